"""Running a page of the manual as its reader would: in one shell, on a terminal of 80 columns.

Blocks marked ``sh`` are run, but for the lines that install or build. Every line of a block marked ``text output`` must
be among those that the page's commands print, in the same order; ``...`` stands for lines left out.
"""

import re
import shutil
import sys
from pathlib import Path

from tests.cli.running import ROOT, terminal

_SETTING_UP = re.compile(r"(\S*/)?(git clone|cd pvsignal|make|pipx?|uv|python3? -m (pip|venv)|source|\.)(\s|$)")


def blocks(page, kind):
    found = re.findall(r"^```([^\n]*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S)
    return [text for marked, text in found if marked == kind]


def follow(page, folder, *tools, commands="sh", output="text output"):
    """Run the page in ``folder``, which is laid out like a clone, with the folders ``tools`` first on the PATH."""
    if not (folder / ".venv").exists():  # one page may carry on from another
        shutil.copytree(ROOT / "sample_data", folder / "sample_data")
        (folder / ".venv").symlink_to(sys.prefix)
    lines = [line for block in blocks(page, commands) for line in block.splitlines() if not _SETTING_UP.match(line)]
    path = ":".join(map(str, [*tools, Path(sys.executable).parent, "/usr/bin", "/bin"]))
    status, printed = terminal(["bash", "-euo", "pipefail", "-c", "\n".join(lines)], folder, PATH=path, TERM="dumb")
    assert status == 0, printed
    unread = (line.rstrip() for line in printed.splitlines())
    for line in (line.rstrip() for block in blocks(page, output) for line in block.splitlines()):
        assert line in ("", "...") or line in unread, f"{page.name} shows\n{line}\nbut its commands print\n{printed}"
    return printed
