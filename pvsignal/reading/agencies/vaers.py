"""VAERS: yearly tables of vaccines, symptoms and, optionally, patients. Follow-ups under one id are one report."""

import logging
from collections import Counter
from collections.abc import Callable
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.errors import InputError, option
from pvsignal.reading.agencies.agency import Agency
from pvsignal.reading.agencies.wonder import open_wonder
from pvsignal.reading.formats.decoding import WINDOWS
from pvsignal.reading.formats.table import Table, as_text, encoded
from pvsignal.reading.options import NO_SEPARATOR, ReadOptions
from pvsignal.reading.tables.ages import IMPOSSIBLE, is_lost, vaers_ages, warn_of_ages
from pvsignal.reading.tables.columns import Columns, chosen_column
from pvsignal.reading.tables.joining import Part, load
from pvsignal.reading.values.case_values import (
    by_distinct,
    case_columns,
    dose_numbers,
    one_each,
    recoveries,
    reported_days,
    stated,
    us_states,
    yes_no,
)
from pvsignal.reading.values.cell_values import OLDEST, SEXES, Column, amounts, as_dates, looked_up, whole_numbers
from pvsignal.reading.values.deaths import fatal
from pvsignal.reading.values.row_groups import earliest
from pvsignal.reports.audit import Audit
from pvsignal.reports.details import NARRATIVE, Details
from pvsignal.reports.ingredients.products import is_placeholder
from pvsignal.reports.mentions import Pairs, build_mentions
from pvsignal.reports.reports import Reports

log = logging.getLogger("pvsignal")

_SERIOUS = ("died", "lthreat", "hospital", "xstay", "disable", "birthdefect")
_CASE_COLUMNS = {
    "age_if_empty": ("cageyr", "cagemo"),
    "serious": _SERIOUS,
    "fatal": ("died", "datedied"),
    "recovered": ("recovd",),
    "onset_days": ("numdays",),
    "country": ("state",),
    "event_date": ("onsetdate",),
    "state": ("state",),
    "lot": ("vaxlot",),
    "sender_number": ("splttype",),
}
_DETAILS = {NARRATIVE: ("symptomtext",), "dose_number": ("vaxdoseseries", "vaxdose"), "manufacturer": ("vaxmanu",)}
_ALSO = ("order", *(key for keys in _CASE_COLUMNS.values() for key in keys))


def vaers_content(table: Table) -> str | None:
    """Which of VAERS's tables this is. One that someone has merged with another is a plain table."""
    marks = {"drugs": "vaxtype", "events": "symptom1", "reports": "recvdate"}
    found = [content for content, key in marks.items() if key in table.keys]
    return found[0] if "vaersid" in table.keys and len(found) == 1 else None


def read_vaers(tables: list[Table], options: ReadOptions, audit: Audit) -> Reports:
    contents = set(map(vaers_content, tables))
    for content, name in (("drugs", "VAERSVAX"), ("events", "VAERSSYMPTOMS")):
        if content not in contents:
            raise InputError(f"{tables[0].label} is from VAERS, but no {name} table is among the inputs. Add it.")
    if options.roles == "suspect":
        log.info(f"VAERS lists only suspect vaccines, so {option('roles', 'suspect')} leaves out nothing.")
    for table in tables:
        table.assume(WINDOWS)
    details = _DETAILS if audit.details.wanted else {}
    also = [*_ALSO, *(key for keys in details.values() for key in keys)]
    ids, parts = load([(table, _columns(table, options)) for table in tables], options, numeric_ids=True, also=also)
    for table in tables:
        for meaning, keys in (_CASE_COLUMNS | details).items():
            names = list(filter(None, map(table.column, keys)))
            if names:
                table.audit.columns[meaning] = ", ".join(names)
    separators = {kind: options.separator(kind) or NO_SEPARATOR for kind in ("drug", "event")}
    drugs, events = (
        build_mentions([piece.moved(part.report) for part in parts for piece in part.names(kind, separator)], len(ids))
        for kind, separator in separators.items()
    )
    if details:
        for part in parts:
            _add_details(part, ids.take(part.report), separators["drug"], audit.details)
    columns = _covariates([part for part in parts if part.columns.covariates], len(ids), options, audit)
    lots = []
    for part in parts:
        lot = part.table.column("vaxlot")
        if lot:
            lots.append(Pairs.of(part.report, encoded(stated(part.data[lot]))))
    if lots:
        columns["lot"] = build_mentions(lots, len(ids)).joined()
    basics = {name: columns[name] for name in ("received", "age", "sex") if name in columns}
    return Reports(ids, drugs, events, pa.table(basics | case_columns(columns)), audit, lists={"suspect_drugs": drugs})


def _add_details(part: Part, ids: pa.Array, separator: str, details: Details) -> None:
    def cells(key: str, rule: Callable[[Column], Column] = stated) -> Column | None:
        name = part.table.column(key)
        return rule(part.data[name]) if name else None

    narratives = cells("symptomtext")
    if narratives is not None:
        details.add_narratives(ids, narratives)
    # The older files count the doses before this one.
    doses = cells("vaxdose", lambda before: as_text(pc.add(whole_numbers(before), 1)))
    fields = {
        "lot": cells("vaxlot"),
        "dose_number": cells("vaxdoseseries", dose_numbers) if doses is None else doses,
        "manufacturer": cells("vaxmanu", _manufacturers),
    }
    for drugs in part.names("drug", separator):
        details.add_drugs(ids, drugs, fields)


def _manufacturers(names: Column) -> Column:
    return by_distinct(names, lambda name: None if is_placeholder(name) else name)


def _columns(table: Table, options: ReadOptions) -> Columns:
    columns = Columns(id=table.keys["vaersid"])
    content = vaers_content(table)
    if content == "drugs":
        columns.drug = [chosen_column(table.header, options.drug_col, table.label) or table.keys["vaxtype"]]
    elif content == "events":
        keys = [f"symptom{number}" for number in range(1, 6)]
        symptoms = [table.keys[key] for key in keys if key in table.keys]
        chosen = chosen_column(table.header, options.event_col, table.label)
        columns.event = [chosen] if chosen else symptoms
    else:
        received = chosen_column(table.header, options.date_col, table.label) or table.keys["recvdate"]
        found = {"received": received, "age": table.column("ageyrs"), "sex": table.column("sex")}
        columns.covariates = {meaning: name for meaning, name in found.items() if name}
    return columns


def _covariates(parts: list[Part], reports: int, options: ReadOptions, audit: Audit) -> dict[str, Column]:
    """The earliest date, the worst outcome, the last word on recovery; all else from the first that gives it."""
    if not parts:
        return {}
    rows = pa.concat_tables((_patients(part, options) for part in parts), promote_options="default")
    report = np.concatenate([part.report for part in parts])
    audit.duplicates_removed += len(report) - int(np.count_nonzero(np.bincount(report)))
    first = -rows["order"].to_numpy()
    columns = {"received": earliest(report, reports, rows["received"])}
    for name in rows.drop_columns(["received", "order", "age_lost"]).column_names:
        ranks = {"serious": [], "fatal": [], "recovered": [-first]}.get(name, [first])
        columns[name] = one_each(report, reports, rows[name], *ranks)
    columns["age"] = pc.coalesce(columns["age"], columns.pop("calculated_age"))
    _warn_of_lost(columns["age"].take(np.unique(report[rows["age_lost"].to_numpy()])))
    return columns


def _warn_of_lost(ages: Column) -> None:
    """``ages`` are those that the reports with an impossible one are left with."""
    warn_of_ages(Counter({IMPOSSIBLE: ages.null_count}), "VAERS")
    replaced = len(ages) - ages.null_count
    if replaced:
        log.warning(
            "Of the ages in VAERS, %s cannot be used (%s), so CAGE_YR or another submission gives the age.",
            *(f"{replaced:,}", IMPOSSIBLE),
        )


def _patients(part: Part, options: ReadOptions) -> pa.Table:
    def cells(key: str) -> Column:
        name = part.table.column(key)
        return part.data[name] if name else pa.nulls(len(part.data), pa.string())

    def ticked(key: str) -> Column:
        return looked_up(cells(key), {"y": True}, pa.bool_()).fill_null(False)

    received = part.columns.covariates["received"]
    keys = part.table.keys
    age, calculated = vaers_ages(cells("ageyrs"), cells("cageyr"), cells("cagemo"))
    lost = pc.or_kleene(is_lost(cells("ageyrs"), age), is_lost(cells("cageyr"), pc.coalesce(age, calculated)))
    columns = {
        "received": as_dates(part.data[received], part.where(received), options, usual="mdy"),
        "age": age,
        "age_lost": lost.fill_null(False),
        "calculated_age": calculated,
        "sex": looked_up(cells("sex"), SEXES, pa.string()),
        "order": whole_numbers(cells("order")).fill_null(1),
    }
    if any(key in keys for key in _SERIOUS):
        serious = reduce(pc.or_, map(ticked, _SERIOUS))
        all_asked = all(key in keys for key in _SERIOUS[:-1])  # older forms did not ask about birth defects
        columns["serious"] = yes_no(serious if all_asked else pc.if_else(serious, True, None))
    if "died" in keys or "datedied" in keys:
        columns["fatal"] = fatal(boxes=[ticked("died")], dates=[cells("datedied")])
    if "recovd" in keys:
        columns["recovered"] = recoveries(cells("recovd"))
    if "numdays" in keys:
        columns["onset_days"] = amounts(cells("numdays"), 365.25 * OLDEST)
    if "onsetdate" in keys:
        columns["event_date"] = reported_days(cells("onsetdate"), "ONSET_DATE", options.date_order or "mdy")
    if "state" in keys:
        columns["state"] = us_states(cells("state"))
        columns["country"] = pc.if_else(columns["state"].is_valid(), "US", None)
    if "splttype" in keys:
        columns["sender_number"] = stated(cells("splttype"))
    return pa.table(columns)


VAERS = Agency(
    "VAERS", vaers_content, read_vaers, open_wonder, numbering="VAERS", files=r".*vaers(vax|symptoms|data).*"
)
