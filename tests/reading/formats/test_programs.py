"""Files saved by R, SAS and SQLite. Those in saved/ were written by R itself, with make.R."""

import gzip
import lzma
import random
import sqlite3
import struct
import sys
from contextlib import closing, suppress
from datetime import date
from pathlib import Path

import pandas as pd
import pytest
import rdata

from pvsignal import InputError, inspect, read_reports
from tests.reading.support import contents, values, write, zipped

SAVED = Path(__file__).parent / "saved"
EXPECTED = {"11": (["Codeine", "Héparine"], ["Cough"]), "12": ([], ["Ménière"]), "13": (["Codeine"], [])}


def database(path):
    with closing(sqlite3.connect(path)) as made:
        made.executescript(
            """
            pragma page_size = 512; pragma journal_mode = wal;
            create table "drugs ""given"" " (id, drug);
            insert into "drugs ""given"" " values (11, 'Héparine'), ('11', 'Codeine'), (13.0, 'Codeine');
            create table cases (id integer, event text, received text, age real, serious);
            insert into cases values (11, 'Cough', '2021-04-03', 61, 1), (12, 'Ménière', null, null, null),
                (13, null, '1999-12-31', 0.5, 0);
            create table settings (name, value); insert into settings values ('theme', 'dark');
            create table unused (id, drug);
            create view again as select id + 100 as id, event from cases;
            """
        )
    return path


@pytest.mark.parametrize("name", ["frame.rds", "workspace.RData", "frame.xpt", "frame.sas7bdat.gz", "a.db", "db.zip"])
def test_each_gives_the_same_reports(tmp_path, name):
    zipped(tmp_path / "db.zip", {"a.db": database(tmp_path / "a.db").read_bytes()})
    reports = read_reports(SAVED / name if (SAVED / name).exists() else tmp_path / name, strict=True)
    assert contents(reports) == EXPECTED
    assert values(reports, "received") == [date(2021, 4, 3), None, date(1999, 12, 31)]
    assert values(reports, "age") == [61, None, 0.5]
    assert reports.covariates["serious"].to_pylist() == ["yes", None, "no"]
    assert len(inspect(reports)["inputs"]) == 1


@pytest.mark.parametrize("name", ["sparse.RData", "dense.rds"])
def test_a_matrix_of_drugs_and_a_response(name):
    expected = [(["a"], ["Y"]), (["a", "c"], []), ([], []), (["b"], ["Y"]), ([], [])]
    assert list(contents(SAVED / name).values()) == expected


def test_the_old_excel_format():
    assert contents(SAVED / "old.xls.gz") == {"7": (["Ramipril"], ["Angioedema", "Cough"])}


@pytest.mark.parametrize(
    ("name", "package", "extra"), [("frame.rds", "rdata", "r"), ("frame.xpt", "pyreadstat", "sas")]
)
def test_a_missing_library_names_its_extra(monkeypatch, name, package, extra):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=rf'pip install "pvsignal\[{extra}\]"'):
        read_reports(SAVED / name)


def test_in_a_folder_they_are_read_only_for_want_of_other_reports(tmp_path):
    write(tmp_path / "a.rds", (SAVED / "frame.rds").read_bytes())
    write(tmp_path / "notes.txt", "Saved on Monday\n")
    assert contents(tmp_path) == EXPECTED
    write(tmp_path / "b.csv", "id,drug,event\n1,A,X\n")
    assert list(contents(tmp_path)) == ["1"]
    assert any(each["file"].endswith("a.rds") for each in inspect(tmp_path)["ignored"])


def test_a_table_that_is_not_of_reports_is_pointed_out(tmp_path, caplog):
    with closing(sqlite3.connect(tmp_path / "a.db")) as made:
        made.executescript(
            "create table icsr (case_id, drug, event); insert into icsr values (1, 'A', 'X');"
            "create table users (id, login); insert into users values (1, 'a'), (2, 'b');"
        )
    read_reports(tmp_path / "a.db")
    assert "a.db[users] was joined to the reports by its 'id', and adds 1" in caplog.text


def test_changes_that_are_not_yet_in_the_database_are_not_lost(tmp_path):
    with closing(sqlite3.connect(database(tmp_path / "a.db"))) as writer:
        writer.execute("insert into cases (id) values (14)")
        writer.commit()
        with pytest.raises(InputError, match="Close the program"):
            read_reports(tmp_path / "a.db")
    assert len(read_reports(tmp_path / "a.db")) == 4


def test_a_transport_file_that_is_cut_off_or_holds_two_sets(tmp_path):
    whole = (SAVED / "frame.xpt").read_bytes()
    for content, message in ((whole[:-50], "cut off"), (whole + whole[240:], "2 data sets")):
        with pytest.raises(InputError, match=message):
            read_reports(write(tmp_path / "a.xpt", content))


@pytest.mark.parametrize("name", ["frame.rds", "workspace.RData", "sparse.RData", "frame.xpt", "a.db"])
def test_damage_gives_an_error_in_words(tmp_path, name):
    whole, rng = (database(tmp_path / name) if name == "a.db" else SAVED / name).read_bytes(), random.Random(name)
    whole = lzma.decompress(whole) if name == "frame.rds" else gzip.decompress(whole) if "RData" in name else whole
    for _ in range(25):
        content = bytearray(whole[: rng.choice([len(whole), rng.randrange(20, len(whole))])])
        content[rng.randrange(16, len(content))] = rng.randrange(256)
        with suppress(InputError):
            read_reports(write(tmp_path / "damaged", bytes(content)))


def test_no_data_frame_in_a_list_is_lost_for_its_name(tmp_path):
    def frame(number):
        return pd.DataFrame({"id": [number], "drug": ["A"], "event": ["X"]}).astype({"drug": object, "event": object})

    saved = {"first": {"cases": frame(1)}, "second": {"cases": frame(2)}, "unnamed": [frame(3)], "cases": frame(4)}
    rdata.write_rda(tmp_path / "a.RData", saved)
    assert list(contents(tmp_path / "a.RData")) == ["1", "2", "3", "4"]


def test_only_sqlite_s_own_tables_are_passed_over(tmp_path):
    with closing(sqlite3.connect(path := database(tmp_path / "a.db"))) as made:
        made.executescript("create table SQLiteImport as select 14 as id, 'A' as drug, 'X' as event; analyze;")
    assert contents(path) == EXPECTED | {"14": (["A"], ["X"])}


def r_value(values, **attributes):
    """A vector of text, numbers or other values, as R serialises it."""
    if isinstance(values[0], str):
        kind, body = 16, b"".join(struct.pack(">ii", 0x40009, len(text)) + text.encode() for text in values)
    else:
        kind, body = (
            (19, b"".join(values)) if isinstance(values[0], bytes) else (14, struct.pack(f">{len(values)}d", *values))
        )
    for name, value in attributes.items():
        body += struct.pack(">iiii", 0x402, 1, 0x40009, len(name)) + name.encode() + value
    end = struct.pack(">i", 254) if attributes else b""
    return struct.pack(">ii", kind | 0x200 * bool(attributes), len(values)) + body + end


def rds(path, **columns):
    columns = {"id": r_value([1, 2]), "drug": r_value(["A", "B"]), "event": r_value(["X", "Y"])} | columns
    about = {"names": r_value(list(columns)), "class": r_value(["data.frame"]), "row.names": r_value(["1", "2"])}
    return write(path, b"X\n" + struct.pack(">iii", 2, 0x40300, 0x20300) + r_value(list(columns.values()), **about))


def test_r_s_durations_and_labels(tmp_path):
    weeks = r_value([1, 52], units=r_value(["weeks"]), **{"class": r_value(["difftime"])})
    labelled = r_value([2, 3], labels=r_value([1, 2], names=r_value(["Korvane", "Mirex"])))
    path = rds(tmp_path / "a.rds", drug=labelled, age=weeks, tto=weeks)
    assert [drugs for drugs, _ in contents(path).values()] == [["Mirex"], ["3"]]
    assert (values(path, "age"), values(path, "onset_days")) == (pytest.approx([7 / 365.25, 364 / 365.25]), [7, 364])


@pytest.mark.parametrize("hours_ahead", [(1, 2), (9, 9), (13, 12), (-5, -4), (0, 0)])
def test_dates_that_r_saved_as_local_midnight(tmp_path, hours_ahead):
    days = [date(2022, 1, 1), date(2022, 7, 1)]
    seconds = [
        86_400 * (day - date(1970, 1, 1)).days - 3600 * hours for day, hours in zip(days, hours_ahead, strict=True)
    ]
    times = r_value(seconds, tzone=r_value([""]), **{"class": r_value(["POSIXct", "POSIXt"])})
    assert values(rds(tmp_path / "a.rds", received=times), "received") == days


def test_tables_inside_cells_are_refused_with_the_remedy(tmp_path):
    inner = r_value([r_value(["A"]), r_value(["PS"])], names=r_value(["name", "role"]))
    with pytest.raises(InputError, match="unnest"):
        read_reports(rds(tmp_path / "a.rds", drug=r_value([inner, inner])))
