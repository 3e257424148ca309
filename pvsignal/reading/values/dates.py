"""Dates as people and programs spell them. The order of day and month comes from the whole column, never a guess."""

import calendar
import logging
import re
import unicodedata
from collections.abc import Sequence
from datetime import date, timedelta
from functools import lru_cache

from pvsignal.errors import InputError, option
from pvsignal.reading.options import DATE_ORDERS
from pvsignal.reports.names import quoted

log = logging.getLogger("pvsignal")

# The starts of the months' names in English, German, French, Spanish, Italian, Dutch and Portuguese, without accents.
_MONTHS = (
    "jan ene gen|feb fev|mar mrz maa mrt|apr avr abr|may mai mag mei|jun juin giu|jul juil lug|aug aou ago|sep set|"
    "oct okt ott out|nov|dec dez dic"
)
_MONTH_STARTS = [tuple(starts.split()) for starts in _MONTHS.split("|")]
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_TIME = re.compile(r"(t|[ :,]+(at )?)\d{1,2}:\d\d.*$")
_COMPACT = re.compile(r"(\d{4})(?:(\d\d)(?:(\d\d)(?:t?\d{4}|t?\d{6})?z?)?)?(?:\.0+)?")
_QUARTER = re.compile(r"(\d{4})\W*q([1-4])|q([1-4])\W*(\d{4})")
_TRIPLE = re.compile(r"\d{1,2}([-/. ]) ?\d{1,2}\1 ?(\d\d|\d{4})\.?")
_SERIAL = re.compile(r"[345]\d{4}([.,]\d+)?")  # 1982 to 2064; R's and SAS's day counts are far below
EXCEL_ZERO = date(1899, 12, 30)
_YEARS = range(1900, 2100)


def period_end(year: int, month: int | None = None, day: int | None = None) -> date | None:
    """A partial date stands for the last day that it can mean, so that no report is counted before it was there."""
    month = 12 if month is None else month
    if year not in _YEARS or not 1 <= month <= 12:
        return None
    _, last = calendar.monthrange(year, month)
    day = last if day is None else day
    return date(year, month, day) if 1 <= day <= last else None


def whole_dates(texts: Sequence[str], where: str, order: str | None) -> list[date | None]:
    """As ``parse_dates``, but None for a year, a quarter or a month alone."""
    days = parse_dates(texts, where, order)
    return [day if _names_a_day(_plain(text)) else None for text, day in zip(texts, days, strict=True)]


def _names_a_day(text: str) -> bool:
    found = _COMPACT.fullmatch(text)
    if found:
        return bool(found[3])
    numbers_needed = 2 if re.search("[a-z]{3}", text) else 3  # a month may be in letters
    return bool(_SERIAL.fullmatch(text)) or len(re.findall(r"\d+", text)) >= numbers_needed


def parse_dates(texts: Sequence[str], where: str, order: str | None, usual: str | None = None) -> list[date | None]:
    """Each distinct text as a date, or None. ``usual`` is the publisher's order, for when the texts fit several."""
    plain = [_plain(text) for text in texts]
    if 2 * sum(bool(_SERIAL.fullmatch(text)) for text in plain) > len(plain):
        log.info("%s holds numbers, which were read as Excel's: 44197 is 2021-01-01.", where)
        plain = [str(EXCEL_ZERO + timedelta(int(text[:5]))) if _SERIAL.fullmatch(text) else text for text in plain]
    open_to_doubt = [text for text in plain if _TRIPLE.fullmatch(text)]
    if open_to_doubt and order is None:
        order = _order(open_to_doubt, where, usual)
    return [_in_order(text, order or "") if _TRIPLE.fullmatch(text) else _evident(text, order) for text in plain]


@lru_cache(maxsize=50_000)
def evident_date(text: str | None) -> date | None:
    """A date whose spelling leaves no doubt."""
    return _evident(_plain(text or ""), None)


def _plain(text: str) -> str:
    text = "".join(c for c in unicodedata.normalize("NFKD", text[:80]) if not unicodedata.combining(c))
    return _TIME.sub("", _WEEKDAY.sub("", " ".join(text.lower().split())))


def _year(digits: str) -> int:
    """The oldest databases of reports begin in the 1960s."""
    return int(digits) if len(digits) > 2 else int(digits) + (1900 if int(digits) >= 60 else 2000)


def _in_order(text: str, order: str) -> date | None:
    parts = dict(zip(order, re.findall(r"\d+", text), strict=True))
    return period_end(_year(parts["y"]), int(parts["m"]), int(parts["d"]))


def _evident(text: str, order: str | None) -> date | None:
    found = _COMPACT.fullmatch(text)
    if found:
        return period_end(*(int(part) for part in found.groups() if part))
    found = _QUARTER.fullmatch(text)
    if found:
        return period_end(int(found[1] or found[4]), 3 * int(found[2] or found[3]))
    numbers = re.findall(r"\d+", text)
    words = [word for word in re.findall(r"[^\W\d]+", text) if word not in ("st", "nd", "rd", "th", "de", "of", "er")]
    if not set("".join(words)) - set("年月日"):
        if len(numbers) == 2 and len(numbers[1]) == 4:
            numbers.reverse()
        return period_end(*map(int, numbers)) if len(numbers) in (2, 3) and len(numbers[0]) == 4 else None
    month = next((i + 1 for i, starts in enumerate(_MONTH_STARTS) if words[0].startswith(starts)), None)
    if month is None or len(words) > 1:
        return None
    if len(numbers) == 2:
        year_first = len(numbers[0]) == 4 or (order == "ymd" and len(numbers[1]) < 4)
        day, year = reversed(numbers) if year_first else numbers
        return period_end(_year(year), month, int(day))
    return period_end(int(numbers[0]), month) if len(numbers) == 1 else None


def _order(texts: list[str], where: str, usual: str | None) -> str:
    """The one order that makes dates of the most texts."""
    # Nowhere is the month written first with dots.
    orders = [order for order in DATE_ORDERS if order != "mdy" or not all("." in text for text in texts)]
    horizon = date.today() + timedelta(days=366)
    readings = {order: [_in_order(text, order) for text in texts] for order in orders}
    fits = {
        order: {text for text, day in zip(texts, days, strict=True) if day and (day <= horizon or text[-4:].isdigit())}
        for order, days in readings.items()
    }
    best = max(orders, key=lambda order: (len(fits[order]), order == usual))
    for other in orders:
        only_best = sorted(fits[best] - fits[other])
        only_other = sorted(fits[other] - fits[best])
        if only_other and other != "ymd" and best != "ymd" and len(only_other) * 100 > len(only_best):
            raise InputError(
                f"{where} mixes day-first and month-first dates ({quoted(only_best[0])}, {quoted(only_other[0])}). "
                f"Write them one way, or say which is right with {option('date_order', 'dmy')} or "
                f"{option('date_order', 'mdy')}."
            )
        differing = [t for t, a, b in zip(texts, readings[best], readings[other], strict=True) if a and b and a != b]
        if differing and len(fits[other]) == len(fits[best]) and best != usual:
            example = min(differing)
            raise InputError(
                f"{where} is ambiguous: {quoted(example)} could be {_in_order(example, best)} or "
                f"{_in_order(example, other)}. Say which with {option('date_order', best)} or "
                f"{option('date_order', other)}."
            )
    return best
