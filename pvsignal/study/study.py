"""Reports and settings, turned into the arrays that the engine works on."""

import logging
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import special

from pvsignal.cores import thread_count
from pvsignal.model.data.event import Event
from pvsignal.model.data.patterns import Patterns, Sparse, collapse, count_cases
from pvsignal.model.data.tree import ROUNDING
from pvsignal.model.engine import compiling_engine
from pvsignal.model.jit.compiled import Flags, Floats, Indexes
from pvsignal.model.lasso.path import Rules
from pvsignal.reports.names import listed
from pvsignal.reports.reports import Reports
from pvsignal.study.cohort.selection import Cohort, choose_cohort, report_weights, selection_key
from pvsignal.study.facts.case_facts import CaseFacts
from pvsignal.study.priors import EVERY_EVENT, Shifts, read_shifts, require_hull
from pvsignal.study.settings import Settings
from pvsignal.study.strata.confounders import Adjustment, check_adjustment, confounders, in_words
from pvsignal.study.strata.margins import Margins, count_margins
from pvsignal.study.strata.stratifying import Isolation

EBIC_GAMMA = 0.25
MOST_BY_CHANCE = 0.2  # drugs an event that may get into its model by chance, if none has an effect

log = logging.getLogger("pvsignal")


@dataclass(frozen=True, eq=False)
class Study:
    """Drugs and events keep the numbers that they have in the reports. All counts are sums of weights."""

    settings: Settings
    drug_names: tuple[str, ...]
    event_names: tuple[str, ...]
    patterns: Patterns
    cases: Sparse  # events x patterns
    event_cases: Floats
    drug_reports: Floats
    total: float
    whole_counts: bool  # whether all counts are whole numbers
    shifts: Shifts
    adjustment: Adjustment
    margins: dict[str, Margins]  # by confounder
    isolation: Isolation | None
    chosen: Flags | None  # by report as read; None if all are
    pattern_of: Indexes  # likewise, and meaningless for those not chosen
    facts: CaseFacts  # what the doubts and the counts of cases may ask of the reports
    cohort: Cohort  # the reports themselves, which stay in this process

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "cohort"}

    @property
    def weights(self) -> Floats | None:
        """By report as read, with 0 for those not chosen. None if all count once."""
        return self.facts.weights

    @cached_property
    def drug_texts(self) -> pa.Array:
        return pa.array(self.drug_names, pa.string())

    @cached_property
    def method(self) -> Rules:
        settings = self.settings
        refined = settings.method == "refined"
        price = math.log(max(self.total, 2))
        if refined:
            price = max(price, _price_of_many_drugs(self.drug_reports))
        price += self.stricter_by
        return Rules(refined, price, settings.min_cases if refined else 0, refined or settings.positive_only)

    @property
    def stricter_by(self) -> float:
        """What the criterion adds to BIC's price."""
        if self.settings.criterion != "ebic":
            return 0.0
        return 2 * EBIC_GAMMA * math.log(np.count_nonzero(self.drug_reports) or 1)

    def why_skipped(self, event: int) -> str | None:
        cases = self.event_cases.item(event)
        if cases < self.settings.min_cases * (1 - ROUNDING):
            return f"{cases:g} case{'' if cases == 1 else 's'}, and a signal needs {self.settings.min_cases}"
        if cases >= self.total * (1 - ROUNDING):
            return "every report is a case, so there is nothing to compare with"
        return None

    def event(self, event: int) -> Event:
        """The event as the engine takes it."""
        given = Event(*self.cases.row(event), self.shifts.of(event, self.patterns.twin))
        if self.shifts.by_event:
            require_hull(self.patterns, given, self.drug_names, self.method.min_cases, self.shifts.neighbourhoods)
        return given


def _price_of_many_drugs(drug_reports: Floats) -> float:
    """BIC takes the drugs to be few beside the reports. Where they are not, ln N would let chance fill every model.

    Rare drugs can hardly get in, so the drugs are counted as so many equally common ones: the inverse Simpson index.
    """
    drugs = drug_reports.sum() ** 2 / (drug_reports @ drug_reports) if drug_reports.any() else 1.0
    return float(special.ndtri(MOST_BY_CHANCE / drugs) ** 2)


def study_key(settings: Settings) -> list[object]:
    """All that a study's arrays depend on."""
    return [*selection_key(settings), settings.adjust, settings.age_bands]


def prepare_study(reports: Reports, settings: Settings, cohort: Cohort | None = None) -> Study:
    """A ``cohort`` stands in for the one that the settings would choose. ``reports`` are then its own."""
    shifts = read_shifts(settings.prior, reports)
    check_adjustment(reports, settings)  # now, as choosing the reports can take a long search for duplicates
    with compiling_engine(thread_count(None)):
        cohort = cohort or choose_cohort(reports, settings)
        counts = dict(reports.remembered("study", study_key(settings), lambda: _counted(cohort, settings)))
    facts = CaseFacts(cohort, settings, counts.pop("given_weights"))
    names = reports.drugs.names, reports.events.names
    return Study(settings, *names, shifts=shifts, facts=facts, cohort=cohort, **counts)


def with_other_events(study: Study, reports: Reports) -> Study:
    """``reports`` are those of the study's cohort, with their events regrouped. Strata and patterns stay as they are.

    Of a prior, only what it says of every event still applies.
    """
    counted = slice(None) if study.chosen is None else study.chosen
    events = reports.events if study.chosen is None else reports.events.take(study.chosen)
    weights = None if study.settings.weight_col is None or study.weights is None else study.weights[counted]
    cases = count_cases(events.starts, events.codes, len(events.names), study.pattern_of[counted], weights)
    isolation = study.isolation
    if isolation is not None:
        isolation = isolation._replace(margins=isolation.margins.of_events(events, weights))
    cohort = study.cohort._replace(reports=reports)
    return replace(
        study,
        event_names=events.names,
        cases=cases,
        event_cases=cases.sums(),
        shifts=Shifts({event: shifts for event, shifts in study.shifts.by_event.items() if event == EVERY_EVENT}),
        margins={name: margins.of_events(events, weights) for name, margins in study.margins.items()},
        isolation=isolation,
        facts=study.facts.for_other_events(cohort),
        cohort=cohort,
    )


def _counted(cohort: Cohort, settings: Settings) -> dict[str, Any]:
    reports = cohort.counted_reports()
    chosen = cohort.chosen
    drugs = reports.drugs
    events = reports.events
    weights = report_weights(reports, settings.weight_col)
    zeros = 0 if weights is None else np.count_nonzero(weights == 0)
    if zeros:
        log.warning("Reports with weight 0 do not count: %s.", f"{zeros:,}")
    allowed = confounders(reports, settings, weights)
    profiled = allowed.adjustment.has_strata
    if profiled:
        log.info("%s", in_words(allowed.adjustment))
    patterns, pattern_of = collapse(drugs.starts, drugs.codes, len(drugs.names), allowed.levels, weights, profiled)
    cases = count_cases(events.starts, events.codes, len(events.names), pattern_of, weights)
    total = float(patterns.weights.sum())
    drug_reports = patterns.drug_reports
    everywhere = np.flatnonzero(drug_reports >= total * (1 - ROUNDING))
    if total > 0 and len(everywhere):
        log.warning(
            "Every report lists %s, so there is nothing to compare it with, and it cannot be a signal.",
            listed(drugs.names[j] for j in everywhere),
        )
    return {
        "patterns": patterns,
        "cases": cases,
        "event_cases": cases.sums(),
        "drug_reports": drug_reports,
        "total": total,
        "whole_counts": weights is None
        or all((each == np.rint(each)).all() for each in (weights, cohort.merged.weight)),
        "adjustment": allowed.adjustment,
        "margins": {name: count_margins(reports, level, weights) for name, level in allowed.each.items()},
        "isolation": allowed.isolation,
        "chosen": chosen,
        "given_weights": None if weights is None else _as_read(weights, chosen),
        "pattern_of": _as_read(pattern_of, chosen),
    }


def _as_read(values: np.ndarray, chosen: Flags | None) -> np.ndarray:
    if chosen is None:
        return values
    spread = np.zeros(len(chosen), values.dtype)
    spread[chosen] = values
    return spread
