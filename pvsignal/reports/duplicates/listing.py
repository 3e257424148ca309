"""The groups as a table that shows a reviewer why each report was joined."""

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


def group_table(reports: Reports, groups: Groups, among: Flags | None = None) -> pa.Table:
    """The groups, or those with a report in ``among``: the largest first, and in each the kept report first."""
    sizes = np.bincount(groups.kept)[groups.kept]
    order = np.lexsort((-groups.score, groups.rows != groups.kept, groups.kept, -sizes))
    if among is not None:
        order = order[np.isin(groups.kept[order], groups.kept[among[groups.rows]])]
    rows, kept, matched, score = groups.rows[order], groups.kept[order], groups.matched[order], groups.score[order]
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
    shared = {f"shared_{name}": both[0] for name, both in compared.items()}
    unshared = {f"unshared_{name}": both[1] for name, both in compared.items()}
    outcomes = {
        name: reports.covariates[name].take(rows) for name in OUTCOMES if name in reports.covariates.column_names
    }
    return pa.table(columns | shared | unshared | outcomes)


def _names(mentions: Mentions, rows: Ints, matched: Ints) -> list[pa.Array]:
    def cells(chosen: Ints) -> Ints:
        lists = pa.LargeListArray.from_arrays(mentions.starts, mentions.codes).take(chosen)
        return np.asarray(pc.list_parent_indices(lists)) << 32 | np.asarray(lists.flatten())

    own = cells(rows)
    names = pa.array(mentions.names, pa.string()).take(own & 0xFFFFFFFF)
    return _joined(names, own >> 32, np.isin(own, cells(matched), assume_unique=True), len(rows))


def _fields(reports: Reports, rows: Ints, matched: Ints) -> list[pa.Array]:
    texts, owners, shared = [pa.array([], pa.string())], [np.empty(0, np.int64)], [np.empty(0, bool)]
    for mark, numbers in marks_of(reports).items():
        if mark.repeated and (values := column_of(reports, mark)) is not None:
            known = np.flatnonzero(numbers[rows] != UNKNOWN)
            values = values.take(rows[known])
            if mark == PERIODS[0]:
                values = pc.binary_join_element_wise(*(_text(f(values)) for f in (pc.year, pc.quarter)), "Q")
            texts.append(pc.binary_join_element_wise(mark.column, pc.replace_substring(_text(values), ";", ","), " "))
            owners.append(known)
            shared.append(numbers[rows[known]] == numbers[matched[known]])
    order = np.argsort(owner := np.concatenate(owners), kind="stable")
    return _joined(pa.concat_arrays(texts).take(order), owner[order], np.concatenate(shared)[order], len(rows))


def _text(values: pa.Array) -> pa.Array:
    if pa.types.is_floating(values.type):
        values = pc.divide(pc.round(pc.multiply(values, 100)), 100)
    return values.cast(pa.string())


def _joined(texts: pa.Array, owner: Ints, shared: Flags, size: int) -> list[pa.Array]:
    """For each owner, its shared texts in one cell and the others in a second. A cell without any is missing."""
    cells = []
    for chosen in (shared, ~shared):
        starts = np.searchsorted(owner[chosen], np.arange(size + 1))
        lists = pa.LargeListArray.from_arrays(starts, texts.filter(chosen), mask=pa.array(np.diff(starts) == 0))
        cells.append(pc.binary_join(lists, SEPARATOR))
    return cells
