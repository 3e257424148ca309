"""Which scan a new one is compared with. A rescan of the same reports keeps the baseline of the scan it replaces."""

import hashlib
import logging
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.errors import InputError
from pvsignal.files import make_shared_folder
from pvsignal.runs.folder import PRIVATE, RUN, Scan, blocks, checksum, find_scan, read_table
from pvsignal.runs.known import Known
from pvsignal.runs.news.changes import compare, warn_if_unlike
from pvsignal.runs.news.choices import counting_differences
from pvsignal.runs.news.findings import Findings, findings_of
from pvsignal.runs.pairs import pairs_of
from pvsignal.runs.record import Run

BASELINES = PRIVATE / "baseline"  # a copy of the scan before, under its fingerprint

_COMPARED = ("signals", "interactions", "pairs", "events", "history", "counts")

log = logging.getLogger("pvsignal")


@dataclass(frozen=True)
class Baseline:
    """The scan that ``run`` is compared with, if there is one."""

    run: Run  # the new scan's, which now names its baseline
    findings: Findings | None = None
    listed_before: pa.Table | None = None  # after a rescan: the changes of the run that it repeats

    def changes(self, new: Findings, known: Known) -> tuple[pa.Table, Run]:
        """The rows of changes.csv, and the run with what the comparison adds to it."""
        run = self.run
        if self.findings is None:
            nothing = Findings(new.signals.slice(0, 0))
            return compare(nothing, nothing, known), run
        caveats = warn_if_unlike(self.findings, new)
        changes = compare(self.findings, new, known)
        if run.number == 1 and not (len(changes) or caveats):  # a first scan, made again
            return changes, replace(run, replaced=None, previous_date=None, same_reports=False)
        if self.listed_before is not None:
            told = set(_alarms(self.listed_before.filter(~pc.field("known"))))
            run = replace(run, rescan_news=[row for row, alarm in enumerate(_alarms(changes)) if alarm not in told])
        return changes, replace(run, caveats=[*run.caveats, *caveats])

    def counts(self) -> pa.Table | None:
        """The baseline's, if a rise above them means new cases. It does not if the baseline looked back in time."""
        if self.findings is None or self.findings.run is None:
            return None
        before = self.findings.run
        if counting_differences(before, self.run) or before.date < max(before.dates):
            return None
        return self.findings.counts()


def _alarms(changes: pa.Table) -> list[tuple[object, ...]]:
    return list(zip(changes["change"].to_pylist(), pairs_of(changes), strict=True))


def choose_baseline(folder: Path, last: Scan | None, run: Run) -> Baseline:
    """Choose it, and see that the folder keeps a copy of it."""
    if last is None:
        return Baseline(run)
    before = last.record
    is_rescan = run.number == before.number
    findings = _kept_baseline(folder, last) if is_rescan else None
    if findings is not None:
        run = replace(
            run, replaced=before.replaced, previous_date=before.previous_date, same_reports=before.same_reports
        )
        return Baseline(run, findings.renamed(run.renamed), read_table(last, "changes"))
    _keep(folder, last)
    run = replace(run, replaced=before.fingerprint, previous_date=before.date, same_reports=is_rescan)
    findings = findings_of(last)
    if findings is None:
        caveat = "The last scan's signals are damaged or missing, so changes since then cannot be listed."
        log.warning("%s", caveat)
        return Baseline(replace(run, caveats=[*run.caveats, caveat]))
    return Baseline(run, findings.renamed(run.renamed))


def _keep(folder: Path, scan: Scan) -> None:
    """Copy the scan that is about to be replaced. A copy that a kill cuts short is made again by the next run."""
    home = folder / BASELINES / _name(scan.record.fingerprint)
    shutil.rmtree(home, ignore_errors=True)
    make_shared_folder(home)
    copied = {}
    for name, file in scan._files.items():
        if name.removesuffix(".parquet") in _COMPARED:
            with open(home / name, "wb") as copy:
                copy.writelines(blocks(file))
            copied[name] = checksum(file)  # which is not the folder's if the table was migrated
    (home / RUN).write_bytes(replace(scan.record, files={**scan.record.files, **copied}).as_bytes())


def discard_other_baselines(folder: Path, scan: Scan) -> None:
    for home in (folder / BASELINES).glob("*"):
        if home.name != _name(scan.record.replaced):
            shutil.rmtree(home, ignore_errors=True)


def _name(fingerprint: object) -> str:
    return hashlib.sha256(str(fingerprint).encode()).hexdigest()[:16]


def _kept_baseline(folder: Path, last: Scan) -> Findings | None:
    try:
        copy = find_scan(folder / BASELINES / _name(last.record.replaced))
    except InputError:
        return None
    return None if copy is None else findings_of(copy)
