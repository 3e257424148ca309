"""What each drug outside a model would gain by joining it, without refitting the model for each."""

import math

from pvsignal.model.data.records import Tree
from pvsignal.model.data.splitting import begin_trial, end_trial
from pvsignal.model.fitting.drug_sums import expected_cases, report_odds
from pvsignal.model.fitting.likelihood import (
    FAR,
    LOGISTIC,
    Fit,
    first_guess,
    set_odds,
    softplus,
    with_column,
)
from pvsignal.model.fitting.local_refit import refit_nearby
from pvsignal.model.fitting.overlaps import overlaps, set_overlaps
from pvsignal.model.fitting.risk_sets import remove_set_means
from pvsignal.model.jit.arrays import floats, matrix, moved
from pvsignal.model.jit.compiled import Floats, Matrix, blank, kernel, record, summing_kernel
from pvsignal.model.jit.matrices import whiten
from pvsignal.model.lasso.path import deviance


@record
class Additions:
    """By column, for the model plus that drug. The estimates are NaN where the model already determines the drug."""

    gain: Floats  # the rise in 2 log L
    beta: Floats
    variance: Floats
    doubt: Floats  # how far the gain may be off; 0 after a refit
    beta_doubt: Floats
    expected: Floats  # the drug's cases, as the model without it expects them
    spread: Floats  # their variance, less what the risk sets' intercepts take
    free: Floats  # what the model's columns leave of that
    by_set: Matrix  # risk sets x columns: the information that the drug shares with the set's intercept
    shared: Matrix  # slots x columns: the information that the drug shares with the model's columns, whitened


@summing_kernel
def _own_reports_exactly(tree: Tree, column: int, beta: float) -> tuple[float, float, float]:
    """Gain, estimate and information when only the drug's own coefficient moves."""
    reports, odds = report_odds(tree, tree.columns.drug[column])
    observed, information = tree.columns.observed[column], 0.0
    for _ in range(60):
        ratio, mean, information = math.exp(beta), 0.0, 0.0
        for i in range(len(odds)):
            spared = 1 / (1 + odds[i] * ratio)
            mean += reports[i] * odds[i] * ratio * spared
            information += reports[i] * odds[i] * ratio * spared * spared
        step = (observed - mean) / (information + 1e-12)
        if abs(step) < 1e-4 or beta >= FAR:
            break
        beta += step if abs(step) < 1.5 else math.copysign(1.5, step)
    gain, ratio = observed * beta, math.exp(beta)
    for i in range(len(odds)):
        gain -= reports[i] * (softplus(odds[i] * ratio) - softplus(odds[i]))
    return 2 * gain, beta, information


@kernel
def _own_reports(tree: Tree, column: int, expected: float, spread: float) -> tuple[float, float, float]:
    """The same, taking the drug's reports for a binomial sample of the same mean and variance where that is safe."""
    observed = tree.columns.observed[column]
    rarity = (expected - spread) / expected**2  # one over that sample's size
    saturating = observed * rarity > 0.2 or expected * rarity > 0.2
    close = abs(observed - expected) <= 0.25 * spread
    if saturating and (observed * rarity > 0.9 or not close):
        guess = math.log(observed / expected) if observed > 0 else -FAR
        return _own_reports_exactly(tree, column, first_guess(tree, column, guess))
    gain, spared = deviance(observed, expected), (1 - observed * rarity) / (1 - expected * rarity)
    if rarity > 1e-7:
        gain += deviance(1 / rarity - observed, 1 / rarity - expected)
    beta = math.log(observed / (expected * spared)) if observed > 0 else -FAR
    return gain, beta, observed * (1 - observed * rarity)


@kernel
def _approximate(tree: Tree, additions: Additions, column: int, spread: float, free: float) -> None:
    """Correct the drug's own gain for the other coefficients' moves, in two ways whose difference is the doubt.

    ``spread`` is the variance of the drug's cases, and ``free`` the part of it that the model's columns leave.
    One way compares the drug's reports with a single group of others; it is exact for a two-by-two table. The other
    sets aside the part that the model fits anyway; it is exact when that is a separate group of reports.
    """
    excess = tree.columns.observed[column] - additions.expected[column]
    gain, beta, information = _own_reports(tree, column, additions.expected[column], spread)
    others = spread * free / (spread - free) if spread - free > 1e-9 * spread else 1e9 * spread
    if not (others - excess > 0.05 * others and free + excess > -0.01 * free):
        additions.gain[column], additions.beta[column] = gain, beta
        additions.doubt[column] = additions.beta_doubt[column] = math.inf
        return
    first_gain, first_beta = gain + deviance(others - excess, others), beta - math.log1p(-excess / others)
    second_gain = gain + deviance(free + excess, free) - deviance(spread + excess, spread)
    second_beta = beta + math.log(abs((free + excess) * spread / (free * (spread + excess))) + 1e-300)
    additions.gain[column], additions.beta[column] = first_gain, first_beta
    additions.variance[column] = 1 / information + 1 / (others - excess)
    additions.doubt[column] = abs(first_gain - second_gain) + 0.1 * (first_gain - gain) + 0.01 * gain + 1e-9
    second_variance = 1 / information + 1 / abs(free + excess) - 1 / (spread + excess)
    errors_apart = abs(math.sqrt(additions.variance[column]) - math.sqrt(abs(second_variance)))
    additions.beta_doubt[column] = abs(first_beta - second_beta) + errors_apart
    if tree.columns.observed[column] <= 0:  # Firth's estimate expects half a case
        additions.beta[column] = math.log(0.5 / additions.expected[column]) - math.log1p(-excess / others)
        additions.variance[column], additions.beta_doubt[column] = 2 + 1 / (others - excess), -excess / others


@kernel
def weigh_additions(tree: Tree, fit: Fit, alone: bool) -> Additions:
    """If ``alone``, the model's coefficients are held fixed, which is quicker and understates each gain, and drugs
    that gain little are passed over."""
    additions: Additions = blank(Additions)
    size = tree.columns.count
    additions.gain, additions.doubt, additions.beta_doubt = floats(size, 0.0), floats(size, 0.0), floats(size, 0.0)
    additions.beta, additions.variance = floats(size, math.nan), floats(size, math.nan)
    set_odds(tree, fit.columns, fit.beta, LOGISTIC)
    additions.expected, spread = expected_cases(tree)
    shared, taken = (
        matrix(0, 0) if alone else overlaps(tree, tree.nodes.weight, spread, tree.model.slot),
        floats(size, 0.0),
    )
    if tree.sets.count and not alone:
        additions.by_set = by_set = set_overlaps(tree, tree.nodes.weight)
        remove_set_means(shared, fit.set_sums, by_set)
        for g in range(tree.sets.count):
            scale = 1 / fit.set_sums[g, 0] if fit.set_sums[g, 0] > 0 else 0.0
            for column in range(size):
                taken[column] += by_set[g, column] ** 2 * scale
    additions.shared, additions.spread = shared if alone else whiten(fit.factor, shared), moved(spread, taken, -1.0)
    for i in range(len(shared)):
        for column in range(size):
            taken[column] += shared[i, column] ** 2
    additions.free = moved(spread, taken, -1.0)
    for column in range(tree.first_drug, size):
        free, excess = additions.free[column], tree.columns.observed[column] - additions.expected[column]
        if tree.model.slot[column] >= 0 or (free < 1e-6 * (1 + spread[column]) and abs(excess) < 1e-2):
            continue
        if alone and excess**2 < spread[column] * (4 if excess > 0 else 2):  # far from any price
            continue
        if free > 1e-9 * spread[column] > 0:
            _approximate(tree, additions, column, spread[column], free)
        else:
            additions.beta[column], additions.doubt[column], additions.beta_doubt[column] = 0.0, math.inf, math.inf
    return additions


@kernel
def try_addition(tree: Tree, fit: Fit, additions: Additions, column: int, error: float) -> Fit:
    """Refit the model with one more drug, to about ``error`` in 2 log L, and put the figures in ``additions``."""
    columns, beta = with_column(fit.columns, fit.beta, column, first_guess(tree, column, additions.beta[column]))
    begin_trial(tree, column)
    larger, last = refit_nearby(tree, fit, columns, beta, error), len(columns) - 1
    end_trial(tree)
    additions.gain[column], additions.beta[column] = 2 * (larger.value - fit.value), larger.beta[last]
    if tree.vast and abs(larger.step[last]) < 0.5:  # the fit may have stopped a step early
        additions.beta[column] += larger.step[last]
    additions.variance[column] = 1 / larger.factor[last, last] ** 2
    additions.doubt[column] = additions.beta_doubt[column] = 0.0
    return larger


@kernel
def overlap_of(additions: Additions, column: int) -> Floats:
    """A copy of the drug's column of ``shared``."""
    overlap, shared = floats(len(additions.shared), 0.0), additions.shared
    for i in range(len(overlap)):
        overlap[i] = shared[i, column]
    return overlap
