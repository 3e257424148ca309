"""Undoing the splits on drugs that the path took in and the model let go, so that later fits have fewer nodes."""

from pvsignal.model.data.records import Tree
from pvsignal.model.data.splitting import add_children
from pvsignal.model.jit.arrays import ints, resized_floats, resized_indexes
from pvsignal.model.jit.compiled import Indexes, Ints, kernel

WORTH_PRUNING = 0.1  # of the nodes


@kernel
def prune(tree: Tree, columns: Ints) -> None:
    """Merge the nodes that differ only in drugs other than these. Rows and blocks stay, and follow their nodes."""
    kept, own = ints(tree.columns.count, 0), tree.nodes.column
    first, end = tree.homes.first + tree.homes.count, tree.nodes.count
    for column in columns:
        kept[column] = 1
    idle = 0
    for node in range(first, end):
        idle += 1 - kept[own[node]]
    if idle <= WORTH_PRUNING * end:
        return
    number = resized_indexes(own, 0, end)
    for node in range(first):
        number[node] = node
    tree.nodes.count, tree.nodes.changed = first, True
    while first < end:  # one run of nodes with the same column at a time
        last, column = first, own[first]
        while last < end and own[last] == column:
            last += 1
        _merge_run(tree, number, first, last, kept[column] > 0)
        tree.columns.split_on[column], first = kept[column], last
    for nodes in (tree.rows.node[: tree.rows.count], tree.blocks.node[: tree.blocks.count]):
        for i in range(len(nodes)):
            nodes[i] = number[nodes[i]]


@kernel
def _merge_run(tree: Tree, number: Indexes, first: int, end: int, kept: bool) -> None:
    """Give these old nodes their new ``number``. The new nodes end no later, so that all can be done in place."""
    parent, total, cases, size, new = (
        tree.nodes.parent,
        tree.nodes.total,
        tree.nodes.cases,
        end - first,
        number[first:end],
    )
    its_total, its_cases = resized_floats(total[first:], size, size), resized_floats(cases[first:], size, size)
    for k in range(size):
        new[k] = number[parent[first + k]]
    if kept:
        add_children(tree, tree.nodes.column[first], new)
    for k in range(size):
        total[new[k]] += its_total[k]
        cases[new[k]] += its_cases[k]
