"""Small array routines for kernels, each compiled once in place of numba's many variants of numpy's own."""

import numpy as np

from pvsignal.model.jit.compiled import Floats, Indexes, Ints, Matrix, kernel, summing_kernel
from pvsignal.model.jit.instructions import want_huge_pages


@kernel
def floats(size: int, value: float) -> Floats:
    result = np.empty(size, np.float64)
    want_huge_pages(result)
    for i in range(size):
        result[i] = value
    return result


@kernel
def ints(size: int, value: int) -> Ints:
    result = np.empty(size, np.int64)
    want_huge_pages(result)
    for i in range(size):
        result[i] = value
    return result


@kernel
def matrix(rows: int, columns: int) -> Matrix:
    result = np.empty((rows, columns), np.float64)
    want_huge_pages(result)
    for i in range(rows):
        for j in range(columns):
            result[i, j] = 0.0
    return result


@kernel
def resized_floats(values: Floats, kept: int, size: int) -> Floats:
    """A new array of ``size`` entries, of which only the first ``kept`` are set, from ``values``."""
    result = np.empty(size, np.float64)
    want_huge_pages(result)
    for i in range(kept):
        result[i] = values[i]
    return result


@kernel
def resized_ints(values: Ints, kept: int, size: int) -> Ints:
    result = np.empty(size, np.int64)
    want_huge_pages(result)
    for i in range(kept):
        result[i] = values[i]
    return result


@kernel
def resized_indexes(values: Indexes, kept: int, size: int) -> Indexes:
    result = np.empty(size, np.uint32)
    want_huge_pages(result)
    for i in range(kept):
        result[i] = values[i]
    return result


@kernel
def largest(values: Floats) -> float:
    """The largest absolute value; NaN if there is one, so that it cannot pass for convergence."""
    result = 0.0
    for i in range(len(values)):
        if abs(values[i]) > result or values[i] != values[i]:
            result = abs(values[i])
    return result


@summing_kernel
def dot(a: Floats, b: Floats) -> float:
    result = 0.0
    for i in range(len(a)):
        result += a[i] * b[i]
    return result


@kernel
def moved(start: Floats, step: Floats, size: float) -> Floats:
    """start + size · step, as a new array."""
    result = floats(len(start), 0.0)
    for i in range(len(start)):
        result[i] = start[i] + size * step[i]
    return result


@kernel
def least(values: Floats, bound: float) -> int:
    """The place of the smallest value below ``bound``, or -1."""
    place = -1
    for i in range(len(values)):
        if values[i] < bound:
            place = i
            bound = values[i]
    return place
