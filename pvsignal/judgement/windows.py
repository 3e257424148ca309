"""A scan statistic (Kulldorff 1997): the window with the highest likelihood ratio, of those that stand out enough."""

import math

from pvsignal.model.jit.arrays import matrix
from pvsignal.model.jit.compiled import Ints, Matrix, kernel

MONTHS = 24  # the longest window
ODDS_RATIO = 4.0
DEVIANCE = 20.0  # 2 log of the likelihood ratio: about 1 in 250,000 for a single window
NEARLY_HALF = 0.49  # leaves room for rounding in a running sum


@kernel
def best_windows(cases: Matrix, reports: Matrix, month: Ints, fewest: int) -> Matrix:
    """For each signal, zeros or: the deviance, the first and last level, and cases and others, inside and in all.

    A window must hold the ``fewest`` cases, half of all the cases, and at most half of the other reports.
    """
    best = matrix(len(cases), 7)
    for k in range(len(cases)):
        all_cases = all_others = 0.0
        for level in range(len(month)):
            all_cases += cases[k, level]
            all_others += reports[k, level] - cases[k, level]
        if all_others <= 0.5:
            continue
        end = 0  # of the longest window from ``first`` on
        within = 0.0  # its cases
        for first in range(len(month)):
            while end < len(month) and month[end] - month[first] < MONTHS:
                within += cases[k, end]
                end += 1
            hopeful = cases[k, first] > 0 and within > NEARLY_HALF * all_cases
            within -= cases[k, first]
            if not hopeful:
                continue
            # Cases and other reports: a and b inside the window, c and d outside it.
            a = b = 0.0
            for last in range(first, end):
                a += cases[k, last]
                b = b + reports[k, last] - cases[k, last]
                c = all_cases - a
                d = all_others - b
                if cases[k, last] and a >= fewest and a >= c and b <= d and a * d >= ODDS_RATIO * b * c:
                    deviance = 2 * (_entropy(a + b, c + d) - _entropy(a, c) - _entropy(b, d))
                    if deviance >= DEVIANCE and deviance > best[k, 0]:
                        best[k, 0] = deviance
                        best[k, 1] = first
                        best[k, 2] = last
                        best[k, 3] = a
                        best[k, 4] = all_cases
                        best[k, 5] = b
                        best[k, 6] = all_others
    return best


@kernel
def _entropy(one: float, other: float) -> float:
    """Minus the binomial log-likelihood of two counts, at its maximum."""
    if one > 1e-9 and other > 1e-9:
        return one * math.log1p(other / one) + other * math.log1p(one / other)
    return 0.0
