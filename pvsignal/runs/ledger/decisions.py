"""What people decided. Each recording is a file of its own in RECORD, which is written once and never changed.

So writers need no lock, and no right to each other's files. decisions.csv is a copy for people, and editing it changes
nothing.
"""

import hashlib
import io
import json
import logging
import os
from datetime import date
from pathlib import Path
from typing import Any

import pyarrow as pa

from pvsignal.errors import InputError
from pvsignal.files import make_shared_folder, patiently, replace, share, write_csv
from pvsignal.runs.folder import Scan, read_table
from pvsignal.runs.migration.decisions import logged_decisions
from pvsignal.runs.pairs import Pair, key_of, pair_of
from pvsignal.runs.record import FORMAT_VERSION, scan_on
from pvsignal.runs.schemas import DECISIONS, DISMISSED, REMARKS

RECORD = "ledger-decisions"
COPY = "decisions.csv"

Decision = dict[str, Any]

log = logging.getLogger("pvsignal")


def read_decisions(scan: Scan) -> list[Decision]:
    """In the order in which they were made, under the names that their drugs have now."""
    if scan._folder is None:
        return []
    recorded = _recorded(scan._folder)
    decisions = []
    for row in _only_in_copy(scan, scan._folder, recorded) + recorded:
        drug = scan.record.renamed.get(key_of(row["drug"]), row["drug"])
        number = scan_on(scan.record.dates, row["scan_date"], row["scan"])
        decisions.append(dict.fromkeys(REMARKS) | row | {"drug": drug, "scan": number})
    return sorted(decisions, key=lambda row: row["decided_at"])


def latest_decisions(made: list[Decision]) -> dict[Pair, Decision]:
    return {pair_of(row): row for row in made if row["decision"] != DISMISSED}


def adopt_decisions(scan: Scan) -> list[Decision]:
    """Take into the record those that only decisions.csv has, as in an older or a restored folder. Gives all."""
    assert scan._folder is not None
    recorded = _recorded(scan._folder)
    earlier = _only_in_copy(scan, scan._folder, recorded)
    if earlier:
        _record(scan._folder, earlier)
    return recorded + earlier


def add_decisions(scan: Scan, decisions: list[Decision]) -> None:
    if scan._folder is None:
        raise InputError("This scan has no folder, so a decision has nowhere to be kept. Give scan a folder.")
    if not decisions:
        return
    adopt_decisions(scan)
    _record(scan._folder, decisions)
    try:
        _refresh_copy(scan._folder)
    except (OSError, InputError):
        log.warning("This is recorded, but %s is open or protected, and is now out of date.", scan._folder / COPY)


def _files(folder: Path) -> list[Path]:
    """Not by ``glob``, which finds nothing in a folder that may not be read, and raises no error."""
    try:
        return sorted(path for path in (folder / RECORD).iterdir() if path.suffix == ".json")
    except FileNotFoundError:
        return []


def _recorded(folder: Path) -> list[Decision]:
    decisions = []
    for path in _files(folder):
        try:
            rows = json.loads(patiently(path.read_bytes, path))
            decisions += [row | {"scan_date": date.fromisoformat(row["scan_date"])} for row in rows]
        except (ValueError, KeyError, TypeError):
            log.warning("%s is damaged, so its decisions do not count. Restore it, or decide again.", path)
    return decisions


def _only_in_copy(scan: Scan, folder: Path, recorded: list[Decision]) -> list[Decision]:
    """Until a scan has upgraded the folder, an earlier release can still add to decisions.csv."""
    if recorded and scan.record.format_version == FORMAT_VERSION:
        return []
    known = {(pair_of(row), row["decision"], row["decided_at"]) for row in recorded}
    rows = logged_decisions(folder / COPY, scan.record.dates, lambda: read_table(scan, "counts"))
    return [row for row in rows if (pair_of(row), row["decision"], row["decided_at"]) not in known]


def _record(folder: Path, decisions: list[Decision]) -> None:
    content = json.dumps(decisions, default=str, indent=1).encode()
    try:
        make_shared_folder(folder / RECORD)
        name = f"{len(_files(folder)) + 1:06}-{hashlib.sha256(content).hexdigest()[:12]}.json"
        _put(folder, folder / RECORD / name, content)
    except PermissionError:
        raise InputError(
            f"This account may not write to {folder / RECORD}, so nothing was recorded. Ask the folder's owner to run "
            f"`chmod -R g+w {folder}`."
        ) from None


def _refresh_copy(folder: Path) -> None:
    """Repeated until no new file has come meanwhile, since others may be recording too."""
    copied = None
    while copied != _files(folder):
        copied = _files(folder)
        old = (folder / COPY).read_bytes() if (folder / COPY).exists() else b""
        table = pa.Table.from_pylist(_recorded(folder), DECISIONS)
        wide = _as_csv(table)
        narrow = _as_csv(table.drop_columns(list(REMARKS)))
        if not set(old.splitlines()) <= {*wide.splitlines(), *narrow.splitlines()}:
            edited = folder / f"decisions.edited-{hashlib.sha256(old).hexdigest()[:8]}.csv"
            _put(folder, edited, old)
            log.warning("%s is only a copy, so edits to it do not count. They are kept as %s.", COPY, edited)
        has_remarks = any(table[name].null_count < len(table) for name in REMARKS)
        _put(folder, folder / COPY, wide if has_remarks else narrow)


def _as_csv(table: pa.Table) -> bytes:
    text = io.BytesIO()
    write_csv(table, text)
    return text.getvalue()


def _put(folder: Path, path: Path, content: bytes) -> None:
    """Unlike ``atomic_write``, it replaces a file of another account, and all who share the folder can read it."""
    temporary = folder / RECORD / f".{os.urandom(6).hex()}.tmp"
    try:
        with open(temporary, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        share(temporary, folder)
        replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)
