"""The doubts about an interaction, and what its cases say. They are those of a drug, with the pair in its place."""

from typing import Any

import numpy as np
from scipy import special

from pvsignal.detection.interactions.figures import Row
from pvsignal.detection.interactions.search import stands
from pvsignal.judgement.doubts.background import CaseFacts
from pvsignal.judgement.doubts.burst import bursts
from pvsignal.judgement.doubts.indication import indicated
from pvsignal.judgement.doubts.late import LATE, UNDATED, reported_late
from pvsignal.judgement.doubts.merged import deaths_note, merged_behind
from pvsignal.judgement.doubts.outcomes import count_outcome
from pvsignal.judgement.doubts.pairs import Pairs, ReportsByEvent, ReportsByPair
from pvsignal.judgement.doubts.patients import repeats
from pvsignal.judgement.doubts.suspicion import unsuspected
from pvsignal.model.figures.rows import ROW
from pvsignal.model.jit.compiled import Floats, Ints
from pvsignal.model.regression import Term, members
from pvsignal.table.status import has_enough_cases, poisson_equivalent

Figures = dict[str, Any]

_FIRST = np.zeros(1, np.int64)


class Examiner:
    """For the pairs of one event's model."""

    def __init__(self, background: CaseFacts, event: int) -> None:
        self.background, self.study, self.event = background, background.study, event
        self.cases = background.listing("events", _FIRST, np.array([event]))
        self._patients = background.patients(self.cases.report)

    def examine(self, pair: Term, row: Row) -> Row:
        """The row's last columns, and ``doubt_figures``. Only a signal has doubts."""
        study = self.study
        has_both = np.zeros(len(study.patterns.weights), bool)
        has_both[members(study.patterns, pair)] = True
        rows = np.flatnonzero(has_both[study.pattern_of])
        weights = self.background.weights(rows)
        cases = _among(self.cases, rows)
        counts = {name: count_outcome(each, cases)[0] for name, each in self.background.outcomes().items()}
        counts["distinct"] = row["cases"]
        if self._patients is not None:
            counts["distinct"] -= repeats(cases.pair, self._patients[cases.report], cases.weight, 1)[0]
        said = {name: count for name, count in counts.items() if np.isfinite(count)}
        found: Row = {f"{name}_cases": round(count) if study.whole else float(count) for name, count in said.items()}
        (further_reports,), (further_deaths,) = merged_behind(self.background.merged, cases)
        found["case_reports"] = row["cases"] + (round(further_reports) if study.whole else float(further_reports))
        if further_deaths:
            found["note"] = deaths_note(row.get("note"), counts["fatal"], further_deaths)
        if row["status"] != "signal":
            return found | {"doubt_figures": {}}
        alone = Pairs(_FIRST, np.array([self.event]), _FIRST, np.array([row["cases"]], float), np.zeros(1, ROW))
        raised = {
            "duplicates": self._duplicated(row, found["distinct_cases"]),
            "indication": self._indicated(alone, cases, rows, weights),
            "burst": self._burst(alone, cases, rows, weights),
            "late": self._late(cases, rows, weights),
            "not suspected": self._unsuspected(pair, cases),
            "stand-in": row["rival"] and {"drug": row["rival"]},
        }
        raised = {doubt: figures for doubt, figures in raised.items() if figures}
        return found | {"doubts": "; ".join(raised) or None, "doubt_figures": raised}

    def _duplicated(self, row: Row, patients: float) -> Figures | None:
        """As for a drug, nothing is refitted: the evidence is put as observed against expected cases."""
        cases, price = np.array([row["cases"]], float), row["price"]
        if not patients < row["cases"]:
            return None
        expected = poisson_equivalent(cases, np.array([row["delta_bic"] + price]))[0]
        expected *= 1 - (row["cases"] - patients) / row["reports"]
        margin = float(2 * special.kl_div(patients, np.clip(expected, 1e-300, patients)) - price)
        if has_enough_cases(self.study, np.array(patients)) and stands(patients, margin, price):
            return None
        return {"distinct_cases": patients, "delta_bic": margin}

    def _indicated(self, alone: Pairs, cases: ReportsByPair, rows: Ints, weights: Floats) -> Figures | None:
        known = self.background.indications()
        if known is None or known.of_event[self.event] < 0:
            return None
        treated = self.background.listing("indications", _FIRST, known.of_event[[self.event]])
        stated = weights @ known.given[rows]
        own = known._replace(drug_reports=np.array([stated]))
        return indicated(own, alone, cases, _among(treated, rows), treated.weight.sum(keepdims=True)).get(0)

    def _burst(self, alone: Pairs, cases: ReportsByPair, rows: Ints, weights: Floats) -> Figures | None:
        spreads = []
        for spread in self.background.spreads():
            counts = np.bincount(spread.level[rows], weights, len(spread.labels) + 1)
            spreads.append(spread._replace(row=_FIRST + 1, reports=np.array([counts, counts], float)))
        return bursts(spreads, alone, cases).get(0)

    def _late(self, cases: ReportsByPair, rows: Ints, weights: Floats) -> Figures | None:
        delays = self.background.delays()
        if delays is None:
            return None
        own = delays.late[rows]
        totals = np.array([[weights @ (own == LATE)], [weights @ (own != UNDATED)]])
        return reported_late(delays.late, cases, *totals).get(0)

    def _unsuspected(self, pair: Term, cases: ReportsByPair) -> Figures | None:
        """Neither drug. That reporters suspect only one of the two is usual for an interaction that is not known."""
        suspects = self.background.suspects()
        if suspects is None:
            return None
        return unsuspected(suspects, cases, [np.array([drug]) for drug in pair]).get(0)


def _among(listed: ReportsByEvent, rows: Ints) -> ReportsByPair:
    return ReportsByPair(*listed.take(np.isin(listed.report, rows)), 1)
