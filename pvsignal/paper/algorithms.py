"""One event's path by any algorithm, with each knot's criterion and, if it is approximate, its violation."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pvsignal.errors import NoEstimateError
from pvsignal.model.engine import Engine
from pvsignal.model.jit.compiled import Flags, Floats, Ints
from pvsignal.model.lasso.path import AT_FLOOR, NO_SOLUTION, SCORING, Rules
from pvsignal.model.problem import Problem
from pvsignal.paper import closed_forms
from pvsignal.paper.bounds import enclose
from pvsignal.paper.conditions import Conditions, Knot
from pvsignal.paper.correction import Correction
from pvsignal.paper.design import Design
from pvsignal.paper.logarithmic import backward, forward
from pvsignal.paper.overlap import outside_hull
from pvsignal.paper.path_options import PathOptions


@dataclass(frozen=True, eq=False)
class Exact:
    knots: list[Knot]
    criteria: Floats
    ending: int  # as in ``model.lasso.path``
    weights: Floats
    unbounded: Ints  # where there is no solution below the last knot, the drugs at fault

    @property
    def finite(self) -> list[Knot]:
        """The knots before any drug is infinite: those of the paper's problem, which the other algorithms solve."""
        infinite = (k for k, knot in enumerate(self.knots) if np.isinf(knot.beta).any())
        return self.knots[: next(infinite, None)]


@dataclass(frozen=True, eq=False)
class Approximate:
    knots: list[Knot]
    criteria: Floats
    violations: Floats  # by knot, in the units of λ
    broke_down: bool  # it ended before the exact path's last finite knot
    missed: int | None  # for the bounds: the exact knots that they do not enclose


def exact_path(design: Design, method: Rules, full: bool) -> Exact:
    """A ``full`` path ends at λ = 0 if the limit MLE exists."""
    path = Engine(design.patterns, method).path(design.event, full)
    spans = map(slice, path.starts, path.starts[1:])
    knots = [Knot(float(level), path.drugs[s], path.beta[s]) for level, s in zip(path.levels, spans, strict=True)]
    if not knots:
        raise NoEstimateError("the limit likelihood has no maximum for the confounders alone. Adjust for fewer.")
    last = knots[-1]
    unbounded = np.zeros(0, np.int64)
    if path.ending == NO_SOLUTION:
        unbounded = _unbounded(design, np.isfinite(path.weights), last)
    elif full and path.ending == AT_FLOOR and len(last.drugs):
        end = Problem(design.patterns, design.event).refit(
            last.drugs, "limit", np.nan_to_num(last.beta, posinf=0), 1e-16
        )
        if end.converged and not end.separated.any() and (end.beta * last.beta > 0).all():
            knots[-1] = Knot(0.0, last.drugs, end.beta)
    return Exact(knots, path.criteria, path.ending, path.weights, unbounded)


def _unbounded(design: Design, eligible: Flags, last: Knot) -> Ints:
    """The drugs at fault are among those of the last knot, or they and a drug that was just entering."""
    kept = design.matrix[:, last.drugs[np.isinf(last.beta)]].sum(axis=1)[design.event.patterns] == 0
    design = replace(design, event=design.event._replace(cases=np.where(kept, design.event.cases, 0.0)))
    drugs = outside_hull(design, last.drugs[np.isfinite(last.beta)])
    if len(drugs):
        return drugs
    return outside_hull(design, np.flatnonzero(eligible & design.exposed))


def approximate_path(
    design: Design, method: Rules, exact: Exact, options: PathOptions, similarity: sparse.csc_array | None = None
) -> Approximate:
    """The path over the same range of λ as ``exact``, or as much of it as the algorithm can cover."""
    conditions = Conditions(design, method, exact.weights)
    knots, missed = _draw(Correction(conditions, similarity, options.blocks), exact.finite, options)
    violations = np.array([conditions.violation(knot) for knot in knots])
    broke_down = knots[-1].level > exact.finite[-1].level + 1e-9 * knots[0].level
    return Approximate(knots, _criteria(design, method, knots), violations, broke_down, missed)


def _draw(correction: Correction, exact: list[Knot], options: PathOptions) -> tuple[list[Knot], int | None]:
    """The knots, and the number of exact ones that bounds miss."""
    conditions = correction.conditions
    floor = exact[-1].level
    if options.algorithm == "backward":
        return list(backward(correction, floor, options.steps)), None
    if options.algorithm in _CLOSED_FORMS:
        return list(_CLOSED_FORMS[options.algorithm](conditions, floor)), None
    # These start from the lowest exact knot from which they reach the empty model, at worst from that model itself.
    ends = range(len(exact), 0, -1)
    if options.algorithm == "bounds":
        enclosures = (enclose(conditions, exact[:end]) for end in ends)
        return next(filter(None, enclosures))
    paths = (forward(correction, exact[end - 1], options.steps) for end in ends)
    return next(filter(None, paths)), None


_CLOSED_FORMS = {
    "independent": closed_forms.independent,
    "orthogonal": closed_forms.orthogonal,
    "inclusion": closed_forms.inclusion,
}


def _criteria(design: Design, method: Rules, knots: list[Knot]) -> Floats:
    """As on the exact path: each knot's drugs refitted without a penalty, and NaN where that fit does not exist."""
    problem = Problem(design.patterns, design.event)
    criteria = []
    guess = np.zeros(len(design.names))
    for knot in knots:
        fit = problem.refit(knot.drugs, "logistic" if method.refined else "limit", guess[knot.drugs], SCORING)
        exists = fit.converged and np.isfinite(fit.beta).all()
        criteria.append(method.price * len(knot.drugs) - 2 * fit.log_likelihood if exists else math.nan)
        guess[knot.drugs] = np.where(fit.separated, 0.0, fit.beta) if exists else 0.0
    return np.array(criteria)
