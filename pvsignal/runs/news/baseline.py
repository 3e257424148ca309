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

from pvsignal.errors import InputError
from pvsignal.reports.mentions import SLICE
from pvsignal.reports.names import name_key
from pvsignal.runs.changes import BEFORE, compare, warn_if_unlike
from pvsignal.runs.findings import FIGURES, SIGNAL_COLUMNS, Findings, findings_of
from pvsignal.runs.folder import PRIVATE, RUN, Scan, find_scan, read_table
from pvsignal.runs.pairs import Known, keys_of, pairs_of
from pvsignal.signals.screen import Screen

BASELINES = PRIVATE / "baseline"  # a copy of the scan before, under its fingerprint

_SELECTING = ("as_of", "where", "among")  # the settings that take other reports from the same files

log = logging.getLogger("pvsignal")


@dataclass(frozen=True)
class Past:
    """``last`` is the scan that the folder holds, and ``baseline`` the one to compare with.

    They are the same unless this is a rescan, and then ``told`` has the changes that the last scan listed. A folder
    that has only ever seen these reports has no ``earlier`` scan: other settings are compared with its first.
    """

    last: Findings | None = None
    baseline: Findings | None = None
    earlier: Findings | None = None
    told: pa.Table | None = None

    def changes(self, new: Findings, known: Known) -> tuple[pa.Table, dict[str, Any]]:
        """The rows of changes.csv, and the new scan's run.json with what the comparison adds to it."""
        old, run = self.baseline or self.last, new.run
        if old is None:  # the first scan is the baseline: nothing has changed yet
            nothing = Findings(new.signals.slice(0, 0))
            return compare(nothing, nothing, known), run
        caveats = warn_if_unlike(old, new)
        changes = compare(old, new, known)
        if run["same_reports"] and not (len(changes) or caveats):  # a first scan, made again
            return changes, run | {"replaced": None, "previous_date": None, "same_reports": False}
        if self.told is not None:
            told = set(_alarms(self.told.filter(pc.invert(self.told["known"]))))
            run = run | {"rescan_news": [row for row, alarm in enumerate(_alarms(changes)) if alarm not in told]}
        return changes, run | {"caveats": list(dict.fromkeys([*old.run.get("carried", ()), *caveats]))}


def _alarms(changes: pa.Table) -> list[tuple[object, ...]]:
    return list(zip(changes["change"].to_pylist(), pairs_of(changes), strict=True))


def look_back(folder: Path, last: Scan | None, run: dict[str, Any], screen: Screen, dated: bool) -> Past:
    """Choose the baseline, see that the folder keeps it, and note it in ``run``."""
    if last is None:
        return Past()
    findings, rescan = findings_of(last), _is_rescan(last, run, screen, dated)
    if rescan and not dated:
        run["date"] = last.run["date"]
    if rescan and last.run.get("replaced"):
        run |= {name: last.run.get(name, run[name]) for name in ("replaced", "previous_date", "same_reports")}
        baseline = _baseline_of(folder, last, findings)
        past = Past(
            findings or baseline, baseline, None if run["same_reports"] else baseline, read_table(last, "changes")
        )
    else:
        _keep(folder, last)
        past = Past(findings, findings, None if rescan else findings)
        run |= {"replaced": last.run.get("fingerprint"), "previous_date": last.run["date"], "same_reports": rescan}
    if past.last is None:
        run["caveats"] = ["The last scan's signals are damaged or missing, so changes since then cannot be listed."]
        log.warning("%s", *run["caveats"])
    return past


def content_of(screen: Screen) -> str:
    """A hash of every pair's cases, which is the same whatever the files' names, format and spelling.

    Folders store it, so it must not change with the types in which counts are held.
    """
    study = screen.study
    names = [[name_key(name) for name in names] for names in (study.event_names, study.drug_names)]
    digest = hashlib.sha256(json.dumps([screen.total, names]).encode())
    for numbers in (*screen.counts, study.drug_reports):
        for start in range(0, len(numbers), SLICE):
            digest.update(np.round(numbers[start : start + SLICE].astype(float), 6).data)
    return digest.hexdigest()[:32]


def _is_rescan(last: Scan, run: dict[str, Any], screen: Screen, dated: bool) -> bool:
    """Whether ``run`` has the reports of the last scan: from the same files, or with the same counts and date."""
    runs = last.run, run
    files = [sorted(one["sha256"] for one in each.get("inputs", ()) if one["use"] == "reports") for each in runs]
    selections = [[each["settings"].get(name) or None for name in _SELECTING] for each in runs]
    if files[0] and files[0] == files[1] and selections[0] == selections[1]:
        return True
    if last.run["counts"]["reports"] != run["counts"]["reports"] or (dated and last.run["date"] != run["date"]):
        return False
    if "content" in last.run:
        return bool(last.run["content"] == run["content"])
    events = read_table(last, "events")  # the most that format 1 says about its reports
    now = {name_key(name): cases for name, cases in zip(screen.event_names, screen.event_cases, strict=True) if cases}
    if events is None:
        return False
    return now == {
        key: cases for key, cases in zip(keys_of(events["event"]), events["cases"].to_pylist(), strict=True) if cases
    }


def _keep(folder: Path, scan: Scan) -> None:
    """Copy the scan that is about to be replaced. A copy that a kill cuts short is made again by the next run."""
    home = folder / BASELINES / _name(scan.run.get("fingerprint"))
    home.mkdir(parents=True, exist_ok=True)
    for name, file in scan._files.items():
        if name.removesuffix(".parquet") in (
            "signals",
            "interactions",
            "pairs",
            "events",
            "history",
            "counts",
            "arrivals",
        ):
            with open(home / name, "wb") as copy:
                for offset in range(0, file.size(), 1 << 20):
                    copy.write(file.read_at(1 << 20, offset))
    (home / RUN).write_text(json.dumps(scan.run), encoding="utf-8")


def discard_other_baselines(folder: Path, scan: Scan) -> None:
    for home in (folder / BASELINES).glob("*"):
        if home.name != _name(scan.run.get("replaced")):
            shutil.rmtree(home, ignore_errors=True)


def _name(fingerprint: object) -> str:
    return hashlib.sha256(str(fingerprint).encode()).hexdigest()[:16]


def _baseline_of(folder: Path, last: Scan, findings: Findings | None) -> Findings | None:
    """What the last scan was compared with: its copy or, failing that, the last scan with its changes undone."""
    try:
        copy = find_scan(folder / BASELINES / _name(last.run["replaced"]))
    except InputError:
        copy = None
    if copy is not None and (kept := findings_of(copy)) is not None:
        return kept
    changes = read_table(last, "changes")
    return None if findings is None or changes is None else _undone(findings, changes)


def _undone(last: Findings, changes: pa.Table) -> Findings:
    """Signals that did not change keep the last scan's figures, as those before are not known."""
    figures = {name: changes[f"{name}_before"] for name in FIGURES}
    before = pa.table({name: figures[name] if name in figures else changes[name] for name in SIGNAL_COLUMNS})
    was_signal = pc.not_equal(changes["change"], "new")
    # A new signal that was first seen on an earlier day has been one before.
    earlier = pc.less(changes["first_seen"].cast(pa.string()), last.run["date"])
    restored = before.append_column("standing", was_signal).filter(pc.or_(was_signal, earlier))
    changed = set(pairs_of(changes))
    same = last.past.filter(pa.array([pair not in changed for pair in pairs_of(last.past)], pa.bool_()))
    history = pa.concat_tables([same, restored], promote_options="permissive")
    rows = before.select(["event", "drug", *FIGURES]).filter(before["status"].is_valid())
    events = last.events
    if events is not None:
        said = dict(zip(keys_of(changes["event"]), changes["note"].to_pylist(), strict=True))
        statuses = [
            next((was for was, words in BEFORE.items() if (said.get(key) or "").startswith(words)), status)
            for key, status in zip(keys_of(events["event"]), events["status"].to_pylist(), strict=True)
        ]
        events = events.set_column(events.column_names.index("status"), "status", pa.array(statuses, pa.string()))
    run = last.run | {"date": last.run.get("previous_date"), "fingerprint": last.run["replaced"]}
    run["carried"] = last.run.get("caveats", [])
    signals = history.filter(history["standing"]).select(SIGNAL_COLUMNS)
    counts, arrivals = last.counts(), last.arrivals()
    if counts is not None:
        fewer = {name: pc.subtract(counts[name], counts[f"new_{name}"]) for name in ("cases", "fatal_cases")}
        counts = pa.table({"event": counts["event"], "drug": counts["drug"], **fewer})
    if arrivals is not None:
        arrivals = arrivals.filter(pc.less(arrivals["date"].cast(pa.string()), last.run["date"]))
    later = frozenset(pairs_of(same.filter(same["standing"])))
    return Findings(signals, history, events, lambda: [rows], run, lambda: counts, lambda: arrivals, later)
