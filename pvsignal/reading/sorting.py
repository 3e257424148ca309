"""Sorting the inputs' tables by the database that they come from."""

import logging
import os
from collections.abc import Callable

from pvsignal.errors import InputError, option
from pvsignal.reading.agencies import known
from pvsignal.reading.agencies.agency import Agency
from pvsignal.reading.agencies.faers.deleted import DeletedCases
from pvsignal.reading.formats.archives import Member, Sources
from pvsignal.reading.formats.detect import must_hold_data, open_tables, program_reader
from pvsignal.reading.formats.table import NotATableError, Table
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables.columns import COLUMN_OPTIONS, given_columns, has_column, known_names
from pvsignal.reading.tables.joining import missing_column
from pvsignal.reading.tables.layouts import columns_of, read_plain
from pvsignal.reports.names import listed, quoted

log = logging.getLogger("pvsignal")


PLAIN = Agency("table", lambda table: "reports", read_plain)


def tables_in(members: list[Member], sources: Sources, options: ReadOptions) -> list[Table]:
    """The tables at one path. R's, SAS's and SQLite's files beside other reports are mostly working copies of them."""
    saved = [member for member in members if member.found and program_reader(member)]
    tables = [table for member in members if member not in saved for table in _tables_of(member, sources, options)]
    names = known_names(options)

    def holds_reports(table: Table) -> bool:
        return len(names & {*table.keys}) > 1 or any(agency.content(table) for agency in known.AGENCIES)

    if not any(map(holds_reports, tables)):
        return tables + [table for member in saved for table in _tables_of(member, sources, options)]
    for member in saved:
        log.info("%s was not read, as it lies beside other reports. To read it, name it.", member.label)
        sources.ignore(member, member.label, "lies beside reports in another format.")
    return tables


def _tables_of(member: Member, sources: Sources, options: ReadOptions) -> list[Table]:
    """A file's tables. One that was only found in a folder has none if it is of another kind."""
    headings = known_names(options).union(*(agency.headings for agency in known.AGENCIES))
    try:
        for agency in known.AGENCIES:
            if member.found and agency.has_note(member):
                raise NotATableError(f"{member.label} is one of the notes that come with {agency.name}.")
        own = next(filter(None, (agency.opens(member, options) for agency in known.AGENCIES)), None)
        return own or open_tables(member, sources, headings, options.encoding)
    except NotATableError as error:
        if not member.found or _named_by_agency(member):
            raise
        sources.ignore(member, member.label, str(error))
        return []


def _named_by_agency(member: Member) -> bool:
    return any(agency.has_file(member) for agency in known.AGENCIES)


def sort_tables(
    tables: list[Table], options: ReadOptions, ignore: Callable[[Table, str], None]
) -> dict[Agency, list[Table]]:
    """A table that was only found in a folder is ignored if it cannot hold reports. Any other is read, or refused."""
    files = [os.path.basename(table.member.origin.path) if table.member else "" for table in tables]
    for table, file in list(zip(tables, files, strict=True)):
        made_from = table.converted.files if table.converted else None
        if table.found and made_from and made_from <= set(files) - {file}:
            log.info("%s was converted from files that are here too, so only those are read.", table.label)
            ignore(table, "was converted from the other files.")
            tables = [other for other in tables if other is not table]
    agencies = [agency for agency in known.AGENCIES if agency.present(tables)]
    kinds = [_source_of(table, agencies, options) for table in tables]
    beside_agency = any(kind is not PLAIN for kind in kinds)
    from_faers = next((kind for kind in kinds if kind.numbering == "FAERS"), None)
    chosen: dict[Agency, list[Table]] = {}
    for table, kind in zip(tables, kinds, strict=True):
        if kind.content(table) == "other":
            ignore(table, f"is a {kind.name} table that is not needed.")
        elif kind is not PLAIN:
            chosen.setdefault(kind, []).append(table)
        elif from_faers and isinstance(table, DeletedCases):
            chosen.setdefault(from_faers, []).append(table)
        else:
            reason = _why_ignored(table, options, beside_agency)
            if reason:
                ignore(table, reason)
            else:
                chosen.setdefault(PLAIN, []).append(table)
    if PLAIN in chosen:
        _check_given(chosen[PLAIN], options)
    elif chosen:
        for meaning in [each for each in given_columns(options) if each not in ("drug", "event", "received")]:
            log.warning(
                "%s has no effect on an agency's files, whose columns are known.", option(COLUMN_OPTIONS[meaning])
            )
    return chosen


def _source_of(table: Table, agencies: list[Agency], options: ReadOptions) -> Agency:
    source = next((agency for agency in agencies if not table.converted and agency.content(table)), PLAIN)
    if not source.headings:
        return source
    for meaning, name in given_columns(options).items():
        if meaning in ("drug", "event") and has_column(table.header, name):
            log.warning(
                "%s is from %s, but with %s it is read as any other table. Leave that out to have its lists, roles and "
                "versions understood.",
                *(table.label, source.name, option(COLUMN_OPTIONS[meaning])),
            )
            return PLAIN
    return source


def _why_ignored(table: Table, options: ReadOptions, beside_agency: bool) -> str | None:
    """For a table of no agency's. None if it is to be read."""
    for agency in known.AGENCIES:
        if agency.content(table) in agency.aids:
            return f"is a list of {agency.content(table)}, with no {agency.name} tables to apply it to."
    if not table.found:
        return None
    columns = columns_of(table, options)
    names = bool(columns.drug or columns.event)
    if columns.id is not None or (names and not beside_agency):
        return None
    reason = missing_column(table, "id")
    if table.member and _named_by_agency(table.member):
        raise InputError(
            f"{table.label} lacks the agency's header; it begins {listed(table.header, 5)}. Download it again."
        )
    notes = beside_agency and not names and table.label.endswith("]")  # an export's sheets of criteria and caveats
    if table.member and must_hold_data(table.member) and not notes:
        log.warning("Ignored: %s", reason)
    return reason


def _check_given(tables: list[Table], options: ReadOptions) -> None:
    for meaning, name in given_columns(options).items():
        if not any(has_column(table.header, name) for table in tables):
            columns = dict.fromkeys(column for table in tables for column in table.header)
            raise InputError(
                f"{option(COLUMN_OPTIONS[meaning])} is {quoted(name)}, but {tables[0].label} has no such column; "
                f"expected one of {listed(columns)}."
            )
