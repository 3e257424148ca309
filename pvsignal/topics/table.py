"""The table of topics, and looking things up in it."""

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.errors import InputError, option
from pvsignal.reports.names import listed, name_key, quoted

COUNTS = ("cases", "serious_cases", "fatal_cases")
MEASURES = ("expected_adjusted", "odds_ratio", "ci_low", "ci_high", "evidence", "q_value")
TERMS = "terms"  # not for users: the column ``events`` as lists, since a name can hold a semicolon


def topic_schema(counted: pa.DataType) -> pa.Schema:
    return pa.schema(
        {
            **dict.fromkeys(("drug", "topic", "events"), pa.string()),
            "cases": counted,
            "pooled": pa.bool_(),
            **dict.fromkeys(COUNTS[1:], counted),
            **dict.fromkeys(MEASURES, pa.float64()),
            "doubts": pa.string(),
            "odds_ratio_of": pa.string(),  # lest a leading term's figure be read as that of all the topic's cases
            TERMS: pa.list_(pa.field("element", pa.string())),
        }
    )


def with_topic(pairs: pa.Table, topics: pa.Table) -> pa.Table:
    """With the column ``topic``, which is empty for a pair that is in none."""
    rows = topics.select(["drug", "topic", TERMS]).to_pylist()
    topic_of = {(term, row["drug"]): row["topic"] for row in rows for term in row[TERMS]}
    keys = zip(pairs["event"].to_pylist(), pairs["drug"].to_pylist(), strict=True)
    return pairs.append_column("topic", pa.array(map(topic_of.get, keys), pa.string()))


def terms_of(topics: pa.Table, drug: str, topic: str) -> list[str]:
    """The terms that a topic's name stands for, the leading one first. ``drug`` is spelt as in the table."""
    rows = topics.filter(pc.field("drug") == drug).to_pylist()
    for row in rows:
        if name_key(row["topic"]) == name_key(topic):
            return list(row[TERMS])
    missing = f"{drug} has no topic {quoted(topic)}."
    for row in rows:
        if name_key(topic) in map(name_key, row[TERMS]):
            raise InputError(
                f"{missing} It is a term of the topic {quoted(row['topic'])}. Give that, or use {option('event')}."
            )
    raise InputError(f"{missing} Its topics are: {listed((row['topic'] for row in rows), 10)}.")
