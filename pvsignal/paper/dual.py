"""The limit MLE through its dual: the distribution on the non-cases' patterns that has the cases' means, and is
nearest in relative entropy to the non-cases' own.

    minimise Σ α log(α / n̄⁰)   subject to   Σ α = 1 and Xᵀα = N̄¹

The minimum A is the rescaled log-likelihood per case, and (X − N̄¹)β = log(α / n̄⁰) − A gives the coefficients.
"""

import numpy as np
from scipy import sparse

from pvsignal.errors import NoEstimateError
from pvsignal.model.jit.compiled import Floats
from pvsignal.paper.design import Design, with_intercept


def solve_dual(design: Design) -> tuple[Floats, float]:
    """β and the least relative entropy. The strong overlap must hold."""
    present = design.non_cases > 0
    rows = design.matrix[present]
    own = design.non_cases[present] / design.non_cases.sum()
    means = design.observed / design.cases.sum()
    nearest = _nearest(with_intercept(rows), own, np.append(1.0, means))
    logs = np.log(nearest / own)
    entropy = float(nearest @ logs)
    # Least squares for P = X − N̄¹, without making P, which is dense.
    sums = rows.sum(axis=0)
    target = logs - entropy
    square = (rows.T @ rows).toarray() - np.outer(sums, means) - np.outer(means, sums - len(own) * means)
    return np.linalg.solve(square, rows.T @ target - means * target.sum()), entropy


def _nearest(rows: sparse.csr_array, own: Floats, means: Floats) -> Floats:
    """Newton's method on α itself, from a start that need not meet the constraints."""
    alpha = own
    for _ in range(2000):
        logs = np.log(alpha / own)
        normal = (rows.T @ rows.multiply(alpha[:, None])).toarray()
        multipliers = np.linalg.solve(normal, means - rows.T @ (alpha * (1 - logs)))
        change = rows @ multipliers - logs  # of α, as a share of itself
        alpha = alpha * (1 + change / max(1.0, -change.min() / 0.9))
        if np.abs(change).max() < 1e-7:
            return alpha
    raise NoEstimateError("The dual did not converge. Use the estimator 'limit', which solves the same problem.")
