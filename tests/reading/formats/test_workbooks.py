"""Workbooks as people keep them: merged cells, hidden sheets, and cells that cannot be what their format says."""

import logging

import pytest
import xlsxwriter

from pvsignal import inspect
from tests.reading.support import contents, values


@pytest.mark.filterwarnings("error::DeprecationWarning")  # calamine will load merged cells only when asked
def test_a_cell_that_is_merged_downwards_holds_for_each_row(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.merge_range("A1:D1", "Line listing")
        sheet.write_row("A2", ["case", "drug", "reaction", "age"])
        for cells, value in {"A3:A6": "K-7", "B3:B6": "Ibuprofen", "D3:D6": 61, "A7:A900": "K-8"}.items():
            sheet.merge_range(cells, value)
        sheet.write_column("C3", ["Ulcer", "", "Anaemia", "Melaena", "Cough", "Cough"])
        sheet.write_column("B7", ["Ramipril", "Codeine"])
    assert contents(tmp_path / "a.xlsx", strict=True) == {
        "K-7": (["Ibuprofen"], ["Anaemia", "Melaena", "Ulcer"]),
        "K-8": (["Codeine", "Ramipril"], ["Cough"]),
    }
    assert values(tmp_path / "a.xlsx", "age") == [61, None]
    assert inspect(tmp_path / "a.xlsx")["rows"] == 5


def test_a_hidden_sheet_is_passed_over_with_a_note(tmp_path, caplog):
    caplog.set_level(logging.INFO, "pvsignal")
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        for number, name in enumerate(["now", "draft", "lookup"]):
            sheet = book.add_worksheet(name)
            sheet.write_row("A1", ["id", "drug", "event"])
            sheet.write_row("A2", [number, name, "Cough"])
        book.get_worksheet_by_name("draft").hide()
        book.get_worksheet_by_name("lookup").very_hidden()
    assert contents(tmp_path / "a.xlsx") == {"0": (["now"], ["Cough"])}
    assert "hidden sheets, which were not read: 'draft', 'lookup'" in caplog.text


@pytest.mark.parametrize("style", ["yyyy-mm-dd", "[h]:mm:ss"])
@pytest.mark.parametrize("number", [-2e11, -3e40, -5e8, -1, 4e6, 2e11, 1e300])
def test_an_impossible_date_spoils_only_its_own_cell(tmp_path, capfd, number, style):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row("A1", ["id", "drug", "event", "checked"])
        sheet.write_row("A2", [1, "Ramipril", "Cough"])
        sheet.write_number("D2", number, book.add_format({"num_format": style}))
    assert contents(tmp_path / "a.xlsx") == {"1": (["Ramipril"], ["Cough"])}
    assert "panic" not in capfd.readouterr().err


@pytest.mark.parametrize("cut", ["", "Exported data exceeded the allowed volume. Some data may have been omitted."])
def test_power_bi_s_notes_are_no_reports(tmp_path, caplog, cut):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row("A1", ["id", "drug", "event"])
        sheet.write_row("A2", [1, "Ramipril", "Cough"])
        sheet.write_column("A4", ["Applied filters:\nYear is 2024", cut])
    assert contents(tmp_path / "a.xlsx", allow_gaps=bool(cut)) == {"1": (["Ramipril"], ["Cough"])}
    assert ("cut short" in caplog.text) == bool(cut)
