"""Making a table's index: all that commands prepare is prepared once, and written down as it goes."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pvsignal.errors import InputError
from pvsignal.files import as_meant, atomic_write
from pvsignal.reading.formats.archives import damage_explained
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.read import read_with
from pvsignal.reports.index.pvi import SUFFIX, IndexWriter
from pvsignal.reports.index.store import Store, store_beside
from pvsignal.reports.reports import Reports
from pvsignal.signals.cohort.patients import patients_of
from pvsignal.signals.screen import Screen
from pvsignal.signals.settings import Settings, or_default


def _screen(reports: Reports, settings: Settings) -> None:
    Screen(reports, settings).background.prepare()


_PARTS: tuple[Callable[[Reports, Settings], object], ...] = (_screen, patients_of)


def index(table: str | os.PathLike[str], settings: Settings | None = None, **reading: Any) -> Path:
    """Write the index of a Parquet table beside it, and return its path. Whatever reads the table then uses it.

    It serves these ``settings`` and these options of ``read_reports`` in full, and saves what it can for others.
    """
    if not isinstance(table, str | os.PathLike):
        raise InputError(f"Cannot index a {type(table).__name__}; expected the path of a Parquet file.")
    return index_with(os.fspath(table), ReadOptions(**reading), or_default(settings))


def index_with(
    table: str, options: ReadOptions, settings: Settings, progress: Callable[[int, int], None] | None = None
) -> Path:
    table = as_meant(table)
    if not _is_parquet(table):
        raise InputError(
            f"{table} is not a Parquet file, so it cannot be indexed. Make one, and its index, with "
            "`pvsignal convert INPUT... -o reports.parquet --index`."
        )
    whole = str(Path(table).absolute())  # which the index can tell from any other text
    with atomic_write(table + SUFFIX, [table]) as temporary, temporary.open("wb") as file:
        writer = IndexWriter(file)
        reports = read_with(whole, options, for_fit=settings.columns, store=Store(writer=writer))
        for done, part in enumerate(_PARTS, 1):
            if progress:
                progress(done, len(_PARTS) + 1)
            part(reports, settings)
        [read] = [each for each in reports.audit.inputs if each.use == "reports"]
        writer.finish(whole, read.bytes, read.sha256)
    store_beside([table])  # which checks and seals it
    return Path(table + SUFFIX)


def _is_parquet(path: str) -> bool:
    if path == "-" or (os.path.exists(path) and not os.path.isfile(path)):
        return False
    with damage_explained(path), open(path, "rb") as file:
        return file.read(4) == b"PAR1"
