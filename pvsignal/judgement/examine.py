"""A signal table's last columns: ``doubts``, and what its cases say of patients, outcomes and reports."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.judgement.case_counts import count_merged, count_outcome, count_repeats, deaths_note, reported_again
from pvsignal.judgement.doubts.known import DOUBTS
from pvsignal.judgement.doubts.signals import DrugSignals
from pvsignal.judgement.pairs import Pairs
from pvsignal.model.jit.compiled import Floats, Ints
from pvsignal.reports.names import SEPARATOR
from pvsignal.reports.outcomes import OUTCOMES
from pvsignal.study.facts.listings import ReportsByEvent
from pvsignal.study.study import Study
from pvsignal.table.signals import SignalTable, count_array
from pvsignal.table.status import SIGNAL

DoubtFigures = dict[int, dict[str, dict[str, Any]]]  # by row of the table, and then by doubt


class Examined(NamedTuple):
    table: pa.Table
    figures: DoubtFigures


def unchecked_doubts(study: Study) -> list[str]:
    """The doubts that cannot be raised, since the reports do not say what they rest on."""
    return [name for name, doubt in DOUBTS.items() if not doubt.can_be_checked(study)]


def prepare_to_examine(study: Study) -> None:
    """Have the study make all that ``examine`` may ask of it: for many events, the index, or another process."""
    for doubt in DOUBTS.values():
        if doubt.needs is not None:
            study.facts.of(doubt.needs)
    study.facts.prepare()


def examine(study: Study, found: SignalTable, events: Ints, only_signals: bool = False) -> Examined:
    """Add the columns to the table of these events.

    With ``only_signals`` they are empty in the other rows, so an event without a signal needs no search for duplicates.
    """
    pairs = Pairs(found.place, events[found.place], found.drug, found.cases, found.rows)
    is_signal = found.status == SIGNAL
    wanted = is_signal if only_signals else np.ones(len(is_signal), bool)
    places = np.unique(pairs.place[wanted & (pairs.cases > 0)])
    cases = study.facts.listing("events", places, events[places])
    repeats, event_repeats = _repeats(study, pairs, cases, len(events))

    rows = np.flatnonzero(is_signal)
    own = pairs.take(rows)
    signals = DrugSignals(
        study,
        own.place,
        own.event,
        [own.drug],
        own.cases,
        cases,
        pairs=own,
        all_pairs=pairs,
        repeats=repeats[rows],
        event_repeats=event_repeats[own.place],
    )
    figures = _doubts(signals, rows) if len(rows) else {}
    table = found.table.append_column("doubts", _names_of(figures, len(pairs.place)))

    outcomes = _outcomes(study, pairs, cases)
    merged = study.facts.merged
    standing_for_several = cases.take(np.isin(cases.report, merged.into))
    further_reports, further_deaths = count_merged(merged, pairs.reports_among(standing_for_several, study))
    columns = {
        "distinct_cases": pairs.cases - repeats,
        "serious_cases": outcomes["serious"],
        "fatal_cases": outcomes["fatal"],
        "case_reports": pairs.cases + further_reports,
    }
    for name, counts in columns.items():
        table = table.append_column(name, count_array(study, np.where(wanted, counts, np.nan)))
    return Examined(_with_deaths_noted(table, outcomes["fatal"], np.where(wanted, further_deaths, 0)), figures)


def _doubts(signals: DrugSignals, rows: Ints) -> DoubtFigures:
    """``rows`` are the signals' in the table."""
    figures: DoubtFigures = {}
    for name, doubt in DOUBTS.items():
        for signal, its_figures in doubt.raised_for(signals).items():
            figures.setdefault(int(rows[signal]), {})[name] = its_figures
    return figures


def _names_of(figures: DoubtFigures, row_count: int) -> pa.Array:
    texts = pa.array([SEPARATOR.join(doubts) for doubts in figures.values()], pa.string())
    text_of_row = np.full(row_count, -1)
    text_of_row[list(figures)] = range(len(figures))
    return texts.take(pa.array(text_of_row, mask=text_of_row < 0))


def _repeats(study: Study, pairs: Pairs, cases: ReportsByEvent, event_count: int) -> tuple[Floats, Floats]:
    """By pair and by event: the cases that are a patient's further reports."""
    patient = study.facts.patients(cases.report) if len(cases.report) else None
    if patient is None:
        return np.zeros(len(pairs.place)), np.zeros(event_count)
    by_event = reported_again(cases, patient)
    by_pair = pairs.reports_among(by_event, study)
    return (
        count_repeats(by_pair.pair, patient[by_pair.report], by_pair.weight, by_pair.pair_count),
        count_repeats(by_event.place, patient[by_event.report], by_event.weight, event_count),
    )


def _outcomes(study: Study, pairs: Pairs, cases: ReportsByEvent) -> dict[str, Floats]:
    counts = dict.fromkeys(OUTCOMES, np.full(len(pairs.place), np.nan))
    answers = study.facts.outcomes()
    if answers:
        by_pair = pairs.reports_among(cases, study)
        counts |= {name: count_outcome(each, by_pair) for name, each in answers.items()}
    return counts


def _with_deaths_noted(table: pa.Table, deaths: Floats, further: Floats) -> pa.Table:
    rows = np.flatnonzero(further)
    if not len(rows):
        return table
    notes = table["note"].combine_chunks()
    longer = [deaths_note(notes[row].as_py(), deaths[row], further[row]) for row in rows]
    notes = pc.replace_with_mask(notes, pa.array(further > 0), pa.array(longer, pa.string()))
    return table.set_column(table.column_names.index("note"), "note", notes)
