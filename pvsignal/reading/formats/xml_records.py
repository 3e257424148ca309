"""XML whose root holds many records. Expat parses it as a stream, and opens no file or address that it names."""

import codecs
import re
from collections.abc import Iterable, Iterator
from html.entities import html5
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from pvsignal.errors import InputError
from pvsignal.reading.formats import limits
from pvsignal.reading.formats.archives import Member
from pvsignal.reading.formats.decoding import Text
from pvsignal.reading.formats.limits import LimitError
from pvsignal.reading.formats.table import Table
from pvsignal.reports.names import quoted

_AT_ONCE = 2**16  # bytes: little enough that their elements die young, unseen by the garbage collector
_CONTROL = bytes(set(range(32)) - set(b"\t\n\r"))
_BEFORE_ROOT = re.compile(r"(?s)[\s\ufeff]*(?:<\?.*?\?>|<!--.*?-->|<!(?i:doctype)[^>\[]*(?:\[.*?\]\s*)?>)")
_CONTROL_BY_NUMBER = re.compile(rb"(?i)&#(?:x0*(?:[0-8bcef]|1[\da-f])|0*(?:[0-8]|1[124-9]|2\d|3[01]));")
_DOCTYPE = re.compile(rb"(?i)<!doctype\s[^>\[]*>")
_BARE = re.compile(rb"&(?!#?\w+;)|<(?![A-Za-z/!?_])")
_DECLARED = re.compile(rb"(?:\xef\xbb\xbf)?\s*<\?xml[^>]*?encoding\s*=\s*[\"']([\w.-]{1,40})[\"']")


def root_of(member: Member) -> str | None:
    """The name of the first element, without its prefix; None if the file is not XML."""
    if b"<" not in member.head[:1000]:
        return None
    start, at = member.head.decode(Text(member).codec or "utf-8", "replace"), 0
    while passed := _BEFORE_ROOT.match(start, at):
        at = passed.end()
    found = re.compile(r"[\s\ufeff]*<(?:[\w.-]+:)?([\w.-]+)").match(start, at)
    return found[1] if found else None


class _Markup(Text):
    """XML may be all on one line, so its blocks end where a tag does."""

    def _whole_lines(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        rest = b""
        for chunk in chunks:
            end = chunk.rfind(b">") + 1
            if end:
                yield rest + chunk[:end]
            rest = chunk[end:] if end else rest + chunk
            limits.check_record(self.member.label, len(rest))
        yield rest


class Document(Table):
    """``record`` names the elements that are wanted: children of the root, or the root itself."""

    def __init__(self, member: Member, encoding: str | None, format: str, record: str) -> None:
        super().__init__(member.label, format, [], member)
        declared = None if encoding or Text(member).codec else _declared(member)
        western = declared in ("iso8859-1", "cp1252")  # often declared wrongly, so UTF-8 is still recognised
        self.text: Text = _Markup(member, encoding or (None if western else declared), "cp1252" if western else None)
        self._record = record

    def mended_start(self, block: bytes) -> bytes:
        """The first block, for a source whose files have known faults there."""
        return block

    def elements(self) -> Iterator[Element]:
        builder, parser = TreeBuilder(), expat.ParserCreate("utf-8")
        outer = builder.start("", {})
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
        parser.CharacterDataHandler = builder.data
        parser.SetParamEntityParsing(expat.XML_PARAM_ENTITY_PARSING_NEVER)
        parser.UseForeignDTD(True)
        parser.EntityDeclHandler = parser.AttlistDeclHandler = self._refuse
        # E2B's own DTD, which is not read, names accented letters as HTML does.
        parser.SkippedEntityHandler = lambda name, _: builder.data(html5.get(f"{name};") or self._refuse(name))
        unfinished = 0
        try:
            for piece in self._pieces(parser):
                parser.Parse(piece, False)
                unfinished += len(piece)
                if len(outer) and not self._is_record(root := outer[0]) and len(root) > 1:
                    done, unfinished = root[:-1], 0
                    del root[:-1]
                    yield from self._records(done)
                limits.check_record(self.label, unfinished)
            parser.Parse(b"", True)
        except expat.ExpatError as error:
            raise InputError(
                f"{self.label} is damaged or cut-off XML ({expat.ErrorString(error.code)}, at line {error.lineno:,}). "
                "Download or export it again."
            ) from None
        yield from self._records(outer if self._is_record(outer[0]) else outer[0])

    def _pieces(self, parser: expat.XMLParserType) -> Iterator[bytes]:
        sgml = self.text.member.name.lower().endswith((".sgm", ".sgml"))
        for number, block in enumerate(self.text.blocks()):
            if not number:  # SGML's DOCTYPE may be none of XML's
                block = self.mended_start(_DOCTYPE.sub(lambda found: b"\n" * found[0].count(b"\n"), block.lstrip(), 1))
            if sgml := sgml and b"<![CDATA[" not in block:  # SGML lets an & or a < stand for itself
                block = _BARE.sub(lambda found: b"&#%d;" % ord(found[0]), block)
            if b"&#" in block:
                block = _CONTROL_BY_NUMBER.sub(b"\0", block)
            for start in range(0, len(block), _AT_ONCE):
                piece = block[start : start + _AT_ONCE]
                clean = piece.translate(None, _CONTROL)
                if len(clean) < len(piece):
                    before = piece[: min(at for byte in _CONTROL if (at := piece.find(byte)) >= 0)]
                    self.audit.repair(parser.CurrentLineNumber + before.count(b"\n"), "a control character was dropped")
                yield clean

    def _is_record(self, element: Element) -> bool:
        return element.tag.rpartition(":")[2] == self._record

    def _records(self, elements: Iterable[Element]) -> Iterator[Element]:
        for element in elements:
            level, depth = [element], 0
            while level := [child for parent in level for child in parent if len(child)]:
                if (depth := depth + 1) > limits.JSON_DEPTH:
                    raise LimitError(self.label, "its XML is nested too deep", f"{limits.JSON_DEPTH}")
            if ":" in element.tag:
                for each in element.iter():
                    each.tag = each.tag.rpartition(":")[2]
            if self._is_record(element):
                yield element
            elif element.find(f".//{self._record}") is not None:
                raise InputError(
                    f"{self.label} has its reports inside {quoted(element.tag)}; expected them directly under the "
                    "root. Export it again."
                )

    def _refuse(self, name: str, *details: object) -> str:
        raise InputError(
            f"{self.label} relies on a definition of {quoted(name)} in a DTD, and those are never applied. Export it "
            "with all its text written out."
        )


def _declared(member: Member) -> str | None:
    """The code page that the file declares. Unicode's own encodings show in the bytes."""
    found = _DECLARED.match(member.head)
    if not found or member.head.startswith(codecs.BOM_UTF8):
        return None
    name = found[1].decode()
    try:
        b"<".decode(name, "ignore")
    except (LookupError, ValueError):
        raise InputError(f"{member.label} declares the unknown encoding {name!r}. Name one with --encoding.") from None
    codec = codecs.lookup(name).name
    return None if codec.startswith(("utf", "ascii")) else codec
