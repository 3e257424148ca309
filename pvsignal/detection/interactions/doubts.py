"""The doubts about an interaction, and what its cases say. They are those of a drug, with the pair in its place."""

from typing import Any

import numpy as np
from scipy import special

from pvsignal.detection.interactions.figures import Row
from pvsignal.detection.interactions.search import stands
from pvsignal.judgement.case_counts import count_merged, count_outcome, count_repeats, deaths_note
from pvsignal.judgement.doubts.known import DOUBTS
from pvsignal.judgement.doubts.signals import InteractionSignal
from pvsignal.model.regression import Term, members
from pvsignal.reports.names import SEPARATOR
from pvsignal.study.facts.listings import ReportsByPair
from pvsignal.study.study import Study
from pvsignal.table.status import has_enough_cases, poisson_equivalent

Figures = dict[str, Any]

_ONLY_PLACE = np.zeros(1, np.int64)  # each event is examined alone


class Examiner:
    """For the pairs of one event's model."""

    def __init__(self, study: Study, event: int) -> None:
        self.study = study
        self._event = np.array([event])
        self._cases = study.facts.listing("events", _ONLY_PLACE, self._event)
        self._patients = study.facts.patients(self._cases.report)

    def examine(self, pair: Term, row: Row) -> Row:
        """The row's last columns, and ``doubt_figures``. Only a signal has doubts."""
        signal = self._as_signal(pair, row)
        found = self._counts(signal.case_reports, row)
        if row["status"] != "signal":
            return found | {"doubt_figures": {}}
        # These two rest on the search among pairs, where a drug's rest on its model.
        figures = {
            "duplicates": self._duplicated(row, found["distinct_cases"]),
            "stand-in": {"drug": row["rival"]} if row["rival"] else None,
        }
        for name, doubt in DOUBTS.items():
            if not doubt.needs_model:
                figures[name] = doubt.raised_for(signal).get(0)
        raised = {name: figures[name] for name in DOUBTS if figures.get(name) is not None}
        return found | {"doubts": SEPARATOR.join(raised) or None, "doubt_figures": raised}

    def _as_signal(self, pair: Term, row: Row) -> InteractionSignal:
        study = self.study
        has_both = np.zeros(len(study.patterns.weights), bool)
        has_both[members(study.patterns, pair)] = True
        with_both = np.flatnonzero(has_both[study.pattern_of])
        drugs = [np.array([drug]) for drug in pair]
        cases = np.array([row["cases"]], float)
        return InteractionSignal(study, _ONLY_PLACE, self._event, drugs, cases, self._cases, with_both)

    def _counts(self, cases: ReportsByPair, row: Row) -> Row:
        facts = self.study.facts
        as_count = round if self.study.whole_counts else float
        counts = {name: count_outcome(answers, cases)[0] for name, answers in facts.outcomes().items()}
        counts["distinct"] = row["cases"]
        if self._patients is not None:
            counts["distinct"] -= count_repeats(cases.pair, self._patients[cases.report], cases.weight, 1)[0]
        found: Row = {f"{name}_cases": as_count(count) for name, count in counts.items() if np.isfinite(count)}
        further_reports, further_deaths = count_merged(facts.merged, cases)
        found["case_reports"] = row["cases"] + as_count(further_reports[0])
        if further_deaths[0]:
            found["note"] = deaths_note(row.get("note"), counts["fatal"], further_deaths[0])
        return found

    def _duplicated(self, row: Row, patients: float) -> Figures | None:
        """As for a drug, nothing is refitted: the evidence is put as observed against expected cases."""
        if not patients < row["cases"]:
            return None
        price = row["price"]
        expected = poisson_equivalent(np.array([row["cases"]], float), np.array([row["delta_bic"] + price]))[0]
        expected *= 1 - (row["cases"] - patients) / row["reports"]
        margin = float(2 * special.kl_div(patients, np.clip(expected, 1e-300, patients)) - price)
        if has_enough_cases(self.study, np.array(patients)) and stands(patients, margin, price):
            return None
        return {"distinct_cases": patients, "delta_bic": margin}
