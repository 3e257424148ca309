"""The case fields from a user's own columns. Those columns stay as they were written, for --where and --adjust."""

import logging
import re
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.errors import InputError
from pvsignal.reading.formats.table import as_text, encoded, one_array
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables.case_values import (
    HEAVIEST,
    amounts,
    countries,
    field_of_each,
    report_types,
    reported_days,
    reporters,
    stated,
    yes_no,
)
from pvsignal.reading.tables.cell_values import OLDEST, Column, as_figures, looked_up
from pvsignal.reading.tables.joining import Part
from pvsignal.reports.case_fields import AS_WRITTEN, CASE_FIELDS
from pvsignal.reports.names import column_key, listed, name_key

log = logging.getLogger("pvsignal")

# Besides the field's own name, the best first.
_NAMES = {
    "serious": "seriousness isserious seriouscase seriousreport seriousyn seriousflag caseseriousness aeser outccod",
    "fatal": "isfatal death died isdeath seriousnessdeath resultsindeath patientdied aesdth outccod outcome outcomes "
    "reactionoutcome eventoutcome caseoutcome aeout",
    "onset_days": "timetoonsetdays daystoonset ttodays latencydays numdays timetoonset tto",
    "country": "occurcountry occrcountry countrycode eventcountry reportercountry primarysourcecountry "
    "primarysourcereportercountry",
    "reporter": "reportertype reporterqualification primarysourcequalification qualification occpcod",
    "report_type": "typeofreport rpsrcod",
    "event_date": "eventdt onsetdate dateofonset reactionstartdate aestdtc",
    "weight_kg": "bodyweightkg patientweightkg patientweight wtinkgs",
    "lot": "lotnumber lotno batchnumber batchno vaxlot",
    "sender": "mfrsndr",
    "sender_number": "mfrnum companynumb splttype",
    "authority_number": "authnum authoritynumb",
    "literature": "litref literaturereference",
}
# The criteria of seriousness, as VAERS and E2B have a box for each. The first two must be there.
_CRITERIA = (
    ("died", "hospital", "lthreat", "xstay", "disable", "birthdefect"),
    tuple(
        f"seriousness{each}"
        for each in ("death", "hospitalization", "lifethreatening", "disabling", "congenitalanomali", "other")
    ),
)
_YES = "yes|y|true|t|1|serious|fatal|died|dead|death|ja|oui|si|sí|sim|はい|有|重篤"
_NO = "no|n|false|f|0|2|non-serious|non serious|nonserious|not serious|non-fatal|nonfatal|not fatal|alive|nein|nee|non"
_TRUTH = dict.fromkeys(_YES.split("|"), True) | dict.fromkeys(f"{_NO}|não|いいえ|無|非重篤".split("|"), False)
_DEATH = r"(?i)(^|[;|,'\"\[])\s*(de|fatal|death|died|dead|deceased|results in death|死亡)\s*($|[;|,'\"\]])"


def with_case_fields(
    parts: list[Part], reports: int, covariates: pa.Table, unusable: dict[str, str], options: ReadOptions
) -> pa.Table:
    """The covariates, then the case fields. A column of a field's name that is not the field gets a mark."""
    columns, fields = {name: covariates[name] for name in covariates.column_names}, {}
    for field in CASE_FIELDS:
        if field in columns and all(part.table.converted for part in parts) and _is_field(field, columns[field]):
            continue
        values = _field(field, parts, reports, options)
        same = next((name for name in (*columns, *unusable) if column_key(name) == column_key(field)), None)
        if values is not None and same == field and field in columns and columns[field].combine_chunks().equals(values):
            continue
        columns = {name + AS_WRITTEN if name == same else name: cells for name, cells in columns.items()}
        if values is not None:
            fields[field] = values
            unusable.pop(same or "", None)
    return pa.table(columns | fields)


def _is_field(field: str, column: pa.ChunkedArray) -> bool:
    """Whether a converted table's column is the field already, and not the user's own words for it."""
    if column.type != CASE_FIELDS[field]:
        return False
    if field in ("serious", "fatal"):
        return set(pc.unique(column).to_pylist()) <= {"yes", "no", None}
    if field == "onset_days":
        return (pc.min(column).as_py() or 0) >= 0
    if field in ("country", "reporter", "report_type"):
        distinct = pc.unique(column)
        return bool(_plain(field, distinct).equals(distinct))
    return True


def field_keys(field: str) -> list[str]:
    """The keys of the columns from which a case field can be made, the best first."""
    return [column_key(field), *_NAMES.get(field, "").split()]


def _field(field: str, parts: list[Part], reports: int, options: ReadOptions) -> pa.Array | None:
    """From the best column that each table has. A report is serious or fatal if any of its rows is."""
    rows, values, complete = [], [], False
    for part in parts:
        keys = {column_key(own): own for own in part.columns.covariates.values()}
        for key in (key for key in field_keys(field) if key in keys):
            if (own := _values(field, part, keys[key], options)) is not None:
                rows.append(part.report)
                values.append(one_array(own))
                complete = complete or key == "outccod"
                break
        else:
            if field == "serious" and (met := _by_criteria(part, keys)) is not None:
                rows.append(part.report)
                values.append(met)
    if not values:
        return None
    found = field_of_each(field, np.concatenate(rows), reports, pa.concat_arrays(values))
    return found.fill_null("no") if complete else found  # FAERS lists outcomes only for the serious reports


def _by_criteria(part: Part, keys: dict[str, str]) -> pa.Array | None:
    boxes = next((boxes for boxes in _CRITERIA if set(boxes[:2]) <= set(keys)), ())
    columns = [part.data[keys[box]] for box in boxes if box in keys]
    if not columns or any(pa.types.is_nested(column.type) for column in columns):
        return None
    ticked = [looked_up(column, _TRUTH, pa.bool_()).fill_null(False) for column in columns]
    return yes_no(np.logical_or.reduce([np.asarray(each) for each in ticked]))


def _values(field: str, part: Part, name: str, options: ReadOptions) -> Column | None:
    column, key = part.data[name], column_key(name)
    if pa.types.is_nested(column.type) or (key in ("timetoonset", "tto") and part.table.column(f"{key}unit")):
        return None
    values: Column | None = None
    with suppress(pa.ArrowException):
        cells = encoded(column)
        if field in ("serious", "fatal"):
            values = _answers(field, cells, key, part.where(name))
        elif field == "event_date":
            with suppress(InputError):
                values = reported_days(cells, part.where(name), options.date_order)
        elif field == "onset_days":
            days = pc.replace_substring_regex(as_text(cells.dictionary), r"(?i)\s*(days?|d)\s*$", "")
            try:
                values = amounts(as_figures(days, part.where(name)), 365.25 * OLDEST).take(cells.indices)
            except InputError as error:
                log.warning("%s Until then, the time to onset is not read.", error)
        else:
            values = _plain(field, cells.dictionary).take(cells.indices)
    return values if values is not None and values.null_count < len(values) else None


def _plain(field: str, texts: pa.Array) -> pa.Array:
    if field == "weight_kg":
        return amounts(pc.replace_substring_regex(as_text(texts), r"(?i)\s*kgs?\s*$", ""), HEAVIEST)
    if field == "country" and not pc.any(pc.match_substring_regex(as_text(texts), "^([^N].|N[^A])$")).as_py():
        texts = stated(texts)  # among countries' names, NA is not Namibia
    if field == "report_type":
        types = report_types(texts)
        # 'Initial' or 'Expedited' is another kind of type, and no fit should allow for it unasked.
        return types if {"spontaneous", "study"} & set(types.to_pylist()) else pa.nulls(len(types), pa.string())
    return {"country": countries, "reporter": reporters}.get(field, stated)(texts)


def _answers(field: str, cells: pa.DictionaryArray, key: str, where: str) -> Column | None:
    texts = cells.dictionary
    texts = pc.if_else(pc.match_substring_regex(texts, r"^\s*0(\.0)?\s*$"), "0", stated(texts))
    texts = pc.if_else(pc.match_substring_regex(texts, r"(?i)^(u|nan|<na>)$"), None, texts)
    if key == "outccod" and field == "serious":
        return yes_no(texts.is_valid()).take(cells.indices)
    if key == "outccod" or re.search("outcome|aeout", key):
        death = _DEATH.replace("(de|", "(5|5\\.0|") if key == "reactionoutcome" else _DEATH
        fatal = pc.match_substring_regex(texts, death)
        return yes_no(fatal).take(cells.indices) if key == "outccod" or pc.any(fatal).as_py() else None
    words = {name_key(text).removesuffix(".0") for text in texts.drop_null().to_pylist()}
    unknown = sorted(words if {"0", "2"} <= words else words - set(_TRUTH))
    if unknown:
        usable = 2 * len(unknown) <= len(words)
        result = f"Those reports count as not known to be {field}" if usable else f"No case is counted as {field}"
        log.log(
            logging.WARNING if usable or key == field else logging.INFO,
            *("%s has %s; expected yes or no. %s.", where, listed(unknown, 5), result),
        )
        if not usable:
            return None
    if "2" in words:
        log.info("%s was read as E2B writes it: 1 is yes, and 2 is no.", where)
    answers = yes_no(looked_up(texts, _TRUTH, pa.bool_())).take(cells.indices)
    ticked = words in ({"y"}, {"1"}) and key != field  # a box that is ticked or left empty
    return answers.fill_null("no") if ticked else answers
