"""A large table gets its index when it is first missed, and never at a cost to the user's files or results."""

import errno
import os
import shutil
import stat
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import pvsignal
from pvsignal import Settings
from pvsignal.detection import indexing
from pvsignal.reports.index import places, pvi
from tests.cli.running import SAMPLE, invoke

EVENT = ("--event", "Rhabdomyolysis")
posix = pytest.mark.skipif(os.name == "nt", reason="needs permissions, links and locks")


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(indexing, "LARGE", 1000)
    monkeypatch.setattr(indexing, "SECONDS_A_ROW", 0.01)
    monkeypatch.setattr(places, "RESERVE", 0)
    return Path(shutil.copyfile(SAMPLE, "t.parquet"))


def run(*more, command="fit", table="t.parquet"):
    done = invoke(command, table, *EVENT, *more)
    assert done.exit_code == 0, done.stderr
    return done.stdout_bytes, [line for line in done.stderr.splitlines() if "ompiling" not in line]


def indexes():
    return {name: os.stat(name).st_mtime_ns for name in sorted(os.listdir()) if "pvi" in name}


@pytest.mark.parametrize(
    ("command", "more"),
    [("fit", ()), ("explain", ("--drug", "Gemfibrozil")), ("cases", ("--drug", "Gemfibrozil")), ("interactions", ())],
)
def test_it_is_written_once_with_a_note_and_changes_nothing_else(command, more, monkeypatch):
    plain = run(*more, "--no-index", command=command)
    assert not indexes()
    shown, (note, *others) = run(*more, command=command)
    assert note.startswith("Wrote the index t.parquet.pvi") and (shown, others) == plain
    written = indexes()
    monkeypatch.setattr(pq.ParquetFile, "read_row_group", lambda *_, **__: pytest.fail("the table was read"))
    assert run(*more, command=command) == plain and indexes() == written


def test_a_small_table_gets_none(monkeypatch):
    monkeypatch.setattr(indexing, "LARGE", 100_000)
    run()
    assert not indexes()


def test_python_writes_one_for_a_path_but_not_for_reports(table):
    plain = pvsignal.fit(pvsignal.read_reports(table), "Rhabdomyolysis")
    assert not indexes()
    assert pvsignal.fit(table, "Rhabdomyolysis").equals(plain)
    assert pvsignal.read_reports(table).store.index
    assert not pvsignal.read_reports(table, no_index=True).store.index


def test_a_loop_through_many_settings_rewrites_nothing_and_spares_the_users_own(table):
    pvsignal.index(table, Settings(adjust="none"))
    own = indexes()
    loop = [(), ("--where", "sex=F"), ("--where", "sex=M"), ("--adjust", "none")]
    plain = [run(*options, "--no-index")[0] for options in loop]
    assert [run(*options)[0] for options in loop] == plain
    written = indexes()
    assert len(written) == 3 and own.items() <= written.items()
    assert [run(*options)[0] for options in loop] == plain and indexes() == written
    assert "only for other options" in run(*loop[2])[1][0]

    for age, name in enumerate(sorted(written, key=len, reverse=True), start=2):
        os.utime(name, (0, time.time() - age * places.KEPT_FOR))
    aged = indexes()
    run(*loop[2])
    assert [name for name in aged if indexes()[name] != aged[name]] == ["t.parquet.3.pvi"]


def test_stale_indexes_give_way_to_one_of_the_table_as_it_is(table):
    run()
    run("--adjust", "none")
    pq.write_table(pq.read_table(table)[:9000], table)
    assert run()[0] == run("--no-index")[0]
    assert list(indexes()) == ["t.parquet.pvi"] and len(pvsignal.read_reports(table)) == 9000


def test_a_file_that_is_no_index_is_left_alone():
    Path("t.parquet.pvi").write_text("my notes")
    run()
    assert Path("t.parquet.pvi").read_text() == "my notes" and "t.parquet.2.pvi" in indexes()
    assert not any("index" in note for note in run()[1])


@posix
def test_none_in_a_protected_folder(tmp_path):
    tmp_path.chmod(0o555)
    shown, notes = run()
    tmp_path.chmod(0o755)
    assert "folder cannot be written" in notes[0] and shown == run("--no-index")[0] and not indexes()


def test_none_on_a_disk_that_is_short_or_fills_up(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(places, "RESERVE", shutil.disk_usage(".").total)
        assert "short of space" in run()[1][0]

    def fill(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(pvi.IndexWriter, "finish", fill)
    shown, (note, *others) = run()
    assert "No space left" in note and (shown, others) == run("--no-index") and not indexes()


def test_a_fault_in_the_settings_is_the_commands_own_error():
    done = invoke("fit", "t.parquet", *EVENT, "--adjust", "ward")
    assert done.exit_code == 1 and "no column 'ward'" in done.stderr and not indexes()


@posix
def test_it_is_never_more_readable_than_its_table(table):
    table.chmod(0o640)
    Path("open").mkdir()
    Path("open/link.parquet").symlink_to(table.absolute())
    run(table="open/link.parquet")
    assert os.listdir("open") == ["link.parquet"] and not os.stat("t.parquet.pvi").st_mode & stat.S_IROTH
    table.chmod(0o600)
    run()
    assert stat.S_IMODE(os.stat("t.parquet.pvi").st_mode) == 0o600


@posix
def test_of_several_that_start_at_once_one_writes(table, monkeypatch):
    plain = pvsignal.fit(pvsignal.read_reports(table), "Rhabdomyolysis")
    writes = []
    write = indexing._write
    monkeypatch.setattr(indexing, "_write", lambda *given, **named: writes.append(write(*given, **named)))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(pvsignal.fit, [table] * 4, ["Rhabdomyolysis"] * 4))
    assert len(writes) == 1 and all(result.equals(plain) for result in results)


@posix
def test_a_writer_that_hangs_holds_nobody_up_and_one_that_is_killed_leaves_nothing(monkeypatch):
    hanging = """
import time, pvsignal
from pvsignal.reports.index import places, pvi
from pvsignal.detection import indexing
indexing.LARGE = places.RESERVE = 0
pvi.IndexWriter.add_part = lambda *_: (print(flush=True), time.sleep(600))
pvsignal.fit("t.parquet", "Rhabdomyolysis")
"""
    monkeypatch.setattr(indexing, "SECONDS_A_ROW", 1e-5)
    with subprocess.Popen([sys.executable, "-c", hanging], stdout=subprocess.PIPE) as writer:
        try:
            assert writer.stdout.readline()
            shown, notes = run()
        finally:
            writer.kill()
    assert notes[0].startswith("Waiting for another command")
    assert run()[0] == shown and list(indexes()) == ["t.parquet.pvi"]
