"""A covariate's cells as dates, ages, numbers or levels. What cannot be read without guessing raises InputError."""

import logging
import re
from collections import Counter
from collections.abc import Mapping
from datetime import timedelta
from typing import TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.errors import InputError, option
from pvsignal.reading.formats.table import TOLERATED, as_text, encoded, is_text, one_array
from pvsignal.reading.formats.time_zones import local_days
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.values.dates import EXCEL_ZERO, evident_date, parse_dates
from pvsignal.reading.values.ids import spelt_out
from pvsignal.reports.mentions import tally
from pvsignal.reports.names import name_key, quoted, tidy

log = logging.getLogger("pvsignal")

OLDEST = 150
_MISSING = pa.array(["", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "\\n", "."])
# These mean "missing" only in a date or a number.
_UNKNOWN = pa.array(["none", "unknown", "unk", "u", "?", "-", "‒", "–", "missing", "not specified", "不明"])
_UNITS = (
    (10, "dec decade decades 800 10.a"),
    (1, "yr y yrs year years yo 801 a jahr jahre an ans año años anno anni ano anos jaar 歳"),
    (1 / 12, "mon mo mos mth mths month months 802 monat monate mois mes meses mese mesi maand maanden ヶ月"),
    (7 / 365.25, "wk w wks week weeks 803 woche wochen semaine semaines semana semanas weken 週"),
    (1 / 365.25, "dy d day days 804 tag tage jour jours día días dia dias giorni dag dagen 日"),
    (1 / 8766, "hr h hrs hour hours 805"),
    (1 / 525_960, "min mins minute minutes 806"),
    (1 / 31_557_600, "s sec secs second seconds 807"),
)
YEARS_IN = {unit + end: years for years, units in _UNITS for unit in units.split() for end in ("", "(s)", " old")}
SEXES = {"f": "F", "female": "F", "女性": "F", "m": "M", "male": "M", "男性": "M"}
E2B_SEXES = {"1": "M", "2": "F"}
_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?$"
_POINTED = r"^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$"  # 1,234.5
_COMMAED = r"^[-+]?(\d*|[1-9]\d{0,2}([. ]\d{3})+)(,\d+)?([eE][-+]?\d{1,2})?$"  # 1.234,5
# Excel takes FDA's '3 DEC', three decades, for the third of December, and saves it as a date or as its day number.
_DECEMBER = re.compile(r"(\d\d?)-dec(?:-\d+)?|20\d\d-12-(\d\d)(?: 00:00:00)?")
_MOST_LEVELS = 10_000  # beyond which a column is free text, and its spellings are left alone

Column: TypeAlias = pa.Array | pa.ChunkedArray


def looked_up(column: Column, table: Mapping[str, object], kind: pa.DataType) -> pa.Array:
    """Codes as their meanings; null for an unknown code."""
    cells = encoded(column)
    keys = [name_key(text or "").removesuffix(".0") for text in cells.dictionary.to_pylist()]
    return pa.array([table.get(key) for key in keys], kind).take(cells.indices)


def numbers(texts: Column) -> Column:
    """Text as numbers; null where it is none."""
    texts = pc.utf8_normalize(texts, "NFKC")
    return pc.if_else(pc.match_substring_regex(texts, _NUMBER), pc.utf8_ltrim(texts, "+"), None).cast(pa.float64())


def amounts(column: Column, most: float) -> pa.Array:
    """Numbers from 0 to ``most``, with a decimal point or comma; null for anything else."""
    cells = encoded(column)
    values = numbers(pc.replace_substring(pc.utf8_trim_whitespace(cells.dictionary), ",", "."))
    return _up_to(values, most).take(cells.indices)


def _up_to(values: Column, most: float) -> Column:
    return pc.if_else(pc.and_(pc.greater_equal(values, 0), pc.less_equal(values, most)), values, None)


def whole_numbers(column: Column) -> pa.Array:
    """An agency's ids and counters, also as a spreadsheet saves them (123.0); null for anything else."""
    column = one_array(column)
    if pa.types.is_floating(column.type):
        column = pc.if_else(pc.less(pc.abs(column), 1e17), column, None).cast(pa.int64(), safe=False)
    texts = as_text(column)
    all_digits = pc.all(pc.ascii_is_decimal(texts), min_count=0).as_py()
    longest = pc.max(pc.binary_length(texts)).as_py() or 0
    if not all_digits or longest > 17:
        texts = pc.extract_regex(spelt_out(texts), r"^[\s\x{feff}]*(?P<digits>\d{1,17})(?:[.,]0+)?\s*$").flatten()[0]
    return texts.cast(pa.int64())


def agency_dates(column: Column) -> pa.Array:
    """YYYYMMDD, whole or partial; null for anything that is no date."""
    cells = encoded(column)
    return pa.array(map(evident_date, cells.dictionary.to_pylist()), pa.date32()).take(cells.indices)


def years(ages: Column, units: Column) -> pa.Array:
    """An agency's ages in years; null without a known unit, or where no one is that old."""
    in_years = pc.multiply(amounts(ages, float("inf")), looked_up(units, YEARS_IN, pa.float64()))
    return _up_to(pc.round(in_years, 9), OLDEST)


def as_dates(column: Column, where: str, options: ReadOptions, usual: str | None = None) -> Column:
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        return local_days(column)
    cells, texts = _distinct(column, _UNKNOWN)
    days = pc.dictionary_encode(pc.replace_substring_regex(texts, r"[T ]\d\d:\d\d:\d\d.*$", ""))
    parsed = pa.array(parse_dates(days.dictionary.to_pylist(), where, options.date_order, usual), pa.date32())
    parsed = parsed.take(days.indices)
    expected = "a date such as 2021-03-31"
    if options.date_order:
        expected += f" or in {option('date_order', options.date_order)}"
    return _mostly(cells, texts, parsed, where, expected, options)


def as_age(column: Column, where: str, options: ReadOptions) -> Column:
    """Years, also from '6 months'. A column of bands such as '18-44' stays a column of levels."""
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        ages = column.cast(pa.float64(), safe=False)
        if not pc.any(pc.or_(pc.less(ages, 0), pc.greater(ages, OLDEST))).as_py():
            return _up_to(ages, OLDEST)
    cells, texts = _distinct(column, _UNKNOWN)
    ages = pa.array([years_in(text or "") for text in texts.to_pylist()], pa.float64())
    if 2 * ages.null_count > len(ages) + texts.null_count:
        return as_values(column, where)
    return _mostly(cells, texts, _up_to(ages, OLDEST), where, f"an age of 0 to {OLDEST} years", options)


def as_values(column: Column, where: str) -> Column:
    """Numbers if every cell is one (whole numbers as integers); else levels, each in its commonest spelling."""
    if pa.types.is_integer(column.type):
        return column if column.type == pa.uint64() else column.cast(pa.int64())
    if pa.types.is_float64(column.type):
        return _whole(pc.if_else(pc.is_nan(column), None, column))
    cells, texts = _distinct(column)
    parsed = _all_numbers(texts, where) if texts.null_count < len(texts) else None
    if parsed is not None:
        return _whole(parsed).take(cells.indices)
    if len(texts) <= _MOST_LEVELS:
        texts = _commonest(texts, tally(cells.indices.drop_null().to_numpy(), len(texts)).tolist())
    return texts.take(cells.indices)


def as_figures(column: Column, where: str) -> Column:
    """As ``as_values``, without the cells that are words: the others settle what a comma in 14,610 means."""
    if is_text(column.type):
        texts = as_text(column)
        column = pc.if_else(pc.match_substring_regex(texts, r"^\PL*\pN(\PL*[eE])?\PL*$"), texts, None)
    return as_values(column, where)


def one_word_for_each_sex(column: Column) -> Column:
    """'F' and 'female' in one column, as when files from two places are pooled, become 'F'."""
    if not pa.types.is_string(column.type):
        return column
    keys = [name_key(text or "") for text in pc.unique(column).to_pylist()]
    meant = [SEXES[key] for key in keys if key in SEXES]
    return column if len(meant) == len(set(meant)) else pc.coalesce(looked_up(column, SEXES, pa.string()), column)


def _distinct(column: Column, also_missing: pa.Array | None = None) -> tuple[pa.DictionaryArray, pa.Array]:
    """The cells as a dictionary, and its entries trimmed, with null for those that mean 'missing' or are unused."""
    cells = encoded(column)
    texts = pc.utf8_trim_whitespace(cells.dictionary)
    missing = _MISSING if also_missing is None else pa.concat_arrays([_MISSING, also_missing])
    unused = tally(cells.indices.drop_null().to_numpy(), len(texts)) == 0
    return cells, pc.if_else(pc.or_(pc.is_in(pc.utf8_lower(texts), missing), unused), None, texts)


def _mostly(
    cells: pa.DictionaryArray, texts: pa.Array, parsed: pa.Array, where: str, expected: str, options: ReadOptions
) -> pa.Array:
    """The parsed cells. A few that could not be parsed are missing, with a warning; more are an error."""
    bad = pc.and_(texts.is_valid(), parsed.is_null())
    count = pc.sum(bad.take(cells.indices)).as_py()
    if count:
        example = quoted(pc.min(texts.filter(bad)).as_py())
        fault = f"{where} has {example}, and {count:,} such cells in all; expected {expected}."
        if options.strict or count > max(1, TOLERATED * len(cells)) or parsed.null_count == len(parsed):
            raise InputError(f"{fault} Mend or empty them.")
        log.warning("%s They count as missing.", fault)
    return parsed.take(cells.indices)


def years_in(text: str, usual: str = "yr") -> float | None:
    """'6 months' as 0.5, and '< 1' as the middle of the first year. A bare number is in the ``usual`` unit."""
    key = name_key(text)
    decades = _DECEMBER.fullmatch(key)
    if decades:
        return 10.0 * int(decades[1] or decades[2])
    if re.fullmatch(r"[34]\d,?\d{3}", key) and YEARS_IN.get(usual) == 1:
        day = EXCEL_ZERO + timedelta(int(key.replace(",", "")))
        return 10.0 * day.day if day.month == 12 else None
    found = re.fullmatch(r"(<(?= ?1\b))? ?([-+]?[0-9]*[.,]?[0-9]+(?:e[-+]?[0-9]{1,2})?) ?([^\d\s-][^\d]*)?", key)
    if not found:
        return None
    below, number, unit = found.groups()
    scale = YEARS_IN.get(unit or usual)
    if not scale:
        return None
    return float(number.replace(",", ".")) * scale / (2 if below else 1)


def _all_numbers(texts: pa.Array, where: str) -> pa.Array | None:
    def all_match(pattern: str) -> bool:
        return bool(pc.all(pc.match_substring_regex(texts, pattern)).as_py())

    texts = pc.utf8_normalize(texts, "NFKC")
    if pc.any(pc.match_substring_regex(texts, r"^0\d|^\d{16}")).as_py():
        return None  # codes, which numbers would not keep apart
    if all_match(_NUMBER):
        return numbers(texts)
    with_point = all_match(f"{_NUMBER}|{_POINTED}")
    with_comma = all_match(_COMMAED)
    if with_point and with_comma:
        example = quoted(pc.min(texts.filter(pc.match_substring(texts, ","))).as_py())
        raise InputError(f"{where} is ambiguous: the comma in {example} may mark decimals or thousands. Use a point.")
    if with_comma:
        return numbers(pc.replace_substring(pc.replace_substring_regex(texts, r"[. ]", ""), ",", "."))
    return numbers(pc.replace_substring(texts, ",", "")) if with_point else None


def _whole(values: Column) -> Column:
    whole = pc.all(pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), float(2**53)))).as_py()
    return values.cast(pa.int64()) if whole else values


def _commonest(texts: pa.Array, uses: list[int]) -> pa.Array:
    spellings = [None if text is None else tidy(text) for text in texts.to_pylist()]
    used: Counter[str] = Counter()
    for spelling, count in zip(spellings, uses, strict=True):
        if spelling is not None:
            used[spelling] += count
    best = {name_key(spelling): spelling for spelling in sorted(used, key=lambda each: (used[each], each))}
    return pa.array([None if each is None else best[name_key(each)] for each in spellings], pa.string())
