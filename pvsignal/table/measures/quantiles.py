"""A low quantile of a mixture of two gamma distributions, for many cells at once."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[np.float64]

NEGLIGIBLE_WEIGHT = 1e-13  # the other component then has it all
NARROWEST = 1e-10  # a bracket on the log scale that needs no further search
LAST_STEP = 3e-5  # each of Halley's steps cubes the error, so one this short leaves about 1e-11
LEAST_SLOPE = 1e-300  # between two distant components there is none
MOST_STEPS = 100  # bisection alone would close any bracket in 40


def mixture_quantiles(
    level: float, weight: Floats, shape: Floats, log_rate: Floats, log_gamma: Floats, own: Floats
) -> Floats:
    """The log of each cell's quantile. Each array has a row for each component, and a column for each cell.

    ``log_gamma`` is that of the shape, and ``own`` the log of the component's own quantile. The root lies between the
    two of those, and bisection keeps Halley's method there.
    """
    roots = (weight * own).sum(axis=0)
    lows = own.min(axis=0)
    highs = own.max(axis=0)
    cells = np.flatnonzero((weight.min(axis=0) > NEGLIGIBLE_WEIGHT) & (highs - lows > NARROWEST))
    for _ in range(MOST_STEPS):
        if not len(cells):
            break
        at = roots[cells]
        its_weight = weight.take(cells, axis=1)
        its_shape = shape.take(cells, axis=1)
        log_x = at + log_rate.take(cells, axis=1)
        x = np.exp(log_x)
        density = its_weight * np.exp(its_shape * log_x - x - log_gamma.take(cells, axis=1))  # of log x
        excess = (its_weight * special.gammainc(its_shape, x)).sum(axis=0) - level
        slope = density.sum(axis=0) + LEAST_SLOPE
        bend = (density * (its_shape - x)).sum(axis=0)

        low = lows[cells] = np.where(excess < 0, at, lows[cells])
        high = highs[cells] = np.where(excess > 0, at, highs[cells])
        stepped = at - excess / np.maximum(slope - excess * bend / (2 * slope), slope / 2)
        settled = np.abs(excess) < LAST_STEP * np.minimum(slope, 1.0)
        roots[cells] = np.where(settled | ((low < stepped) & (stepped < high)), stepped, (low + high) / 2)
        cells = cells[~settled & (high - low > NARROWEST)]
    return roots
