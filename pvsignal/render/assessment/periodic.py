"""The periodic report's tables in the guideline's words, and as one workbook."""

import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa

from pvsignal import __version__
from pvsignal.assessment.assessed_pair import Row
from pvsignal.assessment.loading import Need, load_as_scanned
from pvsignal.assessment.periodic.product import Interval
from pvsignal.assessment.periodic.tables import PeriodicFacts, periodic_facts
from pvsignal.errors import InputError
from pvsignal.files import atomic_write, check_writable, same_file
from pvsignal.reading.read import Source
from pvsignal.render.formats import write_sheets
from pvsignal.render.words import count, counted, estimate, scope
from pvsignal.runs.folder import Saved, as_scan
from pvsignal.runs.pairs import INTERACTION
from pvsignal.runs.schemas import LOGGED, State
from pvsignal.table.signals import to_frame

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("pvsignal")

_SIGNALS = pa.schema(
    {
        "Signal term": pa.string(),
        "Date detected": pa.date32(),
        "Status": pa.string(),
        "Date closed": pa.date32(),
        "Source of signal": pa.string(),
        "Reason for evaluation and summary of key data": pa.string(),
        "Method of signal evaluation": pa.string(),
        "Actions taken or planned": pa.string(),
        "New in the interval": pa.string(),
        "Latest decision": pa.string(),
        "Now in the queue as": pa.string(),
    }
)
_UNVALIDATED = pa.schema(
    {
        "Term": pa.string(),
        "First signalled": pa.date32(),
        "In the latest scan": pa.string(),
        "Decision": pa.string(),
        "Note": pa.string(),
    }
)


def periodic_report(
    scan: Saved,
    drug: str,
    period: str,
    path: str | os.PathLike[str] | None = None,
    *,
    meddra: str | os.PathLike[str] | None = None,
    cases: "Source | None" = None,
) -> "dict[str, pd.DataFrame]":
    """The tables of a periodic safety report on one product, by the names of their sheets. ``path`` gets the workbook.

    ``period`` is as ``"2021-01-01..2021-06-30"``. ``meddra`` is MedDRA's folder, for organ classes. The scan's reports
    are read again; give them as ``cases`` if they have moved, or were no file.
    """
    interval = Interval.of(period)
    if path is not None:
        if Path(path).suffix.lower() != ".xlsx":
            raise InputError(f"{os.fspath(path)} should end in .xlsx.")
        check_writable(path)
    opened = as_scan(scan)
    inputs = []
    if cases is not None:
        inputs = list(cases) if isinstance(cases, list | tuple) else [cases]
    loaded = load_as_scanned(opened, Need.CASES, inputs)
    audit = loaded.reports.audit
    if path is not None and any(same_file(path, each.path) for each in audit.inputs):
        raise InputError(f"{os.fspath(path)} is one of the scan's inputs. Choose another name.")
    facts = periodic_facts(opened, loaded, drug, interval, meddra)
    sheets = {
        "Signals": pa.Table.from_pylist([_signal(one, interval) for one in facts.signals], _SIGNALS),
        "Summary tabulation": facts.tabulation,
        "Other signals": pa.Table.from_pylist(list(map(_unvalidated, facts.unvalidated)), _UNVALIDATED),
        "Notes": _notes(facts),
    }
    product = facts.product
    log.info(
        "%s has %s by the interval's end, %s of them in it. Signals: %s in the table, and %s among the others.",
        *(product.name, counted(len(product.reports), "case"), count(product.is_new.sum())),
        *(count(len(facts.signals)), count(len(facts.unvalidated))),
    )
    if path is not None:
        with atomic_write(path) as temporary, temporary.open("wb") as stream:
            write_sheets(sheets, stream)
    return {name: to_frame(table) for name, table in sheets.items()}


def _term(drug: str, terms: list[str]) -> str:
    return "; ".join(terms) + (f", with {drug}" if drug.endswith(INTERACTION) else "")


def _signal(signal: Row, interval: Interval) -> Row:
    life = signal["life"]
    last = life.decisions[-1]

    def all_of(name: str) -> list[str]:
        return list(dict.fromkeys(one[name] for one in life.decisions if one[name]))

    is_new = life.opened >= interval.first
    own = "Disproportionate reporting" if signal["is_statistical"] else "Review of the reports"
    standing = "new" if is_new else "ongoing"
    decided = "awaiting a decision" if last["decision"] == LOGGED else last["decision"]
    cells = [
        _term(life.drug, life.terms),
        signal["detected"],
        "closed" if life.closed else standing,
        life.closed,
        "; ".join(all_of("source")) or own,
        " ".join([_key_data(signal), *(note.rstrip(".") + "." for note in all_of("note"))]),
        None,
        "; ".join(all_of("action")) or None,
        "yes" if is_new else "no",
        f"{decided}, by {last['decided_by']}, recorded on {last['decided_at'][:10]}",
        "; ".join(signal["queued"]) or None,
    ]
    return dict(zip(_SIGNALS.names, cells, strict=True))


def _key_data(signal: Row) -> str:
    counts = signal["counts"]
    if not counts["cases"]:
        return "No case by the interval's end."
    outcomes = [f"{count(counts[name])} {name}" for name in ("serious", "fatal") if name in counts]
    said = f"{counted(counts['cases'], 'case')} in all"
    if outcomes:
        said += f" ({', '.join(outcomes)})"
    said += f". The interval brought {count(counts['interval'])} of the {count(counts['cases'])}."
    last = signal["life"].decisions[-1]
    if len(signal["life"].terms) == 1 and estimate(last):
        said += f" Adjusted odds ratio {estimate(last)} in the scan of {last['scan_date']}."
    return said


def _unvalidated(row: Row) -> Row:
    decision = row["decision"] or {"decision": "labelled" if row["known"] else "undecided", "note": None}
    state = {State.SIGNAL: "a signal", State.UNFITTED: "not refitted"}.get(row["state"], "no longer a signal")
    cells = [_term(row["drug"], [row["event"]]), row["first_seen"], state, decision["decision"], decision["note"]]
    return dict(zip(_UNVALIDATED.names, cells, strict=True))


def _notes(facts: PeriodicFacts) -> pa.Table:
    product = facts.product
    run = facts.scan.record
    incomplete = ""
    if run.date < facts.interval.last:
        incomplete = " The reports end before the interval does."
    if min(run.dates) > facts.interval.last:
        incomplete += " No scan is as early as the interval, so its signals are unknown."
    groups = run.reading["options"].get("event_groups")
    grouped = f" Terms are grouped by {groups}." if groups else ""
    notes = {
        "Product": product.name,
        "Interval": f"{facts.interval.first} to {facts.interval.last}",
        "Scan": f"That of {run.date}, on the reports{scope(facts.loaded.settings)}.{incomplete}",
        "Cases": f"{count(len(product.reports))} by the interval's end, {count(product.is_new.sum())} of them in it. "
        "A case counts once, whatever any weight, from the day of its first report.",
        "Duplicates": f"{counted(product.merged, 'further report')} of the same patients merged.",
        "Left out": f"{counted(product.concomitant, 'case')} in which only other drugs are suspected, and "
        f"{counted(product.undated, 'report')} without a date.",
        "Signals": "Those that were validated, or logged from outside, and were open at any time in the interval. "
        "Closing, refuting or labelling one ends it. The method of evaluation is for you to fill in.",
        "Dates": "A decision counts from the day on which it was made. One made after the interval, on a scan from "
        "before its end, has that scan's date.",
        "Summary tabulation": "A case counts under each of its terms, and is serious or not as a whole. Reports that "
        f"are not marked as from a study count as spontaneous.{grouped}",
        "Other signals": "The product's other statistical signals up to the interval's end, with any decision. One "
        "that is undecided has had no verdict. They are no part of the guideline's table.",
        "Made by": f"pvsignal {__version__}",
    }
    inputs = [f"{each['path']}, SHA-256 {each['sha256']}" for each in run.inputs]
    return pa.table({"Item": [*notes, *["Input"] * len(inputs)], "Note": [*notes.values(), *inputs]})
