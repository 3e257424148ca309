import io
import os
import shutil

import pandas as pd
import pytest

from tests.cli.running import FIT, READERS, SAMPLE, invoke, on_terminal, process


@pytest.fixture(scope="module")
def piped():
    return invoke(*FIT, "--all").stdout


@pytest.mark.parametrize("extension", READERS)
def test_every_kind_of_file_holds_the_same_table(tmp_path, piped, extension):
    path = tmp_path / f"table.{extension}"
    result = invoke(*FIT, "--all", "-o", path)
    assert (result.exit_code, result.stdout, os.listdir(tmp_path)) == (0, "", [path.name])
    written, expected = READERS[extension](path), pd.read_csv(io.StringIO(piped))
    assert list(written) == list(expected) and written.isna().equals(expected.isna())
    for name in expected:
        values = expected[name].dropna().tolist()
        close = pytest.approx(values, rel=1e-12, abs=0) if expected[name].dtype == float else values
        assert written[name].dropna().tolist() == close


def test_format_overrides_the_pipe_and_serves_for_other_names(tmp_path, piped):
    assert invoke(*FIT, "--all", "--format", "tsv").stdout.split("\t")[:3] == ["event", "drug", "status"]
    assert invoke(*FIT, "--all", "-o", "-").stdout == piped
    invoke(*FIT, "--format", "table", "-o", tmp_path / "table.txt")
    assert (tmp_path / "table.txt").read_text(encoding="utf-8") == invoke(*FIT, "--format", "table").stdout


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        (["-o", "table.doc"], 2, "table.doc should end in .csv, .tsv, .parquet, .json or .xlsx"),
        (["-o", "table.csv", "--format", "json"], 2, "does not match"),
        (["--plot", "plot.gif"], 2, "plot.gif should end in .png, .svg or .pdf"),
        (["--plot", "absent/plot.png"], 1, "there is no folder"),
        (["-o", "absent/table.csv"], 1, "there is no folder"),
    ],
)
def test_a_bad_destination_is_refused_before_the_input_is_opened(tmp_path, monkeypatch, options, status, words):
    monkeypatch.chdir(tmp_path)
    result = invoke("fit", "missing.csv", "--event", "Rash", *options)
    assert (result.exit_code, os.listdir(tmp_path)) == (status, []) and words in result.stderr


@pytest.mark.parametrize("use", [[], ["--prior"], ["--drug-map"]])
def test_a_file_that_is_read_is_not_overwritten(tmp_path, use):
    precious = shutil.copy(SAMPLE, tmp_path)
    result = invoke(*FIT, *use, precious, "-o", tmp_path / ".." / tmp_path.name / SAMPLE.name)
    assert result.exit_code == 2 and "would overwrite" in result.stderr
    assert (tmp_path / SAMPLE.name).read_bytes() == SAMPLE.read_bytes()


def test_standard_output_by_name_is_appended_to_and_a_closed_one_does_no_harm(tmp_path):
    log = tmp_path / "log"
    log.write_text("earlier\n")
    with log.open("a") as stream:
        process(*FIT, "-o", "/dev/stdout", "--format", "csv", stdout=stream)
    assert log.read_text().startswith("earlier\nevent,drug,")
    done = process(*FIT, "-q", "-o", tmp_path / "table.csv", preexec_fn=lambda: os.close(1))
    assert (done.returncode, done.stderr) == (0, "") and "Cerivastatin" in (tmp_path / "table.csv").read_text()


def test_a_terminal_gets_the_drawn_table_in_colour_unless_no_color_is_set():
    coloured, plain = on_terminal(*FIT, "-q"), on_terminal(*FIT, "-q", NO_COLOR="1")
    assert "\x1b[1;36mCerivastatin" in coloured
    assert plain.splitlines() == invoke(*FIT, "--format", "table").stdout.splitlines()


def test_a_terminal_that_knows_only_ascii_still_gets_the_table():
    shown = on_terminal(*FIT, "-q", NO_COLOR="1", PYTHONIOENCODING="ascii")
    assert shown.isascii() and "-62.1" in shown and max(map(len, shown.splitlines())) <= 80
