"""Which reports meet the conditions on one column."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.errors import InputError
from pvsignal.reports.column_names import covariate_name
from pvsignal.reports.names import listed, quoted
from pvsignal.reports.periods import period
from pvsignal.study.cohort.keys import distinct_keys, value_key
from pvsignal.study.where import days, number_scale, span_of, split


def matching(values: pa.Array, column: str, conditions: Sequence[str]) -> NDArray[np.bool_]:
    """Any of the values and ranges will do, and every comparison must hold. ``!=`` keeps just what ``=`` does not."""
    if not conditions:
        return np.zeros(len(values), bool)
    keys, which = distinct_keys(values)
    wanted = []
    required = []
    for condition in conditions:
        operator, value = split(condition)
        if operator != "=" and value_key(condition) in keys:  # a level such as "<1" or ">=65"
            operator = "="
            value = condition
        found = _named(keys, column, operator, value)
        if not found.any() and (operator, value) != ("!=", ""):
            shown = "=" if operator == "!=" else operator
            raise InputError(f"No report has {column} {shown} {quoted(value)}. {_on_offer(values, keys, column)}")
        if operator == "=":
            wanted.append(found)
        else:
            required.append(~found if operator == "!=" else found)
    if wanted:
        required.append(np.any(wanted, axis=0))
    keep = np.all(required, axis=0)
    if not keep.any():
        raise InputError(
            f"No report meets all of {listed(conditions)} on {column}. Comparisons must all hold; for either of two "
            "stretches give ranges, such as age=..1 and age=65.."
        )
    return np.asarray(keep[which])


def _named(keys: Sequence[str | float], column: str, operator: str, value: str) -> NDArray[np.bool_]:
    """The keys that ``column operator value`` names, taking != as =."""
    condition = value if operator in ("=", "!=") else operator + value
    literal = value_key(condition)
    found = np.array([key == literal for key in keys], bool)
    if found.any() and isinstance(literal, str):
        return found
    span = span_of(condition, number_scale(column))
    if span:
        found |= [isinstance(key, float) and span[0].place <= key < span[1].place for key in keys]
    span = span_of(condition, days)
    if span:
        periods = [period(key) if isinstance(key, str) else None for key in keys]
        ends = np.array([[day.toordinal() for day in one] if one else [np.nan] * 2 for one in periods]).reshape(-1, 2)
        found |= (span[0].place <= ends[:, 0]) & (ends[:, 1] < span[1].place)
    return found


def _on_offer(values: pa.Array, keys: Sequence[str | float], column: str) -> str:
    if values.null_count == len(values):
        return "No report gives it."
    if pa.types.is_floating(values.type) or pa.types.is_integer(values.type):
        low, high = (end.as_py() for end in pc.min_max(values).values())
        if covariate_name(column) == "age":
            forms = "completed years, or a range such as 18..44, 65.., 0..0.5 or 2..6m"
        else:
            forms = "a number, or a range from low to high such as 18..44, 65.. or ..17"
        return f"It runs from {low:g} to {high:g}. Give {forms}."
    if all(isinstance(key, str) and period(key) for key in keys if key != ""):
        low, high = (end.as_py() for end in pc.min_max(values.cast(pa.string())).values())
        return f"It runs from {low} to {high}. Give dates such as {low}, or a range such as {low}..{high}."
    found = pa.Table.from_struct_array(pc.value_counts(values.drop_null()))
    present = listed(map(str, found.sort_by([("counts", "descending")])["values"][:8].to_pylist()))
    return f"Its commonest values are: {present}."
