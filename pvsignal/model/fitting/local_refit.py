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
from pvsignal.model.fitting.touched import NODES_PER_SET, marked, take_in_movers, touched_nodes
from pvsignal.model.jit.arrays import floats, ints, matrix, resized_indexes, resized_ints
from pvsignal.model.jit.compiled import Floats, Indexes, Ints, kernel
from pvsignal.model.jit.instructions import lowest_bit, ones

FEWEST_NODES = 5000  # a smaller tree is quicker to refit whole
LARGEST_PART = 0.5  # of the nodes: a larger one saves less than it costs to copy
MOST_TRIES = 4  # each may show that further columns move too far; after the last, the whole tree is refitted
LARGEST_FACTOR = 1e50  # exp of an intercept: beyond it, or its inverse, a group's odds could go out of range
TOLERANCES_PER_ERROR = 10  # Newton's method gets a small share of the error allowed, and the expansion the rest


@kernel
def _with_ancestors(parent: Indexes, marks: Ints) -> tuple[Ints, Ints]:
    """These nodes and their ancestors, as bits; and for each word of them, how many come before it."""
    wanted = resized_ints(marks, len(marks), len(marks))
    for word in range(len(wanted) - 1, -1, -1):
        done = 0
        while wanted[word] != done:  # again if a parent lay in the same word
            bits = wanted[word] ^ done
            done = wanted[word]
            while bits:
                above = parent[np.uint64(64 * word + lowest_bit(bits))]
                wanted[above >> 6] |= 1 << (above & 63)
                bits &= bits - 1
    before = ints(len(marks) + 1, 0)
    for word in range(len(wanted)):
        before[word + 1] = before[word] + ones(wanted[word])
    return wanted, before


@kernel
def _touched_part(tree: Tree, moving: Ints) -> Tree:
    """The nodes that have a moving column, with their ancestors, which are left without reports. It has no nodes if
    it would not be worth having."""
    part = empty_tree()
    parent = tree.nodes.parent
    touched = touched_nodes(tree, moving)
    wanted, before = _with_ancestors(parent, touched)
    size = before[-1]
    if not 0 < size < LARGEST_PART * tree.nodes.count:
        return part

    column = tree.nodes.column
    total = tree.nodes.total
    nodes = marked(wanted)
    new_parent = resized_indexes(parent, 0, size)
    new_column = resized_indexes(parent, 0, size)
    new_total = floats(size, 0.0)
    for k in range(size):
        node = nodes[k]
        above = parent[node]
        lower_bits = (1 << (above & 63)) - 1
        new_parent[k] = before[above >> 6] + ones(wanted[above >> 6] & lower_bits)  # the wanted nodes before it
        new_column[k] = column[node]
        new_total[k] = total[node] * ((touched[node >> 6] >> (node & 63)) & 1)
    part.nodes.count = size
    part.nodes.parent = new_parent
    part.nodes.column = new_column
    part.nodes.total = new_total
    part.nodes.cases = new_total  # a logistic fit asks only which nodes may have any
    part.nodes.lineage_start = ints(size + 1, 0)
    part.nodes.odds = floats(size, 0.0)
    part.nodes.mean = floats(size, 0.0)
    part.nodes.weight = floats(size, 0.0)

    while part.sets.count + 1 < size and nodes[part.sets.count + 1] <= tree.sets.count:  # they follow the root
        part.sets.count += 1
    part.rest.sets = ints(part.sets.count, 0)
    for g in range(part.sets.count):
        part.rest.sets[g] = nodes[1 + g] - 1
    note_lineage(part, 1 + part.sets.count)
    part.columns = tree.columns
    forget_model(part)
    return part


@kernel
def _group_the_rest(tree: Tree, part: Tree, fit: Fit) -> bool:
    """Give each risk set of ``part`` a group for the reports that it lacks. Return whether the odds allow it."""
    sets = part.sets.count
    rest = part.rest
    size = len(fit.columns)

    # 1. The part's own sums under ``fit``, with the intercepts of the whole tree.
    note_sets(part)
    part.sets.count = 0  # so that ``set_odds`` fits no intercepts
    set_odds(part, fit.columns, fit.beta, LOGISTIC)
    part.sets.count = sets
    factors = floats(sets, 0.0)
    for g in range(sets):
        factors[g] = math.exp(fit.set_intercepts[rest.sets[g]])
    part.sets.cases = floats(sets, 0.0)
    part.sets.reports = floats(sets, 0.0)
    odds = part.nodes.odds
    total = part.nodes.total
    for node in range(1, part.nodes.count):
        odds[node] *= factors[part.sets.of_node[node]]
        part.sets.reports[part.sets.of_node[node]] += total[node]
    set_means(part, LOGISTIC)
    gather(part)

    # 2. What they lack of the whole tree's sums is the group's, whose reports go on the set's own node.
    rest.columns = matrix(sets, size)
    rest.odds = floats(sets, 0.0)
    rest.offset = floats(sets, 0.0)
    rest.centre = fit.beta
    part.nodes.changed = True
    usable = part.model.exact
    for g in range(sets):
        whole = fit.set_sums[rest.sets[g]]
        own = part.sets.sums[g]
        part.sets.cases[g] = tree.sets.cases[rest.sets[g]]
        variance = whole[0] - own[0]
        total[1 + g], rest.odds[g] = like_reports(part.sets.cases[g] - part.nodes.mean[1 + g], variance)
        rest.offset[g] = math.log(rest.odds[g] / factors[g]) - fit.beta[0]
        part.sets.reports[g] += total[1 + g]
        usable &= 1 / LARGEST_FACTOR < factors[g] < LARGEST_FACTOR
        if variance > NEGLIGIBLE:
            for i in range(1, size):
                rest.columns[g, i] = (whole[i] - own[i]) / variance
    return usable


@kernel
def _expand_the_rest(part: Tree, fit: Fit, columns: Ints) -> float:
    """Give ``part`` what it lacks of ``fit``'s score and information, by the slots of the new model's ``columns``.
    Return what it lacks of the log-likelihood."""
    value = log_likelihood(part, fit.columns, fit.beta, LOGISTIC)
    score, own_information = derivatives(part, LOGISTIC)
    whole_information = fit.information
    old_slot = part.model.slot
    old_columns = part.rest.columns
    size = len(columns)
    rest = part.rest
    rest.centre = floats(size, 0.0)
    rest.mean = floats(size, 0.0)
    rest.columns = matrix(part.sets.count, size)
    information = matrix(size, size)
    for i in range(size):
        a = old_slot[columns[i]]
        if a < 0:  # a new drug, all of whose reports are in the part
            continue
        for g in range(part.sets.count):
            rest.columns[g, i] = old_columns[g, a]
        rest.centre[i] = fit.beta[a]
        rest.mean[i] = score[a] - fit.score[a]
        for j in range(size):
            b = old_slot[columns[j]]
            information[i, j] = whole_information[a, b] - own_information[a, b] if b >= 0 else 0.0
    rest.information = information
    return fit.reached - value


@kernel
def _note_set_moves(part: Tree, set_moves: Floats) -> float:
    """Fill in how far the log odds of each group have moved. Return the error of taking them for groups."""
    error = 0.0 if part.model.exact or not part.sets.count else math.inf
    for g in range(part.sets.count):
        move = math.log(part.nodes.odds[1 + g] / part.rest.odds[g])
        set_moves[part.rest.sets[g]] = move
        error += group_error(part.nodes.total[1 + g], part.rest.odds[g], move)
    return error


@kernel
def refit_nearby(tree: Tree, fit: Fit, columns: Ints, beta: Floats, error: float) -> Fit:
    """The logistic fit of ``columns``, which differ from ``fit``'s in a drug or two, to about ``error`` in 2 log L."""
    tolerance = error / TOLERANCES_PER_ERROR
    if tree.nodes.count < FEWEST_NODES + NODES_PER_SET * tree.sets.count:
        return maximise(tree, columns, beta, LOGISTIC, tolerance)

    slot = ints(tree.columns.count, -1)
    moving = ints(tree.columns.count, 0)  # at first, the columns that are in only one of the two models
    for i in range(len(fit.columns)):
        slot[fit.columns[i]] = i
        moving[fit.columns[i]] = 1
    for i in range(len(columns)):
        moving[columns[i]] ^= 1
    set_moves = floats(tree.sets.count, 0.0)
    nearby = fit
    for attempt in range(MOST_TRIES):
        move = floats(len(fit.columns), 0.0)
        for i in range(len(columns)):
            if slot[columns[i]] >= 0:
                move[slot[columns[i]]] = beta[i] - fit.beta[slot[columns[i]]]
        too_long = take_in_movers(fit, move, set_moves, moving, error)
        if attempt > 0 and not too_long:
            return nearby
        part = _touched_part(tree, moving)
        if not part.nodes.count or (part.sets.count and not _group_the_rest(tree, part, fit)):
            break
        lacking = _expand_the_rest(part, fit, columns)
        nearby = maximise(part, columns, beta, LOGISTIC, tolerance)
        nearby.value += lacking
        groups_error = _note_set_moves(part, set_moves)
        if groups_error < math.inf:
            beta = nearby.beta
        if not groups_error <= error:
            break
    return maximise(tree, columns, beta, LOGISTIC, tolerance)
