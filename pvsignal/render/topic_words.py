"""Topics in the words that the terminal, the digest and the report share."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from pvsignal.render.words import count, counted

Row = TypeVar("Row", bound=Mapping[str, Any])

TERMS_SHOWN = 4
TOPICS = "A topic holds related terms, and counts each case once. In a pooled one, only the terms together signal."


def folded(rows: Sequence[Row], must_be_named: Callable[[Row], bool]) -> tuple[list[Row], list[Row]]:
    """The terms that are shown, and the rest. The term that names the topic leads."""
    rows = sorted(rows, key=lambda row: row["event"] != row["topic"])
    room = TERMS_SHOWN + (len(rows) == TERMS_SHOWN + 1)  # a line that says "1 more" could as well name it
    named = [row for row in rows[room:] if must_be_named(row)]
    rest = [row for row in rows[room:] if not must_be_named(row)]
    return rows[:room] + named, rest


def extent(terms: int, of: int, pooled: bool) -> str:
    """'12 terms', '2 of 12 terms', '6 terms, pooled'. The others are decided, no news, or a pool's without a case."""
    words = counted(terms, "term") if terms >= of else f"{count(terms)} of {counted(of, 'term')}"
    return words + ", pooled" * pooled


def topics_found(counts: Mapping[str, Any]) -> str:
    pooled = f" ({count(counts['pooled'])} only by pooling related terms)" * bool(counts["pooled"])
    return counted(counts["topics"], "topic") + pooled
