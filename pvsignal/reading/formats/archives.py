"""From the paths that were named to the files in them, through folders and archives. Nothing is unpacked to disk."""

import bz2
import gzip
import io
import lzma
import os
import re
import struct
import threading
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import PurePath
from types import TracebackType
from typing import IO, Any

from pvsignal.errors import InputError
from pvsignal.files import as_meant
from pvsignal.reading.formats import limits
from pvsignal.reading.formats.input_files import STDIN, Origin, changed
from pvsignal.reading.formats.limits import LimitError, check_expansion
from pvsignal.reports.audit import Audit

CHUNK = 4 * 2**20
HEAD = 256 * 2**10

Progress = Callable[[int, int], None]

_PACKED: dict[bytes, Callable[[Any], Any]] = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY": bz2.open, rb"\xfd7zXZ": lzma.open}
_DOCUMENTS = re.compile(r".*\.(pdf|docx?|pptx?|rtf|md|html?|png|jpe?g|svg|log|py|r|sh|sas|md5|sha256|crc|pvi)$", re.I)
_HIDDEN = re.compile(r"\..*|~\$.*|__MACOSX|_SUCCESS|_(common_)?metadata|_temporary|_(started|committed)_.*|Thumbs\.db")
_UNPACKING: tuple[Any, ...] = (zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_DAMAGE = (*_UNPACKING, EOFError, OSError, struct.error, ValueError, OverflowError)


@dataclass(frozen=True, eq=False)
class Member:
    """One file, loose or inside archives. ``found`` says that it was met in a folder or archive, not named."""

    label: str
    origin: Origin
    size: int  # what reading it adds to the progress
    read: Callable[[int], Iterator[bytes]]
    found: bool = False
    folders: tuple[str, ...] = ()  # between what was named and the file
    depth: int = 0  # the number of archives around it

    @property
    def name(self) -> str:
        return re.sub(r"\.(gz|bz2|xz)$", "", PurePath(self.label).name, flags=re.I)

    @cached_property
    def head(self) -> bytes:
        return next(self.chunks(HEAD), b"")

    def chunks(self, size: int = CHUNK) -> Iterator[bytes]:
        with damage_explained(self.label):
            yield from self.read(size)

    def whole(self) -> "str | io.BytesIO":
        """Something to seek in: the file's path if it has one, else its content."""
        if self.depth == 0:
            return self.origin.path if self.origin.content is None else io.BytesIO(self.origin.content)
        content = io.BytesIO()
        for chunk in self.chunks():
            content.write(chunk)
            if content.tell() > limits.IN_MEMORY_BYTES:
                raise LimitError(self.label, "too big to open inside an archive", f"{limits.IN_MEMORY_BYTES:,} bytes")
        content.seek(0)
        return content


class Stream(io.RawIOBase):
    """Chunks as a file that can only be read forwards."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._rest = memoryview(b"")
        self.consumed = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(filter(None, self._chunks), b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size] = self._rest[:size]
        self._rest = self._rest[size:]
        self.consumed += size
        return size


@contextmanager
def damage_explained(label: str, *others: type[BaseException]) -> Iterator[None]:
    """Turn what a library raises on a bad file into words."""
    damage: tuple[type[BaseException], ...] = (*_DAMAGE, *others)
    try:
        yield
    except (InputError, MemoryError):
        raise
    except damage as error:
        if isinstance(error, FileNotFoundError):
            raise InputError(f"{label} does not exist. Check the path.") from error
        if isinstance(error, OSError) and error.errno and error.filename:
            raise InputError(f"Cannot read {label}: {os.strerror(error.errno)}.") from error
        detail = str(error).strip().partition("\n")[0][:120] or type(error).__name__
        raise InputError(f"{label} is damaged or cut off ({detail}). Download or export it again.") from error


def opened(content: "str | io.BytesIO") -> IO[bytes]:
    """What ``Member.whole`` gave, as a stream of one's own."""
    return open(content, "rb") if isinstance(content, str) else io.BytesIO(content.getvalue())


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.NameToInfo


class Sources:
    """Opens inputs. On leaving the block it checks that none has changed, and enters their hashes in the audit."""

    def __init__(self, audit: Audit, progress: Progress | None = None) -> None:
        self.audit = audit
        self._progress = progress
        self._done = 0
        self._total = 0
        self._origins: list[Origin] = []
        self._listings: dict[str, list[str]] = {}
        self._open: dict[int, tuple[Member, zipfile.ZipFile]] = {}  # one at each depth
        self._opening = threading.RLock()
        self._counting = threading.Lock()

    def __enter__(self) -> "Sources":
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        for _, archive in self._open.values():
            archive.close()
        if error is None or isinstance(error, Exception):  # a file that is still being written looks damaged
            self.check()
        if error is None:
            self.audit.inputs[:0] = [origin.finish() for origin in self._origins]
            for folder, listing in self._listings.items():
                if _listing(folder) != listing:
                    raise changed(f"The folder {folder}")

    def check(self) -> None:
        for origin in self._origins:
            origin.check()

    def members(self, path: str, use: str = "reports", but: Iterable[str] = ()) -> list[Member]:
        """The files at a path, in name order. A folder's files that are in ``but`` have another use."""
        path = as_meant(path)
        if path == STDIN or not os.path.isdir(path):
            return list(self._unpack(self._loose(path, use)))
        self._listings[path] = _listing(path)
        others = {os.path.realpath(other) for other in but}
        members: list[Member] = []
        for file in self._listings[path]:
            if os.path.realpath(file) not in others:
                folders = PurePath(file).relative_to(path).parts[:-1]
                members += self._unpack(replace(self._loose(file, use), found=True, folders=folders))
        return members

    def ignore(self, member: Member | None, label: str, reason: str) -> None:
        """A loose file that is not read is no input, and is free to change."""
        self.audit.ignored.append({"file": label, "reason": reason.removeprefix(f"{label} ")})
        if member and member.depth == 0 and member.origin in self._origins:
            self._origins.remove(member.origin)

    def expect(self, members: Iterable[Member]) -> None:
        """From here on, progress is the share of these files that has been read."""
        self._done = 0
        self._total = sum(member.size for member in set(members))

    def archive(self, member: Member) -> zipfile.ZipFile:
        with self._opening, damage_explained(member.label, NotImplementedError):
            if member.depth not in self._open or self._open[member.depth][0] is not member:
                self._open[member.depth] = member, zipfile.ZipFile(member.whole())
            return self._open[member.depth][1]

    def _loose(self, path: str, use: str) -> Member:
        with damage_explained(path):
            origin = Origin(path, use)
        self._origins.append(origin)
        return Member(origin.label, origin, origin.size, partial(self._counted, origin.open))

    def _counted(self, opener: Callable[[], IO[bytes]], size: int) -> Iterator[bytes]:
        with opener() as stream:
            while chunk := stream.read(size):
                if self._progress and self._total:
                    with self._counting:
                        self._done = min(self._done + len(chunk), self._total)
                        self._progress(self._done, self._total)
                yield chunk

    def _unpack(self, member: Member) -> Iterator[Member]:
        opener = next((opener for magic, opener in _PACKED.items() if re.match(magic, member.head)), None)
        if opener is None and not member.head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield member
        elif member.depth >= limits.ARCHIVE_DEPTH:
            raise LimitError(member.label, f"archives are nested {member.depth + 1} deep", f"{limits.ARCHIVE_DEPTH}")
        elif opener:
            yield from self._unpack(replace(member, read=partial(_inflated, member, opener), depth=member.depth + 1))
        elif is_workbook(self._checked(member)):
            yield member
        else:
            for entry in sorted(self.archive(member).infolist(), key=lambda entry: entry.filename):
                *folders, name = entry.filename.replace("\\", "/").split("/")
                if name and _is_data([part for part in (*folders, name) if part not in (".", "..")]):
                    read = partial(self._counted, partial(self._entry, member, entry))
                    label = "/".join([member.label, *folders, name])
                    inside = (*member.folders, *folders)
                    yield from self._unpack(
                        Member(label, member.origin, entry.file_size, read, True, inside, member.depth + 1)
                    )

    def _checked(self, member: Member) -> zipfile.ZipFile:
        """zipfile never yields more than the sizes that an archive declares, so they can be judged beforehand."""
        archive = self.archive(member)
        origin = member.origin
        origin.members += len(archive.infolist())
        if origin.members > limits.ARCHIVE_FILES:
            raise LimitError(member.label, f"{origin.members:,} files are packed in it", f"{limits.ARCHIVE_FILES:,}")
        for entry in archive.infolist():
            check_expansion(f"{member.label}/{entry.filename}", entry.compress_size, entry.file_size)
            origin.expanded += entry.file_size
        check_expansion(origin.label, origin.size, origin.expanded)
        return archive

    def _entry(self, member: Member, entry: zipfile.ZipInfo) -> IO[bytes]:
        if entry.flag_bits & 1:
            raise InputError(f"{member.label} is protected by a password. Unzip it, and give the folder.")
        # zipfile inflates only these two a bounded piece at a time.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or entry.flag_bits & 0x60:
            raise InputError(f"{member.label} is not packed with ordinary deflate. Unzip it, and give the folder.")
        with self._opening:
            return self.archive(member).open(entry)


def _inflated(packed: Member, opener: Callable[[Any], IO[bytes]], size: int) -> Iterator[bytes]:
    source = Stream(packed.chunks(HEAD))
    expanded = 0
    with opener(io.BufferedReader(source)) as stream:
        while chunk := stream.read(size):
            expanded += len(chunk)
            check_expansion(packed.label, min(source.consumed, packed.origin.size), expanded)
            yield chunk


def _is_data(parts: list[str]) -> bool:
    return bool(parts) and not any(map(_HIDDEN.fullmatch, parts)) and not _DOCUMENTS.match(parts[-1])


def _listing(folder: str) -> list[str]:
    """The files under a folder, leaving out hidden ones, documents, and the results of a scan kept there."""

    def refuse(error: OSError) -> None:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}.")

    found = []
    seen = set()
    for parent, folders, files in os.walk(folder, onerror=refuse, followlinks=True):
        real = os.path.realpath(parent)
        if real in seen or (parent != folder and {"run.json", "signals.parquet"} <= set(files)):
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not _HIDDEN.fullmatch(name))
        paths = (os.path.join(parent, name) for name in files if _is_data([name]))
        found += [path for path in paths if os.path.isfile(path) or not os.path.exists(path)]
    return sorted(found)
