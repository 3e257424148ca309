"""The sets of related terms that are worth fitting together. They depend on no drug."""

import numpy as np
from scipy import sparse

from pvsignal.model.jit.compiled import Floats, Ints
from pvsignal.topics.likeness import Vectors

CUTS = (0.5, 0.38, 0.28)  # of mean likeness: from near synonyms to one clinical problem
MOST_TERMS = 40
_CELLS_AT_ONCE = 1 << 21

Terms = tuple[int, ...]  # the numbers of events, rising


def pools_of(vectors: Vectors, terms: Ints) -> list[Terms]:
    """The clusters of average linkage at each of the cuts, so that two pools are either nested or apart.

    Clusters that are each other's nearest are joined, round after round. That gives the usual tree without a table of
    all distances, which for 20,000 terms would take gigabytes.
    """
    clusters: list[Terms] = [(term,) for term in terms.tolist()]
    joins: list[tuple[Terms, float]] = []
    absorbed_at: dict[Terms, float] = {}
    known: dict[Terms, tuple[Terms, float]] = {}
    while len(clusters) > 1:
        nearest, likeness = _nearest(vectors, clusters, known)
        known = {own: (clusters[other], value) for own, other, value in zip(clusters, nearest, likeness, strict=True)}
        # A cluster with nothing near it never will have, since a join only averages what was there.
        open_still = likeness >= min(CUTS)
        places = np.arange(len(clusters))
        firsts = np.flatnonzero(open_still & (nearest[nearest] == places) & (places < nearest))
        if not len(firsts):
            firsts = np.flatnonzero(open_still & (likeness == likeness.max()))[:1]  # rounding has broken a tie
        open_still[firsts] = False
        open_still[nearest[firsts]] = False
        joined = []
        for first in firsts.tolist():
            parts = clusters[first], clusters[nearest[first]]
            absorbed_at |= dict.fromkeys(parts, likeness[first])
            joined.append(tuple(sorted(parts[0] + parts[1])))
            joins.append((joined[-1], likeness[first]))
        clusters = sorted([*joined, *(clusters[place] for place in np.flatnonzero(open_still))])
    return sorted(
        pool
        for pool, formed_at in joins
        if len(pool) <= MOST_TERMS and any(formed_at >= cut > absorbed_at.get(pool, 0) for cut in CUTS)
    )


def membership(sets: list[Terms], names: int) -> sparse.csr_array:
    """Sets x names."""
    starts = np.append(0, np.cumsum([len(terms) for terms in sets], dtype=np.int64))
    members = np.array([term for terms in sets for term in terms], np.int64)
    return sparse.csr_array((np.ones(len(members)), members, starts), (len(sets), names))


def _shares(clusters: list[Terms], names: int) -> sparse.csr_array:
    shares = membership(clusters, names)
    sizes = np.diff(shares.indptr)
    shares.data /= np.repeat(sizes, sizes)
    return shares


def _nearest(vectors: Vectors, clusters: list[Terms], known: dict[Terms, tuple[Terms, float]]) -> tuple[Ints, Floats]:
    """By cluster, the place of its nearest and their likeness. No join brings a cluster nearer than its parts were, so
    what is ``known`` from the round before holds as long as both clusters do."""
    count = len(clusters)
    place_of = {cluster: place for place, cluster in enumerate(clusters)}
    nearest = np.full(count, -1)
    best = np.empty(count)
    for place, cluster in enumerate(clusters):
        if cluster in known:
            other, best[place] = known[cluster]
            nearest[place] = place_of.get(other, -1)

    means = vectors.means(_shares(clusters, len(vectors.dense)))
    sought = np.flatnonzero(nearest < 0)
    for rows in np.array_split(sought, len(sought) * count // _CELLS_AT_ONCE + 1):
        likeness = means.take(rows).likeness(means).astype(np.float32)  # so that equal ones tie in spite of rounding
        places = np.arange(len(rows))
        likeness[places, rows] = -np.inf
        nearest[rows] = likeness.argmax(axis=1)
        best[rows] = likeness[places, nearest[rows]]
    return nearest, best
