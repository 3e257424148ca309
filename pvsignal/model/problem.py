"""One event on given patterns: any list of drugs, fitted or evaluated by the engine's likelihoods."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pvsignal.model.data.event import Event, start_event
from pvsignal.model.data.patterns import Patterns, exactly
from pvsignal.model.data.splitting import add_column
from pvsignal.model.data.tree import new_tree
from pvsignal.model.engine import for_kernels
from pvsignal.model.figures.insiders import sandwich
from pvsignal.model.fitting.drug_sums import limit_gradient
from pvsignal.model.fitting.firth import firth_fit
from pvsignal.model.fitting.likelihood import (
    LOGISTIC,
    PRECISE,
    SEPARATED,
    derivatives,
    fit_baseline,
    log_likelihood,
    maximise,
)
from pvsignal.model.jit.compiled import Floats, Ints, Matrix
from pvsignal.model.lasso.path import limit_fit
from pvsignal.model.unpack import unpack_fit, unpack_tree


class Refit(NamedTuple):
    """A model at its maximum or, where that lies at infinity, at its supremum.

    The limit likelihood sets aside the reports of a column that only cases have. Its coefficient is then ``inf``.
    """

    base: Floats  # the intercept, then the confounders' levels
    beta: Floats  # in the order of the drugs asked for
    covariance: Matrix  # of ``beta``: the inverse information or, for the limit likelihood, the sandwich
    log_likelihood: float  # Firth's includes the prior
    converged: bool
    separated: np.ndarray  # by drug: its estimate runs to infinity, or the data do not determine it


class Problem:
    """The event must have cases and non-cases. A model's drugs must have reports, and no two may be on the same ones.

    The intercept and the confounders are in every model, ahead of the drugs; ``base`` is their logistic fit alone.
    """

    def __init__(self, patterns: Patterns, event: Event) -> None:
        self.patterns = patterns
        self.event = event
        self._tree = new_tree(patterns)
        start_event(self._tree, for_kernels(event), 0.0)  # with no least number of cases, every drug has a column
        column_of, _ = unpack_tree(self._tree)
        self._column_of = column_of[patterns.twin]
        self._base_columns, self.base, *_ = unpack_fit(fit_baseline(self._tree))
        self._split: set[int] = set()  # the columns on which the tree has been split

    def refit(
        self,
        drugs: ArrayLike,
        likelihood: Literal["logistic", "limit", "firth"] = "logistic",
        start: Floats | None = None,
        tolerance: float = PRECISE,
    ) -> Refit:
        """Maximise until 2 log L can rise by less than ``tolerance``.

        ``start`` is a guess at the drugs' β, which the base's coefficients may precede.
        """
        tree = self._tree
        columns = self._columns(drugs)
        guess = np.append(self.base, np.zeros(len(columns) - len(self.base)))
        if start is not None:
            guess[len(guess) - len(start) :] = start
        if likelihood == "limit":
            fit = limit_fit(tree, columns, guess, tolerance)
        else:
            fit = maximise(tree, columns, guess, LOGISTIC, tolerance)
        if likelihood == "firth":
            fit = firth_fit(tree, fit, tolerance)
        fitted, found, value, factor, converged = unpack_fit(fit)

        # The columns that a limit fit has set aside are not among those fitted, and stay infinite.
        kept = np.isin(columns, fitted) if len(fitted) < len(columns) else np.ones(len(columns), bool)
        beta = np.full(len(columns), math.inf)
        variance = np.full(len(columns), math.inf)
        covariance = np.full((len(columns), len(columns)), math.nan)
        with np.errstate(all="ignore"):
            root = np.linalg.inv(np.triu(factor))
            beta[kept] = found
            variance[kept] = (root**2).sum(axis=1)
            covariance[np.ix_(kept, kept)] = sandwich(tree, fit) if likelihood == "limit" else root @ root.T
        k = len(self.base)
        return Refit(beta[:k], beta[k:], covariance[k:, k:], value, converged, ~(variance[k:] < SEPARATED))

    def evaluate(self, drugs: ArrayLike, coefficients: Floats, logistic: bool) -> tuple[float, Floats, Matrix]:
        """The log-likelihood, its gradient and the information. ``coefficients`` has the base's first.

        The limit likelihood leaves out the reports that ``set_aside``, or the last limit refit, set aside.
        """
        value = log_likelihood(self._tree, self._columns(drugs), exactly(coefficients, np.float64), logistic)
        return value, *derivatives(self._tree, logistic)

    def outside(self, direction: Floats) -> tuple[Floats, Floats]:
        """After ``evaluate``, for every drug: the limit gradient, and how fast it falls along ``direction``."""
        gradient, slope = limit_gradient(self._tree, exactly(direction, np.float64))
        return self._by_drug(gradient), self._by_drug(slope)

    def set_aside(self, drugs: ArrayLike) -> tuple[float, Floats]:
        """Leave out the reports of these drugs, which only cases have, and of any such level of a confounder.

        Return the cases that remain: in all, and by drug with the prior's shift.
        """
        columns = self._columns(drugs)
        limit_fit(self._tree, columns, np.zeros(len(columns)), math.inf)
        _, observed = unpack_tree(self._tree)
        return observed[0], self._by_drug(observed)

    def _by_drug(self, by_column: Floats) -> Floats:
        return np.where(self._column_of >= 0, by_column[self._column_of], 0.0)

    def _columns(self, drugs: Any) -> Ints:
        columns = self._column_of[np.asarray(drugs, np.int64)]
        wanted = set(columns.tolist())
        if -1 in wanted or len(wanted) < len(columns):
            raise ValueError(f"of the drugs {list(drugs)}, one has no reports or two are on the same reports")
        for column in sorted(wanted - self._split):
            add_column(self._tree, column)
        self._split |= wanted
        return np.append(self._base_columns, columns)
