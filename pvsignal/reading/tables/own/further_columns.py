"""What the less usual headings add, and what the columns of FAERS and openFDA mean for each other."""

import re

from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables.columns import Columns
from pvsignal.reports.case_fields import UNNAMED
from pvsignal.reports.column_names import COMPOSED, FURTHER, element_key
from pvsignal.reports.names import column_key

_DRUGS = "(drug|product|medication|medicine|med|substance|ingredient|vaccine)s?(names?|list|activeingredients?)?"
SUSPECT = re.compile(f"suspect(ed)?{_DRUGS}|{_DRUGS}suspect(ed)?|suspectinteractingdruglist.*")
CONCOMITANT = re.compile(
    f"(concomitant|concom|con){_DRUGS}|{_DRUGS}concomitant|concomitants?|comedications?|concomitantnotadministered.*"
)
_AGE_UNIT = re.compile(r"(\w*age\w*?)(units?|unitcode|cod|uom|u)")
_SAYS_UNIT = re.compile(r".*(year|yr|month|week|day)s?")


def add_further(columns: Columns, keys: dict[str, str], options: ReadOptions) -> None:
    """``keys`` gives the table's column for each key."""
    _add_names(columns, keys, options)
    _add_patient(columns, keys)
    _add_versions(columns, keys, options)


def _first(keys: dict[str, str], *wanted: str) -> str | None:
    return next((keys[key] for key in wanted if key in keys), None)


def _fitting(keys: dict[str, str], pattern: re.Pattern[str]) -> list[str]:
    return list(dict.fromkeys(name for key, name in reversed(keys.items()) if pattern.fullmatch(key)))


def _last_resort(keys: dict[str, str], kind: str) -> str | None:
    """Of several headings that are made of the usual words, none is guessed."""
    composed = _fitting(keys, COMPOSED[kind])
    return _first(keys, *FURTHER[kind]) or (composed[0] if len(composed) == 1 else None)


def _add_names(columns: Columns, keys: dict[str, str], options: ReadOptions) -> None:
    if columns.id is None and options.id_col is None:
        columns.id = _first(keys, *FURTHER["id"])
    if not columns.event and not options.event_col:
        name = _last_resort(keys, "event")
        if name:
            columns.event = [name]
    suspect = _fitting(keys, SUSPECT)[:1]
    every = _first(keys, *FURTHER["all_drugs"])
    if not options.drug_col and (not columns.drug or SUSPECT.fullmatch(column_key(columns.drug[0]))):
        suspect = columns.drug[:1] or suspect
        named = _last_resort(keys, "drug")
        if not named and columns.event and _first(keys, *FURTHER["count"]):  # a table of counts may say just "name"
            named = _first(keys, "name")
        columns.further = _fitting(keys, CONCOMITANT) if suspect and not every else []
        if every:
            columns.drug = [every]
        elif named and not columns.drug:
            columns.drug = [named]
        else:
            columns.drug = suspect + columns.further
    if not options.drug_col and columns.drug and not suspect and not columns.role:
        concomitant = _fitting(keys, CONCOMITANT)
        suspect = columns.drug[:1] if concomitant and len(columns.drug) == 1 else []
        columns.further = [name for name in ([every] if every else concomitant) if name not in columns.drug]
        columns.drug = columns.drug + columns.further
    plain = {columns.id, *columns.event, *columns.drug[:1]} - set(suspect)
    columns.covariates = {new: own for new, own in columns.covariates.items() if own not in plain}
    if columns.drug and not suspect:
        columns.role = columns.role or _first(keys, *FURTHER["role"])
    if columns.drug and suspect:
        columns.lists["suspect_drugs"] = suspect[0]
    name = _first(keys, *FURTHER["indications"])
    if name and name not in plain:
        columns.lists["indications"] = name
    if column_key(UNNAMED) in keys:
        columns.lists[UNNAMED] = keys[column_key(UNNAMED)]


def _add_patient(columns: Columns, keys: dict[str, str]) -> None:
    for meaning in ("received", "age", "sex"):
        name = _first(keys, *FURTHER[meaning])
        if name and meaning not in {*columns.covariates, *columns.doubts}:
            columns.covariates[meaning] = name
    age = element_key(columns.covariates.get("age", ""))
    if age and not _SAYS_UNIT.fullmatch(age):
        for unit in _fitting(keys, _AGE_UNIT):
            stem = _AGE_UNIT.sub(r"\1", column_key(unit))
            if stem == age or (stem not in keys and re.fullmatch("(patient)?(onset)?age", stem)):
                columns.covariates["age_unit"] = unit
    named = _first(keys, f"{age}unit", f"{age}units")
    if age and named and not _SAYS_UNIT.fullmatch(age):
        columns.covariates["age_unit"] = named


def _add_versions(columns: Columns, keys: dict[str, str], options: ReadOptions) -> None:
    own = column_key(columns.id or "")
    if own in ("primaryid", "isr"):
        columns.case = _first(keys, "caseid", "case", "caseidx")  # caseid_x, where tables were merged
    columns.version = _first(keys, *FURTHER["version"], *(["primaryid", "isr"] if own in ("caseid", "case") else []))
    columns.nullification = keys.get("casenullification")
    received = None if options.date_col else columns.covariates.get("received")
    for name, other in (("prodai", "drugname"), ("activesubstancename", "medicinalproduct"), ("initfdadt", "fdadt")):
        if name in keys and other in keys and keys[name] in (*columns.drug, received):
            columns.fallbacks[keys[name]] = keys[other]
