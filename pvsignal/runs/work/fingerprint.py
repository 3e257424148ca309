"""Hashes that tell whether two scans are the same. Work is reused only under the same fingerprint."""

import functools
import hashlib
import json
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

import pvsignal
from pvsignal.case_series.levels import BANDED, WORDED
from pvsignal.detection.detector import Detector
from pvsignal.reports.duplicates.marks import marks_of
from pvsignal.reports.mentions import SLICE
from pvsignal.reports.names import name_key
from pvsignal.reports.reports import Reports
from pvsignal.study.settings import Settings

_LIBRARIES = ("numba", "numpy", "pyarrow", "scipy")
# The columns that the strata, the counts and the summaries of cases use.
_DESCRIBING = (
    "received",
    "year",
    "quarter",
    "month",
    "source",
    "report_type",
    "state",
    "linked_case",
    "tabulated",
    *BANDED,
    *WORDED,
)


@functools.cache
def code_versions() -> dict[str, str]:
    """The versions in use. ``code`` is a hash of pvsignal's source, which can change under one version number."""
    root = Path(pvsignal.__file__).parent
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py") if path.is_file()):
        digest.update(name.encode() + hashlib.sha256((root / name).read_bytes().replace(b"\r\n", b"\n")).digest())
    libraries = {name: import_module(name).__version__ for name in _LIBRARIES}
    return {"pvsignal": pvsignal.__version__, "code": digest.hexdigest()[:16], **libraries}


def fingerprint(reports: Reports, settings: Settings, facts: dict[str, Any]) -> str:
    """Hash the reports as they were read, so that no reading option can be overlooked, and the other ``facts``."""
    digest = hashlib.sha256(json.dumps([facts, reports.drugs.names, reports.events.names], sort_keys=True).encode())
    digest.update(
        json.dumps({name: mentions.names for name, mentions in reports.lists.items()}, sort_keys=True).encode()
    )
    for mark, numbers in marks_of(reports).items():  # what the search for duplicates compares
        digest.update(mark.column.encode())
        digest.update(np.ascontiguousarray(numbers).data)
    for mentions in (reports.drugs, reports.events, *(reports.lists[name] for name in sorted(reports.lists))):
        digest.update(mentions.starts.data)
        digest.update(mentions.codes.data)
    used = settings.columns
    used += [name for name in _DESCRIBING if name in reports.covariates.column_names]
    for name in used:
        # Not the column's own buffers, in which the bytes under a missing value are arbitrary.
        levels = reports.column(name).dictionary_encode()
        digest.update(json.dumps(levels.dictionary.cast(pa.string()).to_pylist()).encode())
        digest.update(levels.indices.cast(pa.int32()).fill_null(-1).to_numpy().data)
    return digest.hexdigest()[:32]


def content_of(detector: Detector) -> str:
    """A hash of every pair's cases, which is the same whatever the files' names, format and spelling.

    Folders store it, so it must not change with the types in which counts are held.
    """
    study = detector.study
    names = [[name_key(name) for name in names] for names in (study.event_names, study.drug_names)]
    digest = hashlib.sha256(json.dumps([detector.total, names]).encode())
    for numbers in (*detector.counts, study.drug_reports):
        for start in range(0, len(numbers), SLICE):
            digest.update(np.round(numbers[start : start + SLICE].astype(float), 6).data)
    return digest.hexdigest()[:32]
