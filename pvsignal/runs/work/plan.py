"""Which events a scan fits, and in which parts. The plan depends on the data alone, never on who does the work."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvsignal.errors import InputError
from pvsignal.reports.mentions import Mentions
from pvsignal.study.study import Study

NOT_LISTED = "not among the events asked for"
LEFT_OUT = "left out by --skip-events"

# A part is what a kill can cost and what one thread takes at a time, but each has a fixed price of some milliseconds.
_COST_POWER = 2 / 3  # an event's time grows about as this power of its cases
_PART_COST = 8_000
_FEWEST_PARTS = 16
_MOST_PARTS = 2_000
_MOST_EVENTS = 500  # in a part, which bounds the rows in memory


class Part(NamedTuple):
    number: int
    events: tuple[int, ...]


@dataclass(frozen=True)
class Plan:
    """``parts`` run from the commonest event to the rarest. ``left_out`` has the other rows of events.csv."""

    parts: tuple[Part, ...]
    left_out: dict[str, list[Any]]


def make_plan(events: Mentions, study: Study, wanted: Iterable[str] | None, unwanted: Iterable[int] = ()) -> Plan:
    listed, unknown = _look_up(events, wanted)
    order = np.argsort(-study.event_cases, kind="stable").tolist()
    reasons = {event: study.why_skipped(event) if listed[event] else NOT_LISTED for event in order}
    reasons |= dict.fromkeys(unwanted, LEFT_OUT)
    skipped = [event for event in order if reasons[event]]
    left_out: dict[str, list[Any]] = {
        "event": [events.names[event] for event in skipped] + list(unknown),
        "cases": study.event_cases[skipped].tolist() + [0.0] * len(unknown),
        "signals": [None] * (len(skipped) + len(unknown)),
        "status": ["skipped"] * len(skipped) + ["failed"] * len(unknown),
        "note": [reasons[event] for event in skipped] + list(unknown.values()),
    }
    return Plan(split([event for event in order if not reasons[event]], study.event_cases), left_out)


def split(events: list[int], cases: NDArray[np.float64]) -> tuple[Part, ...]:
    """Cut the events, in their order, into parts of about equal expected cost.

    The first few can have big models, and cost far more than their cases tell. So a part holds at most half as many
    events as have gone before it.
    """
    costs = cases[events] ** _COST_POWER
    total = math.ceil(costs.sum())
    budget = total / min(max(total // _PART_COST, _FEWEST_PARTS), _MOST_PARTS)
    groups: list[list[int]] = [[]]  # with nothing to fit, one empty part still gives the tables their columns
    spent = 0  # on the last part
    room = 1  # the most events that it may have
    for before, (event, cost) in enumerate(zip(events, costs.tolist(), strict=True)):
        if groups[-1] and (spent + cost / 2 > budget or len(groups[-1]) >= room):
            groups.append([])
            spent = 0
            room = min(before // 2, _MOST_EVENTS)
        groups[-1].append(event)
        spent += cost
    return tuple(Part(number, tuple(group)) for number, group in enumerate(groups))


def _look_up(events: Mentions, wanted: Iterable[str] | None) -> tuple[NDArray[np.bool_], dict[str, str]]:
    """Which events are asked for, and for each name that is not in the reports, why."""
    listed = np.full(len(events.names), wanted is None)
    unknown: dict[str, str] = {}
    if wanted is None:
        return listed, unknown
    for name in sorted(set(wanted)):
        try:
            listed[events.find(name, "event")] = True
        except InputError as error:
            unknown[name] = str(error)
    if not listed.any():
        raise InputError(next(iter(unknown.values()), "The list of events is empty; expected one name a line."))
    return listed, unknown
