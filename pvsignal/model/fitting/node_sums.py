"""Sums over a tree's nodes, for each column of its current model and for each pair of them."""

import numpy as np

from pvsignal.model.data.records import Nodes, Tree
from pvsignal.model.jit.arrays import floats, matrix
from pvsignal.model.jit.compiled import ONE, Floats, Matrix, inner_kernel, kernel


@inner_kernel
def _hand_up(nodes: Nodes, end: int) -> tuple[int, float, float]:
    """Add both values of the run of nodes with one column that ends here to their parents'. Return where the run
    begins, and its two sums."""
    parent, column, mean, weight = nodes.parent, nodes.column, nodes.mean, nodes.weight
    node, own, total, square = np.uint64(end - 1), column[end - 1], 0.0, 0.0
    while column[node] == own:
        above, its_mean, its_weight = parent[node], mean[node], weight[node]
        mean[above] += its_mean
        weight[above] += its_weight
        total, square, node = total + its_mean, square + its_weight, node - ONE
    return int(np.int64(node + ONE)), total, square


@inner_kernel
def _share_out(nodes: Nodes, first: int, end: int, shared: Floats) -> None:
    """Add each of these nodes' weights to the columns of its ancestors."""
    start, line, weight = nodes.line_start, nodes.line, nodes.weight
    k = np.uint64(start[first])
    for node in range(np.uint64(first), np.uint64(end)):
        amount, own = weight[node], np.uint64(start[node + ONE]) - ONE
        while k < own:
            shared[line[k]] += amount
            k += ONE
        k += ONE


@kernel
def gather(tree: Tree) -> tuple[Floats, Matrix]:
    """Σ mean·x and Σ weight·xxᵀ over the nodes, for the current model's columns. It uses up both node values."""
    size, end, sets, set_of = len(tree.model.columns), tree.nodes.count, tree.sets.count, tree.sets.of_node
    sums, products, slotted, shared = floats(size, 0.0), matrix(size, size), tree.model.columns, tree.model.shared
    mean, weight, column, slot = tree.nodes.mean, tree.nodes.weight, tree.nodes.column, tree.model.slot
    tree.sets.sums = by_set = matrix(sets, size)
    for j in range(size):
        shared[slotted[j]] = 0.0
    while end > 1:
        first, total, square = _hand_up(tree.nodes, end)  # the run's values are by now sums over whole subtrees
        own = column[first]
        i = slot[own]
        if i >= 0:
            _share_out(tree.nodes, first, end, shared)
            sums[i], shared[own] = sums[i] + total, square
            for j in range(size):
                products[i, j] += shared[slotted[j]]
                shared[slotted[j]] = 0.0
            for node in range(np.uint64(first), np.uint64(end if sets else first)):
                by_set[set_of[node], np.uint64(i)] += weight[node]
        end = first
    for g in range(sets):
        by_set[g, 0] = weight[1 + g]
    sums[0], products[0, 0] = mean[0], weight[0]
    for i in range(1, size):
        products[0, i] = products[i, 0] = products[i, i]
        for j in range(1, i):
            products[i, j] = products[j, i] = products[i, j] + products[j, i]
    return sums, products


@kernel
def gather_means(tree: Tree) -> Floats:
    """The first half of ``gather``, which is far quicker alone."""
    mean, parent, column, sums = tree.nodes.mean, tree.nodes.parent, tree.nodes.column, floats(tree.columns.count, 0.0)
    node = np.uint64(tree.nodes.count - 1)
    while node:
        own, total = column[node], 0.0
        while column[node] == own:
            total += mean[node]
            mean[parent[node]] += mean[node]
            node -= ONE
        sums[own] += total
    sums[0], by_slot = mean[0], floats(len(tree.model.columns), 0.0)
    for i in range(len(by_slot)):
        by_slot[i] = sums[tree.model.columns[i]]
    return by_slot
