"""Beginning a tree on an event: its strata, its eligible drugs and its cases."""

from typing import NamedTuple

import numpy as np

from pvsignal.model.data.look_up import unmark
from pvsignal.model.data.records import Tree
from pvsignal.model.data.tree import (
    ROUNDING,
    add_blocks,
    count_limit_cases,
    fetch_ahead,
    forget_model,
    make_room,
    make_rows,
    note_lineage,
)
from pvsignal.model.jit.arrays import floats, ints, moved, resized_indexes
from pvsignal.model.jit.compiled import Floats, Indexes, Ints, kernel, named_fields


@named_fields
class Event(NamedTuple):
    """The patterns that have cases, rising, with their numbers of cases; and each drug's prior shift, in cases."""

    patterns: Indexes
    cases: Floats
    shift: Floats


@kernel
def _clear(tree: Tree) -> None:
    """Undo the last event, in time proportional to the patterns that it touched."""
    place = tree.rows.place
    row_pattern = tree.rows.pattern
    for row in range(tree.rows.count):
        place[row_pattern[row]] = 0
    with_blocks = ints(tree.columns.count, 0)
    count = 0
    for column in range(tree.first_drug, tree.columns.count):
        if tree.columns.first_block[column] > 0:
            with_blocks[count] = column
            count += 1
    unmark(tree, place.view(np.uint32), with_blocks[:count])
    tree.nodes.count = tree.rows.count = tree.blocks.count = 0


@kernel
def _needed_nodes(tree: Tree, patterns: Indexes) -> Ints:
    """By node of the source, but for the root: 0 if it lies in a risk set that has none of these patterns, else 1."""
    parent = tree.source.parent
    needed = ints(len(parent), 0 if tree.source.profiled else 1)
    needed[0] = 0
    if tree.source.profiled:
        first_stratum = len(parent) - len(tree.source.stratum_weights)
        for i in range(len(patterns)):
            node = first_stratum + tree.source.stratum[patterns[i]]
            while parent[node]:  # the risk sets are the root's children
                node = parent[node]
            needed[node] = 1
        for node in range(1, len(parent)):
            if parent[node]:
                needed[node] = needed[parent[node]]
    return needed


@kernel
def _copy_nodes(tree: Tree, needed: Ints) -> Ints:
    """Begin the tree with the root and these nodes of the source. Return each one's new number, or 0.

    If any are left out, each confounder's layer ends in one more node, which stands for them.
    """
    parent = tree.source.parent
    column = tree.source.column
    first_stratum = len(parent) - len(tree.source.stratum_weights)
    some_left_out = False
    for node in range(1, len(parent)):
        some_left_out |= not needed[node]
    make_room(tree, 2 * len(parent), 0, 0, 0)
    tree.nodes.parent[0] = tree.nodes.column[0] = 0
    tree.sets.count = tree.strata.first_node = 0

    number = ints(len(parent), 0)
    count = 1
    stand_in = layer = 0
    for node in range(1, len(parent) + 1):
        at_end = node == len(parent)
        if at_end or tree.source.confounder[column[node]] != layer:
            if some_left_out:
                tree.nodes.parent[count] = stand_in
                tree.nodes.column[count] = column[node - 1]
                stand_in = count
                count += 1
            if tree.source.profiled and layer == 0:
                tree.sets.count = count - 1
            layer += 1
        if node == first_stratum:
            tree.strata.first_node = count
        if not at_end and needed[node]:
            tree.nodes.parent[count] = number[parent[node]]
            tree.nodes.column[count] = column[node]
            number[node] = count
            count += 1
    tree.nodes.count = count
    tree.nodes.changed = True
    return number


@kernel
def _choose_strata(tree: Tree, patterns: Indexes) -> None:
    """The root and the strata's nodes. A risk set without a case has the intercept −∞, and is left out."""
    number = _copy_nodes(tree, _needed_nodes(tree, patterns))
    source_strata = len(tree.source.stratum_weights)
    first_stratum = len(number) - source_strata  # 0 without confounders: the root is then the one stratum
    strata = tree.strata
    strata.count = tree.nodes.count - strata.first_node
    strata.of_source = resized_indexes(tree.source.parent, 0, source_strata)
    strata.in_source = ints(strata.count, -1)
    for s in range(source_strata):
        node = number[first_stratum + s]
        if node > 0 or first_stratum == 0:
            strata.of_source[s] = node - strata.first_node
            strata.in_source[node - strata.first_node] = s
        else:
            strata.of_source[s] = strata.count - 1
    for node in range(tree.sets.count + 2):  # the root and the risk sets have no columns to list
        tree.nodes.lineage_start[node] = 0
    note_lineage(tree, 1 + tree.sets.count)


@kernel
def _choose_columns(tree: Tree, cases: Floats, shift: Floats, rate: float, min_cases: float) -> None:
    """A drug is eligible when its cases or expected cases reach ``min_cases``. Twins are one column."""
    drug_reports = tree.source.drug_reports
    twin = tree.source.twin
    column_of = ints(len(twin), -1)
    drug = ints(tree.first_drug + len(twin), -1)
    size = tree.first_drug
    for j in range(len(twin)):
        enough = cases[j] >= min_cases or cases[j] + shift[j] >= min_cases or drug_reports[j] * rate >= min_cases
        if enough and twin[j] == j and drug_reports[j] > 0:
            column_of[j] = size
            drug[size] = j
            size += 1

    columns = tree.columns
    columns.count = size
    columns.of_drug = column_of
    columns.drug = drug[:size]
    columns.aside = ints(size, 0)
    columns.split_on = ints(size, 0)
    columns.first_block = ints(size, 0)
    columns.reports = floats(size, 0.0)
    columns.cases = floats(size, 0.0)
    columns.shift = floats(size, 0.0)
    columns.shift_by_drug = shift
    forget_model(tree)
    for column in range(tree.first_drug, size):
        j = drug[column]
        columns.reports[column] = drug_reports[j]
        columns.cases[column] = cases[j]
        columns.shift[column] = shift[j]


@kernel
def _count_drug_reports(tree: Tree) -> None:
    """Count each drug's reports again, from the strata's blocks, so without the risk sets that are left out."""
    reports = tree.columns.reports[tree.first_drug :]
    sums = tree.blocks.sums
    for j in range(len(reports)):
        reports[j] = 0.0
    for stratum in range(tree.strata.count):
        for j in range(len(reports)):
            reports[j] += sums[stratum * len(reports) + j]


@kernel
def _count_strata(tree: Tree, cases: Floats) -> None:
    """The reports and cases of the rows, nodes, confounders' columns and risk sets, from each row's ``cases``."""
    total = tree.nodes.total
    node_cases = tree.nodes.cases
    for node in range(tree.nodes.count):
        total[node] = node_cases[node] = 0.0
    for stratum in range(tree.strata.count):
        if tree.strata.in_source[stratum] >= 0:
            total[tree.strata.first_node + stratum] = tree.source.stratum_weights[tree.strata.in_source[stratum]]
    row_cases = tree.rows.cases
    row_node = tree.rows.node
    for row in range(len(cases)):
        row_cases[row] = cases[row]
        node_cases[row_node[row]] += cases[row]

    tree.sets.cases = floats(tree.sets.count, 0.0)
    tree.sets.reports = floats(tree.sets.count, 0.0)
    for leaf in range(tree.strata.first_node, tree.nodes.count):
        node = leaf
        while node >= 0:  # up to the root, whose column is the intercept
            tree.columns.reports[tree.nodes.column[node]] += total[leaf]
            tree.columns.cases[tree.nodes.column[node]] += node_cases[leaf]
            if 0 < node <= tree.sets.count:
                tree.sets.reports[node - 1] += total[leaf]
                tree.sets.cases[node - 1] += node_cases[leaf]
            node = tree.nodes.parent[node] if node else -1


@kernel
def start_event(tree: Tree, event: Event, min_cases: float) -> None:
    patterns = event.patterns
    cases = event.cases
    _clear(tree)
    _choose_strata(tree, patterns)

    starts = tree.source.starts
    drugs = tree.source.drugs
    drug_cases = floats(len(tree.source.twin), 0.0)
    all_cases = all_reports = 0.0
    for i in range(len(patterns)):
        fetch_ahead(starts, drugs, tree.source.weights, patterns, i)
        all_cases += cases[i]
        for k in range(starts[patterns[i]], starts[patterns[i] + 1]):
            drug_cases[drugs[k]] += cases[i]
    for s in range(len(tree.source.stratum_weights)):
        all_reports += tree.source.stratum_weights[s]
    _choose_columns(tree, drug_cases, event.shift, all_cases / all_reports, min_cases * (1 - ROUNDING))

    # All reports begin in their strata's blocks. Those with cases then become the first rows.
    add_blocks(tree, tree.source.stratum_reports, 0)
    if tree.sets.count:
        _count_drug_reports(tree)
    make_rows(tree, patterns)
    tree.rows.with_cases = tree.rows.count
    _count_strata(tree, cases)

    for column in range(tree.first_drug):
        tree.columns.split_on[column] = 1
    tree.columns.observed = tree.columns.limit_observed = moved(tree.columns.cases, tree.columns.shift, 1.0)
    if tree.sets.count:
        count_limit_cases(tree)
