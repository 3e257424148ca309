"""The event ``Fatal outcome``. Death is mostly recorded as an outcome, and seldom as a term."""

import logging
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pvsignal.reports.list_edits import with_mentions
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.names import name_key, quoted
from pvsignal.reports.outcomes import UNKNOWN, YES, answers_to
from pvsignal.reports.reports import Reports

FATAL_OUTCOME = "Fatal outcome"
_BESIDE_A_TERM = "Fatal outcome (recorded)"  # where a term or a group has that name
_DEATH = ("death", "deaths", "died", "死亡")

log = logging.getLogger("pvsignal")


def with_fatal_outcome(reports: Reports) -> Reports:
    """With one more event, on the fatal reports; unless no report says whether it is one."""
    answers = answers_to("fatal", reports.covariates)
    if answers is None or (answers == UNKNOWN).all():
        return reports
    events = reports.events
    name = FATAL_OUTCOME if _number(events, FATAL_OUTCOME) is None else _BESIDE_A_TERM
    if _number(events, name) is not None:
        return reports
    code = bisect_left(events.names, name_key(name), key=name_key)
    names = (*events.names[:code], name, *events.names[code:])
    renumbered = Mentions(names, events.starts, events.codes + (events.codes >= code))
    fatal = np.flatnonzero(answers == YES)
    return replace(reports, events=with_mentions(renumbered, fatal, np.full(len(fatal), code)), fatal_event=name)


def asked_events(reports: Reports, names: Iterable[str]) -> list[int]:
    """The numbers of these events. Whoever asks for Death gets the term, if there is one, and the fatal outcome."""
    found = []
    for name in names:
        if reports.fatal_event and name_key(name) in _DEATH:
            found += [_number(reports.events, name), _number(reports.events, reports.fatal_event)]
        else:
            found.append(reports.events.find(name, "event"))
    return [number for number in dict.fromkeys(found) if number is not None]


def asked_event(reports: Reports, name: str) -> int:
    """For a command that takes one event, where Death is the term if there is one."""
    event, *others = asked_events(reports, [name])
    for fatal in others:
        lacking = np.setdiff1d(reports.events.rows(fatal), reports.events.rows(event), assume_unique=True)
        if len(lacking):
            log.warning(
                "Fatal reports that lack the term %s, and so are no cases here: %s. The event %s has them all.",
                *(quoted(reports.events.names[event]), f"{len(lacking):,}", quoted(reports.fatal_event)),
            )
    return event


def _number(events: Mentions, name: str) -> int | None:
    code = bisect_left(events.names, name_key(name), key=name_key)
    return code if code < len(events.names) and name_key(events.names[code]) == name_key(name) else None
