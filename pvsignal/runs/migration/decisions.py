"""The decisions of an older folder, which kept them in decisions.csv alone."""

import csv
import logging
import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

import pyarrow as pa

from pvsignal.errors import InputError
from pvsignal.files import patiently
from pvsignal.runs.migration.tables import NO_COUNTS
from pvsignal.runs.pairs import as_number, pair_of, rows_for, unguarded
from pvsignal.runs.record import scan_on
from pvsignal.runs.schemas import (
    DECISIONS,
    DISMISSED,
    LOGGED,
    NUMBERS,
    REMARKS,
    VERDICTS,
)

log = logging.getLogger("pvsignal")


def logged_decisions(path: Path, dates: Sequence[date], counts: Callable[[], pa.Table | None]) -> list[dict[str, Any]]:
    """The rows of decisions.csv, which was the record. Excel may have saved it, and pvsignal then added lines."""
    try:
        heading, *lines = patiently(path.read_bytes, path).splitlines() or [b""]
    except FileNotFoundError:
        return []
    names = re.split(r'"?[,;\t]"?', _decoded(heading).strip('"'))
    if heading and names not in (DECISIONS.names, DECISIONS.names[: -len(REMARKS)]):
        raise InputError(
            f"{path} does not have the columns of pvsignal's decisions. If it is a table of your own, move it out of "
            "the folder and record it with `pvsignal review --import`; otherwise restore it."
        )
    rows = []
    for place, line in enumerate(lines, start=2):
        row = _logged_decision(_decoded(line), names, dates)
        if row is not None:
            rows.append(row)
        elif line.strip(b",; \t"):
            log.warning("%s: line %s is cut off or edited, and does not count. Decide on it again.", path, place)

    # Scans can share a date. A decision is of the latest unless the pair has had a death since.
    table = counts() if rows else None
    now = rows_for([pair_of(row) for row in rows], [NO_COUNTS if table is None else table])["fatal_cases"].to_pylist()
    for row, fatal in zip(rows, now, strict=True):
        row["deaths_since"] = 0 if row["fatal_cases"] is None else max(math.ceil((fatal or 0) - row["fatal_cases"]), 0)
        row["scan"] = scan_on(dates, row["scan_date"], None if row["deaths_since"] else len(dates))
    return rows


def _decoded(line: bytes) -> str:
    try:
        return line.decode("utf-8-sig")
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


def _logged_decision(line: str, names: list[str], dates: Sequence[date]) -> dict[str, Any] | None:
    for separator in ",;\t":
        with suppress(ValueError, csv.Error):
            cells = next(csv.reader([line], delimiter=separator, strict=True), ())
            row: dict[str, Any] = dict(zip(names, (unguarded(cell) or None for cell in cells), strict=True))
            if row["decision"] in (*VERDICTS, LOGGED, DISMISSED) and row["event"] and row["drug"] and row["decided_at"]:
                numbers = {name: as_number(row[name]) for name in NUMBERS}
                return row | numbers | {"scan_date": _scan_date(row["scan_date"] or "", dates)}
    return None


def _scan_date(text: str, dates: Sequence[date]) -> date:
    """If day and month can be swapped: the date of a known scan, or else the earlier."""
    found = re.fullmatch(r"(\d\d?)[/.-](\d\d?)[/.-](\d{4})", text)
    if found is None:
        return date.fromisoformat(text)
    one, two, year = map(int, found.groups())
    days = [date(year, month, day) for month, day in ((one, two), (two, one)) if month <= 12]
    return min(days, key=lambda day: (day not in dates, day))
