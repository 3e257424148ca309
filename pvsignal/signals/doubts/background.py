"""What the doubts need to know of the reports. Each part is made when it is first needed, or comes from the index."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from pvsignal.model.jit.compiled import Codes, Ints
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.outcomes import outcomes_of
from pvsignal.reports.reports import Reports
from pvsignal.signals.cohort.selection import patients_of, selection_key
from pvsignal.signals.cohort.study import Study
from pvsignal.signals.doubts.burst import Spread, spreads_of
from pvsignal.signals.doubts.indication import Indications, indications_of
from pvsignal.signals.doubts.pairs import Listed

Part = TypeVar("Part")


class Background:
    """Reports keep the rows that they were read in; those that are left out weigh nothing.

    For ``few`` events the costly parts are made only as far as those events need them, with the same results.
    """

    def __init__(self, reports: Reports, study: Study, few: bool, patients: Codes | None = None) -> None:
        self.study, self.drugs, self._reports, self.few = study, reports.drugs, reports, few
        self._parts: dict[str, Any] = {} if patients is None else {"patients": patients}
        self._lock = threading.RLock()

    def prepare(self) -> None:
        """Make every part, for the index or for another process."""
        self.few = False
        self.outcomes(), self.spreads(), self.patients(), self.names("events")
        if self.indications():
            self.names("indications")

    def __getstate__(self) -> dict[str, Any]:
        self.prepare()
        return {"study": self.study, "drugs": self.drugs, "_parts": self._parts, "few": False}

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

    def patients(self, among: Ints | None = None) -> Codes | None:
        """By report, right at least for the rows ``among``. None where duplicates have been merged."""
        settings = self.study.settings
        if settings.duplicates == "merge":
            return None
        if self.few:
            return patients_of(self._reports, settings, among).kept
        return self._held("patients", lambda: patients_of(self._reports, settings).kept)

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
