"""What stands for a risk set's other reports, while those that a change touches are treated exactly.

The set's intercept can move further than a quadratic bears. So the others are taken for one group of like reports, with
their mean columns, and with as many reports and such odds as give the mean and the variance of their cases. Only their
spread about those mean columns is left to the expansion.
"""

import math

from pvsignal.model.data.records import Tree
from pvsignal.model.jit.arrays import dot, floats, moved
from pvsignal.model.jit.compiled import Floats, Matrix, kernel
from pvsignal.model.jit.matrices import subtract_squares

NEGLIGIBLE = 1e-6  # a variance of cases that may be all rounding
FURTHEST = 3.0  # in log odds: beyond such a move, the third derivative no longer bounds a group's error
LEAST_RISK = 1e-9  # and as far from 1, so that a group's odds and reports are finite


@kernel
def like_reports(mean: float, variance: float) -> tuple[float, float]:
    """The number and the odds of like reports whose cases have this mean and variance."""
    if mean < NEGLIGIBLE:
        return 0.0, 1.0
    risk = min(max(1 - variance / mean, LEAST_RISK), 1 - LEAST_RISK)
    return mean / risk, risk / (1 - risk)


@kernel
def group_error(reports: float, odds: float, move: float) -> float:
    """In 2 log L, if such a group's log odds move so far. Its third derivative is right only where cases are rare."""
    risk = odds / (1 + odds)
    error = reports * risk**2 * (1 - risk) * abs(move) ** 3 * (math.exp(move) if move > 0 else 1.0) / 3
    return error if abs(move) < FURTHEST else math.inf


@kernel
def place_groups(tree: Tree, beta: Floats) -> None:
    """In a part of a tree, set g's group is the set's own node. Give that its odds, but for the intercept."""
    rest = tree.rest
    rest.log_odds = floats(len(rest.offset), 0.0)
    move = moved(beta, rest.centre, -1.0)
    for g in range(len(rest.offset)):
        rest.log_odds[g] = rest.offset[g] + dot(rest.columns[g], move)
        tree.nodes.odds[1 + g] *= math.exp(rest.log_odds[g])


@kernel
def add_group_columns(tree: Tree, score: Floats, information: Matrix) -> None:
    """Add the groups' mean columns to what ``gather`` gave, which knows only the columns of a node's lineage."""
    columns = tree.rest.columns
    sums = tree.sets.sums
    scales = floats(tree.sets.count, 0.0)  # each group's variance, negated
    for g in range(tree.sets.count):
        odds = tree.nodes.odds[1 + g]
        mean = tree.nodes.total[1 + g] * odds / (1 + odds)
        scales[g] = -mean / (1 + odds)
        for i in range(len(score)):
            score[i] -= mean * columns[g, i]
            sums[g, i] -= scales[g] * columns[g, i]
    subtract_squares(information, columns, scales)
