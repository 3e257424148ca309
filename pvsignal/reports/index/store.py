"""Values that are slow to make: taken from the index where it has them, and made otherwise."""

import json
import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar, cast

from pvsignal.errors import for_both_readers, for_this_reader
from pvsignal.logs import filtered
from pvsignal.reports.index.packing import packed, unpacked
from pvsignal.reports.index.places import Place, places_of, single_table
from pvsignal.reports.index.pvi import IndexFile, IndexWriter

Value = TypeVar("Value")

log = logging.getLogger("pvsignal")


@dataclass(frozen=True)
class Store:
    """A value is known by its name and by a ``key``: all that it depends on besides the table, as JSON could hold it.

    With a ``writer``, whatever is made goes into a new index. With neither, everything is made each time.
    """

    index: IndexFile | None = None
    writer: IndexWriter | None = None
    scope: object = None
    remade: tuple[str, ...] = ()  # the names of values that are made again, though the index has them
    made: set[str] = field(default_factory=set)  # the names of what the index lacked
    latest: dict[str, tuple[str, Any]] = field(default_factory=dict)  # by name: a label, and its value

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Store, ()

    def within(self, scope: object) -> "Store":
        """For values that all depend on ``scope`` too."""
        return replace(self, scope=[self.scope, scope], latest={})

    def keeps(self, name: str, key: object) -> bool:
        """Whether the value is in the index or in memory, or would go into the index."""
        label = self._label(name, key)
        in_memory = name in self.latest and self.latest[name][0] == label
        return bool(in_memory or self.writer or (self.index and label in self.index.parts))

    def remembered(self, name: str, key: object, make: Callable[[], Value]) -> Value:
        """As ``kept``, and the latest of each name stays in memory: a program may ask one question after another."""
        is_new = False

        def with_messages() -> tuple[Value, list[Any]]:
            nonlocal is_new
            is_new = True
            with _overheard() as messages:
                return self.kept(name, key, make), messages

        value, messages = self.held(name, with_messages, key)
        if not is_new:
            _repeat(messages)
        return value

    def held(self, name: str, make: Callable[[], Value], key: object = None) -> Value:
        """In memory alone, and only the latest of each name."""
        label = self._label(name, key)
        latest = self.latest.get(name)
        if latest is None or latest[0] != label:
            latest = label, make()
            self.latest[name] = latest
        return cast(Value, latest[1])

    def kept(self, name: str, key: object, make: Callable[[], Value]) -> Value:
        """What ``make`` returns, and the notes and warnings that it gives. The value must not be written to."""
        label = self._label(name, key)
        if self.index and label in self.index.parts and name not in self.remade:
            stored, messages = self.index.part(label)
            value: Value = unpacked(stored, self.index.block)
        elif self.writer is None:
            self.made.add(name)
            return make()
        elif label in self.writer.values:
            value, messages = self.writer.values[label]
        else:
            with _with_quiet_notes(), _overheard() as messages:
                value = make()
            self.writer.add_part(label, [packed(value, self.writer.add_block), messages])
            self.writer.values[label] = value, messages
            return value
        _repeat(messages)
        return value

    def _label(self, name: str, key: object) -> str:
        return json.dumps([name, key, self.scope], default=str)


def store_of(places: Sequence[Place], purpose: str | None = None) -> Store:
    """With the index that serves this purpose, or else with any that can be trusted."""
    indexes = [place.index for place in places if place.index]
    serving = [index for index in indexes if purpose in index.purposes]
    for place in places:
        if place.fault and not serving:
            log.info("%s is ignored, as %s. `pvsignal index` makes it anew.", place.path, place.fault)
    return Store(next(iter(serving or indexes), None))


def store_beside(sources: Sequence[object]) -> Store:
    table = single_table(sources)
    return store_of(places_of(table) if table else [])


@contextmanager
def unheard() -> Iterator[None]:
    """Drops the messages that an index keeps."""
    thread = threading.get_ident()

    def is_other(record: logging.LogRecord) -> bool:
        return not _is_about_reports(record, thread)

    with filtered(is_other):
        yield


@contextmanager
def _overheard() -> Iterator[list[Any]]:
    """What is logged meanwhile, whether or not it is shown."""
    messages: list[Any] = []
    thread = threading.get_ident()

    def note(record: logging.LogRecord) -> bool:
        if _is_about_reports(record, thread):
            messages.append([record.levelno, *for_both_readers(record.getMessage())])
        return True

    with filtered(note, first=True):
        yield messages


@contextmanager
def _with_quiet_notes() -> Iterator[None]:
    """Has the notes logged, but not shown, that this user does not want. The next one may."""
    level = log.level
    shown = log.getEffectiveLevel()

    def is_wanted(record: logging.LogRecord) -> bool:
        return record.levelno >= shown

    with filtered(is_wanted):
        log.setLevel(min(shown, logging.INFO))
        try:
            yield
        finally:
            log.setLevel(level)


def _repeat(messages: list[Any]) -> None:
    for level, *spellings in messages:
        log.log(level, "%s", for_this_reader(spellings))


def _is_about_reports(record: logging.LogRecord, thread: int) -> bool:
    """The compiler speaks of this run alone, and a program's other threads of their own work."""
    return record.levelno >= logging.INFO and record.thread == thread and Path(record.pathname).parent.name != "jit"
