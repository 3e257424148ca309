"""Putting a scan's files together from its parts. Their bytes depend on the rows alone, not on how they arrived."""

import contextlib
import json
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from datetime import date
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pvsignal.files import write_csv
from pvsignal.runs.changes import KINDS
from pvsignal.runs.findings import SIGNAL_COLUMNS, Findings, first_seen, next_history, pieces_of
from pvsignal.runs.folder import ANY_TABLES, RUN, TABLES, checksum
from pvsignal.runs.interactions import as_signals
from pvsignal.runs.news.baseline import Past
from pvsignal.runs.pairs import Known
from pvsignal.runs.parts import PartTables
from pvsignal.signals.chance.q_values import Chance
from pvsignal.signals.cohort.study import Study

_GROUP_ROWS = 16_384  # the fewest rows in a Parquet row group, but for the last


def write_pairs(
    staged: Path, study: Study, parts: Iterable[PartTables], again: Iterable[pa.Table]
) -> tuple[pa.Table, pa.Table, int]:
    """Write the scores and the pairs, never holding them whole. Gives the signals, the events, and how many of the
    signals are expected to be chance.

    A pair's q-value depends on every event, so the parts' pairs are written when they come ``again``.
    """
    chance, signals, events = Chance(study), [], []
    with _appending(staged / "scores.parquet") as add:
        for part in parts:
            chance.add(part.pairs, part.events, part.scores)
            events.append(part.events)
            add(part.scores)
    q_values, by_chance = chance.weigh()
    with _appending(staged / "pairs.parquet") as add:
        for rows in again:
            pairs, q_values = rows.append_column("q_value", q_values[: len(rows)]), q_values[len(rows) :]
            signals.append(pairs.filter(pc.equal(pairs["status"], "signal")))
            add(pairs)
    return pa.concat_tables(signals), pa.concat_tables(events), by_chance


def write_summaries(
    staged: Path,
    signals: pa.Table,
    interactions: pa.Table | None,
    events: pa.Table,
    past: Past,
    known: Known,
    cases: dict[str, pa.Table],
    run: dict[str, Any],
) -> None:
    """Write the other tables, and last run.json, which is ``run`` with the counts and the checksums."""

    def marked(table: pa.Table, pairs: pa.Table) -> pa.Table:
        since = first_seen(pairs, past.last, date.fromisoformat(run["date"]))
        return table.append_column("first_seen", since).append_column("known", known.mark(pairs))

    tables = {"signals": marked(signals, signals)}
    followed = [tables["signals"]]
    if interactions is not None:
        tables["interactions"] = marked(interactions, as_signals(interactions))
        followed.append(as_signals(tables["interactions"]))
    with pa.OSFile(os.fsencode(staged / "pairs.parquet")) as file:
        pairs = pq.ParquetFile(file)
        new = Findings(
            pa.concat_tables(table.select(SIGNAL_COLUMNS) for table in followed),
            None,
            events,
            lambda: pieces_of(pairs),
            run,
            lambda: cases["counts"],
        )
        changes, run = past.changes(new, known)
    for name, table in (tables | {"events": events, "changes": changes}).items():
        _write_parquet(staged / f"{name}.parquet", table)
        with open(staged / f"{name}.csv", "wb") as stream:
            write_csv(table, stream)
    for name, table in {"history": next_history(past.last, new, past.earlier), "known": known.table}.items():
        _write_parquet(staged / f"{name}.parquet", table)
    for name, table in cases.items():
        with pa.OSFile(os.fsencode(staged / f"{name}.parquet"), "wb") as file:
            pq.write_table(table, file, write_statistics=False)

    statuses, kinds = Counter(events["status"].to_pylist()), Counter(changes["change"].to_pylist())
    counts = {
        **run["counts"],
        "events": events.num_rows,
        **{status: statuses[status] for status in ("ok", "skipped", "failed")},
        **{name: table.num_rows for name, table in tables.items()},
        "without_doubts": tables["signals"]["doubts"].null_count,
        "pairs": pairs.metadata.num_rows,
        **{kind: kinds[kind] for kind in KINDS},
        "watched": _watched_pairs(cases["arrivals"], past),
    }
    files = {}
    for name in TABLES if interactions is None else ANY_TABLES:
        with pa.OSFile(os.fsencode(staged / name)) as file:
            files[name] = checksum(file)
    (staged / RUN).write_bytes(json.dumps({**run, "counts": counts, "files": files}, indent=2).encode() + b"\n")


def _watched_pairs(arrivals: pa.Table, past: Past) -> int:
    """How many pairs of watched events have a new case in this scan."""
    earlier = None if past.earlier is None else past.earlier.arrivals()
    return sum(arrivals["watched"][0 if earlier is None else len(earlier) :].to_pylist())


def _write_parquet(path: Path, table: pa.Table) -> None:
    with _appending(path) as add:
        add(table)


@contextlib.contextmanager
def _appending(path: Path) -> Iterator[Callable[[pa.Table], None]]:
    """A function that adds rows to a new Parquet file. It must be called at least once."""
    held: list[pa.Table] = []
    writers: list[pq.ParquetWriter] = []

    def write() -> None:
        if not writers:
            texts = [field.name for field in held[0].schema if pa.types.is_string(field.type)]
            writer = pq.ParquetWriter(file, held[0].schema, use_dictionary=texts, write_statistics=["event"])
            writers.append(stack.enter_context(writer))
        writers[0].write_table(pa.concat_tables(held))
        held.clear()

    def add(table: pa.Table) -> None:
        held.append(table)
        if sum(map(len, held)) >= _GROUP_ROWS:
            write()

    with pa.OSFile(os.fsencode(path), "wb") as file, contextlib.ExitStack() as stack:
        yield add
        if held:
            write()
