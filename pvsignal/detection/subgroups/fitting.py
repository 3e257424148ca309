"""The signal table of each subgroup. Every subgroup has its own strata and model, as it would with --where."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.detection.detector import Detector, FitResult
from pvsignal.detection.side_by_side import side_by_side
from pvsignal.detection.subgroups.levels import NOT_GIVEN, Subgroups
from pvsignal.study.settings import Settings
from pvsignal.table.measures.heterogeneity import heterogeneity_p

Pair = tuple[str, str]  # the names of an event and a drug


def fit_subgroups(
    subgroups: Subgroups,
    settings: Settings,
    whole: FitResult,
    shown: Callable[[pa.Table], pa.Table] | None,
    with_ebgm: bool = True,
) -> FitResult:
    """A row for each level of each pair, with ``level`` and ``heterogeneity_p``.

    The pairs are those of ``whole``; or, with ``shown``, those that it keeps of the whole or of any subgroup.
    """
    reports = subgroups.cohort.reports
    events = [reports.events.find(name, "event") for name in whole.events["event"].to_pylist()]
    tables = [whole.pairs]
    if shown is not None:
        tables += [fitted.pairs for _, fitted in _each(subgroups, settings, events, [], with_ebgm=False)]
        tables = [shown(table) for table in tables]
    pairs = list(dict.fromkeys(pair for table in tables for pair in _pairs_of(table)))
    drugs = reports.drugs.find_all({drug for _, drug in pairs}, "drug")

    outcomes = [whole.events]
    parts = []
    for level, fitted in _each(subgroups, settings, events, drugs, with_ebgm):
        parts.append(fitted.pairs.add_column(2, "level", pa.repeat(level, len(fitted.pairs))))
        failed = fitted.events.filter(pc.field("status") == "failed")
        where = pc.binary_join_element_wise(failed["event"], f"where {subgroups.column} is {level}", " ")
        outcomes.append(failed.set_column(0, "event", where))
    rows = _by_pair(pa.concat_tables(parts, promote_options="permissive"), pairs)
    outcome = pa.concat_tables(outcomes, promote_options="permissive")
    return replace(whole, pairs=rows.append_column("heterogeneity_p", _tested(rows)), events=outcome, doubts={})


def _each(
    subgroups: Subgroups, settings: Settings, events: Sequence[int], drugs: Sequence[int], with_ebgm: bool
) -> list[tuple[str, FitResult]]:
    def fit(level: int) -> tuple[str, FitResult]:
        cohort = subgroups.cohort_of(level)
        detector = Detector(cohort.reports, settings, cohort=cohort, with_ebgm=with_ebgm)
        return subgroups.name_of(level), detector.fit(events, drugs, only_signals=not drugs)

    return side_by_side(fit, subgroups.levels)


def _pairs_of(table: pa.Table) -> list[Pair]:
    return list(zip(table["event"].to_pylist(), table["drug"].to_pylist(), strict=True))


def _by_pair(rows: pa.Table, pairs: list[Pair]) -> pa.Table:
    """The rows of these pairs alone, an event's together."""
    first = {event: place for place, event in enumerate(dict.fromkeys(event for event, _ in pairs))}
    places = {pair: place for place, pair in enumerate(sorted(pairs, key=lambda pair: first[pair[0]]))}
    place = np.array([places.get(pair, -1) for pair in _pairs_of(rows)], np.int64)
    order = np.argsort(place, kind="stable")
    return rows.take(order[place[order] >= 0])


def _tested(rows: pa.Table) -> pa.Array:
    """Those who give no value are a mixture of the other levels, and take no part."""
    intervals = defaultdict(list)
    for row in rows.select(["event", "drug", "level", "ci_low", "ci_high"]).to_pylist():
        if row["level"] != NOT_GIVEN and row["ci_low"] and row["ci_high"]:
            intervals[row["event"], row["drug"]].append((row["ci_low"], row["ci_high"]))
    tests = {pair: heterogeneity_p(own) for pair, own in intervals.items()}
    return pa.array([tests.get(pair) for pair in _pairs_of(rows)], pa.float64())
