"""Making a tree, and the operations on it that keep its records in step."""

from typing import NamedTuple

import numpy as np

from pvsignal.model.data.patterns import Patterns, exactly
from pvsignal.model.data.records import Blocks, Columns, Model, Nodes, PatternRows, Rest, RiskSets, Source, Strata, Tree
from pvsignal.model.jit.arrays import floats, ints, resized_floats, resized_indexes, resized_ints
from pvsignal.model.jit.compiled import Codes, Floats, Indexes, Ints, Matrix, blank, inner_kernel, kernel, named_fields
from pvsignal.model.jit.instructions import prefetch

AHEAD = 12  # patterns, which take about as long to visit as a fetch from memory
NEAR_AHEAD = 8  # the same for nodes and rows
GROWTH = 4  # an array that is too short becomes so many times as long as is needed
# The blocks' sums end in so many spare entries. Drugs that have no column are added there, so that a loop needs no
# branch; and to each entry in turn, so that no addition waits for the one before. It is a power of two.
SPARE = 8
PAGE = 256  # rows, so that a byte tells them apart
ROUNDING = 1e-11  # what is left of a sum of fractional weights after subtracting them all, relative to the sum


@named_fields
class SourceArrays(NamedTuple):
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
    parent, column, confounder = _confounder_nodes(patterns.levels, patterns.profiled)
    arrays = {name: getattr(patterns, name) for name in SourceArrays._fields if hasattr(patterns, name)}
    arrays |= {"parent": parent, "column": column, "confounder": confounder}
    given = SourceArrays(**{name: exactly(array, array.dtype.type) for name, array in arrays.items()})
    size = len(patterns.weights)
    return _assemble(given, patterns.profiled, np.zeros(size, np.int32), np.zeros(size, np.uint32))


def _confounder_nodes(levels: Ints, profiled: bool) -> tuple[Indexes, Indexes, Ints]:
    """The root, and below it one layer of nodes for each confounder. The last layer is the strata, in order.

    Risk sets share one column, which is in no model.
    """
    parent = [0]
    column = [0]
    confounder = [-1]  # by column
    node = np.zeros(len(levels), np.int64)  # each stratum's, in the layer that was made last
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
    start = tree.nodes.lineage_start
    parent = tree.nodes.parent
    column = tree.nodes.column
    for node in range(first, tree.nodes.count):
        inherited = start[parent[node] + 1] - start[parent[node]]
        start[node + 1] = start[node] + inherited + 1
    needed = start[tree.nodes.count]
    if needed > len(tree.nodes.lineage):
        tree.nodes.lineage = resized_indexes(tree.nodes.lineage, start[first], GROWTH * needed if first > 1 else needed)
    lineage = tree.nodes.lineage
    for node in range(first, tree.nodes.count):
        if node + NEAR_AHEAD < tree.nodes.count:
            prefetch(lineage, start[parent[node + NEAR_AHEAD]])
        here = np.uint64(start[node])
        above = np.uint64(start[parent[node]])
        for k in range(np.uint64(start[node + 1] - start[node] - 1)):
            lineage[here + k] = lineage[above + k]
        lineage[start[node + 1] - 1] = column[node]


@kernel
def empty_tree() -> Tree:
    tree: Tree = blank(Tree)
    tree.source = blank(Source)
    tree.strata = blank(Strata)
    tree.sets = blank(RiskSets)
    tree.columns = blank(Columns)
    tree.model = blank(Model)
    tree.nodes = blank(Nodes)
    tree.blocks = blank(Blocks)
    tree.rows = blank(PatternRows)
    tree.rest = blank(Rest)
    return tree


@kernel
def _assemble(given: SourceArrays, profiled: bool, place: Codes, marks: Indexes) -> Tree:
    tree = empty_tree()
    source = tree.source
    source.starts = given.starts
    source.drugs = given.drugs
    source.stratum = given.stratum
    source.weights = given.weights
    source.stratum_weights = given.stratum_weights
    source.drug_starts = given.drug_starts
    source.members = given.members
    source.twin = given.twin
    source.stratum_reports = given.stratum_reports
    source.drug_reports = given.drug_reports
    source.co_report_row = given.co_report_row
    source.co_reports = given.co_reports
    source.parent = given.parent
    source.column = given.column
    source.confounder = given.confounder
    source.profiled = profiled
    tree.first_drug = len(given.confounder)
    tree.rows.place = place
    tree.rows.marks = marks
    tree.nodes.lineage_start = ints(1, 0)
    return tree


@kernel
def _room(needed: int, most: int) -> int:
    """The new length of an array that never needs more than the ``most``, and one entry to write waste into.

    One that is getting near to that gets it all at once, since what is not used takes no memory.
    """
    if GROWTH * GROWTH * needed < most:
        return GROWTH * needed + 1
    return max(most, needed) + 1


@kernel
def make_room(tree: Tree, nodes: int, rows: int, entries: int, blocks: int) -> None:
    """Make sure that this many more of each will fit."""
    _room_for_nodes(tree.nodes, nodes)
    _room_for_rows(tree.rows, tree.source, rows, entries)
    _room_for_blocks(tree.blocks, tree.columns.count - tree.first_drug, blocks)


@kernel
def _room_for_nodes(nodes: Nodes, more: int) -> None:
    used = nodes.count
    if used + more > len(nodes.odds):
        size = GROWTH * (used + more)
        nodes.parent = resized_indexes(nodes.parent, used, size)
        nodes.column = resized_indexes(nodes.column, used, size)
        nodes.child = resized_indexes(nodes.child, 0, size)
        nodes.lineage_start = resized_ints(nodes.lineage_start, used + 1, size + 1)
        nodes.total = resized_floats(nodes.total, used, size)
        nodes.cases = resized_floats(nodes.cases, used, size)
        nodes.odds = resized_floats(nodes.odds, 0, size)
        nodes.mean = resized_floats(nodes.mean, 0, size)
        nodes.weight = resized_floats(nodes.weight, 0, size)
        nodes.marks = ints(size // 64 + 1, 0)


@kernel
def _room_for_rows(rows: PatternRows, source: Source, more: int, more_entries: int) -> None:
    used = rows.count
    if used + more >= len(rows.start):
        size = _room(used + more, len(source.weights))
        rows.start = resized_indexes(rows.start, used + 1 if used else 0, size)
        rows.start[0] = 0
        rows.node = resized_indexes(rows.node, used, size)
        rows.pattern = resized_indexes(rows.pattern, used, size)
        rows.total = resized_floats(rows.total, used, size)
        rows.cases = resized_floats(rows.cases, used, size)
    entries: int = np.int64(rows.start[used])  # type: ignore[assignment]
    if entries + more_entries >= len(rows.columns):
        rows.columns = resized_indexes(rows.columns, entries, _room(entries + more_entries, len(source.drugs)))
        old = rows.row_in_page
        new = np.empty(len(rows.columns), np.uint8)
        for k in range(entries):
            new[k] = old[k]
        rows.row_in_page = new


@kernel
def _room_for_blocks(blocks: Blocks, width: int, more: int) -> None:
    needed = blocks.count + more
    if needed > len(blocks.node):
        blocks.node = resized_indexes(blocks.node, blocks.count, 2 * needed)
    if needed * width + SPARE > len(blocks.sums):
        blocks.sums = resized_floats(blocks.sums, blocks.count * width, 2 * needed * width + SPARE)
        for k in range(SPARE):
            blocks.sums[-1 - k] = 0.0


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
    starts = tree.source.starts
    entries = 0
    for i in range(len(patterns)):
        entries += starts[patterns[i] + 1] - starts[patterns[i]]
    make_room(tree, 0, len(patterns), entries, 0)

    # Note each new row's block where its node will go. In a loop of its own the cache misses overlap.
    row = tree.rows.count
    row_node = tree.rows.node
    place = tree.rows.place
    source_stratum = tree.source.stratum
    stratum_of = tree.strata.of_source
    for i in range(len(patterns)):
        stratum = stratum_of[source_stratum[patterns[i]]] if tree.strata.count > 1 else 0
        row_node[row + i] = place[patterns[i]] if place[patterns[i]] else stratum

    drugs = tree.source.drugs
    weights = tree.source.weights
    column_of = tree.columns.of_drug
    row_start = tree.rows.start
    row_columns = tree.rows.columns
    row_in_page = tree.rows.row_in_page
    row_pattern = tree.rows.pattern
    row_total = tree.rows.total
    row_cases = tree.rows.cases
    sums = tree.blocks.sums
    block_node = tree.blocks.node
    first_drug = tree.first_drug
    width = tree.columns.count - first_drug
    spare = len(sums) - SPARE
    end = np.int64(row_start[row])
    for i in range(len(patterns)):
        fetch_ahead(starts, drugs, weights, patterns, i)
        pattern = patterns[i]
        block = np.int64(row_node[row])
        offset = block * width - first_drug
        weight = weights[pattern]
        for k in range(np.uint64(starts[pattern]), np.uint64(starts[pattern + 1])):
            column = column_of[drugs[k]]
            row_columns[np.uint64(end)] = column
            row_in_page[np.uint64(end)] = row
            sums[np.uint64(offset + column if column >= 0 else spare + (np.int64(k) & SPARE - 1))] -= weight
            end += column >= 0  # a drug without a column is written over by the next
        row_start[row + 1] = end
        row_node[row] = block_node[block]
        row_pattern[row] = pattern
        row_total[row] = weight
        row_cases[row] = 0.0
        place[pattern] = -1 - row
        row += 1
    tree.rows.count = row


@kernel
def add_blocks(tree: Tree, counts: Matrix, first_row: int) -> int:
    """Start a block for each stratum from these rows of ``counts``. Return the first one's number."""
    first = tree.blocks.count
    make_room(tree, 0, 0, 0, tree.strata.count)
    sums = tree.blocks.sums
    drug = tree.columns.drug[tree.first_drug :]
    for stratum in range(tree.strata.count):
        block = first + stratum
        in_source = tree.strata.in_source[stratum]
        tree.blocks.node[block] = tree.strata.first_node + stratum
        for j in range(len(drug)):
            sums[block * len(drug) + j] = counts[first_row + in_source, drug[j]] if in_source >= 0 else 0.0
    tree.blocks.count += tree.strata.count
    return first


@kernel
def forget_model(tree: Tree) -> None:
    size = tree.columns.count
    tree.model.columns = ints(0, 0)
    tree.model.slot = ints(size, -1)
    tree.model.multiplier = floats(size, 1.0)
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
    aside = tree.columns.aside
    parent = tree.nodes.parent
    columns = tree.nodes.column
    row_start = tree.rows.start
    row_columns = tree.rows.columns
    row_cases = tree.rows.cases
    observed = floats(tree.columns.count, 0.0)
    by_set = floats(tree.sets.count, 0.0)
    for row in range(tree.rows.with_cases):
        kept = True
        own_set = 0
        node = tree.rows.node[row]
        while node:
            kept &= aside[columns[node]] == 0
            own_set = node - 1  # the last node before the root is the risk set's
            node = parent[node]
        if tree.sets.count:
            kept &= tree.sets.cases[own_set] < tree.sets.reports[own_set] * (1 - ROUNDING)
            by_set[own_set] += row_cases[row] * kept
        if not kept:
            continue
        observed[0] += row_cases[row]
        stratum = tree.strata.of_source[tree.source.stratum[tree.rows.pattern[row]]]
        node = np.uint32(tree.strata.first_node + stratum)
        while node:  # the confounders' columns
            observed[columns[node]] += row_cases[row]
            node = parent[node]
        for k in range(row_start[row], row_start[row + 1]):
            observed[row_columns[k]] += row_cases[row]

    for column in range(len(observed)):
        all_set_aside = tree.columns.cases[column] != 0 and not observed[column] > 0
        if not all_set_aside:
            observed[column] += tree.columns.shift[column]
    tree.sets.limit_cases = by_set
    tree.columns.limit_observed = observed
    tree.nodes.changed = True
