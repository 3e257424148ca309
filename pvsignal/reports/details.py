"""What only a reviewer reads: a report's narrative, and what it says of each of its drugs.

They are held by report id and apart from the reports, so no fit loads them and no index keeps them.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pvsignal.errors import InputError
from pvsignal.reports.mentions import Mentions, Pairs, build_mentions
from pvsignal.reports.names import name_key

NARRATIVE = "narrative"
DRUG_DETAILS = "drug_details"  # a converted table's column: for each report, a list of records of a drug and its fields
# All are text. A dechallenge or rechallenge is positive or negative.
DRUG_FIELDS = ("lot", "dose_number", "dechallenge", "rechallenge", "manufacturer")


@dataclass
class Details:
    """Filled in while reading, if ``wanted``. A converted table's stay in its file until they are asked for."""

    wanted: bool = False
    narratives: list[pa.Table] = field(default_factory=list)  # report_id, narrative
    drugs: list[pa.Table] = field(default_factory=list)  # report_id, drug as it was given, and some DRUG_FIELDS
    stored: tuple[str, int] | None = None  # a converted table's path, and the time at which it was last written
    prefix: str = ""  # before the ids of the source that is being read
    drug_map: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def add_narratives(self, ids: pa.Array, texts: pa.Array | pa.ChunkedArray) -> None:
        if self.wanted and texts.null_count < len(texts):
            self.narratives.append(pa.table({"report_id": self._prefixed(ids), NARRATIVE: texts}).drop_null())

    def add_drugs(self, ids: pa.Array, drugs: Pairs, fields: Mapping[str, pa.Array | pa.ChunkedArray | None]) -> None:
        """``ids`` and ``fields`` have a value for each row of the source's table, as ``drugs`` numbers them."""
        given = {name: cells for name, cells in fields.items() if cells is not None and cells.null_count < len(cells)}
        if not self.wanted or not given:
            return
        has_any = np.logical_or.reduce([np.asarray(cells.is_valid()) for cells in given.values()])
        drugs = drugs.where(has_any[drugs.rows])
        columns = {"report_id": self._prefixed(ids.take(drugs.rows)), "drug": drugs.spellings.take(drugs.codes)}
        self.drugs.append(pa.table(columns | {name: cells.take(drugs.rows) for name, cells in given.items()}))

    def add_converted(self, rows: pa.Table) -> None:
        """From ``report_id`` and whichever of the two columns a converted table has."""
        ids = self._prefixed(rows["report_id"].cast(pa.string()).combine_chunks())
        if NARRATIVE in rows.column_names:
            self.narratives.append(
                pa.table({"report_id": ids, NARRATIVE: rows[NARRATIVE].cast(pa.string())}).drop_null()
            )
        if DRUG_DETAILS in rows.column_names:
            lists = rows[DRUG_DETAILS].combine_chunks()
            records = pa.Table.from_struct_array(lists.flatten())
            records = records.cast(pa.schema(dict.fromkeys(records.column_names, pa.string())))
            self.drugs.append(records.append_column("report_id", ids.take(pc.list_parent_indices(lists))))

    def columns(self) -> list[str]:
        """Those that a converted table gets."""
        self._load()
        return [name for name, held in ((NARRATIVE, self.narratives), (DRUG_DETAILS, self.drugs)) if held]

    def narratives_of(self, ids: pa.Array) -> pa.Array | None:
        """By report, with those of follow-ups after the first. None if the source has none."""
        self._load()
        if not self.narratives:
            return None
        rows, owners = _rows_for(ids, self.narratives)
        texts = pc.binary_join(_by_report(rows[NARRATIVE].combine_chunks(), owners, len(ids)), "\n\n")
        return pc.if_else(pc.equal(texts, ""), None, texts)

    def records_of(self, ids: pa.Array, drugs: Mentions) -> pa.Array | None:
        """By report: a record for each of its drugs of which something is said, under the name that ``drugs`` has."""
        self._load()
        if not self.drugs:
            return None
        rows, owners = self._drug_rows(ids, drugs)
        names = [name for name in ("drug", *DRUG_FIELDS) if name in rows.column_names]
        records = pa.StructArray.from_arrays([rows[name].combine_chunks() for name in names], names)
        return _by_report(records, owners, len(ids))

    def fields_of(self, ids: pa.Array, drugs: Mentions, asked: Iterable[str]) -> dict[str, pa.Array]:
        """By report: what it says of these drugs alone, for each field that the source has. Several are joined."""
        self._load()
        if not self.drugs:
            return {}
        rows, owners = self._drug_rows(ids, drugs)
        chosen = np.asarray(pc.is_in(rows["drug"], pa.array(asked, pa.string())))
        cells = {name: rows[name].filter(chosen).combine_chunks() for name in DRUG_FIELDS if name in rows.column_names}
        return {name: build_mentions([Pairs.of(owners[chosen], own)], len(ids)).joined() for name, own in cells.items()}

    def _prefixed(self, ids: pa.Array) -> pa.Array:
        return pc.binary_join_element_wise(self.prefix, ids, "") if self.prefix else ids

    def _drug_rows(self, ids: pa.Array, drugs: Mentions) -> tuple[pa.Table, np.ndarray]:
        rows, owners = _rows_for(ids, self.drugs)
        pairs = Pairs.of(np.arange(len(rows)), rows["drug"].combine_chunks())
        pairs = pairs.mapped(lambda name: self._names(name, drugs))
        rows = rows.take(pairs.rows).drop_columns("drug").append_column("drug", pairs.spellings.take(pairs.codes))
        return rows, owners[pairs.rows]

    def _names(self, given: str, drugs: Mentions) -> Sequence[str]:
        """The steps that the drugs themselves went through. A placeholder keeps its name."""
        meant = [given] if name_key(given) in self.drug_map else drugs.meant(given) or [given]
        targets = [target for name in meant for target in self.drug_map.get(name_key(name), [name])]
        return [drugs.spelt(target) for target in targets if target]

    def _load(self) -> None:
        if self.stored is None:
            return
        path, written = self.stored
        if not os.path.isfile(path) or os.stat(path).st_mtime_ns != written:
            raise InputError(f"{path} has changed since it was read, and its narratives are needed. Read it again.")
        with pq.ParquetFile(path) as file:
            lists = [field.name for field in file.schema_arrow if pa.types.is_list(field.type)]
            names = {NARRATIVE}.intersection(file.schema_arrow.names) | {DRUG_DETAILS}.intersection(lists)
            self.add_converted(file.read(["report_id", *sorted(names)]))
        self.stored = None


def _rows_for(ids: pa.Array, tables: list[pa.Table]) -> tuple[pa.Table, np.ndarray]:
    """The rows of these reports, report by report, and each one's place among the ids."""
    rows = pa.concat_tables(tables, promote_options="default")
    owners = pc.index_in(rows["report_id"], ids).fill_null(-1).to_numpy()
    order = np.flatnonzero(owners >= 0)
    order = order[np.argsort(owners[order], kind="stable")]
    return rows.drop_columns("report_id").take(order), owners[order]


def _by_report(values: pa.Array, owners: np.ndarray, reports: int) -> pa.ListArray:
    return pa.ListArray.from_arrays(np.searchsorted(owners, np.arange(reports + 1)).astype(np.int32), values)
