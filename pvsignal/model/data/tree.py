"""Making a tree, and the operations on it that keep its records in step."""

from typing import NamedTuple

import numpy as np

from pvsignal.model.data.patterns import Patterns, exactly
from pvsignal.model.data.records import Blocks, Columns, Homes, Model, Nodes, PatternRows, Rest, RiskSets, Source, Tree
from pvsignal.model.jit.arrays import floats, ints, resized_floats, resized_indexes, resized_ints
from pvsignal.model.jit.compiled import Codes, Floats, Indexes, Ints, Matrix, blank, inner_kernel, kernel, named_fields
from pvsignal.model.jit.instructions import prefetch

AHEAD = 12
GROWTH = 4
SPARE = 8  # the last of the blocks' sums take the drugs that have no column, so that a loop needs no branch
PAGE = 256  # rows, so that a byte tells them apart
ROUNDING = 1e-11  # what is left of a sum of fractional weights after subtracting them all, relative to the sum


@named_fields
class Shared(NamedTuple):
    """The arrays of ``Source``, as Python hands them over."""

    starts: Ints
    drugs: Indexes
    stratum: Indexes
    weights: Floats
    drug_starts: Ints
    members: Indexes
    twin: Ints
    stratum_reports: Matrix
    co_report_row: Ints
    co_reports: Matrix
    drug_reports: Floats
    parent: Indexes
    column: Indexes
    stratum_weights: Floats
    confounder: Ints


def new_tree(patterns: Patterns) -> Tree:
    """Room for one thread to work on one event after another."""
    parent, column, confounder = _stratum_nodes(patterns.levels, patterns.profiled)
    arrays = {name: getattr(patterns, name) for name in Shared._fields if hasattr(patterns, name)}
    arrays |= {"parent": parent, "column": column, "confounder": confounder}
    shared = Shared(**{name: exactly(array, array.dtype.type) for name, array in arrays.items()})
    size = len(patterns.weights)
    return _assemble(shared, patterns.profiled, np.zeros(size, np.int32), np.zeros(size, np.uint32))


def _stratum_nodes(levels: Ints, profiled: bool) -> tuple[Indexes, Indexes, Ints]:
    """The root, and below it one layer of nodes for each confounder. The last layer is the strata, in order.

    Risk sets share one column, which is in no model.
    """
    parent, column, confounder = [0], [0], [-1]
    node = np.zeros(len(levels), np.int64)
    for number, level in enumerate(levels.T):
        pairs, which = np.unique(np.column_stack([node, level]), axis=0, return_inverse=True)
        node = len(parent) + which.ravel()
        parent.extend(pairs[:, 0])
        own_columns = pairs[:, 1] * (number > 0 or not profiled)
        column.extend(len(confounder) + own_columns)
        confounder.extend([number] * (own_columns.max() + 1))
    return np.array(parent, np.uint32), np.array(column, np.uint32), np.array(confounder, np.int64)


@kernel
def note_lineage(tree: Tree, first: int) -> None:
    """List the columns of each node from ``first`` on, so that no sum needs to walk up the tree."""
    start, parent, column = tree.nodes.line_start, tree.nodes.parent, tree.nodes.column
    for node in range(first, tree.nodes.count):
        start[node + 1] = start[node] + start[parent[node] + 1] - start[parent[node]] + 1
    if start[tree.nodes.count] > len(tree.nodes.line):
        tree.nodes.line = resized_indexes(
            tree.nodes.line, start[first], (GROWTH if first > 1 else 1) * start[tree.nodes.count]
        )
    line = tree.nodes.line
    for node in range(first, tree.nodes.count):
        if node + 8 < tree.nodes.count:
            prefetch(line, start[parent[node + 8]])
        here, above = np.uint64(start[node]), np.uint64(start[parent[node]])
        for k in range(np.uint64(start[node + 1] - start[node] - 1)):
            line[here + k] = line[above + k]
        line[start[node + 1] - 1] = column[node]


@kernel
def empty_tree() -> Tree:
    tree: Tree = blank(Tree)
    tree.source, tree.homes, tree.sets = blank(Source), blank(Homes), blank(RiskSets)
    tree.columns, tree.model, tree.nodes = blank(Columns), blank(Model), blank(Nodes)
    tree.blocks, tree.rows, tree.rest = blank(Blocks), blank(PatternRows), blank(Rest)
    return tree


@kernel
def _assemble(given: Shared, profiled: bool, place: Codes, marks: Indexes) -> Tree:
    tree = empty_tree()
    source = tree.source
    source.starts, source.drugs, source.stratum = given.starts, given.drugs, given.stratum
    source.weights, source.stratum_weights = given.weights, given.stratum_weights
    source.drug_starts, source.members, source.twin = given.drug_starts, given.members, given.twin
    source.stratum_reports, source.drug_reports = given.stratum_reports, given.drug_reports
    source.co_report_row, source.co_reports = given.co_report_row, given.co_reports
    source.parent, source.column, source.confounder = given.parent, given.column, given.confounder
    source.profiled = profiled
    tree.first_drug = len(given.confounder)
    tree.rows.place, tree.rows.marks, tree.nodes.line_start = place, marks, ints(1, 0)
    return tree


@kernel
def _room(needed: int, most: int) -> int:
    """An event that needs a good part of the ``most`` gets it all, and one more. What is not used takes no memory."""
    return (GROWTH * needed if GROWTH**2 * needed < most else max(most, needed)) + 1


@kernel
def make_room(tree: Tree, nodes: int, rows: int, entries: int, blocks: int) -> None:
    """Make sure that this many more of each will fit."""
    if tree.nodes.count + nodes > len(tree.nodes.odds):
        used, size = tree.nodes.count, GROWTH * (tree.nodes.count + nodes)
        tree.nodes.parent = resized_indexes(tree.nodes.parent, used, size)
        tree.nodes.column = resized_indexes(tree.nodes.column, used, size)
        tree.nodes.child = resized_indexes(tree.nodes.child, 0, size)
        tree.nodes.line_start = resized_ints(tree.nodes.line_start, used + 1, size + 1)
        tree.nodes.total = resized_floats(tree.nodes.total, used, size)
        tree.nodes.cases = resized_floats(tree.nodes.cases, used, size)
        tree.nodes.odds = resized_floats(tree.nodes.odds, 0, size)
        tree.nodes.mean = resized_floats(tree.nodes.mean, 0, size)
        tree.nodes.weight = resized_floats(tree.nodes.weight, 0, size)
        tree.nodes.marks = ints(size // 64 + 1, 0)
    if tree.rows.count + rows >= len(tree.rows.start):
        used, size = tree.rows.count, _room(tree.rows.count + rows, len(tree.source.weights))
        tree.rows.start = resized_indexes(tree.rows.start, used + 1 if used else 0, size)
        tree.rows.start[0] = 0
        tree.rows.node = resized_indexes(tree.rows.node, used, size)
        tree.rows.pattern = resized_indexes(tree.rows.pattern, used, size)
        tree.rows.total = resized_floats(tree.rows.total, used, size)
        tree.rows.cases = resized_floats(tree.rows.cases, used, size)
    used = np.int64(tree.rows.start[tree.rows.count])  # type: ignore[assignment]
    if used + entries >= len(tree.rows.columns):
        tree.rows.columns = resized_indexes(tree.rows.columns, used, _room(used + entries, len(tree.source.drugs)))
        old, new = tree.rows.owner, np.empty(len(tree.rows.columns), np.uint8)
        for k in range(used):
            new[k] = old[k]
        tree.rows.owner = new
    width = tree.columns.count - tree.first_drug
    if tree.blocks.count + blocks > len(tree.blocks.node):
        tree.blocks.node = resized_indexes(tree.blocks.node, tree.blocks.count, 2 * (tree.blocks.count + blocks))
    if (tree.blocks.count + blocks) * width + SPARE > len(tree.blocks.sums):
        tree.blocks.sums = resized_floats(
            tree.blocks.sums, tree.blocks.count * width, 2 * (tree.blocks.count + blocks) * width + SPARE
        )
        for k in range(SPARE):
            tree.blocks.sums[-1 - k] = 0.0


@inner_kernel
def fetch_ahead(starts: Ints, drugs: Indexes, weights: Floats, patterns: Indexes, i: int) -> None:
    """Ask for the memory of patterns that follow the i-th. A loop over each one's drugs would wait for every miss."""
    if i + 2 * AHEAD < len(patterns):
        prefetch(starts, patterns[i + 2 * AHEAD])
        pattern = patterns[i + AHEAD]
        prefetch(drugs, starts[pattern])
        prefetch(drugs, starts[pattern + 1] - 1)
        prefetch(weights, pattern)


@kernel
def make_rows(tree: Tree, patterns: Indexes) -> None:
    """Take these patterns out of their blocks, as rows without cases."""
    starts, drugs, column_of, place = tree.source.starts, tree.source.drugs, tree.columns.of_drug, tree.rows.place
    entries = 0
    for i in range(len(patterns)):
        entries += starts[patterns[i] + 1] - starts[patterns[i]]
    make_room(tree, 0, len(patterns), entries, 0)
    row_start, row_columns = tree.rows.start, tree.rows.columns
    row_node, row_pattern = tree.rows.node, tree.rows.pattern
    row_total, row_cases, sums, block_node = tree.rows.total, tree.rows.cases, tree.blocks.sums, tree.blocks.node
    weights, stratum = tree.source.weights, tree.source.stratum
    home_of, first_drug = tree.homes.of_stratum, tree.first_drug
    row, width = tree.rows.count, tree.columns.count - first_drug
    end, owner, spare = np.int64(row_start[row]), tree.rows.owner, len(sums) - SPARE
    for i in range(len(patterns)):  # for now, each row's block; in a loop of its own the cache misses overlap
        home = home_of[stratum[patterns[i]]] if tree.homes.count > 1 else 0
        row_node[row + i] = place[patterns[i]] if place[patterns[i]] else home
    for i in range(len(patterns)):
        fetch_ahead(starts, drugs, weights, patterns, i)
        pattern, block = patterns[i], np.int64(row_node[row])
        offset, weight = block * width - first_drug, weights[pattern]
        for k in range(np.uint64(starts[pattern]), np.uint64(starts[pattern + 1])):
            column = column_of[drugs[k]]
            row_columns[np.uint64(end)], owner[np.uint64(end)] = column, row
            sums[np.uint64(offset + column if column >= 0 else spare + (np.int64(k) & SPARE - 1))] -= weight
            end += column >= 0
        row_start[row + 1], row_node[row], row_pattern[row] = end, block_node[block], pattern
        row_total[row], row_cases[row], place[pattern] = weights[pattern], 0.0, -1 - row
        row += 1
    tree.rows.count = row


@kernel
def add_blocks(tree: Tree, counts: Matrix, first_row: int) -> int:
    """Start a block for each home from these rows of ``counts``. Return the first one's number."""
    first = tree.blocks.count
    make_room(tree, 0, 0, 0, tree.homes.count)
    sums, drug = tree.blocks.sums, tree.columns.drug[tree.first_drug :]
    for home in range(tree.homes.count):
        tree.blocks.node[first + home], stratum = tree.homes.first + home, tree.homes.stratum[home]
        for j in range(len(drug)):
            sums[(first + home) * len(drug) + j] = counts[first_row + stratum, drug[j]] if stratum >= 0 else 0.0
    tree.blocks.count += tree.homes.count
    return first


@kernel
def forget_model(tree: Tree) -> None:
    size = tree.columns.count
    tree.model.columns, tree.model.slot, tree.model.multiplier = ints(0, 0), ints(size, -1), floats(size, 1.0)
    tree.model.shared = floats(size, 0.0)


@kernel
def only_cases(tree: Tree, column: int) -> bool:
    """Whether every report that has the column is a case."""
    return tree.columns.cases[column] >= tree.columns.reports[column] * (1 - ROUNDING) > 0


@kernel
def count_limit_cases(tree: Tree) -> None:
    """Bring ``limit_observed`` into line with ``aside``.

    The limit likelihood grows without bound in a column that only cases have. Its reports are fitted perfectly as the
    coefficient runs to infinity, so they are set aside, and the other columns are estimated from the rest. So
    are those of a risk set that has only cases.
    """
    observed, aside = floats(tree.columns.count, 0.0), tree.columns.aside
    parent, columns = tree.nodes.parent, tree.nodes.column
    row_start, row_columns, row_cases = tree.rows.start, tree.rows.columns, tree.rows.cases
    tree.sets.limit_cases = by_set = floats(tree.sets.count, 0.0)
    for row in range(tree.rows.with_cases):
        kept, node, own_set = True, tree.rows.node[row], 0
        while node:
            kept &= aside[columns[node]] == 0
            node, own_set = parent[node], node - 1
        if tree.sets.count:
            kept &= tree.sets.cases[own_set] < tree.sets.reports[own_set] * (1 - ROUNDING)
            by_set[own_set] += row_cases[row] * kept
        if kept:
            observed[0] += row_cases[row]
            node = np.uint32(tree.homes.first + tree.homes.of_stratum[tree.source.stratum[tree.rows.pattern[row]]])
            while node:
                observed[columns[node]] += row_cases[row]
                node = parent[node]
            for k in range(row_start[row], row_start[row + 1]):
                observed[row_columns[k]] += row_cases[row]
    for column in range(len(observed)):
        observed[column] += (
            tree.columns.shift[column] if observed[column] > 0 or not tree.columns.cases[column] else 0.0
        )
    tree.columns.limit_observed, tree.nodes.changed = observed, True
