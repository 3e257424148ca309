"""Each report as a list of traits, rarest first. A trait is a drug, an event, or one value of a mark."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pvsignal.model.jit.compiled import Codes, Floats, Ints, kernel
from pvsignal.reports.duplicates.marks import (
    DIFFERENT,
    DIFFERENT_IN_BATCH,
    NEAR,
    NEARLY,
    RULES,
    UNKNOWN,
    UNKNOWN_IN_BATCH,
    Numbering,
    numbering_of,
)
from pvsignal.reports.groups import reported_terms
from pvsignal.reports.mentions import SLICE, Mentions, tally
from pvsignal.reports.reports import Reports

DRUG, EVENT, FIRST_MARK = 0, 1, 2  # the kinds of trait
NAME_REPEATED = 0.85  # how often a second report of a patient repeats a drug or an event
NAME_MOST = 4.0  # the most that a shared name can weigh: any two names may go together for a reason not yet known
NAME_LEAST = 0.3  # and the least, so that a very long report is recognised however often it was sent
NAME_UNSHARED = -1.5  # the weight of a name that only one report of the two has
LEAST_SCORE = 7.5  # at which two reports are taken for one patient
COMPLETE_MOST = 3.0  # the most that having no further drug can weigh, and likewise no further event
CROWD = 64  # more reports than this that agree are a pattern, not a patient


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
    rules: Floats
    personal: int  # a bit for each kind of trait that is a personal mark
    identifying: int  # and for each that is the number of a case
    # By number of drugs, and of events: the weight of a second report that stops at as many.
    stopping: tuple[Floats, Floats]
    terms: Mentions  # each report's events, without those that nobody reported

    def __len__(self) -> int:
        return len(self.names)

    def complete(self, rows: Ints | slice) -> Floats:
        """The weight of a second report that has no further drug or event."""
        return self.stopping[0][self.drugs[rows]] + self.stopping[1][self.names[rows] - self.drugs[rows]]

    def at(self, rows: Ints) -> "Traits":
        """Those of these reports alone."""
        own = Mentions((), self.starts, self.codes).at(rows)
        marks = self.marks.reshape(len(self), len(self.rules) // RULES)[rows].ravel()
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
    drugs, events = reports.drugs, reported_terms(reports)
    counts = [drugs.counts(), events.counts()]
    counts += [_tally_known(numbers) * bool(mark.repeated) for mark, numbers in marks.items()]
    firsts = np.cumsum([0, *map(len, counts)])
    # A mark is shared only where it is known, so its chance of being repeated takes in how often that is.
    known = [mark.repeated * each.sum() / size for mark, each in zip(marks, counts[FIRST_MARK:], strict=True)]
    count = np.concatenate(counts)
    shared = np.flatnonzero(count > 1)
    shared = shared[np.argsort(count[shared], kind="stable")]
    rank = np.full(len(count), UNKNOWN, np.int32)
    rank[shared] = np.arange(len(shared))
    kind = (np.searchsorted(firsts, shared, "right") - 1).astype(np.int32)

    numbers = np.stack(list(marks.values()), axis=1).ravel() if marks else np.empty(0, np.int32)
    starts, codes = np.zeros(size + 1, np.int64), np.empty(count[shared].sum(), np.int32)
    _list_traits(drugs.starts, drugs.codes, events.starts, events.codes, numbers, firsts, rank, starts, codes)
    sizes = [
        np.subtract(each.starts[1:], each.starts[:-1], dtype=np.int32, casting="unsafe") for each in (drugs, events)
    ]
    stopping = _stopping(sizes[0]), _stopping(sizes[1])
    return Traits(
        starts,
        codes,
        sizes[0] + sizes[1],
        sizes[0],
        numbers,
        kind,
        count[shared].astype(np.int32),
        np.array([NAME_REPEATED, NAME_REPEATED, *known])[kind],
        np.array([NAME_MOST, NAME_MOST, *(mark.most for mark in marks)])[kind],
        np.array([mark.rules for mark in marks], np.float64).ravel(),
        sum(mark.personal << kind for kind, mark in enumerate(marks, FIRST_MARK)),
        sum(mark.identifying << kind for kind, mark in enumerate(marks, FIRST_MARK)),
        stopping,
        events,
    )


def _tally_known(numbers: Codes) -> Ints:
    size = int(numbers.max()) + 2
    parts = np.array_split(numbers, len(numbers) // max(size, SLICE) + 1)
    return sum((tally(part + 1, size) for part in parts), np.zeros(size, np.int64))[1:]


def _stopping(sizes: Codes) -> Floats:
    """-log of the chance that another patient's report, if it has this many names, has no more.

    Reports count by their length, since a long one is likelier to hold any given name.
    """
    reports = tally(sizes, int(sizes.max(initial=0)) + 1)
    names = reports * np.arange(len(reports))
    return np.minimum(np.log((np.cumsum(names[::-1])[::-1] + 1) / (names + 1)), COMPLETE_MOST)


@kernel
def _list_traits(
    drug_starts: Ints,
    drugs: Codes,
    event_starts: Ints,
    events: Codes,
    marks: Codes,
    firsts: Ints,
    rank: Codes,
    starts: Ints,
    codes: Codes,
) -> None:
    width, filled, own = len(firsts) - 1 - FIRST_MARK, 0, np.empty(len(rank) + 1, np.int32)
    for r in range(len(starts) - 1):
        size = 0
        for k in range(drug_starts[r], drug_starts[r + 1]):
            own[size] = trait = rank[drugs[k]]
            size += trait != UNKNOWN
        for k in range(event_starts[r], event_starts[r + 1]):
            own[size] = trait = rank[firsts[EVENT] + events[k]]
            size += trait != UNKNOWN
        for k in range(width):
            number = marks[r * width + k]
            own[size] = trait = rank[firsts[FIRST_MARK + k] + number if number != UNKNOWN else 0]
            size += (trait != UNKNOWN) & (number != UNKNOWN)
        for i in range(np.uint64(size)):  # a sort by counting, which has no branch to guess wrongly
            place, trait = filled, own[i]
            for j in range(np.uint64(size)):
                place += own[j] < trait
            codes[place] = trait
        filled += size
        starts[r + 1] = filled


@kernel
def disagreement(marks: Codes, rules: Floats, a: int, b: int) -> float:
    """The weight of the marks on which two reports differ: ``NEVER`` if they cannot be one patient."""
    width, total = len(rules) // RULES, 0.0
    for k in range(width):
        one, other, rule = marks[a * width + k], marks[b * width + k], RULES * k
        one_batch = marks[(a + 1) * width - 1] == marks[(b + 1) * width - 1] != UNKNOWN
        if one == other == UNKNOWN:
            total += rules[rule + UNKNOWN_IN_BATCH] * one_batch
        elif one != other and one != UNKNOWN and other != UNKNOWN:
            is_near = -rules[rule + NEAR] <= one - other <= rules[rule + NEAR]
            total += rules[rule + (NEARLY if is_near else DIFFERENT)] + rules[rule + DIFFERENT_IN_BATCH] * one_batch
    return total
