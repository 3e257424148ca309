"""Each report as a list of traits, rarest first. A trait is a drug, an event, or one value of a mark."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pvsignal.model.jit.compiled import Codes, Floats, Ints, Matrix, kernel, named_fields
from pvsignal.reports.duplicates.marks import (
    DIFFERENT,
    DIFFERENT_IN_BATCH,
    NEAR,
    NEARLY,
    UNKNOWN,
    UNKNOWN_IN_BATCH,
    Numbering,
    numbering_of,
)
from pvsignal.reports.groups import reported_terms
from pvsignal.reports.mentions import SLICE, Mentions, tally
from pvsignal.reports.reports import Reports

DRUG, EVENT, FIRST_MARK = range(3)  # the kinds of trait
NAME_REPEATED = 0.85  # how often a second report of a patient repeats a drug or an event
NAME_MOST = 4.0  # the most that a shared name can weigh: any two names may go together for a reason not yet known
NAME_LEAST = 0.3  # and the least, so that a very long report is recognised however often it was sent
NAME_UNSHARED = -1.5  # the weight of a name that only one report of the two has
LEAST_SCORE = 7.5  # at which two reports are taken for one patient
COMPLETE_MOST = 3.0  # the most that having no further drug can weigh, and likewise no further event
# More reports than this that agree are a pattern, not a patient. It can be no more: each has a bit of one integer.
CROWD = 64


@named_fields
class Compared(NamedTuple):
    """What a kernel needs of ``Traits`` to compare two reports."""

    starts: Ints
    codes: Codes
    names: Codes
    marks: Codes
    kind: Codes
    rules: Matrix
    personal: int


@dataclass(frozen=True, eq=False)
class Traits:
    """Report r has the traits ``codes[starts[r]:starts[r + 1]]``, rising. Those of one report alone are left out."""

    starts: Ints
    codes: Codes
    # For each report:
    names: Codes  # how many drugs and events it has
    drugs: Codes  # and how many drugs
    marks: Codes  # the numbers of its marks, one report after another
    # For each trait:
    kind: Codes
    reports: Codes
    repeated: Floats  # the chance that a second report of the patient has it too
    most: Floats
    # For each mark:
    rules: Matrix
    personal: int  # a bit for each kind of trait that is a personal mark
    identifying: int  # and for each that is the number of a case
    # By number of drugs, and of events: the weight of a second report that stops at as many.
    stopping: tuple[Floats, Floats]
    terms: Mentions  # each report's events, without those that nobody reported

    def __len__(self) -> int:
        return len(self.names)

    @property
    def compared(self) -> Compared:
        return Compared(self.starts, self.codes, self.names, self.marks, self.kind, self.rules, self.personal)

    def marks_at(self, rows: Ints) -> Codes:
        """Reports x marks."""
        return self.marks.reshape(len(self), len(self.rules))[rows]

    def complete(self, rows: Ints | slice) -> Floats:
        """The weight of a second report that has no further drug or event."""
        drugs = self.drugs[rows]
        events = self.names[rows] - drugs
        return self.stopping[DRUG][drugs] + self.stopping[EVENT][events]

    def at(self, rows: Ints) -> "Traits":
        """Those of these reports alone."""
        own = Mentions((), self.starts, self.codes).at(rows)
        marks = self.marks_at(rows).ravel()
        return replace(
            self, starts=own.starts, codes=own.codes, names=self.names[rows], drugs=self.drugs[rows], marks=marks
        )

    @property
    def prior(self) -> float:
        """The more reports there are, the more pairs agree by chance."""
        return -math.log(max(len(self), 2))


def traits_of(reports: Reports, numbering: Numbering | None = None) -> Traits:
    marks = (numbering or numbering_of(reports)).marks()
    size = len(reports)
    drugs = reports.drugs
    events = reported_terms(reports)

    # 1. Count the values of each kind, and number those that several reports have, from the rarest up.
    counts = [drugs.counts(), events.counts()]
    repeated = [NAME_REPEATED, NAME_REPEATED]
    for mark, numbers in marks.items():
        counts.append(_tally_known(numbers) * bool(mark.repeated))
        # A mark is shared only where it is known, so its chance of being repeated takes in how often that is.
        repeated.append(mark.repeated * counts[-1].sum() / size)
    kind_starts = np.cumsum([0, *map(len, counts)])
    count = np.concatenate(counts)
    shared = np.flatnonzero(count > 1)
    shared = shared[np.argsort(count[shared], kind="stable")]
    trait_of = np.full(len(count), UNKNOWN, np.int32)
    trait_of[shared] = np.arange(len(shared))
    kind = (np.searchsorted(kind_starts, shared, "right") - 1).astype(np.int32)

    # 2. List each report's.
    numbers = np.stack(list(marks.values()), axis=1).ravel() if marks else np.empty(0, np.int32)
    starts = np.zeros(size + 1, np.int64)
    codes = np.empty(count[shared].sum(), np.int32)
    _list_traits(drugs.starts, drugs.codes, events.starts, events.codes, numbers, kind_starts, trait_of, starts, codes)

    drug_sizes = _sizes(drugs)
    event_sizes = _sizes(events)
    return Traits(
        starts=starts,
        codes=codes,
        names=drug_sizes + event_sizes,
        drugs=drug_sizes,
        marks=numbers,
        kind=kind,
        reports=count[shared].astype(np.int32),
        repeated=np.array(repeated)[kind],
        most=np.array([NAME_MOST, NAME_MOST, *(mark.most for mark in marks)])[kind],
        rules=np.array([mark.rules for mark in marks], np.float64).reshape(len(marks), UNKNOWN_IN_BATCH + 1),
        personal=sum(mark.personal << kind for kind, mark in enumerate(marks, FIRST_MARK)),
        identifying=sum(mark.identifying << kind for kind, mark in enumerate(marks, FIRST_MARK)),
        stopping=(_stopping(drug_sizes), _stopping(event_sizes)),
        terms=events,
    )


def _sizes(names: Mentions) -> Codes:
    """As ``Mentions.sizes``, in half the memory."""
    return np.subtract(names.starts[1:], names.starts[:-1], dtype=np.int32, casting="unsafe")


def _tally_known(numbers: Codes) -> Ints:
    size = int(numbers.max()) + 2
    counts = np.zeros(size, np.int64)
    for part in np.array_split(numbers, len(numbers) // max(size, SLICE) + 1):  # so that no copy is large
        counts += tally(part - UNKNOWN, size)
    return counts[1:]


def _stopping(sizes: Codes) -> Floats:
    """-log of the chance that another patient's report, if it has this many names, has no more.

    Reports count by their length, since a long one is likelier to hold any given name.
    """
    reports = tally(sizes, int(sizes.max(initial=0)) + 1)
    names = reports * np.arange(len(reports))
    on_as_long_or_longer = np.cumsum(names[::-1])[::-1]
    return np.minimum(np.log((on_as_long_or_longer + 1) / (names + 1)), COMPLETE_MOST)


@kernel
def _list_traits(
    drug_starts: Ints,
    drugs: Codes,
    event_starts: Ints,
    events: Codes,
    marks: Codes,
    kind_starts: Ints,
    trait_of: Codes,
    starts: Ints,
    codes: Codes,
) -> None:
    """Fill in ``starts`` and ``codes``. Value v of kind k is the trait ``trait_of[kind_starts[k] + v]``, if any."""
    width = len(kind_starts) - 1 - FIRST_MARK
    own = np.empty(len(trait_of) + 1, np.int32)
    for report in range(len(starts) - 1):
        # To spare a branch, each is written down, and kept only if it is a trait.
        size = 0
        for k in range(drug_starts[report], drug_starts[report + 1]):
            own[size] = trait = trait_of[drugs[k]]
            size += trait != UNKNOWN
        for k in range(event_starts[report], event_starts[report + 1]):
            own[size] = trait = trait_of[kind_starts[EVENT] + events[k]]
            size += trait != UNKNOWN
        for k in range(width):
            number = marks[report * width + k]
            own[size] = trait = trait_of[kind_starts[FIRST_MARK + k] + number if number != UNKNOWN else 0]
            size += (trait != UNKNOWN) & (number != UNKNOWN)
        for i in range(np.uint64(size)):  # a sort by counting, which has no branch to guess wrongly
            trait = own[i]
            place = starts[report]
            for j in range(np.uint64(size)):
                place += own[j] < trait
            codes[place] = trait
        starts[report + 1] = starts[report] + size


@kernel
def disagreement(marks: Codes, rules: Matrix, a: int, b: int) -> float:
    """The weight of the marks on which two reports differ: ``NEVER`` if they cannot be one patient."""
    width = len(rules)
    batch = width - 1
    total = 0.0
    for k in range(width):
        one = marks[a * width + k]
        other = marks[b * width + k]
        in_one_batch = marks[a * width + batch] == marks[b * width + batch] != UNKNOWN
        if one == other == UNKNOWN:
            total += rules[k, UNKNOWN_IN_BATCH] * in_one_batch
        elif one != other and one != UNKNOWN and other != UNKNOWN:
            is_near = abs(one - other) <= rules[k, NEAR]
            total += rules[k, NEARLY if is_near else DIFFERENT] + rules[k, DIFFERENT_IN_BATCH] * in_one_batch
    return total
