"""The engine's door: one event in, its path or its chosen model out."""

from contextlib import AbstractContextManager
from typing import NamedTuple

import numpy as np

from pvsignal.model.choice.moves import choose
from pvsignal.model.data.event import Event, start_event
from pvsignal.model.data.patterns import Patterns, exactly
from pvsignal.model.data.records import Tree
from pvsignal.model.data.tree import new_tree
from pvsignal.model.figures.rows import Rows, new_rows
from pvsignal.model.figures.summary import Request, as_it_stands, summarise
from pvsignal.model.fitting.likelihood import fit_baseline
from pvsignal.model.jit.arrays import matrix
from pvsignal.model.jit.compiled import Floats, Indexes, Ints, Matrix, kernel
from pvsignal.model.jit.workers import compiling_meanwhile
from pvsignal.model.lasso.path import Rules, knots_of, walk_path

NO_DRUGS = np.zeros(0, np.uint32)


class Path(NamedTuple):
    """Knot k has the non-zero ``drugs[starts[k]:starts[k + 1]]``. β is infinite for a drug that only cases have."""

    levels: Floats  # λ, in cases
    criteria: Floats  # NaN where the refit does not exist
    starts: Ints
    drugs: Ints
    beta: Floats
    weights: Floats  # each drug's penalty weight; NaN if it is not eligible, or is an earlier drug's twin
    ending: int  # as in ``lasso.path``


class Summary(NamedTuple):
    rows: Rows
    expected: Matrix  # for the drugs that were to be scored: the rows' ``expected``, and their ``cautious_expected``
    ending: int
    converged: bool  # the chosen model did


@kernel
def run_event(tree: Tree, event: Event, rules: Rules, request: Request) -> tuple[Summary, Path | None]:
    """Every use of the engine goes through this one kernel, so that it is compiled once."""
    start_event(tree, event, rules.min_cases)
    walk = walk_path(tree, fit_baseline(tree), rules)
    if rules.path_only:
        levels, criteria, starts, drugs, beta, weights = knots_of(tree, walk)
        path = Path(levels, criteria, starts, drugs, beta, weights, walk.ending)
        return Summary(new_rows(0), matrix(0, 0), walk.ending, True), path
    choice = choose(tree, walk.best, rules.price) if rules.refined else as_it_stands(tree, walk.best, rules.price)
    rows, expected = summarise(tree, walk, choice, rules, request)
    return Summary(rows, expected, walk.ending, choice.fit.converged), None


def compiling_engine(cores: int) -> AbstractContextManager[None]:
    """For the work that leads up to a fit. On a first run, the other cores compile the engine meanwhile."""
    return compiling_meanwhile(run_event, cores)


class Engine:
    """Fits one event after another on the same patterns. Each thread needs its own.

    An event must have both cases and non-cases.
    """

    def __init__(self, patterns: Patterns, rules: Rules) -> None:
        self.tree = new_tree(patterns)
        rules = rules._replace(positive_only=rules.positive_only or rules.refined)
        self._rules = Rules(*(Rules.__annotations__[name](value) for name, value in rules._asdict().items()))

    def summary(
        self, event: Event, alarms: Indexes = NO_DRUGS, scored: Indexes = NO_DRUGS, named: Indexes = NO_DRUGS
    ) -> Summary:
        """The chosen model, and what ``Request`` says of these further drugs."""
        summary, _ = run_event(self.tree, event, self._rules, Request(alarms, scored, named))
        return summary

    def path(self, event: Event, to_the_end: bool = False) -> Path:
        """Every knot of the exact path, until the criterion is clearly past its minimum or ``to_the_end``."""
        rules = self._rules._replace(path_only=True, to_the_end=bool(to_the_end))
        _, path = run_event(self.tree, for_kernels(event), rules, Request(NO_DRUGS, NO_DRUGS, NO_DRUGS))
        assert path is not None
        return path


def for_kernels(event: Event) -> Event:
    return Event(exactly(event.patterns, np.uint32), exactly(event.cases, np.float64), exactly(event.shift, np.float64))
