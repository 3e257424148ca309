"""What counts as a case: one event, any of several, or every report of a product."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pvsignal.model.jit.compiled import Flags
from pvsignal.reports.deaths import asked_event, asked_events
from pvsignal.reports.list_edits import with_mentions
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.names import name_key
from pvsignal.reports.reports import Reports
from pvsignal.study.cohort.selection import Cohort

ANY_EVENT = "any event"
_MOST_NAMED = 3


@dataclass(frozen=True)
class CaseDefinition:
    """``terms`` are numbers of the reports' events. With none, every report is a case."""

    name: str
    terms: tuple[int, ...]

    @property
    def is_pooled(self) -> bool:
        return len(self.terms) != 1

    def cases(self, reports: Reports) -> Flags:
        return reports.events.listing(self.terms) if self.terms else np.ones(len(reports), bool)


def define_cases(reports: Reports, names: Sequence[str], topic: str | None = None) -> CaseDefinition:
    """``topic`` is the name of the topic that has these terms."""
    terms = [asked_event(reports, names[0])] if len(names) == 1 else asked_events(reports, names)
    spelt = [reports.events.names[term] for term in terms]
    if topic is not None and len(terms) > 1:
        name = f"{topic} (topic)"
    elif len(spelt) > _MOST_NAMED:
        name = f"{', '.join(spelt[: _MOST_NAMED - 1])} or {len(spelt) - _MOST_NAMED + 1} more terms"
    else:
        name = " or ".join(spelt) or ANY_EVENT
    return CaseDefinition(name, tuple(terms))


def as_one_event(reports: Reports, definition: CaseDefinition) -> tuple[Reports, int]:
    """The reports with an event that is on all the cases, and its number. The other events' numbers can change."""
    if not definition.is_pooled:
        return reports, definition.terms[0]
    events, event = _with_name(reports.events, definition.name, definition.cases(reports))
    return replace(reports, events=events), event


def pooled(cohort: Cohort, definition: CaseDefinition) -> tuple[Cohort, int]:
    """As ``as_one_event``, for a cohort. Pooling comes after the search for duplicates, which the new event would sway.

    The terms become one indication too, so that the doubt about indications sees them.
    """
    if not definition.is_pooled:
        return cohort, definition.terms[0]
    reports, event = as_one_event(cohort.reports, definition)
    given = reports.lists.get("indications")
    if given is not None:
        keys = {name_key(cohort.reports.events.names[term]) for term in definition.terms}
        treated = given.listing([code for code, name in enumerate(given.names) if name_key(name) in keys])
        indications, _ = _with_name(given, reports.events.names[event], treated)
        reports = replace(reports, lists={**reports.lists, "indications": indications})
    return cohort._replace(reports=reports), event


def _with_name(mentions: Mentions, name: str, listed: Flags) -> tuple[Mentions, int]:
    while name_key(name) in map(name_key, mentions.names):
        name += " (pooled)"
    code = bisect_left(mentions.names, name_key(name), key=name_key)
    names = (*mentions.names[:code], name, *mentions.names[code:])
    renumbered = Mentions(names, mentions.starts, mentions.codes + (mentions.codes >= code))
    rows = np.flatnonzero(listed)
    return with_mentions(renumbered, rows, np.full(len(rows), code)), code
