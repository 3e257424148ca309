"""From pairs of reports to each report's partners, and to sets."""

from typing import NamedTuple

import numpy as np

from pvsignal.model.jit.compiled import Floats, Ints


class Partners(NamedTuple):
    """Report r's are ``reports[starts[r]:starts[r + 1]]``, best first."""

    starts: Ints
    reports: Ints
    pairs: Ints  # beside them, the number of each one's pair


def partners_of(first: Ints, second: Ints, merit: Floats, size: int) -> Partners:
    best = np.argsort(-merit, kind="stable")
    ends = np.column_stack([first[best], second[best]]).ravel()  # so an end's partner is beside it
    order = np.sort(ends << 32 | np.arange(len(ends))) & 0xFFFFFFFF  # quicker than a stable argsort
    starts = np.append(0, np.cumsum(np.bincount(ends, minlength=size)))
    return Partners(starts, ends[order ^ 1], best[order // 2])


def linked_sets(pairs: Ints) -> tuple[Ints, Ints]:
    """The rows that are in a pair, rising, and for each the lowest row that a chain of pairs leads to."""
    rows, places = np.unique(pairs.ravel(), return_inverse=True)
    if not len(rows):
        return rows, rows
    from scipy import sparse  # only now, as most tables have no such pairs and the import is slow
    from scipy.sparse.csgraph import connected_components

    graph = sparse.coo_matrix((np.ones(len(pairs)), (places[::2], places[1::2])), (len(rows), len(rows)))
    label = connected_components(graph, directed=False)[1]
    first = np.unique(label, return_index=True)[1]
    return rows, rows[first[label]]
