"""Points on the limit lasso path, and solving for the point at a given penalty.

The path maximises the limit log-likelihood less λ Σ w_j (α|β_j| + (1 − α) β_j² / 2), with α = 1 for the lasso.
λ is in cases: with w = 1 it is the paper's t times the number of cases. With g the gradient, a point is optimal when
g_j = λ w_j (α sign β_j + (1 − α) β_j) for each drug in the model, and |g_j| ≤ λ w_j α for every other.
"""

from pvsignal.model.data.records import Tree
from pvsignal.model.data.splitting import add_column
from pvsignal.model.data.tree import count_limit_cases, only_cases
from pvsignal.model.fitting.drug_sums import limit_gradient
from pvsignal.model.fitting.likelihood import LIMIT, damping, derivatives, log_likelihood
from pvsignal.model.fitting.slots import with_column, without_slot
from pvsignal.model.jit.arrays import dot, floats, largest, least, moved, resized_floats, resized_ints
from pvsignal.model.jit.compiled import Floats, Ints, Matrix, blank, inner_kernel, kernel, record
from pvsignal.model.jit.matrices import cholesky, solve

UNBOUNDED = 40.0  # the path has no solution beyond a point where a drug's coefficient gets this large
CLEARLY = 4  # so many tolerances tell a real breach of a drug's condition from what the solver leaves
BEYOND = 2.0  # as a share of a step: past its end, and so never
# Limits that only a path without a solution reaches. Each grows with the model, as every change takes a step.
MOST_STEPS = 200
STEPS_PER_COLUMN = 4
MOST_ROUNDS = 100  # of taking drugs in
FEWEST_TAKEN_IN = 8  # in one round, if so many are due
SMALLEST_SHARE = 1e-12  # of a Newton step: a shorter one is lost in the rounding of β
RELATIVE_NOISE = 1e-12  # what rounding can do to the objective: this share of it,
ABSOLUTE_NOISE = 1e-10  # and this much


@record
class Penalty:
    weights: Floats  # w by column; 0 for the intercept and the confounders
    l1_ratio: float  # α
    positive_only: bool
    tolerance: float  # on the optimality conditions, in cases


@record
class Point:
    """The active columns at one λ. A drug that is just entering has a sign but β = 0."""

    level: float  # λ
    columns: Ints
    beta: Floats
    signs: Floats  # by column; 0 unless the drug is active
    solved: bool  # False where no solution was found, and nothing else is then set
    direction: Floats  # dβ/dλ as λ falls
    gradient: Floats  # by column
    slope: Floats  # by column: the rate at which the gradient falls as λ does


@kernel
def penalised_derivatives(
    tree: Tree, penalty: Penalty, level: float, beta: Floats, signs: Floats
) -> tuple[Floats, Matrix, Floats]:
    """After ``log_likelihood``: the conditions' residuals, the Hessian's factor, and the penalty's gradient over λ."""
    residual, hessian = derivatives(tree, LIMIT)
    columns = tree.model.columns
    weights = penalty.weights
    ratio = penalty.l1_ratio
    pull = floats(len(beta), 0.0)
    for i in range(len(beta)):
        pull[i] = weights[columns[i]] * (ratio * signs[columns[i]] + (1 - ratio) * beta[i])
        residual[i] -= level * pull[i]
        hessian[i, i] += level * weights[columns[i]] * (1 - ratio)
    return residual, cholesky(hessian), pull


@kernel
def new_point(tree: Tree, level: float, columns: Ints, beta: Floats, signs: Floats, direction: Floats) -> Point:
    """The point whose model is the tree's current one, with the gradient of every eligible drug."""
    point: Point = blank(Point)
    point.level = level
    point.columns = columns
    point.beta = beta
    point.signs = signs
    point.solved = True
    point.direction = direction
    point.gradient, point.slope = limit_gradient(tree, direction)
    return point


@kernel
def point_at(tree: Tree, penalty: Penalty, level: float, columns: Ints, beta: Floats, signs: Floats) -> Point:
    log_likelihood(tree, columns, beta, LIMIT)
    _, factor, pull = penalised_derivatives(tree, penalty, level, beta, signs)
    return new_point(tree, level, columns, beta, signs, solve(factor, pull))


@inner_kernel
def slack(penalty: Penalty, point: Point, column: int, sign: float) -> float:
    """How far an inactive drug's gradient is from entering with this sign; negative if it should have."""
    return point.level * penalty.l1_ratio * penalty.weights[column] - sign * point.gradient[column]


@kernel
def runs_to_infinity(tree: Tree, penalty: Penalty, column: int, sign: float) -> bool:
    """Whether the drug's coefficient is infinite as soon as it enters."""
    return sign > 0 and penalty.l1_ratio == 1 and only_cases(tree, column)


@kernel
def _objective(tree: Tree, penalty: Penalty, level: float, columns: Ints, beta: Floats) -> float:
    value = log_likelihood(tree, columns, beta, LIMIT)
    ratio = penalty.l1_ratio
    for i in range(len(beta)):
        value -= level * penalty.weights[columns[i]] * (ratio * abs(beta[i]) + (1 - ratio) * beta[i] ** 2 / 2)
    return value


@kernel
def is_unbounded(columns: Ints, beta: Floats, signs: Floats) -> bool:
    found = False
    for i in range(len(columns)):
        found |= abs(signs[columns[i]] * beta[i]) > UNBOUNDED
    return found


@kernel
def _shares_to_zero(columns: Ints, beta: Floats, signs: Floats, step: Floats) -> Floats:
    """By slot: the share of ``step`` that brings an active drug to zero."""
    shares = floats(len(beta), BEYOND)
    for i in range(len(beta)):
        if signs[columns[i]] * step[i] < 0:
            shares[i] = abs(beta[i] / step[i])
    return shares


@kernel
def _solve_with_signs(
    tree: Tree, penalty: Penalty, level: float, columns: Ints, beta: Floats, signs: Floats, leeway: float
) -> Point:
    """Newton's method on the active drugs. One that reaches zero leaves, and loses its entry in ``signs``."""
    value = _objective(tree, penalty, level, columns, beta)
    for _ in range(MOST_STEPS + STEPS_PER_COLUMN * len(columns)):
        # 1. Newton's step, unless the point is good enough.
        residual, factor, pull = penalised_derivatives(tree, penalty, level, beta, signs)
        step = solve(factor, residual)
        rise = dot(step, residual)
        if largest(residual) <= penalty.tolerance or rise < leeway * leeway * len(beta):
            return new_point(tree, level, columns, beta, signs, solve(factor, pull))
        if is_unbounded(columns, beta, signs):
            return blank(Point)
        size = damping(step)
        to_zero = _shares_to_zero(columns, beta, signs, step)
        leaving = least(to_zero, size)

        # 2. For a rough point, try to let all the drugs that would cross zero leave at once.
        if leaving >= 0 and leeway:
            fewer = columns
            trial = moved(beta, step, size)
            for i in range(len(columns) - 1, -1, -1):
                if to_zero[i] < size:
                    fewer, trial = without_slot(fewer, trial, i)
            reached = _objective(tree, penalty, level, fewer, trial)
            if reached > value:
                for i in range(len(columns)):
                    if to_zero[i] < size:
                        signs[columns[i]] = 0.0
                columns = fewer
                beta = trial
                value = reached
                continue

        # 3. Go no further than the first zero, and halve the step until the objective does not fall.
        if leaving >= 0:
            size = to_zero[leaving]
        while size > 0:
            trial = moved(beta, step, size)
            reached = _objective(tree, penalty, level, columns, trial)
            if reached >= value - RELATIVE_NOISE * abs(value) - ABSOLUTE_NOISE:
                beta = trial
                value = reached
                break
            if size < SMALLEST_SHARE or rise <= 0:
                return blank(Point)
            size /= 2
            leaving = -1
        if leaving >= 0:
            signs[columns[leaving]] = 0.0
            columns, beta = without_slot(columns, beta, leaving)
            value = _objective(tree, penalty, level, columns, beta)
    return blank(Point)


@kernel
def _overdue(tree: Tree, penalty: Penalty, point: Point, leeway: float) -> tuple[Floats, Floats]:
    """By column, minus the strength of each drug that should be active and is not, and else 0. Then the same for only
    those whose coefficients would be infinite."""
    signs = point.signs
    gradient = point.gradient
    weights = penalty.weights
    order = floats(len(signs), 0.0)
    infinite = floats(len(signs), 0.0)
    for column in range(tree.first_drug, len(signs)):
        sign = 1.0 if gradient[column] > 0 or penalty.positive_only else -1.0
        allowed = CLEARLY * penalty.tolerance + leeway * point.level * weights[column]
        if not signs[column] and slack(penalty, point, column, sign) < -allowed:
            order[column] = -abs(gradient[column]) / weights[column]
            if runs_to_infinity(tree, penalty, column, sign):
                infinite[column] = order[column]
    return order, infinite


@kernel
def settle(
    tree: Tree, penalty: Penalty, level: float, columns: Ints, beta: Floats, signs: Floats, leeway: float
) -> Point:
    """The optimal point at ``level`` by an active-set method, from any start whose signs agree with it.

    It needs no knots, so it serves for ties, for long steps, and after reports have been set aside. With a
    ``leeway`` the point may be off by about that many standard errors, and a drug may be that share of λ overdue.
    """
    signs = resized_floats(signs, len(signs), len(signs))
    was_aside = resized_ints(tree.columns.aside, len(signs), len(signs))
    for _ in range(MOST_ROUNDS + len(signs)):
        point = _solve_with_signs(tree, penalty, level, columns, beta, signs, leeway)
        if not point.solved:
            break
        columns = point.columns
        beta = point.beta
        order, infinite = _overdue(tree, penalty, point, leeway)
        if least(order, 0.0) < 0:  # none is
            return point
        column = least(infinite, 0.0)
        if column >= 0:
            add_column(tree, column)
            tree.columns.aside[column] = 1
            count_limit_cases(tree)
            continue
        # The model grows by about half, the strongest first: most bystanders then cease to be due.
        for _ in range(FEWEST_TAKEN_IN + len(columns) // 2):
            column = least(order, 0.0)
            if column < 0:
                break
            order[column] = 0.0
            add_column(tree, column)
            signs[column] = 1.0 if point.gradient[column] > 0 else -1.0
            columns, beta = with_column(columns, beta, column, 0.0)
    tree.columns.aside = was_aside
    count_limit_cases(tree)
    return blank(Point)
