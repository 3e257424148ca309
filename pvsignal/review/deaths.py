"""The deaths that have come since the folder's first scan, each as one row."""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.errors import InputError
from pvsignal.reports.deaths import FATAL_OUTCOME
from pvsignal.reports.names import SEPARATOR
from pvsignal.review.figures import Filter, named
from pvsignal.runs.folder import Saved, Scan, as_scan, read_table
from pvsignal.runs.pairs import drugs_in, key_of
from pvsignal.table.signals import to_frame

if TYPE_CHECKING:
    import pandas as pd


def review_deaths(scan: Saved, *, drug: Filter = None, event: Filter = None) -> "pd.DataFrame":
    """The deaths that have come since the folder's first scan, oldest first, with their ids, drugs and events.

    ``seen_before`` marks a further report or drug of a death that the folder had. ``same_patient`` has the other ids.
    """
    return to_frame(death_listing(as_scan(scan), drug, event))


def death_listing(scan: Scan, drug: Filter, event: Filter) -> pa.Table:
    deaths = deaths_of(scan, drug, event)
    if deaths is None:
        raise InputError("This account may not read the folder's deaths, which are as private as the scan's input.")
    days = pa.array(scan.record.dates).take(pc.subtract(deaths["scan"], 1))
    lists = {name: pc.binary_join(deaths[name], SEPARATOR) for name in ("drugs", "events", "same_patient")}
    return pa.table({"report_id": deaths["report_id"], "scan_date": days, **lists, "seen_before": deaths["known"]})


def deaths_of(scan: Scan, drug: Filter = None, event: Filter = None, *, latest: bool = False) -> pa.Table | None:
    """Rows of the ledger's table: all, or those of the ``latest`` scan. None for a user who may not read it."""
    deaths = read_table(scan, "ledger-deaths")
    if deaths is None:
        return None
    if latest:
        deaths = deaths.filter(pc.field("scan") == scan.record.number)
    drugs = {key_of(name) for name in named(scan, "drug", drug)}
    events = {key_of(name) for name in named(scan, "event", event)}
    keep = np.ones(len(deaths), bool)
    if drugs:
        combinations = [parts for key in drugs for parts in drugs_in(key)]  # an interaction takes both its drugs
        for place, names in enumerate(deaths["drugs"].to_pylist()):
            own = {key_of(scan.record.renamed.get(key_of(name), name)) for name in names}
            keep[place] = any(map(own.issuperset, combinations))
    if events and key_of(FATAL_OUTCOME) not in events:
        keep &= np.array([not events.isdisjoint(map(key_of, names)) for names in deaths["events"].to_pylist()], bool)
    return deaths.filter(keep)
