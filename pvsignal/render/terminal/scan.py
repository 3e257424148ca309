"""A finished scan in a few lines."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pvsignal.render.doubt_words import not_checked, without_doubts
from pvsignal.render.queue_words import scan_before
from pvsignal.render.topic_words import topics_found
from pvsignal.render.words import by_chance, count, counted, listed
from pvsignal.runs.news.changes import KINDS
from pvsignal.runs.record import Run


def _watching(run: Run) -> list[str]:
    events = run.watch.events
    if not events:
        return []
    pairs = run.counts["watched"]
    found = f"new cases in {counted(pairs, 'pair')}" if pairs else "no new case"
    return [f"Watching {counted(len(events), 'event')}: {found if run.replaced else 'new cases count from now on'}."]


def _interactions(counts: Mapping[str, Any], folder: Path) -> list[str]:
    found = counts.get("interactions")
    return [] if found is None else [f"{counted(found, 'interaction')}, in {folder / 'interactions.csv'}"]


def _doubts(run: Run) -> list[str]:
    counts = run.counts
    if not counts["signals"]:
        return []
    return [
        without_doubts(counts["signals"], counts["without_doubts"], run.unchecked_doubts),
        *not_checked(run.unchecked_doubts),
    ]


def scan_summary(run: Run, folder: Path) -> str:
    counts = run.counts
    others = [f"{counted(counts[status], 'event')} {status}" for status in ("skipped", "failed") if counts[status]]
    fitted = f"Fitted {counted(counts['ok'], 'event')} on {counted(counts['reports'], 'report')}"
    changes = [f"{count(counts[kind])} {kind}" for kind in KINDS if counts[kind]]
    before = scan_before(run)
    if run.replaced is None:
        news = "The next scan into this folder will list what has changed."
    elif changes:
        news = f"Since {before}: {listed(changes)}, in {folder / 'changes.csv'}"
    elif run.caveats:
        news = "No change is listed; see the remark above."
    else:
        news = f"No signal has changed since {before}."
    if run.rescan_news is not None:
        news = f"The reports are the same as last time, so the baseline is kept.\n{news}"
    return "\n".join(
        [
            f"{fitted} ({listed(others)})." if others else f"{fitted}.",
            f"{counted(counts['signals'], 'signal')}, in {folder / 'signals.csv'}",
            *filter(None, [by_chance(counts)]),
            *_doubts(run),
            f"{topics_found(counts)}, in {folder / 'topics.csv'}",
            *_interactions(counts, folder),
            news,
            *_watching(run),
            f"To see what needs a person: pvsignal review {folder}",
        ]
    )
