"""Kernels on pairs of drugs: how often they are reported together, and what their four groups of reports say."""

import math

from pvsignal.model.jit.arrays import floats, ints, resized_floats, resized_ints
from pvsignal.model.jit.compiled import Flags, Floats, Indexes, Ints, Matrix, kernel

MARGIN = 1e-9  # keeps a group's expected share of cases from 0 and 1
HALVINGS = 24  # of the interval in which the number of moved cases is sought


@kernel
def count_pairs(
    starts: Ints, drugs: Indexes, rows: Indexes, weights: Floats, values: Floats, width: int, least: float
) -> tuple[Ints, Floats, Floats]:
    """The pairs whose ``weights`` in these patterns reach ``least``, as a · width + b, with the sums of those and of
    ``values``."""
    total = floats(width, 0.0)
    begin = ints(width + 2, 0)
    for i in range(len(rows)):
        for k in range(starts[rows[i]], starts[rows[i] + 1]):
            total[drugs[k]] += weights[i]
        for k in range(starts[rows[i]], starts[rows[i] + 1] - 1):
            begin[drugs[k] + 2] += 1
    for a in range(width):
        begin[a + 2] += begin[a + 1]
    having = ints(begin[width + 1], 0)  # by drug, the rows in which another follows it
    for i in range(len(rows)):
        for k in range(starts[rows[i]], starts[rows[i] + 1] - 1):
            having[begin[drugs[k] + 1]] = i
            begin[drugs[k] + 1] += 1
    keys = ints(width, 0)
    counts = floats(width, 0.0)
    sums = floats(width, 0.0)
    size = 0
    count = floats(width, 0.0)
    value = floats(width, 0.0)
    met = ints(width, 0)
    for a in range(width):
        if total[a] < least:
            continue
        found = 0
        for i in having[begin[a] : begin[a + 1]]:
            if weights[i] <= 0:
                continue
            k = starts[rows[i] + 1] - 1
            while drugs[k] > a:
                b = drugs[k]
                met[found] = b
                found += count[b] == 0  # without an ``if``, which the processor could not foresee
                count[b] += weights[i]
                value[b] += values[i]
                k -= 1
        if size + found > len(keys):
            keys = resized_ints(keys, size, 2 * len(keys))
            counts = resized_floats(counts, size, len(keys))
            sums = resized_floats(sums, size, len(keys))
        for b in met[:found]:
            if count[b] >= least:
                keys[size] = a * width + b
                counts[size] = count[b]
                sums[size] = value[b]
                size += 1
            count[b] = value[b] = 0.0
    return keys[:size], counts[:size], sums[:size]


@kernel
def expect_pairs(
    starts: Ints,
    members: Indexes,
    commoner: Ints,
    rarer: Ints,
    weights: Floats,
    node_of: Indexes,
    chances: Floats,
    marked: Flags,
) -> Floats:
    """The cases expected in the patterns with both drugs. The patterns of a ``commoner`` drug are marked once for a run
    of its pairs, which is far quicker than reading what else each pattern has."""
    expected = floats(len(rarer), 0.0)
    for i in range(len(rarer)):
        own = members[starts[commoner[i]] : starts[commoner[i] + 1]]
        if i == 0 or commoner[i] != commoner[i - 1]:
            for pattern in own:
                marked[pattern] = True
        for pattern in members[starts[rarer[i]] : starts[rarer[i] + 1]]:
            if marked[pattern]:
                expected[i] += weights[pattern] * chances[node_of[pattern]]
        if i + 1 == len(rarer) or commoner[i] != commoner[i + 1]:
            for pattern in own:
                marked[pattern] = False
    return expected


@kernel
def _deviance(reports: float, cases: float, expected: float) -> float:
    spared = reports - cases
    value = cases * math.log(cases / expected) if cases > MARGIN else 0.0
    return 2 * (value + (spared * math.log(spared / (reports - expected)) if spared > MARGIN * reports else 0.0))


@kernel
def rough_evidence(reports: Matrix, cases: Matrix, expected: Matrix) -> Floats:
    """The likelihood ratio statistic of a product that raises the odds, if each group's reports were all alike.

    A row has the groups with both drugs, the first, the second and neither. Without the product, the best fit keeps
    each drug's cases, so it moves some number of them from both and neither to the other two: the number at which the
    cross ratio of the odds is that of ``expected``.
    """
    evidence = floats(len(reports), 0.0)
    for row in range(len(reports)):
        n = reports[row]
        y = cases[row]
        wanted = 1.0
        for g in range(4):
            share = min(max(expected[row, g] / n[g], MARGIN), 1 - MARGIN) if n[g] > 0 else 0.5
            wanted *= share / (1 - share) if g == 0 or g == 3 else (1 - share) / share
        low = 0.0
        high = min(min(y[0], y[3]), min(n[1] - y[1], n[2] - y[2]))
        if high <= 0:
            continue
        for _ in range(HALVINGS):
            d = (low + high) / 2
            raised = (y[0] - d) * (y[3] - d) * (n[1] - y[1] - d) * (n[2] - y[2] - d)
            if raised > wanted * (n[0] - y[0] + d) * (n[3] - y[3] + d) * (y[1] + d) * (y[2] + d):
                low = d
            else:
                high = d
        if low > 0:
            for g in range(4):
                fitted = y[g] - low if g == 0 or g == 3 else y[g] + low
                evidence[row] += _deviance(n[g], y[g], fitted)
    return evidence
