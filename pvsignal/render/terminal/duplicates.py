"""Groups of duplicate reports, for a terminal."""

from itertools import groupby, islice
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from rich.console import Console

from pvsignal.render.terminal.console import grid, literal, say
from pvsignal.render.words import count, counted
from pvsignal.reports.duplicates.traits import LEAST_SCORE
from pvsignal.reports.names import SEPARATOR

MOST_GROUPS = 10
MOST_REPORTS = 6  # of a group
MOST_NAMES = 3  # in a cell; more are only counted


def draw_duplicates(console: Console, table: pa.Table) -> None:
    if not table.num_rows:
        console.print("No reports look like duplicates.")
        return
    rows = (row for batch in table.to_batches(1000) for row in batch.to_pylist())
    for _, group in islice(groupby(rows, lambda row: row["group"]), MOST_GROUPS):
        _draw_group(console, list(group))
    groups = pc.count_distinct(table["group"]).as_py()
    largest = f"These are the {MOST_GROUPS} largest of {count(groups)} groups. " if groups > MOST_GROUPS else ""
    key = f"Reports are joined from a score of {LEAST_SCORE:g}, or as the source or a reviewer has stated. "
    key += "--format csv has every report and name."
    say(console, literal(largest + key, "dim"))


def _draw_group(console: Console, group: list[dict[str, Any]]) -> None:
    title = f"{counted(len(group), 'report')} of one patient, who is counted under {group[0]['report_id']}"
    deaths = sum(row.get("fatal") == "yes" for row in group)
    if deaths > 1:
        title += f": {deaths:,} fatal reports count as 1 death"
    say(console, literal(title, "bold"))
    shown = group[1 : 1 + MOST_REPORTS]
    columns = {
        "Report": [row["report_id"] for row in shown],
        "Matches": [row["matched_id"] for row in shown],
        "Score": ["stated" if row["score"] is None else f"{row['score']:.1f}" for row in shown],
        "Shares": [_traits(row, "shared") for row in shown],
        "Also has": [_traits(row, "unshared") for row in shown],
    }
    console.print(grid(console, columns, figures=["Score"]))
    more = len(group) - 1 - len(shown)
    if more:
        console.print(literal(f"And {count(more)} more.", "dim"))
    console.print()


def _traits(row: dict[str, Any], which: str) -> str:
    parts = []
    for noun in ("drug", "event"):
        cell = row[f"{which}_{noun}s"]
        if cell:
            names = cell.split(SEPARATOR)
            parts.append(", ".join(names) if len(names) <= MOST_NAMES else counted(len(names), noun))
    return SEPARATOR.join(filter(None, [*parts, row[f"{which}_fields"]]))
