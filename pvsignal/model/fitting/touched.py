"""Which drugs move too far for an expansion about a fit, and which nodes have them."""

import numpy as np

from pvsignal.model.data.look_up import groups_of
from pvsignal.model.data.records import Tree
from pvsignal.model.fitting.likelihood import Fit
from pvsignal.model.jit.arrays import floats, ints, least
from pvsignal.model.jit.compiled import Floats, Indexes, Ints, kernel
from pvsignal.model.jit.instructions import lowest_bit, ones

NODES_PER_SET = 64  # with fewer, a risk set is quicker to work on whole
NODES_PER_LOOK_UP = 4  # so many nodes are passed in the time that one pattern is looked up


@kernel
def touched_nodes(tree: Tree, moving: Ints) -> Ints:
    """A bit for each node whose reports have a drug with a 1 in ``moving``; or none at all, if a confounder moves."""
    for column in range(tree.first_drug):
        if moving[column]:
            return ints(0, 0)
    starts = tree.source.drug_starts
    drug = tree.columns.drug
    patterns = 0
    for column in range(tree.first_drug, len(moving)):
        if moving[column] and column != tree.columns.on_trial:
            patterns += starts[drug[column] + 1] - starts[drug[column]]
    if NODES_PER_LOOK_UP * patterns > tree.nodes.count:
        return _mark_by_descent(tree, moving)
    return _mark_by_look_up(tree, moving)


@kernel
def _mark_by_descent(tree: Tree, moving: Ints) -> Ints:
    """A node is touched if its own column moves, or its parent is touched."""
    count = tree.nodes.count
    parent = tree.nodes.parent
    column = tree.nodes.column
    marks = ints(count // 64 + 1, 0)
    first = 0
    while first < count and not moving[column[first]]:
        first += 1
    for node in range(np.uint32(first), np.uint32(count)):
        inherited = (marks[parent[node] >> 6] >> (parent[node] & 63)) & 1
        marks[node >> 6] |= (moving[column[node]] | inherited) << (node & 63)
    return marks


@kernel
def _mark_by_look_up(tree: Tree, moving: Ints) -> Ints:
    marks = ints(tree.nodes.count // 64 + 1, 0)
    on_trial = tree.columns.on_trial
    for column in range(tree.first_drug, len(moving)):
        if moving[column] and column != on_trial:
            for node in groups_of(tree, tree.columns.drug[column])[0]:
                marks[node >> 6] |= 1 << (node & 63)
    node_column = tree.nodes.column
    for node in range(tree.nodes.count - 1, 0, -1):  # a trial's nodes come last, and are in no group
        if node_column[node] != on_trial:
            break
        marks[node >> 6] |= 1 << (node & 63)
    return marks


@kernel
def marked(marks: Ints) -> Indexes:
    """The nodes whose bits are set."""
    count = 0
    for bits in marks:
        count += ones(bits)
    nodes = np.empty(count, np.uint32)
    k = 0
    for word in range(len(marks)):
        bits = marks[word]
        while bits:
            nodes[k] = 64 * word + lowest_bit(bits)
            k += 1
            bits &= bits - 1
    return nodes


@kernel
def take_in_movers(fit: Fit, move: Floats, set_moves: Floats, moving: Ints, error: float) -> bool:
    """Add to ``moving`` the columns whose ``move``, by slot, is too long for an expansion. Return whether any was.

    A variance changes by at most its own size for each unit of log odds. So in 2 log L the third-order term of a move
    m is at most about (I |m| / 3 + Σ_g I_g |m_g|) m², where I_g is its information in set g, whose odds move by m_g.
    """
    by_sets = floats(len(move), 0.0)
    for g in range(len(set_moves)):
        if set_moves[g]:
            for i in range(len(move)):
                by_sets[i] += abs(set_moves[g]) * fit.set_sums[g, i]
    order = floats(len(move), 0.0)  # each term, negated so that the least is the worst
    total = 0.0
    for i in range(len(move)):
        if not moving[fit.columns[i]]:
            term = (fit.information[i, i] * abs(move[i]) / 3 + by_sets[i]) * move[i] ** 2
            order[i] = -term
            total += term
    too_long = not total <= error
    while total > error / 2:  # the other half leaves room for the moves to change
        worst = least(order, 0.0)
        if worst < 0:
            break
        moving[fit.columns[worst]] = 1
        total += order[worst]
        order[worst] = 0.0
    return too_long
