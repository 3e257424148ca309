"""What a question is answered from: reports and settings, as they are given or as a scan had them."""

import logging
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from enum import Enum, auto
from typing import Any, TypeAlias

from pvsignal.detection.indexing import read_indexed
from pvsignal.errors import InputError, option
from pvsignal.reading.formats.archives import Progress
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.read import Source, read_reports, read_with
from pvsignal.reports.reports import Reports
from pvsignal.runs.folder import Scan, is_scan_folder, open_scan
from pvsignal.study.cohort.same_patient import read_overrulings
from pvsignal.study.cohort.selection import select_reports
from pvsignal.study.priors import read_shifts
from pvsignal.study.settings import Settings, or_default

ReportsOrScan: TypeAlias = "Source | Scan | Sequence[Source | Scan]"

_SIDE_FILES = ("drug_map", "event_groups")
_SETTING_FILES = ("prior", "same_patient")
_FILES = (*_SIDE_FILES, *_SETTING_FILES)
_WITHOUT_EFFECT = ("no_index", "save_drug_map")  # on what is read

log = logging.getLogger("pvsignal")


class Need(Enum):
    """What a question needs, which decides the columns that are loaded and the index that will do."""

    CASES = auto()
    FIT = auto()
    BOTH = auto()

    def reading(self, settings: Settings) -> dict[str, Any]:
        """As ``read_indexed`` takes it."""
        return {"for_fit": settings.columns if self is Need.FIT else None, "to_fit": self is not Need.CASES}


@dataclass(frozen=True)
class LoadedInput:
    reports: Reports
    settings: Settings
    scan: Scan | None = None
    changed: tuple[str, ...] = ()  # the options that differ from the scan's


def load_input(source: ReportsOrScan, settings: Settings | None, need: Need) -> LoadedInput:
    """``settings`` take the place of a scan's own."""
    scan, inputs = split_scan(source)
    if scan is None:
        settings = or_default(settings)
        return LoadedInput(read_indexed(_as_source(inputs), settings, **need.reading(settings)), settings)
    given = {}
    if settings is not None:
        given = {one.name: getattr(or_default(settings), one.name) for one in fields(Settings)}
    return load_as_scanned(scan, need, inputs, given)


def reports_of(source: ReportsOrScan) -> Reports:
    """All that were read; or, of a scan, those that it counted."""
    scan, inputs = split_scan(source)
    if scan is None:
        return read_reports(_as_source(inputs))
    loaded = load_as_scanned(scan, Need.CASES, inputs)
    return select_reports(loaded.reports, loaded.settings)


def split_scan(source: ReportsOrScan) -> tuple[Scan | None, list[Any]]:
    """The scan among the sources, if there is one, and the others."""
    scans = []
    others = []
    items = source if isinstance(source, list | tuple) else [source]
    for item in items:
        if isinstance(item, Scan):
            scans.append(item)
        elif isinstance(item, str | os.PathLike) and is_scan_folder(item):
            scans.append(open_scan(item))
        else:
            others.append(item)
    if len(scans) > 1:
        raise InputError(f"{len(scans)} of the inputs are scans' folders; expected one. `pvsignal diff` compares two.")
    return scans[0] if scans else None, others


def load_as_scanned(
    scan: Scan,
    need: Need,
    inputs: Sequence[Any] = (),
    given: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> LoadedInput:
    """The scan's reports, read again and checked to be the same. ``inputs`` say where they are now.

    ``given`` are settings and reading options that overrule the scan's.
    """
    given = dict(given or {})
    inputs = list(inputs) or [_found(scan, each["path"]) for each in scan.record.inputs if each["use"] == "reports"]
    stored = _stored_choices(scan, given)
    settings = Settings(**_fields_of(Settings, stored | given))
    options = ReadOptions(**_fields_of(ReadOptions, stored | given))
    source = _as_source(inputs)
    if isinstance(source, Reports):
        reports = source
    else:
        reports = read_indexed(source, settings, options, progress, **need.reading(settings))
    loaded = LoadedInput(reports, settings, scan, _changed(stored, given))
    _check_same(scan, loaded, given)
    if loaded.changed:
        others = ", ".join(map(option, loaded.changed))
        log.info("The scan had another %s, so these figures can differ from its own.", others)
    return loaded


def selected_as_scanned(scan: Scan, source: Source) -> Reports:
    """The reports that count, read and chosen as the scan did. They may be in other files than the scan's."""
    unneeded: dict[str, Any] = {"prior": None}
    if scan.record.settings.get("duplicates") != "merge":
        unneeded["same_patient"] = None
    if isinstance(source, Reports):
        unneeded |= dict.fromkeys(_SIDE_FILES)
    stored = _stored_choices(scan, unneeded) | unneeded
    reports = (
        source if isinstance(source, Reports) else read_with(source, ReadOptions(**_fields_of(ReadOptions, stored)))
    )
    return select_reports(reports, Settings(**_fields_of(Settings, stored)))


def _stored_choices(scan: Scan, unneeded: Collection[str]) -> dict[str, Any]:
    """The scan's settings and reading options, with its files where they are now."""
    stored = {**scan.record.settings, "ingredients": False, **scan.record.reading["options"]}
    for name in _FILES:
        if stored.get(name) and name not in unneeded:
            path = stored[name] if name in _SIDE_FILES else scan.record.setting_files.get(name)
            stored[name] = _found(scan, path, name)
    return stored


def _as_source(inputs: list[Any]) -> Source:
    return inputs[0] if len(inputs) == 1 else inputs


def _fields_of(kind: type, values: Mapping[str, Any]) -> dict[str, Any]:
    return {one.name: values[one.name] for one in fields(kind) if one.name in values}


def _changed(stored: Mapping[str, Any], given: Mapping[str, Any]) -> tuple[str, ...]:
    """A file counts as changed by being given: whether it is the same is not asked."""
    changed = [name for name in _FILES if name in given and given[name] is not stored.get(name)]
    plain = {name: value for name, value in given.items() if name not in (*_FILES, *_WITHOUT_EFFECT)}
    for kind in (Settings, ReadOptions):
        before = kind(**_fields_of(kind, stored))
        after = kind(**_fields_of(kind, {**stored, **given}))
        changed += [name for name in _fields_of(kind, plain) if getattr(before, name) != getattr(after, name)]
    return tuple(changed)


def _found(scan: Scan, path: str | None, keyword: str | None = None) -> str:
    """A relative path starts from where the scan was run or, if all has been moved, from beside its folder or here."""
    starts = [scan.record.working_folder, scan._folder and scan._folder.parent, ""]
    if path not in (None, "-"):
        for start in starts:
            if start is None:
                continue
            whole = os.path.join(start, str(path))
            if os.path.exists(whole):
                return whole
    what = "reports" if keyword is None else option(keyword)
    remedy = (
        f"Give {what} again." if keyword else f"Name them after the folder, or for a report with {option('cases')}."
    )
    raise InputError(f"The scan took its {what} from {path or 'a table'}, which cannot be found. {remedy}")


def _check_same(scan: Scan, loaded: LoadedInput, given: Collection[str]) -> None:
    """Another week's cases would not be those that the scan's figures and decisions are about."""
    now = loaded.reports.audit.inputs
    for use in ("reports", *_SIDE_FILES):
        before = {each["sha256"]: each["path"] for each in scan.record.inputs if each["use"] == use}
        after = {each.sha256: each.path for each in now if each.use == use}
        if use not in given and before.keys() != after.keys():
            differing = [path for digest, path in (before | after).items() if (digest in before) != (digest in after)]
            raise _has_changed(scan, differing[0])
    settings = loaded.settings
    digests = {"same_patient": read_overrulings(settings.same_patient).digest()}
    if settings.prior is not None:
        digests["prior"] = read_shifts(settings.prior, loaded.reports).digest()
    for name, digest in digests.items():
        if name not in given and digest != scan.record.settings[name]:
            raise _has_changed(scan, getattr(settings, name))


def _has_changed(scan: Scan, path: object) -> InputError:
    return InputError(
        f"The input is not what the scan of {scan.record.date} read: {path} differs. Scan again, or name the reports "
        "without the scan's folder."
    )
