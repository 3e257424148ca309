"""What a model would lose without each of its drugs, refitting only where a one-step answer is not close enough."""

import math

import numpy as np

from pvsignal.model.data.records import Tree
from pvsignal.model.fitting.expansion import likelihood_nearby
from pvsignal.model.fitting.likelihood import (
    LOGISTIC,
    PRECISE,
    Fit,
    set_odds,
    softplus,
    without_slot,
)
from pvsignal.model.fitting.local_refit import refit_nearby
from pvsignal.model.jit.arrays import dot, floats, ints, largest, matrix, moved, resized_indexes
from pvsignal.model.jit.compiled import ONE, Floats, Matrix, kernel
from pvsignal.model.lasso.path import deviance

SEPARATED = 1e4  # a coefficient with this variance is on its way to infinity, or is not determined
BATCH = 256


@kernel
def seeming_costs(beta: float, variance: float) -> tuple[float, float]:
    """The fall in 2 log L without a drug, by Wald's test; and as a Poisson deviance, which is exact for a rare event
    and a drug that resembles no other. With an odds ratio of 30, Wald's is more than twice as large."""
    return beta**2 / variance, 2 * (beta + math.expm1(-beta)) / variance


@kernel
def _zeroing_effects(tree: Tree, fit: Fit, wanted: Floats) -> tuple[Floats, Matrix, Matrix]:
    """For each wanted slot: the fall in log L when that coefficient alone is set to 0, and the scores there of the
    columns and of the risk sets' intercepts."""
    size, undo = len(fit.columns), floats(tree.columns.count, 0.0)
    losses, scores, set_scores = floats(size, 0.0), matrix(size, size), matrix(size, tree.sets.count)
    slot, whole = ints(tree.columns.count, 0), floats(size, 0.0)  # columns outside the model share the intercept's
    for i in range(size):
        column = fit.columns[i]
        losses[i], slot[column] = tree.columns.observed[column] * fit.beta[i], i
        undo[column] = math.exp(-fit.beta[i]) if wanted[i] else 0.0
    set_odds(tree, fit.columns, fit.beta, LOGISTIC)
    odds, total, start, line = tree.nodes.odds, tree.nodes.total, tree.nodes.line_start, tree.nodes.line
    sets, set_of, room = tree.sets.count, tree.sets.of_node, BATCH + tree.columns.count
    nodes, columns, node = resized_indexes(line, 0, room), resized_indexes(line, 0, room), np.uint64(1)
    before, after, loss, change = floats(room, 0.0), floats(room, 0.0), floats(room, 0.0), floats(room, 0.0)
    while node < tree.nodes.count:  # a batch of nodes with a wanted drug each, so that the logarithms are vectorised
        count = np.uint64(0)
        while count < BATCH and node < tree.nodes.count:
            for k in range(np.uint64(start[node]), np.uint64(start[node + ONE])):
                nodes[count], columns[count] = node, line[k]
                count += np.uint64(undo[line[k]] * total[node] > 0)
            node += ONE
        for n in range(count):
            before[n], after[n] = odds[nodes[n]], odds[nodes[n]] * undo[columns[n]]
        for n in range(count):
            change[n] = fall = (before[n] - after[n]) / ((1 + before[n]) * (1 + after[n]))
            loss[n] = math.copysign(softplus(abs(fall) * (1 + (before[n] if fall > 0 else after[n]))), -fall)
        for n in range(count):
            own, at = nodes[n], np.uint64(slot[columns[n]])
            amount = total[own] * change[n]
            losses[at] += total[own] * loss[n]
            whole[at] += amount
            if sets:
                set_scores[at, set_of[own]] += amount
            for k in range(np.uint64(start[own]), np.uint64(start[own + 1])):
                scores[at, np.uint64(slot[line[k]])] += amount
    for i in range(size):
        scores[i, 0] = whole[i]
    return losses, scores, set_scores


@kernel
def _regained_by_sets(tree: Tree, fit: Fit, set_scores: Floats, score: Floats) -> tuple[float, float, float]:
    """What the risk sets' intercepts win back of 2 log L, exactly so where cases are rare; its likely error; and how
    far they move, on average. ``score`` becomes that of the profile likelihood."""
    regained = error = moves = amount = 0.0
    sums, cases = fit.set_sums, tree.sets.cases
    for g in range(tree.sets.count):
        change, weight = set_scores[g], sums[g, 0]
        if abs(change) < 1e-12:
            continue
        if not change < 0.95 * weight:
            return 0.0, math.inf, 0.0
        step, gain = abs(math.log1p(-change / weight)), deviance(weight, weight - change)
        regained, error = regained + gain, error + gain * step * (1 - weight / cases[g])
        moves, amount = moves + step * abs(change), amount + abs(change)
        for i in range(len(score)):
            score[i] -= change * sums[g, i] / weight
    score[0] = 0.0
    return regained, error, moves / amount if amount else 0.0


@kernel
def _response(covariance: Matrix, scores: Floats, slot: int) -> Floats:
    """The Newton step of the other coefficients when ``slot`` is held."""
    size = len(covariance)
    step = floats(size, 0.0)
    for k in range(size):
        score = scores[k] if k != slot else 0.0
        for i in range(size if score else 0):
            step[i] += covariance[k, i] * score
    held = step[slot] / covariance[slot, slot]
    for i in range(size):
        step[i] -= covariance[slot, i] * held
    return step


@kernel
def _value_by_old_curvature(tree: Tree, fit: Fit, covariance: Matrix, slot: int, beta: Floats, error: float) -> float:
    """log L without the drug, by steps that keep the model's information and so need only scores. NaN if they do not
    settle at once."""
    beta[slot] = 0.0
    for _ in range(3):
        value, score = likelihood_nearby(tree, fit, beta, error)
        step = _response(covariance, score, slot)
        step[slot] = 0.0
        rise = dot(step, score)
        if rise < error:
            return value + rise / 2
        if largest(step) > 0.5:
            break
        beta = moved(beta, step, 1.0)
    return math.nan


@kernel
def removal_costs(tree: Tree, fit: Fit, covariance: Matrix, price: float, all_drugs: bool, known: Floats) -> Floats:
    """By slot, the fall in 2 log L without the drug: on the right side of ``price``, and within 0.05 + 1% of its
    distance from it. Unless ``all_drugs``, it is infinite for the drugs that seem clearly needed,
    and only roughly right on a vast table.

    ``known`` holds the costs that are that close, for the next call on the same fit, and is NaN elsewhere.
    """
    size = len(fit.columns)
    costs, wanted = floats(size, math.inf), floats(size, 0.0)
    for i in range(size):
        wald, poisson = seeming_costs(fit.beta[i], covariance[i, i])
        doubtful = (wald < 2 * price or poisson < 1.5 * price) and tree.columns.observed[fit.columns[i]] > 0
        wanted[i] = fit.columns[i] >= tree.first_drug and (all_drugs or doubtful) and math.isnan(known[i])
        costs[i] = math.inf if math.isnan(known[i]) else known[i]
    if not largest(wanted):
        return costs
    losses, scores, set_scores = _zeroing_effects(tree, fit, wanted)
    rough = dot(fit.step, fit.score) >= PRECISE
    for i in range(size):
        if not wanted[i]:
            continue
        regained = error = sets_move = 0.0
        if tree.sets.count:
            regained, error, sets_move = _regained_by_sets(tree, fit, set_scores[i], scores[i])
        for k in range(size if rough else 0):
            scores[i, k] += fit.score[k] if abs(fit.step[k]) < 0.5 else 0.0  # else it is on its way to infinity
        step = _response(covariance, scores[i], i) if error < math.inf else floats(size, 0.0)
        for k in range(size):
            regained += step[k] * scores[i, k]
            error += abs(step[k] * scores[i, k]) * (abs(step[k]) + sets_move)  # the size of the third-order term
        costs[i] = 2 * (losses[i] + (fit.value - fit.reached) * rough) - regained
        margin, small = abs(costs[i] - price), largest(step) < 0.5 and covariance[i, i] < SEPARATED
        close = small and 3 * error < margin and error < 0.02 + 0.005 * margin
        alone = largest(step) < 0.5 and covariance[i, i] * fit.information[i, i] < 2  # no other is separated with it
        refitted = not (close or ((small or alone) and not all_drugs and (3 * error < margin or tree.vast)))
        if refitted:
            longest = largest(step)  # the response overshoots, as any Newton step does where a mean must grow
            start = moved(fit.beta, step, math.log1p(longest) / (longest + 1e-300) if longest < 20 else 0.0)
            columns, beta = without_slot(fit.columns, start, i)
            allowed = 0.02 + 0.004 * margin if small or regained < losses[i] else 0.02
            for _ in range(2):  # again if the cost turns out nearer to the price than it seemed
                value = math.nan
                if small and (tree.vast or tree.sets.count):  # a new information matrix is then dear
                    value = _value_by_old_curvature(tree, fit, covariance, i, start, allowed)
                value = refit_nearby(tree, fit, columns, beta, allowed).value if math.isnan(value) else value
                costs[i] = 2 * (fit.value - value)
                if allowed < 0.03 + 0.006 * abs(costs[i] - price):
                    break
                allowed = 0.02
        known[i] = costs[i] if close or refitted else math.nan
    return costs
