"""The doubt ``confounded``: it would not be a signal in the strata of ``--adjust auto``.

The event's model is refitted within the strata. It is not chosen anew, which would cost as much as a second scan.
"""

import math
from typing import NamedTuple

import numpy as np

from pvsignal.model.choice.removals import SEPARATED
from pvsignal.model.choice.rows import joined_rows
from pvsignal.model.data.event import Event
from pvsignal.model.data.patterns import Patterns, Sparse, collapse, count_listed, exactly
from pvsignal.model.data.sparse import keep_columns
from pvsignal.model.engine import Engine
from pvsignal.model.jit.compiled import Floats, Indexes, Ints
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.reports import Reports
from pvsignal.signals.cohort.confounders import confounders
from pvsignal.signals.cohort.study import Study
from pvsignal.signals.doubts.pairs import Listed, Pairs, Raised
from pvsignal.signals.settings import Settings
from pvsignal.signals.status import fails_exact_test


class Stratified(NamedTuple):
    allowed_for: tuple[str, ...]
    patterns: Patterns
    pattern_of: Indexes  # by report


def stratify(
    reports: Reports, settings: Settings, weights: Floats | None, drugs: Ints | None = None
) -> Stratified | None:
    """None if there is nothing more to allow for. With ``drugs``, only models of those drugs can be refitted."""
    chosen = None if weights is None else weights > 0
    if weights is not None and chosen is not None:
        reports, weights = reports.take(chosen), weights[chosen] if settings.weight_col else None
    allowed = confounders(reports, settings, weights, auto=True)
    if allowed.adjustment.strata == 1:
        return None
    listed = reports.drugs if drugs is None else _only(reports.drugs, drugs)
    given = listed.starts, listed.codes, len(listed.names), allowed.levels, weights
    patterns, pattern_of = collapse(*given, profiled=True, searched=False)
    if chosen is not None:
        pattern_of, own = np.zeros(len(chosen), np.uint32), pattern_of
        pattern_of[chosen] = own
    return Stratified(allowed.adjustment.used, patterns, pattern_of)


def _only(mentions: Mentions, codes: Ints) -> Mentions:
    kept = np.isin(np.arange(len(mentions.names)), codes)
    starts, found = np.empty_like(mentions.starts), np.empty(mentions.counts()[kept].sum() + 1, np.int32)
    keep_columns(exactly(mentions.starts, np.int64), exactly(mentions.codes, np.int32), kept, starts, found)
    return Mentions(mentions.names, starts, found[:-1])


def confounded(
    study: Study, strata: Stratified, engine: Engine, signals: Pairs, models: Pairs, cases: Listed
) -> Raised:
    """``models`` has the drugs of the models of the signals' events, and ``cases`` has those events' cases."""
    twin = study.patterns.twin
    models = models.take(twin[models.drug] == models.drug)
    places, drugs, guesses = np.unique(signals.place), models.drug.astype(np.uint32), models.rows["beta"].copy()
    by_pattern, refits = _by_pattern(cases, strata.pattern_of, places[-1] + 1, bool(study.settings.weight_col)), []
    for place, first, end in np.array([places, *np.searchsorted(models.place, [places, places + 1])]).T.tolist():
        event = Event(*by_pattern.row(place), study.shifts.of(models.event.item(first), twin))
        refits.append(engine.refit(event, drugs[first:end], guesses[first:end]))
    refitted = joined_rows(refits)
    order = np.argsort(keys := models.place << 32 | models.drug)
    own = order[np.searchsorted(keys[order], signals.place << 32 | twin[signals.drug])]
    beta, delta = refitted["beta"][own], refitted["delta"][own]
    ratio = np.where(refitted["variance"][own] < SEPARATED, np.exp(np.minimum(beta, 700)), np.nan)
    lost = ~(beta > 0) | (delta < np.minimum(signals.rows["delta"], 0))
    lost |= study.method.refined & fails_exact_test(signals.cases, np.maximum(delta, 0), study.method.price)
    return {
        k: {"allowed_for": list(strata.allowed_for), "odds_ratio": _rough(ratio[k]), "delta_bic": _rough(delta[k])}
        for k in np.flatnonzero(lost).tolist()
    }


def _by_pattern(cases: Listed, pattern_of: Indexes, places: int, weighted: bool) -> Sparse:
    patterns = pattern_of.take(cases.report)
    if not weighted:  # several times quicker
        return count_listed(np.searchsorted(cases.place, np.arange(places + 1)), patterns)
    cells, cell = np.unique(cases.place << 32 | patterns, return_inverse=True)
    starts = np.searchsorted(cells, np.arange(places + 1) << 32)
    return Sparse(starts, cells.astype(np.uint32), np.bincount(cell, cases.weight).astype(float))


def _rough(value: float) -> float | None:
    return float(f"{value:.3g}") if math.isfinite(value) else None
