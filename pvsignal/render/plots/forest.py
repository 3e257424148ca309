"""The forest plot: each drug's crude ROR beside its adjusted odds ratio."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING, Any, Literal

from matplotlib.axes import Axes

from pvsignal.files import to_arrow
from pvsignal.render.plots.sheet import (
    BLUE,
    FAINT,
    GREY,
    INK,
    LINE,
    MARGIN,
    VERMILION,
    Sheet,
    log_ticks,
    sheet_for,
    tick,
)
from pvsignal.render.verdicts import TITLES, Row, Verdicts, causes_of, notes_of, verdicts_by_event
from pvsignal.render.words import adjusted_for, asked_for, count, counted, estimate, figure, is_unbounded, scope
from pvsignal.study.settings import Settings

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

MOST_DRUGS = 150  # of one status in one event; signals are never left out
MOST_OTHER_EVENTS = 20  # of one drug, which can have thousands

_COLOURS = {"signal": BLUE, "explained": VERMILION, "adjustment": INK, "weak": INK}
AXIS = 2.6  # the width of ``odds_axes``
# Lengths are in inches.
_NAME_ROOM = 2.2
_REASON_ROOM = 1.7
_GAP = 0.15
_HEAD = 0.78
_FOOT = 0.55
_TITLE_ROW = 0.27
_ADJUSTED = "■ Adjusted (95% CI)"
_DAGGERS = {"†": "Separated: the size of the odds ratio is rough.", "‡": "On exactly the same reports as another drug."}
_MARGINAL = 1.3  # how far the axis runs past the last mark
_MANY = 25  # rows after which the axis is also labelled at the top
_TICK_ROW = 0.17  # the room for those labels, below the headings


@dataclass
class _Line:
    """A drug, or without ``row`` the title of a group."""

    label: str
    status: str
    row: Row | None = None
    reason: str = ""

    @property
    def height(self) -> float:
        if self.row is None:
            return _TITLE_ROW
        lines = 1 + max(self.label.count("\n"), self.reason.count("\n"))
        return 0.09 + LINE * lines


def plot_forest(
    pairs: "pd.DataFrame | pa.Table",
    path: str | os.PathLike[str],
    events: Sequence[str] = (),
    settings: Settings | None = None,
    by: Literal["event", "drug"] = "event",
) -> None:
    """Draw the rows of a signal table, one panel an event. Each of ``events`` gets a panel even if it has no rows.

    ``by`` drug, a panel is a drug's, and has a line for each of its events.
    """
    verdicts = _by_drug(pairs) if by == "drug" else _by_event(pairs, events)
    rows = [row for one in verdicts.values() for row in chain.from_iterable(one.rows.values())]
    each = "event" if by == "drug" else "drug"
    settings = settings or Settings()
    allowed = adjusted_for(asked_for(settings))
    among = f" among reports{scope(settings)}" if scope(settings) else ""
    fitted = f"{among}. Adjusted for {allowed}."
    names = [fitted, *verdicts, *(row[each] + (row["explained_by"] or "") for row in rows)]
    with sheet_for(path, names) as sheet:
        panels = {event: _lines(sheet, one, each) for event, one in verdicts.items()}
        labels = [line.label for lines in panels.values() for line in lines if line.row]
        estimates = [estimate(line.row) for lines in panels.values() for line in lines if line.row]
        cases = MARGIN + max([0.9, *map(sheet.width, labels)]) + _GAP + 0.45
        crude = cases + _GAP + AXIS + _GAP + 0.65
        width = crude + _GAP + max([sheet.width(_ADJUSTED, weight="bold"), *map(sheet.width, estimates)])
        reasons = max((sheet.width(line.reason) for lines in panels.values() for line in lines), default=0)
        reason_room = _GAP + max(reasons, 0.85) if reasons else 0
        columns = _Columns(cases, crude, width + _GAP, width + reason_room + MARGIN)
        heights = [
            _HEAD + _ticks_above(lines) + sum(line.height for line in lines) + _foot(lines) for lines in panels.values()
        ]
        sheet.resize(columns.end, max(sum(heights), 0.5) + MARGIN)
        if not panels:
            sheet.text(MARGIN, 0.3, "No event was fitted.")
        for number, (event, lines) in enumerate(panels.items()):
            _panel(sheet, columns, sum(heights[:number]) + MARGIN, event, fitted, lines, each)


@dataclass
class _Columns:
    """Inches from the left edge: where the cases and the crude ROR end, and where the explanations start."""

    cases: float
    crude: float
    reasons: float
    end: float


def _by_event(pairs: "pd.DataFrame | pa.Table", events: Sequence[str]) -> dict[str, Verdicts]:
    return {event: Verdicts() for event in events} | verdicts_by_event(pairs)


def _by_drug(pairs: "pd.DataFrame | pa.Table") -> dict[str, Verdicts]:
    """In the table's own order, which has the weightiest first."""
    drugs: dict[str, Verdicts] = {}
    for row in to_arrow(pairs).to_pylist():
        status = row["status"] if row["status"] in ("signal", "explained") else "weak"
        drugs.setdefault(row["drug"], Verdicts()).rows[status].append(row)
    return drugs


def _lines(sheet: Sheet, verdicts: Verdicts, each: str) -> list[_Line]:
    lines = []
    for status, rows in verdicts.groups():
        if each == "drug":
            title = TITLES[status]
            shown = rows if status == "signal" else rows[:MOST_DRUGS]
            part = f"{len(shown)} with most cases"
        else:
            title = "Not signals" if status == "weak" else TITLES[status]
            shown = rows if status == "signal" else rows[:MOST_OTHER_EVENTS]
            part = f"first {len(shown)}"
        lines.append(_Line(title + (f" (the {part}, of {len(rows):,})" if len(shown) < len(rows) else ""), status))
        lines += [
            _Line(sheet.label(row[each], _NAME_ROOM) + _daggers(row), status, row, _reason(sheet, row)) for row in shown
        ]
    return lines


def _daggers(row: Row) -> str:
    marks = "†" if "separated" in notes_of(row) else ""
    return f"{marks}‡" if row["inseparable_from"] else marks


def _footnote(lines: list[_Line]) -> str:
    used = "".join(_daggers(line.row) for line in lines if line.row)
    return "  ".join(f"{dagger} {meaning}" for dagger, meaning in _DAGGERS.items() if dagger in used)


def _ticks_above(lines: list[_Line]) -> float:
    return _TICK_ROW if sum(line.row is not None for line in lines) > _MANY else 0.0


def _foot(lines: list[_Line]) -> float:
    if not lines:
        return 0
    return _FOOT + 0.2 if _footnote(lines) else _FOOT


def _reason(sheet: Sheet, row: Row) -> str:
    """A signal's doubts; or the drugs that explain a row, as many as fit on two lines."""
    if row["status"] == "signal":
        return sheet.label(row.get("doubts") or "", _REASON_ROOM)
    drugs = causes_of(row) or [""]
    for kept in range(len(drugs), 0, -1):
        more = f" +{len(drugs) - kept}" if kept < len(drugs) else ""
        text = sheet.label("; ".join(drugs[:kept]), _REASON_ROOM, lines=2)
        if "…" not in text:
            break
    return text + more


def _panel(sheet: Sheet, columns: _Columns, top: float, title: str, fitted: str, lines: list[_Line], each: str) -> None:
    rows = [line.row for line in lines if line.row]
    if not rows:
        sheet.title(top, title, "No signals.")
        return
    size = counted(rows[0]["event_reports"], "case") if each == "drug" else counted(rows[0]["drug_reports"], "report")
    sheet.title(top, title, size + fitted)
    top += _HEAD
    sheet.text(MARGIN, top - 0.12, each.title(), weight="bold")
    sheet.text(columns.cases, top - 0.12, "Cases", weight="bold", ha="right")
    sheet.text(columns.crude, top - 0.12, "○ Crude ROR", weight="bold", ha="right", color=GREY)
    sheet.text(columns.crude + _GAP, top - 0.12, _ADJUSTED, weight="bold")
    top += _ticks_above(lines)
    points = [point for row in rows for point in (row["ror"], _point(row) or row["ci_low"])]
    bounds = [row[key] for row in rows for key in ("ror_low", "ror_high", "ci_low", "ci_high")]
    axes = odds_axes(sheet, columns.cases + _GAP, top, sum(line.height for line in lines), points, bounds)
    axes.tick_params(labeltop=bool(_ticks_above(lines)))
    y = 0.0
    for number, line in enumerate(lines):
        middle = y + line.height / 2
        if line.row is None:
            paper = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            sheet.text(MARGIN, top + middle + 0.03, line.label, weight="bold", color=_COLOURS[line.status], bbox=paper)
            if any(other.reason for other in lines if other.status == line.status):
                heading = "Doubts" if line.status == "signal" else "Explained by"
                sheet.text(columns.reasons, top + middle + 0.03, heading, weight="bold", color=_COLOURS[line.status])
        else:
            if number % 2:
                sheet.band(top + y, line.height)
            _figures(sheet, columns, top + middle, line.label, line.row)
            sheet.text(columns.reasons, top + middle, line.reason)
            _marks(axes, middle, line.row, _COLOURS[line.status])
        y += line.height
    sheet.text(MARGIN, top + y + _FOOT, _footnote(lines), size=7, color=GREY)


def odds_axes(sheet: Sheet, left: float, top: float, height: float, ratios: list[Any], limits: list[Any]) -> Axes:
    """A scale for these odds ratios and the limits of their intervals, any of which may be None."""
    points = [1, *filter(None, ratios)]
    bounds = [*points, *filter(None, limits)]
    # One vast interval must not squeeze all the others: it is cut at the edge, and ends in an arrow.
    low = max(min(bounds), min(points) / 5) / _MARGINAL
    high = min(max(bounds), max(points) * 5) * _MARGINAL
    axes = sheet.axes(left, top, AXIS, height)
    axes.set(xscale="log", xlim=(low, high), ylim=(height, 0), yticks=[])
    axes.set_xlabel("Odds ratio, with 95% interval (log scale)")
    ticks = log_ticks(low, high, 7)
    axes.set_xticks(ticks, [tick(value) for value in ticks])
    axes.minorticks_off()
    axes.tick_params(pad=2)
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x", color=FAINT, linewidth=0.5)
    axes.set_axisbelow(True)
    axes.axvline(1, color=INK, linewidth=0.7, zorder=1)
    return axes


def _figures(sheet: Sheet, columns: _Columns, y: float, label: str, row: Row) -> None:
    sheet.text(MARGIN, y, label)
    sheet.text(columns.cases, y, count(row["cases"]), ha="right")
    sheet.text(columns.crude, y, figure(row["ror"]), ha="right", color=GREY)
    sheet.text(columns.crude + _GAP, y, estimate(row) or "no estimate")


def _point(row: Row) -> float | None:
    """The adjusted odds ratio, unless the reports give it no size."""
    return None if is_unbounded(row) else row["odds_ratio"]


def _marks(axes: Axes, y: float, row: Row, colour: str) -> None:
    above = y - 0.04
    below = y + 0.04
    point = _point(row)
    if row["ror"] and point:
        axes.plot([row["ror"], point], [above, below], color=colour, linewidth=0.6, linestyle=":")
    draw_interval(axes, above, row["ror"], row["ror_low"], row["ror_high"], GREY, "o", "white")
    draw_interval(axes, below, point, row["ci_low"], row["ci_high"], colour, "s", colour)


def draw_interval(
    axes: Axes, y: float, value: float | None, low: float | None, high: float | None, ink: str, marker: str, fill: str
) -> None:
    left, right = axes.get_xlim()
    if low and high:
        axes.plot([max(low, left), min(high, right)], [y, y], color=ink, lw=0.7 if marker == "o" else 1.2)
        for cut, edge, arrow in ((low < left, left, "<"), (high > right, right, ">")):
            if cut:
                axes.plot(edge, y, marker=arrow, color=ink, markersize=3, clip_on=False)
    if value:
        axes.plot(value, y, marker=marker, color=ink, markerfacecolor=fill, markersize=4.2, markeredgewidth=0.8)
