"""Refitting a model with a drug more or less, in time that follows the reports which the change touches.

The ``touched`` nodes are copied into a small tree, on which Newton's method runs.
"""

import math

import numpy as np

from pvsignal.model.data.records import Tree
from pvsignal.model.data.tree import empty_tree, forget_model, note_lineage
from pvsignal.model.fitting.likelihood import (
    LOGISTIC,
    Fit,
    derivatives,
    log_likelihood,
    maximise,
    set_means,
    set_odds,
)
from pvsignal.model.fitting.node_sums import gather
from pvsignal.model.fitting.risk_sets import note_sets
from pvsignal.model.fitting.set_rests import NEGLIGIBLE, group_error, like_reports
from pvsignal.model.fitting.touched import NODES_A_SET, marked, take_in_movers, touched_nodes
from pvsignal.model.jit.arrays import floats, ints, matrix, resized_indexes, resized_ints
from pvsignal.model.jit.compiled import Floats, Indexes, Ints, kernel
from pvsignal.model.jit.instructions import lowest_bit, ones

FEWEST_NODES = 5000  # a smaller tree is quicker to refit whole


@kernel
def _with_ancestors(parent: Indexes, marks: Ints) -> tuple[Ints, Ints]:
    """These nodes and their ancestors, as bits; and for each word of them, how many come before it."""
    wanted, before = resized_ints(marks, len(marks), len(marks)), ints(len(marks) + 1, 0)
    for word in range(len(wanted) - 1, -1, -1):
        done = 0
        while wanted[word] != done:  # again if a parent lay in the same word
            bits, done = wanted[word] ^ done, wanted[word]
            while bits:
                above, bits = parent[np.uint64(64 * word + lowest_bit(bits))], bits & bits - 1
                wanted[above >> 6] |= 1 << (above & 63)
    for word in range(len(wanted)):
        before[word + 1] = before[word] + ones(wanted[word])
    return wanted, before


@kernel
def _touched_part(tree: Tree, moving: Ints) -> Tree:
    """The nodes that have a moving column, with their ancestors, which are left without reports."""
    part, marks = empty_tree(), touched_nodes(tree, moving)
    parent, column, total = tree.nodes.parent, tree.nodes.column, tree.nodes.total
    wanted, before = _with_ancestors(parent, marks)
    size = before[-1]
    if not 0 < 2 * size < tree.nodes.count:
        return part
    nodes = marked(wanted)
    own_parent, own_column, own_total = (
        resized_indexes(parent, 0, size),
        resized_indexes(parent, 0, size),
        floats(size, 0.0),
    )
    for k in range(size):
        node, above = nodes[k], parent[nodes[k]]
        own_parent[k] = before[above >> 6] + ones(wanted[above >> 6] & (1 << (above & 63)) - 1)
        own_column[k], own_total[k] = column[node], total[node] * (marks[node >> 6] >> (node & 63) & 1)
    part.nodes.parent, part.nodes.column, part.nodes.total, part.nodes.cases = (
        own_parent,
        own_column,
        own_total,
        own_total,
    )
    part.nodes.count, part.nodes.line_start = size, ints(size + 1, 0)
    while part.sets.count + 1 < size and nodes[part.sets.count + 1] <= tree.sets.count:
        part.sets.count += 1
    part.rest.sets = ints(part.sets.count, 0)
    for g in range(part.sets.count):
        part.rest.sets[g] = nodes[1 + g] - 1
    note_lineage(part, 1 + part.sets.count)
    part.nodes.odds, part.nodes.mean, part.nodes.weight = floats(size, 0.0), floats(size, 0.0), floats(size, 0.0)
    part.columns = tree.columns
    forget_model(part)
    return part


@kernel
def _group_the_rest(tree: Tree, part: Tree, fit: Fit) -> bool:
    """Give each risk set of ``part`` a group for the reports that it lacks. Return whether the odds allow it."""
    sets, rest, size = part.sets.count, part.rest, len(fit.columns)
    note_sets(part)
    part.sets.count = 0  # so that the intercepts are not fitted
    set_odds(part, fit.columns, fit.beta, LOGISTIC)
    part.sets.count, factors, odds, total = sets, floats(sets, 0.0), part.nodes.odds, part.nodes.total
    for g in range(sets):
        factors[g] = math.exp(fit.set_intercepts[rest.sets[g]])
    part.sets.cases, part.sets.reports = floats(sets, 0.0), floats(sets, 0.0)
    for node in range(1, part.nodes.count):
        odds[node] *= factors[part.sets.of_node[node]]
        part.sets.reports[part.sets.of_node[node]] += total[node]
    set_means(part, LOGISTIC)
    gather(part)
    rest.columns, rest.odds, rest.offset, rest.centre = (
        matrix(sets, size),
        floats(sets, 0.0),
        floats(sets, 0.0),
        fit.beta,
    )
    usable, part.nodes.changed = part.model.exact, True
    for g in range(sets):
        whole, own, part.sets.cases[g] = fit.set_sums[rest.sets[g]], part.sets.sums[g], tree.sets.cases[rest.sets[g]]
        variance = whole[0] - own[0]
        total[1 + g], rest.odds[g] = like_reports(part.sets.cases[g] - part.nodes.mean[1 + g], variance)
        rest.offset[g] = math.log(rest.odds[g] / factors[g]) - fit.beta[0]
        part.sets.reports[g] += total[1 + g]
        usable &= 1e-50 < factors[g] < 1e50
        for i in range(1, size if variance > NEGLIGIBLE else 0):
            rest.columns[g, i] = (whole[i] - own[i]) / variance
    return usable


@kernel
def _expand_the_rest(part: Tree, fit: Fit, columns: Ints) -> float:
    """Give ``part`` what it lacks of ``fit``'s score and information. Return what it lacks of the log-likelihood."""
    value = log_likelihood(part, fit.columns, fit.beta, LOGISTIC)
    score, information = derivatives(part, LOGISTIC)
    size, slot, whole = len(columns), part.model.slot, fit.information
    part.rest.centre, part.rest.mean, rest = floats(size, 0.0), floats(size, 0.0), matrix(size, size)
    before, part.rest.columns = part.rest.columns, matrix(part.sets.count, size)
    for i in range(size):
        a = slot[columns[i]]
        if a >= 0:
            for g in range(part.sets.count):
                part.rest.columns[g, i] = before[g, a]
            part.rest.centre[i], part.rest.mean[i] = fit.beta[a], score[a] - fit.score[a]
            for j in range(size):
                b = slot[columns[j]]
                rest[i, j] = whole[a, b] - information[a, b] if b >= 0 else 0.0
    part.rest.information = rest
    return fit.reached - value


@kernel
def _note_set_moves(part: Tree, set_moves: Floats) -> float:
    """Fill in how far the log odds of each group have moved. Return the error of taking them for groups."""
    error = 0.0 if part.model.exact or not part.sets.count else math.inf
    for g in range(part.sets.count):
        set_moves[part.rest.sets[g]] = move = math.log(part.nodes.odds[1 + g] / part.rest.odds[g])
        error += group_error(part.nodes.total[1 + g], part.rest.odds[g], move)
    return error


@kernel
def refit_nearby(tree: Tree, fit: Fit, columns: Ints, beta: Floats, error: float) -> Fit:
    """The logistic fit of ``columns``, which differ from ``fit``'s in a drug or two, to about ``error`` in 2 log L."""
    moving, slot, nearby = ints(tree.columns.count, 0), ints(tree.columns.count, -1), fit
    for i in range(len(fit.columns)):
        slot[fit.columns[i]], moving[fit.columns[i]] = i, 1
    for i in range(len(columns)):
        moving[columns[i]] ^= 1
    set_moves = floats(tree.sets.count, 0.0)
    for _ in range(4 if tree.nodes.count >= FEWEST_NODES + NODES_A_SET * tree.sets.count else 0):
        move = floats(len(fit.columns), 0.0)
        for i in range(len(columns)):
            if slot[columns[i]] >= 0:
                move[slot[columns[i]]] = beta[i] - fit.beta[slot[columns[i]]]
        if not take_in_movers(fit, move, set_moves, moving, error) and nearby is not fit:
            return nearby
        part = _touched_part(tree, moving)
        if not part.nodes.count or (part.sets.count and not _group_the_rest(tree, part, fit)):
            break
        offset = _expand_the_rest(part, fit, columns)
        nearby = maximise(part, columns, beta, LOGISTIC, error / 10)
        nearby.value += offset
        groups_error = _note_set_moves(part, set_moves)
        beta = nearby.beta if groups_error < math.inf else beta
        if not groups_error <= error:
            break
    return maximise(tree, columns, beta, LOGISTIC, error / 10)
