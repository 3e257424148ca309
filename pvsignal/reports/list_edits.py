"""Changing the names on a few reports, at the cost of one copy of the rest."""

import numpy as np
from numpy.typing import NDArray

from pvsignal.reports.mentions import Mentions


def with_mentions(mentions: Mentions, rows: NDArray[np.integer], codes: NDArray[np.integer]) -> Mentions:
    """Report ``rows[i]`` lists the name ``codes[i]`` too. The same object comes back if that adds nothing."""
    touched = np.unique(rows).astype(np.int64)
    own = mentions.at(touched)
    present = np.repeat(touched, own.sizes()) << 32 | own.codes
    added = np.setdiff1d(rows.astype(np.int64) << 32 | codes, present)
    if not len(added):
        return mentions
    row = added >> 32
    place_in_row = np.searchsorted(present, added) - np.searchsorted(present, row << 32)
    all_codes = np.insert(mentions.codes, mentions.starts[row] + place_in_row, added & 0xFFFFFFFF)
    growth = np.bincount(row + 1, minlength=len(mentions.starts)).cumsum()
    return Mentions(mentions.names, mentions.starts + growth, all_codes)


def without_mentions(mentions: Mentions, codes: list[int]) -> Mentions:
    """No report lists these names any more. All names keep their numbers."""
    dropped = np.flatnonzero(np.isin(mentions.codes, codes))
    shrinkage = np.searchsorted(dropped, mentions.starts)
    return Mentions(mentions.names, mentions.starts - shrinkage, np.delete(mentions.codes, dropped))
