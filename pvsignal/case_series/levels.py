"""What a summary of cases speaks of: each report's level of age, sex, seriousness, onset and so on."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.reports.reports import Reports
from pvsignal.study.cohort.dating import dating

# Each band starts at its number and runs up to the next.
AGE_BANDS = {
    "under 3 months": -np.inf,
    "3–5 months": 0.25,
    "6–11 months": 0.5,
    "1 year": 1,
    "2–5 years": 2,
    "6–11 years": 6,
    "12–17 years": 12,
    "18–29 years": 18,
    "30–44 years": 30,
    "45–64 years": 45,
    "65–74 years": 65,
    "75 or older": 75,
}
INFANT = "under 1 year"  # in place of the first three bands, where ages come in whole years
ONSET_BANDS: dict[str, float] = {
    "same day": 0,
    "1–2 days": 1,
    "3–7 days": 3,
    "8–14 days": 8,
    "15–30 days": 15,
    "31–90 days": 31,
    "91–365 days": 91,
    "over a year": 366,
}
BANDED = {"age": AGE_BANDS, "onset_days": ONSET_BANDS}
WORDED = ("sex", "serious", "fatal", "country", "reporter")


@dataclass(frozen=True)
class Levels:
    """Report i is at the level ``names[codes[i]]``. The last name is None, for the reports that do not say."""

    names: Sequence[str | None]
    codes: NDArray[np.integer]


def numbers_of(reports: Reports) -> dict[str, NDArray[np.float64]]:
    """Those of age and onset that the reports have as numbers, NaN where unknown."""
    columns = reports.covariates
    names = [name for name in BANDED if name in columns.column_names and _is_number(columns[name].type)]
    if _own_bands(reports):
        names.remove("age")
    return {name: columns[name].cast(pa.float64()).to_numpy() for name in names}


def levels_of(reports: Reports, numbers: dict[str, NDArray[np.float64]]) -> dict[str, Levels]:
    levels = {}
    for name in (*BANDED, *WORDED):
        if name in numbers:
            levels[name] = _banded(numbers[name], BANDED[name])
        elif name in reports.covariates.column_names:
            given = _own_bands(reports) if name == "age" else None
            levels[name] = given or _worded(reports.covariates[name].combine_chunks())
    return levels


def _own_bands(reports: Reports) -> Levels | None:
    """A source's bands, where its ages are only their middles: 18-64 Years is not 41."""
    if not {"age", "age_band"} <= set(reports.covariates.column_names) or not _is_number(reports.column("age").type):
        return None
    bands = reports.column("age_band").cast(pa.string())
    pairs = pa.table({"age": reports.column("age"), "band": bands}).group_by(["age", "band"]).aggregate([])
    names = pairs.filter(pairs["age"].is_valid()).sort_by("age")["band"].to_pylist()
    one_age_a_band = len(set(names)) == len(names)
    have_units = all(re.search("(?i)year|month|day", name or "") for name in names)
    if not (names and one_age_a_band and have_units):
        return None
    return Levels([*names, None], pc.index_in(bands, pa.array(names)).fill_null(len(names)).to_numpy())


def months_of(reports: Reports) -> tuple[NDArray[np.int32], int] | None:
    """Each report's month, counted from the year 0 and -1 where unknown, and how many months the dates are good to."""
    found = dating(reports)
    if found is None:
        return None
    days = found.days.dictionary_encode()
    months = pc.add(pc.multiply(pc.year(days.dictionary), 12), pc.subtract(pc.month(days.dictionary), 1))
    return months.cast(pa.int32()).take(days.indices).fill_null(-1).to_numpy(), found.months


def _is_number(kind: pa.DataType) -> bool:
    return bool(pa.types.is_floating(kind) or pa.types.is_integer(kind))


def _banded(values: NDArray[np.float64], bands: dict[str, float]) -> Levels:
    if bands is AGE_BANDS and not (values > np.floor(values)).any():
        bands = {INFANT: -np.inf} | {name: start for name, start in bands.items() if start >= 1}
    codes = (np.searchsorted(list(bands.values()), values, "right") - 1).astype(np.int8)
    codes[~np.isfinite(values)] = len(bands)
    return Levels([*bands, None], codes)


def _worded(values: pa.Array) -> Levels:
    texts = values.cast(pa.string())
    names = sorted(pc.unique(texts).drop_null().to_pylist())
    codes = pc.index_in(texts, pa.array(names, pa.string())).fill_null(len(names)).to_numpy()
    return Levels([*names, None], codes.astype(np.min_scalar_type(len(names))))
