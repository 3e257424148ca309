"""Compiling a large kernel on several cores.

A worker is one more first run: a fresh Python that compiles the same kernel into the same cache, where locks share out
the parts. Nothing else passes between the processes, so whatever a worker fails to do is done by the one that started
it. It is not ``multiprocessing``, which would fork a process that has threads, or run the user's script again.
"""

import contextlib
import importlib
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pvsignal.model.jit import display
from pvsignal.model.jit.kernel_cache import announce, lock_beside

MOST_WORKERS = 3  # each takes about 300 MiB, and more would mostly wait for each other's parts


@contextlib.contextmanager
def compiling_meanwhile(kernel: Any, cores: int) -> Iterator[None]:
    """If ``kernel`` has yet to be compiled, do that on the other cores while the block compiles what it needs itself.

    No worker outlasts the block.
    """
    if kernel.is_ready() or kernel.is_kept():
        yield
        return
    announce(kernel.file is not None)
    with contextlib.ExitStack() as stack:
        wanted = cores > 1 and kernel.file is not None and _can_start_python()
        # Of many first runs at once, only the one that gets this lock starts workers.
        if wanted and stack.enter_context(lock_beside(kernel.file.with_suffix(".lead"), wait=False)):
            for _ in range(min(cores - 1, MOST_WORKERS)):
                with contextlib.suppress(OSError):  # as at a limit on processes
                    stack.enter_context(_worker(kernel))
        with display.progress_bar("Compiling, step 1 of 2") as progress:
            kernel.translate_parts(progress)
        with display.progress_bar("Compiling, step 2 of 2"):
            yield
            kernel.ready()


def _can_start_python() -> bool:
    """In a frozen program, or one that embeds Python, ``sys.executable`` is that program."""
    return not getattr(sys, "frozen", False) and Path(sys.executable or "").name.lower().startswith("python")


@contextlib.contextmanager
def _worker(kernel: Any) -> Iterator[None]:
    function = kernel.py_func
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(os.path.abspath(folder) for folder in sys.path),
        "NUMBA_CACHE_DIR": os.path.abspath(kernel.file.parents[1]),
        "OPENBLAS_NUM_THREADS": "1",
    }
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, function.__module__, function.__name__],
        env=environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    ) as process:
        try:
            yield
        finally:
            process.kill()
            process.wait()


def _end_with_parent() -> None:
    """The pipe from the parent closes when that ends, even if it is killed."""
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # on Windows, some libraries hang as they load while stdin is read

    def watch() -> None:
        os.read(pipe, 1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _work(module: str, name: str) -> None:
    _end_with_parent()
    kernel = getattr(importlib.import_module(module), name)
    kernel.translate_parts(lambda done, total: None)
    kernel.ready(wait=False)


if __name__ == "__main__":
    _work(*sys.argv[1:])
