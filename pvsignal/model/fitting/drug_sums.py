"""Sums over the reports of every eligible drug, whether or not the tree has been split on it.

Each function works from the odds of the tree's current model. Results are indexed by column; only drugs are filled in.
"""

import numpy as np

from pvsignal.model.data.look_up import groups_of
from pvsignal.model.data.records import Tree
from pvsignal.model.data.tree import PAGE, ROUNDING
from pvsignal.model.jit.arrays import floats, resized_floats
from pvsignal.model.jit.compiled import ONE, Floats, kernel

TWO = np.uint64(2)  # keeps an index unsigned


@kernel
def drug_sums(tree: Tree, with_cases: bool) -> tuple[Floats, Floats]:
    """For each drug, the sums of the nodes' ``mean`` and ``weight``, here values per report, over its reports.

    Without ``with_cases`` the sums run over the non-cases alone.
    """
    first_drug = tree.first_drug
    width = tree.columns.count - first_drug
    mean = tree.nodes.mean
    weight = tree.nodes.weight
    mean_sums = floats(tree.columns.count, 0.0)
    weight_sums = floats(tree.columns.count, 0.0)
    sums = tree.blocks.sums
    for block in range(tree.blocks.count):
        block_mean = mean[tree.blocks.node[block]]
        block_weight = weight[tree.blocks.node[block]]
        for j in range(np.uint32(width)):
            count = sums[np.uint64(block * width + j)]
            mean_sums[np.uint64(first_drug + j)] += block_mean * count
            weight_sums[np.uint64(first_drug + j)] += block_weight * count

    row_start = tree.rows.start
    row_columns = tree.rows.columns
    row_node = tree.rows.node
    row_total = tree.rows.total
    row_cases = tree.rows.cases
    row_in_page = tree.rows.row_in_page
    # These two hold each mean beside its weight, so that one fetch brings both.
    by_column = floats(2 * len(mean_sums), 0.0)
    by_row = floats(2 * PAGE, 0.0)
    for begin in range(0, tree.rows.count, PAGE):
        end = begin + PAGE if begin + PAGE < tree.rows.count else tree.rows.count
        for row in range(np.uint64(begin), np.uint64(end)):
            count = row_total[row] if with_cases else row_total[row] - row_cases[row]
            at = TWO * np.uint8(row)
            by_row[at] = count * mean[row_node[row]]
            by_row[at + ONE] = count * weight[row_node[row]]
        for k in range(row_start[begin], row_start[end]):
            at = TWO * row_in_page[k]
            into = TWO * row_columns[k]
            by_column[into] += by_row[at]
            by_column[into + ONE] += by_row[at + ONE]
    for column in range(first_drug, len(mean_sums)):
        mean_sums[column] += by_column[2 * column]
        weight_sums[column] += by_column[2 * column + 1]
    return mean_sums, weight_sums


@kernel
def _move_intercepts(tree: Tree, rate: Floats) -> None:
    """To the ``rate`` at which each node's log odds change, add its intercept's, which keeps the set's fitted cases."""
    odds = tree.nodes.odds
    total = tree.nodes.total
    cases = tree.nodes.cases
    set_of = tree.sets.of_node
    mean_rate = floats(tree.sets.count, 0.0)
    for node in range(1, tree.nodes.count):
        controls = total[node] - cases[node]
        mean_rate[set_of[node]] += controls * odds[node] * rate[node] if controls > ROUNDING * total[node] else 0.0
    for g in range(tree.sets.count):
        if mean_rate[g]:
            mean_rate[g] /= tree.sets.limit_cases[g]
    for node in range(1, tree.nodes.count):
        rate[node] -= mean_rate[set_of[node]]


@kernel
def limit_gradient(tree: Tree, direction: Floats) -> tuple[Floats, Floats]:
    """The limit likelihood's gradient, and the rate at which it falls as β moves along ``direction``."""
    parent = tree.nodes.parent
    column = tree.nodes.column
    slot = tree.model.slot
    rate = tree.nodes.weight  # of each node's log odds, and then of its odds
    rate[0] = direction[0]
    for node in range(1, tree.nodes.count):
        i = slot[column[node]]
        rate[node] = rate[parent[node]] + (direction[i] if i >= 0 else 0.0)
    if tree.sets.count:
        _move_intercepts(tree, rate)
    odds = tree.nodes.odds
    mean = tree.nodes.mean
    for node in range(tree.nodes.count):
        mean[node] = odds[node]
        rate[node] *= odds[node]
    gradient, slope = drug_sums(tree, False)
    observed = tree.columns.limit_observed
    for j in range(tree.first_drug, len(gradient)):
        gradient[j] = observed[j] - gradient[j]
    return gradient, slope


@kernel
def set_risks(tree: Tree) -> None:
    """Leave on each node the logistic mean and variance of one of its reports."""
    odds = tree.nodes.odds
    mean = tree.nodes.mean
    weight = tree.nodes.weight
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
    node_odds = tree.nodes.odds
    odds = resized_floats(reports, 0, len(nodes))
    for i in range(len(nodes)):
        odds[i] = node_odds[nodes[i]]
    return reports, odds
