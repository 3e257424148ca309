"""Lists of events, by name or by a pattern with ``*``: those to leave out, and those to watch."""

import codecs
import glob
import logging
import os
import re
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TypeAlias

from pvsignal.errors import InputError, option
from pvsignal.reports.names import listed, name_key
from pvsignal.study.settings import as_names
from pvsignal.topics.grave import DESIGNATED

Terms: TypeAlias = "os.PathLike[str] | str | Iterable[str]"


def lines_of(content: bytes, path: object) -> list[str]:
    utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path} is not UTF-8 text; expected one event a line. Save it as UTF-8.")
    return [line.strip() for line in text.splitlines() if line.strip()]


def read_terms(terms: "Terms | None") -> list[str]:
    """From a file with one term a line, or as they are given. Text is a file if there is one of that name."""
    if isinstance(terms, os.PathLike) or (isinstance(terms, str) and os.path.isfile(terms)):
        return lines_of(Path(terms).read_bytes(), terms)
    return [str(term) for term in as_names(terms) or ()]


def names_dme(watch: object) -> bool:
    """Whether this asks for the designated medical events. A file of that name wins."""
    return isinstance(watch, str) and watch.casefold() == "dme" and not os.path.isfile(watch)


def read_watched(watch: "Terms | None") -> list[str]:
    return list(DESIGNATED) if names_dme(watch) else read_terms(watch)


def match_terms(terms: Sequence[str], names: Sequence[str], keyword: str | None = None) -> tuple[list[int], list[str]]:
    """The numbers of the names that a term matches, and the terms that match none.

    A list is often longer than the events reported so far, so only one that matches nothing at all is a warning.
    Without the ``keyword`` of the option that gave it, nothing is said.
    """
    keys = {name_key(name): number for number, name in enumerate(names)} if terms else {}
    found: set[int] = set()
    idle = []
    for term in dict.fromkeys(terms):
        key = name_key(re.sub(r'^"(.*)"$', r"\1", term))  # as a spreadsheet saves a name with a comma
        numbers = [keys[each] for each in (key, name_key(term)) if each in keys]
        if "*" in key:
            pattern = "*".join(map(glob.escape, key.split("*")))  # ? and [ are plain letters in a term
            numbers += [number for name, number in keys.items() if fnmatchcase(name, pattern)]
        found.update(numbers)
        if not numbers:
            idle.append(term)
    if idle and keyword:
        logging.getLogger("pvsignal").log(
            logging.INFO if found else logging.WARNING,
            "No report has an event that matches %s, of %s. Check the spelling with `pvsignal events --match`.",
            listed(idle, 5),
            option(keyword),
        )
    return sorted(found), idle
