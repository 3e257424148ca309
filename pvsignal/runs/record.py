"""run.json: what a scan read, how it fitted, and where it stands among the scans of its folder."""

import datetime
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from itertools import takewhile
from pathlib import Path
from typing import Any

from pvsignal.errors import InputError

FORMAT_VERSION = 3

Json = dict[str, Any]


@dataclass(frozen=True)
class Watch:
    events: list[str]  # those of the reports that a term matches
    unmatched: list[str]  # the terms that match none
    terms: list[str]  # all for which these reports have been searched, by this run or by the one that it repeats


@dataclass(frozen=True)
class AlreadyTold:
    """What earlier runs have announced, so that a rescan does not announce it again."""

    deaths: int = 0  # the first rows of ledger-deaths.parquet
    arrivals: int = 0  # the first rows of arrivals.parquet
    reopenings: bool = False  # the queue's news of this scan


@dataclass(frozen=True, kw_only=True)
class Run:
    """The fields are the file's keys, in its order. A *rescan* is a run on the reports of the run before."""

    format_version: int = FORMAT_VERSION
    versions: Mapping[str, str]
    settings: Mapping[str, Any]
    interactions: bool
    skip_events: list[str]
    watch: Watch
    fingerprint: str  # of all that the results depend on
    content: str | None  # a hash of every pair's cases
    replaced: str | None = None  # the fingerprint of the baseline, the scan that this one is compared with
    date: datetime.date
    dates: list[datetime.date]  # of each of the folder's scans, up to this one. A rescan adds none.
    previous_date: datetime.date | None = None  # the baseline's
    same_reports: bool = False  # as the baseline had
    rescan_news: list[int] | None = None  # after a rescan, the rows of changes.csv that the run before did not have
    caveats: list[str] = field(default_factory=list)  # on the comparison with the baseline
    adjustment: Mapping[str, Any]
    unchecked_doubts: list[str]
    counts: Mapping[str, Any]
    inputs: list[Json]
    setting_files: Mapping[str, str] = field(default_factory=dict)
    working_folder: str | None = None  # from which the paths of the inputs and the setting files start
    reading: Mapping[str, Any]
    renamed: Mapping[str, str] = field(default_factory=dict)  # what a drug is called now, by the key of an older name
    origin: str  # the fingerprint of the folder's first scan
    told: AlreadyTold = AlreadyTold()
    files: Mapping[str, Json] = field(default_factory=dict)  # each table's size and checksum

    @property
    def number(self) -> int:
        """The ledger counts a folder's scans from 1."""
        return len(self.dates)

    @classmethod
    def from_json(cls, stored: Json) -> "Run":
        """Keys that a later release has added to this format are passed over."""
        given = _fields_of(cls, stored)
        previous = stored["previous_date"]
        given["previous_date"] = previous and datetime.date.fromisoformat(previous)
        given["date"] = datetime.date.fromisoformat(stored["date"])
        given["dates"] = [datetime.date.fromisoformat(day) for day in stored["dates"]]
        given["watch"] = Watch(**_fields_of(Watch, stored["watch"]))
        given["told"] = AlreadyTold(**_fields_of(AlreadyTold, stored["told"]))
        return cls(**given)

    def as_bytes(self) -> bytes:
        return json.dumps(asdict(self), indent=2, default=datetime.date.isoformat).encode() + b"\n"


def scan_on(dates: Sequence[datetime.date], day: datetime.date, claimed: int | None = None) -> int:
    """The number of the scan of that day: the ``claimed`` one if it fits. In doubt the earliest, which covers least."""
    if claimed and dates[claimed - 1 : claimed] == [day]:
        return claimed
    if day in dates:
        return dates.index(day) + 1
    return len(list(takewhile(lambda other: other < day, dates)))


def _fields_of(kind: type, stored: Json) -> Json:
    return {one.name: stored[one.name] for one in fields(kind) if one.name in stored}


def parse_run(content: bytes, path: Path) -> Json:
    """The file as stored, in any format that this release can open."""
    try:
        stored: Json = json.loads(content)
        is_newer = stored["format_version"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError):
        raise damaged_run(path) from None
    if is_newer:
        raise InputError(
            f"{path} has format version {stored['format_version']}, from a newer pvsignal; this one reads "
            f"up to version {FORMAT_VERSION}. Upgrade pvsignal, or scan into another folder."
        )
    sections = ("versions", "settings", "counts", "files")
    if stored["format_version"] < 1 or not all(isinstance(stored.get(name), dict) for name in sections):
        raise damaged_run(path)
    return stored


def damaged_run(path: Path) -> InputError:
    return InputError(f"{path} is damaged, or was not written by pvsignal. Restore it, or scan into another folder.")
