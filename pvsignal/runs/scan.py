"""A scan from end to end: plan, fit in parts, put the tables together, publish."""

import contextlib
import functools
import logging
import os
import tempfile
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.cores import thread_count
from pvsignal.detection.detector import Detector
from pvsignal.detection.interactions.detector import DetectorWithInteractions, in_order
from pvsignal.errors import InputError, PvsignalError, option
from pvsignal.files import same_file
from pvsignal.logs import warnings_held
from pvsignal.reading.options import SideTable
from pvsignal.reading.read import Source, read_reports
from pvsignal.reports.reports import Reports
from pvsignal.runs import publish
from pvsignal.runs.fingerprint import code_versions, fingerprint
from pvsignal.runs.folder import FORMAT_VERSION, Scan, damaged_tables, in_memory, open_scan
from pvsignal.runs.known import Known, read_known
from pvsignal.runs.ledger.update import begin_update, new_names
from pvsignal.runs.news.baseline import content_of, discard_other_baselines, look_back
from pvsignal.runs.news.topics import scan_topics
from pvsignal.runs.pairs import renamed
from pvsignal.runs.parts import PartStore, PartTables
from pvsignal.runs.plan import Part, Plan, make_plan
from pvsignal.runs.tables import write_pairs, write_plain, write_results
from pvsignal.runs.terms import Terms, match_terms, read_terms, read_watched
from pvsignal.runs.threads import fit_on_threads
from pvsignal.study.settings import Settings, as_names, or_default

Progress = Callable[[int, int], None]
Follow = Callable[[], contextlib.AbstractContextManager[Progress]]  # entered for as long as events are being fitted
Fitter = Callable[[Detector, Sequence[Part], PartStore], Generator[Part, None, None]]

log = logging.getLogger("pvsignal")


def scan(
    source: Source,
    folder: str | os.PathLike[str] | None = None,
    settings: Settings | None = None,
    *,
    events: Iterable[str] | None = None,
    known: "SideTable | None" = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    skip_events: "Terms | None" = None,
    watch: "Terms | None" = None,
    interactions: bool = False,
) -> Scan:
    """Fit every event that has enough cases, or those named in ``events``.

    With a ``folder`` the scan resumes where a killed one stopped, replaces the folder's tables once the new ones are
    whole, and lists the changes. ``known`` is a table of ``drug`` and ``event``. The work runs on ``jobs`` threads, or
    on the Dask cluster at ``scheduler``, and calls ``progress(parts done, parts in all)``. An event that fails raises
    nothing: it has the status ``failed`` in the result's ``events``. ``skip_events`` are left out, and every new case
    of the events to ``watch`` enters the review queue: each is a list of names or ``*`` patterns, or a file of them.
    ``watch="dme"`` means the EU's designated medical events.
    With ``interactions`` the pairs of drugs that interact are found and followed too.
    """
    if isinstance(folder, Settings):
        raise InputError("scan's second argument is the folder; pass the settings as settings=.")
    names, lists = as_names(events), (read_terms(skip_events), read_watched(watch))
    if isinstance(watch, str | os.PathLike):
        check_watched(lists[1], watch)
    request = Request(
        lambda: read_reports(source), or_default(settings), names, known, jobs, scheduler, *lists, bool(interactions)
    )

    def follow() -> contextlib.AbstractContextManager[Progress]:
        return contextlib.nullcontext(progress or (lambda done, total: None))

    if folder is None:
        with tempfile.TemporaryDirectory(prefix="pvsignal-scan-") as temporary:
            return in_memory(run_scan(request, Path(temporary), follow))
    check_apart(source if isinstance(source, list | tuple) else [source], Path(folder))
    return run_scan(request, Path(folder), follow)


@dataclass(frozen=True)
class Request:
    """What to scan. ``read`` is called once the folder is held."""

    read: Callable[[], Reports]
    settings: Settings
    events: Sequence[str] | None
    known: "SideTable | None"
    jobs: int | None
    scheduler: str | None
    skipped: Sequence[str] = ()
    watched: Sequence[str] = ()
    interactions: bool = False


def check_watched(terms: Sequence[str], path: object) -> None:
    if not any(term.strip() for term in terms):
        raise InputError(
            f"The {option('watch')} list {path} is empty, so nothing would be watched. Give one event a line."
        )


def check_apart(inputs: Iterable[object], folder: Path) -> None:
    around = [folder.resolve(), *folder.resolve().parents]
    for source in inputs:
        if isinstance(source, str | os.PathLike) and any(same_file(source, place) for place in around):
            raise InputError(
                f"{folder} lies within the input {source}, so the next scan would read its tables as reports. "
                "Choose a folder outside it."
            )


def run_scan(
    request: Request, folder: Path, follow: Follow, announce: Callable[[Scan], None] = lambda scan: None
) -> Scan:
    """``announce`` is called at least once for every scan that is published, if need be by the next run."""
    code_versions()  # before an upgrade can replace the source of the code that is running
    known = read_known(request.known)
    with publish.hold(folder):
        last = publish.finish(folder, announce)
        with _fitter(request) as fitter, warnings_held() as held:
            reports = request.read()
            detector = (DetectorWithInteractions if request.interactions else Detector)(reports, request.settings)
            known = Known(renamed(known.table, new_names(known.table["drug"].to_pylist(), reports.drugs)))
            known.note_unmatched(reports.events.names, reports.drugs.names)
            skipped, _ = match_terms(request.skipped, reports.events.names, "skip_events")
            plan = make_plan(reports.events, detector.study, request.events, skipped)
            run = _describe(reports, detector, request, plan, known)
            if last and last.run["fingerprint"] == run["fingerprint"] and not damaged_tables(last):
                held.release(logging.INFO)  # they were given when these results were made
                publish.discard_work(folder)
                log.info("Nothing has changed since the last scan: %s is up to date, and nothing was fitted.", folder)
                last.unchanged = True
                return last
            held.release(logging.WARNING)
            with _write_errors_explained(folder):
                store = PartStore(folder / publish.WORK, run["fingerprint"])
                run["date"] = _scan_date(reports, request.settings, store.started()).isoformat()
                update, private = begin_update(reports, detector, skipped, last, run)
                baseline = look_back(folder, last, run)
                with (
                    publish.staging(folder) as staged,
                    contextlib.closing(_parts_in_order(detector, plan, store, fitter, follow)) as parts,
                ):
                    write_plain(staged, private, reports.audit.report_files())
                    del private  # its memory is free again before the fits take theirs
                    again = map(store.pairs, plan.parts)
                    signals, events, run["counts"]["chance"] = write_pairs(staged, detector.study, parts, again)
                    events = pa.concat_tables([events, pa.table(plan.left_out).cast(events.schema)])
                    events = events.sort_by([("cases", "descending")])
                    topics = scan_topics(detector, signals, events, thread_count(request.jobs))
                    found = {"signals": signals}
                    if request.interactions:
                        theirs = (store.load(part).interactions for part in plan.parts)
                        found["interactions"] = in_order(pa.concat_tables(theirs))
                    write_results(staged, found, topics, events, update, baseline, known, run)
        stale = set() if request.interactions else publish.own_requested(last)
        del last, baseline, update  # closes the files that are about to be replaced
        published = publish.finish(folder, announce) or open_scan(folder)
        publish.discard_stale(folder, stale)
        discard_other_baselines(folder, published)
        return published


@contextlib.contextmanager
def _fitter(request: Request) -> Iterator[Fitter]:
    if request.scheduler is None:
        yield functools.partial(fit_on_threads, jobs=thread_count(request.jobs))
        return
    from pvsignal.runs import cluster

    with cluster.connect(request.scheduler) as client:
        yield functools.partial(cluster.fit_on_cluster, client)


def _parts_in_order(
    detector: Detector, plan: Plan, store: PartStore, fitter: Fitter, follow: Follow
) -> Generator[PartTables, None, None]:
    """Fit the parts that are missing, and yield each part as soon as it and all before it are there."""
    missing = {part.number: part for part in plan.parts if not store.has(part)}
    events, total = sum(len(part.events) for part in plan.parts), len(plan.parts)
    if done := events - sum(len(part.events) for part in missing.values()):
        log.info("Resuming: %s of %s events are already fitted.", f"{done:,}", f"{events:,}")
    if missing:
        detector.prepare()  # now, so that its working memory is free again before the fits take theirs
    pa.default_memory_pool().release_unused()
    with follow() as report, contextlib.closing(fitter(detector, list(missing.values()), store)) as finishing:
        report(total - len(missing), total)  # parts take about equally long, and events do not
        for part in plan.parts:
            while part.number in missing:
                del missing[next(finishing).number]
                report(total - len(missing), total)
            yield store.load(part)
    detector.study.facts.forget()


def _describe(reports: Reports, detector: Detector, request: Request, plan: Plan, known: Known) -> dict[str, Any]:
    """run.json, as far as it is settled before any event is fitted."""
    reading = reports.audit.as_json()
    inputs = reading.pop("inputs")
    reading["placeholders"].pop("fatal", None)  # these are ids, and run.json may be more readable than the input
    watched, unmatched = match_terms(request.watched, reports.events.names, "watch")
    terms = sorted(set(request.watched))
    sides = {"prior": request.settings.prior, "same_patient": request.settings.same_patient}
    facts = {
        "format_version": FORMAT_VERSION,
        "versions": code_versions(),
        "settings": detector.describe(),
        "interactions": request.interactions,
        "skip_events": list(request.skipped),
        "watch": {"events": [reports.events.names[event] for event in watched], "unmatched": unmatched, "terms": terms},
    }
    further = {
        "inputs": sorted(source["sha256"] for source in inputs),
        "options": reading["options"],
        "plan": [plan.parts, plan.left_out],
        "known": known.table.to_pylist(),
    }
    return {
        **facts,
        "fingerprint": fingerprint(reports, request.settings, facts | further),
        "content": content_of(detector),
        "replaced": None,
        "date": None,
        "dates": [],
        "previous_date": None,
        "same_reports": False,
        "rescan_news": None,
        "caveats": [],
        "adjustment": detector.study.adjustment.described(),
        "unchecked_doubts": detector.unchecked_doubts(),
        "counts": {"reports": detector.total},
        "inputs": inputs,
        "setting_files": {name: os.fspath(path) for name, path in sides.items() if isinstance(path, str | os.PathLike)},
        "working_folder": os.getcwd(),  # from which those paths start
        "reading": reading,
    }


def _scan_date(reports: Reports, settings: Settings, started: date) -> date:
    """The date of the data where they give one, so that the tables do not depend on when the scan was run."""
    if isinstance(settings.as_of, date):
        return settings.as_of
    if "received" not in reports.covariates.column_names:
        return started
    received = reports.covariates["received"]
    # One day's grace for time zones. Anything later is a typing error, and must not date every signal.
    latest = date.fromordinal(started.toordinal() + 1)
    return pc.max(received.filter(pc.less_equal(received, pa.scalar(latest)))).as_py() or started


@contextlib.contextmanager
def _write_errors_explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise PvsignalError(
            f"Cannot write to {folder}: {os.strerror(error.errno) if error.errno else error}. Its last results are "
            "untouched, and finished events are kept: mend this, and run the scan again to resume."
        ) from error
