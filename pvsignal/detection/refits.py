"""Refits that show why one drug's odds ratio is what it is: who moves it, and who could take its place."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pvsignal.model.jit.compiled import Floats
from pvsignal.model.problem import Problem
from pvsignal.study.study import Study
from pvsignal.table.status import CLOSE_IN_BIC

SHORTLIST = 8  # drugs that are tried as movers, and as rivals
NOTICEABLE = 0.1  # a smaller change in the log odds ratio, or share of its whole change, is not worth a step
ROUGH = 1e-4  # in 2 log L, for refits that only a BIC is wanted from


class Estimate(NamedTuple):
    beta: float
    error: float
    separated: bool  # the other two are then Firth's


class Refits:
    """One drug beside an event's chosen ``model``, whose drugs have the log odds ratios ``beta``.

    Drugs are given by the first of their twins.
    """

    def __init__(self, study: Study, event: int, model: Sequence[int], beta: Sequence[float], drug: int) -> None:
        self.study = study
        self.drug = drug
        self.in_model = drug in model
        self.problem = Problem(study.patterns, study.event(event))
        self.guess = dict(zip(model, beta, strict=True))
        self.others = [one for one in model if one != drug]

    def estimate(self, beside: Sequence[int]) -> Estimate | None:
        """The drug's log odds ratio in a model with these others, or None if they determine the drug."""
        drugs = [*beside, self.drug]
        start = self._start(drugs) if len(beside) == len(self.others) else None
        fit = self.problem.refit(drugs, start=start)
        separated = bool(fit.separated[-1])
        if separated and self._is_determined(beside):
            return None
        if separated or self.study.settings.method == "plain":
            other = self.problem.refit(drugs, "firth" if separated else "limit", start)
            if separated or (other.converged and not other.separated[-1]):
                fit = other
        return Estimate(float(fit.beta[-1]), math.sqrt(fit.covariance[-1, -1]), separated)

    def movers(self, first: Sequence[int], start: float, end: float) -> list[tuple[int, float]]:
        """The drugs that take the log odds ratio from ``start`` towards ``end``, each with its value once that drug
        and those before it are allowed for. The drugs ``first`` come first, however little they move it."""
        steps: list[tuple[int, float]] = []
        for candidate in dict.fromkeys([*first, *self._most_involved()]):
            found = self.estimate([*(drug for drug, _ in steps), candidate])
            before = steps[-1][1] if steps else start
            if found and (candidate in first or abs(found.beta - before) > NOTICEABLE * max(1, abs(end - start))):
                steps.append((candidate, found.beta))
        return steps

    def rivals(self, shared_cases: Floats, drug_cases: Floats) -> list[tuple[int, float]]:
        """The drugs with much the same cases that would fit about as well in this one's place.

        Each comes with the BIC of the model that has it and not this drug, less that of the reverse.
        """
        twin = self.study.patterns.twin
        rivals = []
        likeness = shared_cases / np.maximum(drug_cases, max(drug_cases[self.drug], 1e-300))
        likeness[(twin != np.arange(len(twin))) | (twin == self.drug)] = 0
        for other in np.argsort(-likeness, kind="stable")[:SHORTLIST].tolist():
            # Of two drugs that are both in the model each is needed, and of two outside it neither is.
            if likeness[other] >= 0.5 and (other in self.others) != self.in_model:
                rest = [drug for drug in self.others if drug != other]
                margin = 2 * (self._value([*rest, self.drug]) - self._value([*rest, other]))
                if abs(margin) < CLOSE_IN_BIC:
                    rivals.append((other, margin))
        return sorted(rivals, key=lambda rival: abs(rival[1]))

    def _most_involved(self) -> list[int]:
        """The model's drugs that add, or take away, the most cases among this drug's reports beyond their share."""
        fit = self.problem.refit(self.others, start=self._start(self.others), tolerance=ROUGH)
        coefficients = np.concatenate([fit.base, fit.beta, [0.0]])
        information = self.problem.evaluate([*self.others, self.drug], coefficients, logistic=True)[2]
        span = slice(len(fit.base), -1)
        share = self.study.drug_reports[self.drug] / self.study.total
        parts = np.abs(np.expm1(-fit.beta) * (information[-1, span] - share * information[0, span]))
        return [self.others[k] for k in np.argsort(-parts, kind="stable")[:SHORTLIST]]

    def _is_determined(self, beside: Sequence[int]) -> bool:
        """Whether the drug's column is a linear combination of the others'."""
        size = len(self.problem.base) + len(beside) + 1
        products = self.problem.evaluate([*beside, self.drug], np.zeros(size), logistic=True)[2]
        explained = products[-1, :-1] @ np.linalg.lstsq(products[:-1, :-1], products[:-1, -1])[0]
        return bool(products[-1, -1] - explained < 1e-9 * self.study.drug_reports[self.drug] / 4)

    def _start(self, drugs: Sequence[int]) -> Floats:
        return np.array([self.guess.get(drug, 0.0) for drug in drugs], float)

    def _value(self, drugs: Sequence[int]) -> float:
        return self.problem.refit(drugs, start=self._start(drugs), tolerance=ROUGH).log_likelihood
