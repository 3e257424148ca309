"""How the reports are spread over time, countries and states."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.model.jit.compiled import Floats, Ints
from pvsignal.reports.periods import period_name
from pvsignal.reports.reports import Reports
from pvsignal.study.cohort.dating import dating
from pvsignal.study.facts.tally import Tally, tally_levels

PLACES = ("country", "state")
MOST_PLACES = 250  # the commonest; the others count as not given
FEWEST_REPORTS = 3  # a drug with fewer is not counted on its own. There can be very many such


class Spread(NamedTuple):
    """A level for each of the ``labels``, and a last one for the reports that do not say."""

    kind: str  # time, country or state
    labels: tuple[str, ...]
    months: Ints | None  # by label, for time
    tally: Tally


class _Division(NamedTuple):
    kind: str
    labels: list[str]
    months: Ints | None
    level: np.ndarray


def spreads_of(reports: Reports, weights: Floats | None) -> list[Spread] | None:
    divisions = [each for each in (*_by_period(reports), *_by_place(reports)) if len(each.labels) > 1]
    if not divisions:
        return None
    drug_reports = tally_levels(reports, weights, np.zeros(len(reports), np.uint32), 1).counts[:, 0]
    wanted = drug_reports >= FEWEST_REPORTS
    return [
        Spread(kind, tuple(labels), months, tally_levels(reports, weights, level, len(labels) + 1, wanted))
        for kind, labels, months, level in divisions
    ]


def _by_period(reports: Reports) -> Iterator[_Division]:
    dates = dating(reports)
    if dates is not None:
        days = dates.days.dictionary_encode()
        month_of_day = np.asarray(days.dictionary).astype("datetime64[M]").astype(np.int64) + 1970 * 12
        months, level_of_day = np.unique(month_of_day, return_inverse=True)
        labels = [period_name(month // dates.months, dates.months) for month in months.tolist()]
        yield _Division("time", labels, months, _by_report(days, level_of_day, len(labels)))


def _by_place(reports: Reports) -> Iterator[_Division]:
    for kind in PLACES:
        if kind in reports.covariates.column_names:
            places = reports.covariates[kind].combine_chunks().cast(pa.string()).dictionary_encode()
            names = places.dictionary.to_pylist()
            counts = np.bincount(places.indices.drop_null())
            ranked = sorted(range(len(names)), key=lambda k: (-counts[k], names[k]))
            labels = [names[k] for k in ranked[:MOST_PLACES]]
            level_of_name = np.minimum(np.argsort(ranked), len(labels))
            yield _Division(kind, labels, None, _by_report(places, level_of_name, len(labels)))


def _by_report(values: pa.DictionaryArray, level_of_value: Ints, unknown: int) -> np.ndarray:
    levels = pc.take(pa.array(level_of_value, pa.uint32()), values.indices)
    return np.asarray(levels.fill_null(unknown)).astype(np.uint16)
