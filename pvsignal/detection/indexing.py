"""Making a table's index, when asked or when it is first missed: all is prepared once, and written down as it goes."""

import gc
import json
import logging
import os
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from pvsignal.detection.detector import Detector
from pvsignal.errors import InputError, PvsignalError, option
from pvsignal.files import WINDOWS, as_meant, atomic_write
from pvsignal.reading.formats.archives import damage_explained
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.read import Source, read_with
from pvsignal.reports.index.places import (
    Place,
    free_place,
    index_paths,
    obstacle,
    places_of,
    single_table,
    turn_to_index,
)
from pvsignal.reports.index.pvi import IndexWriter
from pvsignal.reports.index.store import Store, store_of, unheard
from pvsignal.reports.reports import Reports
from pvsignal.study.cohort.patients import patients_of
from pvsignal.study.cohort.selection import selection_key
from pvsignal.study.settings import Settings, or_default
from pvsignal.study.study import study_key

Progress = Callable[[int, int], None]

LARGE = 200_000  # rows; fewer are prepared in about the time that a command takes to start
BYTES_A_ROW = 300  # more than an index of FAERS takes
SECONDS_A_ROW = 5e-5  # to wait for another process's index: ten times what it should take

log = logging.getLogger("pvsignal")


def index(table: str | os.PathLike[str], settings: Settings | None = None, **reading: Any) -> Path:
    """Write the index of a Parquet table beside it, and return its path. Whatever reads the table then uses it.

    It serves these ``settings`` and these options of ``read_reports`` in full, and saves what it can for others.
    """
    if not isinstance(table, str | os.PathLike):
        raise InputError(f"Cannot index a {type(table).__name__}; expected the path of a Parquet file.")
    return index_with(os.fspath(table), ReadOptions(**reading), or_default(settings))


def index_with(table: str, options: ReadOptions, settings: Settings, progress: Progress | None = None) -> Path:
    table = as_meant(table)
    if options.no_index:
        raise InputError(f"An index is asked for, and so is {option('no_index', True)}. Leave one out.")
    if not _is_parquet(table):
        raise InputError(
            f"{table} is not a Parquet file, so it cannot be indexed. Make one, and its index, with "
            "`pvsignal convert INPUT... -o reports.parquet --index`."
        )
    path = index_paths(table)[0]
    _close_unused_indexes()
    _write(table, path, options, settings, progress, automatic=False)
    _discard_stale(places_of(table))  # opening the new index here checks and seals it
    return Path(path)


def read_indexed(
    source: Source,
    settings: Settings,
    options: ReadOptions | None = None,
    progress: Progress | None = None,
    for_fit: Collection[str] | None = None,
    *,
    to_fit: bool = True,
) -> Reports:
    """As ``read_with``, from the index for these settings. A large table that lacks one gets it now.

    Unless the reports are ``to_fit``, any index will do that chooses the same reports.
    """
    options = options or ReadOptions()
    table = single_table(source if isinstance(source, list | tuple) else [source])
    if table is None or not options.use_index or not _can_be_read_twice(options):
        return read_with(source, options, progress, for_fit)
    purpose = _purposes(options, settings)["fit" if to_fit else "selection"]
    places = places_of(table)
    rows = _rows_of(table)
    if rows >= LARGE and not _serve(places, purpose):
        del places  # on Windows, a file that is open cannot be replaced
        with turn_to_index(table, rows * SECONDS_A_ROW) as has_turn:
            if has_turn:
                _write_if_missed(table, rows, purpose, options, settings, progress)
        places = places_of(table)
    return read_with(source, options, progress, for_fit, store_of(places, purpose))


def _write_if_missed(
    table: str, rows: int, purpose: str, options: ReadOptions, settings: Settings, progress: Progress | None
) -> None:
    """Whatever goes wrong, the command goes on without the index."""
    _close_unused_indexes()
    places = places_of(table)
    if _serve(places, purpose):  # another process has just written it
        return
    place = free_place(places)
    if place is None:
        log.info("%s has indexes only for other options. `pvsignal index`, with yours, makes this quicker.", table)
        return
    path = place.path
    why = obstacle(path, rows * BYTES_A_ROW)
    if why is None:
        _discard_stale(places)
        del places, place
        try:
            with unheard():  # the index gives each note when the command comes to it
                _write(table, path, options, replace(settings, prior=None), progress, automatic=True)
        except PvsignalError:  # the command meets the same fault, if it matters to it
            return
        except OSError as error:
            why = f"it could not be written ({error.strerror})"
    if why:
        log.info("%s gets no index, as %s. With one, commands are several times quicker.", table, why)
    else:
        size = f"{os.path.getsize(path) / 1e6:,.0f}"
        log.info(
            f"Wrote the index %s (%s MB), so that later commands are quicker. With {option('no_index', True)} none is "
            "written.",
            path,
            size,
        )


def _write(
    table: str, path: str, options: ReadOptions, settings: Settings, progress: Progress | None, automatic: bool
) -> None:
    # The index puts the table's present name wherever it finds this one, so it must be unlike any other text.
    whole = str(Path(table).absolute())
    report = progress or (lambda done, total: None)
    with atomic_write(path, [table]) as temporary, temporary.open("wb") as file:
        writer = IndexWriter(file)
        report(0, 3)
        reports = read_with(whole, options, for_fit=settings.columns, store=Store(writer=writer))
        report(1, 3)
        detector = Detector(reports, settings)
        report(2, 3)
        detector.prepare()
        patients_of(reports, settings)
        [read] = [each for each in reports.audit.inputs if each.use == "reports"]
        purposes = list(_purposes(options, settings).values())
        writer.finish(whole, read.bytes, read.sha256, purposes, automatic)


def _close_unused_indexes() -> None:
    """Windows cannot replace a mapped file, and what an earlier call read keeps its index mapped until collected."""
    if WINDOWS:
        gc.collect()


def _discard_stale(places: list[Place]) -> None:
    """They take room, and may hold reports that the table no longer has."""
    for place in places:
        if place.stale:
            with suppress(OSError):
                os.unlink(place.path)


def _serve(places: list[Place], purpose: str) -> bool:
    return any(place.index and purpose in place.index.purposes for place in places)


def _purposes(options: ReadOptions, settings: Settings) -> dict[str, str]:
    """What an index is chosen by. A wrong choice costs only time, since each value in an index has its own key."""
    reading = options.given()
    reading.pop("save_drug_map", None)
    for name, side in _side_tables(options).items():
        reading[name] = os.stat(side).st_mtime_ns if _is_on_disk(side) else None
    keys = {"selection": selection_key(settings), "fit": study_key(settings)}
    return {name: json.dumps([reading, key], default=str) for name, key in keys.items()}


def _side_tables(options: ReadOptions) -> dict[str, Any]:
    return {name: value for name, value in options.given().items() if name in ("drug_map", "event_groups")}


def _can_be_read_twice(options: ReadOptions) -> bool:
    return all(map(_is_on_disk, _side_tables(options).values()))


def _is_on_disk(side: object) -> bool:
    return isinstance(side, str | os.PathLike) and (os.path.isfile(side) or os.path.isdir(side))


def _rows_of(table: str) -> int:
    """0 unless it is a sound Parquet file."""
    try:
        with open(table, "rb") as file:
            return int(pq.read_metadata(file).num_rows)
    except (OSError, pa.ArrowException):
        return 0


def _is_parquet(path: str) -> bool:
    if path == "-" or (os.path.exists(path) and not os.path.isfile(path)):
        return False
    with damage_explained(path), open(path, "rb") as file:
        return file.read(4) == b"PAR1"
