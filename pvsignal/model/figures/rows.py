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
        ("model_delta", np.float64),  # the criterion with no drug at all, less the chosen model's
        ("limit_beta", np.float64),
        ("limit_variance", np.float64),  # the sandwich estimate, for the plain method
        ("entry_step", np.float64),
        ("expected", np.float64),  # its cases without its own effect, in the model that gives its β
        (
            "cautious_expected",
            np.float64,
        ),  # the same in the chosen model, which fits some of an outsider's excess
        ("baseline_expected", np.float64),  # its cases as the confounders alone expect them
        ("standing", np.float64),  # an insider's likelihood ratio statistic against like reports
        ("like_expected", np.float64),  # and its cases if it were like them
        ("in_place_of", np.int64),  # the model's drug that had to be left out to give this one a β, or -1
        ("strata_ratio", np.float64),  # an alarm's odds ratio with only the confounders allowed for
        ("strata_z", np.float64),
        ("causes", np.int64, MOST_CAUSES),  # the model's drugs that bring its excess of cases, then -1
        ("share_of_causes", np.float64),  # of the excess that the model expects, what those bring
        ("cases_with_causes", np.float64),  # its cases that list any of those
        ("reports_with_causes", np.float64),
        ("companion", np.int64),  # an outsider on half of its cases or more that nearly fits in its place, or -1
        ("companion_margin", np.float64),  # the rise in the criterion with that drug in its place
        ("cases_with_companion", np.float64),
        ("in_model", np.bool_),
        ("only_named", np.bool_),  # it has a row only because it was asked for
        ("masks", np.bool_),  # it brings so many cases that part of its effect is allowed for in the others' standing
        ("separated", np.bool_),  # beta and variance are then Firth's
        ("more_causes", np.bool_),  # drugs beyond ``causes`` bring a good part of its excess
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
        row.beta = row.variance = row.delta = row.model_delta = np.nan
        row.limit_beta = row.limit_variance = row.entry_step = np.nan
        row.expected = row.cautious_expected = row.baseline_expected = row.companion_margin = np.nan
        row.standing = row.like_expected = row.strata_ratio = row.strata_z = np.nan
        row.share_of_causes = row.cases_with_causes = row.reports_with_causes = row.cases_with_companion = 0.0
        row.companion = row.in_place_of = -1
        row.in_model = row.only_named = row.masks = row.separated = row.accounted = row.more_causes = False
        for place in range(MOST_CAUSES):
            row.causes[place] = -1
    return rows


def joined_rows(parts: Iterable[Rows]) -> Rows:
    """numpy's own way would compare the fields of every part."""
    return np.frombuffer(b"".join(part.tobytes() for part in parts), ROW)


def blank_rows(drugs: np.ndarray) -> Rows:
    """For drugs that were asked for, of an event that has no model."""
    rows = new_rows(len(drugs))
    rows["drug"] = drugs
    rows["only_named"] = True
    return rows
