"""A progress bar on standard error, for work that turns out to be long."""

import logging
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pvsignal.text import visible

if TYPE_CHECKING:
    from rich.progress import Progress

PATIENCE = 1.0  # seconds of work before a bar appears

_open: list["_LateBar"] = []  # the bar of the work that is going on, if there is any


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Give a ``progress(done, total)`` callback, which any thread may call.

    The bar shows only on a terminal and without --quiet, and it is wiped when the block ends. Work within other work
    takes over that bar for as long as it lasts.
    """
    # While a bar shows, sys.stderr is rich's stand-in, which in some versions denies that it is a terminal.
    on_terminal = bool(_open) or sys.stderr.isatty()
    if not on_terminal or not logging.getLogger("pvsignal").isEnabledFor(logging.INFO):
        yield lambda done, total: None
        return
    with nullcontext(_open[0]) if _open else _late_bar() as bar, bar.work(label) as progress:
        yield progress


@contextmanager
def _late_bar() -> Iterator["_LateBar"]:
    bar = _LateBar()
    timer = threading.Timer(PATIENCE, bar.show)
    timer.start()
    _open.append(bar)
    try:
        yield bar
    finally:
        _open.remove(bar)
        timer.cancel()
        timer.join()
        if bar.shown:
            bar.shown.stop()


@dataclass(eq=False)
class _Work:
    label: str
    done: int = 0
    total: int | None = None


class _LateBar:
    """Shows the innermost work, once ``show`` has been called."""

    def __init__(self) -> None:
        self.shown: Progress | None = None
        self._works: list[_Work] = []
        self._drawn: _Work | None = None
        self._lock = threading.Lock()

    @contextmanager
    def work(self, label: str) -> Iterator[Callable[[int, int], None]]:
        work = _Work(visible(label))

        def progress(done: int, total: int) -> None:
            work.done = done
            work.total = total
            self._draw()

        self._works.append(work)
        self._draw()
        try:
            yield progress
        finally:
            with self._lock:
                self._works.remove(work)
            self._draw()

    def _draw(self) -> None:
        with self._lock:
            if not self.shown or not self._works:
                return
            work = self._works[-1]
            if work is not self._drawn:  # a new task, so that the time left is judged by this work alone
                for task in self.shown.task_ids:
                    self.shown.remove_task(task)
                self.shown.add_task(work.label, total=work.total, completed=work.done)
                self._drawn = work
            self.shown.update(self.shown.task_ids[0], completed=work.done, total=work.total)

    def show(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

        bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            refresh_per_second=5,
        )
        bar.start()
        self.shown = bar
        self._draw()
