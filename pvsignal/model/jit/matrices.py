"""Dense linear algebra for kernels.

LAPACK would not do: its Cholesky stops at a vanishing pivot, which is how a separated column is recognised here, and
its sums depend on its number of threads, which the figures must not.
"""

import numpy as np

from pvsignal.model.jit.arrays import matrix, resized_floats
from pvsignal.model.jit.compiled import Floats, Matrix, kernel, summing_kernel

# A pivot below this share of its diagonal entry marks a direction that the data do not determine.
PIVOT_SHARE = 1e-11
SMALLEST_PIVOT = 1e-12


@summing_kernel
def _subtract_rows(target: Matrix, left: Matrix, right: Matrix, i: int, begin: int, low: int, high: int) -> None:
    """Row i of ``target``, from column ``begin`` on, less leftᵀ right over their rows from ``low`` to ``high``."""
    row = np.uint64(i)
    first = np.uint64(begin)
    end = np.uint64(target.shape[1])
    in_fours = high - (high - low) % 4
    for k in range(low, in_fours, 4):  # four rows at a time save three quarters of the target's loads and stores
        p = np.uint64(k)
        q = np.uint64(k + 1)
        r = np.uint64(k + 2)
        s = np.uint64(k + 3)
        a = left[p, row]
        b = left[q, row]
        c = left[r, row]
        d = left[s, row]
        for j in range(first, end):
            target[row, j] -= a * right[p, j] + b * right[q, j] + c * right[r, j] + d * right[s, j]
    for k in range(in_fours, high):
        p = np.uint64(k)
        a = left[p, row]
        for j in range(first, end):
            target[row, j] -= a * right[p, j]


@kernel
def subtract_product(target: Matrix, left: Matrix, right: Matrix) -> None:
    """target −= leftᵀ right."""
    for i in range(len(target)):
        _subtract_rows(target, left, right, i, 0, 0, len(left))


@kernel
def subtract_squares(target: Matrix, rows: Matrix, scales: Floats) -> None:
    """target −= Σ_g scales[g] rows[g] rows[g]ᵀ, for a symmetric ``target``."""
    size = len(target)
    scaled = matrix(len(rows), size)
    for g in range(len(rows)):
        for i in range(size):
            scaled[g, i] = scales[g] * rows[g, i]
    for i in range(size):
        _subtract_rows(target, scaled, rows, i, i, 0, len(rows))
        for j in range(i):
            target[i, j] = target[j, i]


@kernel
def cholesky(given: Matrix) -> Matrix:
    """The upper triangular U with UᵀU = ``given``.

    A vanishing pivot is raised to a floor. Collinear or separated columns then get a huge variance, which is how they
    are recognised, and no step is ever infinite.
    """
    size = len(given)
    factor = matrix(size, size)
    for i in range(size):
        for j in range(np.uint32(i), np.uint32(size)):
            factor[i, j] = given[i, j]
        _subtract_rows(factor, factor, factor, i, i, 0, i)
        floor = SMALLEST_PIVOT + PIVOT_SHARE * given[i, i]
        pivot = np.sqrt(factor[i, i] if factor[i, i] > floor else floor)
        scale = 1 / pivot
        for j in range(np.uint32(i + 1), np.uint32(size)):
            factor[i, j] *= scale
        factor[i, i] = pivot
    return factor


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
    for i in range(len(factor)):
        _subtract_rows(rows, factor, rows, i, 0, 0, i)
        scale = 1 / factor[i, i]
        for j in range(rows.shape[1]):
            rows[i, j] *= scale
    return rows


@kernel
def inverse(factor: Matrix) -> Matrix:
    """(UᵀU)⁻¹, for U from ``cholesky``."""
    size = len(factor)
    root = matrix(size, size)
    for i in range(size):
        root[i, i] = 1.0
    whiten(factor, root)  # it is lower triangular
    result = matrix(size, size)
    for i in range(size):
        _subtract_rows(result, root, root, i, i, i, size)
        for j in range(i, size):
            result[i, j] = result[j, i] = -result[i, j]
    return result
