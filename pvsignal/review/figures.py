"""What a scan says about any pair, whether or not it is a signal."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.errors import InputError
from pvsignal.reports.names import quoted
from pvsignal.reports.spelling import nearest
from pvsignal.runs.folder import Scan, has_table, parquet_file, read_table
from pvsignal.runs.interactions import interactions_of
from pvsignal.runs.pairs import Pair, key_of, rows_for
from pvsignal.signals.settings import as_names

Filter = str | Iterable[str] | None
ARRIVED = ("new_cases", "new_fatal_cases")
COUNTS = ("cases", "serious_cases", "fatal_cases", *ARRIVED)
_MEASURES = ("expected", "odds_ratio", "ci_low", "ci_high", "delta_bic", "q_value", "ror", "ic025", "ic025_adjusted")
_TYPES = {
    "status": pa.string(),
    **dict.fromkeys(("cases", "distinct_cases", "serious_cases", "fatal_cases"), pa.int64()),
    **dict.fromkeys(_MEASURES, pa.float64()),
    "doubts": pa.string(),
    "first_seen": pa.date32(),
    **dict.fromkeys(ARRIVED, pa.int64()),
}


def figures_of(scan: Scan, wanted: Sequence[Pair]) -> pa.Table:
    """A row for each pair. What the scan does not say, or what a folder of an older format lacks, is null."""
    shown = ["event", "drug", *_TYPES]
    theirs = (table.select([name for name in shown if name in table.column_names]) for table in interactions_of(scan))
    fitted = rows_for(wanted, chain(theirs, _pieces(scan, ("signals", "pairs", "scores"), shown)))
    columns = {name: fitted[name] for name in fitted.column_names}
    for table, names in (("counts", COUNTS), ("history", ("first_seen",))):
        if has_table(scan, table):
            rows = rows_for(wanted, _pieces(scan, [table], ["event", "drug", *names]))
            for name in ("event", "drug"):
                columns[name] = pc.coalesce(columns[name].cast(pa.string()), rows[name].cast(pa.string()))
            columns |= {name: rows[name] for name in names}
    kinds = {"event": pa.string(), "drug": pa.string(), **_TYPES}
    return pa.table({name: columns.get(name, pa.nulls(len(wanted), kind)) for name, kind in kinds.items()})


def _pieces(scan: Scan, tables: Iterable[str], columns: Sequence[str]) -> Iterator[pa.Table]:
    for file in (parquet_file(scan, table) for table in tables if has_table(scan, table)):
        present = [name for name in columns if name in file.schema_arrow.names]
        yield file.schema_arrow.empty_table().select(present)
        for batch in file.iter_batches(1 << 20, columns=present, use_threads=False):
            yield pa.Table.from_batches([batch])


class Names:
    """A scan's drugs or events, as it spells them."""

    def __init__(self, scan: Scan, kind: str) -> None:
        tables = ("history", "events" if kind == "event" else "counts" if has_table(scan, "counts") else "pairs")
        columns = [table[kind] for name in tables if (table := read_table(scan, name, [kind])) is not None]
        self.kind, self.date = kind, scan.run["date"]
        self.spellings = {key_of(name): name for column in columns for name in column.unique().to_pylist()}

    def key(self, name: str) -> str:
        if key_of(name) not in self.spellings:
            close = nearest(name, self.spellings.values())
            remedy = (
                f"Did you mean {' or '.join(map(quoted, close))}?" if close else f"`pvsignal {self.kind}s` lists them."
            )
            raise InputError(
                f"The scan of {self.date} has no {self.kind} {quoted(name)}. It may have had no report by then, "
                f"or be spelt otherwise. {remedy}"
            )
        return key_of(name)


def named(scan: Scan, kind: str, names: Filter) -> dict[str, str] | None:
    """The keys and spellings of the drugs or events that a filter names; None if it names none."""
    if not (given := as_names(names)):
        return None
    known = Names(scan, kind)
    return {key: known.spellings[key] for key in map(known.key, given)}
