"""The doubt ``late``: the cases were reported long after they began, far more often than the drug's other reports."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from scipy import special

from pvsignal.judgement.doubts.pairs import Raised, ReportsByPair
from pvsignal.model.data.strata import count_names
from pvsignal.model.jit.compiled import Floats, Matrix
from pvsignal.reports.reports import Reports
from pvsignal.study.cohort.dating import dating

PROMPT, LATE, UNDATED = range(3)
DAYS = 365  # from onset to receipt, beyond which a report is late
FEWEST = 2  # late cases, which must also be half of the dated ones
OF_ALL_CASES = 0.1  # and this share of all: a few dated cases do not speak for many
ODDS_RATIO = 4.0
DEVIANCE = 6.6  # 2 log of the likelihood ratio: about 1 in 200, as only one side counts


class Delays(NamedTuple):
    late: np.ndarray  # by report: PROMPT, LATE or UNDATED
    drug_reports: Matrix  # 2 x drugs: the late reports, and the dated ones


def delays_of(reports: Reports, weights: Floats | None) -> Delays | None:
    """None if no report that counts has both dates."""
    dates = dating(reports)
    if dates is None or "event_date" not in reports.covariates.column_names:
        return None
    onset = reports.covariates["event_date"]
    if not pa.types.is_date32(onset.type):
        return None
    delay = _days(dates.days) - _days(onset.combine_chunks())
    if dates.unit != "day":
        delay -= 31 * dates.months  # it may have come on the period's first day
    late = np.where(np.isnan(delay), UNDATED, np.where(delay > DAYS, LATE, PROMPT)).astype(np.uint8)
    if not np.any((late != UNDATED) & (True if weights is None else weights > 0)):
        return None
    drugs = reports.drugs
    counts = count_names(drugs.starts, drugs.codes, np.arange(len(drugs.names)), late, weights)
    counts = np.pad(counts, ((0, UNDATED + 1 - len(counts)), (0, 0)))
    return Delays(late, np.array([counts[LATE], counts[LATE] + counts[PROMPT]]))


def reported_late(late: np.ndarray, cases: ReportsByPair, late_reports: Floats, dated_reports: Floats) -> Raised:
    """``late_reports`` and ``dated_reports`` are those of each signal's drug, its cases among them."""
    late_cases = cases.total(late[cases.report] == LATE)
    prompt_cases = cases.total(late[cases.report] == PROMPT)
    late_others = np.maximum(late_reports - late_cases, 0)
    prompt_others = np.maximum(dated_reports - late_reports - prompt_cases, 0)
    apart = _entropy(late_cases, prompt_cases) + _entropy(late_others, prompt_others)
    deviance = 2 * (_entropy(late_cases + late_others, prompt_cases + prompt_others) - apart)
    mostly = late_cases >= np.maximum(np.maximum(prompt_cases, FEWEST), OF_ALL_CASES * cases.total())
    unusual = (late_cases * prompt_others >= ODDS_RATIO * prompt_cases * late_others) & (deviance >= DEVIANCE)
    return {
        k: {
            "cases": float(late_cases[k]),
            "of_cases": float(late_cases[k] + prompt_cases[k]),
            "others": float(late_others[k]),
            "of_others": float(late_others[k] + prompt_others[k]),
        }
        for k in np.flatnonzero(mostly & unusual).tolist()
    }


def _days(dates: pa.Array) -> np.ndarray:
    """NaN where unknown."""
    return dates.cast(pa.date32()).cast(pa.int32()).cast(pa.float32()).to_numpy(zero_copy_only=False)


def _entropy(one: Floats, other: Floats) -> Floats:
    """Minus the binomial log-likelihood of two counts, at its maximum."""
    return np.asarray(special.entr(one) + special.entr(other) - special.entr(one + other))
