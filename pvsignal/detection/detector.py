"""Fitting any of a table's events, from any number of threads."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from pvsignal.errors import NoEstimateError
from pvsignal.judgement.examine import DoubtFigures, examine, prepare_to_examine, unchecked_doubts
from pvsignal.model.data.patterns import Sparse
from pvsignal.model.engine import NO_DRUGS, Engine, Summary
from pvsignal.model.figures.rows import Rows, blank_rows
from pvsignal.model.jit.compiled import Indexes
from pvsignal.model.lasso.path import NO_SOLUTION
from pvsignal.reports.reports import Reports
from pvsignal.study.cohort.same_patient import read_overrulings
from pvsignal.study.cohort.selection import Cohort
from pvsignal.study.settings import Settings
from pvsignal.study.strata.confounders import Adjustment
from pvsignal.study.study import Study, prepare_study, study_key, with_other_events
from pvsignal.table.measures.ebgm import GammaPrior, fit_prior
from pvsignal.table.measures.pairwise import reporting_odds_ratio
from pvsignal.table.scores import score_table
from pvsignal.table.signals import count_array, signal_table
from pvsignal.table.status import SIGNAL, has_enough_cases, is_ror_signal


@dataclass(frozen=True)
class FitResult:
    pairs: pa.Table  # every row of --all
    events: pa.Table  # event, cases, signals, status, note
    total: float  # reports
    adjustment: Adjustment
    scores: pa.Table | None = None
    doubts: DoubtFigures = field(default_factory=dict)
    unchecked: Sequence[str] = ()  # the doubts that the reports have no column for
    topics: pa.Table | None = None  # of drugs that were fitted with all their events


class Detector:
    """All that the events of one table share. It can be pickled, and then holds no ids."""

    prior: GammaPrior | None = None

    def __init__(
        self, reports: Reports, settings: Settings, *, cohort: Cohort | None = None, with_ebgm: bool = True
    ) -> None:
        """EBGM's prior takes a count of every event with every drug. Without it, ``ebgm`` and ``eb05`` are empty."""
        self._take(prepare_study(reports, settings, cohort))
        if with_ebgm:
            self.prior = reports.remembered("prior", study_key(settings), lambda: _ebgm_prior(self.study, self.counts))

    def _take(self, study: Study) -> None:
        self.study = study
        self.event_names = study.event_names
        self.total = int(study.total) if study.whole_counts else study.total

    def for_other_events(self, reports: Reports) -> "Detector":
        """``reports`` are those of the study's cohort, with their events regrouped. It gives no EBGM."""
        other = Detector.__new__(Detector)
        other._take(with_other_events(self.study, reports))
        return other

    def __getstate__(self) -> dict[str, Any]:
        self.prepare()
        return vars(self)

    def prepare(self) -> None:
        """Make now what the doubts would make as they went: for many events, the index, or another process."""
        prepare_to_examine(self.study)

    def unchecked_doubts(self) -> list[str]:
        return unchecked_doubts(self.study)

    @cached_property
    def counts(self) -> Sparse:
        """The cases of every event with every drug."""
        return self.study.patterns.count_drugs(self.study.cases).compact()

    def describe(self) -> dict[str, Any]:
        """The settings as JSON, with digests in place of tables."""
        settings = self.study.settings
        return {one.name: getattr(settings, one.name) for one in fields(settings)} | {
            "adjust": list(settings.adjust),
            "age_bands": settings.age_bands and list(settings.age_bands),
            "among": settings.among and list(settings.among),
            "prior": None if settings.prior is None else self.study.shifts.digest(),
            "same_patient": read_overrulings(settings.same_patient).digest(),
            "as_of": settings.as_of and str(settings.as_of),
            "where": {column: list(values) for column, values in settings.where.items()},  # type: ignore[call-overload]
        }

    def fit(
        self,
        events: Iterable[int],
        drugs: Sequence[int] = (),
        *,
        scores: bool = False,
        only_signals: bool = False,
        others: bool = True,
    ) -> FitResult:
        """Each of ``drugs`` gets a row for every event; or, with ``scores``, every pair with enough cases is scored.

        Without ``others``, the false alarms of other drugs are neither listed nor explained, which saves their refits.
        One event's failure is recorded in its status, and the others go on.
        """
        study = self.study
        numbers = np.fromiter(events, np.int64)
        counts = self._counts_of(numbers)
        # Drugs on exactly the same reports share the column of the first, their twin.
        asked = np.unique(study.patterns.twin[list(drugs)]).astype(np.uint32)
        cells = counts.where(has_enough_cases(study, counts.values))

        # 1. The model of each event.
        adjusted = np.full((2, len(cells.values)), np.nan)  # the cases expected, and their cautious estimate
        summaries: dict[int, Rows] = {}
        statuses = []
        notes = []
        engine = self._engine()
        candidates = cells if others else cells.where(np.isin(study.patterns.twin[cells.columns], asked))
        each = zip(numbers.tolist(), self._ror_signals(numbers, candidates), cells.spans(), strict=True)
        for place, (event, alarms, span) in enumerate(each):
            status = "skipped"
            note = study.why_skipped(event)
            if note is None:
                try:
                    scored_drugs = cells.columns[span] if scores else NO_DRUGS
                    summary, note = self._summarise(engine, event, alarms, scored_drugs, asked)
                    summaries[place] = summary.rows
                    status = "ok"
                    if scores:
                        adjusted[:, span] = summary.expected
                except MemoryError:
                    raise
                except Exception as error:
                    logging.getLogger("pvsignal").debug("%s failed", study.event_names[event], exc_info=True)
                    status = "failed"
                    note = failure_note(error)
                    engine = self._engine()  # the old one may have stopped halfway
            elif len(asked):
                summaries[place] = blank_rows(asked)
            statuses.append(status)
            notes.append(note)
        del engine  # frees its tree, which is as large as the largest event needed

        # 2. The tables.
        found = signal_table(study, counts, self.prior, numbers, summaries)
        signals = np.bincount(found.place[found.status == SIGNAL], minlength=len(numbers))
        outcomes = {
            "event": pa.array([study.event_names[event] for event in numbers], pa.string()),
            "cases": count_array(study, study.event_cases[numbers]),
            "signals": pa.array(signals, mask=np.array([status != "ok" for status in statuses], bool)),
            "status": pa.array(statuses, pa.string()),
            "note": pa.array(notes, pa.string()),
        }
        scored = score_table(study, cells, self.prior, numbers, adjusted, found) if scores else None

        # 3. The doubts, and the counts among the cases.
        table, doubts = examine(study, found, numbers, only_signals)
        unchecked = self.unchecked_doubts()
        return FitResult(table, pa.table(outcomes), self.total, study.adjustment, scored, doubts, unchecked)

    def summary(self, event: int, drug: int) -> Summary:
        """One event's model, with a row for one drug. It raises what ``fit`` would record."""
        events = np.array([event])
        (alarms,) = self._ror_signals(events, self._counts_of(events))
        named = self.study.patterns.twin[[drug]].astype(np.uint32)
        return self._summarise(self._engine(), event, alarms, NO_DRUGS, named)[0]

    def _engine(self) -> Engine:
        return Engine(self.study.patterns, self.study.method)

    def _counts_of(self, events: np.ndarray) -> Sparse:
        if "counts" in vars(self):
            return self.counts.take(events)
        return self.study.patterns.count_drugs(self.study.cases.take(events))

    def _ror_signals(self, events: np.ndarray, cells: Sparse) -> list[Indexes]:
        """For each event, the drugs that ROR alone would flag."""
        study = self.study
        event_cases = np.repeat(self.study.event_cases[events], np.diff(cells.starts))
        low = reporting_odds_ratio(cells.values, study.drug_reports[cells.columns], event_cases, study.total)[1]
        alarms = cells.where(is_ror_signal(study, cells.values, low))
        return [alarms.columns[span] for span in alarms.spans()]

    def _summarise(
        self, engine: Engine, event: int, alarms: Indexes, scored: Indexes, named: Indexes
    ) -> tuple[Summary, str | None]:
        summary = engine.summary(self.study.event(event), alarms, scored, named)
        if not summary.converged:
            has_prior = bool(self.study.shifts.by_event)
            cause = "; the prior may take the cases outside the hull of the data" if has_prior else ""
            raise NoEstimateError(f"the likelihood of its model has no maximum that could be found{cause}")
        if summary.ending == NO_SOLUTION and self.study.settings.method == "plain":
            return summary, "the limit lasso has no solution for small t, so the path ended early"
        return summary, None


def failure_note(error: Exception) -> str:
    """Why an event could not be fitted. An error that is not foreseen is given with its type."""
    return str(error) if isinstance(error, NoEstimateError) else repr(error)


def _ebgm_prior(study: Study, counts: Sparse) -> GammaPrior:
    expected = np.repeat(study.event_cases, np.diff(counts.starts))
    expected *= study.drug_reports[counts.columns]
    expected /= study.total or 1
    return fit_prior(counts.values, expected)
