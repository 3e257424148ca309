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
from pvsignal.model.jit.compiled import Ints, inner_kernel, kernel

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
    """Each cause has a bit, each node those of its drugs, and each outsider those that it ``wanted``.

    An outsider has two counts, without its causes and with them, so that the loops need no branch.
    """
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
    cases, reports, sums = floats(2 * size, 0.0), floats(2 * size, 0.0), tree.blocks.sums
    for block in range(tree.blocks.count):
        node = tree.blocks.node[block]
        for column in columns[: len(columns) if bits[node] else 0]:
            both = wanted[column] & bits[node]
            met = _has_cause(tree, node, chosen, column) if both == LAST_BIT else both != 0
            reports[2 * column + met] += sums[block * (size - first_drug) + column - first_drug]
    row_start, row_columns, row_node = tree.rows.start, tree.rows.columns, tree.rows.node
    owner, present = tree.rows.owner, ints(PAGE, 0)
    for counts, by_row, end in (
        (cases, tree.rows.cases, tree.rows.with_cases),
        (reports, tree.rows.total, tree.rows.count),
    ):
        for begin in range(0, end, PAGE):
            stop = begin + PAGE if begin + PAGE < end else end
            for row in range(np.uint64(begin), np.uint64(stop)):
                present[np.uint8(row)] = bits[row_node[row]]
            amounts = by_row[begin:]
            for k in range(row_start[begin], row_start[stop]):
                both = wanted[row_columns[k]] & present[owner[k]]
                if both == LAST_BIT:
                    both = _has_cause(tree, row_node[begin + owner[k]], chosen, row_columns[k])
                counts[np.uint64(2 * row_columns[k] + (both != 0))] += amounts[owner[k]]
    for column in columns:
        found = rows[row_of[column]]
        found.cases_with_causes, found.reports_with_causes = cases[2 * column + 1], reports[2 * column + 1]
