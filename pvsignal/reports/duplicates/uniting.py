"""What a patient's reports say together, so that counting the patient once loses nothing.

Rows keep their places, and every report of a patient is given what the others add. Any one can then stand for all.
"""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from pvsignal.model.jit.compiled import Ints
from pvsignal.reports.case_fields import field_of
from pvsignal.reports.list_edits import with_mentions
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.names import column_key
from pvsignal.reports.outcomes import OUTCOMES, answers_to
from pvsignal.reports.periods import MONTHS
from pvsignal.reports.reports import Reports

# These describe the report and not the patient, so one report does not borrow them from another.
_OF_THE_REPORT = ("narrative", "sender_number", "authority_number", "literature")


def united(reports: Reports, rows: Ints, patient: Ints) -> Reports:
    """``rows`` are the reports that have duplicates, and ``patient`` numbers their patients from 0.

    Each gets all of its patient's names and the gravest outcomes. A blank takes the first value in the order of rows.
    """
    return replace(
        reports,
        drugs=_all_names(reports.drugs, rows, patient),
        events=_all_names(reports.events, rows, patient),
        lists={name: _all_names(each, rows, patient) for name, each in reports.lists.items()},
        covariates=_completed(reports.covariates, rows, patient),
    )


def dated_as(reports: Reports, rows: Ints, sources: Ints) -> Reports:
    """Each of ``rows`` counts as received when its source was."""
    covariates = reports.covariates
    for name in covariates.column_names:
        if column_key(name) in ("received", *MONTHS):
            covariates = _copied(covariates, name, rows, sources)
    return replace(reports, covariates=covariates)


def first_of_each(patient: Ints, *keys: np.ndarray) -> Ints:
    """For each entry, the place of its patient's first entry by the ``keys``, of which the last decides most."""
    order = np.lexsort((*keys, patient))
    return order[np.searchsorted(patient[order], patient)]


def _all_names(mentions: Mentions, rows: Ints, patient: Ints) -> Mentions:
    own = mentions.at(rows)
    cells = np.unique(np.repeat(patient, own.sizes()) << 32 | own.codes)
    starts = np.searchsorted(cells >> 32, np.arange(patient.max() + 2))
    together = Mentions(mentions.names, starts, (cells & 0xFFFFFFFF).astype(np.int32)).at(patient)
    return with_mentions(mentions, np.repeat(rows, together.sizes()), together.codes)


def _completed(covariates: pa.Table, rows: Ints, patient: Ints) -> pa.Table:
    if not covariates.num_columns:
        return covariates
    own = covariates.take(rows)
    for name in own.column_names:
        field = field_of(name) or name  # a user's own words for an outcome follow the outcome
        answers = answers_to(field, own) if field in OUTCOMES else None
        if answers is not None:
            source = first_of_each(patient, -answers)
            gains = answers[source] > answers
        elif name in _OF_THE_REPORT:
            continue
        else:
            blank = own[name].is_null(nan_is_null=True).to_numpy()
            source = first_of_each(patient, blank)
            gains = blank & ~blank[source]
        covariates = _copied(covariates, name, rows[gains], rows[source[gains]])
    return covariates


def _copied(covariates: pa.Table, name: str, rows: Ints, sources: Ints) -> pa.Table:
    if np.array_equal(rows, sources):
        return covariates
    source = np.arange(len(covariates), dtype=np.int32)
    source[rows] = sources
    return covariates.set_column(covariates.column_names.index(name), name, covariates[name].take(source))
