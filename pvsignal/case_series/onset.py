"""Van Holle's two tests (2012): whether a pair's times to onset differ from those of the drug's other reports, and
from those of the event's cases with other drugs."""

import numpy as np
from scipy import sparse, special

from pvsignal.model.jit.compiled import Floats, Ints, Matrix
from pvsignal.reports.reports import Reports
from pvsignal.table.measures.pairwise import SMALLEST_P

WINDOW = 60  # days. Later onsets are few and ill remembered, and would outweigh the first weeks
UNUSUAL = 0.01  # the level that both tests must reach
FEWEST_TESTED = 3


def onset_days(reports: Reports) -> Floats | None:
    """By report, in whole days; NaN if unknown, or before the drug was given. None if the source has no onset."""
    if "onset_days" not in reports.covariates.column_names:
        return None
    days = np.floor(reports.covariates["onset_days"].cast("float64").to_numpy())
    return np.where(np.isfinite(days) & (days >= 0), days, np.nan)


def onset_tests(reports: Reports, days: Floats, events: Ints, drugs: Ints) -> tuple[Floats, Floats]:
    """For each pair, the p-values against the drug's other reports and against the event's. NaN with too few onsets."""
    rows = np.flatnonzero(days <= WINDOW)
    day = days[rows].astype(np.int64)
    by_day = sparse.csr_array((np.ones(len(rows)), day, np.arange(len(rows) + 1)), (len(rows), WINDOW + 1))
    with_event = reports.events.at(rows).matrix()
    with_drug = reports.drugs.at(rows).matrix().tocsc()
    cases = np.zeros((len(events), WINDOW + 1))
    for drug in np.unique(drugs):
        own = with_drug.indices[with_drug.indptr[drug] : with_drug.indptr[drug + 1]]
        pairs = np.flatnonzero(drugs == drug)
        cases[pairs] = (with_event[own][:, events[pairs]].T @ by_day[own]).toarray()
    of_drug = (with_drug.T @ by_day).tocsr()[drugs].toarray()
    of_event = (with_event.T @ by_day).tocsr()[events].toarray()
    return _kolmogorov_smirnov(cases, of_drug - cases), _kolmogorov_smirnov(cases, of_event - cases)


def _kolmogorov_smirnov(one: Matrix, other: Matrix) -> Floats:
    """Each row counts onsets by day. Kolmogorov's limit gives the p-value, which ties and few cases make cautious."""
    m = one.sum(axis=1)
    n = other.sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        distance = np.abs(one.cumsum(axis=1) / m[:, None] - other.cumsum(axis=1) / n[:, None]).max(axis=1)
        p = special.kolmogorov(distance * np.sqrt(m * n / (m + n)))
    return np.where(np.minimum(m, n) >= FEWEST_TESTED, np.maximum(p, SMALLEST_P), np.nan)
