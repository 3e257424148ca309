"""What a model would lose without each of its drugs, refitting only where a one-step answer is not close enough.

Setting a drug's β to 0 loses an amount that is summed exactly. The other coefficients then win some of it back, by one
Newton step s along their scores g: sᵀg in 2 log L. The logistic likelihood's third derivative is no larger than its
second, so the error of that quadratic is at most about Σ |s g| · |s|.
"""

import math

import numpy as np

from pvsignal.model.data.records import Tree
from pvsignal.model.fitting.expansion import likelihood_nearby
from pvsignal.model.fitting.likelihood import LOGISTIC, PRECISE, SEPARATED, SHORT_STEP, Fit, set_odds, softplus
from pvsignal.model.fitting.local_refit import refit_nearby
from pvsignal.model.fitting.slots import without_slot
from pvsignal.model.jit.arrays import dot, floats, ints, largest, matrix, moved, resized_indexes
from pvsignal.model.jit.compiled import ONE, Floats, Matrix, kernel
from pvsignal.model.lasso.path import deviance

BATCH = 256  # entries whose logarithms are taken together, so that they are vectorised
# A drug is clearly needed if both of its seeming costs are so many times its price. Wald's overstates the more.
WALD_PRICES = 2.0
POISSON_PRICES = 1.5
# A cost may be off by this much, and by this share of its distance from the price, where it decides nothing.
COST_ERROR = 0.02
MARGIN_ERROR = 0.005
LEEWAY = 1.5  # times that error, which the promised accuracy has room for
SAFETY = 3.0  # a cost must be so many errors from the price for its side to be sure
NO_CHANGE = 1e-12  # cases: a risk set that loses no more is not touched
EMPTIED = 0.95  # of a risk set's variance: if it loses more, its intercept's move has no useful estimate
UNSHARED = 2.0  # a variance inflation below which no other drug is separated together with this one
MOST_CHEAP_STEPS = 3  # more cost as much as a new information matrix
WILD_STEP = 20.0  # a response this long says only that some coefficient is not determined


@kernel
def seeming_costs(beta: float, variance: float) -> tuple[float, float]:
    """The fall in 2 log L without a drug, by Wald's test; and as a Poisson deviance, which is exact for a rare event
    and a drug that resembles no other. With an odds ratio of 30, Wald's is more than twice as large."""
    return beta**2 / variance, 2 * (beta + math.expm1(-beta)) / variance


@kernel
def _zeroing_effects(tree: Tree, fit: Fit, wanted: Floats) -> tuple[Floats, Matrix, Matrix]:
    """For each wanted slot: the fall in log L when that coefficient alone is set to 0, and the scores there of the
    columns and of the risk sets' intercepts."""
    size = len(fit.columns)
    losses = floats(size, 0.0)
    scores = matrix(size, size)
    set_scores = matrix(size, tree.sets.count)
    intercept_scores = floats(size, 0.0)
    slot = ints(tree.columns.count, 0)  # columns outside the model share the intercept's, which is overwritten
    undo = floats(tree.columns.count, 0.0)
    for i in range(size):
        column = fit.columns[i]
        slot[column] = i
        losses[i] = tree.columns.observed[column] * fit.beta[i]
        undo[column] = math.exp(-fit.beta[i]) if wanted[i] else 0.0

    set_odds(tree, fit.columns, fit.beta, LOGISTIC)
    odds = tree.nodes.odds
    total = tree.nodes.total
    start = tree.nodes.lineage_start
    lineage = tree.nodes.lineage
    set_of = tree.sets.of_node
    has_sets = tree.sets.count > 0
    room = BATCH + tree.columns.count
    nodes = resized_indexes(lineage, 0, room)
    columns = resized_indexes(lineage, 0, room)
    before = floats(room, 0.0)
    after = floats(room, 0.0)
    loss = floats(room, 0.0)
    fall = floats(room, 0.0)

    node = np.uint64(1)
    while node < tree.nodes.count:
        # 1. Gather a batch of entries: a node that has reports, and a wanted drug of it.
        count = np.uint64(0)
        while count < BATCH and node < tree.nodes.count:
            for k in range(np.uint64(start[node]), np.uint64(start[node + ONE])):
                nodes[count] = node
                columns[count] = lineage[k]
                count += np.uint64(undo[lineage[k]] * total[node] > 0)
            node += ONE
        # 2. How one report's risk and log(1 + odds) change.
        for n in range(count):
            before[n] = odds[nodes[n]]
            after[n] = before[n] * undo[columns[n]]
        for n in range(count):
            fall[n] = (before[n] - after[n]) / ((1 + before[n]) * (1 + after[n]))
            higher = before[n] if fall[n] > 0 else after[n]
            loss[n] = math.copysign(softplus(abs(fall[n]) * (1 + higher)), -fall[n])
        # 3. Credit that to the drug, and to the score of each of the node's columns.
        for n in range(count):
            own = nodes[n]
            at = np.uint64(slot[columns[n]])
            amount = total[own] * fall[n]
            losses[at] += total[own] * loss[n]
            intercept_scores[at] += amount
            if has_sets:
                set_scores[at, set_of[own]] += amount
            for k in range(np.uint64(start[own]), np.uint64(start[own + 1])):
                scores[at, np.uint64(slot[lineage[k]])] += amount
    for i in range(size):
        scores[i, 0] = intercept_scores[i]
    return losses, scores, set_scores


@kernel
def _regained_by_sets(tree: Tree, fit: Fit, set_scores: Floats, score: Floats) -> tuple[float, float, float]:
    """What the risk sets' intercepts win back of 2 log L, exactly so where cases are rare; its likely error; and how
    far they move, on average. ``score`` becomes that of the profile likelihood."""
    regained = error = moves = amount = 0.0
    for g in range(tree.sets.count):
        change = set_scores[g]
        weight = fit.set_sums[g, 0]
        if abs(change) < NO_CHANGE:
            continue
        if not change < EMPTIED * weight:
            return 0.0, math.inf, 0.0
        step = abs(math.log1p(-change / weight))
        gain = deviance(weight, weight - change)
        mean_risk = 1 - weight / tree.sets.cases[g]
        regained += gain
        error += gain * step * mean_risk
        moves += step * abs(change)
        amount += abs(change)
        for i in range(len(score)):
            score[i] -= change * fit.set_sums[g, i] / weight
    if tree.sets.count:
        score[0] = 0.0
    return regained, error, moves / amount if amount else 0.0


@kernel
def _response(covariance: Matrix, scores: Floats, slot: int) -> Floats:
    """The Newton step of the other coefficients when ``slot`` is held."""
    size = len(covariance)
    step = floats(size, 0.0)
    for k in range(size):
        if k != slot and scores[k]:
            for i in range(size):
                step[i] += covariance[k, i] * scores[k]
    held = step[slot] / covariance[slot, slot]
    for i in range(size):
        step[i] -= covariance[slot, i] * held
    return step


@kernel
def _value_by_old_curvature(tree: Tree, fit: Fit, covariance: Matrix, slot: int, beta: Floats, error: float) -> float:
    """log L without the drug, by steps that keep the model's information and so need only scores. NaN if they do not
    settle at once."""
    beta[slot] = 0.0
    for _ in range(MOST_CHEAP_STEPS):
        value, score = likelihood_nearby(tree, fit, beta, error)
        step = _response(covariance, score, slot)
        step[slot] = 0.0
        rise = dot(step, score)
        if rise < error:
            return value + rise / 2
        if largest(step) > SHORT_STEP:
            break
        beta = moved(beta, step, 1.0)
    return math.nan


@kernel
def _allowed_error(cost: float, price: float) -> float:
    return COST_ERROR + MARGIN_ERROR * abs(cost - price)


@kernel
def _refitted_cost(tree: Tree, fit: Fit, covariance: Matrix, slot: int, step: Floats, error: float) -> float:
    """The cost to about ``error``, starting from the other coefficients' response ``step``."""
    longest = largest(step)
    share = 0.0
    if 0 < longest < WILD_STEP:  # the response overshoots, as any Newton step does where a mean must grow
        share = math.log1p(longest) / longest
    start = moved(fit.beta, step, share)
    columns, beta = without_slot(fit.columns, start, slot)
    value = math.nan
    if longest < SHORT_STEP and covariance[slot, slot] < SEPARATED:
        value = _value_by_old_curvature(tree, fit, covariance, slot, start, error)
    if math.isnan(value):
        value = refit_nearby(tree, fit, columns, beta, error).value
    return 2 * (fit.value - value)


@kernel
def removal_costs(tree: Tree, fit: Fit, covariance: Matrix, price: float, all_drugs: bool, known: Floats) -> Floats:
    """By slot, the fall in 2 log L without the drug, on the right side of ``price`` and within 0.05 + 1% of its
    distance from it. Unless ``all_drugs``, it is only roughly right, and infinite for the clearly needed drugs.

    ``known`` holds the costs that are that close, for the next call on the same fit, and is NaN elsewhere.
    """
    size = len(fit.columns)
    costs = floats(size, math.inf)
    wanted = floats(size, 0.0)
    for i in range(size):
        if not math.isnan(known[i]):
            costs[i] = known[i]
        elif fit.columns[i] >= tree.first_drug:
            wald, poisson = seeming_costs(fit.beta[i], covariance[i, i])
            wanted[i] = all_drugs or wald < WALD_PRICES * price or poisson < POISSON_PRICES * price
    if not largest(wanted):
        return costs

    losses, scores, set_scores = _zeroing_effects(tree, fit, wanted)
    unfinished = dot(fit.step, fit.score) >= PRECISE
    for i in range(size):
        if not wanted[i]:
            continue
        # 1. The one-step answer, and its error.
        regained, error, sets_move = _regained_by_sets(tree, fit, set_scores[i], scores[i])
        loss = losses[i]
        if unfinished:
            loss += fit.value - fit.reached
            for k in range(size):
                if abs(fit.step[k]) < SHORT_STEP:  # else it is on its way to infinity
                    scores[i, k] += fit.score[k]
        step = _response(covariance, scores[i], i) if error < math.inf else floats(size, 0.0)
        for k in range(size):
            regained += step[k] * scores[i, k]
            error += abs(step[k] * scores[i, k]) * (abs(step[k]) + sets_move)
        costs[i] = 2 * loss - regained

        # 2. Is it good enough?
        short = largest(step) < SHORT_STEP and error < math.inf
        regular = short and covariance[i, i] < SEPARATED
        separated_alone = short and covariance[i, i] * fit.information[i, i] < UNSHARED
        if regular and SAFETY * error < abs(costs[i] - price) and error < _allowed_error(costs[i], price):
            known[i] = costs[i]
            continue
        if (regular or separated_alone) and not all_drugs:
            continue

        # 3. Refit; and again, more closely, if the cost turns out nearer to the price than it seemed.
        allowed = _allowed_error(costs[i], price) if regular or regained < losses[i] else COST_ERROR
        costs[i] = _refitted_cost(tree, fit, covariance, i, step, allowed)
        if allowed > LEEWAY * _allowed_error(costs[i], price):
            costs[i] = _refitted_cost(tree, fit, covariance, i, step, COST_ERROR)
        known[i] = costs[i]
    return costs
