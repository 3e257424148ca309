"""The logistic likelihood near a fit, in time that follows the reports which a change touches.

Only a few coefficients move far. The nodes that have one of those columns are treated exactly, and the others by the
second-order expansion about the fit. With risk sets every intercept moves too, so all nodes are treated exactly.
"""

import math

import numpy as np

from pvsignal.model.data.look_up import groups_of, patterns_of
from pvsignal.model.data.records import Tree
from pvsignal.model.data.tree import PAGE
from pvsignal.model.fitting.likelihood import LOGISTIC, Fit, log_likelihood, set_odds, softplus
from pvsignal.model.fitting.node_sums import gather_means
from pvsignal.model.jit.arrays import dot, floats, ints, least, moved
from pvsignal.model.jit.compiled import ONE, Floats, Indexes, Ints, kernel, summing_kernel
from pvsignal.model.jit.instructions import lowest_bit, ones, prefetch


@kernel
def touched_nodes(tree: Tree, moving: Ints) -> Ints:
    """A bit for each node whose reports have a moving drug; or none at all, if they are many."""
    entries, count = 0, tree.nodes.count
    for column in range(len(moving)):
        if moving[column]:
            entries += len(patterns_of(tree, tree.columns.drug[column])) if column >= tree.first_drug else count + 1
    marks = ints(count // 64 + 1 if entries <= count else 0, 0)
    for column in range(tree.first_drug, len(moving) if len(marks) else 0):
        if moving[column] and column != tree.columns.on_trial:
            for node in groups_of(tree, tree.columns.drug[column])[0]:
                marks[node >> 6] |= 1 << (node & 63)
    for node in range(count - 1, 0 if len(marks) else count, -1):  # a trial's nodes come last, and are in no group
        if tree.nodes.column[node] != tree.columns.on_trial:
            break
        marks[node >> 6] |= 1 << (node & 63)
    return marks


@kernel
def marked(marks: Ints) -> Indexes:
    """The nodes whose bits are set."""
    count = 0
    for bits in marks:
        count += ones(bits)
    nodes, k = np.empty(count, np.uint32), 0
    for word in range(len(marks)):
        bits = marks[word]
        while bits:
            nodes[k], k, bits = 64 * word + lowest_bit(bits), k + 1, bits & bits - 1
    return nodes


@kernel
def take_in_movers(fit: Fit, move: Floats, moving: Ints, error: float) -> bool:
    """Add to ``moving`` the columns whose ``move``, by slot, is too long for an expansion. Return whether any was."""
    third_order, total = floats(len(move), 0.0), 0.0
    for i in range(len(move)):
        if not moving[fit.columns[i]]:
            third_order[i] = -fit.information[i, i] * abs(move[i]) ** 3 / 3
            total -= third_order[i]
    too_long = not total <= error
    while total > error / 2 and least(third_order, 0.0) >= 0:
        i = least(third_order, 0.0)
        moving[fit.columns[i]], total, third_order[i] = 1, total + third_order[i], 0.0
    return too_long


@summing_kernel
def _beyond_expansion(tree: Tree, nodes: Indexes, move: Floats) -> tuple[float, Floats]:
    """What these nodes add to the second-order expansion about the current model: to log L, and to its score.
    Both ``move`` and the score are by column."""
    start, line, size = tree.nodes.line_start, tree.nodes.line, len(nodes)
    factor, score, value = floats(len(move), 1.0), floats(len(move), 0.0), 0.0
    for column in tree.model.columns:
        factor[column] = math.exp(move[column])
    before, after, shift, amount = floats(PAGE, 0.0), floats(PAGE, 0.0), floats(PAGE, 0.0), floats(PAGE, 0.0)
    odds, total = tree.nodes.odds, tree.nodes.total
    for begin in range(0, size, PAGE):
        page = nodes[begin : begin + PAGE]
        for n in range(len(page)):
            before[n], amount[n] = odds[page[n]], total[page[n]]
            prefetch(line, start[page[n]])
        for n in range(len(page)):
            product, added = factor[0], move[0]
            for k in range(np.uint64(start[page[n]]), np.uint64(start[page[n] + ONE])):
                product, added = product * factor[line[k]], added + move[line[k]]
            after[n], shift[n] = before[n] * product, added
        for n in range(len(page)):
            spared = 1 / (1 + before[n])
            risk, bent = before[n] * spared, before[n] * spared * spared * shift[n]
            value -= amount[n] * (softplus(after[n]) - softplus(before[n]) - (risk + bent / 2) * shift[n])
            amount[n] *= risk + bent - after[n] / (1 + after[n])
        for n in range(len(page)):
            own = amount[n]
            score[0] += own
            for k in range(np.uint64(start[page[n]]), np.uint64(start[page[n] + ONE])):
                score[line[k]] += own
    return value, score


@kernel
def likelihood_nearby(tree: Tree, fit: Fit, beta: Floats, error: float) -> tuple[float, Floats]:
    """log L and its score at other coefficients of ``fit``'s columns, to about ``error`` in 2 log L."""
    moving, by_column, move = ints(tree.columns.count, 0), floats(tree.columns.count, 0.0), moved(beta, fit.beta, -1.0)
    for i in range(len(move)):
        by_column[fit.columns[i]], moving[fit.columns[i]] = move[i], beta[i] == 0
    take_in_movers(fit, move, moving, error)
    marks = touched_nodes(tree, moving) if not tree.sets.count else ints(0, 0)
    if not len(marks):
        value, score = log_likelihood(tree, fit.columns, beta, LOGISTIC), gather_means(tree)
        for i in range(len(score)):
            score[i] = tree.columns.observed[fit.columns[i]] - score[i]
        return value, score
    set_odds(tree, fit.columns, fit.beta, LOGISTIC)
    (value, beyond), score = _beyond_expansion(tree, marked(marks), by_column), floats(len(move), 0.0)
    for i in range(len(move)):
        bent = dot(fit.information[i], move)
        value, score[i] = value + move[i] * (fit.score[i] - bent / 2), fit.score[i] - bent + beyond[fit.columns[i]]
    return fit.reached + value, score
