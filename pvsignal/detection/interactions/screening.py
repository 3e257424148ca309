"""Which pairs are tried, what each must pay, and which of an event's are worth a fit."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from pvsignal.detection.interactions.counting import count_pairs, expect_pairs, rough_evidence
from pvsignal.model.data.patterns import exactly
from pvsignal.model.data.tree import ROUNDING
from pvsignal.model.jit.compiled import Floats, Indexes, Ints, Matrix
from pvsignal.model.regression import Regression, Term, TermFit, members
from pvsignal.study.study import Study

LEVEL = 0.2  # a bound on the chance that an event has a false pair, which all the pairs tried share
ALWAYS = 0.9  # a drug that comes with another on this share of its reports is no partner for it
PROMISE = 0.6  # the share of its price that a pair's rough evidence must reach for it to be fitted


class DrugPairs(NamedTuple):
    """Pairs of drugs, the lower number first; their reports; the evidence that each needs; and an event's cases."""

    first: Ints
    second: Ints
    reports: Floats
    price: Floats
    cases: Floats

    def take(self, which: np.ndarray) -> "DrugPairs":
        return DrugPairs(*(column[which] for column in self))

    def terms(self) -> list[Term]:
        return list(zip(self.first.tolist(), self.second.tolist(), strict=True))

    def groups(self, both: Floats, by_drug: Floats, total: float) -> Matrix:
        """A sum over the reports with both drugs, the first alone, the second alone and neither."""
        first = by_drug[self.first]
        second = by_drug[self.second]
        groups = np.column_stack([both, first - both, second - both, total - first - second + both])
        sizes = np.column_stack([both, first, second, np.full(len(both), total)])
        return np.where(groups > ROUNDING * sizes, groups, 0.0)


class TriedPairs(NamedTuple):
    """The pairs on enough reports to be a signal, as first · drugs + second, rising; their reports; their prices."""

    keys: Ints
    reports: Floats
    price: Floats


def pairs_tried(study: Study) -> TriedPairs:
    """Each pair is tested at the level LEVEL / (r · (1 + ½ + … + 1/m)), where it is the r-th commonest of m.

    These levels add up to LEVEL. Unlike equal shares, they are not spent on the multitude of pairs that are too rare
    ever to show anything. A pair never costs less than a drug, and the stricter criterion adds as much to both.
    """
    patterns = study.patterns
    width = len(study.drug_names)
    keys, reports, _ = _count(study, np.arange(len(patterns.weights), dtype=np.uint32), patterns.weights)
    drugs = np.array(np.divmod(keys, width))
    apart = reports < ALWAYS * (1 - ROUNDING) * study.drug_reports[drugs].min(axis=0)
    kept = np.flatnonzero(apart & (patterns.twin[drugs] == drugs).all(axis=0))
    kept = kept[np.argsort(keys[kept])]
    _, which, ties = np.unique(-reports[kept].round(6), return_inverse=True, return_counts=True)
    harmonic = special.digamma(len(kept) + 1) + np.euler_gamma
    levels = LEVEL / (np.cumsum(ties) * harmonic)
    price = np.maximum(special.ndtri(levels) ** 2 + study.stricter_by, study.method.price)
    return TriedPairs(keys[kept], reports[kept], price[which])


def event_pairs(study: Study, tried: TriedPairs, event: int) -> DrugPairs:
    """The tried pairs that have enough cases."""
    keys, cases, _ = _count(study, *study.cases.row(event))
    order = np.argsort(keys)
    keys = keys[order]
    places = np.searchsorted(tried.keys, keys)
    known = np.zeros(len(keys), bool)
    if len(tried.keys):
        known = tried.keys.take(places, mode="clip") == keys
    places = places[known]
    first, second = np.divmod(keys[known], len(study.drug_names))
    return DrugPairs(first, second, tried.reports[places], tried.price[places], cases[order][known])


def _count(study: Study, rows: Indexes, weights: Floats, values: Floats | None = None) -> tuple[Ints, Floats, Floats]:
    patterns = study.patterns
    least = study.settings.min_cases * (1 - ROUNDING)
    values = weights if values is None else values
    return count_pairs(patterns.starts, patterns.drugs, rows, weights, values, len(study.drug_names), least)


def comparators(study: Study, drugs: Iterable[Term], pairs: DrugPairs) -> dict[Term, Term]:
    """By pair, the one of ``drugs`` that is on exactly the reports with neither of the two, such as 'Other'.

    Beside the pair's own drugs, that drug and the product say the same, so either leaves the other no evidence.
    """
    patterns = study.patterns
    sizes = {drug: study.drug_reports[drug].round(6) for drug in drugs}
    neither = pairs.groups(pairs.reports, study.drug_reports, study.total)[:, 3].round(6)
    alike = np.isin(neither, list(sizes.values()))
    return {
        pair: drug
        for pair, size in zip(pairs.take(alike).terms(), neither[alike], strict=True)
        for drug in sizes
        if sizes[drug] == size and not any(patterns.weights[members(patterns, (*drug, own))].any() for own in pair)
    }


def hopeful(study: Study, regression: Regression, fit: TermFit, pairs: DrugPairs) -> DrugPairs:
    """A first sieve, which visits only the cases. It takes the lower of two guesses at a pair's expected cases.

    One has the pair's reports free of the model's other drugs. The other has them like the pair's cases: the harmonic
    mean of the cases' fitted chances estimates the mean chance of the reports from which they came.
    """
    chances = regression.chances(fit)[regression.node_of[regression.cased]]
    keys, cases, inverse = _count(study, regression.cased, regression.cases, regression.cases / chances.clip(1e-300))
    order = np.argsort(keys)
    harmonic = (cases / inverse)[
        order[np.searchsorted(keys[order], pairs.first * len(study.drug_names) + pairs.second)]
    ]
    plain = special.logit(regression.cases_without_terms(fit) / study.total)
    expected = pairs.reports * np.minimum(harmonic, special.expit(plain + _own_effects(study, fit, pairs)))
    return pairs.take(_evidence(study, regression, fit, pairs, expected, regression.drug_cases) > PROMISE * pairs.price)


def expected_cases(study: Study, regression: Regression, fit: TermFit, pairs: DrugPairs) -> Floats:
    patterns = study.patterns
    expected = np.zeros(len(pairs.first))
    sizes = np.diff(patterns.drug_starts)
    rarer = np.where(sizes[pairs.first] <= sizes[pairs.second], pairs.first, pairs.second)
    commoner = pairs.first + pairs.second - rarer
    order = np.argsort(commoner)
    model = patterns.weights, regression.node_of, regression.chances(fit), np.zeros(len(patterns.weights), bool)
    expected[order] = expect_pairs(patterns.drug_starts, patterns.members, commoner[order], rarer[order], *model)
    return expected


def promising(study: Study, regression: Regression, fit: TermFit, pairs: DrugPairs) -> DrugPairs:
    """The second sieve, with the model's own expectations. The pair that is furthest above its price comes first."""
    if not len(pairs.first):
        return pairs
    expected = expected_cases(study, regression, fit, pairs)
    by_drug = regression.drug_cases.copy()
    kept = _evidence(study, regression, fit, pairs, expected, by_drug) > PROMISE * pairs.price
    pairs = pairs.take(kept)
    expected = expected[kept]
    chances = regression.chances(fit)
    for drug in np.union1d(pairs.first, pairs.second).tolist():
        if (drug,) not in fit.beta:
            by_drug[drug] = min(regression.expected((drug,), chances), by_drug[drug])
    evidence = _evidence(study, regression, fit, pairs, expected, by_drug)
    order = np.argsort((pairs.price - evidence).round(6), kind="stable")
    return pairs.take(order[(evidence > PROMISE * pairs.price)[order]])


def _own_effects(study: Study, fit: TermFit, pairs: DrugPairs) -> Floats:
    beta = np.zeros(len(study.drug_names))
    for term, value in fit.beta.items():
        if len(term) == 1:
            beta[term] = value
    return beta[pairs.first] + beta[pairs.second]


def _evidence(
    study: Study, regression: Regression, fit: TermFit, pairs: DrugPairs, both: Floats, by_drug: Floats
) -> Floats:
    """Rough evidence from expected cases. It is never more than that of the pair against reports with neither drug."""
    cases = pairs.cases
    reports = pairs.reports
    bare = reports * special.expit(special.logit((both / reports).clip(0, 1)) - _own_effects(study, fit, pairs))
    spared = (reports - cases).clip(0)
    evidence = 2 * (special.rel_entr(cases, bare) + special.rel_entr(spared, reports - bare))
    evidence[(cases <= bare) | (cases <= both)] = 0
    left = np.flatnonzero(evidence > PROMISE * pairs.price)
    pairs = pairs.take(left)
    total = regression.cases.sum()
    groups = (
        pairs.groups(pairs.reports, study.drug_reports, study.total),
        pairs.groups(pairs.cases, regression.drug_cases, total),
        pairs.groups(both[left], by_drug, total),
    )
    evidence[left] = np.minimum(evidence[left], rough_evidence(*(exactly(each, np.float64) for each in groups)))
    return evidence
