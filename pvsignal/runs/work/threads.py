"""Fitting parts on this machine's cores."""

import contextlib
import logging
import queue
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

from pvsignal.detection.detector import Detector
from pvsignal.runs.work.parts import PartStore, fit_part
from pvsignal.runs.work.plan import Part


def fit_on_threads(
    detector: Detector, parts: Sequence[Part], store: PartStore, jobs: int
) -> Generator[Part, None, None]:
    """Yield each part once it is stored. After an error or Ctrl-C, the parts under way are still finished and kept."""
    # Ctrl-C while the pool starts a thread leaves that thread unknown to it, and so not waited for: none may begin yet.
    started = threading.Event()
    stopped = threading.Event()
    finished: queue.SimpleQueue[Future[Part]] = queue.SimpleQueue()

    def work(part: Part) -> Part:
        started.wait()
        if not stopped.is_set():
            store.save(part, fit_part(detector, part.events))
        return part

    pool = ThreadPoolExecutor(jobs, thread_name_prefix="pvsignal")
    try:
        for part in parts:
            pool.submit(work, part).add_done_callback(finished.put)
        started.set()
        for _ in parts:
            yield _next_of(finished).result()
    except KeyboardInterrupt:
        logging.getLogger("pvsignal").info("Finishing the events under way. Press Ctrl-C again to stop at once.")
        raise
    finally:
        stopped.set()
        started.set()
        pool.shutdown(cancel_futures=True)


def _next_of(finished: queue.SimpleQueue[Future[Part]]) -> Future[Part]:
    """A wait without an end would miss a Ctrl-C that came just before it, and on Windows any."""
    while True:
        with contextlib.suppress(queue.Empty):
            return finished.get(timeout=0.2)
