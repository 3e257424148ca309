"""Parting the reports by a column. A patient is in one subgroup only, so the subgroups are independent."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from pvsignal.errors import InputError, option
from pvsignal.model.jit.compiled import Flags, Ints
from pvsignal.reports.column_names import covariate_name
from pvsignal.reports.names import quoted
from pvsignal.study.cohort.keys import distinct_keys
from pvsignal.study.cohort.selection import Cohort, Merged
from pvsignal.study.strata.confounders import AGE_CUTS, MOST_LEVELS

NOT_GIVEN = "not given"


def within(cohort: Cohort, kept: Flags) -> Cohort:
    """The patients whose chosen report is ``kept``. The reports are copied to drop the index, which is the whole's."""
    chosen = kept if cohort.chosen is None else kept & cohort.chosen
    theirs = chosen[cohort.merged.into]
    return Cohort(replace(cohort.reports), chosen, Merged._make(part[theirs] for part in cohort.merged))


class Subgroups:
    """Each level that a patient has, in its natural order, with its cohort. Those who give no value come last."""

    def __init__(self, cohort: Cohort, column: str, age_bands: Sequence[float] | None) -> None:
        self.cohort = cohort
        self.column = column
        values = cohort.reports.column(column)
        is_number = pa.types.is_floating(values.type) or pa.types.is_integer(values.type)
        if covariate_name(column) == "age" and is_number:
            self._names, self._level = _age_bands(values, age_bands or AGE_CUTS)
        else:
            self._names, self._level = _values(values)
        self.levels = np.unique(self._level if cohort.chosen is None else self._level[cohort.chosen]).tolist()
        if len(self.levels) > MOST_LEVELS:
            raise InputError(
                f"The column {quoted(column)} has {len(self.levels):,} different values, and {option('by')} takes "
                f"at most {MOST_LEVELS}. Group them into a coarser column."
            )

    def name_of(self, level: int) -> str:
        return self._names[level]

    def cohort_of(self, level: int) -> Cohort:
        return within(self.cohort, self._level == level)


def _age_bands(ages: pa.Array, cuts: Sequence[float]) -> tuple[list[str], Ints]:
    names = [f"under {cuts[0]:g}"]
    for low, high in pairwise(cuts):
        if low % 1 or high % 1:
            names.append(f"{low:g} to under {high:g}")
        else:
            names.append(f"{low:g}" if high == low + 1 else f"{low:g}–{high - 1:g}")
    names += [f"{cuts[-1]:g} or older", NOT_GIVEN]
    years = ages.cast(pa.float64()).to_numpy(zero_copy_only=False)
    return names, np.where(np.isnan(years), len(names) - 1, np.searchsorted(cuts, years, "right"))


def _values(values: pa.Array) -> tuple[list[str], Ints]:
    """Spellings of one value, such as F and f, are one level, under the first in the alphabet."""
    keys, which = distinct_keys(values)
    examples = values.take(np.unique(which, return_index=True)[1]).to_pylist()
    spellings: dict[str | float, str] = {}
    for key, example in sorted(zip(keys, examples, strict=True), key=lambda one: str(one[1])):
        spellings.setdefault(key, f"{example:.15g}" if isinstance(example, float) else str(example))
    spellings[""] = NOT_GIVEN
    ordered = sorted(spellings, key=lambda key: (key == "", isinstance(key, str), key))
    place = {key: number for number, key in enumerate(ordered)}
    return [spellings[key] for key in ordered], np.array([place[key] for key in keys], np.int64)[which]
