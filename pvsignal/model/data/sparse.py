"""Kernels on binary matrices in compressed rows: row i has the columns ``columns[starts[i]:starts[i + 1]]``.

On all of FAERS they wait for memory more than they compute. So they ask for rows some steps before they need them,
and their callers make the largest arrays, as numpy gets those in huge pages.
"""

import numpy as np

from pvsignal.model.jit.arrays import floats, ints, matrix, resized_floats, resized_indexes
from pvsignal.model.jit.compiled import Codes, Floats, Indexes, Ints, Matrix, kernel
from pvsignal.model.jit.instructions import prefetch

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
AHEAD = 16


@kernel
def _row_hash(starts: Ints, columns: Codes, label: Indexes, row: int) -> int:
    value = np.uint64(label[row] + 1) * GOLDEN
    for k in range(starts[row], starts[row + 1]):
        value = (value ^ (value >> np.uint64(29)) ^ np.uint64(columns[k])) * GOLDEN
    return np.int64((value ^ (value >> np.uint64(32))) >> np.uint64(1))  # type: ignore[return-value]


@kernel
def group_equal_rows(starts: Ints, columns: Codes, label: Indexes, table: Indexes, group: Indexes) -> Ints:
    """Number the distinct (row, label) pairs in ``group``, and return the first row with each number.

    ``table`` is all zeros, and its size a power of two above the number of rows. It gets those first rows, plus one.
    """
    rows, last = len(label), len(table) - 1
    for row in range(rows):
        group[row] = _row_hash(starts, columns, label, row) & last
    first, found = np.empty(rows, np.int64), 0
    for row in range(rows):
        if row + 3 * AHEAD < rows:
            prefetch(table, group[row + 3 * AHEAD])
            other = table[group[row + 2 * AHEAD]] - 1
            prefetch(starts, other)
            prefetch(label, other)
            prefetch(group, other)
            prefetch(columns, starts[table[group[row + AHEAD]]] - 1)
        slot, length = np.int64(group[row]), starts[row + 1] - starts[row]
        while table[slot]:
            other = table[slot] - 1
            same = label[other] == label[row] and starts[other + 1] - starts[other] == length
            for k in range(length if same else 0):
                same &= columns[starts[other] + k] == columns[starts[row] + k]
            if same:
                break
            slot = (slot + 1) & last
        if table[slot]:
            group[row] = group[table[slot] - 1]
        else:
            table[slot], first[found], group[row] = row + 1, row, found
            found += 1
    return first[:found]


@kernel
def sort_keys(starts: Ints, columns: Codes, label: Indexes, rows: Ints, rank: Ints) -> Ints:
    """Keys that depend on content alone. Rows go by label; then by length, so that the processor can foresee where
    each ends; and then by their two best-ranked columns, so that a column's rows lie together."""
    keys = ints(len(rows), 0)
    for i in range(len(rows)):
        best = second = 511
        for k in range(starts[rows[i]], starts[rows[i] + 1]):
            value = rank[columns[k]]
            if value < best:
                best, second = value, best
            elif value < second:
                second = value
        length = starts[rows[i] + 1] - starts[rows[i]]
        keys[i] = (label[rows[i]] & 255) << 55 | (length if length < 63 else 63) << 49 | best << 40 | second << 31
        keys[i] |= _row_hash(starts, columns, label, rows[i]) >> 32
    return keys


@kernel
def take_rows(starts: Ints, columns: Codes, rows: Ints, taken: Indexes) -> None:
    size = 0
    for i in range(len(rows)):
        if i + 2 * AHEAD < len(rows):
            prefetch(starts, rows[i + 2 * AHEAD])
            prefetch(columns, starts[rows[i + AHEAD]])
        for k in range(starts[rows[i]], starts[rows[i] + 1]):
            taken[size] = columns[k]
            size += 1


@kernel
def tally(columns: Indexes, width: int) -> Ints:
    counts = ints(width, 0)
    for k in range(len(columns)):
        counts[columns[k]] += 1
    return counts


@kernel
def cross(label: Indexes, labels: int, level: Indexes, levels: int) -> Ints:
    """Replace each label by the number of its pair of label and level, among the pairs that occur. Return those pairs,
    as label · levels + level."""
    number = ints(labels * levels, 0)
    for row in range(len(label)):
        number[np.uint64(label[row] * levels + level[row])] = 1
    found, count = ints(len(label) if len(label) < len(number) else len(number), 0), 0
    for pair in range(len(number)):
        if number[pair]:
            number[pair], found[count], count = count, pair, count + 1
    for row in range(len(label)):
        label[row] = number[np.uint64(label[row] * levels + level[row])]
    return found[:count]


@kernel
def transpose(starts: Ints, columns: Indexes, width: int, names: Indexes, rows: Indexes) -> Ints:
    """Fill ``rows`` with the ``names`` of each column's rows, and return where each column starts."""
    counts, new_starts = tally(columns, width), ints(width + 2, 0)
    for column in range(width):  # column c starts at entry c + 1, so that filling it leaves the usual starts
        new_starts[column + 2] = new_starts[column + 1] + counts[column]
    for row in range(len(starts) - 1):
        for k in range(starts[row], starts[row + 1]):
            place = new_starts[columns[k] + 1]
            prefetch(rows, place + AHEAD)
            rows[place], new_starts[columns[k] + 1] = names[row], place + 1
    return new_starts[: width + 1]


@kernel
def sum_repeats(starts: Ints, columns: Indexes, values: Floats) -> None:
    """In place: equal columns side by side in a row become one, with the sum of their values. Zeros go."""
    size = begin = 0
    for row in range(len(starts) - 1):
        for k in range(begin, starts[row + 1]):
            if size > starts[row] and columns[size - 1] == columns[k]:
                values[size - 1] += values[k]
            elif values[k] > 0:
                columns[size], values[size] = columns[k], values[k]
                size += 1
        begin, starts[row + 1] = starts[row + 1], size


@kernel
def count_repeats(starts: Ints, columns: Indexes) -> Indexes:
    """As ``sum_repeats`` where every value is 1, in half the memory."""
    counts, size, begin = resized_indexes(columns, 0, len(columns)), 0, 0
    for row in range(len(starts) - 1):
        last, run = np.int64(-1), 0
        for k in range(np.uint64(begin), np.uint64(starts[row + 1])):
            new, last = columns[k] != last, np.int64(columns[k])
            size, run = size + new, 1 if new else run + 1
            columns[size - 1], counts[size - 1] = last, run
        begin, starts[row + 1] = starts[row + 1], size
    return counts


@kernel
def values_at(starts: Ints, columns: Indexes, values: Floats, rows: Ints, wanted: Ints) -> Floats:
    """The value in each of ``rows`` at its ``wanted`` column, or 0."""
    found = floats(len(rows), 0.0)
    for i in range(len(rows)):
        low, size = starts[rows[i]], starts[rows[i] + 1] - starts[rows[i]]
        while size > 1:
            low, size = low + size // 2 * (columns[low + size // 2] <= wanted[i]), size - size // 2
        if size and columns[low] == wanted[i]:
            found[i] = values[low]
    return found


@kernel
def multiply(
    left_starts: Ints, left_columns: Indexes, left_values: Floats, starts: Ints, columns: Indexes, width: int
) -> tuple[Ints, Indexes, Floats]:
    """The product of a sparse matrix with positive values and a binary one."""
    new_starts, sums = ints(len(left_starts), 0), floats(width, 0.0)
    found, values = np.empty(width, np.uint32), floats(width, 0.0)
    size = 0
    for i in range(len(left_starts) - 1):
        for place in range(left_starts[i], left_starts[i + 1]):
            if place + 2 * AHEAD < len(left_columns):
                prefetch(starts, left_columns[place + 2 * AHEAD])
                prefetch(columns, starts[left_columns[place + AHEAD]])
                prefetch(columns, starts[left_columns[place + AHEAD] + 1] - 1)
            row, value = left_columns[place], left_values[place]
            for k in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                sums[columns[k]] += value
        if size + width > len(found):
            found, values = resized_indexes(found, size, 2 * len(found)), resized_floats(values, size, 2 * len(found))
        for column in range(np.uint64(width)):
            total = sums[column]
            found[size], values[size], sums[column] = column, total, 0.0
            size += total > 0
        new_starts[i + 1] = size
    return new_starts, found[:size], values[:size]


@kernel
def sum_rows(
    starts: Ints, columns: Indexes, label: Indexes, weights: Floats, labels: int, width: int
) -> tuple[Matrix, Ints]:
    """The weighted sum of each label's rows, and for each column the total length of the rows that have it."""
    sums, lengths = matrix(labels, width), ints(width, 0)
    for row in range(len(label)):
        for k in range(starts[row], starts[row + 1]):
            sums[label[row], columns[k]] += weights[row]
            lengths[columns[k]] += starts[row + 1] - starts[row]
    return sums, lengths


@kernel
def count_pairs(
    starts: Ints,
    columns: Indexes,
    label: Indexes,
    weights: Floats,
    column_starts: Ints,
    rows: Indexes,
    target: Ints,
    counts: Matrix,
) -> None:
    """For each column j with a target, add the rows that have it to ``counts[target[j] + label]``."""
    for column in range(len(target)):
        for place in range(column_starts[column], column_starts[column + 1] if target[column] >= 0 else 0):
            if place + 2 * AHEAD < len(rows):
                prefetch(starts, rows[place + 2 * AHEAD])
                prefetch(columns, starts[rows[place + AHEAD]])
                prefetch(columns, starts[rows[place + AHEAD] + 1] - 1)
                prefetch(label, rows[place + AHEAD])
                prefetch(weights, rows[place + AHEAD])
            row = rows[place]
            into, weight = np.uint64(target[column] + label[row]), weights[row]
            for k in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                counts[into, columns[k]] += weight
