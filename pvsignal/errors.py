"""The errors that pvsignal raises on purpose, and how a message names an option.

Each message gives the value, what was expected and the remedy.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager

_names_flags = False  # for the whole process, since a command's threads write messages too
_other_spelling: dict[str, str] = {}  # of each option that has been named


class PvsignalError(Exception):
    """The base of every error that pvsignal explains in words."""


class InputError(PvsignalError, ValueError):
    """A file, name or setting cannot be used as given."""


class NoEstimateError(PvsignalError):
    """The estimate asked for does not exist on these data."""


class FolderBusyError(PvsignalError):
    """Another scan is writing to the folder."""


def option(keyword: str, value: str | bool | None = None) -> str:
    """An option as its reader would type it: ``--roles suspect`` in a command, and ``roles='suspect'`` in Python.

    Every error, warning and note names options through this. What goes into a table must not depend on who asked, and
    so does not call this.
    """
    as_flag = _as_flag(keyword, value)
    as_keyword = f"`{keyword}`" if value is None else f"`{keyword}={value!r}`"
    own, other = (as_flag, as_keyword) if _names_flags else (as_keyword, as_flag)
    _other_spelling[own] = other
    return own


def _as_flag(keyword: str, value: str | bool | None) -> str:
    name = keyword.replace("_", "-")
    if value is False:
        return f"--no-{name}"
    if value is None or value is True:
        return f"--{name}"
    needs_quotes = not re.fullmatch(r"[\w.,=-]+", value)
    return f'--{name} "{value}"' if needs_quotes else f"--{name} {value}"


def for_both_readers(message: str) -> list[str]:
    """A note that an index keeps, as a command gives it and as Python does. ``for_this_reader`` picks one."""
    respelt = message
    for own in sorted(_other_spelling, key=len, reverse=True):
        if own.startswith("--") == _names_flags:
            respelt = respelt.replace(own, _other_spelling[own])
    return [message, respelt] if _names_flags else [respelt, message]


def for_this_reader(spellings: list[str]) -> str:
    return spellings[0] if _names_flags else spellings[-1]


@contextmanager
def naming_flags() -> Iterator[None]:
    """For as long as a command runs."""
    global _names_flags
    before = _names_flags
    _names_flags = True
    try:
        yield
    finally:
        _names_flags = before
