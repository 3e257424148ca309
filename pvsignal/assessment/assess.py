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
from pvsignal.assessment.assessed_pair import FIGURES, AssessedPair, Row
from pvsignal.assessment.course import MOST_STEPS, course_of
from pvsignal.assessment.doubts import doubts_of
from pvsignal.assessment.features import key_features, unusual_lots
from pvsignal.assessment.loading import LoadedInput, Need, ReportsOrScan, load_input
from pvsignal.assessment.onset import time_to_onset
from pvsignal.assessment.questions import Events, required_pair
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
_OF_COMPANIONS = ("status", "odds_ratio", "ci_low", "ci_high", "evidence", "doubts")


def assess(
    source: ReportsOrScan,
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
    return assessment_in(load_input(source, settings, Need.BOTH), event, drug, topic, as_names(among) or [])


def assessment_in(
    loaded: LoadedInput,
    event: Events,
    drug: str | None,
    topic: str | None,
    comparators: Iterable[str],
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> dict[str, Any]:
    reports = loaded.reports
    settings = loaded.settings
    definition, number = required_pair(loaded, event, drug, topic)
    among = [each for each in reports.drugs.find_all(comparators, "drug") if each != number]
    reports.drugs.tell_of_relatives([number])
    check_adjustment(reports, settings)
    pair = AssessedPair.of(reports, settings, definition, number)
    study = pair.detector.study
    explanation = None if study.why_skipped(pair.event) else explain_drug(pair.detector, pair.event, number)
    raised = explanation["doubt_figures"] if explanation else {}
    fits = itertools.count(1)

    def after_fit() -> None:
        progress(min(next(fits), 2 * MOST_STEPS), 2 * MOST_STEPS + 1)

    with unlogged():  # every further fit would repeat the notes of the first
        found = find_cases(reports, definition, pair.drug_name, settings)
        traits = traits_of(pair)
        return {
            "drug": pair.drug_name,
            "event": definition.name,
            "terms": pair.terms,
            "estimate": pair.estimate,
            "by_term": _by_term(pair),
            "summary": found.summary,
            "other_events": _commonest(traits["events"]),
            "unlisted": {name: _unlisted(traits[name]) for name in ("drugs", "events")},
            "features": key_features(traits),
            "analyses": other_analyses(pair, raised.get("burst"), among),
            "comparators": [reports.drugs.names[each] for each in among],
            "subgroups": {column: by_subgroup(pair, column) for column in ("sex", "age")},
            "onset": time_to_onset(pair),
            "course": course_of(pair, after_fit),
            **{name: asdict(traits[name]) if name in traits else None for name in TALLIED},
            "lots": unusual_lots(traits["lot"]) if "lot" in traits else None,
            "companions": _companions(pair, traits["drugs"]),
            "other_signals": _other_signals(pair),
            "alone": int((pair.drug_reports.drugs.sizes()[pair.is_case] == 1).sum()),
            "doubts": doubts_of(pair, raised),
            "explanation": explanation,
            "scan": _of_the_scan(loaded, pair),
            "decisions": _decisions(loaded, pair),
            "cases": _plain_rows(found.listing),
            "source": reports.audit.source,
            "reports": pair.detector.total,
            "adjustment": study.adjustment.described(),
            "settings": pair.detector.describe(),
            "reading": reports.audit.options,
            "inputs": [asdict(each) | {"path": _whole_path(each.path)} for each in reports.audit.inputs],
            "pvsignal_version": __version__,
        }


def _by_term(pair: AssessedPair) -> list[Row]:
    """Each of several terms fitted by itself, as a scan does. One with too few cases for that is left out."""
    if len(pair.terms) == 1:
        return []
    numbers = pair.cohort.reports.events.find_all(pair.terms, "event")
    pairs = pair.detector.fit(numbers, [pair.drug]).pairs
    own = pairs.filter(pc.field("drug") == pair.drug_name).select(["event", *FIGURES])
    return list(own.sort_by([("cases", "descending"), ("event", "ascending")]).to_pylist())


def _commonest(trait: Trait) -> list[Row]:
    rows = sorted((row for row in trait.levels if row["cases"]), key=lambda row: -row["cases"])
    fewest = min((row["cases"] for row in rows[:COMMONEST]), default=0)
    return [row for row in rows[:MOST_WITH_TIES] if row["cases"] >= fewest]


def _unlisted(trait: Trait) -> int:
    """How many further names the cases have."""
    return sum(row["cases"] > 0 for row in trait.levels) - len(_commonest(trait))


def _other_signals(pair: AssessedPair) -> list[Row]:
    """The other drugs that signal for the event, the strongest first."""
    others = (pc.field("status") == "signal") & (pc.field("drug") != pair.drug_name)
    return list(pair.fitted.pairs.filter(others).sort_by("rank").select(["drug", *FIGURES]).to_pylist())


def _companions(pair: AssessedPair, drugs: Trait) -> list[Row]:
    """The commonest other drugs on the cases, each with its own standing for the event."""
    commonest = _commonest(drugs)
    numbers = pair.as_read.drugs.find_all([row["level"] for row in commonest], "drug")
    fitted = {row["drug"]: row for row in pair.detector.fit([pair.event], numbers).pairs.to_pylist()}
    companions = []
    for row in commonest:
        drug = row["level"]
        standing = {name: fitted[drug][name] for name in _OF_COMPANIONS}
        companions.append({"drug": drug, "cases": row["cases"], "others": row["others"], **standing})
    return companions


def _of_the_scan(loaded: LoadedInput, pair: AssessedPair) -> Row | None:
    """A q-value holds only for the pair that the scan itself fitted."""
    scan = loaded.scan
    if scan is None:
        return None
    rows = figures_of(scan, [(key_of(term), key_of(pair.drug_name)) for term in pair.terms]).to_pylist()
    seen = [str(row["first_seen"]) for row in rows if row["first_seen"]]
    return {
        "date": scan.record.date.isoformat(),
        "first_seen": min(seen, default=None),
        "q_value": None if loaded.changed or pair.definition.is_pooled else rows[0]["q_value"],
        "changed": list(loaded.changed),
    }


def _decisions(loaded: LoadedInput, pair: AssessedPair) -> list[Row] | None:
    if loaded.scan is None:
        return None
    wanted = {(key_of(term), key_of(pair.drug_name)) for term in (*pair.terms, EVERY_EVENT)}
    rows = _plain_rows(as_table(loaded.scan, read_decisions(loaded.scan)))
    return [row for row in rows if pair_of(row) in wanted]


def _plain_rows(table: pa.Table) -> list[Row]:
    rows = table.to_pylist()
    return [{name: str(value) if isinstance(value, date) else value for name, value in row.items()} for row in rows]


def _whole_path(path: str) -> str:
    """So that the document can be kept as private as its input, from whichever folder it is written."""
    return os.path.abspath(path) if os.path.isfile(path) else path
