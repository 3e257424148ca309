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
from pvsignal.model.jit.compiled import Floats, Indexes, kernel, named_fields


@named_fields
class Event(NamedTuple):
    """The patterns that have cases, rising, with their numbers of cases; and each drug's prior shift, in cases."""

    patterns: Indexes
    cases: Floats
    shift: Floats


@kernel
def _clear(tree: Tree) -> None:
    """Undo the last event, in time proportional to the patterns that it touched."""
    place, row_pattern, common, count = tree.rows.place, tree.rows.pattern, ints(tree.columns.count, 0), 0
    for row in range(tree.rows.count):
        place[row_pattern[row]] = 0
    for column in range(tree.first_drug, tree.columns.count):
        common[count], count = column, count + (tree.columns.first_block[column] > 0)
    unmark(tree, place.view(np.uint32), common[:count])
    tree.nodes.count = tree.rows.count = tree.blocks.count = 0


@kernel
def _choose_homes(tree: Tree, patterns: Indexes) -> None:
    """The root and the strata's nodes. A risk set without a case has the intercept −∞, and is left out."""
    parent, strata = tree.source.parent, len(tree.source.stratum_weights)
    first, number, some_unused = len(parent) - strata, ints(len(parent), 0), False
    for i in range(len(patterns) if tree.source.profiled else 0):
        node = first + tree.source.stratum[patterns[i]]
        while parent[node]:
            node = parent[node]
        number[node] = 1
    for node in range(1, len(parent)):
        number[node] = number[parent[node]] if parent[node] else number[node] if tree.source.profiled else 1
        some_unused |= not number[node]
    make_room(tree, 2 * len(parent), 0, 0, 0)
    tree.nodes.parent[0] = tree.nodes.column[0] = tree.sets.count = tree.homes.first = 0
    nodes, shared, layer = 1, 0, 0
    for node in range(1, len(parent) + 1):
        if node == len(parent) or tree.source.confounder[tree.source.column[node]] != layer:
            if some_unused:  # the last node of each layer stands for all that are left out
                tree.nodes.parent[nodes], tree.nodes.column[nodes] = shared, tree.source.column[node - 1]
                shared, nodes = nodes, nodes + 1
            tree.sets.count = nodes - 1 if tree.source.profiled and not layer else tree.sets.count
            layer += 1
        tree.homes.first = nodes if node == first else tree.homes.first
        if node < len(parent) and number[node]:
            tree.nodes.parent[nodes], tree.nodes.column[nodes] = number[parent[node]], tree.source.column[node]
            number[node], nodes = nodes, nodes + 1
    tree.nodes.count, tree.homes.count, tree.nodes.changed = nodes, nodes - tree.homes.first, True
    tree.homes.of_stratum, tree.homes.stratum = resized_indexes(parent, 0, strata), ints(tree.homes.count, -1)
    for stratum in range(strata):
        used = number[first + stratum] > 0 or not first
        tree.homes.of_stratum[stratum] = home = (
            number[first + stratum] - tree.homes.first if used else tree.homes.count - 1
        )
        tree.homes.stratum[home] = stratum if used else -1
    for node in range(tree.sets.count + 2):
        tree.nodes.line_start[node] = 0
    note_lineage(tree, 1 + tree.sets.count)


@kernel
def _choose_columns(tree: Tree, cases: Floats, shift: Floats, rate: float, min_cases: float) -> None:
    """A drug is eligible when its cases or expected cases reach ``min_cases``. Twins are one column."""
    drug_reports, twin = tree.source.drug_reports, tree.source.twin
    column_of, drug = ints(len(twin), -1), ints(tree.first_drug + len(twin), -1)
    size = tree.first_drug
    for j in range(len(twin)):
        enough = cases[j] >= min_cases or cases[j] + shift[j] >= min_cases or drug_reports[j] * rate >= min_cases
        if enough and twin[j] == j and drug_reports[j] > 0:
            column_of[j], drug[size] = size, j
            size += 1
    tree.columns.of_drug, tree.columns.drug, tree.columns.count = column_of, drug[:size], size
    tree.columns.aside, tree.columns.split_on, tree.columns.first_block = ints(size, 0), ints(size, 0), ints(size, 0)
    tree.columns.reports = floats(size, 0.0)
    tree.columns.cases, tree.columns.shift = floats(size, 0.0), floats(size, 0.0)
    tree.columns.shift_by_drug = shift
    forget_model(tree)
    for column in range(tree.first_drug, size):
        j = drug[column]
        tree.columns.reports[column] = drug_reports[j]
        tree.columns.cases[column], tree.columns.shift[column] = cases[j], shift[j]


@kernel
def start_event(tree: Tree, event: Event, min_cases: float) -> None:
    patterns, cases = event.patterns, event.cases
    _clear(tree)
    _choose_homes(tree, patterns)
    starts, drugs, drug_cases = tree.source.starts, tree.source.drugs, floats(len(tree.source.twin), 0.0)
    all_cases = all_reports = 0.0
    for i in range(len(patterns)):
        fetch_ahead(starts, drugs, tree.source.weights, patterns, i)
        all_cases += cases[i]
        for k in range(starts[patterns[i]], starts[patterns[i] + 1]):
            drug_cases[drugs[k]] += cases[i]
    for s in range(len(tree.source.stratum_weights)):
        all_reports += tree.source.stratum_weights[s]
    _choose_columns(tree, drug_cases, event.shift, all_cases / all_reports, min_cases * (1 - ROUNDING))
    add_blocks(tree, tree.source.stratum_reports, 0)
    reports, sums = tree.columns.reports[tree.first_drug :], tree.blocks.sums
    for home in range(tree.homes.count if tree.sets.count else 0):
        for j in range(len(reports)):
            reports[j] = sums[home * len(reports) + j] + (reports[j] if home else 0.0)
    make_rows(tree, patterns)
    tree.rows.with_cases = tree.rows.count
    total, node_cases, row_cases, row_node = tree.nodes.total, tree.nodes.cases, tree.rows.cases, tree.rows.node
    for node in range(tree.nodes.count):
        stratum = tree.homes.stratum[node - tree.homes.first] if node >= tree.homes.first else -1
        total[node], node_cases[node] = tree.source.stratum_weights[stratum] if stratum >= 0 else 0.0, 0.0
    for row in range(len(patterns)):
        row_cases[row] = cases[row]
        node_cases[row_node[row]] += cases[row]
    tree.sets.cases, tree.sets.reports = floats(tree.sets.count, 0.0), floats(tree.sets.count, 0.0)
    for home in range(tree.homes.first, tree.nodes.count):
        node = home
        while node >= 0:
            tree.columns.reports[tree.nodes.column[node]] += total[home]
            tree.columns.cases[tree.nodes.column[node]] += node_cases[home]
            if 0 < node <= tree.sets.count:
                tree.sets.reports[node - 1] += total[home]
                tree.sets.cases[node - 1] += node_cases[home]
            node = tree.nodes.parent[node] if node else -1
    for column in range(tree.first_drug):
        tree.columns.split_on[column] = 1
    tree.columns.observed = tree.columns.limit_observed = moved(tree.columns.cases, tree.columns.shift, 1.0)
    if tree.sets.count:
        count_limit_cases(tree)
