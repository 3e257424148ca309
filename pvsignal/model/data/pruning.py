"""Undoing the splits on drugs that the path took in and the model let go, so that later fits have fewer nodes."""

from pvsignal.model.data.records import Tree
from pvsignal.model.data.splitting import add_children
from pvsignal.model.jit.arrays import ints, resized_floats, resized_indexes
from pvsignal.model.jit.compiled import Indexes, Ints, kernel

WORTH_PRUNING = 0.1  # of the nodes: shedding fewer saves the later fits less than it costs


@kernel
def prune(tree: Tree, columns: Ints) -> None:
    """Merge the nodes that differ only in drugs other than these. Rows and blocks stay, and follow their nodes."""
    kept = ints(tree.columns.count, 0)
    for column in columns:
        kept[column] = 1
    node_column = tree.nodes.column
    first = tree.strata.first_node + tree.strata.count  # the first node that has a drug
    end = tree.nodes.count
    needless = 0
    for node in range(first, end):
        needless += 1 - kept[node_column[node]]
    if needless <= WORTH_PRUNING * end:
        return

    number = resized_indexes(node_column, 0, end)  # each old node's new one
    for node in range(first):
        number[node] = node
    tree.nodes.count = first
    tree.nodes.changed = True
    while first < end:  # one run of nodes with the same column at a time
        column = node_column[first]
        run_end = first
        while run_end < end and node_column[run_end] == column:
            run_end += 1
        _merge_run(tree, number, first, run_end, kept[column] > 0)
        tree.columns.split_on[column] = kept[column]
        first = run_end
    for nodes in (tree.rows.node[: tree.rows.count], tree.blocks.node[: tree.blocks.count]):
        for i in range(len(nodes)):
            nodes[i] = number[nodes[i]]


@kernel
def _merge_run(tree: Tree, number: Indexes, first: int, end: int, kept: bool) -> None:
    """Give these old nodes their new ``number``: their parents', or if their column is ``kept``, new children of those.

    There are never more new nodes than old ones, so the new ones write over none that have yet to be read.
    """
    parent = tree.nodes.parent
    total = tree.nodes.total
    cases = tree.nodes.cases
    size = end - first
    old_total = resized_floats(total[first:], size, size)
    old_cases = resized_floats(cases[first:], size, size)
    new = number[first:end]
    for k in range(size):
        new[k] = number[parent[first + k]]
    if kept:
        add_children(tree, tree.nodes.column[first], new)
    for k in range(size):
        total[new[k]] += old_total[k]
        cases[new[k]] += old_cases[k]
