"""The most that each report's traits could weigh, and a few bits by which most pairs are ruled out at a glance.

Weights here are quick estimates of those in evidence.py, in whole ``PARTS``. They err upwards, but are no strict
bounds: a few pairs that would just have scored are missed.
"""

from typing import NamedTuple

import numpy as np

from pvsignal.model.jit.compiled import Bytes, Codes, Floats, Ints, Matrix, inner_kernel, kernel, named_fields
from pvsignal.model.jit.instructions import ones
from pvsignal.reports.duplicates.marks import DIFFERENT, NEAR, NEVER, UNKNOWN
from pvsignal.reports.duplicates.traits import CROWD, EVENT, LEAST_SCORE, NAME_LEAST, NAME_UNSHARED, Compared, Traits
from pvsignal.reports.mentions import SLICE

PARTS = 16  # of a unit of weight; the most that a trait can weigh then fits in a byte
UNSHARED = int(-PARTS * NAME_UNSHARED)
ALLOWANCE = 3.0  # for the weight of having many copies
MOST_SPARE = 0xFFFF
COMMON = 400  # so many traits,
SAMPLE = 100_000  # on so many reports, show what comes together

# A report's sketch is three numbers.
NAME_BITS = 0  # a bit for each drug and event, by its last six bits
MARK_BITS = 1  # in the lower half, the same for marks; in the upper, how many unshared names the report can afford
FIXED_BITS = 2  # a field for each mark in which one patient's reports cannot differ
SKETCH = 3
LOWER_HALF = 0xFFFFFFFF
FIELD_BITS = 16
FIELD = 0xFFFF
FIELDS = 3


@named_fields
class Estimates(NamedTuple):
    # By trait:
    alone: Codes  # its weight as the rarest one that two reports share
    capped: Codes  # and as a further one
    given: Codes  # for the commonest traits, row by row: a further one's weight, given each rarer one of them
    # By report:
    needed: Codes  # what its traits must weigh for a match
    # These two are filled in by ``sketch``:
    weights: Bytes  # beside the traits' codes
    sketches: Ints


def estimates_of(traits: Traits) -> Estimates:
    needed = np.empty(len(traits), np.int32)
    for start in range(0, len(traits), SLICE):
        rows = slice(start, start + SLICE)
        needed[rows] = PARTS * (LEAST_SCORE - ALLOWANCE - traits.prior - traits.complete(rows))
    others = np.maximum(traits.reports - CROWD, 1)  # a whole crowd of them may be the patient's own
    alone = np.log(np.maximum(traits.repeated * len(traits) / others, 1))
    return Estimates(
        alone=_in_parts(alone),
        capped=_in_parts(np.minimum(alone, traits.most)),
        given=_given_common(traits).ravel(),
        needed=needed,
        weights=np.empty(len(traits.codes), np.uint8),
        sketches=np.empty(SKETCH * len(traits), np.int64),
    )


def _in_parts(weights: Floats) -> Codes:
    return np.ceil(PARTS * np.maximum(weights, NAME_LEAST)).astype(np.int32)


def _given_common(traits: Traits) -> Codes:
    size = min(COMMON, len(traits.kind))
    first = len(traits.kind) - size
    step = len(traits) // SAMPLE + 1
    together = np.zeros(size * size, np.int32)
    _count_together(traits.starts, traits.codes, first, size, step, together)
    both = step * together.reshape(size, size).astype(np.int64)
    surely_both = both - np.sqrt(step * both) - CROWD / 2  # less the sample's error, and the patient's own copies
    share = np.maximum(surely_both, 1e-3) / np.maximum(both.diagonal(), 1)
    return _in_parts(np.log(traits.repeated[first:, None] / share))


@kernel
def _count_together(starts: Ints, codes: Codes, first: int, size: int, step: int, together: Codes) -> None:
    for report in range(0, len(starts) - 1, step):
        end = np.uint64(starts[report + 1])
        for i in range(np.uint64(starts[report]), end):
            if codes[i] >= first:
                for j in range(i, end):
                    together[np.uint64((codes[j] - first) * size + codes[i] - first)] += 1


@inner_kernel
def sketch(compared: Compared, estimates: Estimates, report: int) -> int:
    """Fill in the report's weights and sketch. Return by how much its traits outweigh what is needed."""
    codes = compared.codes
    common = min(COMMON, len(compared.kind))
    first_common = len(compared.kind) - common
    spare = -estimates.needed[report]
    bonus = 0  # of the trait that would gain most by being the rarest shared one
    names = 0
    marks = 0
    commons_begin = compared.starts[report]
    for k in range(np.uint64(compared.starts[report]), np.uint64(compared.starts[report + 1])):
        trait = np.uint32(codes[k])
        commons_begin += trait < first_common
        weight = estimates.capped[trait]
        for rarer in range(np.uint64(commons_begin), k):
            cell = (trait - first_common) * common + codes[rarer] - first_common
            weight = min(weight, estimates.given[np.uint64(cell)])
        estimates.weights[k] = weight
        spare += weight
        bonus = max(bonus, estimates.alone[trait] - estimates.capped[trait])
        is_name = compared.kind[trait] <= EVENT
        names |= is_name << (codes[k] & 63)
        marks |= (not is_name) << (codes[k] & 31)
    spare = min(spare + bonus, MOST_SPARE)
    estimates.sketches[SKETCH * report + NAME_BITS] = names
    estimates.sketches[SKETCH * report + MARK_BITS] = (spare // UNSHARED) << 32 | marks
    estimates.sketches[SKETCH * report + FIXED_BITS] = _fixed(compared.marks, compared.rules, report)
    return int(spare)


@inner_kernel
def _fixed(marks: Codes, rules: Matrix, report: int) -> int:
    """An unknown mark has all the bits of its field. A known one has one bit or, if near values may match, two
    neighbours. So two reports that may be one patient share a bit in every field."""
    bits = -1
    field = 0
    for k in range(len(rules)):
        if rules[k, DIFFERENT] != NEVER or field == FIELDS:
            continue
        number = marks[report * len(rules) + k]
        near = int(rules[k, NEAR])
        if number != UNKNOWN:
            low = number // near if near else number
            high = low + (near > 0)
            own = 1 << (low % FIELD_BITS) | 1 << (high % FIELD_BITS)
            bits ^= (FIELD ^ own) << (FIELD_BITS * field)
        field += 1
    return bits


@inner_kernel
def may_match(names: int, marks: int, fixed: int, other_names: int, other_marks: int, other_fixed: int) -> bool:
    """By two sketches. It has no branch, so that a report is quickly set against a whole block."""
    unshared = ones(names ^ other_names)
    shared = ones(names & other_names) + ones(marks & other_marks & LOWER_HALF)
    affordable = (unshared <= shared) & (unshared <= marks >> 32) & (unshared <= other_marks >> 32)
    both = fixed & other_fixed
    compatible = (both & FIELD > 0) & (both & FIELD << FIELD_BITS > 0) & (both & FIELD << 2 * FIELD_BITS > 0)
    return bool(affordable & compatible)
