"""One quarter of FAERS: a row for each version of a case, with all that DEMO, OUTC and THER say of it."""

import logging
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.errors import InputError
from pvsignal.reading.agencies.faers import listings
from pvsignal.reading.agencies.faers.listings import Listing, Numbers, keyed, places, places_or_absent
from pvsignal.reading.agencies.faers.quarters import TABLE_NAMES, quarter_name
from pvsignal.reading.formats.table import Table, encoded, side_by_side
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables.ages import lost_ages
from pvsignal.reading.tables.columns import chosen_column
from pvsignal.reading.values import case_values as values
from pvsignal.reading.values.cell_values import SEXES, agency_dates, looked_up, whole_numbers, years
from pvsignal.reading.values.deaths import fatal
from pvsignal.reading.values.row_groups import highest, number_keys
from pvsignal.reports.audit import Audit

log = logging.getLogger("pvsignal")

_LEVELS = pa.dictionary(pa.int32(), pa.string())
_TYPES = ["spontaneous", "study"]
# A key is twice the report's id, plus one for the numbering that began in 2012Q4.
VERSIONS = pa.schema(
    {
        "key": pa.int64(),
        "case": pa.int64(),
        "version": pa.int16(),
        "quarter": pa.int16(),
        "received": pa.date32(),
        "updated": pa.date32(),
        "age": pa.float64(),
        "sex": pa.int8(),
        "event_date": pa.date32(),
        "age_group": _LEVELS,
        "died": pa.bool_(),
        "weight_kg": pa.float64(),
        **dict.fromkeys(["country", "reporter", "sender"], _LEVELS),
        **dict.fromkeys(["sender_number", "authority_number", "literature"], pa.string()),
    }
)
_DEMO = {
    "case": ("caseid", "case"),
    "version": ("caseversion",),
    "received": ("initfdadt",),
    "updated": ("fdadt",),
    "age": ("age",),
    "age_unit": ("agecod",),
    "sex": ("sex", "gndrcod"),
    "age_group": ("agegrp",),
    "died": ("deathdt",),
    "country": ("occrcountry",),
    "country_if_empty": ("reportercountry",),
    "reporter": ("occpcod",),
    "event_date": ("eventdt",),
    "weight_kg": ("wt",),
    "weight_unit": ("wtcod",),
    "sender": ("mfrsndr",),
    "sender_number": ("mfrnum",),
    "authority_number": ("authnum",),
    "literature": ("litref",),
}


@dataclass
class Quarter:
    """``versions`` has only the case fields that the quarter's tables give."""

    number: int
    versions: pa.Table
    names: dict[str, list[Listing]]  # drugs, events, and the lists that the quarter gives
    has_outcomes: bool
    concomitant: int
    not_given: int
    products: list[pa.Table]
    faults: list[str]
    lost_ages: Counter[str]
    details: list[pa.Table]

    def account(self, audit: Audit) -> None:
        audit.concomitant_removed += self.concomitant
        audit.not_administered_removed += self.not_given
        audit.clues.products += self.products
        for fault in self.faults:
            log.warning("%s", fault)


def read_quarter(number: int, tables: list[Table], options: ReadOptions, alone: bool, with_details: bool) -> Quarter:
    """A quarter that is ``alone`` has its tables read side by side."""
    readers: dict[str, Callable[[Table], Any]] = {
        "reports": partial(_versions, number=number, options=options),
        "drugs": partial(listings.read_drugs, options=options, with_details=with_details),
        "events": partial(listings.read_events, options=options),
        "outcomes": listings.read_outcomes,
        "indications": listings.read_indications,
        "sources": listings.read_sources,
        "therapy dates": listings.read_starts,
    }

    def read(table: Table) -> Any:
        """What the table holds; or, if it cannot be read and the quarter can do without it, a warning."""
        try:
            result = readers[table.audit.content](table)
            if table.audit.content not in TABLE_NAMES:
                table.settle(options.strict)
            return result
        except InputError as error:
            if options.strict or table.audit.content in TABLE_NAMES:
                raise
            return f"{error} Until then, its {table.audit.content} are unknown."

    results = side_by_side(read, tables) if alone else list(map(read, tables))
    faults = []
    held: dict[str, list[Any]] = {content: [] for content in readers}
    for table, result in zip(tables, results, strict=True):
        if isinstance(result, str):
            faults.append(result)
        else:
            held[table.audit.content].append(result)
    drugs: list[listings.Drugs] = held["drugs"]
    names = {"drugs": [each.listing for each in drugs], "events": held["events"], "indications": held["indications"]}
    if any("role" in table.audit.columns for table in tables):
        names["suspect_drugs"] = [each.suspect for each in drugs]

    lost = sum((ages for _, ages in held["reports"]), Counter[str]())
    always = VERSIONS.empty_table().select(range(8))  # the columns up to sex, also without a DEMO table
    listed = [always, *(rows for rows, _ in held["reports"])]
    versions = pa.concat_tables(listed, promote_options="default")
    unlisted = _unlisted(versions, names["drugs"] + names["events"])
    versions = pa.concat_tables([versions, unlisted], promote_options="default")
    names = {kind: [replace(each, cases=np.empty(0, np.int64)) for each in own] for kind, own in names.items()}
    keys, report = number_keys(versions["key"].to_numpy())
    # A table that meets no report is empty or belongs elsewhere. Files with no quarter in their names may be of many.
    outcomes = [(places_or_absent(keys, own), deaths) for own, deaths in held["outcomes"]]
    faults += _strays(number, keys, held["outcomes"])
    outcomes = [(rows[rows >= 0], deaths[rows >= 0]) for rows, deaths in outcomes if (rows >= 0).any()]
    complete = len(outcomes) >= (1 if number else len(drugs))
    if outcomes:
        serious = np.zeros(len(keys), bool)
        died = np.zeros(len(keys), bool)
        for rows, deaths in outcomes:
            serious[rows] = True
            died[rows[deaths]] = True
        for name, truth in (("serious", serious), ("fatal", died)):
            versions = versions.append_column(name, pa.array(truth[report], mask=~(serious[report] | complete)))
    if held["sources"]:
        own, studies = map(np.concatenate, zip(*held["sources"], strict=True))
        types = pa.array(np.isin(keys, own[studies]).astype(np.int32)[report], mask=~np.isin(keys, own)[report])
        if types.null_count < len(types):
            versions = versions.append_column("report_type", pa.DictionaryArray.from_arrays(types, _TYPES))
    if held["therapy dates"] and "event_date" in versions.column_names:
        owner, drug_number, start = map(np.concatenate, zip(*held["therapy dates"], strict=True))
        courses = owner, drug_number, start
        own, marks = map(np.concatenate, zip(*(listings.first_doses(each, courses) for each in drugs), strict=True))
        starts = values.first_marks(places(keys, own), len(keys), marks)[report]
        onset = values.days_between(starts, values.day_marks(versions["event_date"]))
        versions = versions.append_column("onset_days", onset.cast(pa.float32()))
    return Quarter(
        number,
        versions,
        names,
        has_outcomes=complete,
        concomitant=sum(each.concomitant for each in drugs),
        not_given=sum(each.not_given for each in drugs),
        products=[table for each in drugs for table in each.products],
        faults=faults,
        lost_ages=lost,
        details=[each.details for each in drugs if each.details is not None],
    )


def _strays(number: int, keys: Numbers, outcomes: list[tuple[Numbers, NDArray[np.bool_]]]) -> list[str]:
    """A warning, if there are outcomes of reports that no other table has. Those tables have then been cut short."""
    lacking = set()
    dead = set()
    for own, deaths in outcomes:
        is_stray = places_or_absent(keys, own) < 0
        if not is_stray.all():  # else the table belongs elsewhere, and the quarter counts as having none
            lacking.update(own[is_stray].tolist())
            dead.update(own[is_stray & deaths].tolist())
    if not lacking:
        return []
    return [
        f"FAERS's outcomes (OUTC){f' of {quarter_name(number)}' if number else ''} name reports that its other tables "
        f"lack: {len(lacking):,}, of which {len(dead):,} fatal. They cannot be counted. Download the quarter again."
    ]


def _versions(table: Table, number: int, options: ReadOptions) -> tuple[pa.Table, Counter[str]]:
    """DEMO's rows, and the ages in them that cannot be used."""
    chosen = chosen_column(table.header, options.date_col, table.label)
    columns = {meaning: table.column(*keys) for meaning, keys in _DEMO.items()}
    columns["received"] = chosen or columns["received"]
    batches, keys = zip(*keyed(table, columns), strict=True)
    data = pa.concat_tables(batches[1:] or batches)
    received = agency_dates(data["received"])
    updated = agency_dates(data["updated"])
    arrays = {
        "key": np.concatenate(keys),
        "case": whole_numbers(data["case"]),
        "version": pc.min_element_wise(whole_numbers(data["version"]), 30_000, skip_nulls=False),
        "quarter": np.full(len(data), number),
        "received": received if chosen else pc.coalesce(received, updated),
        "updated": updated,
        "age": years(data["age"], data["age_unit"]),
        "sex": looked_up(data["sex"], {key: "FM".index(sex) for key, sex in SEXES.items()}, pa.int8()),
    }
    sender = encoded(data["sender"])
    fields = {
        "age_group": encoded(data["age_group"]),
        "died": pc.equal(fatal(dates=[data["died"]]), "yes"),
        "event_date": values.whole_days(values.day_marks(data["event_date"])),
        "weight_kg": values.kilograms(data["weight_kg"], data["weight_unit"]),
        "country": encoded(pc.coalesce(values.countries(data["country"]), values.countries(data["country_if_empty"]))),
        "reporter": encoded(values.reporters(data["reporter"])),
        "sender": encoded(values.stated(sender.dictionary).take(sender.indices)),
        **{name: values.stated(data[name]) for name in ("sender_number", "authority_number", "literature")},
    }
    arrays |= {name: cells for name, cells in fields.items() if columns[name] or columns.get(f"{name}_if_empty")}
    versions = pa.table(arrays).cast(pa.schema(map(VERSIONS.field, arrays)))
    return versions, lost_ages(data["age"], data["age_unit"], versions["age"])


def _unlisted(versions: pa.Table, held: list[Listing]) -> pa.Table:
    """Versions for the reports that have drugs or events but no row in DEMO."""
    known = np.sort(versions["key"].to_numpy())
    absent = [places_or_absent(known, listing.keys) < 0 for listing in held]
    keys, report = number_keys(np.concatenate([each.keys[rows] for each, rows in zip(held, absent, strict=True)]))
    cases = np.concatenate([each.cases[rows] for each, rows in zip(held, absent, strict=True)])
    return pa.table({"key": keys, "case": highest(report, len(keys), cases), "unlisted": np.ones(len(keys), bool)})
