"""The doubt ``burst``: the cases are bunched in time or place, far more than the drug's other reports."""

import numpy as np

from pvsignal.judgement.doubts.doubt import Doubt, Raised
from pvsignal.judgement.doubts.signals import Signals
from pvsignal.judgement.windows import MONTHS, best_windows
from pvsignal.study.facts.spreads import FEWEST_REPORTS, Spread, spreads_of


def _check(signals: Signals, spreads: list[Spread]) -> Raised:
    """Of a signal's bursts in time and in place, the clearest."""
    raised: Raised = {}
    clearest = np.zeros(len(signals.cases))
    for spread in spreads:
        # Places are set so far apart that no window holds two.
        months = MONTHS * np.arange(len(spread.labels)) if spread.months is None else spread.months
        cases = signals.cases_by_level(spread.tally)
        best = best_windows(cases, signals.reports_by_level(spread.tally), months, FEWEST_REPORTS)
        for k in np.flatnonzero(best[:, 0] > clearest).tolist():
            deviance, first, last, *counts = best[k].tolist()
            clearest[k] = deviance
            window = {"in": spread.kind, "first": spread.labels[int(first)], "last": spread.labels[int(last)]}
            raised[k] = window | dict(zip(("cases", "of_cases", "others", "of_others"), counts, strict=True))
    return raised


DOUBT = Doubt(
    "burst",
    "Its cases are bunched in time or place, as after publicity or a lawsuit.",
    _check,
    needs=spreads_of,
    lacking="dates or places",
)
