"""Which pairs have been in a pooled finding. Like a signal, a pair that drops out stays until someone decides."""

from collections.abc import Callable
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.runs.pairs import Pair, pair_of, rows_by_pair
from pvsignal.runs.schemas import BACKLOG, POOLED, State
from pvsignal.topics.table import TERMS


def next_pooled(
    earlier: pa.Table | None,
    topics: pa.Table,
    counts: pa.Table,
    number: int,
    is_displaced: Callable[[Pair], bool],
) -> pa.Table:
    """The table after scan ``number``. ``earlier`` is None if no scan has pooled before.

    ``is_displaced`` says whether the settings, and not the reports, took a pair out of its finding.
    """
    before = {} if earlier is None else {pair_of(row): row for row in earlier.to_pylist()}
    beginning = BACKLOG if earlier is None else number
    findings = [
        [{"event": term, "drug": topic["drug"], "topic": topic["topic"]} for term in topic[TERMS]]
        for topic in topics.filter(pc.field("pooled")).to_pylist()
    ]
    with_cases = rows_by_pair(counts.select(["event", "drug"]), {pair_of(row) for terms in findings for row in terms})

    rows: list[dict[str, Any]] = []
    for terms in findings:
        own = {pair_of(row): row for row in terms if pair_of(row) in with_cases}
        past = [before[pair] for pair in own if pair in before]
        topic_scan = min((row["topic_scan"] for row in past if row["last_scan"] >= number - 1), default=beginning)
        for pair, row in own.items():
            first_scan = before[pair]["first_scan"] if pair in before else beginning
            scans = {"first_scan": first_scan, "topic_scan": topic_scan, "last_scan": number}
            rows.append(row | scans | {"state": State.SIGNAL})

    current = set(map(pair_of, rows))
    for pair, row in before.items():
        if pair in current:
            continue
        if row["state"] == State.SIGNAL:
            row["state"] = State.DISPLACED if is_displaced(pair) else State.LOST
        rows.append(row)
    return pa.Table.from_pylist(rows, POOLED)
