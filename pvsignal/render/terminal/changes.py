"""What changed between two scans, for a terminal."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from rich.console import Console
from rich.text import Text

from pvsignal.render.terminal.console import grid, literal
from pvsignal.render.words import ODDS_RATIO, count, counted, ratio
from pvsignal.runs.news.changes import KINDS

MOST_ROWS = 25  # of each kind

_STYLES = {"new": "bold red", "lost": "bold green", "stronger": "bold yellow", "weaker": "bold"}


def draw_changes(console: Console, changes: pa.Table) -> None:
    if not changes.num_rows:
        console.print("No signal has changed.")
        return
    present = [kind for kind in KINDS if kind in changes["change"].unique().to_pylist()]
    for kind in present:
        if kind != present[0]:
            console.print()
        _draw_kind(console, kind, changes.filter(pc.equal(changes["change"], kind)).sort_by("known"))


def _drug(row: dict[str, Any]) -> Text:
    if row["known"]:
        return literal(f"{row['drug']} (known)", "dim")
    return literal(f"{row['drug']} (returned)" if row["returned"] else row["drug"])


def _draw_kind(console: Console, kind: str, changes: pa.Table) -> None:
    rows = changes.slice(0, MOST_ROWS).to_pylist()
    known = pc.sum(changes["known"]).as_py()
    title = counted(changes.num_rows, f"{kind} signal") + (f", {count(known)} already known" if known else "")
    console.print(literal(title, _STYLES[kind]))
    arrow = "->" if console.options.ascii_only else "→"

    def moved(before: str, after: str) -> str:
        return f"{before or '-'} {arrow} {after or '-'}"

    def ratios(row: dict[str, Any]) -> str:
        before = ratio(row, [f"{name}_before" for name in ODDS_RATIO])
        after = ratio(row, [f"{name}_after" for name in ODDS_RATIO])
        return moved(before, after)

    def cases(row: dict[str, Any]) -> str:
        """A pair that a scan did not list may still have had cases."""
        if row["cases_before"] is None:
            new = "" if row["new_cases"] is None else f" ({count(row['new_cases'])} new)"
            return count(row["cases_after"]) + new
        before = count(row["cases_before"])
        return f"was {before}" if row["cases_after"] is None else moved(before, count(row["cases_after"]))

    columns = {
        "Event": [literal(row["event"]) for row in rows],
        "Drug": [_drug(row) for row in rows],
        "Cases": [literal(cases(row)) for row in rows],
        "Odds ratio": [literal(ratios(row)) for row in rows],
    }
    console.print(grid(console, columns, figures=["Cases", "Odds ratio"]))
    more = changes.num_rows - len(rows)
    if more:
        console.print(literal(f"And {count(more)} more, with less evidence or known. The CSV has them all.", "dim"))
