"""What a command that reads reports arranges before it starts, and a library would have no right to."""

import os
import sys
from collections.abc import Sequence

import click

from pvsignal.cli.output import paths_read

_QUICK = ("fit", "explain", "cases", "scan")
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's numbers for these settings


class _NoPandas:
    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ImportError(name)


def return_freed_memory() -> None:
    """glibc comes to keep freed arrays of up to 32 MiB, each thread its own: a quarter of a large scan's memory."""
    import ctypes

    if sys.platform == "linux" and (adjust := getattr(ctypes.CDLL(None), "mallopt", None)):
        adjust(_MMAP_THRESHOLD, 4 << 20)  # from that size on, arrays have huge pages, which are quick to get again
        adjust(_TRIM_THRESHOLD, 32 << 20)
        if (ctx := click.get_current_context(silent=True)) and ctx.info_name == "scan":
            os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # Arrow's own is quicker, but keeps more


def spare_imports(paths: Sequence[str]) -> None:
    """pyarrow imports pandas to ask whether its first array comes from there, which takes a quarter of a small fit.

    Where only Parquet is read none can, so it is told that there is no pandas. It looks again if a DataFrame is wanted.
    """
    ctx = click.get_current_context()
    read = [path for path in paths_read(ctx) if path is not ctx.params.get("folder")]
    if ctx.info_name not in _QUICK or "pandas" in sys.modules or len(read) > len(paths):
        return
    if all(path.endswith(".parquet") for path in paths):
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # these commands have no large matrix to give it
        import numpy as np
        import pyarrow as pa

        for tools in ("f2py", "testing"):  # or scipy, which takes all of numpy's names, loads them
            vars(np).setdefault(tools, None)
        sys.meta_path.insert(0, finder := _NoPandas())
        try:
            pa.array([])
        finally:
            sys.meta_path.remove(finder)
