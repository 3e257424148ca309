"""What brings the excess of cases of a drug outside the model: its strata, or which of the model's drugs."""

import math

import numpy as np

from pvsignal.model.choice.state import Choice
from pvsignal.model.data.records import Tree
from pvsignal.model.data.tree import PAGE
from pvsignal.model.figures.rows import MOST_CAUSES, Rows
from pvsignal.model.fitting.drug_sums import set_risks
from pvsignal.model.fitting.likelihood import LOGISTIC, set_odds
from pvsignal.model.fitting.overlaps import overlaps
from pvsignal.model.jit.arrays import floats, ints, least, matrix
from pvsignal.model.jit.compiled import Floats, Ints, inner_kernel, kernel

LAST_BIT = 1 << 62  # which all further causes share
# Shares of the excess that the model expects: drugs are named until the others bring no more than the first, and each
# must bring the second.
MOST_UNNAMED = 0.25
NOTICEABLE = 0.1


@kernel
def _compare_within_strata(tree: Tree, columns: Ints, rows: Rows, row_of: Ints) -> None:
    """Mantel and Haenszel's odds ratio and z of each of these drugs, which allow for the strata and nothing else."""
    place = ints(tree.columns.count, len(columns))  # the other columns share a spare place
    for k in range(len(columns)):
        place[columns[k]] = k
    cases = matrix(tree.homes.count, len(columns) + 1)
    home_cases = floats(tree.homes.count, 0.0)
    for row in range(tree.rows.with_cases):
        home = tree.homes.of_stratum[tree.source.stratum[tree.rows.pattern[row]]]
        home_cases[home] += tree.rows.cases[row]
        for k in range(tree.rows.start[row], tree.rows.start[row + 1]):
            cases[home, place[tree.rows.columns[k]]] += tree.rows.cases[row]

    for k in range(len(columns)):
        concordant = discordant = variance = 0.0
        for home in range(tree.homes.count):
            if not home_cases[home] > 0:
                continue
            total = tree.source.stratum_weights[tree.homes.stratum[home]]
            own = tree.source.stratum_reports[tree.homes.stratum[home], tree.columns.drug[columns[k]]]
            other_cases = home_cases[home] - cases[home, k]
            concordant += cases[home, k] * (total - own - other_cases) / total
            discordant += (own - cases[home, k]) * other_cases / total
            variance += own * (total - own) * home_cases[home] * (total - home_cases[home]) / total**3
        found = rows[row_of[columns[k]]]
        found.strata_ratio = concordant / discordant
        found.strata_z = (concordant - discordant) / math.sqrt(variance)


@kernel
def name_causes(tree: Tree, choice: Choice, alarms: Ints, rows: Rows, row_of: Ints) -> None:
    """For each of these outsiders of whose excess the model expects half, the fewest drugs that give most of that.

    A drug's part is the number of cases that it adds among the outsider's reports, less their share of all that it
    adds. One that lowers the odds adds none, and one that is on none of the outsider's cases is not named.
    """
    fit = choice.fit
    expected = choice.additions.expected
    total = 0.0
    for weight in tree.source.stratum_weights:
        total += weight
    columns = ints(len(alarms), 0)
    count = 0
    for column in alarms:
        chance = tree.source.drug_reports[tree.columns.drug[column]] * tree.columns.cases[0] / total
        if expected[column] - chance >= (tree.columns.cases[column] - chance) / 2 > 0:
            columns[count] = column
            count += 1
    if not count:
        return
    columns = columns[:count]
    _compare_within_strata(tree, columns, rows, row_of)

    raising = ints(tree.columns.count, -1)  # by column, its slot
    for i in range(len(fit.columns)):
        if fit.columns[i] >= tree.first_drug and fit.beta[i] > 0:
            raising[fit.columns[i]] = i
    set_odds(tree, fit.columns, fit.beta, LOGISTIC)
    set_risks(tree)
    shared = overlaps(tree, tree.nodes.mean, expected, raising)
    chosen = ints(tree.columns.count * MOST_CAUSES, 0)
    for column in columns:
        row = rows[row_of[column]]
        share = tree.source.drug_reports[tree.columns.drug[column]] / total
        chance = share * tree.columns.cases[0]
        excess = expected[column] - chance
        brought = max(row.baseline_expected - chance, 0.0)
        order = floats(len(fit.columns), 0.0)  # each drug's part, negated
        for i in range(len(fit.columns)):
            if raising[fit.columns[i]] >= 0:
                part = -math.expm1(-fit.beta[i]) * (shared[i, column] - share * tree.columns.cases[fit.columns[i]])
                brought += max(part, 0.0)
                order[i] = -part if choice.together[i, column] > 0 else 0.0
        row.accounted = 2 * brought >= excess
        if not row.accounted:
            continue
        # Effects multiply, so several drugs can each bring nearly all. What counts is what the unnamed ones bring.
        unnamed = 0.0
        for part in order:
            unnamed -= part
        for place in range(MOST_CAUSES):
            i = least(order, -NOTICEABLE * excess)
            if i < 0 or (place and unnamed <= MOST_UNNAMED * excess):
                break
            chosen[column * MOST_CAUSES + place] = fit.columns[i]
            row.causes[place] = tree.columns.drug[fit.columns[i]]
            row.share_of_causes -= order[i] / excess
            unnamed += order[i]
            order[i] = 0.0
        row.more_causes = unnamed > MOST_UNNAMED * excess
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
