"""The tables of the ledger.

Scans are numbered from 1, and ``dates`` in run.json has the date of each. A rescan of the same reports keeps its
number. Facts are ordered by these numbers, since dates can repeat or go back.
"""

from enum import StrEnum

import pyarrow as pa
import pyarrow.compute as pc

BACKLOG = 0  # the number of the scan for what was there when the record began, and so was never news

_NAMES = pa.list_(pa.field("element", pa.string()))  # as Parquet gives it back
_PAIR = [("event", pa.string()), ("drug", pa.string())]

# Every report that a scan has seen. A row keeps its place.
REPORTS = pa.schema(
    [("identity", pa.string()), ("first_scan", pa.int32()), ("last_scan", pa.int32()), ("fatal_since", pa.int32())]
)
# Every drug and event that a fatal or watched report has ever had. ``report`` is its row in REPORTS.
MENTIONS = pa.schema([("report", pa.int32()), ("kind", pa.string()), ("name", pa.string())])
# Each death as it was told. One that was ``known`` is there again for a further report, or a further drug.
DEATHS = pa.schema(
    [
        ("report_id", pa.string()),
        ("scan", pa.int32()),
        ("drugs", _NAMES),
        ("events", _NAMES),
        ("same_patient", _NAMES),
        ("known", pa.bool_()),
    ]
)
# The deaths, and the cases of watched events, that a scan brought to a pair. It holds no report, so reviewers who
# may not read the tables above still have their queue. ``labelled`` marks a signal that was on the --known list.
ARRIVALS = pa.schema(
    [
        *_PAIR,
        ("scan", pa.int32()),
        ("deaths", pa.int64()),
        ("watched_cases", pa.int64()),
        ("watched", pa.bool_()),
        ("labelled", pa.bool_()),
    ]
)
RAISES_ITS_PAIR = pc.field("watched") | pc.field("labelled")  # the arrivals that put even a quiet pair in the queue
# The cases that a signal or a decided pair had in a scan, so that growth is not forgotten when a count falls again.
PEAKS = pa.schema([*_PAIR, ("scan", pa.int32()), ("cases", pa.float64())])

# The pairs of pooled findings. ``topic_scan`` is the one in which the finding arose, or last came back.
POOLED = pa.schema(
    [
        *_PAIR,
        *((name, pa.string()) for name in ("topic", "state")),
        *((name, pa.int32()) for name in ("first_scan", "topic_scan", "last_scan")),
    ]
)

# What history.parquet says beside a signal's last figures.
HISTORY = pa.schema(
    [
        ("standing", pa.bool_()),  # a signal when its event was last fitted
        ("lapsed", pa.bool_()),
        ("state", pa.string()),
        ("first_scan", pa.int32()),
        ("since_scan", pa.int32()),  # in which it last became a signal
        ("last_scan", pa.int32()),
    ]
)


class State(StrEnum):
    """Of a pair that has been a signal."""

    SIGNAL = "signal"
    UNFITTED = "not refitted"
    LOST = "lost"  # as the reports changed
    DISPLACED = "displaced"  # by other settings, or an upgrade


VERDICTS = ("validated", "refuted", "labelled", "watching", "closed")
LOGGED = "logged"  # a signal from outside, which waits in the queue for a verdict
DISMISSED = "dismissed"  # says only that a displaced signal need not wait, so the pair stays undecided
NUMBERS = ("cases", "serious_cases", "fatal_cases", "odds_ratio", "ci_low", "ci_high", "delta_bic", "q_value")
REMARKS = ("action", "source")  # the last columns, which decisions.csv has only once a decision uses them
OF_THE_DAY = ("status", *NUMBERS, "doubts")
# The columns that people see. The stored record also has:
#   scan          the number of the scan that was decided on
#   topic         the pair's topic then, if it had one
#   last_at       if it was imported: the time of the latest decision that its table showed
#   deaths_since  if it comes from an older decisions.csv: the deaths that the pair had gained by the upgrade
DECISIONS = pa.schema(
    [
        *_PAIR,
        *((name, pa.string()) for name in ("decision", "note", "decided_by", "decided_at")),
        *((name, pa.float64() if name in NUMBERS else pa.string()) for name in OF_THE_DAY),
        ("scan_date", pa.date32()),
        *((name, pa.string()) for name in REMARKS),
    ]
)
