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

from pvsignal.files import restrict, write_csv
from pvsignal.judgement.chance.q_values import FalseDiscoveries
from pvsignal.runs.folder import ANY_TABLES, RUN, TABLES, checksum, pieces_of
from pvsignal.runs.interactions import as_signals
from pvsignal.runs.known import Known
from pvsignal.runs.ledger.update import Update
from pvsignal.runs.news.baseline import Baseline
from pvsignal.runs.news.changes import KINDS
from pvsignal.runs.news.findings import PAIR_COLUMNS, SIGNAL_COLUMNS, Findings
from pvsignal.runs.news.topics import with_new_cases
from pvsignal.runs.pairs import pairs_of, rows_for
from pvsignal.runs.parts import PartTables
from pvsignal.study.study import Study
from pvsignal.topics.table import TERMS, with_topic

_GROUP_ROWS = 16_384  # the fewest rows in a Parquet row group, but for the last


def write_pairs(
    staged: Path, study: Study, parts: Iterable[PartTables], again: Iterable[pa.Table]
) -> tuple[pa.Table, pa.Table, int]:
    """Write the scores and the pairs, never holding them whole. Gives the signals, the events, and how many of the
    signals are expected to be chance.

    A pair's q-value depends on every event, so the parts' pairs are written when they come ``again``.
    """
    chance, signals, events = FalseDiscoveries(study), [], []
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


def write_results(
    staged: Path,
    found: dict[str, pa.Table],
    topics: pa.Table,
    events: pa.Table,
    update: Update,
    baseline: Baseline,
    known: Known,
    run: dict[str, Any],
) -> None:
    """Write the other tables, and last run.json. ``found`` has the signals and, if asked for, the interactions."""
    as_pairs = {name: as_signals(table) if name == "interactions" else table for name, table in found.items()}
    today = pa.scalar(date.fromisoformat(run["date"]))
    signals = pa.concat_tables(table.select(PAIR_COLUMNS) for table in as_pairs.values())
    signals = signals.append_column("first_seen", pa.repeat(today, len(signals)))
    signals = signals.append_column("known", known.mark(signals))
    ledger = update.tables(Findings(signals, None, events, run=run), topics, known, baseline.counts(run))
    signals = ledger["history"].slice(0, len(signals)).select(SIGNAL_COLUMNS).cast(signals.schema)

    tables = {}
    for name, table in found.items():
        marks = rows_for(pairs_of(as_pairs[name]), [signals])
        tables[name] = table.append_column("first_seen", marks["first_seen"]).append_column("known", marks["known"])
    tables["signals"] = with_topic(tables["signals"], topics)
    topics = with_new_cases(topics, update.detector.study, update.cohort, update.arrived)
    with pa.OSFile(os.fsencode(staged / "pairs.parquet")) as file:
        pairs = pq.ParquetFile(file)
        new = Findings(signals, None, events, lambda: pieces_of(pairs, PAIR_COLUMNS), run, lambda: ledger["counts"])
        changes, run = baseline.changes(new, known)
    for name, table in (tables | {"topics": topics, "events": events, "changes": changes}).items():
        _write_parquet(staged / f"{name}.parquet", table)
        with open(staged / f"{name}.csv", "wb") as stream:
            write_csv(table.drop_columns([TERMS]) if name == "topics" else table, stream)
    write_plain(staged, ledger | {"known": known.table})

    statuses = Counter(events["status"].to_pylist())
    kinds = Counter(changes["change"].to_pylist())
    watched = ledger["arrivals"].filter(pc.field("watched") & (pc.field("scan") == len(run["dates"])))
    counts = {
        **run["counts"],
        "events": events.num_rows,
        **{status: statuses[status] for status in ("ok", "skipped", "failed")},
        **{name: table.num_rows for name, table in tables.items()},
        "topics": topics.num_rows,
        "pooled": topics.filter(pc.field("pooled")).num_rows,
        "without_doubts": tables["signals"]["doubts"].null_count,
        "pairs": pairs.metadata.num_rows,
        **{kind: kinds[kind] for kind in KINDS},
        "watched": len(set(pairs_of(watched))),
    }
    files = {}
    for name in ANY_TABLES if "interactions" in found else TABLES:
        with pa.OSFile(os.fsencode(staged / name)) as file:
            files[name] = checksum(file)
    (staged / RUN).write_bytes(json.dumps({**run, "counts": counts, "files": files}, indent=2).encode() + b"\n")


def write_plain(staged: Path, tables: dict[str, pa.Table], sources: Iterable[str | Path] = ()) -> None:
    """Tables that only pvsignal reads. They are no more readable than their ``sources``."""
    for name, table in tables.items():
        path = staged / f"{name}.parquet"
        path.touch()
        restrict(path, sources)
        with pa.OSFile(os.fsencode(path), "wb") as file:
            pq.write_table(table.combine_chunks(), file, write_statistics=False, compression="zstd")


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
