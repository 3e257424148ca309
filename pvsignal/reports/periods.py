"""Days, months, quarters and years, as people write them."""

import calendar
import re
from datetime import date

MONTHS = {"month": 1, "quarter": 3, "year": 12}

_PERIOD = re.compile(r"(\d{4})(?:[- ]?q([1-4])|-(\d\d?)(?:-(\d\d?))?)?", re.I)


def period(text: str) -> tuple[date, date] | None:
    """The first and last day of 1999, 1999Q3, 1999-07 or 1999-07-16. None for anything else."""
    found = _PERIOD.fullmatch(text.strip())
    if not found:
        return None
    year, quarter, month, day = (None if part is None else int(part) for part in found.groups())
    assert year is not None
    if month is not None:
        months = range(month, month + 1)
    elif quarter:
        months = range(3 * quarter - 2, 3 * quarter + 1)
    else:
        months = range(1, 13)
    first = months[0]
    last = months[-1]
    try:
        if day is not None:
            return date(year, first, day), date(year, first, day)
        return date(year, first, 1), date(year, last, calendar.monthrange(year, last)[1])
    except ValueError:
        return None


def period_name(number: int, months: int) -> str:
    """1999-07, 1999Q3 or 1999, for the period of ``months`` months that has this number, counting from the year 0."""
    year, part = divmod(number, 12 // months)
    return {1: f"{year}-{part + 1:02}", 3: f"{year}Q{part + 1}", 12: f"{year}"}[months]
