"""A scan's topics: finding them, and counting their new cases."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.detection.detector import Detector
from pvsignal.reports.reports import Reports
from pvsignal.runs.pairs import numbers_of
from pvsignal.runs.work.plan import LEFT_OUT, NOT_LISTED
from pvsignal.study.cohort.selection import report_weights
from pvsignal.study.study import Study
from pvsignal.table.signals import count_array
from pvsignal.topics.counts import count_cases
from pvsignal.topics.find import find_topics
from pvsignal.topics.table import TERMS


def scan_topics(detector: Detector, signals: pa.Table, events: pa.Table, jobs: int) -> pa.Table:
    """An event with too few cases can be pooled. One that was left out or failed cannot: it might signal alone."""
    unfitted = events.filter((pc.field("status") == "failed") | pc.field("note").isin([LEFT_OUT, NOT_LISTED]))
    topics = find_topics(detector, signals, jobs, left_out=unfitted["event"].to_pylist())
    detector.study.facts.forget()
    return topics


def with_new_cases(topics: pa.Table, study: Study, cohort: Reports, arrived: NDArray[np.bool_] | None) -> pa.Table:
    """The patients who are new to the folder, each once. A first scan has no such count."""
    new = np.full(len(topics), np.nan)
    if arrived is not None and len(topics):
        number = {name: code for code, name in enumerate(cohort.events.names)}
        drugs = numbers_of(topics["drug"], cohort.drugs.names).tolist()
        terms = [tuple(number[term] for term in own) for own in topics[TERMS].to_pylist()]
        theirs = cohort.take(arrived)
        weights = report_weights(theirs, study.settings.weight_col)
        new = count_cases(theirs, weights, list(zip(drugs, terms, strict=True)), [np.ones(len(theirs), bool)])[:, 0]
    return topics.add_column(topics.column_names.index("serious_cases"), "new_cases", count_array(study, new))
