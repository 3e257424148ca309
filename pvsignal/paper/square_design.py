"""The logistic MLE in closed form, for a design with as many distinct patterns as coefficients."""

import numpy as np

from pvsignal.errors import InputError, NoEstimateError
from pvsignal.model.jit.compiled import Floats, Matrix
from pvsignal.paper.design import Design


def solve_square(design: Design, intercept: bool) -> tuple[Floats, Matrix]:
    """β = X⁻¹ log(n¹ / n⁰), and its covariance X⁻¹ diag(1/n¹ + 1/n⁰) X⁻ᵀ. Without an intercept, that is given as 0."""
    size, drugs = design.matrix.shape
    if size != drugs + intercept:
        raise InputError(
            f"The design has {size:,} distinct rows; a square one would have {drugs + intercept:,}, one for each "
            "coefficient. Use the estimator 'logistic'."
        )
    matrix = design.matrix.toarray()
    if intercept:
        matrix = np.column_stack([np.ones(size), matrix])
    if np.linalg.matrix_rank(matrix) < size:
        raise NoEstimateError("The square design is singular. Leave out or merge the drugs that are collinear.")
    inverse = np.linalg.inv(matrix)
    if not intercept:
        inverse = np.vstack([np.zeros(size), inverse])
    empty = (design.cases == 0) | (design.non_cases == 0)
    if empty.any():
        infinite = np.flatnonzero(np.abs(inverse[1:, empty]).max(axis=1) > 1e-9)
        raise NoEstimateError(
            f"A pattern has only cases or none, so there is no finite estimate for {design.listed(infinite)}. "
            "Use the estimator 'firth'."
        )
    variances = 1 / design.cases + 1 / design.non_cases
    return inverse @ np.log(design.cases / design.non_cases), (inverse * variances) @ inverse.T
