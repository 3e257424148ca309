"""What the engine says of each drug. NaN stands for a figure that does not exist."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pvsignal.model.jit.compiled import kernel, named_columns

MOST_CAUSES = 3
ROW = np.dtype(
    [
        ("drug", np.int64),
        ("beta", np.float64),
        ("variance", np.float64),
        ("delta", np.float64),  # the criterion without the drug, less that with it
        ("limit_beta", np.float64),
        ("limit_variance", np.float64),  # the sandwich estimate, for the plain method
        ("entry_step", np.float64),
        ("expected", np.float64),  # its cases as the model expects them without its own effect
        ("baseline_expected", np.float64),  # and as the confounders alone do
        ("causes", np.int64, MOST_CAUSES),  # the model's drugs that bring its excess of cases, then -1
        ("cases_with_causes", np.float64),  # its cases that list any of those
        ("reports_with_causes", np.float64),
        ("companion", np.int64),  # an outsider on half of its cases or more that nearly fits in its place, or -1
        ("companion_margin", np.float64),  # the rise in the criterion with that drug in its place
        ("cases_with_companion", np.float64),
        ("in_model", np.bool_),
        ("separated", np.bool_),  # beta and variance are then Firth's
        ("accounted", np.bool_),  # confounders and drugs that raise the odds make the model expect half of its excess
    ],
    align=True,
)
Rows = np.ndarray[Any, np.dtype[np.void]]
named_columns(Rows, ROW)


@kernel
def new_rows(count: int) -> Rows:
    rows = np.empty(count, ROW)
    for k in range(count):
        row = rows[k]
        row.beta = row.variance = row.delta = row.limit_beta = row.limit_variance = row.entry_step = np.nan
        row.expected = row.baseline_expected = row.companion_margin = np.nan
        row.cases_with_causes = row.reports_with_causes = row.cases_with_companion = 0.0
        row.companion = -1
        row.in_model = row.separated = row.accounted = False
        for place in range(MOST_CAUSES):
            row.causes[place] = -1
    return rows


def joined_rows(parts: Iterable[Rows]) -> Rows:
    """numpy's own way would compare the fields of every part."""
    return np.frombuffer(b"".join(part.tobytes() for part in parts), ROW)


def blank_rows(drugs: np.ndarray, expected: np.ndarray) -> Rows:
    """For drugs of which nothing is known but their expected cases."""
    rows = np.zeros(len(drugs), ROW)
    for name in ("beta", "variance", "delta", "limit_beta", "limit_variance", "entry_step", "baseline_expected"):
        rows[name] = np.nan
    rows["drug"], rows["expected"], rows["causes"] = drugs, expected, -1
    rows["companion"], rows["companion_margin"] = -1, np.nan
    return rows
