"""The drug and the event that are being assessed, with their reports."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pvsignal.case_series.definition import CaseDefinition, pooled
from pvsignal.detection.detector import Detector, FitResult
from pvsignal.errors import NoEstimateError
from pvsignal.model.jit.compiled import Flags, Ints
from pvsignal.reports.reports import Reports
from pvsignal.study.cohort.selection import Cohort, among_chosen, choose_cohort
from pvsignal.study.facts.case_facts import CaseFacts
from pvsignal.study.settings import Settings

Row = dict[str, Any]

# What is kept of a row of the signal table, wherever the pair is fitted again.
FIGURES = ("cases", "drug_reports", "odds_ratio", "ci_low", "ci_high", "status", "evidence", "doubts")


@dataclass(frozen=True, eq=False)
class AssessedPair:
    """``event`` is a number among the cohort's events, which have one more than ``as_read`` if terms are pooled."""

    as_read: Reports
    settings: Settings
    definition: CaseDefinition
    drug: int
    cohort: Cohort
    event: int

    @classmethod
    def of(cls, as_read: Reports, settings: Settings, definition: CaseDefinition, drug: int) -> "AssessedPair":
        cohort, event = pooled(choose_cohort(as_read, settings), definition)
        return cls(as_read, settings, definition, drug, cohort, event)

    def under(self, settings: Settings) -> "AssessedPair":
        return AssessedPair.of(self.as_read, settings, self.definition, self.drug)

    @property
    def drug_name(self) -> str:
        return self.as_read.drugs.names[self.drug]

    @property
    def terms(self) -> list[str]:
        return [self.as_read.events.names[term] for term in self.definition.terms]

    @cached_property
    def rows(self) -> Ints:
        """Of the reports that stand for the drug's patients."""
        return among_chosen(self.cohort.reports.drugs.rows(self.drug), self.cohort.chosen)

    @cached_property
    def drug_reports(self) -> Reports:
        """One for each of ``rows``."""
        return self.cohort.reports.at(self.rows)

    @cached_property
    def is_case(self) -> Flags:
        return self.drug_reports.events.listing([self.event])

    @cached_property
    def detector(self) -> Detector:
        return Detector(self.cohort.reports, self.settings, cohort=self.cohort)

    @property
    def facts(self) -> CaseFacts:
        return self.detector.study.facts

    @cached_property
    def fitted(self) -> FitResult:
        return self.detector.fit([self.event], [self.drug])

    @cached_property
    def estimate(self) -> Row:
        """The pair's row of the signal table."""
        return self._row_in(self.fitted)

    @property
    def figures(self) -> Row:
        return _figures(self.estimate, self.fitted)

    def refitted(self) -> Row:
        """Its ``figures``, without the work that only the rest of an assessment needs."""
        detector = Detector(self.cohort.reports, self.settings, cohort=self.cohort, with_ebgm=False)
        fitted = detector.fit([self.event], [self.drug], others=False)
        return _figures(self._row_in(fitted), fitted)

    def _row_in(self, fitted: FitResult) -> Row:
        for row in fitted.pairs.to_pylist():
            if row["drug"] == self.drug_name:
                return dict(row)
        raise NoEstimateError(f"{self.definition.name} could not be fitted: {fitted.events['note'][0]}")


def _figures(row: Row, fitted: FitResult) -> Row:
    """With the cases and the reports of all drugs, from which those of the comparison group follow."""
    return {name: row[name] for name in (*FIGURES, "event_reports")} | {"reports": fitted.total}
