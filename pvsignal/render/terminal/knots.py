"""A lasso path for people: what changes at each knot, and the model at the best one."""

import itertools
from typing import Any

import pyarrow as pa
from rich.console import Console

from pvsignal.render.terminal.console import grid, literal
from pvsignal.render.words import count, counted, figure

Rows = list[dict[str, Any]]


def draw_knots(console: Console, table: pa.Table, title: str, cases: float, criterion: str) -> None:
    knots = [list(rows) for _, rows in itertools.groupby(table.to_pylist(), lambda row: row["knot"])]
    console.print(literal(f"{title}, {counted(cases, 'case')}", "bold"))
    if not any(map(_drugs, knots)):
        console.print("No drug enters the path.")
        return
    best = min((rows for rows in knots if rows[0]["bic"] is not None), key=lambda rows: rows[0]["bic"], default=None)
    lowest = best[0]["bic"] if best else 0.0
    columns: dict[str, Any] = {
        "Knot": [("* " if rows is best else "") + str(rows[0]["knot"]) for rows in knots],
        "t": [figure(rows[0]["t"]) for rows in knots],
        "Drugs": [count(len(_drugs(rows))) for rows in knots],
        f"{criterion} above\nits lowest": [
            "" if rows[0]["bic"] is None else f"{rows[0]['bic'] - lowest:,.1f}" for rows in knots
        ],
    }
    if "violation" in table.column_names:
        columns["Violation"] = [figure(rows[0]["violation"]) for rows in knots]
    changes = ["", *itertools.starmap(_change, itertools.pairwise(knots))]
    console.print(grid(console, {**columns, "Since the knot before": changes}, list(columns)))
    console.print()
    if best:
        console.print(f"* Lowest {criterion}: knot {best[0]['knot']}, with {counted(len(_drugs(best)), 'drug')}.")
    if best and _drugs(best):
        _draw_model(console, best)
    console.print(literal("β is shrunk by the penalty; `pvsignal fit` gives the odds ratios.", "dim"))
    console.print(literal("--format csv has every knot's β, and --plot draws them.", "dim"))


def _drugs(rows: Rows) -> list[str]:
    return [row["drug"] for row in rows if row["drug"] is not None]


def _change(before: Rows, after: Rows) -> str:
    old = dict.fromkeys(_drugs(before))
    new = dict.fromkeys(_drugs(after))
    entered = [f"{drug} enters" for drug in new if drug not in old]
    return "; ".join(entered + [f"{drug} leaves" for drug in old if drug not in new])


def _draw_model(console: Console, rows: Rows) -> None:
    headings = {"beta": "β", "beta_low": "Lower bound", "beta_high": "Upper bound"}
    figures = {
        heading: ["infinite" if row[name] is None else figure(row[name]) for row in rows]
        for name, heading in headings.items()
        if name in rows[0]
    }
    console.print(grid(console, {"Drug": _drugs(rows), **figures}, list(figures)))
    console.print()
