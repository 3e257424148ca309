"""Lists as Python, numpy, JSON or R print them in a cell, also lists of records: [{'name': 'A', 'role': 1}]."""

import ast
import logging
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.errors import InputError, option
from pvsignal.reading.formats import limits
from pvsignal.reading.formats.table import encoded, is_list, is_text
from pvsignal.reading.options import NO_SEPARATOR, ReadOptions
from pvsignal.reading.tables.joining import Part
from pvsignal.reports.audit import Audit
from pvsignal.reports.column_names import FURTHER, TIERS
from pvsignal.reports.ingredients.products import is_placeholder
from pvsignal.reports.ingredients.votes import product_table
from pvsignal.reports.mentions import tally
from pvsignal.reports.names import column_key, listed, quoted

log = logging.getLogger("pvsignal")

Item: TypeAlias = str | dict[str, str]

_NOTHING = "None|nan|NaN|null|NULL|NA|<NA>|NA_character_"
_PRINTED = (
    rf"""^\s*(character\(0\)\s*$|set\(\)\s*$|(array\(|c|list)?[\[({{][\s\[({{]*"""
    rf"""(u?['"]|np\.|[\])}}]+\s*$|({_NOTHING}|-?[\d.]+)([,\s]+({_NOTHING})\b|,\s*\d|[,\s]*(u?['"]|np\.|\]))))"""
)
_TOKEN = re.compile(
    r"""u?('(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+")|dtype=[^)]*|([\[({])|([\])}])|([:=])|(['"].*)|[\w.]++(?=\()"""
    r"""|([^\s,:=\[\](){}'"]+)""",
    re.S,
)
_FROM_RECORDS = {"role": "\0role", "indications": "\0indications"}  # as columns that no file has
_KEYS = {
    "drug": [
        "activesubstancename",
        "prodai",
        "medicinalproduct",
        "namebrand",
        *sorted(TIERS["drug"][0]),
        *sorted(TIERS["drug"][1]),
    ],
    "event": ["reactionmeddrapt", "pt", *sorted(TIERS["event"][0]), *sorted(TIERS["event"][1])],
    "role": [*sorted(TIERS["role"][0]), *FURTHER["role"]],
    "indications": FURTHER["indications"],
}


def with_printed_lists_parsed(part: Part, options: ReadOptions, audit: Audit) -> Part:
    """The part with true lists in place of printed ones."""
    own = part.columns
    lists = part.columns.lists
    kinds = {name: kind.replace("suspect_drugs", "drug") for kind, name in lists.items()}
    kinds |= dict.fromkeys(own.drug, "drug") | dict.fromkeys(own.event, "event")
    if own.role:
        kinds[own.role] = "role"
    for name, kind in kinds.items():
        stored = part.data[name].type
        if is_list(stored) and pa.types.is_struct(stored.value_type):  # true records, in Parquet or a DataFrame
            part = part.having(name, pa.array([str(cell or []) for cell in part.data[name].to_pylist()], pa.string()))
        if not is_text(part.data[name].type) or options.separator(kind) == NO_SEPARATOR:
            continue
        cells = encoded(part.data[name])
        texts = cells.dictionary.fill_null("")
        printed = pc.match_substring_regex(texts, _PRINTED)
        if not _is_printed(texts, printed):
            continue
        items = _cells(texts.to_pylist(), printed.to_pylist(), part.where(name), options)
        if kind == "drug" and options.ingredients:
            audit.clues.products.append(_taught(items, tally(cells.indices.drop_null().to_numpy(), len(items))))
        part = part.having(name, _lists(items, kind, part.where(name)).take(cells.indices))
        if own.drug == [name]:
            part = _with_details(part, items, cells.indices)
    return part


def _taught(items: list[list[Item]], uses: NDArray[np.int64]) -> pa.Table:
    """The brands in openFDA's records. A placeholder for an ingredient goes, so the product's name serves."""
    rows: Counter[tuple[str, str]] = Counter()
    for cell, count in zip(items, uses.tolist(), strict=True):
        for record in (item for item in cell if isinstance(item, dict) and item.get("medicinalproduct")):
            if is_placeholder(record.get("activesubstancename", "")):
                del record["activesubstancename"]
            rows[record["medicinalproduct"], record.get("activesubstancename", "")] += count
    return product_table(rows)


def _with_details(part: Part, items: list[list[Item]], rows: pa.Array) -> Part:
    """Roles and indications from the records of drugs, unless they have columns."""
    for kind, name in _FROM_RECORDS.items():
        details = [[_field(each, kind, "") for each in cell] for cell in items]
        own = part.columns
        if any(map(any, details)) and not (own.role if kind == "role" else kind in own.lists):
            own = replace(own, role=name) if kind == "role" else replace(own, lists=own.lists | {kind: name})
            part = replace(part, columns=own).having(name, pa.array(details, pa.list_(pa.string())).take(rows))
    return part


def _is_printed(texts: pa.Array, printed: pa.Array) -> bool:
    """Not if [] stands beside [A, B], nor for a few odd cells among lists of another kind."""
    others = texts.filter(pc.invert(printed))
    if not pc.any(pc.match_substring_regex(texts.filter(printed), r"\w")).as_py():
        return len(others) < len(texts) and not pc.any(pc.match_substring_regex(others, r"^[\[{]")).as_py()
    return 2 * len(others) <= len(texts) or not pc.any(pc.match_substring_regex(others, "[;|]")).as_py()


def _cells(texts: list[str], printed: list[bool], where: str, options: ReadOptions) -> list[list[Item]]:
    cells: list[list[Item]] = []
    broken = []
    for text, is_printed in zip(texts, printed, strict=True):
        items, whole = parse(text) if is_printed else ([], False)
        if is_printed and not whole:
            broken.append(text)
        if not items and not whole and not re.fullmatch(_NOTHING, text.strip()):
            items = list(re.split("[;|]", text))
        limits.check_list(where, len(items))
        cells.append(items)
    if broken:
        fault = f"{where} has lists that are cut off, such as {quoted(broken[0])} ({len(broken):,} in all)."
        if options.strict:
            raise InputError(f"{fault} Export the table again, best as Parquet.")
        log.warning("%s Names after the cut are lost; export the table again, best as Parquet.", fault)
    return cells


def parse(text: str) -> tuple[list[Item], bool]:
    """A printed list's items, '' for a missing one, and whether it was whole. A record's inner fields are its own."""
    items: list[Item] = []
    record: dict[str, str] = {}
    tokens = list(_tokens(text))
    depth = 0
    record_depth = 0
    key = ""
    whole = True
    for (kind, value), (following, _) in zip(tokens, [*tokens[1:], ("", "")], strict=False):
        if kind == "open":
            depth += 1
        elif kind == "close":
            record_depth = 0 if depth == record_depth else record_depth
            depth -= 1
        elif kind == "cut" or depth <= 0:
            whole = False
        elif kind == "value" and following == "colon":
            key = column_key(value)
            if not record_depth:
                record_depth = depth
                record = {}
                items.append(record)
        elif kind == "value" and record_depth:
            record[key] = record.get(key) or value
        elif kind == "value":
            items.append(value)
    return items, whole and depth == 0


def _tokens(text: str) -> Iterator[tuple[str, str]]:
    if text.strip() == "character(0)":  # R's empty list
        return
    for found in _TOKEN.finditer(text):
        string, opening, closing, colon, unclosed, word = found.groups()
        if string:
            yield "value", _unescaped(string)
        elif unclosed or word == "...":
            yield "cut", ""
        elif word:
            yield "value", "" if re.fullmatch(rf"(np\.)?({_NOTHING})", word) else word
        elif opening:
            yield "open", ""
        elif closing:
            yield "close", ""
        elif colon:
            yield "colon", ""


def _unescaped(literal: str) -> str:
    if "\\" in literal and re.fullmatch(r"""(?s)(?:[^\\]|\\[\\'"/nrtxuU])*""", literal):
        with suppress(ValueError, SyntaxError):
            text = ast.literal_eval(re.sub(r"\\(.)", lambda found: "/" if found[1] == "/" else found[0], literal))
            return str(text.encode("utf-16", "surrogatepass").decode("utf-16"))
    return literal[1:-1]


def _field(item: Item, kind: str, plain: str | None = None) -> str:
    if isinstance(item, str):
        return item if plain is None else plain
    keys = (*_KEYS[kind], "name") if plain is None else _KEYS[kind]
    return next((item[key] for key in keys if item.get(key)), "")


def _lists(cells: list[list[Item]], kind: str, where: str) -> pa.Array:
    records = (item for cell in cells for item in cell if isinstance(item, dict))
    keys = dict.fromkeys(key for record in records for key in record)
    if keys and kind in ("drug", "event") and keys.keys().isdisjoint((*_KEYS[kind], "name")):
        raise InputError(
            f"{where} holds records with the fields {listed(keys, 10)}; expected one called '{kind}' or 'name'. "
            f"Rename that field, or name another column with {option(kind + '_col')}."
        )
    names = pa.array([[_field(item, kind) for item in cell] for cell in cells], pa.list_(pa.string()))
    return pa.ListArray.from_arrays(names.offsets, pc.dictionary_encode(names.values))
