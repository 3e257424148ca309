"""Replacing a folder's results so that a kill at any point leaves one whole scan.

A scan writes its files to STAGED. Renaming that folder to READY is the one step at which the new results take over:
before it the old ones are untouched, and after it readers, and the next scan, find each new file in READY or at its
plain name. The emptied READY stays until the changes have been announced, so that a kill cannot swallow an alarm.
"""

import contextlib
import errno
import logging
import os
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

import pyarrow as pa
from filelock import FileLock, Timeout

from pvsignal.errors import FolderBusyError, InputError
from pvsignal.files import check_closed, make_shared_folder, replace
from pvsignal.runs.folder import (
    ANY_TABLES,
    ON_REQUEST,
    PRIVATE,
    READY,
    RUN,
    TABLES,
    Scan,
    checksum,
    damaged_tables,
    find_scan,
    read_run,
)

STAGED = PRIVATE / "staged"
WORK = PRIVATE / "work"

log = logging.getLogger("pvsignal")


@contextlib.contextmanager
def hold(folder: Path) -> Iterator[None]:
    """Keep other scans out of the folder. The operating system drops the lock when its holder dies."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; expected a folder for the scan's tables. Choose another name.")
    if not (folder / PRIVATE).exists():
        last_scan(folder)  # refuse someone else's folder before leaving anything in it
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / PRIVATE / "lock", mode=0o666)  # scans may run under several accounts
    try:
        make_shared_folder(folder / PRIVATE)
        lock.acquire(blocking=False)
    except Timeout:
        raise FolderBusyError(f"Another scan is writing to {folder}. Wait for it, or use another folder.") from None
    except PermissionError:
        raise InputError(
            f"This account may not write to {folder / PRIVATE}. Ask its owner to run `chmod -R g+w {folder}`, or scan "
            "into another folder."
        ) from None
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.EOPNOTSUPP):
            raise
        raise InputError(
            f"{folder} is on a drive without file locks, which a scan needs to keep another scan out. Ask for locking "
            "to be turned on there (for NFS, its lock service), or scan into a folder on another drive."
        ) from None
    try:
        yield
    finally:
        lock.release()


def last_scan(folder: Path) -> Scan | None:
    """The scan that a new one would replace. Files at the same names that no scan wrote are refused."""
    scan = find_scan(folder)
    if scan and scan._withheld:
        raise InputError(
            f"This account may not read {folder / scan._withheld[0]}, which is as private as the last scan's input. "
            "Ask its owner to share it, or to run the scan."
        )
    taken = [name for name in TABLES if os.path.lexists(folder / name)]
    if scan is None and taken:
        raise InputError(
            f"{folder} holds {', '.join(taken)} but no {RUN}, so a scan would overwrite files that may be yours. "
            "Move them, or scan into another folder."
        )
    return scan


@contextlib.contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """An empty folder for the new files. They become the results when the block ends without an error."""
    staged = folder / STAGED
    shutil.rmtree(staged, ignore_errors=True)
    make_shared_folder(staged)
    try:
        yield staged
        names = [name for name in (*ANY_TABLES, RUN) if (staged / name).exists()]
        for name in names:
            with open(staged / name, "rb+") as file:
                os.fsync(file.fileno())
        _sync(staged)
        for name in names:
            check_closed(folder / name)
        _keep_edited(folder, [name for name in names if name != RUN])
        replace(staged, folder / READY)
    except BaseException:
        shutil.rmtree(staged, ignore_errors=True)
        raise


def finish(folder: Path, announce: Callable[[Scan], None]) -> Scan | None:
    """Complete a publication that has begun, whether in this process or in one that was killed. Gives the last scan."""
    ready = folder / READY
    if not ready.exists():
        return last_scan(folder)
    read_run(folder)  # what a newer version began is not ours to finish
    _sync(ready.parent)
    for name in (*ANY_TABLES, RUN):
        with contextlib.suppress(FileNotFoundError):
            replace(ready / name, folder / name)
    _sync(folder)
    discard_work(folder)
    scan = last_scan(folder)
    if scan and not any(name.endswith(".parquet") for name in damaged_tables(scan)):
        announce(scan)
    shutil.rmtree(ready)
    return scan


def discard_work(folder: Path) -> None:
    for unfinished in (WORK, STAGED):
        shutil.rmtree(folder / unfinished, ignore_errors=True)


def tables_on_request(scan: Scan | None) -> set[str]:
    """Those of ON_REQUEST that stand in the folder as this scan wrote them."""
    return set(ON_REQUEST) & scan._files.keys() if scan else set()


def discard_stale(folder: Path, names: set[str]) -> None:
    """Tables of the last scan that the new one has not replaced would pass for its own."""
    for name in names:
        try:
            (folder / name).unlink(missing_ok=True)
        except OSError:
            log.warning("%s is from an earlier scan, and could not be removed.", folder / name)


def _keep_edited(folder: Path, names: list[str]) -> None:
    """A table that no longer matches its checksum may hold someone's notes, as may a file at a name that is new."""
    scan = last_scan(folder)
    intact = set(scan.record.files) - set(damaged_tables(scan)) if scan else set()
    for name in names:
        path = folder / name
        if name not in intact and path.exists():
            with pa.OSFile(os.fsencode(path)) as file:
                copy = path.with_stem(f"{path.stem}.edited-{checksum(file)['sha256'][:8]}")
            shutil.copy(path, copy)
            log.warning("%s is not as the last scan wrote it. That version is kept as %s.", path, copy.name)


def _sync(folder: Path) -> None:
    with contextlib.suppress(OSError):  # Windows and some network file systems cannot sync a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
