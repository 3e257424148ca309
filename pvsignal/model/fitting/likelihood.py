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
from pvsignal.model.jit.arrays import dot, floats, ints, largest, moved, resized_floats, resized_ints
from pvsignal.model.jit.compiled import Floats, Ints, Matrix, blank, kernel, record, summing_kernel
from pvsignal.model.jit.matrices import cholesky, solve

LOGISTIC, LIMIT = True, False
FAR = 30.0  # a coefficient that stands for infinity: what it leaves of the likelihood is below rounding
RUNAWAY = 150.0  # a limit fit that gets this far has no maximum
PRECISE = 1e-8  # the rise in 2 log L that Newton's method may leave
ROUGH = 1e-3  # a fit with this tolerance is wanted for its value alone
SEPARATED = 1e4  # a coefficient with this variance is on its way to infinity, or is not determined
SHORT_STEP = 0.5  # over a step no longer than this in any coefficient, the quadratic holds
ROOT_HALF_BITS = 0x3FE6A09E667F3BCD  # √½ as a double


@record
class Fit:
    """A model and its maximum. The intercept is the first column; the confounders come before the drugs."""

    columns: Ints
    beta: Floats
    value: float  # the log-likelihood at the maximum
    reached: float  # and at ``beta``, as are the next three
    score: Floats
    information: Matrix
    factor: Matrix  # the information's Cholesky factor
    set_sums: Matrix  # the tree's, at ``beta``
    set_intercepts: Floats  # likewise
    step: Floats  # Newton's next
    converged: bool
    whole: bool  # it is the logistic fit on all of the tree, with no drug on trial


@kernel
def _log_odds(tree: Tree, node: int, beta: Floats) -> float:
    eta = beta[0] + (tree.rest.log_odds[node - 1] if 0 < node <= len(tree.rest.offset) else 0.0)
    while node:
        slot = tree.model.slot[tree.nodes.column[node]]
        eta += beta[slot] if slot >= 0 else 0.0
        node = tree.nodes.parent[node]
    return eta


@kernel
def _is_current(tree: Tree, columns: Ints, beta: Floats, logistic: bool) -> bool:
    model = tree.model
    same = not tree.nodes.changed and len(columns) == len(model.columns) and logistic == model.logistic
    for i in range(len(columns) if same else 0):
        same &= columns[i] == model.columns[i] and beta[i] == model.beta[i]
    return same


@kernel
def set_odds(tree: Tree, columns: Ints, beta: Floats, logistic: bool) -> None:
    """Make this the tree's current model, with exp η at each node."""
    if _is_current(tree, columns, beta, logistic):
        return
    if tree.nodes.changed and tree.sets.count:
        note_sets(tree)
    tree.model.beta, tree.model.logistic = resized_floats(beta, len(beta), len(beta)), logistic
    tree.nodes.changed, tree.model.exact = False, True
    slot, multiplier, previous = tree.model.slot, tree.model.multiplier, tree.model.columns
    for i in range(len(previous)):
        slot[previous[i]], multiplier[previous[i]] = -1, 1.0
    for i in range(len(columns)):
        slot[columns[i]], multiplier[columns[i]] = i, math.exp(beta[i])
    tree.model.columns = columns
    odds, parent, column = tree.nodes.odds, tree.nodes.parent, tree.nodes.column
    odds[0] = multiplier[0]
    for node in range(np.uint32(1), np.uint32(tree.nodes.count)):
        odds[node] = odds[parent[node]] * multiplier[column[node]]
    in_range, reach = True, 0.0
    if len(tree.rest.offset):
        place_groups(tree, beta)
        reach = largest(tree.rest.log_odds)
    for i in range(len(beta)):
        reach += abs(beta[i])
    for node in range(0 if reach < math.log(LARGEST_ODDS) else tree.nodes.count):
        in_range &= (odds[node] < LARGEST_ODDS) & (odds[node] > 1 / LARGEST_ODDS)
    for node in range(0 if in_range else tree.nodes.count):
        odds[node] = _log_odds(tree, node, beta)
    if tree.sets.count:
        shift_sets(tree, not in_range)
    for node in range(0 if in_range else tree.nodes.count):
        odds[node] = math.exp(odds[node])
        if odds[node] > LARGEST_ODDS:
            odds[node], tree.model.exact = LARGEST_ODDS, False
    if tree.sets.count:
        fit_intercepts(tree, logistic)


@kernel
def softplus(odds: float) -> float:
    """log(1 + odds) to rounding. Unlike the library's, it has no call or branch, so loops over it are vectorised."""
    bits = np.float64(1 + odds).view(np.int64)
    power = (bits - ROOT_HALF_BITS) >> 52  # 1 + odds = 2^power · m, with m between √½ and √2
    less_one = np.int64(bits - (power << 52)).view(np.float64) - 1 if power else odds
    z = less_one / (2 + less_one)  # log m = 2 atanh z
    s = z * z
    series = 1 / 11 + s * (1 / 13 + s * (1 / 15 + s * (1 / 17 + s * (1 / 19))))
    return power * math.log(2) + 2 * z * (1 + s * (1 / 3 + s * (1 / 5 + s * (1 / 7 + s * (1 / 9 + s * series)))))


@kernel
def set_means(tree: Tree, logistic: bool) -> None:
    """Each node's expected cases and their variance, from its odds."""
    odds, total, cases = tree.nodes.odds, tree.nodes.total, tree.nodes.cases
    mean, weight = tree.nodes.mean, tree.nodes.weight
    for node in range(tree.nodes.count if logistic else 0):
        spared = 1 / (1 + odds[node])
        mean[node] = total[node] * odds[node] * spared
        weight[node] = mean[node] * spared
    for node in range(0 if logistic else tree.nodes.count):
        controls = total[node] - cases[node]
        mean[node] = weight[node] = controls * odds[node] if controls > ROUNDING * total[node] else 0.0


@summing_kernel
def log_likelihood(tree: Tree, columns: Ints, beta: Floats, logistic: bool) -> float:
    """Also leaves the model's odds, means and variances on the tree."""
    set_odds(tree, columns, beta, logistic)
    set_means(tree, logistic)
    odds, total, mean = tree.nodes.odds, tree.nodes.total, tree.nodes.mean
    observed = tree.columns.observed if logistic else tree.columns.limit_observed
    value = intercepts_share(tree, logistic)
    for node in range(tree.nodes.count if logistic else 0):
        value -= total[node] * softplus(odds[node])
    for node in range(tree.nodes.count if logistic and not tree.model.exact else 0):
        if odds[node] == LARGEST_ODDS and total[node]:
            intercept = tree.sets.intercept[tree.sets.of_node[node]] if tree.sets.count else 0.0
            value -= total[node] * (_log_odds(tree, node, beta) + intercept - math.log(LARGEST_ODDS))
    for node in range(0 if logistic else tree.nodes.count):
        value -= mean[node]
    for i in range(len(columns)):
        value += observed[columns[i]] * beta[i]
    if len(tree.rest.mean):
        tree.rest.move = move = moved(beta, tree.rest.centre, -1.0)
        for i in range(len(move)):
            value -= move[i] * (tree.rest.mean[i] + dot(tree.rest.information[i], move) / 2)
    return value


@kernel
def derivatives(tree: Tree, logistic: bool) -> tuple[Floats, Matrix]:
    """The score and the information, after ``log_likelihood`` or ``set_means``."""
    score, information = gather(tree)
    observed, columns = tree.columns.observed if logistic else tree.columns.limit_observed, tree.model.columns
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
def maximise(tree: Tree, columns: Ints, beta: Floats, logistic: bool, tolerance: float) -> Fit:
    """Newton's method from ``beta``. Where the maximum lies at infinity, it ends at the supremum."""
    for i in range(len(columns)):
        add_column(tree, columns[i])
    fit: Fit = blank(Fit)
    value = log_likelihood(tree, columns, beta, logistic)
    last_rise, rough = math.inf, tolerance >= ROUGH
    for _ in range(300):
        score, information = derivatives(tree, logistic)
        fit.reached, fit.score, fit.information, fit.factor = value, score, information, cholesky(information)
        fit.step = step = solve(fit.factor, score)
        fit.set_sums, fit.set_intercepts = tree.sets.sums, tree.sets.intercept
        rise = dot(step, score)
        nearly = rough and rise < 0.25 and largest(step) * rise < 3 * tolerance
        fit.converged = rise < tolerance or nearly  # then the quadratic's maximum is as good as another step
        if fit.converged or not (logistic or largest(beta) < RUNAWAY):
            value += rise / 2 if fit.converged else 0.0
            break
        size = damping(step)
        if 0.2 * last_rise < rise < 0.1 and 0.9 < largest(step) < 2.5:
            size, rise = 6.0, 0.0  # only a coefficient on its way to infinity gains so slowly
        last_rise = rise if rise else math.inf
        while size > 1e-14:
            trial = moved(beta, step, size)
            reached = log_likelihood(tree, columns, trial, logistic)
            if reached >= value - 1e-13 * abs(value) - 1e-11:
                beta, value = trial, reached
                break
            size /= 2
        if size <= 1e-14:
            break
    fit.columns, fit.beta, fit.value = columns, beta, value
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
def fit_baseline(tree: Tree) -> Fit:
    """The logistic model with no drug. Each confounder's reference is the level with the most cases among those that
    also have non-cases."""
    columns, beta, size = ints(tree.first_drug, 0), floats(tree.first_drug, 0.0), 1
    cases, reports, confounder = tree.columns.cases, tree.columns.reports, tree.source.confounder
    reference, most = ints(tree.first_drug, -1), floats(tree.first_drug, -2.0)
    for column in range(1, tree.first_drug):
        merit = -1.0 if only_cases(tree, column) else cases[column]
        if merit > most[confounder[column]] and reports[column] > 0:
            reference[confounder[column]], most[confounder[column]] = column, merit
    beta[0] = overall_log_odds(tree)
    for column in range(1, tree.first_drug):
        usual = reference[confounder[column]]
        if column != usual and reports[column] > 0:
            ratio = cases[column] * reports[usual] / (reports[column] * (cases[usual] + ROUNDING))
            columns[size], beta[size] = column, first_guess(tree, column, math.log(ratio) if ratio < 1e6 else 0.0)
            size += 1
        elif column == usual:
            beta[0] += math.log((cases[usual] + 0.5) * reports[0] / (reports[usual] * (cases[0] + 0.5)))
    return maximise(tree, columns[:size], beta[:size], LOGISTIC, PRECISE)


@kernel
def with_column(columns: Ints, beta: Floats, column: int, value: float) -> tuple[Ints, Floats]:
    size = len(columns)
    columns, beta = resized_ints(columns, size, size + 1), resized_floats(beta, size, size + 1)
    columns[size], beta[size] = column, value
    return columns, beta


@kernel
def without_slot(columns: Ints, beta: Floats, slot: int) -> tuple[Ints, Floats]:
    size = len(columns) - 1
    fewer_columns, fewer_beta = resized_ints(columns, slot, size), resized_floats(beta, slot, size)
    for i in range(slot, size):
        fewer_columns[i], fewer_beta[i] = columns[i + 1], beta[i + 1]
    return fewer_columns, fewer_beta


@kernel
def without_slots(fit: Fit, covariance: Matrix, leaving: Ints) -> tuple[Ints, Floats]:
    """The columns that stay when nearly uncorrelated ones leave, with their predicted β."""
    columns = fit.columns
    beta = next_beta(fit)
    for i in range(len(leaving)):
        if leaving[i] and covariance[i, i] < 1:  # with few cases the quadratic says little
            beta = moved(beta, covariance[i], -beta[i] / (covariance[i, i] * max(1.0, abs(beta[i]))))
    for i in range(len(leaving) - 1, -1, -1):
        if leaving[i]:
            columns, beta = without_slot(columns, beta, i)
    return columns, beta
