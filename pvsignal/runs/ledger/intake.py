"""An input set against the ledger, report by report. This is the one place that says what is new."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.reports.outcomes import YES, answers_to
from pvsignal.reports.reports import Reports
from pvsignal.runs import migration
from pvsignal.runs.folder import Scan, read_table
from pvsignal.runs.ledger.reports import NEVER, Mask, Seen, look_up, opening
from pvsignal.runs.news.baseline import same_files
from pvsignal.runs.news.changes import counting_differences, read_alike
from pvsignal.runs.pairs import numbers_of
from pvsignal.runs.schemas import BACKLOG, MENTIONS
from pvsignal.runs.terms import match_terms


@dataclass(frozen=True)
class Cells:
    """The drugs, or the events, of the grave reports: report ``report[i]`` has the name numbered ``code[i]``."""

    names: tuple[str, ...]
    report: NDArray[np.int64]
    code: NDArray[np.int32]
    recorded: Mask  # the ledger has it
    fresh: Mask  # it came with this input


@dataclass(frozen=True, eq=False)
class Intake:
    """An input set against the ledger. Masks are by report as read, but for the two of events.

    ``patient`` is the row of the report that stands for each, or NEVER for one that the scan leaves out. An old report
    can have gained a name only if there may be ``follow_ups``, which the same files read in another way do not have.
    """

    reports: Reports
    patient: NDArray[np.integer]
    fatal: Mask
    seen: Seen
    mentions: pa.Table
    watched: Mask
    watched_before: Mask
    follow_ups: bool
    read_alike: Collection[str]
    unnamed: list[dict[str, Any]]  # rows of ARRIVALS whose reports cannot be named, as the folder had no record of them

    @cached_property
    def present(self) -> Mask:
        return self.patient != NEVER

    @cached_property
    def died(self) -> Mask:
        return self.present & self.fatal & (self.seen.scan("fatal_since") == NEVER)

    @cached_property
    def drugs(self) -> Cells:
        return self._cells("drugs", np.zeros(len(self.reports.drugs.names), bool))

    @cached_property
    def events(self) -> Cells:
        return self._cells("events", self.watched_before)

    def brings_anything(self) -> bool:
        arrived = self.present & (self.seen.row == NEVER)
        return bool(self.unnamed) or any(map(np.any, (arrived, self.died, self.drugs.fresh, self.events.fresh)))

    def next_mentions(self, seen: Seen) -> pa.Table:
        tables = [self.mentions]
        for kind, cells in (("drugs", self.drugs), ("events", self.events)):
            rows = seen.row[cells.report[~cells.recorded]]
            names = pa.array(cells.names, pa.string()).take(cells.code[~cells.recorded])
            tables.append(pa.table([rows, pa.repeat(kind, len(rows)), names], schema=MENTIONS))
        return pa.concat_tables(tables)

    @cached_property
    def _grave_rows(self) -> NDArray[np.int64]:
        """All the reports of a patient who died or has a watched event; and such reports of the backlog."""
        grave = self.fatal | self.reports.events.listing(np.flatnonzero(self.watched).tolist())
        of_patients = among(self.patient, self.patient[grave & self.present])
        just_opened = (self.seen.scan("last_scan") == BACKLOG) & (len(self.mentions) == 0)
        return np.flatnonzero(of_patients | (grave & just_opened))

    def _cells(self, kind: str, always_recorded: Mask) -> Cells:
        """A name that the ledger lacks on an old report is fresh only if the ledger would have had it."""
        listed = getattr(self.reports, kind).at(self._grave_rows)
        report = np.repeat(self._grave_rows, listed.sizes())
        row = self.seen.row[report]
        earlier = self.mentions.filter(pc.field("kind") == kind)
        earlier_cells = earlier["report"].to_numpy().astype(np.int64) << 32 | numbers_of(earlier["name"], listed.names)
        recorded = among(row << 32 | listed.codes, earlier_cells[earlier_cells >= 0])
        followed = among(row, self.mentions["report"].to_numpy()) & (kind in self.read_alike)
        gained = ~recorded & (followed | always_recorded[listed.codes]) & self.follow_ups
        return Cells(listed.names, report, listed.codes, recorded, self.present[report] & ((row == NEVER) | gained))


def take_in(reports: Reports, patient: NDArray[np.integer], last: Scan | None, run: dict[str, Any]) -> Intake:
    answers = answers_to("fatal", reports.covariates)
    fatal = np.zeros(len(reports), bool) if answers is None else answers == YES
    watched = _matching(reports, run["watch"]["terms"])
    watched_before = _matching(reports, last.run["watch"]["terms"] if last else ())
    table = None if last is None else read_table(last, "ledger-reports")
    mentions = None if last is None else read_table(last, "ledger-mentions")
    if last is None or table is None or mentions is None:
        seen, unnamed = _first_record(reports, patient != NEVER, fatal, watched & watched_before, last, run)
        return Intake(
            reports, patient, fatal, seen, MENTIONS.empty_table(), watched, watched_before, False, (), unnamed
        )
    alike = read_alike(last.run, run)
    seen = look_up(reports, fatal, table, "ids" in alike)
    follow_ups = not same_files(last.run, run)
    return Intake(reports, patient, fatal, seen, mentions, watched, watched_before, follow_ups, alike, [])


def _matching(reports: Reports, terms: Sequence[str]) -> Mask:
    found = np.zeros(len(reports.events.names), bool)
    found[match_terms(terms, reports.events.names)[0]] = True
    return found


def _first_record(
    reports: Reports, present: Mask, fatal: Mask, watched: Mask, last: Scan | None, run: dict[str, Any]
) -> tuple[Seen, list[dict[str, Any]]]:
    """The backlog also has the reports that --where and --among leave out: they are no news when that changes."""
    as_of = run["settings"]["as_of"]
    old = present | (migration.received_by(reports, date.fromisoformat(as_of)) if as_of else True)
    if last is None:
        return opening(reports, fatal, old, fatal), []

    # The folder is an older one, or has lost its record.
    known_dead = fatal
    unnamed: list[dict[str, Any]] = []
    counts = None if same_files(last.run, run) else read_table(last, "counts")
    evidence = migration.Evidence(last.run, run, counts, counting_differences(last.run, run))
    if not same_files(last.run, run):
        old, known_dead, unnamed = evidence.sort_out(reports, old, present, fatal, watched)
    run["caveats"].append(evidence.in_words(unnamed))
    logging.getLogger("pvsignal").warning("%s", run["caveats"][-1])
    latest = old & migration.came_with(reports, last.run)
    seen = opening(reports, fatal, old & ~latest, known_dead)
    return seen.with_scan(len(last.run["dates"]), latest, known_dead), unnamed


def among(values: NDArray[np.integer], others: NDArray[np.integer]) -> Mask:
    """``np.isin``, but several times faster on numbers that are nearly in order, as these are."""
    others = np.sort(others, kind="stable")
    return np.searchsorted(others, values, "right") > np.searchsorted(others, values, "left")
