"""A low quantile of a mixture of two gamma distributions, for many cells at once."""

import math

from pvsignal.model.jit.arrays import floats
from pvsignal.model.jit.compiled import Floats, Ints, Matrix, inner_kernel, kernel


@kernel
def mixture_quantiles(
    level: float, weight: Matrix, log_rate: Matrix, which: Ints, shape: Matrix, log_gamma: Matrix, standard: Matrix
) -> Floats:
    """The log of each cell's quantile. Each matrix has a row for each component.

    The last three go by ``which``: the shape, and the logs of its gamma function and of its quantile at a rate of 1.
    The method is Halley's, kept by bisection between the two components' own quantiles.
    """
    roots = floats(len(which), 0.0)
    for cell in range(len(which)):
        k = which[cell]
        one, other = standard[0, k] - log_rate[0, cell], standard[1, k] - log_rate[1, cell]
        at, low, high = weight[0, cell] * one + weight[1, cell] * other, min(one, other), max(one, other)
        settled = not min(weight[0, cell], weight[1, cell]) > 1e-13  # one component has it all
        for _ in range(100):  # bisection alone would close any bracket in 40
            if settled or not high - low > 1e-10:
                break
            excess, slope, bend = -level, 1e-300, 0.0
            for part in range(2):
                log_x = at + log_rate[part, cell]
                x = math.exp(log_x)
                density = math.exp(shape[part, k] * log_x - x - log_gamma[part, k])
                excess += weight[part, cell] * _below(shape[part, k], x, density)
                slope += weight[part, cell] * density
                bend += weight[part, cell] * density * (shape[part, k] - x)
            low, high = at if excess < 0 else low, at if excess > 0 else high
            at -= excess / max(slope - excess * bend / (2 * slope), slope / 2)
            settled = abs(excess) < 3e-5 * min(slope, 1.0)  # so that this last step leaves about 1e-11
            at = at if settled or low < at < high else (low + high) / 2
        roots[cell] = at
    return roots


@inner_kernel
def _below(shape: float, x: float, density: float) -> float:
    """The gamma distribution's probability below x, from the ``density`` of log x: Σ xⁿ / (shape ⋯ (shape + n))."""
    if density < 1e-16:
        return 1.0 if x > shape else 0.0
    total = term = density / shape
    while term > 1e-15 or x > shape:
        step = x / ((shape + 1) * (shape + 2))  # two terms for one division
        total += term * (step * (shape + 2 + x))
        term, shape = term * (step * x), shape + 2
    return total
