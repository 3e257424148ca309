"""Which reports the folder has seen. A report is known by its id as read, whatever is merged, mapped or selected."""

import hashlib
import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.reading.agencies.known import AGENCIES
from pvsignal.reports.groups import reported_terms
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.names import name_key
from pvsignal.reports.reports import Reports
from pvsignal.runs.schemas import BACKLOG, REPORTS

Mask = NDArray[np.bool_]
NEVER = -1

_SOURCES = "|".join(re.escape(agency.name) for agency in AGENCIES)
# The parts of an identity that another reading can change: a pooled id's source, and a made-up one's names and place.
_UNSTEADY = rf"^(?:{_SOURCES}|table|~\d+):|#\d+$"


@dataclass(frozen=True)
class Seen:
    """The ledger's table of reports, and for each report as read its identity and its row there, or NEVER."""

    table: pa.Table
    identities: pa.Array
    row: NDArray[np.int64]

    def scan(self, column: str) -> NDArray[np.int32]:
        """By report: the number in that column, or NEVER."""
        return np.append(self.table[column].fill_null(NEVER).to_numpy(), NEVER)[self.row]

    def with_scan(self, number: int, present: Mask, fatal: Mask) -> "Seen":
        """After a scan that had the ``present`` reports."""
        new = present & (self.row == NEVER)
        row = self.row.copy()
        row[new] = len(self.table) + np.arange(new.sum())
        columns = {}
        for name in ("first_scan", "last_scan", "fatal_since"):
            columns[name] = np.append(self.table[name].fill_null(NEVER).to_numpy(), np.full(new.sum(), NEVER, np.int32))
        columns["first_scan"][row[new]] = number
        columns["last_scan"][row[present]] = number
        columns["fatal_since"][row[present & fatal & (self.scan("fatal_since") == NEVER)]] = number

        # A row takes the identity that its report has now, and keeps its old one if the report is not in this input.
        source = len(row) + np.arange(len(self.table) + new.sum())
        source[row[row != NEVER]] = np.flatnonzero(row != NEVER)
        identities = pa.chunked_array([self.identities, *self.table["identity"].chunks]).take(source)
        scans = [pa.array(numbers, mask=numbers == NEVER) for numbers in columns.values()]
        return Seen(pa.table([identities, *scans], schema=REPORTS), self.identities, row)


def opening(reports: Reports, fatal: Mask, old: Mask, known_dead: Mask) -> Seen:
    """A new record, in which the ``old`` reports are no news."""
    nothing = Seen(REPORTS.empty_table(), _identities(reports, fatal), np.full(len(reports), NEVER))
    return nothing.with_scan(BACKLOG, old, known_dead)


def look_up(reports: Reports, fatal: Mask, table: pa.Table, read_alike: bool) -> Seen:
    """Unless the ids are ``read_alike``, a report that is not found is sought among those that have gone missing."""
    identities = _identities(reports, fatal)
    row = _places(identities, table["identity"].combine_chunks())
    if not read_alike:
        strangers = np.flatnonzero(row == NEVER)
        missed = np.setdiff1d(np.arange(len(table)), row)
        gone = table.take(missed)
        places = _places(
            _steady_part(identities.take(strangers), fatal[strangers]),
            _steady_part(gone["identity"].combine_chunks(), gone["fatal_since"].is_valid().to_numpy()),
        )
        row[strangers] = np.append(missed, NEVER)[places]
    return Seen(table, identities, row)


def _places(texts: pa.Array, among: pa.Array) -> NDArray[np.int64]:
    return pc.index_in(texts, among).fill_null(NEVER).to_numpy().astype(np.int64)


def _steady_part(identities: pa.Array, fatal: Mask) -> pa.Array:
    return _numbered(pc.replace_substring_regex(identities, _UNSTEADY, ""), fatal)


def _identities(reports: Reports, fatal: Mask) -> pa.Array:
    """Where the input has no ids they are row numbers, which an edit shifts. A report is then known by its content."""
    if not reports.audit.has_row_numbers:
        return reports.ids.cast(pa.string())
    names = pa.array(_hashed(reports.drugs) ^ (_hashed(reported_terms(reports)) >> 1)).cast(pa.string())
    present = [name for name in ("received", "age", "sex") if name in reports.covariates.column_names]
    traits = [reports.column(name).cast(pa.string()).fill_null("") for name in present]
    return _numbered(pc.binary_join_element_wise("~", names, ":", *traits, ""), fatal)


def _hashed(mentions: Mentions) -> NDArray[np.uint64]:
    """By report: the sum of its names' hashes."""
    digests = b"".join(hashlib.sha256(name_key(name).encode()).digest()[:8] for name in mentions.names)
    sums = np.append(np.uint64(0), np.cumsum(np.frombuffer(digests, "<u8")[mentions.codes]))
    return np.diff(sums[mentions.starts])


def _numbered(keys: pa.Array, fatal: Mask) -> pa.Array:
    """Equal keys are told apart by a number. The fatal ones come first, so that a death keeps its own."""
    codes = keys.dictionary_encode().indices.to_numpy()
    order = np.lexsort((~fatal, codes))
    place = np.empty(len(codes), np.int64)
    place[order] = np.arange(len(codes)) - np.searchsorted(codes[order], codes[order])
    return pc.binary_join_element_wise(keys, pa.array(place).cast(pa.string()), "#")
