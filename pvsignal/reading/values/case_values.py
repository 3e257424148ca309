"""Cells as the case fields, for any reader. Each function gives one value for each row, null where it is unknown."""

import re
from collections.abc import Callable, Mapping
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.reading.formats.table import as_text, encoded
from pvsignal.reading.formats.time_zones import local_days
from pvsignal.reading.values.cell_values import YEARS_IN, Column, amounts, looked_up, whole_numbers
from pvsignal.reading.values.dates import whole_dates
from pvsignal.reading.values.row_groups import best_rows, taken
from pvsignal.reports.case_fields import CASE_FIELDS
from pvsignal.reports.names import column_key, name_key, tidy

NO_DAY = 2**30  # the mark of a date that is not given: after all others, and not whole
HEAVIEST = 700
KILOGRAMS_IN = dict.fromkeys(("kg", "kgs", "kilogram"), 1.0) | dict.fromkeys(("g", "gms", "gram"), 0.001)
KILOGRAMS_IN |= dict.fromkeys(("lb", "lbs", "pound"), 0.45359237) | {"ounce": 0.028349523}
NOTHING = (
    r"(?i)^([-‒–—?.0\s]*|#?n/?[ak]|nan|null|none|unkn?|unknown|asku|nask|msk|不明|"
    r"not (available|known|provided|reported|specified|stated))$"
)
_YES = "yes|y|true|t|1|serious|fatal|died|dead|death|ja|oui|si|sí|sim|はい|有|重篤"
_NO = "no|n|false|f|0|2|non-serious|non serious|nonserious|not serious|non-fatal|nonfatal|not fatal|alive|nein|nee|non"
TRUTH = dict.fromkeys(_YES.split("|"), True) | dict.fromkeys(f"{_NO}|não|いいえ|無|非重篤".split("|"), False)
# The worst first. The numbers are E2B's, which VigiBase shares.
_RECOVERIES = {
    "no": r"not (yet )?re(cover|solv)|ongoing|fatal|died|death|未回復|死亡|\b[3578]\b|^(n|no)$",
    "recovering": r"recovering|resolving|軽快|\b2\b",
    "yes": r"recovered|resolved|回復|後遺症|\b[14]\b|^(y|yes)$",
}
_AGE_GROUPS = {
    "neonate": ("1|n", 0.04),
    "infant": ("2|i", 1.0),
    "child": ("3|c", 7.0),
    "adolescent": ("4|t", 15.0),
    "adult": ("5|a", None),  # too wide to stand for an age
    "elderly": ("6|e", None),
}
_OTHER_COUNTRIES = {
    "countrynotspecified": None,
    **{"greatbritain": "GB", "turkey": "TR", "russia": "RU", "korea": "KR", "republicofkorea": "KR"},
    **{"swaziland": "SZ", "macedoniatheformeryugoslavrepublicof": "MK", "cotedivoire": "CI", "reunion": "RE"},
}
_REPORTERS = {
    "physician": "1|md|doctor|医師|歯科医師",
    "pharmacist": "2|ph|薬剤師",
    "other health professional": "3|ot|hp|rn|nurse|その他の医療関係者",
    "lawyer": "4|lw|弁護士",
    "consumer": "5|cn|patient|consumer or other non health professional|消費者|消費者等",
}
# E2B's codes, which VigiBase shares, and the words of the other sources. A study is any organised collection.
_REPORT_TYPES = {
    "study": r"^[25]$|\b(sdy|pms|psp)\b|(?<!non.)(stud(y|ies)|\bsolicited)|trial|registry|program|monitoring|試験",
    "spontaneous": r"^(1|hp|csm|fgn|lit|uf|cr|dt|oth)$|spontan|unsolicited|literature|published|non.study|自発",
    "other": r"^(3|other|その他)$",
}


def case_columns(columns: Mapping[str, Column | None]) -> dict[str, Column]:
    """The case fields that were given, in their order and of their types. A death is serious."""
    given = {name: values for name, values in columns.items() if values is not None}
    fields = {name: given[name].cast(kind) for name, kind in CASE_FIELDS.items() if name in given}
    if "serious" in fields and "fatal" in fields:
        fields["serious"] = serious_if_fatal(fields["serious"], fields["fatal"])
    return fields


def serious_if_fatal(serious: Column, fatal: Column) -> Column:
    return pc.if_else(pc.equal(fatal, "yes").fill_null(False), "yes", serious)


def by_distinct(column: Column, rule: Callable[[str], object], kind: pa.DataType | None = None) -> pa.Array:
    """The rule's value for each cell that is stated. Python sees each distinct cell only once."""
    cells = encoded(column)
    values = [None if text is None else rule(text) for text in stated(cells.dictionary).to_pylist()]
    return pa.array(values, kind or pa.string()).take(cells.indices)


def yes_no(truth: Column | NDArray[np.bool_]) -> Column:
    return pc.if_else(truth, "yes", "no")


def stated(column: Column) -> Column:
    """Trimmed text; null for an empty cell or a placeholder such as UNKNOWN."""
    texts = pc.utf8_trim_whitespace(as_text(column))
    return pc.if_else(pc.match_substring_regex(texts, NOTHING), None, texts)


def kilograms(weights: Column, units: Column | None = None) -> pa.Array:
    """Null without a known unit, or where no one weighs that."""
    scale = 1.0 if units is None else looked_up(units, KILOGRAMS_IN, pa.float64())
    values = pc.round(pc.multiply(amounts(weights, 1e6), scale), 2)
    return pc.if_else(pc.and_(pc.greater(values, 0), pc.less_equal(values, HEAVIEST)), values, None)


def countries(column: Column) -> pa.Array:
    """Two-letter codes, also from three letters or an English name. A name that is not known stays as it is."""
    cells = encoded(column)
    texts = pc.if_else(pc.equal(cells.dictionary, "NA"), "NA", stated(cells.dictionary))  # Namibia
    return pa.array([text and _country(text) for text in texts.to_pylist()], pa.string()).take(cells.indices)


def us_states(column: Column) -> Column:
    """From VAERS's STATE, in which FR is foreign, not France."""
    states = pc.utf8_upper(stated(column))
    return pc.if_else(pc.equal(states, "FR"), None, states)


def _country(text: str) -> str | None:
    if re.fullmatch("[A-Za-z]{2}", text):
        return {"UK": "GB"}.get(text.upper(), text.upper())
    return _country_codes().get(column_key(text), tidy(text))


@cache
def _country_codes() -> dict[str, str | None]:
    import pycountry

    fields = ("alpha_3", "name", "official_name", "common_name")
    names = {getattr(each, field, ""): each.alpha_2 for each in pycountry.countries for field in fields}
    return {column_key(name): code for name, code in names.items() if name} | _OTHER_COUNTRIES


def reporters(column: Column) -> pa.Array:
    """Who reported, in the words of E2B. Of several, the first in its order counts; other words stay as they are."""

    def reporter(text: str) -> str:
        named = {part.strip() for part in re.split("[;,、/]", name_key(text).removesuffix(".0"))}
        return next((word for word, others in _REPORTERS.items() if named & {word, *others.split("|")}), tidy(text))

    return by_distinct(column, reporter)


def report_types(column: Column) -> pa.Array:
    """Spontaneous, study or other. Of several, a study counts; other words stay as they are."""

    def report_type(text: str) -> str | None:
        key = name_key(text).removesuffix(".0")
        if key == "4" or key.startswith("not available"):
            return None
        return next((word for word, pattern in _REPORT_TYPES.items() if re.search(pattern, key)), tidy(text))

    return by_distinct(column, report_type)


def recoveries(outcomes: Column) -> pa.Array:
    """Yes, recovering or no. Of several outcomes in a cell, the worst counts."""

    def recovery(text: str) -> str | None:
        key = name_key(text).replace(".0", "")
        return next((word for word, pattern in _RECOVERIES.items() if re.search(pattern, key)), None)

    return by_distinct(outcomes, recovery)


def challenges(column: Column) -> pa.Array:
    """Positive if the event went when the drug was stopped, or came back when it was taken again."""
    words = {word: "positive" if truth else "negative" for word, truth in TRUTH.items()}
    return looked_up(column, words | {"positive": "positive", "negative": "negative"}, pa.string())


def dose_numbers(column: Column) -> pa.Array:
    """As text, since VAERS has '7+'."""
    return by_distinct(column, lambda text: text.removesuffix(".0"))


def with_age_groups(ages: Column, groups: Column) -> dict[str, Column]:
    """``age``; and ``age_band``, if a report has FAERS's or E2B's age group. A child's stands in for a missing age."""
    codes = {code: band for band, (own, _) in _AGE_GROUPS.items() for code in (band, *own.split("|"))}
    bands = looked_up(groups, codes, pa.string())
    if bands.null_count == len(bands):
        return {"age": ages}
    middles = looked_up(bands, {band: middle for band, (_, middle) in _AGE_GROUPS.items()}, pa.float64())
    return {"age": pc.coalesce(ages, middles), "age_band": bands}


def days_in(intervals: Column, units: Column) -> pa.Array:
    """Null without a known unit."""
    days_in_unit = pc.multiply(looked_up(units, YEARS_IN, pa.float64()), 365.25)
    return pc.round(pc.multiply(amounts(intervals, 1e9), days_in_unit), 6)


def reported_days(column: Column, where: str, order: str | None) -> pa.Array:
    """Reporters mistype their dates, so one that is no whole date is unknown and never an error."""
    cells = encoded(column)
    days = whole_dates(cells.dictionary.fill_null("").to_pylist(), where, order)
    return pa.array(days, pa.date32()).take(cells.indices)


def day_marks(column: Column) -> NDArray[np.int32]:
    """Dates, or YYYYMMDD with or without a time, as numbers that sort: twice the day, plus one if the date is whole.

    A year or a month alone counts from its first day, so it comes before any whole date that it may precede.
    """
    if pa.types.is_date(column.type) or pa.types.is_timestamp(column.type):
        days = local_days(column).cast(pa.int32())
        return pc.add(pc.add(days, days), pa.scalar(1, pa.int32())).fill_null(NO_DAY).to_numpy()
    cells = encoded(column)
    digits = pc.replace_substring(pc.utf8_trim_whitespace(cells.dictionary), "-", "", max_replacements=2)
    digits = pc.replace_substring_regex(digits, r"^(\d{8})(?s:.*)", r"\1")
    number = whole_numbers(digits).fill_null(0).to_numpy()
    whole = number > 999_999
    number = np.where(whole, number, np.where(number > 9_999, 100 * number + 1, 10_000 * number + 101))
    year = number // 10_000
    month = number // 100 % 100
    day = number % 100
    months = (12 * (year.clip(0, 9999) - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    valid = (year >= 1900) & (year < 2100) & (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    marks = np.where(valid, 2 * days.astype(np.int64) + whole, NO_DAY).astype(np.int32)
    return np.append(marks, np.int32(NO_DAY))[cells.indices.fill_null(-1).to_numpy()]


def first_marks(report: NDArray[np.integer], reports: int, marks: NDArray[np.int32]) -> NDArray[np.int32]:
    first = np.full(reports, NO_DAY, np.int32)
    np.minimum.at(first, report, marks)
    return first


def whole_days(marks: NDArray[np.int32]) -> pa.Array:
    """The dates that are known to the day."""
    return pa.array(marks >> 1, mask=marks % 2 == 0).cast(pa.date32())


def days_between(starts: NDArray[np.int32], onsets: NDArray[np.int32]) -> pa.Array:
    """Null unless both marks are whole dates, and the onset is not before the start."""
    known = (starts % 2 == 1) & (onsets % 2 == 1) & (onsets >= starts)
    return pa.array((onsets - starts) / 2, mask=~known)


def one_each(report: NDArray[np.integer], reports: int, values: Column, *ranks: NDArray[np.integer]) -> pa.Array:
    """For each report, the known value from its row that ranks highest. A tie goes to the highest: yes over no."""
    if np.bincount(report, minlength=1).max() < 2:
        return taken(values, best_rows(report, reports))
    known = values.is_valid().to_numpy(zero_copy_only=False).astype(np.int8)
    by_value = pc.rank(values, tiebreaker="dense").to_numpy().astype(np.int64)
    return taken(values, best_rows(report, reports, known, *ranks, by_value))


def field_of_each(field: str, report: NDArray[np.integer], reports: int, values: Column) -> pa.Array:
    """As ``one_each``. A report's onset is that of its first event, and it has recovered only from all."""
    if field not in ("onset_days", "event_date", "recovered"):
        return one_each(report, reports, values)
    return one_each(report, reports, values, -pc.rank(values, tiebreaker="dense").to_numpy().astype(np.int64))
