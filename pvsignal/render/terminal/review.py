"""The queue and the decisions on a terminal."""

from collections.abc import Iterator

import pyarrow as pa
from rich.console import Console
from rich.padding import Padding
from rich.text import Text

from pvsignal.render.death_words import WITHHELD, death_line, deaths_heading, further_deaths
from pvsignal.render.queue_words import (
    NEW_CASES,
    Row,
    deaths_by_drug,
    decided,
    failure_warnings,
    has_unusual_onset,
    how_far_to_trust,
    last_decision,
    q_value,
    queue_in_words,
    remarks,
    scan_before,
    slight_evidence,
    topic_row,
)
from pvsignal.render.terminal.console import PROSE_WIDTH, grid, literal, say
from pvsignal.render.topic_words import PART_OF_A_TOPIC, TOPICS, folded
from pvsignal.render.words import UNBOUNDED, count, interval, is_unbounded, ratio
from pvsignal.review.deaths import deaths_of
from pvsignal.review.figures import Filter, named
from pvsignal.review.queue import has_reason
from pvsignal.review.reasons import Reason
from pvsignal.review.topics import QueuedTopic, by_topic, must_be_named
from pvsignal.runs.folder import Scan
from pvsignal.runs.pairs import INTERACTION

SHOWN = 20
SHOWN_DEATHS = 5
ROUGH = 100  # an odds ratio whose 95% interval spans this factor is shown with it

_COUNTS = {"Cases": "cases", "New": "new_cases", "Serious": "serious_cases", "Fatal": "fatal_cases"}
_OUTCOMES = ("Serious", "Fatal")
_UNKNOWN = "?"


def draw_queue(
    console: Console, scan: Scan, queue: pa.Table, unfiltered: int, most: int, drug: Filter, event: Filter
) -> None:
    found = f"{queue_in_words(queue)}." if len(queue) else "nothing to review."
    if unfiltered > len(queue):
        found += f" The filters hide {count(unfiltered - len(queue))} more."
    say(console, literal(f"Queue of {scan.record.date}", "bold") + literal(f": {found}"))
    for warning in failure_warnings(scan.record):
        say(console, literal(warning, "red"))
    for sentence in _deaths(scan, drug, event):
        say(console, literal(sentence))
    topics = by_topic(scan, queue.to_pylist())
    if not topics:
        return
    rows = [row for topic in topics[:most] for row in _lines(topic, every_term=bool(event), name_the_rest=bool(drug))]
    names = {name.capitalize(): [row[name] for row in rows] for name in ("drug", "event")}
    figures = _figures(rows)
    console.print()
    console.print(grid(console, {**names, **figures, "Why": [_why(row) for row in rows]}, list(figures)))
    console.print()
    if len(topics) > most:
        more = count(len(topics) - most)
        say(console, literal(f"And {more} more: narrow them with --drug, or save all with -o queue.xlsx."))
    for sentence in how_far_to_trust(scan):
        say(console, literal(sentence))
    say(console, literal(" ".join(_key(queue, topics[:most], rows, figures)), "dim"))


def _figures(rows: list[Row]) -> dict[str, list[str]]:
    """A count that no row has gets no column."""
    figures = {}
    for title, name in _COUNTS.items():
        if all(row[name] is None for row in rows):
            continue
        cells = [count(row[name]) for row in rows]
        if title in _OUTCOMES:  # a blank would read as none
            cells = [cell or ("" if row["cases"] is None else _UNKNOWN) for cell, row in zip(cells, rows, strict=True)]
        figures[title] = cells
    figures["Adj.\nOR"] = [ratio(row) for row in rows]
    return figures


def _key(queue: pa.Table, topics: list[QueuedTopic], rows: list[Row], figures: dict[str, list[str]]) -> Iterator[str]:
    """Only what this table needs."""
    if "New" in figures:
        yield NEW_CASES
    if any(_UNKNOWN in cells for cells in figures.values()):
        yield f"{_UNKNOWN} means that none of the cases gives its outcome."
    if any(map(is_unbounded, rows)):
        yield UNBOUNDED
    if has_reason(queue, Reason.DISPLACED.bit).any():
        yield "--dismiss clears those lost to other settings."
    if any(topic.drug.endswith(INTERACTION) for topic in topics):
        yield "An interaction's OR is its extra one."
    if all(topic.is_one_term for topic in topics):
        yield "To decide, add --drug, --event and --decision."
    else:
        yield TOPICS
        if any(row.get("title") and row["cases"] is None for row in rows):
            yield PART_OF_A_TOPIC
        yield "--topic lists all its terms in the queue. To decide, add --drug, --event or --topic, and --decision."


def _lines(topic: QueuedTopic, every_term: bool, name_the_rest: bool) -> list[Row]:
    """The topic and its terms beneath, which say only what is their own."""
    if topic.is_one_term:
        [row] = topic.rows
        return [dict(row) | {"belongs_to": None if topic.name == row["event"] else topic.name}]
    head = topic_row(topic)
    shown, rest = folded(topic.rows, lambda row: every_term or must_be_named(row))
    lines: list[Row] = [head | {"event": f"{head['title']} ({head['extent']})"}]
    for row in shown:
        own = {name: None for name in ("reason", "doubts") if row[name] == head[name]}
        if row["status"] != "signal":
            own["q_value"] = None  # that of its pool is the one to go by
        lines.append(dict(row) | own | {"drug": "", "event": f"  {row['event']}"})
    if rest:
        more = f"  and {count(len(rest))} more"
        names = ", ".join(row["event"] for row in rest) if name_the_rest else None
        lines.append(dict.fromkeys(head) | {"drug": "", "event": more, "reason": names})
    return lines


def _deaths(scan: Scan, drug: Filter, event: Filter) -> list[str]:
    in_all = deaths_by_drug(scan) if drug else {}
    lines = [in_all[name] for name in named(scan, "drug", drug) if name in in_all]
    deaths = deaths_of(scan, drug, event, latest=True)
    if deaths is None:
        return [*lines, WITHHELD]
    if len(deaths):
        lines.append(f"{deaths_heading(deaths)} since {scan_before(scan.record)}:")
        lines += [f"- {death_line(death)}" for death in deaths.slice(0, SHOWN_DEATHS).to_pylist()]
    return lines + further_deaths(deaths, SHOWN_DEATHS)


def _why(row: Row) -> Text:
    parts = [literal(row["reason"], "bold" if row["news"] else "")] if row["reason"] else []
    parts += [literal(detail, "dim") for detail in _details(row)]
    return literal("; ", "dim").join(parts)


def _details(row: Row) -> Iterator[str]:
    if row["last_decision"]:
        yield f"was {last_decision(row)}"
    if row["ci_low"] and row["ci_high"] > ROUGH * row["ci_low"] and not is_unbounded(row):
        yield f"rough OR: {interval(row['ci_low'], row['ci_high'])}"
    if row["q_value"] is not None and row["q_value"] >= 0.001:
        yield q_value(row["q_value"])
    slight = slight_evidence(row)
    if slight:
        yield slight
    if has_unusual_onset(row):
        yield "unusual onset"
    if row["doubts"]:
        yield f"doubts: {row['doubts'].replace('; ', ', ')}"
    if row.get("belongs_to"):
        yield f"topic: {row['belongs_to']}"


def draw_history(console: Console, decisions: pa.Table) -> None:
    """As sentences, since a table would leave a note only a few letters of each line."""
    if not decisions.num_rows:
        console.print("No decision has been recorded.")
    for row in decisions.to_pylist():
        day = f"{row['decided_at'][:10]}  " if row["decided_at"] else ""
        seen = f", on the scan of {row['scan_date']}" if row["scan_date"] else ""
        pair = literal(f"{row['drug']} with {row['event']}", "bold")
        say(console, literal(day) + pair + literal(f": {decided(row)}{seen}."))
        if remarks(row):
            console.print(Padding.indent(literal(remarks(row)), 2), width=min(console.width, PROSE_WIDTH))
