"""Kernels that count among one drug's reports. Report r lists ``codes[starts[r]:starts[r + 1]]``."""

import math

import numpy as np

from pvsignal.model.jit.arrays import ints, matrix
from pvsignal.model.jit.compiled import Codes, Floats, Ints, Matrix, kernel
from pvsignal.model.jit.instructions import prefetch

AHEAD = 16
RUN = 8  # names that are copied whatever the length of the list, whose end the processor could not foresee


@kernel
def lists_at(rows: Ints, starts: Ints, codes: Codes) -> tuple[Ints, Codes]:
    """The lists of these reports alone. They lie far apart in memory, and are then visited only this once."""
    own_starts, source, size = ints(len(rows) + 1, 0), ints(len(rows) + AHEAD, 0), 0
    for place in range(len(rows)):
        prefetch(starts, rows[min(place + 2 * AHEAD, len(rows) - 1)])
        source[place] = starts[rows[place]]
        own_starts[place + 1] = size = size + starts[rows[place] + 1] - source[place]
    own_codes = np.empty(size + RUN, np.int32)
    for place in range(len(rows)):
        prefetch(codes, source[place + AHEAD])
        prefetch(codes, source[place + AHEAD] + RUN - 1)
        first, into, copied = source[place], own_starts[place], 0
        if first + RUN <= len(codes):
            for k in range(RUN):
                own_codes[np.uint64(into + k)] = codes[np.uint64(first + k)]
            copied = RUN
        for k in range(copied, own_starts[place + 1] - into):
            own_codes[np.uint64(into + k)] = codes[np.uint64(first + k)]
    return own_starts, own_codes[:size]


@kernel
def cases_among(starts: Ints, codes: Codes, pair_of: Ints, pairs: int) -> tuple[Ints, Ints]:
    """In compressed rows, each pair's cases. ``pair_of`` goes by event, and is -1 for no pair."""
    report, entries, count, bounds = ints(len(codes) + 1, 0), np.empty(len(codes) + 1, np.int64), 0, ints(pairs + 2, 0)
    for r in range(len(starts) - 1):
        report[starts[r]] = r
    latest = 0
    for k in range(len(codes)):
        latest, pair = max(latest, report[k]), pair_of[np.uint32(codes[k])]
        entries[np.uint64(count)] = latest << 32 | pair
        count += pair >= 0
    for entry in entries[:count]:
        bounds[(entry & 0xFFFFFFFF) + 2] += 1
    for pair in range(pairs):
        bounds[pair + 2] += bounds[pair + 1]
    found = ints(count, 0)
    for entry in entries[:count]:
        found[bounds[(entry & 0xFFFFFFFF) + 1]] = entry >> 32
        bounds[(entry & 0xFFFFFFFF) + 1] += 1
    return bounds[: pairs + 1], found


@kernel
def count_levels(bounds: Ints, cases: Ints, level: Codes, levels: int) -> tuple[Ints, Ints, Ints, Ints]:
    """For each pair, and each level that a report has: the two, and how many of its cases and other reports have it."""
    totals, counts, used, pairs = ints(levels, 0), ints(levels, 0), 0, len(bounds) - 1
    for r in range(len(level)):
        totals[np.uint32(level[r])] += 1
    for each in range(levels):
        used += totals[each] > 0
    size = pairs * used
    owner, chosen, with_level, others, size = ints(size, 0), ints(size, 0), ints(size, 0), ints(size, 0), 0
    for pair in range(pairs):
        for case in cases[bounds[pair] : bounds[pair + 1]]:
            counts[np.uint32(level[case])] += 1
        for each in range(levels):
            if totals[each]:
                owner[size], chosen[size], with_level[size] = pair, each, counts[each]
                others[size], counts[each], size = totals[each] - counts[each], 0, size + 1
    return owner, chosen, with_level, others


@kernel
def commonest_names(
    bounds: Ints, cases: Ints, starts: Ints, codes: Codes, names: int, own: Ints, most: int
) -> tuple[Ints, Ints, Ints, Ints]:
    """The ``most`` commonest names on each pair's ``cases``, but for its ``own``: the pair, the name, and how many of
    the cases and of the other reports list it."""
    totals, counts, seen = np.zeros(names, np.int32), np.zeros(names, np.int32), np.empty(names + 1, np.int32)
    size, best = most * len(own), ints(most + 1, 0)
    pairs, chosen, with_name, others, size = ints(size, 0), ints(size, 0), ints(size, 0), ints(size, 0), 0
    for k in range(len(codes)):
        totals[np.uint32(codes[k])] += 1
    for pair in range(len(own) if most else 0):
        new, listed = 0, lists_at(cases[bounds[pair] : bounds[pair + 1]], starts, codes)[1]
        for k in range(len(listed)):
            name = seen[np.uint64(new)] = np.uint32(listed[k])
            new += counts[name] == 0
            counts[name] += 1
        for k in range(new):
            # The count above the name, which is reversed so that the first wins a tie.
            merit, place = np.int64(counts[seen[k]]) << 32 | names - seen[k], most
            while place and merit > best[place - 1] and seen[k] != own[pair]:
                best[place], best[place - 1], place = best[place - 1], merit, place - 1
            counts[seen[k]] = 0
        for place in range(most):
            count, found, best[place] = best[place] >> 32, names - (best[place] & 0xFFFFFFFF), 0
            if count:
                pairs[size], chosen[size], with_name[size], others[size] = pair, found, count, totals[found] - count
                size += 1
    return pairs[:size], chosen[:size], with_name[:size], others[:size]


@kernel
def middles(bounds: Ints, own: Floats, everyone: Floats) -> Matrix:
    """The median of each pair's ``own`` values, and of ``everyone``'s without those. All rise, with any NaN last."""
    found, known = matrix(2, len(bounds) - 1), len(everyone)
    while known and math.isnan(everyone[known - 1]):
        known -= 1
    for pair in range(len(bounds) - 1):
        first, end = bounds[pair], bounds[pair + 1]
        while end > first and math.isnan(own[end - 1]):
            end -= 1
        size, rest = end - first, known - (end - first)
        for lower in range(2):
            place, k = (rest - lower) // 2, first
            while rest and k < end and own[k] <= everyone[place]:
                place, k = place + 1, k + 1
            found[0, pair] += own[first + (size - lower) // 2] / 2 if size else math.nan
            found[1, pair] += everyone[place] / 2 if rest else math.nan
    return found
