"""The four groups of each pair of drugs, with the odds ratio that both would have if their effects only multiplied."""

import logging
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pvsignal.files import to_arrow
from pvsignal.render.interaction_words import groups, is_separated, pair_name, ratio, ratio_columns
from pvsignal.render.plots.forest import AXIS, draw_interval, odds_axes
from pvsignal.render.plots.sheet import BLUE, GREY, INK, MARGIN, VERMILION, Sheet, sheet_for
from pvsignal.render.verdicts import Row
from pvsignal.render.words import adjusted_for, asked_for, figure, scope
from pvsignal.study.settings import Settings

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

MOST_PAIRS = 12
# Lengths are in inches.
_NAME_ROOM = 2.0
_COUNTS = 1.35
_GAP = 0.15
_RATIO = 1.65
_HEAD = 0.78
_ROW = 0.3
_FOOT = 0.8

log = logging.getLogger("pvsignal")


def plot_interactions(
    found: "pd.DataFrame | pa.Table | Mapping[str, Any]", path: str | os.PathLike[str], settings: Settings | None = None
) -> None:
    """One panel for each of a table's first signals, or for the one pair of an explanation."""
    settings = settings or Settings()
    if isinstance(found, Mapping):
        rows = [dict(found)]
    else:
        rows = [row for row in to_arrow(found).to_pylist() if row["status"] == "signal"]
    if len(rows) > MOST_PAIRS:
        log.info("The plot shows the first %d of %s interactions.", MOST_PAIRS, f"{len(rows):,}")
    rows = rows[:MOST_PAIRS]
    height = _HEAD + 4 * _ROW + _FOOT
    allowed = adjusted_for(asked_for(settings))
    among = f" Among reports{scope(settings)}." if scope(settings) else ""
    fitted = f"{among} Adjusted for {allowed}."
    with sheet_for(path, [fitted, *(pair_name(row) + row["event"] for row in rows)]) as sheet:
        sheet.resize(2 * MARGIN + _NAME_ROOM + _COUNTS + AXIS + 2 * _GAP + _RATIO, max(height * len(rows), 0.5))
        if not rows:
            sheet.text(MARGIN, 0.25, "No interaction was found.")
        for number, row in enumerate(rows):
            _panel(sheet, MARGIN + number * height, row, fitted)


def _panel(sheet: Sheet, top: float, row: Row, fitted: str) -> None:
    verdict = "" if row["status"] == "signal" else "Not a signal. "
    doubts = f" Doubts: {row['doubts']}." if row["doubts"] else ""
    extra = f"Extra odds ratio {ratio(row, 'extra')}." if row["extra_odds_ratio"] else "No estimate."
    sheet.title(top, f"{row['event']}: {pair_name(row)}", verdict + extra + doubts + fitted)
    top = top + _HEAD
    counts = MARGIN + _NAME_ROOM + _COUNTS
    right = counts + AXIS + 2 * _GAP
    sheet.text(MARGIN, top - 0.12, "Reports with", weight="bold")
    sheet.text(counts, top - 0.12, "Cases of reports", weight="bold", ha="right")
    sheet.text(right, top - 0.12, "■ Odds ratio (95% CI)", weight="bold")
    four = groups(row)
    marks = [[row[name] for name in ratio_columns(group.ratio)] if group.ratio else [1, None, None] for group in four]
    product = row["extra_odds_ratio"] and row["both_odds_ratio"] / row["extra_odds_ratio"]
    points = [product, *(mark[0] for mark in marks)]
    bounds = [bound for mark in marks for bound in mark[1:]]
    axes = odds_axes(sheet, counts + _GAP, top, 4 * _ROW, points, bounds)
    for place, (group, (value, low, high)) in enumerate(zip(four, marks, strict=True)):
        y = (place + 0.5) * _ROW
        if place % 2:
            sheet.band(top + place * _ROW, _ROW)
        sheet.text(MARGIN, top + y, sheet.label(group.name, _NAME_ROOM, 2))
        sheet.text(counts, top + y, group.counts, ha="right")
        sheet.text(right, top + y, ratio(row, group.ratio) or "no estimate" if group.ratio else "1 (reference)")
        colour = BLUE if group.ratio == "both" else INK
        draw_interval(axes, y, value, low, high, colour, "s", colour)
    if product:
        axes.plot([product, row["both_odds_ratio"]], [3.5 * _ROW] * 2, color=VERMILION, lw=0.8, ls=":", zorder=1)
        draw_interval(axes, 3.5 * _ROW, product, None, None, VERMILION, "o", "white")
        key = f"○ Both, if their odds ratios only multiplied: {figure(product)}"
        sheet.text(MARGIN, top + 4 * _ROW + 0.16, key, color=VERMILION)
    if is_separated(row):
        sheet.text(MARGIN, top + 4 * _ROW + 0.33, "A group has no cases, or only cases: sizes are rough.", color=GREY)
