"""From the files to ``Reports``, where no index has them: each source is read, and the whole is then cleaned."""

import logging
import os
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pyarrow as pa

from pvsignal.errors import InputError, option
from pvsignal.files import check_writable, same_file
from pvsignal.reading.agencies.agency import Agency
from pvsignal.reading.agencies.faers.deleted import DeletedCases, read_deleted
from pvsignal.reading.formats import limits
from pvsignal.reading.formats.archives import Progress, Sources
from pvsignal.reading.formats.columnar import Frame
from pvsignal.reading.formats.input_files import STDIN, changed
from pvsignal.reading.formats.table import Table
from pvsignal.reading.gaps import check_gaps
from pvsignal.reading.ingredients import as_ingredients, note_converted, with_placeholders
from pvsignal.reading.needed import keep_needed
from pvsignal.reading.options import ReadOptions, SideTable
from pvsignal.reading.plausibility import check_plausible
from pvsignal.reading.pooling import pooled
from pvsignal.reading.side_tables import as_frame
from pvsignal.reading.sorting import sort_tables, tables_in
from pvsignal.reading.vocabulary import Vocabulary
from pvsignal.reports.audit import Audit, Clues
from pvsignal.reports.deaths import with_fatal_outcome
from pvsignal.reports.groups import with_groups
from pvsignal.reports.names import column_key, quoted
from pvsignal.reports.reports import Reports

log = logging.getLogger("pvsignal")


def read_files(
    items: list[SideTable],
    options: ReadOptions,
    progress: Progress | None,
    for_fit: Collection[str] | None,
    with_details: bool,
) -> Reports:
    audit = Audit()
    with Sources(audit, progress) as sources:
        kinds = _tables(items, options, sources)
        tables = [table for chosen in kinds.values() for table in chosen]
        check_gaps(kinds, options)
        audit.details.wanted = with_details
        _leave_details_stored(tables, audit)
        if for_fit is not None:
            keep_needed(tables, for_fit, options)
        note_converted(tables, options, audit)
        sources.expect(table.member for table in tables if table.member and table.text)
        audit.source = " + ".join(kind.name for kind in kinds)
        audit.tables = [table.audit for table in tables]
        try:
            lists = [table for table in tables if isinstance(table, DeletedCases)]
            audit.clues.deleted = read_deleted(lists, options)
            own = {kind: [table for table in chosen if table not in lists] for kind, chosen in kinds.items()}
            reports = pooled(_each_source(own, options, audit))
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowCapacityError) as error:
            raise InputError(
                f"The input has cells that cannot be taken as text ({quoted(error, 100)}). Save its ids and names as "
                "UTF-8 text."
            ) from error
        for table in tables:
            if isinstance(table, Frame) and not table.held_still():
                raise changed(table.label)
    pa.default_memory_pool().release_unused()
    _check(reports)
    for table in tables:
        if table.text and not table.audit.rows and table.audit in audit.tables:
            log.warning("%s has no rows. If it should, download or export it again.", table.label)
    return reports


def _leave_details_stored(tables: list[Table], audit: Audit) -> None:
    """Most of a converted table's bytes are narratives, which few commands want."""
    table, *others = tables
    is_file = table.member and table.member.depth == 0 and table.member.origin.content is None
    if table.converted and is_file and not others and table.converted.details:
        audit.has_stored_details = True
        table.keep_only(table.keys.keys() - set(map(column_key, table.converted.details)))


def _each_source(tables: dict[Agency, list[Table]], options: ReadOptions, audit: Audit) -> dict[Agency, Reports]:
    """A deleted case that several sources have under one database's number is one case, and its repeats."""
    read = {}
    removed: list[tuple[str | None, str]] = []
    for kind, own in tables.items():
        audit.details.prefix = f"{kind.name}:" if len(tables) > 1 else ""  # as ``pooled`` gives the ids
        read[kind] = kind.read(own, options, audit)
        removed += [(kind.numbering, case) for case in audit.clues.removed]
        audit.clues.removed = []
    audit.deleted_removed = len(set(removed))
    audit.duplicates_removed += len(removed) - audit.deleted_removed
    return read


def _tables(items: list[SideTable], options: ReadOptions, sources: Sources) -> dict[Agency, list[Table]]:
    side = [os.fspath(each) for each in (options.drug_map, options.event_groups) if isinstance(each, str | os.PathLike)]
    paths = [os.fspath(item) for item in items if isinstance(item, str | os.PathLike)]
    if [*paths, *side].count(STDIN) > 1:
        raise InputError("'-' is given twice, but standard input can be read only once. Name a file for the other.")
    if options.save_drug_map is not None:
        check_writable(options.save_drug_map)
        if any(same_file(options.save_drug_map, path) for path in (*paths, *side)):
            raise InputError(
                f"{option('save_drug_map')} {os.fspath(options.save_drug_map)} would overwrite a file that is being "
                "read. Choose another name."
            )
    tables: list[Table] = []
    for number, item in enumerate(items, start=1):
        if not isinstance(item, str | os.PathLike):
            frame = Frame(as_frame(item), f"DataFrame {number}" if len(items) > 1 else "the DataFrame")
            tables.append(frame)
            sources.audit.inputs.append(frame.fingerprint("reports"))
            continue
        members = sources.members(os.fspath(item), but=side)
        if not members:
            raise InputError(f"{os.fspath(item)} holds no data files; expected tables of reports, or zips of them.")
        tables += tables_in(members, sources, options)

    def ignore(table: Table, reason: str) -> None:
        sources.ignore(None if table.audit.format in ("xlsx", "r", "sqlite") else table.member, table.label, reason)

    kinds = sort_tables(tables, options, ignore)
    if not kinds:
        reasons = "".join(f" {each['file']} {each['reason']}" for each in sources.audit.ignored[:1])
        raise InputError(f"The input holds no table of reports.{reasons}")
    return kinds


def _check(reports: Reports) -> None:
    first = reports.audit.tables[0].file
    if not len(reports):
        deleted = reports.audit.deleted_removed
        is_message = reports.audit.tables[0].format.startswith("E2B")
        cause = "it is an E2B message with no safety report in it" if is_message else "no rows follow the header"
        raise InputError(f"{first} has no reports: {'every case is deleted' if deleted else cause}.")
    for kind, mentions in (("drugs", reports.drugs), ("events", reports.events)):
        sizes = mentions.sizes()
        if sizes.max() > limits.NAMES_ON_REPORT:
            where = f"Report {quoted(reports.ids[int(np.argmax(sizes))].as_py())}"
            raise limits.LimitError(where, f"it lists {sizes.max():,} {kind}", f"{limits.NAMES_ON_REPORT:,}")


def cleaned(reports: Reports, drugs: Vocabulary | None, events: Vocabulary | None, options: ReadOptions) -> Reports:
    audit = reports.audit
    if options.complete_only:
        complete = (reports.drugs.sizes() > 0) & (reports.events.sizes() > 0)
        if not complete.any():
            raise InputError(f"None of the {len(reports):,} reports has both a drug and an event. Check the columns.")
        audit.incomplete_removed = int(np.count_nonzero(~complete))
        reports = reports.only(complete)
    if options.ingredients:
        reports = as_ingredients(reports, drugs.keys() if drugs else (), options)
    else:
        reports = with_placeholders(reports)
    audit.clues = Clues()
    unmapped = reports.events
    for kind, vocabulary in (("drugs", drugs), ("events", events)):
        if vocabulary:
            mentions, audit.vocabulary[vocabulary.option] = vocabulary.apply(getattr(reports, kind))
            reports = replace(reports, **{kind: mentions})  # type: ignore[arg-type]
            _check(reports)
    if drugs and "suspect_drugs" in reports.lists:
        suspect = drugs.mapped(reports.lists["suspect_drugs"])
        reports = replace(reports, lists={**reports.lists, "suspect_drugs": suspect})
    check_plausible(reports, options)
    if options.group:
        reports = replace(reports, events=with_groups(reports.events, unmapped, options.group, reports.covariates))
    if events and "indications" in reports.lists:
        reports = replace(reports, lists={**reports.lists, "indications": events.named(reports.lists["indications"])})
    _count(reports)
    return with_fatal_outcome(reports)


def _count(reports: Reports) -> None:
    """Enter the totals in the audit, and say so if many reports lack a drug or an event."""
    audit = reports.audit
    audit.reports = len(reports)
    audit.drugs = len(reports.drugs.names)
    audit.events = len(reports.events.names)
    audit.reports_without_drug = int(np.count_nonzero(reports.drugs.sizes() == 0))
    audit.reports_without_event = int(np.count_nonzero(reports.events.sizes() == 0))
    lacking = {"drug": audit.reports_without_drug, "event": audit.reports_without_event}
    if max(lacking.values()) > 0.05 * len(reports) and "drugs" not in reports.unusable:
        log.log(
            logging.WARNING if len(reports) in lacking.values() else logging.INFO,
            f"Of %s reports, %s. They count; {option('complete_only', True)} drops them.",
            f"{len(reports):,}",
            " and ".join(f"{count:,} have no {kind}" for kind, count in lacking.items() if count),
        )
