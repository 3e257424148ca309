"""Which pairs have been in a pooled finding. Like a signal, a finding that ceases stays until someone decides."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.runs.pairs import key_of, pair_of, rows_by_pair
from pvsignal.runs.schemas import BACKLOG, POOLED, State
from pvsignal.topics.table import TERMS


def next_pooled(earlier: pa.Table | None, topics: pa.Table, counts: pa.Table, number: int, displaced: bool) -> pa.Table:
    """``earlier`` is None if no scan has pooled before. ``displaced`` says that the settings have changed."""
    before = {} if earlier is None else {pair_of(row): row for row in earlier.to_pylist()}
    first = BACKLOG if earlier is None else number
    pooled = topics.filter(pc.field("pooled")).to_pylist()
    wanted = {(key_of(term), key_of(topic["drug"])) for topic in pooled for term in topic[TERMS]}
    reported = rows_by_pair(counts.select(["event", "drug"]), wanted)

    rows: list[dict[str, Any]] = []
    for topic in pooled:
        own = [{"event": term, "drug": topic["drug"]} for term in topic[TERMS]]
        own = [row for row in own if pair_of(row) in reported]
        scans = [before.get(pair_of(row), {}).get("first_scan", first) for row in own]
        shared = {"topic": topic["topic"], "state": State.SIGNAL, "topic_scan": min(scans), "last_scan": number}
        rows += [row | shared | {"first_scan": scan} for row, scan in zip(own, scans, strict=True)]

    # A finding lives on if any of its terms is still in a topic, and that topic then speaks for it.
    current = {(key_of(term), key_of(topic["drug"])) for topic in topics.to_pylist() for term in topic[TERMS]}
    living = {(row["drug"], row["topic"]) for pair, row in before.items() if pair in current}
    for row in before.values():
        if (row["drug"], row["topic"]) not in living:
            ceased = State.DISPLACED if displaced else State.LOST
            rows.append(row | {"state": ceased} if row["state"] == State.SIGNAL else row)
    return pa.Table.from_pylist(rows, POOLED)
