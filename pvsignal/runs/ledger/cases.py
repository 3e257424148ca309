"""The deaths and watched cases that a scan brings. This is the one place that says whether a case is new.

Reports are compared with the ledger one by one, and what they bring is then counted by patient. So a further report
of one patient is no second death, and a change in who is merged with whom brings nothing.
"""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from scipy import sparse

from pvsignal.reports.groups import reported_terms
from pvsignal.reports.reports import Reports
from pvsignal.runs.interactions import Exposures
from pvsignal.runs.ledger.reports import NEVER, Mask, Seen
from pvsignal.runs.pairs import numbers_of, tally
from pvsignal.runs.schemas import BACKLOG, DEATHS, MENTIONS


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
        return bool(arrived.any() or self.died.any() or self.drugs.fresh.any() or self.events.fresh.any())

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
        of_patients = _among(self.patient, self.patient[grave & self.present])
        just_opened = (self.seen.scan("last_scan") == BACKLOG) & (len(self.mentions) == 0)
        return np.flatnonzero(of_patients | (grave & just_opened))

    def _cells(self, kind: str, always_recorded: Mask) -> Cells:
        """A name that the ledger lacks on an old report is fresh only if the ledger would have had it."""
        listed = getattr(self.reports, kind).at(self._grave_rows)
        report = np.repeat(self._grave_rows, listed.sizes())
        row = self.seen.row[report]
        earlier = self.mentions.filter(pc.field("kind") == kind)
        earlier_cells = earlier["report"].to_numpy().astype(np.int64) << 32 | numbers_of(earlier["name"], listed.names)
        recorded = _among(row << 32 | listed.codes, earlier_cells[earlier_cells >= 0])
        followed = _among(row, self.mentions["report"].to_numpy()) & (kind in self.read_alike)
        gained = ~recorded & (followed | always_recorded[listed.codes]) & self.follow_ups
        return Cells(listed.names, report, listed.codes, recorded, self.present[report] & ((row == NEVER) | gained))


class Patients:
    """The grave patients for whom scan ``number`` brings anything, as they are now and as they were known before."""

    def __init__(self, intake: Intake, number: int) -> None:
        drugs = intake.drugs
        events = intake.events
        # A rescan that adds to the watch list also looks at the reports that came with the scan that it repeats.
        newly_watched = (intake.watched & ~intake.watched_before)[events.code]
        to_see = events.fresh | (newly_watched & (intake.seen.scan("first_scan")[events.report] == number))
        changed = intake.died.copy()
        changed[drugs.report[drugs.fresh]] = True
        changed[events.report[to_see]] = True
        patients = np.unique(intake.patient[changed & intake.present])
        rows = np.flatnonzero(_among(intake.patient, patients))
        place = np.full(len(changed), NEVER)
        place[rows] = np.searchsorted(patients, intake.patient[rows])

        def listing(cells: Cells, keep: Mask | bool) -> sparse.csr_array:
            chosen = keep & (place[cells.report] != NEVER)
            where = place[cells.report[chosen]], cells.code[chosen]
            return sparse.csr_array((np.ones(chosen.sum(), bool), where), (len(patients), len(cells.names)))

        def having(mask: Mask) -> Mask:
            return _among(np.arange(len(patients)), place[mask])

        self.number = number
        self.watched = intake.watched
        self.drugs = listing(drugs, True)
        self.events = listing(events, True)
        self.drugs_before = listing(drugs, ~drugs.fresh)
        self.events_before = listing(events, ~events.fresh)
        self.events_seen = listing(events, ~to_see)
        self.dead = having(intake.fatal)
        self.dead_before = self.dead & having(intake.seen.scan("fatal_since") != NEVER)
        gained_drug = np.diff(self.drugs.indptr) > np.diff(self.drugs_before.indptr)
        told = having(intake.died) | (self.dead & gained_drug)

        # Each is told under the id of a report that brings the news, a fatal one if there is one.
        rows = rows[np.lexsort((~changed[rows], ~intake.died[rows]))]
        ids = defaultdict(list)
        for patient, report_id in zip(place[rows].tolist(), intake.reports.ids.take(rows).to_pylist(), strict=True):
            ids[patient].append(report_id)
        self.deaths = self._deaths(intake.reports, {patient: ids[patient] for patient in np.flatnonzero(told).tolist()})

    def _deaths(self, reports: Reports, ids: dict[int, list[str]]) -> pa.Table:
        is_term = reported_terms(reports).counts() > 0 if ids else ()

        def codes(matrix: sparse.csr_array, patient: int) -> list[int]:
            return matrix.indices[matrix.indptr[patient] : matrix.indptr[patient + 1]].tolist()

        rows = [
            {
                "report_id": own[0],
                "scan": self.number,
                "drugs": [reports.drugs.names[code] for code in codes(self.drugs, patient)],
                "events": [reports.events.names[code] for code in codes(self.events, patient) if is_term[code]],
                "same_patient": own[1:],
                "known": bool(self.dead_before[patient]),
            }
            for patient, own in ids.items()
        ]
        return pa.Table.from_pylist(rows, DEATHS)

    def gains(self, exposures: Exposures) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Events x exposures: the new deaths, and the new cases of watched events."""
        now = exposures.of(self.drugs)
        before = exposures.of(self.drugs_before)
        deaths = tally(self.events, now, self.dead) - tally(self.events_before, before, self.dead_before)
        cases = tally(self.events, now) - tally(self.events_seen, before)
        return deaths.maximum(0), sparse.csr_array(cases.multiply(self.watched[:, None])).maximum(0)


def _among(values: NDArray[np.integer], others: NDArray[np.integer]) -> Mask:
    """``np.isin``, but several times faster on numbers that are nearly in order, as these are."""
    others = np.sort(others, kind="stable")
    return np.searchsorted(others, values, "right") > np.searchsorted(others, values, "left")
