"""The interactions of the events, or drugs, that are asked for by name."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pyarrow as pa

from pvsignal.cores import thread_count
from pvsignal.detection.indexing import read_indexed
from pvsignal.detection.interactions.detector import InteractionDetector
from pvsignal.errors import NoEstimateError
from pvsignal.judgement.examine import prepare_to_examine, unchecked_doubts
from pvsignal.reading.read import Source
from pvsignal.reports.reports import Reports
from pvsignal.study.settings import Settings, as_names, or_default
from pvsignal.study.study import Study, prepare_study
from pvsignal.table.signals import to_frame
from pvsignal.threads import Pool

if TYPE_CHECKING:
    import pandas as pd


log = logging.getLogger("pvsignal")


@dataclass(frozen=True)
class Interactions:
    table: pa.Table
    study: Study
    tried: int  # pairs
    events: int  # that had enough cases
    failed: dict[str, str]  # by event, why
    unchecked: list[str]  # the doubts that the reports have no column for

    def raise_failures(self) -> None:
        if self.failed:
            raise NoEstimateError("\n".join(f"{name} could not be fitted: {why}" for name, why in self.failed.items()))


def interactions(
    source: Source,
    event: str | Iterable[str] | None = None,
    settings: Settings | None = None,
    *,
    drug: str | Iterable[str] | None = None,
    all_pairs: bool = False,
    jobs: int | None = None,
) -> "pd.DataFrame":
    """The pairs of drugs that raise an event's odds beyond their own effects, as ``pvsignal interactions`` lists them.

    Without ``event``, every event is searched. ``drug`` keeps the pairs with that drug or those drugs. ``all_pairs``
    adds the near misses, and the pairs that Ω flags.
    """
    events = as_names(event) or []
    drugs = as_names(drug) or []
    settings = or_default(settings)
    reports = read_indexed(source, settings, for_fit=settings.columns)
    found = find_interactions(reports, events, drugs, settings, all_pairs, jobs)
    found.raise_failures()
    return to_frame(found.table)


def find_interactions(
    reports: Reports,
    event_names: Sequence[str],
    drug_names: Sequence[str],
    settings: Settings,
    all_pairs: bool = False,
    jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Interactions:
    asked = list(dict.fromkeys(reports.events.find(name, "event") for name in event_names))
    drugs = reports.drugs.find_all(drug_names, "drug")
    threads = thread_count(jobs)
    study = prepare_study(reports, settings)
    detector = InteractionDetector(study)
    names = study.event_names
    if not asked:
        prepare_to_examine(study)
    for event in asked:
        why = study.why_skipped(event)
        if why:
            log.warning("%s was skipped: %s", names[event], why)
    events = [event for event in asked or range(len(names)) if not study.why_skipped(event)]
    events.sort(key=lambda event: -study.event_cases[event])

    rows = []
    failed = {}
    with Pool(threads) as pool:
        attempts = pool.map(lambda event: detector.attempt(event, drugs, all_pairs), events)
        for done, (event, found) in enumerate(zip(events, attempts, strict=True), 1):
            if isinstance(found, str):
                failed[names[event]] = found
            else:
                rows += found
            if progress:
                progress(done, len(events))
    return Interactions(
        detector.table(rows), study, len(detector.tried.keys), len(events), failed, unchecked_doubts(study)
    )
