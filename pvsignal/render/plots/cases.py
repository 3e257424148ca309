"""A pair's cases on one page: the headlines, the reports over time, and each topic beside the drug's other reports."""

import os

import numpy as np
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pvsignal.render import case_words
from pvsignal.render.case_words import TOPICS, Headline, Level, Summary, period_number
from pvsignal.render.plots.sheet import BLUE, FAINT, GREY, INK, MARGIN, Sheet, sheet_for, tick
from pvsignal.render.words import count, counted, listed, share
from pvsignal.reports.periods import period_name
from pvsignal.study.settings import Settings

_OTHERS = "#b4b4b4"
_COLUMNS = 3
# Lengths are in inches.
_WIDTH = 9.6
_GAP = 0.25
_HEAD = 0.62
_TILES = 1.02
_TIME = 2.45
_TITLE = 0.42
_ROW = 0.235
_COLUMN = (_WIDTH - 2 * MARGIN - (_COLUMNS - 1) * _GAP) / _COLUMNS
_NAME_ROOM = 1.45
_ORDER = (
    "onset_days",
    "age",
    "serious",
    "sex",
    "terms",
    "events",
    "drugs",
    "indications",
    "country",
    "reporter",
    "fatal",
)
_TICK_ROOM = 0.69  # inches for the name of a period
_FEWEST_PERIODS = 12  # the axis spans at least so many, or one period's bar would fill it


def plot_cases(summary: Summary, path: str | os.PathLike[str], settings: Settings | None = None) -> None:
    title, caption = case_words.heading(summary, settings or Settings())
    lines = case_words.headlines(summary)
    unsaid = case_words.unsaid(summary)
    if summary["cases"] and unsaid:
        caption += f" No case gives its {listed(unsaid, joint='or')}."
    topics = {topic: case_words.levels(summary, topic) for topic in _ORDER}
    topics = {topic: rows for topic, rows in topics.items() if rows}
    if any(line.topic == TOPICS["fatal"] for line in lines):
        del topics["fatal"]
    timed = bool(case_words.levels(summary, "received"))
    time_top = MARGIN + _HEAD + (_TILES if lines else 0)
    bars_top = time_top + (_TIME if timed else 0)
    places = {}
    bottoms = [bars_top] * _COLUMNS
    for topic, rows in topics.items():
        column = bottoms.index(min(bottoms))
        places[topic] = MARGIN + column * (_COLUMN + _GAP), bottoms[column]
        bottoms[column] += _TITLE + _ROW * len(rows)
    with sheet_for(path, [title, caption, *(row["level"] for rows in topics.values() for row in rows)]) as sheet:
        sheet.resize(_WIDTH, max(bottoms) + MARGIN + (0.25 if topics else 0))
        sheet.title(MARGIN, title, caption)
        _tiles(sheet, MARGIN + _HEAD, lines)
        if timed:
            _over_time(sheet, time_top, summary)
        for topic, rows in topics.items():
            _bars(sheet, *places[topic], TOPICS[topic], rows, summary)
        if topics:
            _key(sheet, max(bottoms) + 0.22, summary)


def plot_received(summary: Summary, path: str | os.PathLike[str], width: float) -> None:
    """The reports over time, by themselves."""
    with sheet_for(path, []) as sheet:
        sheet.resize(width, _TIME + MARGIN)
        _over_time(sheet, 0.05, summary)


def _tiles(sheet: Sheet, top: float, lines: list[Headline]) -> None:
    if lines:
        sheet.band(top - 0.06, _TILES - 0.1)
    texts = [(line, f"other reports: {line.others}" if line.others else "") for line in lines]
    widths = [
        max(sheet.width(line.figure, 14, "bold"), *map(sheet.width, (line.topic + "    ", line.detail, others)))
        for line, others in texts
    ]
    room = _WIDTH - 2 * MARGIN - 0.15 * len(lines)
    scale = min(1.0, room / (sum(widths) or 1))
    spare = min(0.6, max(0.0, room - sum(widths)) / (len(lines) or 1))
    x = MARGIN + 0.05
    small = {"size": 8 * scale}
    for (line, others), width in zip(texts, widths, strict=True):
        sheet.text(x, top + 0.1, line.topic, weight="bold", **small)
        sheet.text(x, top + 0.37, line.figure, size=14 * scale, weight="bold", color=BLUE)
        sheet.text(x, top + 0.56, line.detail, **small)
        sheet.text(x, top + 0.71, others, color=GREY, **small)
        x += width * scale + 0.15 + spare


def _over_time(sheet: Sheet, top: float, summary: Summary) -> None:
    rows = case_words.dated(summary)
    x = np.array([period_number(row["level"]) for row in rows])
    months = case_words.period_months(rows[0]["level"])
    unit = {1: "month", 3: "quarter", 12: "year"}[months]
    undated = summary["cases"] - sum(row["cases"] for row in rows)
    left_out = f" ({counted(undated, 'case')} without a date left out)" if undated else ""
    sheet.text(MARGIN, top + 0.1, f"Reports received each {unit}{left_out}", weight="bold")
    spare = max(1, (_FEWEST_PERIODS - (x[-1] - x[0])) / 2)
    low = x[0] - spare
    high = x[-1] + spare
    left = MARGIN + 1.0
    width = sheet.figure.get_figwidth() - MARGIN - left
    if summary["others"]:
        panels = [("cases", "Cases", BLUE, 0.27, 1.15), ("others", "Other\nreports", _OTHERS, 1.57, 0.6)]
    else:
        panels = [("cases", "Cases", BLUE, 0.27, 1.9)]
    for side, label, colour, below, height in panels:
        axes = sheet.axes(left, top + below, width, height)
        counts = [row[side] for row in rows]
        axes.bar(x, counts, 0.85, color=colour, linewidth=0)
        axes.set(xlim=(low, high), ylim=(0, 1.15 * max(*counts, 1)))
        axes.yaxis.set_major_locator(MaxNLocator(4 if side == "cases" else 2, integer=True, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(FuncFormatter(tick))
        axes.grid(axis="y", color=FAINT, linewidth=0.4)
        axes.set_axisbelow(True)
        stride = next(
            n
            for n in (1, 3, 6, 12, 24, 60, 120, 1200, 12000)
            if n >= months and (high - low) * months / n <= width / _TICK_ROOM
        )
        marks = [n for n in range(x[0], x[-1] + 1) if n * months % stride == 0] or [x[0]]
        names = [period_name(n, months) for n in marks]
        axes.set_xticks(marks, [name[:4] if stride >= 12 else case_words.stretch(name, name) for name in names])
        axes.tick_params(axis="x", labelbottom=side == "others" or not summary["others"])
        sheet.text(MARGIN, top + below + height / 2, label, color=BLUE if side == "cases" else GREY)
        if side == "cases" and counts.count(max(counts)) == 1 and len(rows) > 1:
            peak = rows[int(np.argmax(counts))]["level"]
            words = f"{case_words.stretch(peak, peak)}: {counted(max(counts), 'case')}"
            lean = _alignment((period_number(peak) - low) / (high - low))
            axes.text(period_number(peak), 1.03 * max(counts), words, ha=lean, va="bottom", color=INK, weight="bold")


def _alignment(place: float) -> str:
    """That keeps a label within the axis, at this share of its length."""
    if place < 0.1:
        return "left"
    return "right" if place > 0.9 else "center"


def _bars(sheet: Sheet, left: float, top: float, title: str, rows: list[Level], summary: Summary) -> None:
    """Each bar is a share of its own reports, so that the two can be compared."""
    sheet.text(left, top + _TITLE - 0.14, title, weight="bold")
    names = min(_NAME_ROOM, max(0.9, *(sheet.width(sheet.label(row["level"], _WIDTH), 7.5) for row in rows))) + 0.06
    longest = max(row[side] / (summary[side] or 1) for row in rows for side in ("cases", "others"))
    figures = sheet.width(f"{count(max(row['cases'] for row in rows))} (100%)", 7) + 0.1
    start = left + names
    full = (_COLUMN - names - figures) / max(longest, 0.4)
    for place, row in enumerate(rows):
        y = top + _TITLE + _ROW * place
        label = sheet.label(row["level"], _NAME_ROOM, 2, 6.5)
        if sheet.width(label, 7.5) <= _NAME_ROOM and "\n" not in label:
            sheet.text(start - 0.06, y + 0.1, label, ha="right", size=7.5)
        else:
            parts = label.split("\n")
            for number, line in enumerate(parts):
                sheet.text(start - 0.06, y + 0.09 + 0.1 * (number - (len(parts) - 1) / 2), line, ha="right", size=6.5)
        cases = row["cases"] / summary["cases"]
        others = row["others"] / (summary["others"] or 1)
        _box(sheet, start, y + 0.01, full * cases, 0.115, BLUE)
        _box(sheet, start, y + 0.135, full * others, 0.06, _OTHERS)
        words = f"{count(row['cases'])} ({share(row['cases'], summary['cases'])})" if row["cases"] else "0"
        sheet.text(start + full * cases + 0.04, y + 0.06, words, size=7)
        sheet.text(start + full * others + 0.04, y + 0.16, share(row["others"], summary["others"]), size=6, color=GREY)


def _key(sheet: Sheet, y: float, summary: Summary) -> None:
    x = MARGIN
    entries = [(BLUE, 0.115, f"Share of the {counted(summary['cases'], 'case')}")]
    if summary["others"]:
        entries.append((_OTHERS, 0.06, f"Share of the drug's {counted(summary['others'], 'other report')}"))
    for colour, height, words in entries:
        _box(sheet, x, y - height / 2, 0.3, height, colour)
        sheet.text(x + 0.36, y, words)
        x += sheet.width(words) + 0.7


def _box(sheet: Sheet, left: float, top: float, width: float, height: float, colour: str) -> None:
    x0, y0 = sheet.point(left, top + height)
    x1, y1 = sheet.point(left + width, top)
    sheet.figure.add_artist(Rectangle((x0, y0), x1 - x0, y1 - y0, color=colour, lw=0))
