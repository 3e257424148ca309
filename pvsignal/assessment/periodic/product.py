"""A product's cases up to the end of a reporting interval."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import pyarrow.compute as pc

from pvsignal.assessment.loading import LoadedInput
from pvsignal.errors import InputError, option
from pvsignal.model.jit.compiled import Flags
from pvsignal.reports.names import quoted
from pvsignal.reports.periods import period
from pvsignal.reports.reports import Reports
from pvsignal.study.cohort.dating import required_dating
from pvsignal.study.cohort.selection import among_chosen, choose_cohort
from pvsignal.study.facts.suspects import suspects_of


@dataclass(frozen=True)
class Interval:
    first: date
    last: date

    @classmethod
    def of(cls, text: str) -> "Interval":
        """From ``2021-01-01..2021-06-30``. Each end can be a year, quarter or month, and so can the whole."""
        ends = [period(end) for end in str(text).split("..")]
        start = ends[0]
        stop = ends[-1]
        if len(ends) > 2 or start is None or stop is None or start[0] > stop[1]:
            raise InputError(
                f"{option('period')} is {quoted(text)}; expected the first day and the last, such as "
                "2021-01-01..2021-06-30 or 2021Q1..2021Q2."
            )
        return cls(start[0], stop[1])

    def is_made_of(self, months: int) -> bool:
        """Whether it consists of whole months (1), quarters (3) or years (12)."""
        day_after = self.last + timedelta(1)
        return all(day.day == 1 and (day.month - 1) % months == 0 for day in (self.first, day_after))


@dataclass(frozen=True)
class Product:
    """One row of ``reports`` for each patient, dated by their first report."""

    name: str
    reports: Reports
    is_new: Flags  # received in the interval
    merged: int  # further reports of these patients
    concomitant: int  # patients who are left out, as only other drugs are suspected
    undated: int  # reports that are left out


def product_until(loaded: LoadedInput, drug: str, interval: Interval) -> Product:
    """Reports that came after the interval play no part, so that its tables stay the same in later weeks."""
    read = loaded.reports
    number = read.drugs.find(drug, "drug")
    read.drugs.tell_of_relatives([number])
    dates = required_dating(read)
    if dates.unit != "day" and not interval.is_made_of(dates.months):
        raise InputError(
            f"The reports give only the {dates.unit} in which they came. Give {option('period')} in whole ones."
        )
    as_of = loaded.settings.as_of
    until = min(as_of, interval.last) if isinstance(as_of, date) else interval.last
    cohort = choose_cohort(read, replace(loaded.settings, as_of=until))
    rows = among_chosen(cohort.reports.drugs.rows(number), cohort.chosen)
    concomitant = np.zeros(len(rows), bool)
    suspects = suspects_of(cohort.reports)
    if suspects is not None:
        suspects_it, suspects_any = suspects.opinions(rows, number)
        concomitant = suspects_any & ~suspects_it
    rows = rows[~concomitant]
    own = cohort.reports.at(rows)
    return Product(
        read.drugs.names[number],
        own,
        np.asarray(pc.greater_equal(required_dating(own).days, interval.first).fill_null(False)),
        merged=int(np.count_nonzero(np.isin(cohort.merged.into, rows))),
        concomitant=int(np.count_nonzero(concomitant)),
        undated=dates.days.take(read.drugs.rows(number)).null_count,
    )
