"""The time from the drug to the event: among the cases, and among the two kinds of report that they are set against."""

import numpy as np

from pvsignal.assessment.assessed_pair import AssessedPair, Row
from pvsignal.assessment.weibull import weibull
from pvsignal.case_series.onset import WINDOW, onset_days, onset_tests
from pvsignal.model.jit.compiled import Floats


def time_to_onset(pair: AssessedPair) -> Row | None:
    """``cases``, ``drug_others`` and ``event_others``, of which the last two have a test. None if no case says."""
    reports = pair.cohort.counted_reports()
    days = onset_days(reports)
    if days is None:
        return None
    has_drug = reports.drugs.listing([pair.drug]) & ~np.isnan(days)
    has_event = reports.events.listing([pair.event]) & ~np.isnan(days)
    if not (has_drug & has_event).any():
        return None
    tests = onset_tests(reports, days, np.array([pair.event]), np.array([pair.drug]))
    p_of_drug, p_of_event = (None if np.isnan(p[0]) else float(p[0]) for p in tests)
    return {
        "cases": _described(days[has_drug & has_event]),
        "drug_others": _described(days[has_drug & ~has_event]) | {"p_value": p_of_drug},
        "event_others": _described(days[has_event & ~has_drug]) | {"p_value": p_of_event},
        "window": WINDOW,
    }


def _described(days: Floats) -> Row:
    fitted = weibull(days)
    return {
        "known": len(days),
        "quartiles": np.quantile(days, [0.25, 0.5, 0.75]).tolist() if len(days) else None,
        "weibull": fitted and fitted._asdict(),
        "by_day": np.bincount(days[days <= WINDOW].astype(int), minlength=WINDOW + 1).tolist(),
    }
