"""Refitting a model with a drug more or less, in time that follows the reports which the change touches.

Only a few coefficients move far. The nodes that have one of those columns are copied into a small tree and treated
exactly. The rest of the likelihood is replaced by its second-order expansion, whose error is then estimated.
With risk sets every intercept moves too, so the whole tree is refitted.
"""

import numpy as np

from pvsignal.model.data.look_up import groups_of, patterns_of
from pvsignal.model.data.records import Tree
from pvsignal.model.data.tree import empty_tree, forget_model, note_lineage
from pvsignal.model.fitting.likelihood import LOGISTIC, Fit, derivatives, log_likelihood, maximise
from pvsignal.model.jit.arrays import floats, ints, least, matrix, resized_indexes, resized_ints
from pvsignal.model.jit.compiled import Floats, Indexes, Ints, kernel
from pvsignal.model.jit.instructions import lowest_bit, ones

FEWEST_NODES = 5000  # a smaller tree is quicker to refit whole


@kernel
def _touched_nodes(tree: Tree, moving: Ints) -> Ints:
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
    part, marks = empty_tree(), _touched_nodes(tree, moving)
    parent, column, total = tree.nodes.parent, tree.nodes.column, tree.nodes.total
    wanted, before = _with_ancestors(parent, marks)
    size = before[-1]
    if not 0 < 2 * size < tree.nodes.count:
        return part
    nodes, k = resized_indexes(parent, 0, size), 0
    for word in range(len(wanted)):
        bits = wanted[word]
        while bits:
            nodes[k], k, bits = 64 * word + lowest_bit(bits), k + 1, bits & bits - 1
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
    note_lineage(part, 1)
    part.nodes.odds, part.nodes.mean, part.nodes.weight = floats(size, 0.0), floats(size, 0.0), floats(size, 0.0)
    part.columns, part.vast = tree.columns, tree.vast
    forget_model(part)
    return part


@kernel
def _expand_the_rest(part: Tree, fit: Fit, columns: Ints) -> float:
    """Give ``part`` what it lacks of ``fit``'s score and information. Return what it lacks of the log-likelihood."""
    value = log_likelihood(part, fit.columns, fit.beta, LOGISTIC)
    score, information = derivatives(part, LOGISTIC)
    size, slot, whole = len(columns), part.model.slot, fit.information
    part.rest.centre, part.rest.mean, rest = floats(size, 0.0), floats(size, 0.0), matrix(size, size)
    for i in range(size):
        a = slot[columns[i]]
        if a >= 0:
            part.rest.centre[i], part.rest.mean[i] = fit.beta[a], score[a] - fit.score[a]
            for j in range(size):
                b = slot[columns[j]]
                rest[i, j] = whole[a, b] - information[a, b] if b >= 0 else 0.0
    part.rest.information = rest
    return fit.reached - value


@kernel
def refit_nearby(tree: Tree, fit: Fit, columns: Ints, beta: Floats, error: float) -> Fit:
    """The logistic fit of ``columns``, which differ from ``fit``'s in a drug or two, to about ``error`` in 2 log L."""
    moving, centre = ints(tree.columns.count, 0), floats(tree.columns.count, 0.0)
    information = floats(tree.columns.count, 0.0)
    for i in range(len(fit.columns)):
        centre[fit.columns[i]], information[fit.columns[i]] = fit.beta[i], fit.information[i, i]
        moving[fit.columns[i]] = 1
    for i in range(len(columns)):
        moving[columns[i]] ^= 1
    nearby = fit
    for _ in range(4 if tree.nodes.count >= FEWEST_NODES and not tree.sets.count else 0):
        third_order, total = floats(len(columns), 0.0), 0.0
        for i in range(len(columns)):
            if not moving[columns[i]]:
                third_order[i] = -information[columns[i]] * abs(beta[i] - centre[columns[i]]) ** 3 / 3
                total -= third_order[i]
        if total <= error and nearby is not fit:
            return nearby
        while total > error / 2 and least(third_order, 0.0) >= 0:
            i = least(third_order, 0.0)
            moving[columns[i]], total, third_order[i] = 1, total + third_order[i], 0.0
        part = _touched_part(tree, moving)
        if not part.nodes.count:
            break
        offset = _expand_the_rest(part, fit, columns)
        nearby = maximise(part, columns, beta, LOGISTIC, error / 10)
        nearby.value, beta = nearby.value + offset, nearby.beta
    return maximise(tree, columns, beta, LOGISTIC, error / 10)
