"""The list of reports that are probably one patient."""

import logging
from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.reading.read import SideTable, Source, read_reports
from pvsignal.reports.duplicates.listing import group_table
from pvsignal.reports.duplicates.search import find_groups
from pvsignal.reports.reports import Reports
from pvsignal.study.cohort.same_patient import read_overrulings
from pvsignal.study.cohort.selection import select_reports
from pvsignal.study.settings import Settings
from pvsignal.table.signals import to_frame

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("pvsignal")


def duplicates(
    source: Source,
    *,
    event: str | None = None,
    drug: str | None = None,
    as_of: date | str | None = None,
    same_patient: "SideTable | None" = None,
) -> "pd.DataFrame":
    """Reports that are probably one patient, a row each, with what it shares with the report that it was matched to.

    ``score`` is empty where the source or a reviewer joined the two.
    ``group`` is the id of the report that is ``kept``: the patient's gravest, and of those the fullest. ``event`` and
    ``drug`` leave only the groups in which a report has them. ``as_of`` and ``same_patient`` are as in ``Settings``.
    """
    settings = Settings(as_of=as_of, same_patient=same_patient)
    return to_frame(duplicate_table(read_reports(source), settings, event, drug))


def duplicate_table(reports: Reports, settings: Settings, event: str | None, drug: str | None) -> pa.Table:
    overrulings = read_overrulings(settings.same_patient)
    reports = select_reports(reports, replace(settings, duplicates="keep"))
    among = np.ones(len(reports), bool)
    if event is not None:
        among &= reports.events.listing([reports.events.find(event, "event")])
    if drug is not None:
        among &= reports.drugs.listing([reports.drugs.find(drug, "drug")])
    groups = find_groups(reports, overrulings, among)
    table = group_table(reports, groups, among)
    asked = np.count_nonzero(among)
    patients = len(np.unique(groups.patients(len(reports))[among]))
    subject = " and ".join(name for name in (drug, event) if name is not None)
    log.info(
        "Reports%s: %s. Probable patients: %s. Groups of duplicates: %s.",
        subject and f" with {subject}",
        *(f"{number:,}" for number in (asked, patients, pc.count_distinct(table["group"]).as_py())),
    )
    return table
