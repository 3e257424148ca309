"""``Mentions``, and how (report, spelling) pairs become them. Only distinct spellings are ever touched in Python."""

import logging
import re
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.errors import InputError, option
from pvsignal.reports.index.deferring import Deferring
from pvsignal.reports.ingredients.synonyms import Synonyms
from pvsignal.reports.names import SEPARATOR, listed, name_key, quoted, tidy
from pvsignal.reports.spelling import lookalike, nearest
from pvsignal.text import visible

if TYPE_CHECKING:
    from scipy.sparse import csr_array

log = logging.getLogger("pvsignal")

NEARLY_ALL = 0.95  # of the reports. With a name on so many, the rest are strays and no comparison group.
SLICE = 1 << 17  # of a long array, so that the copies made of it stay in the processor's cache


def tally(codes: NDArray[np.integer], size: int) -> NDArray[np.int64]:
    """``np.bincount``, a slice at a time: it would otherwise copy all the codes to 64 bits."""
    step = max(SLICE, size)
    counts = np.zeros(size, np.int64)
    for start in range(0, len(codes), step):
        counts += np.bincount(codes[start : start + step], minlength=size)
    return counts


@dataclass(frozen=True, eq=False)
class Mentions(Deferring):
    """Which names each report lists: a binary report-by-name matrix in compressed rows.

    ``names`` holds each name's commonest spelling, sorted by its matching key, so that the numbering does not depend
    on row order. Report i lists ``codes[starts[i]:starts[i + 1]]``, rising and without repeats. ``beside`` has the
    events' names if these are drugs, and the reverse, so that an error can say when the two were mixed up.
    ``with_rows`` adds ``by_name``, the same in compressed columns: where each name's reports start, and their rows.
    Drugs have ``synonyms``, unless their names are as they were given.
    """

    DEFERRED = ("starts", "codes")

    names: tuple[str, ...]
    starts: NDArray[np.int64]
    codes: NDArray[np.int32]
    beside: tuple[str, ...] = ()
    by_name: tuple[NDArray[np.int64], NDArray[np.int32]] | None = None
    synonyms: Synonyms | None = None

    def find(self, name: str, kind: str) -> int:
        """The number of a name, in any spelling. ``kind`` (drug or event) words the error."""
        number = self.number(name)
        if number is not None:
            return number
        meant = self.meant(name)
        if not meant:
            raise InputError(
                f"{quoted(name)} is a placeholder, not a drug. {option('ingredients', False)} keeps it as one."
            )
        if len(meant) > 1:
            raise InputError(f"{quoted(name)} is a combination of {listed(meant)}. Name one of them.")
        number = self.number(meant[0])
        if number is not None:
            log.info("%s counts as its ingredient, %s.", quoted(name), quoted(self.names[number]))
            return number
        missing = f"No {kind} is called {quoted(name)} among the {len(self.names):,} in the input."
        raise InputError(f"{missing} {self.advice(name, kind)}")

    def meant(self, name: str) -> tuple[str, ...]:
        """What a name that a user gives, or an earlier scan has, is called here.

        That is several names for a combination, and none for a placeholder. A name need not be on any report.
        """
        names = (name,) if self.synonyms is None or self.number(name) is not None else self.synonyms.ingredients(name)
        return tuple(map(self.spelt, names))

    def spelt(self, name: str) -> str:
        """A name in the spelling that it has here, if it is here."""
        number = self.number(name)
        return name if number is None else self.names[number]

    def find_all(self, names: Iterable[str], kind: str) -> list[int]:
        """As ``find``, for a list in which a combination stands for its ingredients. Each number comes once."""
        numbers = []
        for name in names:
            meant = self.meant(name)
            numbers += [self.find(each, kind) for each in (meant if len(meant) > 1 else [name])]
        return list(dict.fromkeys(numbers))

    def tell_of_relatives(self, numbers: Sequence[int]) -> None:
        """Whoever asks about HALOPERIDOL must not take the answer to cover HALOPERIDOL DECANOATE."""
        for number in numbers:
            words = re.compile(rf"(?<![\w-]){re.escape(self.names[number])}(?![\w(-])", re.I)
            others = [other for other, name in enumerate(self.names) if other not in numbers and words.search(name)]
            if others:
                counts = self.counts()
                others.sort(key=lambda other: -counts[other])
                log.info(
                    f"%s does not include %s. Add any with {option('drug')}, or join them with {option('drug_map')}.",
                    *(quoted(self.names[number]), listed((self.names[other] for other in others), 5)),
                )

    def number(self, name: str) -> int | None:
        """As ``find``, but None for a name that is not there."""
        key = name_key(name)
        number = bisect_left(self.names, key, key=name_key)
        if number < len(self.names) and name_key(self.names[number]) == key:
            return number
        if "\\" in name:  # it may have a control code spelt out, as `pvsignal events` prints it
            for number, each in enumerate(self.names):
                if name_key(visible(each)) == key:
                    return number
        return None

    def advice(self, name: str, kind: str) -> str:
        """What to try in place of a name that is not there."""
        other = "a drug" if kind == "event" else "an event"
        same = [each for each in self.beside if name_key(each) == name_key(name)]
        if same:
            return f"{quoted(same[0])} is {other}: give it with {option(other.split()[1])}."
        close = nearest(name, self.names)
        if close:
            return f"Did you mean {' or '.join(map(quoted, close))}?"
        alike = lookalike(name, self.beside)
        if alike:
            return f"{quoted(alike)} is {other}, and `pvsignal {kind}s` lists the {kind}s."
        if kind == "event":
            return "`pvsignal events` lists them."
        commonest = listed(self.names[i] for i in np.argsort(-self.counts())[:5])
        return f"The commonest are {commonest}; `pvsignal drugs` lists them all."

    def listing(self, codes: Sequence[int]) -> NDArray[np.bool_]:
        """By report: whether it lists any of these names."""
        found = np.zeros(len(self.starts) - 1, bool)
        if self.by_name or len(codes) == 1:
            for code in codes:
                found[self.rows(code)] = True
        else:
            wanted = np.zeros(len(self.names), bool)
            wanted[list(codes)] = True
            found[np.searchsorted(self.starts, np.flatnonzero(wanted[self.codes]), "right") - 1] = True
        return found

    def rows(self, code: int) -> NDArray[np.int64]:
        """The reports that list a name, rising."""
        if self.by_name:
            starts, rows = self.by_name
            return rows[starts[code] : starts[code + 1]].astype(np.int64)
        return np.searchsorted(self.starts, np.flatnonzero(self.codes == int(code)), "right") - 1

    def matrix(self) -> "csr_array":
        """Reports x names, with a 1 of eight bits for each mention."""
        from scipy.sparse import csr_array

        starts = self.starts.astype(np.int32) if len(self.codes) < 2**31 else self.starts  # or codes are copied
        return csr_array((np.ones(len(self.codes), np.int8), self.codes, starts), (len(starts) - 1, len(self.names)))

    def with_rows(self) -> "Mentions":
        """With ``by_name``."""
        turned = self.matrix().tocsc()
        return replace(self, by_name=(turned.indptr.astype(np.int64), turned.indices.astype(np.int32, copy=False)))

    def counts(self) -> NDArray[np.int64]:
        """The number of reports that list each name."""
        return np.diff(self.by_name[0]) if self.by_name else tally(self.codes, len(self.names))

    def sizes(self) -> NDArray[np.int64]:
        """The number of names on each report."""
        return np.diff(self.starts)

    def take(self, mask: NDArray[np.bool_]) -> "Mentions":
        sizes = self.sizes()
        return Mentions(self.names, np.append(0, np.cumsum(sizes[mask])), self.codes[np.repeat(mask, sizes)])

    def at(self, rows: NDArray[np.integer]) -> "Mentions":
        first = self.starts[rows]
        sizes = self.starts[rows + 1] - first
        starts = np.append(0, np.cumsum(sizes))
        return Mentions(self.names, starts, self.codes[np.repeat(first - starts[:-1], sizes) + np.arange(starts[-1])])

    def in_use(self) -> "Mentions":
        """Without the names that are on no report."""
        used = self.counts() > 0
        names = tuple(name for name, kept in zip(self.names, used, strict=True) if kept)
        return Mentions(names, self.starts, (np.cumsum(used, dtype=np.int32) - 1)[self.codes])

    def lists(self, start: int, stop: int) -> pa.ListArray:
        """The names on a range of reports, dictionary-encoded."""
        starts = self.starts[start : stop + 1]
        names = pa.DictionaryArray.from_arrays(self.codes[starts[0] : starts[-1]], pa.array(self.names, pa.string()))
        return pa.ListArray.from_arrays((starts - starts[0]).astype(np.int32), names)

    def joined(self) -> pa.Array:
        """Each report's names as one text; null where it has none."""
        texts = pc.binary_join(self.lists(0, len(self.starts) - 1).cast(pa.list_(pa.string())), SEPARATOR)
        return pc.if_else(pc.equal(texts, ""), None, texts)


@dataclass(frozen=True)
class Pairs:
    """Row ``rows[i]`` lists ``spellings[codes[i]]``. A row may recur, and a spelling may be blank or unused."""

    rows: NDArray[np.integer]
    codes: NDArray[np.integer]
    spellings: pa.Array

    @classmethod
    def of(cls, rows: NDArray[np.integer], names: pa.Array) -> "Pairs":
        """From one name, or null, for each of ``rows``."""
        if not pa.types.is_dictionary(names.type):
            names = pc.dictionary_encode(names)
        codes = names.indices
        if codes.null_count:
            rows = rows[codes.is_valid().to_numpy(zero_copy_only=False)]
            codes = codes.drop_null()
        return cls(rows, codes.to_numpy(), names.dictionary.cast(pa.string()))

    @classmethod
    def within(cls, mentions: Mentions) -> "Pairs":
        rows = np.repeat(np.arange(len(mentions.starts) - 1, dtype=np.int32), mentions.sizes())
        return cls(rows, mentions.codes, pa.array(mentions.names, pa.string()))

    def where(self, keep: NDArray[np.bool_]) -> "Pairs":
        return self if keep.all() else Pairs(self.rows[keep], self.codes[keep], self.spellings)

    def moved(self, target: NDArray[np.integer]) -> "Pairs":
        """Row r becomes row ``target[r]``, or is dropped where that is negative."""
        rows = target[self.rows]
        return Pairs(rows, self.codes, self.spellings).where(rows >= 0)

    def expanded(self, parts: pa.ListArray) -> "Pairs":
        """Spelling s is replaced by the names in ``parts[s]``, of which there may be any number."""
        names = pc.dictionary_encode(pc.fill_null(parts.flatten(), ""))
        lists = pa.ListArray.from_arrays(pc.subtract(parts.offsets, parts.offsets[0]), names.indices).take(self.codes)
        rows = np.repeat(self.rows, np.diff(lists.offsets.to_numpy()))
        return Pairs(rows, lists.flatten().to_numpy(), names.dictionary)

    def mapped(self, rule: Callable[[str], Iterable[str]]) -> "Pairs":
        parts = [list(rule(spelling or "")) for spelling in self.spellings.to_pylist()]
        return self.expanded(pa.array(parts, pa.list_(pa.string())))


def build_mentions(pieces: list[Pairs], reports: int) -> Mentions:
    """Merge the pieces, emptying the list as it goes so that their memory is freed.

    A spelling's commonness is the number of reports that use it, so that neither layout nor repeats affect it.
    """
    raw = pc.dictionary_encode(
        pa.concat_arrays([pa.array([], pa.string()), *(p.spellings for p in pieces)]).fill_null("")
    )
    shown = [tidy(spelling) for spelling in raw.dictionary.to_pylist()]
    keyed = ((name_key(spelling), spelling) for spelling in set(shown))
    ordered = sorted((key, spelling) for key, spelling in keyed if key)
    number = {spelling: i for i, (_, spelling) in enumerate(ordered)}
    renumber = np.array([number.get(spelling, -1) for spelling in shown], np.int32)[raw.indices.to_numpy()]

    cells = _distinct(_cells(pieces, renumber))
    uses = tally(_codes(cells), len(ordered))
    names, name_of = _commonest(ordered, uses.tolist())
    if len(names) < len(ordered):
        _codes(cells)[:] = name_of[_codes(cells)]
        cells = _distinct(cells)
    starts = np.zeros(reports + 1, np.int64)
    for start in range(0, len(cells), SLICE):
        rows = _rows(cells[start : start + SLICE])
        starts[rows[0] + 1 : rows[-1] + 2] += np.bincount(rows - rows[0])
    return Mentions(names, np.cumsum(starts, out=starts), _codes(cells).copy())


# A cell is one 64-bit number, the row above the code, so that one sort orders both.
def _codes(cells: NDArray[np.int64]) -> NDArray[np.int32]:
    return cells.view("<i4")[0::2]


def _rows(cells: NDArray[np.int64]) -> NDArray[np.int32]:
    return cells.view("<i4")[1::2]


def _cells(pieces: list[Pairs], renumber: NDArray[np.int32]) -> NDArray[np.int64]:
    cells = np.empty(sum(len(piece.rows) for piece in pieces), "<i8")
    filled = 0
    first = 0  # the piece's first place in ``renumber``
    while pieces:
        piece = pieces.pop(0)
        rows = piece.rows
        codes = renumber[first : first + len(piece.spellings)][piece.codes]
        first += len(piece.spellings)
        if codes.min(initial=0) < 0:
            rows = rows[codes >= 0]
            codes = codes[codes >= 0]
        part = cells[filled : filled + len(rows)]
        _rows(part)[:] = rows
        _codes(part)[:] = codes
        filled += len(rows)
    return cells[:filled]


def _distinct(cells: NDArray[np.int64]) -> NDArray[np.int64]:
    if (cells[1:] > cells[:-1]).all():
        return cells
    by_row = 1000 * np.count_nonzero(_rows(cells)[1:] < _rows(cells)[:-1]) < len(cells)
    cells.sort(kind="stable" if by_row else "quicksort")  # the first is several times faster on what is nearly in order
    new = np.append(True, cells[1:] != cells[:-1])
    return cells if new.all() else cells[new]


def _commonest(ordered: Sequence[tuple[str, str]], uses: Sequence[int]) -> tuple[tuple[str, ...], NDArray[np.int32]]:
    """Each key's commonest spelling (in a tie, one that is not all capitals), and the name of each spelling."""
    names: list[str] = []
    name_of = np.full(len(ordered), -1, np.int32)
    last_key = None
    best = (0, False)
    for i, (key, spelling) in enumerate(ordered):
        if not uses[i]:
            continue
        merit = (uses[i], not spelling.isupper())
        if key != last_key:
            names.append(spelling)
            last_key = key
            best = merit
        elif merit > best:
            names[-1] = spelling
            best = merit
        name_of[i] = len(names) - 1
    return tuple(names), name_of
