"""Where a table's indexes lie, and where one that nobody asked for may be written.

An index serves one choice of options in full. A table has places for three, so that a loop may alternate.
"""

import logging
import os
import shutil
import stat
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from pvsignal.files import as_meant, lock
from pvsignal.reports.index.pvi import SUFFIX, IndexFile, NoIndexError, UnusableIndexError

PLACES = 3
KEPT_FOR = 24 * 3600  # seconds, before an automatic index gives way: a loop through many options must not rewrite them
RESERVE = 1 << 30  # bytes that an automatic index leaves free on its disk

log = logging.getLogger("pvsignal")


@dataclass(frozen=True)
class Place:
    """Empty; or with an ``index``; or with a file that has a ``fault``."""

    path: str
    index: IndexFile | None = None
    fault: str | None = None
    stale: bool = False  # the file is an index, but of no more use


def single_table(sources: Sequence[object]) -> str | None:
    """The path, if the input is one file."""
    if len(sources) != 1 or not isinstance(sources[0], str | os.PathLike):
        return None
    table = as_meant(os.fspath(sources[0]))
    return table if os.path.isfile(table) else None


def index_paths(table: str) -> list[str]:
    """Beside the table itself, since a link to it may lie in a folder that more people can enter."""
    real = os.path.realpath(table) if os.path.islink(table) else table
    return [real + SUFFIX, *(f"{real}.{number}{SUFFIX}" for number in range(2, PLACES + 1))]


def places_of(table: str) -> list[Place]:
    return [_looked_at(table, path) for path in index_paths(table)]


def _looked_at(table: str, path: str) -> Place:
    if not os.path.lexists(path):
        return Place(path)
    if not os.path.isfile(path):
        return Place(path, fault="it is not a file")
    try:
        return Place(path, IndexFile(table, path))
    except UnusableIndexError as error:
        return Place(path, fault=str(error), stale=not isinstance(error, NoIndexError))
    except OSError as error:
        return Place(path, fault=f"it cannot be read ({error.strerror})")


def free_place(places: Sequence[Place]) -> Place | None:
    """Never that of a usable index that a user asked for, nor of a file that is no index."""
    for place in places:
        if place.stale or not (place.index or place.fault):
            return place
    written = {place: place.index.written for place in places if place.index and place.index.automatic}
    old = [place for place in written if time.time() - written[place] > KEPT_FOR]
    return min(old, key=written.__getitem__, default=None)


def obstacle(path: str, size: int) -> str | None:
    """Why no automatic index of about this size may be written there."""
    folder = os.path.dirname(os.path.abspath(path))
    protected = not os.stat(folder).st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH)  # which root could ignore
    if protected or not os.access(folder, os.W_OK):
        return "its folder cannot be written"
    if shutil.disk_usage(folder).free < size + RESERVE:
        return "its disk is short of space"
    return None


@contextmanager
def turn_to_index(table: str, patience: float) -> Iterator[bool]:
    """Whether this process got its turn within so many seconds. The turn of one that is killed ends with it.

    Where files cannot be locked, all have their turn at once. That wastes work, but an index appears only when whole.
    """
    deadline = time.monotonic() + patience
    with open(table, "rb") as file:

        def is_taken() -> bool:
            try:
                lock(file)
            except OSError as error:
                return isinstance(error, BlockingIOError)
            return False

        taken = is_taken()
        if taken:
            log.info("Waiting for another command, which is indexing %s.", table)
        while taken and time.monotonic() < deadline:
            time.sleep(0.1)
            taken = is_taken()
        yield not taken
