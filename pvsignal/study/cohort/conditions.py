"""Which reports meet --where, --among and --as-of, and what each weighs."""

import contextlib
import logging
from calendar import monthrange
from collections.abc import Sequence
from datetime import date
from typing import cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.errors import InputError, option
from pvsignal.model.jit.compiled import Flags
from pvsignal.reports.case_fields import field_of
from pvsignal.reports.names import column_key, listed, quoted
from pvsignal.reports.reports import Reports
from pvsignal.study.cohort.dating import required_dating
from pvsignal.study.cohort.keys import value_key
from pvsignal.study.cohort.matching import matching
from pvsignal.study.settings import Settings

log = logging.getLogger("pvsignal")


def check_names(reports: Reports, settings: Settings) -> None:
    """Refuse a mistyped column or drug now, and not after a long search for duplicates."""
    present = set(map(column_key, reports.covariates.column_names))
    for column in settings.where:
        if column_key(column) not in present:
            reports.column(column)
    for drug in settings.among or ():
        if not set(reports.drugs.meant(drug)) <= set(reports.drugs.names):
            reports.drugs.find_all([drug], "drug")


def meeting_all(reports: Reports, settings: Settings) -> Flags:
    """The reports that meet every condition."""
    keep = np.ones(len(reports), bool)
    for column, values in settings.where.items():
        keep &= _meeting(reports, column, cast(Sequence[str], values))
    if not keep.any():
        raise InputError(f"No report meets all the conditions on {listed(settings.where)}. Leave one out.")
    if settings.among:
        keep &= reports.drugs.listing(reports.drugs.find_all(settings.among, "drug"))
        if not keep.any():
            raise InputError(
                f"No report that meets {option('where')} lists any of {listed(settings.among)}. Leave one out."
            )
    if settings.as_of is None:
        return keep
    return keep & received_by(reports, cast(date, settings.as_of), keep)


def _meeting(reports: Reports, column: str, conditions: Sequence[str]) -> Flags:
    """In the user's own words for a case field, such as Y; failing those, in the field's, such as yes."""
    fields = set(map(field_of, reports.covariates.column_names)) & set(reports.covariates.column_names)
    field = next((each for each in fields if column_key(each or "") == column_key(column)), None)
    ours = None
    if field:
        with contextlib.suppress(InputError):
            ours = matching(reports.covariates[field].combine_chunks(), column, conditions)
    try:
        own = matching(reports.column(column), column, conditions)
    except InputError:
        if ours is None:
            raise
        return ours
    missed = [] if ours is None else np.flatnonzero(ours & ~own).tolist()
    if len(missed):
        log.warning(
            f"{option('where')} %s leaves out %s reports that say the same in other words, such as %s. Repeat it for "
            "those.",
            *(column, f"{len(missed):,}", quoted(reports.column(column)[missed[0]].as_py())),
        )
    return own


def received_by(reports: Reports, day: date, chosen: Flags | None = None) -> Flags:
    """By report: whether it had come by then. Undated ones among the ``chosen`` get a warning."""
    among = np.ones(len(reports), bool) if chosen is None else chosen
    dates = required_dating(reports)
    if dates.unit != "day" and (day.month % dates.months or day.day < monthrange(day.year, day.month)[1]):
        raise InputError(
            f"{option('as_of')} is {day}, but the reports give only the {dates.unit} in which they came. Give the "
            f"last day of a {dates.unit}, such as {day.year}-12-31."
        )
    undated = np.count_nonzero(among & dates.days.is_null().to_numpy(zero_copy_only=False))
    if undated and chosen is not None:
        log.warning(f"Reports with no received date are left out by {option('as_of')}: %s.", f"{undated:,}")
    known = pc.less_equal(dates.days, day).fill_null(False).to_numpy(zero_copy_only=False)
    if not (among & known).any():
        first = pc.min(dates.days.filter(among)).as_py()
        remedy = f"The first came {'on' if dates.unit == 'day' else 'by'} {first}." if first else "None has a date."
        raise InputError(f"No report had been received by {day}. {remedy}")
    return cast(Flags, known)


def weights_as_given(reports: Reports, column: str) -> NDArray[np.float64]:
    """NaN where a report has none."""
    values = reports.column(column)
    try:
        return values.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        found = next((v for v in values.unique().to_pylist() if v is not None and isinstance(value_key(v), str)), "")
        raise InputError(f"The weight column {quoted(column)} holds {quoted(str(found))}; expected numbers.") from None
