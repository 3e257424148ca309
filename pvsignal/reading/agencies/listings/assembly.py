"""From the rows of a source's tables to one report for each id."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.reading.formats.table import one_array
from pvsignal.reading.options import NO_SEPARATOR, ReadOptions
from pvsignal.reading.tables.brands import product_rows
from pvsignal.reading.tables.cells import split_names
from pvsignal.reading.tables.entries import BRAND, CONCOMITANT, EVENT, INDICATION, SUSPECT
from pvsignal.reading.values.case_values import case_columns, field_of_each
from pvsignal.reading.values.cell_values import Column
from pvsignal.reading.values.ids import number_ids
from pvsignal.reading.values.row_groups import day_numbers, earliest, highest
from pvsignal.reports.audit import Audit
from pvsignal.reports.case_fields import CASE_FIELDS
from pvsignal.reports.mentions import Mentions, Pairs, build_mentions
from pvsignal.reports.reports import Reports

Names = list[tuple[str, Pairs]]  # of each kind of entry, by row
_KINDS = (SUSPECT, CONCOMITANT, BRAND, EVENT, INDICATION)


@dataclass(frozen=True)
class Rows:
    """One table's rows. A field is None where the table lacks it.

    Where rows are ``dated``, those of a report's latest date replace its others. All that remain are united.
    """

    ids: pa.ChunkedArray
    names: Names = field(default_factory=list)
    fields: Mapping[str, Column | None] = field(default_factory=dict)
    dated: Column | None = None
    repeats: bool = False  # whether a report may have several rows in this table

    def __post_init__(self) -> None:
        for kind, _ in self.names:
            if kind not in _KINDS:
                raise ValueError(f"names of the kind {kind!r} would be lost; expected one of {_KINDS}")


def assemble(tables: list[Rows], options: ReadOptions, audit: Audit) -> Reports:
    ids, reports = number_ids([rows.ids for rows in tables], joined=False)
    current = _current(tables, reports, len(ids))
    described = [(rows, report) for rows, report in zip(tables, reports, strict=True) if "received" in rows.fields]
    if described:
        given = np.concatenate([np.unique(report) if rows.repeats else report for rows, report in described])
        audit.duplicates_removed += len(given) - len(np.unique(given))

    def pieces(*kinds: str) -> list[Pairs]:
        return [
            _split_as_asked(pairs, kind, options).moved(report)
            for rows, report in zip(tables, current, strict=True)
            for kind, pairs in rows.names
            if kind in kinds
        ]

    def mentions(*kinds: str) -> Mentions:
        return build_mentions(pieces(*kinds), len(ids))

    for pairs in (pairs for rows in tables for kind, pairs in rows.names if kind == BRAND):
        halves = pc.extract_regex(pairs.spellings, r"(?s)^(?P<brand>.*)\t(?P<substances>[^\t]*)$").take(pairs.codes)
        audit.clues.products.append(product_rows(*halves.flatten()))
    lists = {"indications": mentions(INDICATION)} if pieces(INDICATION) else {}
    drugs = mentions(SUSPECT)
    lists["suspect_drugs"] = drugs
    if options.roles == "suspect":
        audit.concomitant_removed += len(mentions(CONCOMITANT).codes)
    else:
        drugs = mentions(SUSPECT, CONCOMITANT)
    columns = {}
    for name in dict.fromkeys(name for rows in tables for name, values in rows.fields.items() if values is not None):
        columns[name] = _field(name, tables, reports if name == "received" else current, len(ids))
    own = {name: values for name, values in columns.items() if name not in CASE_FIELDS}
    return Reports(ids, drugs, mentions(EVENT), pa.table(own | case_columns(columns)), audit, lists=lists)


def _split_as_asked(pairs: Pairs, kind: str, options: ReadOptions) -> Pairs:
    """Not at --list-separator, which may be meant for a table beside the listing."""
    mark = {EVENT: options.event_separator, INDICATION: None}.get(kind, options.drug_separator)
    return pairs.expanded(split_names(pairs.spellings, mark)) if mark and mark != NO_SEPARATOR else pairs


def _current(tables: list[Rows], reports: list[NDArray[np.int32]], size: int) -> list[NDArray[np.int32]]:
    """Each row's report, or -1 where a later row replaces it."""
    never = np.iinfo(np.int32).min
    days = [None if rows.dated is None else day_numbers(rows.dated, never) for rows in tables]
    latest = np.full(size, never, np.int32)
    for report, own in zip(reports, days, strict=True):
        if own is not None:
            latest = np.maximum(latest, highest(report, size, own))
    return [
        report if own is None else np.where(own == latest[report], report, -1)
        for report, own in zip(reports, days, strict=True)
    ]


def _field(name: str, tables: list[Rows], reports: list[NDArray[np.int32]], size: int) -> pa.Array:
    chunks = []
    owners = []
    for rows, report in zip(tables, reports, strict=True):
        values = rows.fields.get(name)
        if values is not None:
            chunks.append(one_array(values.filter(report >= 0)))
            owners.append(report[report >= 0])
    values = pa.concat_arrays(chunks)
    report = np.concatenate(owners)
    if not len(values):
        return pa.nulls(size, values.type)
    return earliest(report, size, values) if name == "received" else field_of_each(name, report, size, values)
