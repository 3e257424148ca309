"""The recipes of docs/automation.md, run as they are printed, in an environment as bare as cron's."""

import contextlib
import io
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from pvsignal import fit
from tests.runs.support import CHANGES, ROOT, invoke, listed, started, tables

PAGE = (Path(__file__).parents[2] / "docs" / "automation.md").read_text(encoding="utf-8")
BIN = Path(sys.executable).parent
BARE = {"PATH": "/usr/bin:/bin", "HOME": os.devnull, "PYTHONPATH": str(ROOT)}
# Another choice of BLAS kernels would round the last digit differently from the scans made in this process.
BLAS = {name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")}
BARE |= BLAS | {name: os.environ[name] for name in ["NUMBA_CACHE_DIR"] if name in os.environ}


def recipe(label):
    return re.search(f"```{label}\n(.*?)```", PAGE, re.DOTALL)[1]


def shell(script, **options):
    with started("/bin/sh", "-c", script, encoding="utf-8", start_new_session=True, **options) as process:
        return *process.communicate(), process.returncode


def test_the_crontab_line(weeks, tmp_path):
    line = recipe("crontab").splitlines()[-1].split(maxsplit=5)[-1]
    assert "%" not in line  # which cron would turn into a line break
    line = line.replace("/srv/safety", str(tmp_path)).replace("/opt/pvsignal/bin", str(BIN))
    (tmp_path / "downloads").mkdir()
    (tmp_path / "known.csv").write_text(recipe("csv"))
    shutil.copy(weeks.first, tmp_path / "downloads" / "früh.parquet")
    assert shell(line, env=BARE) == ("", "", 0)
    shutil.copy(weeks.second, tmp_path / "downloads" / "früh.parquet")
    mail, errors, status = shell(line, env=BARE)
    assert (listed(pd.read_csv(io.StringIO(mail))), errors, status) == (CHANGES, "", 0)
    assert shell(line, env=BARE) == ("", "", 0)
    unlike = {"known.parquet": None}
    assert tables(tmp_path / "results") | unlike == tables(weeks.new) | unlike


def test_the_shell_loop(weeks, tmp_path):
    names = ["Other", "Ödem", '=Pain, "severe"']
    reports = pd.read_parquet(weeks.first)
    reports["events"] = [[name for name in events if name in names[1:]] or names[:1] for events in reports["events"]]
    reports.to_parquet(tmp_path / "reports.parquet")
    assert shell(recipe("sh loop"), env=BARE | {"PATH": f"{BIN}:/usr/bin:/bin"}, cwd=tmp_path) == ("", "", 0)
    found = pd.concat(pd.read_csv(path) for path in (tmp_path / "fits").iterdir())
    assert len(list((tmp_path / "fits").iterdir())) == len(names)
    assert sorted(found["drug"]) == sorted(fit(reports, names)["drug"]) and {"Drug E", "Drug G"} <= set(found["drug"])


def test_the_python_example(weeks, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(weeks.first, "reports.parquet")
    exec(recipe("python"), {})
    assert tables("results") == tables(weeks.old)


@pytest.mark.slow
def test_twenty_first_runs_at_once_from_a_read_only_install_with_no_home(weeks, tmp_path):
    site, scratch = tmp_path / "site", tmp_path / "tmp"
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-compile", "--target", site, ROOT]
    subprocess.run(install, check=True)
    for source in site.rglob("__init__.py"):
        source.with_name("__pycache__").touch()  # no one can write under a file, not even root
    scratch.mkdir()
    env = BLAS | {"PATH": BARE["PATH"], "HOME": os.devnull, "PYTHONPATH": str(site), "TMPDIR": str(scratch)}
    arguments = ["fit", weeks.first, "--event", "Ödem"]
    command = [site / "bin" / "pvsignal", *arguments]
    with contextlib.ExitStack() as stack:
        processes = [stack.enter_context(started(*command, env=env, cwd=tmp_path, text=False)) for _ in range(20)]
        outputs, notes = zip(*(process.communicate() for process in processes), strict=True)
    assert [process.returncode for process in processes] == [0] * 20, notes
    assert set(outputs) == {invoke(*arguments).stdout_bytes} and b"Drug E" in outputs[0]
    assert any(b"Compiling" in note for note in notes) and list(scratch.rglob("*.nbc"))
    with started(*command, env=env, cwd=tmp_path, text=False) as later:
        output, note = later.communicate()
    assert output == outputs[0] and b"Compiling" not in note
