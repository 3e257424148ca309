"""A timeline for a terminal: when each pair first and last signalled."""

from dataclasses import replace
from datetime import date
from typing import Any

import pyarrow.compute as pc
from rich.console import Console

from pvsignal.detection.timeline import Timeline
from pvsignal.render.terminal.console import grid, literal, say
from pvsignal.render.words import ODDS_RATIO, count, counted, listed, ratio, scope
from pvsignal.study.settings import Settings

MOST_EVENTS = 40  # of one drug, which can have hundreds


def draw_timeline(console: Console, found: Timeline, every: str, settings: Settings, every_row: bool = False) -> None:
    by = "drug" if found.drugs else "event"
    each = "event" if found.drugs else "drug"
    signals = found.pairs.filter(pc.equal(found.pairs["status"], "signal"))
    rows = signals.select(["as_of", "event", "drug", "cases", *ODDS_RATIO, "evidence"]).to_pylist()
    chosen = scope(replace(settings, as_of=None))
    for name in found.drugs or found.events:
        title = f"{name}: {counted(len(found.ends), every)} to {found.ends[-1]}"
        say(console, literal(title + (f", in reports{chosen}" if chosen else ""), "bold"))
        periods: dict[str, list[dict[str, Any]]] = {}
        for row in rows:
            if row[by] == name:
                periods.setdefault(row[each], []).append(row)
        shown = periods if every_row or by == "event" else _strongest(periods)
        if periods:
            _draw_signals(console, shown, each, every, found.ends[-1])
        else:
            console.print(f"No {each} was a signal at the end of any {every}.")
        if len(shown) < len(periods):
            console.print(f"and {len(periods) - len(shown):,} more with less evidence, which --all lists")
        never = [event for event in found.events if event not in periods]
        if periods and found.drugs and never:
            say(console, literal(f"Never a signal: {listed(never, len(never))}."))
        console.print()
    console.print(literal(f"--format csv has the figures of every {every}, and --plot draws them.", "dim"))


def _strongest(periods: dict[str, list[dict[str, Any]]]) -> dict[str, list[dict[str, Any]]]:
    kept = sorted(periods, key=lambda name: -max(row["evidence"] or 0 for row in periods[name]))[:MOST_EVENTS]
    return {name: rows for name, rows in periods.items() if name in kept}


def _draw_signals(console: Console, periods: dict[str, list[dict[str, Any]]], each: str, every: str, end: date) -> None:
    first = [rows[0] for rows in periods.values()]
    last = [rows[-1] for rows in periods.values()]
    figures = {
        "First\nsignal": [str(row["as_of"]) for row in first],
        "Cases\nthen": [count(row["cases"]) for row in first],
        "Last\nsignal": ["still" if row["as_of"] == end else str(row["as_of"]) for row in last],
        "Cases\nby then": [count(row["cases"]) for row in last],
        "Odds\nratio": [ratio(row) for row in last],
        f"{every.title()}s\nas signal": [count(len(rows)) for rows in periods.values()],
    }
    console.print(grid(console, {each.title(): list(periods), **figures}, list(figures)))
