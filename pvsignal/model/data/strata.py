"""Strata that are as fine as the reports can bear.

Age or year can confound only as far as the drugs differ between their levels. So the reports are cut in two, again and
again, wherever the mix of drugs differs most. The events play no part, and so cannot steer the choice.
"""

import math
from typing import NamedTuple

import numpy as np

from pvsignal.model.data.patterns import combinations, exactly
from pvsignal.model.data.sparse import AHEAD, tally
from pvsignal.model.jit.arrays import floats, ints, least, matrix
from pvsignal.model.jit.compiled import Bytes, Codes, Floats, Indexes, Ints, Matrix, kernel, summing_kernel
from pvsignal.model.jit.instructions import prefetch

FEWEST_REPORTS = 100  # in a stratum: an intercept for fewer would bias the odds ratios
MOST_STRATA = 256  # so that a byte numbers them
MOST_DRUGS = 256  # further drugs are counted with these, which blurs the mix but bounds the work
CLEAR = 4.0  # standard deviations by which a cut's χ² must exceed chance
KEPT = 0.5  # of a protected drug's comparison: about one like report is then left for each of its own
ROUNDING = 1e-9  # relative: figures that differ by less count as equal, so that the order of a sum decides no cut
NO_DRUGS = np.zeros(0, np.int64)


class Cut(NamedTuple):
    gain: float  # its χ² beyond chance, or 0 if there is no clear cut
    column: int
    level: int  # the last one below it


def comparison(drug_reports: Matrix, sizes: Floats) -> Matrix:
    """Strata x drugs: n (1 − n/N) for a drug on n of a stratum's N reports. The precision of its odds ratio is in
    proportion to the sum, which is 0 if no stratum has reports both with and without it."""
    return drug_reports * (1 - drug_reports / np.where(sizes > 0, sizes, 1)[:, None])


def choose_strata(
    starts: Ints,
    drugs: Codes,
    levels: np.ndarray,
    weights: Floats | None,
    most: int = MOST_STRATA,
    protected: Ints = NO_DRUGS,
) -> Bytes:
    """Each report's stratum, which is a range of each column of ``levels``.

    No cut is made that would leave one of the ``protected`` drugs less than ``KEPT`` of its comparison.
    """
    cell, cell_levels = combinations(levels, len(levels))
    totals = tally(exactly(drugs, np.int32).view(np.uint32), drugs.max(initial=0) + 1)
    if weights is not None:
        totals = count_names(starts, drugs, np.arange(len(totals)), np.zeros_like(cell), weights)[0]
    rank = np.argsort(np.argsort(-totals.round(6), kind="stable"))
    counts = count_names(starts, drugs, rank % MOST_DRUGS, cell, weights)
    sizes = (tally(cell, len(cell_levels)) if weights is None else np.bincount(cell, weights)).astype(float)

    spare = np.zeros(0)
    if len(protected):
        column_of = np.zeros(len(totals), np.int64)
        column_of[protected] = np.arange(1, len(protected) + 1)
        own = count_names(starts, drugs, column_of, cell, weights)[:, 1:]
        spare = (1 - KEPT) * comparison(own.sum(axis=0, keepdims=True), sizes.sum(keepdims=True))[0]
        counts = np.hstack([counts, own])
    return _grow(exactly(cell_levels, np.float64), sizes, counts, spare, most).astype(np.uint8)[cell]


def count_names(starts: Ints, names: Codes, column_of: Ints, cell: np.ndarray, weights: Floats | None) -> Matrix:
    """Cells x columns: the weight of each cell's reports that list a name of the column."""
    weights = exactly(() if weights is None else weights, np.float64)
    given = exactly(starts, np.int64), exactly(names, np.int32), exactly(column_of, np.int64), exactly(cell, np.uint32)
    return _count(*given, weights, int(cell.max()) + 1, int(column_of.max(initial=0)) + 1)


@kernel
def _count(
    starts: Ints, names: Codes, column_of: Ints, cell: Indexes, weights: Floats, cells: int, width: int
) -> Matrix:
    counts = matrix(cells, width)
    for report in range(len(cell)):
        if report + AHEAD < len(cell) and starts[report + AHEAD] < len(names):
            prefetch(counts, cell[report + AHEAD] * width + column_of[names[starts[report + AHEAD]]])
        weight = weights[report] if len(weights) else 1.0
        for k in range(np.uint64(starts[report]), np.uint64(starts[report + 1])):
            counts[cell[report], np.uint64(column_of[np.uint32(names[k])])] += weight
    return counts


@summing_kernel
def _best_cut(levels: Matrix, sizes: Floats, counts: Matrix, cells: Ints, spare: Floats, lost: Floats) -> Cut:
    """The best cut of these cells that takes no more than is ``spare`` from the comparison of the protected drugs,
    which are the last columns of ``counts``. What it takes is left in ``lost``."""
    width = counts.shape[1]
    mixed = width - len(spare)
    total = 0.0
    whole = floats(width, 0.0)
    for cell in cells:
        total += sizes[cell]
        for j in range(width):
            whole[j] += counts[cell, j]
    best = Cut(0.0, 0, 0)
    if total < 2 * FEWEST_REPORTS:
        return best
    present = 0
    scale = floats(mixed, 0.0)
    for j in range(mixed):
        if whole[j] > 0:
            present += 1
            scale[j] = 1 / whole[j]

    taken = floats(len(spare), 0.0)
    for column in range(levels.shape[1]):
        low = high = int(levels[cells[0], column])
        for cell in cells:
            low = min(low, int(levels[cell, column]))
            high = max(high, int(levels[cell, column]))
        if low == high:
            continue
        by_level = matrix(high - low + 1, width)
        reports = floats(high - low + 1, 0.0)
        for cell in cells:
            level = int(levels[cell, column]) - low
            reports[level] += sizes[cell]
            for j in range(width):
                by_level[level, j] += counts[cell, j]

        below = floats(width, 0.0)
        size = 0.0
        for level in range(high - low):
            size += reports[level]
            share = size / total
            for j in range(width):
                below[j] += by_level[level, j]
            squares = 0.0
            for j in range(mixed):
                squares += (below[j] - share * whole[j]) ** 2 * scale[j]
            gain = squares / (share * (1 - share)) - present
            allowed = min(size, total - size) >= FEWEST_REPORTS * (1 - ROUNDING)
            for k in range(len(spare)):
                taken[k] = (below[mixed + k] - share * whole[mixed + k]) ** 2 / (size * (1 - share))
                allowed &= taken[k] <= spare[k]
            if allowed and gain > best.gain * (1 + ROUNDING) and gain > CLEAR * math.sqrt(2 * present):
                best = Cut(gain, column, low + level)
                for k in range(len(spare)):
                    lost[k] = taken[k]
    return best


@kernel
def _grow(levels: Matrix, sizes: Floats, counts: Matrix, spare: Floats, most: int) -> Ints:
    """Each cell's stratum. Stratum s has ``cells[first[s]:end[s]]``, and the one with the best cut is cut next."""
    stratum = ints(len(sizes), 0)
    cells = ints(len(sizes), 0)
    for cell in range(len(sizes)):
        cells[cell] = cell
    first = ints(most, 0)
    end = ints(most, len(sizes))
    order = floats(most, 0.0)  # the gain of each stratum's best cut, negated
    column = ints(most, 0)
    level = ints(most, 0)
    lost = matrix(most, len(spare))
    stale = ints(most, 1)  # its best cut has yet to be found

    count = 1
    while count < most:
        for s in range(count):
            for k in range(len(spare)):
                stale[s] |= order[s] < 0 and lost[s, k] > spare[k]
            if stale[s]:
                gain, column[s], level[s] = _best_cut(levels, sizes, counts, cells[first[s] : end[s]], spare, lost[s])
                order[s] = -gain
                stale[s] = 0
        old = least(order, 0.0)
        if old < 0:
            break
        middle = first[old]
        for k in range(first[old], end[old]):
            if levels[cells[k], column[old]] <= level[old]:
                cells[middle], cells[k] = cells[k], cells[middle]
                middle += 1
            else:
                stratum[cells[k]] = count
        first[count] = middle
        end[count] = end[old]
        end[old] = middle
        stale[old] = 1
        for k in range(len(spare)):
            spare[k] -= lost[old, k]
        count += 1
    return stratum
