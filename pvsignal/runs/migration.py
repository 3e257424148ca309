"""Folders of formats 1 and 2. Nothing else knows what they lack.

One is brought up to date in memory when it is opened, and on disk by its next scan.
"""

import csv
import logging
import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray
from scipy import sparse

from pvsignal.errors import InputError
from pvsignal.files import patiently
from pvsignal.reports.groups import reported_terms
from pvsignal.reports.reports import Reports
from pvsignal.runs.pairs import key_of, keys_of, numbers_of, pair_of, rows_for, tally, unguarded
from pvsignal.runs.record import Json, Run
from pvsignal.runs.schemas import (
    ARRIVALS,
    BACKLOG,
    DEATHS,
    DECISIONS,
    DISMISSED,
    HISTORY,
    LOGGED,
    NUMBERS,
    PEAKS,
    REMARKS,
    VERDICTS,
    State,
)

Files = dict[str, pa.NativeFile]
Mask = NDArray[np.bool_]

_COUNTED = dict.fromkeys(("serious_cases", "fatal_cases"), pa.int64())
_SCORED = dict.fromkeys(("expected_adjusted", "ic025_adjusted"), pa.float64())
_OF_PAIRS = {"doubts": pa.string(), "distinct_cases": pa.int64(), "q_value": pa.float64(), **_COUNTED, **_SCORED}
_ADDED_COLUMNS = {
    "signals": _OF_PAIRS,
    "pairs": _OF_PAIRS,
    "changes": {"new_cases": pa.int64(), "returned": pa.bool_()},
}
_NO_COUNTS = pa.schema(
    {"event": pa.string(), "drug": pa.string(), "cases": pa.int64(), "new_cases": pa.int64(), **_COUNTED}
).empty_table()

log = logging.getLogger("pvsignal")


def upgraded(run: Json, files: Files) -> tuple[Json, Files, tuple[str, ...]]:
    """run.json and the tables as today's code expects them, and what the scan lacks for good.

    What is already up to date stays as it is, since the copy that serves as a baseline has been through this.
    """

    def read(name: str) -> pa.Table:
        return pq.ParquetFile(files[f"{name}.parquet"]).read(use_threads=False)

    tables = {name: read(name) for name in (*_ADDED_COLUMNS, "history", "arrivals") if f"{name}.parquet" in files}
    run = _upgraded_run(run, tables)
    for name in _ADDED_COLUMNS.keys() & tables.keys():
        for column, kind in _ADDED_COLUMNS[name].items():
            if column not in tables[name].column_names:
                tables[name] = tables[name].append_column(column, pa.nulls(len(tables[name]), kind))
    for name, table in tables.items():
        for column in table.column_names:
            evidence = column.replace("delta_bic", "evidence")
            if evidence not in table.column_names:
                tables[name] = tables[name].append_column(evidence, table[column])
    if "history" in tables:
        events = read("events") if "events.parquet" in files else None
        tables["history"] = as_history(tables["history"], list(map(date.fromisoformat, run["dates"])), events)
        cases = tables["history"].filter(pc.field("state") == State.SIGNAL.value).select(["event", "drug", "cases"])
        tables["ledger-peaks"] = cases.add_column(2, "scan", pa.repeat(len(run["dates"]), len(cases))).cast(PEAKS)
    tables["arrivals"] = _arrivals(tables.get("arrivals"), run["dates"])
    tables["ledger-deaths"] = DEATHS.empty_table()
    lacks = ("scores", "summaries", "q_value", "doubts") if run["format_version"] == 1 else ()
    if lacks and {"signals", "pairs"} <= tables.keys():
        known = tables["signals"].filter(pc.field("known")).select(["event", "drug"])
        tables["known"] = known.append_column("reason", pa.nulls(len(known), pa.string()))
        tables["scores"] = tables["pairs"].filter(pc.field("cases") >= run["settings"]["min_cases"])
        tables["counts"] = _NO_COUNTS
    files = dict(files)
    for name, table in tables.items():
        sink = pa.BufferOutputStream()
        pq.write_table(table, sink, compression="none")
        files[f"{name}.parquet"] = pa.BufferReader(sink.getvalue())
    return run, files, lacks


def _upgraded_run(run: Json, tables: dict[str, pa.Table]) -> Json:
    settings = {"age_bands": None, "among": None, "duplicates": "keep", "same_patient": None} | run["settings"]
    adjusted = settings["adjust"]
    if not {"auto", "none"} & set(adjusted):
        settings["adjust"] = sorted([*adjusted, "none"])
    watch = run.get("watch", {"events": [], "unmatched": []})
    dated = {"history": "first_seen", "arrivals": "date"}
    days = [tables[name][column] for name, column in dated.items() if name in tables]
    earlier = {str(day) for column in days for day in column.unique().to_pylist()} - {run["date"]}
    if run["replaced"] and not run.get("same_reports"):
        earlier.add(run.get("previous_date") or max(earlier, default=run["date"]))
    defaults = {
        **dict.fromkeys(("content", "previous_date", "rescan_news")),
        "interactions": False,
        "skip_events": [],
        "same_reports": False,
        "caveats": [],
        "adjustment": {"used": adjusted},
        "dates": [*sorted(earlier), run["date"]],
        "origin": run["fingerprint"],
        "renamed": {},
        "told": {"deaths": 0, "arrivals": len(tables.get("arrivals", ())), "reopenings": True},
        "unchecked_doubts": [],
    }
    completed = {
        "settings": settings,
        "watch": {"terms": watch["events"] + watch["unmatched"]} | watch,
        "counts": {"chance": None, "without_doubts": None, "watched": 0} | run["counts"],
    }
    return defaults | run | completed


def scan_on(dates: Sequence[date], day: date, claimed: int | None = None) -> int:
    """The number of the scan of that day: the ``claimed`` one if it fits. In doubt the earliest, which covers least."""
    if claimed and dates[claimed - 1 : claimed] == [day]:
        return claimed
    if day in dates:
        return dates.index(day) + 1
    return len(list(takewhile(lambda other: other < day, dates)))


def as_history(table: pa.Table, dates: Sequence[date], events: pa.Table | None = None) -> pa.Table:
    """From an older history, or from the signals if the history is lost."""
    if "state" in table.column_names:
        return table
    unfitted = set() if events is None else set(keys_of(events.filter(pc.field("status") != "ok")["event"]))
    rows = table.to_pylist()
    for row in rows:
        standing = row.setdefault("standing", True)
        if standing:
            row["state"] = State.UNFITTED if key_of(row["event"]) in unfitted else State.SIGNAL
        else:
            row["state"] = State.LOST if row.get("lapsed", True) else State.DISPLACED
        row["lapsed"] = row["state"] == State.LOST
        first = scan_on(dates, row["first_seen"])
        row["first_scan"] = row["since_scan"] = BACKLOG if first == 1 else first
        row["last_scan"] = len(dates) if row["state"] == State.SIGNAL else first
    return pa.Table.from_pylist(rows, pa.schema([*(one for one in table.schema if one not in HISTORY), *HISTORY]))


def _arrivals(old: pa.Table | None, dates: list[str]) -> pa.Table:
    """Where a scan could not tell how many deaths were new, it is taken to have brought none."""
    if old is None:
        return ARRIVALS.empty_table()
    watched = old["watched"]
    quiet = old["quiet"].fill_null(False) if "quiet" in old.column_names else pa.repeat(False, len(old))
    from_last = pc.index_in(old["date"].cast(pa.string()), pa.array(dates[::-1]))

    def whole(column: str) -> pa.ChunkedArray:
        return pc.ceil(old[column].cast(pa.float64()).fill_null(0))

    columns = {
        "event": old["event"],
        "drug": old["drug"],
        "scan": pc.subtract(len(dates), from_last),
        "deaths": whole("new_fatal_cases"),
        "watched_cases": pc.if_else(watched, whole("new_cases"), 0.0),
        "watched": watched,
        "labelled": pc.invert(pc.or_(watched, quiet)),
    }
    return pa.table(columns).cast(ARRIVALS)


def logged_decisions(path: Path, dates: Sequence[date], counts: Callable[[], pa.Table | None]) -> list[dict[str, Any]]:
    """The rows of decisions.csv, which was the record. Excel may have saved it, and pvsignal then added lines."""
    try:
        heading, *lines = patiently(path.read_bytes, path).splitlines() or [b""]
    except FileNotFoundError:
        return []
    names = re.split(r'"?[,;\t]"?', _decoded(heading).strip('"'))
    if heading and names not in (DECISIONS.names, DECISIONS.names[: -len(REMARKS)]):
        raise InputError(
            f"{path} does not have the columns of pvsignal's decisions. If it is a table of your own, move it out of "
            "the folder and record it with `pvsignal review --import`; otherwise restore it."
        )
    rows = []
    for place, line in enumerate(lines, start=2):
        row = _logged_decision(_decoded(line), names, dates)
        if row is not None:
            rows.append(row)
        elif line.strip(b",; \t"):
            log.warning("%s: line %s is cut off or edited, and does not count. Decide on it again.", path, place)

    # Scans can share a date. A decision is of the latest unless the pair has had a death since.
    table = counts() if rows else None
    now = rows_for([pair_of(row) for row in rows], [_NO_COUNTS if table is None else table])["fatal_cases"].to_pylist()
    for row, fatal in zip(rows, now, strict=True):
        row["deaths_since"] = 0 if row["fatal_cases"] is None else max(math.ceil((fatal or 0) - row["fatal_cases"]), 0)
        row["scan"] = scan_on(dates, row["scan_date"], None if row["deaths_since"] else len(dates))
    return rows


def _decoded(line: bytes) -> str:
    try:
        return line.decode("utf-8-sig")
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


def _logged_decision(line: str, names: list[str], dates: Sequence[date]) -> dict[str, Any] | None:
    for separator in ",;\t":
        with suppress(ValueError, csv.Error):
            cells = next(csv.reader([line], delimiter=separator, strict=True), ())
            row: dict[str, Any] = dict(zip(names, (unguarded(cell) or None for cell in cells), strict=True))
            if row["decision"] in (*VERDICTS, LOGGED, DISMISSED) and row["event"] and row["drug"] and row["decided_at"]:
                numbers = {name: as_number(row[name]) for name in NUMBERS}
                return row | numbers | {"scan_date": _scan_date(row["scan_date"] or "", dates)}
    return None


def as_number(text: str | None) -> float | None:
    """As pvsignal wrote it, or as a spreadsheet with decimal commas saved it again."""
    value = float(text.replace(",", ".")) if text else None
    if value is not None and not math.isfinite(value):
        raise ValueError(text)
    return value


def _scan_date(text: str, dates: Sequence[date]) -> date:
    """If day and month can be swapped: the date of a known scan, or else the earlier."""
    found = re.fullmatch(r"(\d\d?)[/.-](\d\d?)[/.-](\d{4})", text)
    if found is None:
        return date.fromisoformat(text)
    one, two, year = map(int, found.groups())
    days = [date(year, month, day) for month, day in ((one, two), (two, one)) if month <= 12]
    return min(days, key=lambda day: (day not in dates, day))


def received_by(reports: Reports, day: date) -> Mask:
    if "received" not in reports.covariates.column_names:
        return np.zeros(len(reports), bool)
    return pc.less_equal(reports.covariates["received"], day).fill_null(False).to_numpy()


def came_with(reports: Reports, run: Run) -> Mask:
    """The reports that, by their dates, were new in that scan."""
    before = run.dates[-2] if run.number > 1 else run.date
    return received_by(reports, run.date) & ~received_by(reports, before)


@dataclass(frozen=True)
class UnrecordedPast:
    """What a folder without a record of its reports still knows of them: a date, and the counts of each pair."""

    last: Run
    run: Run
    counts: pa.Table | None
    differing: set[str]  # the choices by which the two runs count otherwise

    def sort_out(
        self, reports: Reports, old: Mask, present: Mask, fatal: Mask, watched: Mask
    ) -> tuple[Mask, Mask, list[dict[str, Any]]]:
        """The reports that are old, those that were fatal before, and the arrivals that cannot be given a report."""
        latest = max(self.last.dates)
        old = received_by(reports, latest) | (old & ~received_by(reports, self.run.date))
        if not self._comparable():
            return old, fatal, []
        terms = reported_terms(reports).matrix()
        died, deaths = self._risen(reports, terms, old & present & fatal, "fatal_cases", np.ones(len(watched), bool))
        came, cases = self._risen(reports, terms, old & present, "cases", watched)
        events, drugs = sparse.csr_array(deaths + cases).nonzero()
        untraced = [
            {
                "event": reports.events.names[event],
                "drug": reports.drugs.names[drug],
                "scan": self.last.number + 1,
                "deaths": int(deaths[event, drug]),
                "watched_cases": int(cases[event, drug]),
                "watched": bool(watched[event]),
                "labelled": False,
            }
            for event, drug in zip(events, drugs, strict=True)
        ]
        # A new watched case that is fatal counts as a new report only if its death is new too.
        return old & ~(came & (died | ~fatal)), fatal & ~died, untraced

    def _comparable(self) -> bool:
        """Reports as read can be set against the counts, whatever has become the default since."""
        settings = self.last.settings
        counted_as_read = settings["duplicates"] == "keep" and not settings["weight_col"]
        harmless = {"duplicates", "ingredients", "pvsignal", "folder's format"}
        return bool(self.counts) and counted_as_read and self.differing <= harmless

    def _risen(
        self, reports: Reports, terms: sparse.csr_array, chosen: Mask, column: str, events: Mask
    ) -> tuple[Mask, sparse.csr_array]:
        """The chosen reports that must be new to explain the rise in a count, and the rise that is left."""
        assert self.counts is not None
        names = self.counts["drug"].cast(pa.string()).combine_chunks().dictionary_encode()
        place = {name: number for number, name in enumerate(reports.drugs.names)}
        now_called = sparse.lil_array((len(names.dictionary), len(place)))
        for number, name in enumerate(names.dictionary.to_pylist()):
            now_called[number, [place[each] for each in reports.drugs.meant(name) if each in place]] = 1
        rows = numbers_of(self.counts["event"], reports.events.names)
        cells = rows[rows >= 0], names.indices.to_numpy()[rows >= 0]
        values = self.counts[column].fill_null(0).to_numpy()[rows >= 0]
        before = sparse.csr_array((values, cells), (len(events), now_called.shape[0])) @ now_called.tocsr()

        # A drug that no earlier name leads to may merely be read otherwise now, and is no evidence.
        by_event = _only(terms, events & (not self.counts[column].null_count))
        by_drug = _only(reports.drugs.matrix(), now_called.sum(axis=0) > 0)

        def pairs_among(marked: sparse.csr_array) -> NDArray:
            return (by_event @ (marked > 0).astype(np.int32)).multiply(by_drug).sum(axis=1)

        rise = (tally(by_event, by_drug, chosen) - before).maximum(0)
        pairs = np.diff(by_event.indptr) * np.diff(by_drug.indptr)
        possible = chosen & (pairs > 0) & (pairs_among(rise) == pairs)
        too_many = (tally(by_event, by_drug, possible) - rise) > 0
        certain = possible & (pairs_among(too_many) < pairs)
        return certain, (rise - tally(by_event, by_drug, certain)).maximum(0)

    def caveat(self, untraced: list[dict[str, Any]]) -> str:
        upgrade = self.last.format_version < self.run.format_version
        said = (
            "This is the folder's first scan since the upgrade. Its decisions and first_seen are kept, and from now "
            "on it knows each report by its id."
            if upgrade
            else "The folder's record of its reports is damaged or missing, and begins again."
        )
        if self.counts is not None and not self._comparable():
            said += f" This once, a death or watched case is told only if it was received after {self.last.date}."
        elif self.counts is not None:
            said += " This once, an old report's death is missed if another of the same drugs and events has gone."
        deaths = [f"{row['drug']} with {row['event']}" for row in untraced if row["deaths"]]
        if deaths:
            said += f" These have gained a fatal case whose report cannot be named: {'; '.join(deaths)}."
        return said


def _only(matrix: sparse.csr_array, columns: Mask) -> sparse.csr_array:
    kept = sparse.csr_array(matrix.multiply(columns[None, :]))
    kept.eliminate_zeros()
    return kept
