"""Kernels that count among one drug's reports. Report r lists ``codes[starts[r]:starts[r + 1]]``."""

from pvsignal.model.jit.arrays import ints
from pvsignal.model.jit.compiled import Codes, Ints, kernel
from pvsignal.model.jit.instructions import prefetch


@kernel
def cases_among(rows: Ints, starts: Ints, codes: Codes, pair_of: Ints, pairs: int) -> tuple[Ints, Ints]:
    """In compressed rows, each pair's cases as places in ``rows``. ``pair_of`` goes by event, and is -1 for no pair."""
    bounds, found = ints(pairs + 2, 0), rows
    for filling in (False, True):
        for place in range(len(rows)):
            prefetch(starts, rows[place + 16 if place + 16 < len(rows) else place])
            prefetch(codes, starts[rows[place + 8 if place + 8 < len(rows) else place]])
            for k in range(starts[rows[place]], starts[rows[place] + 1]):
                pair = pair_of[codes[k]]
                if pair >= 0 and filling:
                    found[bounds[pair + 1]] = place
                bounds[pair + 2 - filling] += pair >= 0
        for pair in range(0 if filling else pairs):
            bounds[pair + 2] += bounds[pair + 1]
        found = found if filling else ints(bounds[pairs + 1], 0)
    return bounds[: pairs + 1], found


@kernel
def _tally(rows: Ints, starts: Ints, codes: Codes, counts: Ints, seen: Ints) -> int:
    """Add these reports' names to ``counts``, and list in ``seen`` those that are new. Return how many."""
    new = 0
    for place in range(len(rows)):
        prefetch(starts, rows[place + 16 if place + 16 < len(rows) else place])
        prefetch(codes, starts[rows[place + 8 if place + 8 < len(rows) else place]])
        for k in range(starts[rows[place]], starts[rows[place] + 1]):
            seen[new] = codes[k]
            new += counts[codes[k]] == 0
            counts[codes[k]] += 1
    return new


@kernel
def commonest_names(
    rows: Ints, bounds: Ints, cases: Ints, starts: Ints, codes: Codes, names: int, own: Ints, most: int
) -> tuple[Ints, Ints, Ints, Ints]:
    """The ``most`` commonest names on each pair's ``cases``, but for its ``own``: the pair, the name, and how many of
    the cases and of the other ``rows`` list it."""
    totals, counts, seen, size = ints(names, 0), ints(names, 0), ints(names + 1, 0), most * len(own)
    pairs, chosen, with_name, others, size = ints(size, 0), ints(size, 0), ints(size, 0), ints(size, 0), 0
    _tally(rows, starts, codes, totals, seen)
    for pair in range(len(own)):
        listed = seen[: _tally(cases[bounds[pair] : bounds[pair + 1]], starts, codes, counts, seen)]
        for _ in range(most):
            best, count = -1, 0
            for name in listed:
                if name != own[pair] and (counts[name] > count or (counts[name] == count and name < best)):
                    best, count = name, counts[name]
            if count:
                pairs[size], chosen[size], with_name[size], others[size] = pair, best, count, totals[best] - count
                counts[best], size = 0, size + 1
        for name in listed:
            counts[name] = 0
    return pairs[:size], chosen[:size], with_name[:size], others[:size]
