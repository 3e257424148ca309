"""XML whose root holds many records. lxml parses it as a stream, and opens no file or address that it names."""

import codecs
import html
import re
from collections.abc import Iterator, Sequence
from html.entities import name2codepoint
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.errors import InputError, option
from pvsignal.reading.formats import limits
from pvsignal.reading.formats.archives import Member
from pvsignal.reading.formats.decoding import WINDOWS, Text, count_lines_and_controls
from pvsignal.reading.formats.limits import LimitError
from pvsignal.reading.formats.table import Table
from pvsignal.reports.names import quoted

Element: TypeAlias = Any  # lxml's, which is imported only when XML is read

_AT_ONCE = 2**17  # bytes: few enough that their elements stay in the processor's cache
_FLATTENED = 2**21  # bytes
_CONTROL = bytes(set(range(32)) - set(b"\t\n\r"))
_PROLOG = r"(?si)(?:[\s\ufeff]*(?:<\?.*?\?>|<!--.*?-->|(<!doctype[^>\[]*(?:\[.*?\]\s*)?>)))*+[\s\ufeff]*"
_CONTROL_BY_NUMBER = re.compile(rb"(?i)&#(?:x0*(?:[0-8bcef]|1[\da-f])|0*(?:[0-8]|1[124-9]|2\d|3[01]));")
_NAMED = re.compile(rb"&(?!(?:amp|lt|gt|quot);)(\w+);")
_BARE = re.compile(rb"&(?!#?\w+;)|<(?![A-Za-z/!?_])")
_DECLARED = re.compile(rb"\s*<\?xml[^>]*?encoding\s*=\s*[\"']([\w.-]{1,40})[\"']")
_DEFAULT_NAMESPACE = re.compile(rb"""xmlns\s*=\s*("[^"<>]*"|'[^'<>]*')(?=[^<>]*>)""")


def root_of(member: Member) -> str | None:
    """The name of the first element, without its prefix; None if the file is not XML."""
    if not member.head[:1000].lstrip(b" \t\r\n\0\xef\xbb\xbf\xfe\xff").startswith(b"<"):
        return None
    found = re.match(_PROLOG + r"<(?:[\w.-]+:)?([\w.-]+)", Text(member, usual=WINDOWS).start())
    return found[2] if found else None


class Document(Table):
    """``record`` names the elements that are wanted: children of the root, or the root itself."""

    def __init__(self, member: Member, encoding: str | None, format: str, record: str) -> None:
        super().__init__(member.label, format, [], member)
        self.text: Text = Text(member, encoding or _declared(member), WINDOWS)
        self._record = record

    def mended_start(self, block: bytes) -> bytes:
        """The first block, for a source whose files have known faults there."""
        return block

    def elements(self) -> Iterator[Element]:
        for holder in self._holders():
            if holder.xpath(f"boolean({'/'.join('*' * (limits.JSON_DEPTH + 1))})"):
                raise self._too_deep()
            yield from holder

    def flattened(self, wanted: Sequence[str]) -> Iterator[tuple[list[int], pa.DictionaryArray, pa.Array]]:
        """Some records at a time: the line of each, and the name and the text of each wanted element in them."""
        from lxml import etree

        lines: list[int] = []
        written = bytearray()
        for holder in self._holders():
            lines += [record.sourceline for record in holder]
            written += etree.tostring(holder, encoding="utf-8")
            if len(written) > _FLATTENED:
                yield lines, *self._names_and_texts(written, wanted)
                lines = []
                written = bytearray()
        yield lines, *self._names_and_texts(written, wanted)

    def _names_and_texts(self, written: bytearray, wanted: Sequence[str]) -> tuple[pa.DictionaryArray, pa.Array]:
        """Asking lxml for them one by one would take longer than parsing did.

        In what lxml writes, every < opens a tag and every > closes one, so the bytes fall into tags and texts by turns.
        """
        data = np.frombuffer(written, np.uint8)
        edges = np.append(np.flatnonzero((data == ord("<")) | (data == ord(">"))), len(data)).astype(np.int32)
        is_start = data[edges[:-1:2] + 1] != ord("/")
        is_empty = data[edges[1::2] - 1] == ord("/")
        if np.cumsum(np.where(is_start, 1 - is_empty, -1)).max(initial=0) > limits.JSON_DEPTH + 1:
            raise self._too_deep()
        edges[1::2] += 1
        pieces = pa.StringArray.from_buffers(len(edges) - 1, pa.py_buffer(edges), pa.py_buffer(written))
        starts = 2 * np.flatnonzero(is_start)
        tags = pieces.take(starts).dictionary_encode()
        names = pc.extract_regex(tags.dictionary, r"<(?P<name>[^\s/>]*)").field("name")
        is_wanted = np.asarray(pc.is_in(names, pa.array(wanted)))[tags.indices.to_numpy()]
        texts = pieces.take(starts[is_wanted] + 1)
        if pc.any(pc.match_substring(texts, "&")).as_py():
            for escaped in ("&lt;", "&gt;", "&#13;", "&amp;"):
                texts = pc.replace_substring(texts, escaped, html.unescape(escaped))
        return pa.DictionaryArray.from_arrays(tags.indices.filter(is_wanted), names), texts

    def _holders(self) -> Iterator[Element]:
        """Some records at a time, as the children of one element. No element has a namespace."""
        from lxml import etree

        settings = {"remove_blank_text": True, "remove_comments": True, "remove_pis": True, "resolve_entities": False}
        parser = etree.XMLPullParser(["start"], tag=f"{{*}}{root_of(self.text.member)}", encoding="utf-8", **settings)
        root = None
        unfinished = 0
        try:
            for piece in self._pieces():
                parser.feed(piece)
                self._check_entities(parser.feed_error_log)
                for _, element in parser.read_events():
                    root = element if root is None else root
                unfinished += len(piece)
                if root is not None and not self._is_record(root) and len(root) > 1:
                    unfinished = 0
                    yield self._holder(root, root[:-1])
                limits.check_record(self.label, unfinished)
            root = parser.close()
        except etree.XMLSyntaxError as error:
            self._check_entities(parser.feed_error_log)
            if "depth" in error.msg:
                raise self._too_deep() from None
            raise InputError(
                f"{self.label} is damaged or cut-off XML ({error.msg.partition(', line')[0].strip()}, at line "
                f"{error.lineno:,}). Download or export it again."
            ) from None
        yield self._holder(root, [root] if self._is_record(root) else list(root))

    def _pieces(self) -> Iterator[bytes]:
        sgml = self.text.member.name.lower().endswith((".sgm", ".sgml"))
        line = 1
        has_namespaces = False
        for number, block in enumerate(self.text.blocks(end=b">")):
            if not number:
                block = self.mended_start(self._without_doctype(block.lstrip()))
            sgml = sgml and b"<![CDATA[" not in block
            if sgml:  # which lets an & or a < stand for itself
                block = _BARE.sub(lambda found: b"&#%d;" % ord(found[0]), block)
            if b"&" in block:
                block = _NAMED.sub(_by_number, _CONTROL_BY_NUMBER.sub(b"\0", block))
            has_namespaces = has_namespaces or (not number and b"xmlns" in block)
            if has_namespaces:
                block = _DEFAULT_NAMESPACE.sub(b"", block)
            lines, controls = count_lines_and_controls(block)
            if controls:
                first = min(at for at in map(block.find, _CONTROL) if at >= 0)
                self.audit.repair(line + block.count(b"\n", 0, first), "a control character was dropped")
                block = block.translate(None, _CONTROL)
            line += lines
            yield from (block[start : start + _AT_ONCE] for start in range(0, len(block), _AT_ONCE))

    def _without_doctype(self, block: bytes) -> bytes:
        """SGML's may be none of XML's."""
        prolog = re.match(_PROLOG.replace(r"\ufeff", "").encode(), block)
        if not prolog or not prolog[1]:
            return block
        defined = re.search(rb"<!(?:ENTITY|ATTLIST)[\s%]+([\w.:-]*)", prolog[1])
        if defined:
            raise self._undefined(defined[1].decode())
        return block.replace(prolog[1], b"\n" * prolog[1].count(b"\n"), 1)

    def _is_record(self, element: Element) -> bool:
        return bool(element.tag.rpartition("}")[2] == self._record)

    def _holder(self, root: Element, children: list[Element]) -> Element:
        holder = root.makeelement("holder")
        holder.extend(children)
        if any("}" in child.tag for child in children):
            for element in holder.iterdescendants("*"):
                element.tag = element.tag.rpartition("}")[2]
        for other in holder.xpath(f"*[not(self::{self._record})]"):
            if other.find(f".//{self._record}") is not None:
                raise InputError(
                    f"{self.label} has its reports inside {quoted(other.tag)}; expected them directly under the root. "
                    "Export it again."
                )
            holder.remove(other)
        return holder

    def _check_entities(self, errors: Any) -> None:
        for error in errors:
            found = re.match(r"Entity '(.*)' not defined", error.message)
            if found:
                raise self._undefined(found[1])

    def _too_deep(self) -> LimitError:
        return LimitError(self.label, "its XML is nested too deep", f"{limits.JSON_DEPTH}")

    def _undefined(self, name: str) -> InputError:
        return InputError(
            f"{self.label} relies on a definition of {quoted(name)} in a DTD, and those are never applied. Export it "
            "with all its text written out."
        )


def _by_number(entity: re.Match[bytes]) -> bytes:
    """E2B's own DTD, which is not read, names accented letters as HTML does."""
    number = name2codepoint.get(entity[1].decode())
    return b"&#%d;" % number if number else entity[0]


def _declared(member: Member) -> str | None:
    """The code page that the file declares. Latin-1 and UTF-8 are often declared for each other."""
    found = _DECLARED.match(member.head)
    if not found:
        return None
    name = found[1].decode()
    try:
        b"<".decode(name, "ignore")
    except (LookupError, ValueError):
        raise InputError(
            f"{member.label} declares the unknown encoding {name!r}. Name one with {option('encoding')}."
        ) from None
    codec = codecs.lookup(name).name
    return None if codec.startswith(("utf", "ascii")) or codec in ("iso8859-1", WINDOWS) else codec
