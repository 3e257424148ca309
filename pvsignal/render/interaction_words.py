"""What is said of an interaction, wherever it is shown."""

from typing import NamedTuple

from pvsignal.render.verdicts import Row
from pvsignal.render.words import count, estimate
from pvsignal.reports.names import JOINT

SCALE = "The extra odds ratio is that with both drugs, divided by the product of those with each alone."


class Group(NamedTuple):
    """Reports with one of the four combinations of two drugs."""

    name: str
    cases: float
    reports: float
    ratio: str | None  # the prefix of its odds ratio's columns

    @property
    def counts(self) -> str:
        return f"{count(self.cases)} of {count(self.reports)}"


def pair_name(row: Row) -> str:
    return row["drug"] + JOINT + row["with_drug"]


def groups(row: Row) -> list[Group]:
    return [
        Group("Neither", row["neither_cases"], row["neither_reports"], None),
        Group(f"{row['drug']} only", row["drug_only_cases"], row["drug_only_reports"], "drug_only"),
        Group(f"{row['with_drug']} only", row["with_drug_only_cases"], row["with_drug_only_reports"], "with_drug_only"),
        Group("Both", row["cases"], row["reports"], "both"),
    ]


def ratio_columns(prefix: str) -> list[str]:
    """Those of one of its odds ratios, as ``words.ratio`` takes them."""
    return [f"{prefix}_{name}" for name in ("odds_ratio", "low", "high")]


def ratio(row: Row, prefix: str) -> str:
    """'12.3 (4.50–33.1)', or nothing."""
    return estimate(row, ratio_columns(prefix))


def is_separated(row: Row) -> bool:
    return "separated" in (row["note"] or "")
