"""A column of 0 and 1 for each drug or event, as statistical packages take them. The heading is the name."""

import logging
import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.errors import InputError
from pvsignal.reading.formats.table import as_text, encoded
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables.columns import Columns
from pvsignal.reading.tables.joining import Part, missing_column
from pvsignal.reports.names import column_key, listed, name_key

log = logging.getLogger("pvsignal")

_PREFIXES = {"drug": "drug|med|vaccine|vax", "event": "event|ae|adr|reaction|pt|symptom"}  # of drug_aspirin, ae_rash
_WORDS = (("1", "0"), ("true", "false"), ("yes", "no"), ("y", "n"), ("t", "f"))
_EMPTY = {"", "na", "nan", "."}


def ticks(column: pa.ChunkedArray) -> NDArray[np.bool_] | None:
    """Which rows say yes, if the column holds nothing but yes and no in one of their spellings."""
    if pa.types.is_nested(column.type) or len(pc.unique(as_text(column[:100]))) > 8:
        return None
    cells = encoded(column)
    if len(cells.dictionary) > 8:
        return None
    keys = [name_key(text or "").removesuffix(".0") for text in cells.dictionary.to_pylist()]
    for yes, no in _WORDS:
        if set(keys) - _EMPTY <= {yes, no} and (yes == "1" or no in keys or len(yes) > 1):
            said = pa.array([key == yes for key in keys], pa.bool_())
            return np.asarray(said.take(cells.indices).fill_null(False))
    return None


def guess_indicators(columns: Columns, kind: str) -> None:
    """For want of any other: columns such as drug_aspirin or ae_rash, and R's customary Y for the event."""
    names = [own for own in columns.covariates.values() if re.match(rf"(?i)({_PREFIXES[kind]})[_.: ]+\w", own)]
    names = names or [own for own in columns.covariates.values() if kind == "event" and column_key(own) == "y"]
    if names:
        setattr(columns, kind, names)
        columns.guessed.append(kind)


def with_indicators(part: Part, options: ReadOptions) -> Part:
    """The part with a list of names in place of its indicator columns."""
    for kind in ("drug", "event"):
        names: list[str] = getattr(part.columns, kind)
        ticked = {}
        for name in names:
            yes = ticks(part.data[name])
            if yes is not None:
                ticked[name] = np.flatnonzero(yes)
        filled = any(len(rows) for rows in ticked.values())
        guessed = kind in part.columns.guessed
        pattern = "*" in (getattr(options, f"{kind}_col") or "")
        if guessed and not filled:
            raise InputError(missing_column(part.table, kind))
        if not filled or not (guessed or pattern or len(ticked) == len(names)):
            continue
        first = next(iter(ticked))
        log.info(
            "%s has a column of yes and no for each %s: %s.",
            *(part.table.label, kind, listed(ticked, 3)),
        )
        others = [name for name in names if name not in ticked]
        if others:
            log.warning("These hold other values than yes and no, and are not read as %ss: %s.", kind, listed(others))
        columns: Columns = replace(part.columns, **{kind: [first]})  # type: ignore[arg-type]
        columns.covariates = {new: own for new, own in columns.covariates.items() if own not in ticked}
        part = replace(part, columns=columns).having(first, _as_lists(ticked, len(part.report), kind))
    return part


def _as_lists(ticked: dict[str, NDArray[np.intp]], rows: int, kind: str) -> pa.Array:
    row = np.concatenate(list(ticked.values()))
    codes = np.repeat(np.arange(len(ticked), dtype=np.int32), [len(each) for each in ticked.values()])
    names = pa.array([re.sub(rf"(?i)^({_PREFIXES[kind]})[_.: ]+(?=\D)", "", name) for name in ticked], pa.string())
    starts = np.append(0, np.cumsum(np.bincount(row, minlength=rows))).astype(np.int32)
    return pa.ListArray.from_arrays(starts, pa.DictionaryArray.from_arrays(codes[np.argsort(row)], names))
