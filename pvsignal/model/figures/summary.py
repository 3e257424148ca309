"""One row for each drug of interest."""

import math
from typing import NamedTuple

from pvsignal.model.choice.additions import weigh_additions
from pvsignal.model.choice.removals import removal_costs
from pvsignal.model.choice.state import Choice, new_choice
from pvsignal.model.choice.swaps import count_companions, try_companion
from pvsignal.model.data.extra_columns import add_ineligible
from pvsignal.model.data.records import Tree
from pvsignal.model.figures.causes import name_causes
from pvsignal.model.figures.insiders import describe_insiders
from pvsignal.model.figures.outsiders import (
    describe_by_refit,
    describe_outsider,
    expected_without_own_effect,
    outsider_expected,
)
from pvsignal.model.figures.rows import Rows, new_rows
from pvsignal.model.fitting.drug_sums import report_odds
from pvsignal.model.fitting.likelihood import LOGISTIC, PRECISE, Fit, maximise, set_odds
from pvsignal.model.jit.arrays import ints, matrix, resized_floats
from pvsignal.model.jit.compiled import Indexes, Ints, Matrix, kernel, named_fields
from pvsignal.model.lasso.path import Rules, Walk, criterion

# Why a column has figures. Each reason gives those of the ones before it too.
NOTHING, SCORED, NAMED, ENTERED, ALARM, IN_MODEL = range(6)


@named_fields
class Request(NamedTuple):
    """Drugs to say something of, beside those of the model and the path. None changes the search."""

    alarms: Indexes  # they get a row, and their excess of cases is traced
    scored: Indexes  # they get only their expected cases, and must be eligible
    named: Indexes  # they get a row with an estimate, even if they could not compete; no two are twins


@kernel
def as_it_stands(tree: Tree, model: Fit, price: float) -> Choice:
    """For a model that no moves have led to: all that they would have found out on the way."""
    choice = new_choice(maximise(tree, model.columns, model.beta, LOGISTIC, PRECISE))
    choice.additions = weigh_additions(tree, choice.fit, False)
    count_companions(tree, choice)
    for slot in range(len(model.columns)):
        try_companion(tree, choice, slot)
    choice.costs = removal_costs(tree, choice.fit, choice.covariance, price, True, choice.known_costs)
    return choice


@kernel
def _raise_interest(tree: Tree, drugs: Indexes, reason: int, interest: Ints) -> None:
    for drug in drugs:
        column = tree.columns.of_drug[tree.source.twin[drug]]
        if column >= 0:
            interest[column] = max(interest[column], reason)


@kernel
def _interest(tree: Tree, walk: Walk, fit: Fit, request: Request) -> Ints:
    interest = ints(tree.columns.count, NOTHING)
    for column in range(tree.first_drug, len(interest)):
        if walk.entry_step[column]:
            interest[column] = ENTERED
    _raise_interest(tree, request.scored, SCORED, interest)
    _raise_interest(tree, request.named, NAMED, interest)
    _raise_interest(tree, request.alarms, ALARM, interest)
    for column in fit.columns:
        if column >= tree.first_drug:
            interest[column] = IN_MODEL
    return interest


@kernel
def _expected_by_model(tree: Tree, fit: Fit, drug: int) -> float:
    """For a drug that has no column."""
    set_odds(tree, fit.columns, fit.beta, LOGISTIC)
    reports, odds = report_odds(tree, drug)
    expected = 0.0
    for i in range(len(odds)):
        expected += reports[i] * odds[i] / (1 + odds[i])
    return expected


@kernel
def summarise(tree: Tree, walk: Walk, choice: Choice, rules: Rules, request: Request) -> tuple[Rows, Matrix]:
    """The rows, and for the scored drugs a line of ``expected`` and one of ``cautious_expected``."""
    interest = _interest(tree, walk, choice.fit, request)
    expected = expected_without_own_effect(tree, choice.fit)
    cautious = resized_floats(expected, len(expected), len(expected))
    row_of = ints(len(interest), -1)
    count = 0
    for column in range(tree.first_drug, len(interest)):
        if NOTHING < interest[column] < IN_MODEL:
            cautious[column] = choice.additions.expected[column]
            expected[column] = outsider_expected(tree, choice, column)
        if interest[column] > SCORED:
            row_of[column] = count
            count += 1

    empty = walk.criteria[0] if walk.knots else math.inf  # the path's first knot has no drug
    model_delta = empty - criterion(tree, choice.fit, rules.price)
    rows = new_rows(count + len(request.named))
    alarms = ints(count, 0)
    alarm_count = 0
    for column in range(tree.first_drug, len(interest)):
        if row_of[column] < 0:
            continue
        row = rows[row_of[column]]
        row.drug = tree.columns.drug[column]
        row.model_delta = model_delta
        row.expected = expected[column]
        row.cautious_expected = cautious[column]
        row.baseline_expected = walk.baseline_expected[column]
        row.entry_step = walk.entry_step[column] if walk.entry_step[column] else math.nan
        row.only_named = interest[column] == NAMED
        if interest[column] < IN_MODEL:
            describe_outsider(tree, choice, rules, column, rows, row_of[column])
        if interest[column] == ALARM:
            alarms[alarm_count] = column
            alarm_count += 1
    name_causes(tree, choice, alarms[:alarm_count], rows, row_of)
    describe_insiders(tree, choice, rules, rows, row_of)

    # Last of all, since an ineligible drug's column leaves the tree fit for nothing but logistic fits.
    for drug in request.named:
        column = tree.columns.of_drug[drug]
        if column < 0:
            rows[count].drug = drug
            rows[count].only_named = True
            rows[count].expected = rows[count].cautious_expected = _expected_by_model(tree, choice.fit, drug)
            describe_by_refit(tree, choice.fit, rules, add_ineligible(tree, drug), rows, count)
            count += 1
        elif math.isnan(rows[row_of[column]].beta):
            describe_by_refit(tree, choice.fit, rules, column, rows, row_of[column])

    scores = matrix(2, len(request.scored))
    for k in range(len(request.scored)):
        column = tree.columns.of_drug[tree.source.twin[request.scored[k]]]
        scores[0, k] = expected[column]
        scores[1, k] = cautious[column]
    return rows[:count], scores
