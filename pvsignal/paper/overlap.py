"""Whether an estimate exists, by linear programming, and which drugs are at fault when it does not.

A likelihood has no maximum when it never falls along some direction d of the coefficients, the intercept's included.

    Silvapulle's overlap fails   if xd ≥ 0 on every case and xd ≤ 0 on every non-case
    the strong overlap fails     if xd ≤ 0 on every non-case, and the sum of xd over the cases is 0 or more

The second says that the case means are not strictly inside the convex hull of the non-cases' rows, the row of zeros
among them. It decides the limit MLE, and the first the logistic one.
"""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pvsignal.errors import InputError, NoEstimateError
from pvsignal.model.data.patterns import Patterns, collapse
from pvsignal.model.jit.compiled import Flags, Floats, Ints
from pvsignal.paper.design import Design, as_design, drug_matrix, with_intercept

NOUGHT = 1e-9  # relative to the number of cases, or to a direction's largest entry
_SOLVED = 0
_INFEASIBLE = 2


def overlap_failures(
    design: Any,
    cases: ArrayLike,
    non_cases: ArrayLike | None = None,
    condition: Literal["strong", "silvapulle"] = "strong",
    *,
    shift: ArrayLike | None = None,
) -> list[Any]:
    """The drugs that break an overlap condition: none if it holds, and it holds once they are left out.

    The limit MLE exists under the ``strong`` condition, and the logistic one under ``silvapulle``. Collinear drugs are
    named too, since their estimates are not unique. The arguments are those of ``estimate``.
    """
    if condition not in ("strong", "silvapulle"):
        raise InputError(f"condition is {condition!r}; expected strong or silvapulle.")
    if shift is not None and condition != "strong":
        raise InputError("A shift moves the case means, which only the strong condition is about. Leave it out.")
    given = as_design(design, cases, non_cases, shift)
    return [given.names[j] for j in at_fault(given, condition == "strong")]


def at_fault(design: Design, strong: bool) -> Ints:
    """First the drugs that fail alone, then the collinear ones, then one sparse direction after another."""
    total = design.cases.sum()
    exposed = design.matrix.T @ (design.non_cases > 0).astype(float)
    sound = (design.observed > NOUGHT * total) & (design.observed < (1 - NOUGHT) * total)
    drugs = np.flatnonzero(sound & (exposed > 0) & (exposed < np.count_nonzero(design.non_cases)))
    rows = design.non_cases > 0 if strong else design.patterns.weights > 0
    drugs = drugs[~_collinear(design.matrix[rows][:, drugs])]
    while len(drugs):
        never_rise = _rows(design, drugs, design.non_cases > 0)
        case_sums = sparse.csr_array([np.append(total, design.observed[drugs])])
        never_fall = case_sums if strong else _rows(design, drugs, design.cases > 0)
        cone = sparse.vstack([-never_rise, never_fall], format="csr")
        moving = _direction(cone, cone.sum(axis=0), len(drugs))
        if not moving.any():
            break
        drugs = drugs[~moving]
    return np.setdiff1d(np.arange(len(design.names)), drugs)


def outside_hull(design: Design, drugs: Ints) -> Ints:
    """Those of ``drugs`` along which the limit likelihood rises without bound, so that a light lasso cannot hold it.

    The confounders' levels may move with them. A level that only cases have is set aside, as on the path.
    """
    levels = design.patterns.levels[design.patterns.stratum].T
    present = design.non_cases > 0
    cases = design.cases * np.all([np.isin(level, level[present]) for level in levels], axis=0)
    indicators = [sparse.eye_array(level.max() + 1, format="csr")[level] for level in levels]
    rows = with_intercept(sparse.hstack([design.matrix[:, drugs], *indicators], format="csr"))
    gain = rows.T @ cases
    gain[1 : 1 + len(drugs)] += design.event.shift[drugs]
    return drugs[_direction(-rows[present], gain, len(gain) - 1)[: len(drugs)]]


def out_of_reach(patterns: Patterns, drugs: Ints, cases: float, observed: Floats) -> Ints:
    """Those of ``drugs`` that show that no ``cases`` of the reports could give every drug its ``observed`` cases.

    Only a prior can bring that about. The logistic likelihood, s·d − Σ max(0, xd) far along d, then has no bound.
    """
    fewer = onto(patterns, drugs)
    rows = with_intercept(drug_matrix(fewer))
    cone = sparse.hstack([-rows, sparse.eye_array(rows.shape[0])], format="csr")  # the further variables are the maxima
    return drugs[_direction(cone, np.r_[cases, observed[drugs], -fewer.weights], len(drugs))]


def onto(patterns: Patterns, drugs: Ints) -> Patterns:
    """The patterns as they would be if there were only these drugs, which rise."""
    rows = drug_matrix(patterns)[:, drugs]
    return collapse(rows.indptr, rows.indices, len(drugs), None, patterns.weights)[0]


def require_overlap(design: Design, strong: bool) -> None:
    drugs = at_fault(design, strong)
    if not len(drugs):
        return
    if design.event.shift.any() and not len(at_fault(design.shifted(-design.event.shift), strong)):
        raise NoEstimateError(
            f"The shifted case means of {design.listed(drugs)} leave the hull of the non-cases. Use a smaller shift."
        )
    what, condition = ("limit", "the strong overlap") if strong else ("logistic", "Silvapulle's overlap")
    raise NoEstimateError(
        f"The {what} estimate does not exist: {condition} fails for {design.listed(drugs)}. "
        "Leave out what is named or, unless it is collinear, use the estimator 'firth'."
    )


def require_rank(design: Design) -> None:
    collinear = _collinear(design.matrix)
    if collinear.any():
        raise NoEstimateError(
            f"The design does not determine the coefficients of {design.listed(np.flatnonzero(collinear))}: "
            "they are constant or collinear. Leave out or merge some of them."
        )


def _rows(design: Design, drugs: Ints, which: Flags) -> sparse.csr_array:
    return with_intercept(design.matrix[which][:, drugs])


def _collinear(matrix: sparse.csr_array) -> Flags:
    rows = with_intercept(matrix)
    values, vectors = np.linalg.eigh((rows.T @ rows).toarray())
    return (vectors[1:, values < 1e-12 * values[-1]] ** 2).sum(axis=1) > NOUGHT


def _direction(cone: sparse.csr_array, gain: Floats, drugs: int) -> Flags:
    """The drugs that move in the shortest d, by its 1-norm, with cone·d ≥ 0 and gain·d > 0. No drug if there is no d.

    d holds the intercept, the drugs, and then any variables that may not be negative.
    """
    from scipy.optimize import linprog

    free = 1 + drugs  # these are the difference of two parts, of which the negative ones come first
    cost = np.r_[0, np.ones(drugs), 0, np.ones(drugs), np.zeros(len(gain) - free)]
    found = linprog(
        cost,
        A_ub=sparse.hstack([cone[:, :free], -cone]),
        b_ub=np.zeros(cone.shape[0]),
        A_eq=[np.append(-gain[:free], gain)],
        b_eq=[max(np.abs(gain[:free]).max(), 1.0)],
    )
    if found.status == _INFEASIBLE:
        return np.zeros(drugs, bool)
    if found.status != _SOLVED:
        raise NoEstimateError(f"The overlap could not be checked: {found.message}")
    size = np.abs(found.x[1:free] - found.x[free + 1 : 2 * free])
    return size > NOUGHT * size.max(initial=0)
