"""Dense linear algebra for kernels, whose matrices are mostly too small to repay a call to LAPACK."""

import numpy as np

from pvsignal.model.jit.arrays import matrix, resized_floats
from pvsignal.model.jit.compiled import Floats, Matrix, inner_kernel, kernel, summing_kernel
from pvsignal.model.jit.instructions import LANES, less_multiple, load_lanes, store_lanes

# A pivot below this share of its diagonal entry marks a direction that the data do not determine.
PIVOT_SHARE = 1e-11
SMALLEST_PIVOT = 1e-12
TILE = 4  # rows
PANEL = 64  # columns of a wide matrix that stay in the processor's cache together


@kernel
def _subtract_tiles(
    target: Matrix, left: Matrix, right: Matrix, i: int, begin: int, end: int, low: int, high: int
) -> None:
    """Four rows of ``target`` from the i-th on, in the columns from ``begin`` to ``end``, less leftᵀ right over the
    rows from ``low`` to ``high`` of those two. Rows past the last repeat it."""
    last, width = len(target) - 1, target.shape[1]
    p, q = np.uint64(i), np.uint64(i + 1 if i < last else last)
    r, s = np.uint64(i + 2 if i + 1 < last else last), np.uint64(i + 3 if i + 2 < last else last)
    at_p, at_q, at_r, at_s = i * width, np.int64(q) * width, np.int64(r) * width, np.int64(s) * width
    for j in range(begin, end, LANES):
        count = end - j
        a, b = load_lanes(target, at_p + j, count), load_lanes(target, at_q + j, count)
        c, d = load_lanes(target, at_r + j, count), load_lanes(target, at_s + j, count)
        for k in range(np.uint64(low), np.uint64(high)):
            row = load_lanes(right, np.int64(k) * width + j, count)
            a, b = less_multiple(a, left[k, p], row), less_multiple(b, left[k, q], row)
            c, d = less_multiple(c, left[k, r], row), less_multiple(d, left[k, s], row)
        store_lanes(target, at_p + j, count, a)
        store_lanes(target, at_q + j, count, b)
        store_lanes(target, at_r + j, count, c)
        store_lanes(target, at_s + j, count, d)


@kernel
def subtract_product(target: Matrix, left: Matrix, right: Matrix) -> None:
    """target −= leftᵀ right."""
    width = target.shape[1]
    for begin in range(0, width, PANEL):
        for i in range(0, len(target), TILE):
            _subtract_tiles(
                target, left, right, i, begin, begin + PANEL if begin + PANEL < width else width, 0, len(left)
            )


@kernel
def subtract_squares(target: Matrix, rows: Matrix, scales: Floats) -> None:
    """target −= Σ_g scales[g] rows[g] rows[g]ᵀ, for a symmetric ``target``."""
    size, scaled = len(target), matrix(len(rows), len(target))
    for g in range(len(rows)):
        for i in range(size):
            scaled[g, i] = scales[g] * rows[g, i]
    for begin in range(0, size, PANEL):
        end = begin + PANEL if begin + PANEL < size else size
        for i in range(0, end, TILE):
            _subtract_tiles(target, scaled, rows, i, i - i % LANES if i > begin else begin, end, 0, len(rows))
    for i in range(size):
        for j in range(i):
            target[i, j] = target[j, i]


@inner_kernel
def _finish_row(factor: Matrix, rows: Matrix, i: int, begin: int, end: int, scale: float) -> None:
    """What a tile leaves of forward substitution: the rows above the i-th in the same tile, and then the ``scale``."""
    width, zero = rows.shape[1], load_lanes(rows, 0, 0)
    for j in range(begin, end, LANES):
        row = load_lanes(rows, i * width + j, end - j)
        for k in range(i - i % TILE, i):
            row = less_multiple(row, factor[k, i], load_lanes(rows, k * width + j, end - j))
        store_lanes(rows, i * width + j, end - j, less_multiple(zero, -scale, row))


@kernel
def cholesky(given: Matrix) -> Matrix:
    """The upper triangular U with UᵀU = ``given``.

    A vanishing pivot is raised to a floor. Collinear or separated columns then get a huge variance, which is how they
    are recognised, and no step is ever infinite.
    """
    size = len(given)
    a = resized_floats(given.reshape(size * size), size * size, size * size).reshape(size, size)
    for i in range(size):
        if i and not i % TILE:
            _subtract_tiles(a, a, a, i, i, size, 0, i)
        rest, floor = a[i, i], SMALLEST_PIVOT + PIVOT_SHARE * given[i, i]
        for k in range(i - i % TILE, i):
            rest -= a[k, i] ** 2
        pivot = np.sqrt(rest if rest > floor else floor)
        _finish_row(a, a, i, i + 1, size, 1 / pivot)
        for j in range(np.uint32(i)):
            a[i, j] = 0.0
        a[i, i] = pivot
    return a


@summing_kernel
def solve(factor: Matrix, right: Floats) -> Floats:
    """The x with UᵀU x = right, for U from ``cholesky``."""
    size = len(right)
    x = resized_floats(right, size, size)
    for i in range(size):
        known = x[i] = x[i] / factor[i, i]
        for j in range(np.uint32(i + 1), np.uint32(size)):
            x[j] -= factor[i, j] * known
    return unwhiten(factor, x)


@summing_kernel
def unwhiten(factor: Matrix, x: Floats) -> Floats:
    """Overwrite ``x`` with U⁻¹x."""
    size = len(x)
    for i in range(size - 1, -1, -1):
        rest = x[i]
        for j in range(np.uint32(i + 1), np.uint32(size)):
            rest -= factor[i, j] * x[j]
        x[i] = rest / factor[i, i]
    return x


@kernel
def whiten(factor: Matrix, rows: Matrix) -> Matrix:
    """Overwrite ``rows`` with U⁻ᵀ rows. A column c then has the squared length cᵀ(UᵀU)⁻¹c."""
    width = rows.shape[1]
    for begin in range(0, width, PANEL):
        end = begin + PANEL if begin + PANEL < width else width
        for i in range(len(factor)):
            if i and not i % TILE:
                _subtract_tiles(rows, factor, rows, i, begin, end, 0, i)
            _finish_row(factor, rows, i, begin, end, 1 / factor[i, i])
    return rows


@kernel
def inverse(factor: Matrix) -> Matrix:
    """(UᵀU)⁻¹, for U from ``cholesky``."""
    size = len(factor)
    root, result = matrix(size, size), matrix(size, size)
    for i in range(size):
        root[i, i] = 1.0
    whiten(factor, root)
    for i in range(0, size, TILE):
        _subtract_tiles(result, root, root, i, 0, i + TILE if i + TILE < size else size, i, size)
    for i in range(size):
        for j in range(i + 1):
            result[i, j] = result[j, i] = -result[i, j]
    return result
