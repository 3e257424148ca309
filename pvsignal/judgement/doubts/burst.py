"""The doubt ``burst``: the cases are bunched in time or place, far more than the drug's other reports.

It is a scan statistic (Kulldorff 1997): the window with the highest likelihood ratio, of those that stand out enough.
"""

import math
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.judgement.doubts.pairs import Pairs, Raised, ReportsByPair
from pvsignal.model.data.strata import count_names
from pvsignal.model.jit.arrays import matrix
from pvsignal.model.jit.compiled import Floats, Ints, Matrix, kernel
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.periods import period_name
from pvsignal.reports.reports import Reports
from pvsignal.study.cohort.dating import dating

MONTHS = 24  # the longest window
FEWEST = 3  # cases in a window, which must also hold half of the cases and at most half of the other reports
ODDS_RATIO = 4.0
DEVIANCE = 20.0  # 2 log of the likelihood ratio: about 1 in 250,000 for a single window
MOST_PLACES = 250
PLACES = ("country", "state")


class Spread(NamedTuple):
    """The reports over periods or places. The last level is for those that do not say."""

    kind: str  # time, country or state
    level: np.ndarray  # by report
    labels: tuple[str, ...]
    month: Ints  # by level; places lie so far apart that no window holds two
    row: Ints  # by drug, in ``reports``
    reports: Matrix  # drugs x levels


def spreads_of(reports: Reports, weights: Floats | None, drug_reports: Floats) -> list[Spread]:
    found, able = [], drug_reports >= FEWEST
    row = np.where(able, np.cumsum(able), 0)

    def add(kind: str, level: np.ndarray, labels: list[str], month: Ints) -> None:
        if len(labels) > 1:
            counts = _by_level(reports.drugs, row, level, len(labels) + 1, weights)
            found.append(Spread(kind, level, tuple(labels), month, row, counts))

    if dates := dating(reports):
        days = dates.days.dictionary_encode()
        of_day = np.asarray(days.dictionary).astype("datetime64[M]").astype(np.int64) + 1970 * 12
        months, which = np.unique(of_day, return_inverse=True)
        labels = [period_name(month // dates.months, dates.months) for month in months.tolist()]
        add("time", _levels(days, which, len(months)), labels, months)
    for kind in PLACES:
        if kind in reports.covariates.column_names:
            named = reports.covariates[kind].combine_chunks().cast(pa.string()).dictionary_encode()
            names, counts = named.dictionary.to_pylist(), np.bincount(named.indices.drop_null())
            ranked = sorted(range(len(names)), key=lambda k: (-counts[k], names[k]))
            labels = [names[k] for k in ranked[:MOST_PLACES]]
            which = np.minimum(np.argsort(ranked), len(labels))
            add(kind, _levels(named, which, len(labels)), labels, MONTHS * np.arange(len(labels)))
    return found


def _levels(values: pa.DictionaryArray, which: Ints, unknown: int) -> np.ndarray:
    return np.asarray(pc.take(pa.array(which, pa.uint32()), values.indices).fill_null(unknown)).astype(np.uint16)


def _by_level(drugs: Mentions, row: Ints, level: np.ndarray, levels: int, weights: Floats | None) -> Matrix:
    counts = count_names(drugs.starts, drugs.codes, row, level, weights)
    return np.ascontiguousarray(np.pad(counts, ((0, levels - len(counts)), (0, 0))).T)


def bursts(spreads: list[Spread], signals: Pairs, cases: ReportsByPair) -> Raised:
    """Of a signal's bursts in time and in place, the clearest."""
    raised: Raised = {}
    clearest = np.zeros(cases.pairs)
    for spread in spreads:
        levels = len(spread.labels) + 1
        own = np.bincount(cases.pair * levels + spread.level[cases.report], cases.weight, cases.pairs * levels)
        best = _best_windows(
            own.astype(float).reshape(-1, levels), spread.reports, spread.row[signals.drug], spread.month
        )
        for k in np.flatnonzero(best[:, 0] > clearest).tolist():
            clearest[k], first, last, *counts = best[k].tolist()
            window = {"in": spread.kind, "first": spread.labels[int(first)], "last": spread.labels[int(last)]}
            raised[k] = window | dict(zip(("cases", "of_cases", "others", "of_others"), counts, strict=True))
    return raised


@kernel
def _best_windows(cases: Matrix, reports: Matrix, row: Ints, month: Ints) -> Matrix:
    """For each signal, zeros or: the deviance, the first and last level, and cases and others, inside and in all."""
    best = matrix(len(row), 7)
    for k in range(len(row)):
        all_cases = all_others = 0.0
        for level in range(len(month)):
            all_cases += cases[k, level]
            all_others += reports[row[k], level] - cases[k, level]
        end, within = 0, 0.0  # of the longest window from ``first`` on, and its cases
        for first in range(len(month) if row[k] and all_others > 0.5 else 0):
            while end < len(month) and month[end] - month[first] < MONTHS:
                end, within = end + 1, within + cases[k, end]
            hopeful, within = cases[k, first] > 0 and within > 0.49 * all_cases, within - cases[k, first]
            a = b = 0.0
            for last in range(first, end if hopeful else first):
                a, b = a + cases[k, last], b + reports[row[k], last] - cases[k, last]
                c, d = all_cases - a, all_others - b
                if cases[k, last] and a >= FEWEST and a >= c and b <= d and a * d >= ODDS_RATIO * b * c:
                    deviance = 2 * (_entropy(a + b, c + d) - _entropy(a, c) - _entropy(b, d))
                    if deviance >= DEVIANCE and deviance > best[k, 0]:
                        best[k, 0], best[k, 1], best[k, 2] = deviance, first, last
                        best[k, 3], best[k, 4], best[k, 5], best[k, 6] = a, all_cases, b, all_others
    return best


@kernel
def _entropy(one: float, other: float) -> float:
    """Minus the binomial log-likelihood of two counts, at its maximum."""
    return one * math.log1p(other / one) + other * math.log1p(one / other) if one > 1e-9 and other > 1e-9 else 0.0
