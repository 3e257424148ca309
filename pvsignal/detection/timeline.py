"""An event's or a drug's signals as they stood at the end of each month, quarter or year."""

import calendar
import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.detection.detector import FitResult
from pvsignal.detection.fit import fit_events
from pvsignal.detection.side_by_side import MOST_THREADS, side_by_side
from pvsignal.errors import InputError, NoEstimateError, option
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.read import Source, read_with
from pvsignal.reports.deaths import asked_events
from pvsignal.reports.periods import MONTHS
from pvsignal.reports.reports import Reports
from pvsignal.study.cohort.dating import required_dating
from pvsignal.study.cohort.selection import select_reports
from pvsignal.study.settings import Settings, as_names, or_default
from pvsignal.study.strata.confounders import Adjustment
from pvsignal.table.signals import to_frame

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Timeline:
    """``pairs`` has ``as_of`` and every row of --all or, if ``drugs`` were asked for, every row of theirs.

    ``failures`` has a sentence for each fit that failed. ``adjustment`` is that of the last period.
    """

    pairs: pa.Table
    events: list[str]
    drugs: list[str]
    ends: list[date]
    failures: list[str]
    adjustment: Adjustment

    def rows(self, all_drugs: bool) -> pa.Table:
        return self.pairs if all_drugs or self.drugs else self.pairs.filter(pc.equal(self.pairs["status"], "signal"))


def timeline(
    source: Source,
    event: str | Iterable[str] | None = None,
    settings: Settings | None = None,
    *,
    every: Literal["month", "quarter", "year"] = "quarter",
    all_drugs: bool = False,
    drug: str | Iterable[str] | None = None,
) -> "pd.DataFrame":
    """``as_of``, then the rows that ``fit`` gives with that ``as_of``, for the last day of each period.

    The periods end with the one that holds the newest report, or at ``settings.as_of``. A period without signals has
    no rows. ``all_drugs`` adds the drugs that are not signals. ``drug`` gives that drug's rows as it does in ``fit``,
    from its first report on, but without topics.
    """
    if event is None and drug is None:
        raise InputError("timeline needs an event, a drug or both.")
    settings = or_default(settings)
    reports = read_with(source, ReadOptions(), for_fit=settings.columns)
    found = fit_timeline(reports, as_names(event), settings, every, drug_names=as_names(drug))
    if found.failures:
        raise NoEstimateError(found.failures[0])
    return to_frame(found.rows(all_drugs))


def fit_timeline(
    reports: Reports,
    names: Sequence[str] | None,
    settings: Settings,
    every: str,
    progress: Callable[[int, int], None] | None = None,
    drug_names: Sequence[str] | None = None,
) -> Timeline:
    if every not in MONTHS:
        raise InputError(f"every is {every!r}; expected one of {', '.join(MONTHS)}.")
    events = asked_events(reports, names or ())
    drugs = reports.drugs.find_all(drug_names or (), "drug")
    dates = required_dating(reports)
    if MONTHS[every] < dates.months:
        raise InputError(
            f"The reports give only the {dates.unit} in which they came, so they cannot be followed by the {every}. "
            f"Add {option('every', dates.unit)}."
        )
    days = np.unique(dates.days.drop_null().to_numpy(zero_copy_only=False))
    if not len(days):
        raise InputError(
            f"No report has a date, which a timeline needs. Name the date column with {option('date_col')}."
        )
    last = settings.as_of if isinstance(settings.as_of, date) else None
    ends = period_ends(days[0].item(), days[-1].item(), MONTHS[every], last)

    def fit_as_of(end: date) -> FitResult:
        return fit_events(reports, names, replace(settings, as_of=end), drug_names=drug_names)

    # Periods that add no report share a fit, and there is nothing to fit before the first case or the drug's arrival.
    known_days = np.searchsorted(days, np.array(ends, "datetime64[D]"), side="right").tolist()
    chosen = select_reports(reports, replace(settings, as_of=None, duplicates="keep", same_patient=None))
    start = _first_day(chosen, chosen.drugs.listing(drugs) if drugs else chosen.events.listing(events))
    due = {count: end for count, end in zip(known_days[:-1], ends, strict=False) if start and end >= start}
    due.pop(known_days[-1], None)
    del chosen
    report = progress or (lambda done, total: None)
    report(0, len(due) + 1)
    # The last period goes first: it checks the settings, and gives the warnings that every period would repeat.
    fits = {known_days[-1]: fit_as_of(ends[-1])}
    done = itertools.count(2)
    threads = 1 if names is None else MOST_THREADS  # a drug's events have their own threads
    earlier = side_by_side(fit_as_of, due.values(), lambda: report(next(done), len(due) + 1), threads)
    fits |= zip(due, earlier, strict=True)

    tables = []
    failures = []
    for count, end in zip(known_days, ends, strict=True):
        if count in fits:
            pairs = fits[count].pairs
            tables.append(pairs.add_column(0, "as_of", pa.repeat(pa.scalar(end), pairs.num_rows)))
            failed = (row for row in fits[count].events.to_pylist() if row["status"] == "failed")
            failures += [f"{row['event']} could not be fitted as of {end}: {row['note']}" for row in failed]
    return Timeline(
        pa.concat_tables(tables),
        [reports.events.names[event] for event in events],
        [reports.drugs.names[drug] for drug in drugs],
        ends,
        failures,
        fits[known_days[-1]].adjustment,
    )


def period_ends(first: date, newest: date, months: int, last: date | None) -> list[date]:
    """The last day of each period from the one with ``first`` to the one with ``newest``, stopping at ``last``."""
    ends: list[date] = []
    start, stop = ((day.year * 12 + day.month - 1) // months for day in (first, newest))
    for period in range(start, stop + 1):
        year, month = divmod((period + 1) * months - 1, 12)
        end = date(year, month + 1, calendar.monthrange(year, month + 1)[1])
        if last is not None and end >= last:
            return [*ends, last]
        ends.append(end)
    return ends


def _first_day(reports: Reports, among: NDArray[np.bool_]) -> date | None:
    return pc.min(required_dating(reports).days.filter(among)).as_py()
