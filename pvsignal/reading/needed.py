"""The columns that a fit needs. It loads no other from a converted table, and an index holds no other."""

from collections.abc import Collection
from dataclasses import replace

from pvsignal.reading.formats.table import Table
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables.own.case_fields import field_keys, tells_of_death
from pvsignal.reports.case_fields import AS_WRITTEN, CASE_FIELDS, LEADING, LINKED_CASE, TABULATED, UNNAMED
from pvsignal.reports.column_names import candidates, keys_named
from pvsignal.reports.details import DRUG_FIELDS, NARRATIVE
from pvsignal.reports.names import column_key
from pvsignal.reports.reports import Reports

# For the strata, the counts of serious and fatal cases, the doubts, and the search for duplicates.
_ALWAYS = {"report_id", "drugs", "events", "role", "received", "year", "quarter", "month", "age", "sex", "source"}
_ALWAYS |= {"auto", "indications", UNNAMED, *CASE_FIELDS.keys() - {"onset_days", "reporter", "recovered"}}
_ALWAYS |= {"suspect_drugs", LINKED_CASE, TABULATED}


def keep_needed(tables: list[Table], named: Collection[str], options: ReadOptions) -> None:
    """``named`` are the columns that the fit's settings name. If one is not there, all stay, for the error to list."""
    always = set(map(column_key, _ALWAYS))
    asked = set(map(column_key, named))
    if any(option.endswith("_col") for option in options.given()):
        return
    sources = {key for field in CASE_FIELDS if column_key(field) in always | asked for key in field_keys(field)}
    for table in tables:
        if table.converted and table.converted.has_case_fields and asked - {"auto", "year"} <= set(table.keys):
            doubtful = map(column_key, candidates(table.header, "received"))
            table.keep_only({*always, *asked, *sources, *doubtful, *filter(tells_of_death, table.keys)})


def for_index(reports: Reports, named: Collection[str]) -> tuple[Reports, list[str]]:
    """Without the user's further columns, which may hold names or narratives; and the keys of those."""
    needed = {column_key(name) for name in (*_ALWAYS, *LEADING, "recovered")} | keys_named(named)
    keys = {name: column_key(name.removesuffix(AS_WRITTEN)) for name in reports.covariates.column_names}
    covariates = reports.covariates.select([name for name, key in keys.items() if key in needed])
    details = {NARRATIVE, *DRUG_FIELDS} & {meaning for table in reports.audit.tables for meaning in table.columns}
    left_out = set(keys.values()) - needed
    if details:
        left_out.add(NARRATIVE)
    return replace(reports, covariates=covariates), sorted(left_out)
