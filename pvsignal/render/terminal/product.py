"""A drug's events on a terminal: its signals, and what comes closest."""

from typing import Any

from rich.console import Console
from rich.text import Text

from pvsignal.detection.detector import FitResult
from pvsignal.render.terminal.console import aligned_grids, literal, say
from pvsignal.render.terminal.signals import draw_doubt_count, evidence, key
from pvsignal.render.topic_words import TOPICS, extent, folded, topics_found
from pvsignal.render.verdicts import Row, causes_of, is_ror_alarm, notes_of
from pvsignal.render.words import count, counted, figure, ratio, ratio_interval, scope
from pvsignal.study.settings import Settings
from pvsignal.table.signals import IN_PLACE, NO_COMPARISON, NOT_ABOVE, PARTLY, TOO_FEW
from pvsignal.topics.grave import is_grave
from pvsignal.topics.naming import Kind, kind_of
from pvsignal.topics.table import TERMS

OTHERS_SHOWN = 10
_FIGURES = ("Cases", "Adj.\nexpected", "Adj.\nOR", "95% CI")


def draw_products(console: Console, fitted: FitResult, settings: Settings, every_row: bool) -> None:
    topics = [] if fitted.topics is None else fitted.topics.to_pylist()
    products: dict[str, list[Row]] = {}
    for row in fitted.pairs.to_pylist():
        products.setdefault(row["drug"], []).append(row)
    if not products:
        say(console, literal(f"No event has a case with it among the reports{scope(settings)}."))
        return
    for drug, rows in products.items():
        reports = f": on {count(rows[0]['drug_reports'])} of {counted(fitted.total, 'report')}{scope(settings)}"
        say(console, Text.assemble(literal(drug, "bold"), literal(reports)))
        own = [topic for topic in topics if topic["drug"] == drug]
        say(console, literal(_summary(rows, own)))
        _draw_tables(console, rows, own, settings, every_row)
        console.print()
    signals = [row for rows in products.values() for row in _signals(rows)]
    draw_doubt_count(console, signals, fitted.unchecked)
    if _has_groups(topics):
        say(console, literal(TOPICS, "dim"))
    expected = "Adj. expected is the number of cases if the drug had no effect."
    say(console, literal(f"{expected} {key(fitted.adjustment, resampled=False)}", "dim"))


def _signals(rows: list[Row]) -> list[Row]:
    return [row for row in rows if row["status"] == "signal"]


def _has_groups(topics: list[Row]) -> bool:
    return any(len(topic[TERMS]) > 1 for topic in topics)


def _summary(rows: list[Row], topics: list[Row]) -> str:
    if _signals(rows):
        found = counted(len(_signals(rows)), "signal")
    elif NO_COMPARISON in notes_of(rows[0]):
        found = "There is no comparison group, so no signal can be found or ruled out"
    else:
        found = "No signal"
    said = f"{found} among {counted(len(rows), 'event')}."
    if _has_groups(topics):
        tally = {"topics": len(topics), "pooled": sum(topic["pooled"] for topic in topics)}
        said += f" {topics_found(tally)}."
    return said


def _draw_tables(console: Console, rows: list[Row], topics: list[Row], settings: Settings, every_row: bool) -> None:
    others = [row for row in rows if row["status"] != "signal" and not row.get("topic")]
    shown = others if every_row else others[:OTHERS_SHOWN]
    parts = {"Signals": _by_topic(topics, rows, every_row) if topics else _signals(rows), "Not signals": shown}
    parts = {title: part for title, part in parts.items() if part}
    tables = [_columns(part, settings.min_cases) for part in parts.values()]
    for title, table in zip(parts, aligned_grids(console, tables, _FIGURES), strict=True):
        console.print()
        console.print(literal(title, "bold cyan" if title == "Signals" else "bold"))
        console.print(table)
        if any(map(_star, parts[title])):
            say(console, literal("* The data set no bound on one side, so these figures are rough."))
    if len(shown) < len(others):
        console.print(f"and {len(others) - len(shown):,} more with a weaker excess or none, which --all lists")


def _by_topic(topics: list[Row], rows: list[Row], every_term: bool) -> list[Row]:
    """Each topic with its terms beneath. Those of tests and procedures alone come last."""
    lines = []
    for topic in sorted(topics, key=lambda topic: kind_of(topic["topic"]) is Kind.NO_FINDING):
        terms = [row for row in rows if row["topic"] == topic["topic"]]
        if len(topic[TERMS]) == 1:
            lines += terms
            continue
        name = f"{topic['topic']} ({extent(len(terms), len(topic[TERMS]), topic['pooled'])})"
        blank = dict.fromkeys(terms[0])
        figures = topic | {"status": "signal"} if topic["pooled"] else {"cases": topic["cases"]}
        lines.append(blank | figures | {"event": name})
        shown, rest = folded(terms, lambda row: every_term or bool(row["fatal_cases"]) or is_grave(row["event"]))
        lines += [row | {"event": f"  {row['event']}"} for row in shown]
        if rest:
            lines.append(blank | {"event": f"  and {len(rest):,} more (--all)"})
    return lines


def _star(row: Row) -> str:
    return "*" if "separated" in notes_of(row) else ""


def _expected(cases: float | None) -> str:
    return "<0.001" if cases is not None and cases < 0.001 else figure(cases)


def _columns(rows: list[Row], min_cases: int) -> dict[str, list[Any]]:
    figures = {
        "Cases": [count(row["cases"]) for row in rows],
        "Adj.\nexpected": [_expected(row["expected_adjusted"]) for row in rows],
        "Adj.\nOR": [ratio(row) for row in rows],
        "95% CI": [ratio_interval(row) for row in rows],
    }
    last = "Evidence" if rows[0]["status"] in ("signal", None) else "Why not"
    return {
        "Event": [row["event"] + _star(row) for row in rows],
        **figures,
        last: [_verdict(row, min_cases) for row in rows],
    }


def _verdict(row: Row, min_cases: int) -> str | Text:
    if row["status"] is None:
        return ""
    if row["status"] == "signal":
        return evidence(row)
    if row.get("topic"):
        return "no signal alone"
    if NO_COMPARISON in notes_of(row):
        return "no comparison group"
    if row["status"] == "explained":
        return f"explained by {'; '.join(causes_of(row))}"
    if round(row["cases"], 9) < min_cases <= (row["case_reports"] or 0):
        return f"too few cases: {count(row['case_reports'])} reports merged"
    if round(row["cases"], 9) < min_cases:
        return "too few cases" if row["cases"] else "no case"
    if row["expected_adjusted"] is None:
        return "not fitted"
    for note in notes_of(row):
        if note in (NOT_ABOVE, TOO_FEW, PARTLY):
            return note
    if IN_PLACE in notes_of(row):
        return "cannot be told from another drug"
    raised = row["cases"] > row["expected_adjusted"] or is_ror_alarm(row, min_cases)
    return "too little evidence" if raised else "no excess"
