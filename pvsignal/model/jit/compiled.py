"""How the engine is compiled: ``@kernel`` for functions and ``@record`` for the structures that they share.

Both take their machine types from the annotations, so each kernel is compiled once. Kernels use plain loops where
numpy would read better, because each numpy call that numba must compile adds tenths of a second to the first run.
They cannot have inner functions or comprehensions.
"""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.experimental import structref
from numba.extending import typeof_impl

# The shortcut extends numba's private classes, so it serves only the versions on which the tests have passed.
# pyproject.toml asks for the same ones.
SHORTCUT_VERSIONS = ("0.68.",)

Floats = np.ndarray[Any, np.dtype[np.float64]]
Ints = np.ndarray[Any, np.dtype[np.int64]]
Codes = np.ndarray[Any, np.dtype[np.int32]]
Indexes = np.ndarray[Any, np.dtype[np.uint32]]  # unsigned, so that hot loops need no test for a negative index
Bytes = np.ndarray[Any, np.dtype[np.uint8]]
Flags = np.ndarray[Any, np.dtype[np.bool_]]
Matrix = np.ndarray[tuple[Any, ...], np.dtype[np.float64]]
ONE = np.uint64(1)  # keeps an index unsigned

_MACHINE_TYPES: dict[Any, Any] = {
    int: types.int64,
    float: types.float64,
    bool: types.boolean,
    Floats: types.float64[::1],
    Ints: types.int64[::1],
    Codes: types.int32[::1],
    Indexes: types.uint32[::1],
    Bytes: types.uint8[::1],
    Flags: types.boolean[::1],
    Matrix: types.float64[:, ::1],
}

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)


def _declare(function: Function, **options: Any) -> Function:
    if numba.__version__.startswith(SHORTCUT_VERSIONS):
        from pvsignal.model.jit.shortcut import Kernel
    else:
        from pvsignal.model.jit.public import Kernel  # type: ignore[assignment]

    def signature() -> tuple[Any, ...]:
        return tuple(_MACHINE_TYPES[one.annotation] for one in inspect.signature(function).parameters.values())

    # Unless the last two are given, a kernel takes them from whichever of its callers is compiled first.
    defaults = {"nogil": True, "error_model": "numpy", "fastmath": False, "forceinline": False}
    return cast(Function, Kernel(function, signature, defaults | options))


def kernel(function: Function) -> Function:
    """Compile ``function`` to run free of the GIL, and keep the result for later runs."""
    return _declare(function)


def inner_kernel(function: Function) -> Function:
    """A kernel that is copied into its callers, since they call it in an inner loop."""
    return _declare(function, forceinline=True)


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that they can use the processor's vector instructions."""
    return _declare(function, fastmath={"reassoc", "contract"})


@structref.register
class _RecordType(types.StructRef):
    def __init__(self, name: str, fields: list[tuple[str, Any]]) -> None:
        super().__init__(fields)
        self.name = name


structref.define_boxing(_RecordType, structref.StructRefProxy)
blank: Any = structref.new  # in a kernel, ``blank(Tree)`` is a Tree whose fields are all zero


class _RecordClass(type):
    """The class of record classes, which lets a kernel name them."""


@typeof_impl.register(_RecordClass)
def _type_of_record_class(value: _RecordClass, context: Any) -> Any:
    return types.TypeRef(_MACHINE_TYPES[value])


def record(declared: Class) -> Class:
    """Make an annotated class a mutable structure that kernels pass by reference. To Python it is opaque."""
    made = _RecordClass(declared.__name__, (), {"__doc__": declared.__doc__, "__module__": declared.__module__})
    fields = [(name, _MACHINE_TYPES[kind]) for name, kind in inspect.get_annotations(declared).items()]
    _MACHINE_TYPES[made] = _RecordType(declared.__name__, fields)
    return cast(Class, made)


def named_fields(declared: Class) -> Class:
    """Let kernels take a NamedTuple: the way for Python to hand them many values at once."""
    kinds = [_MACHINE_TYPES[kind] for kind in inspect.get_annotations(declared).values()]
    _MACHINE_TYPES[declared] = types.BaseTuple.from_types(kinds, declared)
    return declared


def named_columns(annotation: Any, columns: np.dtype[Any]) -> None:
    """Let kernels take a structured array under this annotation: the way for them to hand Python a table."""
    _MACHINE_TYPES[annotation] = types.Array(numba.from_dtype(columns), 1, "C")
