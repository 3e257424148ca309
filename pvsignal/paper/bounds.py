"""Two paths that enclose the exact one when drugs are negatively correlated and the case means are small.

As λ rises, β_j changes by no less than log(p_j / (n − Σ₊p)) does, and by no more than log(p_j / (n − Σ₋p)), with sums
over the active drugs of each sign. A drug counts as active until both of its bounds have reached 0.
"""

import math

import numpy as np

from pvsignal.model.jit.compiled import Floats, Matrix
from pvsignal.paper.conditions import Conditions, Knot
from pvsignal.paper.logarithmic import TIE

SLACK = 1e-6  # in β: how far outside a bound the exact path may lie by rounding


def enclose(conditions: Conditions, exact: list[Knot]) -> tuple[list[Knot], int] | None:
    """The bounds from the last of the ``exact`` knots up to the first, and how many of those they fail to enclose.

    None if the case means of the drugs of one sign add up to 1 on the way, for then there is no bound.
    """
    start = exact[-1]
    waiting = exact[1:-1]
    level = start.level
    drugs = start.drugs
    signs = np.sign(start.beta)
    bounds = np.array([start.beta, start.beta])
    pull = conditions.weights[drugs] * signs
    knots = [start._replace(bounds=bounds)]
    missed = 0
    while bounds.any():
        means = conditions.observed[drugs] - level * pull
        sides = np.array([signs > 0, signs < 0]) & bounds.any(axis=0)
        rest = conditions.cases - sides @ means
        if rest.min() <= TIE * conditions.cases:
            return None
        # Both are relative rates of growth with λ.
        numerator = np.divide(-pull, means, out=np.zeros(len(drugs)), where=bounds.any(axis=0))
        denominator = (sides @ pull / rest)[:, None]
        closing = denominator - np.exp(bounds) * numerator
        exits = np.divide(np.expm1(bounds), closing, out=np.full(bounds.shape, math.inf), where=bounds * closing > 0)
        pole = -1 / denominator.min() if denominator.min() < 0 else math.inf
        rise = min(exits.min(), exact[0].level - level, pole)
        while waiting and waiting[-1].level < level + rise:
            knot = waiting.pop()
            missed += _is_outside(knot, start, _moved(bounds, numerator, denominator, knot.level - level))
        level += rise
        if level >= exact[0].level * (1 - TIE):  # from here on every β is known to be 0
            level = exact[0].level
            bounds = np.zeros(bounds.shape)
        elif rise < pole:
            bounds = _moved(np.where(exits <= rise + TIE * level, 0.0, bounds), numerator, denominator, rise)
        shown = bounds.any(axis=0)
        knots.append(Knot(level, drugs[shown], bounds[:, shown].mean(axis=0), bounds[:, shown]))
    return knots[::-1], missed + sum(_is_outside(knot, start, bounds) for knot in waiting)


def _moved(bounds: Matrix, numerator: Floats, denominator: Matrix, rise: float) -> Matrix:
    return bounds + np.log(
        (1 + numerator * rise) / (1 + denominator * rise), out=np.zeros(bounds.shape), where=bounds != 0
    )


def _is_outside(knot: Knot, start: Knot, bounds: Matrix) -> bool:
    beta = dict(zip(knot.drugs.tolist(), knot.beta, strict=True))
    inside = np.array([beta.pop(drug, 0.0) for drug in start.drugs.tolist()])
    return bool(beta) or bool(((inside < bounds[0] - SLACK) | (inside > bounds[1] + SLACK)).any())
