"""New, lost, stronger and weaker signals between two scans."""

import json
import logging
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.reports.names import listed
from pvsignal.runs.known import Known
from pvsignal.runs.news.choices import differences
from pvsignal.runs.news.findings import FIGURES, Findings
from pvsignal.runs.pairs import Pair, key_of, keys_of, pairs_of, rows_for
from pvsignal.runs.record import Run
from pvsignal.runs.work.plan import LEFT_OUT, NOT_LISTED

KINDS = ("new", "lost", "stronger", "weaker")
FACTOR = 1.5  # an odds ratio that moves this much has changed, even within a wide interval
NO_ROW_BEFORE = "the drug was not listed for this event before"
NO_ROW_NOW = "the drug is no longer listed for this event"

_SHRUNK = 0.95  # follow-ups and deletions take away fewer reports than a missing or cut-off file
_BEFORE = {"failed": "the event failed before", "skipped": "the event was not scanned before"}

log = logging.getLogger("pvsignal")


def compare(old: Findings, new: Findings, known: Known | None) -> pa.Table:
    """The rows of changes.csv. Without ``known``, each pair keeps the mark that its scan gave it."""
    was = {pair: row for row, pair in enumerate(pairs_of(old.standing))}
    now = {pair: row for row, pair in enumerate(pairs_of(new.signals))}
    gone = [pair for pair in was if pair not in now]
    kept = [pair for pair in now if pair in was]
    kept_before = _take(old.standing, [was[pair] for pair in kept])
    kept_now = _take(new.signals, [now[pair] for pair in kept])
    up, down = _moves(kept_before, kept_now)
    found = {
        "new": [pair for pair in now if pair not in was],
        "lost": [pair for pair in gone if new.looked_at(pair)],
        "stronger": [kept[row] for row in np.flatnonzero(up)],
        "weaker": [kept[row] for row in np.flatnonzero(down)],
    }
    changed = [pair for kind in KINDS for pair in found[kind]]
    kinds = np.repeat(np.arange(len(KINDS)), [len(found[kind]) for kind in KINDS])
    both = pa.concat_tables([new.signals, old.standing], promote_options="permissive")
    latest = _take(both, [now[pair] if pair in now else len(now) + was[pair] for pair in changed])
    sides = {"before": old.figures(changed, old.standing), "after": new.figures(changed, new.signals)}
    changes = pa.table(
        {
            "change": pa.array(KINDS).take(kinds),
            "event": latest["event"],
            "drug": latest["drug"],
            "known": latest["known"] if known is None else known.mark(latest),
            "first_seen": latest["first_seen"],
            **{f"{name}_{when}": side[name] for name in FIGURES for when, side in sides.items()},
            "note": pa.array(_notes(old, changed, was, sides), pa.string()),
            "new_cases": _new_cases(old, new, changed, sides),
            "returned": _returned(old, changed, was),
        }
    )
    return changes.take(np.lexsort((-_numbers(latest, "evidence"), kinds)))


def _new_cases(old: Findings, new: Findings, changed: list[Pair], sides: dict[str, pa.Table]) -> pa.Array:
    """As the later scan counted them if the earlier is its baseline, and otherwise the rise in cases."""

    def counted(counts: pa.Table | None, column: str, otherwise: NDArray[np.float64]) -> NDArray[np.float64]:
        if not counts or counts[column].null_count:
            return otherwise
        return np.nan_to_num(_numbers(rows_for(changed, [counts.select(["event", "drug", column])]), column))

    before = _numbers(sides["before"], "cases")
    after = _numbers(sides["after"], "cases")
    counts = new.counts() if changed else None
    is_baseline = new.run is not None and new.run.replaced == (old.run and old.run.fingerprint)
    if counts and is_baseline and not counts["new_cases"].null_count:
        rise = counted(counts, "new_cases", after)
    else:
        earlier = old.counts() if changed else None
        rise = np.maximum(counted(counts, "cases", after) - counted(earlier, "cases", before), 0)
    whole = all(pa.types.is_integer(side["cases"].type) for side in sides.values())
    return pa.array(rise, from_pandas=True).cast(pa.int64() if whole else pa.float64(), safe=False)


def _returned(old: Findings, changed: list[Pair], was: dict[Pair, int]) -> pa.Array:
    """Whether a new signal has been one before. A bare table does not say."""
    past = set(pairs_of(old.past))
    returned = [pair not in was and pair in past for pair in changed]
    unknown = [pair not in was and old.history is None for pair in changed]
    return pa.array(returned, pa.bool_(), mask=np.array(unknown, bool))


def warn_if_unlike(old: Findings, new: Findings) -> list[str]:
    """Log what makes two scans less than comparable, and give the same sentences."""
    caveats = [*_unlike_runs(old.run, new.run), *_unfitted(old, new)]
    for level, sentence in caveats:
        log.log(level, "%s", sentence)
    return [sentence for _, sentence in caveats]


def _unlike_runs(old: Run | None, new: Run | None) -> Iterator[tuple[int, str]]:
    if old is None or new is None:
        return
    differing = differences(old, new)
    if "as_of" in differing:
        advice = "so it lacks the signals that arose since then. To look back, scan into another folder"
        yield logging.WARNING, f"This scan goes back from {old.date} to {new.date}, {advice}."
    if differing:
        pairs = (f"{name} was {_shown(before)}, is {_shown(after)}" for name, (before, after) in differing.items())
        yield logging.WARNING, f"The scans' settings differ, which may explain changes: {'; '.join(pairs)}."
    elif new.counts["reports"] < old.counts["reports"] * _SHRUNK:
        yield (
            logging.WARNING,
            f"The later scan has {new.counts['reports']:,.0f} reports, and the earlier had "
            f"{old.counts['reports']:,.0f}. Check that its input is complete.",
        )


def _unfitted(old: Findings, new: Findings) -> Iterator[tuple[int, str]]:
    """It is only a note if the user asked to leave these events out."""
    events = Counter(name for name in old.signals["event"].to_pylist() if new.event_status(key_of(name)) != "ok")
    if events and new.events is not None:
        unasked = set(keys_of(new.events.filter(pc.field("note").isin([NOT_LISTED, LEFT_OUT]))["event"]))
        yield (
            logging.INFO if unasked.issuperset(map(key_of, events)) else logging.WARNING,
            f"Not compared, as their events failed or were not scanned this time: {events.total():,} of the earlier "
            f"signals, for {listed(list(events), 3)}.",
        )


def _shown(value: Any) -> str:
    if value in (None, [], {}):
        return "not set"
    return value if isinstance(value, str) else json.dumps(value)


def _moves(before: pa.Table, after: pa.Table) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which odds ratios rose, and which fell, by FACTOR or out of their earlier interval."""
    was = _numbers(before, "odds_ratio")
    now = _numbers(after, "odds_ratio")
    up = (now >= was * FACTOR) | (now > np.maximum(was, _numbers(before, "ci_high")))
    down = (now <= was / FACTOR) | (now < np.minimum(was, _numbers(before, "ci_low")))
    return up & (now > was), down & (now < was)


def _notes(old: Findings, changed: list[Pair], was: dict[Pair, int], sides: dict[str, pa.Table]) -> list[str | None]:
    """Why figures are empty, or older than the earlier scan."""
    notes = []
    statuses_before = sides["before"]["status"].to_pylist()
    statuses_after = sides["after"]["status"].to_pylist()
    for pair, before, after in zip(changed, statuses_before, statuses_after, strict=True):
        status = old.event_status(pair[0])
        words = []
        if status != "ok":
            words.append(_BEFORE.get(status, "the event was not reported before"))
            if pair in was:
                words.append("the figures before are from its last fit")
        elif not old.looked_at(pair):
            words.append("interactions were not looked for before")
        elif before is None:
            words.append(NO_ROW_BEFORE)
        if after is None:
            words.append(NO_ROW_NOW)
        notes.append("; ".join(words) or None)
    return notes


def _take(table: pa.Table, rows: list[int]) -> pa.Table:
    return table.take(pa.array(rows, pa.int64()))


def _numbers(table: pa.Table, column: str) -> NDArray[np.float64]:
    return table[column].cast(pa.float64()).to_numpy()
