"""One event's logistic regression on the confounders and any terms: drugs, and products of two drugs."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pvsignal.errors import NoEstimateError
from pvsignal.model.data.event import Event, start_event
from pvsignal.model.data.extra_columns import add_term, stratum_nodes
from pvsignal.model.data.patterns import Patterns, exactly
from pvsignal.model.data.records import Tree
from pvsignal.model.engine import for_kernels
from pvsignal.model.fitting.firth import firth_fit
from pvsignal.model.fitting.likelihood import LOGISTIC, fit_baseline, maximise, set_odds
from pvsignal.model.jit.arrays import floats
from pvsignal.model.jit.compiled import Floats, Indexes, Ints, Matrix, kernel
from pvsignal.model.unpack import unpack_fit

Term = tuple[int, ...]  # one drug, or two in rising order

TOLERANCE = 1e-6  # in 2 log L. A separated term's variance is then far beyond ``SEPARATED``.
BOLDEST_START = 6.0  # from further out Newton's method finds too little curvature to come back quickly


@dataclass(frozen=True, eq=False)
class TermFit:
    terms: tuple[Term, ...]
    columns: Ints  # the confounders', then the terms'
    coefficients: Floats
    deviance: float  # −2 log L
    factor: Matrix  # the information's

    @cached_property
    def beta(self) -> dict[Term, float]:
        own = self.coefficients[len(self.coefficients) - len(self.terms) :]
        return dict(zip(self.terms, own.tolist(), strict=True))

    @cached_property
    def _covariance(self) -> Matrix:
        first = len(self.coefficients) - len(self.terms)
        root = np.linalg.inv(np.triu(self.factor[first:, first:]))
        return np.asarray(root @ root.T)

    def covariance(self, terms: Iterable[Term]) -> Matrix:
        places = [self.terms.index(term) for term in terms]
        return self._covariance[np.ix_(places, places)]


def members(patterns: Patterns, term: Term) -> Indexes:
    """The patterns that have the term, rising."""
    own = sorted((patterns.members[patterns.drug_starts[j] : patterns.drug_starts[j + 1]] for j in term), key=len)
    return own[0] if len(term) == 1 else own[0][_found(own[0], own[1])]


def _found(wanted: Indexes, among: Indexes) -> np.ndarray:
    return among.take(np.searchsorted(among, wanted), mode="clip") == wanted if len(among) else wanted < 0


class Regression:
    """Terms are taken in as they are first asked for, at the cost of a visit to their own patterns.

    It begins ``tree`` anew, and holds until something else does.
    """

    def __init__(self, tree: Tree, patterns: Patterns, event: Event) -> None:
        self.patterns = patterns
        self.cased = event.patterns  # those that have the ``cases``
        self.cases = event.cases
        self.drug_cases = patterns.drug_cases(event.patterns, event.cases)
        self._shift = event.shift
        self._tree = tree
        start_event(tree, for_kernels(event), np.inf)
        self._base_columns, self._base = unpack_fit(fit_baseline(tree))[:2]
        self.node_of = stratum_nodes(tree)  # by pattern
        self._columns: dict[Term, int] = {}

    def cases_with(self, term: Term) -> Floats:
        """By pattern of ``cased``."""
        return self.cases * _found(self.cased, members(self.patterns, term))

    def fit(self, terms: Iterable[Term], near: TermFit | dict[Term, float], firth: bool = False) -> TermFit:
        """The maximum likelihood or, with ``firth``, that with Jeffreys' prior, which is finite under separation."""
        terms = tuple(dict.fromkeys(terms))
        guess = near.beta if isinstance(near, TermFit) else near
        start = np.array([guess.get(term, 0.0) for term in terms])
        if not guess.keys() <= set(terms):  # what stays may have been held in balance by what has gone
            start = start.clip(-BOLDEST_START, BOLDEST_START)
        base = near.coefficients[: len(self._base)] if isinstance(near, TermFit) else self._base
        columns = np.append(self._base_columns, np.array([self._column(term) for term in terms], np.int64))
        fit = maximise(self._tree, columns, np.append(base, start), LOGISTIC, TOLERANCE)
        if firth:
            fit = firth_fit(self._tree, fit, TOLERANCE)
        _, coefficients, value, factor, converged = unpack_fit(fit)
        if not converged:
            raise NoEstimateError("the likelihood of a model with a pair has no maximum that could be found")
        return TermFit(terms, columns, coefficients, -2 * value, factor)

    def chances(self, fit: TermFit, without: Iterable[Term] = ()) -> Floats:
        """By node: the chance that a report is a case, with the coefficients of ``without`` set to 0."""
        return self._chances(fit, without)[0]

    def expected(self, term: Term, chances: Floats) -> float:
        own = members(self.patterns, term)
        return float(self.patterns.weights[own] @ chances[self.node_of[own]])

    def cases_without_terms(self, fit: TermFit) -> float:
        """The cases that all reports would have if no term had any effect."""
        return self._chances(fit, fit.terms)[1]

    def _chances(self, fit: TermFit, without: Iterable[Term]) -> tuple[Floats, float]:
        left_out = np.isin(fit.columns, [self._columns[term] for term in without])
        return _risks(self._tree, fit.columns, fit.coefficients, fit.coefficients * left_out)

    def _column(self, term: Term) -> int:
        if term not in self._columns:
            shift = float(self._shift[term[0]]) if len(term) == 1 else 0.0
            own = exactly(members(self.patterns, term), np.uint32)
            self._columns[term] = add_term(self._tree, own, shift, self.node_of)
        return self._columns[term]


@kernel
def _risks(tree: Tree, columns: Ints, beta: Floats, taken: Floats) -> tuple[Floats, float]:
    """Each node's risk when ``taken`` comes off the coefficients and the intercepts stay; and the cases of all."""
    set_odds(tree, columns, beta, LOGISTIC)
    undo = floats(tree.columns.count, 1.0)
    for i in range(len(columns)):
        undo[columns[i]] = np.exp(-taken[i])
    share = floats(tree.nodes.count, 1.0)
    risks = floats(tree.nodes.count, 0.0)
    cases = 0.0
    for node in range(1 if tree.sets.count else 0, tree.nodes.count):  # the root stands for the sets without a case
        share[node] = share[tree.nodes.parent[node]] * undo[tree.nodes.column[node]]
        odds = tree.nodes.odds[node] * share[node]
        risks[node] = odds / (1 + odds)
        cases += tree.nodes.total[node] * risks[node]
    return risks, cases
