"""The rows of ``fit --by``, as the terminal, the plot and an assessment show them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pyarrow as pa

from pvsignal.files import to_arrow
from pvsignal.render.verdicts import Row, grade
from pvsignal.render.words import count, estimate, p_value

if TYPE_CHECKING:
    import pandas as pd

DIFFERENT = 0.05
CAUTION = (
    "Each odds ratio compares the drug with other drugs within one subgroup, so it does not say who is most at risk. "
    "A subgroup with few reports can lack a signal for that reason alone."
)


def by_pair(pairs: "pd.DataFrame | pa.Table") -> dict[str, list[Row]]:
    found: dict[str, list[Row]] = {}
    for row in to_arrow(pairs).to_pylist():
        found.setdefault(f"{row['drug']} with {row['event']}", []).append(row)
    return found


def signalling(pairs: pa.Table) -> pa.Table:
    """The rows of the pairs that signal in a subgroup. One that signals only in the whole is among ``fit``'s own."""
    names = list(zip(pairs["event"].to_pylist(), pairs["drug"].to_pylist(), strict=True))
    signals = {name for name, status in zip(names, pairs["status"].to_pylist(), strict=True) if status == "signal"}
    return pairs.filter(pa.array([name in signals for name in names], pa.bool_()))


def listed_levels(rows: Sequence[Row]) -> list[Row]:
    """Those in which the drug has a report."""
    return [row for row in rows if row["drug_reports"]]


def difference(rows: Sequence[Row]) -> str:
    p = rows[0]["heterogeneity_p"]
    if p is None:
        return "too few odds ratios to compare"
    return f"{'the subgroups differ' if p < DIFFERENT else 'no clear difference'} ({p_value(p)})"


def estimate_columns(rows: Sequence[Row], label: str, heading: str) -> dict[str, list[str]]:
    """``label`` is the column that names each row, and ``heading`` stands above it."""
    return {
        heading: [row[label] for row in rows],
        "Cases": [count(row["cases"]) for row in rows],
        "Reports": [count(row["drug_reports"]) for row in rows],
        "Odds ratio (95% CI)": [estimate(row) or "no estimate" for row in rows],
        "Signal": [is_it_a_signal(row) for row in rows],
    }


def is_it_a_signal(row: Row) -> str:
    """A bare "no" would puzzle beside an interval above 1, and reassure where there was nothing to test."""
    if row["status"] is None:
        return ""
    if row["status"] == "signal":
        doubts = f"; doubts: {row['doubts']}" if row["doubts"] else ""
        return f"yes, {grade(row['evidence'])}{doubts}"
    if not row["cases"]:
        return "no case"
    if row["odds_ratio"] is None:
        return "cannot tell"
    return "too little evidence" if (row["ci_low"] or 0) > 1 else "no"
