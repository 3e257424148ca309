"""The timeline: each drug's evidence over time, one lane a drug, in the order in which they first signalled."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING, Literal

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from numpy.typing import NDArray

from pvsignal.files import to_arrow
from pvsignal.render.plots.sheet import BLUE, FAINT, GREY, INK, LINE, MARGIN, VERMILION, Sheet, sheet_for, tick
from pvsignal.render.verdicts import Row
from pvsignal.render.words import adjusted_for, asked_for, counted, figure, scope
from pvsignal.study.settings import Settings

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

MOST_EVENTS = 40  # of one drug, which can have hundreds

# Lengths are in inches.
_NAME_ROOM = 2.2
_AXIS = 4.2
_RIGHT = 2.45
_HEAD = 1.05
_FOOT = 0.4
_KNEE = 5.0  # evidence is drawn in proportion up to about here, and on a log scale beyond
_FEW = 12  # up to this many lanes are tall enough for a labelled scale
_MOST_TICKS = 7

History = dict[str, Row]  # a drug's rows by ISO date, rising


def plot_timeline(
    frame: "pd.DataFrame | pa.Table",
    path: str | os.PathLike[str],
    ends: Sequence[date] = (),
    settings: Settings | None = None,
    by: Literal["event", "drug"] = "event",
) -> None:
    """Draw the drugs of a timeline that signal at some time. Rows of theirs that are not signals are drawn in grey.

    ``ends`` are the last days of all the periods. They show where a period has no rows at all. ``by`` drug, a panel is
    a drug's, and has a lane for each of its events.
    """
    each = "event" if by == "drug" else "drug"
    columns = ["as_of", "event", "drug", "status", "cases", "odds_ratio", "evidence"]
    rows = to_arrow(frame).select(columns).to_pylist() if len(frame) else []
    rows.sort(key=lambda row: str(row["as_of"]))
    panels = _panels(rows, by, each)
    titles = {name: name for name in panels}
    for name, lanes in panels.items():
        if by == "drug" and len(lanes) > MOST_EVENTS:
            titles[name] += f": the {MOST_EVENTS} strongest of its {len(lanes):,} signals, past and present"
            kept = sorted(lanes, key=lambda lane: -max(_gain(row, 0) or 0 for row in lanes[lane].values()))
            panels[name] = {lane: history for lane, history in lanes.items() if lane in kept[:MOST_EVENTS]}
    days = sorted({str(row["as_of"])[:10] for row in rows})
    days = sorted({*days, *(str(end) for end in ends if days and str(end) > days[0])})
    settings = settings or Settings()
    caption = f"Each period is fitted on the reports so far{scope(replace(settings, as_of=None))}. "
    caption += f"Adjusted for {adjusted_for(asked_for(settings))}."
    with sheet_for(path, [caption, *panels, *(lane for lanes in panels.values() for lane in lanes)]) as sheet:
        labels = {lane: sheet.label(lane, _NAME_ROOM, lines=2) for lanes in panels.values() for lane in lanes}
        left = MARGIN + max([0.5, *map(sheet.width, labels.values())]) + 0.5
        heights = [_HEAD + len(lanes) * _lane_height(len(lanes)) + _FOOT for lanes in panels.values()]
        sheet.resize(left + _AXIS + _RIGHT + MARGIN, max(sum(heights), 0.5) + MARGIN)
        if not panels:
            sheet.text(MARGIN, 0.3, f"No {each} was a signal at the end of any period.")
        for number, (name, lanes) in enumerate(panels.items()):
            top = MARGIN + sum(heights[:number])
            sheet.title(top, titles[name], caption)
            _heading(sheet, left, top, each)
            _panel(sheet, left, top + _HEAD, {lane: (labels[lane], history) for lane, history in lanes.items()}, days)


def _panels(rows: list[Row], by: str, each: str) -> dict[str, dict[str, History]]:
    """Each panel's lanes, in the order in which they first signalled. The ``rows`` rise by date."""
    with_lane = [row for row in rows if row["status"] == "signal"]
    if by == "drug" and len({row[each] for row in rows}) <= _FEW:  # so few were asked for, signals or not
        with_lane += rows
    panels: dict[str, dict[str, History]] = {}
    for row in with_lane:
        panels.setdefault(row[by], {}).setdefault(row[each], {})
    for row in rows:
        if row[each] in panels.get(row[by], {}):
            panels[row[by]][row[each]][str(row["as_of"])[:10]] = row
    return panels


def _lane_height(lanes: int) -> float:
    return 2.6 * LINE if lanes > _FEW else min(1.6, max(0.62, 4 / lanes))


def _heading(sheet: Sheet, left: float, top: float, each: str) -> None:
    x = MARGIN
    for words, colour in (
        ("Evidence (on BIC's scale, logarithmic) at each period's end:", INK),
        ("━ a signal", BLUE),
        ("┅ not a signal", GREY),
        ("◆ first signal", VERMILION),
    ):
        sheet.text(x, top + 0.59, words, color=colour)
        x += sheet.width(words) + 0.15
    sheet.text(MARGIN, top + _HEAD - 0.14, each.title(), weight="bold")
    sheet.text(left + _AXIS + 0.25, top + _HEAD - 0.14, "◆ First signal", weight="bold", color=VERMILION)
    sheet.text(left + _AXIS + _RIGHT, top + _HEAD - 0.14, "Latest evidence", weight="bold", ha="right")


def _panel(sheet: Sheet, left: float, top: float, drugs: dict[str, tuple[str, History]], days: list[str]) -> None:
    lane = _lane_height(len(drugs))
    rows = [row for _, history in drugs.values() for row in history.values()]
    foot = min(-2, *(row["evidence"] or 0 for row in rows))
    gains = [_gain(row, foot) or 0 for row in rows]
    low, high = _height(np.array([foot, max(*gains, 12)]))
    scale = 0.8 * lane / (high - low)
    x = _numbers(days)
    axes = _calendar(sheet.axes(left, top, _AXIS, lane * len(drugs)), days, len(drugs) > _FEW)
    axes.set_ylim(lane * len(drugs), 0)
    levels = _scale_marks(max(*gains, 12), lane) if len(drugs) <= _FEW else [0.0]
    ticks: list[float] = []
    for number, (label, history) in enumerate(drugs.values()):
        middle = lane * (number + 0.5)
        zero = lane * (number + 0.9) + low * scale
        ticks += list(zero - scale * _height(np.array(levels)))
        axes.axhline(zero, color=GREY, linewidth=0.5)
        if number % 2 == 0:
            sheet.band(top + lane * number, lane)
        _lane(axes, x, history, zero, scale, foot)
        sheet.text(MARGIN, top + middle, label)
        signals = [
            f"{day}\nwith {counted(r['cases'], 'case')}" for day, r in history.items() if r["status"] == "signal"
        ]
        sheet.text(left + _AXIS + 0.25, top + middle, signals[0] if signals else "never")
        latest = history.get(days[-1])
        if latest and latest["status"] == "signal":
            words = f"{figure(latest['evidence'])}\nwith {counted(latest['cases'], 'case')}"
            colour = INK
        elif signals or not latest:
            words = "no longer\na signal"
            colour = GREY
        else:
            words = f"no signal\nwith {counted(latest['cases'], 'case')}"
            colour = GREY
        sheet.text(left + _AXIS + _RIGHT, top + middle, words, ha="right", color=colour)
    axes.set_yticks(ticks, [tick(level) for level in levels] * len(drugs), size=6, color=GREY)


def _scale_marks(highest: float, lane: float) -> list[float]:
    """0, and the powers of ten from the top down: every other one, if the lane has no room for all."""
    powers = [10.0**power for power in range(int(np.log10(highest)), 0, -1)]
    if len(powers) * 0.16 >= lane:
        powers = powers[::2]
    return [0.0, *powers]


def _gain(row: Row, foot: float) -> float | None:
    """A drug that lowers the odds can gain much BIC too. That is no evidence of a signal, so it lies at the foot."""
    return foot if (row["odds_ratio"] or 1) < 1 else row["evidence"]


def _height(gain: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.arcsinh(gain / _KNEE)


def _numbers(days: Iterable[str]) -> NDArray[np.float64]:
    return dates.date2num(np.array(list(days), dtype="datetime64[D]"))


def _calendar(axes: Axes, days: list[str], tall: bool) -> Axes:
    x = _numbers(days)
    spare = max(0.02 * (x[-1] - x[0]), 15)
    axes.set_xlim(x[0] - spare, x[-1] + spare)
    # Ticks stand at periods' ends. A calendar's tick for a year would stand at the point for the year before.
    year_ends = [day for day in days if day.endswith("12-31")]
    marked = year_ends if len(year_ends) > 2 else days
    marked = marked[:: math.ceil(len(marked) / _MOST_TICKS)]
    axes.set_xticks(_numbers(marked), [day[:7] for day in marked])
    axes.tick_params(axis="x", labeltop=tall)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.grid(color=FAINT, linewidth=0.4)
    axes.set_axisbelow(True)
    return axes


def _lane(axes: Axes, x: NDArray[np.float64], history: History, zero: float, scale: float, foot: float) -> None:
    places = np.searchsorted(x, _numbers(history))
    y = np.full(len(x), np.nan)
    signal = np.zeros(len(x), dtype=bool)
    y[places] = zero - scale * _height(np.array([_gain(row, foot) for row in history.values()], dtype=float))
    signal[places] = [row["status"] == "signal" for row in history.values()]
    dot = 2.2 if len(x) <= 60 else 1.0
    axes.plot(x, y, color=GREY, linewidth=0.7, linestyle=":", marker="o", markersize=dot, markeredgewidth=0)
    axes.fill_between(x, zero, y, where=signal.tolist(), color=BLUE, alpha=0.15, linewidth=0)
    axes.plot(x, np.where(signal, y, np.nan), color=BLUE, linewidth=1.3, marker="o", markersize=dot)
    first = np.flatnonzero(signal)[:1]
    axes.plot(x[first], y[first], marker="D", color=VERMILION, markersize=5, markeredgecolor="white", mew=0.6)
