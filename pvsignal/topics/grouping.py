"""One drug's signals, parted into topics."""

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from pvsignal.model.jit.compiled import Ints
from pvsignal.topics.likeness import Vectors

# The mean likeness that joins two groups of a drug with n signals is LEAST + STRICTER ln n. The more signals a drug
# has, the more of them are alike by accident, and the less likely it is that any two are one problem.
LEAST = 0.09
STRICTER = 0.06


def group_signals(vectors: Vectors, events: Ints) -> list[Ints]:
    """By average linkage. ``events`` must rise, so that ties fall the same way each time."""
    if len(events) < 2:
        return [events]
    own = vectors.take(events)
    distances = np.maximum(1 - own.likeness(own), 0).round(9)
    tree = hierarchy.linkage(squareform(distances, checks=False), "average")
    labels = hierarchy.fcluster(tree, 1 - LEAST - STRICTER * np.log(len(events)), "distance")
    return [events[labels == label] for label in np.unique(labels)]
