"""The cases themselves, for a page that is asked to carry them. A scan's folder has none, so the reports are read."""

import numpy as np
import pyarrow as pa

from pvsignal.errors import InputError
from pvsignal.render.report.data import first_of_each
from pvsignal.reports.case_fields import LEADING
from pvsignal.reports.groups import reported_terms
from pvsignal.reports.reports import Reports
from pvsignal.runs.folder import Scan, read_table
from pvsignal.runs.interactions import drugs_of, rows_with_both
from pvsignal.runs.pairs import NO_DRUG, numbers_of, pairs_of, rows_for

MOST_CASES = 100_000  # rows; past this, each pair keeps its newest


def case_rows(scan: Scan, reports: Reports, pairs: pa.Table) -> pa.Table:
    """A row for each case of each pair."""
    pair, row = _cases_of(reports, pairs)
    _check_same(scan, pairs, np.bincount(pair, minlength=len(pairs)), len(reports))
    columns = {name: reports.covariates[name] for name in LEADING if name in reports.covariates.column_names}
    newness = columns["received"].cast(pa.int32()).take(row) if "received" in columns else row
    kept, _ = first_of_each(pa.table({"pair": pair, "row": row, "newness": newness}), "pair", "newness", MOST_CASES)
    kept = kept.sort_by([("newness", "descending")])
    lists = {"drugs": reports.drugs, "events": reported_terms(reports)}
    return pa.table(
        {
            **{name: pairs[name].take(kept["pair"]) for name in ("event", "drug")},
            **{name: values.take(kept["row"]) for name, values in {"report_id": reports.ids, **columns}.items()},
            **{name: names.at(kept["row"].to_numpy()).joined() for name, names in lists.items()},
        }
    )


def _cases_of(reports: Reports, pairs: pa.Table) -> np.ndarray:
    """A column for each case: the place of its pair, above the row of its report."""
    events = numbers_of(pairs["event"], reports.events.names)
    drugs = numbers_of(pairs["drug"], reports.drugs.names)
    by_event = reports.events.matrix()
    by_drug = reports.drugs.matrix().tocsc()
    found = [np.zeros((2, 0), np.int64)]
    for drug in np.unique(drugs[drugs >= 0]).tolist():
        rows = by_drug.indices[by_drug.indptr[drug] : by_drug.indptr[drug + 1]]
        theirs = np.flatnonzero((drugs == drug) & (events >= 0))
        cells = by_event[rows][:, events[theirs]].tocoo()
        found.append(np.array([theirs[cells.col], rows[cells.row]]))

    names = pairs["drug"].to_pylist()
    interactions = drugs_of(names, reports.drugs.names)
    for place in np.flatnonzero(events >= 0).tolist():
        if names[place] == NO_DRUG:
            rows = np.flatnonzero(reports.drugs.sizes() == 0)
        elif names[place] in interactions:
            [rows] = rows_with_both(reports.drugs, [interactions[names[place]]])
        else:
            continue
        rows = rows[by_event[rows][:, [events[place]]].nonzero()[0]]
        found.append(np.array([np.full(len(rows), place), rows]))
    return np.concatenate(found, axis=1)


def _check_same(scan: Scan, pairs: pa.Table, cases: np.ndarray, reports: int) -> None:
    """Cases from another week's reports would not be those that the page's figures count."""
    if scan.record.settings.get("weight_col"):  # only the summaries count reports rather than weights
        counted = read_table(scan, "summaries", ["event", "drug", "cases"])
        total = reports
    else:
        counted = pairs
        total = scan.record.counts["reports"]
    expected = cases if counted is None else rows_for(pairs_of(pairs), [counted])["cases"].to_numpy()
    if reports != total or ((cases != expected) & ~np.isnan(expected)).any():
        detail = f"{reports:,} reports where it had {total:,}" if reports != total else "other cases for its signals"
        raise InputError(f"The reports given for the cases are not the scan's: they give {detail}. Give its own input.")
