"""Which drugs move too far for an expansion about a fit, and which nodes have them."""

import numpy as np

from pvsignal.model.data.look_up import groups_of
from pvsignal.model.data.records import Tree
from pvsignal.model.fitting.likelihood import Fit
from pvsignal.model.jit.arrays import floats, ints, least
from pvsignal.model.jit.compiled import Floats, Indexes, Ints, kernel
from pvsignal.model.jit.instructions import lowest_bit, ones

NODES_A_SET = 64  # with fewer, a risk set is quicker to work on whole
SWEPT = 4  # so many nodes are passed in the time that one pattern is looked up


@kernel
def touched_nodes(tree: Tree, moving: Ints) -> Ints:
    """A bit for each node whose reports have a moving drug; or none at all, if a confounder moves."""
    entries, count, starts, drug = 0, tree.nodes.count, tree.source.drug_starts, tree.columns.drug
    for column in range(len(moving)):
        if moving[column] and column < tree.first_drug:
            return ints(0, 0)
        if moving[column] and column != tree.columns.on_trial:
            entries += starts[drug[column] + 1] - starts[drug[column]]
    marks, parent, own = ints(count // 64 + 1, 0), tree.nodes.parent, tree.nodes.column
    if SWEPT * entries > count:
        first = 0
        while first < count and not moving[own[first]]:
            first += 1
        for node in range(np.uint32(first), np.uint32(count)):
            marks[node >> 6] |= (moving[own[node]] | marks[parent[node] >> 6] >> (parent[node] & 63) & 1) << (node & 63)
        return marks
    for column in range(tree.first_drug, len(moving)):
        if moving[column] and column != tree.columns.on_trial:
            for node in groups_of(tree, drug[column])[0]:
                marks[node >> 6] |= 1 << (node & 63)
    for node in range(count - 1, 0, -1):  # a trial's nodes come last, and are in no group
        if own[node] != tree.columns.on_trial:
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
def take_in_movers(fit: Fit, move: Floats, set_moves: Floats, moving: Ints, error: float) -> bool:
    """Add to ``moving`` the columns whose ``move``, by slot, is too long for an expansion, the more so in risk sets
    whose own odds move. Return whether any was."""
    third_order, total = floats(len(move), 0.0), 0.0
    for g in range(len(set_moves)):
        for i in range(len(move) if set_moves[g] else 0):
            third_order[i] += abs(set_moves[g]) * fit.set_sums[g, i]
    for i in range(len(move)):
        own = (fit.information[i, i] * abs(move[i]) / 3 + third_order[i]) * move[i] ** 2
        third_order[i] = 0.0 if moving[fit.columns[i]] else -own
        total -= third_order[i]
    too_long = not total <= error
    while total > error / 2 and least(third_order, 0.0) >= 0:
        i = least(third_order, 0.0)
        moving[fit.columns[i]], total, third_order[i] = 1, total + third_order[i], 0.0
    return too_long
