"""The limit lasso's optimality conditions: what the approximate paths are drawn from, and measured against.

All is in cases, as in ``model.lasso.points``: the paper's t, p and N̄ times the number of cases.
"""

import math
from typing import NamedTuple

import numpy as np

from pvsignal.model.jit.compiled import Flags, Floats, Ints, Matrix
from pvsignal.model.lasso.path import Rules
from pvsignal.model.problem import Problem
from pvsignal.paper.design import Design

EMPTY_LEVEL = 1e-11  # a confounder's level with this share of the information has no cases, and is left where it is


class Knot(NamedTuple):
    """The drugs that are not zero at one λ. For a pair of bounds, ``beta`` is midway between them."""

    level: float
    drugs: Ints
    beta: Floats
    bounds: Matrix | None = None  # the lower and the upper

    @classmethod
    def of(cls, level: float, beta: Floats) -> "Knot":
        """From a coefficient for every drug."""
        drugs = np.flatnonzero(beta)
        return cls(float(level), drugs, beta[drugs])


class Conditions:
    """``weights`` are the penalty's, by drug, and NaN for a drug that takes no part."""

    def __init__(self, design: Design, method: Rules, weights: Floats) -> None:
        self.design = design
        self.l1_ratio = method.l1_ratio
        self.positive_only = method.positive_only
        self.eligible = np.isfinite(weights)
        self.weights = np.where(self.eligible, weights, 1.0)
        self._problem = Problem(design.patterns, design.event)
        self._base = np.nan_to_num(self._problem.refit([], "limit").base, posinf=0.0)
        self.base_size = len(self._base)
        self.cases, self.observed = self._problem.set_aside([])
        self.exposed = design.exposed
        self.tilt(np.zeros(0, np.int64), np.zeros(0))
        self.expected = self.sums(np.zeros(self.base_size))[0]  # under the model with no drug

    def tilt(self, drugs: Ints, beta: Floats) -> Matrix:
        """Tilt the non-cases by β, with the intercept and confounders refitted. Return Σ exp(η) xxᵀ, the base first."""
        size = self.base_size
        for _ in range(100):
            _, score, information = self._problem.evaluate(drugs, np.append(self._base, beta), logistic=False)
            if np.abs(score[:size]).max() < 1e-9 * self.cases:
                break
            if size == 1 or abs(score[0]) > 0.1 * self.cases:
                self._base[0] += math.log(self.cases / information[0, 0])
            else:
                step = np.linalg.pinv(information[:size, :size], EMPTY_LEVEL) @ score[:size]
                self._base += step / max(1.0, np.abs(step).max())
        return information

    def sums(self, direction: Floats) -> tuple[Floats, Floats]:
        """After ``tilt``, for every drug: its fitted cases, and how fast they rise as the coefficients move."""
        gradient, slope = self._problem.outside(direction)
        return np.where(self.exposed, self.observed - gradient, 0.0), np.where(self.exposed, slope, 0.0)

    def next_entry(
        self, level: float, gradient: Floats, slope: Floats, free: Flags, left: Flags
    ) -> tuple[float, int, float]:
        """How far λ falls until one of the ``free`` drugs enters, which, and with what sign.

        Each gradient is taken to fall by ``slope`` for every unit that λ does. A drug that has just ``left`` may come
        back further on, but not at this λ.
        """
        signs = np.array([[1.0]] if self.positive_only else [[1.0], [-1.0]])
        gaps = level * self.weights - signs * gradient
        closing = self.weights - signs * slope
        nearing = free & self.eligible & self.exposed & (closing > 1e-9 * self.weights)
        nearing &= ~left | (gaps > 1e-6 * level * self.weights)
        falls = np.divide(np.maximum(gaps, 0), closing, out=np.full(gaps.shape, math.inf), where=nearing)
        row, drug = divmod(int(falls.argmin()), len(gradient))
        return float(falls[row, drug]), drug, float(signs[row, 0])

    def violation(self, knot: Knot) -> float:
        """The largest amount by which λ would have to differ for some drug's condition to hold."""
        self.tilt(knot.drugs, knot.beta)
        pull = (self.observed - self.sums(np.zeros(self.base_size + len(knot.drugs)))[0]) / self.weights
        excess = (pull if self.positive_only else np.abs(pull)) - knot.level * self.l1_ratio
        wanted = knot.level * (self.l1_ratio * np.sign(knot.beta) + (1 - self.l1_ratio) * knot.beta)
        excess[knot.drugs] = np.abs(pull[knot.drugs] - wanted)
        return float(excess[self.eligible].max(initial=0.0))
