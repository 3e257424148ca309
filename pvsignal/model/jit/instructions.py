"""What the processor can do, and a kernel cannot ask for in plain Python."""

import mmap
import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

HUGE_FROM, MADV_HUGEPAGE = 4 << 20, 14  # bytes; and Linux's number for that advice
LANES = 8  # a tile of four rows must fit in the registers of a processor with AVX2 or NEON


def _call(builder: Any, name: str, result: Any, *given: Any) -> Any:
    kind = ir.FunctionType(result, [one.type for one in given])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), given)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, of: Any) -> Any:
    """That of the first argument's entry whose number, counted row by row, is the second."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), of.as_pointer())


def _repeated(builder: Any, value: Any, count: int) -> Any:
    nothing = ir.Constant(ir.VectorType(value.type, count), None)
    first = builder.insert_element(nothing, value, cgutils.int32_t(0))
    return builder.shuffle_vector(first, nothing, ir.Constant(ir.VectorType(cgutils.int32_t, count), None))


@intrinsic
def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, cgutils.int8_t)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, *map(cgutils.int32_t, (0, 3, 1)))  # read, keep, data

    return types.void(array, types.int64), generate


prefetch: Any = _prefetch  # ``prefetch(array, index)`` starts loading that entry and does not wait


@intrinsic
def _want_huge_pages(typing_context: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        if sys.platform == "linux":
            made, number = context.make_array(array)(context, builder, arguments[0]), cgutils.intp_t
            size = builder.mul(made.nitems, made.itemsize)
            with builder.if_then(builder.icmp_signed(">=", size, number(HUGE_FROM)), likely=False):
                page = builder.and_(builder.ptrtoint(made.data, number), number(-mmap.PAGESIZE))
                start = builder.inttoptr(page, cgutils.voidptr_t)
                _call(builder, "madvise", cgutils.int32_t, start, size, cgutils.int32_t(MADV_HUGEPAGE))

    return types.void(array), generate


want_huge_pages: Any = _want_huge_pages  # as numpy does for a new large array on Linux: scattered reads are quicker


@intrinsic
def _lowest_bit(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.false_bit)

    return types.int64(types.int64), generate


lowest_bit: Any = _lowest_bit  # the place of a number's lowest bit that is set


@intrinsic
def _ones(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), generate


ones: Any = _ones  # how many of a number's bits are set


@intrinsic
def _add_pair(typing_context: Any, array: Any, index: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pair = builder.insert_element(_repeated(builder, arguments[2], 2), arguments[3], cgutils.int32_t(1))
        address = _address(context, builder, signature, arguments, pair.type)
        builder.store(builder.fadd(builder.load(address, align=8), pair), address, align=8)

    return types.void(array, types.int64, types.float64, types.float64), generate


add_pair: Any = _add_pair  # ``add_pair(floats, i, a, b)`` adds a to entry i and b to the next, in one step

# Lanes are floats that a kernel treats as one value, and so keeps in vector registers. The compiler vectorises a simple
# loop by itself, but not a tile of a matrix. A processor with narrower vectors takes several steps for each operation.
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


@register_model(_Lanes := type("Lanes", (types.Type,), {}))
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _Lanes("Lanes")


def _by_count(builder: Any, count: Any, whole: Any, masked: Any) -> None:
    """Generate both ways to reach memory, since some processors are slow with a mask even if it leaves nothing out."""
    with builder.if_else(builder.icmp_signed(">=", count, count.type(LANES)), likely=True) as (if_whole, otherwise):
        with if_whole:
            whole()
        with otherwise:
            numbers = ir.Constant(ir.VectorType(cgutils.int32_t, LANES), list(range(LANES)))
            masked(builder.icmp_signed("<", numbers, _repeated(builder, builder.trunc(count, cgutils.int32_t), LANES)))


@intrinsic
def _load_lanes(typing_context: Any, array: Any, index: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, _VECTOR)
        lanes = cgutils.alloca_once(builder, _VECTOR)

        def masked(mask: Any) -> None:
            given = address, cgutils.int32_t(8), mask, ir.Constant(_VECTOR, None)
            builder.store(_call(builder, f"llvm.masked.load.v{LANES}f64.p0", _VECTOR, *given), lanes)

        _by_count(builder, arguments[2], lambda: builder.store(builder.load(address, align=8), lanes), masked)
        return builder.load(lanes)

    return _LANES(array, types.int64, types.int64), generate


@intrinsic
def _store_lanes(typing_context: Any, array: Any, index: Any, count: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address, lanes = _address(context, builder, signature, arguments, _VECTOR), arguments[3]

        def masked(mask: Any) -> None:
            _call(builder, f"llvm.masked.store.v{LANES}f64.p0", ir.VoidType(), lanes, address, cgutils.int32_t(8), mask)

        _by_count(builder, arguments[2], lambda: builder.store(lanes, address, align=8), masked)

    return types.void(array, types.int64, types.int64, _LANES), generate


@intrinsic
def _less_multiple(typing_context: Any, lanes: Any, factor: Any, other: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        product = builder.fmul(_repeated(builder, arguments[1], LANES), arguments[2], flags=["contract"])
        return builder.fsub(arguments[0], product, flags=["contract"])

    return _LANES(_LANES, types.float64, _LANES), generate


load_lanes: Any = _load_lanes  # ``load_lanes(floats, i, count)``: from entry i on, that many if fewer than LANES
store_lanes: Any = _store_lanes  # ``store_lanes(floats, i, count, lanes)``
less_multiple: Any = _less_multiple  # ``less_multiple(a, factor, b)`` is a − factor · b
