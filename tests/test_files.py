import csv
import errno
import io
import os
import stat
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvsignal.errors import InputError
from pvsignal.files import atomic_write, write_csv
from pvsignal.text import visible


def as_csv(table, sep=","):
    stream = io.BytesIO()
    write_csv(table, stream, sep)
    return stream.getvalue().decode()


def test_the_old_file_stays_until_the_new_one_is_whole(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    path.chmod(0o640)
    mode = stat.S_IMODE(path.stat().st_mode)  # Windows keeps only whether it may be written
    with atomic_write(path) as temporary:
        temporary.write_text("new")
        assert path.read_text() == "old"
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode), os.listdir(tmp_path)) == ("new", mode, ["out.csv"])


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "full")])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, error):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(type(error)), atomic_write(path) as temporary:
        temporary.write_text("half")
        raise error
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["out.csv"])
    assert getattr(error, "filename", str(path)) == str(path)


@pytest.mark.skipif(os.name == "nt", reason="needs links and named pipes")
def test_a_link_stays_a_link_and_a_pipe_a_pipe(tmp_path):
    link, pipe = tmp_path / "link", tmp_path / "pipe"
    link.symlink_to(tmp_path / "real")
    with atomic_write(link) as temporary:
        temporary.write_text("new")
    assert link.is_symlink() and (tmp_path / "real").read_text() == "new"
    os.mkfifo(pipe)
    with atomic_write(pipe) as direct:
        assert direct == pipe
    assert pipe.is_fifo()


def test_the_longest_name_can_be_written(tmp_path):
    with atomic_write(tmp_path / ("薬" * 85)) as temporary:
        temporary.write_text("new")
    assert os.listdir(tmp_path) == ["薬" * 85]


@pytest.mark.parametrize(("name", "words"), [(".", "is a folder"), ("absent/x.csv", "there is no folder")])
def test_an_impossible_place_is_named(tmp_path, name, words):
    with pytest.raises(InputError, match=words), atomic_write(tmp_path / name):
        pass


def test_csv_of_every_type():
    frame = pd.DataFrame(
        {
            "name": pd.Categorical(["a,b", "-x", None]),
            "whole": pd.array([-3, None, 10**12], "Int64"),
            "real": [-0.5, np.inf, np.nan],
            "day": [date(2021, 3, 4), None, None],
            "flag": [True, False, True],
            "nothing": None,
        },
        index=[7, 8, 9],
    )
    assert as_csv(frame).splitlines() == [
        "name,whole,real,day,flag,nothing",
        '"a,b",-3,-0.5,2021-03-04,true,',
        "'-x,,,,false,",
        ",1000000000000,,,true,",
    ]
    assert as_csv(frame[:0], "\t") == "name\twhole\treal\tday\tflag\tnothing\n"


def test_a_lone_empty_cell_is_not_a_blank_line():
    assert as_csv(pa.table({"name": ["a", None, "", "b"]})) == 'name\na\n""\n""\nb\n'


def test_numbers_come_back_exactly_from_a_table_of_many_pieces():
    random = np.random.default_rng(0)
    values = random.normal(size=70_000) * 10.0 ** random.integers(-300, 300, 70_000)
    text = as_csv(pa.table({"value": pa.chunked_array(np.array_split(values, 7))}))
    assert [float(line) for line in text.splitlines()[1:]] == values.tolist()


@settings(derandomize=True, deadline=None)
@given(st.lists(st.text('=+-@＝ ,"\t\r\n\x1b\x85\u202e薬a1') | st.text(), min_size=1), st.sampled_from(",\t"))
def test_any_name_is_one_cell_on_one_line_and_no_formula(names, sep):
    lines = as_csv(pa.table({"name": names, "place": range(len(names))}), sep).splitlines()
    rows = list(csv.reader(lines[1:], delimiter=sep))
    for place, (name, (cell, number)) in enumerate(zip(names, rows, strict=True)):
        formula = name.lstrip(" ").startswith(tuple("=+-@＝＋－＠"))
        assert (cell, int(number)) == ("'" * formula + visible(name), place)
