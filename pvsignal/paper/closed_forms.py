"""Paths in closed form. Each is exact if the drugs of the non-cases have the structure that it assumes.

They use no more of the data than each drug's cases N and expected cases b. Write p = N − λ w sign β.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse, special

from pvsignal.model.jit.compiled import Floats, Ints
from pvsignal.paper.conditions import Conditions, Knot
from pvsignal.paper.logarithmic import TIE


def independent(conditions: Conditions, floor: float) -> Iterator[Knot]:
    """Each drug has a path of its own, β = logit p − logit b, which starts at λ = |N − b| / w."""
    excess = conditions.observed - conditions.expected
    entries = (excess if conditions.positive_only else np.abs(excess)) / (conditions.weights * conditions.l1_ratio)
    entries[~conditions.eligible] = 0.0
    last = math.inf
    for level in [*np.sort(entries[entries > floor * (1 + TIE)])[::-1], floor]:
        if level < last * (1 - TIE):
            drugs = np.flatnonzero(entries * (1 - TIE) > level)
            last = level
            beta = _alone(conditions, level, drugs, np.sign(excess[drugs]))
            if not np.isfinite(beta).all():
                return
            yield Knot(float(level), drugs, beta)


def _alone(conditions: Conditions, level: float, drugs: Ints, signs: Floats) -> Floats:
    """The elastic net's closed form gives λ for a β. It is monotone, so halving an interval inverts it."""
    penalty = level * conditions.weights[drugs] / conditions.cases
    ratio = conditions.l1_ratio
    means = conditions.observed[drugs] / conditions.cases - penalty * ratio * signs
    usual = special.logit(conditions.expected[drugs] / conditions.cases)
    if ratio == 1 or level == 0:
        return special.logit(means) - usual
    low = np.zeros(len(drugs))  # of |β|
    high = 1 / (penalty * (1 - ratio))
    for _ in range(100):
        size = (low + high) / 2
        short = signs * (means - special.expit(usual + signs * size)) > penalty * (1 - ratio) * size
        low = np.where(short, size, low)
        high = np.where(short, high, size)
    return signs * (low + high) / 2


def orthogonal(conditions: Conditions, floor: float) -> Iterator[Knot]:
    """No report has two drugs. Then exp β_j is p_j / b_j over (n − Σp) / (n − Σb), with sums over the active drugs."""
    return _nested_path(conditions, floor, np.full(len(conditions.observed), -1))


def inclusion(conditions: Conditions, floor: float) -> Iterator[Knot]:
    """Of any two drugs, one is given only with the other or they are never given together.

    With drug 2 inside drug 1, β₁ is log((p₁ − p₂) / (n − p₁)) and β₂ is log(p₂ / (p₁ − p₂)), up to constants.
    """
    drugs = np.flatnonzero(conditions.eligible & conditions.exposed)
    rows = conditions.design.matrix[conditions.design.non_cases > 0][:, drugs]
    together = (rows.T @ rows).tocoo()
    size = rows.sum(axis=0)
    order = np.argsort(size, kind="stable")
    rank = np.argsort(order)
    inside = (together.data == size[together.row]) & (rank[together.col] > rank[together.row])
    nearest = np.full(len(drugs), len(drugs))
    np.minimum.at(nearest, together.row[inside], rank[together.col[inside]])
    parent = np.full(len(conditions.observed), -1)
    parent[drugs] = np.append(drugs[order], -1)[nearest]
    return _nested_path(conditions, floor, parent)


def _nested_path(conditions: Conditions, floor: float, parent: Ints) -> Iterator[Knot]:
    """The path when each drug lies inside its ``parent`` (-1 for none), and drugs of one parent never meet.

    The active drugs cut the reports into cells, the last of them for no drug. Each cell's odds are its share of p over
    its share of b, and so linear in λ, and exp β is a cell's odds over those of the cell around it. The path ends early
    where a cell would have fewer than no cases, which shows that the drugs are not nested like this.
    """
    first = next(independent(conditions, floor))
    level = first.level
    signs = np.zeros(len(parent))
    below = _descendants(parent)
    left = np.zeros(len(parent), bool)
    last = level
    yield first
    while level > floor:
        drugs = np.flatnonzero(signs)
        around = _nearest_active(parent, signs)
        usual = _cells(conditions.expected, conditions.cases, drugs, around)
        if usual[np.append(drugs, -1)].min() <= TIE * conditions.cases:
            return
        # Row 0 is a value at this λ, and row 1 its rise for each unit that λ falls.
        pull = conditions.weights * signs
        means = conditions.observed - level * pull
        cells = np.array([_cells(means, conditions.cases, drugs, around), _cells(pull, 0.0, drugs, around)])
        odds = np.divide(cells, usual, out=np.zeros(cells.shape), where=usual > 0)
        fitted = (below @ cells[:, :-1].T).T + odds[:, around] * (conditions.expected - below @ usual[:-1])
        gradient = conditions.observed - fitted[0]
        entry, entering, sign = conditions.next_entry(level, gradient, fitted[1], signs == 0, left)
        lead, gain = signs[drugs] * (odds[:, drugs] - odds[:, around[drugs]])
        exits = np.divide(np.maximum(lead, 0), -gain, out=np.full(len(drugs), math.inf), where=gain < 0)
        fall = min(entry, exits.min(initial=math.inf))
        reached = level - fall if level - fall > floor + TIE * level else floor
        there = odds[0] + (level - reached) * odds[1]
        if there[np.append(drugs, -1)].min() <= 0:
            return
        beta = np.zeros(len(parent))
        beta[drugs] = np.log(there[drugs] / there[around[drugs]])
        is_knot = reached < last * (1 - TIE)
        if is_knot:
            left[:] = False
            last = reached
        if reached > floor and fall == entry:
            signs[entering] = sign
        elif reached > floor:
            leaving = drugs[exits.argmin()]
            beta[leaving] = 0.0
            signs[leaving] = 0.0
            left[leaving] = True
        level = reached
        if is_knot:
            yield Knot.of(level, beta)


def _cells(by_drug: Floats, whole: float, drugs: Ints, around: Ints) -> Floats:
    """What each active drug, and lastly the whole, keeps after the active drugs next inside it have taken theirs."""
    cells = np.zeros(len(by_drug) + 1)
    cells[drugs] = by_drug[drugs]
    cells[-1] = whole
    np.subtract.at(cells, around[drugs], by_drug[drugs])
    return cells


def _nearest_active(parent: Ints, signs: Floats) -> Ints:
    around = parent.copy()
    while True:
        inactive = (around >= 0) & (signs[around] == 0)
        if not inactive.any():
            return around
        around[inactive] = parent[around[inactive]]


def _descendants(parent: Ints) -> sparse.csr_array:
    """Row j marks the drugs inside drug j."""
    children = np.flatnonzero(parent >= 0)
    step = sparse.csr_array((np.ones(len(children)), (parent[children], children)), shape=(len(parent),) * 2)
    below = step
    layer = step @ step
    while layer.nnz:
        below = below + layer
        layer = layer @ step
    return below
