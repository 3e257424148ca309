"""The paper's estimators for one model, on arrays."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pvsignal.errors import InputError, NoEstimateError
from pvsignal.model.jit.compiled import Floats, Matrix
from pvsignal.model.problem import Problem, Refit
from pvsignal.paper.design import Design, as_design, with_intercept
from pvsignal.paper.dual import solve_dual
from pvsignal.paper.jeffreys import jeffreys_shift, maximise_jeffreys
from pvsignal.paper.overlap import require_overlap, require_rank
from pvsignal.paper.square_design import solve_square

TOLERANCE = 1e-20  # the rise in 2 log L that may be left, for each case


@dataclass(frozen=True, eq=False)
class Estimate:
    """What ``estimate`` gives. ``beta`` holds the log odds ratios, in the order of the design's columns.

    ``covariance`` is that of ``beta``: the inverse information or, for the rescaled likelihood, a sandwich that counts
    the non-cases' noise too.
    """

    intercept: float
    beta: Floats
    covariance: Matrix

    @property
    def standard_errors(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))


def estimate(
    design: Any,
    cases: ArrayLike,
    non_cases: ArrayLike | None = None,
    estimator: str = "limit",
    *,
    shift: ArrayLike | None = None,
) -> Estimate:
    """Fit one model with all the columns of ``design``: an array, sparse matrix or DataFrame of 0 and 1.

    The intercept is added. ``cases`` and ``non_cases`` count each row's reports and may be fractional; without
    ``non_cases``, each row is one report. ``shift`` is an exponential prior, in cases for each drug, on the rescaled
    likelihood. Where the estimate does not exist, ``NoEstimateError`` names the drugs at fault.

    ======================= ==========================================================================================
    ``logistic``            The ordinary MLE
    ``square``              The same in closed form, for one distinct row more than there are drugs
    ``square-no-intercept`` The closed form for as many rows as drugs
    ``firth``               The logistic likelihood with Jeffreys' prior
    ``limit``               The MLE of the rescaled likelihood
    ``dual``                The same, recovered from the relative-entropy problem
    ``first-order``         ``limit`` plus the 1/s term, which estimates its distance to ``logistic``
    ``jeffreys``            The rescaled likelihood with Jeffreys' prior
    ``jeffreys-shift``      That prior approximated by a shift of the case means
    ======================= ==========================================================================================
    """
    if estimator not in ESTIMATORS:
        raise InputError(f"estimator is {estimator!r}; expected one of {', '.join(ESTIMATORS)}.")
    if shift is not None and estimator not in _TAKE_A_SHIFT:
        raise InputError(f"The estimator {estimator!r} takes no shift. Those that do are {', '.join(_TAKE_A_SHIFT)}.")
    return ESTIMATORS[estimator](as_design(design, cases, non_cases, shift))


def _maximum(design: Design, limit: bool) -> Estimate:
    """The linear programme costs more than the fit, so it is run only where the fit leaves a doubt."""
    patterns = design.patterns
    drugs = np.arange(len(design.names))
    if (patterns.twin != drugs).any() or not patterns.drug_reports.all():
        require_overlap(design, limit)
    tolerance = TOLERANCE * design.cases.sum()
    fit = Problem(patterns, design.event).refit(drugs, "limit" if limit else "logistic", tolerance=tolerance)
    if not fit.converged or fit.separated.any():
        require_overlap(design, limit)
    return _finished(fit)


def _finished(fit: Refit) -> Estimate:
    if not fit.converged:
        raise NoEstimateError("Newton's method did not converge. The design may be very nearly collinear or separated.")
    return Estimate(float(fit.base[0]), fit.beta, fit.covariance)


def _with_sandwich(problem: Problem, coefficients: Floats) -> Estimate:
    """Coefficients found by another route. With no tolerance to meet, the refit takes no step from them."""
    return _finished(problem.refit(np.arange(len(coefficients) - 1), "limit", coefficients, math.inf))


def _square(design: Design, intercept: bool) -> Estimate:
    coefficients, covariance = solve_square(design, intercept)
    return Estimate(float(coefficients[0]), coefficients[1:], covariance[1:, 1:])


def _firth(design: Design) -> Estimate:
    require_rank(design)
    return _finished(Problem(design.patterns, design.event).refit(np.arange(len(design.names)), "firth"))


def _dual(design: Design) -> Estimate:
    require_overlap(design, strong=True)
    beta, entropy = solve_dual(design)
    cases = design.cases.sum()
    intercept = math.log(cases / design.non_cases.sum()) + entropy - design.observed @ beta / cases
    return _with_sandwich(Problem(design.patterns, design.event), np.append(intercept, beta))


def _first_order(design: Design) -> Estimate:
    """At the limit estimate the logistic score is Σ_non-cases exp(2η) x − Σ_cases exp(η) x, to within order 1/s².

    One step on it with the limit information is the paper's first-order term, carried over to the coefficients.
    """
    limit = _maximum(design, limit=True)
    rows = with_intercept(design.matrix)
    coefficients = np.append(limit.intercept, limit.beta)
    information = Problem(design.patterns, design.event).evaluate(np.arange(len(limit.beta)), coefficients, False)[2]
    odds = np.exp(rows @ coefficients)
    coefficients += np.linalg.solve(information, rows.T @ (odds * (design.non_cases * odds - design.cases)))
    return Estimate(float(coefficients[0]), coefficients[1:], limit.covariance)


def _jeffreys(design: Design) -> Estimate:
    require_rank(design)
    problem = Problem(design.patterns, design.event)
    coefficients = maximise_jeffreys(design, problem)
    if coefficients is None:
        require_overlap(design, strong=True)
        raise NoEstimateError("The Jeffreys estimate did not converge. Use the estimator 'jeffreys-shift' or 'firth'.")
    return _with_sandwich(problem, coefficients)


def _jeffreys_shift(design: Design) -> Estimate:
    return _maximum(design.shifted(jeffreys_shift(design)), limit=True)


ESTIMATORS: dict[str, Callable[[Design], Estimate]] = {
    "logistic": partial(_maximum, limit=False),
    "square": partial(_square, intercept=True),
    "square-no-intercept": partial(_square, intercept=False),
    "firth": _firth,
    "limit": partial(_maximum, limit=True),
    "dual": _dual,
    "first-order": _first_order,
    "jeffreys": _jeffreys,
    "jeffreys-shift": _jeffreys_shift,
}
_TAKE_A_SHIFT = ("limit", "dual", "jeffreys", "jeffreys-shift")
