"""Choosing one event's pairs: each must pay its price beside the chosen drugs, and beat whatever could replace it."""

import math
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
from scipy import special

from pvsignal.detection.interactions.screening import DrugPairs, hopeful, promising
from pvsignal.errors import NoEstimateError
from pvsignal.model.regression import Regression, Term, TermFit
from pvsignal.study.study import Study
from pvsignal.table.status import fails_exact_test

MOST_RIVALS = 3  # of each kind, pairs and drugs
_FITS_KEPT = 16


def own_drugs(*terms: Term) -> list[Term]:
    """The main effects that these products need beside them."""
    return [(drug,) for term in terms if len(term) == 2 for drug in term]


def stands(cases: float, margin: float, price: float) -> bool:
    """Whether a pair pays its price, and by an exact test too if it has few cases."""
    return margin > 0 and not fails_exact_test(np.array([cases], float), np.array([margin]), price)[0]


class Model:
    """The drugs that an event's model has chosen, and its pairs. Each pair brings its two drugs along."""

    def __init__(self, regression: Regression, drugs: dict[Term, float]) -> None:
        self.regression = regression
        self.chosen = list(drugs)
        self.fit = regression.fit(drugs, drugs)
        self._fits = {frozenset(drugs): self.fit}
        self._firth: TermFit | None = None

    def terms(self, without: Term = ()) -> list[Term]:
        kept = [term for term in self.chosen if term != without]
        return [*kept, *own_drugs(*kept)]

    def choose(self, chosen: list[Term]) -> None:
        self.chosen = chosen
        self.fit = self.refit(self.terms())

    def refit(self, terms: Iterable[Term], near: TermFit | None = None) -> TermFit:
        terms = list(terms)
        fit = self._fits.pop(frozenset(terms), None) or self.regression.fit(terms, near or self.fit)
        self._fits = dict(list(self._fits.items())[-_FITS_KEPT:]) | {frozenset(terms): fit}
        return fit

    def firth(self, fit: TermFit) -> TermFit:
        """Firth's fit of the same terms; or, where minute weights keep that from settling, the fit as it is."""
        if self._firth is None or set(self._firth.terms) != set(fit.terms):
            self._firth = fit
            with suppress(NoEstimateError):
                self._firth = self.regression.fit(fit.terms, fit, firth=True)
        return self._firth

    def evidence(self, term: Term, beside: Iterable[Term], wanted: float = 0.0) -> float:
        """The likelihood ratio statistic of a term that raises the odds. One below ``wanted`` may be overstated.

        For a pair it is the smaller of two: with its drugs' own effects free, and with neither allowed to lower the
        odds. Otherwise two drugs that are each seldom reported with the event would seem to interact
        by being ordinary together.
        """
        own = own_drugs(term)
        without = self.refit([*beside, *own])
        larger = self.refit([*without.terms, term], without)
        evidence = without.deviance - larger.deviance if larger.beta[term] > 0 else 0.0
        if evidence > wanted:
            without = self._never_lowering(without, own)
            larger = self._never_lowering(larger, own)
            evidence = min(evidence, without.deviance - larger.deviance if larger.beta[term] > 0 else 0.0)
        return max(evidence, 0.0)

    def _never_lowering(self, fit: TermFit, drugs: list[Term]) -> TermFit:
        """The best fit in which none of these (at most two) coefficients is negative."""
        lowering = [drug for drug in drugs if fit.beta.get(drug, 0.0) < 0]
        fits = (self.refit((term for term in fit.terms if term != drug), fit) for drug in lowering)
        return min((self._never_lowering(one, drugs) for one in fits), key=lambda one: one.deviance, default=fit)


class Search:
    """``margins`` has each chosen pair's evidence less its price. ``rivals`` has, for each pair that was contested,
    the closest contender and the lead that it has on it, which is negative if it lost."""

    def __init__(self, study: Study, model: Model, pairs: DrugPairs) -> None:
        self.study = study
        self.model = model
        self.margins: dict[Term, float] = {}
        self.rivals: dict[Term, tuple[Term, float]] = {}
        self._prices: dict[Term, float] = {}
        self._cases: dict[Term, float] = {}
        while self._add(hopeful(study, model.regression, model.fit, pairs)):
            pass
        self._prune()

    def was_fitted(self, pair: Term) -> bool:
        return pair in self._prices

    def criterion(self) -> float:
        """The deviance of the chosen model, and the price of each of its terms. Less is better."""
        prices = (self._prices.get(term, self.study.method.price) for term in self.model.fit.terms)
        return self.model.fit.deviance + sum(prices)

    def _add(self, pairs: DrugPairs) -> bool:
        """Fit the promising pairs that have not been fitted yet, best first. Say whether the model has changed."""
        model = self.model
        changed = False
        waiting = self._promising(pairs)
        while len(waiting.first):
            best = self._mark_fitted(waiting.take(np.arange(1)))[0]
            waiting = waiting.take(np.arange(1, len(waiting.first)))
            if self._margin(best, model.terms()) > 0:
                before = model.fit
                changed = True
                model.choose([*model.chosen, best])
                self._contest(best, [*self._rival_pairs(best, waiting), *self._rival_drugs(best, before)])
                waiting = self._promising(waiting)
        return changed

    def _promising(self, pairs: DrugPairs) -> DrugPairs:
        new = ~np.isin(pairs.first << 32 | pairs.second, [first << 32 | second for first, second in self._prices])
        return promising(self.study, self.model.regression, self.model.fit, pairs.take(new))

    def _mark_fitted(self, pairs: DrugPairs) -> list[Term]:
        terms = pairs.terms()
        self._prices.update(zip(terms, pairs.price.tolist(), strict=True))
        self._cases.update(zip(terms, pairs.cases.tolist(), strict=True))
        return terms

    def _margin(self, term: Term, beside: list[Term], exactly: bool = False) -> float:
        price = self._prices.get(term, self.study.method.price)
        return self.model.evidence(term, beside, 0.0 if exactly else price) - price

    def _shared_cases(self, pair: Term) -> tuple[np.ndarray, np.ndarray]:
        cases = self.model.regression.cases_with(pair)
        return self.model.regression.cased[cases > 0], cases[cases > 0]

    def _rival_pairs(self, pair: Term, waiting: DrugPairs) -> list[Term]:
        """The most promising of the pairs that are on at least half of this one's cases."""
        regression = self.model.regression
        cases = self.model.regression.cases_with(pair)
        half = self.study.patterns.drug_cases(*self._shared_cases(pair)) >= cases.sum() / 2
        near = waiting.take(half[waiting.first] & half[waiting.second])
        found: list[int] = []
        for place, term in enumerate(near.terms()):
            if len(found) < MOST_RIVALS and cases @ (regression.cases_with(term) > 0) >= cases.sum() / 2:
                found.append(place)
        return self._mark_fitted(near.take(np.array(found, np.int64)))

    def _rival_drugs(self, pair: Term, before: TermFit) -> list[Term]:
        """The drugs outside the model that are on at least half of the pair's cases, and had cases to spare."""
        study = self.study
        regression = self.model.regression
        shared = study.patterns.drug_cases(*self._shared_cases(pair))
        chances = regression.chances(before)
        excess: dict[Term, float] = {}
        for drug in np.flatnonzero(shared >= self._cases[pair] / 2).tolist():
            if (drug,) not in self.model.fit.beta and study.patterns.twin[drug] == drug:
                cases = regression.drug_cases[drug]
                expected = regression.expected((drug,), chances)
                excess[drug,] = round(math.copysign(2 * special.kl_div(cases, expected), cases - expected), 6)
        strong = [drug for drug in excess if excess[drug] > study.method.price / 2]
        return sorted(strong, key=lambda drug: -excess[drug])[:MOST_RIVALS]

    def _contest(self, pair: Term, rivals: list[Term]) -> None:
        """A rival contests a pair that does not pay its price beside it. With the drugs of both in the model, the one
        that is further above its price stays."""
        model = self.model
        for rival in rivals:
            rest = [*model.terms(pair), *own_drugs(pair, rival)]
            if self._margin(pair, [*rest, rival]) > 0:
                self._prices.pop(rival, None)  # it may have an effect of its own, so it gets its turn
                continue
            ours, theirs = (self._margin(term, rest, exactly=True) for term in (pair, rival))
            if theirs > max(ours, 0) + 0.01:
                model.choose([rival if term == pair else term for term in model.chosen])
                pair, rival = rival, pair
                ours, theirs = theirs, ours
            self.rivals[rival] = pair, theirs - ours
            if len(pair) == 1:
                return
            if ours - theirs < self.rivals.get(pair, ((), math.inf))[1]:
                self.rivals[pair] = rival, ours - theirs

    def _prune(self) -> None:
        """Drop the pairs that later ones have made needless, until each pays its price beside all the others."""
        model = self.model
        while True:
            waiting = [term for term in model.chosen if len(term) == 2 and term not in self.margins]
            if not waiting:
                return
            for pair in reversed(waiting):
                self.margins[pair] = self._margin(pair, model.terms(pair))
                if not stands(self._cases[pair], self.margins[pair], self._prices[pair]):
                    model.choose([term for term in model.chosen if term != pair])
                    self.margins.clear()
