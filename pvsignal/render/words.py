"""Numbers, counts and lists as a reader would write them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, cast

from pvsignal.study.settings import Settings
from pvsignal.study.where import in_words

ODDS_RATIO = ("odds_ratio", "ci_low", "ci_high")
HIGH_RATIO = 100  # of an odds ratio, and of its upper bound to its lower
UNBOUNDED = (
    "An odds ratio such as '> 12' is the lower end of its 95% interval: the reports set no useful upper limit. "
    "'Unsure' means that they set no useful limit on either side, so it may be very high or no excess at all."
)


def figure(value: float | None) -> str:
    """About three significant digits, never fewer than the whole part: 1,234, 189, 12.3, 1.23, 0.45, 0.0021."""
    if value is None or not math.isfinite(value):
        return ""
    size = abs(value)
    if size >= 1e9 or 0 < size < 1e-4:
        return f"{value:.1e}"
    if size >= 99.95 or size == 0:
        return f"{value:z,.0f}"
    if size >= 9.995:
        return f"{value:.1f}"
    return f"{value:.2f}" if size >= 0.0995 else f"{value:#.2g}"


def count(value: float | None) -> str:
    """A number of reports, which weights can make fractional."""
    if value is None or not math.isfinite(value):
        return ""
    return f"{value:,.0f}" if value == round(value) else f"{value:,.1f}"


def counted(number: float, noun: str) -> str:
    """'1 case', '1,097 cases'."""
    return f"{count(number)} {noun}{'' if number == 1 else 's'}"


def share(part: float, whole: float = 1) -> str:
    """Never 0% or 100% unless it is."""
    if not whole:
        return ""
    percent = round(100 * part / whole)
    if percent == 0 and part:
        return "<1%"
    if percent == 100 and part < whole:
        return ">99%"
    return f"{percent}%"


def listed(names: Sequence[str], most: int = 5, joint: str = "and") -> str:
    """'A', 'A and B', 'A, B and C'; past ``most`` names, 'A, B and 7 more'."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return f" {joint} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def interval(low: float | None, high: float | None) -> str:
    """'150–237', or nothing if a bound does not exist."""
    return f"{figure(low)}–{figure(high)}" if figure(low) and figure(high) else ""


def p_value(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {figure(p)}"


def is_unbounded(row: Mapping[str, Any], columns: Sequence[str] = ODDS_RATIO) -> bool:
    """Whether the reports say only that an odds ratio is high, so that its size would be an artefact of the fit."""
    value, low, high = (row[name] for name in columns)
    return (value or 0) > HIGH_RATIO and (low is None or high is None or high > HIGH_RATIO * low)


def ratio(row: Mapping[str, Any], columns: Sequence[str] = ODDS_RATIO) -> str:
    """A row's adjusted odds ratio: '189'; or, if it is unbounded, its lower bound: '> 412'."""
    value, low, _ = (row[name] for name in columns)
    if not is_unbounded(row, columns):
        return figure(value)
    return f"> {figure(low)}" if (low or 0) >= 1 else "unsure"


def ratio_interval(row: Mapping[str, Any], columns: Sequence[str] = ODDS_RATIO) -> str:
    _, low, high = (row[name] for name in columns)
    return "" if is_unbounded(row, columns) else interval(low, high)


def estimate(row: Mapping[str, Any], columns: Sequence[str] = ODDS_RATIO) -> str:
    """Both together: '189 (150–237)'."""
    bounds = ratio_interval(row, columns)
    return ratio(row, columns) + (f" ({bounds})" if bounds else "")


def scope(settings: Settings) -> str:
    """What follows the word 'reports' if not all count alike: ' with sex = F received by 2020-12-31'."""
    where = cast("dict[str, tuple[str, ...]]", settings.where)
    parts = [in_words(column, conditions) for column, conditions in where.items()]
    dated = [part for column, part in zip(where, parts, strict=True) if column.casefold() == "received"]
    words = f" of {listed(settings.among, 8, 'or')}" if settings.among else ""
    words += " and".join(f" with {part}" for part in parts if part not in dated)
    dates = [part.replace("= ", "on ", 1) for part in dated]
    if settings.as_of:
        dates.append(f"received by {settings.as_of}")
    words += " and".join(f" {part}" for part in dates)
    if settings.duplicates == "keep":
        words += " (duplicates kept)"
    if settings.weight_col:
        words += f", weighted by {settings.weight_col}"
    return words


def setting_value(value: object) -> str:
    """As a table of the settings shows it."""
    if isinstance(value, Mapping):
        return "; ".join(f"{key} = {setting_value(item)}" for key, item in value.items()) or "none"
    if isinstance(value, list):
        return ", ".join(map(setting_value, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value is None else str(value)


def adjusted_for(used: Sequence[str]) -> str:
    """'the other drugs on the same reports, and for age and sex'."""
    return "the other drugs on the same reports" + (f", and for {listed(used, len(used))}" if used else "")


def asked_for(settings: Settings) -> list[str]:
    """What the settings allow for, where it is not known what the reports had."""
    strata = ["what the reports record of age, sex, year and the like"] if settings.stratified else []
    return [*settings.adjusted_columns, *strata]


def by_chance(counts: Mapping[str, Any]) -> str | None:
    """Follows a count of a scan's signals. The folders of release 1.0 do not say."""
    signals = counts["signals"]
    chance = counts.get("chance")
    if not signals or chance is None:
        return None
    if signals == 1:
        likely = "may well be" if chance else "is unlikely to be"
        return f"It {likely} owed to chance or a companion drug. It can also come from bias, such as publicity."
    if chance >= 0.95 * signals:
        return "Nearly all of them may be owed to chance or a companion drug."
    share = f"about {count(chance)}" if chance else "fewer than 1"
    return f"Chance or a companion drug would give {share} of them (see q_value), and bias can give many more."
