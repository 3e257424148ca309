"""Topics in the words that the terminal, the digest and the report share."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from pvsignal.render.words import count, counted

Row = TypeVar("Row", bound=Mapping[str, Any])

TERMS_SHOWN = 4
TOPICS = "A topic counts each case of its related terms once. A pooled one signals only as a whole."
PART_OF_A_TOPIC = "Unless it is pooled, a topic has no counts where only some of its terms are listed."


def folded(rows: Sequence[Row], must_be_named: Callable[[Row], bool]) -> tuple[list[Row], list[Row]]:
    """The terms that are shown, and the rest. The term that names the topic leads."""
    rows = sorted(rows, key=lambda row: row["event"] != row["topic"])
    if len(rows) <= TERMS_SHOWN + 1:  # a line that says "1 more" could as well name it
        return rows, []
    named = [row for row in rows[TERMS_SHOWN:] if must_be_named(row)]
    rest = [row for row in rows[TERMS_SHOWN:] if not must_be_named(row)]
    return rows[:TERMS_SHOWN] + named, rest


def extent(terms: int, of: int, pooled: bool) -> str:
    """'12 terms', '2 of 12 terms', '6 terms, pooled'. The others are decided, no news, or a pool's without a case."""
    words = counted(terms, "term") if terms >= of else f"{count(terms)} of {counted(of, 'term')}"
    return f"{words}, pooled" if pooled else words


def topics_found(counts: Mapping[str, Any]) -> str:
    topics = counted(counts["topics"], "topic")
    return f"{topics} ({count(counts['pooled'])} only by pooling related terms)" if counts["pooled"] else topics
