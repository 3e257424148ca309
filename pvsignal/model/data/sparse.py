"""Kernels on binary matrices in compressed rows: row i has the columns ``columns[starts[i]:starts[i + 1]]``.

On all of FAERS they wait for memory more than they compute. So they ask for rows some steps before they need them,
and their callers make the largest arrays, as numpy gets those in huge pages.
"""

import numpy as np

from pvsignal.model.jit.arrays import floats, ints, matrix, resized_floats, resized_indexes
from pvsignal.model.jit.compiled import Codes, Floats, Indexes, Ints, Matrix, kernel
from pvsignal.model.jit.instructions import prefetch

AHEAD = 16  # steps of a loop, which take about as long as a fetch from memory
GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio: a product with it scatters the bits
# The most that the fields of a sort key hold: they have 8, 6 and twice 9 bits, and a hash fills the other 31.
LAST_LABEL = 255
LONGEST_ROW = 63
WORST_RANK = 511


@kernel
def _row_hash(starts: Ints, columns: Codes, label: Indexes, row: int) -> int:
    """Never negative."""
    value = np.uint64(label[row] + 1) * GOLDEN
    for k in range(starts[row], starts[row + 1]):
        value = (value ^ (value >> np.uint64(29)) ^ np.uint64(columns[k])) * GOLDEN
    return np.int64((value ^ (value >> np.uint64(32))) >> np.uint64(1))  # type: ignore[return-value]


@kernel
def group_equal_rows(starts: Ints, columns: Codes, label: Indexes, table: Indexes, group: Indexes) -> Ints:
    """Number the distinct (row, label) pairs in ``group``, and return the first row with each number.

    ``table`` is an empty hash table: all zeros, and its size a power of two above the number of rows. It gets those
    first rows, plus one.
    """
    rows = len(label)
    mask = len(table) - 1
    for row in range(rows):  # until a row has its number, ``group`` holds its slot in the table
        group[row] = _row_hash(starts, columns, label, row) & mask
    first = np.empty(rows, np.int64)
    found = 0
    for row in range(rows):
        if row + 3 * AHEAD < rows:
            prefetch(table, group[row + 3 * AHEAD])
            other = table[group[row + 2 * AHEAD]] - 1
            prefetch(starts, other)
            prefetch(label, other)
            prefetch(group, other)
            prefetch(columns, starts[table[group[row + AHEAD]]] - 1)
        slot = np.int64(group[row])
        length = starts[row + 1] - starts[row]
        while table[slot]:
            other = table[slot] - 1
            if label[other] == label[row] and starts[other + 1] - starts[other] == length:
                same = True
                for k in range(length):
                    same &= columns[starts[other] + k] == columns[starts[row] + k]
                if same:
                    break
            slot = (slot + 1) & mask
        if table[slot]:
            group[row] = group[table[slot] - 1]
        else:
            table[slot] = row + 1
            first[found] = row
            group[row] = found
            found += 1
    return first[:found]


@kernel
def sort_keys(starts: Ints, columns: Codes, label: Indexes, rows: Ints, rank: Ints) -> Ints:
    """Keys that depend on content alone. Rows go by label; then by length, so that the processor can foresee where
    each ends; and then by their two best-ranked columns, so that a column's rows lie together."""
    keys = ints(len(rows), 0)
    for i in range(len(rows)):
        row = rows[i]
        best = second = WORST_RANK
        for k in range(starts[row], starts[row + 1]):
            value = rank[columns[k]]
            if value < best:
                second = best
                best = value
            elif value < second:
                second = value
        length = starts[row + 1] - starts[row]
        key = label[row] & LAST_LABEL
        key = key << 6 | (length if length < LONGEST_ROW else LONGEST_ROW)
        key = key << 9 | best
        key = key << 9 | second
        keys[i] = key << 31 | _row_hash(starts, columns, label, row) >> 32
    return keys


@kernel
def take_rows(starts: Ints, columns: Codes, rows: Ints, taken: Indexes) -> None:
    """Fill ``taken`` with the columns of these rows, one after another."""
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
    found = ints(len(label) if len(label) < len(number) else len(number), 0)
    count = 0
    for pair in range(len(number)):
        if number[pair]:
            number[pair] = count
            found[count] = pair
            count += 1
    for row in range(len(label)):
        label[row] = number[np.uint64(label[row] * levels + level[row])]
    return found[:count]


@kernel
def transpose(starts: Ints, columns: Indexes, width: int, names: Indexes, rows: Indexes) -> Ints:
    """Fill ``rows`` with the ``names`` of each column's rows, and return where each column starts."""
    counts = tally(columns, width)
    # Entry c + 1 is column c's next free place. Once that column is full, it is where the next one starts.
    new_starts = ints(width + 2, 0)
    for column in range(width):
        new_starts[column + 2] = new_starts[column + 1] + counts[column]
    for row in range(len(starts) - 1):
        for k in range(starts[row], starts[row + 1]):
            after = columns[k] + 1
            place = new_starts[after]
            prefetch(rows, place + AHEAD)
            rows[place] = names[row]
            new_starts[after] = place + 1
    return new_starts[: width + 1]


@kernel
def sum_repeats(starts: Ints, columns: Indexes, values: Floats) -> None:
    """In place: equal columns side by side in a row become one, with the sum of their values. Zeros go."""
    size = old_start = 0
    for row in range(len(starts) - 1):
        for k in range(old_start, starts[row + 1]):
            if size > starts[row] and columns[size - 1] == columns[k]:
                values[size - 1] += values[k]
            elif values[k] > 0:
                columns[size] = columns[k]
                values[size] = values[k]
                size += 1
        old_start = starts[row + 1]
        starts[row + 1] = size


@kernel
def count_repeats(starts: Ints, columns: Indexes) -> Indexes:
    """As ``sum_repeats`` where every value is 1, in half the memory."""
    counts = resized_indexes(columns, 0, len(columns))
    size = old_start = 0
    for row in range(len(starts) - 1):
        last = np.int64(-1)
        run = 0
        for k in range(np.uint64(old_start), np.uint64(starts[row + 1])):
            is_new = columns[k] != last
            last = np.int64(columns[k])
            size += is_new
            run = 1 if is_new else run + 1
            columns[size - 1] = last
            counts[size - 1] = run
        old_start = starts[row + 1]
        starts[row + 1] = size
    return counts


@kernel
def places_of(starts: Ints, columns: Indexes, rows: Ints, wanted: Ints) -> Ints:
    """For each of ``rows``, where in ``columns`` it has its ``wanted`` one, or -1."""
    found = ints(len(rows), -1)
    for i in range(len(rows)):
        low = starts[rows[i]]
        size = starts[rows[i] + 1] - low
        while size > 1:  # a binary search, with no branch to mispredict
            half = size // 2
            low += half * (columns[low + half] <= wanted[i])
            size -= half
        if size and columns[low] == wanted[i]:
            found[i] = low
    return found


@kernel
def multiply(
    left_starts: Ints, left_columns: Indexes, left_values: Floats, starts: Ints, columns: Indexes, width: int
) -> tuple[Ints, Indexes, Floats]:
    """The product of a sparse matrix with positive values and a binary one."""
    new_starts = ints(len(left_starts), 0)
    new_columns = np.empty(width, np.uint32)
    new_values = floats(width, 0.0)
    sums = floats(width, 0.0)  # one row of the product
    size = 0
    for i in range(len(left_starts) - 1):
        for place in range(left_starts[i], left_starts[i + 1]):
            if place + 2 * AHEAD < len(left_columns):
                prefetch(starts, left_columns[place + 2 * AHEAD])
                prefetch(columns, starts[left_columns[place + AHEAD]])
                prefetch(columns, starts[left_columns[place + AHEAD] + 1] - 1)
            row = left_columns[place]
            value = left_values[place]
            for k in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                sums[columns[k]] += value
        if size + width > len(new_columns):
            room = 2 * len(new_columns)
            new_columns = resized_indexes(new_columns, size, room)
            new_values = resized_floats(new_values, size, room)
        for column in range(np.uint64(width)):
            total = sums[column]
            sums[column] = 0.0
            new_columns[size] = column
            new_values[size] = total
            size += total > 0  # a zero is written over by the next
        new_starts[i + 1] = size
    return new_starts, new_columns[:size], new_values[:size]


@kernel
def sum_rows(
    starts: Ints, columns: Indexes, label: Indexes, weights: Floats, labels: int, width: int
) -> tuple[Matrix, Ints]:
    """The weighted sum of each label's rows, and for each column the total length of the rows that have it."""
    sums = matrix(labels, width)
    lengths = ints(width, 0)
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
    """For each column j whose target is not -1, add the rows that have it to ``counts[target[j] + label]``."""
    for column in range(len(target)):
        if target[column] < 0:
            continue
        for place in range(column_starts[column], column_starts[column + 1]):
            if place + 2 * AHEAD < len(rows):
                prefetch(starts, rows[place + 2 * AHEAD])
                prefetch(columns, starts[rows[place + AHEAD]])
                prefetch(columns, starts[rows[place + AHEAD] + 1] - 1)
                prefetch(label, rows[place + AHEAD])
                prefetch(weights, rows[place + AHEAD])
            row = rows[place]
            into = np.uint64(target[column] + label[row])
            weight = weights[row]
            for k in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                counts[into, columns[k]] += weight
