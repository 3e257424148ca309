"""How unlikely it is that two patients would agree as two reports do (Fellegi and Sunter 1969; Norén et al. 2007).

    score = Σ shared traits log(m / u) + Σ disagreements + completeness + 1.5 log(likely copies) - log(reports)

m is the chance that a second report of the patient repeats the trait, and u the chance that another patient has it.
Traits come together: five infant vaccines, an age of two months and a fever are hardly more telling than one of the
vaccines. So u is the trait's share among the reports that have one of the report's rarer traits, whichever gives the
highest.
"""

import numpy as np

from pvsignal.model.jit.arrays import floats
from pvsignal.model.jit.compiled import Codes, Floats, Ints, kernel
from pvsignal.reports.duplicates.linking import partners_of
from pvsignal.reports.duplicates.shares import likely_copies, shares_of
from pvsignal.reports.duplicates.traits import EVENT, NAME_LEAST, NAME_UNSHARED, Compared, Traits, disagreement

OFTEN = 1.5  # a patient who was reported many times is the likelier to be reported again
OFTEN_MOST = 3.5  # or a few dozen infants of one age and schedule would vouch for each other


def scores(traits: Traits, first: Ints, second: Ints) -> Floats:
    """The score of each pair, given in sorted order. It is right where both reports have all their candidates here."""
    if not len(first):
        return np.zeros(0)
    own, first, second = _only_these(traits, first, second)

    # 1. Each report's likely copies, the likeliest first by a count of what they share.
    even = np.ones(len(own.codes))
    partners = partners_of(first, second, _weigh(own.compared, first, second, even, even), len(own))
    copies, holders = likely_copies(own.compared, partners.starts, partners.reports)

    # 2. What each of its traits weighs.
    alone, given = shares_of(traits.compared, own.compared, traits.reports, holders)
    _to_weights(own.codes, own.kind, own.repeated, own.most, alone, given)

    # 3. The sum.
    agreement = _weigh(own.compared, first, second, alone, given)
    complete = own.complete(slice(None))
    fewer_copies = np.minimum(copies[first], copies[second])
    often = np.minimum(OFTEN * np.log(np.maximum(fewer_copies, 1)), OFTEN_MOST)
    return agreement + np.minimum(complete[first], complete[second]) + often + traits.prior


def _only_these(traits: Traits, first: Ints, second: Ints) -> tuple[Traits, Ints, Ints]:
    """The traits of the reports that are in a pair, and the pairs by their places among those."""
    involved = np.zeros(len(traits), bool)
    involved[first] = True
    involved[second] = True
    rows = np.flatnonzero(involved)
    place = np.empty(len(traits), np.int64)
    place[rows] = np.arange(len(rows))
    return traits.at(rows), place[first], place[second]


@kernel
def _to_weights(codes: Codes, kind: Codes, repeated: Floats, most: Floats, alone: Floats, given: Floats) -> None:
    """Overwrite each share u with log(m / u). Only the weight of the rarest shared trait, ``alone``, is unbounded."""
    for k in range(len(codes)):
        trait = codes[k]
        least = NAME_LEAST if kind[trait] <= EVENT else 0.0
        given[k] = min(max(np.log(repeated[trait] / given[k]), least), most[trait])
        alone[k] = np.log(repeated[trait] / alone[k])


@kernel
def _weigh(compared: Compared, first: Ints, second: Ints, alone: Floats, given: Floats) -> Floats:
    """The rarest shared trait weighs what it does alone, and each further one what it does given the rarer ones.

    Of the two reports' weights for it the higher counts, since the lower may rest on a trait that they do not share.
    """
    starts = compared.starts
    codes = compared.codes
    result = floats(len(first), 0.0)
    for pair in range(len(first)):
        a = first[pair]
        b = second[pair]
        # Every name is first charged as unshared.
        total = disagreement(compared.marks, compared.rules, a, b)
        total += NAME_UNSHARED * (compared.names[a] + compared.names[b])
        is_rarest = True
        i = starts[a]
        j = starts[b]
        while i < starts[a + 1] and j < starts[b + 1]:
            trait = codes[i]
            other = codes[j]
            if trait == other:
                weight = max(alone[i], alone[j]) if is_rarest else max(given[i], given[j])
                charged = 2 * NAME_UNSHARED if compared.kind[trait] <= EVENT else 0.0
                total += weight - charged
                is_rarest = False
            i += trait <= other
            j += other <= trait
        result[pair] = total
    return result
