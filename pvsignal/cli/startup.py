"""What a command arranges for its whole process, and a library would have no right to."""

import os
import sys

_WITH_LARGE_MATRICES = ("path",)
_M_TRIM_THRESHOLD = -1  # as in glibc's malloc.h
_M_MMAP_THRESHOLD = -3


def arrange_process(command: str | None) -> None:
    """To be called before numpy or pyarrow is imported, as they read the environment only then."""
    from pvsignal.model.jit import display
    from pvsignal.render.terminal.progress import progress_bar

    display.progress_bar = progress_bar
    if command not in _WITH_LARGE_MATRICES:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # starting its threads would cost more than they save
    if sys.platform == "linux":
        _return_freed_memory()
        if command == "scan":
            os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # Arrow's own is quicker, but keeps more


def _return_freed_memory() -> None:
    """glibc comes to keep freed arrays of up to 32 MiB, each thread its own: a quarter of a large scan's memory."""
    import ctypes

    mallopt = getattr(ctypes.CDLL(None), "mallopt", None)
    if mallopt:  # not every C library has it
        mallopt(_M_MMAP_THRESHOLD, 4 << 20)  # from that size on, arrays have huge pages, which are quick to get again
        mallopt(_M_TRIM_THRESHOLD, 32 << 20)
