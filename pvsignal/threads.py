"""What all work on threads needs."""

import threading
from concurrent.futures import ThreadPoolExecutor


class Pool(ThreadPoolExecutor):
    """Leaving its ``with`` block, as after an error or Ctrl-C, drops the work that has not begun."""

    def __exit__(self, *error: object) -> None:
        self.shutdown(cancel_futures=True)


class PerThread(threading.local):
    """Each thread's own attributes. A pickled copy starts with none."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return PerThread, ()
