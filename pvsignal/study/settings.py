"""The options that change results, shared by everything that fits."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import pairwise
from numbers import Integral
from typing import TYPE_CHECKING, Literal

from pvsignal.errors import InputError, option
from pvsignal.reports.column_names import covariate_name
from pvsignal.study.where import looks_like_range

if TYPE_CHECKING:
    import pandas as pd

AUTO = "auto"
NONE = "none"
METHODS = ("refined", "plain")
CRITERIA = ("bic", "ebic")
DUPLICATES = ("keep", "merge")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How events are fitted. Each field is the command-line option of the same name.

    ``adjust`` names columns to allow for beside the strata of ``auto``; with ``"none"`` among them, instead of those.
    ``where`` maps a column to a condition or a list of them, each written as on the command line: ``"F"``,
    ``"18..44"``, ``">=65"``, ``"!=US"``. ``among`` is a list of drugs. ``prior`` is a file or a DataFrame
    with the columns ``drug``, ``shift`` and, optionally, ``event``; ``same_patient`` is one with
    ``report_id``, ``matched_id`` and ``same``.
    """

    method: Literal["refined", "plain"] = "refined"
    criterion: Literal["bic", "ebic"] = "bic"
    min_cases: int = 3
    adjust: Sequence[str] = (AUTO,)
    positive_only: bool = False
    prior: "str | os.PathLike[str] | pd.DataFrame | None" = None
    weight_col: str | None = None
    as_of: date | str | None = None
    where: Mapping[str, object] = field(default_factory=dict)
    age_bands: Sequence[float] | None = None
    among: Sequence[str] | None = None
    duplicates: Literal["keep", "merge"] = "merge"
    same_patient: "str | os.PathLike[str] | pd.DataFrame | None" = None

    def __post_init__(self) -> None:
        for name, choices in (("method", METHODS), ("criterion", CRITERIA), ("duplicates", DUPLICATES)):
            if getattr(self, name) not in choices:
                raise InputError(f"{name} is {getattr(self, name)!r}; expected {' or '.join(choices)}.")
        if not isinstance(self.min_cases, Integral) or self.min_cases < 1:
            raise InputError(f"min_cases is {self.min_cases!r}; expected a whole number of 1 or more.")
        if not isinstance(self.where, Mapping):
            raise InputError(f"where is {self.where!r}; expected a mapping such as {{'sex': 'F'}}.")
        object.__setattr__(self, "adjust", _as_adjustment(self.adjust))
        object.__setattr__(self, "age_bands", _as_cuts(self.age_bands))
        object.__setattr__(self, "min_cases", int(self.min_cases))
        object.__setattr__(self, "as_of", _as_date(self.as_of))
        object.__setattr__(self, "where", {name: _as_values(name, self.where[name]) for name in sorted(self.where)})
        object.__setattr__(self, "among", _as_drugs(self.among))

    @property
    def columns(self) -> list[str]:
        """The columns of the reports that these settings name."""
        return [*self.adjusted_columns, *self.where, *filter(None, [self.weight_col])]

    @property
    def stratified(self) -> bool:
        """Whether reports are compared within the strata of ``auto``."""
        return AUTO in self.adjust

    @property
    def allows_for_age(self) -> bool:
        return self.stratified or "age" in map(covariate_name, self.adjusted_columns)

    @property
    def adjusted_columns(self) -> list[str]:
        return [name for name in self.adjust if name not in (AUTO, NONE)]


def or_default(settings: Settings | None) -> Settings:
    if not isinstance(settings, Settings | None):
        raise InputError(f"settings is a {type(settings).__name__}; expected pvsignal.Settings(...).")
    return settings or Settings()


def as_names(given: str | Iterable[str] | None) -> list[str] | None:
    """Wherever Python takes several names, it also takes one."""
    if given is None:
        return None
    return [given] if isinstance(given, str) else list(given)


def _as_adjustment(given: object) -> tuple[str, ...]:
    """Sorted, and with exactly one of ``auto`` and ``none``, so that equal settings compare equal."""
    if not isinstance(given, Iterable):
        raise InputError(f"adjust is {given!r}; expected columns such as ['site'], or 'none'.")
    names = {name.strip() for name in (given.split(",") if isinstance(given, str) else given)} - {""}
    keywords = {name.casefold() for name in names} & {AUTO, NONE}
    if len(keywords) > 1:
        raise InputError(f"{option('adjust')} has both auto and none. Leave one out.")
    columns = {name for name in names if name.casefold() not in keywords}
    return tuple(sorted(columns | (keywords or {AUTO})))


def _as_cuts(given: Iterable[object] | None) -> tuple[float, ...] | None:
    if given is None:
        return None
    try:
        cuts = tuple(float(str(cut)) for cut in (given.split(",") if isinstance(given, str) else given))
    except (TypeError, ValueError):
        cuts = ()
    if not cuts or not all(low < high for low, high in pairwise((0, *cuts, 150))):
        raise InputError(f"{option('age_bands')} is {given!r}; expected rising ages in years, such as 0.5,1,2,12,65.")
    return cuts


def _as_date(value: date | str | None) -> date | None:
    if isinstance(value, datetime):
        return value.date()
    if value is None or isinstance(value, date):
        return value
    try:
        return date.fromisoformat(value)
    except (TypeError, ValueError):
        raise InputError(f"as_of is {value!r}; expected a date such as 2021-03-31.") from None


def _as_values(column: str, wanted: object) -> tuple[str, ...]:
    if not isinstance(wanted, Iterable) or isinstance(wanted, str):
        wanted = [wanted]
    if isinstance(wanted, range) and wanted and wanted.step == 1:
        wanted = [f"{wanted[0]}..{wanted[-1]}"]
    values = [str(_as_date(value) if isinstance(value, date) else value) for value in wanted]
    if looks_like_range(column, wanted):
        logging.getLogger("pvsignal").warning(
            "where takes %s as %s or %s, and nothing between. For the range, write %r.",
            *(column, *values, {column: "..".join(values)}),
        )
    return tuple(sorted(set(values)))


def _as_drugs(given: Iterable[str] | None) -> tuple[str, ...] | None:
    if given is None:
        return None
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"among is {given!r}; expected drugs such as ['HPV4', 'TDAP'].")
    return tuple(sorted(set(names))) or None
