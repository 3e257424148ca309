"""Sums over a tree's nodes, for each column of its current model and for each pair of them."""

import numpy as np

from pvsignal.model.data.records import Nodes, Tree
from pvsignal.model.jit.arrays import floats, matrix
from pvsignal.model.jit.compiled import ONE, Floats, Matrix, inner_kernel, kernel


@inner_kernel
def _add_run_to_parents(nodes: Nodes, end: int) -> tuple[int, float, float]:
    """Take the run of nodes with one column that ends here, and add their means and weights to their parents'.

    Return where the run begins, and the sums of its means and of its weights.
    """
    parent = nodes.parent
    column = nodes.column
    mean = nodes.mean
    weight = nodes.weight
    run_column = column[end - 1]
    run_mean = run_weight = 0.0
    node = np.uint64(end - 1)
    while column[node] == run_column:
        above = parent[node]
        node_mean = mean[node]
        node_weight = weight[node]
        mean[above] += node_mean
        weight[above] += node_weight
        run_mean += node_mean
        run_weight += node_weight
        node -= ONE
    return int(np.int64(node + ONE)), run_mean, run_weight


@inner_kernel
def _add_to_ancestors_columns(nodes: Nodes, first: int, end: int, shared: Floats) -> None:
    """Add each of these nodes' weights to ``shared``, at the columns of its ancestors."""
    start = nodes.lineage_start
    lineage = nodes.lineage
    weight = nodes.weight
    k = np.uint64(start[first])
    for node in range(np.uint64(first), np.uint64(end)):
        amount = weight[node]
        own = np.uint64(start[node + ONE]) - ONE  # its own column ends its lineage
        while k < own:
            shared[lineage[k]] += amount
            k += ONE
        k += ONE


@kernel
def gather(tree: Tree) -> tuple[Floats, Matrix]:
    """Σ mean·x and Σ weight·xxᵀ over the nodes, for the current model's columns. It uses up both node values.

    It goes from the last node to the root, so that a node's values are by its turn the sums over its whole subtree.
    """
    columns = tree.model.columns
    slot = tree.model.slot
    size = len(columns)
    mean = tree.nodes.mean
    weight = tree.nodes.weight
    node_column = tree.nodes.column
    sets = tree.sets.count
    set_of = tree.sets.of_node
    sums = floats(size, 0.0)
    products = matrix(size, size)
    by_set = matrix(sets, size)
    tree.sets.sums = by_set
    shared = tree.model.shared  # by column: the weight that it shares with the run's column
    for j in range(size):
        shared[columns[j]] = 0.0

    end = tree.nodes.count
    while end > 1:
        first, run_mean, run_weight = _add_run_to_parents(tree.nodes, end)
        column = node_column[first]
        i = slot[column]
        if i >= 0:
            sums[i] += run_mean
            _add_to_ancestors_columns(tree.nodes, first, end, shared)
            shared[column] = run_weight
            for j in range(size):
                products[i, j] += shared[columns[j]]
                shared[columns[j]] = 0.0
            if sets:
                for node in range(np.uint64(first), np.uint64(end)):
                    by_set[set_of[node], np.uint64(i)] += weight[node]
        end = first

    # Every report has the intercept. Each other pair was counted under whichever of its columns lay deeper.
    for g in range(sets):
        by_set[g, 0] = weight[1 + g]
    sums[0] = mean[0]
    products[0, 0] = weight[0]
    for i in range(1, size):
        products[0, i] = products[i, 0] = products[i, i]
        for j in range(1, i):
            products[i, j] = products[j, i] = products[i, j] + products[j, i]
    return sums, products


@kernel
def gather_means(tree: Tree) -> Floats:
    """The first half of ``gather``, which is far quicker alone."""
    mean = tree.nodes.mean
    parent = tree.nodes.parent
    column = tree.nodes.column
    by_column = floats(tree.columns.count, 0.0)
    node = np.uint64(tree.nodes.count - 1)
    while node:
        run_column = column[node]
        run_mean = 0.0
        while column[node] == run_column:
            run_mean += mean[node]
            mean[parent[node]] += mean[node]
            node -= ONE
        by_column[run_column] += run_mean
    by_column[0] = mean[0]
    by_slot = floats(len(tree.model.columns), 0.0)
    for i in range(len(by_slot)):
        by_slot[i] = by_column[tree.model.columns[i]]
    return by_slot
