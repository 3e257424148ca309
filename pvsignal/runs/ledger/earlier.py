"""The ledger's tables of pairs as the last scan left them, under the names that their drugs have now."""

import logging
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

import pyarrow as pa

from pvsignal.errors import InputError
from pvsignal.reports.mentions import Mentions
from pvsignal.runs.folder import Scan, damaged_tables, read_table
from pvsignal.runs.interactions import interaction_name
from pvsignal.runs.ledger.decisions import adopt_decisions
from pvsignal.runs.news.findings import findings_of
from pvsignal.runs.pairs import drugs_in, key_of, renamed
from pvsignal.runs.schemas import ARRIVALS, DECISIONS, PEAKS

log = logging.getLogger("pvsignal")


class Earlier(NamedTuple):
    """Where ``pooled`` or ``history`` is None, what the new scan finds is a backlog and no news."""

    arrivals: pa.Table
    peaks: pa.Table
    decisions: pa.Table
    pooled: pa.Table | None
    history: pa.Table | None

    @classmethod
    def left_by(cls, last: Scan | None) -> "Earlier":
        decisions = []
        findings = None
        if last is not None:
            findings = findings_of(last)
            with suppress(InputError):  # someone's own file has the name of the decisions; review says so
                decisions = adopt_decisions(last)
        return cls(
            arrivals=stored_table(last, "arrivals") or ARRIVALS.empty_table(),
            peaks=stored_table(last, "ledger-peaks") or PEAKS.empty_table(),
            decisions=pa.Table.from_pylist(decisions, DECISIONS),
            pooled=stored_table(last, "ledger-pooled"),
            history=None if findings is None else findings.past,
        )

    def drugs(self) -> list[str]:
        return [name for table in self if table is not None for name in table["drug"].unique().to_pylist()]

    def renamed(self, names: Mapping[str, str]) -> "Earlier":
        return Earlier(*(None if table is None else renamed(table, names) for table in self))


def stored_table(last: Scan | None, name: str) -> pa.Table | None:
    if last is None:
        return None
    if f"{name}.parquet" in damaged_tables(last):
        log.warning("The last scan's %s.parquet is damaged or missing, so what it recorded is lost.", name)
    return read_table(last, name)


def new_names(names: Iterable[str], drugs: Mentions) -> dict[str, str]:
    """By the key of its old name, what a drug is called in these reports, as when a salt has become its ingredient.

    A combination has no one new name: what was said of it need not hold for each of its parts.
    """
    found = {}
    for key in sorted(set(map(key_of, names))):
        for parts in drugs_in(key):
            meant = [drugs.meant(part) for part in parts]
            if all(len(each) == 1 for each in meant):
                current = meant[0][0] if len(parts) == 1 else interaction_name(meant[0][0], meant[1][0])
                if key_of(current) != key:
                    found[key] = current
    return found
