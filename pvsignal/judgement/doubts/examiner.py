"""A signal table's last columns: ``doubts``, and what its cases say of patients, outcomes and reports."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.judgement.doubts.background import CaseFacts
from pvsignal.judgement.doubts.burst import bursts
from pvsignal.judgement.doubts.indication import indicated
from pvsignal.judgement.doubts.late import reported_late
from pvsignal.judgement.doubts.merged import deaths_note, merged_behind
from pvsignal.judgement.doubts.model import below_average, confounded, stand_ins
from pvsignal.judgement.doubts.outcomes import count_outcome
from pvsignal.judgement.doubts.pairs import Pairs, Raised, ReportsByEvent, ReportsByPair
from pvsignal.judgement.doubts.patients import duplicated, repeats, reported_again
from pvsignal.judgement.doubts.suspicion import unsuspected
from pvsignal.model.jit.compiled import Floats, Ints
from pvsignal.reports.names import SEPARATOR
from pvsignal.reports.outcomes import OUTCOMES
from pvsignal.table.signals import SignalTable, count_array
from pvsignal.table.status import SIGNAL

DOUBTS = ("confounded", "duplicates", "indication", "burst", "late", "not suspected", "stand-in", "below average")

Figures = dict[int, dict[str, dict[str, Any]]]  # by row of the table, and then by doubt


class Examined(NamedTuple):
    table: pa.Table
    figures: Figures


def examine(background: CaseFacts, found: SignalTable, events: Ints, only_signals: bool = False) -> Examined:
    """Add the columns to the table of these events.

    With ``only_signals`` they are empty in the other rows, so an event without a signal needs no search for duplicates.
    """
    study = background.study
    pairs = Pairs(found.place, events[found.place], found.drug, found.cases, found.rows)
    wanted = (found.status == SIGNAL) | (not only_signals)
    places = np.unique(pairs.place[wanted & (pairs.cases > 0)])
    cases = background.listing("events", places, events[places])
    signals = pairs.take(rows := np.flatnonzero(found.status == SIGNAL))
    raised = _doubts(background, signals, pairs, cases) if len(rows) else {}
    own, of_event = _repeats(background, pairs, cases, len(events))
    raised["duplicates"] = duplicated(study, signals, own[rows], of_event[signals.place])

    figures: Figures = {}
    for doubt in DOUBTS:
        for signal, its_figures in raised.get(doubt, {}).items():
            figures.setdefault(int(rows[signal]), {})[doubt] = its_figures
    doubted = np.full(len(pairs.place), -1)
    doubted[list(figures)] = range(len(figures))
    words = pa.array([SEPARATOR.join(doubts) for doubts in figures.values()], pa.string())
    table = found.table.append_column("doubts", words.take(pa.array(doubted, mask=doubted < 0)))
    outcomes = _outcomes(background, pairs, cases)
    of_merged = cases.take(np.isin(cases.report, background.merged.into))
    further_reports, further_deaths = merged_behind(background.merged, of_merged.of(pairs, background.study))
    columns = {
        "distinct_cases": pairs.cases - own,
        "serious_cases": outcomes["serious"],
        "fatal_cases": outcomes["fatal"],
        "case_reports": pairs.cases + further_reports,
    }
    for name, counts in columns.items():
        table = table.append_column(name, count_array(study, np.where(wanted, counts, np.nan)))
    return Examined(_with_deaths_noted(table, outcomes["fatal"], further_deaths * wanted), figures)


def _with_deaths_noted(table: pa.Table, deaths: Floats, further: Floats) -> pa.Table:
    rows = np.flatnonzero(further)
    if not len(rows):
        return table
    notes = table["note"].combine_chunks()
    longer = [deaths_note(notes[row].as_py(), deaths[row], further[row]) for row in rows]
    notes = pc.replace_with_mask(notes, pa.array(further > 0), pa.array(longer, pa.string()))
    return table.set_column(table.column_names.index("note"), "note", notes)


def _doubts(background: CaseFacts, signals: Pairs, pairs: Pairs, cases: ReportsByEvent) -> dict[str, Raised]:
    """All but ``duplicates``."""
    raised = {
        "confounded": confounded(background.study, signals),
        "stand-in": stand_ins(background.study, signals),
        "below average": below_average(background.study, signals, pairs),
    }
    behind = cases.of(signals, background.study)
    raised["indication"] = _indicated(background, signals, behind)
    raised["burst"] = bursts(background.spreads(), signals, behind)
    delays = background.delays()
    if delays is not None:
        raised["late"] = reported_late(delays.late, behind, *delays.drug_reports[:, signals.drug])
    suspects = background.suspects()
    if suspects is not None:
        raised["not suspected"] = unsuspected(suspects, behind, [signals.drug])
    return raised


def _repeats(background: CaseFacts, pairs: Pairs, cases: ReportsByEvent, events: int) -> tuple[Floats, Floats]:
    """By pair and by event: the cases that are a patient's further reports."""
    if not len(cases.report) or (patient := background.patients(cases.report)) is None:
        return np.zeros(len(pairs.place)), np.zeros(events)
    again = reported_again(cases, patient)
    behind = again.of(pairs, background.study)
    own = repeats(behind.pair, patient[behind.report], behind.weight, behind.pairs)
    return own, repeats(again.place, patient[again.report], again.weight, events)


def _outcomes(background: CaseFacts, pairs: Pairs, cases: ReportsByEvent) -> dict[str, Floats]:
    counts = dict.fromkeys(OUTCOMES, np.full(len(pairs.place), np.nan))
    if answers := background.outcomes():
        behind = cases.of(pairs, background.study)
        counts |= {name: count_outcome(each, behind) for name, each in answers.items()}
    return counts


def _indicated(background: CaseFacts, signals: Pairs, cases: ReportsByPair) -> Raised:
    if (known := background.indications()) is None:
        return {}
    places, first = np.unique(signals.place, return_index=True)
    codes = known.of_event[signals.event[first]]
    treated = background.listing("indications", places[codes >= 0], codes[codes >= 0])
    everyone = np.bincount(treated.place, treated.weight, places[-1] + 1).astype(float)[signals.place]
    return indicated(known, signals, cases, treated.of(signals, background.study), everyone)
