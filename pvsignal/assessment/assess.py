"""All that bears on one signal, gathered as plain values. It draws no conclusion."""

import itertools
import os
from collections.abc import Callable, Iterable
from dataclasses import asdict
from datetime import date
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal import __version__
from pvsignal.assessment.analyses import by_subgroup, other_analyses
from pvsignal.assessment.course import MOST_STEPS, course_of
from pvsignal.assessment.doubts import doubts_of
from pvsignal.assessment.features import key_features, unusual_lots
from pvsignal.assessment.material import Material, Need, Origin, gather
from pvsignal.assessment.onset import time_to_onset
from pvsignal.assessment.questions import Events, required_pair
from pvsignal.assessment.subject import FIGURES, Row, Subject
from pvsignal.assessment.traits import Trait, traits_of
from pvsignal.case_series.listing import find_cases
from pvsignal.detection.explain import explain_drug
from pvsignal.logs import unlogged
from pvsignal.review.decisions import as_table
from pvsignal.review.figures import figures_of
from pvsignal.runs.known import EVERY_EVENT
from pvsignal.runs.ledger.decisions import read_decisions
from pvsignal.runs.pairs import key_of, pair_of
from pvsignal.study.settings import Settings, as_names
from pvsignal.study.strata.confounders import check_adjustment

COMMONEST = 8  # other drugs or events, and then those that tie with the last
MOST_WITH_TIES = 16
TALLIED = ("recovered", "dechallenge", "rechallenge", "dose_number", "manufacturer")


def assess(
    source: Origin,
    event: Events = None,
    drug: str | None = None,
    settings: Settings | None = None,
    *,
    topic: str | None = None,
    among: str | Iterable[str] | None = None,
) -> dict[str, Any]:
    """What ``pvsignal assess --format json`` prints. ``write_assessment`` makes a Word document of it.

    Several events, or a ``topic``, are assessed as one. ``source`` can be a scan or its folder, whose inputs, settings
    and decisions are then used. ``among`` names the comparators of one more analysis. A part without data is None.
    """
    return assessment_in(gather(source, settings, Need.BOTH), event, drug, topic, as_names(among) or [])


def assessment_in(
    material: Material,
    event: Events,
    drug: str | None,
    topic: str | None,
    comparators: Iterable[str],
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> dict[str, Any]:
    reports = material.reports
    settings = material.settings
    asked, number = required_pair(material, event, drug, topic)
    among = [each for each in reports.drugs.find_all(comparators, "drug") if each != number]
    reports.drugs.tell_of_relatives([number])
    check_adjustment(reports, settings)
    subject = Subject.of(reports, settings, asked, number)
    study = subject.detector.study
    explanation = None if study.why_skipped(subject.event) else explain_drug(subject.detector, subject.event, number)
    raised = explanation["doubt_figures"] if explanation else {}
    fits = itertools.count(1)

    def done() -> None:
        progress(min(next(fits), 2 * MOST_STEPS), 2 * MOST_STEPS + 1)

    with unlogged():  # every further fit would repeat the notes of the first
        found = find_cases(reports, asked, subject.drug_name, settings)
        traits = traits_of(subject)
        return {
            "drug": subject.drug_name,
            "event": asked.name,
            "terms": subject.terms,
            "estimate": subject.estimate,
            "by_term": _by_term(subject),
            "summary": found.summary,
            "other_events": _commonest(traits["events"]),
            "unlisted": {name: _unlisted(traits[name]) for name in ("drugs", "events")},
            "features": key_features(traits),
            "analyses": other_analyses(subject, raised.get("burst"), among),
            "comparators": [reports.drugs.names[each] for each in among],
            "subgroups": {column: by_subgroup(subject, column) for column in ("sex", "age")},
            "onset": time_to_onset(subject),
            "course": course_of(subject, done),
            **{name: asdict(traits[name]) if name in traits else None for name in TALLIED},
            "lots": unusual_lots(traits["lot"]) if "lot" in traits else None,
            "companions": _companions(subject, traits["drugs"]),
            "other_signals": _other_signals(subject),
            "alone": int((subject.own.drugs.sizes()[subject.is_case] == 1).sum()),
            "doubts": doubts_of(subject, raised),
            "explanation": explanation,
            "scan": _of_the_scan(material, subject),
            "decisions": _decisions(material, subject),
            "cases": _plain_rows(found.listing),
            "source": reports.audit.source,
            "reports": subject.detector.total,
            "adjustment": study.adjustment.described(),
            "settings": subject.detector.describe(),
            "reading": reports.audit.options,
            "inputs": [asdict(each) | {"path": _whole_path(each.path)} for each in reports.audit.inputs],
            "pvsignal_version": __version__,
        }


def _by_term(subject: Subject) -> list[Row]:
    """Each of several terms fitted by itself, as a scan does. One with too few cases for that is left out."""
    if len(subject.terms) == 1:
        return []
    numbers = subject.cohort.reports.events.find_all(subject.terms, "event")
    pairs = subject.detector.fit(numbers, [subject.drug]).pairs
    own = pairs.filter(pc.field("drug") == subject.drug_name).select(["event", *FIGURES])
    return list(own.sort_by([("cases", "descending"), ("event", "ascending")]).to_pylist())


def _commonest(trait: Trait) -> list[Row]:
    rows = sorted((row for row in trait.levels if row["cases"]), key=lambda row: -row["cases"])
    fewest = min((row["cases"] for row in rows[:COMMONEST]), default=0)
    return [row for row in rows[:MOST_WITH_TIES] if row["cases"] >= fewest]


def _unlisted(trait: Trait) -> int:
    """How many further names the cases have."""
    return sum(row["cases"] > 0 for row in trait.levels) - len(_commonest(trait))


def _other_signals(subject: Subject) -> list[Row]:
    """The other drugs that signal for the event, the strongest first."""
    others = (pc.field("status") == "signal") & (pc.field("drug") != subject.drug_name)
    return list(subject.fitted.pairs.filter(others).sort_by("rank").select(["drug", *FIGURES]).to_pylist())


def _companions(subject: Subject, drugs: Trait) -> list[Row]:
    """The commonest other drugs on the cases, each with its own standing for the event."""
    commonest = _commonest(drugs)
    numbers = subject.read.drugs.find_all([row["level"] for row in commonest], "drug")
    fitted = {row["drug"]: row for row in subject.detector.fit([subject.event], numbers).pairs.to_pylist()}
    return [
        {"drug": row["level"], "cases": row["cases"], "others": row["others"]}
        | {
            name: fitted[row["level"]][name]
            for name in ("status", "odds_ratio", "ci_low", "ci_high", "evidence", "doubts")
        }
        for row in commonest
    ]


def _of_the_scan(material: Material, subject: Subject) -> Row | None:
    """A q-value holds only for the pair that the scan itself fitted."""
    scan = material.scan
    if scan is None:
        return None
    rows = figures_of(scan, [(key_of(term), key_of(subject.drug_name)) for term in subject.terms]).to_pylist()
    seen = [str(row["first_seen"]) for row in rows if row["first_seen"]]
    return {
        "date": scan.record.date.isoformat(),
        "first_seen": min(seen, default=None),
        "q_value": None if material.changed or subject.asked.is_pooled else rows[0]["q_value"],
        "changed": list(material.changed),
    }


def _decisions(material: Material, subject: Subject) -> list[Row] | None:
    if material.scan is None:
        return None
    wanted = {(key_of(term), key_of(subject.drug_name)) for term in (*subject.terms, EVERY_EVENT)}
    rows = _plain_rows(as_table(material.scan, read_decisions(material.scan)))
    return [row for row in rows if pair_of(row) in wanted]


def _plain_rows(table: pa.Table) -> list[Row]:
    rows = table.to_pylist()
    return [{name: str(value) if isinstance(value, date) else value for name, value in row.items()} for row in rows]


def _whole_path(path: str) -> str:
    """So that the document can be kept as private as its input, from whichever folder it is written."""
    return os.path.abspath(path) if os.path.isfile(path) else path
