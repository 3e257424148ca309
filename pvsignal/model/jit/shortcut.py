"""Kernels by way of numba's private classes: the first run is much shorter, and later ones start sooner."""

import contextlib
import functools
import os
import pickle
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import types
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from pvsignal.model.jit.kernel_cache import entry_of, turn_to_compile
from pvsignal.model.jit.linking import PartCompiler, WholeCompiler

Signature = Callable[[], tuple[Any, ...]]


class _Entry(NullCache):
    """One kernel's file. A damaged one counts as missing, and a full disk only means compiling again."""

    def __init__(self, file: Path) -> None:
        self.file = file

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba's own cache first imports all of its compiler, which loading finished code does not need.
        rtsys.initialize(target_context)
        try:
            return CompileResult._rebuild(target_context, *pickle.loads(self.file.read_bytes()))
        except Exception:
            return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        draft = self.file.with_name(uuid.uuid4().hex)
        with contextlib.suppress(OSError):
            try:
                # The last item is the callees' environments, which only Python objects need.
                draft.write_bytes(dumps((*cres._reduce()[:-1], ())))
                os.replace(draft, self.file)
            finally:
                draft.unlink(missing_ok=True)


class _Callee(CPUDispatcher):
    """A kernel as other kernels see it."""

    signature: Signature

    def get_call_template(self, args: Any, kws: Any) -> Any:
        if not self.overloads:
            self.compile(self.signature())
            self.disable_compile()
        return super().get_call_template(args, kws)


class Kernel(CPUDispatcher):
    """A kernel as Python sees it: loaded, or compiled, at its first call."""

    def __init__(self, function: Callable[..., Any], signature: Signature, options: dict[str, Any]) -> None:
        options = options | {"nopython": True, "no_cfunc_wrapper": True, "no_rewrites": True}
        super().__init__(function, targetoptions=options, pipeline_class=WholeCompiler)
        self.signature = signature

    @functools.cached_property
    def _numba_type_(self) -> Any:
        self._callee = _Callee(
            self.py_func, targetoptions=self.targetoptions | {"no_cpython_wrapper": True}, pipeline_class=PartCompiler
        )
        self._callee.signature = self.signature
        return types.Dispatcher(self._callee)

    def _compile_for_args(self, *args: Any, **kws: Any) -> Any:
        with global_compiler_lock:
            if not self.overloads:
                if entry := entry_of(self.py_func):
                    self._cache = _Entry(entry := entry.with_suffix(".nbc"))
                with contextlib.nullcontext() if entry and os.path.exists(entry) else turn_to_compile(entry):
                    self.compile(self.signature())
                self.disable_compile()
        return self
