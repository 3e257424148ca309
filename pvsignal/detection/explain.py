"""Why one drug is, or is not, a signal for one event."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvsignal.detection.detector import Detector
from pvsignal.detection.refits import NOTICEABLE, Refits
from pvsignal.errors import NoEstimateError
from pvsignal.model.jit.compiled import Floats
from pvsignal.table.status import has_enough_cases, reported_estimate

SELDOM = 0.05  # a drug on no more than this share of the cases and of the reports acts through the comparison group
_FROM_THE_TABLE = ("status", "rank", "odds_ratio", "ci_low", "ci_high", "evidence", "delta_bic", "explained_by", "note")
_CRUDE = ("ror", "ror_low", "ror_high")
_SCORES = ("expected_adjusted", "ic025_adjusted")
_EXAMINED = ("doubts", "distinct_cases", "serious_cases", "fatal_cases", "case_reports")
SHARED = 1 / 3  # of the cases that a drug is compared with: another drug on this many colours the comparison


def explain_drug(detector: Detector, event: int, drug: int) -> dict[str, Any]:
    """What ``pvsignal explain --format json`` prints. A value that does not exist is None."""
    pair = _Pair(detector, event, drug)
    verdict = pair.verdict()
    steps = pair.steps(verdict["odds_ratio"])
    movers = [number for number, step in steps if number is not None and step["kind"] == "co-reported"]
    return {
        "event": pair.study.event_names[event],
        "drug": pair.names[pair.drug],
        "table": dict(zip(("cases", "drug_only", "event_only", "neither"), map(pair.count, pair.cells), strict=True)),
        "expected": float(pair.study.drug_reports[pair.drug] * pair.study.event_cases[pair.event] / pair.study.total),
        **{column: pair.row[column] for column in _CRUDE},
        **verdict,
        "eligible": pair.is_eligible(),
        "unmasked": verdict["status"] == "signal" and not (pair.row["ror_low"] or 0) > 1,
        "steps": [step for _, step in steps],
        "with_those_drugs": pair.counts(pair.having(movers)) if movers else None,
        "without_those_drugs": pair.counts(~pair.having(movers)) if movers else None,
        "with_none_of_them": pair.counts_without(movers) if movers else None,
        "like_reports": pair.like_reports(),
        "in_place_of": pair.in_place_of(),
        "similar_drugs": pair.similar_drugs(),
        "case_ids": pair.case_ids(~pair.having(movers)),
        **{column: pair.row[column] for column in _SCORES},
        "adjustment": pair.study.adjustment.described(),
        "sharing_the_effect": pair.sharing_the_effect(),
        **{column: pair.row[column] for column in _EXAMINED},
        "doubt_figures": pair.doubts,
        "unchecked_doubts": list(pair.unchecked),
        "merged_ids": pair.study.cohort.merged_ids(pair.own[pair.is_case]),
    }


class _Pair:
    def __init__(self, detector: Detector, event: int, drug: int) -> None:
        study = detector.study
        self.study = study
        self.event = event
        self.drug = drug
        self.names = study.drug_names
        self.twin = study.patterns.twin
        reason = study.why_skipped(event)
        if reason:
            raise NoEstimateError(f"{study.event_names[event]} cannot be fitted: {reason}.")
        self.rows = detector.summary(event, drug).rows
        (self.own_row,) = self.rows[self.rows["drug"] == self.twin[drug]]
        model = self.rows[self.rows["in_model"]]
        numbers = model["drug"].tolist()
        beta = reported_estimate(study, model)[0].tolist()
        self.refits = Refits(study, event, numbers, beta, int(self.twin[drug]))

        # From here on only the drug's own reports matter.
        reports = study.cohort.reports
        self.reports = reports
        self.own = reports.drugs.rows(drug)
        if study.weights is not None:
            self.own = self.own[study.weights[self.own] > 0]
        self.weights = None if study.weights is None else study.weights[self.own]
        self.is_case = reports.events.listing([event])[self.own]
        self.case_drugs = reports.drugs.at(self.own[self.is_case])
        self.drug_cases = study.patterns.drug_cases(*study.cases.row(event))
        cases = self.drug_cases[drug]
        with_drug = study.drug_reports[drug]
        with_event = study.event_cases[event]
        self.cells = cases, with_drug - cases, with_event - cases, study.total - with_drug - with_event + cases
        fitted = detector.fit([event], [drug])
        self.table = {row["drug"]: row for row in fitted.pairs.to_pylist()}
        self.doubts = fitted.doubts.get(list(self.table).index(self.names[drug]), {})
        self.unchecked = fitted.unchecked
        self.row = self.table[self.names[drug]]

    def count(self, value: float) -> float:
        return round(value) if self.study.whole_counts else max(round(float(value), 9), 0.0)

    def having(self, drugs: list[int]) -> NDArray[np.bool_]:
        return self.reports.drugs.listing(drugs)[self.own]

    def counts(self, among: NDArray[np.bool_]) -> dict[str, float]:
        cases, reports = (
            float(np.count_nonzero(some)) if self.weights is None else math.fsum(self.weights[some])
            for some in (among & self.is_case, among)
        )
        return {"cases": self.count(cases), "reports": self.count(reports)}

    def is_eligible(self) -> bool:
        study = self.study
        cases = self.drug_cases[self.drug]
        shifted = cases + study.event(self.event).shift[self.twin[self.drug]]
        expected = study.drug_reports[self.drug] * study.event_cases[self.event] / study.total
        enough = study.settings.method == "plain" or has_enough_cases(study, np.max([cases, shifted, expected]))
        return bool(enough and len(self.own))

    def verdict(self) -> dict[str, Any]:
        """The drug's row of the signal table. A drug that is there only on request counts as weak."""
        verdict = {column: self.row[column] for column in _FROM_THE_TABLE}
        return verdict | {"status": "weak"} if verdict["status"] == "none" else verdict

    def like_reports(self) -> dict[str, Any] | None:
        """For a drug in the model: the cases that it would have if it were like the other reports of its strata, and
        the drugs whose effect that partly allows for."""
        if not (self.own_row["in_model"] and self.study.method.refined):
            return None
        maskers = self.rows["drug"][self.rows["masks"] & (self.rows["drug"] != self.own_row["drug"])]
        return {"expected": float(self.own_row["like_expected"]), "masked_by": [self.names[drug] for drug in maskers]}

    def in_place_of(self) -> str | None:
        drug = self.own_row["in_place_of"]
        return self.names[drug] if drug >= 0 else None

    def counts_without(self, drugs: list[int]) -> dict[str, float]:
        """Among the reports that have neither this drug nor any of those."""
        weights = 1.0 if self.study.weights is None else self.study.weights
        counted = np.where(self.reports.drugs.listing([self.drug, *drugs]), 0.0, weights)
        cases = counted[self.reports.events.listing([self.event])]
        return {"cases": self.count(cases.sum()), "reports": self.count(counted.sum())}

    def steps(self, adjusted: float | None) -> list[tuple[int | None, dict[str, Any]]]:
        """From the crude odds ratio to the adjusted one. Each step comes with the drug that it adds, if it is one."""
        if adjusted is None or self.in_place_of() or not self.cells[0]:
            return []
        alone = self.refits.estimate([])
        if alone is None:
            return []
        own = self.own_row["causes"]
        movers = self.refits.movers(own[own >= 0].tolist(), alone.beta, math.log(adjusted))
        unshared = {"cases": None, "reports": None}
        steps: list[tuple[int | None, dict[str, Any]]] = []
        adjust = self.study.adjustment.used
        if adjust:
            step = {"kind": "confounders", "name": ", ".join(adjust), "odds_ratio": math.exp(alone.beta)}
            steps.append((None, step | unshared))
        for drug, beta in movers:
            shared = self.counts(self.having([drug]))
            cases, drug_only = self.cells[:2]
            together = shared["cases"] > SELDOM * cases or shared["reports"] > SELDOM * (cases + drug_only)
            step = {"kind": "co-reported" if together else "background", "name": self.names[drug]}
            steps.append((drug, step | {"odds_ratio": math.exp(beta)} | shared))
        reached = movers[-1][1] if movers else alone.beta
        if len(movers) < len(self.refits.others) or abs(reached - math.log(adjusted)) > NOTICEABLE:
            steps.append((None, {"kind": "rest", "name": None, "odds_ratio": adjusted} | unshared))
        elif steps:
            # The last step has the table's model. End on the table's figure, which may be a close approximation.
            steps[-1][1]["odds_ratio"] = adjusted
        return steps

    def similar_drugs(self) -> list[dict[str, Any]]:
        if not len(self.own):
            return []
        weights = None if self.weights is None else np.repeat(self.weights[self.is_case], self.case_drugs.sizes())
        shared: Floats = np.bincount(self.case_drugs.codes, weights, len(self.twin)).astype(float)
        rivals = [(self.refits.drug, 0.0), *self.refits.rivals(shared, self.drug_cases)]
        return [
            {"drug": self.names[drug], "same_reports": first == self.refits.drug, "delta_bic": margin}
            | self.counts(self.having([drug]))
            for first, margin in rivals
            for drug in np.flatnonzero(self.twin == first).tolist()
            if drug != self.drug
        ]

    def sharing_the_effect(self) -> list[dict[str, Any]]:
        """The drugs that are given in this one's place, are on many of the cases that it is compared with, and are
        themselves reported more often with the event. Each stratum counts as it does among this drug's reports."""
        if not (self.cells[0] > self.row["expected"] and has_enough_cases(self.study, self.cells[0])):
            return []
        patterns = self.study.patterns
        with_cases, cases = self.study.cases.row(self.event)
        own = patterns.members[patterns.drug_starts[self.drug] : patterns.drug_starts[self.drug + 1]]
        sizes = patterns.stratum_weights
        weights = (patterns.stratum_reports[:, self.drug] / np.maximum(sizes, 1e-300))[patterns.stratum[with_cases]]
        has_drug = own[np.searchsorted(own[:-1], with_cases)] == with_cases
        compared = np.where(has_drug, 0.0, cases * weights)
        shares = patterns.drug_cases(with_cases, compared) / (compared.sum() or 1)
        found = []
        for drug in sorted(np.flatnonzero(shares >= SHARED).tolist(), key=lambda drug: -shares[drug]):
            row = self.table.get(self.names[drug])
            both = self.counts(self.having([drug]))
            seldom = both["reports"] <= 2 * SELDOM * self.row["drug_reports"] and both["cases"] < SHARED * self.cells[0]
            if seldom and row and (row["ror_low"] or 0) > 1:
                found.append({"share": float(shares[drug])} | {name: row[name] for name in ("drug", "status", "ror")})
        return found

    def case_ids(self, telling: NDArray[np.bool_]) -> list[str]:
        """The drug's cases: first those that are ``telling``, and among them those with the fewest other drugs."""
        order = np.lexsort((self.case_drugs.sizes(), ~telling[self.is_case]))
        return self.reports.ids.take(self.own[self.is_case][order]).to_pylist()
