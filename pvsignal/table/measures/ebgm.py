"""DuMouchel's empirical Bayes geometric mean (EBGM), and the fit of its prior.

A drug-event cell has a ~ Poisson(λE) cases, where E is the number expected under independence, and

    λ ~ share · Gamma(shape1, rate1) + (1 − share) · Gamma(shape2, rate2).

The count is then a mixture of two negative binomials, and λ given the count a mixture of two gammas. EBGM is
exp(E[log λ | a]) and EB05 the posterior's 5% quantile.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray
from scipy import special

from pvsignal.table.measures.quantiles import mixture_quantiles

Floats = NDArray[np.float64]


class GammaPrior(NamedTuple):
    """The five parameters of the prior, in DuMouchel's order."""

    shape1: float
    rate1: float
    shape2: float
    rate2: float
    share: float


# DuMouchel's starting values. The fit is drawn weakly towards them, which settles it on a table too small to tell.
CUSTOMARY = GammaPrior(0.2, 0.1, 2.0, 4.0, 1 / 3)
_PULL_SD = 3.0
# The likelihood has several peaks: the smaller component may be a long tail, or a spike at independence.
_STARTS = (CUSTOMARY, GammaPrior(0.5, 0.02, 1.5, 1.2, 0.03), GammaPrior(0.5, 0.3, 20.0, 20.0, 0.5))
# Without the empty cells, a shape near zero is hardly identified, and would make a cell with no cases underflow.
_MIN_SHAPE = 0.02
_LEVEL = 0.05  # EB05's

# Cells are binned by count (exactly up to 12, then in steps of 41%) and by log(a/E), in steps of 0.1.
_EXACT_COUNTS = 12
_COUNT_STEP = np.log(2) / 2
_COUNT_BINS = 96
_RATIO_STEP = 0.1
_RATIO_BINS = 601
_CHUNK = 1 << 16  # cells that are binned at once, to bound the memory


def fit_prior(cases: ArrayLike, expected: ArrayLike) -> GammaPrior:
    """Maximise the likelihood of a table's non-zero cells, given that they are not zero.

    The result does not depend on the order of the cells. Counts may be fractional.
    """
    bins = _bin_cells(np.ravel(cases), np.ravel(expected))
    if not len(bins.cells):
        return CUSTOMARY
    ends = [_minimise(lambda x: _loss(x, bins), _to_free(start)) for start in _STARTS]
    return _from_free(min(ends, key=lambda end: end[0])[1])


def ebgm(cases: Floats, expected: Floats, prior: GammaPrior) -> tuple[Floats, Floats]:
    """EBGM and EB05 of each cell, for one-dimensional arrays with ``expected`` above zero."""
    shape, rate, log_share = _components(prior)
    counts, which = distinct_counts(cases)
    shapes = shape + counts
    log_gamma = special.gammaln(shapes)
    log_rate = np.log(rate + expected)
    # The marginal likelihood of each component, less the factors that the two have in common.
    evidence = (log_share + log_gamma - special.gammaln(shape) + shape * np.log(rate)).take(which, axis=1)
    evidence -= (shape + cases) * log_rate
    weight = special.expit(evidence - evidence[::-1])
    mean_log = (weight * (special.digamma(shapes).take(which, axis=1) - log_rate)).sum(axis=0)
    own = np.log(special.gammaincinv(shapes, _LEVEL)).take(which, axis=1) - log_rate
    low = mixture_quantiles(_LEVEL, weight, shapes.take(which, axis=1), log_rate, log_gamma.take(which, axis=1), own)
    return np.exp(mean_log), np.exp(low)


def distinct_counts(cases: Floats) -> tuple[Floats, NDArray[np.int64]]:
    """Each count once, and each cell's place among them."""
    encoded = pa.array(cases, pa.float64()).dictionary_encode()
    return encoded.dictionary.to_numpy(), encoded.indices.to_numpy().astype(np.int64)


class _Bins(NamedTuple):
    counts: Floats  # the distinct counts
    which: NDArray[np.intp]  # each bin's place in ``counts``
    expected: Floats
    cells: Floats


def _bin_cells(cases: NDArray, expected: NDArray) -> _Bins:
    tally = np.zeros(_COUNT_BINS * _RATIO_BINS)
    for start in range(0, len(cases), _CHUNK):
        a, e = (np.asarray(values[start : start + _CHUNK], dtype=np.float64) for values in (cases, expected))
        # 2.25 cases count as 3/4 of a cell with two and 1/4 of one with three. Multiples of 1/1024 add exactly.
        whole = np.floor(a)
        upper = np.rint((a - whole) * 1024) / 1024
        tally += _tally(whole, e, 1 - upper)
        if upper.any():
            tally += _tally(whole + 1, e, upper)
    filled = np.flatnonzero(tally)
    levels, which = np.unique(filled // _RATIO_BINS, return_inverse=True)
    counts = np.where(levels <= _EXACT_COUNTS, levels, _EXACT_COUNTS * np.exp((levels - _EXACT_COUNTS) * _COUNT_STEP))
    log_ratio = (filled % _RATIO_BINS - _RATIO_BINS // 2) * _RATIO_STEP
    return _Bins(counts, which, counts[which] * np.exp(-log_ratio), tally[filled])


def _tally(count: Floats, expected: Floats, cells: Floats) -> NDArray:
    usable = (count > 0) & (expected > 0)
    if not usable.all():
        count = count[usable]
        expected = expected[usable]
        cells = cells[usable]
    level = count.copy()
    large = np.flatnonzero(count > _EXACT_COUNTS)
    steps = np.rint(np.log(count[large] / _EXACT_COUNTS) / _COUNT_STEP)
    level[large] = np.minimum(_EXACT_COUNTS + steps, _COUNT_BINS - 1)
    ratio = np.clip(np.rint(np.log(count / expected) / _RATIO_STEP) + _RATIO_BINS // 2, 0, _RATIO_BINS - 1)
    return np.bincount((level * _RATIO_BINS + ratio).astype(np.intp), cells, _COUNT_BINS * _RATIO_BINS)


def _components(prior: GammaPrior) -> tuple[Floats, Floats, Floats]:
    """Shapes, rates and log shares, each as a column of two."""
    shape = np.array([[prior.shape1], [prior.shape2]])
    rate = np.array([[prior.rate1], [prior.rate2]])
    return shape, rate, np.log([[prior.share], [1 - prior.share]])


def _to_free(prior: GammaPrior) -> Floats:
    """The prior as five numbers that may take any value."""
    shape1, rate1, shape2, rate2, share = prior
    return np.log([shape1 - _MIN_SHAPE, rate1, shape2 - _MIN_SHAPE, rate2, share / (1 - share)])


def _from_free(free: Floats) -> GammaPrior:
    shape1, rate1, shape2, rate2, odds = np.exp(np.clip(free, -30, 30)).tolist()
    return GammaPrior(shape1 + _MIN_SHAPE, rate1, shape2 + _MIN_SHAPE, rate2, odds / (1 + odds))


def _loss(free: Floats, bins: _Bins) -> tuple[float, Floats]:
    """−Σ log(f(a)/(1 − f(0))) for the mixture f, up to a constant, plus the pull to CUSTOMARY; and its gradient."""
    shape, rate, log_share = _components(_from_free(free))
    a = bins.counts[bins.which]
    ratio = bins.expected / rate
    log_base = np.log1p(ratio)
    fraction = ratio / (1 + ratio)
    log_joint = (log_share + special.gammaln(shape + bins.counts) - special.gammaln(shape))[:, bins.which]
    log_joint += a * np.log(fraction) - shape * log_base
    peak = log_joint.max(axis=0)
    joint = np.exp(log_joint - peak)
    seen = -np.exp(log_share) * np.expm1(-shape * log_base)  # the chance of this component and a count above zero
    any_joint = joint.sum(axis=0)
    any_seen = seen.sum(axis=0)
    posterior = joint / any_joint
    unseen = (np.exp(log_share) - seen) / any_seen
    digamma = (special.digamma(shape + bins.counts) - special.digamma(shape))[:, bins.which]
    by_shape = (shape - _MIN_SHAPE) * (posterior * (digamma - log_base) - unseen * log_base)
    by_rate = posterior * ((shape + a) * fraction - a) + unseen * shape * fraction
    by_share = posterior[0] - seen[0] / any_seen
    scores = np.stack([by_shape[0], by_rate[0], by_shape[1], by_rate[1], by_share])
    pull = (free - _to_free(CUSTOMARY)) / _PULL_SD
    likelihood = (bins.cells * (peak + np.log(any_joint / any_seen))).sum()
    return float(pull @ pull / 2 - likelihood), pull / _PULL_SD - (scores * bins.cells).sum(axis=1)


def _minimise(loss: Callable[[Floats], tuple[float, Floats]], x: Floats) -> tuple[float, Floats]:
    """BFGS with backtracking. Importing scipy.optimize would take longer than the whole fit."""
    value, gradient = loss(x)
    identity = np.eye(len(x))
    inverse = identity / max(1.0, np.abs(gradient).max())
    for _ in range(300):
        step = -inverse @ gradient
        if -step @ gradient < 1e-6 and np.abs(gradient).max() < 1e-2:
            break
        step /= max(1.0, np.abs(step).max())
        for _ in range(20):
            new_value, new_gradient = loss(x + step)
            if new_value < value + 1e-4 * (step @ gradient):
                break
            step /= 3
        else:  # nothing is left to gain at this precision
            break
        change = new_gradient - gradient
        curvature = step @ change
        if curvature > 0:
            turn = identity - np.outer(step, change) / curvature
            inverse = turn @ inverse @ turn.T + np.outer(step, step) / curvature
        else:
            inverse = 2 * inverse
        x = x + step
        value = new_value
        gradient = new_gradient
    return value, x
