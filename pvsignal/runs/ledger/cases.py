"""The deaths and watched cases that an intake brings, counted by patient.

So a further report of one patient is no second death, and a change in who is merged with whom brings nothing.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa
from scipy import sparse

from pvsignal.reports.groups import reported_terms
from pvsignal.reports.reports import Reports
from pvsignal.runs.interactions import Exposures
from pvsignal.runs.ledger.intake import GraveMentions, Intake, among
from pvsignal.runs.ledger.reports import NEVER, Mask
from pvsignal.runs.pairs import Pair, cells_of, pair_codes, pairs_of, tally
from pvsignal.runs.schemas import ARRIVALS, DEATHS


class GravePatients:
    """The dead or watched patients for whom scan ``number`` brings anything, as they are now and as they were before.

    The matrices are patients x names.
    """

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
        rows = np.flatnonzero(among(intake.patient, patients))
        place = np.full(len(changed), NEVER)
        place[rows] = np.searchsorted(patients, intake.patient[rows])

        def listing(mentions: GraveMentions, keep: Mask | bool) -> sparse.csr_array:
            chosen = keep & (place[mentions.report] != NEVER)
            where = place[mentions.report[chosen]], mentions.code[chosen]
            return sparse.csr_array((np.ones(chosen.sum(), bool), where), (len(patients), len(mentions.names)))

        def having(mask: Mask) -> Mask:
            return among(np.arange(len(patients)), place[mask])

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

    def arrivals(self, events: Sequence[str], exposures: Exposures, labelled: Collection[Pair]) -> pa.Table:
        """This scan's rows of ARRIVALS."""
        deaths, cases = self._gains(exposures)
        event, exposure = sparse.csr_array(deaths + cases).nonzero()
        watched = self.watched[event]
        is_drug = exposure < exposures.drugs
        is_watched_without_drug = watched & (exposure == exposures.no_drug)
        is_followed = np.isin(pair_codes(event, exposure), pair_codes(*np.reshape(exposures.followed, (-1, 2)).T))
        table = pa.table(
            {
                "event": pa.array(events, pa.string()).take(event),
                "drug": pa.array(exposures.names, pa.string()).take(exposure),
                "scan": pa.repeat(self.number, len(event)),
                "deaths": cells_of(deaths, event, exposure),
                "watched_cases": cells_of(cases, event, exposure),
                "watched": watched,
            }
        ).filter(is_drug | is_watched_without_drug | is_followed)
        marks = pa.array([pair in labelled for pair in pairs_of(table)], pa.bool_())
        return table.append_column("labelled", marks).cast(ARRIVALS)

    def _gains(self, exposures: Exposures) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Events x exposures: the new deaths, and the new cases of watched events."""
        now = exposures.of(self.drugs)
        before = exposures.of(self.drugs_before)
        deaths = tally(self.events, now, self.dead) - tally(self.events_before, before, self.dead_before)
        cases = tally(self.events, now) - tally(self.events_seen, before)
        return deaths.maximum(0), sparse.csr_array(cases.multiply(self.watched[:, None])).maximum(0)
