"""What differs on Windows. Elsewhere its rule is imitated: a file that is open cannot be moved or replaced."""

import contextlib
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from pvsignal import InputError, files, scan
from pvsignal.detection.detector import Detector
from pvsignal.runs import folder as folders
from pvsignal.runs.folder import open_scan
from tests.runs.support import AFTER, BEFORE, CHANGES, invoke, listed, simulated, tables

pytestmark = pytest.mark.skipif(os.name != "nt" and not os.path.isdir("/proc/self/fd"), reason="cannot list open files")


@pytest.fixture(autouse=True)
def windows(monkeypatch):
    monkeypatch.setattr(files, "_PATIENCE", 0.2)
    if os.name == "nt":
        return
    replace = os.replace

    def refusing(source, target):
        held = set()
        for link in Path("/proc/self/fd").iterdir():
            with contextlib.suppress(OSError):
                held.add(os.readlink(link))
        if held & {os.path.realpath(source), os.path.realpath(target)}:
            raise PermissionError(13, "Access is denied", os.fspath(source))
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    for module in (files, folders):
        monkeypatch.setattr(module, "WINDOWS", True)


@pytest.fixture(scope="module")
def weeks(tmp_path_factory):
    home = tmp_path_factory.mktemp("weeks")
    simulated(BEFORE, "2021-01-04").to_parquet(home / "1.parquet")
    simulated(AFTER, "2021-01-11").to_parquet(home / "2.parquet")
    scan(home / "1.parquet", home / "old", jobs=1)
    return home


@pytest.fixture
def folder(weeks, tmp_path):
    return shutil.copytree(weeks / "old", tmp_path / "results")


def test_a_scan_that_is_still_held_does_not_keep_the_next_one_out(weeks, folder):
    held = open_scan(folder)
    second = scan(weeks / "2.parquet", folder, jobs=1)
    assert invoke("scan", weeks / "1.parquet", "-o", folder, "--jobs", 1).exit_code == 0
    assert listed(second.changes) == CHANGES and held.signals.equals(open_scan(weeks / "old").signals)


@pytest.mark.parametrize("name", ["changes.csv", "run.json"])
def test_an_open_table_is_named_before_anything_is_replaced(weeks, folder, name, monkeypatch):
    with open(folder / name):
        refused = invoke("scan", weeks / "2.parquet", "-o", folder, "--quiet", "--jobs", 1)
    assert refused.exit_code == 1 and refused.stderr.startswith(f"Error: {folder / name} is open in another program")
    assert tables(folder) == tables(weeks / "old") and open_scan(folder).run == open_scan(weeks / "old").run
    monkeypatch.setattr(Detector, "fit", None)  # the finished work was kept
    assert listed(scan(weeks / "2.parquet", folder, jobs=1).changes) == CHANGES


def test_an_open_output_file_is_named_before_the_input_is_read(tmp_path):
    with open(tmp_path / "out.csv", "w"):
        refused = invoke("events", tmp_path / "absent.csv", "-o", tmp_path / "out.csv")
    assert refused.exit_code == 1 and "out.csv is open in another program" in refused.stderr


def test_a_file_that_is_opened_during_the_work_is_named_and_kept(tmp_path):
    (path := tmp_path / "out.csv").write_text("old")
    with contextlib.ExitStack() as excel, pytest.raises(InputError, match=r"out\.csv is open"):  # noqa: SIM117
        with files.atomic_write(path) as temporary:
            temporary.write_text("new")
            excel.enter_context(open(path))
    assert path.read_text() == "old" and os.listdir(tmp_path) == ["out.csv"]


def test_a_brief_reader_is_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_PATIENCE", 60)
    with open(path := tmp_path / "out.csv", "w") as reader:
        threading.Timer(0.1, reader.close).start()
        with files.atomic_write(path) as temporary:
            temporary.write_text("new")
    assert path.read_text() == "new"


def test_an_input_is_not_replaced_under_another_of_its_names(weeks, tmp_path):
    source, other_name = Path(shutil.copy(weeks / "1.parquet", tmp_path / "a.parquet")), tmp_path / "A.parquet"
    if not other_name.exists():  # this disk minds case
        other_name.hardlink_to(source)
    for arguments in (["convert", source], ["events", source], ["convert", weeks / "2.parquet", "--drug-map", source]):
        refused = invoke(*arguments, "-o", other_name)
        assert refused.exit_code == 2 and "would overwrite" in refused.stderr


def test_messages_in_a_pipe_are_utf8_as_results_are(tmp_path):
    command = [sys.executable, "-m", "pvsignal", "events", tmp_path / "Zoë 薬.csv"]
    refused = subprocess.run(command, input=b"", capture_output=True, check=False)
    assert "Zoë 薬.csv" in refused.stderr.decode()
