"""The measures of one drug and one event that readers know: ROR, PRR, χ², IC and EBGM.

The 2×2 table has a reports with both, b with the drug only, c with the event only and d with neither, and
E = (a + b)(a + c)/N cases are expected under independence.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pvsignal.table.measures.ebgm import Floats, GammaPrior, distinct_counts, ebgm

MEASURES = ("ror", "ror_low", "ror_high", "prr", "prr_low", "prr_high", "chi_squared", "ic", "ic025", "ebgm", "eb05")
Z95 = 1.959963984540054
SMALLEST_P = 1e-300  # a smaller p-value would round to 0


def pairwise_measures(
    cases: ArrayLike, drug_reports: ArrayLike, event_reports: ArrayLike, total: ArrayLike, prior: GammaPrior | None
) -> dict[str, Floats]:
    """Each of MEASURES as a one-dimensional array, NaN where it does not exist. The counts broadcast."""
    a, drug, event, n = _columns(cases, drug_reports, event_reports, total)
    measures = {name: np.full(len(a), np.nan) for name in MEASURES}
    measures["ror"], measures["ror_low"], measures["ror_high"] = reporting_odds_ratio(a, drug, event, n)
    measures["prr"], measures["prr_low"], measures["prr_high"] = _proportional_reporting_ratio(a, drug, event, n)
    measures["chi_squared"] = _chi_squared(a, drug, event, n)
    rows = np.flatnonzero((drug > 0) & (event > 0))
    a = a[rows]
    expected = drug[rows] * event[rows] / n[rows]
    measures["ic"][rows] = np.log2((a + 0.5) / (expected + 0.5))
    measures["ic025"][rows] = ic025(a, expected)
    if prior is not None:
        measures["ebgm"][rows], measures["eb05"][rows] = ebgm(a, expected, prior)
    return measures


def ic025(cases: Floats, expected: Floats) -> Floats:
    """log₂ of the 2.5% quantile of Gamma(cases + ½, expected + ½)."""
    counts, which = distinct_counts(cases)
    return np.log2(special.gammaincinv(counts + 0.5, 0.025)[which] / (expected + 0.5))


def expected_from_ic025(score: Floats, cases: Floats) -> Floats:
    """The expected cases with which ``ic025`` gives this score."""
    return np.maximum(np.exp2(ic025(cases, np.zeros(len(cases))) - score) / 2 - 0.5, 0)


def reporting_odds_ratio(
    cases: ArrayLike, drug_reports: ArrayLike, event_reports: ArrayLike, total: ArrayLike
) -> tuple[Floats, Floats, Floats]:
    """ad/bc with its 95% bounds, 0.5 being added to each cell if one is empty; NaN if a whole row or column is."""
    a, drug, event, n = _columns(cases, drug_reports, event_reports, total)
    b = _remainder(drug, a)
    c = _remainder(event, a)
    d = _remainder(n, drug + c)
    exists = (a + b > 0) & (c + d > 0) & (a + c > 0) & (b + d > 0)
    half = np.where((a == 0) | (b == 0) | (c == 0) | (d == 0), 0.5, 0.0)
    a = a + half
    b = b + half
    c = c + half
    d = d + half
    ratio = np.where(exists, a * d / (b * c), np.nan)
    with np.errstate(over="ignore"):  # a cell that holds only a minute weight has no bounds to speak of
        spread = np.exp(Z95 * np.sqrt(1 / a + 1 / b + 1 / c + 1 / d))
    spread[spread > 1e200] = np.nan
    return ratio, ratio / spread, ratio * spread


def _proportional_reporting_ratio(a: Floats, drug: Floats, event: Floats, n: Floats) -> tuple[Floats, Floats, Floats]:
    """With the 95% bounds of a risk ratio, which need a case both with the drug and without it."""
    c = _remainder(event, a)
    others = _remainder(n, drug)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratio = np.where((drug > 0) & (c > 0), a * others / (drug * c), np.nan)
        spread = np.exp(Z95 * np.sqrt(np.maximum(1 / a - 1 / drug + 1 / c - 1 / others, 0)))
    spread[spread > 1e200] = np.nan
    return ratio, ratio / spread, ratio * spread


def _chi_squared(a: Floats, drug: Floats, event: Floats, n: Floats) -> Floats:
    """With Yates's correction: |a − E| is lessened by ½, but not below 0. NaN if a row or column is empty."""
    margins = drug * _remainder(n, drug) * event * _remainder(n, event)
    excess = np.maximum(np.abs(a * n - drug * event) - n / 2, 0)
    return np.divide(n * excess**2, margins, out=np.full(len(a), np.nan), where=margins > 0)


def _columns(*counts: ArrayLike) -> tuple[Floats, ...]:
    return tuple(np.broadcast_arrays(*(np.atleast_1d(np.asarray(count, dtype=np.float64)) for count in counts)))


def _remainder(whole: Floats, part: Floats) -> Floats:
    """whole − part, and exactly zero where sums of weights differ only by rounding."""
    rest = whole - part
    return np.where(rest > 1e-10 * whole, rest, 0.0)
