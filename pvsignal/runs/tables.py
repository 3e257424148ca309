"""Putting a scan's files together from its parts. Their bytes depend on the rows alone, not on how they arrived."""

import contextlib
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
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
from pvsignal.runs.pairs import pairs_of
from pvsignal.runs.work.parts import PartTables
from pvsignal.study.study import Study
from pvsignal.topics.table import TERMS, with_topic

_GROUP_ROWS = 16_384  # the fewest rows in a Parquet row group, but for the last


@dataclass(frozen=True)
class Fitted:
    """What the fits found, before it is set against the folder's past."""

    signals: pa.Table
    interactions: pa.Table | None  # if they were asked for
    topics: pa.Table
    events: pa.Table
    by_chance: int  # how many of the signals are expected to be chance


def write_pairs(
    staged: Path, study: Study, parts: Iterable[PartTables], pairs_again: Iterable[pa.Table]
) -> tuple[pa.Table, pa.Table, int]:
    """Write the scores and the pairs, never holding them whole. Gives the signals, the events, and how many of the
    signals are expected to be chance.

    A pair's q-value depends on every event, so each part's pairs are read a second time, from ``pairs_again``.
    """
    chance = FalseDiscoveries(study)
    events = []
    with _appending(staged / "scores.parquet") as add:
        for part in parts:
            chance.add(part.pairs, part.events, part.scores)
            events.append(part.events)
            add(part.scores)
    q_values, by_chance = chance.weigh()
    signals = []
    with _appending(staged / "pairs.parquet") as add:
        for rows in pairs_again:
            pairs = rows.append_column("q_value", q_values[: len(rows)])
            q_values = q_values[len(rows) :]
            signals.append(pairs.filter(pc.equal(pairs["status"], "signal")))
            add(pairs)
    return pa.concat_tables(signals), pa.concat_tables(events), by_chance


def write_results(staged: Path, fitted: Fitted, update: Update, baseline: Baseline, known: Known) -> None:
    """Write the other tables, and last run.json."""
    run = baseline.run
    followed = [fitted.signals] if fitted.interactions is None else [fitted.signals, as_signals(fitted.interactions)]
    signals = pa.concat_tables(table.select(PAIR_COLUMNS) for table in followed)
    signals = signals.append_column("first_seen", pa.repeat(run.date, len(signals)))
    signals = signals.append_column("known", known.mark(signals))
    ledger = update.tables(Findings(signals, events=fitted.events, run=run), fitted.topics, known, baseline.counts())
    write_internal(staged, ledger | {"known": known.table})

    # The history begins with this scan's signals, and has the day on which each was really first seen.
    signals = ledger["history"].slice(0, len(signals)).select(SIGNAL_COLUMNS).cast(signals.schema)
    tables = {"signals": with_topic(_marked(fitted.signals, signals), fitted.topics)}
    if fitted.interactions is not None:
        tables["interactions"] = _marked(fitted.interactions, signals.slice(len(fitted.signals)))
    tables["topics"] = with_new_cases(fitted.topics, update.detector.study, update.cohort, update.arrived)
    tables["events"] = fitted.events
    with pa.OSFile(os.fsencode(staged / "pairs.parquet")) as file:
        pairs = pq.ParquetFile(file)
        others = partial(pieces_of, pairs, PAIR_COLUMNS)
        findings = Findings(signals, events=fitted.events, others=others, run=run, counts=lambda: ledger["counts"])
        tables["changes"], run = baseline.changes(findings, known)
    for name, table in tables.items():
        with _appending(staged / f"{name}.parquet") as add:
            add(table)
        with open(staged / f"{name}.csv", "wb") as stream:
            write_csv(table.drop_columns([TERMS]) if name == "topics" else table, stream)

    statuses = Counter(fitted.events["status"].to_pylist())
    kinds = Counter(tables["changes"]["change"].to_pylist())
    watched = ledger["arrivals"].filter(pc.field("watched") & (pc.field("scan") == run.number))
    counts: dict[str, Any] = {
        **run.counts,
        "chance": fitted.by_chance,
        "events": len(fitted.events),
        **{status: statuses[status] for status in ("ok", "skipped", "failed")},
        **{name: len(tables[name]) for name in ("signals", "interactions", "topics") if name in tables},
        "pooled": len(fitted.topics.filter(pc.field("pooled"))),
        "without_doubts": fitted.signals["doubts"].null_count,
        "pairs": pairs.metadata.num_rows,
        **{kind: kinds[kind] for kind in KINDS},
        "watched": len(set(pairs_of(watched))),
    }
    files = {}
    for name in ANY_TABLES if run.interactions else TABLES:
        with pa.OSFile(os.fsencode(staged / name)) as file:
            files[name] = checksum(file)
    (staged / RUN).write_bytes(replace(run, counts=counts, files=files).as_bytes())


def _marked(table: pa.Table, signals: pa.Table) -> pa.Table:
    """With ``first_seen`` and ``known`` from ``signals``, which begins with the same pairs in the same order."""
    for name in ("first_seen", "known"):
        table = table.append_column(name, signals[name].slice(0, len(table)))
    return table


def write_internal(staged: Path, tables: dict[str, pa.Table], sources: Iterable[str | Path] = ()) -> None:
    """Tables that only pvsignal reads. They are no more readable than their ``sources``."""
    for name, table in tables.items():
        path = staged / f"{name}.parquet"
        path.touch()
        restrict(path, sources)
        with pa.OSFile(os.fsencode(path), "wb") as file:
            pq.write_table(table.combine_chunks(), file, write_statistics=False, compression="zstd")


@contextlib.contextmanager
def _appending(path: Path) -> Iterator[Callable[[pa.Table], None]]:
    """A function that adds rows to a new Parquet file. It must be called at least once."""
    held: list[pa.Table] = []
    writer: pq.ParquetWriter | None = None

    def write() -> None:
        nonlocal writer
        if writer is None:
            texts = [field.name for field in held[0].schema if pa.types.is_string(field.type)]
            writer = pq.ParquetWriter(file, held[0].schema, use_dictionary=texts, write_statistics=["event"])
            stack.enter_context(writer)
        writer.write_table(pa.concat_tables(held))
        held.clear()

    def add(table: pa.Table) -> None:
        held.append(table)
        if sum(map(len, held)) >= _GROUP_ROWS:
            write()

    with pa.OSFile(os.fsencode(path), "wb") as file, contextlib.ExitStack() as stack:
        yield add
        if held:
            write()
