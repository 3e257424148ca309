"""Refitting a model with a drug more or less, in time that follows the reports which the change touches.

The nodes that ``expansion`` would treat exactly are copied into a small tree, on which Newton's method runs.
With risk sets the whole tree is refitted.
"""

import numpy as np

from pvsignal.model.data.records import Tree
from pvsignal.model.data.tree import empty_tree, forget_model, note_lineage
from pvsignal.model.fitting.expansion import marked, take_in_movers, touched_nodes
from pvsignal.model.fitting.likelihood import (
    LOGISTIC,
    Fit,
    derivatives,
    log_likelihood,
    maximise,
)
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
    moving, slot, nearby = ints(tree.columns.count, 0), ints(tree.columns.count, -1), fit
    for i in range(len(fit.columns)):
        slot[fit.columns[i]], moving[fit.columns[i]] = i, 1
    for i in range(len(columns)):
        moving[columns[i]] ^= 1
    for _ in range(4 if tree.nodes.count >= FEWEST_NODES and not tree.sets.count else 0):
        move = floats(len(fit.columns), 0.0)
        for i in range(len(columns)):
            own = slot[columns[i]]
            if own >= 0:
                move[own] = beta[i] - fit.beta[own]
        if not take_in_movers(fit, move, moving, error) and nearby is not fit:
            return nearby
        part = _touched_part(tree, moving)
        if not part.nodes.count:
            break
        offset = _expand_the_rest(part, fit, columns)
        nearby = maximise(part, columns, beta, LOGISTIC, error / 10)
        nearby.value, beta = nearby.value + offset, nearby.beta
    return maximise(tree, columns, beta, LOGISTIC, error / 10)
