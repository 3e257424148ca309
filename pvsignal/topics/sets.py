"""Fitting sets of terms as further events, with the model and the doubts of any other."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
from scipy import sparse

from pvsignal.detection.detector import Detector, FitResult
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.names import name_key
from pvsignal.threads import Pool
from pvsignal.topics.pools import Terms, membership

_SETS_AT_ONCE = 200


def detector_of_sets(detector: Detector, sets: list[Terms]) -> Detector:
    """Its events are the sets, each named by its number. A report is a case if it has any of the terms."""
    reports = detector.study.cohort.reports
    lists = dict(reports.lists)
    if "indications" in lists:
        given = lists["indications"]
        numbers = {name_key(name): code for code, name in enumerate(given.names)}
        keys = [name_key(name) for name in reports.events.names]
        theirs = [tuple(numbers[keys[term]] for term in terms if keys[term] in numbers) for terms in sets]
        # The last set holds every indication, since the doubt asks how many reports give any.
        lists["indications"] = any_of(given, [*theirs, tuple(numbers.values())])
    return detector.for_other_events(
        replace(reports, events=any_of(reports.events, sets), lists=lists, fatal_event=None)
    )


def any_of(names: Mentions, sets: list[Terms]) -> Mentions:
    """Which sets each report has a name of."""
    members = sparse.csr_array(membership(sets, len(names.names)).T, dtype=bool)
    found = names.matrix().astype(bool) @ members
    found.sort_indices()
    names_of_sets = tuple(map(set_name, range(len(sets))))
    return Mentions(names_of_sets, found.indptr.astype(np.int64), found.indices.astype(np.int32))


def set_name(number: int) -> str:
    return f"{number:09}"  # names must sort as their numbers do


def fit_sets(detector: Detector, jobs: int, scores: bool) -> FitResult:
    sets = len(detector.study.event_names)
    batches = np.array_split(np.arange(sets), sets // _SETS_AT_ONCE + 1)
    with Pool(jobs) as pool:
        parts = list(pool.map(lambda batch: detector.fit(batch, scores=scores, only_signals=True), batches))
    names = ("pairs", "events", "scores") if scores else ("pairs", "events")
    return replace(parts[0], **{name: pa.concat_tables(getattr(part, name) for part in parts) for name in names})
