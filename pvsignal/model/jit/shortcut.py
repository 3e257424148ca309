"""Kernels by way of numba's private classes: the first run is much shorter, and later ones start sooner."""

import contextlib
import dis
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
from pvsignal.model.jit.linking import Part, PartCompiler, WholeCompiler, callable_part, full_name

Signature = Callable[[], tuple[Any, ...]]

_KERNELS: dict[str, Any] = {}  # by full name, which is how a kept part refers to its callees


class _KeptWhole(NullCache):
    """A kernel's machine code. A damaged file counts as missing, and a full disk only means compiling again."""

    suffix = ".nbc"

    def __init__(self, entry: Path) -> None:
        self.file = entry.with_suffix(self.suffix)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba's own cache first imports all of its compiler, which loading finished code does not need.
        rtsys.initialize(target_context)
        try:
            return self._restore(target_context, *pickle.loads(self.file.read_bytes()))
        except Exception:
            return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        draft = self.file.with_name(uuid.uuid4().hex)
        with contextlib.suppress(OSError):
            try:
                draft.write_bytes(dumps(self._contents(cres)))
                os.replace(draft, self.file)
            finally:
                draft.unlink(missing_ok=True)

    def _contents(self, result: Any) -> tuple[Any, ...]:
        return (*result._reduce()[:-1], ())  # without the callees' environments, which only Python objects need

    def _restore(self, context: Any, *contents: Any) -> Any:
        return CompileResult._rebuild(context, *contents)


class _KeptPart(_KeptWhole):
    suffix = ".part"

    def _contents(self, result: Any) -> tuple[Any, ...]:
        part = result.library
        result.fndesc.typemap = result.fndesc.calltypes = None  # only its own translation needed them
        callees = [callee.name for callee in part.callees()]
        return part.name, part.bitcode, callees, result.fndesc, result.signature

    def _restore(self, context: Any, *contents: Any) -> Any:
        name, bitcode, callee_names, description, signature = contents
        callees = [_KERNELS[callee].as_callee.ready().library for callee in callee_names]
        return callable_part(Part.restored(context.codegen(), name, bitcode, callees), description, signature)


class _Once(CPUDispatcher):
    """A function with one signature, which is loaded or compiled when it is first needed."""

    signature: Signature
    kept_as: type[_KeptWhole]

    @functools.cached_property
    def file(self) -> Path | None:
        """Where its code is kept, if anywhere."""
        entry = entry_of(self.py_func)
        if entry is None:
            return None
        self._cache = self.kept_as(entry)
        return Path(self._cache.file)

    def is_kept(self) -> bool:
        return self.file is not None and os.path.exists(self.file)

    def is_ready(self) -> bool:
        return bool(self.overloads)

    def ready(self, wait: bool = True) -> Any:
        """Load or compile it. Without ``wait``, give None instead if another process is compiling it."""
        with global_compiler_lock:
            if not self.is_ready():
                with contextlib.nullcontext(True) if self.is_kept() else turn_to_compile(self.file, wait) as go_ahead:
                    if not go_ahead:
                        return None
                    self.compile(self.signature())
                self.disable_compile()
        return next(iter(self.overloads.values()))


class _Callee(_Once):
    """A kernel as other kernels see it."""

    kept_as = _KeptPart

    def get_call_template(self, args: Any, kws: Any) -> Any:
        self.ready()
        return super().get_call_template(args, kws)


class Kernel(_Once):
    """A kernel as Python sees it."""

    kept_as = _KeptWhole

    def __init__(self, function: Callable[..., Any], signature: Signature, options: dict[str, Any]) -> None:
        options = options | {"nopython": True, "no_cfunc_wrapper": True, "no_rewrites": True}
        super().__init__(function, targetoptions=options, pipeline_class=WholeCompiler)
        self.signature = signature
        _KERNELS[full_name(function)] = self

    @functools.cached_property
    def as_callee(self) -> _Callee:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        callee = _Callee(self.py_func, targetoptions=options, pipeline_class=PartCompiler)
        callee.signature = self.signature
        return callee

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.as_callee)

    def _compile_for_args(self, *args: Any, **kws: Any) -> Any:
        self.ready()
        return self

    def translate_parts(self, progress: Callable[[int, int], None]) -> None:
        """Translate the kernels that it calls, passing over those that other processes have taken."""
        callees = self._deepest_first()
        for done, kernel in enumerate(callees):
            progress(done, len(callees))
            if not kernel.as_callee.is_kept():
                kernel.as_callee.ready(wait=False)

    def _deepest_first(self) -> list[Any]:
        """All that it calls, directly or not. Each comes after its own callees, and mostly long after, so that one
        process seldom has to wait for another."""
        found: dict[Kernel, None] = {}
        level = [self]
        while level:
            level = list(dict.fromkeys(callee for caller in level for callee in caller._named_kernels))
            for kernel in level:  # one that was found before moves to this deeper level
                found.pop(kernel, None)
                found[kernel] = None
        return list(reversed(found))

    @functools.cached_property
    def _named_kernels(self) -> list["Kernel"]:
        names = (step.argval for step in dis.get_instructions(self.py_func) if step.opname == "LOAD_GLOBAL")
        return [value for value in map(self.py_func.__globals__.get, names) if isinstance(value, Kernel)]
