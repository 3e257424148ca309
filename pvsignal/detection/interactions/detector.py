"""The interactions of any of a table's events, from any number of threads."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.detection.detector import Detector, FitResult, failure_note
from pvsignal.detection.interactions.doubts import Examiner
from pvsignal.detection.interactions.figures import (
    GROUPS,
    Row,
    counted_rows,
    estimates,
    four_groups,
    schema,
    term_name,
    turned,
)
from pvsignal.detection.interactions.screening import DrugPairs, comparators, event_pairs, expected_cases, pairs_tried
from pvsignal.detection.interactions.search import Model, Search
from pvsignal.errors import NoEstimateError
from pvsignal.model.engine import Engine
from pvsignal.model.regression import Regression, Term
from pvsignal.reports.reports import Reports
from pvsignal.study.settings import Settings
from pvsignal.study.study import Study
from pvsignal.table.measures.omega import omega
from pvsignal.table.status import CLOSE_IN_BIC, stands_above
from pvsignal.threads import PerThread

log = logging.getLogger("pvsignal")


class InteractionDetector:
    """All that the events of one study share."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.tried = pairs_tried(study)
        self._threads = PerThread()

    def search(self, event: int, pairs: DrugPairs) -> Search:
        """The result holds until this thread's next search, which takes over its tree."""
        study = self.study
        given = study.event(event)
        engine = vars(self._threads).pop("engine", None) or Engine(study.patterns, study.method)
        summary = engine.summary(given)
        self._threads.engine = engine  # only now, so that one that stopped halfway is not used again
        if not summary.converged:
            raise NoEstimateError("the likelihood of its model has no maximum that could be found")
        chosen = summary.rows[summary.rows["in_model"]]
        drugs: dict[Term, float] = {(int(row["drug"]),): float(np.nan_to_num(row["beta"])) for row in chosen}
        tied = comparators(study, drugs, pairs)
        drugs = {drug: beta for drug, beta in drugs.items() if drug not in tied.values()}
        regression = Regression(engine.tree, study.patterns, given)
        search = Search(study, Model(regression, drugs), pairs)

        # Where most reports have one drug, raising all the drugs together can stand in for one pair's product.
        not_above = {(int(drug),) for drug in chosen["drug"][~stands_above(chosen)]}
        if study.method.refined and not_above:
            fewer = {drug: 0.0 for drug in drugs if drug not in not_above}
            other = Search(study, Model(regression, fewer), pairs)
            if other.margins and other.criterion() < search.criterion():
                search = other
        search.rivals |= {pair: (drug, 0.0) for pair, drug in tied.items() if pair in search.margins}
        return search

    def attempt(self, event: int, drugs: Sequence[int] = (), all_pairs: bool = False) -> list[Row] | str:
        """The event's rows, or why it failed: the other events go on."""
        try:
            return self.rows(event, drugs, all_pairs)
        except MemoryError:
            raise
        except Exception as error:
            log.debug("%s failed", self.study.event_names[event], exc_info=True)
            return failure_note(error)

    def rows(self, event: int, drugs: Sequence[int], all_pairs: bool) -> list[Row]:
        """The event's signals. With ``drugs``, those that have one of them or a close rival that has."""
        study = self.study
        pairs = event_pairs(self.study, self.tried, event)
        wanted = study.patterns.twin[list(drugs)]
        mine = np.ones(len(pairs.first), bool)
        if len(drugs):
            mine = np.isin(pairs.first, wanted) | np.isin(pairs.second, wanted)
        if not mine.any():
            return []
        search = self.search(event, pairs)
        rows = []
        places = np.zeros(len(mine), bool)
        for pair in search.margins:
            own = (pairs.first == pair[0]) & (pairs.second == pair[1])
            places |= own & (mine | np.isin(self.rival(search, pair), wanted).any())
        if all_pairs:
            alarms = omega(*four_groups(study, search.model.regression, pairs))[2] > 0
            places |= mine & (alarms | np.array([search.was_fitted(pair) for pair in pairs.terms()]))
        listed = pairs.take(places)
        for pair, row in zip(listed.terms(), self.describe(search, event, listed), strict=True):
            rows += self._with_twins(pair, row, drugs)
        return rows

    def describe(self, search: Search, event: int, pairs: DrugPairs, fitted: bool = False) -> list[Row]:
        """Only the pairs that the search fitted get odds ratios, or with ``fitted`` all that can have them."""
        study = self.study
        model = search.model
        if not len(pairs.first):
            return []
        rows = counted_rows(
            study, model.regression, event, pairs, expected_cases(study, model.regression, model.fit, pairs)
        )
        examiner = None
        for pair, row in zip(pairs.terms(), rows, strict=True):
            twins = self._twins(pair)[1:] if pair in search.margins else []
            row["rival"] = term_name(study, twins[0] if twins else self.rival(search, pair)) or None
            if pair in search.margins:
                row |= estimates(model, pair, row) | {"status": "signal", "delta_bic": search.margins[pair]}
            elif (fitted or search.was_fitted(pair)) and row["cases"] and all(row[f"{g}reports"] for g in GROUPS):
                row |= estimates(model, pair, row) | {"expected_adjusted": row["expected_adjusted"]}
                if row["price"] is not None:  # a pair that was not tried has none
                    row["delta_bic"] = model.evidence(pair, model.terms()) - row["price"]
            if fitted or pair in search.margins:
                examiner = examiner or Examiner(study, event)
                row |= examiner.examine(pair, row)
        return rows

    @staticmethod
    def rival(search: Search, pair: Term) -> Term:
        """What beat the pair, or came close to it; or nothing."""
        rival, lead = search.rivals.get(pair, ((), CLOSE_IN_BIC))
        return rival if lead < CLOSE_IN_BIC else ()

    def _twins(self, pair: Term) -> list[Term]:
        """The pairs of drugs on the same reports as these two, which come first."""
        return list(product(*(np.flatnonzero(self.study.patterns.twin == drug).tolist() for drug in pair)))

    def _with_twins(self, pair: Term, row: Row, drugs: Sequence[int]) -> list[Row]:
        """A row for each pair of drugs on the same reports as these two. A drug that was asked for comes first."""
        names = self.study.drug_names
        found = []
        for a, b in self._twins(pair):
            one = row | {"drug": names[a], "with_drug": names[b]}
            if (a, b) != pair:
                one["rival"] = term_name(self.study, pair)
            only_one_asked = (a in drugs) != (b in drugs)
            second_goes_first = b in drugs if only_one_asked else b < a
            found.append(turned(one) if second_goes_first else one)
        return found

    def table(self, rows: list[Row]) -> pa.Table:
        return in_order(pa.Table.from_pylist(rows, schema(self.study.whole_counts)))


class DetectorWithInteractions(Detector):
    """For a scan that looks for interactions too."""

    def __init__(self, reports: Reports, settings: Settings) -> None:
        super().__init__(reports, settings)
        self._pairs = InteractionDetector(self.study)

    def fit_pairs(self, events: Sequence[int], fitted: FitResult) -> tuple[FitResult, pa.Table]:
        """The interactions of the events that were ``fitted``. One whose search fails has failed as a whole."""
        rows = []
        outcomes = fitted.events.to_pylist()
        for event, outcome in zip(events, outcomes, strict=True):
            found = self._pairs.attempt(event) if outcome["status"] == "ok" else []
            if isinstance(found, str):
                outcome |= {"status": "failed", "signals": None, "note": f"in the search for interactions: {found}"}
                others = pc.field("event") != outcome["event"]
                fitted = replace(
                    fitted, pairs=fitted.pairs.filter(others), scores=fitted.scores and fitted.scores.filter(others)
                )
            else:
                rows += found
        return replace(fitted, events=pa.Table.from_pylist(outcomes, fitted.events.schema)), self._pairs.table(rows)


def in_order(table: pa.Table) -> pa.Table:
    """By their evidence, signals first; then those that were not fitted, by Ω's bound."""
    status = pc.if_else(pc.equal(table["status"], "signal"), 0, pc.if_else(table["delta_bic"].is_valid(), 1, 2))
    merit = pc.round(pc.coalesce(table["delta_bic"], table["omega025"]), 4)
    keys = table.select(["event", "drug", "with_drug"]).append_column("status", status).append_column("merit", merit)
    order = [("status", "ascending"), ("merit", "descending"), *((name, "ascending") for name in keys.column_names[:3])]
    return table.take(pc.sort_indices(keys, order))
