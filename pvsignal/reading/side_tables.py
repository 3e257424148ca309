"""Small tables beside the reports: maps, groups, priors, known pairs."""

import os
import re
from collections.abc import Collection
from typing import TYPE_CHECKING

import pyarrow as pa

from pvsignal.errors import InputError
from pvsignal.reading.formats.archives import Member, Sources
from pvsignal.reading.formats.columnar import Frame
from pvsignal.reading.formats.detect import open_tables
from pvsignal.reading.formats.table import Table, as_text
from pvsignal.reading.options import ReadOptions, SideTable
from pvsignal.reading.tables.columns import known_names
from pvsignal.text import FORMULA

if TYPE_CHECKING:
    import pandas as pd

_HEADINGS = (
    "name names from to old new raw verbatim brand brandname tradename generic class drugclass atc atccode group "
    "groups eventgroup category synonym mapped mappedname standard smq hlt hlgt soc llt target source shift similarity"
)
HEADINGS = known_names(ReadOptions()) | set(_HEADINGS.split())


def as_frame(source: object) -> "pd.DataFrame":
    """Whatever is not a path must be a DataFrame."""
    import pandas as pd

    if isinstance(source, pa.Table):
        return source.to_pandas()
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"Cannot read a {type(source).__name__}; expected a path or a pandas DataFrame.")
    return source


def side_members(source: SideTable, sources: Sources, use: str) -> list[Member]:
    return sources.members(os.fspath(source), use) if isinstance(source, str | os.PathLike) else []


def side_columns(
    source: SideTable,
    members: list[Member],
    sources: Sources,
    use: str,
    encoding: str | None = None,
    having: Collection[str] = (),
) -> dict[str, list[str]]:
    """The table's columns as trimmed text, without blank rows. A row that cannot be read is an error.

    Of several sheets, the one ``having`` these columns is taken.
    """
    table = _table(source, members, sources, use, encoding, having)
    data = table.read(table.header).data
    if table.audit.skipped:
        row = table.audit.skipped[0]
        raise InputError(
            f"{table.label}, line {row['line']}: {row['reason']}. Mend the row; quote a name that has commas."
        )
    table.settle(strict=True)
    flat = {name: data[name] for name in table.header if not pa.types.is_nested(data[name].type)}
    columns = {name: [_cell(text) for text in as_text(cells).to_pylist()] for name, cells in flat.items()}
    filled = [any(row) for row in zip(*columns.values(), strict=True)]
    columns = {
        name: [cell for cell, keep in zip(cells, filled, strict=True) if keep] for name, cells in columns.items()
    }
    return {name: cells for name, cells in columns.items() if name.strip() or any(cells)}


def _table(
    source: SideTable, members: list[Member], sources: Sources, use: str, encoding: str | None, having: Collection[str]
) -> Table:
    if not isinstance(source, str | os.PathLike):
        frame = Frame(as_frame(source), "the DataFrame")
        sources.audit.inputs.append(frame.fingerprint(use))
        return frame
    tables = [table for member in members for table in open_tables(member, sources, HEADINGS, usual=encoding)]
    tables = [table for table in tables if all(map(table.column, having))] or tables
    if len(tables) != 1:
        raise InputError(f"{os.fspath(source)} holds {len(tables)} tables; expected one. Give that one by itself.")
    return tables[0]


def _cell(text: str | None) -> str:
    """pvsignal's own CSV files put an apostrophe before what looks like a formula."""
    return re.sub(f"^'(?={FORMULA})", "", text or "").strip()
