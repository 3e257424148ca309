"""Whether independent odds ratios differ by more than chance."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from pvsignal.table.measures.pairwise import SMALLEST_P, Z95


def heterogeneity_p(intervals: Sequence[tuple[float, float]]) -> float | None:
    """Cochran's Q, from 95% intervals that are symmetric on the log scale. None for fewer than two."""
    if len(intervals) < 2:
        return None
    low, high = np.log(intervals).T
    beta = (low + high) / 2
    weight = (2 * Z95 / (high - low)) ** 2
    q = weight @ (beta - np.average(beta, weights=weight)) ** 2
    return max(float(special.chdtrc(len(intervals) - 1, q)), SMALLEST_P)
