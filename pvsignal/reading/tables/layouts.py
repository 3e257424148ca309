"""Plain tables in any layout: one row per report, one row per drug and event, or several tables joined on the id."""

import logging
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.errors import InputError
from pvsignal.reading.formats.table import Table
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables.brands import taught_by
from pvsignal.reading.tables.columns import Columns, recognise
from pvsignal.reading.tables.covariates import gather_covariates
from pvsignal.reading.tables.joining import Part, load, missing_column
from pvsignal.reading.tables.own.case_fields import with_case_fields
from pvsignal.reading.tables.own.counts import counts_of, repeated
from pvsignal.reading.tables.own.further_columns import add_further
from pvsignal.reading.tables.own.indicators import guess_indicators, with_indicators
from pvsignal.reading.tables.own.name_lists import (
    cleaned,
    listed_in,
    suspect_drugs,
    warn_of_idle_separators,
    with_true_lists,
)
from pvsignal.reading.tables.own.printed import unprinted
from pvsignal.reading.tables.own.repeats import Repeats
from pvsignal.reading.tables.own.rivals import warn_of_rivals, warn_of_strangers
from pvsignal.reading.tables.own.versions import latest_versions, with_fallbacks, without_nullified
from pvsignal.reports.audit import Audit
from pvsignal.reports.case_fields import AS_WRITTEN, CASE_LISTS, UNNAMED
from pvsignal.reports.mentions import Mentions, Pairs, build_mentions
from pvsignal.reports.names import column_key, listed, quoted
from pvsignal.reports.reports import Reports

log = logging.getLogger("pvsignal")


def read_plain(tables: list[Table], options: ReadOptions, audit: Audit) -> Reports:
    ids, parts = load(_recognised(tables, options), options)
    ids, parts = without_nullified(ids, parts, audit)
    ids, parts = latest_versions(ids, parts, options, audit)
    _warn_of_overlap(parts, ids)
    counts = counts_of(parts, len(ids), options)
    warn_of_idle_separators(parts, options)
    for part in parts:
        audit.clues.products.update(taught_by(part, options))
    parts = [with_true_lists(with_indicators(with_fallbacks(part, options, audit), options)) for part in parts]
    for part in parts:
        warn_of_rivals(part, options)
    warn_of_strangers(parts, len(ids))
    covariates, unusable = gather_covariates(parts, ids, options)
    covariates = with_case_fields(parts, len(ids), covariates, unusable, options)
    parts = [unprinted(_without_na(part), options) for part in parts]
    names = _names(parts, len(ids), options, audit)
    drugs, events = names.pop("drugs"), names.pop("events")
    # A list takes the name of the column that it was read from.
    keys = set(map(column_key, names))
    covariates = covariates.rename_columns([n + AS_WRITTEN * (column_key(n) in keys) for n in covariates.column_names])
    unusable = {name: why for name, why in unusable.items() if column_key(name) not in keys}
    reports = Reports(ids, drugs, events, covariates, audit, unusable, names)
    return repeated(reports, *counts) if counts else reports


def _names(parts: list[Part], reports: int, options: ReadOptions, audit: Audit) -> dict[str, Mentions]:
    """The drugs, the events and the further lists. ``parts`` is emptied as it is used, which frees its memory."""
    pieces: dict[str, list[Pairs]] = {name: [] for name in ("drugs", "events", *CASE_LISTS)}
    given = {"drugs", "events", *(kind for part in parts for kind in part.columns.lists)}
    with_roles = "suspect_drugs" in given or any(part.columns.role for part in parts)
    repeats = Repeats(parts, reports)
    while parts:
        part = parts.pop(0)
        one_row_each = repeats.one_row_each(part)
        drugs, events = (part.names(kind, options.separator(kind), one_row_each) for kind in ("drug", "event"))
        repeats.add(part, drugs, events)
        suspect = suspect_drugs(part, drugs, options) if drugs else None
        if suspect is not None:
            given.add("suspect_drugs")
        if options.roles == "suspect" and drugs and suspect is not None:
            audit.concomitant_removed += max(0, _size(drugs) - _size(suspect))
            drugs = suspect
        elif options.roles == "suspect" and drugs:
            _require_only_suspect(part.table)
        own = {"drugs": drugs, "events": events}
        own |= {name: listed_in(part, name, options) for name in ("indications", UNNAMED)}
        if with_roles:  # a table that gives none rules out none of its drugs
            own["suspect_drugs"] = drugs if suspect is None else suspect
        in_order = len(part.report) == reports and (part.report[1:] > part.report[:-1]).all()
        for name, found in own.items():
            found = cleaned(found, part, "drug" if name.endswith("drugs") else "event", options)
            pieces[name] += found if in_order else [piece.moved(part.report) for piece in found]
        del part, drugs, events, suspect, own, found
    audit.duplicates_removed += repeats.count()
    return {name: build_mentions(found, reports) for name, found in pieces.items() if name in given}


def _size(pieces: list[Pairs]) -> int:
    return sum(len(piece.rows) for piece in pieces)


def _recognised(tables: list[Table], options: ReadOptions) -> list[tuple[Table, Columns]]:
    found = [(table, columns_of(table, options)) for table in tables]
    if not all(column_key(columns.id or "") in ("primaryid", "isr") for _, columns in found):
        for _, columns in found:
            if columns.case and not options.id_col:  # the tables can meet only on the case
                columns.id, columns.version, columns.case = columns.case, columns.version or columns.id, None
    for kind in ("drug", "event"):
        if not any(getattr(columns, kind) for _, columns in found):
            for _, columns in found:
                guess_indicators(columns, kind)
    _check_columns(found)
    return found


def columns_of(table: Table, options: ReadOptions) -> Columns:
    """A converted table's own columns are known, whatever its covariates are called."""
    own = {"id_col": "report_id", "drug_col": "drugs", "event_col": "events", "date_col": "received"}
    for option, name in own.items() if table.converted else ():
        if name in table.header and getattr(options, option) is None:
            options = replace(options, **{option: name})  # type: ignore[arg-type]
    columns = recognise(table.header, options, table.label)
    add_further(columns, table.keys, options)
    if table.converted and not options.role_col and column_key(columns.role or "") != "role":
        columns.role = None  # its drugs have been sorted, so a list of roles no longer fits them
    return columns


def _warn_of_overlap(parts: list[Part], ids: pa.Array) -> None:
    """Files that each number their reports from 1, or that hold two versions of a case, are merged by id as well.

    A long table that was cut into files shares a report at each cut, which is no cause for alarm.
    """
    whole = [part for part in parts if part.columns.drug and part.columns.event]
    if len(whole) < 2:
        return
    holder = np.full(len(ids), -1, np.int32)
    for number, part in enumerate(whole):
        shared = np.unique(part.report[holder[part.report] >= 0])
        if len(shared) > 2 or (len(shared) and np.bincount(part.report).max() == 1):
            remedy = (
                "To keep only each case's latest version, convert the downloads together."
                if part.table.converted
                else "If they are different reports, give them different ids."
            )
            log.warning(
                "%s shares %s of its ids with other tables, such as %s with %s. Each is one report, with the drugs and "
                "events of both. %s",
                *(part.table.label, f"{len(shared):,}", quoted(ids[shared[0]].as_py())),
                *(whole[holder[shared[0]]].table.label, remedy),
            )
            return
        holder[part.report] = number


def _check_columns(tables: list[tuple[Table, Columns]]) -> None:
    lacking = [table for table, columns in tables if columns.id is None]
    if lacking and len(tables) > 1 and not all(c.id is None and c.drug and c.event for _, c in tables):
        raise InputError(missing_column(lacking[0], "id"))
    for kind, other in (("drug", "event"), ("event", "drug")):
        if not any(getattr(columns, kind) for _, columns in tables):
            likeliest = min(tables, key=lambda pair: bool(getattr(pair[1], other)))[0]
            wide = f' If each {kind} has a column of 0 and 1, name them: --{kind}-col "A,B", or "*" for all the rest.'
            raise InputError(
                f"{missing_column(likeliest, kind).removesuffix('.')}, or add the table of {kind}s."
                + wide * (len(likeliest.header) > 3)
            )


def _require_only_suspect(table: Table) -> None:
    """A table that gives no roles will do only if it was converted with --roles suspect."""
    if table.converted is None:
        raise InputError(
            f"--roles suspect needs each drug's role, but {table.label} has no column 'role' or 'suspect_drugs'; its "
            f"columns are {listed(table.header)}. Name it with --role-col."
        )
    if table.converted.roles != "suspect":
        raise InputError(f"{table.label} was converted with all drugs. Convert its source again with --roles suspect.")


def _without_na(part: Part) -> Part:
    """'NA' is a name, unless the file writes NA for a missing number and has no empty cell among its names."""

    def has(name: str, text: str) -> bool:
        return pa.types.is_string(part.data[name].type) and bool(pc.any(pc.equal(part.data[name], text)).as_py())

    def is_numeric(name: str) -> bool:
        cells = pc.unique(part.data[name])
        return len(cells) > 1 and pc.all(pc.match_substring_regex(cells, r"^(NA|[-\d.,/]+)$")).as_py()

    names = [*part.columns.drug, *part.columns.event]
    doubtful = [name for name in names if has(name, "NA")]
    if not doubtful:
        return part
    others = part.columns.covariates.values()
    if any(has(name, "") for name in names) or not any(has(name, "NA") and is_numeric(name) for name in others):
        for name in doubtful:
            log.warning("%s has 'NA', which was read as a name. If it means none, empty those cells.", part.where(name))
        return part
    for name in doubtful:
        log.info("%s has 'NA', which was read as no name, since the file writes missing numbers so.", part.where(name))
        part = part.having(name, pc.if_else(pc.equal(part.data[name], "NA"), "", part.data[name]))
    return part
