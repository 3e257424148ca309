"""--group: one more event, beside the terms, on every report that has any of its terms."""

import logging
import re
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.errors import InputError
from pvsignal.reports.mentions import Mentions, Pairs, build_mentions
from pvsignal.reports.names import listed, name_key, quoted
from pvsignal.reports.reports import Reports

log = logging.getLogger("pvsignal")

_OUTCOME = re.compile(r"(fatal|serious) ?= ?yes")
_DEATH = ("death", "deaths", "died", "死亡")


def with_groups(
    events: Mentions, unmapped: Mentions, groups: Mapping[str, Sequence[str]], covariates: pa.Table | None = None
) -> Mentions:
    """A term may be named as it was reported (``unmapped``), or as --event-groups has left it.

    ``fatal=yes`` and ``serious=yes`` may stand among the terms.
    """
    sources = [events] if unmapped.names == events.names else [events, unmapped]
    pieces, taken = [Pairs.within(events)], {name_key(name): code for code, name in enumerate(events.names)}
    for name, terms in groups.items():
        outcomes = {term: found[1] for term in terms if (found := _OUTCOME.fullmatch(name_key(term)))}
        marked = np.zeros(len(events.starts) - 1, bool)
        for outcome in outcomes.values():
            if covariates is None or outcome not in covariates.column_names:
                raise InputError(
                    f"--group {quoted(name)} has {outcome}=yes, but the reports do not say which are {outcome}."
                )
            marked |= _marked(covariates, outcome)
        cases = _cases(name, [term for term in terms if term not in outcomes], sources, marked)
        if not cases.any():
            raise InputError(f"--group {quoted(name)}: no report has {listed(terms, 5)}.")
        if name_key(name) not in taken:
            rows = np.flatnonzero(cases)
            pieces.append(Pairs(rows, np.zeros(len(rows), np.int32), pa.array([name])))
        elif not np.array_equal(cases, events.listing([taken[name_key(name)]])):  # as in a table converted with it
            raise InputError(
                f"--group {quoted(name)} has the name of an event in the input, which stays beside it. Give the group "
                f"a name of its own, such as {quoted(name + ' (group)')}."
            )
    return build_mentions(pieces, len(events.starts) - 1)


def reported_terms(reports: Reports) -> Mentions:
    """The events without the groups, which nobody reported. Names keep their numbers."""
    events, groups = reports.events, {name_key(name) for name in reports.audit.options.get("group", ())}
    if not groups:
        return events
    kept = np.array([name_key(name) not in groups for name in events.names])[events.codes]
    return Mentions(events.names, np.append(0, np.cumsum(kept))[events.starts], events.codes[kept])


def warn_of_fatal_reports(reports: Reports, events: Sequence[int], chosen: NDArray[np.bool_] | None) -> None:
    """Death is mostly recorded as an outcome, and seldom as a term."""
    for event in events if "fatal" in reports.covariates.column_names else ():
        if name_key(name := reports.events.names[event]) in _DEATH:
            fatal = _marked(reports.covariates, "fatal") & (True if chosen is None else chosen)
            if lacking := np.count_nonzero(fatal & ~reports.events.listing([event])):
                log.warning(
                    "%s reports are fatal, and %s of them lack the term %s, so they are no cases here. To fit them "
                    'all, give --group "Fatal=%s;fatal=yes" --event Fatal. --where fatal=yes keeps only those reports.',
                    *(f"{np.count_nonzero(fatal):,}", f"{lacking:,}", quoted(name), name),
                )


def _marked(covariates: pa.Table, outcome: str) -> NDArray[np.bool_]:
    return np.asarray(pc.equal(covariates[outcome], "yes").fill_null(False))


def _cases(name: str, terms: Sequence[str], sources: list[Mentions], cases: NDArray[np.bool_]) -> NDArray[np.bool_]:
    missing = dict.fromkeys(terms)
    for source in sources:
        keys, codes = [name_key(each) for each in source.names], []
        for term in terms:
            pattern = re.compile(".*".join(map(re.escape, re.split(r"\*+", name_key(term)))))
            if found := [code for code, key in enumerate(keys) if pattern.fullmatch(key)]:
                codes += found
                missing.pop(term, None)
        cases |= source.listing(codes)
    if missing:
        first = next(iter(missing))
        fault = f"--group {quoted(name)}: no report has {listed(missing, 5)}."
        advice = "Join terms with ';'." if "," in first else sources[-1].advice(first, "event")
        if not cases.any():
            raise InputError(f"{fault} {advice}")
        log.warning("%s The group has only its other terms. %s", fault, advice)
    return cases
