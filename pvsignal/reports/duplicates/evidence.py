"""How unlikely it is that two patients would agree as two reports do (Fellegi and Sunter 1969; Norén et al. 2007).

    score = Σ shared traits log(m / u) + Σ disagreements + completeness + 1.5 log(likely copies) - log(reports)

m is the chance that a second report of the patient repeats the trait, and u the chance that another patient has it.
Traits come together: five infant vaccines, an age of two months and a fever are hardly more telling than one of the
vaccines. So u is the trait's share among the reports that have one of the report's rarer traits, whichever gives the
highest. The report's own likely duplicates are left out of those shares, or thirty copies would look like a habit.
"""

import numpy as np

from pvsignal.model.jit.arrays import floats, ints
from pvsignal.model.jit.compiled import Codes, Floats, Ints, kernel
from pvsignal.model.jit.instructions import ones, prefetch
from pvsignal.reports.duplicates.marks import SERIES, UNKNOWN
from pvsignal.reports.duplicates.traits import CROWD, EVENT, NAME_LEAST, NAME_UNSHARED, Traits, disagreement

SAMPLE = 1000  # of a trait's reports, evenly spaced, tell what comes with it
AHEAD, FURTHER = 8, 24  # reports to fetch in advance; bits for a report's number of traits
SMOOTHING = 5.0  # reports that are like the whole table, added to every trait's own
OFTEN = 1.5  # a patient who was reported many times is the likelier to be reported again
OFTEN_MOST = 3.5  # or a few dozen infants of one age and schedule would vouch for each other


def neighbours(first: Ints, second: Ints, merit: Floats, size: int) -> tuple[Ints, Ints, Ints]:
    """Pairs as lists: r's partners are ``partners[starts[r]:starts[r + 1]]``, best first. Also each one's pair."""
    best = np.repeat(np.argsort(-merit, kind="stable"), 2)
    ends = np.stack([first[best[::2]], second[best[::2]]], axis=1)
    order = np.sort(ends.ravel() << 32 | np.arange(len(best))) & 0xFFFFFFFF
    return np.append(0, np.cumsum(np.bincount(ends.ravel(), minlength=size))), ends.ravel()[order ^ 1], best[order]


def scores(traits: Traits, first: Ints, second: Ints) -> Floats:
    """The score of each pair, given in sorted order. It is right where both reports have all their candidates here."""
    if not len(first):
        return np.zeros(0)
    involved = np.zeros(len(traits), bool)
    involved[first] = involved[second] = True
    rows, number = np.flatnonzero(involved), np.empty(len(traits), np.int32)
    number[rows] = np.arange(len(rows))
    t, first, second = traits.at(rows), number[first].astype(np.int64), number[second].astype(np.int64)
    alone, given = np.ones(len(t.codes)), np.ones(len(t.codes))  # the weights of each report's traits
    compared = t.starts, t.codes, t.kind, t.names, t.marks, t.rules, first, second
    starts, partners, _ = neighbours(first, second, _weigh(*compared, alone, given), len(t))
    copies = np.zeros(len(t), np.int32)
    holders = _likely_copies(t.starts, t.codes, t.marks, t.rules, starts, partners, copies)
    _shares(traits.starts, traits.codes, t.starts, t.codes, t.reports, holders, alone, given)
    _to_weights(t.codes, t.kind, t.repeated, t.most, alone, given)
    often = np.minimum(OFTEN * np.log(np.maximum(np.minimum(copies[first], copies[second]), 1)), OFTEN_MOST)
    complete = t.complete(slice(None))
    return _weigh(*compared, alone, given) + np.minimum(complete[first], complete[second]) + often + traits.prior


@kernel
def _weigh(
    starts: Ints,
    codes: Codes,
    kind: Codes,
    names: Codes,
    marks: Codes,
    rules: Floats,
    first: Ints,
    second: Ints,
    alone: Floats,
    given: Floats,
) -> Floats:
    """The rarest shared trait weighs what it does alone, and each further one what it does given the rarer ones.

    Of the two reports' weights for it the higher counts, since the lower may rest on a trait that they do not share.
    """
    result = floats(len(first), 0.0)
    for pair in range(len(first)):
        a, b = first[pair], second[pair]
        total = disagreement(marks, rules, a, b) + NAME_UNSHARED * (names[a] + names[b])
        i, j, rarest = starts[a], starts[b], True
        while i < starts[a + 1] and j < starts[b + 1]:
            trait, other = codes[i], codes[j]
            if trait == other:
                one, two = (alone[i], alone[j]) if rarest else (given[i], given[j])
                total += (one if one > two else two) - (2 * NAME_UNSHARED if kind[trait] <= EVENT else 0.0)
                rarest = False
            i, j = i + (trait <= other), j + (other <= trait)
        result[pair] = total
    return result


@kernel
def _likely_copies(
    starts: Ints,
    codes: Codes,
    marks: Codes,
    rules: Floats,
    partner_starts: Ints,
    partners: Ints,
    counts: Codes,
) -> Ints:
    """For each trait of each report, a bit for each likely copy that has it too.

    Candidates that contradict each other, as the patients of a case series do, cannot all be copies.
    """
    holders, copies = ints(len(codes), 0), ints(CROWD, 0)
    for a in range(len(starts) - 1):
        if partner_starts[a + 1] - partner_starts[a] >= CROWD:
            continue
        taken = 0
        for p in range(partner_starts[a], partner_starts[a + 1]):
            b = partners[p]
            fits = disagreement(marks, rules, a, b) > SERIES
            for c in range(taken):
                fits = fits and disagreement(marks, rules, copies[c], b) > SERIES
            if fits:
                i, j = starts[a], starts[b]
                while i < starts[a + 1] and j < starts[b + 1]:
                    trait, other = codes[i], codes[j]
                    holders[i] |= (trait == other) << taken
                    i, j = i + (trait <= other), j + (other <= trait)
                copies[taken] = b
                taken += 1
        counts[a] = taken
    return holders


@kernel
def _holders(starts: Ints, codes: Codes, reports: Codes, wanted: Codes, most: int) -> tuple[Ints, Ints]:
    """In compressed rows, for each trait that is ``wanted``: at ``most`` so many of its ``reports``, evenly spaced.
    Each is given by the trait's place in ``codes``, above the number of the report's further traits."""
    bounds, due = ints(len(reports) + 2, 0), ints(len(reports), 0)
    for t in range(len(reports)):
        due[t] = 0 if wanted[t] else -len(starts) * most
        bounds[t + 2] = bounds[t + 1] + min(reports[t], most) * (wanted[t] > 0)
    found, r = ints(bounds[-1], 0), 0
    for k in range(len(codes)):
        trait = np.uint32(codes[k])
        due[trait] += most
        if due[trait] >= reports[trait]:
            due[trait] = due[trait] - reports[trait] if reports[trait] > most else 0
            while starts[r + 1] <= k:
                r += 1
            found[bounds[trait + 1]] = k << FURTHER | starts[r + 1] - k - 1
            bounds[trait + 1] += 1
    return bounds, found


@kernel
def _shares(
    all_starts: Ints,
    all_codes: Codes,
    starts: Ints,
    codes: Codes,
    reports: Codes,
    holders: Ints,
    alone: Floats,
    given: Floats,
) -> None:
    """For each trait of these reports: its share among all reports, and its highest among those with a rarer one."""
    asking, mask = np.zeros(len(reports), np.int32), (1 << FURTHER) - 1
    for k in range(len(codes)):
        asking[codes[k]] += 1
        alone[k] = given[k] = (reports[codes[k]] - ones(holders[k])) / (len(all_starts) - 1)
    sampled, sample = _holders(all_starts, all_codes, reports, asking, SAMPLE)
    bounds, askers = _holders(starts, codes, asking, asking, len(starts))
    together, counted_for = floats(len(reports), 0.0), ints(len(reports), UNKNOWN)
    for rarer in range(len(reports)):
        for s in range(sampled[rarer], sampled[rarer + 1]):
            prefetch(all_codes, sample[min(s + AHEAD, len(sample) - 1)] >> FURTHER)
            own = sample[s] >> FURTHER
            for k in range(np.uint64(own + 1), np.uint64(own + 1 + (sample[s] & mask))):
                trait = np.uint32(all_codes[k])
                together[trait], counted_for[trait] = together[trait] * (counted_for[trait] == rarer) + 1, rarer
        scale = reports[rarer] / SAMPLE if reports[rarer] > SAMPLE else 1.0
        for s in range(bounds[rarer], bounds[rarer + 1]):
            later, own = askers[min(s + AHEAD, len(askers) - 1)] >> FURTHER, askers[s] >> FURTHER
            prefetch(codes, later)
            prefetch(holders, later)
            prefetch(alone, later)
            prefetch(given, later)
            others = reports[rarer] - 1 - ones(holders[own]) + SMOOTHING
            for k in range(np.uint64(own + 1), np.uint64(own + 1 + (askers[s] & mask))):
                trait = np.uint32(codes[k])
                both = together[trait] * scale - 1 - ones(holders[own] & holders[k])
                given[k] = max(given[k], (both + SMOOTHING * alone[k]) / others * (counted_for[trait] == rarer))


@kernel
def _to_weights(codes: Codes, kind: Codes, repeated: Floats, most: Floats, alone: Floats, given: Floats) -> None:
    for k in range(len(codes)):
        trait = codes[k]
        least, weight = NAME_LEAST if kind[trait] <= EVENT else 0.0, np.log(repeated[trait] / given[k])
        given[k] = least if weight < least else most[trait] if weight > most[trait] else weight
        alone[k] = np.log(repeated[trait] / alone[k])
