"""The queue and the decisions on a terminal."""

import pyarrow as pa
from rich.console import Console
from rich.text import Text

from pvsignal.render.death_words import WITHHELD, death_line, deaths_heading, further_deaths
from pvsignal.render.queue_words import (
    NEW_CASES,
    Row,
    deaths_by_drug,
    gaps,
    has_unusual_onset,
    last_decision,
    make_up,
    q_value,
    remarks,
    scan_before,
    topic_row,
    trust,
)
from pvsignal.render.terminal.console import grid, literal, say
from pvsignal.render.topic_words import TOPICS, folded
from pvsignal.render.words import count, interval, is_unbounded, ratio
from pvsignal.review.deaths import deaths_of
from pvsignal.review.figures import Filter, named
from pvsignal.review.queue import has_reason
from pvsignal.review.reasons import Reason
from pvsignal.review.topics import Queued, by_topic, must_be_named
from pvsignal.runs.folder import Scan
from pvsignal.runs.pairs import INTERACTION

SHOWN = 20
SHOWN_DEATHS = 5
ROUGH = 100  # an odds ratio whose 95% interval spans this factor is shown with it

_COUNTS = {"Cases": "cases", "New": "new_cases", "Serious": "serious_cases", "Fatal": "fatal_cases"}


def draw_queue(
    console: Console, scan: Scan, queue: pa.Table, unfiltered: int, most: int, drug: Filter, event: Filter
) -> None:
    hidden = f" The filters hide {count(unfiltered - len(queue))} more." * (unfiltered > len(queue))
    found = f"{make_up(queue)}." if len(queue) else "nothing to review."
    say(console, literal(f"Queue of {scan.record.date}", "bold") + literal(f": {found}{hidden}"))
    for warning in gaps(scan.record):
        say(console, literal(warning, "red"))
    for sentence in _deaths(scan, drug, event):
        say(console, literal(sentence))
    topics = by_topic(scan, queue.to_pylist())
    if not topics:
        return
    rows = [row for topic in topics[:most] for row in _lines(topic, every_term=bool(event))]
    counts = {title: [count(row[name]) for row in rows] for title, name in _COUNTS.items()}
    figures = {title: cells for title, cells in counts.items() if any(cells)}
    counted_rows = [row for row in rows if row["cases"] is not None]
    outcomes = [title for title in ("Serious", "Fatal") if title in figures]
    unknown = [title for title in outcomes if any(row[_COUNTS[title]] is None for row in counted_rows)]
    for title in unknown:
        figures[title] = [
            cell or "?" * bool(row["cases"] is not None) for cell, row in zip(figures[title], rows, strict=True)
        ]
    figures["Adj.\nOR"] = [ratio(row) for row in rows]
    names = {name.capitalize(): [row[name] for row in rows] for name in ("drug", "event")}
    why = [_why(row) for row in rows]
    console.print()
    console.print(grid(console, {**names, **figures, "Why": why}, list(figures)))
    console.print()
    if more := len(topics[most:]):
        say(console, literal(f"And {count(more)} more: narrow them with --drug, or save all with -o queue.xlsx."))
    for sentence in trust(scan):
        say(console, literal(sentence))
    key = f"{NEW_CASES} " * ("New" in figures)
    key += "? means that none of the cases gives its outcome. " * bool(unknown)
    key += "--dismiss clears those lost to other settings. " * bool(has_reason(queue, Reason.DISPLACED.bit).any())
    key += "An interaction's OR is its extra one. " * any(row["drug"].endswith(INTERACTION) for row in rows)
    several = not all(topic.is_one_term for topic in topics[:most])
    key += f"{TOPICS} --topic lists all its terms. " * several
    say(console, literal(f"{key}To decide, add --drug, --event{' or --topic,' * several} and --decision.", "dim"))


def _lines(topic: Queued, every_term: bool) -> list[Row]:
    """The topic and its terms beneath, which say only what is their own."""
    if topic.is_one_term:
        return list(topic.rows)
    head = topic_row(topic)
    shown, rest = folded(topic.rows, lambda row: every_term or must_be_named(row))
    lines: list[Row] = [head | {"event": f"{topic.name} ({head['extent']})"}]
    for row in shown:
        own = {name: None for name in ("reason", "doubts") if row[name] == head[name]}
        if row["status"] != "signal":
            own["q_value"] = None  # that of its pool is the one to go by
        lines.append(dict(row) | own | {"drug": "", "event": f"  {row['event']}"})
    if rest:
        lines.append(dict.fromkeys(head) | {"drug": "", "event": f"  and {count(len(rest))} more"})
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
    low, high = row["ci_low"], row["ci_high"]
    details = [
        row["last_decision"] and f"was {last_decision(row)}",
        low and high > ROUGH * low and not is_unbounded(row) and f"rough OR: {interval(low, high)}",
        row["q_value"] is not None and row["q_value"] >= 0.001 and q_value(row["q_value"]),
        has_unusual_onset(row) and "unusual onset",
        row["doubts"] and f"doubts: {row['doubts'].replace('; ', ', ')}",
    ]
    parts = [literal(row["reason"], "bold" * row["news"])] if row["reason"] else []
    return literal("; ", "dim").join([*parts, *(literal(one, "dim") for one in details if one)])


def draw_history(console: Console, decisions: pa.Table) -> None:
    if not (rows := decisions.to_pylist()):
        console.print("No decision has been recorded.")
        return
    columns = {
        "Date": [(row["decided_at"] or "")[:10] for row in rows],
        **{name.capitalize(): [row[name] for row in rows] for name in ("drug", "event", "decision")},
        "Scan": [str(row["scan_date"] or "") for row in rows],
        "Cases": [count(row["cases"]) for row in rows],
        "By, and why": [": ".join(filter(None, [row["decided_by"], remarks(row)])) for row in rows],
    }
    console.print(grid(console, columns, ["Date", "Scan", "Cases"]))
