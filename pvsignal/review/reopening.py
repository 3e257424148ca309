"""When a pair that has been decided needs a person again. Every rule takes a new case, so the queue cannot flap."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

GROWTH = 1.5
GROWTH_WHILE_WATCHING = 1.25
FEWEST_MORE = 3

REOPENED = "reopened"
FATAL, GREW, SIGNALS = (f"{REOPENED}: {why}" for why in ("fatal case", "cases grew", "now a signal"))
WATCHED, DIED = "watched event", "new fatal case"

RULE = (
    f"A decision is reopened by a new fatal case, by {GROWTH - 1:.0%} more cases ({GROWTH_WHILE_WATCHING - 1:.0%} for "
    f"watching) and at least {FEWEST_MORE}, or by a new case that makes the pair a signal."
)

Row = Mapping[str, Any]


class Unseen(NamedTuple):
    cases: float
    fatal: float | None
    reasons: list[str]


def unseen(now: Row, decision: Row | None, arrivals: Iterable[Row], watched: bool) -> Unseen:
    """The cases that have come since the decision, and why they need a person, if they do.

    ``arrivals`` are the pair's rows of arrivals.parquet: without a decision, they are all that can bring it up.
    """
    since = [row for row in arrivals if decision is None or row["date"] > decision["scan_date"]]
    more, fatal = (sum(row[name] or 0 for row in since) for name in ("new_cases", "new_fatal_cases"))
    is_watched = any(row["watched"] for row in since)
    known = now["fatal_cases"] is not None
    if decision is None:
        return Unseen(
            more, fatal if known else None, [FATAL] * any(not row["watched"] for row in since) + [WATCHED] * is_watched
        )
    then, cases = decision["cases"] or 0, now["cases"] or 0
    more = max(more, round(cases - then, 6))
    if decision["fatal_cases"] is not None:
        fatal = max(fatal, round((now["fatal_cases"] or 0) - decision["fatal_cases"], 6))
    else:  # and where a scan could not tell which deaths were new, any new case may be one
        untold = any(row["new_fatal_cases"] is None for row in (now, *since))
        fatal = max(fatal, min(more, now["fatal_cases" if untold else "new_fatal_cases"] or 0))
    met = {
        FATAL: fatal > 0,
        GREW: _has_grown(then, cases, decision),
        SIGNALS: more > 0 and now["status"] == "signal" and decision["status"] != "signal",
        WATCHED: is_watched or (watched and more > 0),
    }
    return Unseen(more, fatal if known else None, [reason for reason, holds in met.items() if holds])


def _has_grown(then: float, cases: float, decision: Row) -> bool:
    growth = GROWTH_WHILE_WATCHING if decision["decision"] == "watching" else GROWTH
    return cases >= max(then * growth, then + FEWEST_MORE)


def just_came(reasons: Iterable[str], now: Row, decision: Row | None, became_signal: bool) -> bool:
    """Whether one of these reasons is this scan's doing, and did not merely stand from the scan before."""
    arrived, cases = now["new_cases"] or 0, now["cases"] or 0
    died = bool(now["new_fatal_cases"])
    met = {FATAL: died, DIED: died, WATCHED: arrived > 0}
    if decision is not None:
        then, before = decision["cases"] or 0, cases - arrived
        unknown = cases > 0 and now["new_cases"] is None
        met[FATAL] |= unknown
        met[GREW] = unknown or not _has_grown(then, before, decision) or _has_grown(before, cases, decision)
        met[SIGNALS] = unknown or became_signal or (arrived > 0 and before <= then)
    return any(map(met.get, reasons))
