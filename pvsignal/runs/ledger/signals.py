"""Which pairs have signalled, in which scans, and why each has ceased to."""

from collections.abc import Callable
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.runs.folder import Scan, parquet_file
from pvsignal.runs.news.findings import Findings
from pvsignal.runs.pairs import Pair, pairs_of, rows_by_pair, rows_for
from pvsignal.runs.schemas import BACKLOG, HISTORY, PEAKS, State

Row = dict[str, Any]


def next_history(
    history: pa.Table | None, new: Findings, number: int, is_displaced: Callable[[Pair, State], bool]
) -> pa.Table:
    """The signals of scan ``number``, then all earlier ones. ``is_displaced`` says if the settings took one away."""
    beginning = BACKLOG if history is None else number
    earlier = {} if history is None else {pair: _as_one(rows) for pair, rows in rows_by_pair(history).items()}
    rows = []
    for pair, row in zip(pairs_of(new.signals), new.signals.to_pylist(), strict=True):
        row |= {"standing": True, "state": State.SIGNAL, "last_scan": number}
        row |= {"first_scan": beginning, "since_scan": beginning}
        if pair in earlier:
            before = earlier.pop(pair)
            row["first_seen"] = min(row["first_seen"], before["first_seen"])
            row["first_scan"] = before["first_scan"]
            if before["standing"] or before["last_scan"] >= number - 1:
                row["since_scan"] = before["since_scan"]
        rows.append(row)
    for pair, row in earlier.items():
        row["standing"] = row["standing"] and not new.looked_at(pair)
        if is_displaced(pair, State(row["state"])):
            row["state"] = State.DISPLACED
        elif row["state"] != State.DISPLACED:
            row["state"] = State.UNFITTED if row["standing"] else State.LOST
        rows.append(row)
    rows = [row | {"lapsed": row["state"] == State.LOST} for row in rows]
    whole = all(row["cases"] == round(row["cases"]) for row in rows)
    schema = pa.schema([*new.signals.schema, *HISTORY])
    if not whole:  # an earlier scan had weights
        schema = schema.set(schema.get_field_index("cases"), pa.field("cases", pa.float64()))
    return pa.Table.from_pylist(rows, schema)


def _as_one(rows: list[Row]) -> Row:
    """A pair has several rows when the names of several drugs have become one."""
    latest = max(rows, key=lambda row: (row["last_scan"], row["standing"], row["cases"]))
    return latest | {name: min(row[name] for row in rows) for name in ("first_seen", "first_scan")}


def displaced_in(history: pa.Table) -> set[Pair]:
    return set(pairs_of(history.filter(pc.field("state") == State.DISPLACED.value)))


def untold_changes(scan: Scan) -> pa.Table:
    """The changes that are news: not those that a rescan repeats, nor the signals that other settings took away."""
    changes = parquet_file(scan, "changes").read()
    if scan.record.rescan_news is not None:
        changes = changes.take(pa.array(scan.record.rescan_news, pa.int64()))
    displaced = displaced_in(parquet_file(scan, "history").read())
    return changes.filter(pa.array([pair not in displaced for pair in pairs_of(changes)], pa.bool_()))


def next_peaks(peaks: pa.Table, followed: list[Pair], counts: pa.Table, number: int) -> pa.Table:
    """Add the cases that the ``followed`` pairs have in scan ``number``.

    The queue asks for a pair's most cases since some scan, with or without the latest. So an older count is kept only
    if it is above all that came after it, the latest apart, and a growing pair keeps just two rows.
    """
    now = rows_for(sorted(set(followed)), [counts.select(["event", "drug", "cases"])]).drop_null()
    now = now.add_column(2, "scan", pa.repeat(number, len(now))).cast(PEAKS)
    rows = []
    for _, own in sorted(rows_by_pair(pa.concat_tables([peaks, now])).items()):
        highest = {row["scan"]: row for row in sorted(own, key=lambda row: row["cases"])}
        most_later = 0.0
        for scan in sorted(highest, reverse=True):
            if highest[scan]["cases"] > most_later:
                rows.append(highest[scan])
            if scan < number:
                most_later = max(most_later, highest[scan]["cases"])
    return pa.Table.from_pylist(rows, PEAKS)
