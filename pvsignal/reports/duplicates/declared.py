"""The duplicates that the source itself declares. They are believed, whatever else the reports say."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.model.jit.compiled import Ints
from pvsignal.reports.case_fields import LINKED_CASE
from pvsignal.reports.duplicates.traits import CROWD
from pvsignal.reports.names import column_key
from pvsignal.reports.reports import Reports

# ICH's form of a worldwide case number: country, sender, and the sender's own number, which is not just zeros.
# Numbers of any other form may be a clinic's or a batch's, and are only evidence for the search.
_WORLDWIDE = r"^[A-Z]{2}-.*[A-Z].*-.*[1-9]|^[A-Z]{2}-\d{5,}-.*[1-9]"
_ANY_NUMBER = r"[2-9]|1.|.1"  # so not 0 and 1, or yes and no, in a column that happens to have the name
_NUMBERS = ("sender_number", "authority_number")


def declared_pairs(reports: Reports) -> Ints:
    """Pairs of rows that have one worldwide number, or that the source links."""
    present = reports.covariates.column_names
    found = [np.empty((0, 2), np.int64)]
    for name in present:
        if column_key(name) == column_key(LINKED_CASE):
            found.append(_sharing([_of_form(_texts(reports, name), _ANY_NUMBER)]))
    numbers = [_of_form(_texts(reports, name), _WORLDWIDE) for name in _NUMBERS if name in present]
    if numbers:
        found.append(_sharing(numbers))
    return np.concatenate(found)


def _texts(reports: Reports, name: str) -> pa.Array:
    return reports.covariates[name].combine_chunks().cast(pa.string())


def _of_form(numbers: pa.Array, form: str) -> pa.Array:
    spelt = pc.ascii_upper(pc.ascii_trim_whitespace(numbers))
    return pc.if_else(pc.match_substring_regex(spelt, form), spelt, None)


def _sharing(columns: list[pa.Array]) -> Ints:
    """Each row that has a value of an earlier row, in any of the columns, beside the first row that has it."""
    rows = np.concatenate([np.flatnonzero(column.is_valid()) for column in columns])
    values = pa.chunked_array([column.drop_null() for column in columns]).cast(pa.large_string())
    codes = np.asarray(values.combine_chunks().dictionary_encode().indices)
    counts = np.bincount(codes)[codes]
    shared = (counts > 1) & (counts <= CROWD)  # a number that more reports share is a placeholder
    _, first, which = np.unique(codes[shared], return_index=True, return_inverse=True)
    pairs = np.column_stack([rows[shared][first[which]], rows[shared]])
    return pairs[pairs[:, 0] != pairs[:, 1]]
