"""How the pair stood over time, and when it first signalled. Each day is fitted as ``--as-of`` would."""

import math
from collections.abc import Callable
from dataclasses import replace
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.assessment.assessed_pair import FIGURES, AssessedPair, Row
from pvsignal.detection.side_by_side import side_by_side
from pvsignal.detection.timeline import period_ends
from pvsignal.study.cohort.dating import dating

MOST_STEPS = 10


def course_of(pair: AssessedPair, after_fit: Callable[[], None]) -> Row | None:
    """``steps`` are a few evenly spaced days from when the pair had enough cases. None if no case has a date.

    ``first_signal`` is sought month by month before the first step that signals. So one that came and went between two
    earlier steps is missed; fitting every month would take many times as long.
    """
    dates = dating(pair.cohort.reports)
    if dates is None:
        return None
    received = sorted(dates.days.take(pair.rows[pair.is_case]).drop_null().to_pylist())
    if not received:
        return None
    newest = pair.settings.as_of if isinstance(pair.settings.as_of, date) else _newest(dates.days, received[0])
    # With weights, a single report can be enough.
    start = received[0] if pair.settings.weight_col else received[: pair.settings.min_cases][-1]
    start = min(start, newest)
    ends = period_ends(start, newest, _step(start, newest, dates.months), newest)
    ends[-1] = newest

    def refit(day: date) -> Row:
        return pair.under(replace(pair.settings, as_of=day)).refitted()

    fits = dict(zip(ends, [*side_by_side(refit, ends[:-1], after_fit), pair.figures], strict=True))

    def as_of(day: date) -> Row:
        if day not in fits:
            fits[day] = refit(day)
            after_fit()
        return {"as_of": str(day), **{name: fits[day][name] for name in FIGURES}}

    steps = [as_of(day) for day in ends]

    def first_signal() -> Row | None:
        last_quiet = date.min
        for end, step in zip(ends, steps, strict=True):
            if step["status"] == "signal":
                for day in period_ends(start, end, dates.months, end):
                    if day > last_quiet and as_of(day)["status"] == "signal":
                        return as_of(day)
                return step
            last_quiet = end
        return None

    return {
        "first_case": str(received[0]),
        "latest_case": str(received[-1]),
        "dated_by": dates.unit,
        "steps": steps,
        "first_signal": first_signal(),
    }


def _newest(days: pa.Array, first_case: date) -> date:
    """A year that is still to come is a typing error, and must not stretch the steps over decades."""
    latest = max(date(date.today().year, 12, 31), first_case)
    return pc.max(days.filter(pc.less_equal(days, latest))).as_py()


def _step(start: date, newest: date, finest: int) -> int:
    """In months: one, a quarter, half a year, or whole years."""
    span = 12 * (newest.year - start.year) + newest.month - start.month + 1
    short = (months for months in (1, 3, 6) if months >= finest and span <= months * MOST_STEPS)
    return next(short, 12 * math.ceil(span / 12 / MOST_STEPS))
