"""Sums over the reports of every eligible drug, whether or not the tree has been split on it.

Each function works from the odds of the tree's current model. Results are indexed by column; only drugs are filled in.
"""

import numpy as np

from pvsignal.model.data.look_up import groups_of
from pvsignal.model.data.records import Tree
from pvsignal.model.data.tree import PAGE, ROUNDING
from pvsignal.model.jit.arrays import floats, resized_floats
from pvsignal.model.jit.compiled import ONE, Floats, kernel
from pvsignal.model.jit.instructions import add_pair

TWO = np.uint64(2)


@kernel
def drug_sums(tree: Tree, with_cases: bool) -> tuple[Floats, Floats]:
    """For each drug, the sums of the nodes' ``mean`` and ``weight``, here values per report, over its reports.

    Without ``with_cases`` the sums run over the non-cases alone.
    """
    first_drug, width = tree.first_drug, tree.columns.count - tree.first_drug
    first, second = floats(tree.columns.count, 0.0), floats(tree.columns.count, 0.0)
    mean, weight, sums = tree.nodes.mean, tree.nodes.weight, tree.blocks.sums
    for block in range(tree.blocks.count):
        a, b = mean[tree.blocks.node[block]], weight[tree.blocks.node[block]]
        for j in range(np.uint32(width)):
            count = sums[np.uint64(block * width + j)]
            first[np.uint64(first_drug + j)] += a * count
            second[np.uint64(first_drug + j)] += b * count
    row_start, row_columns, row_node = tree.rows.start, tree.rows.columns, tree.rows.node
    row_total, row_cases, owner = tree.rows.total, tree.rows.cases, tree.rows.owner
    both, own = floats(2 * len(first), 0.0), floats(2 * PAGE, 0.0)  # side by side: an entry takes one instruction
    for begin in range(0, tree.rows.count, PAGE):
        end = begin + PAGE if begin + PAGE < tree.rows.count else tree.rows.count
        for row in range(np.uint64(begin), np.uint64(end)):
            count, at = row_total[row] if with_cases else row_total[row] - row_cases[row], TWO * np.uint8(row)
            own[at], own[at + ONE] = count * mean[row_node[row]], count * weight[row_node[row]]
        for k in range(row_start[begin], row_start[end]):
            at, source = TWO * row_columns[k], TWO * owner[k]
            add_pair(both, at, own[source], own[source + ONE])
    for column in range(first_drug, len(first)):
        first[column] += both[2 * column]
        second[column] += both[2 * column + 1]
    return first, second


@kernel
def limit_gradient(tree: Tree, direction: Floats) -> tuple[Floats, Floats]:
    """The limit likelihood's gradient, and the rate at which it falls as β moves along ``direction``."""
    odds, mean, weight = tree.nodes.odds, tree.nodes.mean, tree.nodes.weight
    parent, column, slot = tree.nodes.parent, tree.nodes.column, tree.model.slot
    weight[0] = direction[0]
    for node in range(1, tree.nodes.count):
        i = slot[column[node]]
        weight[node] = weight[parent[node]] + (direction[i] if i >= 0 else 0.0)
    if tree.sets.count:  # each intercept moves so that its set's fitted cases stay the same
        moves, total = floats(tree.sets.count, 0.0), tree.nodes.total
        cases, set_of = tree.nodes.cases, tree.sets.of_node
        for node in range(1, tree.nodes.count):
            controls = total[node] - cases[node]
            moves[set_of[node]] += controls * odds[node] * weight[node] if controls > ROUNDING * total[node] else 0.0
        for g in range(tree.sets.count):
            moves[g] = moves[g] / tree.sets.limit_cases[g] if moves[g] else 0.0
        for node in range(1, tree.nodes.count):
            weight[node] -= moves[set_of[node]]
    for node in range(tree.nodes.count):
        mean[node] = odds[node]
        weight[node] *= odds[node]
    gradient, slope = drug_sums(tree, False)
    observed = tree.columns.limit_observed
    for j in range(tree.first_drug, len(gradient)):
        gradient[j] = observed[j] - gradient[j]
    return gradient, slope


@kernel
def set_risks(tree: Tree) -> None:
    """Leave on each node the logistic mean and variance of one of its reports."""
    odds, mean, weight = tree.nodes.odds, tree.nodes.mean, tree.nodes.weight
    for node in range(tree.nodes.count):
        spared = 1 / (1 + odds[node])
        mean[node] = odds[node] * spared
        weight[node] = mean[node] * spared


@kernel
def expected_cases(tree: Tree) -> tuple[Floats, Floats]:
    """Each drug's expected cases under the logistic model, and their variance. Leaves both per report on the nodes."""
    set_risks(tree)
    return drug_sums(tree, True)


@kernel
def report_odds(tree: Tree, drug: int) -> tuple[Floats, Floats]:
    """The drug's reports in groups: the number in each, and their odds."""
    nodes, reports = groups_of(tree, drug)
    odds, node_odds = resized_floats(reports, 0, len(nodes)), tree.nodes.odds
    for i in range(len(nodes)):
        odds[i] = node_odds[nodes[i]]
    return reports, odds
