"""How many planted interactions are found, and how many of those listed are false, beside Ω.

Run as ``python -m benchmarks.interactions TABLE...``.
"""

from pathlib import Path

import click
import numpy as np
import pandas as pd
from scipy import sparse, special

import pvsignal
from benchmarks.data import Table, markdown
from pvsignal.table.measures.omega import omega

# The cases expected, and the pairs that interact. Every event also has drugs that act alone.
KINDS = 10 * [(400, 0), (400, 3), (400, 3), (1500, 0), (1500, 3), (1500, 3)]
_ALONE, _FEWEST_REPORTS, _FEWEST_EXPECTED, _FEWEST_CASES = 10, 100, 0.7, 3

Triple = tuple[str, str, str]


@click.command()
@click.argument("tables", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--seeds", type=click.IntRange(1), default=5, show_default=True, help="Draws of each table.")
def main(tables: tuple[Path, ...], seeds: int) -> None:
    """Plant simulated events on the drugs of each TABLE, and score the lists. A FOLDER with reports.parquet and a
    truth.csv of event, drug and with_drug is scored as it is; those named NAME-1, NAME-2 ... are draws of NAME."""
    scores = []
    for path in tables:
        if path.is_dir():
            draws = [(pd.read_parquet(path / "reports.parquet"), triples(pd.read_csv(path / "truth.csv")))]
        else:
            table = Table(path)
            draws = (plant(table, seed) for seed in range(1, seeds + 1))
        name = path.stem.rstrip("0123456789").rstrip("-") if path.is_dir() else path.stem
        scores += [{"Table": name} | row for draw in draws for row in score(*draw)]
    sums = pd.DataFrame(scores).groupby(["Table", "List"], sort=False).sum().reset_index()
    sums["Share found"] = (sums["Found"] / sums["Planted"]).map("{:.1%}".format)
    sums["Share false"] = (sums["False"] / (sums["Found"] + sums["False"]).clip(lower=1)).map("{:.1%}".format)
    click.echo(markdown(sums))


def plant(table: Table, seed: int) -> tuple[pd.DataFrame, set[Triple]]:
    """Odds ratios are log-uniform: 2 to 10 for a drug, and a further 4 to 15 for a pair. A planted pair is on at most
    half of either drug's reports, and on enough of them to have a case even without its effect."""
    rng, exposure, names = np.random.default_rng(seed), table.exposure.astype(float), table.drugs
    size, own, together = exposure.shape[0], exposure.sum(axis=0), sparse.triu(exposure.T @ exposure, 1).tocoo()
    apart = 2 * together.data <= np.minimum(own[together.row], own[together.col])
    events, truth = [[] for _ in range(size)], set()
    for number, (cases, pairs) in enumerate(KINDS, 1):
        event, alone = f"Simulated event {number:02d}", rng.permutation(np.flatnonzero(own >= _FEWEST_REPORTS))[:_ALONE]
        effects = exposure[:, alone] @ np.log(2 * 5 ** rng.random(len(alone)))
        for k in rng.permutation(np.flatnonzero(apart & (together.data * cases >= _FEWEST_EXPECTED * size)))[:pairs]:
            both = [together.row[k], together.col[k]]
            effects += np.log(4 * 3.75 ** rng.random()) * (exposure[:, both].sum(axis=1) == 2)
            truth.add((event, *sorted(names[both])))
        for _ in range(20):
            effects += np.log(min(cases, size / 5) / special.expit(effects).sum())
        for row in np.flatnonzero(rng.random(size) < special.expit(effects)):
            events[row].append(event)
    drugs = np.split(names[exposure.indices], exposure.indptr[1:-1])
    return pd.DataFrame({"report_id": np.arange(size), "drugs": list(map(list, drugs)), "events": events}), truth


def triples(table: pd.DataFrame) -> set[Triple]:
    return {(row.event, *sorted((row.drug, row.with_drug))) for row in table.itertuples()}


def score(frame: pd.DataFrame, truth: set[Triple]) -> list[dict[str, object]]:
    reports = pvsignal.read_reports(frame, ingredients=False)  # the truth goes by the names as given
    ours, alarms = triples(pvsignal.interactions(reports, jobs=1)), omega_alarms(reports)
    lists = {"pvsignal": ours, "Ω025 above 0": set(alarms), "As many, by Ω025": set(alarms[: len(ours)])}
    return [
        {"List": name, "Planted": len(truth), "Found": len(listed & truth), "False": len(listed - truth)}
        for name, listed in lists.items()
    ]


def omega_alarms(reports: pvsignal.Reports) -> list[Triple]:
    """Of all pairs with enough cases, the highest bound first."""
    exposure, outcome = (
        sparse.csr_array((np.ones(len(one.codes)), one.codes, one.starts), (len(reports), len(one.names)))
        for one in (reports.drugs, reports.events)
    )
    together, outcome, names, found = exposure.T @ exposure, outcome.T.tocsr(), reports.drugs.names, []
    for number, event in enumerate(reports.events.names):
        cases = exposure[outcome[[number]].indices]
        shared = cases.T @ cases
        first, second = sparse.triu(shared >= _FEWEST_CASES, 1).nonzero()
        groups = []
        for counts, total in ((shared, cases.shape[0]), (together, len(reports))) if len(first) else ():
            both, a, b = counts[first, second], counts.diagonal()[first], counts.diagonal()[second]
            groups.append(np.column_stack([both, a - both, b - both, total - a - b + both]))
        bounds = omega(*groups)[2] if groups else np.zeros(0)
        found += [(-bounds[k], event, *sorted((names[first[k]], names[second[k]]))) for k in np.flatnonzero(bounds > 0)]
    return [alarm[1:] for alarm in sorted(found)]


if __name__ == "__main__":
    main()
