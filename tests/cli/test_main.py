import errno
import logging
import os
import shutil
import signal
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from pvsignal import __version__
from pvsignal.cli.main import COMMANDS, TASKS
from pvsignal.cli.reading import Inputs
from pvsignal.errors import FolderBusyError, InputError
from tests.cli.running import FIT, ROOT, imported_by, invoke, process

HEAVY = {"numpy", "pandas", "pyarrow", "scipy", "numba", "rich", "matplotlib", "jinja2"}


@pytest.fixture
def reading_raises(monkeypatch):
    def arrange(error):
        def read(*_, **__):
            logging.getLogger("pvsignal").info("A note on \x1b[31m.")
            logging.getLogger("pvsignal").warning("A doubt.")
            raise error

        monkeypatch.setattr(Inputs, "read", read)
        monkeypatch.setattr(Inputs, "read_indexed", read)

    return arrange


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [
        (InputError("No drug \x1b]0;x."), 1, r"Error: No drug \x1b]0;x."),
        (FolderBusyError("Busy."), 75, "Error: Busy."),
        (OSError(errno.ENOSPC, "full", "out.csv"), 1, "Error: out.csv: No space left on device."),
        (MemoryError(), 1, "Error: Out of memory."),
        (KeyboardInterrupt(), 130, "Interrupted."),
        (ZeroDivisionError("one\ntwo\nthree"), 1, "Error: ZeroDivisionError: one\nThis is a fault in pvsignal."),
        (EOFError("cut off"), 1, "Error: EOFError: cut off\nThis is a fault in pvsignal."),
    ],
)
def test_an_error_is_a_line_or_two_and_a_status(reading_raises, error, status, words):
    reading_raises(error)
    result = invoke(*FIT, "--quiet")
    assert (result.exit_code, result.stdout) == (status, "")
    assert result.stderr.startswith("Warning: A doubt.\n" + words)
    assert len(result.stderr.splitlines()) <= 3


@pytest.mark.parametrize("arguments", [("--debug", *FIT), (*FIT, "--debug", "-q")])
def test_debug_shows_the_traceback_and_keeps_the_status(reading_raises, arguments):
    reading_raises(FolderBusyError("Busy."))
    result = invoke(*arguments)
    assert result.exit_code == 75 and "Traceback" in result.stderr and "in read" in result.stderr


def test_notes_go_to_standard_error_as_text_unless_quiet(reading_raises):
    reading_raises(InputError("Bad."))
    assert "note" not in invoke("-q", *FIT).stderr
    assert invoke(*FIT).stderr == "A note on \\x1b[31m.\nWarning: A doubt.\nError: Bad.\n"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["fot"], "Did you mean 'fit'?"), (["zzz"], "one of fit,"), (FIT[:2], "--event"), ([*FIT, "--evnt"], "--evnt")],
)
def test_wrong_usage_is_two_lines_and_status_2(arguments, words):
    result = invoke(*arguments)
    first, second = result.stderr.splitlines()
    assert result.exit_code == 2 and words in first and "--help" in second


def test_version_and_help():
    assert invoke("--version").stdout == f"pvsignal {__version__}\n"
    assert all(f"\n  {name} " in invoke("-h").stdout for name in COMMANDS)
    assert all(invoke(name, "-h").stdout.count("INPUT is") == (name != "report") for name in ("fit", "scan", "report"))
    assert all(f"\n{task}:\n" in invoke().stderr for task in TASKS)


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_imports_nothing_heavy(command):
    assert not imported_by(*command.split(), "--help") & HEAVY


@pytest.mark.parametrize("output_format", ["csv", "table"])
def test_a_closed_pipe_ends_the_command_in_silence(output_format):
    reader, writer = os.pipe()
    os.close(reader)
    done = process(*FIT, "--format", output_format, "-q", stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("output_format", ["csv", "table"])
def test_a_full_disk_behind_standard_output_is_one_error(output_format):
    with open("/dev/full", "w") as full:
        done = process(*FIT, "--format", output_format, "-q", stdout=full)
    assert (done.returncode, done.stderr) == (1, "Error: No space left on device.\n")


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
@pytest.mark.parametrize(
    ("typed", "offered"), [("ti", ["timeline"]), ("fit --pos", ["--positive-only"]), ("fit --criterion e", ["ebic"])]
)
def test_completion_in_bash_as_documented(typed, offered):
    set_up = 'eval "$(_PVSIGNAL_COMPLETE=bash_source pvsignal)"'
    assert set_up in (ROOT / "docs" / "outputs.md").read_text(encoding="utf-8")
    script = f"{set_up}; COMP_WORDS=(pvsignal {typed}); COMP_CWORD={len(typed.split())}; _pvsignal_completion pvsignal"
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = ["bash", "-c", script + '; echo "${COMPREPLY[@]}"']
    done = subprocess.run(command, env={**os.environ, "PATH": path}, capture_output=True, text=True)
    assert done.stdout.split() == offered


@pytest.mark.parametrize(
    "line",
    ["explain --event E --drug A --drug B", "fit --event E --drug-map a --drug-map=b", "scan -o a --output b"],
)
def test_an_option_that_takes_one_value_is_not_silently_overridden(line):
    done = invoke(*line.split(), "reports.csv")
    assert done.exit_code == 2 and "is given 2 times" in done.stderr


# Presses Ctrl-C as a module is imported, where Python 3.11, an extension module or nothing hides it in another error.
CTRL_C = """
import signal, sys
module, place = sys.argv.pop(1), sys.argv.pop(1)

class Named:
    def __set_name__(self, owner, name):
        signal.raise_signal(signal.SIGINT)

class Finder:
    def find_spec(self, name, path, target=None):
        if name != module:
            return None
        sys.meta_path.remove(self)
        if place == "class":
            type("Owner", (), {"field": Named()})
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            if place != "extension":
                raise
        raise ImportError("failed to import")

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Finder())
"""
SCRIPT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["scripts"]["pvsignal"]
STARTS = {
    "script": "from {} import {} as start; start()".format(*SCRIPT.split(":")),
    "module": "import runpy; runpy.run_module('pvsignal', run_name='__main__')",
    "script of 1.0": "from pvsignal.cli.main import main; main()",
}


@pytest.mark.parametrize(
    ("start", "module", "place"),
    [
        ("script", "click", "plain"),
        ("script", "click", "class"),
        ("module", "typing", "class"),
        ("script", "pvsignal.cli.scan", "class"),
        ("script", "numpy", "extension"),
        ("script", "pvsignal.reading.read", "plain"),
        ("script of 1.0", "numpy", "class"),
        ("script of 1.0", "pvsignal.render.terminal.scan", "extension"),
    ],
)
def test_ctrl_c_during_an_import_ends_as_any_other(start, module, place, tmp_path):
    script = f"{CTRL_C}sys.modules.pop(module, None)\n{STARTS[start]}"
    (tmp_path / "events.txt").write_text("Rash")
    scan = "scan", FIT[1], "-o", tmp_path / "scan", "--events-from", tmp_path / "events.txt", "-q"
    done = process(module, place, *scan, python=("-c", script))
    assert (done.returncode, done.stderr) == (130, "Interrupted.\n")


def test_a_failed_import_without_ctrl_c_is_not_called_an_interruption():
    done = process("--version", python=("-c", f"import sys; sys.modules['click'] = None; {STARTS['script']}"))
    assert done.returncode == 1 and "ModuleNotFoundError" in done.stderr


def test_a_command_leaves_ctrl_c_as_it_found_it():
    before = signal.getsignal(signal.SIGINT)
    assert invoke("--version").exit_code == 0 and signal.getsignal(signal.SIGINT) is before
    with ThreadPoolExecutor(1) as elsewhere:
        assert elsewhere.submit(invoke, "--version").result().exit_code == 0
