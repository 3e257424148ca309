"""Each limit refuses clearly, in a process whose memory is capped well below what the input would take."""

import io
import json
import os
import subprocess
import sys
import zlib

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

from pvsignal import read_reports
from tests.reading.support import write, zipped

HEADER = b"id,drug,event\n"
CAPPED = """
import json, resource, sys
import pandas, pvsignal.reading.read, pvsignal.reading.afresh, python_calamine, ijson
used = int(next(line for line in open("/proc/self/status") if line.startswith("VmData")).split()[1]) * 1024
resource.setrlimit(resource.RLIMIT_DATA, (used + 2**29,) * 2)
said = {}
for path in sys.argv[1:]:
    try:
        said[path] = repr(pvsignal.read_reports(path))
    except pvsignal.InputError as error:
        said[path] = str(error)
print(json.dumps(said))
"""
EXPECTED = {
    "cell.csv": "a cell holds 2,000,000 bytes",
    "cell.parquet": "a cell holds 2,000,000 bytes",
    "line.csv": "a line runs past",
    "drugs.csv": "it lists 6,000 drugs",
    "drugs.parquet": "a cell lists 100,000 names",
    "wide.csv": "it has 30,003 columns",
    "wide.jsonl": "it has 30,000 columns",
    "nested.zip": "archives are nested 5 deep",
    "bomb.gz": "expand to",
    "bomb.zip": "expand to",
    "layers.zip": "expand to",
    "bomb.parquet": "expand to",
    "corner.xlsx": "a sheet spans 1,048,576 rows",
    "text.xlsx": "its cells hold",
    "deep.json": "nested",
    "deep.jsonl": "nested",
    "long.json": "a record runs past",
}


@pytest.fixture(scope="module")
def said(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    write(folder / "cell.csv", HEADER + b"1," + b"A" * 2_000_000 + b",X\n")
    for name, cell in (("cell", "A" * 2_000_000), ("drugs", ";".join(map(str, range(100_000))))):
        repeated = pa.DictionaryArray.from_arrays(np.zeros(5000, np.int32), [cell])
        pq.write_table(
            pa.table({"id": range(5000), "drug": repeated, "event": ["X"] * 5000}),
            folder / f"{name}.parquet",
            store_schema=False,
            dictionary_pagesize_limit=2**24,
        )
    with (folder / "line.csv").open("wb") as file:
        file.write(HEADER + b"1,A,X\n" * 1000)
        file.truncate(2**31)
    write(folder / "drugs.csv", HEADER + b"".join(b"1,D%d,X\n" % i for i in range(6000)))
    write(folder / "wide.csv", HEADER.rstrip() + b",a" * 30_000 + b"\n")
    write(folder / "wide.jsonl", json.dumps(dict.fromkeys(range(30_000), 1)) + "\n")
    nested = HEADER + b"1,A,X\n"
    for _ in range(5):
        nested = zipped(io.BytesIO(), {"a": nested}).getvalue()
    write(folder / "nested.zip", nested)
    rows = b"1,A,X\n" * 2**21
    write(folder / "bomb.gz", zlib.compress(HEADER, wbits=31) + zlib.compress(rows, wbits=31) * 400)
    zipped(folder / "bomb.zip", {"a.csv": HEADER + rows * 3})
    layer = zipped(io.BytesIO(), {"a.csv": HEADER + rows}).getvalue()
    zipped(folder / "layers.zip", {f"{i}.zip": layer for i in range(200)})
    same = pa.table({name: np.ones(2**20, np.int8) for name in ("id", "drug", "event")})
    with pq.ParquetWriter(folder / "bomb.parquet", same.schema, write_statistics=False) as writer:
        for _ in range(40):
            writer.write_table(same)
    with xlsxwriter.Workbook(folder / "corner.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "id")
        sheet.write("XFD1048576", "x")
    with xlsxwriter.Workbook(folder / "text.xlsx") as book:
        sheet, text = book.add_worksheet(), "A" * 32_000
        for cell in range(70_000):
            sheet.write_string(*divmod(cell, 100), text)
    write(folder / "deep.json", "[" * 1_000_000)
    write(folder / "deep.jsonl", '{"id": 1, "drug": "A", "event": "X"}\n{"id":' + "[" * 100_000 + "]" * 100_000 + "}\n")
    write(folder / "long.json", b'[{"id": "' + b"A" * 50_000_000)
    environment = os.environ | {"ARROW_DEFAULT_MEMORY_POOL": "system"}  # the others reserve a gigabyte unused
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *EXPECTED], cwd=folder, env=environment, capture_output=True, text=True
    )
    for path in folder.iterdir():
        path.unlink()
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is Linux's")
@pytest.mark.parametrize("name", EXPECTED)
def test_past_a_limit(said, name):
    assert EXPECTED[name] in said[name] and "the limit is" in said[name]


def test_real_extremes_are_well_inside(tmp_path):
    frame = pd.DataFrame(
        {
            "id": [1],
            "drugs": ";".join(f"D{i}" for i in range(1000)),
            "events": "X",
            "story": "a,\n" * 300 + "b" * 200_000,
        }
    )
    frame.to_csv(tmp_path / "a.csv.gz")
    assert len(read_reports(tmp_path / "a.csv.gz").drugs.names) == 1000
