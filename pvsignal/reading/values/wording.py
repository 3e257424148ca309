"""How listings word a patient's age, sex and weight."""

import math
import re
import unicodedata

from pvsignal.reading.values.case_values import HEAVIEST, KILOGRAMS_IN, NOTHING
from pvsignal.reading.values.cell_values import SEXES, YEARS_IN, years_in
from pvsignal.reports.names import name_key

_OTHER_SEXES = re.compile(r"u|x|other|indeterminate|intersex|transgender.*|non-?binary|(prefer|decline).*|undiff.*")
_AMOUNT = re.compile(r"(-?\d{0,9}[.,]?\d{1,20}(?:e[-+]\d\d)?) ?([a-z]*)(?:\(s\))?")
_SPAN = re.compile(r"(\d{1,3}) ?([a-z]*) ?(?:-|to) ?(\d{1,3}) ?([a-z]+)")
_ABOVE = re.compile(r"(?:more than|over|>=?|≥) ?(\d{1,3}) ?years")
_KILOGRAMS_IN = {**KILOGRAMS_IN, "": 1.0}


class MisfitError(ValueError):
    """A cell does not hold what its column should."""


def is_missing(text: str) -> bool:
    """As ``stated`` has it, but 0 is an age."""
    return len(text) < 40 and "0" not in text and bool(re.match(NOTHING, text.strip()))


def sex_of(text: str) -> str | None:
    key = name_key(text)
    if key and key not in SEXES and not _OTHER_SEXES.fullmatch(key):
        raise MisfitError
    return SEXES.get(key)


def age_of(text: str, unit: str, usual: str | None) -> float | None:
    """In years. NaN with neither a unit nor a ``usual`` one."""
    if not text:
        return None
    age = years_in(text, name_key(unit) or "yr")
    if age is None:
        raise MisfitError
    has_unit = unit or usual or text[-1].isalpha()
    return round(age, 9) if has_unit else math.nan


def middle_of(band: str) -> float | None:
    """'12-17 Years' runs up to the 18th birthday. A band with no upper end is taken as ten years wide."""
    key = name_key(band)
    above = _ABOVE.fullmatch(key)
    if above:
        return int(above[1]) + 5
    span = _SPAN.fullmatch(key)
    if span:
        first, first_unit, last, unit = span.groups()
        first_unit = first_unit or unit
        if first_unit in YEARS_IN and unit in YEARS_IN:
            start = int(first) * YEARS_IN[first_unit]
            end = (int(last) + 1) * YEARS_IN[unit]
            return round((start + end) / 2, 9)
    if key:
        raise MisfitError
    return None


def kilograms(text: str, unit: str = "") -> float | None:
    found = _AMOUNT.fullmatch(name_key(f"{text} {unit}"))
    scale = found and (_KILOGRAMS_IN.get(found[2]) or _KILOGRAMS_IN.get(found[2].removesuffix("s")))
    weight = float(found[1].replace(",", ".")) * scale if found and scale else 0
    return round(weight, 2) if 0 < weight <= HEAVIEST else None


def reporter_words(text: str) -> str:
    """Some listings say only whether the reporter is a health professional."""
    lines = ";".join(map(name_key, text.splitlines())).replace("healthcare", "health")
    return re.sub(r"(consumer or )?(other )?non[- ]health professional", "consumer", lines)


def answer(text: str, yes: str, no: str = r".") -> str | None:
    """Yes or no, by the first of the two patterns that is found."""
    text = unicodedata.normalize("NFKC", text)
    if re.search(yes, text, re.I):
        return "yes"
    return "no" if re.search(no, text, re.I) else None
