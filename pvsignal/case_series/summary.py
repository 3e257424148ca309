"""The cases of many pairs, counted beside their drugs' other reports. No report can be told from the result.

The work goes a drug at a time, so each report is visited once for each of its drugs, however many pairs there are.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray

from pvsignal.case_series.levels import levels_of, months_of, numbers_of
from pvsignal.case_series.tallies import cases_among, commonest_names, count_levels, lists_at, medians
from pvsignal.model.data.patterns import exactly
from pvsignal.model.jit.compiled import Ints
from pvsignal.reports.groups import reported_terms
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.periods import MONTHS, period_name
from pvsignal.reports.reports import Reports

COMMONEST_ONLY = ("country", "reporter")


class Counted(NamedTuple):
    """A topic's counts: by pair, and within each as its levels are shown."""

    pair: Ints
    level: Ints
    cases: Ints
    others: Ints


def summarise_cases(
    reports: Reports,
    events: ArrayLike,
    drugs: ArrayLike,
    patients: NDArray[np.integer] | None = None,
    *,
    most_names: int = 6,
    most_periods: int = 40,
) -> pa.Table:
    """One row for each pair of ``events[i]`` and ``drugs[i]``, which are numbers of names. Weights play no part.

    The columns are ``event``, ``drug``, ``cases`` and ``others``: the drug's reports with the event, and without. Each
    topic that the reports have is a list of ``{level, cases, others}``, where the level None means "not given":

    - ``age``, ``onset_days``, ``sex``, ``serious``, ``fatal``: every level that the drug's reports have, in order.
    - ``received``: by month, quarter or year, whichever is the finest that spans the drug's reports in
      ``most_periods``. Periods in which the drug has no report are left out.
    - ``country``, ``reporter``, ``drugs``, ``events``, ``indications``: the ``most_names`` commonest among the cases.

    ``median_age`` and ``median_onset_days`` are ``{cases, others}``. So is ``duplicates``, the number of reports beyond
    one for each patient; it needs ``patients``, a number for each report that is the same for one patient's reports.
    """
    # The distinct pairs, by drug. ``asked`` puts them back as they were given.
    keys, asked = np.unique(np.asarray(drugs, np.int64) << 32 | np.asarray(events, np.int64), return_inverse=True)
    drugs, events = np.divmod(keys, 1 << 32)
    numbers = numbers_of(reports)
    levels = levels_of(reports, numbers)
    dates = months_of(reports)
    mentions = {"drugs": reports.drugs, "events": reported_terms(reports)}
    if "indications" in reports.lists:
        mentions["indications"] = reports.lists["indications"]
    names: dict[str, Sequence[str | None]] = {topic: one.names for topic, one in (levels | mentions).items()}
    periods: dict[tuple[int, int], int] = {}

    counted: dict[str, list[Counted]] = defaultdict(list)
    kinds = {"size": np.int64, **{f"median_{name}": np.float64 for name in numbers}}
    if patients is not None:
        kinds["duplicates"] = np.int64
    figures = {name: np.zeros((2, len(events)), kind) for name, kind in kinds.items()}
    by_drug = reports.drugs
    if len(keys) > 1 and not by_drug.by_name:  # for one pair, a search is quicker than sorting all reports by drug
        by_drug = by_drug.with_rows()
    firsts = np.unique(drugs, return_index=True)[1].tolist()
    for first, end in pairwise([*firsts, len(keys)]):
        pairs = np.arange(first, end)  # of one drug
        rows = exactly(by_drug.rows(drugs[pairs[0]]), np.int64)
        lists = {topic: _at(listed, rows) for topic, listed in mentions.items()}
        terms = lists["events"] if mentions["events"] is reports.events else _at(reports.events, rows)
        cases = _Cases.of(terms, events[pairs])
        found = {topic: cases.by_level(one.codes.take(rows), len(one.names)) for topic, one in levels.items()}
        found |= {topic: _commonest(found[topic], most_names) for topic in COMMONEST_ONLY if topic in found}
        if dates:
            months, finest = dates
            when, step, span = _periods(months.take(rows), finest, most_periods)
            received = cases.by_level(when, len(span) + 1)
            # Each drug has its own periods. They are numbered from 1 as they turn up, and 0 is "not given".
            renumber = np.array([*(periods.setdefault((number, step), len(periods) + 1) for number in span), 0])
            found["received"] = received._replace(level=renumber[received.level])
        own = {"drugs": drugs[pairs], "events": events[pairs]}
        found |= {topic: cases.by_name(listed, own.get(topic), most_names) for topic, listed in lists.items()}
        for topic, counts in found.items():
            counted[topic].append(counts._replace(pair=pairs[counts.pair]))
        figures["size"][:, pairs] = cases.sizes, len(rows) - cases.sizes
        for name, values in numbers.items():
            figures[f"median_{name}"][:, pairs] = cases.medians(values.take(rows))
        if patients is not None:
            figures["duplicates"][:, pairs] = cases.repeats(patients[rows])

    if dates:
        names["received"] = [None, *(period_name(*each) for each in periods)]
    columns = {
        "event": pa.array(reports.events.names, pa.string()).take(events),
        "drug": pa.array(reports.drugs.names, pa.string()).take(drugs),
        **dict(zip(("cases", "others"), figures.pop("size"), strict=True)),
    }
    for name, both in figures.items():
        columns[name] = pa.StructArray.from_arrays([pa.array(x, from_pandas=True) for x in both], ["cases", "others"])
    columns |= {topic: _lists(counted.pop(topic, []), names[topic], len(events)) for topic in names}
    table = pa.table(columns)
    return table if np.array_equal(asked, np.arange(len(keys))) else table.take(asked)


@dataclass(frozen=True)
class _Cases:
    """Of one drug's reports, the cases of pair i are the ``row[bounds[i]:bounds[i + 1]]``-th."""

    bounds: Ints
    row: Ints
    sizes: Ints

    @classmethod
    def of(cls, listed: Mentions, events: Ints) -> "_Cases":
        pair_of = np.full(len(listed.names), -1, np.int64)
        pair_of[events] = np.arange(len(events))
        bounds, row = cases_among(listed.starts, listed.codes, pair_of, len(events))
        return cls(bounds, row, bounds[1:] - bounds[:-1])

    def by_level(self, codes: NDArray[np.integer], levels: int) -> Counted:
        return Counted(*count_levels(self.bounds, self.row, codes.astype(np.int32, copy=False), levels))

    def by_name(self, listed: Mentions, own: Ints | None, most: int) -> Counted:
        """The commonest names on each pair's cases, but for the pair's ``own``."""
        own = np.full(len(self.sizes), -1, np.int64) if own is None else own
        found = commonest_names(self.bounds, self.row, listed.starts, listed.codes, len(listed.names), own, most)
        return Counted(*found)

    def medians(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """The median of each pair's cases, and of the other reports; NaN where none has a value."""
        values = np.where(np.isfinite(values), values, np.nan)
        own = values.take(self.row)
        for start, stop in pairwise(self.bounds.tolist()):
            own[start:stop].sort()
        values.sort()
        return medians(self.bounds, own, values)

    def repeats(self, patients: NDArray[np.integer]) -> Ints:
        """The reports beyond one a patient, among each pair's cases and among the other reports."""
        _, patient, totals = np.unique(patients, return_inverse=True, return_counts=True)
        twice = totals[patient[self.row]] > 1
        owner = np.repeat(np.arange(len(self.sizes)), self.sizes)
        cells, cases = np.unique(owner[twice] * len(totals) + patient[self.row[twice]], return_counts=True)
        pair, patient = np.divmod(cells, len(totals) or 1)
        taken = np.minimum(cases, totals[patient] - 1)
        among_cases = np.bincount(pair, cases - 1, len(self.sizes))
        lost = np.bincount(pair, taken, len(self.sizes))  # the repeats that the other reports lose with the cases
        return np.array([among_cases, len(patients) - len(totals) - lost], np.int64)


def _at(listed: Mentions, rows: Ints) -> Mentions:
    return Mentions(listed.names, *lists_at(rows, exactly(listed.starts, np.int64), exactly(listed.codes, np.int32)))


def _periods(months: NDArray[np.int32], finest: int, most: int) -> tuple[NDArray[np.uint32], int, range]:
    """Each report's place among the periods, or just past them without a date; their length; and their numbers."""
    last = int(months.max(initial=0))
    unsigned = months.view(np.uint32)  # in which an unknown month is the highest
    first = int(unsigned.min(initial=last))
    step = next((step for step in MONTHS.values() if step >= finest and last // step - first // step < most), 12)
    numbers = range(first // step, last // step + 1)
    return np.minimum(unsigned // step - numbers.start, len(numbers)), step, numbers


def _commonest(found: Counted, most: int) -> Counted:
    pair, level, cases, others = found
    order = np.lexsort((level, -cases, pair))
    place = np.arange(len(order)) - np.searchsorted(pair[order], pair[order])
    kept = order[(place < most) & (cases[order] > 0)]
    return Counted(pair[kept], level[kept], cases[kept], others[kept])


def _lists(parts: list[Counted], names: Sequence[str | None], pairs: int) -> pa.ListArray:
    nothing = [np.empty(0, np.int64)] * len(Counted._fields)
    pair, level, cases, others = map(np.concatenate, zip(nothing, *parts, strict=True))
    fields = [pa.array(names, pa.string()).take(level), pa.array(cases), pa.array(others)]
    starts = np.append(0, np.cumsum(np.bincount(pair, minlength=pairs))).astype(np.int32)
    return pa.ListArray.from_arrays(starts, pa.StructArray.from_arrays(fields, ["level", "cases", "others"]))
