"""The signal table for events, or drugs, that are asked for by name."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import replace
from numbers import Integral

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.cores import thread_count
from pvsignal.detection.detector import Detector, FitResult
from pvsignal.detection.stability import selection_shares
from pvsignal.detection.subgroups.fitting import fit_subgroups
from pvsignal.detection.subgroups.levels import Subgroups
from pvsignal.errors import InputError, option
from pvsignal.logs import unlogged
from pvsignal.reports.column_names import covariate_name
from pvsignal.reports.deaths import asked_events
from pvsignal.reports.reports import Reports
from pvsignal.study.cohort.selection import choose_cohort
from pvsignal.study.settings import Settings
from pvsignal.threads import Pool

_EVENTS_AT_ONCE = 50


def fit_levels(
    reports: Reports,
    names: Iterable[str] | None,
    settings: Settings,
    by: str,
    bootstrap: int,
    drug_names: Iterable[str] | None,
    all_drugs: bool,
) -> FitResult:
    """As ``fit_events``, within each level of a column."""
    if bootstrap:
        raise InputError(
            f"{option('by')} does not go with {option('bootstrap')}. Resample one subgroup at a time, with "
            f"{option('where')}."
        )
    reports.column(by)  # refuses a mistyped name before the long work
    bands = settings.age_bands
    if covariate_name(by) == "age" and not settings.allows_for_age:
        settings = replace(settings, age_bands=None)
    whole = fit_events(reports, names, settings, drug_names=drug_names, all_drugs=all_drugs)
    with unlogged():
        cohort = choose_cohort(reports, settings)
    subgroups = Subgroups(cohort, by, bands)
    if drug_names is not None:
        return fit_subgroups(subgroups, settings, whole, None)
    return fit_subgroups(subgroups, settings, whole, (lambda pairs: pairs) if all_drugs else only_signals)


def only_signals(pairs: pa.Table) -> pa.Table:
    return pairs.filter(pc.field("status") == "signal")


def fit_events(
    reports: Reports,
    names: Iterable[str] | None,
    settings: Settings,
    bootstrap: int = 0,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
    drug_names: Iterable[str] | None = None,
    all_drugs: bool = True,
    *,
    for_whole_drugs: Callable[[Detector, FitResult, list[int]], FitResult] | None = None,
) -> FitResult:
    """With ``drug_names``, only those drugs' rows. Without ``names`` too, for every event that they have a case of.

    With neither those nor ``all_drugs``, only the signals' cases are examined. Where no event is named,
    ``for_whole_drugs`` may add to the result, with the detector and the drugs' numbers at hand.
    """
    for name, value in (("bootstrap", bootstrap), ("seed", seed)):
        if not isinstance(value, Integral) or value < 0:
            raise InputError(f"{name} is {value!r}; expected a whole number of 0 or more.")
    events = asked_events(reports, names or ())
    drugs = reports.drugs.find_all(drug_names or (), "drug")
    reports.drugs.tell_of_relatives(drugs)
    detector = Detector(reports, settings)
    if names is None:
        fitted = _fit_products(detector, drugs, progress)
    else:
        fitted = detector.fit(events, drugs, only_signals=not (all_drugs or drugs))
    if drug_names is not None:
        fitted = replace(fitted, pairs=only_drugs(fitted.pairs, [reports.drugs.names[drug] for drug in drugs]))
    if for_whole_drugs and names is None:
        fitted = for_whole_drugs(detector, fitted, drugs)
    return _with_stability(reports, detector, fitted, bootstrap, seed, progress) if bootstrap else fitted


def _with_stability(
    reports: Reports,
    detector: Detector,
    fitted: FitResult,
    bootstrap: int,
    seed: int,
    progress: Callable[[int, int], None] | None,
) -> FitResult:
    """How often each drug is a signal in the resamples; or, if the model has it lowering the odds, how often that."""
    event_of = np.array([reports.events.find(name, "event") for name in fitted.pairs["event"].to_pylist()], np.int64)
    drug_of = np.array([reports.drugs.find(name, "drug") for name in fitted.pairs["drug"].to_pylist()], np.int64)
    lowers = pc.less(fitted.pairs["odds_ratio"], 1).fill_null(False).to_numpy()
    lowers = lowers & pc.equal(fitted.pairs["status"], "adjustment").to_numpy()
    modelled = [event for event in np.unique(event_of) if not detector.study.why_skipped(event)]
    stability = np.zeros(len(event_of))
    count = itertools.count(1)
    work = bootstrap * len(modelled)

    def done() -> None:
        if progress:
            progress(next(count), work)

    for event in modelled:
        rows = event_of == event
        shares = selection_shares(detector.study, event, bootstrap, seed, done)
        stability[rows] = shares[lowers[rows].astype(int), drug_of[rows]]
    return replace(fitted, pairs=fitted.pairs.append_column("stability", pa.array(stability)))


def only_drugs(pairs: pa.Table, names: list[str]) -> pa.Table:
    return pairs.filter(pc.is_in(pairs["drug"], pa.array(names, pa.string())))


def _fit_products(detector: Detector, drugs: list[int], progress: Callable[[int, int], None] | None) -> FitResult:
    """These drugs with each event that they have a case of: signals first, and the others by ``ic025_adjusted``."""
    events = np.flatnonzero(np.diff(detector.counts.where(np.isin(detector.counts.columns, drugs)).starts))
    names = [detector.study.drug_names[drug] for drug in drugs]
    parts = []
    detector.prepare()
    batches = np.array_split(events, len(events) // _EVENTS_AT_ONCE + 1)
    with Pool(thread_count(None)) as pool:
        for part in pool.map(lambda batch: detector.fit(batch, drugs, others=False), batches):
            parts.append(replace(part, pairs=only_drugs(part.pairs, names)))
            if progress:
                progress(len(parts), len(batches))
    pairs = pa.concat_tables(part.pairs for part in parts).filter(pc.field("cases") > 0)
    signal = pc.equal(pairs["status"], "signal")
    merit = pc.if_else(signal, pairs["evidence"], pairs["ic025_adjusted"]).fill_null(-np.inf).to_numpy()
    order = np.lexsort((-pairs["cases"].to_numpy(), -merit.round(9), ~signal.to_numpy()))
    return replace(parts[0], pairs=pairs.take(order), events=pa.concat_tables(part.events for part in parts))
