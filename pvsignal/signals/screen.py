"""Fitting any of a table's events, from any number of threads."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pyarrow as pa

from pvsignal.errors import NoEstimateError
from pvsignal.model.data.patterns import Sparse
from pvsignal.model.engine import NO_DRUGS, Engine, Summary
from pvsignal.model.figures.rows import Rows, blank_rows
from pvsignal.model.jit.compiled import Indexes
from pvsignal.model.lasso.path import NO_SOLUTION
from pvsignal.reports.reports import Reports
from pvsignal.signals.cohort.confounders import Adjustment
from pvsignal.signals.cohort.same_patient import read_overrulings
from pvsignal.signals.cohort.selection import Cohort
from pvsignal.signals.cohort.study import Study, prepare_study, study_key
from pvsignal.signals.doubts.background import Background
from pvsignal.signals.doubts.examiner import Figures, examine
from pvsignal.signals.measures.ebgm import GammaPrior, fit_prior
from pvsignal.signals.measures.pairwise import reporting_odds_ratio
from pvsignal.signals.scores import score_table
from pvsignal.signals.settings import Settings
from pvsignal.signals.status import SIGNAL, has_enough_cases, is_ror_signal
from pvsignal.signals.table import count_array, signal_table
from pvsignal.threads import PerThread

FEW_EVENTS = 10


@dataclass(frozen=True)
class Fitted:
    pairs: pa.Table  # every row of --all
    events: pa.Table  # event, cases, signals, status, note
    total: float  # reports
    adjustment: Adjustment
    scores: pa.Table | None = None
    doubts: Figures = field(default_factory=dict)
    unchecked: Sequence[str] = ()  # the doubts that the reports have no column for


class Screen:
    """All that the events of one table share. It can be pickled, and then holds no ids.

    For ``few`` events it is quicker not to prepare for them all. The results are the same.
    """

    def __init__(
        self, reports: Reports, settings: Settings, *, few: bool = False, cohort: Cohort | None = None
    ) -> None:
        self.study = study = prepare_study(reports, settings, cohort)
        self.event_names, self.event_cases = study.event_names, study.event_cases
        self.total = int(study.total) if study.whole else study.total
        self.counts, self.prior = reports.kept("pairs", study_key(settings), lambda: _count_pairs(study))
        self.background = Background(study, few)
        self._threads = PerThread()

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
        self, events: Iterable[int], drugs: Sequence[int] = (), *, scores: bool = False, only_signals: bool = False
    ) -> Fitted:
        """Each of ``drugs`` gets a row for every event; or, with ``scores``, every pair with enough cases is scored.

        One event's failure is recorded in its status, and the others go on.
        """
        study, numbers = self.study, np.fromiter(events, np.int64)
        counts, asked = self.counts.take(numbers), np.unique(study.patterns.twin[list(drugs)]).astype(np.uint32)
        cells = counts.where(has_enough_cases(study, counts.values))
        adjusted = np.full((2, len(cells.values)), np.nan)
        summaries: dict[int, Rows] = {}
        statuses, notes = [], []
        each = zip(numbers.tolist(), self._ror_signals(numbers, cells), cells.spans(), strict=True)
        for place, (event, alarms, span) in enumerate(each):
            status, note = "skipped", study.why_skipped(event)
            if note is None:
                try:
                    summary, note = self._summarise(event, alarms, cells.columns[span] if scores else NO_DRUGS, asked)
                    summaries[place], status = summary.rows, "ok"
                    if scores:
                        adjusted[:, span] = summary.expected
                except MemoryError:
                    raise
                except Exception as error:
                    logging.getLogger("pvsignal").debug("%s failed", study.event_names[event], exc_info=True)
                    status, note = "failed", str(error) if isinstance(error, NoEstimateError) else repr(error)
                    self._threads.engine = None  # it may have stopped halfway
            elif len(asked):
                summaries[place] = blank_rows(asked)
            statuses.append(status)
            notes.append(note)
        self._free_trees(numbers)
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
        table, doubts = examine(self.background, found, numbers, only_signals)
        unchecked = self.background.unchecked()
        return Fitted(table, pa.table(outcomes), self.total, study.adjustment, scored, doubts, unchecked)

    def summary(self, event: int, drug: int) -> Summary:
        """One event's model, with a row for one drug. It raises what ``fit`` would record."""
        events = np.array([event])
        (alarms,) = self._ror_signals(events, self.counts.take(events))
        return self._summarise(event, alarms, NO_DRUGS, self.study.patterns.twin[[drug]].astype(np.uint32))[0]

    def _free_trees(self, events: np.ndarray) -> None:
        """A tree keeps the room that its largest event took. A scan's largest come in parts of a few events, and their
        doubts then do not need room beside it."""
        if len(events) < FEW_EVENTS:
            vars(self._threads).clear()

    def _ror_signals(self, events: np.ndarray, cells: Sparse) -> list[Indexes]:
        """For each event, the drugs that ROR alone would flag."""
        study, event_cases = self.study, np.repeat(self.study.event_cases[events], np.diff(cells.starts))
        low = reporting_odds_ratio(cells.values, study.drug_reports[cells.columns], event_cases, study.total)[1]
        alarms = cells.where(is_ror_signal(study, cells.values, low))
        return [alarms.columns[span] for span in alarms.spans()]

    def _summarise(self, event: int, alarms: Indexes, scored: Indexes, named: Indexes) -> tuple[Summary, str | None]:
        if getattr(self._threads, "engine", None) is None:
            self._threads.engine = Engine(self.study.patterns, self.study.method)
        summary = self._threads.engine.summary(self.study.event(event), alarms, scored, named)
        if not summary.converged:
            cause = "; the prior may take the cases outside the hull of the data" * bool(self.study.shifts.by_event)
            raise NoEstimateError(f"the likelihood of its model has no maximum that could be found{cause}")
        if summary.ending == NO_SOLUTION and self.study.settings.method == "plain":
            return summary, "the limit lasso has no solution for small t, so the path ended early"
        return summary, None


def _count_pairs(study: Study) -> tuple[Sparse, GammaPrior]:
    """The cases of every event with every drug, and EBGM's prior, which is fitted to them all."""
    counts = study.patterns.count_drugs(study.cases)
    expected = np.repeat(study.event_cases, np.diff(counts.starts))
    expected *= study.drug_reports[counts.columns]
    expected /= study.total or 1
    return counts.compact(), fit_prior(counts.values, expected)
