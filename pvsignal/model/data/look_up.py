"""Where in an event's tree a drug's reports are, whether or not it is split on that drug."""

import numpy as np

from pvsignal.model.data.records import Tree
from pvsignal.model.data.tree import PAGE, ROUNDING
from pvsignal.model.jit.arrays import ints, resized_floats, resized_indexes
from pvsignal.model.jit.compiled import Floats, Indexes, Ints, kernel

ENTRIES_PER_LOOK_UP = 12  # so many of the rows' entries are read in the time that one pattern is looked up
MARKS_PER_JUMP = 20  # so many neighbouring marks are wiped in the time of one that is far from the last


@kernel
def patterns_of(tree: Tree, drug: int) -> Indexes:
    """The drug's patterns, but for those in risk sets without a case, which tell nothing."""
    patterns = tree.source.members[tree.source.drug_starts[drug] : tree.source.drug_starts[drug + 1]]
    last = tree.strata.count - 1
    if tree.strata.in_source[last] >= 0:  # no risk set is left out
        return patterns
    source_stratum = tree.source.stratum
    stratum_of = tree.strata.of_source
    kept = resized_indexes(patterns, 0, len(patterns))
    count = 0
    for i in range(len(patterns)):
        kept[count] = patterns[i]
        count += stratum_of[source_stratum[patterns[i]]] != last
    return kept[:count]


@kernel
def unmark(tree: Tree, marks: Indexes, columns: Ints) -> None:
    """Bring back to zero an array by pattern, of which only these drugs' patterns were set."""
    members = tree.source.members
    starts = tree.source.drug_starts
    drug = tree.columns.drug
    count = 0
    for column in columns:
        count += starts[drug[column] + 1] - starts[drug[column]]
    if count * MARKS_PER_JUMP > len(marks):
        for pattern in range(len(marks)):
            marks[pattern] = 0
        return
    for column in columns:
        for k in range(np.uint64(starts[drug[column]]), np.uint64(starts[drug[column] + 1])):
            marks[members[k]] = 0


@kernel
def nodes_of(tree: Tree, patterns: Indexes) -> Indexes:
    """The node of each pattern. Two loops without branches let their cache misses overlap."""
    place = tree.rows.place
    source_stratum = tree.source.stratum
    stratum_of = tree.strata.of_source
    places = ints(len(patterns), 0)  # as ``place``, but with the number of the stratum's block for 0
    for i in range(len(patterns)):
        own = np.int64(place[patterns[i]])
        stratum = np.int64(stratum_of[source_stratum[patterns[i]]])
        places[i] = own if own else stratum

    row_node = tree.rows.node
    block_node = tree.blocks.node
    nodes = resized_indexes(patterns, 0, len(patterns))
    for i in range(len(patterns)):
        as_row = row_node[max(-1 - places[i], 0)]
        in_block = block_node[max(places[i], 0)]
        nodes[i] = as_row if places[i] < 0 else in_block
    return nodes


@kernel
def groups_of(tree: Tree, drug: int) -> tuple[Indexes, Floats]:
    """The drug's reports in groups: each one's node, and its number of reports.

    A common drug has more patterns than a rare event has rows, so it is then sought in the rows and the blocks.
    """
    column = tree.columns.of_drug[drug]
    count = tree.source.drug_starts[drug + 1] - tree.source.drug_starts[drug]
    if column >= 0 and tree.rows.start[tree.rows.count] <= ENTRIES_PER_LOOK_UP * (count - tree.blocks.count):
        return _rows_and_blocks_with(tree, column)
    weights = tree.source.weights
    patterns = patterns_of(tree, drug)
    reports = resized_floats(weights, 0, len(patterns))
    for i in range(len(patterns)):
        reports[i] = weights[patterns[i]]
    return nodes_of(tree, patterns), reports


@kernel
def _rows_and_blocks_with(tree: Tree, column: int) -> tuple[Indexes, Floats]:
    """The nodes and the reports of those that have the column. Each is written down, and kept only if it counts."""
    start = tree.rows.start
    columns = tree.rows.columns
    row_in_page = tree.rows.row_in_page
    room = tree.rows.count + tree.blocks.count + 1
    nodes = resized_indexes(columns, 0, room)  # at first it holds the rows themselves
    reports = resized_floats(tree.source.weights, 0, room)
    found = 0
    for first in range(0, tree.rows.count, PAGE):
        end = first + PAGE if first + PAGE < tree.rows.count else tree.rows.count
        for k in range(start[first], start[end]):
            nodes[np.uint64(found)] = first + row_in_page[k]
            found += columns[k] == column
    row_node = tree.rows.node
    row_total = tree.rows.total
    for i in range(found):
        row = nodes[i]
        nodes[i] = row_node[row]
        reports[i] = row_total[row]

    sums = tree.blocks.sums[column - tree.first_drug :]
    width = tree.columns.count - tree.first_drug
    rounding = ROUNDING * tree.columns.reports[column]
    for block in range(tree.blocks.count):
        nodes[found] = tree.blocks.node[block]
        reports[found] = sums[block * width]
        found += sums[block * width] > rounding
    return nodes[:found], reports[:found]
