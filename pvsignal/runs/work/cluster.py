"""Fitting parts on Dask workers, which need the same pvsignal but no shared disk."""

import asyncio
import contextlib
import hashlib
import logging
import os
import pickle
import platform
import queue
import threading
import time
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any

from pvsignal.detection.detector import Detector
from pvsignal.errors import InputError, PvsignalError
from pvsignal.runs.work.fingerprint import code_versions
from pvsignal.runs.work.parts import PartStore, fit_part
from pvsignal.runs.work.plan import Part

try:
    import distributed
except ImportError:
    raise InputError("A scheduler needs Dask, which is not installed. Install pvsignal[cluster].") from None

CONNECT_SECONDS = 5
WORKER_SECONDS = 120  # how long a scan waits on a cluster that has no workers
_RESUME = "Finished events are kept: run the scan again to resume."

log = logging.getLogger("pvsignal")
_unpacking = threading.Lock()


@contextlib.contextmanager
def connect(address: str) -> Iterator["distributed.Client"]:
    if not address.strip():  # an unset shell variable
        raise InputError("The scheduler's address is empty; expected one such as tcp://HOST:8786.")
    with _dask_silenced():
        try:
            with ThreadPoolExecutor(1) as apart:  # a notebook's own thread already runs an event loop
                apart.submit(asyncio.run, _greet(address)).result()
            client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {address}. Expected the address that `dask scheduler` prints, "
                "such as tcp://HOST:8786; check that it is running."
            ) from error
        try:
            yield client
        finally:
            with contextlib.suppress(OSError):
                client.close(timeout=CONNECT_SECONDS)


async def _greet(address: str) -> None:
    """Dask's own timeout does not cover a port that takes the call and says nothing."""
    async with asyncio.timeout(CONNECT_SECONDS):
        line = await distributed.comm.connect(address, **distributed.Security().get_connection_args("client"))
        await line.close()


def fit_on_cluster(
    client: "distributed.Client", detector: Detector, parts: Sequence[Part], store: PartStore
) -> Generator[Part, None, None]:
    """Yield each part once it is stored. Dask gives the parts of a worker that dies to the others."""
    # As a plugin, the data reaches each worker exactly once, also one that joins late or is restarted. The plugin is
    # named after the folder, so that what a killed scan leaves on the cluster is replaced by the next one.
    name = "pvsignal-" + hashlib.sha256(os.fsencode(f"{platform.node()} {store.home}")).hexdigest()[:16]
    plugin: Any = distributed.WorkerPlugin()
    plugin.fingerprint = store.fingerprint
    plugin.versions = code_versions()
    plugin.detector = pickle.dumps(detector)
    finished: queue.SimpleQueue[distributed.Future] = queue.SimpleQueue()
    waiting: dict[distributed.Future, Part] = {}
    try:
        with _explained():
            client.register_plugin(plugin, name=name)
            for part in parts:
                future = client.submit(
                    _fit_on_worker, part.events, name, store.fingerprint, pure=False, priority=-part.number
                )
                waiting[future] = part
                future.add_done_callback(finished.put)
        while waiting:
            with _explained():
                future = _next_finished(client, finished)
                result = future.result()
            if isinstance(result, str):
                raise PvsignalError(result)
            part = waiting.pop(future)
            future.release()
            store.save(part, result)
            yield part
    finally:
        if client.status == "running":
            with contextlib.suppress(Exception):  # tidying up must not hide why the scan ended
                client.cancel(list(waiting))
                client.unregister_worker_plugin(name)


def _fit_on_worker(events: tuple[int, ...], name: str, fingerprint: str) -> bytes | str:
    """The part, or in words why there is none: an exception that Dask cannot pickle would never reach the client."""
    worker = distributed.get_worker()
    try:
        return fit_part(_detector_of(worker.plugins[name], fingerprint), events)
    except PvsignalError as error:
        return f"Worker {worker.address} {error}"
    except MemoryError:
        return f"Worker {worker.address} is out of memory. Give it more, or fewer threads. {_RESUME}"
    except Exception as error:
        logging.getLogger("distributed.worker").exception("pvsignal could not fit a part")
        return f"Worker {worker.address} failed with {_in_a_line(error)}; its log says where. {_RESUME}"


def _detector_of(plugin: Any, fingerprint: str) -> Detector:
    if plugin.fingerprint != fingerprint:
        raise PvsignalError("is busy with another scan of a folder with the same path. Wait for it.")
    here = code_versions()
    differing = [f"{key} {here.get(key)}, not {ours}" for key, ours in plugin.versions.items() if here.get(key) != ours]
    if differing:
        raise PvsignalError(f"has {'; '.join(differing)}. Install the same versions there, and restart it.")
    with _unpacking:
        if isinstance(plugin.detector, bytes):
            plugin.detector = pickle.loads(plugin.detector)
    return plugin.detector


def _next_finished(client: "distributed.Client", finished: "queue.SimpleQueue[Any]") -> "distributed.Future":
    alone_since = None
    while True:
        with contextlib.suppress(queue.Empty):
            return finished.get(timeout=1)
        if client.status != "running":
            raise CancelledError
        if client.nthreads():
            alone_since = None
        elif alone_since is None:
            alone_since = time.monotonic()
            log.info("The cluster has no workers. Waiting up to %d seconds for one.", WORKER_SECONDS)
        elif time.monotonic() - alone_since > WORKER_SECONDS:
            raise PvsignalError(
                f"The cluster has had no workers for {WORKER_SECONDS} seconds. Start one with `dask worker`. {_RESUME}"
            )


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except PvsignalError:
        raise
    except distributed.KilledWorker as error:
        raise PvsignalError(f"Workers keep dying on the same events. Give them more memory. {_RESUME}") from error
    except (CancelledError, OSError, distributed.client.ClosedClientError) as error:
        raise PvsignalError(f"The connection to the scheduler was lost. {_RESUME}") from error
    except Exception as error:
        raise PvsignalError(
            f"The cluster could not run the scan ({_in_a_line(error)}). "
            "The scheduler and every worker need the same pvsignal as this machine."
        ) from error


def _in_a_line(error: Exception) -> str:
    return f"{type(error).__name__}: {error}".strip().partition("\n")[0]


@contextlib.contextmanager
def _dask_silenced() -> Iterator[None]:
    """Dask's client logs tracebacks for what we explain in a line."""
    dask_log = logging.getLogger("distributed")
    level = dask_log.level
    if not log.isEnabledFor(logging.DEBUG):
        dask_log.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        dask_log.setLevel(level)
