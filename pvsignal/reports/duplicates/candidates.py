"""The pairs of reports that are worth weighing, found without comparing every report with every other.

Reports are sorted into blocks by their rarest trait, and a block that is still a crowd is sorted again by the next.
Since a duplicate may lack a trait, a report also enters the blocks that pass over a few of its own. Only the reports
of one small block are compared, so time grows with the number of reports and not with its square.
"""

import numpy as np

from pvsignal.model.jit.arrays import ints, resized_ints
from pvsignal.model.jit.compiled import Bytes, Codes, Flags, Floats, Ints, kernel
from pvsignal.model.jit.instructions import lowest_bit, ones, prefetch
from pvsignal.reports.duplicates.marks import DIFFERENT, NEAR, NEVER, RULES, UNKNOWN
from pvsignal.reports.duplicates.traits import (
    CROWD,
    DRUG,
    EVENT,
    LEAST_SCORE,
    NAME_LEAST,
    NAME_UNSHARED,
    Traits,
    disagreement,
)
from pvsignal.reports.mentions import SLICE

DEEPEST = 8  # traits that define a block
PASSED_OVER = 2  # traits, and one more on a long report
LONG = 10
FIRST_BLOCKS = PASSED_OVER + 2  # the most that a report enters by a single trait
PARTS = 16  # of a unit of weight; the most that a trait can weigh then fits in a byte
UNSHARED = int(-PARTS * NAME_UNSHARED)
ALLOWANCE = 3.0  # for the weight of having many copies
COMMON, SAMPLE = 400, 100_000  # so many traits, on so many reports, show what comes together
AHEAD = 8
# A block's member is one number: the report, the weight that it can still spare, and the place of its next trait.
REPORT, SPARE, PLACE = 24, 8, 255


class Candidates:
    """Weights here are quick upper estimates, in whole ``PARTS``."""

    def __init__(self, traits: Traits) -> None:
        t, self.traits = traits, traits
        self.needed = np.empty(len(t), np.int32)
        for rows in (slice(start, start + SLICE) for start in range(0, len(t), SLICE)):
            self.needed[rows] = PARTS * (LEAST_SCORE - ALLOWANCE - t.prior - t.complete(rows))
        alone = np.log(np.maximum(t.repeated * len(t) / np.maximum(t.reports - CROWD, 1), 1))
        self.alone, capped = _parts(alone), _parts(np.minimum(alone, t.most))
        self.weights, self.sketches = np.empty(len(t.codes), np.uint8), np.empty(3 * len(t), np.int64)
        self.weighing = (
            t.starts,
            t.codes,
            t.kind,
            self.alone,
            capped,
            _given_common(t).ravel(),
            self.needed,
            t.marks,
            t.rules,
        )

    def of(self, wanted: Flags) -> Ints:
        """Every pair with a wanted report, as ``first << 32 | second``. It is found whichever of the two is wanted."""
        t = self.traits
        entered, members = np.full(len(t.kind), wanted.all()), np.empty(len(t), np.int64)
        if not entered.all():
            rows = np.flatnonzero(wanted)
            first, length = t.starts[rows, None], t.starts[rows + 1, None] - t.starts[rows, None]
            places, ends = first + np.arange(FIRST_BLOCKS), first + np.minimum(length, FIRST_BLOCKS - (length < LONG))
            entered[t.codes[places[places < ends]]] = True
        members = members[: _sketch(*self.weighing, entered, self.weights, self.sketches, members)]
        given = t.starts, t.codes, t.kind, self.alone, self.weights, t.names, t.marks, t.rules, t.personal
        return _walk(*given, self.needed, self.sketches, members, wanted)


def _parts(weights: Floats) -> Codes:
    return np.ceil(PARTS * np.maximum(weights, NAME_LEAST)).astype(np.int32)


def _given_common(t: Traits) -> Codes:
    """The weight of each of the commonest traits (rows) given each rarer one of them."""
    size = min(COMMON, len(t.kind))
    step, together = len(t) // SAMPLE + 1, np.zeros(size * size, np.int32)
    _count_together(t.starts, t.codes, len(t.kind) - size, size, step, together)
    both = step * together.reshape(size, size).astype(np.int64)
    share = np.maximum(both - np.sqrt(step * both) - CROWD / 2, 1e-3) / np.maximum(both.diagonal(), 1)
    return _parts(np.log(t.repeated[len(t.kind) - size :, None] / share))


@kernel
def _count_together(starts: Ints, codes: Codes, first: int, size: int, step: int, together: Codes) -> None:
    for r in range(0, len(starts) - 1, step):
        for i in range(starts[r], starts[r + 1]):
            if codes[i] >= first:
                for j in range(i, starts[r + 1]):
                    together[(codes[j] - first) * size + codes[i] - first] += 1


@kernel
def _sketch(
    starts: Ints,
    codes: Codes,
    kind: Codes,
    alone: Codes,
    capped: Codes,
    given: Codes,
    needed: Codes,
    numbers: Codes,
    rules: Floats,
    entered: Flags,
    weights: Bytes,
    sketches: Ints,
    members: Ints,
) -> int:
    """Weigh each report's traits, hash its names and its marks, and list the reports that say enough to be known.

    A report that can enter none of the blocks of the traits ``entered`` is passed over.
    """
    size, common = 0, COMMON if len(kind) > COMMON else len(kind)
    first = len(kind) - common
    for r in range(len(starts) - 1):
        near, length = False, starts[r + 1] - starts[r]
        for place in range(FIRST_BLOCKS if length else 0):
            enters = (place < length) & (place <= PASSED_OVER + (length >= LONG))
            near |= entered[codes[starts[r] + place * enters]]
        if not near:
            continue
        names, marks, kinds, spare, bonus, rare = 0, 0, 0, -needed[r], 0, starts[r]
        for k in range(starts[r], starts[r + 1]):
            trait = np.uint32(codes[np.uint64(k)])
            weight, rare = capped[trait], rare + (trait < first)
            for j in range(np.uint64(rare), np.uint64(k)):
                lower = given[np.uint64((trait - first) * common + codes[j] - first)]
                weight = lower if lower < weight else weight
            weights[k], spare = weight, spare + weight
            bonus = max(bonus, alone[trait] - capped[trait])
            kinds |= 1 << kind[trait]
            names |= (kind[trait] <= EVENT) << (trait & 63)
            marks |= (kind[trait] > EVENT) << (trait & 31)
        spare = spare + bonus if spare + bonus < 0xFFFF else 0xFFFF
        sketches[3 * r], sketches[3 * r + 1] = names, (spare // UNSHARED) << 32 | marks
        sketches[3 * r + 2] = _fixed(numbers, rules, r)
        if spare >= 0 and kinds & 1 << DRUG and kinds & 1 << EVENT:
            members[size] = r << REPORT | spare << SPARE
            size += 1
    return size


@kernel
def _fixed(marks: Codes, rules: Floats, r: int) -> int:
    """Sixteen bits for each mark in which one patient's reports cannot differ: all of them set if it is unknown, and
    else two neighbours, so that near values share one."""
    width, bits, shift = len(rules) // RULES, -1, 0
    for k in range(width):
        if rules[RULES * k + DIFFERENT] == NEVER and shift < 48:
            number, near = marks[r * width + k], int(rules[RULES * k + NEAR])
            if number != UNKNOWN:
                low = number // near if near else number
                bits ^= (0xFFFF ^ (1 << (low & 15) | 1 << (low + (near > 0) & 15))) << shift
            shift += 16
    return bits


@kernel
def _compatible(one: int, other: int) -> bool:
    both = one & other
    return (both & 0xFFFF > 0) & (both & 0xFFFF << 16 > 0) & (both & 0xFFFF << 32 > 0)


@kernel
def _walk(
    starts: Ints,
    codes: Codes,
    kind: Codes,
    alone: Codes,
    weights: Bytes,
    names: Codes,
    marks: Codes,
    rules: Floats,
    personal: int,
    needed: Codes,
    sketches: Ints,
    everyone: Ints,
    wanted: Flags,
) -> Ints:
    pairs, found = ints(1024, 0), 0
    members, sizes, seen = everyone, ints(len(kind), 0), ints(len(kind) + 1, 0)
    blocks, waiting = ints(4, 0), 4  # start, stop, depth and last trait of each
    blocks[1] = len(everyone)
    own, some = ints(3 * CROWD, 0), False
    for r in range(len(wanted)):
        some |= not wanted[r]
    while waiting:
        waiting -= 4
        start, stop, depth, last = blocks[waiting], blocks[waiting + 1], blocks[waiting + 2], blocks[waiting + 3]
        if depth == DEEPEST or (depth and stop - start <= CROWD):
            if found + CROWD * (stop - start) > len(pairs):
                pairs = resized_ints(pairs, found, 2 * found + CROWD * (stop - start))
            for m in range(start - AHEAD if start > len(everyone) + AHEAD else start, stop):  # the next block's too
                prefetch(sketches, 3 * (members[m] >> REPORT) + 1)
            for y in range(stop - start):
                b = members[start + y] >> REPORT
                own_names, own_marks, own_fixed = sketches[3 * b], sketches[3 * b + 1], sketches[3 * b + 2]
                if y < CROWD:
                    own[y], own[CROWD + y], own[2 * CROWD + y] = own_names, own_marks, own_fixed
                alike = 0  # a bit for each earlier member, so that this loop has no branch
                for x in range(y if y < CROWD else CROWD):
                    unshared = ones(own[x] ^ own_names)
                    shared = ones(own[x] & own_names) + ones(own[CROWD + x] & own_marks & 0xFFFFFFFF)
                    near = (unshared <= shared) & (unshared <= own_marks >> 32) & (unshared <= own[CROWD + x] >> 32)
                    alike |= (near & _compatible(own[2 * CROWD + x], own_fixed)) << x
                while alike:
                    x = lowest_bit(alike)
                    a, alike = members[start + x] >> REPORT, alike ^ 1 << x
                    if wanted[a] | wanted[b]:
                        over = _bound(starts, codes, kind, alone, weights, personal, a, b, depth, last)
                        over -= UNSHARED * (names[a] + names[b]) + (needed[a] if needed[a] > needed[b] else needed[b])
                        if over >= 0 and over + PARTS * disagreement(marks, rules, a, b) >= 0:
                            pairs[found] = a << 32 | b
                            found += 1
            continue
        # Three passes: note the smaller blocks that wanted reports enter, count their members, and fill them.
        children = 0
        for step in range(0 if some else 1, 3):
            for m in range(start, stop):
                member = members[m]
                r, place, spare = member >> REPORT, member & PLACE, (member >> SPARE) & 0xFFFF
                if step == 0 and not wanted[r]:
                    continue
                if step and m + 2 * AHEAD < stop:
                    prefetch(starts, members[m + 2 * AHEAD] >> REPORT)
                    prefetch(codes, starts[members[m + AHEAD] >> REPORT])
                    prefetch(weights, starts[members[m + AHEAD] >> REPORT])
                first, length = starts[r], starts[r + 1] - starts[r]
                end = min(length, depth + PASSED_OVER + (length >= LONG) + 1)
                while place < end and spare >= 0:
                    trait, weight = np.uint32(codes[np.uint64(first + place)]), weights[np.uint64(first + place)]
                    place += 1
                    if step == 2:
                        if sizes[trait]:
                            members[np.uint64(sizes[trait])] = r << REPORT | spare << SPARE | place
                            sizes[trait] += 1
                    else:
                        known = sizes[trait] > 0
                        new = (not known) & ((step == 0) | (not some))
                        seen[children], children = trait, children + new
                        sizes[trait] += new + step * (known | new)
                    spare -= weight + UNSHARED * (kind[trait] <= EVENT)
            if step == 1:
                if waiting + 4 * children > len(blocks):
                    blocks = resized_ints(blocks, waiting, 2 * waiting + 4 * children)
                top = stop
                for c in range(children):
                    size, sizes[seen[c]] = sizes[seen[c]] - 1, 0
                    if size > 1:
                        blocks[waiting], blocks[waiting + 1] = top, top + size
                        blocks[waiting + 2], blocks[waiting + 3] = depth + 1, seen[c]
                        sizes[seen[c]] = top
                        waiting, top = waiting + 4, top + size
                if top > len(members):
                    members = resized_ints(members, stop, top + top // 8)
        for c in range(children):
            sizes[seen[c]] = 0
    return resized_ints(pairs, found, found)


@kernel
def _bound(
    starts: Ints,
    codes: Codes,
    kind: Codes,
    alone: Codes,
    weights: Bytes,
    personal: int,
    a: int,
    b: int,
    depth: int,
    last: int,
) -> float:
    """The weight of what two reports share, with the price of unshared names paid back for the shared ones.

    They must share a drug, an event, and a further name or a personal mark: any signal's cases share the first two.
    A pair meets in several blocks, and counts only in that of the first traits that it shares.
    """
    i, j, shared, names, kinds, total = starts[a], starts[b], 0, 0, 0, 0
    while i < starts[a + 1] and j < starts[b + 1]:
        trait, other = codes[i], codes[j]
        i, j = i + (trait <= other), j + (other <= trait)
        if trait == other:
            shared += 1
            if shared == depth and trait != last:
                return NEVER
            kinds |= 1 << kind[trait]
            weight = weights[i - 1] if weights[i - 1] > weights[j - 1] else weights[j - 1]
            total += alone[trait] if shared == 1 else weight
            names += kind[trait] <= EVENT
    enough = kinds & 1 << DRUG and kinds & 1 << EVENT and (names > 2 or kinds & personal)
    return total + 2 * UNSHARED * names if enough else NEVER
