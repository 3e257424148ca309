"""Comparing any two sets of results."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.errors import InputError
from pvsignal.reading.options import SideTable
from pvsignal.reading.read import read_side_table
from pvsignal.reports.names import listed
from pvsignal.runs.folder import ANY_TABLES, RUN, Scan, open_scan
from pvsignal.runs.known import read_known
from pvsignal.runs.news.changes import compare, warn_if_unlike
from pvsignal.runs.news.findings import PAIR_COLUMNS, Findings, findings_of
from pvsignal.runs.pairs import pairs_of
from pvsignal.table.signals import to_frame

if TYPE_CHECKING:
    import pandas as pd

Results: TypeAlias = "Scan | SideTable"


def diff(old: Results, new: Results, *, known: "SideTable | None" = None) -> "pd.DataFrame":
    """The new, lost, stronger and weaker signals, with their figures before and after.

    Each side is a scan's folder, a ``Scan``, or a signal table as a DataFrame or a file. A bare table does not say
    which events were fitted, so all count as fitted. ``known`` is a table of ``drug`` and ``event``; without it, pairs
    keep the marks that the scans gave them.
    """
    return to_frame(changes_between(old, new, known))


def changes_between(old: Results, new: Results, known: "SideTable | None") -> pa.Table:
    marks = None if known is None else read_known(known)
    before = _findings(old)
    after = _findings(new)
    warn_if_unlike(before, after)
    return compare(before, after, marks)


def _findings(results: Results) -> Findings:
    if isinstance(results, str | os.PathLike):
        path = Path(results)
        if path.name in (*ANY_TABLES, RUN) and path.with_name(RUN).exists():
            results = open_scan(path.parent)  # which knows the events that failed
        elif not path.is_file():
            results = open_scan(path)
    if not isinstance(results, Scan):
        return _from_table(results)
    findings = findings_of(results)
    assert findings is not None
    return findings


def _from_table(source: SideTable) -> Findings:
    frame = read_side_table(source)
    name = source if isinstance(source, str | os.PathLike) else "The table"
    if "evidence" not in frame and "delta_bic" in frame:  # as in a table that an earlier release saved
        frame["evidence"] = frame["delta_bic"]
    missing = [column for column in PAIR_COLUMNS if column not in frame.columns]
    if missing:
        raise InputError(f"{name} has no column {listed(missing)}; expected a scan's folder or a signal table.")

    def column(heading: str, kind: pa.DataType) -> pa.Array:
        cells = [cell or None for cell in frame[heading].fillna("")] if heading in frame else [None] * len(frame)
        try:
            return pa.array(cells, pa.string()).cast(kind)
        except pa.ArrowInvalid as error:
            raise InputError(f"{name} has a wrong value in its column {heading!r}: {error}.") from None

    columns = {heading: column(heading, pa.string()).fill_null("") for heading in PAIR_COLUMNS[:3]}
    columns |= {heading: column(heading, pa.float64()) for heading in PAIR_COLUMNS[3:]}
    if pc.all(pc.equal(columns["cases"], pc.floor(columns["cases"])), min_count=0).as_py():
        columns["cases"] = columns["cases"].cast(pa.int64())
    pairs = pa.table(columns)
    if len(set(pairs_of(pairs))) < pairs.num_rows:
        raise InputError(f"{name} lists a drug twice for one event; expected the results of one fit or scan.")
    marks = {"first_seen": column("first_seen", pa.date32()), "known": column("known", pa.bool_()).fill_null(False)}
    signals = pa.table(columns | marks).filter(pc.equal(columns["status"], "signal"))
    return Findings(signals, others=lambda: [pairs])
