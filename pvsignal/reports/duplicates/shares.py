"""How common each of a report's traits is: among all reports, and among those that have one of its rarer traits.

The report's own likely duplicates are left out of those shares, or thirty copies would look like a habit.
"""

import numpy as np

from pvsignal.model.jit.arrays import floats, ints
from pvsignal.model.jit.compiled import Codes, Floats, Ints, kernel
from pvsignal.model.jit.instructions import ones, prefetch
from pvsignal.reports.duplicates.marks import SERIES, UNKNOWN
from pvsignal.reports.duplicates.traits import CROWD, Compared, disagreement

SAMPLE = 1000  # of a trait's reports, evenly spaced, tell what comes with it
SMOOTHING = 5.0  # reports that are like the whole table, added to every trait's own
AHEAD = 8  # reports, whose memory is asked for in advance
# A mention is one number: the trait's place in ``codes``, and below that how many further traits its report has.
PLACE_SHIFT = 24
FURTHER = (1 << PLACE_SHIFT) - 1


@kernel
def likely_copies(compared: Compared, partner_starts: Ints, partners: Ints) -> tuple[Ints, Ints]:
    """By report, how many likely copies it has. And for each of its traits, a bit for each copy that has it too.

    Candidates that contradict each other, as the patients of a case series do, cannot all be copies.
    """
    starts = compared.starts
    codes = compared.codes
    counts = ints(len(starts) - 1, 0)
    holders = ints(len(codes), 0)
    copies = ints(CROWD, 0)
    for a in range(len(counts)):
        if partner_starts[a + 1] - partner_starts[a] >= CROWD:
            continue
        for b in partners[partner_starts[a] : partner_starts[a + 1]]:
            fits = disagreement(compared.marks, compared.rules, a, b) > SERIES
            for earlier in copies[: counts[a]]:
                fits = fits and disagreement(compared.marks, compared.rules, earlier, b) > SERIES
            if not fits:
                continue
            i = starts[a]
            j = starts[b]
            while i < starts[a + 1] and j < starts[b + 1]:
                trait = codes[i]
                other = codes[j]
                holders[i] |= (trait == other) << counts[a]
                i += trait <= other
                j += other <= trait
            copies[counts[a]] = b
            counts[a] += 1
    return counts, holders


@kernel
def _mentions(starts: Ints, codes: Codes, reports: Codes, wanted: Codes, most: int) -> tuple[Ints, Ints]:
    """In compressed rows, for each trait that is ``wanted``: at ``most`` so many of its mentions, evenly spaced.

    ``reports`` is the number that each trait has in all. Each mention adds ``most`` to the trait's ``due``, and is
    taken if that reaches ``reports``, which is then paid: of 2,500 reports, 1,000 are the 3rd, 5th, 8th and so on.
    """
    # Entry t + 1 is trait t's next free place. Once that trait is full, it is where the next one starts.
    bounds = ints(len(reports) + 2, 0)
    due = ints(len(reports), 0)
    for each in range(len(reports)):
        bounds[each + 2] = bounds[each + 1]
        if wanted[each]:
            bounds[each + 2] += min(reports[each], most)
        else:
            due[each] = -len(starts) * most  # so that none is ever taken
    found = ints(bounds[-1], 0)
    report = 0
    for k in range(len(codes)):
        trait = np.uint32(codes[k])
        due[trait] += most
        if due[trait] >= reports[trait]:
            due[trait] = due[trait] - reports[trait] if reports[trait] > most else 0
            while starts[report + 1] <= k:
                report += 1
            found[bounds[trait + 1]] = k << PLACE_SHIFT | starts[report + 1] - k - 1
            bounds[trait + 1] += 1
    return bounds, found


@kernel
def shares_of(everyone: Compared, own: Compared, reports: Codes, holders: Ints) -> tuple[Floats, Floats]:
    """For each trait of the ``own`` reports: its share among all reports, and its highest among those with a rarer one.

    ``reports`` is each trait's number among ``everyone``, and ``holders`` is from ``likely_copies``.
    """
    codes = own.codes
    alone = floats(len(codes), 0.0)
    given = floats(len(codes), 0.0)
    asking = np.zeros(len(reports), np.int32)  # by trait: how many of the own reports have it
    for k in range(len(codes)):
        asking[codes[k]] += 1
        alone[k] = given[k] = (reports[codes[k]] - ones(holders[k])) / len(everyone.names)
    sample_starts, sample = _mentions(everyone.starts, everyone.codes, reports, asking, SAMPLE)
    asker_starts, askers = _mentions(own.starts, codes, asking, asking, len(own.starts))

    together = floats(len(reports), 0.0)  # by trait: its reports in the sample of the one ``counted_for``
    counted_for = ints(len(reports), UNKNOWN)
    for rarer in range(len(reports)):
        # 1. Count what comes with this trait. A count that was made for another starts again from 0.
        for s in range(sample_starts[rarer], sample_starts[rarer + 1]):
            prefetch(everyone.codes, sample[min(s + AHEAD, len(sample) - 1)] >> PLACE_SHIFT)
            place = sample[s] >> PLACE_SHIFT
            for k in range(np.uint64(place + 1), np.uint64(place + 1 + (sample[s] & FURTHER))):
                trait = np.uint32(everyone.codes[k])
                together[trait] = together[trait] * (counted_for[trait] == rarer) + 1
                counted_for[trait] = rarer

        # 2. For each of the own reports that has it, that gives a share of each commoner trait.
        scale = max(reports[rarer] / SAMPLE, 1.0)
        for s in range(asker_starts[rarer], asker_starts[rarer + 1]):
            later = askers[min(s + AHEAD, len(askers) - 1)] >> PLACE_SHIFT
            prefetch(codes, later)
            prefetch(holders, later)
            prefetch(alone, later)
            prefetch(given, later)
            place = askers[s] >> PLACE_SHIFT
            others = reports[rarer] - 1 - ones(holders[place]) + SMOOTHING
            for k in range(np.uint64(place + 1), np.uint64(place + 1 + (askers[s] & FURTHER))):
                trait = np.uint32(codes[k])
                both = together[trait] * scale - 1 - ones(holders[place] & holders[k])
                share = (both + SMOOTHING * alone[k]) / others
                given[k] = max(given[k], share * (counted_for[trait] == rarer))
    return alone, given
