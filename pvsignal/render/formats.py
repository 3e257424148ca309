"""Tables as CSV, TSV, Parquet, JSON or xlsx."""

import io
import json
import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, datetime
from typing import IO, TYPE_CHECKING, Any

from pvsignal.errors import InputError
from pvsignal.files import to_arrow, write_csv
from pvsignal.text import UNSEEN, visible

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

XLSX_ROWS = 1_048_575  # Excel's limit, less the header
XLSX_LETTERS = 32_767
XLSX_WIDTH = 255  # of a column, in letters
XLSX_LINES = 27  # that the highest row holds
LINE_HEIGHT = 15  # points
PROVENANCE_KEY = b"pvsignal_provenance"

Rows = Sequence[Sequence[object]]


def write_table(
    table: "pd.DataFrame | pa.Table",
    stream: IO[bytes],
    file_format: str,
    made: dict[str, Any] | None = None,
    summary: Rows = (),
) -> None:
    """``made`` says how the table was made, in the formats that have room for it. ``summary`` is for a workbook."""
    table = to_arrow(table)
    if file_format == "parquet":
        import pyarrow.parquet as pq

        table = _without_unions(table)
        about = {PROVENANCE_KEY: to_json(made).encode(errors="backslashreplace")} if made else {}
        pq.write_table(table.replace_schema_metadata((table.schema.metadata or {}) | about), stream)
    elif file_format == "json":
        stream.write(("[" + ",".join(f"\n{to_json(row)}" for row in table.to_pylist()) + "\n]\n").encode())
    elif file_format == "xlsx":
        _write_xlsx(table, stream, made, summary)
    else:
        write_csv(table, stream, {"csv": ",", "tsv": "\t"}[file_format])


def item_table(result: dict[str, Any]) -> "pa.Table":
    """``item`` and ``value``, where an item is the path to a value in the JSON form, such as ``tables.1.rows``.

    ``value`` is a union, so that numbers stay numbers: as text, a negative one would be guarded like a formula.
    """
    import pyarrow as pa

    items = dict(_flattened("", _plain(result)))
    kinds = {str: pa.string(), int: pa.int64(), float: pa.float64()}
    codes = [list(kinds).index(str if value is None else type(value)) for value in items.values()]
    fields = [pa.array([one if type(one) is kind else None for one in items.values()], kinds[kind]) for kind in kinds]
    return pa.table({"item": list(items), "value": pa.UnionArray.from_sparse(pa.array(codes, pa.int8()), fields)})


def _flattened(path: str, value: Any) -> Iterator[tuple[str, str | float | None]]:
    if isinstance(value, dict | list):
        members = value if isinstance(value, dict) else dict(enumerate(value, start=1))
        for key, inner in members.items():
            yield from _flattened(f"{path}.{key}" if path else str(key), inner)
    elif value is None or type(value) in (int, float):
        yield path, value
    else:
        yield path, "tab" if value == "\t" else str(value)


def _without_unions(table: "pa.Table") -> "pa.Table":
    """Parquet has no column of mixed types, so such a one is written as text."""
    import pyarrow as pa

    for place, field in enumerate(table.schema):
        if pa.types.is_union(field.type):
            text = [None if value is None else str(value) for value in table[place].to_pylist()]
            table = table.set_column(place, field.name, pa.array(text, pa.string()))
    return table


def to_json(value: object, indent: int | None = None) -> str:
    """Strict JSON with exact names, in which no character can act on a terminal."""
    text = json.dumps(_plain(value), ensure_ascii=False, indent=indent, default=str)
    return re.sub(f"(?!\n){UNSEEN}", lambda found: f"\\u{ord(found[0]):04x}", text)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _write_xlsx(table: "pa.Table", stream: IO[bytes], made: dict[str, Any] | None, summary: Rows) -> None:
    from pvsignal.reading.formats.workbook import SETTINGS_SHEET, SUMMARY_SHEET

    if table.num_rows > XLSX_ROWS:
        raise InputError(
            f"The table has {table.num_rows:,} rows and a sheet holds {XLSX_ROWS:,}. Use .csv or .parquet."
        )
    with _workbook(stream) as book:
        columns = ([name, *table[place].to_pylist()] for place, name in enumerate(table.column_names))
        _add_sheet(book, "pvsignal", columns).autofilter(0, 0, table.num_rows, table.num_columns - 1)
        further = {SUMMARY_SHEET: summary, SETTINGS_SHEET: _provenance_rows(made) if made else ()}
        for name, rows in further.items():
            if rows:
                _add_sheet(book, name, zip(*rows, strict=True), book.add_format({"align": "left"}), widest=70)


def write_sheets(tables: "Mapping[str, pa.Table]", stream: IO[bytes]) -> None:
    """A workbook to be read and printed: a sheet for each table, in which long text is folded."""
    with _workbook(stream) as book:
        folded = book.add_format({"text_wrap": True, "valign": "top"})
        bold = {"text_wrap": True, "valign": "top", "bold": True, "bottom": 1}
        over_text = book.add_format(bold)
        over_figures = book.add_format(bold | {"align": "right"})
        day = book.add_format({"num_format": "yyyy-mm-dd", "valign": "top", "align": "left"})
        for title, table in tables.items():
            sheet = book.add_worksheet(title)
            lines = [1] * (table.num_rows + 1)
            for place, name in enumerate(table.column_names):
                values = table[place].to_pylist()
                texts = [visible(value) if isinstance(value, str) else "" for value in values]
                width = _folded_width(texts, 100 if table.num_columns < 3 else 42)
                sheet.set_column(place, place, width, folded)
                for row, text in enumerate([name, *texts]):
                    lines[row] = max(lines[row], _lines(text, width))
                has_figures = any(isinstance(value, int | float) for value in values)
                sheet.write_string(0, place, name, over_figures if has_figures else over_text)
                for row, value in enumerate(values, start=1):
                    if isinstance(value, str):
                        _write_text(sheet, row, place, visible(value))
                    elif value is not None:
                        sheet.write(row, place, value, day if isinstance(value, date) else folded)
            # Not every program fits a row to its folded text.
            for row, number in enumerate(lines):
                sheet.set_row(row, LINE_HEIGHT * min(number, XLSX_LINES) + 2)
            sheet.freeze_panes(1, 0)
            sheet.repeat_rows(0)
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)


def _folded_width(texts: Sequence[str], usual: int) -> int:
    """Wider than ``usual`` only for a text that no row would be high enough for."""
    longest = max(texts, key=len, default="")
    width = min(max(len(longest) + 4, 16), usual)
    while width < XLSX_WIDTH and _lines(longest, width) > XLSX_LINES:
        width = min(width + 10, XLSX_WIDTH)
    return width


def _lines(text: str, width: int) -> int:
    """It errs on the high side, since bold letters and capitals are wider than a column's unit."""
    return len(textwrap.wrap(text, width - 2))


@contextmanager
def _workbook(stream: IO[bytes]) -> Iterator[Any]:
    """It is zipped in memory, where xlsxwriter cannot disguise a full disk as an error of its own."""
    import xlsxwriter

    zipped = io.BytesIO()
    with xlsxwriter.Workbook(zipped, {"in_memory": True, "default_date_format": "yyyy-mm-dd"}) as book:
        yield book
    stream.write(zipped.getvalue())


def _provenance_rows(made: dict[str, Any]) -> Rows:
    now = f"{datetime.now().astimezone():%Y-%m-%d %H:%M %Z}"
    rows: list[Sequence[object]] = [("item", "value")]
    for item, value in _flattened("", _plain({"made": now, **made})):
        if isinstance(value, str):  # a file's name can have bytes that are no text
            rows.append((item, value.encode(errors="backslashreplace").decode()))
        elif value is not None:
            rows.append((item, value))
    return rows


def _add_sheet(book: Any, title: str, columns: Iterable[Sequence[Any]], style: Any = None, widest: int = 50) -> Any:
    """Each column is its heading, then its values."""
    sheet = book.add_worksheet(title)
    heading = book.add_format({"bold": True, "bottom": 1})
    for place, (name, *cells) in enumerate(columns):
        values = [_plain(value) for value in cells]
        sheet.write_string(0, place, visible(name), heading)
        for row, value in enumerate(values, start=1):
            if isinstance(value, int | float | date):
                sheet.write(row, place, value)
            elif value is not None:
                _write_text(sheet, row, place, visible(str(value)))
        longest = max((len(value) for value in values if isinstance(value, str)), default=0)
        sheet.set_column(place, place, min(max(longest + 2, len(name) + 4, 11), widest), style)
    sheet.freeze_panes(1, 0)
    return sheet


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    if len(text) > XLSX_LETTERS:
        raise InputError(f"{text[:30]}... is longer than a cell's {XLSX_LETTERS:,} letters. Use .csv or .parquet.")
    if text.startswith("<r>") and text.endswith("</r>"):
        # xlsxwriter would copy such text into the file as XML. In pieces, it is escaped.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text)
