"""Drawing events from a logistic model, without visiting every pair of a report and an event.

Report i lists event e with odds base_e · proneness_i · exp(Σ_j x_ij β_je), where x is the report's binary row and β is
sparse. Pairs that some effect touches are tried one by one. The others, nearly all, are drawn as a thinned Poisson
process, at a cost in proportion to the events that result.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.floating]
_LARGEST_LOG_RATIO = 40  # a case is certain well before this, and single precision overflows well after


def binary_matrix(rows: NDArray[np.integer], columns: NDArray[np.integer], shape: tuple[int, int]) -> sparse.csr_array:
    """Ones at the given places, a repeated place counting once."""
    places = (rows.astype(np.int32), columns.astype(np.int32))
    matrix = sparse.csr_array((np.ones(len(rows), np.float32), places), shape=shape)
    matrix.data[:] = 1
    return matrix


def base_odds(exposure: sparse.csr_array, effects: sparse.csr_array, proneness: Floats, rates: Floats) -> Floats:
    """The odds without any drug at which each event is on about its share ``rates`` of reports like these."""
    reports = exposure.shape[0]
    events = len(rates)
    touched = _relative_odds(exposure, effects, proneness)
    untouched = reports - np.bincount(touched.indices, minlength=events)
    typical = np.quantile(proneness, (np.arange(50) + 0.5) / 50)
    base = rates / (1 - rates)
    for _ in range(8):
        odds = touched.data * base[touched.indices]
        plain = np.outer(base, typical)
        cases = np.bincount(touched.indices, odds / (1 + odds), events) + untouched * (plain / (1 + plain)).mean(axis=1)
        # Where a few reports with many drugs are cases whatever the base, it must not sink without end.
        base = np.maximum(base * rates * reports / cases, rates / 20)
    return base


def draw_events(
    exposure: sparse.csr_array, effects: sparse.csr_array, proneness: Floats, base: Floats, rng: np.random.Generator
) -> sparse.csr_array:
    """A binary report-by-event matrix. ``effects`` holds the log odds ratios, one row per column of ``exposure``."""
    touched = _relative_odds(exposure, effects, proneness)
    odds = touched.data * base.astype(np.float32)[touched.indices]
    hits = np.flatnonzero(rng.random(len(odds)) * (1 + odds) < odds)
    hit_rows = np.searchsorted(touched.indptr, hits, side="right") - 1

    # Points at a rate equal to the odds mark a pair with probability 1 − exp(−odds), a little above odds/(1 + odds).
    rows = np.repeat(np.arange(len(proneness)), rng.poisson(proneness * base.sum()))
    columns = rng.choice(len(base), len(rows), p=base / base.sum())
    rows, columns = binary_matrix(rows, columns, touched.shape).nonzero()
    odds = proneness[rows] * base[columns]
    keep = rng.random(len(rows)) * -np.expm1(-odds) < odds / (1 + odds)
    if keep.any():
        keep &= touched[rows, columns] == 0
    return binary_matrix(np.r_[hit_rows, rows[keep]], np.r_[touched.indices[hits], columns[keep]], touched.shape)


def _relative_odds(exposure: sparse.csr_array, effects: sparse.csr_array, proneness: Floats) -> sparse.csr_array:
    """proneness · exp(xβ), for the pairs that an effect touches."""
    touched = exposure @ effects
    np.exp(touched.data.clip(-_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO), out=touched.data)
    touched.data *= np.repeat(proneness.astype(np.float32), np.diff(touched.indptr))
    return touched
