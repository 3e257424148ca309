"""Report ids: text, except that tables which are joined may write one number in different ways."""

import logging

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.errors import InputError, option
from pvsignal.reading.formats.table import as_text
from pvsignal.reading.values.row_groups import number_keys
from pvsignal.reports.names import quoted

log = logging.getLogger("pvsignal")


def clean_ids(column: pa.ChunkedArray, where: str) -> pa.ChunkedArray:
    """Integers where that loses nothing, else trimmed text; null where there is no id."""
    kind = column.type
    if pa.types.is_nested(kind):
        raise InputError(
            f"{where} holds lists or objects; expected one id in each row. Name another with {option('id_col')}."
        )
    if pa.types.is_integer(kind) and kind != pa.uint64():
        return column.cast(pa.int64())
    if pa.types.is_floating(kind):
        values = column.cast(pa.float64())
        values = pc.if_else(pc.is_nan(values), None, values)
        if (pc.max(pc.abs(values)).as_py() or 0) >= 2 ** {16: 11, 32: 24, 64: 53}[kind.bit_width]:
            raise _rounded(where, pc.max(values).as_py())
        if pc.all(pc.equal(pc.floor(values), values), min_count=0).as_py():
            return values.cast(pa.int64())
    ids = as_text(column)
    if _plain_numbers(ids):
        return ids.cast(pa.int64())
    ids = pc.utf8_trim_whitespace(ids)
    if pa.types.is_decimal(kind):
        ids = pc.replace_substring_regex(ids, r"\.0+$", "")
    ids = spelt_out(ids)
    if pc.any(pc.starts_with(ids, '="')).as_py():  # how a leading zero is kept from Excel
        ids = pc.replace_substring_regex(ids, r'^="(.*)"$', r"\1")
    if pc.min(pc.binary_length(ids)).as_py() == 0:
        ids = pc.if_else(pc.equal(ids, ""), None, ids)
    if pc.all(pc.ends_with(ids, ".0")).as_py():
        ids = pc.utf8_slice_codeunits(ids, 0, -2)
    if _plain_numbers(ids):
        return ids.cast(pa.int64())
    if pc.any(pc.match_substring(ids, "+")).as_py():
        rounded = ids.filter(pc.match_substring_regex(ids, r"^\d([.,]\d+)?[eE]\+\d\d$"))
        if len(rounded):
            raise _rounded(where, rounded[0].as_py())
    return ids


def spelt_out(texts: pa.ChunkedArray | pa.Array) -> pa.ChunkedArray | pa.Array:
    """R writes 12000000 as 1.2e+07, but only where that is exact and shorter. Excel's 1.2E+07 is rounded."""
    if not pc.any(pc.match_substring(texts, "e+")).as_py():
        return texts
    found = pc.unique(texts.filter(pc.match_substring_regex(texts, r"^[1-9]([.,]\d{1,3})?e\+(0[5-9]|1[0-4])$")))
    digits = pc.round(pc.replace_substring(found, ",", ".").cast(pa.float64())).cast(pa.int64()).cast(pa.string())
    return pc.coalesce(digits.take(pc.index_in(texts, found)), texts)


def as_numbers(ids: pa.ChunkedArray | pa.Array) -> pa.ChunkedArray | pa.Array:
    """0560330 and 560330.0 as 560330; other ids as they are."""
    if pa.types.is_integer(ids.type) or not pc.any(pc.or_(pc.starts_with(ids, "0"), pc.ends_with(ids, ".0"))).as_py():
        return ids
    return pc.replace_substring_regex(ids, r"^0*(\d+)(\.0+)?$", r"\1")


def number_ids(columns: list[pa.ChunkedArray], joined: bool) -> tuple[pa.Array, list[NDArray[np.int32]]]:
    """The distinct ids as text, short before long and then rising, and for each column the report of each row."""
    if all(pa.types.is_integer(column.type) for column in columns):
        numbers, report = number_keys(np.concatenate([column.to_numpy() for column in columns]))
        ids = pa.array(numbers).cast(pa.string())
    else:
        texts = [column.cast(pa.string()) for column in columns]
        ids = pa.chunked_array([chunk for text in texts for chunk in text.chunks], pa.string()).combine_chunks()
        if not joined and _rising(ids):
            report = np.arange(len(ids), dtype=np.int32)
        else:
            cells = pc.dictionary_encode(ids)
            ids = cells.dictionary
            report = cells.indices.to_numpy()
            if joined:
                ids, same = _merged(ids, texts)
                report = same[report]
            order = pc.sort_indices(
                pa.table({"size": pc.binary_length(ids), "id": ids}), [("size", "ascending"), ("id", "ascending")]
            ).to_numpy()
            place = np.empty(len(order), np.int32)
            place[order] = np.arange(len(order))
            ids = ids.take(order)
            report = place[report]
    return ids, np.split(report, np.cumsum([len(column) for column in columns])[:-1])


def _merged(spellings: pa.Array, columns: list[pa.ChunkedArray]) -> tuple[pa.Array, NDArray[np.int32]]:
    """The ids, each as it is written or, if that varies, as its number; and the id of each spelling."""
    numbers = pc.dictionary_encode(as_numbers(spellings))
    same = numbers.indices.to_numpy()
    if len(numbers.dictionary) == len(spellings):
        return spellings, same
    for column in columns:
        own = pc.unique(column)
        merged = len(own) - len(pc.unique(as_numbers(own)))
        if merged:
            log.warning("%s ids differ from others in their table only by zeros, and were joined with them.", merged)
    some = np.empty(len(numbers.dictionary), np.int64)
    some[same] = np.arange(len(same))
    return pc.if_else(np.bincount(same) > 1, numbers.dictionary, spellings.take(some)), same


def _plain_numbers(ids: pa.ChunkedArray) -> bool:
    sizes = pc.binary_length(ids)
    if not pc.all(pc.ascii_is_decimal(ids), min_count=0).as_py() or (pc.max(sizes).as_py() or 0) > 18:
        return False
    return not pc.any(pc.and_(pc.starts_with(ids, "0"), pc.greater(sizes, 1))).as_py()


def _rising(ids: pa.Array) -> bool:
    growth = np.diff(pc.binary_length(ids).to_numpy())
    return bool(((growth > 0) | ((growth == 0) & pc.less(ids[:-1], ids[1:]).to_numpy(zero_copy_only=False))).all())


def _rounded(where: str, value: object) -> InputError:
    return InputError(
        f"{where} has {quoted(value)}, a number that has lost its last digits, so reports cannot be told apart. "
        "Export the ids as text."
    )
