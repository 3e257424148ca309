"""Kernels that count among one drug's reports. Report r lists ``codes[starts[r]:starts[r + 1]]``."""

import math

import numpy as np

from pvsignal.model.jit.arrays import ints, matrix
from pvsignal.model.jit.compiled import Codes, Floats, Ints, Matrix, kernel
from pvsignal.model.jit.instructions import prefetch

AHEAD = 16  # reports, for whose lists memory is asked in advance
RUN = 8  # names that are copied whatever the length of the list, whose end the processor could not foresee
LOW = 0xFFFFFFFF  # the lower of two numbers that are packed into one


@kernel
def lists_at(rows: Ints, starts: Ints, codes: Codes) -> tuple[Ints, Codes]:
    """The lists of these reports alone. They lie far apart in memory, and are then visited only this once."""
    own_starts = ints(len(rows) + 1, 0)
    source = ints(len(rows) + AHEAD, 0)
    size = 0
    for place in range(len(rows)):
        prefetch(starts, rows[min(place + 2 * AHEAD, len(rows) - 1)])
        source[place] = starts[rows[place]]
        size += starts[rows[place] + 1] - source[place]
        own_starts[place + 1] = size
    own_codes = np.empty(size + RUN, np.int32)
    for place in range(len(rows)):
        prefetch(codes, source[place + AHEAD])
        prefetch(codes, source[place + AHEAD] + RUN - 1)
        first = source[place]
        into = own_starts[place]
        copied = 0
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
    # 1. List each case as report << 32 | pair, in one loop over all the names.
    report_from = ints(len(codes) + 1, 0)  # by name: the report whose list starts there, or 0
    for r in range(len(starts) - 1):
        report_from[starts[r]] = r
    entries = np.empty(len(codes) + 1, np.int64)
    count = 0
    report = 0
    for k in range(len(codes)):
        report = max(report, report_from[k])
        pair = pair_of[np.uint32(codes[k])]
        # Written always, and kept only for a pair: the processor could not foresee an ``if`` here.
        entries[np.uint64(count)] = report << 32 | pair
        count += pair >= 0

    # 2. Sort them by pair, by counting.
    bounds = ints(pairs + 2, 0)
    for entry in entries[:count]:
        bounds[(entry & LOW) + 2] += 1
    for pair in range(pairs):
        bounds[pair + 2] += bounds[pair + 1]
    found = ints(count, 0)
    for entry in entries[:count]:
        found[bounds[(entry & LOW) + 1]] = entry >> 32
        bounds[(entry & LOW) + 1] += 1
    return bounds[: pairs + 1], found


@kernel
def count_levels(bounds: Ints, cases: Ints, level: Codes, levels: int) -> tuple[Ints, Ints, Ints, Ints]:
    """For each pair, and each level that a report has: the two, and how many of its cases and other reports have it."""
    pairs = len(bounds) - 1
    totals = ints(levels, 0)
    for r in range(len(level)):
        totals[np.uint32(level[r])] += 1
    used = 0
    for each in range(levels):
        if totals[each]:
            used += 1
    owner = ints(pairs * used, 0)
    chosen = ints(pairs * used, 0)
    with_level = ints(pairs * used, 0)
    others = ints(pairs * used, 0)
    counts = ints(levels, 0)
    size = 0
    for pair in range(pairs):
        for case in cases[bounds[pair] : bounds[pair + 1]]:
            counts[np.uint32(level[case])] += 1
        for each in range(levels):
            if totals[each]:
                owner[size] = pair
                chosen[size] = each
                with_level[size] = counts[each]
                others[size] = totals[each] - counts[each]
                counts[each] = 0
                size += 1
    return owner, chosen, with_level, others


@kernel
def commonest_names(
    bounds: Ints, cases: Ints, starts: Ints, codes: Codes, names: int, own: Ints, most: int
) -> tuple[Ints, Ints, Ints, Ints]:
    """The ``most`` commonest names on each pair's ``cases``, but for its ``own``: the pair, the name, and how many of
    the cases and of the other reports list it."""
    pairs = ints(most * len(own), 0)
    chosen = ints(most * len(own), 0)
    with_name = ints(most * len(own), 0)
    others = ints(most * len(own), 0)
    if most == 0:
        return pairs, chosen, with_name, others
    totals = np.zeros(names, np.int32)
    for k in range(len(codes)):
        totals[np.uint32(codes[k])] += 1
    counts = np.zeros(names, np.int32)
    seen = np.empty(names + 1, np.int32)
    best = ints(most + 1, 0)  # falling merits, and a spare place for the one that drops out
    size = 0
    for pair in range(len(own)):
        # 1. Count the names on its cases, and note each when it is first seen.
        listed = lists_at(cases[bounds[pair] : bounds[pair + 1]], starts, codes)[1]
        distinct = 0
        for k in range(len(listed)):
            name = np.uint32(listed[k])
            seen[np.uint64(distinct)] = name
            distinct += counts[name] == 0  # without an ``if``, which the processor could not foresee
            counts[name] += 1

        # 2. Keep the best. A merit is the count above the name, which is reversed so that the first wins a tie.
        for k in range(distinct):
            if seen[k] != own[pair]:
                merit = np.int64(counts[seen[k]]) << 32 | names - seen[k]
                place = most
                while place and merit > best[place - 1]:
                    best[place] = best[place - 1]
                    best[place - 1] = merit
                    place -= 1
            counts[seen[k]] = 0

        # 3. Write them out.
        for place in range(most):
            count = best[place] >> 32
            if count:
                found = names - (best[place] & LOW)
                pairs[size] = pair
                chosen[size] = found
                with_name[size] = count
                others[size] = totals[found] - count
                size += 1
            best[place] = 0
    return pairs[:size], chosen[:size], with_name[:size], others[:size]


@kernel
def medians(bounds: Ints, own: Floats, everyone: Floats) -> Matrix:
    """The median of each pair's ``own`` values, and of ``everyone``'s without those. All rise, with any NaN last."""
    found = matrix(2, len(bounds) - 1)
    known = len(everyone)
    while known and math.isnan(everyone[known - 1]):
        known -= 1
    for pair in range(len(bounds) - 1):
        first = bounds[pair]
        end = bounds[pair + 1]
        while end > first and math.isnan(own[end - 1]):
            end -= 1
        size = end - first
        rest = known - size
        # A median is the mean of the upper and the lower middle value, which are one if the count is odd.
        for lower in range(2):
            found[0, pair] += own[first + (size - lower) // 2] / 2 if size else math.nan
            if rest == 0:
                found[1, pair] = math.nan
                continue
            place = (rest - lower) // 2
            k = first
            while k < end and own[k] <= everyone[place]:  # step over the pair's own values
                place += 1
                k += 1
            found[1, pair] += everyone[place] / 2
    return found
