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
from pvsignal.model.jit.arrays import floats, ints, least, matrix, resized_indexes
from pvsignal.model.jit.compiled import Flags, Floats, Indexes, Ints, kernel

FEWEST_NODES = 5000  # a smaller tree is quicker to refit whole


@kernel
def _touched_nodes(tree: Tree, moving: Ints, marks: Flags) -> Indexes:
    """The nodes whose reports have a moving drug, which are marked, and their ancestors; or none, if they are many."""
    parent, entries = tree.nodes.parent, 0
    for column in range(len(moving)):
        if moving[column]:
            entries += (
                len(patterns_of(tree, tree.columns.drug[column])) if column >= tree.first_drug else tree.nodes.count + 1
            )
    if entries > tree.nodes.count:
        return parent[:0]
    for column in range(tree.first_drug, len(moving)):
        if moving[column] and column != tree.columns.on_trial:
            nodes = groups_of(tree, tree.columns.drug[column])[0]
            for i in range(len(nodes)):
                marks[nodes[i]] = True
    for node in range(tree.nodes.count - 1, 0, -1):  # a trial's nodes come last, and no pattern knows of them
        if tree.nodes.column[node] != tree.columns.on_trial:
            break
        marks[node] = True
    wanted, found, count = marks.copy(), resized_indexes(parent, 0, tree.nodes.count), 0
    words = wanted.view(np.int64)
    for word in range(len(words) - 1, -1, -1):
        for node in range(8 * word + 7, 8 * word - 1 if words[word] else 8 * word + 7, -1):
            if wanted[node]:
                count += 1
                found[tree.nodes.count - count], wanted[parent[node]] = node, True
    return found[tree.nodes.count - count :]


@kernel
def _touched_part(tree: Tree, moving: Ints) -> Tree:
    """The nodes that have a moving column, with their ancestors, which are left without reports."""
    part = empty_tree()
    marks = np.zeros(tree.nodes.count // 8 * 8 + 8, np.bool_)
    source = _touched_nodes(tree, moving, marks)
    parent, column = tree.nodes.parent, tree.nodes.column
    size, number = len(source), tree.nodes.child
    if not 0 < 2 * size < tree.nodes.count:
        return part
    for k in range(size):
        number[source[k]] = k
    part.nodes.parent, part.nodes.column = resized_indexes(parent, 0, size), resized_indexes(parent, 0, size)
    part.nodes.total = part.nodes.cases = floats(size, 0.0)
    for k in range(size):
        part.nodes.parent[k], part.nodes.column[k] = number[parent[source[k]]], column[source[k]]
        part.nodes.total[k] = tree.nodes.total[source[k]] * marks[source[k]]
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
