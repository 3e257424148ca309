"""Folders, archives, hashes, and inputs that change or are damaged."""

import bz2
import gzip
import hashlib
import io
import json
import lzma
import os
import random
import sys
import tempfile

import pandas as pd
import pytest

from pvsignal import InputError, inspect, read_reports
from pvsignal.reading.formats import input_files
from tests.reading.agencies.test_agencies import RECORDS, VAERS
from tests.reading.support import contents, faers_tables, quarter, write, zipped

CSV = b"id,drug,event\n1,A,X\n2,B,Y\n"
CLEAN = {"1": (["A"], ["X"]), "2": (["B"], ["Y"])}


def test_nested_archives_are_read_without_touching_the_disk(tmp_path, monkeypatch):
    inner = zipped(io.BytesIO(), {"../../a.csv.gz": gzip.compress(CSV), "__MACOSX/._a.csv": b"\0\5\x16"}).getvalue()
    path = zipped(tmp_path / "outer.zip", {"inner.zip": inner, "Readme.pdf": b"%PDF"})
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "does not exist"))
    monkeypatch.chdir(tmp_path)
    assert contents(path) == CLEAN
    assert os.listdir(tmp_path) == ["outer.zip"]


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compressed_files(tmp_path, module):
    assert contents(write(tmp_path / "a", module.compress(CSV))) == CLEAN


def test_other_files_in_a_folder_are_listed_but_a_broken_download_is_an_error(tmp_path):
    quarter(tmp_path, "15Q1", faers_tables([(11, 1, ["A"], ["X"], {})]))
    for name, text in {
        "SIZE15Q1.TXT": "File sizes\n",
        "notes.json": '{"a": 1}',
        "RPSR15Q1.txt": "primaryid$caseid$rpsr_cod\n",
    }.items():
        write(tmp_path / name, text)
    write(tmp_path / "results" / "run.json", "{}")
    write(tmp_path / "results" / "signals.parquet", "PAR1")
    account = inspect(tmp_path)
    assert (account["reports"], len(account["ignored"]), len(account["inputs"])) == (1, 2, 4)
    write(tmp_path / "faers_ascii_2015q2.zip", "<html>Not found</html>")
    with pytest.raises(InputError, match=r"2015q2\.zip is a web page"):
        read_reports(tmp_path)


def test_a_table_of_reports_in_a_folder_is_never_passed_over(tmp_path):
    write(tmp_path / "2020.csv", CSV)
    write(tmp_path / "2021.csv", "number,drug,event\n3,A,X\n")
    with pytest.raises(InputError, match=r"2021\.csv has no id column"):
        read_reports(tmp_path)


def test_nothing_to_read(tmp_path):
    with pytest.raises(InputError, match="holds no data files"):
        read_reports(tmp_path)
    with pytest.raises(InputError, match="does not exist"):
        read_reports(tmp_path / "a.csv")


def test_hashes_are_of_what_was_read(tmp_path, monkeypatch):
    packed, names = gzip.compress(CSV), b"drug,class\nA,C\n"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(packed)))
    inputs = inspect(read_reports("-", drug_map=write(tmp_path / "map.csv", names)))["inputs"]
    assert {each["use"]: (each["sha256"], each["bytes"]) for each in inputs} == {
        "reports": (hashlib.sha256(packed).hexdigest(), len(packed)),
        "drug_map": (hashlib.sha256(names).hexdigest(), len(names)),
    }


def test_a_dataframes_hash_follows_its_content():
    frames = [pd.read_csv(io.BytesIO(text)) for text in (CSV, CSV, CSV.replace(b"Y", b"Z"))]
    first, same, other = (inspect(frame)["inputs"][0]["sha256"] for frame in frames)
    assert first == same != other


@pytest.mark.parametrize("change", ["append", "truncate", "replace", "delete", "add", "map", "same stamps"])
def test_an_input_that_changes_while_it_is_read(tmp_path, monkeypatch, change):
    path, names = write(tmp_path / "in" / "a.csv", CSV), write(tmp_path / "map.csv", "drug,class\nA,C\n")
    if change == "same stamps":
        stamp = input_files.Origin(str(path), "")._stamp
        monkeypatch.setattr(input_files.Origin, "_stamp_now", lambda self: stamp)
    pending = [
        {
            "append": lambda: write(path, CSV + b"3,C"),
            "truncate": lambda: write(path, b""),
            "replace": lambda: write(tmp_path / "new", CSV.replace(b"A", b"Z")).replace(path),
            "delete": path.unlink,
            "add": lambda: write(tmp_path / "in" / "b.csv", CSV),
            "map": lambda: write(names, "drug,class\nA,D\n"),
            "same stamps": lambda: write(path, CSV.replace(b"A", b"Z")),
        }[change]
    ]
    with pytest.raises(InputError, match="changed while it was being read"):
        read_reports(path.parent, drug_map=names, progress=lambda done, total: pending and pending.pop()())


def test_progress_reaches_its_total(tmp_path):
    seen = []
    path = zipped(tmp_path / "a.zip", {f"2015VAERS{name}.csv": text for name, text in VAERS.items()})
    read_reports(path, progress=lambda *step: seen.append(step))
    assert seen == sorted(seen) and seen[-1][0] == seen[-1][1] > 0


def samples():
    frame = pd.DataFrame(
        {"id": range(30), "drugs": "A;Bé", "events": 'X, "Y"', "date": "2021-04-03", "age": 1.5, "sex": "F"}
    )
    book, converted = io.BytesIO(), frame.assign(drugs=[["A", "B"]] * 30).to_parquet(compression=None)
    frame.to_excel(book, engine="xlsxwriter")
    reports = [(10 * i + 1, i, ["A", "B"], ["X"], {"fda_dt": 20150101, "age": 4, "age_cod": "YR"}) for i in range(1, 9)]
    faers = {f"{name}15Q1.txt": text.encode() for name, text in faers_tables(reports).items()}
    return {
        "csv": {"a.csv": frame.to_csv().encode()},
        "utf-16": {"a.csv": frame.to_csv(sep="\t").encode("utf-16")},
        "gzip": {"a.gz": gzip.compress(frame.to_csv().encode(), mtime=0)},
        "parquet": {"a.parquet": converted},
        "xlsx": {"a.xlsx": book.getvalue()},
        "jsonl": {"a.jsonl": frame.to_json(orient="records", lines=True).encode()},
        "faers": faers | {"DELETE15Q1.txt": b"3\n4\n"},
        "old faers": {f"{name}05Q1.txt": text.encode() for name, text in faers_tables(reports, old=True).items()},
        "zip": {"a.zip": zipped(io.BytesIO(), faers).getvalue()},
        "vaers": {f"2015VAERS{name}.csv": text.encode("cp1252") for name, text in VAERS.items()},
        "jader": {
            "drug.csv": "識別番号,報告回数,医薬品の関与,医薬品（一般名）\nAB-1,01,被疑薬,薬\n".encode("cp932"),
            "reac.csv": "識別番号,報告回数,有害事象\nAB-1,01,頭痛\n".encode("cp932"),
            "demo.csv": "識別番号,報告回数,性別,年齢,報告年度・四半期\nAB-1,01,女性,60歳代,2004・第一\n".encode(
                "cp932"
            ),
        },
        "openfda": {"a.json": json.dumps({"meta": {}, "results": RECORDS}).encode()},
    }


SAMPLES = samples()


def damage(rng, data):
    for _ in range(rng.randint(1, 3)):
        at, size = rng.randrange(len(data) + 1), rng.choice([1, 1, 5, 50])
        noise = rng.choice([rng.randbytes(size), bytes(rng.choices(b'$,;"\\\n\r\0{}[]-.09', k=size))])
        data = rng.choice(
            [
                data[:at],
                data[:at] + data[at + size :],
                data[:at] + noise + data[at:],
                *[data[:at] + noise + data[at + size :]] * 3,
            ]
        )
    return data


@pytest.mark.parametrize("kind", SAMPLES)
def test_damaged_input_is_read_or_explained(tmp_path, kind):
    refused = 0
    for seed in range(int(os.environ.get("PVSIGNAL_DAMAGE_SEEDS", 40))):
        rng, files = random.Random(seed), SAMPLES[kind]
        victim = rng.choice(sorted(files))
        for name, data in files.items():
            write(tmp_path / name, damage(rng, data) if name == victim else data)
        try:
            json.dumps(inspect(tmp_path), allow_nan=False)
        except InputError as error:
            assert "\n" not in str(error), seed
            refused += 1
    assert refused
