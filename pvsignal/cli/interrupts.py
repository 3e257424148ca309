"""Ctrl-C while a command runs."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def interruptible(*, second_kills: bool = False) -> Iterator[None]:
    """After a Ctrl-C, any error leaves the block as KeyboardInterrupt.

    The signal itself is noted, since an extension module that is being imported can raise an ImportError in its place
    that keeps no trace of it.
    """
    before = signal.getsignal(signal.SIGINT)
    pressed = False
    if not callable(before) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal pressed
        pressed = True
        if second_kills:
            signal.signal(signal.SIGINT, signal.SIG_DFL)
        before(number, frame)

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except Exception as error:
        if pressed:
            raise KeyboardInterrupt from error
        raise
    finally:
        signal.signal(signal.SIGINT, before)
