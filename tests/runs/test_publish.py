import errno
import io
import json
import os
import shutil
import threading
from pathlib import Path

import pandas as pd
import pytest

from pvsignal import InputError, diff, scan
from pvsignal.runs.folder import TABLES, open_scan
from tests.runs.support import AFTER, CHANGES, invoke, listed, simulated, tables

VERSION_1 = Path(__file__).with_name("format-1")
EMPTY = (
    "arrivals.parquet",
    "known.parquet",
    "ledger-mentions.parquet",
    "ledger-deaths.parquet",
    "ledger-pooled.parquet",
)


def test_every_step_of_publishing_can_be_the_last(weeks, folder, tmp_path, monkeypatch):
    """A copy of the folder just before a file is moved or removed is what a kill at that moment would leave."""
    states = []

    def copying_first(step):
        def wrapped(path, *args, **options):
            if threading.current_thread() is threading.main_thread() and not str(path).endswith(".part"):
                states.append(shutil.copytree(folder, tmp_path / str(len(states))))
            return step(path, *args, **options)

        return wrapped

    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "rmdir"):
            patch.setattr(os, name, copying_first(getattr(os, name)))
        scan(weeks.second, folder)
    old, new = tables(weeks.old), tables(weeks.new)
    runs = [open_scan(state).run for state in (weeks.old, weeks.new)]
    assert len(states) > len(TABLES) and any(tables(state) not in (old, new) for state in states)
    for state in states:
        assert all(content in (old[name], new[name]) for name, content in tables(state).items())
        assert open_scan(state).run in runs
        resumed = invoke("scan", weeks.second, "-o", state, "--quiet")
        assert (resumed.exit_code, resumed.stderr) == (0, "")
        assert listed(pd.read_csv(io.StringIO(resumed.stdout))) == CHANGES
        assert tables(state) == new and open_scan(state).run == runs[1]


def test_a_reader_sees_one_whole_scan_while_others_are_published(weeks, folder):
    expected = {
        result.run["date"]: result.signals["cases"].tolist() for result in map(open_scan, (weeks.old, weeks.new))
    }
    held = open_scan(folder)
    writer = threading.Thread(target=lambda: [scan(source, folder) for source in (weeks.second, weeks.first) * 2])
    writer.start()
    seen = set()
    while writer.is_alive():
        result = open_scan(folder)
        assert result.signals["cases"].tolist() == expected[result.run["date"]]
        seen.add(result.run["date"])
    assert len(seen) == 2
    scan(weeks.second, folder)
    assert held.signals["cases"].tolist() == expected["2021-01-04"]


@pytest.mark.parametrize("name", [name for name in TABLES if name not in EMPTY])
def test_a_mix_of_two_runs_is_detected(weeks, folder, name):
    shutil.copy(weeks.new / name, folder)
    with pytest.raises(InputError, match=f"{name} missing, edited or from another run"):
        open_scan(folder)


@pytest.mark.parametrize("name", ["signals.parquet", "history.parquet", "pairs.parquet", "events.parquet"])
def test_changes_and_first_seen_survive_the_loss_of_any_one_table(weeks, folder, name):
    (folder / name).unlink()
    result = scan(weeks.second, folder)
    assert listed(result.changes) == CHANGES
    assert tables(folder)["signals.csv"] == tables(weeks.new)["signals.csv"]


def test_without_any_baseline_the_scan_does_not_claim_that_nothing_changed(weeks, folder):
    for name in ("signals.parquet", "history.parquet"):
        (folder / name).unlink()
    result = invoke("scan", weeks.second, "-o", folder)
    assert result.exit_code == 0 and "cannot be listed" in result.stderr and "has changed" not in result.stderr
    assert "cannot be listed" in open_scan(folder).run["caveats"][0]


def test_an_edited_table_is_kept_and_mended(weeks, folder):
    (folder / "signals.csv").write_text("my review")
    result = invoke("scan", weeks.first, "-o", folder, "--quiet")
    (copy,) = folder.glob("signals.edited-*.csv")
    assert copy.read_text() == "my review" and copy.name in result.stderr
    assert tables(folder) == tables(weeks.old)


def test_other_files_in_the_folder_are_left_alone(weeks, tmp_path):
    own = [tmp_path / "notes.txt", tmp_path / "work" / "00000.part", tmp_path / ".draft.tmp"]
    for path in own:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    scan(weeks.first, tmp_path)
    scan(weeks.second, tmp_path)
    assert [path.read_text() for path in own] == ["mine"] * 3


@pytest.mark.parametrize(
    ("name", "content"),
    [("events.csv", "mine"), ("run.json", "{}"), ("run.json", "[1]"), ("run.json", '{"format_version": 1}')],
)
def test_someone_elses_file_at_one_of_our_names_is_refused(weeks, tmp_path, name, content):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=f"{name}.*another folder"):
        scan(weeks.first, tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, content)]


def test_a_folder_of_format_1_is_read_and_carried_on(weeks, tmp_path):
    stored = open_scan(VERSION_1)
    assert stored.run["format_version"] == 1 and listed(stored.changes) == CHANGES
    assert [kind for kind, _, _ in listed(diff(VERSION_1, weeks.old))] == ["new", "lost", "stronger", "weaker"]
    current = open_scan(weeks.new)
    assert set(stored.run) <= set(current.run) and set(stored.run["counts"]) <= set(current.run["counts"])
    for table in ("signals", "pairs", "events", "changes"):
        assert set(getattr(stored, table)) <= set(getattr(current, table))
    result = scan(simulated(AFTER, "2021-01-18"), shutil.copytree(VERSION_1, tmp_path / "results"))
    assert result.changes.empty and result.signals["first_seen"].equals(stored.signals["first_seen"])


def test_a_newer_format_is_refused_in_words(weeks, folder):
    (folder / "run.json").write_text(json.dumps({"format_version": 4}))
    for arguments in (["scan", weeks.second, "-o", folder], ["diff", weeks.old, folder]):
        result = invoke(*arguments)
        assert result.exit_code == 1 and "format version 4" in result.stderr and "Upgrade" in result.stderr
    assert tables(folder) == tables(weeks.old)


def test_a_drive_without_locks_is_not_taken_for_a_scan_under_way(weeks, folder, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    refused = invoke("scan", weeks.second, "-o", folder)
    assert refused.exit_code == 1 and f"{folder} is on a drive without file locks" in refused.stderr
    assert "another drive" in refused.stderr
