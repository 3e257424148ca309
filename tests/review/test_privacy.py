"""Nothing that holds reports is more readable than its input, and all else serves everyone who shares the folder."""

import contextlib
import os
import shutil
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import pytest

import pvsignal
from pvsignal import InputError, Settings, decide, decisions, review_deaths, review_digest, review_queue, scan
from tests.review.support import FIRST, LATER, OTHER, PAIR, batch, reasons, reports_until, told, week
from tests.runs.support import environment, invoke

pytestmark = pytest.mark.skipif(os.name == "nt", reason="on Windows the folder decides who may read")
as_root = pytest.mark.skipif(os.name == "nt" or os.geteuid() != 0, reason="needs a second account")

GROUP = 54_321
NAMED = ("--event", PAIR[0], "--drug", PAIR[1])
DEATH = batch(LATER, {PAIR: 1}, fatal=True)


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def saved(path, reports, permissions=0o644):
    reports.to_parquet(path)
    path.chmod(permissions)
    return path


@pytest.fixture(autouse=True)
def usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


@pytest.mark.parametrize("permissions", [0o600, 0o640, 0o644])
def test_what_holds_reports_takes_the_inputs_permissions(tmp_path, monkeypatch, permissions):
    monkeypatch.chdir(tmp_path)
    scan(saved(Path("in.parquet"), reports_until(FIRST)), "results", jobs=1)
    source = saved(Path("in.parquet"), reports_until(FIRST, DEATH.assign(drugs=[["UNK"]])), permissions)
    Path("cases.csv").write_text("an earlier, open listing")
    commands = [
        ("convert", source, "-o", "converted.parquet", "--index"),
        ("cases", source, *NAMED, "-o", "cases.csv"),
        ("duplicates", source, "-o", "duplicates.csv"),
        ("explain", source, *NAMED, "-o", "why.json"),
        ("scan", source, "-o", "results"),
        ("review", "results", "--deaths", "-o", "deaths.csv"),
        ("review", "results", "--format", "digest", "-o", "mail.txt"),
        ("report", "results", "-o", "report.html"),
    ]
    assert [invoke(*command).exit_code for command in commands] == [0] * len(commands)
    private = [
        *Path().glob("*.*"),
        *(Path("results", f"ledger-{name}.parquet") for name in ("reports", "mentions", "deaths")),
    ]
    assert len(private) == 12 and {mode(path) for path in private} == {permissions}
    assert "case-" not in Path("results", "run.json").read_text(encoding="utf-8")
    for path in set(Path("results").rglob("*.parquet")) - set(private):
        assert mode(path) == 0o644 and "case-" not in pd.read_parquet(path).to_csv()


def test_no_summary_is_of_fewer_than_3_cases(tmp_path):
    for more in ([], [batch(LATER, {("Shock", "Drug C"): 2, ("Shock", "Drug D"): 3})]):
        scan(reports_until(FIRST, *more), tmp_path, jobs=1, watch=["Shock"])
    assert pd.read_parquet(tmp_path / "summaries.parquet").query("event == 'Shock'")["drug"].tolist() == ["Drug D"]


def test_the_index_holds_no_column_that_it_does_not_need_and_every_command_still_has_them(tmp_path):
    reports = reports_until(FIRST).assign(patient_name="Secret Name", ward=lambda frame: frame.index % 2)
    source = saved(tmp_path / "in.parquet", reports)
    commands = [("cases", source, *NAMED), ("fit", source, "--event", PAIR[0], "--adjust", "ward")]
    plain = [invoke(*command).stdout for command in commands]
    assert b"Secret Name" not in pvsignal.index(source).read_bytes() and "Secret Name" in plain[0]
    assert [invoke(*command).stdout for command in commands] == plain
    assert b"Secret Name" in pvsignal.index(source, Settings(where={"patient_name": "Secret Name"})).read_bytes()


@pytest.mark.parametrize("nameless_files", [True, False])
def test_a_killed_writer_leaves_no_copy_or_else_the_next_one_clears_it(tmp_path, nameless_files):
    source = saved(tmp_path / "in.parquet", reports_until(FIRST), 0o600)
    script = (
        "import os, sys\nfrom pvsignal.files import atomic_write\n"
        f"if {not nameless_files}: vars(os).pop('O_TMPFILE', None)\n"
        "with atomic_write(sys.argv[1], sys.argv[2:]) as path:\n path.write_text('half')\n os.kill(os.getpid(), 9)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "out.parquet", source], env=environment())
    left = [mode(path) for path in tmp_path.glob(".*")]
    assert left == ([] if nameless_files and hasattr(os, "O_TMPFILE") else [0o600])
    assert invoke("convert", source, "-o", tmp_path / "out.parquet").exit_code == 0
    assert sorted(os.listdir(tmp_path)) == ["in.parquet", "out.parquet"]


@pytest.fixture
def shared():
    """A folder that a group may write to, outside pytest's private ones."""
    home = Path(tempfile.mkdtemp())
    os.chown(home, -1, GROUP)
    home.chmod(0o775)
    (home / "results").mkdir()
    os.chown(home / "results", -1, GROUP)
    (home / "results").chmod(0o775)
    yield home
    shutil.rmtree(home)


@contextlib.contextmanager
def account(user):
    groups = os.getgroups()
    os.setgroups([GROUP])
    os.seteuid(user)
    os.umask(0o022)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setgroups(groups)


@as_root
def test_accounts_that_share_a_folder_take_turns_to_decide_and_to_scan(shared):
    folder = shared / "results"
    sources = [saved(shared / f"{n}.parquet", reports_until(FIRST, batch(week(n), {PAIR: n}))) for n in range(1, 4)]
    scan(sources[0], folder, jobs=1)
    decide(folder, *PAIR, "watching", by="first")
    for user, source in zip((54_001, 54_002), sources[1:], strict=True):
        with account(user):
            decide(folder, *OTHER, "refuted", by=str(user))
            scan(source, folder, jobs=1)
    assert list(pd.read_csv(folder / "decisions.csv")["decided_by"]) == ["first", "54001", "54002"]
    assert len(list(folder.glob(".pvsignal/baseline/*"))) == 1


@as_root
def test_a_reviewer_who_may_not_read_the_input_has_the_queue_without_the_ids(shared):
    folder = shared / "results"
    scan(saved(shared / "in.parquet", reports_until(FIRST), 0o600), folder, jobs=1)
    decide(folder, *PAIR, "refuted", by="first")
    scan(saved(shared / "in.parquet", reports_until(FIRST, DEATH), 0o600), folder, jobs=1)
    assert told(review_digest(folder))
    with account(54_001):
        assert reasons(review_queue(folder))[PAIR] == "reopened: fatal case"
        assert "case-" not in review_digest(folder) and "not named here" in review_digest(folder)
        decide(folder, *PAIR, "validated", by="second")
        for refused in (lambda: review_deaths(folder), lambda: scan(reports_until(LATER), folder)):
            with pytest.raises(InputError, match="may not read"):
                refused()
    assert len(decisions(folder)) == 2
