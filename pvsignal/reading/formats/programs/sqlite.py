"""SQLite databases: each table that has rows. Views are not run."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import pyarrow as pa

from pvsignal.errors import InputError
from pvsignal.reading.formats.archives import Member, damage_explained
from pvsignal.reading.formats.table import Batch, NotATableError, Table, cell_text

MAGIC = rb"SQLite format 3\0"
_AT_ONCE = 50_000
_TABLES = "select name from sqlite_master where type = 'table' and name not glob 'sqlite_*' and rootpage > 0"


class DatabaseTable(Table):
    def __init__(self, member: Member, label: str, name: str, header: list[str]) -> None:
        super().__init__(label, "sqlite", header, member)
        self._member = member
        self._name = name
        self._columns = header

    def _batches(self, columns: list[str]) -> Iterator[Batch]:
        wanted = ", ".join(_identifier(self._columns[self.position[name]]) for name in columns)
        with _connected(self._member) as database:
            cursor = database.execute(f"select {wanted} from {_identifier(self._name)}")
            first = 1
            while rows := cursor.fetchmany(_AT_ONCE):
                cells = [pa.array(map(_text, values), pa.string()) for values in zip(*rows, strict=True)]
                yield Batch(pa.table(cells, names=columns), range(first, first + len(rows)))
                first += len(rows)


def open_sqlite(member: Member, encoding: str | None) -> list[Table]:
    headers = {}
    with _connected(member) as database:
        for (name,) in database.execute(_TABLES).fetchall():
            cursor = database.execute(f"select * from {_identifier(name)} limit 1")
            if cursor.fetchone():
                headers[name] = [column[0] for column in cursor.description]
    if not headers:
        raise NotATableError(f"{member.label} is a database with no rows; expected a table of reports.")
    return [
        DatabaseTable(member, member.label if len(headers) == 1 else f"{member.label}[{name}]", name, header)
        for name, header in headers.items()
    ]


@contextmanager
def _connected(member: Member) -> Iterator[sqlite3.Connection]:
    """Without writing anything, not even a lock beside the file."""
    content = member.whole()
    if isinstance(content, str):
        for journal in (f"{content}-wal", f"{content}-journal"):
            if os.path.exists(journal) and any(_start(journal)):
                raise InputError(f"{member.label} has changes that are still in {journal}. Close the program using it.")
    address = f"{Path(content).resolve().as_uri()}?mode=ro&immutable=1" if isinstance(content, str) else ":memory:"
    if not address.startswith("file:///"):  # a network share
        address = address.replace("file://", "file:////", 1)
    with damage_explained(member.label, sqlite3.Error), closing(sqlite3.connect(address, uri=True)) as database:
        if not isinstance(content, str):
            image = content.getvalue()
            database.deserialize(image[:18] + b"\1\1" + image[20:])  # in memory there can be no write-ahead log
        database.execute("pragma trusted_schema = off")
        yield database


def _start(path: str) -> bytes:
    with open(path, "rb") as stream:
        return stream.read(8)


def _identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _text(value: object) -> str | None:
    return value.decode(errors="replace") if isinstance(value, bytes) else cell_text(value)
