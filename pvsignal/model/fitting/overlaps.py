"""Sums over the reports that have both of two columns."""

import numpy as np

from pvsignal.model.data.look_up import nodes_of, patterns_of, unmark
from pvsignal.model.data.records import Tree
from pvsignal.model.data.tree import NEAR_AHEAD
from pvsignal.model.jit.arrays import ints, matrix, resized_indexes
from pvsignal.model.jit.compiled import Floats, Ints, Matrix, kernel
from pvsignal.model.jit.instructions import lowest_bit, ones, prefetch


@kernel
def overlaps(tree: Tree, value: Floats, totals: Floats, slot_of: Ints) -> Matrix:
    """Model columns x columns: the sum of a node's ``value`` over the reports that have both.

    ``totals`` is the intercept's row, which ``drug_sums`` gave. A column that ``slot_of`` leaves out has zeros.
    """
    result = matrix(len(tree.model.columns), tree.columns.count)
    for j in range(len(totals)):
        result[0, j] = totals[j]

    first_drug = tree.first_drug
    width = tree.columns.count - first_drug
    start = tree.nodes.lineage_start
    lineage = tree.nodes.lineage
    sums = tree.blocks.sums
    for block in range(tree.blocks.count):
        node = tree.blocks.node[block]
        amount = value[node]
        for place in range(start[node], start[node + 1]):
            slot = slot_of[lineage[place]]
            if slot >= 0:
                for j in range(np.uint32(width)):
                    result[np.uint64(slot), np.uint64(first_drug + j)] += amount * sums[np.uint64(block * width + j)]

    row_start = tree.rows.start
    row_columns = tree.rows.columns
    row_node = tree.rows.node
    row_total = tree.rows.total
    for row in range(tree.rows.count):
        if row + 2 * NEAR_AHEAD < tree.rows.count:
            prefetch(value, row_node[row + 2 * NEAR_AHEAD])
            prefetch(start, row_node[row + 2 * NEAR_AHEAD])
            prefetch(lineage, start[row_node[row + NEAR_AHEAD]])
        node = row_node[row]
        amount = row_total[row] * value[node]
        for place in range(np.uint64(start[node]), np.uint64(start[node + 1])):
            slot = slot_of[lineage[place]]
            if slot >= 0:
                for k in range(row_start[row], row_start[row + 1]):
                    result[np.uint64(slot), row_columns[k]] += amount
    return result


@kernel
def set_overlaps(tree: Tree, value: Floats) -> Matrix:
    """Risk sets x columns: the sum of a node's ``value`` over the set's reports that have the drug."""
    result = matrix(tree.sets.count, tree.columns.count)
    set_of = tree.sets.of_node
    first_drug = tree.first_drug
    width = tree.columns.count - first_drug
    sums = tree.blocks.sums
    for block in range(tree.blocks.count):
        g = set_of[tree.blocks.node[block]]
        amount = value[tree.blocks.node[block]]
        for j in range(np.uint32(width)):
            result[g, np.uint64(first_drug + j)] += amount * sums[np.uint64(block * width + j)]

    row_start = tree.rows.start
    row_columns = tree.rows.columns
    row_node = tree.rows.node
    row_total = tree.rows.total
    for row in range(tree.rows.count):
        g = set_of[row_node[row]]
        amount = row_total[row] * value[row_node[row]]
        for k in range(row_start[row], row_start[row + 1]):
            result[g, row_columns[k]] += amount
    return result


@kernel
def shared_cases(tree: Tree, columns: Ints) -> Matrix:
    """These columns, on which the tree is split, x all columns: the cases that have both."""
    result = matrix(len(columns), tree.columns.count)
    slot_of = ints(tree.columns.count, -1)
    for i in range(len(columns)):
        slot_of[columns[i]] = i
    row_start = tree.rows.start
    row_columns = tree.rows.columns
    row_node = tree.rows.node
    row_cases = tree.rows.cases
    start = tree.nodes.lineage_start
    lineage = tree.nodes.lineage
    for row in range(tree.rows.with_cases):
        for place in range(start[row_node[row]], start[row_node[row] + 1]):
            slot = slot_of[lineage[place]]
            if slot >= 0:
                for k in range(row_start[row], row_start[row + 1]):
                    result[slot, row_columns[k]] += row_cases[row]
    return result


@kernel
def cross_products(tree: Tree, columns: Ints) -> Matrix:
    """Below the diagonal, for up to 32 drugs: the variance of the cases among the reports that have both."""
    # 1. Give each pattern a bit for each of the drugs that it has, and list it when it gets its second.
    starts = tree.source.drug_starts
    entries = 0
    for column in columns:
        entries += starts[tree.columns.drug[column] + 1] - starts[tree.columns.drug[column]]
    marks = tree.rows.marks
    with_several = resized_indexes(marks, 0, entries // 2 + 1)
    count = np.uint64(0)
    for j in range(len(columns)):
        for pattern in patterns_of(tree, tree.columns.drug[columns[j]]):
            earlier = np.int64(marks[pattern])
            marks[pattern] = earlier | 1 << j
            with_several[count] = pattern
            count += np.uint64(ones(earlier) == 1)

    # 2. Add each such pattern's variance to every pair of its bits.
    result = matrix(len(columns), len(columns))
    odds = tree.nodes.odds
    weights = tree.source.weights
    nodes = nodes_of(tree, with_several[:count])
    for i in range(count):
        variance = weights[with_several[i]] * odds[nodes[i]] / (1 + odds[nodes[i]]) ** 2
        bits = np.int64(marks[with_several[i]])
        while bits & (bits - 1):  # two or more are left
            first = np.uint64(lowest_bit(bits))
            bits &= bits - 1
            others = bits
            while others:
                result[np.uint64(lowest_bit(others)), first] += variance
                others &= others - 1
    unmark(tree, marks, columns)
    return result
