"""Which scan a new one is compared with. A rescan of the same reports keeps the baseline of the scan it replaces."""

import hashlib
import json
import logging
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.detection.detector import Detector
from pvsignal.errors import InputError
from pvsignal.files import make_shared_folder
from pvsignal.reports.mentions import SLICE
from pvsignal.reports.names import name_key
from pvsignal.runs.folder import PRIVATE, RUN, Scan, checksum, find_scan, read_table
from pvsignal.runs.known import Known
from pvsignal.runs.news.changes import compare, counting_differences, warn_if_unlike
from pvsignal.runs.news.findings import Findings, findings_of
from pvsignal.runs.pairs import pairs_of

BASELINES = PRIVATE / "baseline"  # a copy of the scan before, under its fingerprint

_SELECTING = ("as_of", "where", "among")  # the settings that take other reports from the same files
_COMPARED = ("signals", "interactions", "pairs", "events", "history", "counts")

log = logging.getLogger("pvsignal")


@dataclass(frozen=True)
class Baseline:
    """The scan to compare with, if there is one. After a rescan, ``told`` has the changes that were listed before."""

    findings: Findings | None = None
    told: pa.Table | None = None

    def changes(self, new: Findings, known: Known) -> tuple[pa.Table, dict[str, Any]]:
        """The rows of changes.csv, and the new scan's run.json with what the comparison adds to it."""
        run = new.run
        if self.findings is None:
            nothing = Findings(new.signals.slice(0, 0))
            return compare(nothing, nothing, known), run
        caveats = warn_if_unlike(self.findings, new)
        changes = compare(self.findings, new, known)
        if len(run["dates"]) == 1 and not (len(changes) or caveats):  # a first scan, made again
            return changes, run | {"replaced": None, "previous_date": None, "same_reports": False}
        if self.told is not None:
            told = set(_alarms(self.told.filter(pc.invert(self.told["known"]))))
            run = run | {"rescan_news": [row for row, alarm in enumerate(_alarms(changes)) if alarm not in told]}
        return changes, run | {"caveats": [*run["caveats"], *caveats]}

    def counts(self, run: dict[str, Any]) -> pa.Table | None:
        """Its counts, if a rise above them means new cases. After a look back in time it does not."""
        if self.findings is None or counting_differences(self.findings.run, run):
            return None
        return self.findings.counts() if self.findings.run["date"] == max(self.findings.run["dates"]) else None


def _alarms(changes: pa.Table) -> list[tuple[object, ...]]:
    return list(zip(changes["change"].to_pylist(), pairs_of(changes), strict=True))


def look_back(folder: Path, last: Scan | None, run: dict[str, Any]) -> Baseline:
    """Choose the baseline, see that the folder keeps it, and note it in ``run``."""
    if last is None:
        return Baseline()
    rescan = len(run["dates"]) == len(last.run["dates"])
    findings = _kept_baseline(folder, last) if rescan else None
    if findings is not None:
        run |= {name: last.run[name] for name in ("replaced", "previous_date", "same_reports")}
        return Baseline(findings.renamed(run["renamed"]), read_table(last, "changes"))
    _keep(folder, last)
    run |= {"replaced": last.run["fingerprint"], "previous_date": last.run["date"], "same_reports": rescan}
    findings = findings_of(last)
    if findings is None:
        run["caveats"].append("The last scan's signals are damaged or missing, so changes since then cannot be listed.")
        log.warning("%s", run["caveats"][-1])
        return Baseline()
    return Baseline(findings.renamed(run["renamed"]))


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


def same_files(*runs: dict[str, Any]) -> bool:
    """Whether two runs took the same selection from the same files."""
    files = [sorted(one["sha256"] for one in run["inputs"] if one["use"] == "reports") for run in runs]
    selections = [[run["settings"][name] or None for name in _SELECTING] for run in runs]
    return bool(files[0]) and files[0] == files[1] and selections[0] == selections[1]


def _keep(folder: Path, scan: Scan) -> None:
    """Copy the scan that is about to be replaced. A copy that a kill cuts short is made again by the next run."""
    home = folder / BASELINES / _name(scan.run["fingerprint"])
    shutil.rmtree(home, ignore_errors=True)
    make_shared_folder(home)
    copied = {}
    for name, file in scan._files.items():
        if name.removesuffix(".parquet") in _COMPARED:
            with open(home / name, "wb") as copy:
                for offset in range(0, file.size(), 1 << 20):
                    copy.write(file.read_at(1 << 20, offset))
            copied[name] = checksum(file)  # which is not the folder's if the table was migrated
    (home / RUN).write_text(json.dumps(scan.run | {"files": scan.run["files"] | copied}), encoding="utf-8")


def discard_other_baselines(folder: Path, scan: Scan) -> None:
    for home in (folder / BASELINES).glob("*"):
        if home.name != _name(scan.run["replaced"]):
            shutil.rmtree(home, ignore_errors=True)


def _name(fingerprint: object) -> str:
    return hashlib.sha256(str(fingerprint).encode()).hexdigest()[:16]


def _kept_baseline(folder: Path, last: Scan) -> Findings | None:
    try:
        copy = find_scan(folder / BASELINES / _name(last.run["replaced"]))
    except InputError:
        return None
    return None if copy is None else findings_of(copy)
