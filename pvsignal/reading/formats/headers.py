"""Finding the header and the separator among a file's first lines."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from pvsignal.reports.names import column_key

SEPARATORS = ",\t;|$ "
_LOOKED_AT = 200
_LINE_END = re.compile(r"\r\n|\r|\n")
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*', re.I)


@dataclass(frozen=True)
class Dialect:
    """``skip`` lines, the header's among them, come before the rows."""

    separator: str
    header: list[str]
    skip: int
    quoted: bool  # every name in the header is, as R writes it


def header_row(rows: Sequence[Sequence[str]], known: Collection[str]) -> tuple[int, int]:
    """The row with the most known names, and their number. Failing those, the first row that is as full as most."""
    filled = [[cell for cell in row if cell.strip()] for row in rows[:_LOOKED_AT]]
    usual = _commonest([len(cells) for cells in filled if cells])
    full = [i for i, cells in enumerate(filled) if len(cells) >= max(min(usual, 2), (usual + 1) // 2, 1)]
    first = next(iter(full), 0)
    keys = [{column_key(cell) for cell in cells if len(cell) < 80} for cells in filled[: first + 30]]
    counts = [_count_known(row, known) for row in keys] or [0]
    at = counts.index(max(counts)) if max(counts) >= 2 else first
    return at, counts[at]


def sniff(start: str, known: Collection[str]) -> Dialect:
    """Choose the separator that gives the best-known header, and then the steadiest rows."""
    lines = _LINE_END.split(start, _LOOKED_AT)[:_LOOKED_AT]
    separators = SEPARATORS
    declared = _SEP_LINE.fullmatch(lines[0])
    if declared and declared[1].isascii() and declared[1] not in '"\0':
        separators = declared[1]
        lines[0] = ""
    choices = []
    for separator in separators:
        sign = '" "' if separator == " " else separator  # a space separates only between quoted cells
        if separator != separators[0] and not any(sign in line for line in lines):
            continue
        rows = [_cells(line, separator) for line in lines]
        at, count = header_row(rows, known)
        header = rows[at]
        body = [row for row in rows[at + 1 :] if any(row)]
        quoted = lines[at].startswith('"') and lines[at].count('"') >= 2 * len(header)
        if separator == " " and len(separators) > 1 and not (quoted and count >= 2):
            continue
        if _lacks_row_name(header, body, quoted):
            header = ["", *header]
        steady = sum(len(row) == len(header) for row in body) / max(len(body), 1)
        merit = (count if count >= 2 else 0, len(header) > 1, round(steady, 1), len(header))
        choices.append((merit, Dialect(separator, header, at + 1, quoted)))
    return max(choices, key=lambda choice: choice[0])[1]


def _count_known(keys: set[str], known: Collection[str]) -> int:
    """A name such as ``symptom1`` counts only beside one without a number, since data can look like that too."""
    plain = sum(key in known for key in keys)
    if not plain:
        return 0
    return plain + sum(key not in known and key.rstrip("0123456789") in known for key in keys)


def _cells(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=separator != " "), [])
    except csv.Error:
        return line.split(separator)


def _commonest(values: Sequence[int]) -> int:
    return Counter(values).most_common(1)[0][0] if values else 0


def _lacks_row_name(header: list[str], body: list[list[str]], quoted: bool) -> bool:
    """R's write.table numbers the rows in a column that has no place in the header."""
    widths = [len(row) for row in body]
    if _commonest(widths) != len(header) + 1 or len(header) in widths:
        return False
    names = [row[0] for row in body if len(row) > len(header)]
    counts_rows = names == [str(i + 1) for i in range(len(names))]
    return any(row[-1] for row in body) and (counts_rows or (quoted and len(set(names)) == len(names)))
