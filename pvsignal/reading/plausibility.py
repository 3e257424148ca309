"""After any reading: does the result look like reports? Only the distinct names are examined, so this is cheap."""

import logging
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.errors import InputError, option
from pvsignal.reading.options import NO_SEPARATOR, ReadOptions, separator_word
from pvsignal.reports.mentions import NEARLY_ALL, Mentions
from pvsignal.reports.names import name_key, quoted
from pvsignal.reports.reports import Reports

log = logging.getLogger("pvsignal")

_NOTABLE = 0.05  # of all mentions: real names have odd marks too, but rarely
_SAMPLE = 5_000
_PLACEHOLDER = (
    r"(?i)^([-?.*_/ 0–—]+|\[\]|n/a|#n/a|<na>|nan|none|null|\\n|nil|missing|true|false|yes|no|unk|unknown|"
    r"not (available|applicable|reported|specified|stated)|不明|なし)$"
)
_DEBRIS = {
    "markup": r"</?[a-zA-Z]+ ?/?>|&(#\d+|[a-z]{2,5});|_x000[AD]_|^[•▪●]",
    "the marks of a printed list": r"""^\{|^\[[^\]]*$|^\[[^\]]*\]$|^[^\[]*\]$|^['"].*['"]$|['"]: """,
    "a number from a list": r"^\d{1,2}[.)] \pL",
    "half of a pair of brackets": r"^[^(]*\)$|\([^)]*$",
    "a role or an outcome": r"(?i)[-(\[] ?(not )?(suspect(ed)?|concomitant|interacting|recover(ed|ing)|"
    r"resolv(ed|ing))\b|\([SCI] - ",
}
_MARKS = (";", "|", "\\", "/", "+", "&", " and ", "、", "，", "；", "~", "#", "$", "*", ":", " - ")
_IN_COMBINATIONS = ("\\", "/", "+", "&", " and ", ":", " - ")
_OPTIONS = {"received": "date_col", "age": "age_col", "sex": "sex_col"}


def check_plausible(reports: Reports, options: ReadOptions) -> None:
    """Warn of each sign that the input was misread, with its cause and remedy."""
    from_cells = reports.audit.source == "table" and all(table.format != "parquet" for table in reports.audit.tables)
    for kind, mentions in (("drug", reports.drugs), ("event", reports.events)):
        if len(mentions.codes):
            names = pa.array(mentions.names, pa.string())
            counts = mentions.counts()
            for warning in _placeholder(kind, names, counts):
                log.warning("%s", warning)
            warning = next(_odd_names(kind, names, counts, options, from_cells), "")
            if warning:
                log.warning("%s", warning)
    for warning in (*_same_names(reports), *_empty_columns(reports)):
        log.warning("%s", warning)
    _note_one_product(reports)
    _note_one_event(reports)


def _matching(names: pa.Array, pattern: str) -> NDArray[np.bool_]:
    return np.asarray(pc.match_substring_regex(names, pattern))


def _commonest(names: pa.Array, counts: NDArray[np.int64], among: NDArray[np.bool_]) -> str:
    return quoted(names[int(np.argmax(counts * among))].as_py())


def _placeholder(kind: str, names: pa.Array, counts: NDArray[np.int64]) -> Iterator[str]:
    common = np.flatnonzero(counts >= min(counts.max(), _NOTABLE * counts.sum()))
    for i in common[_matching(names.take(common), _PLACEHOLDER)]:
        yield (
            f"{quoted(names[i].as_py())} was read as {'a drug' if kind == 'drug' else 'an event'} (in {counts[i]:,} "
            f"of the reports), but looks like a mark for none. Empty those cells, or name another column with "
            f"{option(kind + '_col')}."
        )


def _odd_names(
    kind: str, names: pa.Array, counts: NDArray[np.int64], options: ReadOptions, from_cells: bool
) -> Iterator[str]:
    """The likeliest cause comes first."""
    total = counts.sum()
    mapping = option("drug_map" if kind == "drug" else "event_groups")
    for what, pattern in _DEBRIS.items():
        odd = _matching(names, pattern)
        if counts[odd].sum() >= _NOTABLE * total:
            yield (
                f"Many {kind}s' names hold {what}, such as {_commonest(names, counts, odd)}, so one {kind} may count "
                f"as several. Check {option(kind + '_col')} and {option('list_separator')}, or rename them with "
                f"{mapping}."
            )
    joined = None if options.separator(kind) == NO_SEPARATOR else _joined(names, counts)
    if joined:
        mark, example = joined
        fault = (
            f"Many {kind}s look like lists joined by {mark!r}, such as {quoted(example)}. Split them with "
            f"{option(kind + '_separator', separator_word(mark))}, or keep them whole with "
            f"{option(kind + '_separator', NO_SEPARATOR)}."
        )
        # A drug's name may join ingredients. An agency's names and true lists are past splitting.
        if from_cells and (kind == "event" or mark not in _IN_COMBINATIONS):
            raise InputError(fault)
        yield fault
    odd = _matching(names, r"\S ?[(\[].*[)\]]$")
    if kind == "event" and 2 * counts[odd].sum() > total:
        stems = pc.count_distinct(pc.replace_substring_regex(names, r" ?[(\[].*$", "")).as_py()
        if stems <= 0.75 * len(names):
            yield (
                f"Most events end in a remark in brackets, such as {_commonest(names, counts, odd)}, which makes "
                f"{len(names):,} events of {stems:,}. Remove the remarks, or join them with {mapping}."
            )
    if total >= 30 and len(names) >= (0.9 if total >= 300 else 0.99) * total:
        yield (
            f"Nearly every {kind} is named only once ({len(names):,} names in {total:,} mentions), such as "
            f"{quoted(names[len(names) // 2].as_py())}. If that is free text or a code for the row, name another "
            f"column with {option(kind + '_col')}; if it is a list, give {option('list_separator')}."
        )


def _joined(names: pa.Array, counts: NDArray[np.int64]) -> tuple[str, str] | None:
    """A mark that many names hold, between parts that recur; and such a name. One mark may be a combination's."""
    some = np.flatnonzero(_matching(names, "|".join(map(re.escape, _MARKS))))
    if counts[some].sum() < _NOTABLE * counts.sum():
        return None
    for mark in _MARKS:
        least = 1 if mark in ";|；、" else 2
        marked = some[np.asarray(pc.count_substring(names.take(some), mark)) >= least]
        # FDA joins the ingredients of a combination with backslashes, and one drug in twenty has three or more.
        if counts[marked].sum() < (0.25 if mark == "\\" else _NOTABLE) * counts.sum():
            continue
        texts = names.take(marked[:: len(marked) // _SAMPLE + 1]).to_pylist()
        lists = [{name_key(part) for part in text.split(mark)} - {""} for text in texts]
        seen = Counter(part for parts in lists for part in parts)
        lower = pc.utf8_lower(names)
        alone = set(lower.filter(pc.is_in(lower, pa.array(list(seen), pa.string()))).to_pylist())
        likely = [
            text
            for text, parts in zip(texts, lists, strict=True)
            if len(parts) > 1 and all(part in alone or seen[part] > 1 for part in parts)
        ]
        if 3 * len(likely) >= len(texts):
            return mark, likely[0]
    return None


def _same_names(reports: Reports) -> Iterator[str]:
    if len(reports.drugs.names) > 1 and reports.drugs.names == reports.events.names:
        yield f"The drugs and the events have the same names. Check {option('drug_col')} and {option('event_col')}."


def _empty_columns(reports: Reports) -> Iterator[str]:
    """An agency's field may be blank throughout a few reports."""
    for name, keyword in _OPTIONS.items():
        if name in reports.covariates.column_names and reports.covariates[name].null_count == len(reports):
            for table in reports.audit.tables:
                own = table.columns.get(name)
                if own and (reports.audit.source == "table" or len(reports) >= 20):
                    remedy = (
                        f"name another with {option(keyword)}" if "table" in reports.audit.source else "export it again"
                    )
                    yield (
                        f"No report has a value for {name!r}: the column {quoted(own)} of {table.file} holds none "
                        f"that can be read. Check it, or {remedy}."
                    )
                    break


def _note_one_product(reports: Reports) -> None:
    """An export for one product, which may go by several salts or strengths."""
    found = _on_nearly_all(reports.drugs, len(reports)) if len(reports) > 1 else None
    if found:
        name, listing = found
        log.log(
            logging.WARNING if len(reports) >= 20 else logging.INFO,
            "%s %s reports list %s, as in an export for one product, so there is no comparison group: no "
            "signal for it can be found or ruled out. `pvsignal cases`, `events` and `duplicates` still work. For "
            "signals, add the reports of other products.",
            "All" if listing == len(reports) else f"{listing:,} of the",
            f"{len(reports):,}",
            quoted(name),
        )


def _note_one_event(reports: Reports) -> None:
    counts = reports.events.counts()
    if len(reports) >= 20 and len(counts) > 1 and counts.max() >= NEARLY_ALL * len(reports):
        log.warning(
            "%s of the %s reports list %s, as in an export for one reaction, so there is no comparison group: no "
            "signal for it can be found or ruled out, and other events are compared only among its cases. For "
            "signals, add the reports of other reactions.",
            *(f"{counts.max():,}", f"{len(reports):,}", quoted(reports.events.names[int(np.argmax(counts))])),
        )


def _on_nearly_all(drugs: Mentions, reports: int) -> tuple[str, int] | None:
    counts = drugs.counts()
    if 4 * counts.max(initial=0) < reports:
        return None
    name = drugs.names[int(np.argmax(counts))]
    family = np.arange(len(counts)) == np.argmax(counts)
    lower = pc.utf8_lower(pa.array(drugs.names, pa.string()))
    stem = pc.index(lower, name.lower().split()[0]).as_py()
    if stem >= 0:
        name = drugs.names[stem]
        family |= np.asarray(pc.or_(pc.equal(lower, lower[stem]), pc.starts_with(lower, f"{name.lower()} ")))
    if counts[family].sum() < NEARLY_ALL * reports:
        return None
    listing = np.count_nonzero(np.diff(np.append(0, np.cumsum(family[drugs.codes]))[drugs.starts]))
    return (name, int(listing)) if listing >= NEARLY_ALL * reports else None
