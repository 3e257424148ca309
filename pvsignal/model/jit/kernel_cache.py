"""Where compiled code is kept, such that no state of that place can break a run."""

import contextlib
import functools
import gc
import hashlib
import logging
import os
import platform
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np

from pvsignal.model.jit.sources import source_hash

LONGEST_WAIT = 600  # seconds, for another process that is compiling
_SETTINGS = ("BOUNDSCHECK", "CPU_FEATURES", "CPU_NAME", "ENABLE_AVX", "OPT")  # numba's, that change the machine code
_config: Any = numba.config  # its settings are made at run time


def _places() -> Iterator[Path]:
    if _config.CACHE_DIR:
        yield Path(_config.CACHE_DIR)
    yield Path(__file__).parents[1] / "__pycache__"
    with contextlib.suppress(RuntimeError):  # no home folder
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pvsignal"
    with contextlib.suppress(OSError):
        user = os.getuid() if hasattr(os, "getuid") else 0
        private = Path(tempfile.gettempdir()) / f"pvsignal-{user}"
        private.mkdir(mode=0o700, exist_ok=True)
        if private.lstat().st_uid == user:  # cached code is run, so a shared folder must be our own
            yield private


def _folder_name() -> str:
    """Computers that share a disk get a folder for each kind of processor."""
    processor = llvmlite.binding.get_host_cpu_name()
    facts = [numba.__version__, llvmlite.__version__, np.__version__, sys.version, sys.platform, platform.machine()]
    facts += [os.environ.get(f"NUMBA_{name}", "") for name in _SETTINGS]
    with contextlib.suppress(RuntimeError):  # not every system lists them
        facts += sorted(llvmlite.binding.get_host_cpu_features().flatten().split(","))
    digest = hashlib.sha256(repr(facts).encode()).hexdigest()
    return f"kernels-{re.sub(r'[^a-z0-9]', '', processor)}-{digest[:8]}"


@functools.cache
def _folder(room: int) -> Path | None:
    for place in _places():
        folder = place / _folder_name()
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            # Not by tempfile, which on Windows tries two billion names in a folder that it may not write.
            trial = folder / os.urandom(16).hex().ljust(room, "x")
            trial.touch(exist_ok=False)
            with contextlib.suppress(OSError):  # a virus scanner may hold it
                trial.unlink()
            return folder
    return None


def entry_of(function: Callable[..., Any], room: int = 40) -> Path | None:
    """The kernel's place in the first folder that can be written, if any.

    The folder must take ``room`` more characters, since Windows allows a path only 260.
    """
    source = Path(function.__code__.co_filename)
    folder = _folder(room)
    if folder is None or not source.is_file():
        return None
    digest = hashlib.sha256(f"{function.__module__} {function.__qualname__} {source_hash(source)}".encode())
    return folder / f"{function.__name__[:16]}-{digest.hexdigest()[:12]}"


@functools.cache
def announce(kept: bool) -> None:
    """Say once that the run has to compile."""
    logging.getLogger("pvsignal").info(
        "Compiling what this task needs for this machine. Later runs reuse it."
        if kept
        else "Compiling for this machine. Every run will, until NUMBA_CACHE_DIR names a folder that can be written."
    )


@contextlib.contextmanager
def lock_beside(file: Path, wait: bool) -> Iterator[bool]:
    """Hold the file's lock, and say whether to go ahead. Only one who will not ``wait`` is ever told no."""
    from filelock import FileLock, Timeout

    lock = FileLock(f"{file}.lock", timeout=LONGEST_WAIT if wait else 0)
    with contextlib.ExitStack() as held:
        go_ahead = True
        try:
            held.enter_context(lock.acquire(poll_interval=0.01))
        except Timeout:
            go_ahead = wait  # after the longest wait, its holder is taken to hang
        except (OSError, NotImplementedError):  # there are no locks here
            pass
        yield go_ahead


@contextlib.contextmanager
def turn_to_compile(file: Path | None, wait: bool = True) -> Iterator[bool]:
    """Of many first runs at once, one compiles into ``file``, and the others wait to load that or do not go ahead."""
    announce(file is not None)
    with contextlib.ExitStack() as held:
        if gc.isenabled():  # collecting would take a tenth of the time
            gc.disable()
            held.callback(gc.enable)
        yield file is None or held.enter_context(lock_beside(file, wait))
