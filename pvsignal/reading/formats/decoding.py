"""From a file's bytes to UTF-8, a block of whole lines at a time."""

import codecs
import re
from collections.abc import Iterator

import numpy as np

from pvsignal.errors import InputError, option
from pvsignal.reading.formats import limits
from pvsignal.reading.formats.archives import Member

WINDOWS = "cp1252"
_SLICE = 2**18
_STRAY = "pvsignal: stray bytes"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode(WINDOWS, "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error(_STRAY, _as_windows)


def _detected(sample: bytes) -> str:
    import chardet

    found = chardet.detect(sample, encoding_era=chardet.EncodingEra.MODERN_WEB, prefer_superset=True)["encoding"]
    return codecs.lookup(found or "utf-8").name


class Text:
    """A text file, in the ``encoding`` that the user names, or else in the one that is detected.

    ``usual`` is its publisher's encoding, which holds unless someone has saved the file again as Unicode. The agencies
    that use ``WINDOWS`` have lines of it among lines of UTF-8.
    """

    def __init__(self, member: Member, encoding: str | None = None, usual: str | None = None) -> None:
        self.member = member
        self.usual = usual
        may_be_wide = b"\0" in member.head[:4] or member.head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        wide = _detected(member.head[:4000]) if may_be_wide else ""
        self.is_wide = wide.startswith(("utf-16", "utf-32"))
        self.encoding = wide if self.is_wide else encoding
        self._is_named = self.encoding is not None
        self.example = ""  # a word that shows whether a detected code page is right

    def assume(self, usual: str) -> None:
        """For a file whose publisher is known only from its header."""
        self.usual = usual
        if not self._is_named and (self.example or usual == WINDOWS):
            self.encoding = None
            self.example = ""

    def start(self) -> str:
        """The first lines, to tell from them what the file is."""
        head = self.member.head
        if len(head) < self.member.size and not self.is_wide:
            head = head[: head.rfind(b"\n") + 1] or head
        codec, errors = self._codec(head)
        return head.decode(codec, "replace" if errors == "strict" else errors).lstrip("\ufeff")

    def chunks(self) -> Iterator[bytes]:
        """UTF-8 cut anywhere, for a file whose lines may have any length. Without a named encoding it is unchecked."""
        chunks = self.member.chunks()
        if self._is_recoded():
            chunks = (text.encode() for text in codecs.iterdecode(chunks, self.encoding or ""))
        try:
            yield next(chunks, b"").removeprefix(codecs.BOM_UTF8).removeprefix(codecs.BOM_UTF8)
            yield from chunks
        except UnicodeError as error:
            raise self._undecodable(error) from None

    def blocks(self, end: bytes = b"\n") -> Iterator[bytes]:
        """Whole lines in UTF-8. Only the last block may lack its ``end``, and then it holds just that line."""
        is_recoded = self._is_recoded()
        for block in self._whole_lines(end):
            try:
                yield block if is_recoded or block.isascii() else block.decode(*self._codec(block)).encode()
            except UnicodeError as error:
                raise self._undecodable(error) from None

    def _is_recoded(self) -> bool:
        return self.encoding not in (None, "utf-8", "utf-8-sig")

    def _whole_lines(self, mark: bytes) -> Iterator[bytes]:
        rest = b""
        for chunk in self.chunks():
            end = chunk.rfind(mark) + 1 or chunk.rfind(b"\r", 0, -1) + 1
            if end:
                yield rest + memoryview(chunk)[:end]
            rest = chunk[end:] if end else rest + chunk
            limits.check_record(self.member.label, len(rest), "line")
        rest = rest.removesuffix(b"\x1a")  # DOS ends a file with Ctrl-Z
        if rest:
            yield rest

    def _codec(self, block: bytes) -> tuple[str, str]:
        """The codec and its way with errors. The first lines that are not ASCII settle it."""
        if self.encoding is None and self.usual == WINDOWS:
            return "utf-8", _STRAY
        if self.encoding is None and not block.isascii():
            # Only the words that differ between code pages: codes and numbers around them mislead the detector.
            words = re.split(rb"[\s,;]+", b" ".join(line for line in block.splitlines() if not line.isascii()))
            sample = b" ".join(word for word in words if not word.isascii())
            found = _detected(sample)
            self.encoding = "utf-8" if found.startswith("utf-8") else self.usual or found
            if self.encoding != "utf-8" and not self.usual:
                self.example = re.findall(r"\w*[^\0-\x7f]\w*|$", sample[:4000].decode(found, "replace"))[0] or "?"
        return self.encoding or "utf-8", "strict"

    def _undecodable(self, error: UnicodeError) -> InputError:
        bad = error.object[error.start : error.end].hex(" ") if isinstance(error, UnicodeDecodeError) else "?"
        return InputError(
            f"{self.member.label} is not valid {self.encoding} (bytes {bad}). If it is whole, name its encoding with "
            f"{option('encoding')}."
        )


def count_lines_and_controls(block: bytes) -> tuple[int, int]:
    """The numbers of lines and of harmful control bytes, counted in slices that stay in the cache."""
    data = np.frombuffer(block, np.uint8)
    lines = 0
    harmful = 0
    for piece in (data[at : at + _SLICE] for at in range(0, len(data), _SLICE)):
        ends = int(np.count_nonzero(piece == ord("\n")))
        others = int(np.count_nonzero(piece < 32) - ends - np.count_nonzero(piece == ord("\r")))
        lines += ends
        if others:  # which is rare, so tabs are counted only then
            harmful += others - int(np.count_nonzero(piece == ord("\t")))
    return lines, harmful
