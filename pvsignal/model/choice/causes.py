"""Which of the model's drugs bring the excess of cases of a drug outside it, and on how many they really are."""

import math

import numpy as np

from pvsignal.model.choice.rows import MOST_CAUSES, Rows
from pvsignal.model.choice.state import Choice
from pvsignal.model.data.records import Tree
from pvsignal.model.data.tree import PAGE
from pvsignal.model.fitting.drug_sums import set_risks
from pvsignal.model.fitting.likelihood import LOGISTIC, set_odds
from pvsignal.model.fitting.overlaps import overlaps
from pvsignal.model.jit.arrays import floats, ints, least
from pvsignal.model.jit.compiled import Floats, Ints, inner_kernel, kernel

LAST_BIT = 1 << 62  # which all further causes share


@kernel
def name_causes(tree: Tree, choice: Choice, columns: Ints, total: float, rows: Rows, row_of: Ints) -> None:
    """For each of these outsiders, the fewest drugs that, after the confounders, give most of its expected excess.

    A drug's part is the number of cases that it adds among the outsider's reports, less their share of all that it
    adds. One that lowers the odds adds none, and one that is on none of the outsider's cases is not named.
    """
    fit, together = choice.fit, choice.together
    set_odds(tree, fit.columns, fit.beta, LOGISTIC)
    set_risks(tree)
    expected, size, raising = choice.additions.expected, len(fit.columns), ints(tree.columns.count, -1)
    for i in range(size):
        raising[fit.columns[i]] = i if fit.columns[i] >= tree.first_drug and fit.beta[i] > 0 else -1
    shared = overlaps(tree, tree.nodes.mean, expected, raising)
    chosen = ints(tree.columns.count * MOST_CAUSES, 0)
    for column in columns:
        row, parts = rows[row_of[column]], floats(size, 0.0)
        share = tree.source.drug_reports[tree.columns.drug[column]] / total
        chance = share * tree.columns.cases[0]
        excess, named = expected[column] - chance, row.baseline_expected - chance
        brought = named = named if named > 1e-3 * excess else 0.0
        for i in range(1, size):
            if raising[fit.columns[i]] >= 0:
                part = math.expm1(-fit.beta[i]) * (shared[i, column] - share * tree.columns.cases[fit.columns[i]])
                brought -= part if part < 0 else 0.0
                parts[i] = part if together[i, column] > 0 else 0.0  # negated
        row.accounted = 2 * brought >= excess
        for place in range(MOST_CAUSES if row.accounted else 0):
            i = least(parts, -0.1 * excess if named else 0.0)
            if i >= 0 and named < 0.75 * excess:
                chosen[column * MOST_CAUSES + place] = fit.columns[i]
                row.causes[place] = tree.columns.drug[fit.columns[i]]
                named, parts[i] = named - parts[i], 0.0
    _count_with_causes(tree, columns, chosen, rows, row_of)


@inner_kernel
def _has_cause(tree: Tree, node: int, chosen: Ints, column: int) -> bool:
    found, line = False, tree.nodes.line
    for k in range(tree.nodes.line_start[node], tree.nodes.line_start[node + 1]):
        for at in range(column * MOST_CAUSES, (column + 1) * MOST_CAUSES):
            found |= line[k] == chosen[at]
    return found


@kernel
def _count_with_causes(tree: Tree, columns: Ints, chosen: Ints, rows: Rows, row_of: Ints) -> None:
    """Each cause has a bit, each node those of its drugs, and each outsider those that it ``wanted``."""
    size, first_drug, parent, own = tree.columns.count, tree.first_drug, tree.nodes.parent, tree.nodes.column
    bit, wanted, bits, uses = ints(size, 0), ints(size, 0), ints(tree.nodes.count, 0), floats(size, 0.0)
    for at in range(len(chosen)):
        uses[chosen[at]] -= tree.columns.reports[at // MOST_CAUSES] * (chosen[at] > 0)
    next_bit = 1
    while least(uses, 0.0) >= 0:
        cause = least(uses, 0.0)
        bit[cause], uses[cause], next_bit = next_bit, 0.0, next_bit << (next_bit < LAST_BIT)
    for at in range(len(chosen)):
        wanted[at // MOST_CAUSES] |= bit[chosen[at]]
    for node in range(1, tree.nodes.count):
        bits[node] = bits[parent[node]] | bit[own[node]]
    cases = _sum_rows(tree, tree.rows.cases[: tree.rows.with_cases], chosen, wanted, bits)
    reports = _sum_rows(tree, tree.rows.total[: tree.rows.count], chosen, wanted, bits)
    sums, width = tree.blocks.sums, size - first_drug
    for block in range(tree.blocks.count):
        node, present = tree.blocks.node[block], bits[tree.blocks.node[block]]
        for j in range(np.uint32(width if 0 < present < LAST_BIT else 0)):
            drug = np.uint64(first_drug + j)
            reports[drug] += sums[np.uint64(block * width + j)] * (wanted[drug] & present != 0)
        for column in columns[: len(columns) if present >= LAST_BIT else 0]:
            reports[column] += sums[block * width + column - first_drug] * _has_cause(tree, node, chosen, column)
    for column in columns:
        found = rows[row_of[column]]
        found.cases_with_causes, found.reports_with_causes = cases[column], reports[column]


@kernel
def _sum_rows(tree: Tree, amounts: Floats, chosen: Ints, wanted: Ints, bits: Ints) -> Floats:
    """By outsider, over the first rows, where they have one of its causes."""
    row_start, row_columns, row_node, owner = tree.rows.start, tree.rows.columns, tree.rows.node, tree.rows.owner
    sums, present, own = floats(len(wanted), 0.0), ints(PAGE, 0), floats(2 * PAGE, 0.0)
    for begin in range(0, len(amounts), PAGE):
        stop = min(begin + PAGE, len(amounts))
        for row in range(np.uint64(begin), np.uint64(stop)):
            present[np.uint8(row)], own[PAGE + np.uint8(row)] = bits[row_node[row]], amounts[row]
        for k in range(row_start[begin], row_start[stop]):
            both = wanted[row_columns[k]] & present[owner[k]]
            if both == LAST_BIT:
                both = _has_cause(tree, row_node[begin + owner[k]], chosen, row_columns[k])
            sums[row_columns[k]] += own[np.uint64(PAGE * (both != 0) + owner[k])]  # 0 or the row's, with no branch
    return sums
