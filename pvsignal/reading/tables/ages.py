"""Ages whose unit is given apart from them, as years; and the account of those that cannot be used."""

import logging
import re
from collections import Counter

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.errors import InputError, option
from pvsignal.reading.formats.table import as_text, encoded, one_array
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables.joining import Part
from pvsignal.reading.values.cell_values import OLDEST, YEARS_IN, Column, amounts, as_figures, looked_up, years
from pvsignal.reports.names import column_key, listed, quoted

log = logging.getLogger("pvsignal")

_IN_HEADING = re.compile(r".*(day|week|month|mth)s?")
NO_UNIT = "with no unit"
IMPOSSIBLE = f"not from 0 to {OLDEST} years"


def lost_ages(ages: Column, units: Column, values: Column) -> Counter[str]:
    """The ages that are given but have none of the ``values`` in years, by the reason."""
    units = pc.utf8_trim_whitespace(as_text(units.filter(is_lost(ages, values)))).fill_null("")
    known = looked_up(units, YEARS_IN, pa.float64()).is_valid()

    def reason(unit: str, is_known: bool) -> str:
        if is_known:
            return IMPOSSIBLE
        return f"in a unit that is not known ({quoted(unit)})" if unit else NO_UNIT

    return Counter(map(reason, units.to_pylist(), known.to_pylist()))


def warn_of_ages(lost: Counter[str], where: str) -> None:
    reasons = [f"{count:,} {why}" for why, count in sorted(lost.items(), key=lambda each: (-each[1], each[0])) if count]
    if reasons:
        log.warning(
            "Of the ages in %s, %s cannot be used and so %s as missing: %s.",
            *(where, f"{lost.total():,}", "counts" if lost.total() == 1 else "count"),
            ", ".join(reasons[:5]) + (", and others" if len(reasons) > 5 else ""),
        )


def is_lost(ages: Column, values: Column) -> Column:
    """A cell with no figure in it, such as UNK, gives no age to lose."""
    cells = encoded(ages)
    return pc.and_(pc.match_substring_regex(cells.dictionary, r"\pN").take(cells.indices), values.is_null())


def vaers_ages(stated: Column | None, whole_years: Column, fraction: Column | None) -> tuple[Column, Column]:
    """From AGE_YRS; and from CAGE_YR and CAGE_MO, the fraction of a year that VAERS gives for infants."""
    calculated = amounts(whole_years, OLDEST)
    if fraction is not None:
        calculated = pc.round(pc.add(calculated, amounts(fraction, 1).fill_null(0)), 9)
    stated = pa.nulls(len(calculated), pa.string()) if stated is None else stated
    return years(stated, pa.repeat("yr", len(stated))), calculated


def in_years(part: Part, name: str, options: ReadOptions) -> Column:
    """A user's own column, with its unit in another or in the heading. It stays as it is if it has neither."""
    ages = part.data[name]
    unit = part.columns.covariates.get("age_unit")
    if pa.types.is_duration(ages.type):
        return ages
    if "vaersid" in part.table.keys and not options.age_col:
        headings = map(part.table.column, ("ageyrs", "cageyr", "cagemo"))
        cells = [part.data[heading] if heading else None for heading in headings]
        if cells[1] is not None:
            return pa.chunked_array([one_array(pc.coalesce(*vaers_ages(*cells)))])
    found = _IN_HEADING.fullmatch(column_key(name))
    if unit is not None:
        units = part.data[unit]
    elif found:
        units = pa.repeat(found[1], len(ages))
    else:
        return ages
    ages = as_figures(ages, part.where(name))
    values = years(ages, units)
    if unit is None and found and found[1] == "day":
        # Whole years that were turned into days must not come back a little short.
        given = amounts(ages, float("inf"))
        whole = pc.round(values)
        in_plain_years = pc.equal(given, pc.multiply(whole, 365))
        in_mean_years = pc.less(pc.abs(pc.subtract(given, pc.multiply(whole, 365.25))), 1)
        values = pc.if_else(pc.or_(in_plain_years, in_mean_years), whole, values)
    lost = is_lost(part.data[name], values)
    count = pc.sum(lost).as_py()
    if count:
        own = encoded(units).filter(lost)
        unknown = pc.unique(as_text(own).filter(looked_up(own, YEARS_IN, pa.float64()).is_null()).fill_null(""))
        fault = (
            f"{part.where(unit)} has {listed(unknown.to_pylist(), 5)}; expected years, months, weeks, days or hours"
            if unit and len(unknown)
            else f"{part.where(name)} has ages that are not a number from 0 to {OLDEST} years"
        )
        if options.strict or values.null_count == len(values):
            log.warning("%s. The ages cannot be used until that is mended.", fault)
            raise InputError(f"{fault}. Mend those cells, or name a column of years with {option('age_col')}.")
        log.warning("%s. Age counts as missing in %s rows; mend those cells to use it.", fault, f"{count:,}")
    return pa.chunked_array([values])
