"""The queue as the page opens it: a heading row for each topic of several terms, and which terms are folded."""

import pyarrow as pa

from pvsignal.render.queue_words import topic_row
from pvsignal.render.topic_words import folded
from pvsignal.render.words import ODDS_RATIO
from pvsignal.review.topics import by_topic, must_be_named
from pvsignal.runs.folder import Scan
from pvsignal.runs.pairs import Pair, pair_of

_COUNTS = ("cases", "new_cases", "serious_cases", "fatal_cases")
_HEADS = pa.schema(
    {
        **dict.fromkeys(("event", "drug", "title", "extent", "status", "doubts"), pa.string()),
        **dict.fromkeys((*_COUNTS, *ODDS_RATIO, "evidence", "q_value"), pa.float64()),
        "reasons": pa.int64(),
    }
)


def folded_queue(scan: Scan, queue: pa.Table) -> tuple[pa.Table, pa.Table]:
    """The queue with the column ``folded``, and the topics' heading rows."""
    rows = queue.to_pylist()
    topics = [topic for topic in by_topic(scan, rows) if not topic.is_one_term]
    hidden: set[Pair] = set()
    heads = []
    for topic in topics:
        _, rest = folded(topic.rows, must_be_named)
        hidden.update(map(pair_of, rest))
        heads.append(topic_row(topic))
    marks = pa.array([int(pair_of(row) in hidden) for row in rows], pa.int64())
    return queue.append_column("folded", marks), pa.Table.from_pylist(heads, _HEADS)
