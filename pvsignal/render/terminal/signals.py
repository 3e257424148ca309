"""The signal table on a terminal: what signals, what a pairwise ratio would have blamed, and why they differ."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich.console import Console
from rich.text import Text

from pvsignal.render.doubt_words import not_checked, without_doubts
from pvsignal.render.terminal.console import Columns, aligned_grids, literal, say
from pvsignal.render.verdicts import (
    TITLES,
    Row,
    Verdicts,
    causes_of,
    grade,
    is_ror_alarm,
    notes_of,
    verdicts_by_event,
)
from pvsignal.render.words import count, counted, figure, listed, ratio, ratio_interval, scope, share
from pvsignal.study.settings import Settings
from pvsignal.study.strata.confounders import Adjustment
from pvsignal.table.signals import NOT_ABOVE, PARTLY, TOO_FEW

if TYPE_CHECKING:
    import pyarrow as pa

EXPLAINED_SHOWN = 8  # without --all

_COLOURS = {"signal": "bold cyan", "explained": "yellow", "adjustment": "", "weak": ""}
_CRUDE = "Crude\nROR"
_ADJUSTED = "Adj.\nOR"
_STABILITY = "Stable"
_FIGURES = ("Cases", _CRUDE, _ADJUSTED, "95% CI", _STABILITY)
# What can become of an alarm of the ROR: said of one drug, and of several.
_FATES = {
    "signal": ("is a signal", "are signals"),
    "explained": ("is explained away", "are explained away"),
    PARTLY: ("is partly explained", "are partly explained"),
    NOT_ABOVE: ("is not clearly above like reports", "are not clearly above like reports"),
    "weak": ("has too little evidence", "have too little evidence"),
}


def draw_signals(
    console: Console,
    pairs: "pa.Table",
    events: "pa.Table",
    total: float,
    settings: Settings,
    all_drugs: bool,
    adjustment: Adjustment,
    unchecked: Sequence[str] = (),
) -> None:
    """Draw each of ``events`` from its rows of ``pairs``, which holds every status whatever ``all_drugs`` says."""
    verdicts = verdicts_by_event(pairs)
    for number, event in enumerate(events.to_pylist()):
        if number:
            console.print()
        reports = f": {counted(event['cases'], 'case')} in {counted(total, 'report')}{scope(settings)}"
        say(console, Text.assemble(literal(event["event"], "bold"), literal(reports)))
        if event["status"] == "ok":
            _draw_event(console, verdicts.get(event["event"], Verdicts()), settings, all_drugs)
            if event["note"]:
                say(console, literal(f"Note: {event['note']}"))
        else:
            say(console, literal(f"{event['status'].capitalize()}: {event['note']}"))
    if any(all_drugs or one.rows["signal"] or one.rows["explained"] for one in verdicts.values()):
        signals = [row for one in verdicts.values() for row in one.rows["signal"]]
        console.print()
        draw_doubt_count(console, signals, unchecked)
        say(console, literal(key(adjustment, "stability" in pairs.column_names), "dim"))


def _draw_event(console: Console, verdicts: Verdicts, settings: Settings, all_drugs: bool) -> None:
    say(console, literal(_summary(verdicts, settings)))
    shown = dict(verdicts.groups())
    if not all_drugs:
        shown = {"signal": verdicts.rows["signal"], "explained": verdicts.rows["explained"][:EXPLAINED_SHOWN]}
        shown = {status: rows for status, rows in shown.items() if rows}
    tables = [_columns(status, rows) for status, rows in shown.items()]
    for (status, rows), table in zip(shown.items(), aligned_grids(console, tables, _FIGURES), strict=True):
        console.print()
        console.print(literal(TITLES[status], f"bold {_COLOURS[status]}"))
        console.print(table)
        more = len(verdicts.rows[status]) - len(rows)
        if more:
            console.print(f"and {more:,} more, which --all lists")
        for footnote in _footnotes(rows):
            say(console, literal(footnote))
    others = [] if all_drugs else _others(verdicts, settings.min_cases)
    if others:
        console.print()
    for line in others:
        say(console, literal(line))


def _summary(verdicts: Verdicts, settings: Settings) -> str:
    """How many signals there are, and what became of the alarms that the ROR would have raised."""
    signals = len(verdicts.rows["signal"])
    found = f"{counted(signals, 'signal')}." if signals else "No signals."
    alarms = Counter(
        _fate(row) for rows in verdicts.rows.values() for row in rows if is_ror_alarm(row, settings.min_cases)
    )
    if not alarms:
        return f"{found} The crude ROR would flag no drug{'' if signals else ' either'}."
    if alarms.total() == alarms["signal"] == signals:
        return f"{found} The crude ROR would flag the same {'drug' if signals == 1 else 'drugs'}."
    fates = []
    for fate, (one, many) in _FATES.items():
        if alarms[fate]:
            fates.append(f"{alarms[fate]:,} {one if alarms[fate] == 1 else many}")
    said = f"{found} The crude ROR would flag {counted(alarms.total(), 'drug')}: {listed(fates)}."
    missed = signals - alarms["signal"]
    return f"{said} It would miss {counted(missed, 'signal')}." if missed else said


def _fate(row: Row) -> str:
    if row["status"] in ("signal", "explained"):
        return str(row["status"])
    return next((note for note in (NOT_ABOVE, PARTLY) if note in notes_of(row)), "weak")


def _columns(status: str, rows: list[Row]) -> Columns:
    columns: dict[str, list[str] | list[Text]] = {
        "Drug": [literal(row["drug"] + _star(row), _COLOURS[status]) for row in rows],
        "Cases": [count(row["cases"]) for row in rows],
        _CRUDE: [figure(row["ror"]) for row in rows],
        _ADJUSTED: [literal(ratio(row), "bold") for row in rows],
        "95% CI": [ratio_interval(row) for row in rows],
    }
    if "stability" in rows[0]:
        columns[_STABILITY] = ["" if row["stability"] is None else share(row["stability"]) for row in rows]
    if status == "explained":
        return {**columns, "Explained by": ["; ".join(causes_of(row)) for row in rows]}
    return {**columns, "Evidence": [evidence(row) for row in rows]}


def _star(row: Row) -> str:
    return "*" if row["inseparable_from"] or notes_of(row) else ""


def evidence(row: Row) -> Text:
    """With a signal's doubts beneath it."""
    gain = row["evidence"]
    if row["status"] != "signal" or gain is None:
        return Text(figure(gain))
    doubts = [f"\ndoubt: {doubt}" for doubt in row["doubts"].split("; ")] if row["doubts"] else []
    return Text.assemble(f"{grade(gain)} ({figure(gain)})", ("".join(doubts), "yellow"))


def draw_doubt_count(console: Console, signals: list[Row], unchecked: Sequence[str]) -> None:
    """Once, beneath all the tables."""
    if not signals:
        return
    undoubted = sum(not row["doubts"] for row in signals)
    for sentence in (without_doubts(len(signals), undoubted, unchecked), *not_checked(unchecked)):
        say(console, literal(sentence))


def _remarks(row: Row) -> list[str]:
    remarks = [note for note in notes_of(row) if note != "separated"]
    if "separated" in notes_of(row):
        remarks.append(f"{_why_separated(row)}, so the size of the odds ratio is rough")
    return remarks


def _why_separated(row: Row) -> str:
    if not row["cases"]:
        return "no cases"
    if row["cases"] == row["drug_reports"]:
        return "reported only with this event"
    return "on every case" if row["cases"] == row["event_reports"] else "the data set no bound on one side"


def _footnotes(rows: list[Row]) -> list[str]:
    by_remark: dict[str, list[str]] = {}
    twins = []
    for row in rows:
        for remark in _remarks(row):
            by_remark.setdefault(remark, []).append(row["drug"])
        if row["inseparable_from"]:
            twins.append(tuple(sorted([row["drug"], *row["inseparable_from"].split("; ")])))
    alike = "on exactly the same reports, so the data cannot tell them apart"
    notes = [f"* {listed(names, len(names))}: {remark}." for remark, names in by_remark.items()]
    return notes + [f"* {listed(names, len(names))}: {alike}." for names in dict.fromkeys(twins)]


def _others(verdicts: Verdicts, min_cases: int) -> list[str]:
    weak = [row for row in verdicts.rows["weak"] if is_ror_alarm(row, min_cases)]
    kept = verdicts.rows["adjustment"]
    lists = {
        "Raised, but with too few cases to rule out chance": [
            _briefly(row) for row in kept if TOO_FEW in notes_of(row)
        ],
        "ROR alarms that are only partly explained": [row["drug"] for row in weak if PARTLY in notes_of(row)],
        "ROR alarms with too little evidence": [row["drug"] for row in weak if PARTLY not in notes_of(row)],
        "Not clearly above like reports, though above some drugs": [
            row["drug"] for row in kept if NOT_ABOVE in notes_of(row)
        ],
        "Reported less often with this event": [row["drug"] for row in kept if (row["odds_ratio"] or 1) < 1],
    }
    return [f"{title}: {listed(names)}." for title, names in lists.items() if names]


def _briefly(row: Row) -> str:
    return f"{row['drug']} ({counted(row['cases'], 'case')}, OR {ratio(row)})"


def key(adjustment: Adjustment, resampled: bool) -> str:
    stable = " Stable is the share of resamples that select the drug." if resampled else ""
    allowed = listed(["other drugs", *adjustment.used], len(adjustment.used) + 1)
    return f"Adj. OR allows for {allowed}.{stable} A signal is a reason to review cases, not proof of harm."
