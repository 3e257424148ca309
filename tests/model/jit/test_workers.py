"""Compiling on several cores, from a script that has no main guard."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from tests.cli.running import ROOT

KERNELS = """
from pvsignal.model.jit.compiled import kernel
@kernel
def tenfold(x: float) -> float: return 10 * x
@kernel
def large(x: float) -> float: return tenfold(x) + 1
"""
SCRIPT = """
import psutil, signal, sys, time
signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background starts with it ignored
from probe import large
from pvsignal.model.jit.workers import compiling_meanwhile
with open("started", "a") as log:
    log.write("once")
{before}
try:
    with compiling_meanwhile(large, {cores}):
        workers = psutil.Process().children()
        print(*[worker.pid for worker in workers], flush=True)
        {meanwhile}
    print(large(2.0))
finally:
    print("left:", len(psutil.Process().children()))
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "probe.py").write_text(KERNELS)

    def start(cores=2, before="", meanwhile="pass"):
        (tmp_path / "script.py").write_text(SCRIPT.format(cores=cores, before=before, meanwhile=meanwhile))
        environment = os.environ | {"NUMBA_CACHE_DIR": "cache", "PYTHONPATH": str(ROOT)}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path, env=environment, **pipes)

    return start


def workers_of(script):
    """How many it had, once it has ended well."""
    output, messages = script.communicate(timeout=300)
    workers, *rest = output.splitlines()
    assert (rest, messages) == (["21.0", "left: 0"], "")
    return len(workers.split())


def test_a_worker_compiles_the_kernel_and_the_next_run_needs_none(start, tmp_path):
    assert workers_of(start(meanwhile="assert workers[0].wait() == 0 and large.is_kept()")) == 1
    assert (tmp_path / "started").read_text() == "once"
    assert workers_of(start()) == 0


@pytest.mark.parametrize(
    "case",
    [
        {"cores": 1},
        {"before": "sys.frozen = True"},
        {"before": "sys.executable = '/opt/server/uwsgi'"},
        {"before": "sys.executable = '/gone/python'"},
    ],
    ids=["one core", "frozen", "embedded", "cannot start"],
)
def test_without_workers_the_process_compiles_alone(start, case):
    assert workers_of(start(**case)) == 0


def test_a_worker_that_dies_does_no_harm(start):
    assert workers_of(start(meanwhile="workers[0].kill()")) == 1


def test_of_first_runs_at_once_only_one_starts_workers(start):
    first = start(meanwhile="time.sleep(300)")
    with first:
        try:
            assert len(first.stdout.readline().split()) == 1
            second = start(before="large.is_kept = lambda: False")  # even if the worker has finished by now
            assert workers_of(second) == 0
        finally:
            first.kill()


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such signals")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_no_worker_outlasts_a_run_that_is_ended(start, ending):
    # The worker imports the module after this addition, and so would not end by itself.
    waiting = "open('probe.py', 'a').write('import time; time.sleep(300)')"
    with start(before=waiting, meanwhile="time.sleep(300)") as script:
        worker = psutil.Process(int(script.stdout.readline()))
        script.send_signal(getattr(signal, ending))
        output, _ = script.communicate(timeout=300)
    if ending == "SIGINT":
        assert output == "left: 0\n"
    deadline = time.monotonic() + 120
    while is_alive(worker) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not is_alive(worker)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
