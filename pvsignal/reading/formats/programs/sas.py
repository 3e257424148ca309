"""SAS data sets (.sas7bdat) and transport files (.xpt, versions 5 and 8)."""

import logging
import warnings

import pyarrow as pa

from pvsignal.errors import InputError, option
from pvsignal.reading.formats.archives import Member, damage_explained, opened
from pvsignal.reading.formats.programs.stored import Stored, library
from pvsignal.reading.formats.table import Table

log = logging.getLogger("pvsignal")

MAGIC = rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*"
_RECORD = 80


def open_sas(member: Member, encoding: str | None) -> list[Table]:
    readstat = library("pyreadstat", "sas", member)
    transport = member.head.startswith(b"HEADER")
    if transport:
        _check_transport(member)

    def read(encoding: str | None) -> pa.Table:
        with opened(member.whole()) as stream, warnings.catch_warnings(action="ignore"):
            reader = readstat.read_xport if transport else readstat.read_sas7bdat
            frame, _ = reader(stream, encoding=encoding and encoding.replace("iso8859", "iso-8859"))
        return pa.Table.from_pandas(frame, preserve_index=False)

    faults = (readstat.ReadstatError, readstat.PyreadstatError, pa.ArrowException, LookupError, TypeError)
    with damage_explained(member.label, *faults):
        try:
            data = read(encoding)
        except UnicodeDecodeError:
            data = read("cp1252")  # a transport file does not say
            log.warning(
                f"%s is not UTF-8 and was read as cp1252. If names look wrong, give {option('encoding')}.", member.label
            )
    return [Stored(member, member.label, "sas", data)]


def _check_transport(member: Member) -> None:
    """The format has no count of rows, and may hold data sets after the first, which the library would misread."""
    size = 0
    members = 0
    rest = b""
    for chunk in member.chunks():
        size = size + len(chunk)
        members = members + (rest + chunk).count(b"HEADER RECORD*******MEMB")
        rest = chunk[-23:]
    if size % _RECORD:
        raise InputError(f"{member.label} ends in the middle of a record: it is cut off. Download or export it again.")
    if members > 1:
        raise InputError(f"{member.label} holds {members} data sets; expected one. Export each to a file of its own.")
