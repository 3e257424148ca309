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
    cases = matrix(tree.strata.count, len(columns) + 1)
    stratum_cases = floats(tree.strata.count, 0.0)
    for row in range(tree.rows.with_cases):
        stratum = tree.strata.of_source[tree.source.stratum[tree.rows.pattern[row]]]
        stratum_cases[stratum] += tree.rows.cases[row]
        for k in range(tree.rows.start[row], tree.rows.start[row + 1]):
            cases[stratum, place[tree.rows.columns[k]]] += tree.rows.cases[row]

    for k in range(len(columns)):
        concordant = discordant = variance = 0.0
        for stratum in range(tree.strata.count):
            if not stratum_cases[stratum] > 0:
                continue
            total = tree.source.stratum_weights[tree.strata.in_source[stratum]]
            own = tree.source.stratum_reports[tree.strata.in_source[stratum], tree.columns.drug[columns[k]]]
            other_cases = stratum_cases[stratum] - cases[stratum, k]
            concordant += cases[stratum, k] * (total - own - other_cases) / total
            discordant += (own - cases[stratum, k]) * other_cases / total
            variance += own * (total - own) * stratum_cases[stratum] * (total - stratum_cases[stratum]) / total**3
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
    lineage = tree.nodes.lineage
    found = False
    for k in range(tree.nodes.lineage_start[node], tree.nodes.lineage_start[node + 1]):
        for at in range(column * MOST_CAUSES, (column + 1) * MOST_CAUSES):
            found |= lineage[k] == chosen[at]
    return found


@kernel
def _bits_of_causes(tree: Tree, chosen: Ints) -> Ints:
    """By column: a bit for each cause, those that bear on the most reports first. Any further ones share the last."""
    order = floats(tree.columns.count, 0.0)
    for at in range(len(chosen)):
        if chosen[at] > 0:
            order[chosen[at]] -= tree.columns.reports[at // MOST_CAUSES]
    bit = ints(tree.columns.count, 0)
    next_bit = 1
    while least(order, 0.0) >= 0:
        cause = least(order, 0.0)
        order[cause] = 0.0
        bit[cause] = next_bit
        if next_bit < LAST_BIT:
            next_bit <<= 1
    return bit


@kernel
def _count_with_causes(tree: Tree, columns: Ints, chosen: Ints, rows: Rows, row_of: Ints) -> None:
    """Count each outsider's cases and reports that list one of its causes."""
    bit = _bits_of_causes(tree, chosen)
    wanted = ints(tree.columns.count, 0)  # by outsider: the bits of its causes
    for at in range(len(chosen)):
        wanted[at // MOST_CAUSES] |= bit[chosen[at]]
    parent = tree.nodes.parent
    node_column = tree.nodes.column
    bits = ints(tree.nodes.count, 0)  # by node: those of its drugs
    for node in range(1, tree.nodes.count):
        bits[node] = bits[parent[node]] | bit[node_column[node]]

    cases = _sum_rows(tree, tree.rows.cases[: tree.rows.with_cases], chosen, wanted, bits)
    reports = _sum_rows(tree, tree.rows.total[: tree.rows.count], chosen, wanted, bits)
    sums = tree.blocks.sums
    first_drug = tree.first_drug
    width = tree.columns.count - first_drug
    for block in range(tree.blocks.count):
        node = tree.blocks.node[block]
        present = bits[node]
        if present >= LAST_BIT:  # which does not say what cause it is
            for column in columns:
                reports[column] += sums[block * width + column - first_drug] * _has_cause(tree, node, chosen, column)
        elif present:
            for j in range(np.uint32(width)):
                drug = np.uint64(first_drug + j)
                reports[drug] += sums[np.uint64(block * width + j)] * (wanted[drug] & present != 0)
    for column in columns:
        found = rows[row_of[column]]
        found.cases_with_causes = cases[column]
        found.reports_with_causes = reports[column]


@kernel
def _sum_rows(tree: Tree, amounts: Floats, chosen: Ints, wanted: Ints, bits: Ints) -> Floats:
    """By outsider: the sum of the first rows' ``amounts``, over those that have it and one of its causes."""
    row_start = tree.rows.start
    row_columns = tree.rows.columns
    row_node = tree.rows.node
    row_in_page = tree.rows.row_in_page
    sums = floats(len(wanted), 0.0)
    present = ints(PAGE, 0)
    addends = floats(2 * PAGE, 0.0)  # a page of zeros, then one of amounts: choosing between them needs no branch
    for begin in range(0, len(amounts), PAGE):
        stop = min(begin + PAGE, len(amounts))
        for row in range(np.uint64(begin), np.uint64(stop)):
            present[np.uint8(row)] = bits[row_node[row]]
            addends[PAGE + np.uint8(row)] = amounts[row]
        for k in range(row_start[begin], row_start[stop]):
            both = wanted[row_columns[k]] & present[row_in_page[k]]
            if both == LAST_BIT:
                both = _has_cause(tree, row_node[begin + row_in_page[k]], chosen, row_columns[k])
            sums[row_columns[k]] += addends[np.uint64(PAGE * (both != 0) + row_in_page[k])]
    return sums
