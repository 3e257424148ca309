"""Splitting an event's tree on one more drug: for good, or for the length of a trial."""

import numpy as np

from pvsignal.model.data.look_up import groups_of, patterns_of
from pvsignal.model.data.records import Tree
from pvsignal.model.data.tree import (
    NEAR_AHEAD,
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

DEEPEST = 24  # nodes that lie deeper are too few to be worth sorting apart
FEWEST_SORTED = 32  # with fewer parents, sorting them costs more than it saves


@kernel
def _distinct(tree: Tree, nodes: Indexes) -> Indexes:
    """Each of these nodes once, in rising order."""
    marks = tree.nodes.marks
    for i in range(len(nodes)):
        marks[nodes[i] >> 6] |= 1 << (nodes[i] & 63)
    found = resized_indexes(nodes, 0, len(nodes))
    count = 0
    for word in range(tree.nodes.count // 64 + 1):
        bits = marks[word]
        marks[word] = 0
        while bits:
            found[count] = 64 * word + lowest_bit(bits)
            count += 1
            bits &= bits - 1
    return found[:count]


@kernel
def _by_depth(tree: Tree, nodes: Indexes) -> Indexes:
    """A stable counting sort. Loops over the lineages of children that are made in this order have lengths that the
    processor can foresee, and go through memory in order."""
    count = len(nodes)
    if count < FEWEST_SORTED:
        return nodes
    start = tree.nodes.lineage_start
    depth = resized_indexes(nodes, 0, count)
    for k in range(count):
        length = start[nodes[k] + 1] - start[nodes[k]]
        depth[k] = length if length < DEEPEST else DEEPEST
    place = ints(DEEPEST + 2, 0)
    for k in range(count):
        place[depth[k] + 1] += 1
    for level in range(DEEPEST):
        place[level + 1] += place[level]
    ordered = resized_indexes(nodes, 0, count)
    for k in range(count):
        ordered[place[depth[k]]] = nodes[k]
        place[depth[k]] += 1
    return ordered


@kernel
def add_children(tree: Tree, column: int, nodes: Indexes) -> int:
    """Replace each of these nodes by a new, empty child that has ``column``. Return the first child's number."""
    parents = _by_depth(tree, _distinct(tree, nodes))
    first = tree.nodes.count
    make_room(tree, len(parents), 0, 0, 0)
    child = tree.nodes.child
    new_parent = tree.nodes.parent[first:]
    new_column = tree.nodes.column[first:]
    new_total = tree.nodes.total[first:]
    new_cases = tree.nodes.cases[first:]
    for k in range(len(parents)):
        child[parents[k]] = first + k
        new_parent[k] = parents[k]
        new_column[k] = column
        new_total[k] = new_cases[k] = 0.0
    for i in range(len(nodes)):
        nodes[i] = child[nodes[i]]
    tree.nodes.count = first + len(parents)
    tree.nodes.changed = True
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
    row_node = tree.rows.node
    row_total = tree.rows.total
    block_node = tree.blocks.node

    # 1. List the node and the reports of each row, and then of each block that has any.
    nodes = resized_indexes(rows, 0, len(rows) + tree.strata.count)
    amounts = resized_floats(row_total, 0, len(nodes))
    for i in range(len(rows)):
        nodes[i] = row_node[rows[i]]
        amounts[i] = row_total[rows[i]]
    size = len(rows)
    blocks = ints(tree.strata.count, 0)
    first_block = tree.columns.first_block[column]
    if first_block:
        width = tree.columns.count - tree.first_drug
        for block in range(first_block, first_block + tree.strata.count):
            nodes[size] = block_node[block]
            blocks[size - len(rows)] = block
            amounts[size] = tree.blocks.sums[block * width + column - tree.first_drug]
            size += amounts[size] > ROUNDING * tree.columns.reports[column]

    # 2. Move those reports to children.
    first = add_children(tree, column, nodes[:size])
    hand_down(tree, tree.nodes.total, first, nodes, amounts[:size])
    for i in range(len(rows), size):
        block_node[blocks[i - len(rows)]] = nodes[i]

    # 3. Move their cases too. The lists shrink to the rows that have any.
    row_cases = tree.rows.cases
    with_cases = tree.rows.with_cases
    size = 0
    for i in range(len(rows)):
        row_node[rows[i]] = nodes[size] = nodes[i]
        has_cases = rows[i] < with_cases
        amounts[size] = row_cases[rows[i] if has_cases else np.uint32(0)]  # row 0 is at hand, and the others may not be
        size += has_cases
    hand_down(tree, tree.nodes.cases, first, nodes, amounts[:size])


@kernel
def _sum_patterns(tree: Tree, first_block: int, patterns: Indexes) -> None:
    """Make the last blocks, from ``first_block`` on, the sums of these patterns, which are placed in them."""
    sums = tree.blocks.sums
    first_drug = tree.first_drug
    width = tree.columns.count - first_drug
    for k in range(np.uint64(first_block * width), np.uint64(tree.blocks.count * width)):
        sums[k] = 0.0
    starts = tree.source.starts
    drugs = tree.source.drugs
    weights = tree.source.weights
    column_of = tree.columns.of_drug
    place = tree.rows.place
    spare = len(sums) - SPARE
    for i in range(len(patterns)):
        fetch_ahead(starts, drugs, weights, patterns, i)
        pattern = patterns[i]
        offset = place[pattern] * width - first_drug
        weight = weights[pattern]
        for k in range(np.uint64(starts[pattern]), np.uint64(starts[pattern + 1])):
            column = column_of[drugs[k]]
            sums[np.uint64(offset + column if column >= 0 else spare + (np.int64(k) & SPARE - 1))] += weight


@kernel
def _subtract_rows(tree: Tree, first_block: int, rows: Indexes) -> None:
    """Take each row off its stratum's block, among those from ``first_block`` on."""
    sums = tree.blocks.sums
    first_drug = tree.first_drug
    width = tree.columns.count - first_drug
    row_start = tree.rows.start
    row_columns = tree.rows.columns
    row_total = tree.rows.total
    row_pattern = tree.rows.pattern
    source_stratum = tree.source.stratum
    stratum_of = tree.strata.of_source
    stratified = tree.strata.count > 1
    for i in range(len(rows)):
        row = rows[i]
        prefetch(row_columns, row_start[rows[i + NEAR_AHEAD if i + NEAR_AHEAD < len(rows) else i]])
        block = first_block + (stratum_of[source_stratum[row_pattern[row]]] if stratified else 0)
        offset = block * width - first_drug
        weight = row_total[row]
        for k in range(row_start[row], row_start[row + 1]):
            sums[np.uint64(offset + row_columns[k])] -= weight


@kernel
def _split_blocks(tree: Tree, column: int, rows: Indexes, alone: Indexes) -> None:
    """Give a common drug a block in each stratum, for the patterns on which it is ``alone`` among the tree's drugs.

    Those are summed or, where that is less work, the drug's ``rows`` are taken off its co-report counts.
    """
    first = add_blocks(tree, tree.source.co_reports, tree.source.co_report_row[tree.columns.drug[column]])
    tree.columns.first_block[column] = first
    place = tree.rows.place
    source_stratum = tree.source.stratum
    stratum_of = tree.strata.of_source
    stratified = tree.strata.count > 1
    for i in range(len(alone)):
        place[alone[i]] = first + (stratum_of[source_stratum[alone[i]]] if stratified else 0)
    if len(alone) < 2 * len(rows):
        _sum_patterns(tree, first, alone)
    else:
        _subtract_rows(tree, first, rows)

    # What the new blocks hold leaves the strata's own.
    sums = tree.blocks.sums
    width = tree.columns.count - tree.first_drug
    new_sums = sums[first * width :]
    for k in range(tree.strata.count * width):
        sums[k] -= new_sums[k]


@kernel
def add_column(tree: Tree, column: int) -> None:
    """Split the tree on a drug, unless it has been already.

    The drug's patterns become rows, but for those in which a common drug is alone: they get blocks of their own.
    """
    if tree.columns.split_on[column]:
        return
    tree.columns.split_on[column] = 1
    drug = tree.columns.drug[column]
    patterns = patterns_of(tree, drug)
    is_common = tree.source.co_report_row[drug] >= 0
    has_blocks = tree.columns.first_block[column] != 0  # from before the tree was pruned, as are its rows

    # Sort the patterns into three lists without a branch: each is written to all, and kept by the one that counts it.
    place = tree.rows.place
    rows = resized_indexes(patterns, 0, len(patterns))  # those that are rows already, by row
    leaving = resized_indexes(patterns, 0, len(patterns))  # those that must leave their blocks
    alone = resized_indexes(patterns, 0, len(patterns))  # those in their strata's blocks
    row_count = leaving_count = alone_count = np.uint64(0)
    lowest_leaving = 1 if is_common else 0
    for i in range(len(patterns)):
        pattern = patterns[i]
        own = place[pattern]
        rows[row_count] = -1 - own
        leaving[leaving_count] = alone[alone_count] = pattern
        row_count += np.uint64(own < 0)
        leaving_count += np.uint64((own >= lowest_leaving) & (not has_blocks))
        alone_count += np.uint64(own == 0)

    for i in range(leaving_count):
        rows[row_count + i] = tree.rows.count + np.int64(i)
    make_rows(tree, leaving[:leaving_count])
    all_rows = rows[: row_count + leaving_count]
    if is_common and not has_blocks:
        _split_blocks(tree, column, all_rows, alone[:alone_count])
    _split_nodes(tree, column, all_rows)


@kernel
def begin_trial(tree: Tree, column: int) -> None:
    """Split on a drug for logistic fits alone, until ``end_trial``."""
    if not tree.columns.split_on[column]:
        tree.columns.split_on[column] = 1
        tree.columns.on_trial = column
        nodes, reports = groups_of(tree, tree.columns.drug[column])
        first = add_children(tree, column, nodes)
        hand_down(tree, tree.nodes.total, first, nodes, reports)


@kernel
def end_trial(tree: Tree) -> None:
    """Give the reports of the trial's nodes, which are the last, back to their parents."""
    tree.nodes.changed = True
    on_trial = tree.columns.on_trial
    if not on_trial:
        return
    total = tree.nodes.total
    parent = tree.nodes.parent
    column = tree.nodes.column
    count = tree.nodes.count
    while column[count - 1] == on_trial:
        count -= 1
        total[parent[count]] += total[count]
    tree.nodes.count = count
    tree.columns.split_on[on_trial] = 0
    tree.columns.on_trial = 0
