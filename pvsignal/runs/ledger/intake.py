"""An input set against the ledger, report by report. This is the one place that says what is new."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.reports.outcomes import YES, answers_to
from pvsignal.reports.reports import Reports
from pvsignal.runs.folder import Scan, read_table
from pvsignal.runs.ledger.reports import NEVER, Mask, Seen, look_up, opening
from pvsignal.runs.migration.unrecorded import UnrecordedPast, came_with, received_by
from pvsignal.runs.news.choices import counting_differences, read_alike, same_files
from pvsignal.runs.pairs import numbers_of, pair_codes
from pvsignal.runs.record import Run
from pvsignal.runs.schemas import BACKLOG, MENTIONS
from pvsignal.runs.terms import match_terms


@dataclass(frozen=True)
class GraveMentions:
    """The drugs, or the events, of the grave reports: report ``report[i]`` has the name numbered ``code[i]``."""

    names: tuple[str, ...]
    report: NDArray[np.int64]
    code: NDArray[np.int32]
    recorded: Mask  # the ledger has it
    fresh: Mask  # it came with this input


@dataclass(frozen=True, eq=False)
class Intake:
    """An input set against the ledger. A *grave* report is fatal or has a watched event.

    Masks are by report as read, unless they say otherwise. The defaults are those of a ledger that begins here.
    """

    reports: Reports
    patient: NDArray[np.integer]  # the row of the report that stands for each, or NEVER if the scan leaves it out
    fatal: Mask
    watched: Mask  # by event
    watched_before: Mask  # by event
    seen: Seen
    mentions: pa.Table = field(default_factory=MENTIONS.empty_table)
    follow_ups: bool = False  # whether old reports can have changed. In the same files they cannot.
    read_alike: Collection[str] = ()  # the parts of a report that the last scan read in the same way
    untraced: list[dict[str, Any]] = field(default_factory=list)  # rows of ARRIVALS whose reports cannot be named
    caveats: Sequence[str] = ()

    @cached_property
    def present(self) -> Mask:
        return self.patient != NEVER

    @cached_property
    def died(self) -> Mask:
        return self.present & self.fatal & (self.seen.scan("fatal_since") == NEVER)

    @cached_property
    def drugs(self) -> GraveMentions:
        return self._grave_mentions("drugs", np.zeros(len(self.reports.drugs.names), bool))

    @cached_property
    def events(self) -> GraveMentions:
        return self._grave_mentions("events", self.watched_before)

    def brings_anything(self) -> bool:
        arrived = self.present & (self.seen.row == NEVER)
        return bool(self.untraced) or any(map(np.any, (arrived, self.died, self.drugs.fresh, self.events.fresh)))

    def next_mentions(self, seen: Seen) -> pa.Table:
        tables = [self.mentions]
        for kind, listed in (("drugs", self.drugs), ("events", self.events)):
            rows = seen.row[listed.report[~listed.recorded]]
            names = pa.array(listed.names, pa.string()).take(listed.code[~listed.recorded])
            tables.append(pa.table([rows, pa.repeat(kind, len(rows)), names], schema=MENTIONS))
        return pa.concat_tables(tables)

    @cached_property
    def _grave_rows(self) -> NDArray[np.int64]:
        """All the reports of a patient who died or has a watched event; and such reports of the backlog."""
        grave = self.fatal | self.reports.events.listing(np.flatnonzero(self.watched).tolist())
        of_patients = among(self.patient, self.patient[grave & self.present])
        just_opened = (self.seen.scan("last_scan") == BACKLOG) & (len(self.mentions) == 0)
        return np.flatnonzero(of_patients | (grave & just_opened))

    def _grave_mentions(self, kind: str, always_recorded: Mask) -> GraveMentions:
        """A name that the ledger lacks on an old report is fresh only if the ledger would have had it.

        It would have if the report was already grave and is read as before, or if the name is ``always_recorded``.
        """
        listed = getattr(self.reports, kind).at(self._grave_rows)
        report = np.repeat(self._grave_rows, listed.sizes())
        row = self.seen.row[report]
        earlier = self.mentions.filter(pc.field("kind") == kind)
        in_ledger = pair_codes(earlier["report"].to_numpy(), numbers_of(earlier["name"], listed.names))
        recorded = among(pair_codes(row, listed.codes), in_ledger[in_ledger >= 0])
        followed = among(row, self.mentions["report"].to_numpy()) & (kind in self.read_alike)
        gained = ~recorded & (followed | always_recorded[listed.codes]) & self.follow_ups
        fresh = self.present[report] & ((row == NEVER) | gained)
        return GraveMentions(listed.names, report, listed.codes, recorded, fresh)


def take_in(reports: Reports, patient: NDArray[np.integer], last: Scan | None, run: Run) -> Intake:
    answers = answers_to("fatal", reports.covariates)
    fatal = np.zeros(len(reports), bool) if answers is None else answers == YES
    watched = _matching(reports, run.watch.terms)
    watched_before = _matching(reports, last.record.watch.terms if last else ())
    intake = partial(Intake, reports, patient, fatal, watched, watched_before)
    present = patient != NEVER
    if last is None:
        return intake(opening(reports, fatal, _backlog(reports, present, run), fatal))

    follow_ups = not same_files(last.record, run)
    table = read_table(last, "ledger-reports")
    mentions = read_table(last, "ledger-mentions")
    if table is not None and mentions is not None:
        alike = read_alike(last.record, run)
        return intake(look_up(reports, fatal, table, "ids" in alike), mentions, follow_ups, alike)

    # The folder is of an older format, or has lost its record of the reports.
    counts = read_table(last, "counts") if follow_ups else None
    unrecorded = UnrecordedPast(last.record, run, counts, counting_differences(last.record, run))
    old = _backlog(reports, present, run)
    known_dead = fatal
    untraced: list[dict[str, Any]] = []
    if follow_ups:
        old, known_dead, untraced = unrecorded.sort_out(reports, old, present, fatal, watched & watched_before)
    caveat = unrecorded.caveat(untraced)
    logging.getLogger("pvsignal").warning("%s", caveat)
    latest = old & came_with(reports, last.record)
    seen = opening(reports, fatal, old & ~latest, known_dead).with_scan(last.record.number, latest, known_dead)
    return intake(seen, untraced=untraced, caveats=[caveat])


def _matching(reports: Reports, terms: Sequence[str]) -> Mask:
    found = np.zeros(len(reports.events.names), bool)
    found[match_terms(terms, reports.events.names)[0]] = True
    return found


def _backlog(reports: Reports, present: Mask, run: Run) -> Mask:
    """It also has the reports that --where and --among leave out: they are no news when those options change."""
    as_of = run.settings["as_of"]
    if as_of is None:
        return np.ones(len(reports), bool)
    return present | received_by(reports, date.fromisoformat(as_of))


def among(values: NDArray[np.integer], others: NDArray[np.integer]) -> Mask:
    """``np.isin``, but several times faster on numbers that are nearly in order, as these are."""
    others = np.sort(others, kind="stable")
    return np.searchsorted(others, values, "right") > np.searchsorted(others, values, "left")
