"""A forest plot of odds ratios that answer one question in several ways: by subgroup, or by analysis."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from pvsignal.render.plots.forest import AXIS, draw_interval, odds_axes
from pvsignal.render.plots.sheet import BLUE, GREY, MARGIN, Sheet, sheet_for
from pvsignal.render.subgroup_words import by_pair, difference, listed_levels
from pvsignal.render.verdicts import Row
from pvsignal.render.words import ODDS_RATIO, adjusted_for, asked_for, count, estimate, is_unbounded, scope
from pvsignal.study.settings import Settings

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

_NAME_ROOM = 1.8
_NUMBER_ROOM = 0.62
_GAP = 0.15
_ROW = 0.21
_HEAD = 0.95
_BARE_HEAD = 0.62  # without a caption
_FOOT = 0.75
_ESTIMATE = "Odds ratio (95% CI)"
_KEY = "■ A signal     □ Not a signal"
_CRUDE_KEY = "     ○ Crude, and so neither"

Groups = Mapping[str, Sequence[Row]]  # rows by heading, which may be empty


def plot_subgroups(
    pairs: "pd.DataFrame | pa.Table", path: str | os.PathLike[str], settings: Settings | None = None, by: str = ""
) -> None:
    """Draw what ``fit --by`` gave."""
    settings = settings or Settings()
    groups = {f"{name}: {difference(rows)}": listed_levels(rows) for name, rows in by_pair(pairs).items()}
    caption = f"Each subgroup of the reports{scope(settings)} is fitted by itself. "
    caption += f"Adjusted for {adjusted_for(asked_for(settings))}."
    plot_estimates(groups, "level", path, f"Subgroups by {by}" if by else "Subgroups", caption)


def plot_estimates(groups: Groups, label: str, path: str | os.PathLike[str], title: str, caption: str) -> None:
    """``label`` is the column that names each row."""
    rows = [row for group in groups.values() for row in group]
    has_crude = any(row["status"] is None and row["odds_ratio"] for row in rows)
    key = _KEY + _CRUDE_KEY if has_crude else _KEY
    with sheet_for(path, [title, caption, key, *groups, *(row[label] for row in rows)]) as sheet:
        names = max([0.9, *(sheet.width(sheet.label(row[label], _NAME_ROOM, 1)) for row in rows)])
        left = MARGIN + names + 2 * _NUMBER_ROOM + _GAP
        figures = max([sheet.width(_ESTIMATE, weight="bold"), *(sheet.width(estimate(row)) for row in rows)])
        width = left + AXIS + _GAP + figures + MARGIN
        height = _ROW * (len(rows) + sum(map(bool, groups)))
        head = _HEAD if caption else _BARE_HEAD
        sheet.resize(width, head + height + _FOOT)
        sheet.title(MARGIN, title, caption if rows else "No signals.")
        if not rows:
            return
        _figures(sheet, left, head - 0.12, ("Cases", "Reports", _ESTIMATE), weight="bold")
        points = [row["ci_low" if is_unbounded(row) else "odds_ratio"] for row in rows]
        axes = odds_axes(sheet, left, head, height, points, [row[name] for row in rows for name in ODDS_RATIO[1:]])
        y = _ROW / 2
        for heading, group in groups.items():
            if heading:
                paper = {"facecolor": "white", "edgecolor": "none", "pad": 1}
                text = sheet.label(heading, width - 2 * MARGIN, 1, weight="bold")
                sheet.text(MARGIN, head + y, text, weight="bold", color=BLUE, bbox=paper)
                y += _ROW
            for number, row in enumerate(group):
                if number % 2 == 0:
                    sheet.band(head + y - _ROW / 2, _ROW)
                sheet.text(MARGIN, head + y, sheet.label(row[label], _NAME_ROOM, 1))
                cells = count(row["cases"]), count(row["drug_reports"]), estimate(row) or "no estimate"
                _figures(sheet, left, head + y, cells)
                value = None if is_unbounded(row) else row["odds_ratio"]
                ink, marker = (GREY, "o") if row["status"] is None else (BLUE, "s")
                fill = BLUE if row["status"] == "signal" else "white"
                draw_interval(axes, y, value, row["ci_low"], row["ci_high"], ink, marker, fill)
                y += _ROW
        sheet.text(MARGIN, head + height + _FOOT - 0.17, key, color=BLUE)


def _figures(sheet: Sheet, left: float, y: float, cells: tuple[str, str, str], weight: str = "normal") -> None:
    cases, reports, ratio = cells
    sheet.text(left - _GAP - _NUMBER_ROOM, y, cases, ha="right", weight=weight)
    sheet.text(left - _GAP, y, reports, ha="right", weight=weight)
    sheet.text(left + AXIS + _GAP, y, ratio, weight=weight)
