"""How alike pairs of drugs are, from 0 to 1, for the correction of their co-occurrences."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from pvsignal.errors import InputError
from pvsignal.model.jit.compiled import Ints
from pvsignal.paper.design import numbers
from pvsignal.reading.read import SideTable, read_side_table
from pvsignal.reports.names import column_key, listed, quoted
from pvsignal.reports.reports import Reports

Similarities = dict[tuple[int, int], float]  # the lower number first


def read_similarity(source: SideTable, reports: Reports) -> Similarities:
    """From a table with two columns of drugs, under any headings, and the column ``similarity``."""
    table = read_side_table(source)
    drug_columns = [name for name in table if column_key(name) != "similarity"]
    if len(drug_columns) != 2 or len(table.columns) != 3:
        raise InputError(f"The similarities have the columns {listed(table)}; expected drug_a, drug_b and similarity.")
    pairs: Similarities = {}
    for first, second, text in table[[*drug_columns, *table.columns.drop(drug_columns)]].itertuples(index=False):
        which = f"{quoted(first)} and {quoted(second)}"
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not 0 <= value <= 1:
            raise InputError(f"{which} have the similarity {text!r}; expected a number from 0 to 1.")
        low, high = sorted(reports.drugs.find(name, "drug") for name in (first, second))
        if pairs.setdefault((low, high), value) != value:
            raise InputError(f"{which} have two different similarities. Keep one.")
    return pairs


def similarity_pairs(matrix: Any, drugs: int) -> Similarities:
    """From a symmetric matrix, whose diagonal does not matter."""
    values = numbers("similarity", matrix.toarray() if sparse.issparse(matrix) else matrix, (drugs, drugs))
    if values.min() < 0 or values.max() > 1 or not np.allclose(values, values.T):
        raise InputError(
            f"similarity runs from {values.min():g} to {values.max():g}; expected a symmetric matrix from 0 to 1."
        )
    return {(int(j), int(k)): float(values[j, k]) for j, k in np.argwhere(np.triu(values, 1))}


def similarity_matrix(pairs: Similarities, twin: Ints) -> sparse.csc_array:
    """Drugs on the same reports count as one, which takes the highest of their similarities to another."""
    matrix = sparse.dok_array((len(twin), len(twin)))
    for (first, second), value in pairs.items():
        j = twin[first]
        k = twin[second]
        if j != k:
            matrix[j, k] = matrix[k, j] = max(value, matrix[j, k])
    return matrix.tocsc()
