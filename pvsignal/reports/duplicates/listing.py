"""The groups as a table that shows a reviewer why each report was joined."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.model.jit.compiled import Flags, Ints
from pvsignal.reports.duplicates.groups import Groups
from pvsignal.reports.duplicates.marks import PERIODS, UNKNOWN, column_of, marks_of
from pvsignal.reports.groups import reported_terms
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.names import SEPARATOR
from pvsignal.reports.outcomes import OUTCOMES
from pvsignal.reports.reports import Reports


class _Cells(NamedTuple):
    """By report: what it has in common with its match, and what else it has. A cell with nothing is missing."""

    shared: pa.Array
    unshared: pa.Array


def group_table(reports: Reports, groups: Groups, among: Flags | None = None) -> pa.Table:
    """The groups, or those with a report in ``among``: the largest first, and in each the kept report first."""
    sizes = np.bincount(groups.kept)[groups.kept]
    order = np.lexsort((-groups.score, groups.rows != groups.kept, groups.kept, -sizes))
    if among is not None:
        order = order[np.isin(groups.kept[order], groups.kept[among[groups.rows]])]
    rows = groups.rows[order]
    kept = groups.kept[order]
    matched = groups.matched[order]
    score = groups.score[order]
    compared = {
        "drugs": _names(reports.drugs, rows, matched),
        "events": _names(reported_terms(reports), rows, matched),
        "fields": _fields(reports, rows, matched),
    }
    columns = {
        "group": reports.ids.take(kept),
        "report_id": reports.ids.take(rows),
        "score": pa.array(score.round(1), mask=np.isnan(score)),
        "kept": rows == kept,
        "matched_id": reports.ids.take(matched),
    }
    shared = {f"shared_{name}": cells.shared for name, cells in compared.items()}
    unshared = {f"unshared_{name}": cells.unshared for name, cells in compared.items()}
    outcomes = {
        name: reports.covariates[name].take(rows) for name in OUTCOMES if name in reports.covariates.column_names
    }
    return pa.table(columns | shared | unshared | outcomes)


def _names(mentions: Mentions, rows: Ints, matched: Ints) -> _Cells:
    def keys(chosen: Ints) -> Ints:
        lists = mentions.at(chosen)
        return np.repeat(np.arange(len(chosen)), lists.sizes()) << 32 | lists.codes

    own = keys(rows)
    owner, codes = np.divmod(own, 1 << 32)
    is_shared = np.isin(own, keys(matched), assume_unique=True)
    return _cells(pa.array(mentions.names, pa.string()).take(codes), owner, is_shared, len(rows))


def _fields(reports: Reports, rows: Ints, matched: Ints) -> _Cells:
    texts = [pa.array([], pa.string())]
    owners = [np.empty(0, np.int64)]
    is_shared = [np.empty(0, bool)]
    for mark, numbers in marks_of(reports).items():
        values = column_of(reports, mark)
        if values is None or not mark.repeated:
            continue
        known = np.flatnonzero(numbers[rows] != UNKNOWN)
        values = values.take(rows[known])
        if mark == PERIODS[0]:  # a day of receipt is compared by its quarter
            values = pc.binary_join_element_wise(_text(pc.year(values)), _text(pc.quarter(values)), "Q")
        texts.append(pc.binary_join_element_wise(mark.column, pc.replace_substring(_text(values), ";", ","), " "))
        owners.append(known)
        is_shared.append(numbers[rows[known]] == numbers[matched[known]])
    owner = np.concatenate(owners)
    order = np.argsort(owner, kind="stable")
    return _cells(pa.concat_arrays(texts).take(order), owner[order], np.concatenate(is_shared)[order], len(rows))


def _text(values: pa.Array) -> pa.Array:
    if pa.types.is_floating(values.type):
        values = pc.divide(pc.round(pc.multiply(values, 100)), 100)
    return values.cast(pa.string())


def _cells(texts: pa.Array, owner: Ints, is_shared: Flags, size: int) -> _Cells:
    def joined(chosen: Flags) -> pa.Array:
        starts = np.searchsorted(owner[chosen], np.arange(size + 1))
        lists = pa.LargeListArray.from_arrays(starts, texts.filter(chosen), mask=pa.array(np.diff(starts) == 0))
        return pc.binary_join(lists, SEPARATOR)

    return _Cells(joined(is_shared), joined(~is_shared))
