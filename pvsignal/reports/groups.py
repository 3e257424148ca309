"""--group: one more event, beside the terms, on every report that has any of its terms."""

import logging
import re
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.errors import InputError, option
from pvsignal.reports.deaths import FATAL_OUTCOME
from pvsignal.reports.list_edits import without_mentions
from pvsignal.reports.mentions import Mentions, Pairs, build_mentions
from pvsignal.reports.names import listed, name_key, quoted
from pvsignal.reports.reports import Reports

log = logging.getLogger("pvsignal")

_OUTCOME = re.compile(r"(fatal|serious) ?= ?yes")


def with_groups(
    events: Mentions, unmapped: Mentions, groups: Mapping[str, Sequence[str]], covariates: pa.Table | None = None
) -> Mentions:
    """A term may be named as it was reported (``unmapped``), or as --event-groups has left it.

    ``fatal=yes`` and ``serious=yes`` may stand among the terms, and ``Fatal outcome`` means the first.
    """
    sources = [events] if unmapped.names == events.names else [events, unmapped]
    pieces = [Pairs.within(events)]
    taken = {name_key(name): code for code, name in enumerate(events.names)}
    for name, terms in groups.items():
        matches = {term: _OUTCOME.fullmatch(name_key(term)) for term in terms}
        outcomes = {term: match[1] for term, match in matches.items() if match}
        if name_key(FATAL_OUTCOME) not in taken:
            outcomes |= {term: "fatal" for term in terms if name_key(term) == name_key(FATAL_OUTCOME)}
        marked = np.zeros(len(events.starts) - 1, bool)
        for outcome in outcomes.values():
            if covariates is None or outcome not in covariates.column_names:
                raise InputError(
                    f"{option('group')} {quoted(name)} has {outcome}=yes, but the reports do not say which are "
                    f"{outcome}."
                )
            marked |= _marked(covariates, outcome)
        cases = _cases(name, [term for term in terms if term not in outcomes], sources, marked)
        if not cases.any():
            raise InputError(f"{option('group')} {quoted(name)}: no report has {listed(terms, 5)}.")
        if name_key(name) not in taken:
            rows = np.flatnonzero(cases)
            pieces.append(Pairs(rows, np.zeros(len(rows), np.int32), pa.array([name])))
        elif not np.array_equal(cases, events.listing([taken[name_key(name)]])):  # as in a table converted with it
            raise InputError(
                f"{option('group')} {quoted(name)} has the name of an event in the input, which stays beside it. Give "
                f"the group a name of its own, such as {quoted(name + ' (group)')}."
            )
    return build_mentions(pieces, len(events.starts) - 1)


def reported_terms(reports: Reports) -> Mentions:
    """The events without the groups and the fatal outcome, which nobody reported. Names keep their numbers."""
    events = reports.events
    made = [name for name in (*reports.audit.options.get("group", ()), reports.fatal_event) if name]
    codes = [code for code in map(events.number, made) if code is not None]
    return without_mentions(events, codes) if codes else events


def _marked(covariates: pa.Table, outcome: str) -> NDArray[np.bool_]:
    return np.asarray(pc.equal(covariates[outcome], "yes").fill_null(False))


def _cases(name: str, terms: Sequence[str], sources: list[Mentions], cases: NDArray[np.bool_]) -> NDArray[np.bool_]:
    missing = dict.fromkeys(terms)
    for source in sources:
        keys = [name_key(each) for each in source.names]
        codes = []
        for term in terms:
            pattern = re.compile(".*".join(map(re.escape, re.split(r"\*+", name_key(term)))))
            found = [code for code, key in enumerate(keys) if pattern.fullmatch(key)]
            if found:
                codes += found
                missing.pop(term, None)
        cases |= source.listing(codes)
    if missing:
        first = next(iter(missing))
        fault = f"{option('group')} {quoted(name)}: no report has {listed(missing, 5)}."
        advice = "Join terms with ';'." if "," in first else sources[-1].advice(first, "event")
        if not cases.any():
            raise InputError(f"{fault} {advice}")
        log.warning("%s The group has only its other terms. %s", fault, advice)
    return cases
