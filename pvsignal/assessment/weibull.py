"""Weibull's distribution, fitted to times that are known to the day."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from pvsignal.model.jit.compiled import Floats
from pvsignal.table.measures.pairwise import Z95

FEWEST_FITTED = 10
_LOG_SHAPES = (-4.0, 4.0)  # within which a shape and its bounds are sought


class Weibull(NamedTuple):
    shape: float
    low: float
    high: float
    scale: float


def weibull(days: Floats) -> Weibull | None:
    """The maximum-likelihood fit, with the shape's 95% profile interval. None if the days cannot settle it.

    Day d stands for a time from d to d + 1. Taking it as exact would drop, or have to move, the onsets of day 0.
    """
    start, counts = np.unique(days, return_counts=True)
    if len(days) < FEWEST_FITTED or len(start) < 3:
        return None
    with np.errstate(divide="ignore"):
        log_start = np.log(start)
    log_end = np.log(start + 1)

    def deviance(log_scale: float, shape: float) -> float:
        # The cumulative hazards at both ends of each day, kept short of overflow.
        before = np.exp(np.minimum(shape * (log_start - log_scale), 300))
        after = np.exp(np.minimum(shape * (log_end - log_scale), 301))
        return float(2 * counts @ (before - np.log(np.maximum(-np.expm1(before - after), 1e-300))))

    def best_scale(log_shape: float) -> optimize.OptimizeResult:
        shape = np.exp(log_shape)
        near = log_end[-1] + np.log(np.average(np.exp(shape * (log_end - log_end[-1])), weights=counts)) / shape
        reach = 1 + 10 / shape
        bounds = near - reach, near + reach
        return optimize.minimize_scalar(deviance, bounds=bounds, args=(shape,), options={"xatol": 1e-9})

    best = optimize.minimize_scalar(lambda x: best_scale(x).fun, bounds=_LOG_SHAPES, options={"xatol": 1e-7})

    def beyond(log_shape: float) -> float:
        return float(best_scale(log_shape).fun - best.fun - Z95**2)

    if min(map(beyond, _LOG_SHAPES)) <= 0:
        return None
    low, high = (optimize.brentq(beyond, best.x, end) for end in _LOG_SHAPES)
    return Weibull(*np.exp([best.x, low, high, best_scale(best.x).x]).tolist())
