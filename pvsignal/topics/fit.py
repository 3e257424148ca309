"""Fitting by name, where a drug that is fitted with all its events gets its topics too."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.cores import thread_count
from pvsignal.detection.detector import Detector, FitResult
from pvsignal.detection.fit import fit_events, fit_levels, only_signals
from pvsignal.detection.indexing import read_indexed
from pvsignal.errors import InputError, NoEstimateError
from pvsignal.reading.read import Source
from pvsignal.reports.reports import Reports
from pvsignal.study.settings import Settings, as_names, or_default
from pvsignal.table.signals import to_frame
from pvsignal.topics.table import TERMS, with_topic

if TYPE_CHECKING:
    import pandas as pd


def fit(
    source: Source,
    event: str | Iterable[str] | None = None,
    settings: Settings | None = None,
    *,
    all_drugs: bool = False,
    bootstrap: int = 0,
    seed: int = 0,
    drug: str | Iterable[str] | None = None,
    by: str | None = None,
) -> "pd.DataFrame":
    """The signal table for one event or several, as ``pvsignal fit`` gives it.

    ``all_drugs`` adds the drugs that are not signals. ``bootstrap`` resamples the reports that many times, and adds
    the column ``stability``. An event with too few cases has no rows, and a warning is logged. With ``drug`` there is
    a row for that drug alone, whatever its status: for each ``event`` or, without any, for each of the drug's events,
    and then with the column ``topic``.
    ``by`` names a column: a pair that signals in all the reports, or at any level of it, gets a row for each level.
    """
    if event is None and drug is None:
        raise InputError("fit needs an event, a drug or both.")
    names = as_names(event)
    drugs = as_names(drug)
    settings = or_default(settings)
    reports = read_indexed(source, settings, for_fit=[*settings.columns, *filter(None, [by])])
    if by is None:
        fitted = fit_events(
            reports, names, settings, bootstrap, seed, None, drugs, all_drugs, for_whole_drugs=add_topics
        )
    else:
        fitted = fit_levels(reports, names, settings, by, bootstrap, drugs, all_drugs)
    for one in fitted.events.to_pylist():
        if one["status"] == "failed":
            raise NoEstimateError(f"{one['event']} could not be fitted: {one['note']}")
        if one["status"] == "skipped" and event is not None:
            logging.getLogger("pvsignal").warning("%s was skipped: %s", one["event"], one["note"])
    return to_frame(fitted.pairs if all_drugs or drug is not None or by is not None else only_signals(fitted.pairs))


def drug_topics(source: Source, drug: str | Iterable[str], settings: Settings | None = None) -> "pd.DataFrame":
    """The topics of one drug or several, as in a scan's topics.csv. Only a scan has q-values."""
    settings = or_default(settings)
    reports = read_indexed(source, settings, for_fit=settings.columns)
    return to_frame(topics_of(reports, as_names(drug) or [], settings).drop_columns([TERMS, "q_value"]))


def topics_of(reports: Reports, drug_names: list[str], settings: Settings) -> pa.Table:
    if not drug_names:
        raise InputError("Topics are those of a drug. Name one.")
    return fit_events(reports, None, settings, drug_names=drug_names, for_whole_drugs=add_topics).topics


def add_topics(detector: Detector, fitted: FitResult, drugs: list[int]) -> FitResult:
    """To drugs that were fitted with all their events."""
    from pvsignal.topics.find import find_topics  # a fit of one event need not load the clustering

    failed = fitted.events.filter(pc.field("status") == "failed")["event"].to_pylist()
    topics = find_topics(detector, only_signals(fitted.pairs), thread_count(None), drugs=drugs, left_out=failed)
    return replace(fitted, pairs=with_topic(fitted.pairs, topics), topics=topics)
