"""The file ``TABLE.pvi``: a head, blocks of bytes, and a list of contents in JSON.

It counts only if its table, the code that made it and each of its blocks have the hashes that it lists. Hashing all of
FAERS takes seconds, so a big index that has passed is *sealed* with a hash of how both files stand on the disk, and is
checked in full again only when that changes.
"""

import functools
import hashlib
import json
import mmap
import os
import stat
import struct
import time
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import scipy

from pvsignal import __version__
from pvsignal.files import WINDOWS, restrict

SUFFIX = ".pvi"
MAGIC = b"\x89PVI\r\n\x1a\n"
SEALED_FROM = 1 << 24  # bytes; a smaller index is checked in full each time
SETTLED_NS = 2_500_000_000  # a file that has changed more lately could change again within one tick of the disk's clock

_HEAD = struct.Struct("<8sQQ32s32s")  # the magic; the start, size and hash of the contents; the seal
_SEAL_AT = _HEAD.size - 32
_ALIGNMENT = 64
_FOOTER = 1 << 16  # the end of a Parquet file has the size and place of each of its parts
_CHUNK = 1 << 20
_READ_BY_OTHERS = stat.S_IRGRP | stat.S_IROTH
_PIECE = 1 << 16  # Linux caches a file in pieces as large as were written, and maps a whole piece at a touch


class UnusableIndexError(Exception):
    """Its text ends the sentence "The index is ignored, as..."."""


class NoIndexError(UnusableIndexError):
    """The file is something else, and must be left alone."""


@functools.cache
def maker() -> str:
    """A hash of the code that can decide what an index holds."""
    digest = hashlib.sha256(repr([__version__, np.__version__, pa.__version__, scipy.__version__]).encode())
    package = Path(__file__).parents[2]
    for room in ("model", "reports", "reading", "study", "table", "detection"):
        for file in sorted(Path(package, room).rglob("*.py"), key=str):
            digest.update(file.read_bytes())
    return digest.hexdigest()


class IndexWriter:
    """Equal blocks are written once. ``values`` are those of the parts, for whoever asks for one again."""

    def __init__(self, file: IO[bytes]) -> None:
        self.values: dict[str, Any] = {}
        self._file = file
        self._parts: dict[str, int] = {}
        self._blocks: list[tuple[int, int, str]] = []
        self._numbers: dict[str, int] = {}
        file.write(bytes(_HEAD.size))

    def add_block(self, data: Any) -> int:
        digest = hashlib.sha256(data).hexdigest()
        if digest not in self._numbers:
            self._file.write(bytes(-self._file.tell() % _ALIGNMENT))
            self._numbers[digest] = len(self._blocks)
            self._blocks.append((self._file.tell(), len(data), digest))
            for start in range(0, len(data), _PIECE):
                self._file.write(memoryview(data)[start : start + _PIECE])
        return self._numbers[digest]

    def add_part(self, label: str, value: object) -> None:
        self._parts[label] = self.add_block(json.dumps(value).encode())

    def finish(self, table: str, size: int, sha256: str, purposes: list[str], automatic: bool) -> None:
        """``table`` is the name by which the parts' messages know it. ``purposes`` are the options that it serves."""
        about = {"maker": maker(), "table": table, "bytes": size, "sha256": sha256}
        about |= {"purposes": purposes, "automatic": automatic}
        contents = json.dumps(about | {"parts": self._parts, "blocks": self._blocks}).encode()
        head = _HEAD.pack(MAGIC, self._file.tell(), len(contents), hashlib.sha256(contents).digest(), b"")
        self._file.write(contents)
        self._file.seek(0)
        self._file.write(head)
        self.values.clear()  # some refer back to the writer, and would not be freed with it


class IndexFile:
    """A table's index, mapped into memory. Processes share its pages, and none can write to the file through them."""

    def __init__(self, table: str, path: str) -> None:
        with open(path, "rb") as file, open(table, "rb") as source:
            contents, seal = _contents(file)
            standing = os.fstat(file.fileno())
            if standing.st_mode & ~os.fstat(source.fileno()).st_mode & _READ_BY_OTHERS:
                restrict(Path(path), [table])  # the table has been closed to them since
            if contents["maker"] != maker():
                raise UnusableIndexError("another version of pvsignal, or of its libraries, made it")
            settled = time.time_ns() - os.fstat(source.fileno()).st_ctime_ns > SETTLED_NS
            fresh = _seal(standing, source) if standing.st_size >= SEALED_FROM else None
            if seal != fresh:
                _check(contents, file, source)
                if fresh and settled:
                    _write_seal(path, standing, fresh)
            self._map = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)  # numba takes only writable arrays
        self.parts: dict[str, int] = contents["parts"]
        self.purposes: list[str] = contents["purposes"]
        self.automatic: bool = contents["automatic"]
        self.written = standing.st_mtime
        self._blocks = contents["blocks"]
        self._then, self._now = (json.dumps(name)[1:-1].encode() for name in (contents["table"], table))

    def block(self, number: int) -> memoryview:
        start, size, _ = self._blocks[number]
        return memoryview(self._map)[start : start + size]

    def part(self, label: str) -> Any:
        """With the table under the name that it has now."""
        return json.loads(bytes(self.block(self.parts[label])).replace(self._then, self._now))


def _contents(file: IO[bytes]) -> tuple[dict[str, Any], bytes]:
    head = file.read(_HEAD.size)
    if not MAGIC.startswith(head[: len(MAGIC)]):
        raise NoIndexError("it is no index that this version of pvsignal knows")
    _, start, size, digest, seal = _HEAD.unpack(head.ljust(_HEAD.size, b"\xff"))
    if start + size == os.fstat(file.fileno()).st_size:
        file.seek(start)
        text = file.read(size)
        if hashlib.sha256(text).digest() == digest:
            return json.loads(text), seal
    raise UnusableIndexError("it is damaged or cut off")


def _check(contents: dict[str, Any], file: IO[bytes], source: IO[bytes]) -> None:
    size = os.fstat(source.fileno()).st_size
    if size != contents["bytes"] or _hash(source, 0, size) != contents["sha256"]:
        raise UnusableIndexError("the table has changed since it was made")
    if any(_hash(file, start, size) != digest for start, size, digest in contents["blocks"]):
        raise UnusableIndexError("it is damaged or cut off")


def _hash(file: IO[bytes], start: int, size: int) -> str:
    digest = hashlib.sha256()
    file.seek(start)
    for left in range(size, 0, -_CHUNK):
        digest.update(file.read(min(left, _CHUNK)))
    return digest.hexdigest()


def _seal(index: os.stat_result, source: IO[bytes]) -> bytes:
    """No program can put back a file's time of last change, ``st_ctime``. Windows gives none: there it is the hash."""
    table = os.fstat(source.fileno())
    size = table.st_size if WINDOWS else min(table.st_size, _FOOTER)
    stamps = [(each.st_ino, each.st_size, each.st_mtime_ns) for each in (index, table)]
    return hashlib.sha256(
        repr([stamps, table.st_ctime_ns, _hash(source, table.st_size - size, size)]).encode()
    ).digest()


def _write_seal(path: str, standing: os.stat_result, seal: bytes) -> None:
    """If it fails, or meets another process's, the index is only checked again."""
    with suppress(OSError):
        with open(path, "rb+") as file:
            now = os.fstat(file.fileno())
            if (now.st_ino, now.st_mtime_ns) != (standing.st_ino, standing.st_mtime_ns):
                return
            file.seek(_SEAL_AT)
            file.write(seal)
        os.utime(path, ns=(standing.st_atime_ns, standing.st_mtime_ns))
