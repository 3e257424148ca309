"""The lasso path: β against log t, the BIC of each knot, and exp(β) against t."""

import os
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle, product
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from pvsignal.files import to_arrow
from pvsignal.render.plots.sheet import (
    BLUE,
    FAINT,
    GREEN,
    GREY,
    INK,
    LINE,
    MARGIN,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    log_ticks,
    sheet_for,
    tick,
)
from pvsignal.render.words import counted

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

Floats = NDArray[np.float64]

MOST_NAMES = 120  # beside β; those of the chosen model come first
MOST_NAMES_BELOW = 12  # beside exp(β), where all but the largest lie close together

# Lengths are in inches.
_LEFT = 0.95
_AXIS = 4.8
_NAME_ROOM = 2.6
_BIC_HEIGHT = 1.2
_RATIO_HEIGHT = 2.4
_BETWEEN = 0.85


@dataclass
class _Knots:
    """By knot: t, BIC and each drug's β (NaN where infinite), the drugs in order of entry.

    ``bounds`` is empty, or has a lower and an upper bound of each β.
    """

    numbers: list[int]
    t: Floats
    bic: Floats
    betas: dict[str, Floats]
    bounds: list[dict[str, Floats]]

    @classmethod
    def of(cls, frame: "pd.DataFrame | pa.Table") -> "_Knots":
        rows = sorted(to_arrow(frame).to_pylist(), key=lambda row: row["knot"])
        knots = {row["knot"]: row for row in rows}
        place = {knot: number for number, knot in enumerate(knots)}

        def by_drug(column: str) -> dict[str, Floats]:
            values = {row["drug"]: np.zeros(len(knots)) for row in rows if row["drug"]}
            for row in rows:
                if row["drug"]:
                    values[row["drug"]][place[row["knot"]]] = np.nan if row[column] is None else row[column]
            return values

        bounds = [by_drug(column) for column in ("beta_low", "beta_high") if rows and column in rows[0]]
        t, bic = (np.array([row[key] for row in knots.values()], dtype=float) for key in ("t", "bic"))
        return cls(list(knots), t, bic, by_drug("beta"), bounds)

    @property
    def chosen(self) -> int | None:
        return None if np.isnan(self.bic).all() else int(np.nanargmin(self.bic))

    def is_chosen(self, drug: str) -> bool:
        return self.chosen is None or self.betas[drug][self.chosen] != 0

    @cached_property
    def _places(self) -> Floats:
        """The knots' places, and enough between them that a curve is smooth against t and against log t."""
        knots = np.arange(len(self.t), dtype=float)
        positive = self.t[self.t > 0]
        if not len(positive):
            return knots
        between = np.r_[
            np.geomspace(positive.max(), positive.min(), 200), np.linspace(positive.min(), self.t.min(), 20)
        ]
        return np.union1d(knots, np.interp(-between, -self.t, knots))

    def curve(self, drug: str) -> tuple[Floats, Floats]:
        """t and β from the drug's entry on."""
        beta = self.betas[drug]
        start = max(int((beta != 0).argmax()) - 1, 0)
        return self.filled_in(beta, start)

    def filled_in(self, beta: Floats, start: int = 0) -> tuple[Floats, Floats]:
        """Between knots exp(β) is taken as linear in t, as in a logarithmic step."""
        knots = np.arange(len(beta))
        places = self._places[self._places >= start]
        return np.interp(places, knots, self.t), np.log(np.interp(places, knots, np.exp(np.clip(beta, -300, 300))))


def plot_path(
    frame: "pd.DataFrame | pa.Table",
    path: str | os.PathLike[str],
    exact: "pd.DataFrame | pa.Table | None" = None,
    title: str = "Lasso path",
    criterion: str = "BIC",
) -> None:
    """Draw rows of knot, t, drug, beta and bic, over the path ``exact`` if there is one.

    Columns beta_low and beta_high are drawn as a band.
    A drug without a row at a knot is 0 there, and one with an empty beta has run to infinity. ``criterion``
    is the name of what the column bic holds.
    """
    knots = _Knots.of(frame)
    beneath = None if exact is None else _Knots.of(exact)
    with sheet_for(path, [title, *knots.betas]) as sheet:
        named = sorted(knots.betas, key=lambda drug: not knots.is_chosen(drug))[:MOST_NAMES]
        labels = {drug: sheet.label(drug, _NAME_ROOM, lines=2) + _if_infinite(knots.betas[drug]) for drug in named}
        width = _LEFT + _AXIS + _leader(len(labels)) + max([1.1, *map(sheet.width, labels.values())]) + MARGIN
        height = max(3.0, LINE * sum(label.count("\n") + 1 for label in labels.values()))
        top = 0.75
        ratios = top + height + 0.25 + _BIC_HEIGHT + _BETWEEN
        sheet.resize(width, ratios + _RATIO_HEIGHT + 0.55 if knots.betas else 0.75)
        sheet.title(MARGIN, title, _caption(knots, beneath, len(named)))
        if not knots.betas:
            return
        upper = sheet.axes(_LEFT, top, _AXIS, height)
        middle = sheet.axes(_LEFT, top + height + 0.25, _AXIS, _BIC_HEIGHT)
        lower = sheet.axes(_LEFT, ratios, _AXIS, _RATIO_HEIGHT)
        _scales(upper, middle, lower, np.append(knots.t, beneath.t[:1] if beneath else []))
        _curves(upper, knots, beneath, labels, odds=False)
        _bic(middle, knots, beneath, criterion)
        largest = sorted(named, key=lambda drug: -np.nan_to_num(knots.betas[drug]).max())[:MOST_NAMES_BELOW]
        _curves(lower, knots, beneath, {drug: sheet.label(drug, _NAME_ROOM, lines=1) for drug in largest}, odds=True)


def _leader(names: int) -> float:
    """Inches between the curves and their names: the more names, the steeper the lines that join them."""
    return 0.3 + 0.007 * names


def _if_infinite(beta: Floats) -> str:
    return " (infinite)" if np.isnan(beta[-1]) else ""


def _caption(knots: _Knots, beneath: _Knots | None, named: int) -> str:
    if not knots.betas:
        return "No drug enters the path."
    drugs = counted(len(knots.betas), "drug")
    parts = [f"{drugs}, {named} of them named." if named < len(knots.betas) else f"{drugs}."]
    if not all(map(knots.is_chosen, knots.betas)):
        parts.append("Thin grey: not in the model at the chosen knot.")
    if knots.bounds:
        parts.append("Shaded: the bounds.")
    if beneath:
        parts.append("Broad and pale: the exact path.")
    return " ".join(parts)


def _scales(upper: Axes, middle: Axes, lower: Axes, t: Floats) -> None:
    """t falls from left to right, so that the model grows in the direction of reading."""
    positive = t[t > 0] if (t > 0).any() else np.ones(1)
    low = positive.min()
    high = positive.max() * 1.08
    ticks = log_ticks(low, high, 9)
    for axes in (upper, middle):
        if t.min() > 0:
            axes.set(xscale="log", xlim=(high, low))
        else:
            axes.set_xscale("symlog", linthresh=low, linscale=max(0.15 * np.log10(high / low), 0.05))
            axes.set_xlim(high, 0)
        shown = ticks if t.min() > 0 else [0, *ticks]
        axes.set_xticks(shown, [tick(value) for value in shown])
        axes.minorticks_off()
    for axes in (upper, lower):  # so that the lines which lead to the names are not taken for the curves
        axes.spines["right"].set(visible=True, color=FAINT)
    upper.set_ylabel("β (log odds ratio)")
    middle.set_xlabel("Penalty t (log scale)")
    lower.set(xlabel="Penalty t", ylabel="exp(β) (odds ratio)", xlim=(high / 1.06, t.min()))
    lower.xaxis.set_major_formatter(tick)
    for axes in (upper, middle, lower):
        axes.yaxis.set_major_formatter(tick)


def _curves(axes: Axes, knots: _Knots, beneath: _Knots | None, labels: dict[str, str], odds: bool) -> None:
    lift = np.exp if odds else np.asarray  # from β to the scale of the axis
    axes.axhline(float(lift(0.0)), color=GREY, linewidth=0.5)
    styles = cycle(product(("-", "--", "-."), (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)))
    colours = {}
    ends = {}
    for drug in knots.betas:
        dashes, colour = next(styles) if knots.is_chosen(drug) else ("-", GREY)
        colours[drug] = colour
        t, beta = knots.curve(drug)
        finite = np.flatnonzero(np.isfinite(beta))
        last = (t[finite[-1]], float(lift(beta[finite[-1]]))) if len(finite) else (t[0], float(lift(0.0)))
        axes.plot(t, lift(beta), dashes, color=colours[drug], linewidth=1.2 if knots.is_chosen(drug) else 0.5)
        if knots.bounds:
            along, low = knots.filled_in(knots.bounds[0][drug])
            _, high = knots.filled_in(knots.bounds[1][drug])
            axes.fill_between(along, lift(low), lift(high), color=colours[drug], alpha=0.1, linewidth=0, zorder=0)
        if np.isnan(beta[-1]):
            axes.plot(*last, marker="x", markersize=4, color=colours[drug])
        if drug in labels:
            ends[drug] = last
    if beneath:
        for drug in beneath.betas:
            t, beta = beneath.curve(drug)
            axes.plot(t, lift(beta), color=colours.get(drug, GREY), alpha=0.22, linewidth=4, zorder=1)
    if knots.chosen is not None:
        axes.axvline(knots.t[knots.chosen], color=INK, linewidth=0.7, linestyle="--", clip_on=False)
    _name_ends(axes, [(ends[drug], labels[drug], colours[drug]) for drug in ends])


def _name_ends(axes: Axes, ends: list[tuple[tuple[float, float], str, str]]) -> None:
    """Write each name to the right of its curve, as near its end as the other names allow, with a line between."""
    ends = sorted(ends, key=lambda end: end[0][1])
    low, high = axes.get_ylim()
    inches = axes.bbox.height / axes.figure.dpi
    wanted = np.array([(y - low) / (high - low) for (_, y), _, _ in ends])
    sizes = np.array([label.count("\n") + 1 for _, label, _ in ends]) * LINE / inches
    for (end, label, colour), y in zip(ends, spread(wanted, sizes), strict=True):
        leader = {"arrowstyle": "-", "color": colour, "linewidth": 0.5, "relpos": (0, 0.5), "shrinkA": 3, "shrinkB": 2}
        axes.annotate(
            label,
            end,
            (1 + _leader(len(ends)) / _AXIS, y),
            textcoords="axes fraction",
            va="center",
            linespacing=1.0,
            color=GREY if colour == GREY else INK,
            arrowprops={**leader, "linestyle": ":" if end[0] > axes.get_xlim()[1] else "-", "patchA": None},
            annotation_clip=False,
        )


def spread(wanted: Floats, sizes: Floats) -> Floats:
    """Centres within 0..1 for labels of these heights: in order, not overlapping, and closest to those ``wanted``."""
    from scipy.optimize import isotonic_regression

    stacked = np.cumsum(sizes) - sizes / 2
    return np.clip(isotonic_regression(wanted - stacked).x, 0, max(1 - sizes.sum(), 0)) + stacked


def _bic(axes: Axes, knots: _Knots, beneath: _Knots | None, criterion: str) -> None:
    axes.set_ylabel(f"{criterion} above\nits lowest")
    chosen = knots.chosen
    if chosen is None:
        axes.text(0.5, 0.5, f"No knot has a {criterion}.", ha="center", transform=axes.transAxes)
        return
    lowest = np.nanmin(np.append(knots.bic, beneath.bic if beneath else []))
    above = knots.bic - lowest
    # The first knots lie thousands above the minimum, and the choice turns on a few units.
    axes.set_yscale("symlog", linthresh=10, linscale=0.7)
    top = max(np.nanmax(above), 10) * 1.5
    axes.set_yticks([0, *log_ticks(10, top, 4)] if top > 150 else [0, 10])
    axes.yaxis.set_major_formatter(tick)
    axes.minorticks_off()
    axes.grid(axis="y", color=FAINT, linewidth=0.5)
    if beneath:
        axes.plot(beneath.t, beneath.bic - lowest, color=GREY, alpha=0.3, linewidth=4)
    axes.plot(knots.t, above, color=INK, linewidth=0.9, marker="o", markersize=2.2, clip_on=False)
    axes.axvline(knots.t[chosen], color=INK, linewidth=0.7, linestyle="--", clip_on=False)
    axes.plot(knots.t[chosen], above[chosen], marker="D", color=VERMILION, markersize=5, clip_on=False)
    drugs = counted(sum(map(knots.is_chosen, knots.betas)), "drug")
    words = f"◆ Lowest {criterion}:\nknot {knots.numbers[chosen]}, {drugs}\nt = {tick(float(f'{knots.t[chosen]:.3g}'))}"
    axes.text(1.03, 0.5, words, color=VERMILION, va="center", transform=axes.transAxes)
