"""The doubt ``burst``: the cases are bunched in time or place, far more than the drug's other reports.

It is a scan statistic (Kulldorff 1997): the window with the highest likelihood ratio, of those that stand out enough.
"""

import math

import numpy as np

from pvsignal.judgement.doubts.doubt import Doubt, Raised
from pvsignal.judgement.doubts.signals import Signals
from pvsignal.model.jit.arrays import matrix
from pvsignal.model.jit.compiled import Ints, Matrix, kernel
from pvsignal.study.facts.spreads import FEWEST_REPORTS, Spread, spreads_of

MONTHS = 24  # the longest window
FEWEST = FEWEST_REPORTS  # cases in a window, which must also hold half of the cases and at most half of the others
ODDS_RATIO = 4.0
DEVIANCE = 20.0  # 2 log of the likelihood ratio: about 1 in 250,000 for a single window
NEARLY_HALF = 0.49  # leaves room for rounding in a running sum


def _check(signals: Signals, spreads: list[Spread]) -> Raised:
    """Of a signal's bursts in time and in place, the clearest."""
    raised: Raised = {}
    clearest = np.zeros(len(signals.cases))
    for spread in spreads:
        # Places are set so far apart that no window holds two.
        months = MONTHS * np.arange(len(spread.labels)) if spread.months is None else spread.months
        best = _best_windows(signals.cases_by_level(spread.tally), signals.reports_by_level(spread.tally), months)
        for k in np.flatnonzero(best[:, 0] > clearest).tolist():
            deviance, first, last, *counts = best[k].tolist()
            clearest[k] = deviance
            window = {"in": spread.kind, "first": spread.labels[int(first)], "last": spread.labels[int(last)]}
            raised[k] = window | dict(zip(("cases", "of_cases", "others", "of_others"), counts, strict=True))
    return raised


@kernel
def _best_windows(cases: Matrix, reports: Matrix, month: Ints) -> Matrix:
    """For each signal, zeros or: the deviance, the first and last level, and cases and others, inside and in all."""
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
                if cases[k, last] and a >= FEWEST and a >= c and b <= d and a * d >= ODDS_RATIO * b * c:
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


DOUBT = Doubt(
    "burst",
    "Its cases are bunched in time or place, as after publicity or a lawsuit.",
    _check,
    needs=spreads_of,
    lacking="dates or places",
)
