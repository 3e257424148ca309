"""Columns that were passed over, though their names and contents say that they may be the right ones."""

import logging
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.errors import InputError, option
from pvsignal.reading.formats.table import encoded, is_list, is_text
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables.joining import Part
from pvsignal.reading.tables.own.further_columns import CONCOMITANT, SUSPECT
from pvsignal.reading.tables.own.indicators import ticks
from pvsignal.reading.values.case_values import stated
from pvsignal.reports.column_names import FURTHER, TIERS
from pvsignal.reports.mentions import tally
from pvsignal.reports.names import column_key, quoted

log = logging.getLogger("pvsignal")

_NUMBER = re.compile(r"(patient|subject|usubj|subj|case|report|safetyreport|icsr)(id|no|nr|num|number|key|ref)?")


def check_rivals(part: Part, options: ReadOptions) -> None:
    if part.table.converted or not len(part.report):
        return
    others = list(part.columns.covariates.values())
    for kind in ("drug", "event"):
        chosen = getattr(part.columns, kind)
        if not chosen or getattr(options, f"{kind}_col"):
            continue
        for name in (name for name in others if name not in chosen and _could_hold(name, kind)):
            reason = _better(part, name, chosen)
            if reason:
                both = CONCOMITANT.fullmatch(column_key(name)) or column_key(name) in FURTHER["all_drugs"]
                choice = ",".join([*chosen, name]) if both else name
                raise InputError(
                    f"{part.table.label}: {quoted(chosen[0])} looks like the column of {kind}s, but {quoted(name)} "
                    f"{reason}. Choose with {option(kind + '_col')}, such as {option(kind + '_col', choice)}."
                )
    _check_side_by_side(part, options)
    own = part.columns.id
    if own and not options.id_col and column_key(own) in TIERS["id"][1] and np.bincount(part.report).max() == 1:
        for name in (name for name in others if _NUMBER.fullmatch(column_key(name))):
            filled, distinct = _extent(part.data[name])
            if filled / 30 < distinct < 0.9 * filled:
                log.warning(
                    "%s: each row has its own %s, and so is one report, but rows share their %s. If that is the "
                    "report, give %s.",
                    *(part.table.label, quoted(own), quoted(name), option("id_col", name)),
                )


def _check_side_by_side(part: Part, options: ReadOptions) -> None:
    """An empty column with no heading parts two tables on one sheet, such as reports and a list of terms."""
    if options.event_col or options.drug_col or not (part.columns.drug and part.columns.event):
        return
    drug = part.columns.drug[0]
    event = part.columns.event[0]
    left, right = sorted(part.table.header.index(name) for name in (drug, event))
    if any(re.fullmatch(r"(unnamed\d+)?", column_key(name)) for name in part.table.header[left:right]):
        raise InputError(
            f"{part.table.label} has a column with no heading between {quoted(drug)} and {quoted(event)}, as if two "
            "tables lay side by side. Remove the one that is not reports. If they do belong together, give "
            f"{option('event_col', event)}."
        )


def warn_of_unrelated_tables(parts: list[Part], reports: int) -> None:
    """A database or a workbook has other tables with a column 'id', whose rows would each become a report."""
    named = [part for part in parts if part.columns.drug or part.columns.event]
    keys = {column_key(part.columns.id or "") for part in named}
    for part in parts:
        if part.table.found and column_key(part.columns.id or "") == "id" and "id" not in keys:
            known = np.zeros(reports, bool)
            for other in named:
                known[other.report] = True
            strangers = np.count_nonzero(~known[part.report])
            if strangers:
                log.warning(
                    "%s was joined to the reports by its %s, and adds %s reports with no drug or event. If its rows "
                    f"are not reports, leave that table out or give {option('complete_only', True)}.",
                    *(part.table.label, quoted(part.columns.id), f"{strangers:,}"),
                )


def _could_hold(name: str, kind: str) -> bool:
    key = column_key(name)
    if kind == "drug" and (CONCOMITANT.fullmatch(key) or SUSPECT.fullmatch(key) or key in FURTHER["all_drugs"]):
        return True
    return any(key.rstrip("0123456789") in names for names in (*TIERS[kind], FURTHER[kind]))


def _better(part: Part, name: str, chosen: list[str]) -> str | None:
    column = part.data[name]
    key = column_key(name)
    if not (is_list(column.type) or is_text(column.type)) or ticks(column) is not None:
        return None
    filled, distinct = _extent(column)
    own = [_extent(part.data[each]) for each in chosen]
    if CONCOMITANT.fullmatch(key) or key in FURTHER["all_drugs"]:
        return "has further drugs" if filled else None
    if filled > 1.25 * max(rows for rows, _ in own):
        return "is filled in more rows"
    if sum(names for _, names in own) <= 5 and distinct >= 20:
        return "has many more different values"
    return None


def _extent(column: pa.ChunkedArray) -> tuple[int, int]:
    """How many rows are filled, and with how many different values."""
    filled = None
    if is_list(column.type):
        filled = pc.sum(pc.greater(pc.list_value_length(column), 0)).as_py() or 0
        column = pc.list_flatten(column)
    if pa.types.is_nested(column.type):
        return 0, 0
    cells = encoded(column)
    uses = tally(cells.indices.drop_null().to_numpy(), len(cells.dictionary))
    uses = uses[np.asarray(stated(cells.dictionary).is_valid())]
    return int(uses.sum()) if filled is None else filled, int(np.count_nonzero(uses))
