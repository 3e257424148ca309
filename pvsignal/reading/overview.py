"""What is in the reports, and how they were read."""

import logging
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.errors import InputError, option
from pvsignal.reading.read import Source, read_reports
from pvsignal.reports.case_fields import as_written
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.names import quoted
from pvsignal.reports.spelling import containing

COUNTED = {"event": "cases", "drug": "reports"}

log = logging.getLogger("pvsignal")


def name_table(mentions: Mentions, kind: str, least: int, match: str | None) -> pa.Table:
    counted = COUNTED[kind]
    if not isinstance(least, int | np.integer) or least < 1:
        raise InputError(f"min_{counted} is {least!r}; expected a whole number of 1 or more.")
    names = mentions.names
    counts = mentions.counts()
    matches = containing(match, names) if match else [True] * len(names)
    order = [i for i in np.argsort(-counts, kind="stable") if counts[i] >= least and matches[i]]
    if match and not any(matches):
        log.info(
            "None of the %s %ss contains %s. %s", f"{len(names):,}", kind, quoted(match), mentions.advice(match, kind)
        )
    elif not order:
        log.info(
            "None of the %s %ss is left by %s and %s.",
            *(f"{len(names):,}", kind, option("match"), option(f"min_{counted}")),
        )
    return pa.table({kind: pa.array([names[i] for i in order], pa.string()), counted: counts[order]})


def inspect(source: Source) -> dict[str, Any]:
    """The account of a reading, as ``pvsignal inspect --format json`` prints it."""
    reports = read_reports(source)
    covariates = {name: _described(column) for name, column in as_written(reports.covariates).items()}
    lists = {
        name: {"names": len(mentions.names), "missing": int(np.count_nonzero(mentions.sizes() == 0))}
        for name, mentions in reports.lists.items()
    }
    return reports.audit.as_json() | {"covariates": covariates, "unusable": dict(reports.unusable), "lists": lists}


def _described(column: pa.ChunkedArray) -> dict[str, Any]:
    if pa.types.is_string(column.type):
        return {"type": "text", "missing": column.null_count, "levels": pc.count_distinct(column).as_py()}
    if pa.types.is_date(column.type):
        low, high = (end.cast(pa.string()).as_py() for end in pc.min_max(column).values())
        return {"type": "date", "missing": column.null_count, "min": low, "max": high}
    return {"type": "number", "missing": column.null_count, **pc.min_max(column.filter(pc.is_finite(column))).as_py()}
