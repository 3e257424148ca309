"""Tables made from FAERS, openFDA or E2B keep their rules: which versions count, and one column for an empty other."""

import logging
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.reading.formats.table import as_text
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables.brands import is_unstated
from pvsignal.reading.tables.joining import Part
from pvsignal.reading.values.case_values import one_each
from pvsignal.reading.values.cell_values import whole_numbers
from pvsignal.reading.values.ids import clean_ids, number_ids
from pvsignal.reading.values.row_groups import best_rows, highest
from pvsignal.reports.audit import Audit
from pvsignal.reports.column_names import element_key
from pvsignal.reports.names import column_key, listed

log = logging.getLogger("pvsignal")


def without_nullified(ids: pa.Array, parts: list[Part], audit: Audit) -> tuple[pa.Array, list[Part]]:
    """A case is void if any of its versions says so."""
    void = np.zeros(len(ids), bool)
    for part in parts:
        void[part.report[_numbers(part, part.columns.nullification) == 1]] = True
    if not void.any():
        return ids, parts
    nullified = ids.filter(void).to_pylist()
    audit.clues.removed += nullified
    log.warning("Cases that are nullified are left out: %s (%s).", f"{len(nullified):,}", listed(nullified, 5))
    return ids.filter(~void), _only(parts, np.flatnonzero(~void), len(ids))


def _only(parts: list[Part], kept: NDArray[np.integer], reports: int) -> list[Part]:
    """With the rows of these reports, which are numbered anew in this order."""
    place = np.full(reports, -1, np.int32)
    place[kept] = np.arange(len(kept))
    return [replace(part, report=place[part.report]).keeping(place[part.report] >= 0) for part in parts]


def latest_versions(
    ids: pa.Array, parts: list[Part], options: ReadOptions, audit: Audit
) -> tuple[pa.Array, list[Part]]:
    """Without the rows of a case's earlier versions. Unless the user chose the id, a report takes its case's."""
    if not any(part.columns.version or part.columns.case for part in parts):
        return ids, parts
    numbers = [_numbers(part, part.columns.version) for part in parts]
    report = np.concatenate([part.report for part in parts])
    version = np.concatenate(numbers)
    latest = highest(report, len(ids), version)
    old = (version >= 0) & (version < latest[report])
    removed = np.unique(np.column_stack([report[old], version[old]]), axis=0).shape[0]
    parts = [part.keeping((own < 0) | (own == latest[part.report])) for part, own in zip(parts, numbers, strict=True)]
    if any(part.columns.case for part in parts):
        cases, (case,) = number_ids([pa.chunked_array([_cases(ids, parts)])], joined=False)
        kept = best_rows(case, len(cases), latest, np.arange(len(ids)))
        removed += len(ids) - len(kept)
        own_ids = options.id_col and not _is_case(options.id_col, parts)
        kept = np.sort(kept) if own_ids else kept
        parts = _only(parts, kept, len(ids))
        ids = ids.take(kept) if own_ids else cases
    if removed:
        log.info("Only the latest version of each case counts; earlier versions left out: %s.", f"{removed:,}")
    audit.duplicates_removed += removed
    return ids, parts


def _is_case(name: str, parts: list[Part]) -> bool:
    return any(column_key(name) == column_key(part.columns.case or "") for part in parts)


def _numbers(part: Part, name: str | None) -> NDArray[np.int64]:
    if name is None or pa.types.is_nested(part.data[name].type):
        return np.full(len(part.report), -1, np.int64)
    return np.asarray(whole_numbers(part.data[name]).fill_null(-1))


def _cases(ids: pa.Array, parts: list[Part]) -> pa.Array:
    """Each report's case. One that has none stands alone."""
    holders = [(part, part.columns.case) for part in parts if part.columns.case]
    cells = [clean_ids(part.data[name], part.where(name)).cast(pa.string()) for part, name in holders]
    stacked = pa.concat_arrays([each.combine_chunks() for each in cells])
    stacked = pc.if_else(pc.equal(stacked, "NA"), None, stacked)
    cases = one_each(np.concatenate([part.report for part, _ in holders]), len(ids), stacked)
    return pc.coalesce(cases, pc.binary_join_element_wise(column_key(holders[0][0].columns.id or ""), ids, "-"))


def with_fallbacks(part: Part, options: ReadOptions, audit: Audit) -> Part:
    """Products where no ingredient is given, the latest date where the first is not, and no drug that was not given."""
    for name, other in part.columns.fallbacks.items():
        if not pa.types.is_nested(part.data[name].type) and not pa.types.is_nested(part.data[other].type):
            cells = as_text(part.data[name])
            empty = is_unstated(cells, vague_too=options.ingredients)
            part = part.having(name, pc.if_else(empty, as_text(part.data[other]), cells))
    role = part.columns.role
    if (
        role
        and element_key(role) in ("rolecod", "drugcharacterization")
        and not pa.types.is_nested(part.data[role].type)
    ):
        not_given = pc.is_in(as_text(part.data[role]), pa.array(["DN", "4", "4.0"])).fill_null(False)
        audit.not_administered_removed += pc.sum(not_given).as_py() or 0
        if pc.any(not_given).as_py():
            for name in part.columns.drug:
                if not pa.types.is_nested(part.data[name].type):
                    part = part.having(name, pc.if_else(not_given, None, as_text(part.data[name])))
    return part
