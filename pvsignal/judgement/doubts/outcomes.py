"""``serious_cases`` and ``fatal_cases``."""

import numpy as np

from pvsignal.judgement.doubts.pairs import ReportsByPair
from pvsignal.model.jit.compiled import Floats
from pvsignal.reports.outcomes import UNKNOWN, YES


def count_outcome(answers: np.ndarray, cases: ReportsByPair) -> Floats:
    """NaN for a pair none of whose cases says: a 0 would reassure."""
    answer = answers[cases.report]
    return np.where((cases.total(answer != UNKNOWN) > 0) | (cases.total() == 0), cases.total(answer == YES), np.nan)
