"""decisions.csv: one line a decision, only ever appended to.

Writers take turns under a lock, and each adds whole lines in one write. A line that a kill cuts short is passed over
with a warning, so its pair stays in the queue, and the next writer starts on a fresh line.
"""

import csv
import io
import logging
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import pyarrow as pa
from filelock import FileLock, Timeout

from pvsignal.errors import FolderBusyError, InputError
from pvsignal.files import atomic_write, patiently, write_csv
from pvsignal.runs.folder import PRIVATE
from pvsignal.runs.pairs import unguarded

LOG = "decisions.csv"
DECISIONS = ("validated", "refuted", "labelled", "watching")
NUMBERS = ("cases", "serious_cases", "fatal_cases", "odds_ratio", "ci_low", "ci_high", "delta_bic", "q_value")
OF_THE_DAY = ("status", *NUMBERS, "doubts")
SCHEMA = pa.schema(
    [
        *((name, pa.string()) for name in ("event", "drug", "decision", "note", "decided_by", "decided_at")),
        *((name, pa.float64() if name in NUMBERS else pa.string()) for name in OF_THE_DAY),
        ("scan_date", pa.date32()),  # last, as no cut-off date can be read
    ]
)
Decision = dict[str, Any]

_WAIT = 60  # seconds; a writer holds the lock for milliseconds


def stamp(moment: datetime) -> str:
    """A time in UTC, as text that sorts in order."""
    return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


def number(text: str | None) -> float | None:
    if text and not math.isfinite(float(text)):
        raise ValueError(text)
    return float(text) if text else None


def read_log(folder: Path | None) -> list[Decision]:
    """The decisions in the order in which they were made."""
    if folder is None:
        return []
    path = folder / LOG
    _, decisions, unread = _parse(path)
    if unread:
        logging.getLogger("pvsignal").warning(
            "%s: line %s is cut off or edited, and does not count%s. Record that decision again.",
            path,
            unread[-1],
            f", nor do {len(unread) - 1:,} before it" * (len(unread) > 1),
        )
    return decisions


@contextmanager
def appending(folder: Path) -> Iterator[tuple[list[Decision], Callable[[list[Decision]], None]]]:
    """With other writers kept out, give the decisions so far and the means to add more."""
    path = folder / LOG

    def append(decisions: list[Decision]) -> None:
        text = io.BytesIO()
        write_csv(pa.Table.from_pylist(decisions, SCHEMA), text)
        if not content:
            with atomic_write(path) as temporary:
                temporary.write_bytes(text.getvalue())
            return
        with patiently(lambda: open(path, "ab"), path) as file:
            file.write(b"\n" * (not content.endswith(b"\n")) + text.getvalue().partition(b"\n")[2])
            file.flush()
            os.fsync(file.fileno())

    (folder / PRIVATE).mkdir(exist_ok=True)
    lock = FileLock(folder / PRIVATE / "decisions.lock", mode=0o666)  # reviewers have accounts of their own
    try:
        lock.acquire(timeout=_WAIT)
    except Timeout:
        raise FolderBusyError(f"Someone else has been writing to {path} for {_WAIT} seconds. Try again.") from None
    try:
        content, decisions, _ = _parse(path)
        yield decisions, append
    finally:
        lock.release()


def _parse(path: Path) -> tuple[bytes, list[Decision], list[int]]:
    """The file's content, its decisions, and the numbers of the lines that cannot be read."""
    try:
        content = patiently(path.read_bytes, path)
    except FileNotFoundError:
        content = b""
    heading, *lines = content.decode("utf-8-sig", "replace").split("\n")
    if content and heading.rstrip("\r").split(",") != SCHEMA.names:
        raise InputError(
            f"{path} does not have the columns of pvsignal's log. If it is a table of your own, move it out of the "
            "folder and record it with `pvsignal review --import`; otherwise restore it."
        )
    decisions, unread = [], []
    for place, line in enumerate(lines, start=2):
        try:
            decisions += [_decision(line)] if line.strip() else []
        except (ValueError, csv.Error):
            unread.append(place)
    return content, sorted(decisions, key=lambda one: one["decided_at"]), unread


def _decision(line: str) -> Decision:
    cells = (unguarded(cell) or None for cell in next(csv.reader([line], strict=True)))
    row: Decision = dict(zip(SCHEMA.names, cells, strict=True))
    if row["decision"] not in DECISIONS or not all(row[name] for name in ("event", "drug", "decided_at", "scan_date")):
        raise ValueError(line)
    return row | {name: number(row[name]) for name in NUMBERS} | {"scan_date": date.fromisoformat(row["scan_date"])}
