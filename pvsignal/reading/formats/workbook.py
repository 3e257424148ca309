"""Excel workbooks: each visible sheet that has something on it is a table."""

import functools
import io
import logging
import re
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import TYPE_CHECKING

from pvsignal.errors import InputError
from pvsignal.reading.formats import limits
from pvsignal.reading.formats.archives import CHUNK, Member, damage_explained, opened
from pvsignal.reading.formats.headers import header_row
from pvsignal.reading.formats.limits import LimitError
from pvsignal.reading.formats.table import Batch, NotATableError, Table, cell_text, text_batch
from pvsignal.reports.names import listed

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

log = logging.getLogger("pvsignal")

# pvsignal saves these beside a table. They are about it, and no tables of their own.
SUMMARY_SHEET = "pvsignal summary"
SETTINGS_SHEET = "pvsignal settings"

_CELL = re.compile(rb"<(?:\w+:)?c\s[^>]*?\br\s*=\s*[\"']([A-Za-z]{1,7})(\d{1,12})[\"'][^>]*(?<!/)>")
_FAR_OUT = re.compile(rb"""s=["']\d+["']([^<>]{0,80}>(?:<f[^v]{0,200})?<(?:\w+:)?v>-?(?:\d{10}|[\d.]+[eE]\+?\d))""")
_TEXT_END = re.compile(rb"</(?:\w+:)?si\s*>|<(?:\w+:)?si\s*/>")
_TEXT_USE = re.compile(rb"\bt\s*=\s*[\"']s[\"'][^<>]*>\s*<(?:\w+:)?v>(\d{1,12})<")
_POWER_BI_NOTE = re.compile(r"Applied filters:|No filters applied|(Exported data (?:exceeded the allowed|limited to))")


class Sheet(Table):
    def __init__(self, member: Member, label: str, rows: list[list[str]], known: Collection[str]) -> None:
        for row in (*rows[:3], *rows[3:][-5:]):
            note = _POWER_BI_NOTE.match(row[0])
            if note and not any(row[1:]):
                row[0] = ""
                self.is_cut_short |= bool(note[1])
        self._first = header_row(rows, known)[0] + 1
        self._rows = rows[self._first :]
        super().__init__(label, "xlsx", rows[self._first - 1], member)

    def _batches(self, columns: list[str]) -> Iterator[Batch]:
        wanted = [self.position[name] for name in columns]
        rows = [[row[i] for i in wanted] for row in self._rows]
        yield text_batch(columns, rows, range(self._first + 1, self._first + 1 + len(rows)))


def open_workbook(member: Member, archive: zipfile.ZipFile | None, known: Collection[str]) -> list[Table]:
    """``archive`` is None for the old .xls format, which is no zip and has few enough rows to be safe."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with damage_explained(member.label, CalamineError, NotImplementedError, RuntimeError), _panic_as_error():
        content = member.whole()
        if archive:
            for name in archive.namelist():
                _check_extent(member.label, archive, name)
            _check_text(member.label, archive)
            content = _without_impossible_dates(archive) or content
        with opened(content) as stream:
            book = CalamineWorkbook.from_filelike(stream)
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        sheets = [sheet for sheet in sheets if sheet.name not in (SUMMARY_SHEET, SETTINGS_SHEET)]
        shown = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        load = functools.partial(book.get_sheet_by_name, load_merged_cells=True)
        cells = {name: _rows(load(name), member.label) for name in shown}
    filled = {name: rows for name, rows in cells.items() if rows}
    hidden = [sheet.name for sheet in sheets if sheet.name not in shown]
    if hidden:
        log.info("%s has hidden sheets, which were not read: %s. Unhide any that count.", member.label, listed(hidden))
    if not filled:
        raise NotATableError(f"{member.label} is an empty workbook; expected a table with a header.")
    tables: list[Table] = []
    for name, rows in filled.items():
        tables.append(Sheet(member, member.label if len(filled) == 1 else f"{member.label}[{name}]", rows, known))
        tables[-1].found |= len(filled) > 1
    return tables


def _rows(sheet: "CalamineSheet", label: str) -> list[list[str]]:
    """The cells as text, or no rows for an empty sheet. A cell that is merged downwards holds for each of its rows."""
    rows = [[cell_text(cell) or "" for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    used = [any(row) for row in rows]
    covered = 0
    for (top, column), (bottom, _) in sheet.merged_cell_ranges:
        if top < len(rows) and column < len(rows[top]):
            below = range(top + 1, min(bottom + 1, len(rows)))
            covered = covered + len(below)
            if covered > len(rows) * len(rows[top]):
                raise InputError(f"{label} is damaged: its merged cells overlap. Export it again.")
            for row in below:
                if used[row]:
                    rows[row][column] = rows[top][column]
    return rows if any(used) else []


def _without_impossible_dates(archive: zipfile.ZipFile) -> io.BytesIO | None:
    """A copy in which numbers far beyond any date have lost their format, if there are such: calamine stops at them."""
    names = archive.namelist()
    faulty = {name for name in names if any(found for _, found in _matches(archive, name, _FAR_OUT))}
    if not faulty:
        return None
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as mended:
        for name in dict.fromkeys(names):
            part = archive.read(name)
            mended.writestr(name, _FAR_OUT.sub(rb"\1", part) if name in faulty else part)
    return copy


@contextmanager
def _panic_as_error() -> Iterator[None]:
    """Rust's panics are no ``Exception``, and their class cannot be imported."""
    try:
        yield
    except BaseException as error:
        if type(error).__name__ != "PanicException":
            raise
        raise RuntimeError(str(error)) from None


def _check_extent(label: str, archive: zipfile.ZipFile, name: str) -> None:
    """A sheet is held as a full grid, so one cell in its far corner would take all the memory there is."""
    rows = columns = 0
    for _, matches in _matches(archive, name, _CELL):
        rows = max(rows, max((int(cell[2]) for cell in matches), default=0))
        columns = max(columns, max(map(_column_number, {cell[1] for cell in matches}), default=0))
        if rows * columns > limits.SHEET_CELLS:
            found = f"a sheet spans {rows:,} rows and {columns:,} columns"
            raise LimitError(label, found, f"{limits.SHEET_CELLS:,} cells")


def _check_text(label: str, archive: zipfile.ZipFile) -> None:
    """A text is stored once, but copied into every cell that uses it."""
    names = archive.namelist()
    stored = [name for name in names if name.lower().endswith("sharedstrings.xml")]
    ends = []
    for name in stored:
        for offset, tags in _matches(archive, name, _TEXT_END):
            ends += [offset + tag.end() for tag in tags]
    sizes = [end - start for start, end in pairwise([0, *ends])]
    total = 0
    for name in names:
        for _, uses in _matches(archive, name, _TEXT_USE):
            numbers = (int(use[1]) for use in uses)
            total += sum(sizes[number] for number in numbers if number < len(sizes))
            if total > limits.IN_MEMORY_BYTES:
                raise LimitError(label, f"its cells hold {total:,} bytes or more", f"{limits.IN_MEMORY_BYTES:,}")


def _matches(
    archive: zipfile.ZipFile, name: str, pattern: re.Pattern[bytes]
) -> Iterator[tuple[int, list[re.Match[bytes]]]]:
    """The matches in a part of the workbook, a chunk at a time, with the chunk's offset."""
    at = 0
    rest = b""
    with archive.open(name) as part:
        while chunk := part.read(CHUNK):
            text = rest + chunk
            yield at, [match for match in pattern.finditer(text) if match.end() > len(rest)]
            rest = text[-300:]
            at += len(text) - len(rest)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters.upper())))
