"""What the processor can do, and a kernel cannot ask for in plain Python."""

import mmap
import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

HUGE_FROM = 4 << 20  # bytes, as in numpy
MADV_HUGEPAGE = 14  # as in Linux's mman.h
# The arguments of LLVM's prefetch.
FOR_READING = 0
IN_ALL_CACHES = 3
AS_DATA = 1


def _call(builder: Any, name: str, result: Any, *given: Any) -> Any:
    kind = ir.FunctionType(result, [one.type for one in given])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), given)


@intrinsic
def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        how = map(cgutils.int32_t, (FOR_READING, IN_ALL_CACHES, AS_DATA))
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, *how)

    return types.void(array, types.int64), generate


prefetch: Any = _prefetch  # ``prefetch(array, index)`` starts loading that entry, counted row by row, and does not wait


@intrinsic
def _want_huge_pages(typing_context: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        if sys.platform != "linux":
            return
        made = context.make_array(array)(context, builder, arguments[0])
        size = builder.mul(made.nitems, made.itemsize)
        with builder.if_then(builder.icmp_signed(">=", size, cgutils.intp_t(HUGE_FROM)), likely=False):
            page = builder.and_(builder.ptrtoint(made.data, cgutils.intp_t), cgutils.intp_t(-mmap.PAGESIZE))
            start = builder.inttoptr(page, cgutils.voidptr_t)
            _call(builder, "madvise", cgutils.int32_t, start, size, cgutils.int32_t(MADV_HUGEPAGE))

    return types.void(array), generate


# As numpy does for a new large array on Linux. On millions of reports it saves up to a tenth of the engine's time.
want_huge_pages: Any = _want_huge_pages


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
