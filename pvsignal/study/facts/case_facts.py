"""All that may be asked of a study's reports once it is fitted. Each part is made on first use, or is in the index."""

import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from pvsignal.model.jit.compiled import Codes, Floats, Ints
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.outcomes import outcomes_of
from pvsignal.reports.reports import Reports
from pvsignal.study.cohort.patients import patients_of
from pvsignal.study.cohort.selection import Cohort, selection_key
from pvsignal.study.facts.indications import indications_of
from pvsignal.study.facts.listings import ReportsByEvent
from pvsignal.study.settings import Settings

FEW_NAMES = 10  # are quicker to look for one by one than it is to sort all reports by name

Part = TypeVar("Part")

# A function of the reports and their weights, such as ``delays_of``. It gives None if the reports do not say. Its
# result goes into the index and to a cluster's workers, so it is a named tuple of arrays and plain values, without ids.
Fact = Callable[[Reports, Floats | None], Part]


class CaseFacts:
    """Reports keep the rows that they were read in; those that are left out weigh nothing.

    Until it is prepared, the costly parts are made only as far as each question needs them, with the same results.
    A pickled copy has only the parts that had been made, and no reports.
    """

    def __init__(self, cohort: Cohort, settings: Settings, given_weights: Floats | None) -> None:
        self.merged = cohort.merged
        self._reports = cohort.reports
        self._chosen = cohort.chosen
        self._settings = settings
        self._given_weights = given_weights
        self._patients_from: CaseFacts | None = None
        self._parts: dict[str, Any] = {}
        self._lock = threading.RLock()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_reports", "_lock", "weights")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    @cached_property
    def weights(self) -> Floats | None:
        """By report. None if all count once."""
        if self._given_weights is None and self._chosen is not None:
            return self._chosen.astype(float)
        return self._given_weights

    def weights_at(self, rows: Ints) -> Floats:
        if self._given_weights is not None:
            return self._given_weights[rows]
        return np.ones(len(rows)) if self._chosen is None else self._chosen[rows].astype(float)

    def of(self, fact: Fact[Part]) -> Part:
        """What that function says of these reports. It is called once."""

        def from_index_or_reports() -> Part:
            key = selection_key(self._settings)
            return self._reports.kept(fact.__name__, key, lambda: fact(self._reports, self.weights))

        return self._once(fact.__name__, from_index_or_reports)

    def outcomes(self) -> dict[str, np.ndarray]:
        """``serious`` and ``fatal``, where the reports have them: each report's answer."""
        return self._whatever_the_cohort("outcomes", lambda: outcomes_of(self._reports.covariates))

    def listing(self, kind: str, places: Ints, codes: Ints) -> ReportsByEvent:
        """The reports that count and list each of these ``events`` or ``indications``."""
        rows = self._rows(kind, codes.tolist())
        place = np.repeat(places, [len(each) for each in rows])
        report = np.concatenate([np.zeros(0, np.int64), *rows])
        weight = self.weights_at(report)
        return ReportsByEvent(place, report, weight).take(weight > 0)

    def patients(self, among: Ints) -> Codes | None:
        """By report, right at least for the rows ``among``. None where duplicates have been merged."""
        if self._patients_from is not None:
            return self._patients_from.patients(among)
        if self._settings.duplicates == "merge":
            return None
        if "patients" in self._parts:
            return cast(Codes, self._parts["patients"])
        return patients_of(self._reports, self._settings, among)

    def for_other_events(self, cohort: Cohort) -> "CaseFacts":
        """For the same reports with their events regrouped. Duplicates are still told by the terms as reported."""
        facts = CaseFacts(cohort, self._settings, self._given_weights)
        facts._patients_from = self
        return facts

    def prepare(self) -> None:
        """Make in full what would otherwise be looked up for each event."""
        self.outcomes()
        if self._settings.duplicates == "keep":
            self._once("patients", lambda: patients_of(self._reports, self._settings))
        self._by_name("events")
        if self.of(indications_of):
            self._by_name("indications")

    def forget(self) -> None:
        """Free the parts' memory. Any that is needed after all is made again."""
        self._parts.clear()

    def _rows(self, kind: str, codes: list[int]) -> list[np.ndarray]:
        part = f"reports by {kind}"
        if len(codes) <= FEW_NAMES and part not in self._parts and not self._reports.store.keeps(part, None):
            return [self._mentions(kind).rows(code) for code in codes]
        starts, rows = self._by_name(kind)
        return [rows[starts[code] : starts[code + 1]] for code in codes]

    def _by_name(self, kind: str) -> Any:
        """Where each name's reports start, and their rows."""
        return self._whatever_the_cohort(f"reports by {kind}", lambda: self._mentions(kind).with_rows().by_name)

    def _mentions(self, kind: str) -> Mentions:
        return self._reports.events if kind == "events" else self._reports.lists[kind]

    def _whatever_the_cohort(self, name: str, make: Callable[[], Part]) -> Part:
        return self._once(name, lambda: self._reports.kept(name, None, make))

    def _once(self, name: str, make: Callable[[], Part]) -> Part:
        with self._lock:
            if name not in self._parts:
                self._parts[name] = make()
            return cast(Part, self._parts[name])
