"""What a scan keeps about cases, for its reviewers. All of it is counts: the folder holds no report."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.reports.mentions import Mentions
from pvsignal.reports.reports import Reports
from pvsignal.runs.findings import Findings, is_quiet
from pvsignal.runs.interactions import as_signals, drugs_of, interaction_name, rows_with_both
from pvsignal.runs.news.counts import count_interactions, count_pairs
from pvsignal.runs.pairs import INTERACTION, Known, numbers_of, pairs_of
from pvsignal.signals.cases.summary import summarise_cases
from pvsignal.signals.screen import Screen

MOST_NAMES = 4  # of other drugs, other events, countries and the like, in a pair's summary
MOST_PERIODS = 24


def case_tables(
    screen: Screen,
    cohort: Reports,
    signals: pa.Table,
    interactions: pa.Table | None,
    old: Findings | None,
    known: Known,
    run: dict[str, Any],
) -> dict[str, pa.Table]:
    current = [] if interactions is None else [as_signals(interactions)]
    their_counts, their_summaries = _of_interactions(screen, cohort, current, old, run)
    counts = pa.concat_tables([count_pairs(screen, cohort, old, run), *their_counts])
    watched = run["watch"]["events"]
    if watched and old is not None and counts["new_cases"].null_count:
        logging.getLogger("pvsignal").warning(
            "The scan before does not say how many cases each pair had, so --watch takes effect from this scan on."
        )
    earlier = None if old is None else old.arrivals()
    arrivals = _arrivals(
        counts.slice(0, 0) if old is None else counts,  # in a first scan nothing is new
        watched,
        {pair for table in (signals, *current) for pair in pairs_of(table)} & known.reasons.keys(),
        date.fromisoformat(run["date"]),
    )
    arrivals = pa.concat_tables([arrivals] if earlier is None else [earlier, arrivals], promote_options="permissive")
    pairs = pa.concat_tables(
        [table.select(["event", "drug"]) for table in (signals, arrivals.filter(~is_quiet(arrivals)))]
    )
    codes = numbers_of(pairs["drug"], cohort.drugs.names) << 32 | numbers_of(pairs["event"], cohort.events.names)
    drugs, events = np.divmod(np.unique(codes[codes >= 0]), 1 << 32)
    summaries = summarise_cases(cohort, events, drugs, most_names=MOST_NAMES, most_periods=MOST_PERIODS)
    return {"counts": counts, "arrivals": arrivals, "summaries": pa.concat_tables([summaries, *their_summaries])}


def _of_interactions(
    screen: Screen, cohort: Reports, current: list[pa.Table], old: Findings | None, run: dict[str, Any]
) -> tuple[list[pa.Table], list[pa.Table]]:
    """The counts of every interaction that the folder has had, so that decisions can be reopened; and the summaries."""
    tables = current + ([] if old is None else [old.past.filter(pc.ends_with(old.past["drug"], INTERACTION))])
    followed: dict[tuple[int, tuple[int, int]], None] = {}
    for table in tables:
        names, events = table["drug"].to_pylist(), numbers_of(table["event"], cohort.events.names).tolist()
        found = drugs_of(names, cohort.drugs.names)
        followed |= {
            (event, found[name]): None
            for event, name in zip(events, names, strict=True)
            if event >= 0 and name in found
        }
    if not followed:
        return [], []
    names = [interaction_name(*(cohort.drugs.names[drug] for drug in two)) for _, two in followed]
    rows, summaries = rows_with_both(cohort.drugs, (two for _, two in followed)), []
    for (event, two), name, own in zip(followed, names, rows, strict=True):
        summary = summarise_cases(
            _without(cohort.at(own), two[1]), [event], two[:1], most_names=MOST_NAMES, most_periods=MOST_PERIODS
        )
        summaries.append(summary.set_column(summary.column_names.index("drug"), "drug", pa.array([name])))
    numbers = np.array([event for event, _ in followed])
    return [count_interactions(screen.study, cohort, numbers, names, rows, old, run)], summaries


def _without(reports: Reports, drug: int) -> Reports:
    """A drug that is on every report is no news in their summary."""
    drugs = reports.drugs
    return replace(
        reports,
        drugs=Mentions(drugs.names, drugs.starts - np.arange(len(drugs.starts)), drugs.codes[drugs.codes != drug]),
    )


def _arrivals(counts: pa.Table, watched: Sequence[str], known: set[tuple[str, str]], day: date) -> pa.Table:
    """The cases that a person must see whatever the statistics say: those of watched events, and the fatal ones of
    signals that are known.

    Other deaths are ``quiet``, and only reopen a decision. A pair's total would not show one that came while an earlier
    fatal report left the input. Where the scan cannot tell which deaths are new, their number is null.
    """
    died = pc.coalesce(pc.field("new_fatal_cases"), pc.field("fatal_cases")) > 0
    fresh = counts.filter(died | (pc.field("new_cases") > 0) if watched else died)
    arrived, fatal = (
        pc.greater(fresh[name], 0).fill_null(False).to_numpy().copy() for name in ("new_cases", "new_fatal_cases")
    )
    is_watched = arrived & (numbers_of(fresh["event"], watched) >= 0)
    fatal &= numbers_of(fresh["drug"], [drug for _, drug in known]) >= 0
    fatal[fatal] = [pair in known for pair in pairs_of(fresh.filter(pa.array(fatal)))]
    fresh = fresh.append_column("watched", pa.array(is_watched)).append_column("quiet", pa.array(~(is_watched | fatal)))
    fresh = fresh.filter(died | pc.field("watched"))
    return pa.table(
        {
            **{name: fresh[name].cast(pa.string()) for name in ("event", "drug")},
            "date": pa.repeat(pa.scalar(day, pa.date32()), len(fresh)),
            **{name: fresh[name] for name in ("new_cases", "new_fatal_cases", "watched", "quiet")},
        }
    )
