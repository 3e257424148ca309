"""Tables whose rows are not tied together by an id: each row is one report, or a number of reports."""

import logging
import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.errors import InputError, option
from pvsignal.reading.formats import limits
from pvsignal.reading.formats.table import as_text, encoded, is_list
from pvsignal.reading.options import NO_COLUMN, ReadOptions
from pvsignal.reading.tables.columns import chosen_column
from pvsignal.reading.tables.joining import Part, missing_column
from pvsignal.reading.values.cell_values import whole_numbers
from pvsignal.reports.case_fields import TABULATED
from pvsignal.reports.column_names import FURTHER
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.names import column_key, listed, name_key, quoted
from pvsignal.reports.reports import Reports

log = logging.getLogger("pvsignal")

LIKE_AN_ID = re.compile(r"(.*[\W_])?(id|no|nr|num|number|nummer|key|ref|reference|patient|subject)\W*|.*(subj|case)id")
_WEIGHED = 5_000_000  # beyond so many reports, a table that has ids is better left to --weight-col


def counts_of(parts: list[Part], reports: int, options: ReadOptions) -> tuple[NDArray[np.int64], list[str]] | None:
    """The number of reports that each id or row stands for, and the columns that say so; None if each is one."""
    found = [_count_column(part, options) for part in parts]
    names = [name for name in found if name]
    for part, name in zip(parts, found, strict=True):
        if part.columns.id is None and not name:
            _question_rows(part, options)
    if not names:
        return None
    if len(names) < len(parts) or sum(len(part.report) for part in parts) > reports:
        if options.count_col or parts[0].columns.id is None:
            raise InputError(
                f"The column {quoted(names[0])} holds counts of reports; expected it in every table, and one row for "
                f"each id. Leave it aside with {option('count_col', NO_COLUMN)}."
            )
        return None
    counts = np.zeros(reports, np.int64)
    for part, name in zip(parts, names, strict=True):
        counts[part.report] = _counts(part, name)
    total = sum(counts.tolist())
    if not 0 < total <= limits.COUNTED_REPORTS:
        raise InputError(
            f"{parts[0].where(names[0])} adds up to {total:,} reports; expected 1 to {limits.COUNTED_REPORTS:,}. "
            f"For more, give {option('count_col', NO_COLUMN)} and {option('weight_col', names[0])}."
        )
    log.info(
        f"%s was read as a number of reports, %s in all ({option('count_col', 'none')} leaves it aside). Counts of "
        "pairs hold no co-medication to adjust for, and a report with several drugs or events counts once for each "
        "pair.",
        *(parts[0].where(names[0]), f"{total:,}"),
    )
    return counts, names


def as_many_as_counted(reports: Reports, counts: NDArray[np.int64], names: list[str]) -> Reports:
    """Each report as many times as it counts, numbered from 1. Its count is then 1, so that it is no weight twice."""
    source = np.repeat(np.arange(len(counts), dtype=np.int32), counts)

    def copies(mentions: Mentions) -> Mentions:
        lists = pa.LargeListArray.from_arrays(mentions.starts, mentions.codes).take(source)
        return Mentions(mentions.names, lists.offsets.to_numpy().copy(), lists.values.to_numpy().copy()).in_use()

    ones = pa.repeat(1, len(source))
    own = reports.covariates
    columns = {name: own[name].take(source) for name in own.column_names} | dict.fromkeys(names, ones)
    columns[TABULATED] = pa.repeat("yes", len(source))
    return replace(
        reports,
        ids=pa.array(np.arange(1, len(source) + 1)).cast(pa.string()),
        drugs=copies(reports.drugs),
        events=copies(reports.events),
        covariates=pa.table(columns),
        unusable={name: why for name, why in reports.unusable.items() if name not in names},
        lists={name: copies(mentions) for name, mentions in reports.lists.items()},
    )


def _count_column(part: Part, options: ReadOptions) -> str | None:
    if options.count_col == NO_COLUMN or not (part.columns.drug and part.columns.event):
        return None
    if options.count_col:
        return chosen_column(part.table.header, options.count_col, part.table.label)
    flat = [own for own in part.columns.covariates.values() if not pa.types.is_nested(part.data[own].type)]
    found = [own for own in flat if column_key(own) in FURTHER["count"]]
    found = [own for own in found if _mostly_numbers(as_text(part.data[own]))]
    if not found or part.table.converted:
        return None
    if part.columns.id is None:
        if len(found) > 1:
            raise InputError(
                f"{part.table.label} has no id, and {listed(found)} could each be a number of reports. Choose one with "
                f"{option('count_col')}, or give {option('count_col', NO_COLUMN)} if each row is one report."
            )
        return found[0]
    numbers = _numbers(part, found[0])
    if numbers.null_count or pc.max(numbers).as_py() < 2 or np.bincount(part.report).max() > 1:
        return None
    if len(found) == 1 and _is_tabulated(part, found[0]) and sum(numbers.to_pylist()) <= _WEIGHED:
        return found[0]
    log.info(
        "Each row of %s is one report. If it stands for several, give %s.",
        part.table.label,
        option("count_col", found[0]),
    )
    return None


def _mostly_numbers(texts: pa.ChunkedArray) -> bool:
    return 2 * (pc.sum(pc.match_substring_regex(texts, r"^[<>\s]*-?\d[\d\s.,']*$")).as_py() or 0) > len(texts)


def _is_tabulated(part: Part, count: str) -> bool:
    """Whether each pair has one row, or one in each period, as reports hardly would."""
    others = [name for name in part.columns.covariates.values() if name != count]
    return not others or _has_each_pair_once(part, others)


def _has_each_pair_once(part: Part, others: list[str]) -> bool:
    names = [*part.columns.drug, *part.columns.event]
    if any(pa.types.is_nested(part.data[name].type) for name in names) or {"age", "sex"} & {*part.columns.covariates}:
        return False
    names += [name for name in others if column_key(name) in ("year", "quarter", "month", "period")]
    keys = pa.table({name: as_text(part.data[name]) for name in names})
    return len(keys.group_by(names).aggregate([])) == len(keys)


def _numbers(part: Part, name: str) -> pa.Array:
    texts = as_text(part.data[name])
    grouped = pc.match_substring_regex(texts, r"^\s*[1-9]\d{0,2}([,'\s\x{a0}\x{202f}]\d{3})+\s*$")
    return whole_numbers(pc.if_else(grouped, pc.replace_substring_regex(texts, r"\D", ""), texts))


def _counts(part: Part, name: str) -> NDArray[np.int64]:
    if pa.types.is_nested(part.data[name].type):
        raise InputError(f"{part.where(name)} holds lists or objects; expected a whole number of reports in each row.")
    numbers = _numbers(part, name)
    texts = as_text(part.data[name])
    unclear = pc.or_(numbers.is_null(), pc.match_substring_regex(texts, r"^\s*[1-9]\d{0,2}\.000\s*$").fill_null(True))
    if pc.any(unclear).as_py():
        raise InputError(
            f"{part.where(name)} has {quoted(texts.filter(unclear)[0].as_py() or '')}; expected a whole number of "
            f"reports in each row. Mend it, or give {option('count_col', NO_COLUMN)} if each row is one report."
        )
    return np.asarray(numbers)


def _question_rows(part: Part, options: ReadOptions) -> None:
    """Rows of one report would count as several, so a column that may be the id must be named or ruled out."""
    if options.id_col == NO_COLUMN:
        return
    if not all(is_list(part.data[name].type) for name in (*part.columns.drug, *part.columns.event)):
        for new, own in part.columns.covariates.items():
            if new not in ("received", "age") and (LIKE_AN_ID.fullmatch(name_key(own)) or _groups_rows(part, own)):
                raise InputError(
                    f"{missing_column(part.table, 'id')} Is it {quoted(own)}? If each row is one report, give "
                    f"{option('id_col', NO_COLUMN)}."
                )
    log.info(
        f"%s has no id column, so each row is one report. If it has one, give {option('id_col')}.", part.table.label
    )
    name = None if options.count_col == NO_COLUMN else _unnamed_count(part)
    if name:
        raise InputError(
            f"{part.table.label} has each pair of a drug and an event only once, as a table of counts would. If "
            f"{quoted(name)} or another column is the number of reports, name it with {option('count_col')}; if not, "
            f"give {option('count_col', NO_COLUMN)}."
        )


def _unnamed_count(part: Part) -> str | None:
    """The first column of whole numbers in a table with one row for each pair."""
    own = part.columns.covariates
    for meaning, name in own.items():
        if meaning == "received" or pa.types.is_nested(part.data[name].type):
            continue
        numbers = _numbers(part, name)
        is_whole = len(numbers) > 2 and not numbers.null_count
        if is_whole and pc.max(numbers).as_py() > 1 and pc.min(numbers).as_py() < 1000:
            return name if _has_each_pair_once(part, list(own.values())) else None
    return None


def _groups_rows(part: Part, name: str) -> bool:
    """Whether the column's values are many, and recur either only in neighbouring rows or as long codes."""
    if pa.types.is_nested(part.data[name].type):
        return False
    cells = encoded(part.data[name])
    codes = cells.indices.fill_null(-1).to_numpy()
    distinct = len(cells.dictionary)
    if not max(2, len(codes) // 30) < distinct < len(codes):
        return False
    coded = pc.all(pc.match_substring_regex(cells.dictionary, r"^[\w-]*\d{5}[\w-]*$")).as_py()
    return bool(coded or np.count_nonzero(np.diff(codes)) + 1 == distinct)
