"""From all the versions of FAERS's cases to one report for each case that has not been deleted."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pvsignal.reading.agencies.faers.listings import Listing, ingredients, places_or_absent
from pvsignal.reading.agencies.faers.patients import Quarter
from pvsignal.reading.formats.table import encoded
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.values.case_values import case_columns, with_age_groups, yes_no
from pvsignal.reading.values.deaths import fatal
from pvsignal.reading.values.row_groups import best_rows, day_numbers, earliest, highest, number_keys
from pvsignal.reports.audit import Audit
from pvsignal.reports.case_fields import CASE_FIELDS, CASE_LISTS
from pvsignal.reports.mentions import Mentions, Pairs, build_mentions
from pvsignal.reports.reports import Reports

_NO_CASE = 2**62  # plus its key: the case of a report that has none


def latest_cases(quarters: list[Quarter], options: ReadOptions, audit: Audit) -> Reports:
    """The list is emptied, and all is let go as soon as it has been used, which frees its memory."""
    versions = _without_stand_ins(pa.concat_tables([each.versions for each in quarters], promote_options="default"))
    names = {
        kind: [listing for each in quarters for listing in each.names.get(kind, each.names["drugs"])]
        for kind in ("drugs", "events", *CASE_LISTS)
        if any(each.names.get(kind) for each in quarters)
    }
    details = [table for each in quarters for table in each.details]
    quarters.clear()
    pa.default_memory_pool().release_unused()
    keys, report = number_keys(versions["key"].to_numpy())
    given = versions["case"].fill_null(0).to_numpy()
    given = np.where(given > 0, given, highest(report, len(keys), given)[report])
    cases, case = number_keys(np.where(given > 0, given, _NO_CASE + keys[report]))
    del given

    last = best_rows(case, len(cases), *_ranks(versions))
    alive = ~np.isin(cases, audit.clues.deleted)
    # A report that is the latest of several cases counts once, under the highest.
    holder = highest(report[last[alive]], len(keys), np.flatnonzero(alive))
    kept = np.sort(holder[holder >= 0])
    audit.clues.removed += map(str, cases[~alive].tolist())
    audit.duplicates_removed += len(versions) - len(kept) - int(np.count_nonzero(~alive))

    rows = last[kept]
    first = earliest(case, len(cases), versions["received"]).take(kept)
    place = np.full(len(keys), -1, np.int32)
    place[report[rows]] = np.arange(len(rows))
    cases = cases[kept]
    wanted = ("received", "age", "sex", "age_group", "died", *CASE_FIELDS)
    fields = {name: versions[name] for name in wanted if name in versions.column_names}
    del versions, report, case, last, alive, holder, kept
    for name in fields:
        pa.default_memory_pool().release_unused()
        fields[name] = fields[name].take(rows)
    received, age, sex = (fields.pop(name) for name in ("received", "age", "sex"))
    covariates = {
        "received": received if options.date_col else first,
        "age": age,
        "sex": pa.array(["F", "M"]).take(sex),
    }
    if "age_group" in fields:
        covariates |= with_age_groups(age, fields.pop("age_group"))
    ids = _ids(cases)
    while details:
        _add_details(details.pop(0), keys, place, ids, options, audit)
    del rows, cases, first, received, sex
    pa.default_memory_pool().release_unused()
    lists = {kind: _mentions(listings, keys, place, len(ids)) for kind, listings in names.items()}
    pa.default_memory_pool().release_unused()
    if "died" in fields and fields["died"].null_count == len(ids):
        del fields["died"]
    fields["fatal"] = fatal(boxes=[fields[name] for name in ("fatal", "died") if name in fields])
    if "serious" in fields:
        fields["serious"] = yes_no(fields["serious"])
    table = pa.table(covariates | case_columns(fields))
    audit.clues.isrs = keys[keys % 2 == 0] // 2
    return Reports(ids, lists.pop("drugs"), lists.pop("events"), table, audit, lists=lists)


def _add_details(
    rows: pa.Table, keys: NDArray[np.int64], place: NDArray[np.int32], ids: pa.Array, options: ReadOptions, audit: Audit
) -> None:
    """Those of the versions that are kept."""
    version = places_or_absent(keys, rows["key"].to_numpy())
    report = np.where(version >= 0, place[version], -1)
    rows = rows.filter(report >= 0)
    drugs = ingredients(Pairs.of(np.arange(len(rows)), encoded(rows["drug"])), options)
    audit.details.add_drugs(ids.take(report[report >= 0]), drugs, {name: rows[name] for name in rows.column_names[2:]})


def _without_stand_ins(versions: pa.Table) -> pa.Table:
    """A row that was made for a report with none in its quarter's DEMO gives way to any other row for that report."""
    made = versions["unlisted"].is_valid().to_numpy()
    if not made.any():
        return versions
    keys, report = number_keys(versions["key"].to_numpy())
    best = best_rows(report, len(keys), (~made).astype(np.int8), versions["case"].fill_null(0).to_numpy())
    return versions.filter(~made | (best[report] == np.arange(len(made))))


def _ranks(versions: pa.Table) -> list[NDArray[np.integer]]:
    """What makes a version later: the new system, its number, its date, its id, its quarter. The rest breaks ties."""
    key = versions["key"].to_numpy()
    number = versions["version"].fill_null(-1).to_numpy().copy()
    # Where no number is given, it is what follows the case id in the report's id.
    unnumbered = np.flatnonzero((number < 0) & (key % 2 == 1))
    ids = key[unnumbered] // 2
    cases = versions["case"].take(unnumbered).fill_null(0).to_numpy()
    for scale in (10, 100, 1000):
        fits = ids // scale == cases
        number[unnumbered[fits]] = ids[fits] % scale
    return [
        (key % 2).astype(np.int8),
        number,
        day_numbers(versions["updated"], 0),
        key,
        versions["quarter"].fill_null(0).to_numpy(),
        versions["age"].fill_null(-1.0).to_numpy().view(np.int64),
        versions["sex"].fill_null(-1).to_numpy(),
    ]


def _ids(cases: NDArray[np.int64]) -> pa.Array:
    """The case ids; then, for the reports that have none, their own ids under the name of that column."""
    keys = (cases[cases >= _NO_CASE] - _NO_CASE).tolist()
    own = pa.array([f"{'primaryid' if key % 2 else 'isr'}-{key // 2}" for key in keys], pa.string())
    return pa.concat_arrays([pa.array(cases[cases < _NO_CASE]).cast(pa.string()), own])


def _mentions(listings: list[Listing], keys: NDArray[np.int64], place: NDArray[np.int32], reports: int) -> Mentions:
    """The names on the kept reports. One that was issued in two quarters has those of the later."""
    listings.sort(key=lambda listing: listing.quarter)
    issued = np.zeros(len(keys), np.int16)
    pieces = []
    while listings:
        listing = listings.pop()
        report = places_or_absent(keys, listing.keys)
        current = (report >= 0) & (issued[report] <= listing.quarter)
        issued[report[current]] = listing.quarter
        pieces.append(listing.pairs.moved(np.where(current, place[report], -1)))
    return build_mentions(pieces, reports)
