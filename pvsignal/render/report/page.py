"""Filling in the page."""

import base64
import hashlib
import json
import logging
import os
from collections import Counter
from collections.abc import Iterable
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import pyarrow as pa
import pyarrow.compute as pc
from markupsafe import Markup

from pvsignal.assessment.loading import selected_as_scanned
from pvsignal.errors import InputError
from pvsignal.files import atomic_write, check_writable
from pvsignal.reading.read import Source
from pvsignal.render.death_words import MOST_DEATHS, WITHHELD, death_line, deaths_heading, further_deaths
from pvsignal.render.interaction_words import SCALE
from pvsignal.render.queue_words import (
    DOUBT_MEANINGS,
    NEW_CASES,
    REOPENING,
    failure_warnings,
    how_far_to_trust,
    queue_in_words,
    scan_before,
)
from pvsignal.render.report.data import of_drugs, packed, pairs_to_show
from pvsignal.render.report.folding import folded_queue
from pvsignal.render.report.listing import case_rows
from pvsignal.render.report.products import (
    about_events,
    details,
    product_table,
    rare_events,
    scores_to_show,
    summary_rows,
)
from pvsignal.render.report.wording import with_words
from pvsignal.render.topic_words import PART_OF_A_TOPIC, TOPICS
from pvsignal.render.verdicts import BORDERLINE, STRONG, TITLES
from pvsignal.render.words import UNBOUNDED, count, counted, listed, scope, setting_value
from pvsignal.reports.names import JOINT, SEPARATOR
from pvsignal.reports.reports import Reports
from pvsignal.review.deaths import deaths_of
from pvsignal.review.decisions import LONGEST_NOTE, as_table
from pvsignal.review.figures import named
from pvsignal.review.queue import whole_queue
from pvsignal.review.reasons import Reason
from pvsignal.runs.folder import Saved, Scan, as_scan, parquet_file, private_files
from pvsignal.runs.interactions import interactions_of
from pvsignal.runs.known import EVERY_EVENT
from pvsignal.runs.ledger.decisions import read_decisions
from pvsignal.runs.news.changes import FACTOR, KINDS
from pvsignal.runs.news.counts import FEWEST_SUMMARISED
from pvsignal.runs.pairs import INTERACTION
from pvsignal.runs.record import Run
from pvsignal.runs.schemas import DISMISSED, OF_THE_DAY, VERDICTS
from pvsignal.study.settings import Settings
from pvsignal.text import FORMULA, visible

# In the order in which they run. They share their names, as one script.
_SCRIPTS = ("data", "elements", "export", "table", "marks", "columns", "forest", "summary", "dialog", "views", "page")
# What the scripts must do as Python does.
_CONSTANTS = {
    "titles": TITLES,
    "formula": FORMULA,
    "verdicts": VERDICTS,
    "dismissed": DISMISSED,
    "ofTheDay": OF_THE_DAY,
    "longestNote": LONGEST_NOTE,
    "doubts": DOUBT_MEANINGS,
    "fewestSummarised": FEWEST_SUMMARISED,
    "kindsOfChange": KINDS,
    "reasons": [
        {"bit": reason.bit, "words": reason.value.words, "look": reason.value.look, "unhidden": reason.value.unhidden}
        for reason in Reason
    ],
    "everyEvent": EVERY_EVENT,
    "interaction": INTERACTION,
    "joint": JOINT,
    "separator": SEPARATOR,
}
# What page.html's key explains things by.
_FOR_THE_KEY = {
    "strong": STRONG,
    "borderline": BORDERLINE,
    "factor": FACTOR,
    "doubts": DOUBT_MEANINGS,
    "scale": SCALE,
    "unbounded": UNBOUNDED,
    "about_topics": f"{TOPICS} {PART_OF_A_TOPIC}",
    "new_cases": NEW_CASES,
    "reopening": REOPENING,
}
_NOT_SHOWN = ["expected", "ror", "ic025", "ic025_adjusted", "first_seen", "decision", "note"]
_NOT_SHOWN += ["fresh", "latest_cases", "latest_deaths", "watched"]
_FEW_REASONS = 5  # for skipping events; more are left to the table of events
_READING = {
    "reports": "Reports read",
    "reports_without_drug": "Reports without a drug",
    "reports_without_event": "Reports without an event",
    "duplicates_removed": "Duplicates removed",
    "deleted_removed": "Deleted cases removed",
    "incomplete_removed": "Incomplete reports removed",
    "concomitant_removed": "Concomitant drugs left out",
    "not_administered_removed": "Drugs never given left out",
    "rows_repaired": "Rows repaired",
    "rows_skipped": "Rows skipped",
}


def write_report(
    scan: Saved,
    path: str | os.PathLike[str],
    *,
    drug: str | Iterable[str] | None = None,
    cases: "Source | None" = None,
) -> None:
    """Write the one-file HTML report of a scan or its folder, for all products or for those in ``drug``.

    The page names this scan's deaths. It holds no other case-level data, unless ``cases`` gives the reports that were
    scanned: it then lists the cases of each signal and of each pair in the queue.
    """
    check_writable(path)
    scan = as_scan(scan)
    drugs = named(scan, "drug", drug) or None
    reports = None if cases is None else selected_as_scanned(scan, cases)
    deaths = deaths_of(scan, drugs, latest=True)
    try:
        decided = read_decisions(scan)
        alerts = []
    except InputError as error:
        decided = []
        alerts = [f"No decision is shown. {error}"]
        logging.getLogger("pvsignal").warning("%s", *alerts)
    queue = of_drugs(whole_queue(scan, decided), drugs)
    decisions = of_drugs(as_table(scan, decided), drugs)
    data, about_tables = _tables(scan, drugs, queue, decisions, reports)
    data |= {
        "date": scan.record.date.isoformat(),
        "origin": scan.record.origin,
        "scanNumber": scan.record.number,
        "scanBefore": scan_before(scan.record),
        "onlyDrugs": drugs and [visible(name) for name in drugs],
        "has": {name: name not in scan._lacks for name in ("summaries", "q_value", "doubts")},
    }
    page = _filled(
        data,
        **_about_the_scan(scan),
        **about_tables,
        has=data["has"],
        alerts=alerts,
        drugs=drugs and listed(drugs, 10),
        queue=queue_in_words(queue),
        decided=len(decisions),
        with_cases=cases is not None,
        deaths=_deaths(deaths, scan.record),
    )
    # The page is no more readable than the files whose reports it names.
    sources: list[str | Path] = []
    if deaths:
        sources += private_files(scan)
    if reports is not None:
        sources += reports.audit.report_files()
    with atomic_write(path, sources) as temporary:
        temporary.write_bytes(page.encode(errors="backslashreplace"))


def _tables(
    scan: Scan, drugs: list[str] | None, queue: pa.Table, decisions: pa.Table, reports: Reports | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The tables as the scripts take them, and what page.html says about them."""
    pairs, most_others = pairs_to_show(scan, drugs, queue)
    signals = of_drugs(pairs.filter(pc.field("status") == "signal"), drugs)
    scores, most_scores = scores_to_show(scan, drugs)
    changes = of_drugs(parquet_file(scan, "changes").read(), drugs)
    events = parquet_file(scan, "events").read()
    if drugs:
        theirs = pa.concat_arrays([one["event"].unique().cast(pa.string()) for one in (pairs, scores, queue, changes)])
        events = events.filter(pc.field("event").isin(theirs) | (pc.field("status") == "failed"))
    interactions = [of_drugs(table, drugs) for table in interactions_of(scan)]
    found = pa.concat_tables(table.select(["event", "drug", "cases"]) for table in (signals, *interactions))
    products = product_table(scan, scores, found, queue, drugs)
    rare, most_rare = rare_events(scan, products["drug"].to_pylist())
    terms, topics = folded_queue(scan, queue)

    worded = partial(with_words, min_cases=scan.record.settings["min_cases"])
    tables = {
        "pairs": pairs,
        "events": events,
        "changes": changes,
        "products": products,
        "topics": topics,
        "queue": terms.drop_columns(_NOT_SHOWN),
        "decisions": decisions,
    }
    if interactions:
        tables["interactions"] = interactions[0]
    by_product = {
        "scores": worded(scores),
        "rare": None if rare is None else worded(rare),
        "summary": summary_rows(scan, drugs),
        "cases": None if reports is None else worded(_cases(scan, reports, found, queue)),
    }
    data: dict[str, Any] = {name: packed(worded(table)) for name, table in tables.items()}
    data["details"] = details(products, by_product)
    data["aboutEvents"] = about_events("scores" not in scan._lacks, most_scores, most_rare)
    return data, {
        "signals": len(signals),
        "interactions": len(interactions[0]) if interactions else None,
        "news": _news(changes.select(["change", "known"]).to_pylist(), scan_before(scan.record)),
        "most_others": most_others,
    }


def _cases(scan: Scan, reports: Reports, *tables: pa.Table) -> pa.Table:
    both = pa.concat_tables([one.select(["event", "drug", "cases"]) for one in tables], promote_options="permissive")
    return case_rows(scan, reports, both.group_by(both.column_names, use_threads=False).aggregate([]))


def _deaths(deaths: pa.Table | None, run: Run) -> list[str]:
    """A heading and its lines, or nothing."""
    if not deaths:
        return [WITHHELD] if deaths is None else []
    lines = map(death_line, deaths.slice(0, MOST_DEATHS).to_pylist())
    return [f"{deaths_heading(deaths)} since {scan_before(run)}:", *lines, *further_deaths(deaths, MOST_DEATHS)]


def _about_the_scan(scan: Scan) -> dict[str, Any]:
    """What holds whichever drugs the page is for."""
    run = scan.record
    events = parquet_file(scan, "events").read()
    reading = run.reading
    settings = dict(run.settings)
    reasons = Counter(events.filter(pc.field("status") == "skipped")["note"].to_pylist())
    used = run.adjustment["used"]
    selection = Settings(where=settings["where"], among=settings["among"])
    return {
        "run": run,
        "gaps": failure_warnings(run),
        "trust": [sentence.replace("q_value", "q") for sentence in how_far_to_trust(scan)],  # the page's name for it
        "before": scan_before(run),
        "scope": scope(selection),
        "used": listed(used, len(used)),
        "watched": listed(run.watch.events, 8),
        "unwatched": listed(run.watch.unmatched, 8),
        "failed": events.filter(pc.field("status") == "failed").to_pylist(),
        "skipped": reasons.most_common() if len(reasons) <= _FEW_REASONS else [],
        "reading": {label: reading[key] for key, label in _READING.items() if key in reading},
        "settings": settings
        | {name: value for name, value in reading["options"].items() if value}
        | {"skip_events": run.skip_events, "watch": run.watch.events},
    }


def _filled(data: dict[str, Any], **facts: object) -> str:
    style = _asset("page.css")
    script = "\n".join(['"use strict";', *(_asset(f"{name}.js") for name in _SCRIPTS)])
    as_json = json.dumps(data | _CONSTANTS, separators=(",", ":"), allow_nan=False)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, finalize=_literal)
    environment.filters.update(count=count, counted=counted, setting=setting_value)
    return environment.from_string(_asset("page.html")).render(
        **facts,
        **_FOR_THE_KEY,
        # With every "<" escaped, no name can close the element that holds the data.
        data=Markup(as_json.replace("<", "\\u003c")),
        style=Markup(style),
        script=Markup(script),
        policy=f"default-src 'none'; style-src {_hash(style)}; script-src {_hash(script)}",
    )


def _news(changes: list[dict[str, Any]], before: str) -> str:
    kinds = Counter(change["change"] for change in changes if not change["known"])
    known = len(changes) - kinds.total()
    parts = [f"{kinds[kind]:,} {kind}" for kind in KINDS if kinds[kind]]
    news = [f"Signals since {before}: {listed(parts)}."] if parts else []
    if known:
        since = "" if parts else f" since {before}"
        news.append(f"{counted(known, 'change')}{since} in pairs that are already known.")
    return " ".join(news)


def _literal(value: object) -> object:
    return visible(value) if type(value) is str else value


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _hash(source: str) -> str:
    """The browser runs only the script and the style with these hashes, and fetches nothing."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
