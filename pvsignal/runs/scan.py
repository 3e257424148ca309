"""A scan from end to end: plan, fit in parts, put the tables together, publish."""

import contextlib
import functools
import logging
import os
import tempfile
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from pvsignal.cores import thread_count
from pvsignal.detection.detector import Detector
from pvsignal.detection.interactions.detector import in_order
from pvsignal.errors import InputError, PvsignalError, option
from pvsignal.files import same_file
from pvsignal.logs import warnings_held
from pvsignal.reading.options import SideTable
from pvsignal.reading.read import Source, read_reports
from pvsignal.runs import publish
from pvsignal.runs.folder import Scan, damaged_tables, in_memory, open_scan
from pvsignal.runs.known import Known, read_known
from pvsignal.runs.ledger.update import Update, begin_update
from pvsignal.runs.news.baseline import Baseline, choose_baseline, discard_other_baselines
from pvsignal.runs.news.topics import scan_topics
from pvsignal.runs.request import Prepared, Request, prepare
from pvsignal.runs.tables import Fitted, write_internal, write_pairs, write_results
from pvsignal.runs.terms import Terms, read_terms, read_watched
from pvsignal.runs.work.fingerprint import code_versions
from pvsignal.runs.work.parts import PartStore, PartTables
from pvsignal.runs.work.plan import Part, Plan
from pvsignal.runs.work.threads import fit_on_threads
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
    watched = read_watched(watch)
    if isinstance(watch, str | os.PathLike):
        check_watched(watched, watch)
    request = Request(
        read=lambda: read_reports(source),
        settings=or_default(settings),
        events=as_names(events),
        known=known,
        jobs=jobs,
        scheduler=scheduler,
        skipped=read_terms(skip_events),
        watched=watched,
        interactions=bool(interactions),
    )

    def follow() -> contextlib.AbstractContextManager[Progress]:
        return contextlib.nullcontext(progress or (lambda done, total: None))

    if folder is None:
        with tempfile.TemporaryDirectory(prefix="pvsignal-scan-") as temporary:
            return in_memory(run_scan(request, Path(temporary), follow))
    check_apart(source if isinstance(source, list | tuple) else [source], Path(folder))
    return run_scan(request, Path(folder), follow)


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
        last = publish.finish(folder, announce)  # completes what a killed run left half published
        with _fitter(request) as fitter, warnings_held() as held:
            prepared = prepare(request, known)
            if last and last.record.fingerprint == prepared.fingerprint and not damaged_tables(last):
                held.release(logging.INFO)  # they were given when these results were made
                publish.discard_work(folder)
                log.info("Nothing has changed since the last scan: %s is up to date, and nothing was fitted.", folder)
                last.unchanged = True
                return last
            held.release(logging.WARNING)
            with _write_errors_explained(folder):
                begun = _begin(prepared, folder, last)
                del prepared  # frees the reports as they were read; the fits need only the cohort's
                _fit_and_stage(begun, request, folder, fitter, follow)
        stale = set() if request.interactions else publish.tables_on_request(last)
        del last, begun  # closes the files that are about to be replaced
        published = publish.finish(folder, announce) or open_scan(folder)
        publish.discard_stale(folder, stale)
        discard_other_baselines(folder, published)
        return published


class _Begun(NamedTuple):
    """A scan whose reports have been set against the folder's ledger."""

    plan: Plan
    known: Known
    store: PartStore
    update: Update
    report_tables: dict[str, pa.Table]
    baseline: Baseline


def _begin(prepared: Prepared, folder: Path, last: Scan | None) -> _Begun:
    store = PartStore(folder / publish.WORK, prepared.fingerprint)
    run = prepared.run(store.started())
    update, report_tables = begin_update(prepared.reports, prepared.detector, prepared.skipped, last, run)
    baseline = choose_baseline(folder, last, update.run)
    return _Begun(prepared.plan, prepared.known, store, update, report_tables, baseline)


def _fit_and_stage(begun: _Begun, request: Request, folder: Path, fitter: Fitter, follow: Follow) -> None:
    """Make all the new files, and leave them ready to be published."""
    detector = begun.update.detector
    plan = begun.plan
    store = begun.store
    with (
        publish.staging(folder) as staged,
        contextlib.closing(_parts_in_order(detector, plan, store, fitter, follow)) as parts,
    ):
        write_internal(staged, begun.report_tables, detector.study.cohort.reports.audit.report_files())
        begun.report_tables.clear()  # their memory is free again before the fits take theirs
        signals, events, by_chance = write_pairs(staged, detector.study, parts, map(store.pairs, plan.parts))
        events = pa.concat_tables([events, pa.table(plan.left_out).cast(events.schema)])
        events = events.sort_by([("cases", "descending")])
        topics = scan_topics(detector, signals, events, thread_count(request.jobs))
        interactions = None
        if request.interactions:
            interactions = in_order(pa.concat_tables(store.load(part).interactions for part in plan.parts))
        fitted = Fitted(signals, interactions, topics, events, by_chance)
        write_results(staged, fitted, begun.update, begun.baseline, begun.known)


@contextlib.contextmanager
def _fitter(request: Request) -> Iterator[Fitter]:
    if request.scheduler is None:
        yield functools.partial(fit_on_threads, jobs=thread_count(request.jobs))
        return
    from pvsignal.runs.work import cluster

    with cluster.connect(request.scheduler) as client:
        yield functools.partial(cluster.fit_on_cluster, client)


def _parts_in_order(
    detector: Detector, plan: Plan, store: PartStore, fitter: Fitter, follow: Follow
) -> Generator[PartTables, None, None]:
    """Fit the parts that are missing, and yield each part as soon as it and all before it are there."""
    missing = {part.number: part for part in plan.parts if not store.has(part)}
    total = len(plan.parts)
    events = sum(len(part.events) for part in plan.parts)
    done = sum(len(part.events) for part in plan.parts if part.number not in missing)
    if done:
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


@contextlib.contextmanager
def _write_errors_explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise PvsignalError(
            f"Cannot write to {folder}: {os.strerror(error.errno) if error.errno else error}. Its last results are "
            "untouched, and finished events are kept: mend this, and run the scan again to resume."
        ) from error
