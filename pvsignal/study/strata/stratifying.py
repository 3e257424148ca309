"""Choosing the strata of ``auto``: steady from week to week, and leaving every drug reports to be compared with."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from pvsignal.model.data.strata import choose_strata, comparison, count_names
from pvsignal.model.jit.compiled import Bytes, Floats, Ints
from pvsignal.reports.reports import Reports
from pvsignal.study.cohort.dating import dating
from pvsignal.study.strata.margins import Margins, count_margins

MOST_RECENT = 0.1  # of the reports: a larger last quarter has too much weight to be left out of the choice
# Shares of a drug's comparison. In VAERS, where the schedule ties vaccines to ages, each keeps a fifth or more.
ISOLATED = 0.1
CHIEFLY = 0.25  # a confounder that alone leaves no more is named alone
PARTLY = 0.8  # failing that, all that leave no more are


class Isolation(NamedTuple):
    """The drugs to which the finest strata leave next to no like reports, and what those strata say of them."""

    drugs: Ints  # rising
    confounders: list[list[str]]  # for each, what sets its reports apart
    margins: Margins  # of the finest strata, for these drugs alone


def stratify(
    reports: Reports, fine: Mapping[str, Bytes], weights: Floats | None, most: int
) -> tuple[Bytes, Isolation | None]:
    """Each report's stratum. ``fine`` has its level of each confounder."""
    given = reports.drugs.starts, reports.drugs.codes, np.stack(list(fine.values())).T
    finest = choose_strata(*given, _without_open_quarter(reports, weights), most)
    isolated = np.flatnonzero(_comparison_left(reports, finest, weights) < ISOLATED)
    if not len(isolated):
        return finest, None

    # Within those strata such a drug's excess could not show. It is compared with the nearest reports instead.
    margins = count_margins(reports, finest, weights)
    margins = margins._replace(drug_reports=margins.drug_reports[:, isolated])
    left = {name: _comparison_left(reports, level, weights) for name, level in fine.items()}
    names = [_setting_apart({name: shares[drug] for name, shares in left.items()}) for drug in isolated]
    return choose_strata(*given, weights, most, isolated), Isolation(isolated, names, margins)


def _without_open_quarter(reports: Reports, weights: Floats | None) -> Floats | None:
    """Weights that leave out the quarter that is still filling up. Each week's reports would move some cuts, and with
    them the signals that are near the line."""
    dates = dating(reports)
    if dates is None or dates.unit != "day" or dates.days.null_count == len(dates.days):
        return weights
    begun = pc.floor_temporal(pc.max(dates.days), unit="quarter")
    recent = pc.greater_equal(dates.days, begun).fill_null(False).to_numpy(zero_copy_only=False)
    every = np.ones(len(recent)) if weights is None else weights
    if every[recent].sum() > MOST_RECENT * every.sum():
        return weights
    return np.where(recent, 0.0, every)


def _comparison_left(reports: Reports, level: Bytes, weights: Floats | None) -> Floats:
    """By drug: the share of its comparison that remains within these levels. 1 if it had none."""
    drugs = reports.drugs
    counts = count_names(drugs.starts, drugs.codes, np.arange(len(drugs.names)), level, weights)
    sizes = np.bincount(level, weights).astype(float)
    whole = comparison(counts.sum(axis=0, keepdims=True), sizes.sum(keepdims=True))[0]
    within = comparison(counts, sizes).sum(axis=0)
    return np.divide(within, whole, out=np.ones(len(whole)), where=whole > 1e-6)


def _setting_apart(left: Mapping[str, float]) -> list[str]:
    chief = min(left, key=left.__getitem__)
    if left[chief] <= CHIEFLY:
        return [chief]
    return [name for name, share in left.items() if share <= PARTLY] or list(left)
