"""The path algorithms on real events, for error and time. Run as ``python -m benchmarks.algorithms TABLE...``."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import click
import numpy as np
import pandas as pd

from benchmarks.data import ROOT, markdown, replace_figures
from pvsignal import Settings, read_reports
from pvsignal.model.lasso.path import Rules
from pvsignal.paper.algorithms import Approximate, Exact, approximate_path, exact_path
from pvsignal.paper.conditions import Conditions, Knot
from pvsignal.paper.design import Design
from pvsignal.paper.path_options import ALGORITHMS, path_options
from pvsignal.study.study import prepare_study

LEAST_CASES = 20
EXACT = path_options("exact", 1, 0, None, False, False)
VARIANTS = {name: replace(EXACT, algorithm=name) for name in ALGORITHMS[1:]} | {
    "backward --steps 10": replace(EXACT, algorithm="backward", steps=10),
    "backward --blocks 0.05": replace(EXACT, algorithm="backward", blocks=0.05),
    "forward --steps 10": replace(EXACT, algorithm="forward", steps=10),
}

Result = TypeVar("Result")


def timed(work: Callable[..., Result], *arguments: object) -> tuple[Result, float]:
    start = time.process_time()
    return work(*arguments), time.process_time() - start


def beta_at(knots: list[Knot], level: float, drugs: int) -> np.ndarray:
    """Between knots exp β is taken as linear in λ."""
    odds = np.ones((len(knots), drugs))
    for row, knot in zip(odds, knots, strict=True):
        row[knot.drugs] = np.exp(knot.beta)
    place = np.interp(-level, [-knot.level for knot in knots], np.arange(len(knots)))
    return np.log(odds[int(place)] + place % 1 * (odds[int(np.ceil(place))] - odds[int(place)]))


def compare(path: Exact | Approximate, exact: Exact, violations: np.ndarray, drugs: int) -> dict[str, float]:
    """Errors are taken at the knot that BIC chooses on the exact path, and over the whole of the path."""
    chosen, own = (int(np.nanargmin(one.criteria[: len(one.knots)])) for one in (exact, path))
    knot = exact.knots[chosen]
    return {
        "violation": violations.max() / exact.knots[0].level,
        "beta": np.abs(beta_at(path.knots, knot.level, drugs) - beta_at(exact.knots, knot.level, drugs)).max(),
        "same": set(path.knots[own].drugs) == set(knot.drugs),
    }


def run_event(design: Design, method: Rules) -> list[dict[str, object]]:
    exact, seconds = timed(exact_path, design, method, False)
    exact = replace(exact, knots=exact.finite)
    if not np.nanargmin(exact.criteria[: len(exact.knots)]):
        return []
    given, drugs = Conditions(design, method, exact.weights), len(design.names)
    violations = np.array([given.violation(knot) for knot in exact.knots])
    rows = [{"name": "exact", "seconds": seconds, "finished": True, **compare(exact, exact, violations, drugs)}]
    for name, options in VARIANTS.items():
        path, seconds = timed(approximate_path, design, method, exact, options)
        rows.append(
            {"name": name, "finished": not path.broke_down, "enclosed": path.missed == 0 and not path.broke_down}
        )
        if not path.broke_down:
            rows[-1] |= {"seconds": seconds, **compare(path, exact, path.violations, drugs)}
    return rows


def summarise(rows: pd.DataFrame) -> str:
    def spread(values: pd.Series) -> str:
        return f"{values.median():.2g} ({values.quantile(0.9):.2g})" if values.notna().any() else ""

    lines = [
        {
            "Algorithm": f"`{name}`",
            "Finished": found.finished.sum(),
            "Same model": found.same.eq(True).sum(),
            "Violation / first t": spread(found.violation),
            "Error in β": spread(found.beta),
            "CPU ms": f"{1000 * found.seconds.median():.1f}",
        }
        for name, found in rows.groupby("name")
    ]
    enclosed = rows.enclosed.eq(True).sum()
    ordered = sorted(lines, key=lambda line: ALGORITHMS.index(line["Algorithm"].strip("`").split()[0]))
    return f"{markdown(pd.DataFrame(ordered))}\n\nEvents whose bounds enclose every exact knot: {enclosed}."


@click.command()
@click.argument("tables", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--events", type=click.IntRange(min=1), default=40, show_default=True, help="For each table.")
@click.option("--method", type=click.Choice(["plain", "refined"]), default="plain", show_default=True)
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True)
@click.option("--write", is_flag=True, help="Also put the figures in benchmarks/path-tables.md.")
def main(tables: tuple[Path, ...], events: int, method: str, seed: int, write: bool) -> None:
    """Draw each algorithm's path for random events of each TABLE that have 20 or more cases and a drug in their model.

    Errors are medians, with the 90th percentile in brackets, over the paths that finished.
    """
    texts = []
    for table in tables:
        settings = Settings(method=method, adjust="none")  # the paper's problem has no strata
        study = prepare_study(read_reports(table), settings)
        found = []
        for event in np.random.default_rng(seed).permutation(np.flatnonzero(study.event_cases >= LEAST_CASES)):
            if len(found) < events and not study.why_skipped(event):
                design = Design(study.patterns, study.event(event), study.drug_names)
                found += [rows] if (rows := run_event(design, study.method)) else []
        if not found:
            raise click.ClickException(f"{table} has no event with {LEAST_CASES} cases and a drug in its model.")
        texts.append(f"### {table.stem}, {len(found)} events\n\n{summarise(pd.concat(map(pd.DataFrame, found)))}")
        click.echo(texts[-1] + "\n")
    if write:
        replace_figures(ROOT / "benchmarks" / "path-tables.md", "\n\n".join(texts))


if __name__ == "__main__":
    main()
