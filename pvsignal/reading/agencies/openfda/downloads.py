"""openFDA's downloads and the saved replies of its API, and whether they are all there."""

import json
import logging
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from pvsignal.errors import InputError
from pvsignal.reading.agencies.agency import Agency
from pvsignal.reading.agencies.faers.deleted import without_deleted
from pvsignal.reading.agencies.openfda.elements import runs_of
from pvsignal.reading.agencies.openfda.records import read_records
from pvsignal.reading.formats.archives import Member
from pvsignal.reading.formats.decoding import WINDOWS, Text
from pvsignal.reading.formats.json_records import Records
from pvsignal.reading.formats.table import NotATableError, Table
from pvsignal.reading.options import ReadOptions
from pvsignal.reports.audit import Audit
from pvsignal.reports.names import quoted
from pvsignal.reports.reports import Reports

log = logging.getLogger("pvsignal")

_REMARK = re.compile(rb'"(results|error)"\s*:\s*(\{[^{}]{1,2000}\})')
_OVERLAP = 4096
_PART = re.compile(r"(?:drug|food|cosmetic)-event-(\d+)-of-(\d{1,4})(?!\d)", re.I)
_NO_MATCHES = "NOT_FOUND"


class Page(NamedTuple):
    """A reply holds at most ``limit`` of the ``total`` reports that matched, from the one after the first ``skip``."""

    skip: int
    limit: int
    total: int


class Replies(Text):
    """Notes what each reply says of itself as the bytes go by, however the replies were strung together."""

    def __init__(self, member: Member, encoding: str | None) -> None:
        super().__init__(member, encoding, WINDOWS)
        self.pages: set[Page] = set()

    def chunks(self) -> Iterator[bytes]:
        tail = b""
        for chunk in super().chunks():
            seen = tail + chunk
            for kind, remark in _REMARK.findall(seen):
                with suppress(json.JSONDecodeError, UnicodeError):
                    self._note(kind, json.loads(remark))
            tail = seen[-_OVERLAP:]
            yield chunk

    def _note(self, kind: bytes, remark: dict[str, Any]) -> None:
        if kind == b"error" and remark.get("code") != _NO_MATCHES:
            raise InputError(f"{self.member.label} holds {_error(remark)}, so reports are missing. Download it again.")
        if kind == b"results" and all(isinstance(remark.get(key), int) for key in Page._fields):
            self.pages.add(Page(*(remark[key] for key in Page._fields)))


class Download(Records):
    """One reply or several: in an array, one after another, or one a line."""

    text: Replies

    def _place(self, start: str) -> str:
        return "item.results.item" if re.match(r'\[\s*\{\s*"(meta|results|error)"', start) else super()._place(start)

    def _lines(self) -> Iterator[tuple[int, Any]]:
        for number, value in super()._lines():
            reply = isinstance(value, dict) and "safetyreportid" not in value and {"results", "error"} & set(value)
            records = value.get("results", []) if reply else [value]
            if not isinstance(records, list):
                records = [None]  # which is skipped as damaged
            yield from ((number, record) for record in records)


def open_openfda(member: Member, options: ReadOptions) -> list[Table] | None:
    if not re.match(rb"[\s\0\xef\xbb\xbf\xfe\xff]*[\[{]", member.head):
        return None
    text = Replies(member, options.encoding)
    start = text.start().strip()
    remark = _lone_error(start)
    if remark:
        if remark.get("code") == _NO_MATCHES:
            raise NotATableError(f"{member.label} holds no reports, but {_error(remark)}.")
        raise InputError(f"{member.label} holds {_error(remark)}, not reports. Download it again.")
    if re.search(r'"results"\s*:\s*\[', start) and re.search(r'"patient"\s*:\s*\{', start):
        table = Download(text)
        return [table] if table.is_openfda else None
    return None


def _lone_error(start: str) -> dict[str, Any] | None:
    with suppress(ValueError, RecursionError):
        reply = json.loads(start)
        if isinstance(reply, dict) and "error" in reply and set(reply) <= {"error", "meta", "message", "status"}:
            return reply["error"] if isinstance(reply["error"], dict) else {"message": reply["error"]}
    return None


def _error(remark: dict[str, Any]) -> str:
    words = ": ".join(str(remark[key]) for key in ("code", "message") if key in remark) or remark
    return f"a server's error reply ({quoted(words, 200)})"


def openfda_content(table: Table) -> str | None:
    return "drugs and events" if isinstance(table, Records) and table.is_openfda else None


def read_openfda(tables: list[Table], options: ReadOptions, audit: Audit) -> Reports:
    files = ((table, runs_of(table.records())) for table in tables if isinstance(table, Records))
    reports = read_records(files, options, audit)
    warn_if_incomplete(tables)
    return without_deleted(reports)


def warn_if_incomplete(tables: list[Table]) -> None:
    """For tables that have been read."""
    if not _check_parts(tables):
        paged = [table for table in tables if isinstance(table, Download) and not _PART.search(table.label)]
        _check_pages({page for table in paged for page in table.text.pages})


def _check_parts(tables: list[Table]) -> bool:
    """Whether a part is missing. Each quarter numbers its own, and several quarters may share a folder."""
    quarters: dict[tuple[str, int], Counter[int]] = defaultdict(Counter)
    for table in tables:
        found = _PART.search(table.label)
        if found:
            folder = os.path.dirname(table.label[: found.start() + 1])
            quarter = re.search(r"(?i)^.*\d{4}[-_ ]?q[1-4]", folder)
            quarters[quarter[0] if quarter else "", int(found[2])][int(found[1])] += 1
    lacking = False
    for (folder, parts), present in sorted(quarters.items()):
        missing = [str(part) for part in range(1, parts + 1) if present[part] < max(present.values())]
        if missing:
            lacking = True
            log.warning(
                "Of openFDA's download%s, %s %s of %s %s missing, so the counts are too low. Add %s.",
                *(f" in {folder}" if folder else "", "parts" if missing[1:] else "part", _some(missing), parts),
                *(("are", "them") if missing[1:] else ("is", "it")),
            )
    return lacking


def _check_pages(pages: set[Page]) -> None:
    """The replies to one query have the same total, but for what came in while they were fetched."""
    queries: list[list[Page]] = []
    for page in sorted(pages, key=lambda page: page.total):
        if not queries or page.total > 1.01 * queries[-1][0].total:
            queries.append([])
        queries[-1].append(page)
    for query in queries:
        reached = 0
        gaps = []
        total = query[0].total
        for page in sorted(query):
            if page.skip > reached:
                gaps.append(f"{reached + 1:,} to {page.skip:,}")
            reached = max(reached, page.skip + page.limit)
        if gaps:
            log.warning(
                "A page of openFDA's replies is missing: they lack reports %s of the %s that matched. Fetch those too.",
                *(_some(gaps), f"{total:,}"),
            )
        elif reached < total:
            log.warning("openFDA's replies end at report %s of the %s that matched.", f"{reached:,}", f"{total:,}")


def _some(items: list[str]) -> str:
    return ", ".join(items[:8]) + (f" and {len(items) - 8:,} more" if items[8:] else "")


OPENFDA = Agency("openFDA", openfda_content, read_openfda, open_openfda, numbering="FAERS", files="drug-event-.*")
