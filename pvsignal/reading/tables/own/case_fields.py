"""The case fields from a user's own columns. Those columns stay as they were written, for --where and --adjust."""

import logging
import re
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.errors import InputError
from pvsignal.reading.formats.table import as_text, encoded, is_list, one_array
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables import entries
from pvsignal.reading.tables.joining import Part
from pvsignal.reading.tables.own.agency_lists import EU_REACTIONS
from pvsignal.reading.values.case_values import (
    HEAVIEST,
    TRUTH,
    by_distinct,
    countries,
    days_in,
    field_of_each,
    kilograms,
    recoveries,
    report_types,
    reported_days,
    reporters,
    serious_if_fatal,
    stated,
    us_states,
    yes_no,
)
from pvsignal.reading.values.cell_values import OLDEST, Column, amounts, as_figures, looked_up, years_in
from pvsignal.reading.values.deaths import E2B_FATAL, fatal
from pvsignal.reports.case_fields import AS_WRITTEN, CASE_FIELDS
from pvsignal.reports.column_names import element_key
from pvsignal.reports.names import column_key, listed, name_key

log = logging.getLogger("pvsignal")

# Besides the field's own name, the best first.
_NAMES = {
    "serious": "seriousness isserious seriouscase seriousreport seriousyn seriousflag caseseriousness aeser outccod",
    "recovered": "recovd outcome outcomes reactionoutcome eventoutcome caseoutcome aeout",
    "onset_days": "timetoonsetdays daystoonset ttodays latencydays numdays timetoonset tto latency",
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
# Every column that may tell of a death counts. A table may have one for each of a report's events.
_DEATH_BOX = re.compile(r"((is|patient|seriousness|resultsin)?(fatal|death|died)|aesdth)(yn|flag)?\d*")
_DEATH_DATE = re.compile(r"datedied|(patient)?death(date|dt)|dateofdeath|dthdtc")
_OUTCOME = re.compile(
    rf"(outccode?|(reaction|event|case|patient|ae)?outcomes?|aeout|seriousnesscriteria)\d*|{EU_REACTIONS.pattern}"
)
_IN_RECORDS = r"""reactionoutcome['"]?: ?['"]?5"""  # as openFDA's reactions are printed


def with_case_fields(
    parts: list[Part], reports: int, covariates: pa.Table, unusable: dict[str, str], options: ReadOptions
) -> pa.Table:
    """The covariates, then the case fields. A column of a field's name that is not the field gets a mark."""
    columns = {name: covariates[name] for name in covariates.column_names}
    fields = {}
    deaths = _field("fatal", parts, reports, options)
    for field in CASE_FIELDS:
        is_converted = field in columns and all(part.table.converted for part in parts)
        if is_converted and field not in ("serious", "fatal") and _is_field(field, columns[field]):
            continue
        values = deaths if field == "fatal" else _field(field, parts, reports, options)
        if field == "serious" and values is not None and deaths is not None:
            values = serious_if_fatal(values, deaths)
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
    if field == "onset_days":
        return (pc.min(column).as_py() or 0) >= 0
    if field in ("country", "reporter", "report_type", "recovered"):
        distinct = pc.unique(column)
        return bool(_plain(field, distinct).equals(distinct))
    return True


def tells_of_death(key: str) -> bool:
    return any(pattern.fullmatch(key) for pattern in (_DEATH_BOX, _DEATH_DATE, _OUTCOME))


def field_keys(field: str) -> list[str]:
    """The keys of the columns from which a case field can be made, the best first."""
    return [column_key(field), *_NAMES.get(field, "").split()]


def _field(field: str, parts: list[Part], reports: int, options: ReadOptions) -> pa.Array | None:
    """A report is serious or fatal if any of its rows is."""
    found = [(part.report, _of_part(field, part, options)) for part in parts]
    rows = [report for report, values in found if values is not None]
    if not rows:
        return None
    values = pa.concat_arrays([one_array(values) for _, values in found if values is not None])
    each = field_of_each(field, np.concatenate(rows), reports, values)
    # FAERS lists outcomes only for the serious reports.
    is_complete = field in ("serious", "fatal") and any(part.table.column("outccod") for part in parts)
    return each.fill_null("no") if is_complete else each


def _of_part(field: str, part: Part, options: ReadOptions) -> Column | None:
    """From the best column that the table has."""
    if field == "fatal":
        return _deaths(part)
    keys = {element_key(own): own for own in part.columns.covariates.values()}
    if field == "weight_kg" and {"wt", "wtcod"} <= set(keys):
        return kilograms(part.data[keys["wt"]], part.data[keys["wtcod"]])
    if field == "country" and "state" in keys and part.table.column("vaersid") and field not in keys:
        return pc.if_else(us_states(part.data[keys["state"]]).is_valid(), "US", None)
    found = (_values(field, part, keys[key], options) for key in field_keys(field) if key in keys)
    usable = (values for values in found if values is not None)
    best = next(usable, None)
    if best is not None:  # where the event's country is not given, the reporter's serves
        return pc.coalesce(best, *usable) if field == "country" else best
    if field != "serious":
        return None
    for name in part.columns.event:
        if EU_REACTIONS.fullmatch(column_key(name)) and not pa.types.is_nested(part.data[name].type):
            return by_distinct(part.data[name], entries.eu_serious)
    return _by_criteria(part, keys)


def _deaths(part: Part) -> Column | None:
    """A column of outcomes counts only if it has a death somewhere, since 'outcome' may mean anything."""
    boxes = []
    outcomes = []
    dates = []
    for name in dict.fromkeys([*part.columns.covariates.values(), *part.columns.event]):
        key = element_key(name)
        is_event = name in part.columns.event
        cells = _flat(part.data[name]) if tells_of_death(key) or key in ("patientreaction", "reactions") else None
        if cells is None:
            continue
        if EU_REACTIONS.fullmatch(key):
            outcomes.append(by_distinct(cells, entries.eu_outcomes))
        elif is_event:
            printed = pc.match_substring_regex(as_text(cells), _IN_RECORDS)
            if pc.any(printed).as_py():
                boxes.append(printed)
        elif _DEATH_BOX.fullmatch(key):
            answers = _answers("fatal", encoded(cells), key, part.where(name))
            if answers is not None and answers.null_count < len(answers):
                boxes.append(answers)
        elif _DEATH_DATE.fullmatch(key):
            dates.append(cells)
        elif _OUTCOME.fullmatch(key):
            told = fatal(outcomes=[cells], codes=E2B_FATAL if key.startswith("reactionoutcome") else None)
            if key.startswith("outccod") or pc.any(pc.equal(told, "yes")).as_py():
                boxes.append(told)
    found = fatal(boxes=boxes, outcomes=outcomes, dates=dates)
    if found is None or found.null_count == len(found):
        return None
    return found if boxes or outcomes else found.fill_null("no")


def _flat(column: pa.ChunkedArray) -> Column | None:
    """As text, with a list's items joined."""
    if is_list(column.type) and pa.types.is_struct(column.type.value_type):
        return pa.array([str(cell) for cell in column.to_pylist()], pa.string())
    if is_list(column.type) and not pa.types.is_nested(column.type.value_type):
        lists = one_array(column.cast(pa.list_(pa.string())))
        return pc.binary_join(pa.ListArray.from_arrays(lists.offsets, lists.values.fill_null("")), ";")
    return None if pa.types.is_nested(column.type) else column


def _by_criteria(part: Part, keys: dict[str, str]) -> pa.Array | None:
    boxes = next((boxes for boxes in _CRITERIA if set(boxes[:2]) <= set(keys)), ())
    columns = [part.data[keys[box]] for box in boxes if box in keys]
    if not columns or any(pa.types.is_nested(column.type) for column in columns):
        return None
    ticked = [looked_up(column, TRUTH, pa.bool_()).fill_null(False) for column in columns]
    return yes_no(np.logical_or.reduce([np.asarray(each) for each in ticked]))


def _values(field: str, part: Part, name: str, options: ReadOptions) -> Column | None:
    column = part.data[name]
    key = element_key(name)
    if pa.types.is_nested(column.type):
        return None
    values: Column | None = None
    with suppress(pa.ArrowException):
        cells = encoded(column)
        unit = part.table.column(f"{key}unit", f"{key}units")
        if field == "serious":
            values = _answers(field, cells, key, part.where(name))
        elif field == "event_date":
            with suppress(InputError):
                values = reported_days(cells, part.where(name), options.date_order)
        elif field == "onset_days" and unit in part.data.column_names:
            values = days_in(cells, part.data[unit])
        elif field == "onset_days":
            days = pc.replace_substring_regex(as_text(cells.dictionary), r"(?i)\s*(days?|d)\s*$", "")
            try:
                values = amounts(as_figures(days, part.where(name)), 365.25 * OLDEST).take(cells.indices)
                values = pc.coalesce(values, by_distinct(cells, _days, pa.float64()))
            except InputError as error:
                log.warning("%s Until then, the time to onset is not read.", error)
        elif field != "recovered" or key.startswith("recov") or _speaks_of_recovery(cells.dictionary):
            values = _plain(field, cells.dictionary).take(cells.indices)
    return values if values is not None and values.null_count < len(values) else None


def _speaks_of_recovery(texts: pa.Array) -> bool:
    """A column called outcome may mean anything."""
    return bool(pc.any(pc.match_substring_regex(texts, "(?i)recover|resolv")).as_py())


def _days(text: str) -> float | None:
    """From '36 hours' or '2 weeks'."""
    years = years_in(text, usual="")
    return round(365.25 * years, 6) if years is not None and 0 <= years <= OLDEST else None


def _plain(field: str, texts: pa.Array) -> pa.Array:
    if field == "weight_kg":
        return amounts(pc.replace_substring_regex(as_text(texts), r"(?i)\s*kgs?\s*$", ""), HEAVIEST)
    if field == "country" and not pc.any(pc.match_substring_regex(as_text(texts), "^([^N].|N[^A])$")).as_py():
        texts = stated(texts)  # among countries' names, NA is not Namibia
    if field == "report_type":
        types = report_types(texts)
        # 'Initial' or 'Expedited' is another kind of type, and no fit should allow for it unasked.
        return types if {"spontaneous", "study"} & set(types.to_pylist()) else pa.nulls(len(types), pa.string())
    if field == "recovered":  # a number may be anybody's code
        return recoveries(pc.if_else(pc.match_substring_regex(as_text(texts), r"\pL"), as_text(texts), None))
    return {"country": countries, "reporter": reporters}.get(field, stated)(texts)


def _answers(field: str, cells: pa.DictionaryArray, key: str, where: str) -> Column | None:
    texts = cells.dictionary
    texts = pc.if_else(pc.match_substring_regex(texts, r"^\s*0(\.0)?\s*$"), "0", stated(texts))
    texts = pc.if_else(pc.match_substring_regex(texts, r"(?i)^(u|nan|<na>)$"), None, texts)
    if key == "outccod" and field == "serious":
        return yes_no(texts.is_valid()).take(cells.indices)
    words = {name_key(text).removesuffix(".0") for text in texts.drop_null().to_pylist()}
    unknown = sorted(words if {"0", "2"} <= words else words - set(TRUTH))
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
    answers = yes_no(looked_up(texts, TRUTH, pa.bool_())).take(cells.indices)
    ticked = words in ({"y"}, {"1"}) and key != field  # a box that is ticked or left empty
    return answers.fill_null("no") if ticked else answers
