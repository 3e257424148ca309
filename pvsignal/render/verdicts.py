"""An event's rows of the signal table, in the groups and the order in which people read them."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from pvsignal.files import to_arrow

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

Row = dict[str, Any]

BORDERLINE, STRONG = 2, 10  # evidence below the first is borderline; from the second on it is strong

TITLES = {
    "signal": "Signals",
    "explained": "ROR alarms explained away",
    "adjustment": "In the model, but not signals",
    "weak": "Too little evidence",
}

# How the notes begin that repeat the status, or concern a column that neither the terminal nor the report shows.
IDLE_NOTES = ("not in the model", "no limit estimate", "no PRR")


@dataclass
class Verdicts:
    """``rows`` maps each status to its rows: signals by rank, the others by falling number of cases."""

    rows: dict[str, list[Row]] = field(default_factory=lambda: {status: [] for status in TITLES})

    def groups(self) -> list[tuple[str, list[Row]]]:
        return [(status, rows) for status, rows in self.rows.items() if rows]


def verdicts_by_event(pairs: "pd.DataFrame | pa.Table") -> dict[str, Verdicts]:
    rows = to_arrow(pairs).to_pylist()
    events = {event: Verdicts() for event in dict.fromkeys(row["event"] for row in rows)}
    for row in sorted(rows, key=lambda row: (row["rank"] or 0, -row["cases"], row["drug"])):
        events[row["event"]].rows[row["status"]].append(row)
    return events


def grade(gain: float) -> str:
    """Evidence, in a word. Only the plain method has signals with none."""
    return "strong" if gain >= STRONG else "moderate" if gain >= BORDERLINE else "borderline" if gain >= 0 else "none"


def is_ror_alarm(row: Row, min_cases: int) -> bool:
    """The usual pairwise rule: enough cases, and the ROR's 95% interval wholly above 1."""
    return round(row["cases"], 9) >= min_cases and (row["ror_low"] or 0) > 1


def notes_of(row: Row) -> list[str]:
    return [note for note in (row["note"] or "").split("; ") if note and not note.startswith(IDLE_NOTES)]
