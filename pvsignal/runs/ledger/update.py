"""What a scan adds to the ledger. The reports are entered before any event is fitted, and the signals after."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from pvsignal.detection.detector import Detector
from pvsignal.reports.reports import Reports
from pvsignal.runs.folder import Scan
from pvsignal.runs.interactions import Exposures
from pvsignal.runs.known import Known
from pvsignal.runs.ledger.cases import GravePatients
from pvsignal.runs.ledger.earlier import Earlier, new_names, stored_table
from pvsignal.runs.ledger.intake import Intake, take_in
from pvsignal.runs.ledger.pooled import next_pooled
from pvsignal.runs.ledger.reports import Mask
from pvsignal.runs.ledger.signals import displaced_in, next_history, next_peaks
from pvsignal.runs.news.choices import differences, same_files
from pvsignal.runs.news.counts import count_pairs, summarise_pairs
from pvsignal.runs.news.findings import Findings
from pvsignal.runs.pairs import Pair, key_of, pairs_of
from pvsignal.runs.record import AlreadyTold, Run
from pvsignal.runs.schemas import ARRIVALS, DEATHS, RAISES_ITS_PAIR, State

log = logging.getLogger("pvsignal")


@dataclass(frozen=True, eq=False)
class Update:
    """A scan whose reports are in the ledger, and whose signals are still to come."""

    run: Run  # with its number in the folder
    detector: Detector
    arrived: Mask | None  # by the cohort's reports: whether the patient is new to the folder. None in a first scan.
    patients: GravePatients
    earlier: Earlier
    skipped: set[str]  # the keys of the events of --skip-events
    other_settings: bool  # than the last scan had

    @cached_property
    def cohort(self) -> Reports:
        """The reports as fitted. This copy is made only once the fits have freed their memory."""
        return self.detector.study.cohort.counted_reports()

    def tables(
        self, new: Findings, topics: pa.Table, known: Known, counts_before: pa.Table | None
    ) -> dict[str, pa.Table]:
        """The ledger's tables of pairs, by the names of their files."""
        number = self.run.number
        history = self._history(new)
        exposures = Exposures.following(history, self.cohort.drugs.names, self.cohort.events.names)
        watched = np.flatnonzero(self.patients.watched).tolist()
        counts = count_pairs(self.detector, self.cohort, exposures, watched, self.arrived, counts_before)
        # Only pairs that the list names: a drug that is known with every event raises nothing.
        labelled = set(pairs_of(new.signals)) & known.reasons.keys()
        arrived = self.patients.arrivals(self.cohort.events.names, exposures, labelled)
        arrivals = pa.concat_tables([self.earlier.arrivals, arrived])
        pooled = next_pooled(self.earlier.pooled, topics, counts, number, self._is_displaced_from_pool)
        followed = pairs_of(history) + pairs_of(self.earlier.decisions)
        # Whatever can be in the queue has a summary: a lost signal and a reopened decision too.
        queueable = (history, arrivals.filter(RAISES_ITS_PAIR), pooled, self.earlier.decisions)
        summarised = pa.concat_tables(table.select(["event", "drug"]) for table in queueable)
        return {
            "history": history,
            "ledger-pooled": pooled,
            "counts": counts,
            "arrivals": arrivals,
            "summaries": summarise_pairs(self.cohort, exposures, summarised),
            "ledger-peaks": next_peaks(self.earlier.peaks, followed, counts, number),
        }

    def _history(self, new: Findings) -> pa.Table:
        def is_displaced(pair: Pair, state: State) -> bool:
            """Whether the settings took away a pair that is no signal now, and was in this state."""
            event, _ = pair
            if state not in (State.SIGNAL, State.UNFITTED):
                return False
            if event in self.skipped:
                return True
            just_taken = state is State.SIGNAL and new.event_status(event) != "failed"
            return self.other_settings and (just_taken or new.looked_at(pair))

        before = self.earlier.history
        history = next_history(before, new, self.run.number, is_displaced)
        taken = set() if before is None else displaced_in(history) - displaced_in(before)
        if taken:
            log.warning(
                "Signals lost to other settings or an upgrade: %s. Those without a decision wait at the foot of the "
                "queue, until `pvsignal review DIR --dismiss`.",
                f"{len(taken):,}",
            )
        return history

    def _is_displaced_from_pool(self, pair: Pair) -> bool:
        event, _ = pair
        return self.other_settings or event in self.skipped


def begin_update(
    reports: Reports, detector: Detector, skipped: Sequence[int], last: Scan | None, run: Run
) -> tuple[Update, dict[str, pa.Table]]:
    """Enter the reports. The tables are those of the ledger that tell reports apart, by the names of their files."""
    earlier = Earlier.left_by(last)
    intake = take_in(reports, detector.study.cohort.counted_under(), last, run)
    deaths = stored_table(last, "ledger-deaths") or DEATHS.empty_table()
    if last is not None:
        run = _continuing(last.record, run, intake)
        is_rescan = run.number == last.record.number
        told = AlreadyTold(len(deaths), len(earlier.arrivals), reopenings=is_rescan)
        run = replace(run, told=told, renamed=new_names([*earlier.drugs(), *last.record.renamed], reports.drugs))
    earlier = earlier.renamed(run.renamed)
    untraced = pa.Table.from_pylist(intake.untraced, ARRIVALS)

    seen = intake.seen.with_scan(run.number, intake.present, intake.fatal)
    patients = GravePatients(intake, run.number)
    of_reports = {
        "ledger-reports": seen.table,
        "ledger-mentions": intake.next_mentions(seen),
        "ledger-deaths": pa.concat_tables([deaths, patients.deaths]),
    }

    arrived = np.ones(len(reports), bool)
    is_old = intake.present & (seen.scan("first_scan") != run.number)
    arrived[intake.patient[is_old]] = False
    if detector.study.chosen is not None:
        arrived = arrived[detector.study.chosen]
    update = Update(
        run=run,
        detector=detector,
        arrived=None if run.number == 1 else arrived,
        patients=patients,
        earlier=earlier._replace(arrivals=pa.concat_tables([earlier.arrivals, untraced])),
        skipped={key_of(reports.events.names[event]) for event in skipped},
        other_settings=last is not None and bool(differences(last.record, run).keys() - {"interactions"}),
    )
    return update, of_reports


def _continuing(last: Run, run: Run, intake: Intake) -> Run:
    """The run as the folder's next scan or, if it has the same reports, as a rescan with the last one's number."""
    run = replace(run, origin=last.origin, caveats=[*run.caveats, *intake.caveats])
    is_dated = run.settings["as_of"] is not None or "received" in intake.reports.covariates.column_names
    same_counts = last.content == run.content and (last.date == run.date or not is_dated)
    if not (same_counts or same_files(last, run)) or intake.brings_anything():
        return replace(run, dates=[*last.dates, run.date])
    # These reports have been searched for the earlier terms too, and what that showed is not to be told again.
    watch = replace(run.watch, terms=sorted({*run.watch.terms, *last.watch.terms}))
    return replace(run, date=last.date, dates=last.dates, watch=watch)
