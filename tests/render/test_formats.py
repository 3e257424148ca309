import io
import json
import re
import zipfile
from datetime import date

import numpy as np
import pyarrow as pa
import pytest
from python_calamine import CalamineWorkbook

from pvsignal.errors import InputError
from pvsignal.render.formats import to_json, write_sheets, write_table
from tests.render.support import ODD_NAMES


def written(table, file_format):
    stream = io.BytesIO()
    write_table(table, stream, file_format)
    stream.seek(0)
    return stream


def test_json_is_strict_exact_and_harmless_on_a_terminal():
    value = {"names": list(ODD_NAMES), "figures": np.array([1.5, np.nan, np.inf]), "n": np.int64(3), "day": date.min}
    text = to_json(value, indent=2)
    assert json.loads(text) == {"names": list(ODD_NAMES), "figures": [1.5, None, None], "n": 3, "day": "0001-01-01"}
    assert text.replace("\n", "").isprintable()
    assert json.load(written(pa.table({"drug": []}), "json")) == []


def test_xlsx_has_a_frozen_header_filters_real_numbers_and_no_formulas():
    names = ["=1+1", "{=A1}", "https://example.invalid", "1e5"]
    table = pa.table({"drug": names, "ratio": [0.1, None, np.nan, -2], "day": [date(2021, 3, 4)] * 4})
    book = written(table, "xlsx")
    sheet = zipfile.ZipFile(book).read("xl/worksheets/sheet1.xml").decode()
    assert re.search('<pane ySplit="1"[^>]*state="frozen"', sheet) and '<autoFilter ref="A1:C5"' in sheet
    assert not re.search("<f[ >]|<hyperlink", sheet)
    book.seek(0)
    rows = CalamineWorkbook.from_filelike(book).get_sheet_by_index(0, load_merged_cells=False).to_python()
    assert rows[1:] == [[name, ratio, date(2021, 3, 4)] for name, ratio in zip(names, [0.1, "", "", -2], strict=True)]


@pytest.mark.parametrize("column", [np.zeros(2**20), ["x" * 2**15]], ids=["rows", "letters"])
def test_what_a_sheet_cannot_hold_is_refused_rather_than_cut(column):
    with pytest.raises(InputError, match=r"Use \.csv or \.parquet"):
        written(pa.table({"column": column}), "xlsx")


@pytest.mark.parametrize("words", [40, 600])
def test_each_row_of_a_printed_sheet_is_high_enough_for_its_text(words):
    heading = "Spontaneous, non-serious: cumulative"
    note = "word " * words
    stream = io.BytesIO()
    write_sheets({"Sheet": pa.table({heading: [1, 2], "Note": [note, "short"], "More": [3, 4]})}, stream)
    sheet = zipfile.ZipFile(stream).read("xl/worksheets/sheet1.xml").decode()
    widths = [float(width) for width in re.findall(r'<col [^>]*?width="([\d.]+)"', sheet)]
    heights = [float(height) for height in re.findall(r'<row [^>]*?ht="([\d.]+)"', sheet)]
    assert heights[0] >= 15 * len(heading) / widths[0]
    assert 15 * len(note) / widths[1] <= heights[1] <= 409 and heights[2] < 30
