"""The --known list: pairs that count as labelled."""

import functools
import logging
from collections.abc import Iterable
from dataclasses import dataclass

import pyarrow as pa

from pvsignal.errors import InputError
from pvsignal.reading.options import SideTable
from pvsignal.reading.read import read_side_table
from pvsignal.reports.names import column_key, listed
from pvsignal.runs.pairs import Pair, key_of, pair_of, pairs_of, splits

EVERY_EVENT = "*"
BY_THE_LIST = "--known"  # stands for who decided

_KNOWN = pa.schema([(name, pa.string()) for name in ("event", "drug", "reason")])


@dataclass(frozen=True)
class Known:
    """Pairs that are already labelled or reviewed, as a table of ``event``, ``drug`` and ``reason``."""

    table: pa.Table

    @functools.cached_property
    def reasons(self) -> dict[Pair, str | None]:
        return dict(zip(pairs_of(self.table), self.table["reason"].to_pylist(), strict=True))

    def has(self, pair: Pair) -> bool:
        return pair in self.reasons or (EVERY_EVENT, pair[1]) in self.reasons

    def reason(self, pair: Pair) -> str | None:
        return self.reasons.get(pair) or self.reasons.get((EVERY_EVENT, pair[1]))

    def mark(self, table: pa.Table) -> pa.Array:
        """For each row, whether its pair is known."""
        if not self.reasons:
            return pa.repeat(False, table.num_rows)
        return pa.array([self.has(pair) for pair in pairs_of(table)], pa.bool_())

    def note_unmatched(self, events: Iterable[str], drugs: Iterable[str]) -> None:
        """Only a note: a list of labelled pairs is often longer than the reports' lists of names."""
        if not self.reasons:
            return
        event_keys = {*map(key_of, events), EVERY_EVENT}
        drug_keys = set(map(key_of, drugs))
        absent = set()
        idle_pairs = 0
        for event, drug in self.reasons:
            unmatched = {event} - event_keys
            if drug not in drug_keys and not any(map(drug_keys.issuperset, splits(drug))):
                unmatched.add(drug)
            absent |= unmatched
            idle_pairs += bool(unmatched)
        if absent:
            logging.getLogger("pvsignal").info(
                "Known pairs that mark nothing, as no report has their drug or event: %s. Check the spelling of %s.",
                f"{idle_pairs:,}",
                listed(sorted(absent), 5),
            )


def as_decision(reason: str | None) -> dict[str, str | None]:
    """What a row of the list stands for among the decisions."""
    return {"decision": "labelled", "note": reason, "decided_by": BY_THE_LIST}


def read_known(source: "SideTable | None") -> Known:
    if source is None:
        return Known(_KNOWN.empty_table())
    frame = read_side_table(source)
    columns = {column_key(str(name)): name for name in frame.columns}
    if not columns.keys() >= {"drug", "event"}:
        raise InputError(f"The known pairs have the columns {listed(frame.columns)}; expected 'drug' and 'event'.")
    events = map(key_of, frame[columns["event"]].fillna(""))
    drugs = map(key_of, frame[columns["drug"]].fillna(""))
    for row, (event, drug) in enumerate(zip(events, drugs, strict=True), 1):
        if bool(event) != bool(drug):
            raise InputError(
                f"Row {row} of the known pairs has only {event or drug!r}; expected both a drug and an event. "
                f"Write {EVERY_EVENT} as the event to cover all of a drug's events."
            )
    rows = ({name: row.get(columns.get(name)) or None for name in _KNOWN.names} for row in frame.to_dict("records"))
    kept = {pair_of(row): row for row in rows if row["event"] and row["drug"]}
    return Known(pa.Table.from_pylist([kept[pair] for pair in sorted(kept)], _KNOWN))
