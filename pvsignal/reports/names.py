"""When two spellings are the same name."""

import re
import unicodedata
from collections.abc import Iterable

JOINT = " + "  # between the names of two drugs that are taken as a pair
SEPARATOR = "; "  # between the names or remarks in one cell
FULL_STOP = r"(^|\s)([^\s.]+)\.\s*$"  # FDA ends some names in one: ASPIRIN.

_INVISIBLE = dict.fromkeys(map(ord, "\0\ufeff\u200b\u2060\u00ad"))
_TYPOGRAPHY = str.maketrans("‘’“”‐‑–—−", "''\"\"-----")  # what a word processor makes of quotes and hyphens


def tidy(text: str) -> str:
    """A name as it is shown: without outer or repeated spaces and invisible marks, its accents composed."""
    if not text.isascii() or "\0" in text:
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def without_full_stop(name: str) -> str:
    return re.sub(FULL_STOP, r"\1\2", name)


def name_key(text: str) -> str:
    """What a name is matched by: the same whatever its case, spacing and Unicode form. FDA writes ^ for '.

    A full stop after a word at the end makes no other name.
    """
    if not text.isascii() or "\0" in text:
        text = unicodedata.normalize("NFKC", text.translate(_INVISIBLE)).casefold()
        text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    key = " ".join(text.lower().replace("^", "'").split())
    return key[:-1] if key.endswith(".") and (key[-2:-1].isalnum() or key.endswith(").")) else key


def column_key(text: str) -> str:
    """What a column is matched by: ``Case ID``, ``case_id`` and ``case.id`` are one."""
    return "".join(filter(str.isalnum, name_key(text)))


def quoted(value: object, width: int = 60) -> str:
    """A value from a file, fit to stand in a one-line message. A backslash stays single, as it would be typed."""
    text = str(value)
    return repr(text if len(text) <= width else text[: width - 1] + "…").replace("\\\\", "\\")


def listed(values: Iterable[object], limit: int = 30) -> str:
    """Several values for a message."""
    shown = [quoted(value) for value in values]
    more = f" and {len(shown) - limit:,} more" if len(shown) > limit else ""
    return (", ".join(shown[:limit]) or "none") + more
