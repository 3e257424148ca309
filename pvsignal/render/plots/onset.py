"""Time to onset: the cases day by day, and how soon each group of reports began."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from pvsignal.render.plots.sheet import BLUE, FAINT, GREY, MARGIN, VERMILION, sheet_for
from pvsignal.render.words import count, counted

_LINES = ((BLUE, "-"), (GREY, "--"), (VERMILION, ":"))
_HEIGHT = 2.6
_TOP = 0.45
_LABELS = 0.5  # inches, left of an axis and below it


def plot_onset(groups: Mapping[str, Mapping[str, Any]], path: str | os.PathLike[str], width: float) -> None:
    """Each of three groups has ``known`` and ``by_day``. The cases come first."""
    cases = next(iter(groups.values()))
    days = np.arange(len(cases["by_day"]))
    later = cases["known"] - sum(cases["by_day"])
    with sheet_for(path, groups) as sheet:
        sheet.resize(width, _HEIGHT)
        half = width / 2
        size = half - _LABELS - MARGIN, _HEIGHT - _TOP - _LABELS
        bars = sheet.axes(_LABELS, _TOP, *size)
        beyond = f" ({counted(later, 'case')} began later)" if later else ""
        sheet.text(MARGIN, 0.22, f"Cases on each day{beyond}", weight="bold")
        bars.bar(days, cases["by_day"], 0.85, color=BLUE, linewidth=0)
        bars.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))

        curves = sheet.axes(half + _LABELS, _TOP, *size)
        sheet.text(half + MARGIN, 0.22, f"Begun by each day, of those within {days[-1]} days", weight="bold")
        for (name, group), (colour, dashes) in zip(groups.items(), _LINES, strict=True):
            total = sum(group["by_day"])
            if total:
                shares = np.cumsum(group["by_day"]) / total
                curves.step(days, shares, dashes, where="post", color=colour, label=f"{name} ({count(total)})")
        curves.set_ylim(0, 1.03)
        curves.set_yticks([0, 0.25, 0.5, 0.75, 1], ["0", "25%", "50%", "75%", "100%"])
        curves.legend(loc="lower right", frameon=False, fontsize=7)
        for axes in (bars, curves):
            axes.set(xlim=(-1, days[-1] + 1), xlabel="Days from the drug to the onset")
            axes.grid(axis="y", color=FAINT, linewidth=0.4)
            axes.set_axisbelow(True)
