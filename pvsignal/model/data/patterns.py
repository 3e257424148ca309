"""Reports collapsed into their distinct patterns: a set of drugs within one stratum of the confounders."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, starmap
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvsignal.model.data import sparse
from pvsignal.model.jit.compiled import Codes, Floats, Indexes, Ints, Matrix

MOST_CO_REPORT_CELLS = 1 << 26  # 512 MiB


class Sparse(NamedTuple):
    """Rows of a sparse matrix: row i has ``values[starts[i]:starts[i + 1]]`` in those ``columns``, which rise."""

    starts: Ints
    columns: Indexes
    values: Floats

    def compact(self) -> "Sparse":
        """With whole values in the fewest bytes, for keeping. ``row``, ``take``, ``at`` and ``sums`` give floats."""
        most = self.values.max(initial=0)
        if most >= 2**32:
            return self
        whole = self.values.astype(np.min_scalar_type(int(most)))
        return self._replace(values=whole) if np.array_equal(whole, self.values) else self

    def row(self, i: int) -> tuple[Indexes, Floats]:
        span = slice(self.starts.item(i), self.starts.item(i + 1))
        return exactly(self.columns[span], np.uint32), exactly(self.values[span], np.float64)

    def spans(self) -> Iterator[slice]:
        return starmap(slice, pairwise(self.starts.tolist()))

    def sums(self) -> Floats:
        sums = np.zeros(len(self.starts) - 1)
        filled = np.diff(self.starts) > 0
        sums[filled] = np.add.reduceat(self.values, self.starts[:-1][filled], dtype=float)
        return sums

    def take(self, rows: Ints) -> "Sparse":
        first = self.starts[rows]
        end = self.starts[rows + 1]
        spans = [slice(0), *map(slice, first.tolist(), end.tolist())]  # the empty one serves if there are no rows
        columns = np.concatenate([self.columns[span] for span in spans])
        values = np.concatenate([self.values[span] for span in spans], dtype=np.float64)
        return Sparse(np.append(0, np.cumsum(end - first)), columns, values)

    def where(self, kept: NDArray[np.bool_]) -> "Sparse":
        cells = np.flatnonzero(kept)
        return Sparse(np.searchsorted(cells, self.starts), self.columns[cells], self.values[cells])

    def at(self, rows: Ints, columns: Ints) -> Floats:
        """The value in each of these cells, or 0."""
        own = exactly(self.starts, np.int64), exactly(self.columns, np.uint32)
        places = sparse.places_of(*own, exactly(rows, np.int64), exactly(columns, np.int64))
        values = np.zeros(len(places))
        values[places >= 0] = self.values[places[places >= 0]]
        return values


@dataclass(frozen=True, eq=False)
class Patterns:
    """The distinct patterns, in an order that depends on their content alone.

    Pattern i lists ``drugs[starts[i]:starts[i + 1]]`` and stands for ``weights[i]`` reports. Drug j is in the patterns
    ``members[drug_starts[j]:drug_starts[j + 1]]``. Row s of ``levels`` gives stratum s's level of each confounder.
    If ``profiled``, the first confounder's levels are *risk sets*: each has its own intercept, which is no column.
    """

    starts: Ints
    drugs: Indexes
    stratum: Indexes
    levels: Ints
    drug_starts: Ints
    members: Indexes
    weights: Floats
    twin: Ints  # for each drug, the first drug on exactly the same reports
    stratum_reports: Matrix  # strata x drugs
    # For a common drug j, row co_report_row[j] + s of co_reports counts the reports in stratum s that have both j and
    # each other drug. It saves visiting the many reports on which j is the only drug of a model. Else the row is -1.
    co_report_row: Ints
    co_reports: Matrix
    stratum_weights: Floats
    profiled: bool = False

    @property
    def drug_reports(self) -> Floats:
        return self.stratum_reports.sum(axis=0)

    def reweighted(self, weights: Floats) -> "Patterns":
        """The same patterns standing for other numbers of reports."""
        weights = exactly(weights, np.float64)
        strata = len(self.levels)
        drug_count = len(self.drug_starts) - 1
        arrays = self.starts, self.drugs, self.stratum, weights
        stratum_reports, entries = sparse.sum_rows(*arrays, strata, drug_count)
        co_report_row = _choose_co_report_rows(entries, strata, drug_count)
        co_reports = np.zeros((np.count_nonzero(co_report_row >= 0) * strata, drug_count))
        sparse.count_pairs(*arrays, self.drug_starts, self.members, co_report_row, co_reports)
        return replace(
            self,
            weights=weights,
            twin=_first_twins(self.drug_starts, self.members, weights > 0),
            stratum_reports=stratum_reports,
            co_report_row=co_report_row,
            co_reports=co_reports,
            stratum_weights=np.bincount(self.stratum, weights, strata).astype(float),
        )

    def count_drugs(self, cases: Sparse) -> Sparse:
        """Events x drugs, from events x patterns."""
        values = exactly(cases.values, np.float64)
        return Sparse(*sparse.multiply(cases.starts, cases.columns, values, self.starts, self.drugs, len(self.twin)))

    def drug_cases(self, patterns: Indexes, cases: Floats) -> Floats:
        """By drug, for the one event that has these cases in these patterns."""
        drugs, counts = self.count_drugs(Sparse(np.array([0, len(cases)]), patterns, cases)).row(0)
        return np.bincount(drugs, counts, len(self.twin)).astype(float)


def exactly(values: Any, dtype: type) -> NDArray[Any]:
    """``values`` in the form that kernels take, copied only if need be."""
    array: NDArray[Any] = np.asarray(values, dtype, "C")
    return array if array.flags.behaved else array.copy()


def collapse(
    starts: Ints,
    drugs: Codes,
    drug_count: int,
    levels: np.ndarray | None = None,
    weights: Floats | None = None,
    profiled: bool = False,
) -> tuple[Patterns, Indexes]:
    """Collapse reports into patterns; also return each report's pattern.

    Report i lists ``drugs[starts[i]:starts[i + 1]]``, rising. ``levels`` (reports x confounders) numbers each
    confounder's levels from 0.
    """
    starts = exactly(starts, np.int64)
    drugs = exactly(drugs, np.int32)
    stratum, stratum_levels = combinations(levels, len(starts) - 1)

    # 1. Group the equal reports, and put the groups in order. The first report of each stands for its pattern.
    group = np.empty(len(stratum), np.uint32)
    slots = 2 << (3 * len(stratum) // 4).bit_length()  # the hash table is at most two thirds full
    first = sparse.group_equal_rows(starts, drugs, stratum, np.zeros(slots, np.uint32), group)
    order = _by_content(starts, drugs, drug_count, stratum, first)
    first = first[order]
    pattern_of_group = np.empty(len(order), np.uint32)
    pattern_of_group[order] = np.arange(len(order))
    pattern_of = pattern_of_group[group]

    # 2. List each pattern's drugs, and each drug's patterns.
    pattern_starts = np.append(0, np.cumsum(starts[first + 1] - starts[first]))
    pattern_drugs = np.empty(pattern_starts[-1], np.uint32)
    sparse.take_rows(starts, drugs, first, pattern_drugs)
    members = np.empty(pattern_starts[-1], np.uint32)
    numbers = np.arange(len(first), dtype=np.uint32)
    drug_starts = sparse.transpose(pattern_starts, pattern_drugs, drug_count, numbers, members)
    unset: Any = None  # the six fields that depend on the weights
    patterns = Patterns(
        pattern_starts, pattern_drugs, stratum[first], stratum_levels, drug_starts, members, *[unset] * 6
    )
    patterns = replace(patterns, profiled=profiled)

    # 3. Count their reports.
    if weights is None:
        totals = np.bincount(pattern_of, minlength=len(first))
    else:  # in rising order, so that the sums do not depend on the order of the reports
        rising = np.argsort(weights)
        totals = np.bincount(pattern_of[rising], weights[rising], len(first))
    return patterns.reweighted(exactly(totals, np.float64)), pattern_of


def _by_content(starts: Ints, drugs: Codes, drug_count: int, stratum: Indexes, reports: Ints) -> Ints:
    """An order of these distinct reports that does not depend on their places."""
    rank = np.argsort(np.argsort(-sparse.tally(drugs.view(np.uint32), drug_count), kind="stable"))
    keys = sparse.sort_keys(starts, drugs, stratum, reports, rank)
    order = np.argsort(keys)
    keys.sort()
    for first in np.flatnonzero(keys[1:] == keys[:-1]).tolist():  # a few in a million
        tied = order[first : np.searchsorted(keys, keys[first], "right")]
        content = [(stratum[r], *drugs[starts[r] : starts[r + 1]]) for r in reports[tied]]
        tied[:] = tied[sorted(range(len(tied)), key=content.__getitem__)]
    return order


def combinations(levels: np.ndarray | None, reports: int) -> tuple[Indexes, Ints]:
    """Each report's stratum, and each stratum's levels, in sorted order."""
    stratum = np.zeros(reports, np.uint32)
    found = np.zeros((1, 0), np.int64)
    if levels is None:
        return stratum, found
    for column in levels.T:
        width = int(column.max(initial=0)) + 1
        pairs = sparse.cross(stratum, len(found), exactly(column, np.uint32), width)
        earlier, level = np.divmod(pairs, width)
        found = np.column_stack([found[earlier], level])
    return stratum, found


def _choose_co_report_rows(entries: Ints, strata: int, drug_count: int) -> Ints:
    """Keep co-report counts for the drugs whose patterns hold more entries than the counts would, as memory allows."""
    cells = max(strata * drug_count, 1)
    chosen = np.argsort(-entries, kind="stable")[: MOST_CO_REPORT_CELLS // cells]
    chosen = chosen[entries[chosen] > cells]
    row = np.full(drug_count, -1, np.int64)
    row[chosen] = np.arange(len(chosen)) * strata
    return row


def _first_twins(drug_starts: Ints, members: Indexes, used: NDArray[np.bool_]) -> Ints:
    """For each drug, the first one that is in the same ``used`` patterns."""
    seen: dict[bytes, int] = {}
    columns = (members[start:end] for start, end in pairwise(drug_starts.tolist()))
    if not used.all():
        columns = (column[used[column]] for column in columns)
    return np.array([seen.setdefault(column.tobytes(), j) for j, column in enumerate(columns)], np.int64)


def count_cases(
    starts: Ints, events: Codes, event_count: int, pattern_of: Indexes, weights: Floats | None = None
) -> Sparse:
    """Events x patterns: each event's cases. Report i lists ``events[starts[i]:starts[i + 1]]``."""
    starts = exactly(starts, np.int64)
    codes = exactly(events, np.int32).view(np.uint32)
    found = np.empty(len(codes), np.uint32)
    if weights is None:
        bounds = sparse.transpose(starts, codes, event_count, exactly(pattern_of, np.uint32), found)
        return _count_listed(bounds, found).compact()

    # Fractional weights are summed in rising order, so that the sums do not depend on the order of the reports.
    order = np.lexsort((weights, pattern_of))
    rank = np.empty(len(weights), np.uint32)
    rank[order] = np.arange(len(order))
    bounds = sparse.transpose(starts, codes, event_count, rank, found)
    _sort_rows(bounds, found)
    cases = exactly(weights[order][found], np.float64)
    patterns = pattern_of[order][found]
    sparse.sum_repeats(bounds, patterns, cases)
    return Sparse(bounds, patterns[: bounds[-1]].copy(), cases[: bounds[-1]]).compact()


def _count_listed(starts: Ints, columns: Indexes) -> Sparse:
    """How often each row lists each column, as whole numbers. It uses up both arrays."""
    _sort_rows(starts, columns)
    counts: Any = sparse.count_repeats(starts, columns)
    return Sparse(starts, columns[: starts[-1]].copy(), counts[: starts[-1]])


def _sort_rows(starts: Ints, columns: Indexes) -> None:
    for start, stop in pairwise(starts.tolist()):
        columns[start:stop].sort()
