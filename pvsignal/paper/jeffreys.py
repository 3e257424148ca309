"""Jeffreys' prior on the rescaled likelihood: exactly, and as the paper's shift of the case means."""

import math

import numpy as np

from pvsignal.model.jit.compiled import Floats, Matrix
from pvsignal.model.problem import Problem
from pvsignal.paper.design import Design, with_intercept


def jeffreys_shift(design: Design) -> Floats:
    """The shift, in cases, that takes each case mean to (N¹ + ½) / (n¹ + 1). It is exact for a single drug."""
    cases = design.cases.sum()
    return (cases / 2 - design.observed) / (cases + 1)


def maximise_jeffreys(design: Design, problem: Problem) -> Floats | None:
    """The intercept and β that maximise log L* + ½ log |I*|, or None if there is no maximum.

    In the Poisson form |I| is m^(p+1) times the determinant of the tilted covariance, with m the fitted cases. So the
    same β maximises that likelihood with its own prior, whose gradient is ½ Σ h x over the patterns' leverages h.
    """
    drugs = np.arange(len(design.names))
    rows = with_intercept(design.matrix)

    def penalised(coefficients: Floats) -> tuple[float, Floats, Matrix]:
        value, score, information = problem.evaluate(drugs, coefficients, logistic=False)
        sign, log_determinant = np.linalg.slogdet(information)
        return value + log_determinant / 2 if sign > 0 else -math.inf, score, information

    coefficients = np.append(problem.base, np.zeros(len(drugs)))
    value, score, information = penalised(coefficients)
    for _ in range(1000):
        if not (value > -math.inf and np.linalg.cond(information) < 1e13):
            break
        inverse = np.linalg.inv(information)
        fitted = design.non_cases * np.exp(rows @ coefficients)
        score = score + rows.T @ (fitted * rows.multiply(rows @ inverse).sum(axis=1)) / 2
        step = inverse @ score
        if np.abs(step).max() < 1e-8:
            coefficients[0] += math.log(design.cases.sum() / fitted.sum())  # undo the prior's pull on the intercept
            return coefficients
        size = min(1.0, 1 / np.abs(step).max())
        trial = penalised(coefficients + size * step)
        while trial[0] < value - 1e-12 * abs(value) and size > 1e-9:
            size /= 2
            trial = penalised(coefficients + size * step)
        coefficients = coefficients + size * step
        value, score, information = trial
    return None
