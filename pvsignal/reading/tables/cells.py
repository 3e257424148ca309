"""From a column of drugs or events to (row, name) pairs: lists, joined cells, or one name a cell."""

import logging
import re
from collections import Counter
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.errors import InputError, option
from pvsignal.reading.formats import limits
from pvsignal.reading.formats.table import as_text, encoded, is_list
from pvsignal.reading.options import NO_SEPARATOR, separator_word
from pvsignal.reports.mentions import Pairs, tally
from pvsignal.reports.names import name_key, quoted

log = logging.getLogger("pvsignal")

_UNASKED = {",": "commas", "\n": "line breaks", "\t": "tabs", " ": "spaces"}
_SAMPLE = 20_000
_SHIELD = "\uffff"  # no character
# Words that follow a comma in a substance's name: MAGNESIUM OXIDE, HEAVY.
DESCRIBING = (
    r"(?:(?:\w+(?:ated|i[sz]ed|ified|hydrate)|\w*(?:basic|hydrous)|human|porcine|bovine|equine|recombinant|live|dried|"
    r"adsorbed|refined|diluted?|liposomal|colloidal|heavy|light|liquid|soft|white|yellow|natural|synthetic|virgin) ?)+"
)
# MedDRA's preferred terms that have a comma of their own; and the commas of 2,5%, 1,000 IU and 2,4-dinitrophenol.
_WITH_COMMA = (
    r"(?i)\b(hallucinations?, ?(visual|auditory|olfactory|tactile|gustatory|synaesthetic|mixed)|"
    r"(disorder|schizophrenia|condition), ?\w+ type|hernia, ?(obstructive|gangrenous)|ear, ?nose and throat[^,]*|"
    r"protein, ?quantitative|type, ?(uncomplicated|with de\w+)|lymphoma, ?follicular grade i, ?ii, ?iii[^,]*|"
    r"\d+,\d+(-\w|\s?(%|(mg|mcg|g|ml|iu|units?)\b))([^,]|,\d)*|"
    rf"\w+, {DESCRIBING}(, {DESCRIBING})*)"
)
_CAPITAL = r"(?<=[a-z]) +(?=[A-Z][a-z])"


def _listed_names(column: pa.ChunkedArray, rows: NDArray[np.int32], where: str) -> list[Pairs]:
    """From a column of lists. Their items are never split further."""
    if pa.types.is_nested(column.type.value_type):
        raise _not_names(where)
    pieces = []
    start = 0
    for chunk in column.chunks:
        sizes = pc.list_value_length(chunk).fill_null(0).to_numpy()
        pieces.append(Pairs.of(np.repeat(rows[start : start + len(chunk)], sizes), encoded(chunk.flatten())))
        start += len(chunk)
    return pieces


def column_names(
    column: pa.ChunkedArray,
    rows: NDArray[np.int32],
    where: str,
    separator: str | None,
    one_row_each: bool,
    kind: str | None = None,
) -> list[Pairs]:
    """From any column. ``one_row_each`` says that no report has a second row, so cells are likely to be lists.

    Where the ``kind`` is drug or event, cells that look like lists of another sort are questioned.
    """
    if is_list(column.type):
        return _listed_names(column, rows, where)
    if pa.types.is_nested(column.type):
        raise _not_names(where)
    if pa.types.is_dictionary(column.type) and not pa.types.is_string(column.type.value_type):
        column = as_text(column)
    cells = Pairs.of(rows, encoded(column))
    texts = cells.spellings.fill_null("")
    if separator == NO_SEPARATOR:
        return [cells]
    texts = _unwrapped(texts)
    cells = Pairs(cells.rows, cells.codes, texts)
    separators = [separator] if separator else _separators(texts, where)
    used = sum(map(partial(_cells_with, texts), separators))
    if kind == "event" and not used and not separator:
        _check_terms_are_apart(texts, where)
    if kind and not (separator and used):
        for mark in _UNASKED:
            if _cells_with(texts, mark) > used * (10 if mark == " " else 1):
                _question_lists(cells, mark, where, one_row_each, kind or "")
    if not used:
        return [cells]
    for other in separators[1:]:
        texts = pc.replace_substring(texts, other, separators[0])
    lists = split_names(texts, separators[0])
    limits.check_list(where, pc.max(pc.list_value_length(lists)).as_py() or 0)  # before rows multiply it
    return [cells.expanded(lists)]


def between_commas(cell: str) -> list[str]:
    """The terms in a list that is joined by commas."""
    return [term.replace(_SHIELD, ",") for term in _shielded(cell, ",").split(",")]


def _check_terms_are_apart(texts: pa.Array, where: str) -> None:
    """A capital starts a new term in 'No adverse event Pyrexia', but not where all are written as 'Back Pain'."""
    examples = texts.filter(pc.match_substring_regex(texts, r"^[^,•\n]*[a-z] +[A-Z][a-z][^,•\n]*$"))
    has_small_words = pc.any(pc.match_substring_regex(examples, r" [a-z]{5}")).as_py()
    if 4 * len(examples) < len(texts) or not has_small_words:
        return
    lists = [[part.strip() for part in re.split(_CAPITAL, text)] for text in examples[:_SAMPLE].to_pylist()]
    seen = Counter(part for parts in lists for part in set(parts))
    seen.update(pc.utf8_trim_whitespace(texts).to_pylist())
    likely = [parts for parts in lists if sum(seen[part] > 1 for part in parts) > 1]
    phrases = [part for parts in likely for part in parts if re.search(" [a-z]{5}", part)]
    if 2 * len(likely) > len(lists) and 10 * len(phrases) >= len(likely):
        raise InputError(
            f"{where} has terms joined by spaces, such as {quoted(' '.join(likely[0]))}, and a term has spaces of its "
            f"own. Name the columns that hold one term each with {option('event_col')}, or export it again with ; "
            f"between the terms. If each cell is one term, give {option('event_separator', NO_SEPARATOR)}."
        )


def _not_names(where: str) -> InputError:
    return InputError(
        f"{where} holds tables, objects or lists of lists in its cells; expected names, or lists of names. "
        "Give each a row of its own, as R's unnest() and pandas's explode() do."
    )


def _cells_with(texts: pa.Array, mark: str) -> int:
    return int(pc.sum(pc.match_substring(texts, mark)).as_py() or 0)


def _unwrapped(texts: pa.Array) -> pa.Array:
    """Spark and PostgreSQL print a list as [A, B] or {A,B}, where a comma may still be part of a name."""
    wrapped = pc.match_substring_regex(texts, r"(?s)^(\[.*\]|\{.*\}|)$")
    if not pc.all(wrapped).as_py() or not pc.any(pc.match_substring_regex(texts, "[,;|]")).as_py():
        return texts
    return pc.utf8_slice_codeunits(texts, 1, -1)


def split_names(texts: pa.Array, mark: str) -> pa.ListArray:
    """At each mark that is not inside a name's own brackets, or a term's own comma."""
    if not re.search(r"[()\s]", mark.strip() or " "):
        inside = pc.match_substring_regex(texts, rf"\([^)]*{re.escape(mark.strip())}.*\)")
        if mark.strip() == ",":
            inside = pc.or_(inside, pc.match_substring_regex(texts, _WITH_COMMA))
        if pc.any(inside).as_py():
            safe = [_shielded(text, mark) for text in texts.filter(inside).to_pylist()]
            lists = pc.split_pattern(pc.replace_with_mask(texts, inside, pa.array(safe, texts.type)), mark)
            return pa.ListArray.from_arrays(lists.offsets, pc.replace_substring(lists.values, _SHIELD, mark))
    return pc.split_pattern(texts, mark)


def _shielded(text: str, mark: str) -> str:
    """Only innermost brackets shield: a name that was cut short may leave one open."""
    whole = (f"{_WITH_COMMA}(?= *(,|$))|" if mark.strip() == "," else "") + r"(?<=.)\([^()]*\)"
    return re.sub(whole, lambda found: found[0].replace(mark, _SHIELD), text)


def _separators(texts: pa.Array, where: str) -> list[str]:
    """Whichever of | and ; the column uses. Where one cell has both, the rarer is part of a name."""
    has = {mark: pc.match_substring(texts, mark) for mark in "|;"}
    used = sorted((mark for mark in has if pc.any(has[mark]).as_py()), key=lambda mark: -pc.sum(has[mark]).as_py())
    if len(used) == 2:
        used = used[:1] if pc.any(pc.and_(*has.values())).as_py() else used
        log.warning(
            f"%s has both ';' and '|', and was split at %s. Choose with {option('list_separator')}.",
            *(where, " and ".join(map(repr, used))),
        )
    return used


def _question_lists(cells: Pairs, mark: str, where: str, one_row_each: bool, kind: str) -> None:
    """Names contain these marks too, but the parts of such a name seldom occur as names by themselves."""
    texts = cells.spellings.fill_null("")
    split = split_names(texts, mark)
    marked = pc.list_value_length(split).to_numpy() > 1
    uses = tally(cells.codes, len(texts))
    share = uses[marked].sum() / max(uses.sum(), 1)
    examples = sorted(texts.filter(marked & (uses > 0)).to_pylist())
    examples = examples[:: len(examples) // _SAMPLE + 1]
    lists = [[name_key(part) for part in text.split(mark) if part.strip()] for text in examples]
    alone = set(map(name_key, texts.filter(~marked).to_pylist()))
    seen = Counter(part for parts in lists for part in set(parts) if mark != " ")  # words recur in any names
    likely = [
        text
        for text, parts in zip(examples, lists, strict=True)
        if len(parts) > 1 and all(part in alone or seen[part] > 2 for part in parts)
    ]
    mostly = 2 * len(likely) > len(examples) and (mark != " " or uses[marked].sum() >= 3)
    parts = [part in alone for parts in lists for part in parts]
    common = share >= 0.25 if mark != " " else len(parts) >= 50 and sum(parts) >= 0.7 * len(parts)
    if mostly or ((one_row_each or mark == "\n") and common):
        message = (
            f"{where} looks like lists joined by {_UNASKED[mark]}, such as {quoted((likely or examples)[0])}. Split "
            f"them with {option('list_separator', separator_word(mark))} ({option(kind + '_separator')} for the "
            f"{kind}s alone) or keep them whole with {option('list_separator', NO_SEPARATOR)}."
        )
        if mark != " " or (share >= 0.1 and one_row_each):
            raise InputError(message)
        log.warning("%s They were kept whole.", message)
