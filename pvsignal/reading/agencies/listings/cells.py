"""A table's columns by meaning, each checked against what its source should write there."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.errors import InputError
from pvsignal.reading.agencies.listings.assembly import Names
from pvsignal.reading.formats.table import TOLERATED, Table, as_text, encoded
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables.ages import IMPOSSIBLE, NO_UNIT, warn_of_ages
from pvsignal.reading.tables.columns import chosen_column
from pvsignal.reading.tables.entries import UNCLEAR
from pvsignal.reading.values.case_values import recoveries, report_types, reported_days, reporters, stated
from pvsignal.reading.values.cell_values import OLDEST, Column, as_dates
from pvsignal.reading.values.deaths import fatal
from pvsignal.reading.values.ids import as_numbers, clean_ids
from pvsignal.reading.values.wording import MisfitError, age_of, is_missing, reporter_words, sex_of
from pvsignal.reports.mentions import Pairs, tally
from pvsignal.reports.names import column_key, quoted

log = logging.getLogger("pvsignal")

_BETWEEN = "\x1f"

# For each meaning, the headings that it may have, parted by spaces. Each is written as ``column_key`` gives it, so
# "Case number" is casenumber. One that ends in * is a beginning.
Layout = Mapping[str, str]


def columns_in(table: Table, layout: Layout) -> dict[str, str]:
    found: dict[str, str] = {}
    for meaning, keys in layout.items():
        for key in keys.split():
            for own, name in table.keys.items():
                if own == key or (key.endswith("*") and own.startswith(key[:-1])):
                    found.setdefault(meaning, name)
    return found


def headings(layout: Layout) -> frozenset[str]:
    return frozenset(key for keys in layout.values() for key in keys.split() if not key.endswith("*"))


class Cells:
    """Reads the table. Where a column is absent, its values are None. Python sees each distinct cell only once.

    ``id_form`` is a regular expression for the source's ids. A row whose id does not fit it is skipped, and counted.
    """

    def __init__(
        self,
        table: Table,
        content: str,
        layout: Layout,
        options: ReadOptions,
        id_form: str = r"\d+",
        mend: Callable[[pa.Table], pa.Table] = lambda data: data,
    ) -> None:
        self.table = table
        self.options = options
        self.columns = columns_in(table, layout)
        if "received" in layout and options.date_col:
            self.columns["received"] = chosen_column(table.header, options.date_col, table.label) or ""
        for name in self.columns.values():
            if f"{name} " in table.header:
                raise InputError(f"{table.label} has two columns named {quoted(name)}. Remove one.")
        table.audit.content = content
        table.audit.columns = dict(self.columns)
        batch = table.read(list(self.columns.values()))
        data = mend(pa.table({meaning: batch.data[name] for meaning, name in self.columns.items()}))
        self.data = self._with_ids(data, np.asarray(batch.lines), id_form)
        self.ids = as_numbers(clean_ids(self.data["id"], self._where("id")))
        table.settle(options.strict)

    def _with_ids(self, data: pa.Table, lines: NDArray[np.int64], form: str) -> pa.Table:
        """Without blank rows, the header over again, and a note that stands alone in its row."""
        ids = clean_ids(data["id"], self._where("id"))
        fits = ids.is_valid() if pa.types.is_integer(ids.type) else pc.match_substring_regex(ids, f"^({form})(\\.0)?$")
        odd = np.flatnonzero(~fits.fill_null(False).to_numpy())
        for row, cells in zip(odd, data.take(odd).to_pylist(), strict=True):
            texts = {meaning: str(cell).strip() for meaning, cell in cells.items() if cell is not None}
            own = texts.pop("id", "")
            if column_key(own) == column_key(self.columns["id"]) or not any(texts.values()):
                self.table.audit.rows -= 1
            else:
                self.table.audit.skip(lines[row], f"{quoted(own)} is not one of its ids" if own else "it has no id")
        return data.filter(fits) if len(odd) else data

    def _where(self, meaning: str) -> str:
        return self.table.where(self.columns[meaning])

    def _distinct(self, meanings: str) -> tuple[list[list[str]], NDArray[np.int32]]:
        """The distinct combinations of these columns' cells, with '' for what is missing; and each row's."""
        absent = pa.nulls(len(self.data), pa.string())
        columns = [as_text(self.data[each] if each in self.columns else absent) for each in meanings.split()]
        columns = [pc.replace_substring(column.fill_null(""), _BETWEEN, " ") for column in columns]
        cells = encoded(pc.binary_join_element_wise(*columns, _BETWEEN))
        texts = [text.replace("_x000D_", "").split(_BETWEEN) for text in cells.dictionary.to_pylist()]
        return [["" if is_missing(text) else text for text in each] for each in texts], cells.indices.to_numpy()

    def _judge(self, meaning: str, misfits: Mapping[int, str], rows: NDArray[np.int32], form: str, fate: str) -> None:
        if not misfits:
            return
        count = int(tally(rows, max(misfits) + 1 + int(rows.max()))[list(misfits)].sum())
        fault = f"{self._where(meaning)} has {quoted(min(misfits.values()))}; expected {form}. "
        fault += f"{count:,} of its {len(rows):,} rows are so"
        if self.options.strict or count > TOLERATED * len(rows):
            raise InputError(f"{fault}. Export it again and give it unchanged, or mend those rows.")
        log.warning("%s, and %s.", fault, fate)

    def text(self, meaning: str, rule: Callable[[Column], Column] = stated) -> Column | None:
        return rule(self.data[meaning]) if meaning in self.columns else None

    def values(self, meanings: str, rule: Callable[..., Any], kind: pa.DataType, form: str = "") -> pa.Array | None:
        """``rule`` takes a row's cells, and may raise ``MisfitError``. The first of the columns must be there."""
        first = meanings.split()[0]
        if first not in self.columns:
            return None
        distinct, rows = self._distinct(meanings)
        values = []
        misfits = {}
        for number, cells in enumerate(distinct):
            try:
                values.append(rule(*map(str.strip, cells)))
            except MisfitError:
                values.append(None)
                misfits[number] = " ".join(cells).strip()
        self._judge(first, misfits, rows, form, "count as missing")
        return pa.array(values, kind).take(rows)

    def ages(self) -> pa.Array | None:
        """A bare number is years, unless the table has a column for the unit."""
        rule = partial(age_of, usual=None if "age_unit" in self.columns else "yr")
        ages = self.values("age age_unit", rule, pa.float64(), "an age such as 54 or 6 months")
        if ages is None:
            return None
        lost = {NO_UNIT: pc.is_nan(ages), IMPOSSIBLE: pc.or_(pc.less(ages, 0), pc.greater(ages, OLDEST))}
        warn_of_ages(Counter({why: rows.true_count for why, rows in lost.items()}), self.table.label)
        return pc.if_else(pc.or_(*lost.values()), None, ages)

    def sexes(self) -> pa.Array | None:
        return self.values("sex", sex_of, pa.string(), "Female or Male")

    def reporters(self) -> pa.Array | None:
        words = self.values("reporter", reporter_words, pa.string())
        return None if words is None else reporters(words)

    def outcomes(
        self, *meanings: str, boxes: str = "", judged: str = "", codes: str | None = None
    ) -> dict[str, Column | None]:
        """``fatal`` and ``recovered`` from the column called outcome; and ``fatal`` from these further ones too."""

        def present(meanings: Iterable[str]) -> list[Column]:
            return [self.data[meaning] for meaning in meanings if meaning in self.columns]

        deaths = fatal(
            outcomes=present(["outcome", *meanings]),
            boxes=present(boxes.split()),
            judged=present(judged.split()),
            codes=codes,
        )
        return {"fatal": deaths, "recovered": self.text("outcome", recoveries)}

    def report_types(self) -> Column | None:
        return self.text("report_type", report_types)

    def dates(self, meaning: str, usual: str) -> Column | None:
        if meaning not in self.columns:
            return None
        cells = stated(self.data[meaning]) if self.data[meaning].type == pa.string() else self.data[meaning]
        return as_dates(cells, self._where(meaning), self.options, usual)

    def reported_dates(self, meaning: str, usual: str) -> pa.Array | None:
        if meaning not in self.columns:
            return None
        distinct, rows = self._distinct(meaning)
        texts = pa.array([text for [text] in distinct], pa.string())
        return reported_days(texts, self._where(meaning), self.options.date_order or usual).take(rows)

    def names(self, meanings: str, rule: Callable[..., Iterable[tuple[str, str]]], form: str = "") -> Names:
        """``rule`` takes a row's cells, and gives each name in them with its kind."""
        first = meanings.split()[0]
        if first not in self.columns:
            return []
        distinct, rows = self._distinct(meanings)
        found: dict[str, list[list[str]]] = defaultdict(lambda: [[] for _ in distinct])
        misfits = {}
        for number, cells in enumerate(distinct):
            for kind, name in rule(*cells):
                if kind == UNCLEAR:
                    misfits[number] = name
                elif not is_missing(name):
                    found[kind][number].append(name)
        self._judge(first, misfits, rows, form, "are kept as they are")
        cells_of_rows = Pairs(np.arange(len(rows), dtype=np.int32), rows, pa.nulls(len(distinct), pa.string()))
        return [(kind, cells_of_rows.expanded(pa.array(own, pa.list_(pa.string())))) for kind, own in found.items()]


def split(kind: str, separators: str) -> Callable[[str], list[tuple[str, str]]]:
    """The rule for a plain list of names. ``kind`` is one of those in entries.py, such as SUSPECT or EVENT."""
    return lambda cell: [(kind, name) for name in re.split(separators, cell)]
