"""The engine's door: one event in, its path or its chosen model out."""

import math
from typing import NamedTuple

import numpy as np

from pvsignal.model.choice.given import try_model
from pvsignal.model.choice.moves import choose
from pvsignal.model.choice.rows import ROW, Rows, new_rows
from pvsignal.model.choice.summary import summarise
from pvsignal.model.data.event import Event, start_event
from pvsignal.model.data.patterns import Patterns, exactly
from pvsignal.model.data.records import Tree
from pvsignal.model.data.tree import new_tree
from pvsignal.model.fitting.likelihood import fit_baseline
from pvsignal.model.jit.arrays import floats
from pvsignal.model.jit.compiled import Floats, Indexes, Ints, kernel, named_fields
from pvsignal.model.lasso.path import Rules, knots_of, walk_path

NO_DRUGS, NO_VALUES = np.zeros(0, np.uint32), np.zeros(0)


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
    expected: Floats  # for each drug that was to be scored: its cases as the model expects them without its own effect
    ending: int
    converged: bool  # the chosen model did


@named_fields
class Request(NamedTuple):
    wanted: Indexes = NO_DRUGS  # drugs that get a row whatever they do
    scored: Indexes = NO_DRUGS
    given: Indexes = NO_DRUGS  # a model to try, in place of a search
    guesses: Floats = NO_VALUES  # its β


@kernel
def run_event(
    tree: Tree, event: Event, rules: Rules, request: Request
) -> tuple[Rows, Floats, int, bool, tuple[Floats, Floats, Ints, Ints, Floats, Floats] | None]:
    """Every use of the engine goes through this one kernel, so that it is compiled once."""
    start_event(tree, event, math.inf if len(request.given) else rules.min_cases, request.given)
    baseline, expected = fit_baseline(tree), floats(0, 0.0)
    if len(request.given):
        return try_model(tree, baseline, request.given, request.guesses, rules), expected, 0, True, None
    walk = walk_path(tree, baseline, rules)
    if rules.path_only:
        return new_rows(0), expected, walk.ending, True, knots_of(tree, walk)
    choice = choose(tree, walk.best, rules)
    rows, expected = summarise(tree, walk, choice, rules, request.wanted, request.scored)
    return rows, expected, walk.ending, choice.fit.converged, None


class Engine:
    """Fits one event after another on the same patterns. Each thread needs its own.

    An event must have both cases and non-cases.
    """

    def __init__(self, patterns: Patterns, rules: Rules) -> None:
        self.tree = new_tree(patterns)
        self._rules = Rules(*(Rules.__annotations__[name](value) for name, value in rules._asdict().items()))

    def summary(self, event: Event, wanted: Indexes = NO_DRUGS, scored: Indexes = NO_DRUGS) -> Summary:
        """The chosen model, with rows for the ``wanted`` drugs too."""
        return Summary(*run_event(self.tree, event, self._rules, Request(wanted, scored))[:-1])

    def refit(self, event: Event, drugs: Indexes, beta: Floats) -> Rows:
        """A row for each drug of a model that was chosen elsewhere, with ``beta``. It is far quicker than a search.

        Drugs that no longer pay their price are dropped in turn, and are not ``in_model``. Each has its ``beta``,
        ``variance`` and rough ``delta`` from the last model that held it.
        """
        request = Request(given=exactly(drugs, np.uint32), guesses=exactly(beta, np.float64))
        return run_event(self.tree, event, self._rules, request)[0] if len(drugs) else np.zeros(0, ROW)

    def path(self, event: Event, to_the_end: bool = False) -> Path:
        """Every knot of the exact path, until the criterion is clearly past its minimum or ``to_the_end``."""
        rules = self._rules._replace(path_only=True, to_the_end=bool(to_the_end))
        _, _, ending, _, knots = run_event(self.tree, for_kernels(event), rules, Request())
        assert knots is not None
        return Path(*knots, ending)


def for_kernels(event: Event) -> Event:
    return Event(exactly(event.patterns, np.uint32), exactly(event.cases, np.float64), exactly(event.shift, np.float64))
