"""Telling a file's format from its content."""

import re
from collections.abc import Callable, Collection

from pvsignal.errors import InputError
from pvsignal.reading.formats.archives import Member, Sources
from pvsignal.reading.formats.columnar import Parquet
from pvsignal.reading.formats.decoding import Text
from pvsignal.reading.formats.delimited import Delimited
from pvsignal.reading.formats.headers import sniff
from pvsignal.reading.formats.json_records import Records
from pvsignal.reading.formats.programs import r_data, sas, sqlite
from pvsignal.reading.formats.table import NotATableError, Table
from pvsignal.reading.formats.workbook import open_workbook

_EXPECTED = "expected CSV, TSV, Parquet, Excel, JSON, R, SAS or SQLite, or an agency's download"
_PROGRAMS = {r_data.MAGIC: r_data.open_r, sas.MAGIC: sas.open_sas, sqlite.MAGIC: sqlite.open_sqlite}
_OLD_WORKBOOK = "Workbook".encode("utf-16-le")
_OTHERS = {
    rb"%PDF": "a PDF document",
    rb"\xd0\xcf\x11\xe0": "a password-protected workbook, or another Office file",
    rb"(?i)\s*<(!doctype html|html)": "a web page, which a failed download often leaves",
    rb"(\xef\xbb\xbf)?\s*<(\?xml|[A-Za-z][\w:.-]*[ >][^\n]*(\n\s*)?<)": "XML, but not E2B",
    rb"(?s).{257}ustar|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd": "an archive of a kind that must be unpacked first",
    rb"(RDA[23]\r?\n)?A\r?\n[23]\r?\n\d{6}\r?\n": "R's data saved with ascii=TRUE",
    rb"version https://git-lfs": "a Git LFS pointer, not the data",
}
# A file with one of these names must hold data, also when it merely lies in a folder.
_DATA_NAME = re.compile(r".*\.(csv|tsv|parquet|pq|xlsx?|jsonl|ndjson|zip|part|crdownload|tar|tgz|7z|rar|zst)", re.I)


def open_tables(
    member: Member, sources: Sources, known: Collection[str], encoding: str | None = None, usual: str | None = None
) -> list[Table]:
    """The tables in a file: one, but for a workbook, a workspace or a database."""
    head = member.head
    if head.startswith(b"PAR1"):
        return [Parquet(member)]
    if head.startswith(b"PK\x03\x04"):
        return open_workbook(member, sources.archive(member), known)
    if head.startswith(b"\xd0\xcf\x11\xe0") and (member.name.lower().endswith(".xls") or _OLD_WORKBOOK in head):
        return open_workbook(member, None, known)
    reader = program_reader(member)
    if reader:
        tables = reader(member, encoding)
        for table in tables:
            table.found |= len(tables) > 1
        return tables
    other = next((kind for magic, kind in _OTHERS.items() if re.match(magic, head)), None)
    if other:
        raise _refusal(member, f"is {other}")
    text = Text(member, encoding, usual)
    if not text.is_wide and _looks_binary(head[:4000]):
        raise _refusal(member, "is not text")
    start = text.start()
    if not start.strip():
        raise _refusal(member, "is empty")
    if re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]]|[\[{]\s*\Z)', start):
        return [Records(text)]
    dialect = sniff(start, known)
    if member.name.lower().endswith((".parquet", ".xlsx", ".zip")) and len(dialect.header) < 2:
        raise _refusal(member, "is not what its name says")
    return [Delimited(text, dialect)]


def _looks_binary(start: bytes) -> bool:
    """Text can have a few stray control codes."""
    return len(re.findall(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]", start)) > 8 + len(start) // 20


def program_reader(member: Member) -> Callable[[Member, str | None], list[Table]] | None:
    return next((reader for magic, reader in _PROGRAMS.items() if re.match(magic, member.head)), None)


def must_hold_data(member: Member) -> bool:
    return bool(_DATA_NAME.fullmatch(member.name))


def _refusal(member: Member, fault: str) -> InputError:
    kind = InputError if must_hold_data(member) else NotATableError
    return kind(f"{member.label} {fault}; {_EXPECTED}.")
