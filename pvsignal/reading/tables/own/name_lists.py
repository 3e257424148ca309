"""The names in one table: its drugs and events, which of the drugs are suspect, and what they were taken for."""

import logging
from dataclasses import replace
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.errors import InputError, option
from pvsignal.reading.formats.table import as_text, encoded, is_list, is_text
from pvsignal.reading.options import NO_SEPARATOR, SEPARATOR_WORDS, ReadOptions, separator_word
from pvsignal.reading.tables.cells import column_names
from pvsignal.reading.tables.joining import Part
from pvsignal.reading.tables.own.indicators import ticks
from pvsignal.reading.values.case_values import stated
from pvsignal.reading.values.roles import is_suspect
from pvsignal.reports.column_names import element_key
from pvsignal.reports.mentions import Pairs
from pvsignal.reports.names import FULL_STOP, listed

log = logging.getLogger("pvsignal")

# These join a combination's ingredients with backslashes.
_FDA_COLUMNS = {"prodai", "activesubstancename", "patientdrug"}


def with_true_lists(part: Part) -> Part:
    """A column called suspect or concomitant drugs may hold a tick or a number instead of names."""
    own = part.columns
    drugs = [name for name in own.drug if name == own.drug[0] or name not in own.further or _has_names(part, name)]
    lists = {kind: name for kind, name in own.lists.items() if name in drugs or _has_names(part, name)}
    marks = own.lists.get("suspect_drugs")
    rows = ticks(part.data[marks]) if marks and "suspect_drugs" not in lists and not own.role else None
    if rows is not None:
        part = part.having("\0roles", pc.if_else(rows, "S", "C"))
        own = replace(own, role="\0roles")
    return replace(part, columns=replace(own, drug=drugs, lists=lists))


def _has_names(part: Part, name: str) -> bool:
    column = part.data[name]
    if is_list(column.type):
        return not pa.types.is_nested(column.type.value_type)
    if not is_text(column.type) or ticks(column) is not None:
        return False
    return bool(pc.any(pc.match_substring_regex(encoded(column).dictionary, r"\pL{3}|\d{5}|^\pL")).as_py())


def cleaned(pieces: list[Pairs], part: Part, kind: str, options: ReadOptions) -> list[Pairs]:
    """Without FDA's habits, which flattened files keep: a closing full stop, ^ for ', combinations in one name."""
    if part.table.converted:
        return pieces
    keys = set(map(element_key, part.columns.drug))
    from_fda = keys & _FDA_COLUMNS or part.table.column("primaryid", "isr", "safetyreportid")
    if kind == "drug" and from_fda and options.separator(kind) != NO_SEPARATOR:
        pieces = [piece.expanded(pc.split_pattern(piece.spellings.fill_null(""), "\\")) for piece in pieces]

    def mended(names: pa.Array) -> pa.Array:
        if not pc.any(pc.match_substring_regex(names, r"[.^]")).as_py():
            return names
        names = pc.replace_substring_regex(names, FULL_STOP, r"\1\2")
        return pc.replace_substring_regex(names, r"(\pL)\^([\pL ]|$)", r"\1'\2")

    return [replace(piece, spellings=mended(piece.spellings)) for piece in pieces]


def listed_in(part: Part, kind: str, options: ReadOptions) -> list[Pairs]:
    """The indications or suspect drugs that have a column, by row. No doubt about them stops the reading."""
    name = part.columns.lists.get(kind)
    if name is None:
        return []
    rows = np.arange(len(part.report), dtype=np.int32)
    separator = options.separator(kind.replace("suspect_drugs", "drug"))
    pieces = column_names(part.data[name], rows, part.where(name), separator, one_row_each=False)
    if kind == "indications" and not part.table.converted:
        return [replace(piece, spellings=stated(piece.spellings)) for piece in pieces]
    return pieces


def suspect_drugs(part: Part, drugs: list[Pairs], options: ReadOptions) -> list[Pairs] | None:
    """Those of the part's ``drugs`` that are suspect; None if it does not say."""
    role = part.columns.role
    if role is None:
        return listed_in(part, "suspect_drugs", options) if "suspect_drugs" in part.columns.lists else None
    try:
        return _by_role(part, role, drugs)
    except InputError:
        if options.roles == "suspect" or options.role_col:
            raise
        return None


def _by_role(part: Part, role: str, drugs: list[Pairs]) -> list[Pairs]:
    """A row has one role for all its drugs, or a list of roles in the order of its list of drugs."""
    column = part.data[role]
    where = f"{part.table.label}" if role.startswith("\0") else part.where(role)
    if pa.types.is_nested(column.type.value_type if is_list(column.type) else column.type):
        raise InputError(
            f"{where} holds objects; expected a role for each drug. Name another with {option('role_col')}."
        )
    if not is_list(column.type):
        cells = encoded(column)
        if not pc.any(pc.match_substring_regex(cells.dictionary, r"[;|,\n]")).as_py():
            rows = is_suspect(cells, where)
            return [piece.where(rows[piece.rows]) for piece in drugs]
        column = pa.chunked_array([pc.split_pattern_regex(cells.dictionary, r"[;|,\n]").take(cells.indices)])
    sizes = pc.list_value_length(column).fill_null(0).to_numpy()
    suspect = np.append(is_suspect(as_text(pc.list_flatten(column)), where), True)
    row = np.concatenate([np.empty(0, np.int32), *(piece.rows for piece in drugs)])
    counts = np.bincount(row, minlength=len(sizes))
    unmatched = np.count_nonzero((sizes != counts) & (sizes > 1) & (counts > 0))
    if unmatched:
        log.warning("%s lists more or fewer roles than drugs in %s rows. All those count as suspect.", where, unmatched)
    place = np.where(sizes[row] == counts[row], _places(row, counts), 0) + (np.cumsum(sizes) - sizes)[row]
    keep = suspect[np.where((sizes[row] == counts[row]) | (sizes[row] == 1), place, -1)]
    ends = np.cumsum([len(piece.rows) for piece in drugs])
    return [piece.where(own) for piece, own in zip(drugs, np.split(keep, ends), strict=False)]


def _places(row: NDArray[np.integer], counts: NDArray[np.integer]) -> NDArray[np.int64]:
    """Each entry's place among those of its row."""
    places = np.empty(len(row), np.int64)
    order = np.argsort(row, kind="stable")
    places[order] = np.arange(len(row)) - (np.cumsum(counts) - counts)[row[order]]
    return places


def warn_of_idle_separators(parts: list[Part], options: ReadOptions) -> None:
    """A separator that splits nothing was mistyped, or a shell has left its quotation marks on it."""
    uses = {"list_separator": ("drug", "event"), "drug_separator": ("drug",), "event_separator": ("event",)}
    for keyword, kinds in uses.items():
        mark = getattr(options, keyword)
        if mark in (None, NO_SEPARATOR):
            continue
        held = [(part, name) for part, kind in product(parts, kinds) for name in getattr(part.columns, kind)]
        texts = (encoded(part.data[name]).dictionary for part, name in held if is_text(part.data[name].type))
        if not any(pc.any(pc.match_substring(cells, mark)).as_py() for cells in texts):
            meant = mark.strip("'\"$").replace("\\n", "\n").replace("\\t", "\t")
            word = separator_word(meant if meant in SEPARATOR_WORDS.values() else ",")
            log.warning(
                "%s is %r, which is in no cell of %s, so it split nothing. Words work in every shell, as in %s.",
                *(option(keyword), mark, listed(dict.fromkeys(name for _, name in held), 5), option(keyword, word)),
            )
