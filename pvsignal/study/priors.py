"""Exponential priors: each shifts a drug's number of cases, for one event or for all."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pvsignal.errors import InputError, NoEstimateError
from pvsignal.model.data.event import Event
from pvsignal.model.data.patterns import Patterns
from pvsignal.model.jit.compiled import Floats, Ints
from pvsignal.reading.read import SideTable, read_side_table
from pvsignal.reports.names import column_key, listed, quoted
from pvsignal.reports.reports import Reports

EVERY_EVENT = -1
CLOSE = 0.25  # a drug is close to another when they share this much of either's reports

Neighbourhoods = dict[bytes, tuple[Ints, Patterns]]  # by the shifted drugs: those close to them, and their patterns


@dataclass(frozen=True)
class Shifts:
    """``by_event[event][drug]``, in cases. An event's own shift replaces the one for every event."""

    by_event: dict[int, dict[int, float]] = field(default_factory=dict)
    neighbourhoods: Neighbourhoods = field(default_factory=dict, compare=False)  # kept for ``require_hull``

    def of(self, event: int, twin: Ints) -> Floats:
        """By drug. Drugs on the same reports count as one, so their shifts add up on the first of them."""
        shifts = np.zeros(len(twin))
        for drug, shift in (self.by_event.get(EVERY_EVENT, {}) | self.by_event.get(event, {})).items():
            shifts[twin[drug]] += shift
        return shifts

    def digest(self) -> str:
        entries = sorted((event, *entry) for event, shifts in self.by_event.items() for entry in shifts.items())
        return hashlib.sha256(repr(entries).encode()).hexdigest()


def read_shifts(source: "SideTable | None", reports: Reports) -> Shifts:
    shifts = Shifts()
    if source is None:
        return shifts
    table = read_side_table(source).rename(columns=column_key)
    if not {"drug", "shift"} <= set(table):
        raise InputError(f"The prior has the columns {listed(table)}; expected drug, shift and, optionally, event.")
    for row in table.to_dict("records"):
        event = reports.events.find(row["event"], "event") if row.get("event", "").strip() else EVERY_EVENT
        try:
            shift = float(row["shift"])
        except ValueError:
            shift = math.nan
        if not math.isfinite(shift):
            raise InputError(f"The prior gives {quoted(row['drug'])} the shift {row['shift']!r}; expected a number.")
        if shifts.by_event.setdefault(event, {}).setdefault(reports.drugs.find(row["drug"], "drug"), shift) != shift:
            raise InputError(f"The prior gives {quoted(row['drug'])} two different shifts. Keep one.")
    return shifts


def require_hull(
    patterns: Patterns, event: Event, names: Sequence[object], min_cases: float, known: Neighbourhoods
) -> None:
    """Refuse shifted numbers of cases that no choice of cases among the reports could give.

    Each shifted drug is checked alone, and then all together with the drugs close to them that could enter a model.
    """
    reports = patterns.drug_reports
    cases = event.cases.sum()
    shifted = np.flatnonzero((event.shift != 0) & (reports > 0))
    if not len(shifted):
        return
    before = patterns.drug_cases(event.patterns, event.cases)
    after = before + event.shift
    for drug in shifted.tolist():
        most = min(cases, reports[drug])
        if not 0 < after[drug] < most:
            raise NoEstimateError(
                f"the prior takes {quoted(names[drug])} from {before[drug]:g} to {after[drug]:g} cases, "
                f"outside the hull of the data: they must stay between 0 and {most:g}. Use a smaller shift."
            )
    from pvsignal.paper.design import drug_matrix
    from pvsignal.paper.overlap import onto, out_of_reach

    found = known.get(shifted.tobytes())
    if found is None:
        matrix = drug_matrix(patterns)
        shared = (matrix[:, shifted].multiply(patterns.weights[:, None]).T @ matrix).tocoo()
        is_close = shared.data >= CLOSE * np.minimum(reports[shifted[shared.row]], reports[shared.col])
        close = np.unique(patterns.twin[shared.col[is_close]])
        found = close, onto(patterns, close)
        known.clear()  # most events share one set of shifted drugs, and the others each have their own
        known[shifted.tobytes()] = found
    close, theirs = found
    enough = np.maximum(before, reports * cases / patterns.weights.sum()) >= min_cases
    concerned = np.flatnonzero((enough | (event.shift != 0))[close])
    drugs = close[out_of_reach(theirs, concerned, cases, after[close])]
    if len(drugs):
        counts = ", ".join(f"{quoted(names[drug])} {after[drug]:g}" for drug in drugs[:8])
        raise NoEstimateError(
            f"the prior takes the cases outside the hull of the data: no set of {cases:g} reports gives {counts}. "
            "Use a smaller shift."
        )
