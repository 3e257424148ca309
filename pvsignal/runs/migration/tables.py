"""An older folder's run.json and tables, in today's format."""

from collections.abc import Sequence
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pvsignal.runs.pairs import key_of, keys_of
from pvsignal.runs.record import Json, scan_on
from pvsignal.runs.schemas import (
    ARRIVALS,
    BACKLOG,
    DEATHS,
    HISTORY,
    PEAKS,
    State,
)

Files = dict[str, pa.NativeFile]

_COUNTED = dict.fromkeys(("serious_cases", "fatal_cases"), pa.int64())
_SCORED = dict.fromkeys(("expected_adjusted", "ic025_adjusted"), pa.float64())
_OF_PAIRS = {"doubts": pa.string(), "distinct_cases": pa.int64(), "q_value": pa.float64(), **_COUNTED, **_SCORED}
_ADDED_COLUMNS = {
    "signals": _OF_PAIRS,
    "pairs": _OF_PAIRS,
    "changes": {"new_cases": pa.int64(), "returned": pa.bool_()},
}
NO_COUNTS = pa.schema(
    {"event": pa.string(), "drug": pa.string(), "cases": pa.int64(), "new_cases": pa.int64(), **_COUNTED}
).empty_table()


def upgraded(run: Json, files: Files) -> tuple[Json, Files, tuple[str, ...]]:
    """run.json and the tables as today's code expects them, and what the scan lacks for good.

    What is already up to date stays as it is, since the copy that serves as a baseline has been through this.
    """

    def read(name: str) -> pa.Table:
        return pq.ParquetFile(files[f"{name}.parquet"]).read(use_threads=False)

    tables = {name: read(name) for name in (*_ADDED_COLUMNS, "history", "arrivals") if f"{name}.parquet" in files}
    run = _upgraded_run(run, tables)
    tables = {name: _with_added_columns(name, table) for name, table in tables.items()}
    if "history" in tables:
        events = read("events") if "events.parquet" in files else None
        tables["history"] = as_history(tables["history"], list(map(date.fromisoformat, run["dates"])), events)
        cases = tables["history"].filter(pc.field("state") == State.SIGNAL.value).select(["event", "drug", "cases"])
        tables["ledger-peaks"] = cases.add_column(2, "scan", pa.repeat(len(run["dates"]), len(cases))).cast(PEAKS)
    tables["arrivals"] = _arrivals(tables.get("arrivals"), run["dates"])
    tables["ledger-deaths"] = DEATHS.empty_table()
    is_first_format = run["format_version"] == 1
    lacks = ("scores", "summaries", "q_value", "doubts") if is_first_format else ()
    if is_first_format and {"signals", "pairs"} <= tables.keys():
        known = tables["signals"].filter(pc.field("known")).select(["event", "drug"])
        tables["known"] = known.append_column("reason", pa.nulls(len(known), pa.string()))
        tables["scores"] = tables["pairs"].filter(pc.field("cases") >= run["settings"]["min_cases"])
        tables["counts"] = NO_COUNTS
    files = dict(files)
    for name, table in tables.items():
        sink = pa.BufferOutputStream()
        pq.write_table(table, sink, compression="none")
        files[f"{name}.parquet"] = pa.BufferReader(sink.getvalue())
    return run, files, lacks


def _with_added_columns(name: str, table: pa.Table) -> pa.Table:
    """New columns are empty. But ``evidence`` is what ``delta_bic`` was, also before and after a change."""
    for column, kind in _ADDED_COLUMNS.get(name, {}).items():
        if column not in table.column_names:
            table = table.append_column(column, pa.nulls(len(table), kind))
    for column in table.column_names:
        evidence = column.replace("delta_bic", "evidence")
        if evidence not in table.column_names:
            table = table.append_column(evidence, table[column])
    return table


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
