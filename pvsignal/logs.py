"""Holding back messages that would be no news."""

import contextlib
import logging
import threading
from collections.abc import Callable, Collection, Iterator

log = logging.getLogger("pvsignal")
_changing_filters = threading.Lock()


@contextlib.contextmanager
def filtered(is_kept: Callable[[logging.LogRecord], bool], first: bool = False) -> Iterator[None]:
    """The list of filters is replaced, not changed: another thread that is going through it would skip one."""
    with _changing_filters:
        log.filters = [is_kept, *log.filters] if first else [*log.filters, is_kept]
    try:
        yield
    finally:
        with _changing_filters:
            log.filters = [each for each in log.filters if each is not is_kept]


@contextlib.contextmanager
def messages_but(earlier: Collection[str] = ()) -> Iterator[set[str]]:
    """Collects the messages that are logged meanwhile, and drops those that were given ``earlier``."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        said.add(message)
        return message not in earlier

    with filtered(is_new):
        yield said


@contextlib.contextmanager
def unlogged(most: int = logging.WARNING) -> Iterator[None]:
    """Drops this thread's notes and, unless ``most`` is lower, its warnings."""
    thread = threading.get_ident()

    def is_kept(record: logging.LogRecord) -> bool:
        return record.thread != thread or not logging.INFO <= record.levelno <= most

    with filtered(is_kept):
        yield


class HeldWarnings:
    """Keeps this thread's warnings back until it is known whether they are news."""

    def __init__(self) -> None:
        self._is_holding = True
        self._thread = threading.get_ident()
        self._records: list[logging.LogRecord] = []

    def lets_pass(self, record: logging.LogRecord) -> bool:
        if not self._is_holding or record.levelno != logging.WARNING or record.thread != self._thread:
            return True
        self._records.append(record)
        return False

    def release(self, level: int) -> None:
        self._is_holding = False
        while self._records:
            log.log(level, "%s", self._records.pop(0).getMessage())


@contextlib.contextmanager
def warnings_held() -> Iterator[HeldWarnings]:
    held = HeldWarnings()
    try:
        with filtered(held.lets_pass):
            yield held
    finally:
        held.release(logging.WARNING)
