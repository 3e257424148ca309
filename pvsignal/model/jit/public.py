"""Kernels by way of numba's public interface, for the versions on which the shortcut is untried."""

import contextlib
import functools
import shutil
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.extending import typeof_impl

from pvsignal.model.jit.kernel_cache import entry_of, turn_to_compile

_ROOM = 160  # characters: numba adds a folder and long file names of its own to an entry's path
_config: Any = numba.config
_one_at_a_time = threading.RLock()


class Kernel:
    """Loaded, or compiled, at its first call. Only kernels that Python calls are kept, each with its callees inside."""

    def __init__(self, function: Callable[..., Any], signature: Callable[[], Any], options: dict[str, Any]) -> None:
        functools.update_wrapper(self, function)
        self.py_func = function
        self._signature = signature
        self._options = options
        self._compiled: Any = None

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return (self._compiled or self.ready())(*args, **keywords)

    @functools.cached_property
    def callee(self) -> Any:
        return numba.njit([self._signature()], **self._options)(self.py_func)

    @functools.cached_property
    def file(self) -> Path | None:
        """The folder in which numba keeps its code, if there is any."""
        return entry_of(self.py_func, _ROOM)

    def is_kept(self) -> bool:
        return self.file is not None and any(self.file.glob("*/*.nbc"))

    def is_ready(self) -> bool:
        return self._compiled is not None

    def ready(self, wait: bool = True) -> Any:
        """Load or compile it. Without ``wait``, give None instead if another process is compiling it."""
        with _one_at_a_time:
            self._compiled = self._compiled or self._load(wait)
        return self._compiled

    def translate_parts(self, progress: Callable[[int, int], None]) -> None:
        """numba's public interface compiles a kernel and its callees in one piece."""

    def _load(self, wait: bool) -> Any:
        if self.file is not None and self.is_kept():
            try:
                return self._kept_in(self.file)
            except Exception:  # damaged
                shutil.rmtree(self.file, ignore_errors=True)
        with turn_to_compile(self.file, wait) as go_ahead:
            if not go_ahead:
                return None
            if self.file is not None:
                with contextlib.suppress(OSError):  # a full disk only means compiling again
                    return self._kept_in(self.file)
            return self.callee

    def _kept_in(self, entry: Path) -> Any:
        users_choice = _config.CACHE_DIR
        _config.CACHE_DIR = str(entry)
        try:
            made = numba.njit(cache=True, **self._options)(self.py_func)
        finally:
            _config.CACHE_DIR = users_choice
        made.compile(self._signature())
        made.disable_compile()
        return made


@typeof_impl.register(Kernel)
def _type_of_kernel(value: Kernel, context: Any) -> Any:
    return numba.typeof(value.callee)
