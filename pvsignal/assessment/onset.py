"""The time from the drug to the event: among the cases, and among the two kinds of report that they are set against."""

import numpy as np

from pvsignal.assessment.subject import Row, Subject
from pvsignal.assessment.weibull import weibull
from pvsignal.case_series.onset import WINDOW, onset_days, onset_tests
from pvsignal.model.jit.compiled import Floats


def time_to_onset(subject: Subject) -> Row | None:
    """``cases``, ``drug_others`` and ``event_others``, of which the last two have a test. None if no case says."""
    reports = subject.cohort.counted_reports()
    days = onset_days(reports)
    if days is None:
        return None
    has_drug = reports.drugs.listing([subject.drug]) & ~np.isnan(days)
    has_event = reports.events.listing([subject.event]) & ~np.isnan(days)
    if not (has_drug & has_event).any():
        return None
    tests = onset_tests(reports, days, np.array([subject.event]), np.array([subject.drug]))
    of_drug, of_event = ({"p_value": None if np.isnan(p[0]) else float(p[0])} for p in tests)
    return {
        "cases": _described(days[has_drug & has_event]),
        "drug_others": _described(days[has_drug & ~has_event]) | of_drug,
        "event_others": _described(days[has_event & ~has_drug]) | of_event,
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
