"""The options that decide how input is read."""

import codecs
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, TypeAlias

from pvsignal.errors import InputError, option
from pvsignal.reports.names import name_key, tidy

if TYPE_CHECKING:
    import pandas as pd

SideTable: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

ROLES = ("all", "suspect")
DATE_ORDERS = ("dmy", "mdy", "ymd")
MEDDRA_LEVELS = ("hlt", "hlgt", "soc", "primary-soc", "smq-narrow", "smq-broad", "pt")
NO_SEPARATOR = NO_COLUMN = "none"
# Shells differ in how they take these marks; a word means the same in all.
SEPARATOR_WORDS = {"comma": ",", "semicolon": ";", "bar": "|", "space": " ", "tab": "\t", "newline": "\n"}


@dataclass(frozen=True, kw_only=True, eq=False)
class ReadOptions:
    """Each field is the command-line option of the same name."""

    id_col: str | None = None
    drug_col: str | None = None
    event_col: str | None = None
    date_col: str | None = None
    role_col: str | None = None
    age_col: str | None = None
    sex_col: str | None = None
    count_col: str | None = None
    date_order: str | None = None
    list_separator: str | None = None
    drug_separator: str | None = None
    event_separator: str | None = None
    encoding: str | None = None
    roles: str = "all"
    ingredients: bool = True
    save_drug_map: str | os.PathLike[str] | None = None
    drug_map: "SideTable | None" = None
    event_groups: "SideTable | None" = None
    meddra_level: str | None = None
    group: Mapping[str, Sequence[str]] | None = None
    complete_only: bool = False
    allow_gaps: bool = False
    strict: bool = False
    no_index: bool = False

    def __post_init__(self) -> None:
        for name, choices in (("roles", ROLES), ("date_order", DATE_ORDERS), ("meddra_level", MEDDRA_LEVELS)):
            value = getattr(self, name)
            if value not in choices and (value is not None or name == "roles"):
                raise InputError(f"{name} is {value!r}; expected one of {', '.join(choices)}.")
        object.__setattr__(self, "group", _as_groups(self.group))
        for kind in ("list", "drug", "event"):
            mark = getattr(self, f"{kind}_separator")
            if mark == "" or not isinstance(mark, str | None):
                raise InputError(
                    f"{option(kind + '_separator')} is {'empty' if mark == '' else repr(mark)}; expected a text, or "
                    f"one of {', '.join(SEPARATOR_WORDS)} and {NO_SEPARATOR}."
                )
            object.__setattr__(self, f"{kind}_separator", mark and SEPARATOR_WORDS.get(mark.lower(), mark))
        if self.meddra_level and self.event_groups is None:
            raise InputError(
                f"{option('meddra_level')} needs your MedDRA folder; give it with {option('event_groups')}."
            )
        if self.save_drug_map is not None and not self.ingredients:
            raise InputError(
                f"{option('save_drug_map')} saves the ingredients, so it cannot go with "
                f"{option('ingredients', False)}. Give one."
            )
        if self.save_drug_map is not None and not os.fspath(self.save_drug_map).lower().endswith(".csv"):
            raise InputError(
                f"{option('save_drug_map')} is {os.fspath(self.save_drug_map)!r}; expected a name that ends in .csv."
            )
        if self.encoding is not None:
            try:
                b"\0\0\0\0".decode(self.encoding, "ignore")
            except (LookupError, ValueError):
                raise InputError(
                    f"{option('encoding')} is {self.encoding!r}; expected a name such as utf-8, cp1252, cp932 or "
                    "utf-16."
                ) from None
            object.__setattr__(self, "encoding", codecs.lookup(self.encoding).name)

    @property
    def use_index(self) -> bool:
        """The map of drugs is saved as they are read, which an index would skip."""
        return not self.no_index and self.save_drug_map is None

    def separator(self, kind: str) -> str | None:
        """What the user says joins the names of this kind."""
        return {"drug": self.drug_separator, "event": self.event_separator}.get(kind) or self.list_separator

    def given(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        values = {field.name: (getattr(self, field.name), field.default) for field in fields(self)}
        return {
            name: value
            for name, (value, default) in values.items()
            if (value is not None if default is None else value != default)
        }


def separator_word(mark: str) -> str:
    """A separator's word, if it has one: that can be typed in any shell."""
    return next((word for word, meant in SEPARATOR_WORDS.items() if meant == mark), mark)


def _as_groups(given: object) -> dict[str, list[str]] | None:
    if given is None:
        return None
    fault = InputError(
        f"group is {given!r}; expected names and their terms, such as {{'Fits': ['Convulsion', 'Seizure']}}."
    )
    if not isinstance(given, Mapping):
        raise fault
    spellings: dict[str, str] = {}
    groups: dict[str, set[str]] = {}
    for name, listed in given.items():
        if not isinstance(listed, Iterable):
            raise fault
        terms = listed.split(";") if isinstance(listed, str) else list(listed)
        if not all(isinstance(text, str) for text in (name, *terms)) or not (tidy(name) and any(map(tidy, terms))):
            raise fault
        spelt = spellings.setdefault(name_key(name), tidy(name))
        groups.setdefault(spelt, set()).update(filter(None, map(tidy, terms)))
    return {name: sorted(groups[name]) for name in sorted(groups)} or None
