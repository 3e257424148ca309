"""Holding back messages that would be no news."""

import contextlib
import logging
import threading
from collections.abc import Collection, Iterator

log = logging.getLogger("pvsignal")


@contextlib.contextmanager
def messages_but(earlier: Collection[str] = ()) -> Iterator[set[str]]:
    """Collects the messages that are logged meanwhile, and drops those that were given ``earlier``."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        said.add(message)
        return message not in earlier

    log.addFilter(is_new)
    try:
        yield said
    finally:
        log.removeFilter(is_new)


@contextlib.contextmanager
def unlogged(most: int = logging.WARNING) -> Iterator[None]:
    """Drops this thread's notes and, unless ``most`` is lower, its warnings."""
    thread = threading.get_ident()

    def is_kept(record: logging.LogRecord) -> bool:
        return record.thread != thread or not logging.INFO <= record.levelno <= most

    log.addFilter(is_kept)
    try:
        yield
    finally:
        log.removeFilter(is_kept)


class HeldWarnings(logging.Filter):
    """Keeps this thread's warnings back until it is known whether they are news."""

    def __init__(self) -> None:
        super().__init__()
        self._thread = threading.get_ident()
        self._records: list[logging.LogRecord] = []

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno != logging.WARNING or record.thread != self._thread:
            return True
        self._records.append(record)
        return False

    def release(self, level: int) -> None:
        log.removeFilter(self)
        while self._records:
            log.log(level, "%s", self._records.pop(0).getMessage())


@contextlib.contextmanager
def warnings_held() -> Iterator[HeldWarnings]:
    held = HeldWarnings()
    log.addFilter(held)
    try:
        yield held
    finally:
        held.release(logging.WARNING)
