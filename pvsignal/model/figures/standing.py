"""How far each of a model's drugs stands above all other reports like its own.

The model compares a drug with the drugs that it leaves out, and those can be a few with unusually few cases. Here the
comparison group is fixed: all other reports of the drug's strata. The statistic is the likelihood ratio of the drug
alone, with an intercept for each stratum.

One culprit can bring so many of the cases that nothing else stands out. So a drug may raise the comparison's cases by
only so much, and the rest of its effect is allowed for, as an offset. docs/method.md gives the formulas.
"""

import math
from typing import NamedTuple

from pvsignal.model.data.records import Tree
from pvsignal.model.data.tree import ROUNDING
from pvsignal.model.fitting.likelihood import FAR, Fit, damping, softplus
from pvsignal.model.fitting.risk_sets import best_factor
from pvsignal.model.jit.arrays import floats, ints, least, matrix
from pvsignal.model.jit.compiled import Floats, Ints, Matrix, blank, kernel, record

# Of the comparison's cases, the most that may be one drug's excess. Few drugs bring so many to a national database,
# while each of a firm's products, or of a small class, does.
MOST_SHARE = 1 / 8
MOST_MASKERS = 7  # one more would leave no other cases
ORDINARY = math.log(2)  # drugs differ by this much for many reasons, so it always stays in the comparison
MOST_STEPS = 50  # of Newton's method; a drug with nothing but cases needs about 20
SETTLED = 1e-6  # in 2 log L
SMALL_CUT = 1e-3  # of an offset


class Standing(NamedTuple):
    """By slot."""

    statistic: Floats  # 0 for a drug with no more cases than like reports
    expected: Floats  # its cases if it were like them
    offset: Floats  # the part of its β that is allowed for when others are compared; 0 unless it masks them


@record
class Cells:
    """The reports by stratum and by which maskers they have. Cell c has stratum c // kinds, and bits c % kinds."""

    kinds: int
    reports: Floats
    with_drug: Matrix  # slots x cells
    stratum_cases: Floats


@kernel
def _excess_cases(tree: Tree, fit: Fit, beta: Floats) -> tuple[Floats, float]:
    """By slot, the cases that the model puts down to the drug; and those that it puts down to none."""
    undo = floats(tree.columns.count, 1.0)
    excess = floats(len(beta), 0.0)
    total = 0.0
    for i in range(len(beta)):
        undo[fit.columns[i]] = math.exp(-beta[i])
        excess[i] = -math.expm1(-beta[i]) * tree.columns.cases[fit.columns[i]]
        total += excess[i]
    share = floats(tree.nodes.count, 1.0)
    background = tree.nodes.cases[0]
    for node in range(1, tree.nodes.count):
        share[node] = share[tree.nodes.parent[node]] * undo[tree.nodes.column[node]]
        background += share[node] * tree.nodes.cases[node]
    if total > 0:  # a case with two of the drugs has been counted twice
        for i in range(len(beta)):
            excess[i] *= (tree.columns.cases[0] - background) / total
    return excess, background


@kernel
def _offsets(tree: Tree, fit: Fit) -> Floats:
    beta = floats(len(fit.beta), 0.0)
    for i in range(len(beta)):
        if fit.columns[i] >= tree.first_drug:
            beta[i] = min(max(fit.beta[i], 0.0), FAR)
    excess, unmasked = _excess_cases(tree, fit, beta)
    order = floats(len(beta), 0.0)
    for i in range(len(beta)):
        order[i] = -excess[i]
        unmasked += excess[i]

    # Cutting one drug's excess down leaves fewer cases, of which the next drug's may then be too many.
    allowance = MOST_SHARE * unmasked
    for count in range(1, MOST_MASKERS + 1):
        slot = least(order, -allowance)
        if slot < 0:
            break
        order[slot] = math.inf
        unmasked = max(unmasked - excess[slot], 0.0)
        allowance = MOST_SHARE * unmasked / (1 - count * MOST_SHARE)

    offsets = floats(len(beta), 0.0)
    for i in range(len(beta)):
        if order[i] == math.inf:
            offsets[i] = max(beta[i] - max(beta[i] * allowance / excess[i], ORDINARY), 0.0)
    return offsets


@kernel
def _count_cells(tree: Tree, fit: Fit, maskers: Ints) -> Cells:
    bit = ints(tree.columns.count, 0)
    for place in range(len(maskers)):
        bit[fit.columns[maskers[place]]] = 1 << place
    slot = ints(tree.columns.count, 0)  # columns outside the model share the intercept's, which is not used
    for i in range(len(fit.columns)):
        slot[fit.columns[i]] = i
    cells: Cells = blank(Cells)
    cells.kinds = 1 << len(maskers)
    cells.reports = floats(tree.strata.count * cells.kinds, 0.0)
    cells.with_drug = matrix(len(fit.columns), len(cells.reports))
    cells.stratum_cases = floats(tree.strata.count, 0.0)

    cell_of = ints(tree.nodes.count, 0)
    for node in range(tree.strata.first_node, tree.nodes.count):
        if node < tree.strata.first_node + tree.strata.count:
            cell = (node - tree.strata.first_node) * cells.kinds
        else:
            cell = cell_of[tree.nodes.parent[node]] | bit[tree.nodes.column[node]]
        cell_of[node] = cell
        cells.reports[cell] += tree.nodes.total[node]
        cells.stratum_cases[cell >> len(maskers)] += tree.nodes.cases[node]
        for k in range(tree.nodes.lineage_start[node], tree.nodes.lineage_start[node + 1]):
            cells.with_drug[slot[tree.nodes.lineage[k]], cell] += tree.nodes.total[node]
    return cells


@kernel
def _profile(cells: Cells, slot: int, factors: Floats, beta: float) -> tuple[float, float, float]:
    """With the strata's best intercepts: log L less β times the drug's cases, its expected cases, and β's information.

    ``factors`` is exp of the offset of each kind of cell.
    """
    kinds = cells.kinds
    reports = floats(2 * kinds, 0.0)  # a stratum's reports with the drug, then those without
    odds = floats(2 * kinds, 0.0)
    for kind in range(kinds):
        odds[kind] = factors[kind] * math.exp(beta)
        odds[kinds + kind] = factors[kind]

    value = expected = information = 0.0
    for stratum in range(len(cells.stratum_cases)):
        own = everyone = 0.0
        for kind in range(kinds):
            reports[kind] = cells.with_drug[slot, stratum * kinds + kind]
            reports[kinds + kind] = max(cells.reports[stratum * kinds + kind] - reports[kind], 0.0)
            own += reports[kind]
            everyone += cells.reports[stratum * kinds + kind]
        cases = cells.stratum_cases[stratum]
        if not (own > 0 and cases > 0):
            continue
        if cases >= everyone * (1 - ROUNDING):  # it is fitted perfectly whatever β is
            value -= own * beta
            expected += own
            continue
        factor = best_factor(reports, odds, 0, 2 * kinds, cases)
        value += cases * math.log(factor)
        own_weight = other_weight = 0.0
        for k in range(2 * kinds):
            if reports[k] > 0:
                spared = 1 / (1 + odds[k] * factor)
                mean = reports[k] * odds[k] * factor * spared
                value -= reports[k] * softplus(odds[k] * factor)
                if k < kinds:
                    expected += mean
                    own_weight += mean * spared
                else:
                    other_weight += mean * spared
        information += own_weight * other_weight / (own_weight + other_weight)
    return value, expected, information


@kernel
def _likelihood_ratio(cells: Cells, slot: int, factors: Floats, observed: float) -> tuple[float, float, float]:
    """The statistic against β ≤ 0, the cases expected at β = 0, and the best β."""
    null, like, information = _profile(cells, slot, factors, 0.0)
    beta = 0.0
    best = null
    expected = like
    step = floats(1, 0.0)
    for _ in range(MOST_STEPS):
        if not (observed > like and (observed - expected) ** 2 > SETTLED * information > 0):
            break
        step[0] = (observed - expected) / information
        beta += step[0] * damping(step)
        value, expected, information = _profile(cells, slot, factors, beta)
        best = max(best, value + observed * beta)
    return 2 * (best - null), like, beta


@kernel
def _factors(maskers: Ints, offsets: Floats, slot: int) -> Floats:
    """exp of the offset of each kind of cell, when the drug in ``slot`` is compared with the others."""
    factors = floats(1 << len(maskers), 1.0)
    for kind in range(len(factors)):
        for place in range(len(maskers)):
            if kind >> place & 1 and maskers[place] != slot:  # a drug's own effect is what is being tested
                factors[kind] *= math.exp(offsets[maskers[place]])
    return factors


@kernel
def _bound_offsets(tree: Tree, fit: Fit, cells: Cells, maskers: Ints, offsets: Floats) -> None:
    """Allow for no more than a masker itself stands above the comparison.

    Where the model's comparison is one drug without a case, every other β is huge. Offsets of that size would leave
    no expected cases to any drug.
    """
    for _ in range(MOST_STEPS):
        most_cut = 0.0
        for slot in maskers:
            factors = _factors(maskers, offsets, slot)
            own = _likelihood_ratio(cells, slot, factors, tree.columns.observed[fit.columns[slot]])[2]
            most_cut = max(most_cut, offsets[slot] - own)
            offsets[slot] = min(offsets[slot], max(own, 0.0))
        if most_cut < SMALL_CUT:
            break


@kernel
def stand_above(tree: Tree, fit: Fit) -> Standing:
    offsets = _offsets(tree, fit)
    maskers = ints(MOST_MASKERS, 0)
    count = 0
    for i in range(len(offsets)):
        if offsets[i] > 0:
            maskers[count] = i
            count += 1
    maskers = maskers[:count]
    cells = _count_cells(tree, fit, maskers)
    _bound_offsets(tree, fit, cells, maskers, offsets)

    statistic = floats(len(offsets), 0.0)
    expected = floats(len(offsets), 0.0)
    for i in range(len(offsets)):
        if fit.columns[i] < tree.first_drug:
            continue
        factors = _factors(maskers, offsets, i)
        statistic[i], expected[i], _ = _likelihood_ratio(cells, i, factors, tree.columns.observed[fit.columns[i]])
    return Standing(statistic, expected, offsets)
