"""How many signals remain when no drug does anything? Run as ``python -m benchmarks.validity.shuffled TABLE...``."""

from dataclasses import replace
from pathlib import Path

import click
import numpy as np
import pandas as pd

import pvsignal
from benchmarks.data import markdown
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.reports import Reports


def peer_groups(reports: Reports) -> np.ndarray:
    """Reports of one sex and year, and about one age and number of drugs, as far as the table says.

    A band of age is five weeks wide at birth, two years at 20 and five at 60. These are not the strata that are fitted.
    """
    known = reports.covariates.column_names
    traits = {"drugs": np.rint(3 * np.log2(np.diff(reports.drugs.starts).clip(1)))}
    if "age" in known:
        traits["age"] = np.floor(8 * np.log2(1 + reports.column("age").to_numpy(zero_copy_only=False)))
    if "sex" in known:
        traits["sex"] = reports.column("sex").to_pandas()
    if "year" in known or "received" in known:
        traits["year"] = reports.column("year").to_pandas()
    return pd.DataFrame(traits).groupby(list(traits), dropna=False, observed=True).ngroup().to_numpy()


def shuffle(reports: Reports, groups: np.ndarray, seed: int) -> Reports:
    """Deal each group's lists of events anew among its reports."""
    events, giver = reports.events, np.arange(len(groups))
    random = np.random.default_rng(seed)
    for members in pd.Series(groups).groupby(groups).indices.values():
        giver[members] = random.permutation(members)
    lengths = np.diff(events.starts)[giver]
    starts = np.append(0, np.cumsum(lengths))
    cells = np.arange(starts[-1]) + np.repeat(events.starts[giver] - starts[:-1], lengths)
    return replace(reports, events=Mentions(events.names, starts, events.codes[cells]))


def _figures(reports: Reports, adjust: str) -> dict[str, int]:
    scan = pvsignal.scan(reports, settings=pvsignal.Settings(adjust=adjust))
    counts, sure = scan.run["counts"], (scan.pairs.q_value <= 0.05).sum()
    return {"Signals": counts["signals"], "Said to be chance": counts["chance"], "Pairs with q at most 0.05": sure}


@click.command()
@click.argument("tables", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--seeds", type=click.IntRange(1), default=3, show_default=True, help="Shuffles of each kind.")
@click.option("--adjust", multiple=True, default=["auto"], show_default=True, help="As for a scan. Repeats.")
def main(tables: tuple[Path, ...], seeds: int, adjust: tuple[str, ...]) -> None:
    """Scan each TABLE as it is, shuffled among like reports, and shuffled freely. Figures are means of the shuffles.

    Among like reports, confounding by age, sex, year and number of drugs remains. Shuffled freely, only chance does.
    """
    for path in tables:
        reports, lines = pvsignal.read_reports(path), []
        kinds = {"Shuffled among like reports": peer_groups(reports), "Shuffled freely": np.zeros(len(reports), int)}
        for columns in adjust:
            lines.append({"Events": "Real", "--adjust": columns, **_figures(reports, columns)})
            for kind, groups in kinds.items():
                runs = pd.DataFrame(_figures(shuffle(reports, groups, seed), columns) for seed in range(seeds))
                lines.append({"Events": kind, "--adjust": columns, **runs.mean().map("{:.1f}".format)})
        click.echo(f"### {path.stem}\n\n{markdown(pd.DataFrame(lines))}\n")


if __name__ == "__main__":
    main()
