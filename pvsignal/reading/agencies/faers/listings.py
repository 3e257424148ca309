"""FAERS's tables with many rows for a report, read into compact arrays: DRUG, REAC, INDI, OUTC, RPSR and THER."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.errors import InputError
from pvsignal.reading.agencies.faers.quarters import TABLE_NAMES, quarter_of
from pvsignal.reading.formats.table import Table, as_text, encoded
from pvsignal.reading.options import NO_SEPARATOR, ReadOptions
from pvsignal.reading.tables.brands import is_unstated, product_rows
from pvsignal.reading.tables.columns import chosen_column
from pvsignal.reading.values.case_values import NO_DAY, challenges, day_marks, first_marks, report_types, stated
from pvsignal.reading.values.cell_values import Column, whole_numbers
from pvsignal.reading.values.deaths import fatal
from pvsignal.reading.values.roles import NOT_GIVEN, PRIMARY, SUSPECT, is_suspect, role_ranks
from pvsignal.reading.values.row_groups import number_keys, runs
from pvsignal.reports.mentions import Pairs
from pvsignal.reports.names import FULL_STOP, quoted

Numbers = NDArray[np.int64]
_DETAILS: dict[str, tuple[str, Callable[[Column], Column]]] = {
    "lot": ("lotnum", stated),
    "dechallenge": ("dechal", challenges),
    "rechallenge": ("rechal", challenges),
}


@dataclass(frozen=True)
class Listing:
    """A table of names. The rows of ``pairs`` are places in ``keys`` and ``cases`` (0 where none is given)."""

    quarter: int
    keys: Numbers
    cases: Numbers
    pairs: Pairs


@dataclass(frozen=True)
class Drugs:
    """A DRUG table. ``doses`` has a row for each suspect drug: its place in the keys, its number and its role."""

    listing: Listing
    suspect: Listing
    doses: tuple[NDArray[np.int32], Numbers, NDArray[np.int8]]
    concomitant: int  # rows left out
    not_given: int
    products: list[pa.Table]
    details: pa.Table | None  # a report's key, a drug, and what is said of it


def places(known: Numbers, keys: Numbers) -> Numbers:
    """``np.searchsorted``, with the keys taken in order: at random, nearly every step would miss the cache."""
    order = np.argsort(keys)
    place = np.empty(len(keys), np.int64)
    place[order] = np.searchsorted(known, keys[order])
    return place


def places_or_absent(known: Numbers, keys: Numbers) -> Numbers:
    """The places of keys among those that are known, which rise; -1 for any other."""
    place = places(known, keys)
    return np.where(known.take(place, mode="clip") == keys, place, -1) if len(known) else place - 1


def numbered(table: Table, id_column: str, others: list[str | None]) -> Iterator[tuple[pa.Table, Numbers]]:
    """The rows that have a number for an id, with that number."""
    for batch in table.batches([id_column, *filter(None, others)]):
        data = batch.data
        numbers = whole_numbers(batch.data[id_column])
        if numbers.null_count:
            bad = np.flatnonzero(numbers.is_null().to_numpy(zero_copy_only=False))
            cells = zip(*(as_text(column).to_pylist() for column in data.take(bad).columns), strict=True)
            for row, (text, *rest) in zip(bad, cells, strict=True):
                if (text or "").strip("\ufeff ").lower() == id_column.lower() or not (text or any(rest)):
                    table.audit.rows -= 1  # the header over again, where files were strung together, or a blank row
                else:
                    table.audit.skip(batch.lines[int(row)], f"its {id_column} is {quoted(text or '')}, not a number")
            data = data.filter(numbers.is_valid())
            numbers = numbers.drop_null()
        yield data, numbers.to_numpy()


def keyed(table: Table, others: dict[str, str | None]) -> Iterator[tuple[pa.Table, Numbers]]:
    """The rows with their report's key: twice its id, plus one from 2012Q4 on, when the numbering began anew."""
    id_column = table.column("primaryid", "isr") or ""
    table.audit.columns = {meaning: name for meaning, name in {"id": id_column, **others}.items() if name}
    yield pa.table({meaning: pa.array([], pa.string()) for meaning in others}), np.empty(0, np.int64)
    for data, numbers in numbered(table, id_column, list(others.values())):
        if len(data):
            absent = pa.nulls(len(data), pa.string())
            cells = pa.table({meaning: data[name] if name else absent for meaning, name in others.items()})
            yield cells, 2 * numbers + ("primaryid" in table.keys)


class _Names:
    """Gathers a listing, a batch at a time."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._runs = 0
        self._keys: list[Numbers] = []
        self._cases: list[Numbers] = []
        self._rows: list[NDArray[np.int32]] = []
        self._names: list[pa.Array] = []

    def add(self, key: Numbers, cases: pa.ChunkedArray | None, names: pa.ChunkedArray) -> None:
        starts, run = runs(key)
        self._keys.append(key[starts])
        self._cases.append(key[:0] if cases is None else whole_numbers(cases.filter(starts)).fill_null(0).to_numpy())
        self._rows.append(run + self._runs)
        self._names.append(encoded(names))
        self._runs += len(self._keys[-1])

    def listing(self) -> Listing:
        pairs = Pairs.of(np.concatenate(self._rows), pa.chunked_array(self._names).combine_chunks())
        pairs = replace(pairs, spellings=_unquoted(pairs.spellings))
        return Listing(quarter_of(self._table), np.concatenate(self._keys), np.concatenate(self._cases), pairs)


def read_events(table: Table, options: ReadOptions) -> Listing:
    event = chosen_column(table.header, options.event_col, table.label) or table.column("pt")
    names = _Names(table)
    for data, key in keyed(table, {"case": table.column("caseid", "case"), "event": event}):
        names.add(key, data["case"], _text(data["event"]))
    return _with_names(names.listing(), table, options)


def read_indications(table: Table) -> Listing:
    names = _Names(table)
    for data, key in keyed(table, {"indications": table.column("indipt")}):
        names.add(key, None, _text(data["indications"]))
    return names.listing()


def read_drugs(table: Table, options: ReadOptions, with_details: bool) -> Drugs:
    columns = {"case": table.column("caseid", "case")}
    if options.drug_col and not (options.drug_col.lower() == "prod_ai" and table.column("drugname")):
        columns["drug"] = chosen_column(table.header, options.drug_col, table.label)
    else:
        columns["drug"] = table.column("prodai", "drugname")
        columns["drug_if_empty"] = table.column("prodai") and table.column("drugname")
    only_suspect = options.roles == "suspect"
    columns["role"] = chosen_column(table.header, "role_cod", table.label) if only_suspect else table.column("rolecod")
    columns["drug_number"] = table.column("drugseq")
    if options.ingredients and columns.get("drug_if_empty"):  # whoever names the column of brands wants brands
        columns |= {"product": table.column("drugname"), "ingredients": table.column("prodai")}
    told = {name: table.column(key) for name, (key, _) in _DETAILS.items() if with_details and table.column(key)}
    columns |= told
    details = []
    names = _Names(table)
    roles = []
    numbers = []
    products = []
    for data, key in keyed(table, columns):
        cells = _text(data["drug"])
        if columns.get("drug_if_empty"):
            cells = pc.if_else(is_unstated(cells, options.ingredients), _text(data["drug_if_empty"]), cells)
        names.add(key, data["case"], cells)
        if told:
            details.append(_details(data.select(list(told)), key, cells))
        if "product" in columns:
            products.append(data.select(["product", "ingredients"]))
        if only_suspect:
            is_suspect(data["role"], table.label)  # which speaks up about roles that it does not know
        roles.append(role_ranks(data["role"]))
        numbers.append(_numbers(data["drug_number"].filter(roles[-1] >= SUSPECT)))
    listing = _with_names(names.listing(), table, options)
    role = np.concatenate(roles)
    given = role != NOT_GIVEN
    suspected = role >= SUSPECT
    pairs = listing.pairs.where(suspected)
    suspect = replace(listing, pairs=ingredients(pairs, options))
    return Drugs(
        suspect if only_suspect else replace(listing, pairs=ingredients(listing.pairs.where(given), options)),
        suspect,
        (pairs.rows.astype(np.int32, copy=False), np.concatenate(numbers), role[suspected]),
        int(np.count_nonzero(given & ~suspected)) if only_suspect else 0,
        int(np.count_nonzero(~given)),
        [product_rows(*pa.concat_tables(products).columns)] if products else [],
        pa.concat_tables(details) if details else None,
    )


def _details(data: pa.Table, key: Numbers, drugs: Column) -> pa.Table:
    """Only the rows that say something."""
    fields = {name: _DETAILS[name][1](data[name]) for name in data.column_names}
    has_any = np.logical_or.reduce([np.asarray(cells.is_valid()) for cells in fields.values()])
    return pa.table({"key": key, "drug": drugs, **fields}).filter(has_any)


def read_outcomes(table: Table) -> tuple[Numbers, NDArray[np.bool_]]:
    """The keys of the rows that have an outcome, all of which are serious, and which of them are deaths."""
    keys = []
    deaths = []
    for data, key in keyed(table, {"serious": table.column("outccod", "outccode")}):
        answers = fatal(outcomes=[data["serious"]])
        assert answers is not None
        keys.append(key[np.asarray(answers.is_valid())])
        deaths.append(np.asarray(pc.equal(answers.drop_null(), "yes")))
    table.audit.columns["fatal"] = table.audit.columns["serious"]
    return np.concatenate(keys), np.concatenate(deaths)


def read_sources(table: Table) -> tuple[Numbers, NDArray[np.bool_]]:
    """The keys of the rows that give a report's source, and which of them are studies."""
    keys = []
    studies = []
    for data, key in keyed(table, {"report_type": table.column("rpsrcod")}):
        types = report_types(data["report_type"])
        keys.append(key[np.asarray(types.is_valid())])
        studies.append(np.asarray(pc.equal(types.drop_null(), "study")))
    return np.concatenate(keys), np.concatenate(studies)


def read_starts(table: Table) -> tuple[Numbers, Numbers, NDArray[np.int32]]:
    """For each course of therapy: its report's key, its drug's number, and the mark of its first day."""
    columns = {"drug_number": table.column("dsgdrugseq", "drugseq"), "onset_days": table.column("startdt")}
    rows = [(key, _numbers(data["drug_number"]), day_marks(data["onset_days"])) for data, key in keyed(table, columns)]
    keys, numbers, marks = map(np.concatenate, zip(*rows, strict=True))
    known = (marks != NO_DAY) & (numbers > 0)
    return keys[known], numbers[known], marks[known]


def first_doses(drugs: Drugs, starts: tuple[Numbers, Numbers, NDArray[np.int32]]) -> tuple[Numbers, NDArray[np.int32]]:
    """Reports' keys, and when the primary suspect drug was first taken; if that is not given, any suspect drug."""
    rows, numbers, roles = drugs.doses
    own_keys, own_numbers, marks = starts
    keys, report = number_keys(drugs.listing.keys)
    if not len(rows):
        return keys, np.full(len(keys), NO_DAY, np.int32)
    own = places_or_absent(keys, own_keys)
    doses = report[rows].astype(np.int64) << 32 | numbers
    courses = own << 32 | own_numbers
    order = np.argsort(doses, kind="stable")
    dose = order[np.minimum(np.searchsorted(doses[order], courses), len(doses) - 1)]
    suspect = doses[dose] == courses
    primary = suspect & (roles[dose] == PRIMARY)
    first = first_marks(own[primary], len(keys), marks[primary])
    fallback = first_marks(own[suspect], len(keys), marks[suspect])
    return keys, np.where(first == NO_DAY, fallback, first)


def ingredients(drugs: Pairs, options: ReadOptions) -> Pairs:
    """FDA joins the ingredients of a combination with backslashes, and ends some names in a full stop: ASPIRIN."""
    drugs = replace(drugs, spellings=pc.replace_substring_regex(drugs.spellings, FULL_STOP, r"\1\2"))
    separator = options.separator("drug") or "\\"
    return drugs if separator == NO_SEPARATOR else drugs.expanded(pc.split_pattern(drugs.spellings, separator))


def _with_names(listing: Listing, table: Table, options: ReadOptions) -> Listing:
    if pc.all(_is_blank(listing.pairs.spellings), min_count=0).as_py():
        table.settle(options.strict)
        content = table.audit.content
        raise InputError(
            f"{table.label} has no {'terms' if content == 'events' else 'drugs'}, so the quarter's reports would have "
            f"no {content}. Download the {TABLE_NAMES[content]} table again, or leave out the quarter."
        )
    return listing


def _text(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    return as_text(cells).fill_null("")


def _numbers(cells: pa.ChunkedArray) -> Numbers:
    """Drugs' numbers within their report, in 32 bits; 0 where there is none."""
    return whole_numbers(cells).fill_null(0).to_numpy() & 0xFFFF_FFFF


def _is_blank(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.or_(pc.equal(pc.binary_length(cells), 0), pc.ascii_is_space(cells))


def _unquoted(names: pa.Array) -> pa.Array:
    """A quotation mark is data; but pandas and spreadsheets, saving the file again, double it and quote the cell."""
    resaved = pc.match_substring_regex(names, r'^"[^"]*(""[^"]*)+"$')
    return pc.if_else(resaved, pc.replace_substring(pc.utf8_slice_codeunits(names, 1, -1), '""', '"'), names)
