"""Reading a scan's folder: every table is checked against the checksum that run.json holds for it."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pyarrow as pa
import pyarrow.parquet as pq

from pvsignal.errors import InputError
from pvsignal.files import WINDOWS, patiently
from pvsignal.runs.migration.tables import upgraded
from pvsignal.runs.record import FORMAT_VERSION, Json, Run, damaged_run, parse_run
from pvsignal.table.signals import to_frame
from pvsignal.topics.table import TERMS

if TYPE_CHECKING:
    import pandas as pd

RUN = "run.json"
# The CSV files are for people and guard their text against spreadsheets. Only the Parquet files are read back.
RESULTS = (
    "signals.csv",
    "signals.parquet",
    "pairs.parquet",
    "events.csv",
    "events.parquet",
    "changes.csv",
    "changes.parquet",
    "history.parquet",
)
# These tell single reports apart, so they are no more readable than the input.
OF_REPORTS = ("ledger-reports.parquet", "ledger-mentions.parquet", "ledger-deaths.parquet")
TABLES = (
    *RESULTS,
    "topics.csv",
    "topics.parquet",
    "ledger-pooled.parquet",
    *(f"{name}.parquet" for name in ("scores", "counts", "summaries", "known", "arrivals", "ledger-peaks")),
    *OF_REPORTS,
)
ON_REQUEST = ("interactions.csv", "interactions.parquet")
ANY_TABLES = (*TABLES, *ON_REQUEST)
PRIVATE = Path(".pvsignal")
READY = PRIVATE / "ready"  # a finished scan's files, on their way to their plain names

_PIECE = 1 << 18  # rows
_BLOCK = 1 << 20  # bytes


@dataclass(eq=False)
class Scan:
    """The results of one scan. Each table becomes a DataFrame when it is first used.

    ``unchanged`` is true when ``scan`` found these results up to date and fitted nothing; then ``changes`` are still
    those of the run that made them. A later scan of the folder does not alter this object.
    """

    record: Run
    _files: dict[str, pa.NativeFile]
    unchanged: bool = field(default=False, kw_only=True)
    _folder: Path | None = field(default=None, kw_only=True)
    _lacks: tuple[str, ...] = field(default=(), kw_only=True)  # what the release that wrote it did not work out
    _withheld: tuple[str, ...] = field(default=(), kw_only=True)  # the files that this user may not read

    @cached_property
    def run(self) -> dict[str, Any]:
        """run.json."""
        return dict(json.loads(self.record.as_bytes()))

    @cached_property
    def signals(self) -> "pd.DataFrame":
        """The signal table, with ``first_seen``, ``known`` and ``topic``."""
        return to_frame(parquet_file(self, "signals").read())

    @cached_property
    def topics(self) -> "pd.DataFrame":
        """Each drug's related signals as one row, and the terms that signal only when pooled."""
        return to_frame(topic_table(self).drop_columns([TERMS]))

    @cached_property
    def pairs(self) -> "pd.DataFrame":
        """The signals and the other drugs of note for each event, as from ``fit(all_drugs=True)``."""
        return to_frame(parquet_file(self, "pairs").read())

    @cached_property
    def scores(self) -> "pd.DataFrame":
        """Every pair with enough cases: its counts, status, and pairwise and adjusted scores."""
        if "scores" in self._lacks:
            raise InputError("This scan was made by a pvsignal that kept no scores. Run it again.")
        return to_frame(parquet_file(self, "scores").read())

    @cached_property
    def interactions(self) -> "pd.DataFrame":
        """The table of ``interactions``, with ``first_seen`` and ``known``."""
        if not has_table(self, "interactions"):
            raise InputError("This scan did not look for interactions. Run it again with interactions=True.")
        return to_frame(parquet_file(self, "interactions").read())

    @cached_property
    def events(self) -> "pd.DataFrame":
        """Every event, and whether it was fitted."""
        return to_frame(parquet_file(self, "events").read())

    @cached_property
    def changes(self) -> "pd.DataFrame":
        """New, lost, stronger and weaker signals since the scan that this one replaced."""
        return to_frame(parquet_file(self, "changes").read())

    def __repr__(self) -> str:
        return f"<Scan: {', '.join(f'{name}={count}' for name, count in self.record.counts.items())}>"


Saved: TypeAlias = "Scan | str | os.PathLike[str]"


def as_scan(scan: Saved) -> Scan:
    if not isinstance(scan, Scan | str | os.PathLike):
        raise InputError(f"The scan is a {type(scan).__name__}; expected a scan's folder, or what scan() returned.")
    return scan if isinstance(scan, Scan) else open_scan(scan)


def is_scan_folder(path: str | os.PathLike[str]) -> bool:
    """A folder of reports may have a run.json of some other program's, so that alone does not tell."""
    return all((Path(path) / name).is_file() for name in (RUN, "signals.parquet"))


def open_scan(folder: str | os.PathLike[str]) -> Scan:
    """The last finished scan in a folder, even while the next one is running."""
    scan = find_scan(Path(folder))
    if scan is None:
        raise InputError(
            f"{folder} holds no finished scan; expected a folder with a {RUN}, made by `pvsignal scan -o`."
        )
    damaged = damaged_tables(scan)
    if damaged:
        raise InputError(
            f"{folder} does not match its {RUN}: {', '.join(damaged)} missing, edited or from another run. "
            "Run the scan again, or restore the whole folder."
        )
    return scan


def find_scan(folder: Path) -> Scan | None:
    """The folder's scan with those of its tables that are intact, or None if it has no run.json."""
    stored = read_run(folder)
    while stored is not None:
        intact, withheld = _open_tables(folder, stored["files"])
        is_whole = len(intact) + len(withheld) == len(_tables_of(stored["files"]))
        latest = stored if is_whole else read_run(folder)
        if latest == stored:
            return _as_scan(folder, stored, intact, withheld)
        stored = latest  # another scan was published while we read
    return None


def _as_scan(folder: Path, stored: Json, files: dict[str, pa.NativeFile], withheld: tuple[str, ...]) -> Scan:
    lacks: tuple[str, ...] = ()
    if stored["format_version"] < FORMAT_VERSION:
        stored, files, lacks = upgraded(stored, files)
    try:
        run = Run.from_json(stored)
    except (ValueError, KeyError, TypeError):
        raise damaged_run(folder / RUN) from None
    return Scan(run, files, _folder=folder.absolute(), _lacks=lacks, _withheld=withheld)


def _open_tables(folder: Path, checksums: Mapping[str, Json]) -> tuple[dict[str, pa.NativeFile], tuple[str, ...]]:
    """The tables that are intact, and the names of those that this user may not read."""
    intact = {}
    withheld = []
    for name in _tables_of(checksums):
        try:
            file = _open(folder, name)
        except PermissionError:
            if name not in OF_REPORTS:
                raise
            withheld.append(name)
            continue
        if file is not None and checksum(file) == checksums[name]:
            intact[name] = file if name.endswith(".parquet") else pa.BufferReader(b"")
    return intact, tuple(withheld)


def _tables_of(checksums: Mapping[str, Json]) -> list[str]:
    return [name for name in ANY_TABLES if name in checksums]


def damaged_tables(scan: Scan) -> list[str]:
    return [name for name in _tables_of(scan.record.files) if name not in (*scan._files, *scan._withheld)]


def has_table(scan: Scan, table: str) -> bool:
    return f"{table}.parquet" in scan._files


def read_table(scan: Scan, table: str, columns: list[str] | None = None) -> pa.Table | None:
    """None if the table is damaged or withheld, or the scan has none."""
    return parquet_file(scan, table).read(columns, use_threads=False) if has_table(scan, table) else None


def topic_table(scan: Scan) -> pa.Table:
    topics = read_table(scan, "topics")
    if topics is None:
        raise InputError("This scan was made by a pvsignal that kept no topics. Run it again.")
    return topics


def private_files(scan: Scan) -> list[Path]:
    """For ``atomic_write``: whatever names the scan's deaths is no more readable than these."""
    return [] if scan._folder is None else [scan._folder / name for name in OF_REPORTS]


def pieces(scan: Scan, table: str, columns: Sequence[str]) -> Iterable[pa.Table]:
    """A table a piece at a time, with those of the columns that it has; nothing if the scan lacks it."""
    return pieces_of(parquet_file(scan, table), columns) if has_table(scan, table) else ()


def pieces_of(file: pq.ParquetFile, columns: Sequence[str]) -> Iterator[pa.Table]:
    present = [name for name in columns if name in file.schema_arrow.names]
    yield file.schema_arrow.empty_table().select(present)
    for batch in file.iter_batches(_PIECE, columns=present, use_threads=False):
        yield pa.Table.from_batches([batch])


def parquet_file(scan: Scan, table: str) -> pq.ParquetFile:
    return pq.ParquetFile(scan._files[f"{table}.parquet"])


def in_memory(scan: Scan) -> Scan:
    """A copy that no longer needs the folder."""
    return Scan(scan.record, {name: pa.BufferReader(_contents(file)) for name, file in scan._files.items()})


def checksum(file: pa.NativeFile) -> dict[str, Any]:
    digest = hashlib.sha256()
    for block in blocks(file):
        digest.update(block)
    return {"bytes": file.size(), "sha256": digest.hexdigest()}


def blocks(file: pa.NativeFile) -> Iterator[bytes]:
    for offset in range(0, file.size(), _BLOCK):
        yield file.read_at(_BLOCK, offset)


def _contents(file: pa.NativeFile) -> bytes:
    return file.read_at(file.size(), 0)


def _open(folder: Path, name: str) -> pa.NativeFile | None:
    """Files only ever move from READY to the folder, so looking in that order cannot miss one.

    On Windows the result is a copy in memory, since a file that stayed open would keep the next scan out.
    """
    for path in (folder / READY / name, folder / name):
        try:
            return pa.BufferReader(patiently(path.read_bytes, path)) if WINDOWS else pa.OSFile(os.fsencode(path))
        except (FileNotFoundError, NotADirectoryError):
            continue
    return None


def read_run(folder: Path) -> Json | None:
    file = _open(folder, RUN)
    if file is None:
        return None
    stored = parse_run(_contents(file), folder / RUN)
    if not stored["files"].keys() >= set(RESULTS):
        raise damaged_run(folder / RUN)
    return stored
