"""A model with a column more or fewer, as the start of its next fit. A slot is a column's place in a model."""

from pvsignal.model.fitting.likelihood import Fit, next_beta
from pvsignal.model.jit.arrays import moved, resized_floats, resized_ints
from pvsignal.model.jit.compiled import Floats, Ints, Matrix, kernel


@kernel
def with_column(columns: Ints, beta: Floats, column: int, value: float) -> tuple[Ints, Floats]:
    size = len(columns)
    more_columns = resized_ints(columns, size, size + 1)
    more_beta = resized_floats(beta, size, size + 1)
    more_columns[size] = column
    more_beta[size] = value
    return more_columns, more_beta


@kernel
def without_slot(columns: Ints, beta: Floats, slot: int) -> tuple[Ints, Floats]:
    size = len(columns) - 1
    fewer_columns = resized_ints(columns, slot, size)
    fewer_beta = resized_floats(beta, slot, size)
    for i in range(slot, size):
        fewer_columns[i] = columns[i + 1]
        fewer_beta[i] = beta[i + 1]
    return fewer_columns, fewer_beta


@kernel
def without_slots(fit: Fit, covariance: Matrix, leaving: Ints) -> tuple[Ints, Floats]:
    """The columns that stay when nearly uncorrelated ones leave, with their predicted β."""
    columns = fit.columns
    beta = next_beta(fit)
    for i in range(len(leaving)):
        if leaving[i] and covariance[i, i] < 1:  # with few cases the quadratic says little
            beta = moved(beta, covariance[i], -beta[i] / (covariance[i, i] * max(1.0, abs(beta[i]))))
    for i in range(len(leaving) - 1, -1, -1):
        if leaving[i]:
            columns, beta = without_slot(columns, beta, i)
    return columns, beta
