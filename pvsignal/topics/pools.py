"""The sets of related terms that are worth fitting together. They depend on no drug."""

import numpy as np
from scipy import sparse

from pvsignal.model.jit.compiled import Flags, Floats, Ints
from pvsignal.topics.likeness import Vectors

CUTS = (0.5, 0.38, 0.28)  # of mean likeness: from near synonyms to one clinical problem
MOST_TERMS = 40
_CELLS_AT_ONCE = 1 << 20
_UNKNOWN = -1

Terms = tuple[int, ...]  # the numbers of events, rising


def pools_of(vectors: Vectors, terms: Ints) -> list[Terms]:
    """The clusters of average linkage at each of the cuts, so that two pools are either nested or apart.

    Clusters that are each other's nearest are joined, round after round. That gives the usual tree without a table of
    all distances, which for 20,000 terms would take gigabytes.
    """
    vectors = vectors.take(terms)
    # A cluster has the number of its first term, among these.
    members: list[Terms] = [(term,) for term in terms.tolist()]
    cluster_of = np.arange(len(terms))
    is_open = np.ones(len(terms), bool)
    formed_at = np.zeros(len(terms))
    nearest = np.full(len(terms), _UNKNOWN)
    likeness = np.zeros(len(terms))
    pools = []

    def end_of(cluster: int, absorbed_at: float) -> None:
        if len(members[cluster]) <= MOST_TERMS and any(formed_at[cluster] >= cut > absorbed_at for cut in CUTS):
            pools.append(members[cluster])

    while np.count_nonzero(is_open) > 1:
        sought = np.flatnonzero(is_open & (nearest == _UNKNOWN))
        nearest[sought], likeness[sought] = _nearest(vectors, cluster_of, is_open, sought)
        # A cluster with nothing near it never will have, since a join only averages what was there.
        is_open &= likeness >= min(CUTS)
        firsts = _joining(np.flatnonzero(is_open), nearest, likeness)
        seconds = nearest[firsts]
        for first, second in zip(firsts.tolist(), seconds.tolist(), strict=True):
            end_of(first, likeness[first])
            end_of(second, likeness[first])
            members[first] = tuple(sorted(members[first] + members[second]))
            formed_at[first] = likeness[first]
        is_open[seconds] = False
        joined_into = np.arange(len(terms))
        joined_into[seconds] = firsts
        cluster_of = joined_into[cluster_of]
        # For the same reason, any other cluster's nearest stays its nearest.
        nearest[np.isin(nearest, [firsts, seconds]) | ~is_open[nearest]] = _UNKNOWN
    for cluster in np.unique(cluster_of).tolist():
        end_of(cluster, 0.0)
    return sorted(pools)


def membership(sets: list[Terms], names: int) -> sparse.csr_array:
    """Sets x names."""
    starts = np.append(0, np.cumsum([len(terms) for terms in sets], dtype=np.int64))
    members = np.array([term for terms in sets for term in terms], np.int64)
    return sparse.csr_array((np.ones(len(members)), members, starts), (len(sets), names))


def _joining(clusters: Ints, nearest: Ints, likeness: Floats) -> Ints:
    """Of each two clusters that are each other's nearest, the first."""
    others = nearest[clusters]
    firsts = clusters[(nearest[others] == clusters) & (clusters < others)]
    if len(firsts) or not len(clusters):
        return firsts
    return clusters[[likeness[clusters].argmax()]]  # rounding has broken a tie


def _nearest(vectors: Vectors, cluster_of: Ints, is_open: Flags, sought: Ints) -> tuple[Ints, Floats]:
    """For each of the ``sought`` clusters, its nearest open one and their likeness."""
    clusters = np.flatnonzero(is_open)
    terms = np.flatnonzero(is_open[cluster_of])
    place_of = np.searchsorted(clusters, cluster_of[terms])
    share = 1 / np.bincount(place_of)[place_of]
    means = vectors.means(sparse.csr_array((share, (place_of, terms)), (len(clusters), len(cluster_of))))
    nearest = []
    best = []
    for places in np.array_split(np.searchsorted(clusters, sought), len(sought) * len(clusters) // _CELLS_AT_ONCE + 1):
        likeness = means.take(places).likeness(means)
        rows = np.arange(len(places))
        likeness[rows, places] = -np.inf
        found = likeness.argmax(axis=1)
        nearest.append(clusters[found])
        best.append(likeness[rows, found])
    return np.concatenate(nearest), np.concatenate(best)
