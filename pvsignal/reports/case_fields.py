"""What else a case says: the same names and types whatever the source."""

import pyarrow as pa

from pvsignal.reports.names import column_key

# One value for each report, null where it is unknown. A column is absent where the source never says.
CASE_FIELDS = {
    "serious": pa.string(),  # yes or no
    "fatal": pa.string(),
    "recovered": pa.string(),  # yes, recovering or no
    "onset_days": pa.float64(),
    "country": pa.string(),  # ISO 3166 alpha-2, where the name is known
    "reporter": pa.string(),
    "report_type": pa.string(),  # spontaneous, study or other
    "event_date": pa.date32(),
    "weight_kg": pa.float64(),
    "state": pa.string(),
    "lot": pa.string(),
    "sender": pa.string(),
    "sender_number": pa.string(),
    "authority_number": pa.string(),
    "literature": pa.string(),
}
# What a line listing shows first of each case.
LEADING = ("received", "age", "sex", "serious", "fatal", "onset_days", "country", "reporter")
# Any number of names for each report. Each list numbers its own names.
UNNAMED = "unnamed_drugs"  # the placeholders, such as UNK, that stood among a report's drugs
CASE_LISTS = ("indications", "suspect_drugs", UNNAMED)
# Equal on the reports that the source declares to be one case.
LINKED_CASE = "linked_case"
# Present on the reports that were made from a count. Those of one row are all alike, and are different patients.
TABULATED = "tabulated"
# After the name of a user's column that has a field's name but other words, such as Y and N.
AS_WRITTEN = " (as written)"


def field_of(name: str) -> str | None:
    """The case field for which a column holds the user's own words."""
    key = column_key(name.removesuffix(AS_WRITTEN)) if name.endswith(AS_WRITTEN) else None
    return next((field for field in CASE_FIELDS if column_key(field) == key), None)


def as_written(covariates: pa.Table) -> dict[str, pa.ChunkedArray]:
    """The columns as they are handed back: the user's own in place of the fields, which reading makes of them again."""
    fields = {name: field_of(name) for name in covariates.column_names}
    return {
        name.removesuffix(AS_WRITTEN) if field else name: covariates[name]
        for name, field in fields.items()
        if name not in fields.values()
    }
