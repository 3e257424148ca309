"""Kernels that count among one drug's reports. Report r lists ``codes[starts[r]:starts[r + 1]]``."""

import numpy as np

from pvsignal.model.jit.arrays import ints
from pvsignal.model.jit.compiled import Codes, Ints, kernel
from pvsignal.model.jit.instructions import prefetch


@kernel
def lists_at(rows: Ints, starts: Ints, codes: Codes) -> tuple[Ints, Codes]:
    """The lists of these reports alone. They lie far apart in memory, and are then visited only this once."""
    own_starts = ints(len(rows) + 1, 0)
    for place in range(len(rows)):
        own_starts[place + 1] = own_starts[place] + starts[rows[place] + 1] - starts[rows[place]]
    own_codes, source = np.empty(own_starts[-1], np.int32), ints(own_starts[-1] + 1, 0)
    for place in range(len(rows)):  # no loop over a report's own names, whose end the processor could not foresee
        source[own_starts[place]] = starts[rows[place]] - own_starts[place] + 1
    shift = 0
    for k in range(len(own_codes)):
        shift = source[k] if source[k] else shift
        source[k] = k + shift - 1
    for k in range(len(own_codes)):
        prefetch(codes, source[k + 64 if k + 64 < len(own_codes) else k])
        own_codes[k] = codes[source[k]]
    return own_starts, own_codes


@kernel
def cases_among(starts: Ints, codes: Codes, pair_of: Ints, pairs: int) -> tuple[Ints, Ints]:
    """In compressed rows, each pair's cases. ``pair_of`` goes by event, and is -1 for no pair."""
    report, entries, count, bounds = ints(len(codes) + 1, 0), ints(len(codes) + 1, 0), 0, ints(pairs + 2, 0)
    for r in range(len(starts) - 1):
        report[starts[r]] = r
    latest = 0
    for k in range(len(codes)):
        latest = report[k] if report[k] > latest else latest
        entries[count] = latest << 32 | pair_of[codes[k]]
        count += pair_of[codes[k]] >= 0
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
def commonest_names(
    bounds: Ints, cases: Ints, starts: Ints, codes: Codes, names: int, own: Ints, most: int
) -> tuple[Ints, Ints, Ints, Ints]:
    """The ``most`` commonest names on each pair's ``cases``, but for its ``own``: the pair, the name, and how many of
    the cases and of the other reports list it."""
    totals, counts, seen, size = ints(names, 0), ints(names, 0), ints(names + 1, 0), most * len(own)
    pairs, chosen, with_name, others, size = ints(size, 0), ints(size, 0), ints(size, 0), ints(size, 0), 0
    for k in range(len(codes)):
        totals[codes[k]] += 1
    for pair in range(len(own)):
        new = 0
        for case in cases[bounds[pair] : bounds[pair + 1]]:
            for k in range(starts[case], starts[case + 1]):
                seen[new] = codes[k]
                new += counts[codes[k]] == 0
                counts[codes[k]] += 1
        for _ in range(most):
            highest = 0  # the count above the name, which is reversed so that the first wins a tie
            for name in seen[:new]:
                highest = max(highest, (counts[name] << 32 | names - name) * (name != own[pair]))
            count, best = highest >> 32, names - (highest & 0xFFFFFFFF)
            if count:
                pairs[size], chosen[size], with_name[size], others[size] = pair, best, count, totals[best] - count
                counts[best], size = 0, size + 1
        for name in seen[:new]:
            counts[name] = 0
    return pairs[:size], chosen[:size], with_name[:size], others[:size]
