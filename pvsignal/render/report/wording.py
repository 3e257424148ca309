"""Every figure and remark in the page's tables, so that its scripts only show what is decided here.

Each becomes a further column, whose name begins with ``say_``.
"""

import functools
import re
from collections.abc import Callable
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.render import case_words
from pvsignal.render.interaction_words import ratio_columns
from pvsignal.render.queue_words import Row, decided, has_unusual_onset, last_decision, q_value, remarks
from pvsignal.render.verdicts import causes_of, grade, notes_of
from pvsignal.render.words import ODDS_RATIO, count, counted, figure, ratio, ratio_interval
from pvsignal.runs.news.changes import NO_ROW_BEFORE, NO_ROW_NOW

PREFIX = "say_"
_FIGURES = ("expected", "ror", "ic025", "ic025_adjusted", "evidence", "evidence_before", "evidence_after")
_COUNT = re.compile(r"(\w+_)?(cases|reports)(_before|_after)?|onset_days")


def with_words(table: pa.Table, min_cases: int) -> pa.Table:
    """With the words for whichever of the page's columns the table has."""

    def add(name: str, columns: tuple[str, ...], say: Callable[[Row], str | None]) -> None:
        if set(columns) <= set(table.column_names):
            rows = table.select(columns).to_pylist()
            words[PREFIX + name] = pa.array([say(row) or None for row in rows], pa.string())

    words: dict[str, pa.Array] = {}
    for name in set(_FIGURES) & set(table.column_names):
        words[PREFIX + name] = pa.array(map(figure, table[name].to_pylist()), pa.string())
    for name in filter(_COUNT.fullmatch, table.column_names):
        if _has_fractions(table[name]):  # whole numbers need no words, which keeps the page small
            words[PREFIX + name] = pa.array(map(count, table[name].to_pylist()), pa.string())
    for when in ("", "_before", "_after"):
        columns = tuple(name + when for name in ODDS_RATIO)
        add(f"ratio{when}", columns, functools.partial(ratio, columns=columns))
        add(f"interval{when}", columns, functools.partial(ratio_interval, columns=columns))
    for group in ("drug_only", "with_drug_only", "both"):
        columns = tuple(ratio_columns(group))
        add(f"{group}_odds_ratio", columns, functools.partial(ratio, columns=columns))
    add("q", ("q_value",), lambda row: None if row["q_value"] is None else q_value(row["q_value"]))
    add("grade", ("status", "evidence"), lambda row: grade(row["evidence"]) if row["status"] == "signal" else None)
    add("remarks", ("explained_by", "inseparable_from", "note"), _remarks)
    add("last", ("last_decision", "last_cases", "last_by", "last_note"), _last)
    add("decided", ("decision", "cases", "decided_by", "decided_at", "scan_date", "note", "source", "action"), _decided)
    add("change", ("note", "cases_after", "new_cases"), functools.partial(change_note, min_cases=min_cases))
    add("onset", ("status", "onset_p"), lambda row: "unusual onset" if has_unusual_onset(row) else None)
    add("age", ("age",), lambda row: case_words.reported_age(row["age"]))
    for name in sorted(words):
        table = table.append_column(name, words[name])
    return table


def _has_fractions(column: pa.ChunkedArray) -> bool:
    return pa.types.is_floating(column.type) and bool(pc.any(pc.not_equal(column, pc.floor(column))).as_py())


def _remarks(row: Row) -> str:
    explained = row["explained_by"] and f"explained by {'; '.join(causes_of(dict(row)))}"
    twins = row["inseparable_from"] and f"on the same reports as {row['inseparable_from']}"
    return ". ".join(filter(None, [explained, twins, *notes_of(dict(row))]))


def _last(row: Row) -> str | None:
    return row["last_decision"] and ": ".join(filter(None, [f"Was {last_decision(row)}", row["last_note"]]))


def _decided(row: Row) -> str:
    when = f"{row['decided_at'][:10]}, on the scan of {row['scan_date']}: " if row["decided_at"] else "It is "
    return when + ": ".join(filter(None, [decided(row), remarks(row)]))


def change_note(row: Row, min_cases: int) -> str:
    """The note of changes.csv, but without "listed", which to a reviewer means "in the product information"."""
    either = "too few cases or too little evidence"
    before = either
    if row["new_cases"] is not None and row["cases_after"] is not None:
        before = "too few cases" if row["cases_after"] - row["new_cases"] < min_cases else "too little evidence"
    note = (row["note"] or "").replace(NO_ROW_BEFORE, f"{before} before")
    return note.replace(NO_ROW_NOW, f"{either} now")


def summary_lines(summary: case_words.Summary) -> list[dict[str, Any]]:
    """What ``pvsignal cases`` says of a pair: a key, the headlines, and each further topic's levels with their bars."""
    cases = summary["cases"]
    others = summary["others"]
    beside = f"the {counted(others, 'other report')} of {summary['drug']}"
    lines: list[dict[str, Any]] = [{"part": "key", "cases": f"The {counted(cases, 'case')}", "others": beside}]
    headlines = case_words.headlines(summary)
    for line in headlines:
        lines.append(
            {"part": "headline", "level": line.topic, "cases": line.figure, "share": line.detail, "others": line.others}
        )
    # A headline has said how many are serious or fatal. A full bar for "no" would read as its opposite.
    stated = {line.topic for line in headlines}
    for topic, title in case_words.TOPICS.items():
        if title in stated:
            continue
        for level in case_words.levels(summary, topic):
            lines.append(
                {
                    "part": title,
                    "level": level["level"],
                    "cases": count(level["cases"]),
                    "share": case_words.share(level["cases"], cases),
                    "others": case_words.share(level["others"], others),
                    "bar": 1000 * level["cases"] // cases,
                    "others_bar": 1000 * level["others"] // (others or 1),
                }
            )
    return [line | {"event": summary["event"], "drug": summary["drug"]} for line in lines]
