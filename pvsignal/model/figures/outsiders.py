"""The figures of a drug outside the chosen model: those that it would have if it were added."""

import math

from pvsignal.model.choice.additions import own_reports, raises_odds, try_addition
from pvsignal.model.choice.state import Choice
from pvsignal.model.data.records import Tree
from pvsignal.model.data.splitting import begin_trial, end_trial
from pvsignal.model.figures.rows import Rows
from pvsignal.model.fitting.firth import firth_fit
from pvsignal.model.fitting.likelihood import LOGISTIC, PRECISE, SEPARATED, Fit, first_guess, maximise, set_odds
from pvsignal.model.fitting.local_refit import refit_nearby
from pvsignal.model.fitting.slots import with_column, without_slot
from pvsignal.model.jit.arrays import floats
from pvsignal.model.jit.compiled import Floats, kernel
from pvsignal.model.jit.matrices import inverse
from pvsignal.model.lasso.path import Rules

# How far a figure may be off, and the tolerances of the fits that give one.
BETA_ERROR = 0.2  # standard errors
GAIN_ERROR = 0.5  # in 2 log L
MARGIN_ERROR = 0.25  # and this share of the gain's distance from the price, where it decides nothing
EXPECTED_ERROR = 0.05  # a share of the expected cases
COUNT_ERROR = 0.3  # and so many standard errors of the cases beside which they are read
DISTINCT = 0.5  # but only if the model leaves this share of the drug's variance: else the doubt itself is unsure
REFIT_ERROR = 0.05  # in 2 log L
FIRTH_TOLERANCE = 1e-3

VAGUE = 10.0  # a rough estimate with this variance may be on its way to infinity
DETERMINED = 1e-9  # of a drug's information: what rounding leaves of one that is a sum of the other columns
INVOLVED = 0.1  # a column with a smaller coefficient in that sum is no part of it


@kernel
def expected_without_own_effect(tree: Tree, fit: Fit) -> Floats:
    """By column of ``fit``: its cases if its β were 0 and all else stayed. It leaves the model on the tree."""
    undo = floats(tree.columns.count, 0.0)
    for i in range(len(fit.columns)):
        undo[fit.columns[i]] = math.exp(-fit.beta[i])
    set_odds(tree, fit.columns, fit.beta, LOGISTIC)
    expected = floats(tree.columns.count, 0.0)
    start = tree.nodes.lineage_start
    lineage = tree.nodes.lineage
    for node in range(tree.nodes.count):
        odds = tree.nodes.odds[node]
        reports = tree.nodes.total[node]
        for k in range(start[node], start[node + 1]):
            reduced = odds * undo[lineage[k]]
            expected[lineage[k]] += reports * reduced / (1 + reduced)
    return expected


@kernel
def outsider_expected(tree: Tree, choice: Choice, column: int) -> float:
    """The same for a drug outside the model, in the model that it would join, so that it agrees with its odds ratio.

    The model without the drug has put some of the drug's excess down to its other coefficients. They give that back,
    which moves the log odds of the drug's reports by the difference between its β with them held and with them free.
    """
    additions = choice.additions
    expected = additions.expected[column]
    observed = tree.columns.observed[column]
    if not 0 < observed < tree.columns.reports[column] or math.isnan(additions.beta[column]) or not expected > 0:
        return expected
    allowed = EXPECTED_ERROR
    if additions.free[column] > DISTINCT * additions.whole_spread[column]:
        allowed += COUNT_ERROR / math.sqrt(observed)
    if additions.beta_doubt[column] > allowed:
        try_addition(tree, choice.fit, additions, column, REFIT_ERROR)
    if additions.variance[column] > VAGUE and additions.beta[column] < 0:  # a rough fit may have stopped anywhere
        return expected
    if math.isnan(additions.own_beta[column]):
        set_odds(tree, choice.fit.columns, choice.fit.beta, LOGISTIC)
        additions.own_beta[column] = own_reports(tree, additions, column)[1]
    factor = math.exp(additions.own_beta[column] - additions.beta[column])
    risk = 1 - additions.whole_spread[column] / expected
    return expected * factor / (1 - risk + risk * factor)


@kernel
def _note_estimate(tree: Tree, larger: Fit, rows: Rows, place: int) -> None:
    """That of the last column of ``larger``, on which the tree is split; or Firth's, if it is infinite."""
    row = rows[place]
    row.separated = 1 / larger.factor[-1, -1] ** 2 > SEPARATED
    if row.separated:
        larger = firth_fit(tree, larger, FIRTH_TOLERANCE)
    row.beta = larger.beta[-1]
    row.variance = 1 / larger.factor[-1, -1] ** 2


@kernel
def describe_outsider(tree: Tree, choice: Choice, rules: Rules, column: int, rows: Rows, place: int) -> None:
    """By the approximation that the search made, where that is close enough."""
    additions = choice.additions
    row = rows[place]
    row.delta = -rules.price
    if math.isnan(additions.beta[column]):
        return
    barred = rules.positive_only and not raises_odds(tree, additions, column)
    close = additions.beta_doubt[column] < BETA_ERROR * math.sqrt(additions.variance[column])
    close &= barred or additions.doubt[column] < GAIN_ERROR + MARGIN_ERROR * abs(rules.price - additions.gain[column])
    row.separated = tree.columns.observed[column] <= 0
    row.beta = additions.beta[column]
    row.variance = additions.variance[column]
    if not (close and row.variance < VAGUE):
        larger = try_addition(tree, choice.fit, additions, column, REFIT_ERROR)
        row.beta = additions.beta[column]
        row.variance = additions.variance[column]
        if row.variance > VAGUE:
            begin_trial(tree, column)
            if row.variance <= SEPARATED:
                larger = refit_nearby(tree, choice.fit, larger.columns, larger.beta, 10 * PRECISE)
            _note_estimate(tree, larger, rows, place)
            end_trial(tree)
    if not barred:
        row.delta += additions.gain[column]


@kernel
def _same_as(tree: Tree, fit: Fit, column: int) -> int:
    """If the drug is a sum of the model's columns: the slot of the drug with most part in that, or 0 if only strata
    have any. Else -1."""
    columns, beta = with_column(fit.columns, floats(len(fit.beta), 0.0), column, 0.0)
    even = maximise(tree, columns, beta, LOGISTIC, math.inf)  # ``fit`` gives a separated drug's reports no weight
    expected = tree.columns.observed[column] - even.score[-1]
    if even.factor[-1, -1] ** 2 > DETERMINED * expected > 0:
        return -1
    with_drug = inverse(even.factor)[-1]
    found = 0
    most = INVOLVED * with_drug[-1]
    for i in range(len(fit.columns)):
        if fit.columns[i] >= tree.first_drug and abs(with_drug[i]) > most:
            found = i
            most = abs(with_drug[i])
    return found


@kernel
def describe_by_refit(tree: Tree, fit: Fit, rules: Rules, column: int, rows: Rows, place: int) -> None:
    """For a drug that the search has no estimate of. One that the model's drugs determine takes the place of one."""
    row = rows[place]
    row.delta = -rules.price
    begin_trial(tree, column)
    slot = _same_as(tree, fit, column)
    if slot:
        columns = fit.columns
        beta = fit.beta
        if slot > 0:
            row.in_place_of = tree.columns.drug[columns[slot]]
            columns, beta = without_slot(columns, beta, slot)
        columns, beta = with_column(columns, beta, column, first_guess(tree, column, 0.0))
        larger = maximise(tree, columns, beta, LOGISTIC, PRECISE)
        if slot < 0 and (larger.beta[-1] > 0 or not rules.positive_only):
            row.delta += 2 * (larger.value - fit.value)
        row.expected = expected_without_own_effect(tree, larger)[column]
        _note_estimate(tree, larger, rows, place)
    end_trial(tree)
