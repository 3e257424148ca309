"""Splitting an event's tree on one more drug: for good, or for the length of a trial."""

import numpy as np

from pvsignal.model.data.look_up import groups_of, patterns_of
from pvsignal.model.data.records import Tree
from pvsignal.model.data.tree import (
    ROUNDING,
    SPARE,
    add_blocks,
    fetch_ahead,
    make_room,
    make_rows,
    note_lineage,
)
from pvsignal.model.jit.arrays import ints, resized_floats, resized_indexes
from pvsignal.model.jit.compiled import Floats, Indexes, kernel
from pvsignal.model.jit.instructions import lowest_bit, prefetch

DEEPEST = 24
FEWEST_SORTED = 32


@kernel
def _parents(tree: Tree, nodes: Indexes) -> Indexes:
    """The distinct ones, by depth and then by number: loops over their children's lines then have lengths that the
    processor can foresee, and go through memory in order."""
    marks, start, count = tree.nodes.marks, tree.nodes.line_start, 0
    for i in range(len(nodes)):
        marks[nodes[i] >> 6] |= 1 << (nodes[i] & 63)
    found = resized_indexes(nodes, 0, len(nodes))
    for word in range(tree.nodes.count // 64 + 1):
        bits, marks[word] = marks[word], 0
        while bits:
            found[count], count, bits = 64 * word + lowest_bit(bits), count + 1, bits & bits - 1
    if count < FEWEST_SORTED:
        return found[:count]
    depth, place, ordered = resized_indexes(nodes, 0, count), ints(DEEPEST + 2, 0), resized_indexes(nodes, 0, count)
    for k in range(count):
        own = start[found[k] + 1] - start[found[k]]
        depth[k] = own if own < DEEPEST else DEEPEST
    for k in range(count):
        place[depth[k] + 1] += 1
    for own in range(DEEPEST):
        place[own + 1] += place[own]
    for k in range(count):
        ordered[place[depth[k]]] = found[k]
        place[depth[k]] += 1
    return ordered


@kernel
def add_children(tree: Tree, column: int, nodes: Indexes) -> int:
    """Replace each of these nodes by a new, empty child that has ``column``. Return the first child's number."""
    parents, first = _parents(tree, nodes), tree.nodes.count
    make_room(tree, len(parents), 0, 0, 0)
    parent, columns, child = tree.nodes.parent[first:], tree.nodes.column[first:], tree.nodes.child
    total, cases = tree.nodes.total[first:], tree.nodes.cases[first:]
    for k in range(len(parents)):
        child[parents[k]], parent[k], columns[k], total[k], cases[k] = first + k, parents[k], column, 0.0, 0.0
    for i in range(len(nodes)):
        nodes[i] = child[nodes[i]]
    tree.nodes.count, tree.nodes.changed = first + len(parents), True
    note_lineage(tree, first)
    return first


@kernel
def hand_down(tree: Tree, values: Floats, first: int, children: Indexes, amounts: Floats) -> None:
    """Move these amounts of the nodes' ``values`` to the ``children``, which are new from ``first`` on."""
    parent = tree.nodes.parent
    for i in range(len(amounts)):
        values[children[i]] += amounts[i]
    for new in range(np.uint64(first), np.uint64(tree.nodes.count)):
        left = values[parent[new]] - values[new]
        values[parent[new]] = left if left > ROUNDING * values[parent[new]] else 0.0


@kernel
def _split_nodes(tree: Tree, column: int, rows: Indexes) -> None:
    """Move the drug's rows, and its own blocks, to new nodes."""
    size, own, with_cases = len(rows) + tree.homes.count, tree.columns.first_block[column], tree.rows.with_cases
    row_node, row_total, row_cases, block_node = tree.rows.node, tree.rows.total, tree.rows.cases, tree.blocks.node
    nodes, reports = resized_indexes(rows, 0, size), resized_floats(row_total, 0, size)
    for i in range(len(rows)):
        nodes[i], reports[i] = row_node[rows[i]], row_total[rows[i]]
    size, width, blocks = len(rows), tree.columns.count - tree.first_drug, ints(tree.homes.count, 0)
    for block in range(own, own + tree.homes.count if own else 0):
        nodes[size], blocks[size - len(rows)] = block_node[block], block
        reports[size] = tree.blocks.sums[block * width + column - tree.first_drug]
        size += reports[size] > ROUNDING * tree.columns.reports[column]
    first = add_children(tree, column, nodes[:size])
    hand_down(tree, tree.nodes.total, first, nodes, reports[:size])
    for i in range(len(rows), size):
        block_node[blocks[i - len(rows)]] = nodes[i]
    size = 0
    for i in range(len(rows)):
        row_node[rows[i]] = nodes[size] = nodes[i]
        reports[size] = row_cases[rows[i] if rows[i] < with_cases else np.uint32(0)]
        size += rows[i] < with_cases
    hand_down(tree, tree.nodes.cases, first, nodes, reports[:size])


@kernel
def _split_blocks(tree: Tree, column: int, rows: Indexes, alone: Indexes) -> None:
    """Give a common drug its blocks, which leave the homes'. They sum the patterns where it is ``alone``, or if
    those are the many, they are its co-report counts less its rows."""
    first = add_blocks(tree, tree.source.co_reports, tree.source.co_report_row[tree.columns.drug[column]])
    tree.columns.first_block[column] = first
    sums, place, stratum, first_drug = tree.blocks.sums, tree.rows.place, tree.source.stratum, tree.first_drug
    row_start, row_columns, row_total, row_pattern = (
        tree.rows.start,
        tree.rows.columns,
        tree.rows.total,
        tree.rows.pattern,
    )
    width, home_of, several = tree.columns.count - first_drug, tree.homes.of_stratum, tree.homes.count > 1
    directly, spare = len(alone) < 2 * len(rows), len(sums) - SPARE
    starts, drugs, column_of, weights = tree.source.starts, tree.source.drugs, tree.columns.of_drug, tree.source.weights
    for i in range(len(alone)):
        place[alone[i]] = first + (home_of[stratum[alone[i]]] if several else 0)
    for k in range(np.uint64(first * width), np.uint64(tree.blocks.count * width if directly else 0)):
        sums[k] = 0.0
    for i in range(len(alone) if directly else 0):
        fetch_ahead(starts, drugs, weights, alone, i)
        pattern = alone[i]
        offset, weight = place[pattern] * width - first_drug, weights[pattern]
        for k in range(np.uint64(starts[pattern]), np.uint64(starts[pattern + 1])):
            other = column_of[drugs[k]]
            sums[np.uint64(offset + other if other >= 0 else spare + (np.int64(k) & SPARE - 1))] += weight
    for i in range(0 if directly else len(rows)):
        row = rows[i]
        prefetch(row_columns, row_start[rows[i + 8 if i + 8 < len(rows) else i]])
        offset = (first + (home_of[stratum[row_pattern[row]]] if several else 0)) * width - first_drug
        weight = row_total[row]
        for k in range(row_start[row], row_start[row + 1]):
            sums[np.uint64(offset + row_columns[k])] -= weight
    own = sums[first * width :]
    for k in range(tree.homes.count * width):
        sums[k] -= own[k]


@kernel
def add_column(tree: Tree, column: int) -> None:
    """Split the tree on a drug, unless it has been already.

    The drug's patterns become rows, but for those in which a common drug is alone: they get blocks of their own.
    """
    if tree.columns.split_on[column]:
        return
    tree.columns.split_on[column], drug, place = 1, tree.columns.drug[column], tree.rows.place
    patterns, common, again = (
        patterns_of(tree, drug),
        tree.source.co_report_row[drug] >= 0,
        tree.columns.first_block[column],
    )
    size, count, left, staying = len(patterns), np.uint64(0), np.uint64(0), np.uint64(0)
    rows, leaving, alone = (
        resized_indexes(patterns, 0, size),
        resized_indexes(patterns, 0, size),
        resized_indexes(patterns, 0, size),
    )
    for i in range(size):
        own = place[patterns[i]]
        rows[count], leaving[left], alone[staying] = -1 - own, patterns[i], patterns[i]
        count += np.uint64(own < 0)
        left += np.uint64((own >= common) & (again == 0))
        staying += np.uint64(own == 0)
    for i in range(left):
        rows[count + i] = tree.rows.count + np.int64(i)
    make_rows(tree, leaving[:left])
    if common and not again:
        _split_blocks(tree, column, rows[: count + left], alone[:staying])
    _split_nodes(tree, column, rows[: count + left])


@kernel
def begin_trial(tree: Tree, column: int) -> None:
    """Split on a drug for logistic fits alone, until ``end_trial``."""
    if not tree.columns.split_on[column]:
        tree.columns.split_on[column], tree.columns.on_trial = 1, column
        nodes, reports = groups_of(tree, tree.columns.drug[column])
        first = add_children(tree, column, nodes)
        hand_down(tree, tree.nodes.total, first, nodes, reports)


@kernel
def end_trial(tree: Tree) -> None:
    total, parent, column, nodes = tree.nodes.total, tree.nodes.parent, tree.nodes.column, tree.nodes.count
    while tree.columns.on_trial and column[nodes - 1] == tree.columns.on_trial:
        nodes -= 1
        total[parent[nodes]] += total[nodes]
    tree.columns.split_on[tree.columns.on_trial] = tree.columns.on_trial == 0  # 0 is the intercept
    tree.nodes.count, tree.columns.on_trial, tree.nodes.changed = nodes, 0, True
