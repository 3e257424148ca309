"""Whether each report came long after its event began."""

import numpy as np
import pyarrow as pa

from pvsignal.model.jit.compiled import Floats
from pvsignal.reports.reports import Reports
from pvsignal.study.cohort.dating import dating
from pvsignal.study.facts.tally import Tally, tally_levels

DELAYS = PROMPT, LATE, UNDATED = range(3)
LATE_AFTER = 365  # days from onset to receipt


def delays_of(reports: Reports, weights: Floats | None) -> Tally | None:
    """The levels are DELAYS. None if no report that counts has both dates."""
    dates = dating(reports)
    if dates is None or "event_date" not in reports.covariates.column_names:
        return None
    onset = reports.covariates["event_date"]
    if not pa.types.is_date32(onset.type):
        return None
    delay = _days(dates.days) - _days(onset.combine_chunks())
    if dates.unit != "day":
        delay -= 31 * dates.months  # it may have come on the period's first day
    level = np.where(np.isnan(delay), UNDATED, np.where(delay > LATE_AFTER, LATE, PROMPT)).astype(np.uint8)
    dated = level != UNDATED
    if weights is not None:
        dated &= weights > 0
    return tally_levels(reports, weights, level, len(DELAYS)) if dated.any() else None


def _days(dates: pa.Array) -> np.ndarray:
    """NaN where unknown."""
    return dates.cast(pa.date32()).cast(pa.int32()).cast(pa.float32()).to_numpy(zero_copy_only=False)
