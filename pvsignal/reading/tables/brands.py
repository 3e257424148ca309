"""The rows that give a product's name beside its ingredients, from which brands are learnt."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.reading.formats.table import as_text, encoded, is_list, is_text
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables.joining import Part
from pvsignal.reading.values.cell_values import Column
from pvsignal.reports.column_names import FURTHER, element_key
from pvsignal.reports.ingredients.votes import product_table
from pvsignal.reports.names import name_key

# What FDA writes for an ingredient that its dictionary lacks. The product's name then says more.
_VAGUE = r"(?i)^\s*(unspecified ingredient|investigational product)\.?\s*$"


def product_rows(names: Column, substances: Column) -> pa.Table:
    """As ``product_table``, from a source's rows."""
    cells = {"name": encoded(as_text(names).fill_null("")), "substances": encoded(as_text(substances).fill_null(""))}
    codes = pa.table({column: own.indices for column, own in cells.items()})
    codes = codes.filter(pc.invert(is_unstated(cells["substances"], vague_too=True)))
    groups = codes.group_by(list(cells), use_threads=False).aggregate([([], "count_all")])
    columns = {
        column: pa.DictionaryArray.from_arrays(groups[column].combine_chunks(), own.dictionary)
        for column, own in cells.items()
    }
    return pa.table(columns | {"rows": groups["count_all"].cast(pa.int32())})


def counted(products: pa.Table) -> Counter[tuple[str, str]]:
    """For a table that is small enough for Python."""
    names, substances, rows = (products[column].to_pylist() for column in ("name", "substances", "rows"))
    return Counter(dict(zip(zip(names, substances, strict=True), rows, strict=True)))


def is_unstated(substances: Column, vague_too: bool) -> Column:
    """By row: whether the product's name must stand in for its ingredients."""
    cells = encoded(substances)
    pattern = r"^\s*(NA|nan|NaN)?\s*$" + (f"|{_VAGUE}" if vague_too else "")
    return pc.match_substring_regex(cells.dictionary, pattern).take(cells.indices).fill_null(True)


def brands_in(part: Part, options: ReadOptions) -> list[pa.Table]:
    """In a user's table with a column of products beside that of drugs: the rows that have just one of each."""
    others = {element_key(name): name for name in part.data.column_names if name not in part.columns.drug}
    brand = next((others[key] for key in FURTHER["brand"] if key in others), None)
    if not options.ingredients or not brand or len(part.columns.drug) != 1 or part.table.converted:
        return []
    [drug] = part.columns.drug
    if element_key(drug) in FURTHER["brand"]:
        return []
    rows = counted(product_rows(_lone_names(part.data[brand]), _lone_names(part.data[drug])))
    # Where the ingredient was missing, the table's maker may have copied the product's name.
    taught: Counter[str] = Counter()
    for (name, substances), count in rows.items():
        taught[name_key(name)] += count if name_key(name) != name_key(substances) else -count
    copied = [pair for pair in rows if name_key(pair[0]) == name_key(pair[1]) and taught[name_key(pair[0])] > 0]
    return [product_table({pair: rows[pair] for pair in sorted(rows.keys() - set(copied)) if pair[0]})]


def _lone_names(column: pa.ChunkedArray) -> Column:
    """Null where a cell lists several names, or may do."""
    if is_list(column.type) and is_text(column.type.value_type):
        sizes = pc.list_value_length(column).fill_null(0).to_numpy()
        return as_text(pc.list_flatten(column)).take(pa.array(np.cumsum(sizes) - 1, mask=sizes != 1))
    if not is_text(column.type):
        return pa.nulls(len(column), pa.string())
    cells = encoded(column)
    is_list_like = pc.match_substring_regex(cells.dictionary, r"[;|,\n]|^\s*(\[|c\()")
    return pc.if_else(is_list_like, None, cells.dictionary).take(cells.indices)
