"""What each drug outside a model would gain by joining it, without refitting the model for each."""

import math

from pvsignal.model.data.records import Tree
from pvsignal.model.data.splitting import begin_trial, end_trial
from pvsignal.model.fitting.drug_sums import expected_cases, report_odds
from pvsignal.model.fitting.likelihood import FAR, LOGISTIC, SHORT_STEP, Fit, first_guess, set_odds, softplus
from pvsignal.model.fitting.local_refit import refit_nearby
from pvsignal.model.fitting.overlaps import overlaps, set_overlaps
from pvsignal.model.fitting.risk_sets import remove_set_means
from pvsignal.model.fitting.slots import with_column
from pvsignal.model.jit.arrays import floats, matrix, moved
from pvsignal.model.jit.compiled import Floats, Matrix, blank, inner_kernel, kernel, record, summing_kernel
from pvsignal.model.jit.matrices import whiten
from pvsignal.model.lasso.path import deviance

# Newton's method on one coefficient.
MOST_STEPS = 60  # enough for the longest steps to go from one infinity to the other
LONGEST_STEP = 1.5  # a longer one can overshoot where the risks saturate
SETTLED = 1e-4  # a step that no longer shows in a reported figure
TINY = 1e-12  # keeps a division finite

# When a drug's reports may be taken for a binomial sample with one risk.
HIGH_RISK = 0.2  # above it, differences between the reports' risks begin to matter
SATURATED = 0.9  # above it they always do
SMALL_EXCESS = 0.25  # of the variance: over so short a way the likelihood is quadratic whatever the risks
POISSON_RARITY = 1e-7  # a sample this large is a Poisson count, and its non-cases' deviance is only rounding

# When the correction for the other coefficients holds, and how far it is trusted.
LEAST_LEFT = 0.05  # of the comparison's cases must remain once the drug has taken its excess from them
LEAST_FREE = -0.01  # likewise of the drug's free cases; a drug without a case takes them all, within rounding
CORRECTION_DOUBT = 0.1  # of the correction: both ways of making it can err on the same side
GAIN_DOUBT = 0.01  # of the drug's own gain, for the binomial sample
NEGLIGIBLE = 1e-9  # of a variance: what rounding leaves of it
DETERMINED = 1e-6  # of a variance: the model's columns leave no more of a drug that is a sum of them
NO_EXCESS = 0.01  # cases, which is what a converged fit leaves such a drug
FAINT = 4.0  # a squared z below this is far from any price
FIRTHS_CASES = 0.5  # what Firth's estimate credits to a drug without a case


@record
class Additions:
    """By column, for the model plus that drug. The estimates are NaN where the model already determines the drug."""

    gain: Floats  # the rise in 2 log L
    beta: Floats
    variance: Floats
    own_beta: Floats  # if the model's coefficients were held; NaN where it was not worked out
    doubt: Floats  # how far the gain may be off; 0 after a refit
    beta_doubt: Floats
    expected: Floats  # the drug's cases, as the model without it expects them
    whole_spread: Floats  # their variance
    spread: Floats  # that, less what the risk sets' intercepts take
    free: Floats  # what the model's columns leave of that
    by_set: Matrix  # risk sets x columns: the information that the drug shares with the set's intercept
    shared: Matrix  # slots x columns: the information that the drug shares with the model's columns, whitened


@inner_kernel
def raises_odds(tree: Tree, additions: Additions, column: int) -> bool:
    """The likelihood is concave, so the sign of a new drug's β is that of its score."""
    return tree.columns.observed[column] >= additions.expected[column]


@summing_kernel
def _own_reports_exactly(tree: Tree, column: int, beta: float) -> tuple[float, float, float]:
    """Gain, estimate and information when only the drug's own coefficient moves."""
    reports, odds = report_odds(tree, tree.columns.drug[column])
    observed = tree.columns.observed[column]
    information = 0.0
    for _ in range(MOST_STEPS):
        ratio = math.exp(beta)
        mean = information = 0.0
        for i in range(len(odds)):
            spared = 1 / (1 + odds[i] * ratio)
            mean += reports[i] * odds[i] * ratio * spared
            information += reports[i] * odds[i] * ratio * spared * spared
        step = (observed - mean) / (information + TINY)
        if abs(step) < SETTLED or beta >= FAR:
            break
        beta += math.copysign(min(abs(step), LONGEST_STEP), step)
    gain = observed * beta
    ratio = math.exp(beta)
    for i in range(len(odds)):
        gain -= reports[i] * (softplus(odds[i] * ratio) - softplus(odds[i]))
    return 2 * gain, beta, information


@kernel
def own_reports(tree: Tree, additions: Additions, column: int) -> tuple[float, float, float]:
    """The same, taking the drug's reports for a binomial sample of the same mean and variance where that is safe."""
    observed = tree.columns.observed[column]
    expected = additions.expected[column]
    spread = additions.whole_spread[column]
    rarity = (expected - spread) / expected**2  # one over that sample's size
    risk = observed * rarity
    far = abs(observed - expected) > SMALL_EXCESS * spread
    if risk > SATURATED or (far and max(risk, expected * rarity) > HIGH_RISK):
        guess = math.log(observed / expected) if observed > 0 else -FAR
        return _own_reports_exactly(tree, column, first_guess(tree, column, guess))
    gain = deviance(observed, expected)
    if rarity > POISSON_RARITY:
        gain += deviance(1 / rarity - observed, 1 / rarity - expected)
    spared = (1 - risk) / (1 - expected * rarity)
    beta = math.log(observed / (expected * spared)) if observed > 0 else -FAR
    return gain, beta, observed * (1 - risk)


@kernel
def _approximate(tree: Tree, additions: Additions, column: int) -> None:
    """Correct the drug's own gain for the other coefficients' moves, in two ways whose difference is the doubt.

    The first compares the drug's reports with a single group of ``others``, whose expected cases are such that
    1/free = 1/spread + 1/others. It is exact for a two-by-two table. The second sets aside the part that the model fits
    anyway, which is exact when that is a separate group of reports. Real designs mostly lie between the two.
    """
    spread = additions.whole_spread[column]
    free = additions.free[column]
    excess = tree.columns.observed[column] - additions.expected[column]
    gain, beta, information = own_reports(tree, additions, column)
    additions.own_beta[column] = beta
    others = spread * free / (spread - free) if spread - free > NEGLIGIBLE * spread else spread / NEGLIGIBLE
    if not (others - excess > LEAST_LEFT * others and free + excess > LEAST_FREE * free):
        additions.gain[column] = gain
        additions.beta[column] = beta
        additions.doubt[column] = additions.beta_doubt[column] = math.inf
        return

    first_gain = gain + deviance(others - excess, others)
    first_shift = -math.log1p(-excess / others)
    first_variance = 1 / information + 1 / (others - excess)
    second_gain = gain + deviance(free + excess, free) - deviance(spread + excess, spread)
    additions.gain[column] = first_gain
    doubt = abs(first_gain - second_gain) + CORRECTION_DOUBT * (first_gain - gain) + GAIN_DOUBT * gain
    additions.doubt[column] = doubt + NEGLIGIBLE
    if tree.columns.observed[column] <= 0:
        additions.beta[column] = math.log(FIRTHS_CASES / additions.expected[column]) + first_shift
        additions.variance[column] = 1 / FIRTHS_CASES + 1 / (others - excess)
        additions.beta_doubt[column] = -excess / others
        return

    second_shift = math.log(abs((free + excess) * spread / (free * (spread + excess))) + TINY)
    second_variance = 1 / information + 1 / abs(free + excess) - 1 / (spread + excess)
    errors_apart = abs(math.sqrt(first_variance) - math.sqrt(abs(second_variance)))
    additions.beta[column] = beta + first_shift
    additions.variance[column] = first_variance
    additions.beta_doubt[column] = abs(first_shift - second_shift) + errors_apart


@kernel
def _share_information(tree: Tree, fit: Fit, additions: Additions) -> None:
    """Take from each drug's variance what the risk sets' intercepts, and then the model's columns, could fit."""
    size = tree.columns.count
    shared = overlaps(tree, tree.nodes.weight, additions.whole_spread, tree.model.slot)
    taken = floats(size, 0.0)
    if tree.sets.count:
        by_set = set_overlaps(tree, tree.nodes.weight)
        additions.by_set = by_set
        remove_set_means(shared, fit.set_sums, by_set)
        for g in range(tree.sets.count):
            if fit.set_sums[g, 0] > 0:
                scale = 1 / fit.set_sums[g, 0]
                for column in range(size):
                    taken[column] += by_set[g, column] ** 2 * scale
    additions.spread = moved(additions.whole_spread, taken, -1.0)
    additions.shared = whiten(fit.factor, shared)
    for i in range(len(shared)):
        for column in range(size):
            taken[column] += shared[i, column] ** 2
    additions.free = moved(additions.whole_spread, taken, -1.0)


@kernel
def weigh_additions(tree: Tree, fit: Fit, alone: bool) -> Additions:
    """If ``alone``, the model's coefficients are held fixed, which is quicker and understates each gain, and only the
    drugs with a clear excess are weighed."""
    size = tree.columns.count
    additions: Additions = blank(Additions)
    additions.gain = floats(size, 0.0)
    additions.doubt = floats(size, 0.0)
    additions.beta_doubt = floats(size, 0.0)
    additions.beta = floats(size, math.nan)
    additions.variance = floats(size, math.nan)
    additions.own_beta = floats(size, math.nan)
    set_odds(tree, fit.columns, fit.beta, LOGISTIC)
    additions.expected, additions.whole_spread = expected_cases(tree)
    if alone:
        additions.shared = matrix(0, 0)
        additions.spread = additions.free = additions.whole_spread
    else:
        _share_information(tree, fit, additions)

    for column in range(tree.first_drug, size):
        spread = additions.whole_spread[column]
        free = additions.free[column]
        excess = tree.columns.observed[column] - additions.expected[column]
        determined = free < DETERMINED * (1 + spread) and abs(excess) < NO_EXCESS
        passed_over = alone and (excess < 0 or excess**2 < FAINT * spread)
        if tree.model.slot[column] >= 0 or determined or passed_over:
            continue
        if free > NEGLIGIBLE * spread > 0:
            _approximate(tree, additions, column)
        else:  # it has an excess where the model is sure that there can be none, so only a refit can tell
            additions.beta[column] = 0.0
            additions.doubt[column] = additions.beta_doubt[column] = math.inf
    return additions


@kernel
def try_addition(tree: Tree, fit: Fit, additions: Additions, column: int, error: float) -> Fit:
    """Refit the model with one more drug, to about ``error`` in 2 log L, and put the figures in ``additions``."""
    columns, beta = with_column(fit.columns, fit.beta, column, first_guess(tree, column, additions.beta[column]))
    begin_trial(tree, column)
    larger = refit_nearby(tree, fit, columns, beta, error)
    end_trial(tree)
    additions.gain[column] = 2 * (larger.value - fit.value)
    additions.beta[column] = larger.beta[-1]
    if abs(larger.step[-1]) < SHORT_STEP:  # a rough fit stops a step early
        additions.beta[column] += larger.step[-1]
    additions.variance[column] = 1 / larger.factor[-1, -1] ** 2
    additions.doubt[column] = additions.beta_doubt[column] = 0.0
    return larger


@kernel
def overlap_of(additions: Additions, column: int) -> Floats:
    """A copy of the drug's column of ``shared``."""
    overlap = floats(len(additions.shared), 0.0)
    for i in range(len(overlap)):
        overlap[i] = additions.shared[i, column]
    return overlap
