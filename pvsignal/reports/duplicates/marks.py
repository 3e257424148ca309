"""The fields, other than drugs and events, that tell one patient from another."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.model.jit.compiled import Codes, Ints
from pvsignal.reports.reports import Reports

UNKNOWN = -1
NEAR, NEARLY, DIFFERENT, DIFFERENT_IN_BATCH, UNKNOWN_IN_BATCH = range(5)  # places in ``Mark.rules``
NEVER = -math.inf
SERIES = -7.0  # the weight of what marks two reports as different patients of one case series


def _text(values: pa.Array) -> pa.Array:
    spelt = pc.ascii_upper(pc.ascii_trim_whitespace(values.cast(pa.string())))
    return pc.if_else(pc.equal(spelt, ""), None, spelt).dictionary_encode().indices


def _within(values: pa.Array, low: float, high: float) -> pa.Array:
    values = values.cast(pa.float64())
    return pc.if_else(pc.and_(pc.greater_equal(values, low), pc.less_equal(values, high)), values, None)


def _age(values: pa.Array) -> pa.Array:
    """Months up to the second birthday, and completed years from then on."""
    years = _within(values, 0, 130)
    return pc.if_else(pc.less(years, 2), pc.round(pc.multiply(years, 12)), pc.add(pc.floor(years), 22))


def _kilograms(values: pa.Array) -> pa.Array:
    return pc.round(_within(values, 0.1, 700))


def _day(values: pa.Array) -> pa.Array:
    return _within(pc.add(values.cast(pa.date32()).cast(pa.int32()), 25_567), 0, 100_000)  # since 1900


def _quarter_of_day(values: pa.Array) -> pa.Array:
    return pc.add(pc.multiply(pc.year(values), 4), pc.quarter(values))


def _quarter(values: pa.Array) -> pa.Array:
    parts = pc.extract_regex(values.cast(pa.string()), r"^(?P<year>\d{4})[-_ ]?[Qq](?P<quarter>[1-4])$")
    year = pc.struct_field(parts, "year").cast(pa.int32())
    quarter = pc.struct_field(parts, "quarter").cast(pa.int32())
    return pc.add(pc.multiply(year, 4), quarter)


def _year(values: pa.Array) -> pa.Array:
    return pc.floor(_within(values, 1900, 2200))


@dataclass(frozen=True)
class Mark:
    """How a column is compared. The weights are logarithms of likelihood ratios; a missing value has none."""

    column: str
    number: Callable[[pa.Array], pa.Array]  # equal values get equal whole numbers, and near values near ones
    repeated: float  # how often two reports of one patient agree, where both have a value
    most: float  # the most that agreement can weigh
    different: float  # the weight of disagreement
    near: int = 0  # numbers this close...
    nearly: float = 0.0  # ...weigh this instead
    personal: bool = False  # whether it says something of the patient, rather than of a whole clinic or country
    identifying: bool = False  # whether it is the number of a case
    # Between two reports of one batch:
    different_in_batch: float = 0.0  # what disagreement weighs besides
    unknown_in_batch: float = 0.0  # the weight of its missing from both

    @property
    def rules(self) -> tuple[float, ...]:
        return self.near, self.nearly, self.different, self.different_in_batch, self.unknown_in_batch


MARKS = (
    Mark("age", _age, 0.9, 4.5, NEVER, near=1, nearly=-1.0, personal=True, unknown_in_batch=SERIES),
    Mark("sex", _text, 1.0, 1.0, NEVER),
    Mark("weight_kg", _kilograms, 0.8, 4.0, -3.0, near=2, personal=True),
    Mark("country", _text, 0.95, 3.0, -4.0),
    Mark("state", _text, 0.95, 3.0, -5.0),
    Mark("event_date", _day, 0.8, 6.0, NEVER, near=31, nearly=-3.0, personal=True),
    Mark("lot", _text, 0.7, 3.0, -2.0),
    Mark("sender_number", _text, 0.5, 12.0, -2.0, personal=True, identifying=True, different_in_batch=SERIES),
    Mark("authority_number", _text, 0.8, 12.0, -3.0, personal=True, identifying=True),
    Mark("literature", _text, 0.5, 3.0, 0.0),
)
# A batch is the reports of one sender, or else of one day. Like reports in it that have different numbers, or that
# say nothing of the patient, are most often a series: the people of one clinic, outbreak or article.
SENDER = Mark("sender", _text, 0.0, 0.0, 0.0)
RECEIVED = Mark("received", _day, 0.0, 0.0, 0.0)
BATCHES = (SENDER, RECEIVED)
# When it came.
PERIODS = (
    Mark("received", _quarter_of_day, 0.5, 3.0, -3.0, near=4, nearly=-0.5),
    Mark("quarter", _quarter, 0.5, 3.0, -3.0, near=4, nearly=-0.5),
    Mark("year", _year, 0.7, 3.0, -3.0, near=1, nearly=-1.0),
)


class Numbering:
    """Each mark's number on every report, worked out once: ``UNKNOWN`` where a report has none."""

    def __init__(self, size: int, work_out: Callable[[Mark], Codes | None]) -> None:
        self.size = size
        self.of = functools.cache(work_out)  # None for a mark that no report has

    def among(self, rows: Ints) -> "Numbering":
        """As if there were only these reports."""

        def work_out(mark: Mark) -> Codes | None:
            numbers = self.of(mark)
            if numbers is None:
                return None
            own = numbers[rows]
            unknown = own == UNKNOWN
            if unknown.all():
                return None
            if mark.number is _text:  # texts are numbered as they come, and that order settles ties
                return np.asarray(pa.array(own, mask=unknown).dictionary_encode().indices.fill_null(UNKNOWN))
            return own

        return Numbering(len(rows), work_out)

    def marks(self) -> dict[Mark, Codes]:
        """The marks that the reports have. The batch comes last."""
        found = self._present(MARKS) | self._present(PERIODS, 1)
        if any(mark.different_in_batch or mark.unknown_in_batch for mark in found):
            found |= self._present(BATCHES, 1) or {SENDER: np.full(self.size, UNKNOWN, np.int32)}
        return found

    def _present(self, marks: tuple[Mark, ...], most: int | None = None) -> dict[Mark, Codes]:
        found = {}
        for mark in marks:
            numbers = self.of(mark)
            if numbers is not None:
                found[mark] = numbers
            if len(found) == most:
                break
        return found


def numbering_of(reports: Reports) -> Numbering:
    return Numbering(len(reports), functools.partial(_numbers, reports))


def marks_of(reports: Reports) -> dict[Mark, Codes]:
    return numbering_of(reports).marks()


def column_of(reports: Reports, mark: Mark) -> pa.Array | None:
    named = (name for name in reports.covariates.column_names if name.casefold() == mark.column)
    return next((reports.covariates[name].combine_chunks() for name in named), None)


def _numbers(reports: Reports, mark: Mark) -> Codes | None:
    values = column_of(reports, mark)
    if values is None:
        return None
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    try:
        encoded = values.dictionary_encode()
        numbers = mark.number(encoded.dictionary)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # a user's column of this name that holds something else
        return None
    if numbers.null_count == len(numbers):
        return None
    return np.asarray(numbers.cast(pa.int32()).take(encoded.indices).fill_null(UNKNOWN))
