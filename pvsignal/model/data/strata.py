"""Strata that are as fine as the reports can bear.

Age or year can confound only as far as the drugs differ between their levels. So the reports are cut in two, again and
again, wherever the mix of drugs differs most. The events play no part, and so cannot steer the choice.
"""

import math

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


def choose_strata(
    starts: Ints, drugs: Codes, levels: np.ndarray, weights: Floats | None, most: int = MOST_STRATA
) -> Bytes:
    """Each report's stratum, which is a range of each column of ``levels``."""
    cell, cell_levels = combinations(levels, len(levels))
    totals = tally(exactly(drugs, np.int32).view(np.uint32), drugs.max(initial=0) + 1)
    if weights is not None:
        totals = count_names(starts, drugs, np.arange(len(totals)), np.zeros_like(cell), weights)[0]
    rank = np.argsort(np.argsort(-totals.round(6), kind="stable"))
    counts = count_names(starts, drugs, rank % MOST_DRUGS, cell, weights)
    sizes = (tally(cell, len(cell_levels)) if weights is None else np.bincount(cell, weights)).astype(float)
    return _grow(exactly(cell_levels, np.float64), sizes, counts, most, FEWEST_REPORTS).astype(np.uint8)[cell]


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
def _best_cut(levels: Matrix, sizes: Floats, counts: Matrix, cells: Ints, fewest: float) -> tuple[float, int, int]:
    """The χ² beyond chance of the best cut of these cells, if it is clear; its column; and the last level below it."""
    width, total, whole = counts.shape[1], 0.0, floats(counts.shape[1], 0.0)
    for cell in cells:
        total += sizes[cell]
        for j in range(width):
            whole[j] += counts[cell, j]
    present, scale = 0, floats(width, 0.0)
    for j in range(width):
        present, scale[j] = present + (whole[j] > 0), 1 / whole[j] if whole[j] > 0 else 0.0
    best, best_column, best_level = 0.0, 0, 0
    for column in range(levels.shape[1] if total >= 2 * fewest else 0):
        low, high = 1 << 30, 0
        for cell in cells:
            level = int(levels[cell, column])
            low, high = level if level < low else low, level if level > high else high
        by_level, reports = matrix(high - low + 1, width), floats(high - low + 1, 0.0)
        for cell in cells[: len(cells) * (high > low)]:
            level = int(levels[cell, column]) - low
            reports[level] += sizes[cell]
            for j in range(width):
                by_level[level, j] += counts[cell, j]
        below, size = floats(width, 0.0), 0.0
        for level in range(high - low):
            size += reports[level]
            share, squares = size / total, 0.0
            for j in range(width):
                below[j] += by_level[level, j]
                squares += (below[j] - share * whole[j]) ** 2 * scale[j]
            gain = squares / (share * (1 - share)) - present
            bearable = fewest * (1 - 1e-9) <= size <= total - fewest * (1 - 1e-9)
            if bearable and gain > best * (1 + 1e-9) and gain > CLEAR * math.sqrt(2 * present):
                best, best_column, best_level = gain, column, low + level
    return best, best_column, best_level


@kernel
def _grow(levels: Matrix, sizes: Floats, counts: Matrix, most: int, fewest: float) -> Ints:
    """Each cell's stratum. Stratum s has ``cells[first[s]:end[s]]``, and the one with the best cut is cut next."""
    stratum, cells, first, end = ints(len(sizes), 0), ints(len(sizes), 0), ints(most, 0), ints(most, len(sizes))
    for cell in range(len(sizes)):
        cells[cell] = cell
    losses, column, level = floats(most, 0.0), ints(most, 0), ints(most, 0)
    old = 0
    for new in range(1, most):
        for s in (old, new - 1):
            gain, column[s], level[s] = _best_cut(levels, sizes, counts, cells[first[s] : end[s]], fewest)
            losses[s] = -gain
        old = least(losses, 0.0)
        if old < 0:
            break
        middle = first[old]
        for k in range(first[old], end[old]):
            if levels[cells[k], column[old]] <= level[old]:
                cells[middle], cells[k] = cells[k], cells[middle]
                middle += 1
            else:
                stratum[cells[k]] = new
        first[new], end[new], end[old] = middle, end[old], middle
    return stratum
