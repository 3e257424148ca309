"""The pairs of reports that are worth weighing, found without comparing every report with every other.

Reports are sorted into blocks by their rarest trait, and a block that is still a crowd is sorted again by the next.
Since a duplicate may lack a trait, a report also enters the blocks that pass over a few of its own. Only the reports
of one small block are compared, so time grows with the number of reports and not with its square.
"""

import numpy as np

from pvsignal.model.jit.arrays import ints, resized_ints
from pvsignal.model.jit.compiled import Flags, Ints, blank, inner_kernel, kernel, record
from pvsignal.model.jit.instructions import lowest_bit, prefetch
from pvsignal.reports.duplicates.marks import NEVER
from pvsignal.reports.duplicates.sketches import (
    FIXED_BITS,
    MARK_BITS,
    MOST_SPARE,
    NAME_BITS,
    PARTS,
    SKETCH,
    UNSHARED,
    Estimates,
    estimates_of,
    may_match,
    sketch,
)
from pvsignal.reports.duplicates.traits import CROWD, DRUG, EVENT, Compared, Traits, disagreement

DEEPEST = 8  # traits that define a block
PASSED_OVER = 2  # traits, and one more on a long report
LONG = 10
AHEAD = 8  # members, whose memory is asked for in advance

# A block's member is one number. From the highest bits down: the report, the weight that it can still spare, and the
# place of its next trait.
REPORT_SHIFT = 24
SPARE_SHIFT = 8
PLACE = 0xFF

# A waiting block is four numbers.
START = 0  # its members' span
STOP = 1
DEPTH = 2  # how many traits define it
LAST_TRAIT = 3
BLOCK = 4

# What a visit to a block's members does for the smaller blocks that they enter.
OPEN = 0  # only those of wanted reports are needed
COUNT = 1
FILL = 2


class Candidates:
    def __init__(self, traits: Traits) -> None:
        self._traits = traits
        self._estimates = estimates_of(traits)

    def of(self, wanted: Flags) -> Ints:
        """Every pair with a wanted report, as ``first << 32 | second``. It is found whichever of the two is wanted."""
        return _find_pairs(self._traits.compared, self._estimates, wanted)


@record
class _Search:
    compared: Compared
    estimates: Estimates
    wanted: Flags
    all_wanted: bool
    members: Ints  # of the waiting blocks, and of those that they were split from
    waiting: Ints  # a stack of blocks
    waiting_count: int
    # While a block is split. By trait: 0, or one more than its members so far; and later, their next free place.
    sizes: Ints
    opened: Ints  # the traits for which that is not 0
    opened_count: int
    nearby: Ints  # while a block is compared: its members' sketches, side by side
    pairs: Ints
    pair_count: int


@kernel
def _find_pairs(compared: Compared, estimates: Estimates, wanted: Flags) -> Ints:
    search: _Search = blank(_Search)
    search.compared = compared
    search.estimates = estimates
    search.wanted = wanted
    search.all_wanted = True
    for report in range(len(wanted)):
        search.all_wanted &= wanted[report]
    search.members = _first_members(search)
    search.waiting = ints(0, 0)
    search.sizes = ints(len(compared.kind), 0)
    search.opened = ints(len(compared.kind) + 1, 0)
    search.nearby = ints(SKETCH * CROWD, 0)
    search.pairs = ints(0, 0)
    _split(search, 0, len(search.members), 0)
    while search.waiting_count:
        search.waiting_count -= 1
        at = BLOCK * search.waiting_count
        start = search.waiting[at + START]
        stop = search.waiting[at + STOP]
        depth = search.waiting[at + DEPTH]
        if depth == DEEPEST or stop - start <= CROWD:
            _compare(search, start, stop, depth, search.waiting[at + LAST_TRAIT])
        else:
            _split(search, start, stop, depth)
    return resized_ints(search.pairs, search.pair_count, search.pair_count)


@inner_kernel
def _reach(length: int, depth: int) -> int:
    """Of a report with so many traits, how many of the first can define one of its blocks at the next depth."""
    return min(length, depth + 1 + PASSED_OVER + (length >= LONG))


@kernel
def _first_members(search: _Search) -> Ints:
    """Sketch the reports that could meet a wanted one, and list those of them that say enough to be known."""
    starts = search.compared.starts
    codes = search.compared.codes
    wanted = search.wanted
    of_wanted = ints(len(search.compared.kind), search.all_wanted)  # by trait: 1 if a wanted report enters its block
    if not search.all_wanted:
        for report in range(len(wanted)):
            if wanted[report]:
                for place in range(_reach(starts[report + 1] - starts[report], 0)):
                    of_wanted[codes[starts[report] + place]] = 1

    members = resized_ints(starts, 0, len(wanted))
    count = 0
    for report in range(len(wanted)):
        may_meet = 0
        for place in range(_reach(starts[report + 1] - starts[report], 0)):
            may_meet |= of_wanted[np.uint32(codes[np.uint64(starts[report] + place)])]
        if not may_meet:
            continue
        kinds = 0
        for k in range(np.uint64(starts[report]), np.uint64(starts[report + 1])):
            kinds |= 1 << search.compared.kind[np.uint32(codes[k])]
        spare = sketch(search.compared, search.estimates, report)
        if spare >= 0 and kinds & 1 << DRUG and kinds & 1 << EVENT:
            members[count] = report << REPORT_SHIFT | spare << SPARE_SHIFT
            count += 1
    return members[:count]


@kernel
def _split(search: _Search, start: int, stop: int, depth: int) -> None:
    """Sort a block's members into smaller blocks, and put those that have two or more on the stack."""
    search.opened_count = 0
    if not search.all_wanted:
        _visit_members(search, start, stop, depth, OPEN)
    _visit_members(search, start, stop, depth, COUNT)

    used = BLOCK * search.waiting_count
    if used + BLOCK * search.opened_count > len(search.waiting):
        search.waiting = resized_ints(search.waiting, used, 2 * used + BLOCK * search.opened_count)
    sizes = search.sizes
    waiting = search.waiting
    opened = search.opened
    top = stop  # whatever lay above this block is done with
    for i in range(search.opened_count):
        trait = opened[i]
        size = sizes[trait] - 1
        sizes[trait] = 0
        if size > 1:
            at = BLOCK * search.waiting_count
            waiting[at + START] = top
            waiting[at + STOP] = top + size
            waiting[at + DEPTH] = depth + 1
            waiting[at + LAST_TRAIT] = trait
            search.waiting_count += 1
            sizes[trait] = top
            top += size
    if top > len(search.members):
        search.members = resized_ints(search.members, stop, top + top // 8)

    _visit_members(search, start, stop, depth, FILL)
    for i in range(search.opened_count):
        sizes[opened[i]] = 0


@inner_kernel
def _visit_members(search: _Search, start: int, stop: int, depth: int, task: int) -> None:
    """A member enters the block of its next trait, and of each further one while it can spare those passed over."""
    starts = search.compared.starts
    codes = search.compared.codes
    weights = search.estimates.weights
    members = search.members
    sizes = search.sizes
    opened = search.opened
    opened_count = search.opened_count
    may_open = task == OPEN or search.all_wanted
    for m in range(start, stop):
        report = members[m] >> REPORT_SHIFT
        if task == OPEN and not search.wanted[report]:
            continue
        if task != OPEN and m + 2 * AHEAD < stop:
            prefetch(starts, members[m + 2 * AHEAD] >> REPORT_SHIFT)
            prefetch(codes, starts[members[m + AHEAD] >> REPORT_SHIFT])
            prefetch(weights, starts[members[m + AHEAD] >> REPORT_SHIFT])
        spare = (members[m] >> SPARE_SHIFT) & MOST_SPARE
        place = members[m] & PLACE
        first = starts[report]
        end = _reach(starts[report + 1] - first, depth)
        while place < end and spare >= 0:
            k = np.uint64(first + place)
            trait = np.uint32(codes[k])
            place += 1
            if task != FILL:  # without a branch: the trait is always written, and kept only if it is new
                is_new = (sizes[trait] == 0) & may_open
                opened[np.uint64(opened_count)] = trait
                opened_count += is_new
                sizes[trait] += is_new
                sizes[trait] += (task == COUNT) & (sizes[trait] > 0)
            elif sizes[trait]:
                members[np.uint64(sizes[trait])] = report << REPORT_SHIFT | spare << SPARE_SHIFT | place
                sizes[trait] += 1
            spare -= weights[k] + UNSHARED * (search.compared.kind[trait] <= EVENT)
    search.opened_count = opened_count


@inner_kernel
def _compare(search: _Search, start: int, stop: int, depth: int, last_trait: int) -> None:
    """Set each member against the earlier ones; in a crowd that could not be split, against the first of those."""
    room = CROWD * (stop - start)
    if search.pair_count + room > len(search.pairs):
        search.pairs = resized_ints(search.pairs, search.pair_count, 2 * search.pair_count + room)
    members = search.members
    sketches = search.estimates.sketches
    nearby = search.nearby
    for m in range(max(start - AHEAD, 0), stop):  # the members just before are the next block's
        prefetch(sketches, SKETCH * (members[m] >> REPORT_SHIFT) + MARK_BITS)

    for place in range(stop - start):
        b = members[start + place] >> REPORT_SHIFT
        names = sketches[SKETCH * b + NAME_BITS]
        marks = sketches[SKETCH * b + MARK_BITS]
        fixed = sketches[SKETCH * b + FIXED_BITS]
        if place < CROWD:
            nearby[place] = names
            nearby[CROWD + place] = marks
            nearby[2 * CROWD + place] = fixed
        alike = 0  # a bit for each earlier member
        for i in range(min(place, CROWD)):
            alike |= may_match(names, marks, fixed, nearby[i], nearby[CROWD + i], nearby[2 * CROWD + i]) << i
        while alike:
            a = members[start + lowest_bit(alike)] >> REPORT_SHIFT
            alike &= alike - 1
            if (search.wanted[a] | search.wanted[b]) and _could_score(search, a, b, depth, last_trait):
                search.pairs[search.pair_count] = a << 32 | b
                search.pair_count += 1


@kernel
def _could_score(search: _Search, a: int, b: int, depth: int, last_trait: int) -> bool:
    surplus = _shared_weight(search, a, b, depth, last_trait)
    surplus -= UNSHARED * (search.compared.names[a] + search.compared.names[b])
    surplus -= max(search.estimates.needed[a], search.estimates.needed[b])
    if surplus >= 0:
        surplus += PARTS * disagreement(search.compared.marks, search.compared.rules, a, b)
    return surplus >= 0


@kernel
def _shared_weight(search: _Search, a: int, b: int, depth: int, last_trait: int) -> float:
    """The weight of what two reports share, with the price of unshared names paid back for the shared ones.

    They must share a drug, an event, and a further name or a personal mark: any signal's cases share the first two.
    A pair meets in several blocks, and counts only in that of the first traits that it shares.
    """
    starts = search.compared.starts
    codes = search.compared.codes
    shared = 0
    names = 0
    kinds = 0
    total = 0
    i = starts[a]
    j = starts[b]
    while i < starts[a + 1] and j < starts[b + 1]:
        trait = codes[i]
        other = codes[j]
        if trait == other:
            shared += 1
            if shared == depth and trait != last_trait:
                kinds = 0
                break
            kinds |= 1 << search.compared.kind[trait]
            names += search.compared.kind[trait] <= EVENT
            total += (
                search.estimates.alone[trait]
                if shared == 1
                else max(search.estimates.weights[i], search.estimates.weights[j])
            )
        i += trait <= other
        j += other <= trait
    enough = kinds & 1 << DRUG and kinds & 1 << EVENT and (names > 2 or kinds & search.compared.personal)
    return total + 2 * UNSHARED * names if enough else NEVER
