"""A real scheduler and real workers, all on this machine's loopback address."""

import contextlib
import json
import shutil
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from pvsignal import PvsignalError, scan
from pvsignal.detection.detector import Detector
from tests.runs.support import EVENTS, environment, invoke, logged, started, tables, wait_for

distributed = pytest.importorskip("distributed")
cluster = pytest.importorskip("pvsignal.runs.work.cluster")

SILENT = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextlib.contextmanager
def scheduler(home):
    file = home / "scheduler.json"
    command = [sys.executable, "-m", "dask", "scheduler", "--port", 0, "--scheduler-file", file, *LOOPBACK]
    with started(*command, cwd=home, **SILENT) as process:
        wait_for(lambda: file.exists() and file.read_text().endswith("}"), process)
        yield SimpleNamespace(process=process, address=json.loads(file.read_text())["address"])


@contextlib.contextmanager
def worker(address, home, stall_at=0):
    home.mkdir()
    command = [sys.executable, "-m", "dask", "worker", address, "--nthreads", 1, "--no-nanny"]
    command += ["--preload", "tests.runs.hooks"]
    env = environment(FIT_LOG=home / "log", STALL_AT=stall_at, DASK_TEMPORARY_DIRECTORY=home)
    with started(*command, *LOOPBACK, cwd=home, env=env, **SILENT) as process:
        yield SimpleNamespace(process=process, calls=lambda: logged(home / "log"))


def test_two_workers_give_the_local_tables_also_when_one_is_killed(weeks, folder, tmp_path, fitted, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with (
        ThreadPoolExecutor() as background,
        scheduler(tmp_path) as head,
        worker(head.address, tmp_path / "a") as steady,
        worker(head.address, tmp_path / "b") as other,
        distributed.Client(head.address, set_as_default=False) as client,
    ):
        client.wait_for_workers(2, timeout=300)
        source = shutil.copy(weeks.first, "in.parquet")  # at a path that means nothing in the workers' folders
        result = invoke("scan", source, "-o", "first", "--scheduler", head.address, "--quiet")
        assert (result.exit_code, result.output) == (0, "")
        assert tables("first") == tables(weeks.old)
        calls = [steady.calls(), other.calls()]
        assert sorted(name for log in calls for call in log for name in call["events"]) == sorted(EVENTS)
        assert [len({call["screen"] for call in log}) for log in calls] == [1, 1]
        plugins = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.worker_plugins))
        assert not [name for name in plugins if name.startswith("pvsignal")]

        with monkeypatch.context() as patch, pytest.raises(PvsignalError, match=r"Worker .* has numpy .*, not 0\.1"):
            versions = {**cluster.code_versions(), "numpy": "0.1"}
            patch.setattr(cluster, "code_versions", lambda: versions)
            scan(weeks.second, folder, scheduler=head.address)
        assert tables(folder) == tables(weeks.old)

        with monkeypatch.context() as patch, pytest.raises(PvsignalError, match=r"Worker .* failed with Attribute"):
            patch.setattr(Detector, "__getstate__", lambda detector: {"event_names": detector.event_names})
            scan(weeks.second, folder, scheduler=head.address)

        other.process.kill()
        steady.process.kill()
        wait_for(lambda: not client.nthreads())
        with worker(head.address, tmp_path / "c", stall_at=3) as doomed:
            running = background.submit(scan, weeks.second, folder, scheduler=head.address)
            wait_for(lambda: len(doomed.calls()) == 3 or running.done(), doomed.process)
            with worker(head.address, tmp_path / "d") as late:
                wait_for(lambda: late.calls() or running.done(), late.process)
                doomed.process.kill()
                running.result(timeout=300)
                assert doomed.calls()[-1]["events"] in [call["events"] for call in late.calls()]
    assert tables(folder) == tables(weeks.new) and not fitted


def test_without_workers_or_scheduler_the_scan_ends_and_local_threads_resume_it(
    weeks, folder, tmp_path, fitted, monkeypatch
):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
    with ThreadPoolExecutor() as background, scheduler(tmp_path) as head:
        with monkeypatch.context() as patch, pytest.raises(PvsignalError, match="no workers"):
            patch.setattr(cluster, "WORKER_SECONDS", 0)
            scan(weeks.second, folder, scheduler=head.address)
        with worker(head.address, tmp_path / "a", stall_at=3) as stalled:
            running = background.submit(scan, weeks.second, folder, scheduler=head.address)
            wait_for(lambda: len(list(folder.rglob("*.part"))) == 2 or running.done(), stalled.process)
            head.process.kill()
            with pytest.raises(PvsignalError, match="connection to the scheduler was lost"):
                running.result(timeout=300)
    assert tables(folder) == tables(weeks.old)
    scan(weeks.second, folder)
    assert tables(folder) == tables(weeks.new) and 0 < len(fitted) < len(EVENTS)


@pytest.mark.parametrize("port", ["closed", "silent"])
def test_an_unreachable_scheduler(weeks, folder, monkeypatch, port):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if port == "silent":
            held.listen()
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        result = invoke("scan", weeks.second, "-o", folder, "--scheduler", address)
    assert result.exit_code == 1 and len(result.stderr.splitlines()) == 1
    assert f"Cannot reach a Dask scheduler at {address}" in result.stderr
    assert tables(folder) == tables(weeks.old)


def test_an_empty_address_starts_no_cluster(weeks, folder):
    result = invoke("scan", weeks.second, "-o", folder, "--scheduler", "")
    assert result.exit_code == 1 and "address is empty" in result.stderr
