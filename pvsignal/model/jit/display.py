"""How the progress of compiling is shown. A library shows none; the command line puts its own bar here."""

import contextlib
from collections.abc import Callable

Progress = Callable[[int, int], None]  # takes how much is done, and of how much


def _no_bar(label: str) -> contextlib.AbstractContextManager[Progress]:
    return contextlib.nullcontext(lambda done, total: None)


progress_bar: Callable[[str], contextlib.AbstractContextManager[Progress]] = _no_bar
