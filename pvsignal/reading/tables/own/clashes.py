"""Tables that share ids. They may hold one report twice, or each number its own reports from 1."""

import logging
import re

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pvsignal.errors import InputError, option
from pvsignal.reading.tables.joining import Part
from pvsignal.reading.values.cell_values import SEXES
from pvsignal.reports.names import name_key, quoted

log = logging.getLogger("pvsignal")

_LOOKED_AT = 500
_FOLLOW_UPS = 0.1  # the most of the shared reports that a follow-up could have changed beyond recognition


def check_overlap(parts: list[Part], ids: pa.Array) -> None:
    """A long table that was cut into files shares a report at each cut, which is no cause for alarm."""
    whole = [part for part in parts if part.columns.drug and part.columns.event]
    if len(whole) < 2:
        return
    holder = np.full(len(ids), -1, np.int32)
    warning = ""
    for number, part in enumerate(whole):
        shared = np.unique(part.report[holder[part.report] >= 0])
        if len(shared) > 2 or (len(shared) and np.bincount(part.report).max() == 1):
            other = whole[holder[shared[0]]]
            _check_clashes(other, part, shared[holder[shared] == holder[shared[0]]][:_LOOKED_AT], ids)
            remedy = (
                "To keep only each case's latest version, convert the downloads together."
                if part.table.converted
                else "If they are different reports, give them different ids."
            )
            warning = warning or (
                f"{part.table.label} shares {len(shared):,} of its ids with other tables, such as "
                f"{quoted(ids[shared[0]].as_py())} with {other.table.label}. Each is one report, with the drugs and "
                f"events of both. {remedy}"
            )
        holder[part.report] = number
    if warning:
        log.warning("%s", warning)


def _check_clashes(one: Part, other: Part, shared: NDArray[np.int32], ids: pa.Array) -> None:
    first = _contents(one, shared)
    second = _contents(other, shared)
    clashes = []
    for report in shared.tolist():
        differs = {
            kind
            for kind, own in first[report].items()
            if own and second[report][kind] and own.isdisjoint(second[report][kind])
        }
        if "sex" in differs or {"drug", "event"} <= differs:
            clashes.append(report)
    if len(clashes) > _FOLLOW_UPS * len(shared):
        raise InputError(
            f"{one.table.label} and {other.table.label} use the same ids for different reports: under "
            f"{quoted(ids[clashes[0]].as_py())} they disagree on the sex, or on both drugs and events. Give each "
            f"file ids of its own, or give {option('id_col', 'none')} if each row is one report."
        )


def _contents(part: Part, reports: NDArray[np.int32]) -> dict[int, dict[str, set[str]]]:
    own = part.keeping(np.isin(part.report, reports))
    sex = [part.columns.covariates["sex"]] if "sex" in part.columns.covariates else []
    found: dict[int, dict[str, set[str]]] = {}
    for kind, names in (("drug", part.columns.drug), ("event", part.columns.event), ("sex", sex)):
        for report in reports.tolist():
            found.setdefault(report, {})[kind] = set()
        for name in names:
            for report, cell in zip(own.report.tolist(), own.data[name].to_pylist(), strict=True):
                keys = {name_key(text) for text in re.split(r"[;|,'\[\]]", str(cell or ""))} - {""}
                found[report][kind] |= {SEXES[key] for key in keys & SEXES.keys()} if kind == "sex" else keys
    return found
