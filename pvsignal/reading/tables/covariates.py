"""The other columns of plain tables, as one value for each report."""

import logging

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.errors import InputError
from pvsignal.reading.formats.table import one_array, stacked
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables.ages import in_years
from pvsignal.reading.tables.joining import Part
from pvsignal.reading.values.case_values import with_age_groups
from pvsignal.reading.values.cell_values import (
    E2B_SEXES,
    SEXES,
    as_age,
    as_dates,
    as_values,
    looked_up,
    one_word_for_each_sex,
)
from pvsignal.reading.values.row_groups import earliest, taken
from pvsignal.reports.case_fields import CASE_FIELDS
from pvsignal.reports.column_names import element_key
from pvsignal.reports.names import column_key, quoted

log = logging.getLogger("pvsignal")


def gather_covariates(parts: list[Part], ids: pa.Array, options: ReadOptions) -> tuple[pa.Table, dict[str, str]]:
    """The covariates, and for each column that cannot be read without guessing, the reason."""
    holders: dict[str, tuple[str, list[tuple[Part, str]]]] = {}
    for part in parts:
        for name, own in part.columns.covariates.items():
            holders.setdefault(column_key(name), (name, []))[1].append((part, own))
    unusable = {name: doubt for part in parts for name, doubt in part.columns.doubts.items() if name != "role"}
    columns = {}
    for name, held in holders.values():
        if name not in unusable and name != "age_unit":
            try:
                columns[name] = _covariate(name, held, ids, options)
            except InputError as error:
                unusable[name] = str(error)
    if "age_unit" in unusable:
        columns.pop("age", None)
        unusable["age"] = unusable.pop("age_unit")
    groups = next((name for name in columns if element_key(name) in ("agegrp", "patientagegroup")), None)
    ages = columns.get("age", pa.nulls(len(ids), pa.float64()))
    if groups and "age" not in unusable and "age_band" not in columns and pa.types.is_floating(ages.type):
        found = with_age_groups(ages, columns[groups])
        if "age_band" in found:
            columns |= found
    if "received" in unusable and (options.date_col or options.date_order):
        raise InputError(unusable["received"])
    if "received" in unusable:
        log.warning("%s Until then, the dates cannot be used.", unusable["received"])
    return pa.table(columns), unusable


def _covariate(name: str, held: list[tuple[Part, str]], ids: pa.Array, options: ReadOptions) -> pa.Array:
    where = held[0][0].where(held[0][1])
    if any(pa.types.is_nested(part.data[own].type) for part, own in held):
        raise InputError(f"{where} holds lists or objects; expected one value for each report.")
    try:
        # As one column, so that what one table shows of its dates or decimals holds for all.
        cells = stacked([in_years(part, own, options) if name == "age" else part.data[own] for part, own in held])
        sexes = _agency_sexes(cells, [part for part, _ in held]) if name == "sex" else None
        if name == "received":
            values = as_dates(cells, where, options)
        elif sexes is not None:
            values = sexes
        elif all(part.table.converted for part, _ in held) and _is_case_field(name, cells.type):
            values = cells.cast(CASE_FIELDS[name])
        else:
            values = as_age(cells, where, options) if name == "age" else as_values(cells, where)
    except pa.ArrowException:
        raise InputError(f"{where} is of a type that cannot be read; expected text, numbers or dates.") from None
    values = one_array(one_word_for_each_sex(values) if name == "sex" else values)
    report = held[0][0].report if len(held) == 1 else np.concatenate([part.report for part, _ in held])
    if len(report) == len(ids) and (report[1:] > report[:-1]).all():
        return values
    return earliest(report, len(ids), values) if name == "received" else _agreed(name, where, values, report, ids)


def _agency_sexes(cells: pa.ChunkedArray, parts: list[Part]) -> pa.Array | None:
    """In a table made from an agency's, any other code means that the sex is not known."""
    is_e2b = all(part.table.column("safetyreportid", "patientonsetage", "reactionmeddrapt") for part in parts)
    if not is_e2b and not all(part.table.column("vaersid", "primaryid") for part in parts):
        return None
    sexes = looked_up(cells, E2B_SEXES | SEXES if is_e2b else SEXES, pa.string())
    return sexes if sexes.null_count < len(sexes) else None


def _is_case_field(name: str, kind: pa.DataType) -> bool:
    return name in CASE_FIELDS and CASE_FIELDS[name] == (kind.value_type if pa.types.is_dictionary(kind) else kind)


def _agreed(name: str, where: str, values: pa.Array, report: NDArray[np.int32], ids: pa.Array) -> pa.Array:
    """The value on which a report's rows agree; empty cells have no say."""
    rows = np.flatnonzero(values.is_valid().to_numpy(zero_copy_only=False))
    some = np.full(len(ids), -1, np.int64)
    some[report[rows]] = rows
    differing = pc.not_equal(values.take(rows), values.take(some[report[rows]])).to_numpy(zero_copy_only=False)
    disputed = np.unique(report[rows[differing]])
    if len(disputed):
        fault = (
            f"{where} differs between the rows of {len(disputed):,} reports, such as {quoted(ids[disputed[0]].as_py())}"
        )
        if name not in ("age", "sex"):
            raise InputError(f"{fault}; expected one value for each report.")
        log.warning("%s. It counts as missing there.", fault)
        some[disputed] = -1
    return taken(values, some)
