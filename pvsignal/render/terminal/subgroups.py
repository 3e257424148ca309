"""``fit --by`` on a terminal: a small table for each pair."""

import pyarrow as pa
from rich.console import Console

from pvsignal.render.subgroup_words import CAUTION, by_pair, difference, estimate_columns, listed_levels
from pvsignal.render.terminal.console import aligned_grids, literal, say
from pvsignal.render.words import counted, scope
from pvsignal.study.settings import Settings


def draw_subgroups(console: Console, pairs: pa.Table, by: str, total: float, settings: Settings) -> None:
    say(console, literal(f"Subgroups by {by}, of {counted(total, 'report')}{scope(settings)}", "bold"))
    found = by_pair(pairs)
    if not found:
        say(console, literal("No subgroup has a signal."))
        return
    tables = [estimate_columns(listed_levels(rows), "level", "Subgroup") for rows in found.values()]
    grids = aligned_grids(console, tables, ["Cases", "Reports"])
    for (name, rows), table in zip(found.items(), grids, strict=True):
        console.print()
        say(console, literal(name, "bold") + literal(f": {difference(rows)}"))
        console.print(table)
    console.print()
    say(console, literal(CAUTION, "dim"))
