"""Tables joined on the report id: the steps that plain tables, VAERS and JADER have in common."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.errors import InputError, option
from pvsignal.reading.formats.table import Batch, Table, as_text, is_list, side_by_side
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables.cells import column_names
from pvsignal.reading.tables.columns import Columns
from pvsignal.reading.values.ids import as_numbers, clean_ids, number_ids
from pvsignal.reading.values.roles import is_suspect
from pvsignal.reports.audit import Audit
from pvsignal.reports.column_names import KNOWN
from pvsignal.reports.mentions import Pairs
from pvsignal.reports.names import column_key, listed, quoted

log = logging.getLogger("pvsignal")

_TOTALS = ("total", "totals", "grandtotal", "sum", "summe", "gesamt", "totale", "totaal", "合計", "総計")


@dataclass(frozen=True)
class Part:
    """One table's usable rows, and the report to which each belongs."""

    table: Table
    columns: Columns
    data: pa.Table
    report: NDArray[np.int32]

    def where(self, column: str) -> str:
        return self.table.where(column)

    def keeping(self, rows: NDArray[np.bool_]) -> "Part":
        return self if rows.all() else replace(self, data=self.data.filter(rows), report=self.report[rows])

    def having(self, name: str, cells: pa.Array | pa.ChunkedArray) -> "Part":
        data = self.data.drop_columns([name]) if name in self.data.column_names else self.data
        return replace(self, data=data.append_column(name, cells))

    def names(self, kind: str, separator: str | None, one_row_each: bool = False) -> list[Pairs]:
        """The drugs or the events, by row of ``data``."""
        rows = np.arange(len(self.report), dtype=np.int32)
        names = getattr(self.columns, kind)
        return [
            piece
            for name in names
            for piece in column_names(
                self.data[name], rows, self.where(name), separator, one_row_each and len(names) == 1, kind
            )
        ]

    def suspect(self, audit: Audit) -> "Part":
        """Without the rows of concomitant drugs."""
        if self.columns.role is None or pa.types.is_nested(self.data[self.columns.role].type):
            raise InputError(
                f"{option('roles', 'suspect')} needs each drug's role, but {self.table.label} has no column 'role' "
                f"with one in each row; its columns are {listed(self.table.header)}."
            )
        rows = is_suspect(self.data[self.columns.role], self.where(self.columns.role))
        audit.concomitant_removed += int(np.count_nonzero(~rows))
        return self.keeping(rows)


def load(
    tables: Sequence[tuple[Table, Columns]],
    options: ReadOptions,
    *,
    numeric_ids: bool = False,
    also: Sequence[str] = (),
) -> tuple[pa.Array, list[Part]]:
    """Read the tables, with their columns that have the keys ``also``, and number the reports in all of them."""
    batches = side_by_side(
        lambda each: each[0].read([*each[1].used(), *filter(None, map(each[0].column, also))]), tables
    )
    loaded = []
    ids = []
    rows = 0
    for (table, columns), batch in zip(tables, batches, strict=True):
        table.audit.columns |= columns.described()
        kinds = [kind for kind, names in (("drugs", columns.drug), ("events", columns.event)) if names]
        table.audit.content = " and ".join(kinds) or "reports"
        if columns.id is None:
            data = _without_ids(table, columns, batch.data)
            own = pa.chunked_array([np.arange(rows + 1, rows + 1 + len(data))], pa.int64())
        else:
            data, own = _with_ids(table, columns.id, batch)
        table.settle(options.strict)
        loaded.append(data)
        ids.append(as_numbers(own) if numeric_ids else own)
        rows += len(data)
    joined = len(tables) > 1 and not all(columns.drug and columns.event for _, columns in tables)
    names, reports = number_ids(ids, joined)
    parts = [Part(*pair, data, report) for pair, data, report in zip(tables, loaded, reports, strict=True)]
    if joined and len(names):
        _check_joins(parts, names)
    return names, parts


def missing_column(table: Table, meaning: str) -> str:
    if any(re.fullmatch(r"[\d\s./-]+", name) for name in table.header[:3]) and not KNOWN & table.keys.keys():
        return (
            f"{table.label} seems to have no header row: it begins {listed(table.header, 6)}. Add a first line that "
            "names the columns, such as report_id, drugs and events."
        )
    return (
        f"{table.label} has no {meaning} column that is recognised; its columns are {listed(table.header)}. "
        f"Name it with {option(meaning + '_col')}."
    )


def _without_ids(table: Table, columns: Columns, data: pa.Table) -> pa.Table:
    """Drop blank rows, the header over again, and a total. A row of empty lists is a report."""
    names = [*columns.drug, *columns.event]
    if not len(data) or any(pa.types.is_nested(data[name].type) for name in names):
        return data
    first = pc.utf8_trim_whitespace(as_text(data[names[0]])).fill_null("")
    keep = ~np.asarray(
        pc.and_(pc.equal(first, names[0]), pc.equal(as_text(data[names[-1]]), names[-1]).fill_null(False))
    )
    empty = np.flatnonzero(np.asarray(pc.equal(first, "")))
    keep[empty] = _filled(data.take(empty))
    last = np.flatnonzero(keep)[-1:]
    if len(last) and any(_ends_in_total(as_text(data[name].take(last))) for name in (names[0], names[-1])):
        log.warning("The last row of %s is a total, not a report, and was left out.", table.label)
        keep[last] = False
    table.audit.rows -= int(np.count_nonzero(~keep))
    return data if keep.all() else data.filter(keep)


def _filled(data: pa.Table) -> NDArray[np.bool_]:
    filled = np.zeros(len(data), bool)
    for column in data.columns:
        if is_list(column.type):
            sizes = pc.list_value_length(column)
        elif pa.types.is_nested(column.type):
            continue
        else:
            sizes = pc.binary_length(pc.utf8_trim_whitespace(as_text(column)))
        filled |= sizes.fill_null(0).to_numpy() > 0
    return filled


def _with_ids(table: Table, name: str, batch: Batch) -> tuple[pa.Table, pa.ChunkedArray]:
    """Drop the rows without an id: blank ones, the header over again, and those that must be reported as skipped."""
    where = table.where(name)
    data = batch.data
    ids = clean_ids(data[name], where)
    unusable = ids.is_null()
    if pa.types.is_string(ids.type):
        unusable = pc.or_(unusable, pc.equal(pc.utf8_ltrim(ids, "\ufeff"), name).fill_null(False))
    if _ends_in_total(ids):
        log.warning("The last row of %s is a total, not a report, and was left out.", table.label)
        unusable = pc.or_(unusable, pc.equal(ids, ids.drop_null()[-1]).fill_null(False))
    if not pc.any(unusable).as_py():
        return data, ids
    rows = np.flatnonzero(unusable.to_numpy())
    lacking = _filled(data.take(rows)) & ids.take(rows).is_null().to_numpy()
    for row in rows[lacking]:
        table.audit.skip(batch.lines[row], "it has no report id")
    table.audit.rows -= int(np.count_nonzero(~lacking))
    data = data.filter(pc.invert(unusable))
    return data, clean_ids(data[name], where)


def _ends_in_total(ids: pa.ChunkedArray) -> bool:
    last = ids[-100:].drop_null()
    return len(last) > 0 and column_key(str(last[-1].as_py())) in _TOTALS


def _check_joins(parts: list[Part], ids: pa.Array) -> None:
    """A table that meets no other on any id has lost its partner, or has ids of another kind."""
    for kind in ("drug", "event"):
        covered = np.zeros(len(ids), bool)
        for part in parts:
            if getattr(part.columns, kind):
                covered[part.report] = True
        for part in parts:
            if len(part.report) and not covered[part.report].any():
                raise InputError(
                    f"None of the reports in {part.table.label} (such as {quoted(ids[part.report[0]].as_py())}) is in "
                    f"a table of {kind}s. Add the table that belongs with it, or name the columns with "
                    f"{option('id_col')} and {option(kind + '_col')}; its own are {listed(part.table.header)}."
                )
