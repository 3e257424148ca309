"""From pairs that belong together to sets."""

import numpy as np
from numpy.typing import NDArray


def linked_sets(pairs: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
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
