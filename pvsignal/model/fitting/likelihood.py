"""The logistic and the limit likelihood on a tree, and Newton's method for both.

With η = xβ and s the column sums over the cases, the log-likelihoods are

    logistic   sᵀβ − Σ_reports log(1 + exp η)
    limit      sᵀβ − Σ_non-cases exp η

The second is a Poisson likelihood. Profiling out its intercept gives Runge's rescaled likelihood, up to a constant.
"""

import math

import numpy as np

from pvsignal.model.data.records import Tree
from pvsignal.model.data.splitting import add_column
from pvsignal.model.data.tree import ROUNDING, only_cases
from pvsignal.model.fitting.node_sums import gather
from pvsignal.model.fitting.risk_sets import (
    LARGEST_ODDS,
    centre,
    fit_intercepts,
    intercepts_share,
    note_sets,
    shift_sets,
)
from pvsignal.model.fitting.set_rests import add_group_columns, place_groups
from pvsignal.model.jit.arrays import dot, floats, ints, largest, moved, resized_floats
from pvsignal.model.jit.compiled import Floats, Ints, Matrix, blank, kernel, record, summing_kernel
from pvsignal.model.jit.matrices import cholesky, solve

LOGISTIC = True  # the two values of every parameter ``logistic``
LIMIT = False
FAR = 30.0  # a coefficient that stands for infinity: what it leaves of the likelihood is below rounding
RUNAWAY = 150.0  # a limit fit that gets this far has no maximum
PRECISE = 1e-8  # the rise in 2 log L that Newton's method may leave
ROUGH = 1e-3  # a fit with this tolerance is wanted for its value alone
SEPARATED = 1e4  # a coefficient with this variance is on its way to infinity, or is not determined
SHORT_STEP = 0.5  # over a step no longer than this in any coefficient, the quadratic holds
ROOT_HALF_BITS = 0x3FE6A09E667F3BCD  # √½ as a double
FRACTION_BITS = 52  # of a double, below its exponent

MOST_STEPS = 300  # of Newton's method, which seldom needs ten. The fit then says that it has not converged.
SMALLEST_SHARE = 1e-14  # of a Newton step: a shorter one is lost in the rounding of β
RELATIVE_NOISE = 1e-13  # what rounding can do to a log-likelihood: this share of it,
ABSOLUTE_NOISE = 1e-11  # and this much
SMALL_RISE = 0.25  # in 2 log L: a step that promises less is under half a standard error long
# A coefficient on its way to infinity gains like exp(−β): Newton's steps stay about 1 long, and the rise that each one
# promises is small, but no small share of the last. Several such steps are then taken at once.
CREEPING_RISE = 0.1
CREEPING_SHARE = 0.2
SHORTEST_CREEP = 0.9
LONGEST_CREEP = 2.5
CREEPS_AT_ONCE = 6.0
BOLDEST_RATIO = 1e6  # a level's first guess is no good beyond it, which only a reference without cases gives


@record
class Fit:
    """A model and its maximum. The intercept is the first column; the confounders come before the drugs."""

    columns: Ints
    beta: Floats
    value: float  # the log-likelihood at the maximum
    reached: float  # the log-likelihood at ``beta``, which is where the score and the information are taken
    score: Floats
    information: Matrix
    factor: Matrix  # the information's Cholesky factor
    set_sums: Matrix  # a risk set's Σ weight·x, at ``beta``
    set_intercepts: Floats  # at ``beta``
    step: Floats  # Newton's next
    converged: bool
    whole: bool  # it is the logistic fit on all of the tree, with no drug on trial


@kernel
def _log_odds(tree: Tree, node: int, beta: Floats) -> float:
    """η, but for a risk set's intercept."""
    eta = beta[0]
    if 0 < node <= len(tree.rest.offset):
        eta += tree.rest.log_odds[node - 1]
    while node:
        slot = tree.model.slot[tree.nodes.column[node]]
        if slot >= 0:
            eta += beta[slot]
        node = tree.nodes.parent[node]
    return eta


@kernel
def _is_current(tree: Tree, columns: Ints, beta: Floats, logistic: bool) -> bool:
    model = tree.model
    if tree.nodes.changed or len(columns) != len(model.columns) or logistic != model.logistic:
        return False
    same = True
    for i in range(len(columns)):
        same &= columns[i] == model.columns[i] and beta[i] == model.beta[i]
    return same


@kernel
def _note_model(tree: Tree, columns: Ints, beta: Floats, logistic: bool) -> None:
    model = tree.model
    slot = model.slot
    multiplier = model.multiplier
    previous = model.columns
    for i in range(len(previous)):
        slot[previous[i]] = -1
        multiplier[previous[i]] = 1.0
    for i in range(len(columns)):
        slot[columns[i]] = i
        multiplier[columns[i]] = math.exp(beta[i])
    model.columns = columns
    model.beta = resized_floats(beta, len(beta), len(beta))
    model.logistic = logistic
    model.exact = True


@kernel
def _odds_in_range(tree: Tree, beta: Floats) -> bool:
    """Whether the nodes' odds, as products, are far from overflow and underflow. Small coefficients prove it."""
    widest = largest(tree.rest.log_odds) if len(tree.rest.offset) else 0.0
    for i in range(len(beta)):
        widest += abs(beta[i])
    if widest < math.log(LARGEST_ODDS):
        return True
    odds = tree.nodes.odds
    in_range = True
    for node in range(tree.nodes.count):
        in_range &= (odds[node] < LARGEST_ODDS) & (odds[node] > 1 / LARGEST_ODDS)
    return in_range


@kernel
def _set_extreme_odds(tree: Tree, beta: Floats) -> None:
    """By way of their logarithms, as is needed under separation. Odds that are still too large are capped."""
    odds = tree.nodes.odds
    for node in range(tree.nodes.count):
        odds[node] = _log_odds(tree, node, beta)
    if tree.sets.count:
        shift_sets(tree)
    for node in range(tree.nodes.count):
        odds[node] = math.exp(odds[node])
        if odds[node] > LARGEST_ODDS:
            odds[node] = LARGEST_ODDS
            tree.model.exact = False


@kernel
def set_odds(tree: Tree, columns: Ints, beta: Floats, logistic: bool) -> None:
    """Make this the tree's current model, with exp η at each node."""
    if _is_current(tree, columns, beta, logistic):
        return
    if tree.nodes.changed and tree.sets.count:
        note_sets(tree)
    tree.nodes.changed = False
    _note_model(tree, columns, beta, logistic)

    odds = tree.nodes.odds
    parent = tree.nodes.parent
    column = tree.nodes.column
    multiplier = tree.model.multiplier
    odds[0] = multiplier[0]
    for node in range(np.uint32(1), np.uint32(tree.nodes.count)):
        odds[node] = odds[parent[node]] * multiplier[column[node]]
    if len(tree.rest.offset):
        place_groups(tree, beta)

    if not _odds_in_range(tree, beta):
        _set_extreme_odds(tree, beta)
    elif tree.sets.count:
        tree.sets.intercept = floats(tree.sets.count, 0.0)
    if tree.sets.count:
        fit_intercepts(tree, logistic)


@summing_kernel
def softplus(odds: float) -> float:
    """log(1 + odds) to rounding. Unlike the library's, it has no call or branch, so loops over it are vectorised."""
    # Write 1 + odds as 2^power · m, with m between √½ and √2.
    bits = np.float64(1 + odds).view(np.int64)
    power = (bits - ROOT_HALF_BITS) >> FRACTION_BITS
    m_less_one = np.int64(bits - (power << FRACTION_BITS)).view(np.float64) - 1 if power else odds
    # Then log m = 2 atanh z = 2 (z + z³/3 + z⁵/5 + ...). As |z| < 0.172, ten terms leave under 1e-16.
    z = m_less_one / (2 + m_less_one)
    s = z * z
    tail = 1 / 11 + s * (1 / 13 + s * (1 / 15 + s * (1 / 17 + s * (1 / 19))))
    return power * math.log(2) + 2 * z * (1 + s * (1 / 3 + s * (1 / 5 + s * (1 / 7 + s * (1 / 9 + s * tail)))))


@kernel
def set_means(tree: Tree, logistic: bool) -> None:
    """Each node's expected cases and their variance, from its odds."""
    odds = tree.nodes.odds
    total = tree.nodes.total
    cases = tree.nodes.cases
    mean = tree.nodes.mean
    weight = tree.nodes.weight
    if logistic:
        for node in range(tree.nodes.count):
            spared = 1 / (1 + odds[node])  # the chance of being no case
            mean[node] = total[node] * odds[node] * spared
            weight[node] = mean[node] * spared
    else:
        for node in range(tree.nodes.count):
            controls = total[node] - cases[node]
            mean[node] = weight[node] = controls * odds[node] if controls > ROUNDING * total[node] else 0.0


@kernel
def _lost_by_capping(tree: Tree, beta: Floats) -> float:
    """What Σ log(1 + exp η) lacks where the odds were capped."""
    odds = tree.nodes.odds
    total = tree.nodes.total
    lost = 0.0
    for node in range(tree.nodes.count):
        if odds[node] == LARGEST_ODDS and total[node]:
            intercept = tree.sets.intercept[tree.sets.of_node[node]] if tree.sets.count else 0.0
            lost += total[node] * (_log_odds(tree, node, beta) + intercept - math.log(LARGEST_ODDS))
    return lost


@summing_kernel
def log_likelihood(tree: Tree, columns: Ints, beta: Floats, logistic: bool) -> float:
    """Also leaves the model's odds, means and variances on the tree."""
    set_odds(tree, columns, beta, logistic)
    set_means(tree, logistic)
    odds = tree.nodes.odds
    total = tree.nodes.total
    mean = tree.nodes.mean
    observed = tree.columns.observed if logistic else tree.columns.limit_observed
    value = intercepts_share(tree, logistic)
    if logistic:
        for node in range(tree.nodes.count):
            value -= total[node] * softplus(odds[node])
        if not tree.model.exact:
            value -= _lost_by_capping(tree, beta)
    else:
        for node in range(tree.nodes.count):
            value -= mean[node]
    for i in range(len(columns)):
        value += observed[columns[i]] * beta[i]
    if len(tree.rest.mean):
        move = moved(beta, tree.rest.centre, -1.0)
        tree.rest.move = move
        for i in range(len(move)):
            value -= move[i] * (tree.rest.mean[i] + dot(tree.rest.information[i], move) / 2)
    return value


@kernel
def derivatives(tree: Tree, logistic: bool) -> tuple[Floats, Matrix]:
    """The score and the information, after ``log_likelihood`` or ``set_means``."""
    score, information = gather(tree)
    observed = tree.columns.observed if logistic else tree.columns.limit_observed
    columns = tree.model.columns
    for i in range(len(columns)):
        score[i] = observed[columns[i]] - score[i]
    if len(tree.rest.offset):
        add_group_columns(tree, score, information)
    if tree.sets.count:
        centre(tree, score, information, logistic)
    rest = tree.rest.information
    for i in range(len(tree.rest.mean)):
        score[i] -= tree.rest.mean[i] + dot(rest[i], tree.rest.move)
        for j in range(len(rest)):
            information[i, j] += rest[i, j]
    return score, information


@kernel
def damping(step: Floats) -> float:
    """The share of a Newton step to take. For one Poisson mean that must grow, the logarithm is the exact step."""
    longest = largest(step)
    return 1.0 if longest <= SHORT_STEP else (SHORT_STEP + math.log1p(longest - SHORT_STEP)) / longest


@kernel
def _near_enough(rise: float, longest: float, tolerance: float) -> bool:
    """Whether the quadratic's maximum may stand for the true one, given its ``rise`` and its step's ``longest`` move.

    For the value alone it may sooner, since the quadratic is off by at most about rise · longest / 3.
    """
    return rise < tolerance or (tolerance >= ROUGH and rise < SMALL_RISE and longest * rise < 3 * tolerance)


@kernel
def maximise(tree: Tree, columns: Ints, beta: Floats, logistic: bool, tolerance: float) -> Fit:
    """Newton's method from ``beta``. Where the maximum lies at infinity, it ends at the supremum."""
    for i in range(len(columns)):
        add_column(tree, columns[i])
    fit: Fit = blank(Fit)
    value = log_likelihood(tree, columns, beta, logistic)
    last_rise = math.inf
    for _ in range(MOST_STEPS):
        # 1. Newton's step, and the rise in 2 log L that it promises.
        score, information = derivatives(tree, logistic)
        fit.reached = value
        fit.score = score
        fit.information = information
        fit.factor = cholesky(information)
        fit.set_sums = tree.sets.sums
        fit.set_intercepts = tree.sets.intercept
        step = solve(fit.factor, score)
        fit.step = step
        rise = dot(step, score)
        longest = largest(step)

        # 2. Is that the end?
        fit.converged = _near_enough(rise, longest, tolerance)
        if fit.converged:
            value += rise / 2
            break
        if not logistic and not largest(beta) < RUNAWAY:
            break

        # 3. Take a share of the step, halving it until the likelihood does not fall.
        creeping = CREEPING_SHARE * last_rise < rise < CREEPING_RISE and SHORTEST_CREEP < longest < LONGEST_CREEP
        size = CREEPS_AT_ONCE if creeping else damping(step)
        last_rise = math.inf if creeping else rise
        while size > SMALLEST_SHARE:
            trial = moved(beta, step, size)
            reached = log_likelihood(tree, columns, trial, logistic)
            if reached >= value - RELATIVE_NOISE * abs(value) - ABSOLUTE_NOISE:
                beta = trial
                value = reached
                break
            size /= 2
        if size <= SMALLEST_SHARE:
            break
    fit.columns = columns
    fit.beta = beta
    fit.value = value
    fit.whole = logistic and not len(tree.rest.mean) and not tree.columns.on_trial
    return fit


@kernel
def next_beta(fit: Fit) -> Floats:
    """After Newton's next step, if that is short."""
    return moved(fit.beta, fit.step, 1.0) if largest(fit.step) <= SHORT_STEP else fit.beta


@kernel
def first_guess(tree: Tree, column: int, otherwise: float) -> float:
    """A starting coefficient: at once where it belongs for a column with no cases or with nothing else."""
    if tree.columns.observed[column] <= 0:
        return -FAR
    return FAR if only_cases(tree, column) and tree.columns.shift[column] >= 0 else otherwise


@kernel
def overall_log_odds(tree: Tree) -> float:
    """Finite also if the event's risk sets have nothing but cases."""
    cases = tree.columns.cases[0]
    return math.log(cases / (tree.columns.reports[0] - cases + (tree.sets.count > 0)))


@kernel
def _reference_levels(tree: Tree) -> Ints:
    """By confounder, the column of the level with the most cases among those that also have non-cases."""
    confounder = tree.source.confounder
    reference = ints(tree.first_drug, -1)
    best_merit = floats(tree.first_drug, -math.inf)
    for column in range(1, tree.first_drug):
        merit = -1.0 if only_cases(tree, column) else tree.columns.cases[column]
        if merit > best_merit[confounder[column]] and tree.columns.reports[column] > 0:
            reference[confounder[column]] = column
            best_merit[confounder[column]] = merit
    return reference


@kernel
def fit_baseline(tree: Tree) -> Fit:
    """The logistic model with no drug. It starts from each level's crude rate against its reference level's."""
    cases = tree.columns.cases
    reports = tree.columns.reports
    references = _reference_levels(tree)
    columns = ints(tree.first_drug, 0)
    beta = floats(tree.first_drug, 0.0)
    beta[0] = overall_log_odds(tree)
    size = 1
    for column in range(1, tree.first_drug):
        reference = references[tree.source.confounder[column]]
        if column == reference:  # half a case keeps the logarithm finite
            beta[0] += math.log((cases[column] + 0.5) * reports[0] / (reports[column] * (cases[0] + 0.5)))
        elif reports[column] > 0:
            ratio = cases[column] * reports[reference] / (reports[column] * (cases[reference] + ROUNDING))
            columns[size] = column
            beta[size] = first_guess(tree, column, math.log(ratio) if ratio < BOLDEST_RATIO else 0.0)
            size += 1
    return maximise(tree, columns[:size], beta[:size], LOGISTIC, PRECISE)
