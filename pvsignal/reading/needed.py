"""The columns of a converted table that a fit needs. The others are never loaded."""

from collections.abc import Collection

from pvsignal.reading.formats.table import Table
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables.own.case_fields import field_keys
from pvsignal.reports.case_fields import CASE_FIELDS, LINKED_CASE, TABULATED, UNNAMED
from pvsignal.reports.names import column_key

# For the strata, the counts of serious and fatal cases, the doubts, and the search for duplicates.
_ALWAYS = {"report_id", "drugs", "events", "role", "received", "year", "quarter", "month", "age", "sex", "source"}
_ALWAYS |= {"auto", "indications", UNNAMED, *CASE_FIELDS.keys() - {"onset_days", "reporter"}}
_ALWAYS |= {"suspect_drugs", LINKED_CASE, TABULATED}


def keep_needed(tables: list[Table], named: Collection[str], options: ReadOptions) -> None:
    """``named`` are the columns that the fit's settings name. If one is not there, all stay, for the error to list."""
    always, asked = set(map(column_key, _ALWAYS)), set(map(column_key, named))
    if any(option.endswith("_col") for option in options.given()):
        return
    sources = {key for field in CASE_FIELDS if column_key(field) in always | asked for key in field_keys(field)}
    for table in tables:
        if table.converted and table.converted.has_case_fields and asked - {"auto", "year"} <= set(table.keys):
            table.keep_only(always | asked | sources)
