"""Columns that join a tree late: a drug that was not eligible, or any set of patterns, such as those with two drugs.

Blocks and rows know nothing of them, so from then on the tree serves only for whole logistic fits.
"""

from pvsignal.model.data.look_up import patterns_of
from pvsignal.model.data.records import Tree
from pvsignal.model.data.splitting import add_children, hand_down
from pvsignal.model.data.tree import forget_model
from pvsignal.model.jit.arrays import floats, resized_floats, resized_indexes, resized_ints
from pvsignal.model.jit.compiled import Floats, Indexes, Ints, kernel


@kernel
def _and_float(values: Floats, value: float) -> Floats:
    longer = resized_floats(values, len(values), len(values) + 1)
    longer[-1] = value
    return longer


@kernel
def _and_int(values: Ints, value: int) -> Ints:
    longer = resized_ints(values, len(values), len(values) + 1)
    longer[-1] = value
    return longer


@kernel
def _cases_of(tree: Tree, pattern: int) -> float:
    place = tree.rows.place[pattern]
    return tree.rows.cases[-1 - place] if place < 0 else 0.0


@kernel
def _new_column(tree: Tree, drug: int, patterns: Indexes, shift: float) -> int:
    reports = cases = 0.0
    for pattern in patterns:
        reports += tree.source.weights[pattern]
        cases += _cases_of(tree, pattern)
    columns = tree.columns
    columns.drug = _and_int(columns.drug, drug)
    columns.reports = _and_float(columns.reports, reports)
    columns.cases = _and_float(columns.cases, cases)
    columns.shift = _and_float(columns.shift, shift)
    columns.observed = _and_float(columns.observed, cases + shift)
    columns.aside = _and_int(columns.aside, 0)
    columns.split_on = _and_int(columns.split_on, 0)
    columns.first_block = _and_int(columns.first_block, 0)
    columns.count += 1
    forget_model(tree)
    return columns.count - 1


@kernel
def add_ineligible(tree: Tree, drug: int) -> int:
    """A column for a drug that has none, on which the tree can then be split for a trial."""
    return _new_column(tree, drug, patterns_of(tree, drug), tree.columns.shift_by_drug[drug])


@kernel
def stratum_nodes(tree: Tree) -> Indexes:
    """By pattern, its node in a tree that has not been split; 0 in a risk set without a case."""
    source_stratum = tree.source.stratum
    node_of = resized_indexes(source_stratum, 0, len(tree.strata.of_source))
    for s in range(len(node_of)):
        stratum = tree.strata.of_source[s]
        node_of[s] = tree.strata.first_node + stratum if tree.strata.in_source[stratum] >= 0 else 0
    nodes = resized_indexes(source_stratum, 0, len(source_stratum))
    for pattern in range(len(nodes)):
        nodes[pattern] = node_of[source_stratum[pattern]]
    return nodes


@kernel
def add_term(tree: Tree, patterns: Indexes, shift: float, node_of: Indexes) -> int:
    """Split the tree for good on a column that just these patterns have. ``node_of`` begins as ``stratum_nodes``."""
    live = resized_indexes(patterns, 0, len(patterns))  # those outside the risk sets that have no case
    count = 0
    for pattern in patterns:
        live[count] = pattern
        count += node_of[pattern] > 0 or not tree.sets.count
    live = live[:count]
    column = _new_column(tree, -1, live, shift)
    tree.columns.split_on[column] = 1

    nodes = resized_indexes(live, 0, count)
    reports = floats(count, 0.0)
    cases = floats(count, 0.0)
    for i in range(count):
        nodes[i] = node_of[live[i]]
        reports[i] = tree.source.weights[live[i]]
        cases[i] = _cases_of(tree, live[i])
    first = add_children(tree, column, nodes)
    hand_down(tree, tree.nodes.total, first, nodes, reports)
    hand_down(tree, tree.nodes.cases, first, nodes, cases)
    for i in range(count):
        node_of[live[i]] = nodes[i]
    return column
