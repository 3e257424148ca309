"""The language of --where: what a condition such as ``18..44``, ``>=65`` or ``!=F`` means, and how to say it."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date

from pvsignal.reports.column_names import covariate_name
from pvsignal.reports.periods import period

OPERATORS = ("!=", "<=", ">=", "<", ">")

_NUMBER = r"[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[-+]?\d+)?"
_AGE = re.compile(rf"({_NUMBER}) *([a-z]*)", re.I)
_YEARS_IN = {"year": 1.0, "month": 1 / 12, "week": 7 / 365.25, "day": 1 / 365.25}
_UNITS = {word: unit for unit in _YEARS_IN for word in (unit, unit + "s", unit[0])}
_UNITS |= {"yr": "year", "yrs": "year", "mo": "month", "mos": "month", "wk": "week", "wks": "week"}
_ROUNDING = 1e-6  # years: half a minute, which covers ages that were stored in single precision


@dataclass(frozen=True)
class End:
    """A place on a scale. ``words`` say it; it is ``past`` them if it lies just beyond the value that they name."""

    place: float
    words: str = ""
    past: bool = False


Span = tuple[End, End]  # from the first, up to but without the second
Scale = Callable[[str], Span | None]


def split(condition: str) -> tuple[str, str]:
    """The operator, which is = if none is written, and the value."""
    text = condition.strip()
    operator = next((operator for operator in OPERATORS if text.startswith(operator)), "")
    return operator or "=", text.removeprefix(operator).strip()


def span_of(condition: str, scale: Scale) -> Span | None:
    """The stretch of a scale that a condition names, or that ``!=`` leaves out. None if it is not on that scale."""
    operator, value = split(condition)
    first, dots, last = (part.strip() for part in value.partition(".."))
    if dots and operator in ("=", "!="):
        last_age = _AGE.fullmatch(last)
        if scale is ages and last_age and re.fullmatch(_NUMBER, first):
            first += last_age[2]  # 2..6m is 2m..6m
        everything = End(-math.inf), End(math.inf)
        low, high = (scale(end) if end else everything for end in (first, last))
        return (low[0], high[1]) if low and high else None
    span = scale(value)
    if not span:
        return None
    start, stop = span
    bottom = End(-math.inf)
    top = End(math.inf)
    return {"<": (bottom, start), "<=": (bottom, stop), ">": (stop, top), ">=": (start, top)}.get(operator, span)


def numbers(text: str) -> Span | None:
    if not re.fullmatch(_NUMBER, text, re.I):
        return None
    return End(float(text), text), End(math.nextafter(float(text), math.inf), text, past=True)


def ages(text: str) -> Span | None:
    """A whole number counts completed years (or months, weeks, days): 17 runs up to the 18th birthday."""
    found = _AGE.fullmatch(text)
    if not found:
        return None
    unit = _UNITS.get(found[2].lower() or "year")
    if not unit:
        return None
    number = float(found[1])
    length = _YEARS_IN[unit]

    def end(at: float, shift: float) -> End:
        return End(at * length + shift, f"{at:g} {unit}{'' if at == 1 else 's'}", past=shift > 0)

    return end(number, -_ROUNDING), end(number + 1, -_ROUNDING) if number.is_integer() else end(number, _ROUNDING)


def days(text: str) -> Span | None:
    """A year, quarter or month stands for all its days."""
    found = period(text)
    if not found:
        return None
    return End(found[0].toordinal(), str(found[0])), End(found[1].toordinal() + 1, str(found[1]), past=True)


def number_scale(column: str) -> Scale:
    return ages if covariate_name(column) == "age" else numbers


def in_words(column: str, conditions: Sequence[str]) -> str:
    """'sex = F or M', 'age 18 to under 45 years', 'country other than US (or not given)'."""
    wanted = []
    limits = []
    unwanted = []
    for condition in conditions:
        operator, value = split(condition)
        span = _span_to_say(column, condition)
        if operator == "!=":
            unwanted.append(_stretch(span) if span else value)
        elif operator == "=":
            wanted.append(_stretch(span) if span else f"= {value or '(missing)'}")
        else:
            limits.append((span[0].place, _stretch(span)) if span else (0, f"{operator} {value}"))
    said = [" or ".join(wanted).replace(" or = ", " or "), *(words for _, words in sorted(limits, reverse=True))]
    named = " or ".join(filter(None, unwanted))
    if named:
        said.append(f"other than {named}" + " (or not given)" * (not (wanted or limits or "" in unwanted)))
    elif unwanted:
        said.append("given")
    return f"{column} {' and '.join(filter(None, said))}"


def looks_like_range(column: str, values: object) -> bool:
    """Whether two values were probably meant as the ends of a range, as in ``{"age": (18, 44)}``."""
    if not isinstance(values, tuple | list) or len(values) != 2:
        return False
    if all(isinstance(value, date) for value in values):
        return True
    if any(isinstance(value, str | bool) or not numbers(str(value)) for value in values):
        return False
    return abs(values[1] - values[0]) != 1 and (isinstance(values, tuple) or covariate_name(column) == "age")


def _span_to_say(column: str, condition: str) -> Span | None:
    """A single plain value says itself, but for an age or a date, which stands for a stretch."""
    meaning = covariate_name(column)
    operator, value = split(condition)
    if meaning in ("age", "received"):
        return span_of(condition, ages if meaning == "age" else days)
    if ".." in value or operator not in ("=", "!="):
        return span_of(condition, numbers) or span_of(condition, days)
    return None


def _stretch(span: Span) -> str:
    low, high = span
    dated = "-" in (low.words or high.words)[1:] and bool(period(low.words or high.words))
    if not low.words and not high.words:
        return "given"
    if not high.words:
        if dated:
            return f"after {low.words}" if low.past else f"from {low.words}"
        return f"over {low.words}" if low.past else f"{low.words} or more"
    upper = high.words if high.past else f"{'before' if dated else 'under'} {high.words}"
    if not low.words:
        return f"up to {upper}" if high.past else upper
    if low.words == upper:
        return f"= {upper}"
    number, _, unit = low.words.partition(" ")
    same_unit = unit.rstrip("s") == high.words.partition(" ")[2].rstrip("s")
    return f"{'from ' * dated}{number if same_unit else low.words} to {upper}"
