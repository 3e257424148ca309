"""Which column is which, from the names that people give them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from pvsignal.errors import InputError, option
from pvsignal.reading.options import NO_COLUMN, ReadOptions
from pvsignal.reports.column_names import FURTHER, KNOWN, TIERS, candidates
from pvsignal.reports.names import column_key, listed, name_key, quoted, tidy

_NUMBERED = re.compile(r"(.*\D)\d+")
_ROW_INDEX = re.compile(r"unnamed\d+|index|level0|x|x1|1|obs|rownames?")
COLUMN_OPTIONS = {"received": "date_col"} | {
    meaning: f"{meaning}_col" for meaning in ("id", "drug", "event", "role", "age", "sex", "count")
}


@dataclass
class Columns:
    """What a table's columns hold. ``covariates`` maps the name that each will have to the table's name for it."""

    id: str | None = None
    drug: list[str] = field(default_factory=list)
    event: list[str] = field(default_factory=list)
    role: str | None = None
    covariates: dict[str, str] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)
    lists: dict[str, str] = field(default_factory=dict)  # as ``covariates``, for indications and suspect drugs
    case: str | None = None  # where the id is that of one version of a case
    version: str | None = None
    nullification: str | None = None  # E2B's mark of a case that its sender has withdrawn
    fallbacks: dict[str, str] = field(default_factory=dict)  # for a column, the one that serves where it is empty
    further: list[str] = field(default_factory=list)  # those of ``drug`` that are read only if they hold names
    details: dict[str, str] = field(default_factory=dict)  # the narrative, and what is said of a row's drug
    guessed: list[str] = field(default_factory=list)  # drug or event, if their columns are so only as indicators

    def used(self) -> list[str]:
        names = [self.id, *self.drug, *self.event, self.role, *self.covariates.values(), *self.lists.values()]
        names += [self.case, self.version, self.nullification, *self.fallbacks.values(), *self.details.values()]
        return [name for name in dict.fromkeys(names) if name is not None]

    def described(self) -> dict[str, str]:
        chosen = {"id": self.id, "drug": ", ".join(self.drug), "event": ", ".join(self.event), "role": self.role}
        return {meaning: name for meaning, name in (chosen | self.covariates | self.lists).items() if name}


def given_columns(options: ReadOptions) -> dict[str, str]:
    """The columns that the user named, by meaning."""
    named = {meaning: getattr(options, keyword) for meaning, keyword in COLUMN_OPTIONS.items()}
    return {meaning: name for meaning, name in named.items() if name not in (None, NO_COLUMN)}


def known_names(options: ReadOptions) -> frozenset[str]:
    """The keys of the names by which a header row is told from a title."""
    given = [part for name in given_columns(options).values() for part in (name, *name.split(","))]
    composed = ("aelab", "druglab", "aename", "meddrapreferredterm", "eventterms", "reactionterms", "productnames")
    further = {*FURTHER["drug"], *FURTHER["event"], *FURTHER["all_drugs"], *composed, *map(column_key, given)}
    return KNOWN | (further - {""})


def _named(header: Sequence[str], name: str) -> list[str]:
    """The columns that a name given by the user means; its exact spelling settles a tie."""
    return [name] if name in header else [each for each in header if column_key(each) == column_key(name)]


def has_column(header: Sequence[str], name: str) -> bool:
    return bool(_several(header, name))


def _several(header: Sequence[str], name: str) -> list[str]:
    """One column, a numbered family, those that fit a pattern with *, or several of these joined by commas."""
    if "*" in name and name not in header and "," not in name:
        return [each for each in header if fnmatchcase(name_key(each), name_key(name).replace("[", "[[]"))]
    found = ("*" not in name or name in header) and _named(header, name)
    if found or "," not in name:
        return found or _numbered(header, [frozenset([column_key(name)])])
    each = [_several(header, part.strip()) for part in name.split(",")]
    return list(dict.fromkeys(column for columns in each for column in columns)) if all(each) else []


def chosen_column(header: Sequence[str], name: str | None, where: str) -> str | None:
    """The column that the user named, if any, in a table that must have it."""
    if name is not None and not _named(header, name):
        raise InputError(f"{where} has no column {quoted(name)}; expected one of {listed(header)}.")
    return None if name is None else _named(header, name)[0]


def _numbered(header: Sequence[str], stems: Sequence[frozenset[str]]) -> list[str]:
    """A family such as ``drug1``, ``drug2`` ..."""
    matches = {name: _NUMBERED.fullmatch(column_key(name)) for name in header}
    for tier in stems:
        found = [name for name, match in matches.items() if match and match[1] in tier]
        if found:
            return found
    return []


def recognise(header: Sequence[str], options: ReadOptions, where: str) -> Columns:
    """Give each column its meaning. A column named by the user wins where the table has it."""
    columns = Columns()
    chosen = _given(header, options, where)
    free = [name for name in header if not any(name in names for names in chosen.values())]
    for meaning in TIERS:
        if not chosen.get(meaning) and not (meaning == "id" and options.id_col == NO_COLUMN):
            chosen[meaning] = _usual(free, meaning, columns, header, where)
    columns.id, columns.role = (next(iter(chosen.get(meaning, ())), None) for meaning in ("id", "role"))
    columns.drug = chosen["drug"]
    columns.event = chosen["event"]
    columns.covariates = {each: chosen[each][0] for each in ("received", "age", "sex") if chosen[each]}
    columns.role = columns.role if columns.drug else None
    taken = {*columns.used(), *chosen["age_unit"]}
    reserved = {"reportid", "drugs", "events", "ageunit", *map(column_key, (*columns.covariates, *columns.doubts))}
    others = {}
    for position, name in enumerate(header):
        key = "" if name.startswith("__index_level_") else column_key(name)
        if name != name.rstrip() and key and name not in taken:
            columns.doubts.setdefault(tidy(name), f"{where} has two columns named {quoted(tidy(name))}. Rename one.")
        elif name not in taken and key and not (position == 0 and _ROW_INDEX.fullmatch(key)):
            others[f"input_{tidy(name)}" if key in reserved else tidy(name)] = name
    columns.covariates |= others
    return columns


def _given(header: Sequence[str], options: ReadOptions, where: str) -> dict[str, list[str]]:
    given = {meaning: name for meaning, name in given_columns(options).items() if meaning != "count"}
    chosen = {meaning: _named(header, name) if "*" not in name else [] for meaning, name in given.items()}
    for meaning, found in chosen.items():
        if len(found) > 1:
            raise InputError(f"{_doubt(where, meaning, found)} The columns are {listed(header)}.")
    for meaning in sorted({"drug", "event"} & set(given), key=lambda meaning: (given[meaning] == "*", meaning)):
        others = {name for other, names in chosen.items() if other != meaning for name in names}
        found = _several(header, given[meaning])
        if "*" in given[meaning]:  # a pattern leaves the columns that have another meaning
            others |= {name for other in TIERS if other != meaning for name in candidates(header, other)}
            found = [name for name in found if name not in others and column_key(name)]
        chosen[meaning] = found
    return chosen


def _doubt(where: str, meaning: str, found: list[str]) -> str:
    remedy = (
        f"Choose one with {option(COLUMN_OPTIONS[meaning])}." if meaning in COLUMN_OPTIONS else "Rename all but one."
    )
    return f"{where}: the {meaning} column could be {' or '.join(map(quoted, found))}. {remedy}"


def _usual(free: list[str], meaning: str, columns: Columns, header: Sequence[str], where: str) -> list[str]:
    found = candidates(free, meaning)
    keys = sorted(map(column_key, found))
    if keys in (["caseid", "primaryid"], ["caseid", "isr", "primaryid"], ["drugname", "prodai"]):  # as FAERS has them
        found = [name for name in found if column_key(name) == keys[-1]]
    if len(found) > 1:
        if meaning in ("id", "drug", "event"):
            raise InputError(f"{_doubt(where, meaning, found)} The columns are {listed(header)}.")
        columns.doubts[meaning] = _doubt(where, meaning, found)
        return []
    if meaning in ("drug", "event"):
        return found + _numbered(free, [frozenset(map(column_key, found))] if found else TIERS[meaning])
    return found
