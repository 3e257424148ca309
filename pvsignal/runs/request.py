"""What a scan is asked to do, and all that is settled before any event is fitted."""

import os
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from datetime import date, timedelta
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.detection.detector import Detector
from pvsignal.detection.interactions.detector import DetectorWithInteractions
from pvsignal.reading.options import SideTable
from pvsignal.reports.reports import Reports
from pvsignal.runs.known import Known
from pvsignal.runs.ledger.earlier import new_names
from pvsignal.runs.pairs import renamed
from pvsignal.runs.record import FORMAT_VERSION, Run, Watch
from pvsignal.runs.terms import match_terms
from pvsignal.runs.work.fingerprint import code_versions, content_of, fingerprint
from pvsignal.runs.work.plan import Plan, make_plan
from pvsignal.study.settings import Settings


@dataclass(frozen=True)
class Request:
    """What to scan. ``read`` is called once the folder is held."""

    read: Callable[[], Reports]
    settings: Settings
    events: Sequence[str] | None
    known: "SideTable | None"
    jobs: int | None
    scheduler: str | None
    skipped: Sequence[str] = ()
    watched: Sequence[str] = ()
    interactions: bool = False


@dataclass(frozen=True, eq=False)
class Prepared:
    """A request whose reports have been read, and whose lists have been matched with their names."""

    request: Request
    reports: Reports
    detector: Detector
    known: Known
    skipped: list[int]  # the events of --skip-events
    plan: Plan
    watch: Watch

    @cached_property
    def fingerprint(self) -> str:
        reading = self.reports.audit.as_json()
        facts = {
            "format_version": FORMAT_VERSION,
            "versions": code_versions(),
            "settings": self.detector.describe(),
            "interactions": self.request.interactions,
            "skip_events": list(self.request.skipped),
            "watch": asdict(self.watch),
            "inputs": sorted(source["sha256"] for source in reading["inputs"]),
            "options": reading["options"],
            "plan": [self.plan.parts, self.plan.left_out],
            "known": self.known.table.to_pylist(),
        }
        return fingerprint(self.reports, self.request.settings, facts)

    def run(self, started: date) -> Run:
        """The record of a scan that was ``started`` on that day, as if it were its folder's first."""
        settings = self.request.settings
        reading = self.reports.audit.as_json()
        inputs = reading.pop("inputs")
        reading["placeholders"].pop("fatal", None)  # these are ids, and run.json may be more readable than the input
        sides = {"prior": settings.prior, "same_patient": settings.same_patient}
        day = self._date(started)
        return Run(
            versions=code_versions(),
            settings=self.detector.describe(),
            interactions=self.request.interactions,
            skip_events=list(self.request.skipped),
            watch=self.watch,
            fingerprint=self.fingerprint,
            content=content_of(self.detector),
            date=day,
            dates=[day],
            adjustment=self.detector.study.adjustment.described(),
            unchecked_doubts=self.detector.unchecked_doubts(),
            counts={"reports": self.detector.total},
            inputs=inputs,
            setting_files={
                name: os.fspath(path) for name, path in sides.items() if isinstance(path, str | os.PathLike)
            },
            working_folder=os.getcwd(),
            reading=reading,
            origin=self.fingerprint,
        )

    def _date(self, started: date) -> date:
        """The date of the data where they give one, so that the tables do not depend on when the scan was run."""
        if isinstance(self.request.settings.as_of, date):
            return self.request.settings.as_of
        if "received" not in self.reports.covariates.column_names:
            return started
        received = self.reports.covariates["received"]
        # One day's grace for time zones. Anything later is a typing error, and must not date every signal.
        latest = started + timedelta(days=1)
        return pc.max(received.filter(pc.less_equal(received, pa.scalar(latest)))).as_py() or started


def prepare(request: Request, known: Known) -> Prepared:
    reports = request.read()
    events = reports.events.names
    detector = (DetectorWithInteractions if request.interactions else Detector)(reports, request.settings)
    known = Known(renamed(known.table, new_names(known.table["drug"].to_pylist(), reports.drugs)))
    known.note_unmatched(events, reports.drugs.names)
    skipped, _ = match_terms(request.skipped, events, "skip_events")
    plan = make_plan(reports.events, detector.study, request.events, skipped)
    watched, unmatched = match_terms(request.watched, events, "watch")
    watch = Watch([events[event] for event in watched], unmatched, sorted(set(request.watched)))
    return Prepared(request, reports, detector, known, skipped, plan, watch)
