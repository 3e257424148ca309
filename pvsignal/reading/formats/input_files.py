"""The files and streams that were named: the hash of what was read, and the proof that it held still meanwhile."""

import hashlib
import io
import os
import stat
import sys
import time
from typing import IO

from pvsignal.errors import InputError
from pvsignal.reports.audit import Input

STDIN = "-"

# A write that follows another within one tick of the file system's clock leaves the time stamps as they were.
_COARSEST_TICK_NS = 2_500_000_000


def changed(what: str) -> InputError:
    return InputError(f"{what} changed while it was being read. Run again once it has been written whole.")


class Origin:
    """One file on disk, or the whole content of a pipe, which can be read only once."""

    def __init__(self, path: str, use: str) -> None:
        self.path = path
        self.use = use
        self.label = "standard input" if path == STDIN else path
        self.content: bytes | None = None
        self.expanded = self.members = 0  # over all the archives in it
        if path == STDIN:
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("'-' reads standard input, but nothing is piped in. Pipe a table, or name a file.")
            self.content = sys.stdin.buffer.read()
        elif not stat.S_ISREG(os.stat(path).st_mode):
            with open(path, "rb") as pipe:
                self.content = pipe.read()
        self._stamp = self._stamp_now()
        self.size = len(self.content) if self.content is not None else self._stamp[0]
        fresh = self.content is None and time.time_ns() - max(self._stamp[1:3]) < _COARSEST_TICK_NS
        self._first_hash = self._hash() if fresh else None

    def open(self) -> IO[bytes]:
        return io.BytesIO(self.content) if self.content is not None else open(self.path, "rb")

    def check(self) -> None:
        """Raise if the file is no longer as it was when first seen."""
        if self._stamp_now() != self._stamp:
            raise changed(self.label)

    def finish(self) -> Input:
        """After reading: the hash of the content, which has been the same throughout."""
        self.check()
        digest = self._hash()
        self.check()
        if self._first_hash not in (None, digest):
            raise changed(self.label)
        return Input(self.path, self.size, digest, self.use)

    def _hash(self) -> str:
        with self.open() as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()  # type: ignore[call-overload]

    def _stamp_now(self) -> tuple[int, ...]:
        if self.content is not None:
            return ()
        try:
            status = os.stat(self.path)
        except FileNotFoundError:
            raise changed(self.label) from None
        return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino
