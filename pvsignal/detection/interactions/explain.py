"""Why two drugs do, or do not, interact for one event."""

import math
from typing import Any

import numpy as np

from pvsignal.case_series.listing import asked_drugs, case_ids
from pvsignal.detection.interactions.detector import InteractionDetector
from pvsignal.detection.interactions.figures import Row, term_name, turned
from pvsignal.detection.interactions.screening import DrugPairs, event_pairs
from pvsignal.detection.interactions.search import Model
from pvsignal.errors import NoEstimateError
from pvsignal.judgement.examine import unchecked_doubts
from pvsignal.model.regression import Term, members
from pvsignal.reports.reports import Reports
from pvsignal.study.settings import Settings
from pvsignal.study.study import prepare_study
from pvsignal.table.status import has_enough_cases

MOST_CAUSES = 3
NOTICEABLE = 0.2  # of the cases that the model expects


def explain_pair(reports: Reports, event_name: str, drug: str, with_drug: str, settings: Settings) -> dict[str, Any]:
    """The pair's row of ``interactions``, whatever its status, and what lies behind it."""
    event = reports.events.find(event_name, "event")
    asked = asked_drugs(reports, drug, with_drug)
    study = prepare_study(reports, settings)
    reason = study.why_skipped(event)
    if reason:
        raise NoEstimateError(f"{study.event_names[event]} cannot be fitted: {reason}.")
    detector = InteractionDetector(study)
    a, b = study.patterns.twin[asked].tolist()
    search = detector.search(event, event_pairs(study, detector.tried, event))
    pair = (min(a, b), max(a, b))
    model = search.model
    weights = study.patterns.weights[members(study.patterns, pair)]
    price = detector.tried.price[detector.tried.keys == pair[0] * len(study.drug_names) + pair[1]]
    figures = *pair, weights.sum(), price[0] if len(price) else math.nan, model.regression.cases_with(pair).sum()
    (row,) = detector.describe(search, event, DrugPairs(*(np.array([figure]) for figure in figures)), fitted=True)
    return (turned(row) if a > b else row) | {
        "drug": study.drug_names[asked[0]],
        "with_drug": study.drug_names[asked[1]],
        "not_tried": _why_not_tried(row, bool(has_enough_cases(study, row["cases"]))),
        "pairs_tried": len(detector.tried.keys),
        "causes": [{"name": term_name(study, term), **counts} for term, counts in _causes(model, pair)],
        "adjustment": study.adjustment.described(),
        **case_ids(study.cohort, event, asked),
        "unchecked_doubts": unchecked_doubts(study),
    }


def _why_not_tried(row: Row, enough_cases: bool) -> str | None:
    if not enough_cases:
        return "too few cases"
    return "nearly always together" if row["price"] is None else None


def _causes(model: Model, pair: Term) -> list[tuple[Term, dict[str, float]]]:
    """The terms with other drugs to which the model owes most of the cases that it expects of the pair's reports."""
    regression = model.regression
    fit = model.fit
    own = [pair] if pair in fit.beta else []
    expected = regression.expected(pair, regression.chances(fit, own))
    cases = regression.cases_with(pair)
    found = []
    for term, beta in fit.beta.items():
        if not beta > 0 or set(term) <= set(pair):
            continue
        shared = float(cases @ (regression.cases_with(term) > 0))
        if shared:
            added = expected - regression.expected(pair, regression.chances(fit, [*own, term]))
            if added >= NOTICEABLE * expected:
                found.append((term, {"cases": shared, "expected": added}))
    return sorted(found, key=lambda one: -one[1]["expected"])[:MOST_CAUSES]
