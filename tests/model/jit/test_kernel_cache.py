"""No state of the compile cache may break a run. Each test works on its own copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import llvmlite.binding
import numba
import pytest

import pvsignal
from pvsignal.model.jit.compiled import SHORTCUT_VERSIONS

SCRIPT = """
import logging, numba, sys
if sys.argv[1] == "public":
    numba.__version__ = "9.9.9"
logging.basicConfig(level="INFO")
from pvsignal.detection.probe_caller import caller
assert type(caller).__module__.endswith(sys.argv[1])
print(caller(2.0))
"""
HEADER = "from pvsignal.model.jit.compiled import kernel\n"
CALLER = (
    "from pvsignal.model.probe_callee import callee\n@kernel\ndef caller(x: float) -> float: return callee(x) + 1\n"
)
CALLEE = "from pvsignal.model import (\n  probe,\n)\n@kernel\ndef callee(x: float) -> float: return probe.FACTOR * x\n"
HAS_SHORTCUT = numba.__version__.startswith(SHORTCUT_VERSIONS)


class Copy:
    def __init__(self, folder, way):
        self.folder, self.model, self.way = folder, folder / "pvsignal" / "model", way
        shutil.copytree(Path(pvsignal.__file__).parent, self.model.parent, ignore=shutil.ignore_patterns("__pycache__"))
        (self.model.parent / "detection" / "probe_caller.py").write_text(HEADER + CALLER)
        (self.model / "probe_callee.py").write_text(HEADER + CALLEE)
        (self.model / "probe.py").write_text("FACTOR = 10")

    def start(self, **environment):
        bare = {"PATH": os.defpath, "PYTHONDONTWRITEBYTECODE": "1", "TMPDIR": str(self.folder)} | environment
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, "-c", SCRIPT, self.way], cwd=self.folder, env=bare, **pipes)

    def run(self, **environment):
        return finish(self.start(**environment))


def finish(process):
    """The result, and whether it had to be compiled."""
    result, messages = process.communicate(timeout=300)
    assert process.returncode == 0, messages
    return float(result), "Compiling" in messages


@pytest.fixture
def copy(tmp_path):
    return Copy(tmp_path, "shortcut" if HAS_SHORTCUT else "public")


@pytest.fixture(params=["shortcut", "public"] if HAS_SHORTCUT else ["public"])
def either_way(tmp_path, request):
    return Copy(tmp_path, request.param)


def test_the_cache_is_used_until_something_that_the_kernel_imports_changes(either_way):
    copy = either_way
    assert copy.run() == (21, True)
    (copy.model / "engine.py").write_text("# Not imported by the probe.")
    assert copy.run() == (21, False)
    (copy.model / "probe.py").write_text("FACTOR = 20")
    assert copy.run() == (41, True)


@pytest.mark.skipif(not HAS_SHORTCUT, reason="numba's own cache goes by the source's path")
def test_an_entry_has_a_short_name_and_serves_any_copy_of_the_same_text(copy, tmp_path):
    cache, other = tmp_path / "cache", Copy(tmp_path / "elsewhere", copy.way)
    for file in other.folder.rglob("*.py"):
        file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    assert [one.run(NUMBA_CACHE_DIR=str(cache)) for one in (copy, other)] == [(21, True), (21, False)]
    (entry,) = (str(file.relative_to(cache)) for file in cache.rglob("*.nbc"))
    assert len(entry) < 70 and "".join(filter(str.isalnum, llvmlite.binding.get_host_cpu_name())) in entry


def test_a_damaged_entry_is_replaced(either_way):
    copy = either_way
    copy.run()
    for entry in list(copy.model.rglob("*.nb[ci]")):
        whole = entry.read_bytes()
        entry.write_bytes(whole[: len(whole) // 2])
        assert copy.run()[0] == 21
        assert len(entry.read_bytes()) > 0.9 * len(whole)


def test_an_install_that_cannot_be_written_with_no_home_keeps_its_cache_in_the_temporary_folder(copy):
    (copy.model / "__pycache__").write_text("a file in the way stops even root")
    nowhere = {"HOME": str(copy.model / "__pycache__")}
    assert [copy.run(**nowhere), copy.run(**nowhere)] == [(21, True), (21, False)]
    assert list(copy.folder.glob("pvsignal-*/kernels-*"))


def test_a_folder_whose_entries_would_pass_the_longest_path_is_passed_over(copy):
    length = os.pathconf(copy.folder, "PC_PATH_MAX") - 50  # room for the cache's folder, but not for an entry in it
    deep = {"NUMBA_CACHE_DIR": (str(copy.folder) + ("/" + "x" * 100) * 50)[:length]}
    assert [copy.run(**deep), copy.run(**deep)] == [(21, True), (21, False)]


def test_first_runs_at_once_all_succeed(copy):
    assert [finish(process)[0] for process in [copy.start() for _ in range(4)]] == [21] * 4
    assert copy.run() == (21, False)


@pytest.mark.skipif(not HAS_SHORTCUT, reason="only the shortcut keeps parts")
def test_a_later_run_links_the_kept_parts_and_replaces_a_damaged_one(copy):
    copy.run()
    (part,) = copy.model.rglob("callee-*.part")
    written = part.stat().st_mtime_ns
    next(copy.model.rglob("caller-*.nbc")).unlink()
    assert copy.run() == (21, True) and part.stat().st_mtime_ns == written
    next(copy.model.rglob("caller-*.nbc")).unlink()
    part.write_bytes(part.read_bytes()[:100])
    assert copy.run() == (21, True) and part.stat().st_size > 100
