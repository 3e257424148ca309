"""An event's rows of the signal table, in the groups and the order in which people read them."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from pvsignal.files import to_arrow
from pvsignal.reports.names import SEPARATOR
from pvsignal.study.strata.confounders import CIRCUMSTANCES, DRUG_COUNT

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

Row = dict[str, Any]

BORDERLINE = 2  # evidence below this is borderline
STRONG = 10  # and from this on it is strong

TITLES = {
    "signal": "Signals",
    "explained": "ROR alarms explained away",
    "adjustment": "In the model, but not signals",
    "weak": "Too little evidence",
}

# How the notes begin that repeat the status, or concern a column that neither the terminal nor the report shows.
IDLE_NOTES = ("not in the model", "no limit estimate", "no PRR")

_USUAL_CONFOUNDERS = {"age", "sex", "year", DRUG_COUNT, *CIRCUMSTANCES.values()}
_MOST_CONFOUNDERS = 2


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
    if gain >= STRONG:
        return "strong"
    if gain >= BORDERLINE:
        return "moderate"
    return "borderline" if gain >= 0 else "none"


def is_ror_alarm(row: Row, min_cases: int) -> bool:
    """The usual pairwise rule: enough cases, and the ROR's 95% interval wholly above 1."""
    return round(row["cases"], 9) >= min_cases and (row["ror_low"] or 0) > 1


def notes_of(row: Row) -> list[str]:
    return [note for note in (row["note"] or "").split("; ") if note and not note.startswith(IDLE_NOTES)]


def causes_of(row: Row) -> list[str]:
    """``explained_by`` in brief. Where no one confounder is enough it lists them all, which would bury the drugs."""
    causes = row["explained_by"].split(SEPARATOR) if row["explained_by"] else []
    others = [cause for cause in causes if cause not in _USUAL_CONFOUNDERS]
    if len(causes) - len(others) <= _MOST_CONFOUNDERS:
        return causes
    return ["confounders together", *others]
