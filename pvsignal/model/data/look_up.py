"""Where in an event's tree a drug's reports are, whether or not it is split on that drug."""

import numpy as np

from pvsignal.model.data.records import Tree
from pvsignal.model.data.tree import PAGE, ROUNDING
from pvsignal.model.jit.arrays import ints, resized_floats, resized_indexes
from pvsignal.model.jit.compiled import Floats, Indexes, Ints, kernel

ENTRIES_A_PATTERN = 12  # so many of the rows' entries are read in the time that one pattern is looked up
WIPED = 20  # and so many neighbouring marks are wiped in the time of one that is far from the last


@kernel
def patterns_of(tree: Tree, drug: int) -> Indexes:
    """The drug's patterns, but for those in risk sets without a case, which tell nothing."""
    patterns = tree.source.members[tree.source.drug_starts[drug] : tree.source.drug_starts[drug + 1]]
    unused = tree.homes.count - 1
    if tree.homes.stratum[unused] >= 0:
        return patterns
    kept, count = resized_indexes(patterns, 0, len(patterns)), 0
    stratum, home_of = tree.source.stratum, tree.homes.of_stratum
    for i in range(len(patterns)):
        kept[count] = patterns[i]
        count += home_of[stratum[patterns[i]]] != unused
    return kept[:count]


@kernel
def unmark(tree: Tree, marks: Indexes, columns: Ints) -> None:
    """Bring back to zero an array by pattern, of which only these drugs' patterns were set."""
    members, starts, drug, count = tree.source.members, tree.source.drug_starts, tree.columns.drug, 0
    for column in columns:
        count += starts[drug[column] + 1] - starts[drug[column]]
    for pattern in range(len(marks) if count * WIPED > len(marks) else 0):
        marks[pattern] = 0
    for column in columns[: 0 if count * WIPED > len(marks) else len(columns)]:
        for k in range(np.uint64(starts[drug[column]]), np.uint64(starts[drug[column] + 1])):
            marks[members[k]] = 0


@kernel
def nodes_of(tree: Tree, patterns: Indexes) -> Indexes:
    """The node of each pattern. Two loops without branches let their cache misses overlap."""
    place, stratum, home_of = tree.rows.place, tree.source.stratum, tree.homes.of_stratum
    nodes, row_node, block_node = resized_indexes(patterns, 0, len(patterns)), tree.rows.node, tree.blocks.node
    places = ints(len(patterns), 0)
    for i in range(len(patterns)):
        own, home = np.int64(place[patterns[i]]), np.int64(home_of[stratum[patterns[i]]])
        places[i] = own if own else home
    for i in range(len(patterns)):
        in_row, in_block = row_node[max(-1 - places[i], 0)], block_node[max(places[i], 0)]
        nodes[i] = in_row if places[i] < 0 else in_block
    return nodes


@kernel
def groups_of(tree: Tree, drug: int) -> tuple[Indexes, Floats]:
    """The drug's reports in groups: each one's node, and its number of reports.

    A common drug has more patterns than a rare event has rows, so it is then sought in the rows and the blocks.
    """
    column, start, weights = tree.columns.of_drug[drug], tree.rows.start, tree.source.weights
    count = tree.source.drug_starts[drug + 1] - tree.source.drug_starts[drug]
    if column < 0 or start[tree.rows.count] > ENTRIES_A_PATTERN * (count - tree.blocks.count):
        patterns = patterns_of(tree, drug)
        reports = resized_floats(weights, 0, len(patterns))
        for i in range(len(patterns)):
            reports[i] = weights[patterns[i]]
        return nodes_of(tree, patterns), reports
    size, columns, owner, found = tree.rows.count + tree.blocks.count + 1, tree.rows.columns, tree.rows.owner, 0
    nodes, reports = resized_indexes(columns, 0, size), resized_floats(weights, 0, size)
    for first in range(0, tree.rows.count, PAGE):
        for k in range(start[first], start[first + PAGE if first + PAGE < tree.rows.count else tree.rows.count]):
            nodes[np.uint64(found)] = first + owner[k]
            found += columns[k] == column
    row_node, row_total, sums = tree.rows.node, tree.rows.total, tree.blocks.sums[column - tree.first_drug :]
    for i in range(found):
        nodes[i], reports[i] = row_node[nodes[i]], row_total[nodes[i]]
    width, least = tree.columns.count - tree.first_drug, ROUNDING * tree.columns.reports[column]
    for block in range(tree.blocks.count):
        nodes[found], reports[found] = tree.blocks.node[block], sums[block * width]
        found += sums[block * width] > least
    return nodes[:found], reports[:found]
