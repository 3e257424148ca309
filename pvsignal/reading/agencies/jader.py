"""JADER, Japan's database: tables of drugs, reactions and, optionally, patients, each row marked with its version."""

import re
from datetime import date

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pvsignal.errors import InputError
from pvsignal.reading.agencies.agency import Agency
from pvsignal.reading.formats.archives import Member
from pvsignal.reading.formats.decoding import Text
from pvsignal.reading.formats.delimited import Delimited
from pvsignal.reading.formats.headers import sniff
from pvsignal.reading.formats.table import Table, as_text, encoded
from pvsignal.reading.options import NO_SEPARATOR, ReadOptions
from pvsignal.reading.tables.brands import product_rows
from pvsignal.reading.tables.columns import Columns, chosen_column
from pvsignal.reading.tables.joining import Part, load
from pvsignal.reading.values import case_values as values
from pvsignal.reading.values.cell_values import SEXES, Column, as_dates, looked_up, whole_numbers
from pvsignal.reading.values.dates import period_end
from pvsignal.reading.values.deaths import fatal
from pvsignal.reading.values.roles import SUSPECT, role_ranks
from pvsignal.reading.values.row_groups import best_rows, earliest, highest, taken
from pvsignal.reports.audit import Audit
from pvsignal.reports.mentions import Mentions, Pairs, build_mentions
from pvsignal.reports.names import column_key, name_key
from pvsignal.reports.reports import Reports

CASE = "識別番号"
VERSION = "報告回数"
DRUG = "医薬品一般名"
ROLE = "医薬品の関与"
EVENT = "有害事象"
SEX = "性別"
AGE = "年齢"
QUARTER = "報告年度四半期"
INDICATION = "使用理由"
START = "投与開始日"
OUTCOME = "転帰"
ONSET = "有害事象の発現日"
REPORTER = "報告者の資格"
BRAND = "医薬品販売名"
TYPE = "報告の種類"
RECHALLENGE = "再投与による再発の有無"
_CASE_COLUMNS = {"report_type": TYPE, "fatal": OUTCOME, "onset_days": START, "reporter": REPORTER, "event_date": ONSET}

# The middle of each band that has limits. Words such as 成人 (adult) and 高齢者 (elderly) give no age.
_AGES = {"新生児": 0.0, "乳児": 0.5, "10歳未満": 5.0, **{f"{start}歳代": start + 5.0 for start in range(10, 130, 10)}}
_QUARTERS = {mark: number for marks in ("一二三四", "1234") for number, mark in enumerate(marks, start=1)}
_COMBINATION = re.compile(r"(配合剤)?([（(][\d－−-]+[）)])?$")
_DOT = re.compile(r"[・･](?![^（(]*[）)])")
_CLASS = re.compile(r"(もの|剤|薬)([（(].*)?$")


def _opens(member: Member, options: ReadOptions) -> list[Table] | None:
    """PMDA's files are in cp932."""
    if CASE.encode("cp932") not in member.head[:1000]:
        return None
    text = Text(member, options.encoding or "cp932")
    return [Delimited(text, sniff(text.start(), {CASE, VERSION}))]


def jader_content(table: Table) -> str | None:
    """Which of JADER's tables this is; 'other' for the medical histories."""
    if CASE not in table.keys or (DRUG in table.keys and EVENT in table.keys):
        return None
    marks = {DRUG: "drugs", EVENT: "events", SEX: "reports", AGE: "reports", "原疾患等": "other"}
    return next((content for key, content in marks.items() if key in table.keys), None)


def read_jader(tables: list[Table], options: ReadOptions, audit: Audit) -> Reports:
    contents = set(map(jader_content, tables))
    for content, name in (("drugs", "drug"), ("events", "reac")):
        if content not in contents:
            raise InputError(f"{tables[0].label} is from JADER, but no {name} table is among the inputs. Add it.")
    also = [VERSION, BRAND, RECHALLENGE, *_CASE_COLUMNS.values()]
    ids, parts = load([(table, _columns(table, options)) for table in tables], options, also=also)
    for table in tables:
        table.audit.columns |= {meaning: table.keys[key] for meaning, key in _CASE_COLUMNS.items() if key in table.keys}
    versions = [_versions(part) for part in parts]
    report = np.concatenate([part.report for part in parts])
    version = np.concatenate(versions)
    latest = highest(report, len(ids), version)
    submissions = np.unique((report.astype(np.int64) << 20 | version)[version > 0])
    audit.duplicates_removed += len(submissions) - int(np.count_nonzero(latest))

    covariates = _covariates(list(zip(parts, versions, strict=True)), len(ids), options)
    parts = [part.keeping((own == latest[part.report]) | (own == 0)) for part, own in zip(parts, versions, strict=True)]
    drugs = [part for part in parts if part.columns.drug]
    events = [part for part in parts if part.columns.event]
    suspect = list(map(_suspect_rows, drugs))
    lists = {}
    if any(part.columns.lists for part in drugs):
        report, reasons = _cells(drugs, INDICATION)
        lists["indications"] = build_mentions([Pairs.of(report, encoded(reasons))], len(ids))
    if any(part.columns.role for part in drugs):
        lists["suspect_drugs"] = _drugs(suspect, len(ids), options)
    if options.ingredients and column_key(options.drug_col or DRUG) == DRUG:
        substances = values.by_distinct(_cells(drugs, DRUG)[1], lambda name: "\\".join(_ingredients(name)))
        audit.clues.products.append(product_rows(_cells(drugs, BRAND)[1], substances))
    if audit.details.wanted:
        for part in drugs:
            recurred = values.by_distinct(_cells([part], RECHALLENGE)[1], _rechallenge)
            for piece in _names(part, options):
                audit.details.add_drugs(ids.take(part.report), piece, {"rechallenge": recurred})
    if options.roles == "suspect":
        drugs = [part.suspect(audit) for part in drugs]
    terms = [piece.moved(part.report) for part in events for piece in part.names("event", NO_SEPARATOR)]
    fields = {name: covariates.pop(name, None) for name in ("reporter", "report_type")}
    fields |= _course(suspect, events, len(ids))
    table = pa.table(covariates | values.case_columns(fields))
    return Reports(ids, _drugs(drugs, len(ids), options), build_mentions(terms, len(ids)), table, audit, lists=lists)


def _suspect_rows(part: Part) -> Part:
    role = part.columns.role
    return part.keeping(role_ranks(part.data[role]) >= SUSPECT) if role else part


def _drugs(parts: list[Part], reports: int, options: ReadOptions) -> Mentions:
    return build_mentions([piece.moved(part.report) for part in parts for piece in _names(part, options)], reports)


def _names(part: Part, options: ReadOptions) -> list[Pairs]:
    pieces = part.names("drug", options.separator("drug") or NO_SEPARATOR)
    if options.separator("drug") is None and column_key(options.drug_col or DRUG) == DRUG:
        return [piece.mapped(_ingredients) for piece in pieces]
    return pieces


def _rechallenge(text: str) -> str | None:
    """Each event is followed by whether it came back: '発熱(有);発疹(無)'."""
    answers = re.findall(r"(?:^|\()([有無])(?:\)|$)", name_key(text))
    if not answers:
        return None
    return "positive" if "有" in answers else "negative"


def _cells(parts: list[Part], key: str) -> tuple[NDArray[np.int32], pa.ChunkedArray]:
    """A column of several tables, as text, and the report of each row."""
    chunks: list[pa.Array] = []
    for part in parts:
        name = part.table.column(key)
        chunks += as_text(part.data[name]).chunks if name else [pa.nulls(len(part.data), pa.string())]
    return np.concatenate([part.report for part in parts]), pa.chunked_array(chunks, pa.string())


def _course(suspect: list[Part], events: list[Part], reports: int) -> dict[str, Column]:
    """JADER gives each event's outcome and onset, but does not say which reports are serious."""
    fields = {}
    if any(OUTCOME in part.table.keys for part in events):
        report, outcomes = _cells(events, OUTCOME)
        fields["fatal"] = values.one_each(report, reports, fatal(outcomes=[outcomes]))
        fields["recovered"] = values.field_of_each("recovered", report, reports, values.recoveries(outcomes))
    if any(ONSET in part.table.keys for part in events):
        start, onset = (
            values.first_marks(report, reports, values.day_marks(dates))
            for report, dates in (_cells(suspect, START), _cells(events, ONSET))
        )
        fields |= {"onset_days": values.days_between(start, onset), "event_date": values.whole_days(onset)}
    return fields


def _ingredients(name: str) -> list[str]:
    """'A・B配合剤（２）' is A and B. A dot in brackets, or in the name of a class of drugs, joins nothing."""
    bare = _COMBINATION.sub("", name.strip())
    parts = _DOT.split(bare)
    return parts if len(parts) > 1 and not _CLASS.search(bare) else [name]


def _columns(table: Table, options: ReadOptions) -> Columns:
    columns = Columns(id=table.keys[CASE])
    content = jader_content(table)
    if content == "drugs":
        columns.drug = [chosen_column(table.header, options.drug_col, table.label) or table.keys[DRUG]]
        columns.role = table.column(ROLE)
        columns.lists = {"indications": table.keys[INDICATION]} if INDICATION in table.keys else {}
    elif content == "events":
        columns.event = [chosen_column(table.header, options.event_col, table.label) or table.keys[EVENT]]
    else:
        received = chosen_column(table.header, options.date_col, table.label) or table.column(QUARTER)
        found = {"received": received, "age": table.column(AGE), "sex": table.column(SEX)}
        columns.covariates = {meaning: name for meaning, name in found.items() if name}
    return columns


def _versions(part: Part) -> NDArray[np.int64]:
    """0 where none is given."""
    name = part.table.column(VERSION)
    if not name:
        return np.zeros(len(part.data), np.int64)
    return whole_numbers(part.data[name]).fill_null(0).to_numpy() % 2**20


def _covariates(parts: list[tuple[Part, NDArray[np.int64]]], reports: int, options: ReadOptions) -> dict[str, Column]:
    parts = [(part, versions) for part, versions in parts if part.columns.covariates]
    if not parts:
        return {}
    rows = pa.concat_tables(_patients(part, options) for part, _ in parts)
    report = np.concatenate([part.report for part, _ in parts])
    last = best_rows(report, reports, np.concatenate([versions for _, versions in parts]))
    others = {name: taken(rows[name], last) for name in ("age", "sex", "age_band")}
    for field, key, rule in (("reporter", REPORTER, values.reporters), ("report_type", TYPE, values.report_types)):
        if any(key in part.table.keys for part, _ in parts):
            others[field] = taken(rule(_cells([part for part, _ in parts], key)[1]), last)
    return {"received": earliest(report, reports, rows["received"]), **others}


def _patients(part: Part, options: ReadOptions) -> pa.Table:
    own = part.columns.covariates
    received, age, sex = (
        encoded(part.data[own[name]] if name in own else pa.nulls(len(part.data)))
        for name in ("received", "age", "sex")
    )
    if options.date_col and own["received"] != part.table.column(QUARTER):
        dates = as_dates(received, part.where(own["received"]), options)
    else:
        dates = pa.array(map(_quarter_end, received.dictionary.to_pylist()), pa.date32()).take(received.indices)
    bands = pa.array([name_key(band or "") or None for band in age.dictionary.to_pylist()], pa.string())
    return pa.table(
        {
            "received": dates,
            "age": looked_up(age, _AGES, pa.float64()),
            "sex": looked_up(sex, SEXES, pa.string()),
            "age_band": bands.take(age.indices),
        }
    )


def _quarter_end(text: str | None) -> date | None:
    """'2004・第一' is the first quarter of the fiscal year that starts in April 2004."""
    found = re.fullmatch(r"([0-9]{4})\D*?0?([一二三四1-4])\D*", name_key(text or ""))
    if not found:
        return None
    years, month = divmod(3 * _QUARTERS[found[2]] + 2, 12)
    return period_end(int(found[1]) + years, month + 1)


JADER = Agency("JADER", jader_content, read_jader, _opens, numbering="JADER", files=r"(demo|drug|reac)\d{6}.*")
