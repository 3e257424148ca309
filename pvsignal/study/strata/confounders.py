"""What is allowed for, and each report's level of it."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.errors import InputError, option
from pvsignal.model.data.patterns import MOST_CO_REPORT_CELLS, combinations
from pvsignal.model.data.strata import MOST_STRATA
from pvsignal.model.jit.compiled import Bytes, Floats
from pvsignal.reports.column_names import covariate_name
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.names import column_key, quoted
from pvsignal.reports.reports import Reports
from pvsignal.study.cohort.dating import dating
from pvsignal.study.cohort.keys import distinct_keys
from pvsignal.study.settings import Settings
from pvsignal.study.strata.stratifying import Isolation, stratify

AGE_CUTS = (1, 2, 12, 18, 45, 65)
# Where strata may part. Ages go by the month to 2, as vaccines do, by the year to 20, and then by five years.
FINE_AGE_CUTS = (*(np.arange(1, 24) / 12 - 1e-3), *range(2, 20), *range(20, 100, 5))
# A report that names no drug had one all the same, so it goes with those that name one.
DRUG_COUNT_CUTS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 32, 40, 60)
DRUG_COUNT = "number of drugs"
NEARLY_ALL = 0.9
# Columns that say where a report came from, with the words for each.
CIRCUMSTANCES = {"source": "source", "country": "country", "report_type": "type of report"}
MOST_LEVELS = 250


@dataclass(frozen=True)
class Adjustment:
    """What was allowed for; what the reports have of age, sex and year that was not; and ``auto``'s strata."""

    used: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()
    strata: int | None = None

    def described(self) -> dict[str, Any]:
        """As JSON holds it."""
        return {"used": list(self.used), "unused": list(self.unused), "strata": self.strata}

    @property
    def has_strata(self) -> bool:
        return (self.strata or 1) > 1


@dataclass(frozen=True)
class Confounders:
    """``levels`` is reports x confounders as the engine takes it, ``auto``'s strata first. ``each`` goes by name."""

    adjustment: Adjustment
    levels: Bytes | None
    each: dict[str, Bytes]
    isolation: Isolation | None = None


def check_adjustment(reports: Reports, settings: Settings) -> None:
    """Refuse what can be told from the columns' names alone."""
    for name in settings.adjusted_columns:
        reports.column(name)
    for name in ("age", "sex", "received", *CIRCUMSTANCES):
        if settings.stratified and name in reports.unusable:
            raise InputError(
                f"{reports.unusable[name]} Results allow for this column, unless {option('adjust')} is none."
            )
    if settings.age_bands and not settings.allows_for_age:
        raise InputError(
            f"{option('age_bands')} has nothing to do unless age is allowed for. Add age to {option('adjust')}."
        )


def confounders(reports: Reports, settings: Settings, weights: Floats | None) -> Confounders:
    names = settings.adjusted_columns
    named = {name: _levels(reports.column(name), name, settings.age_bands or AGE_CUTS) for name in names}
    columns = list(named.values())
    combined = len(combinations(np.stack(columns).T, len(reports))[1]) if named else 1
    room = MOST_CO_REPORT_CELLS // max(len(reports.drugs.names), 1)
    if combined > room:
        raise InputError(
            f"Allowing for {', '.join(names)} makes {combined:,} combinations of levels; with "
            f"{len(reports.drugs.names):,} drugs the most is {room:,}. Adjust for fewer or coarser columns."
        )
    if not settings.stratified:
        adjustment = Adjustment(tuple(names), _passed_over(reports, names))
        return Confounders(adjustment, _side_by_side(columns), named)

    fine = _fine_levels(reports, settings)
    strata = np.zeros(len(reports), np.uint8)
    isolation = None
    if fine:
        strata, isolation = stratify(reports, fine, weights, min(MOST_STRATA, room // combined))
    count = int(strata.max()) + 1
    if count == 1:
        return Confounders(Adjustment(tuple(names), (), 1), _side_by_side(columns), named, isolation)
    adjustment = Adjustment(tuple(fine | named), (), count)
    return Confounders(adjustment, _side_by_side([strata, *columns]), fine | named, isolation)


def _side_by_side(columns: list[Bytes]) -> Bytes | None:
    return np.stack(columns).T if columns else None


def _passed_over(reports: Reports, names: Sequence[str]) -> tuple[str, ...]:
    """What the reports have of age, sex and year, and these named columns leave out."""
    taken = {covariate_name(name) or column_key(name) for name in names}
    if taken & {"received", "quarter", "month"}:
        taken.add("year")
    return tuple(name for name, values in _usual(reports).items() if name not in taken and _varies(values))


def _fine_levels(reports: Reports, settings: Settings) -> dict[str, Bytes]:
    """Each report's level of all that ``auto`` may cut on, as far as it varies."""
    usual = _usual(reports)
    if settings.age_bands and "age" not in usual:
        reports.column("age")  # raises the error that lists the columns
    fine = {name: _ordered(values, name, settings.age_bands or FINE_AGE_CUTS) for name, values in usual.items()}
    for name in _present(reports, CIRCUMSTANCES):
        fine[CIRCUMSTANCES[name]] = _ordered(reports.column(name), name, ())
    if not _has_one_combination(reports.drugs):
        by_size = np.searchsorted(DRUG_COUNT_CUTS, np.arange(DRUG_COUNT_CUTS[-1] + 1), "right").astype(np.uint8)
        fine[DRUG_COUNT] = by_size.take(reports.drugs.sizes(), mode="clip")
    return {name: level for name, level in fine.items() if level.min() < level.max()}


def _has_one_combination(drugs: Mentions) -> bool:
    """Whether the reports with several drugs nearly all have the same two. Allowing for the number of drugs would
    then take away what those two do together."""
    sizes = drugs.sizes()
    several = np.count_nonzero(sizes > 1)
    alone = np.bincount(drugs.codes[drugs.starts[:-1][sizes == 1]], minlength=len(drugs.names))
    return bool(np.count_nonzero(drugs.counts() - alone >= NEARLY_ALL * several) >= 2)


def _present(reports: Reports, names: Iterable[str]) -> list[str]:
    return [name for name in names if column_key(name) in map(column_key, reports.covariates.column_names)]


def _usual(reports: Reports) -> dict[str, pa.Array]:
    """Age, sex and year, as far as the reports have them."""
    found = {name: reports.column(name) for name in _present(reports, ["age", "sex", "year"])}
    dates = None if "year" in found else dating(reports)
    if dates is not None:
        found["year"] = pc.year(dates.days)
    return found


def _varies(values: pa.Array) -> bool:
    if len(values) > 1000 and _varies(values[:1000]):
        return True
    low, high = pc.min_max(values.dictionary_decode() if pa.types.is_dictionary(values.type) else values).values()
    return bool(low != high)


def _keys(values: pa.Array, name: str, age_cuts: Sequence[float]) -> tuple[list[str | float], np.ndarray]:
    distinct, which = distinct_keys(values)
    if covariate_name(name) == "age" and all(key == "" or isinstance(key, float) for key in distinct):
        distinct = [key if key == "" else float(bisect_right(age_cuts, key)) for key in distinct]
    return distinct, which


def _ordered(values: pa.Array, name: str, age_cuts: Sequence[float]) -> Bytes:
    """Levels in their natural order, with missing last. Past MOST_LEVELS, neighbours share one."""
    distinct, which = _keys(values, name, age_cuts)
    keys = sorted(set(distinct), key=lambda key: (key == "", isinstance(key, str), key))
    number = {key: i * min(MOST_LEVELS, len(keys)) // len(keys) for i, key in enumerate(keys)}
    return np.array([number[key] for key in distinct], np.uint8)[which]


def _levels(values: pa.Array, name: str, age_cuts: Sequence[float]) -> Bytes:
    """Missing is a level of its own."""
    distinct, which = _keys(values, name, age_cuts)
    number = {key: i for i, key in enumerate(sorted(set(distinct), key=repr))}
    if len(number) > MOST_LEVELS:
        raise InputError(
            f"The column {quoted(name)} has {len(number):,} different values, and {option('adjust')} takes at most "
            f"{MOST_LEVELS}. Group them into a coarser column."
        )
    return np.array([number[key] for key in distinct], np.uint8)[which]


def in_words(adjustment: Adjustment) -> str:
    """What ``auto`` did."""
    *first, last = adjustment.used
    names = f"{', '.join(first)} and {last}" if first else last
    return f"Allowing for {names}, in {adjustment.strata:,} strata."
