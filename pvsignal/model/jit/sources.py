"""A hash of all the source that a kernel's machine code can depend on.

That is the kernel's module and whatever it imports from the package, directly or not: callees, records and constants
alike. numba alone would watch only the kernel's own file.
"""

import functools
import hashlib
import re
from pathlib import Path

_ROOT = Path(__file__).parents[3]
# Parsing the files instead would add a tenth of a second to every run. The linter keeps imports absolute.
_IMPORT = re.compile(r"\n *(?:import (pvsignal[\w.]*)|from (pvsignal[\w.]*) import (\([^)]*\)|.*))")


@functools.cache
def _text(file: Path) -> str:
    return "\n" + file.read_text(encoding="utf-8")  # every kind of line end becomes \n


@functools.cache
def _imported(file: Path) -> set[Path]:
    found = set()
    for whole, parent, names in _IMPORT.findall(_text(file)):
        place = _ROOT.joinpath(*(whole or parent).split("."))
        module = place.with_suffix(".py")
        if module.is_file():
            found.add(module)
        else:
            inside = [place / name for name in re.findall(r"\w+", names)]
            files = [*(one.with_suffix(".py") for one in inside), *(one / "__init__.py" for one in [place, *inside])]
            found.update(filter(Path.is_file, files))
    return found


@functools.cache
def source_hash(file: Path) -> str:
    """The same for the same text, wherever it is installed and whatever its dates and line ends."""
    found = {file}
    waiting = [file]
    while waiting:
        new = _imported(waiting.pop()) - found
        found |= new
        waiting += new
    return hashlib.sha256("\0".join(sorted(map(_text, found))).encode()).hexdigest()
