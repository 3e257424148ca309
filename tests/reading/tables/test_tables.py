"""Plain tables: formats, layouts, and the ways in which programs save them."""

import csv
import gzip
import io
import json
import random
import unicodedata
from datetime import date

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pvsignal import InputError, inspect, read_reports
from pvsignal.reading.formats import archives, json_records
from tests.reading.support import contents, values, write, zipped

DRUGS = ["Aspirin", "Paracétamol", "Insulin, human", 'Patch 5"', "NA", "None", "St John's wort", "Vitamin B12"]
EVENTS = ["Rash", "Ménière's disease", "Pain, chest", "Nausea", "Drug ineffective"]
CSV = "report_id,drugs,events\n1,Aspirin;Warfarin,Rash\n2,Héparine,Nausea;Rash\n3,Aspirin,\n"
CLEAN = {"1": (["Aspirin", "Warfarin"], ["Rash"]), "2": (["Héparine"], ["Nausea", "Rash"]), "3": (["Aspirin"], [])}
FILLER = "".join(f"{i},A,X\n" for i in range(100, 400))


def random_reports(rng):
    def some(names):
        return sorted(rng.sample(names, rng.randint(0, 3)), key=str.lower)

    reports = {str(number): (some(DRUGS), some(EVENTS)) for number in rng.sample(range(1, 5000), 40)}
    return reports, {number: date(2020, rng.randint(1, 12), rng.randint(13, 28)) for number in reports}


def laid_out(rng, reports, days, layout, join):
    """Tables as (header, rows)."""
    if layout == "wide":
        return [
            (
                ["Case ID", "Substance", "Reactions", "received"],
                [[n, join(d), join(e), days[n]] for n, (d, e) in reports.items()],
            )
        ]
    if layout == "long":
        rows = [[n, drug, event, days[n]] for n, (d, e) in reports.items() for drug in d or [""] for event in e or [""]]
        return [(["report_id", "drug", "ae", "Date received"], rows + rng.sample(rows, 5))]
    return [
        (["primaryid", "drug"], [[n.zfill(7), drug] for n, (d, _) in reports.items() for drug in d]),
        (["PT", "primaryid"], [[event, f"{n}.0"] for n, (_, e) in reports.items() for event in e]),
        (["primaryid", "received"], [[n, days[n]] for n in reports]),
    ]


def saved(rng, path, header, rows):
    rng.shuffle(rows)
    form = rng.choice(["text", "text", "text", "parquet", "xlsx", "jsonl", "frame"])
    frame = pd.DataFrame(rows, columns=header)
    if form == "frame":
        return frame
    if form == "parquet":
        frame.to_parquet(path, row_group_size=rng.randint(5, 50))
    elif form == "xlsx":
        with path.open("wb") as stream:
            frame.to_excel(stream, engine="xlsxwriter", startrow=rng.randint(0, 2), index=rng.random() < 0.5)
    else:
        if form == "jsonl":
            text = "".join(json.dumps(dict(zip(header, row, strict=True)), default=str) + "\n" for row in rows)
        else:
            spelling, buffer = rng.choice(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d%b%Y", "%Y%m%d"]), io.StringIO()
            quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
            writer = csv.writer(
                buffer, delimiter=rng.choice(",;\t|"), lineterminator=rng.choice(["\n", "\r\n", "\r"]), quoting=quoting
            )
            writer.writerows(
                [header, *([f"{c:{spelling}}" if isinstance(c, date) else c for c in row] for row in rows)]
            )
            text = buffer.getvalue()
        data = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
        packing = rng.choice(["none", "gzip", "zip"])
        zipped(path, {"table": data}) if packing == "zip" else write(
            path, gzip.compress(data) if packing == "gzip" else data
        )
    return path


@pytest.mark.parametrize("layout", ["wide", "long", "several"])
@pytest.mark.parametrize("seed", range(25))
def test_layout_order_format_encoding_and_separator_never_change_the_result(tmp_path, monkeypatch, seed, layout):
    rng = random.Random(f"{seed}{layout}")
    monkeypatch.setattr(archives.Member.chunks, "__defaults__", (rng.choice([5, 97, 1 << 20]),))
    reports, days = random_reports(rng)
    tables = laid_out(rng, reports, days, layout, rng.choice([";", "|", "; "]).join)
    read = read_reports([saved(rng, tmp_path / str(i), *table) for i, table in enumerate(tables)], strict=True)
    order = sorted(reports, key=int)
    assert list(contents(read).items()) == [(number, reports[number]) for number in order]
    assert values(read, "received") == [days[number] for number in order]
    assert read.covariates.column_names == ["received"]


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\n" + CSV.replace(";", "|").replace(",", ";"),
        "Adverse events, 2021\nExported by: pharmacy,,\n\n" + CSV,
        "Report date:,2021-01-01,Product:,all\n" + CSV,
        CSV.replace("\n", "\n\n,,\n"),
        CSV.replace("\n", "\r\r\n"),
        CSV.replace("\n", ",\n"),
        CSV.replace("Rash\n", "Rash,,\n"),
        CSV.rstrip() + "\x1a",
        CSV + CSV,
        CSV + "Total,,\n",
        CSV.replace(",", " , ").replace("report_id", "REPORT  ID"),
        unicodedata.normalize("NFD", CSV),
        ",report_id,drugs,events\n0,1.0,Aspirin;Warfarin,Rash\n1,2.0,Héparine,Nausea;Rash\n2,3.0,Aspirin,\n",
        'report_id, drugs, events\n1, "Aspirin;Warfarin", "Rash"\n2, "Héparine", "Nausea;Rash"\n3, "Aspirin",\n',
        '"report_id" "drugs" "events"\n"1" 1 "Aspirin;Warfarin" "Rash"\n'
        '"2" 2 "Héparine" "Nausea;Rash"\n"3" 3 "Aspirin" NA\n',
        '"","report_id","drugs","events"\n"1",1,"Aspirin;Warfarin","Rash"\n'
        '"2",2,"Héparine","Nausea;Rash"\n"3",3,"Aspirin",NA\n',
        "id,drug1,drug2,event_1,event_2\n1,Aspirin,Warfarin,Rash,\n2,Héparine,,Nausea,Rash\n3,,Aspirin,,\n",
        "id,drugs,events\n1,\"['Aspirin', 'Warfarin']\",['Rash']\n2,['Héparine'],['Nausea' 'Rash']\n3,['Aspirin'],[]\n",
    ],
)
def test_files_as_programs_save_them(tmp_path, text):
    read = read_reports(write(tmp_path / "a.csv", text), strict=True)
    assert contents(read) == CLEAN
    assert read.covariates.num_columns == 0


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), pa.dictionary(pa.int8(), pa.string())])
@pytest.mark.parametrize("lists", [pa.list_, pa.large_list])
def test_partitioned_parquet(tmp_path, kind, lists):
    drugs = pa.array([["Aspirin", "Warfarin", "aspirin"], ["Héparine", None], ["Aspirin"]], lists(kind))
    events = pa.array(["Rash", "Nausea|Rash", None], kind)
    table = pa.table(
        {"report_id": pa.array(["1", "2", "3"], kind), "drugs": drugs, "events": events, "year": [2020, 2021, None]}
    )
    pq.write_to_dataset(table, tmp_path, partition_cols=["year"])
    write(tmp_path / "_SUCCESS", "")
    assert contents(tmp_path) == CLEAN
    assert values(tmp_path, "year") == [2020, 2021, None]


def test_dataframes():
    frame = pd.DataFrame(
        {
            "drugs": [("Warfarin", "Aspirin"), "Héparine", {"Aspirin"}],
            "events": pd.Categorical(["Rash", "Nausea;Rash", None]),
            "site": [1, "b", pd.NA],
        },
        index=pd.Index([1.0, 2.0, 3.0], name="Case ID"),
    )
    assert contents(frame) == CLEAN
    assert values(frame, "site") == ["1", "b", None]
    assert contents(read_reports(frame).to_frame().drop(columns="report_id")) == CLEAN


def test_a_workbook_with_a_sheet_for_each_table(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx", engine="xlsxwriter") as book:
        pd.DataFrame({"About": ["Made-up reports"]}).to_excel(book, sheet_name="Notes")
        pd.DataFrame({"id": [1, 1, 2, 3], "drug": ["Aspirin", "Warfarin", "Héparine", "Aspirin"]}).to_excel(
            book, sheet_name="D"
        )
        pd.DataFrame({"id": [1, 2, 2], "event": ["Rash", "Rash", "Nausea"]}).to_excel(book, sheet_name="E")
    assert contents(tmp_path / "a.xlsx") == CLEAN


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("アスピリン腸溶錠", "cp932"),
        ("注射用头孢曲松钠和阿司匹林肠溶片", "gbk"),
        ("Ацетилсалициловая кислота", "cp1251"),
        ("Άλας του σιδήρου για την αναιμία σε δισκία", "cp1253"),
        ("Sól żelaza na ból głowy", "cp1250"),
        ("Přípravek na středně těžký kašel", "cp1250"),
        ("Ağrı kesici şurup", "cp1254"),
        ("Geležies druskų tabletės", "cp1257"),
        ("Crème à l'héparine®", "cp1252"),
        ("Cápsulas según Ménière", "cp1252"),
        ("Øredråber mod Ménière", "cp1252"),
        ("Þrútið andlit og sýking í húð", "cp1252"),
        ("Sjögren’s – 5 µg/m³", "cp1252"),
        ("déjà vu", "cp1252"),
    ],
)
def test_other_code_pages_are_read_with_a_warning(tmp_path, caplog, name, encoding):
    path = write(tmp_path / "a.csv", f"id,drug,event\n1,{name},Rash\n", encoding)
    assert contents(path, encoding=encoding) == {"1": ([name], ["Rash"])}
    assert not caplog.records
    assert contents(path) == {"1": ([name], ["Rash"])}
    assert "`encoding" in caplog.text
    with pytest.raises(InputError, match=r"not valid utf-8.*`encoding"):
        read_reports(path, encoding="utf8")


def test_the_commonest_spelling_is_counted_in_reports(tmp_path):
    rows = "1,ASPIRIN,X\n1,ASPIRIN,Y\n1,ASPIRIN,Z\n2,aspirin ,Crohn’s\n3, aspirin\0,crohn's\n4,Ａｓｐｉｒｉｎ,crohn's\n"
    read = read_reports(write(tmp_path / "a.csv", "id,drug,event\n" + rows))
    assert (read.drugs.names, read.drugs.counts().tolist()) == (("aspirin",), [4])
    assert read.events.names == ("crohn's", "X", "Y", "Z")


def test_ids_are_text_within_a_table(tmp_path):
    assert list(contents(write(tmp_path / "a.csv", "id,drug,event\n007,A,X\n7,B,Y\n7.0,C,Z\n"))) == ["7", "007", "7.0"]
    joined = [write(tmp_path / "d", "id,drug\n007,A\n"), write(tmp_path / "e", "id,event\n007,X\n")]
    assert contents(joined) == {"007": (["A"], ["X"])}


def test_one_id_as_programs_write_it(tmp_path):
    from_r = write(tmp_path / "d", "id;drug\n1e+05;A\n1,2e+07;B\n7;C\n")
    ids = pa.array([100_000, 12_000_000, 7]).cast(pa.decimal128(38, 3))
    pq.write_table(pa.table({"id": ids, "event": ["X", "Y", "Z"]}), tmp_path / "e")
    expected = {"7": (["C"], ["Z"]), "100000": (["A"], ["X"]), "12000000": (["B"], ["Y"])}
    assert contents([from_r, tmp_path / "e"]) == expected


def test_files_that_share_ids_are_merged_with_a_warning(tmp_path, caplog):
    first = write(tmp_path / "a.csv", "id,drug,event\n1,A,X\n2,B,X\n")
    read_reports([first, write(tmp_path / "b.csv", "id,drug,event\n2,C,X\n3,A,X\n3,B,X\n")])
    assert not caplog.records  # a long table, cut in two
    assert contents([first, write(tmp_path / "b.csv", "id,drug,event\n1,A,Y\n")])["1"] == (["A"], ["X", "Y"])
    assert "b.csv shares 1 of its ids" in caplog.text


def test_numbered_values_are_not_taken_for_a_header(tmp_path):
    with pytest.raises(InputError, match="its columns are 'id', 'drug', 'problem'"):
        read_reports(write(tmp_path / "a.csv", "id,drug,problem\ncase1,drug1,event1\n"))


def test_json_records_of_changing_shape(tmp_path, monkeypatch):
    monkeypatch.setattr(json_records, "AT_ONCE", 1)
    rows = [
        {"id": 1, "drugs": ["Warfarin", "Aspirin"], "events": "Rash", "more": "x"},
        {"events": "Nausea;Rash", "id": "2", "drugs": "Héparine", "more": {"a": 1}},
        {"id": 3, "drugs": ["Aspirin"], "site": "b"},
    ]
    path = write(tmp_path / "a.jsonl", "\n".join(map(json.dumps, rows)))
    assert (contents(path), values(path, "site")) == (CLEAN, [None, None, "b"])
    assert list(inspect(path)["unusable"]) == ["more"]


def test_json_values_that_are_not_plain_text(tmp_path):
    text = '{"id": %d, "drugs": [7, "A", null], "events": ["X\\ud800"]}\n{"id": 2, "drugs": null, "events": []}\n'
    assert contents(write(tmp_path / "a.jsonl", text % 10**30)) == {"2": ([], []), str(10**30): (["7", "A"], ["X?"])}


def test_na_is_no_name_where_it_stands_for_missing_numbers(tmp_path):
    text = "id,drug,event,age\n1,A,NA,NA\n2,NA,X,40\n"
    assert contents(write(tmp_path / "a.csv", text)) == {"1": (["A"], []), "2": ([], ["X"])}
    assert contents(write(tmp_path / "a.csv", text.replace("NA\n", "\n"))) == {
        "1": (["A"], ["NA"]),
        "2": (["NA"], ["X"]),
    }


@pytest.mark.parametrize(("mark", "noun", "whole"), [(",", "commas", "A, B"), ("\n", "line breaks", "A B")])
def test_commas_and_line_breaks_split_only_when_asked(tmp_path, mark, noun, whole):
    path = write(tmp_path / "a.csv", f'id,drugs,events\n1,"A{mark} B",X\n2,A,X\n3,B,Y\n')
    with pytest.raises(InputError, match=f"{noun}, such as 'A.* B'.*`list_separator"):
        read_reports(path)
    assert contents(path, list_separator=mark)["1"][0] == ["A", "B"]
    assert contents(path, list_separator="none")["1"][0] == [whole]


def test_a_semicolon_in_a_name_among_bars(tmp_path, caplog):
    path = write(tmp_path / "a.csv", "id,drugs,events\n1,A;B|C,X\n2,C|D,X\n")
    assert contents(path)["1"][0] == ["A;B", "C"]
    assert "`list_separator" in caplog.text


def test_roles_and_complete_only(tmp_path):
    path = write(tmp_path / "a.csv", "id,drug,event,role\n1,A,X,Suspect\n1,B,Y,concomitant\n2,C,Z,C\n3,D,,PS\n")
    assert contents(path, roles="suspect") == {"1": (["A"], ["X", "Y"]), "2": ([], ["Z"]), "3": (["D"], [])}
    account = inspect(read_reports(path, roles="suspect", complete_only=True))
    assert [account[key] for key in ("reports", "drugs", "events", "incomplete_removed")] == [1, 1, 2, 2]
    with pytest.raises(InputError, match="`roles='suspect'` needs"):
        read_reports(write(path, CSV), roles="suspect")


@pytest.mark.parametrize(
    ("row", "reason"),
    [("7,A,X,Y", "4 fields"), ("7,A", "2 fields"), (",A,X", "no report id"), ('7,"A,X', "never closed")],
)
def test_a_bad_row_is_skipped_and_named_by_its_line(tmp_path, caplog, row, reason):
    text = f'id,drug,event\n1,"two\nlines",X\n\n{row}\n{FILLER}8,"B",Y\n'
    path = write(tmp_path / "a.csv", text)
    account = inspect(path)
    assert (account["rows"], account["reports"], account["rows_skipped"]) == (303, 302, 1)
    assert account["skipped"][0]["line"] == 5 and reason in account["skipped"][0]["reason"]
    assert "a.csv, line 5" in caplog.text
    with pytest.raises(InputError, match=r"line 5.*`strict=True`"):
        read_reports(path, strict=True)
    with pytest.raises(InputError, match=r"line 5.*1%"):
        read_reports(write(path, text.replace(FILLER, "")))


def test_two_stray_quotes_do_not_swallow_the_rows_between(tmp_path):
    account = inspect(write(tmp_path / "a.csv", f'id,drug,event\n1,"A,X\n{FILLER}2,5",X\n'))
    assert (account["reports"], account["rows_skipped"]) == (301, 1)


def test_a_bad_json_line_is_skipped(tmp_path):
    lines = [json.dumps({"id": i, "drugs": ["A"], "events": "X"}) for i in range(200)]
    account = inspect(write(tmp_path / "a.jsonl", "\n".join([lines[0][:-3], *lines[1:]])))
    assert (account["rows"], account["reports"], account["skipped"][0]["line"]) == (200, 199, 1)


def test_repeated_rows_are_counted(tmp_path):
    account = inspect(write(tmp_path / "a.csv", "id,drug,event\n1,A,X\n1,a,X\n1,A,Y\n2,A,X\n1,X,A\n"))
    assert (account["rows"], account["reports"], account["duplicates_removed"]) == (5, 2, 1)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("report_id,drugs,events\n", {}, "no reports"),
        ("report_id,drugs,events\n" + FILLER + "9,Asp", {}, "cut off"),
        ("report_id,drugs,events\n" + FILLER + '9,A,"Ra', {}, "cut off"),
        (gzip.compress(CSV.encode())[:-12], {}, "cut off"),
        (b"PAR1" + bytes(100), {}, "cut off"),
        (b"PK\3\4" + bytes(100), {}, "cut off"),
        (b"%PDF-1.4", {}, "PDF"),
        ("<!DOCTYPE html><html>", {}, "web page"),
        (bytes(range(256)) * 4, {}, "not text"),
        ("report_id,drugs,outcome\n1,A,X\n", {}, "'report_id', 'drugs', 'outcome'.*`event_col"),
        ("number,drugs,events\n1,A,X\n", {}, "'number'.*`id_col"),
        ("id,drug,substance,pt\n1,A,B,X\n", {}, "'drug' or 'substance'.*`drug_col"),
        ("id,drug,drug,pt\n1,A,B,X\n", {}, "`drug_col"),
        (CSV, {"drug_col": "product"}, "`drug_col` is 'product'.*'drugs'"),
        ("id,drug,pt\n1.00116E+11,A,X\n", {}, "lost its last digits"),
        ("id,drug,pt\n1E+11,A,X\n", {}, "lost its last digits"),
        ("id,drug,pt\n1.23457e+07,A,X\n", {}, "lost its last digits"),
        ('{"id": 1, "drugs": [{"name": "A"}], "events": "X"}', {}, "objects"),
        (CSV, {"encoding": "klingon"}, "`encoding"),
        (CSV, {"roles": "some"}, "all, suspect"),
    ],
)
def test_bad_input_is_explained(tmp_path, content, options, message):
    with pytest.raises(InputError, match=message):
        read_reports(write(tmp_path / "a.csv", content), **options)


def test_columns_can_be_named(tmp_path):
    path = write(tmp_path / "a.csv", "Titel\nFall Nr;drug;Wirkstoff;UAW;Eingang\n1;Brand;A;X;31.03.2021\n")
    read = read_reports(path, id_col="fall nr", drug_col="Wirkstoff", event_col="UAW", date_col="Eingang")
    assert (contents(read), values(read, "year")) == ({"1": (["A"], ["X"])}, [2021])


def test_tables_that_share_no_id(tmp_path):
    with pytest.raises(InputError, match="None of the reports"):
        read_reports([write(tmp_path / "d", "id,drug\n1,A\n"), write(tmp_path / "e", "id,event\nX1,X\n")])
