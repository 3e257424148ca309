"""How the options and the inputs of two runs differ, and what that means for comparing them."""

from dataclasses import fields
from typing import Any

from pvsignal.runs.record import Run
from pvsignal.study.settings import Settings

_SELECTING = ("as_of", "where", "among")  # the settings that take other reports from the same files
_OF_THE_FIT = {"method", "criterion", "min_cases", "adjust", "age_bands", "positive_only", "prior", "interactions"}
# The reading options that leave each part of a report as it is.
_HARMLESS_TO = {
    "ids": set(),
    "drugs": {"event_groups", "meddra_level", "group"},
    "events": {"drug_map", "ingredients", "roles"},
}


def differences(old: Run, new: Run) -> dict[str, tuple[Any, Any]]:
    """The choices that differ, with their two values. Another ``as_of`` is just another week, unless it goes back."""
    before = _choices(old)
    after = _choices(new)
    sides = {name: (before.get(name), after.get(name)) for name in sorted(before.keys() | after.keys())}
    if new.date >= old.date:
        del sides["as_of"]
    return {name: (was, now) for name, (was, now) in sides.items() if (was or None) != (now or None)}


def counting_differences(old: Run, new: Run) -> set[str]:
    """Those by which the same reports could give other counts."""
    return differences(old, new).keys() - _OF_THE_FIT


def read_alike(old: Run, new: Run) -> set[str]:
    """Which of a report's ``ids``, ``drugs`` and ``events`` both runs would read the same."""
    if old.reading["source"] != new.reading["source"]:
        return set()
    options = counting_differences(old, new) - {one.name for one in fields(Settings)}
    return {part for part, harmless in _HARMLESS_TO.items() if options <= harmless}


def same_files(old: Run, new: Run) -> bool:
    """Whether the runs took the same selection from the same files. Reports from memory have no files."""
    same_selection = all((old.settings[name] or None) == (new.settings[name] or None) for name in _SELECTING)
    return same_selection and bool(_report_files(old)) and _report_files(old) == _report_files(new)


def _report_files(run: Run) -> list[str]:
    return sorted(source["sha256"] for source in run.inputs if source["use"] == "reports")


def _choices(run: Run) -> dict[str, Any]:
    """A side file, such as the drug map, counts by its content."""
    contents: dict[str, str] = {}
    for source in run.inputs:
        use = source["use"]
        if use != "reports":
            contents[use] = f"{contents.get(use, 'content')} {source['sha256'][:8]}"
    return {
        **run.settings,
        **run.reading["options"],
        **contents,
        "interactions": run.interactions,
        "folder's format": run.format_version,
        "pvsignal": run.versions.get("pvsignal"),
    }
