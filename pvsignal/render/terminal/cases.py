"""A pair's cases for a terminal: the headlines, then each topic beside the drug's other reports."""

from collections.abc import Sequence
from itertools import groupby

from rich.console import Console
from rich.table import Table
from rich.text import Text

from pvsignal.render import case_words
from pvsignal.render.case_words import NOT_GIVEN, TOPICS, Level, Summary
from pvsignal.render.terminal.console import GAP, PROSE_WIDTH, grid, literal, say
from pvsignal.render.words import count, listed, share
from pvsignal.reports.periods import period_name
from pvsignal.study.settings import Settings

_STEPS = (1, 3, 12, 24, 60, 120)  # months
_MOST_PERIODS = 12
_TWO_COLUMNS = 78
_MOST_NAMES = 5
_RANKED = ("terms", "drugs", "events", "indications", "country", "reporter")


def draw_cases(console: Console, summary: Summary, settings: Settings) -> None:
    title, caption = case_words.heading(summary, settings)
    say(console, literal(title, "bold"))
    say(console, literal(caption))
    if not summary["cases"]:
        return
    lines = case_words.headlines(summary)
    if lines:
        cells: dict[str, Sequence[str | Text]] = {
            " ": [line.topic for line in lines],
            "Cases": [literal(line.figure, "bold") + literal(f" ({line.detail})") for line in lines],
        }
        if summary["others"]:
            cells["Others"] = [line.others for line in lines]
        console.print("", grid(console, cells, ["Others"]))
    stated = {line.topic for line in lines}
    topics = {title: _rows(summary, topic) for topic, title in TOPICS.items() if title not in stated}
    _draw_topics(console, summary, {title: rows for title, rows in topics.items() if rows})
    console.print()
    unsaid = case_words.unsaid(summary)
    if unsaid:
        say(console, literal(f"No case gives its {listed(unsaid, joint='or')}."))
    say(console, literal("-o cases.xlsx lists the cases, one a row, and --plot draws this summary.", "dim"))


def _draw_topics(console: Console, summary: Summary, topics: dict[str, list[Level]]) -> None:
    """In two columns where there is room, so that the headlines stay on the screen."""
    halves: list[list[tuple[Text, str, str, str]]] = [[]]
    if console.width >= _TWO_COLUMNS:
        halves.append([])
    for title, rows in topics.items():
        half = min(halves, key=len)
        half.append((literal(title, "bold"), "", "", ""))
        for row in rows:
            shares = share(row["cases"], summary["cases"]), share(row["others"], summary["others"])
            half.append((literal(f" {row['level']}"), count(row["cases"]), *shares))
    headings = [" ", "Cases", "%"]
    if summary["others"]:
        headings.append("Others")
    width = (min(console.width, PROSE_WIDTH) - GAP) // len(halves)
    narrow = Console(width=width, height=console.height, file=console.file)  # a dumb terminal ignores a width alone
    grids = []
    for half in filter(None, halves):
        columns = list(zip(*half, strict=True))[: len(headings)]
        grids.append(grid(narrow, dict(zip(headings, columns, strict=True)), headings[1:]))
    if grids:
        beside = Table.grid(padding=(0, GAP))
        beside.add_row(*grids)
        console.print("", beside)


def _rows(summary: Summary, topic: str) -> list[Level]:
    rows = case_words.levels(summary, topic)
    if topic != "received" or not rows:
        return rows[:_MOST_NAMES] if topic in _RANKED else rows
    return _even_periods(case_words.dated(summary)) + [row for row in rows if row["level"] == NOT_GIVEN]


def _even_periods(rows: list[Level]) -> list[Level]:
    """Joined into periods of one length, the shortest of which few are needed."""
    own = case_words.period_months(rows[0]["level"])
    starts = [own * case_words.period_number(row["level"]) for row in rows]
    few = (step for step in _STEPS if step >= own and len({start // step for start in starts}) <= _MOST_PERIODS)
    step = next(few, _STEPS[-1])
    unit = min(step, 12)
    joined: list[Level] = []
    for number, run in groupby(zip(starts, rows, strict=True), lambda one: one[0] // step):
        first = max(number * step, starts[0])
        last = min((number + 1) * step - 1, starts[-1])
        name = case_words.stretch(period_name(first // unit, unit), period_name(last // unit, unit))
        parts = [row for _, row in run]
        joined.append({"level": name} | {side: sum(row[side] for row in parts) for side in ("cases", "others")})
    return joined
