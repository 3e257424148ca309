"""An index changes nothing but the time: neither results nor messages, and least of all when it is out of date."""

import gc
import os
import pickle
import re
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import pvsignal
from pvsignal import InputError, Settings
from pvsignal.model.data.patterns import Sparse
from pvsignal.reports.index import pvi
from pvsignal.reports.index.packing import packed, unpacked
from tests.cli.running import SAMPLE, invoke, process

PAIR = ("--event", "Cataract", "--drug", "Cerivastatin")
COMMANDS = [
    ("fit", "--event", "Rhabdomyolysis", "--event", "Cataract", "--all"),
    ("explain", "--event", "Rhabdomyolysis", "--drug", "Gemfibrozil", "--format", "json"),
    ("cases", *PAIR),
    ("cases", *PAIR, "--format", "table"),
]
OPTIONS = [
    "",
    "--adjust age,sex --age-bands 40,65",
    "--duplicates keep",
    "--same-patient same.csv --weight-col weight",
    "--where sex=F --among Cerivastatin --among Gemfibrozil --method plain",
    "--as-of 2021-06-30 --prior prior.csv --min-cases 2",
    "--drug-map map.csv --group Muscle=Rhabdomyolysis;Myopathy --complete-only",
]


@pytest.fixture(scope="module")
def rows():
    return pq.read_table(SAMPLE).replace_schema_metadata()


@pytest.fixture
def table(rows, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pq.write_table(rows, "t.parquet", compression="none")
    ids = pvsignal.cases("t.parquet", "Cataract", "Cerivastatin")["report_id"]
    Path("same.csv").write_text(f"report_id,matched_id,same\n{ids.iloc[-1]},,no\nabsent,,no\n")
    Path("prior.csv").write_text("drug,shift\nGemfibrozil,0.5\n")
    Path("map.csv").write_text("drug,class\nAspirin,Gemfibrozil\n")
    return Path("t.parquet")


def said(command, *more, table="t.parquet"):
    done = invoke(command[0], table, *command[1:], *more)
    assert done.exit_code == 0, done.stderr
    return done.stdout_bytes, re.sub("Compiling .*\n", "", done.stderr)


def unmap():
    """As the end of a command's process does. Windows lets nobody change a file that is mapped."""
    if os.name == "nt":
        gc.collect()


def unread(monkeypatch):
    monkeypatch.setattr(pq.ParquetFile, "read_row_group", lambda *_, **__: pytest.fail("the table was read"))


@pytest.mark.parametrize("number", range(len(OPTIONS)))
def test_the_same_bytes_with_its_own_options_and_with_others(table, rows, number, monkeypatch):
    own, other = OPTIONS[number].split(), OPTIONS[number - 1].split()
    runs = [(*command, *own) for command in COMMANDS] + [(*COMMANDS[0], *other), (*COMMANDS[2], *other)]
    if "weight" in own + other:
        weights = pa.array(np.random.default_rng(0).integers(0, 9, len(rows)) / 3)
        pq.write_table(rows.append_column("weight", weights), table)
    plain = [said(run) for run in runs]
    said(["index", "--quiet", *own])
    if "weight" not in other and "--drug-map" not in own + other:  # these change what is read
        unread(monkeypatch)
    assert [said(run) for run in runs] == plain


def test_other_commands_and_a_folder(table, monkeypatch):
    runs = [("inspect", "--format", "json"), ("drugs",), ("duplicates",), ("timeline", "--event", "Cataract")]

    def results(folder):
        said(["scan", "-o", folder, "--jobs", "1"])
        said([*COMMANDS[0], "-o", "saved.parquet"])
        return [Path(name).read_bytes() for name in (f"{folder}/pairs.parquet", "saved.parquet")], list(map(said, runs))

    plain = results("plain")
    pvsignal.index(table)
    Path("in").mkdir()
    for name in ("t.parquet", "t.parquet.pvi"):
        shutil.copy(name, "in")
    assert said(["drugs"], table="in") == plain[1][1]
    unread(monkeypatch)
    assert results("indexed") == plain
    assert pvsignal.inspect("in/t.parquet")["tables"][0]["file"] == "in/t.parquet"
    assert len(pickle.loads(pickle.dumps(pvsignal.read_reports(table)))) == pq.read_metadata(table).num_rows


def test_nothing_is_prepared_again_for_its_own_settings(table):
    settings = Settings(adjust=["auto"], duplicates="merge")
    pvsignal.index(table, settings)
    reports = pvsignal.read_reports(table)
    pvsignal.fit(reports, "Rhabdomyolysis", Settings(adjust=["auto"], duplicates="merge", criterion="ebic"))
    for ask in (pvsignal.explain, pvsignal.cases):
        ask(reports, "Cataract", "Cerivastatin", settings)
    assert not reports.store.made
    pvsignal.fit(reports, "Rhabdomyolysis", Settings(duplicates="merge", where={"sex": "F"}))
    assert "selection" in reports.store.made and "patients" not in reports.store.made


@pytest.mark.parametrize("name", ["map.csv", "same.csv"])
def test_a_side_table_counts_by_its_content(table, name):
    options = ["--drug-map", "map.csv", "--same-patient", "same.csv", "--duplicates", "merge"]
    said(["index", *options])
    before = said(COMMANDS[0], *options)
    Path(name).write_text({"map.csv": "drug,class\nAspirin,Cerivastatin\n"}.get(name, "report_id,matched_id,same\n"))
    after = said(COMMANDS[0], *options)
    unmap()
    Path("t.parquet.pvi").unlink()
    assert before != after == said(COMMANDS[0], *options)


@pytest.fixture(params=["small", "sealed", "sealed on Windows"])
def indexed(request, table, monkeypatch):
    if request.param == "sealed" and os.name == "nt":
        pytest.skip("this seal needs a time of last change")
    if request.param != "small":
        for name, value in {"SEALED_FROM": 0, "SETTLED_NS": -1e9, "WINDOWS": "Windows" in request.param}.items():
            monkeypatch.setattr(pvi, name, value)
    index = pvsignal.index(table)
    if request.param != "small":
        with monkeypatch.context() as patch:
            patch.setattr(pvi, "_check", None)
            assert pvsignal.read_reports(table).store.index
    return index


def test_a_table_that_changed_and_kept_its_size_and_time(table, indexed):
    before = table.stat()
    with table.open("rb+") as file:
        file.write(table.read_bytes().replace(b"Cerivastatin", b"Xerivastatin"))
    os.utime(table, ns=(before.st_atime_ns, before.st_mtime_ns))
    listed, notes = said(["drugs"])
    assert b"Xerivastatin" in listed and b"Cerivastatin" not in listed
    assert "t.parquet.pvi is ignored, as the table has changed" in notes


def test_a_damaged_index_is_ignored(table, indexed):
    whole, (expected, _) = indexed.read_bytes(), said(["events"])
    places = np.random.default_rng(0).integers(100, len(whole), 3).tolist()
    damaged = [whole[:size] for size in (0, 5, 50, len(whole) - 1, *places)] + [whole + b"x", pickle.dumps(print)]
    damaged += [whole[:at] + b"\x55" * 64 + whole[at + 64 :] for at in (8, len(whole) - 80, *places)]
    for content in damaged:
        unmap()
        indexed.write_bytes(content)
        listed, notes = said(["events"])
        assert listed == expected and "is ignored" in notes


def test_another_versions_index_is_ignored(table, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(pvi, "__version__", "0.0")
        patch.setattr(pvi, "maker", pvi.maker.__wrapped__)
        pvsignal.index(table)
    assert "another version" in said(["events"])[1]


def test_convert_can_index_and_only_parquet_can_be(table, monkeypatch):
    said(["convert", "-o", "c.parquet", "--index"])
    assert pvsignal.read_reports("c.parquet").store.index
    for source, words in [("map.csv", "convert"), (".", "convert"), ("no.parquet", "does not exist")]:
        with pytest.raises(InputError, match=words):
            pvsignal.index(source)
    with pytest.raises(InputError, match="no column 'ward'"):
        pvsignal.index(table, Settings(adjust=["ward"]))
    assert [name for name in os.listdir() if "pvi" in name] == ["c.parquet.pvi"]


def test_indexing_gives_each_note_once_and_keeps_it_for_later(table):
    Path("few.csv").write_text("id,drugs,events\n1,A,Rash\n2,B,\n3,A,Itch\n4,B,Rash\n")
    note = "1 have no event"
    assert said(["convert", "-o", "c.parquet", "--index"], table="few.csv")[1].count(note) == 1
    assert note in said(["events"], table="c.parquet")[1]


@pytest.mark.parametrize("by_command", [True, False])
def test_a_kept_note_names_options_as_its_reader_types_them(table, by_command, caplog):
    settings = Settings(same_patient="same.csv")
    if by_command:
        said(["index", "--same-patient", "same.csv"])
    else:
        pvsignal.index(table, settings)
    caplog.clear()
    pvsignal.cases(table, "Cataract", "Cerivastatin", settings)
    assert "The `same_patient` table names" in caplog.text
    assert "The --same-patient table names" in said(["cases", *PAIR, "--same-patient", "same.csv"])[1]


def test_a_fit_fetches_none_of_the_compressed_reports(table):
    pvsignal.index(table)
    reports = pvsignal.read_reports(table)
    assert len(pvsignal.fit(reports, "Rhabdomyolysis"))
    for record in (reports, reports.drugs, reports.events):
        assert not set(record.DEFERRED) & set(vars(record))


def test_another_process_gives_the_same(table):
    pvsignal.index(table)
    fit = ("fit", table.absolute(), *COMMANDS[0][1:])
    assert process(*fit, "-o", Path("out.csv").absolute()).returncode == 0
    assert Path("out.csv").read_bytes() == said(COMMANDS[0])[0]


def test_values_come_back_as_they_were():
    blocks = []

    def again(value):
        stored = packed(value, lambda data: blocks.append(bytearray(data)) or len(blocks) - 1)
        return unpacked(stored, lambda number: memoryview(blocks[number]))

    plain = {(1, "a"): [None, 1.5, ("tuple", ["list"])], "set": {3}}
    assert again(plain) == plain and again(Counter("aab")) == {"a": 2, "b": 1}
    grid, record = np.arange(12.0).reshape(3, 4), np.ones(2, [("a", "i4"), ("b", "f8", 2)])
    for array in (grid, grid.T, grid[:, 1], grid[:0], grid > 3, grid[0, 0], record):
        assert type(back := again(array)) is type(array) and back.dtype == array.dtype and np.array_equal(back, array)
    text = pa.array(["a", None, "b"])
    for arrow in (text[1:], text[:0], text.dictionary_encode(), pa.chunked_array([text, text]), pa.table({"x": text})):
        assert again(arrow).equals(arrow)
    assert again(Sparse(np.array([0, 2]), np.array([1, 5]), np.array([2.0, 3.0]))).sums() == [5]
    with pytest.raises(TypeError, match="cannot hold"):
        again(pd.Series([1]))
    for module, name in [("subprocess", "Popen"), ("pvsignal.files", "replace")]:
        with pytest.raises(TypeError):
            unpacked(["record", module, name, {}], blocks.__getitem__)


def test_rows_by_name_and_by_number_agree_with_the_lists(table):
    plain = pvsignal.read_reports(table)
    pvsignal.index(table)
    frame, rows = plain.to_frame(), np.array([0, 7, 8, len(plain) - 1])
    expected = np.flatnonzero(["Aspirin" in names for names in frame["drugs"]])
    for reports in (plain, pvsignal.read_reports(table)):
        assert np.array_equal(reports.drugs.rows(reports.drugs.find("Aspirin", "drug")), expected)
        pd.testing.assert_frame_equal(reports.at(rows).to_frame(), frame.iloc[rows].reset_index(drop=True))


def test_reports_in_memory_are_prepared_once_for_the_same_settings(table, caplog):
    reports = pvsignal.read_reports(table)
    caplog.set_level("INFO", "pvsignal")

    def asked(settings):
        caplog.clear()
        reports.store.made.clear()
        rows = pvsignal.fit(reports, "Rhabdomyolysis", settings, all_drugs=True).to_csv()
        return rows, [note for note in caplog.messages if "ompiling" not in note]

    first = asked(Settings())
    assert first[1] and asked(Settings()) == first and "study" not in reports.store.made
    assert asked(Settings(where={"sex": "F"}))[0] != first[0]
    assert asked(Settings()) == first
