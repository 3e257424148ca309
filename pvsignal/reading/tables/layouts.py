"""Plain tables in any layout: one row per report, one row per drug and event, or several tables joined on the id."""

import logging
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.errors import InputError, option
from pvsignal.reading.formats.table import Table
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables.brands import brands_in
from pvsignal.reading.tables.columns import Columns, recognise
from pvsignal.reading.tables.covariates import gather_covariates
from pvsignal.reading.tables.joining import Part, load, missing_column
from pvsignal.reading.tables.own.agency_lists import with_agency_lists_split
from pvsignal.reading.tables.own.case_fields import with_case_fields
from pvsignal.reading.tables.own.clashes import check_overlap
from pvsignal.reading.tables.own.counts import LIKE_AN_ID, as_many_as_counted, counts_of
from pvsignal.reading.tables.own.details import add_details, set_details_aside
from pvsignal.reading.tables.own.further_columns import add_further
from pvsignal.reading.tables.own.indicators import guess_indicators, with_indicators
from pvsignal.reading.tables.own.name_lists import (
    cleaned,
    listed_in,
    suspect_drugs,
    warn_of_idle_separators,
    with_true_lists,
)
from pvsignal.reading.tables.own.printed import with_printed_lists_parsed
from pvsignal.reading.tables.own.repeats import Repeats
from pvsignal.reading.tables.own.rivals import check_rivals, warn_of_unrelated_tables
from pvsignal.reading.tables.own.versions import latest_versions, with_fallbacks, without_nullified
from pvsignal.reports.audit import Audit
from pvsignal.reports.case_fields import AS_WRITTEN, CASE_LISTS, UNNAMED
from pvsignal.reports.mentions import Mentions, Pairs, build_mentions
from pvsignal.reports.names import column_key, listed, name_key
from pvsignal.reports.reports import Reports

log = logging.getLogger("pvsignal")


def read_plain(tables: list[Table], options: ReadOptions, audit: Audit) -> Reports:
    ids, parts = load(_recognised(tables, options, audit), options)
    audit.has_row_numbers = any(_has_row_numbers(part, ids) for part in parts)
    ids, parts = without_nullified(ids, parts, audit)
    ids, parts = latest_versions(ids, parts, options, audit)
    check_overlap(parts, ids)
    counts = counts_of(parts, len(ids), options)
    warn_of_idle_separators(parts, options)
    for part in parts:
        audit.clues.products += brands_in(part, options)
    parts = [_with_columns_settled(part, options, audit) for part in parts]
    for part in parts:
        check_rivals(part, options)
    warn_of_unrelated_tables(parts, len(ids))
    covariates, unusable = gather_covariates(parts, ids, options)
    covariates = with_case_fields(parts, len(ids), covariates, unusable, options)
    if not any(part.columns.drug for part in parts):
        unusable["drugs"] = _lacking(tables[0], "drug")
        log.warning("%s Until then, only `events` and `cases` can be used.", unusable["drugs"])
    parts = [_with_cells_parsed(part, options, audit) for part in parts]
    names = _names(parts, ids, options, audit)
    drugs = names.pop("drugs")
    events = names.pop("events")
    # A list takes the name of the column that it was read from.
    keys = set(map(column_key, names))
    headings = [name + AS_WRITTEN if column_key(name) in keys else name for name in covariates.column_names]
    covariates = covariates.rename_columns(headings)
    unusable = {name: why for name, why in unusable.items() if column_key(name) not in keys}
    reports = Reports(ids, drugs, events, covariates, audit, unusable, names)
    return as_many_as_counted(reports, *counts) if counts else reports


def _with_columns_settled(part: Part, options: ReadOptions, audit: Audit) -> Part:
    """Some columns show only by their cells what they are."""
    part = with_fallbacks(part, options, audit)
    part = with_indicators(part, options)
    return with_true_lists(part)


def _with_cells_parsed(part: Part, options: ReadOptions, audit: Audit) -> Part:
    part = _without_na(part)
    part = with_agency_lists_split(part, options)
    return with_printed_lists_parsed(part, options, audit)


def _has_row_numbers(part: Part, ids: pa.Array) -> bool:
    """Whether its ids were made up from the rows' places, now or when it was converted."""
    converted = part.table.converted
    if part.columns.id is None:
        return True
    if converted is None or part.columns.id != "report_id":
        return False
    if converted.has_row_numbers is not None:
        return converted.has_row_numbers
    # An older table does not say. Ids are distinct and sorted, so these are 1 to n if the ends are.
    own = ids.take([part.report.min(), part.report.max()]).to_pylist() if len(part.report) else []
    return own == ["1", str(len(part.report))]


def _names(parts: list[Part], ids: pa.Array, options: ReadOptions, audit: Audit) -> dict[str, Mentions]:
    """The drugs, the events and the further lists. ``parts`` is emptied as it is used, which frees its memory."""
    reports = len(ids)
    pieces: dict[str, list[Pairs]] = {name: [] for name in ("drugs", "events", *CASE_LISTS)}
    given = {"drugs", "events", *(kind for part in parts for kind in part.columns.lists)}
    with_roles = "suspect_drugs" in given or any(part.columns.role for part in parts)
    repeats = Repeats(parts, reports)
    while parts:
        part = parts.pop(0)
        one_row_each = repeats.one_row_each(part)
        drugs, events = (part.names(kind, options.separator(kind), one_row_each) for kind in ("drug", "event"))
        repeats.add(part, drugs, events)
        add_details(part, ids, drugs, audit.details)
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


def _recognised(tables: list[Table], options: ReadOptions, audit: Audit) -> list[tuple[Table, Columns]]:
    found = [(table, columns_of(table, options)) for table in tables]
    if not all(column_key(columns.id or "") in ("primaryid", "isr") for _, columns in found):
        for _, columns in found:
            if columns.case and not options.id_col:  # the tables can meet only on the case
                columns.version = columns.version or columns.id
                columns.id = columns.case
                columns.case = None
    for kind in ("drug", "event"):
        if not any(getattr(columns, kind) for _, columns in found):
            for _, columns in found:
                guess_indicators(columns, kind)
    _find_common_id(found, options)
    _check_columns(found)
    for table, columns in found:
        table.audit.columns = set_details_aside(columns, table.converted, audit.details.wanted)
    return found


def _find_common_id(tables: list[tuple[Table, Columns]], options: ReadOptions) -> None:
    """Tables that must be joined, and have one column in common that is named like an id, are joined on that."""
    if options.id_col or len(tables) < 2 or any(own.id or (own.drug and own.event) for _, own in tables):
        return
    shared = set.intersection(*({*table.keys} for table, _ in tables))
    likely = [key for key in shared if LIKE_AN_ID.fullmatch(name_key(tables[0][0].keys[key]))]
    if len(likely) == 1:
        for table, columns in tables:
            columns.id = table.keys[likely[0]]
            columns.covariates = {new: own for new, own in columns.covariates.items() if own != columns.id}


def columns_of(table: Table, options: ReadOptions) -> Columns:
    """A converted table's own columns are known, whatever its covariates are called."""
    own = {"id_col": "report_id", "drug_col": "drugs", "event_col": "events", "date_col": "received"}
    if table.converted:
        for keyword, name in own.items():
            if name in table.header and getattr(options, keyword) is None:
                options = replace(options, **{keyword: name})  # type: ignore[arg-type]
    columns = recognise(table.header, options, table.label)
    add_further(columns, table.keys, options)
    if table.converted and not options.role_col and column_key(columns.role or "") != "role":
        columns.role = None  # its drugs have been sorted, so a list of roles no longer fits them
    return columns


def _check_columns(tables: list[tuple[Table, Columns]]) -> None:
    lacking = [table for table, columns in tables if columns.id is None]
    if lacking and len(tables) > 1 and not all(c.id is None and c.drug and c.event for _, c in tables):
        raise InputError(missing_column(lacking[0], "id"))
    has = {kind: any(getattr(columns, kind) for _, columns in tables) for kind in ("drug", "event")}
    for kind, other in (("drug", "event"), ("event", "drug")):
        is_one_products = kind == "drug" and has["event"] and len(tables) == 1  # a company's list of its own cases
        if not has[kind] and not is_one_products:
            raise InputError(_lacking(min(tables, key=lambda pair: bool(getattr(pair[1], other)))[0], kind))


def _lacking(table: Table, kind: str) -> str:
    fault = missing_column(table, kind)
    if not fault.endswith(f"{option(kind + '_col')}."):
        return fault
    example = option(f"{kind}_col", "A,B")
    fault = f"{fault.removesuffix('.')}, or add the table of {kind}s."
    if len(table.header) > 3:
        fault += f' If each {kind} has a column of 0 and 1, name them: {example}, or "*" for all the rest.'
    return fault


def _require_only_suspect(table: Table) -> None:
    """A table that gives no roles will do only if it was converted with --roles suspect."""
    if table.converted is None:
        raise InputError(
            f"{option('roles', 'suspect')} needs each drug's role, but {table.label} has no column 'role' or "
            f"'suspect_drugs'; its columns are {listed(table.header)}. Name it with {option('role_col')}."
        )
    if table.converted.roles != "suspect":
        raise InputError(
            f"{table.label} was converted with all drugs. Convert its source again with {option('roles', 'suspect')}."
        )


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
