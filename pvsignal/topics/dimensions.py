"""The leading singular vectors of the terms' features, which place each term in a space of few dimensions."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pvsignal.model.data.patterns import exactly
from pvsignal.model.jit.arrays import matrix, resized_ints
from pvsignal.model.jit.compiled import Codes, Floats, Ints, Matrix, kernel
from pvsignal.reports.names import name_key

DIMENSIONS = 104  # a multiple of 8, as each is a bit of a hash
ROUNDS = 3
STRIP = 2048  # columns of the features: so many vectors stay in the processor's cache


class Block(NamedTuple):
    """Some columns of the features: each row of ``values`` times its scale. The columns must rise within a row."""

    values: sparse.csr_array
    scales: Floats


def leading_dimensions(features: Sequence[Block], names: Sequence[str]) -> Matrix:
    """U√Σ of the blocks side by side, by subspace iteration.

    Each term starts from a hash of its name, so next week's further terms leave the others nearly where they were.
    """
    hashes = b"".join(hashlib.shake_128(name_key(name).encode()).digest(DIMENSIONS // 8) for name in names)
    bits = np.unpackbits(np.frombuffer(hashes, np.uint8)).reshape(len(names), DIMENSIONS)
    basis = exactly(bits - 0.5, np.float64)
    for _ in range(ROUNDS):
        basis = times_gram(features, basis)
    basis = exactly(np.linalg.qr(basis)[0], np.float64)
    squares, rotation = np.linalg.eigh(basis.T @ times_gram(features, basis))
    return np.asarray(basis @ rotation * np.maximum(squares, 0) ** 0.25)


def times_gram(features: Sequence[Block], basis: Matrix) -> Matrix:
    """F Fᵀ basis, for the features F."""
    product = np.zeros_like(basis)
    for values, scales in features:
        rows = exactly(values.indptr, np.int64), exactly(values.indices, np.int32), exactly(values.data, np.float64)
        _add_product(*rows, values.shape[1], exactly(scales, np.float64), basis, product)
    return product


@kernel
def _add_product(
    starts: Ints, columns: Codes, values: Floats, width: int, scales: Floats, basis: Matrix, product: Matrix
) -> None:
    """One block's share of ``times_gram``, a strip of its columns at a time."""
    size = np.uint64(basis.shape[1])
    begin = resized_ints(starts, len(basis), len(basis))  # by row, its first entry in the strip
    end = resized_ints(starts, len(basis), len(basis))
    for first in range(0, width, STRIP):
        # 1. Fᵀ basis, for the strip's columns.
        half = matrix(min(STRIP, width - first), basis.shape[1])
        for row in range(np.uint64(len(basis))):
            k = begin[row] = end[row]
            while k < starts[row + np.uint64(1)] and columns[k] < first + STRIP:
                column = np.uint64(columns[k] - first)
                value = scales[row] * values[k]
                for j in range(size):
                    half[column, j] += value * basis[row, j]
                k += 1
            end[row] = k
        # 2. F times that.
        for row in range(np.uint64(len(basis))):
            for k in range(begin[row], end[row]):
                column = np.uint64(columns[k] - first)
                value = scales[row] * values[k]
                for j in range(size):
                    product[row, j] += value * half[column, j]
