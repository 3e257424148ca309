"""How listings word a patient's age, sex and weight, and a drug's role."""

import math
import re

from pvsignal.reading.agencies.listings.assembly import CONCOMITANT, SUSPECT
from pvsignal.reading.tables.case_values import HEAVIEST, KILOGRAMS_IN
from pvsignal.reading.tables.cell_values import SEXES, YEARS_IN
from pvsignal.reports.names import name_key

_MISSING = re.compile(
    r"[-–—\s]*|\s*(#?n/?a|nan|null|none|unk|unknown|not (available|known|reported|specified|stated))\s*", re.I
)
_OTHER_SEXES = re.compile(r"u|x|other|indeterminate|intersex|transgender.*|non-?binary|(prefer|decline).*|undiff.*")
_AMOUNT = re.compile(r"(<)? ?(-?\d{0,9}[.,]?\d{1,20}(?:e[-+]\d\d)?) ?([a-z]*)(?:\(s\))?")
_SPAN = re.compile(r"(\d{1,3}) ?([a-z]*) ?(?:-|to) ?(\d{1,3}) ?([a-z]+)")
_ABOVE = re.compile(r"(?:more than|over|>=?|≥) ?(\d{1,3}) ?years")
_KILOGRAMS_IN = {**KILOGRAMS_IN, "": 1.0}
_ROLES = dict.fromkeys(("", "suspect", "suspected", "interacting", "interaction", "s", "i", "1", "3"), SUSPECT)
_ROLES |= dict.fromkeys(("concomitant", "not suspected", "c", "2"), CONCOMITANT)
_NOT_TAKEN = ("drug not administered", "not administered", "n", "4")


class MisfitError(ValueError):
    """A cell does not hold what its column should."""


def is_missing(text: str) -> bool:
    return len(text) < 40 and bool(_MISSING.fullmatch(text))


def sex_of(text: str) -> str | None:
    key = name_key(text)
    if key and key not in SEXES and not _OTHER_SEXES.fullmatch(key):
        raise MisfitError
    return SEXES.get(key)


def age_of(text: str, unit: str, usual: str | None) -> float | None:
    """In years; '< 1' is the middle of the first year. NaN with neither a unit nor a ``usual`` one."""
    if not text:
        return None
    found = _AMOUNT.fullmatch(name_key(text if text[-1].isalpha() else f"{text} {unit}"))
    if not found or (found[3] and found[3] not in YEARS_IN):
        raise MisfitError
    if not (found[3] or usual):
        return math.nan
    age = float(found[2].replace(",", ".")) * YEARS_IN[found[3] or usual or ""] / (2 if found[1] else 1)
    return round(age, 9)


def middle_of(band: str) -> float | None:
    """'12-17 Years' runs up to the 18th birthday. A band with no upper end is taken as ten years wide."""
    key = name_key(band)
    if above := _ABOVE.fullmatch(key):
        return int(above[1]) + 5
    if (span := _SPAN.fullmatch(key)) and {span[2] or span[4], span[4]} <= set(YEARS_IN):
        return round((int(span[1]) * YEARS_IN[span[2] or span[4]] + (int(span[3]) + 1) * YEARS_IN[span[4]]) / 2, 9)
    if key:
        raise MisfitError
    return None


def kilograms(text: str, unit: str = "") -> float | None:
    found = _AMOUNT.fullmatch(name_key(f"{text} {unit}"))
    scale = found and (_KILOGRAMS_IN.get(found[3]) or _KILOGRAMS_IN.get(found[3].removesuffix("s")))
    weight = float(found[2].replace(",", ".")) * scale if found and scale else 0
    return round(weight, 2) if 0 < weight <= HEAVIEST else None


def role_of(text: str) -> str | None:
    """None for a drug that was not taken. One whose role is not stated is not ruled out."""
    key = "" if is_missing(text) else name_key(text)
    if key not in _ROLES and key not in _NOT_TAKEN:
        raise MisfitError
    return _ROLES.get(key)


def reporter_words(text: str) -> str:
    """Some listings say only whether the reporter is a health professional."""
    lines = ";".join(map(name_key, text.splitlines())).replace("healthcare", "health")
    return re.sub(r"(consumer or )?(other )?non[- ]health professional", "consumer", lines)


def answer(text: str, yes: str, no: str = r".") -> str | None:
    """Yes or no, by the first of the two patterns that is found."""
    return "yes" if re.search(yes, text, re.I) else "no" if re.search(no, text, re.I) else None


def last_bracket(text: str, brackets: str) -> tuple[str, str]:
    """What precedes the bracket that ends the text, and what is in it; the text and '' if it ends otherwise."""
    text, depth = text.strip(), 0
    for at in range(len(text) - 1, -1, -1) if text.endswith(brackets[1]) else ():
        depth += (text[at] == brackets[1]) - (text[at] == brackets[0])
        if not depth:
            return text[:at].strip(), text[at + 1 : -1]
    return text, ""
