"""What reports say of their outcome."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

OUTCOMES = ("serious", "fatal")  # the graver last
UNKNOWN = -1
YES = 1
FATAL = len(OUTCOMES)  # the gravity of a fatal report


def answers_to(name: str, covariates: pa.Table) -> NDArray[np.int8] | None:
    """By report: ``YES``, 0 or ``UNKNOWN``. None if the source does not have this outcome."""
    if name not in covariates.column_names:
        return None
    answers = pc.index_in(covariates[name].cast(pa.string()), pa.array(["no", "yes"]))
    return np.asarray(answers.fill_null(UNKNOWN)).astype(np.int8)


def outcomes_of(covariates: pa.Table) -> dict[str, NDArray[np.int8]]:
    """Those that the source has."""
    found = {name: answers_to(name, covariates) for name in OUTCOMES}
    return {name: answers for name, answers in found.items() if answers is not None}


def gravity(covariates: pa.Table, rows: NDArray[np.int64]) -> NDArray[np.int64]:
    """2 for a fatal report, 1 for any other serious one, and else 0."""
    grave = np.zeros(len(rows), np.int64)
    for level, name in enumerate(OUTCOMES, start=1):
        if name in covariates.column_names:
            grave[answers_to(name, covariates.select([name]).take(rows)) == YES] = level
    return grave
