"""Sums over the reports that have both of two columns."""

import numpy as np

from pvsignal.model.data.look_up import nodes_of, patterns_of, unmark
from pvsignal.model.data.records import Tree
from pvsignal.model.jit.arrays import ints, matrix, resized_indexes
from pvsignal.model.jit.compiled import Floats, Ints, Matrix, kernel
from pvsignal.model.jit.instructions import lowest_bit, ones, prefetch


@kernel
def overlaps(tree: Tree, value: Floats, totals: Floats, slot_of: Ints) -> Matrix:
    """Model columns x columns: the sum of a node's ``value`` over the reports that have both.

    ``totals`` is the intercept's row, which ``drug_sums`` gave. A column that ``slot_of`` leaves out has zeros.
    """
    first_drug, width = tree.first_drug, tree.columns.count - tree.first_drug
    result = matrix(len(tree.model.columns), tree.columns.count)
    start, line, sums = tree.nodes.line_start, tree.nodes.line, tree.blocks.sums
    for j in range(len(totals)):
        result[0, j] = totals[j]
    for block in range(tree.blocks.count):
        node = tree.blocks.node[block]
        for place in range(start[node], start[node + 1]):
            slot, amount = slot_of[line[place]], value[node]
            for j in range(np.uint32(width if slot >= 0 else 0)):
                result[np.uint64(slot), np.uint64(first_drug + j)] += amount * sums[np.uint64(block * width + j)]
    row_start, row_columns, row_node, row_total = tree.rows.start, tree.rows.columns, tree.rows.node, tree.rows.total
    for row in range(tree.rows.count):
        if row + 16 < tree.rows.count:
            prefetch(value, row_node[row + 16])
            prefetch(start, row_node[row + 16])
            prefetch(line, start[row_node[row + 8]])
        node = row_node[row]
        amount = row_total[row] * value[node]
        for place in range(np.uint64(start[node]), np.uint64(start[node + 1])):
            slot = slot_of[line[place]]
            if slot >= 0:
                for k in range(row_start[row], row_start[row + 1]):
                    result[np.uint64(slot), row_columns[k]] += amount
    return result


@kernel
def set_overlaps(tree: Tree, value: Floats) -> Matrix:
    """Risk sets x columns: the sum of a node's ``value`` over the set's reports that have the drug."""
    first_drug, width = tree.first_drug, tree.columns.count - tree.first_drug
    result, sums, set_of = matrix(tree.sets.count, tree.columns.count), tree.blocks.sums, tree.sets.of_node
    for block in range(tree.blocks.count):
        g, amount = set_of[tree.blocks.node[block]], value[tree.blocks.node[block]]
        for j in range(np.uint32(width)):
            result[g, np.uint64(first_drug + j)] += amount * sums[np.uint64(block * width + j)]
    row_start, row_columns, row_node, row_total = tree.rows.start, tree.rows.columns, tree.rows.node, tree.rows.total
    for row in range(tree.rows.count):
        g, amount = set_of[row_node[row]], row_total[row] * value[row_node[row]]
        for k in range(row_start[row], row_start[row + 1]):
            result[g, row_columns[k]] += amount
    return result


@kernel
def shared_cases(tree: Tree, columns: Ints) -> Matrix:
    """These columns, on which the tree is split, x all columns: the cases that have both."""
    result, slot_of = matrix(len(columns), tree.columns.count), ints(tree.columns.count, -1)
    row_start, row_columns, row_node, row_cases = tree.rows.start, tree.rows.columns, tree.rows.node, tree.rows.cases
    start, line = tree.nodes.line_start, tree.nodes.line
    for i in range(len(columns)):
        slot_of[columns[i]] = i
    for row in range(tree.rows.with_cases):
        for place in range(start[row_node[row]], start[row_node[row] + 1]):
            slot = slot_of[line[place]]
            for k in range(row_start[row], row_start[row + 1] if slot >= 0 else row_start[row]):
                result[slot, row_columns[k]] += row_cases[row]
    return result


@kernel
def cross_products(tree: Tree, columns: Ints) -> Matrix:
    """Below the diagonal, for up to 32 drugs: the variance of the cases among the reports that have both."""
    result, marks, size = matrix(len(columns), len(columns)), tree.rows.marks, 0
    odds, weights, starts = tree.nodes.odds, tree.source.weights, tree.source.drug_starts
    for column in columns:
        size += starts[tree.columns.drug[column] + 1] - starts[tree.columns.drug[column]]
    met, count = resized_indexes(marks, 0, size // 2 + 1), np.uint64(0)  # the patterns with two or more of the drugs
    for j in range(len(columns)):
        for pattern in patterns_of(tree, tree.columns.drug[columns[j]]):
            met[count], before = pattern, np.int64(marks[pattern])
            marks[pattern], count = before | 1 << j, count + np.uint64(ones(before) == 1)
    nodes = nodes_of(tree, met[:count])
    for i in range(count):
        amount, bits = weights[met[i]] * odds[nodes[i]] / (1 + odds[nodes[i]]) ** 2, np.int64(marks[met[i]])
        while bits & bits - 1:
            first, bits = np.uint64(lowest_bit(bits)), bits & bits - 1
            others = bits
            while others:
                result[np.uint64(lowest_bit(others)), first] += amount
                others &= others - 1
    unmark(tree, marks, columns)
    return result
