"""Pairs that score well and may still be two patients. A wrong merge hides a signal, so these stay apart.

The score takes patients to be independent. The cases of a true signal are not: they have the same drugs and the same
events. The people of one cluster also have the same day, lot, place and age.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.model.jit.compiled import Codes, Flags, Ints
from pvsignal.reports.duplicates.marks import MARKS, PERIODS, RECEIVED, SENDER, UNKNOWN, Numbering
from pvsignal.reports.duplicates.traits import EVENT, Traits
from pvsignal.reports.mentions import Mentions

FEWEST_NAMES = 5  # that two reports must share, if they share nothing personal
LONG = 8  # shared names that tell one member of a cluster from the others
FEW_DRUGS = 3  # that many people may be given on one occasion; a longer list is a patient's own
# The fewest like reports that make a cluster. A patient is often reported three times, but seldom on one day.
CLUSTER_BY_ONSET = 4
CLUSTER_BY_RECEIPT = 3
FEWEST_IN_SERIES = 4  # like reports of few drugs that came together, and say nothing of the patient
SERIES_DRUGS = 2  # what is few for that
SERIES_DRUGS_IF_IDENTICAL = 4  # a clinic reports its mistake with a day's vaccines in the same words for every child

Keys = NDArray[np.uint64]

_MARK = {mark.column: mark for mark in MARKS}


def convincing(drugs: Mentions, numbering: Numbering, traits: Traits, first: Ints, second: Ints) -> Flags:
    """By pair: whether its score may be believed."""
    if not len(first):
        return np.zeros(0, bool)
    pair, kind = _shared_traits(traits, first, second)

    def shared(counted: Flags) -> Ints:
        return np.bincount(pair[counted], minlength=len(first))

    names = shared(kind <= EVENT)
    personal = shared(traits.personal >> kind & 1 == 1) > 0
    numbered = shared(traits.identifying >> kind & 1 == 1) > 0
    together = _came_together(numbering, first, second)
    by_onset, by_receipt = _in_clusters(drugs, traits.terms, numbering, np.union1d(first, second))
    clustered = by_onset | by_receipt
    in_cluster = (clustered[first] | clustered[second]) & (names < LONG)
    in_cluster |= (by_receipt[first] | by_receipt[second]) & together
    identical = 2 * names == traits.names[first] + traits.names[second]
    most_drugs = np.where(identical, SERIES_DRUGS_IF_IDENTICAL, SERIES_DRUGS)
    few_drugs = np.maximum(traits.drugs[first], traits.drugs[second]) <= most_drugs
    in_series = _in_series(first, second, ~personal & together & few_drugs)
    by_names_alone = (names >= FEWEST_NAMES) & ~in_series
    return numbered | (~in_cluster & (personal | by_names_alone))


def _came_together(numbering: Numbering, first: Ints, second: Ints) -> Flags:
    """By pair: whether nothing shows that they came at different times, by the finest date that the reports have."""
    for mark in (RECEIVED, *PERIODS):
        when = numbering.of(mark)
        if when is not None:
            return np.asarray(when[first] == when[second])
    return np.ones(len(first), bool)


def _in_series(first: Ints, second: Ints, alike: Flags) -> Flags:
    """By pair: whether one of the two is ``alike`` with so many that they are probably one outbreak's patients."""
    rows, partners = np.unique(np.concatenate([first[alike], second[alike]]), return_counts=True)
    series = rows[partners + 1 >= FEWEST_IN_SERIES]
    return np.isin(first, series) | np.isin(second, series)


def _shared_traits(traits: Traits, first: Ints, second: Ints) -> tuple[Ints, Codes]:
    """For each trait that a pair's two reports share: the pair, and the trait's kind."""
    lists = Mentions((), traits.starts, traits.codes)
    cells = []
    for rows in (first, second):
        own = lists.at(rows)
        cells.append(np.repeat(np.arange(len(rows)), own.sizes()) << 32 | own.codes)
    both = np.intersect1d(cells[0], cells[1], assume_unique=True)
    return both >> 32, traits.kind[both & 0xFFFFFFFF]


def _in_clusters(drugs: Mentions, terms: Mentions, numbering: Numbering, rows: Ints) -> Iterator[Flags]:
    """By report, right for ``rows``: whether it is in a cluster by the day of onset; and then, by that of receipt."""
    circumstances = list(_circumstances(drugs, numbering))
    for mark, fewest in ((_MARK["event_date"], CLUSTER_BY_ONSET), (RECEIVED, CLUSTER_BY_RECEIPT)):
        clustered = np.zeros(numbering.size, bool)
        day = numbering.of(mark)
        if day is not None:
            for circumstance, stated in circumstances:
                occasion = _hashed(circumstance, day)
                known = stated & (day != UNKNOWN)
                asked = pa.array(occasion[rows[known[rows]]])
                present = np.flatnonzero(known & np.asarray(pc.is_in(occasion, asked)))
                clustered[present] |= _like_others(terms.at(present), occasion[present], fewest)
        yield clustered


def _circumstances(drugs: Mentions, numbering: Numbering) -> Iterator[tuple[Keys, Flags]]:
    """Hashes that are equal for one sender's reports of one lot; and of one place and few drugs."""
    batch = _hashed(np.zeros(numbering.size, np.uint64), numbering.of(SENDER))
    lot = numbering.of(_MARK["lot"])
    if lot is not None:
        yield _hashed(batch, lot), lot != UNKNOWN
    for place in ("country", "state"):
        batch = _hashed(batch, numbering.of(_MARK[place]))
    sizes = drugs.sizes()
    for place_in_list in range(FEW_DRUGS):
        drug = drugs.codes.take(drugs.starts[:-1] + place_in_list, mode="clip")
        batch = _hashed(batch, np.where(place_in_list < sizes, drug, UNKNOWN))
    yield batch, sizes <= FEW_DRUGS


def _like_others(events: Mentions, occasion: Keys, fewest: int) -> Flags:
    """By report: whether half of its events are each on at least ``fewest`` reports of its occasion."""
    sizes = events.sizes()
    report = np.repeat(np.arange(len(sizes)), sizes)
    _, cell, counts = np.unique(_hashed(occasion[report], events.codes), return_inverse=True, return_counts=True)
    return 2 * np.bincount(report, counts[cell] >= fewest, len(sizes)) >= sizes


def _hashed(keys: Keys, numbers: Codes | None) -> Keys:
    if numbers is None:
        return keys
    mixed = (keys ^ numbers.astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)  # Fibonacci hashing
    return mixed ^ mixed >> np.uint64(32)
