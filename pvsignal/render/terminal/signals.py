"""The signal table on a terminal: what signals, what a pairwise ratio would have blamed, and why they differ."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich.console import Console
from rich.text import Text

from pvsignal.render.doubt_words import without_doubts
from pvsignal.render.terminal.console import Columns, aligned_grids, literal, say
from pvsignal.render.verdicts import (
    TITLES,
    Row,
    Verdicts,
    grade,
    is_ror_alarm,
    notes_of,
    verdicts_by_event,
)
from pvsignal.render.words import count, counted, figure, listed, ratio, ratio_interval, scope
from pvsignal.study.settings import Settings
from pvsignal.study.strata.confounders import Adjustment
from pvsignal.table.signals import NOT_ABOVE, PARTLY, TOO_FEW

if TYPE_CHECKING:
    import pyarrow as pa

EXPLAINED_SHOWN = 8  # without --all

_COLOURS = {"signal": "bold cyan", "explained": "yellow", "adjustment": "", "weak": ""}
_CRUDE, _ADJUSTED, _STABILITY = "Crude\nROR", "Adj.\nOR", "Stable"
_FIGURES = ("Cases", _CRUDE, _ADJUSTED, "95% CI", _STABILITY)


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
            _draw_event(console, verdicts.get(event["event"], Verdicts()), settings, all_drugs, unchecked)
            if event["note"]:
                say(console, literal(f"Note: {event['note']}"))
        else:
            say(console, literal(f"{event['status'].capitalize()}: {event['note']}"))
    if any(all_drugs or one.rows["signal"] or one.rows["explained"] for one in verdicts.values()):
        console.print()
        say(console, literal(key(adjustment, "stability" in pairs.column_names), "dim"))


def _draw_event(
    console: Console, verdicts: Verdicts, settings: Settings, all_drugs: bool, unchecked: Sequence[str]
) -> None:
    say(console, literal(_summary(verdicts, settings)))
    shown = dict(verdicts.groups())
    if not all_drugs:
        shown = {"signal": verdicts.rows["signal"], "explained": verdicts.rows["explained"][:EXPLAINED_SHOWN]}
        shown = {status: rows for status, rows in shown.items() if rows}
    tables = [_columns(status, rows) for status, rows in shown.items()]
    for (status, rows), table in zip(shown.items(), tables and aligned_grids(console, tables, _FIGURES), strict=True):
        console.print()
        console.print(literal(TITLES[status], f"bold {_COLOURS[status]}"))
        console.print(table)
        if more := len(verdicts.rows[status]) - len(rows):
            console.print(f"and {more:,} more, which --all lists")
        for footnote in _footnotes(rows):
            say(console, literal(footnote))
        if status == "signal":
            say(console, literal(undoubted(rows, unchecked)))
    if not all_drugs and (others := _others(verdicts, settings.min_cases)):
        console.print()
        for line in others:
            say(console, literal(line))


def _summary(verdicts: Verdicts, settings: Settings) -> str:
    """How many signals there are, and what became of the alarms that the ROR would have raised."""
    signals = len(verdicts.rows["signal"])
    found = f"{counted(signals, 'signal')}." if signals else "No signals."
    alarms = {
        status: sum(is_ror_alarm(row, settings.min_cases) for row in rows) for status, rows in verdicts.rows.items()
    }
    missed, explained = signals - alarms["signal"], alarms["explained"]
    unsupported = alarms["weak"] + alarms["adjustment"]
    if not any(alarms.values()):
        return f"{found} The crude ROR would flag no drug{'' if signals else ' either'}."
    if not (missed or explained or unsupported):
        return f"{found} The crude ROR would flag the same {'drug' if signals == 1 else 'drugs'}."
    fates = [
        f"{number:,} {one if number == 1 else many}"
        for number, one, many in (
            (alarms["signal"], "is a signal", "are signals"),
            (explained, "is explained away", "are explained away"),
            (unsupported, "has too little evidence", "have too little evidence"),
        )
        if number
    ]
    flagged = f"The crude ROR would flag {counted(sum(alarms.values()), 'drug')}: {listed(fates)}."
    return f"{found} {flagged}" + (f" It would miss {counted(missed, 'signal')}." if missed else "")


def _columns(status: str, rows: list[Row]) -> Columns:
    columns: dict[str, list[str] | list[Text]] = {
        "Drug": [literal(row["drug"] + _star(row), _COLOURS[status]) for row in rows],
        "Cases": [count(row["cases"]) for row in rows],
        _CRUDE: [figure(row["ror"]) for row in rows],
        _ADJUSTED: [literal(ratio(row), "bold") for row in rows],
        "95% CI": [ratio_interval(row) for row in rows],
    }
    if "stability" in rows[0]:
        columns[_STABILITY] = ["" if row["stability"] is None else _percent(row["stability"]) for row in rows]
    if status == "explained":
        return {**columns, "Explained by": [row["explained_by"] or "" for row in rows]}
    return {**columns, "Evidence": [evidence(row) for row in rows]}


def _star(row: Row) -> str:
    return "*" if row["inseparable_from"] or notes_of(row) else ""


def _percent(share: float) -> str:
    return f"{min(max(share, 0.01), 0.99) if 0 < share < 1 else share:.0%}"


def evidence(row: Row) -> Text:
    """With a signal's doubts beneath it."""
    gain = row["evidence"]
    if row["status"] != "signal" or gain is None:
        return Text(figure(gain))
    doubts = [f"\ndoubt: {doubt}" for doubt in row["doubts"].split("; ")] if row["doubts"] else []
    return Text.assemble(f"{grade(gain)} ({figure(gain)})", ("".join(doubts), "yellow"))


def undoubted(signals: list[Row], unchecked: Sequence[str]) -> str:
    return without_doubts(len(signals), sum(not row["doubts"] for row in signals), unchecked)


def _remarks(row: Row) -> list[str]:
    remarks = [note for note in notes_of(row) if note != "separated"]
    if "separated" in notes_of(row):
        reasons = {row["event_reports"]: "on every case", row["drug_reports"]: "reported only with this event"}
        why = reasons.get(row["cases"], "separated") if row["cases"] else "no cases"
        remarks.append(f"{why}, so the size of the odds ratio is rough")
    return remarks


def _footnotes(rows: list[Row]) -> list[str]:
    drugs: dict[str, list[str]] = {}
    twins = []
    for row in rows:
        for remark in _remarks(row):
            drugs.setdefault(remark, []).append(row["drug"])
        if row["inseparable_from"]:
            twins.append(tuple(sorted("; ".join([row["drug"], row["inseparable_from"]]).split("; "))))
    alike = "on exactly the same reports, so the data cannot tell them apart"
    notes = [*((names, remark) for remark, names in drugs.items()), *((names, alike) for names in dict.fromkeys(twins))]
    return [f"* {listed(names, len(names))}: {remark}." for names, remark in notes]


def _others(verdicts: Verdicts, min_cases: int) -> list[str]:
    weak = [row for row in verdicts.rows["weak"] if is_ror_alarm(row, min_cases)]
    kept = verdicts.rows["adjustment"]
    lists = {
        "Raised, but with too few cases to rule out chance": [
            _briefly(row) for row in kept if TOO_FEW in notes_of(row)
        ],
        "ROR alarms that are only partly explained": [row["drug"] for row in weak if PARTLY in notes_of(row)],
        "ROR alarms with too little evidence": [row["drug"] for row in weak if PARTLY not in notes_of(row)],
        "Above some drugs, but not clearly above like reports": [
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
