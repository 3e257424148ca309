"""Finished parts on disk, from which a scan resumes and its tables are put together."""

import contextlib
import os
import shutil
import zlib
from collections.abc import Sequence
from datetime import UTC, date, datetime
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from pvsignal.detection.detector import Detector
from pvsignal.detection.interactions.detector import DetectorWithInteractions
from pvsignal.files import atomic_write, make_shared_folder
from pvsignal.runs.work.plan import Part

_CRC_BYTES = 4


class PartTables(NamedTuple):
    pairs: pa.Table
    events: pa.Table
    scores: pa.Table
    interactions: pa.Table


def fit_part(detector: Detector, events: Sequence[int]) -> bytes:
    """Fit a part's events. Gives its tables as Arrow streams, followed by their CRC-32."""
    fitted = detector.fit(events, scores=True)
    interactions = pa.table({})
    if isinstance(detector, DetectorWithInteractions):
        fitted, interactions = detector.fit_pairs(events, fitted)
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    for table in PartTables(fitted.pairs, fitted.events, fitted.scores, interactions):
        with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
            writer.write_table(table)
    body = sink.getvalue()
    return b"".join([body, _crc(body)])


class PartStore:
    """The parts made under one fingerprint. Opening the store discards those made under any other."""

    def __init__(self, work: Path, fingerprint: str) -> None:
        self.home = work.resolve()
        self.fingerprint = fingerprint
        self._folder = work / fingerprint
        make_shared_folder(self._folder)
        for other in work.iterdir():
            if other != self._folder:
                shutil.rmtree(other, ignore_errors=True)

    def started(self) -> date:
        """The day (UTC) on which this work was first begun."""
        path = self._folder / "started"
        with contextlib.suppress(FileNotFoundError, ValueError):
            return date.fromisoformat(path.read_text(encoding="ascii"))
        today = datetime.now(UTC).date()
        with atomic_write(path) as temporary:
            temporary.write_text(today.isoformat(), encoding="ascii")
        return today

    def has(self, part: Part) -> bool:
        try:
            stored = self._path(part).read_bytes()
        except FileNotFoundError:
            return False
        return len(stored) > _CRC_BYTES and _crc(stored[:-_CRC_BYTES]) == stored[-_CRC_BYTES:]

    def save(self, part: Part, result: bytes) -> None:
        """No thread waits for the disk: a part that a power cut damages fails its CRC, and is fitted again."""
        temporary = self._path(part).with_suffix(".tmp")
        temporary.write_bytes(result)
        temporary.replace(self._path(part))

    def load(self, part: Part) -> PartTables:
        return PartTables(*self._tables(part, len(PartTables._fields)))

    def pairs(self, part: Part) -> pa.Table:
        return self._tables(part, 1)[0]

    def _tables(self, part: Part, count: int) -> list[pa.Table]:
        options = pa.ipc.IpcReadOptions(use_threads=False)
        with pa.OSFile(os.fsencode(self._path(part))) as source:
            return [pa.ipc.open_stream(source, options=options).read_all() for _ in range(count)]

    def _path(self, part: Part) -> Path:
        return self._folder / f"{part.number:05}.part"


def _crc(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(_CRC_BYTES, "big")
