"""What the doubts need to know of the reports. Each part is made when it is first needed, or comes from the index."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from pvsignal.model.jit.compiled import Codes, Ints
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.outcomes import outcomes_of
from pvsignal.signals.cohort.patients import patients_of
from pvsignal.signals.cohort.selection import selection_key
from pvsignal.signals.cohort.study import Study
from pvsignal.signals.doubts.burst import Spread, spreads_of
from pvsignal.signals.doubts.indication import Indications, indications_of
from pvsignal.signals.doubts.late import Delays, delays_of
from pvsignal.signals.doubts.pairs import Listed
from pvsignal.signals.doubts.suspicion import Suspects, suspects_of

Part = TypeVar("Part")


class Background:
    """Reports keep the rows that they were read in; those that are left out weigh nothing.

    For ``few`` events the costly parts are made only as far as those events need them, with the same results.
    """

    def __init__(self, study: Study, few: bool) -> None:
        self.study = study
        self.few = few
        self._reports = study.cohort.reports
        self.drugs = self._reports.drugs
        self.merged = study.cohort.merged
        self._parts: dict[str, Any] = {}
        self._lock = threading.RLock()

    def prepare(self) -> None:
        """Make every part, for the index or for another process."""
        self.few = False
        self.unchecked()  # which makes the part of each doubt
        self.outcomes()
        self.patients()
        self.names("events")
        if self.indications():
            self.names("indications")

    def __getstate__(self) -> dict[str, Any]:
        self.prepare()
        return {"study": self.study, "drugs": self.drugs, "merged": self.merged, "_parts": self._parts, "few": False}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    def forget(self) -> None:
        """Free the parts' memory. Any that is needed after all is made again."""
        self._parts.clear()

    def let_go(self) -> None:
        """A single question holds no more of the index in memory than one of its steps needs."""
        if self.few:
            self._reports.store.let_go()

    def listing(self, kind: str, places: Ints, codes: Ints) -> Listed:
        """The reports that list each of these ``events`` or ``indications``."""
        names, weights = self.names(kind), self.study.weights
        rows = [names.rows(code) for code in codes.tolist()]
        place, report = np.repeat(places, [len(each) for each in rows]), np.concatenate([places[:0], *rows])
        if weights is None:
            return Listed(place, report, np.ones(len(report)))
        return Listed(place, report, weight := weights[report]).take(weight > 0)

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

    def patients(self, among: Ints | None = None) -> Codes | None:
        """By report, right at least for the rows ``among``. None where duplicates have been merged."""
        settings = self.study.settings
        if settings.duplicates == "merge":
            return None
        if self.few:
            return patients_of(self._reports, settings, among)
        return self._held("patients", lambda: patients_of(self._reports, settings))

    @property
    def _key(self) -> object:
        return selection_key(self.study.settings)

    def names(self, kind: str) -> Mentions:
        def make() -> Mentions:
            names = self._reports.events if kind == "events" else self._reports.lists[kind]
            return names if self.few or names.by_name else names.with_rows()

        return self._held(f"reports by {kind}", make)

    def _once(self, name: str, key: object, make: Callable[[], Part]) -> Part:
        return self._held(name, lambda: self._reports.kept(name, key, make))

    def _held(self, name: str, make: Callable[[], Part]) -> Part:
        with self._lock:
            if name not in self._parts:
                self._parts[name] = make()
            return self._parts[name]
