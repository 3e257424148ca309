"""What the doubts need to know of the reports. Each part is made when it is first needed, or comes from the index."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from pvsignal.judgement.doubts.burst import Spread, spreads_of
from pvsignal.judgement.doubts.indication import Indications, indications_of
from pvsignal.judgement.doubts.late import Delays, delays_of
from pvsignal.judgement.doubts.pairs import ReportsByEvent
from pvsignal.judgement.doubts.suspicion import Suspects, suspects_of
from pvsignal.model.jit.compiled import Codes, Floats, Ints
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.outcomes import outcomes_of
from pvsignal.study.cohort.patients import patients_of
from pvsignal.study.cohort.selection import selection_key
from pvsignal.study.study import Study

FEW_NAMES = 10  # are quicker to look for one by one than it is to sort all reports by name

Part = TypeVar("Part")


class CaseFacts:
    """Reports keep the rows that they were read in; those that are left out weigh nothing.

    Until it is prepared, the costly parts are made only as far as each question needs them, with the same results.
    """

    def __init__(self, study: Study) -> None:
        self.study = study
        self.merged = study.cohort.merged
        self._reports = study.cohort.reports
        self._parts: dict[str, Any] = {}
        self._lock = threading.RLock()

    def prepare(self) -> None:
        """Make every part: for many events, for the index, or for another process."""
        self.unchecked()  # which makes the part of each doubt
        self.outcomes()
        if self.study.settings.duplicates == "keep":
            self._held("patients", lambda: patients_of(self._reports, self.study.settings))
        self._by_name("events")
        if self.indications():
            self._by_name("indications")

    def __getstate__(self) -> dict[str, Any]:
        self.prepare()
        return {"study": self.study, "merged": self.merged, "_parts": self._parts}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    def forget(self) -> None:
        """Free the parts' memory. Any that is needed after all is made again."""
        self._parts.clear()

    def listing(self, kind: str, places: Ints, codes: Ints) -> ReportsByEvent:
        """The reports that list each of these ``events`` or ``indications``."""
        rows = self._rows(kind, codes.tolist())
        place = np.repeat(places, [len(each) for each in rows])
        report = np.concatenate([places[:0], *rows])
        weight = self.weights(report)
        return ReportsByEvent(place, report, weight).take(weight > 0)

    def weights(self, rows: Ints) -> Floats:
        study = self.study
        if study.given_weights is not None:
            return study.given_weights[rows]
        return np.ones(len(rows)) if study.chosen is None else study.chosen[rows].astype(float)

    def outcomes(self) -> dict[str, np.ndarray]:
        return self._once("outcomes", None, lambda: outcomes_of(self._reports.covariates))

    def spreads(self) -> list[Spread]:
        study = self.study
        return self._once("spreads", self._key, lambda: spreads_of(self._reports, study.weights, study.drug_reports))

    def indications(self) -> Indications | None:
        return self._once("indications", self._key, lambda: indications_of(self._reports, self.study.weights))

    def delays(self) -> Delays | None:
        return self._once("delays", self._key, lambda: delays_of(self._reports, self.study.weights))

    def suspects(self) -> Suspects | None:
        return self._once("suspects", None, lambda: suspects_of(self._reports))

    def unchecked(self) -> list[str]:
        """The doubts that cannot be raised, since the reports do not say what they rest on."""
        needs = {
            "indication": self.indications(),
            "burst": self.spreads(),
            "late": self.delays(),
            "not suspected": self.suspects(),
        }
        return [doubt for doubt, part in needs.items() if not part]

    def patients(self, among: Ints) -> Codes | None:
        """By report, right at least for the rows ``among``. None where duplicates have been merged."""
        settings = self.study.settings
        if settings.duplicates == "merge":
            return None
        if "patients" in self._parts:
            return cast(Codes, self._parts["patients"])
        return patients_of(self._reports, settings, among)

    @property
    def _key(self) -> object:
        return selection_key(self.study.settings)

    def _rows(self, kind: str, codes: list[int]) -> list[np.ndarray]:
        part = f"reports by {kind}"
        if len(codes) <= FEW_NAMES and part not in self._parts and not self._reports.store.keeps(part, None):
            return [self._mentions(kind).rows(code) for code in codes]
        starts, rows = self._by_name(kind)
        return [rows[starts[code] : starts[code + 1]] for code in codes]

    def _by_name(self, kind: str) -> Any:
        """Where each name's reports start, and their rows."""
        return self._once(f"reports by {kind}", None, lambda: self._mentions(kind).with_rows().by_name)

    def _mentions(self, kind: str) -> Mentions:
        return self._reports.events if kind == "events" else self._reports.lists[kind]

    def _once(self, name: str, key: object, make: Callable[[], Part]) -> Part:
        return self._held(name, lambda: self._reports.kept(name, key, make))

    def _held(self, name: str, make: Callable[[], Part]) -> Part:
        with self._lock:
            if name not in self._parts:
                self._parts[name] = make()
            return self._parts[name]
