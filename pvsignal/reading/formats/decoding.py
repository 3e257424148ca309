"""From a file's bytes to UTF-8, a block of whole lines at a time."""

import codecs
import re
from collections.abc import Iterable, Iterator

from pvsignal.errors import InputError
from pvsignal.reading.formats import limits
from pvsignal.reading.formats.archives import HEAD, Member
from pvsignal.reading.formats.code_pages import MULTIBYTE, guess_code_page

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CP1252 = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))  # as Windows does
_CELL = re.compile(r'[^,;|$"\t\r\n]+')
_STRAY = re.compile("[\udc80-\udcff]")


class Text:
    """A text file. Its encoding is the one that it marks or the user names; else UTF-8, line by line where it is valid.

    ``legacy`` is the code page of the other lines, guessed from them unless it is set.
    """

    def __init__(self, member: Member, encoding: str | None = None, legacy: str | None = None) -> None:
        self.member, self.legacy = member, legacy
        self.codec = _marked(member.head) or encoding
        self.guessed = legacy is None
        self.example = ""  # of the lines that were not UTF-8
        self._some_utf8 = False

    @property
    def encoding(self) -> str:
        if self.codec or not self.example:
            return self.codec or "utf-8"
        return f"utf-8 and {self.legacy}" if self._some_utf8 else f"{self.legacy}"

    def start(self) -> str:
        """The first lines, to tell from them what the file is."""
        head = self.member.head
        if self.codec:
            return head.decode(self.codec, "replace").lstrip("\ufeff")
        if len(head) == HEAD and (end := max(head.rfind(b"\n"), head.rfind(b"\r"))) > 0:
            head = head[:end]
        return self._utf8(head).decode().lstrip("\ufeff")

    def chunks(self) -> Iterator[bytes]:
        """UTF-8 cut anywhere, for a file whose lines may have any length. Without a named encoding it is unchecked."""
        chunks = self._decoded(self.codec) if self.codec else self.member.chunks()
        first = next(chunks, b"")
        while first.startswith(codecs.BOM_UTF8):
            first = first[3:]
        yield first
        yield from chunks

    def blocks(self) -> Iterator[bytes]:
        """Whole lines in UTF-8. Only the last block may lack its line end, and then it holds just that line."""
        for block in self._whole_lines(self.chunks()):
            yield block if self.codec else self._utf8(block)

    def _whole_lines(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        rest = b""
        for chunk in chunks:
            end = chunk.rfind(b"\n") + 1 or chunk.rfind(b"\r", 0, -1) + 1
            if end:
                yield rest + memoryview(chunk)[:end]
            rest = chunk[end:] if end else rest + chunk
            limits.check_record(self.member.label, len(rest), "line")
        if rest := rest.removesuffix(b"\x1a"):  # DOS ends a file with Ctrl-Z
            yield rest

    def _decoded(self, codec: str) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(codec)()
        try:
            for chunk in self.member.chunks():
                yield decoder.decode(chunk).encode()
            yield decoder.decode(b"", final=True).encode()
        except UnicodeError as error:
            raise self._undecodable(codec, error) from None

    def _utf8(self, block: bytes) -> bytes:
        if block.isascii():
            return block
        if self.legacy not in MULTIBYTE and _is_utf8(block):
            self._some_utf8 = True
            return block
        lines = _lines_apart(block)
        foreign = [i for i, line in enumerate(lines) if not line.isascii()]
        for i in foreign:
            lines[i] = _without_stray_bytes(lines[i]) if self.legacy in (None, "cp1252") else lines[i]
        odd = [i for i in foreign if not _is_utf8(lines[i])]
        if odd and self.legacy is None:
            self.legacy = guess_code_page(b"".join(lines[i] for i in odd[:2000]))
        if self.legacy in MULTIBYTE and 2 * len(odd) > len(foreign):  # a short line may pass for UTF-8 by chance
            odd = foreign
        self._some_utf8 |= len(odd) < len(foreign)
        for i in odd:
            lines[i] = self._from_legacy(lines[i]).encode()
        if odd and not self.example:
            self.example = next((cell for cell in _CELL.findall(lines[odd[0]].decode()) if not cell.isascii()), "?")
        return b"".join(lines)

    def _from_legacy(self, line: bytes) -> str:
        if self.legacy in (None, "cp1252"):
            return codecs.charmap_decode(line, "strict", _CP1252)[0]
        try:
            return line.decode(self.legacy or "")
        except UnicodeError as error:
            raise self._undecodable(self.legacy, error) from None

    def _undecodable(self, codec: str | None, error: UnicodeError) -> InputError:
        bad = (
            f" (bytes {error.object[error.start : error.end].hex(' ')})"
            if isinstance(error, UnicodeDecodeError)
            else ""
        )
        return InputError(
            f"{self.member.label} is not valid {codec}{bad}. If it is whole, name its encoding with --encoding."
        )


def _lines_apart(block: bytes) -> list[bytes]:
    """The block in pieces: single lines, but for long stretches of plain ASCII."""
    pieces = []
    start = 0
    while start < len(block):
        end = block.find(b"\n", start + 2**14) + 1 or len(block)
        piece, start = block[start:end], end
        pieces += [piece] if piece.isascii() else piece.splitlines(keepends=True)
    return pieces


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _without_stray_bytes(line: bytes) -> bytes:
    """A line that is UTF-8 but for a byte or two pasted in from cp1252; any other line as it is."""
    text = line.decode(errors="surrogateescape")
    stray = len(_STRAY.findall(text))
    if not stray or len(text) - len(text.encode("ascii", "ignore")) < 4 * stray:
        return line
    return _STRAY.sub(lambda found: _CP1252[ord(found[0]) - 0xDC00], text).encode()


def _marked(head: bytes) -> str | None:
    """The wide encoding that a byte-order mark, or a zero in every other byte, gives away."""
    if marked := next((codec for mark, codec in _MARKS if head.startswith(mark)), None):
        return marked
    even, odd = head[:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > max(len(head[:400]) // 8, 8 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
