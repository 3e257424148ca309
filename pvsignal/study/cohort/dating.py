"""When each report was received, as closely as the input says: by the day, or only by month, quarter or year."""

from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.reports.names import column_key
from pvsignal.reports.periods import MONTHS, period
from pvsignal.reports.reports import Reports


@dataclass(frozen=True)
class Dating:
    """``days`` holds the day by which each report had come: with a ``unit`` other than day, its period's last."""

    days: pa.Array
    unit: str

    @property
    def months(self) -> int:
        return MONTHS.get(self.unit, 1)


def dating(reports: Reports) -> Dating | None:
    """From ``received``, or else from the finest of the columns ``month``, ``quarter`` and ``year`` that is dates."""
    present = {column_key(name) for name in reports.covariates.column_names}
    if "received" in present:
        return Dating(reports.column("received"), "day")
    for unit in MONTHS:
        if unit not in present:
            continue
        values = reports.column(unit)
        days = _last_days(values, unit)
        if days is None and unit != "year" and "year" in present:
            parts = (_texts(reports.column("year")), pc.utf8_ltrim(_texts(values), "Qq"))
            days = _last_days(pc.binary_join_element_wise(*parts, "-" if unit == "month" else "Q"), unit)
        if days is not None:
            return Dating(days, unit)
    return None


def required_dating(reports: Reports) -> Dating:
    """Without dates, the error is that of asking for ``received``."""
    return dating(reports) or Dating(reports.column("received"), "day")


def _texts(values: pa.Array) -> pa.Array:
    return values.cast(pa.string())


def _last_days(values: pa.Array, unit: str) -> pa.Array | None:
    """None unless every value that is given is a period of this length."""
    encoded = (values if pa.types.is_integer(values.type) else _texts(values)).dictionary_encode()
    ends = []
    for text in _texts(encoded.dictionary).to_pylist():
        span = period(text)
        if span is None or span[0] == span[1] or span[1].month - span[0].month + 1 != MONTHS[unit]:
            return None
        ends.append(span[1])
    return pa.array(ends, pa.date32()).take(encoded.indices) if ends else None
