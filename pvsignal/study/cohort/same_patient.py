"""The reviewer's file that overrules the search for duplicates."""

import logging

from pvsignal.errors import InputError, option
from pvsignal.reading.read import SideTable, read_side_table
from pvsignal.reports.duplicates.overrulings import Overrulings
from pvsignal.reports.names import column_key, listed, quoted
from pvsignal.reports.reports import Reports

_ANSWERS = {"yes": True, "y": True, "true": True, "1": True, "no": False, "n": False, "false": False, "0": False}

log = logging.getLogger("pvsignal")


def checked_overrulings(source: "SideTable | None", reports: Reports) -> Overrulings:
    """As ``read_overrulings``, with a warning of ids that the input lacks."""
    overrulings = read_overrulings(source)
    absent = sorted(set(overrulings.ids) - set(overrulings.row_of(reports.ids)))
    if absent:
        log.warning(
            f"The {option('same_patient')} table names reports that are not in the input: %s.", listed(absent, 5)
        )
    return overrulings


def read_overrulings(source: "SideTable | None") -> Overrulings:
    """Rows of ``report_id``, ``matched_id`` and ``same``. A no without a ``matched_id`` parts a report from all."""
    if source is None:
        return Overrulings()
    table = read_side_table(source)
    columns = {column_key(name): table[name].tolist() for name in table}
    if not {"reportid", "matchedid", "same"} <= set(columns):
        raise InputError(
            f"The {option('same_patient')} table has the columns {listed(table)}; expected report_id, matched_id and "
            "same."
        )
    patient: dict[str, set[str]] = {}
    different = set()
    alone = set()
    for one, other, answer in zip(columns["reportid"], columns["matchedid"], columns["same"], strict=True):
        if not answer:  # not yet decided
            continue
        same = _ANSWERS.get(answer.lower())
        if same is None:
            raise InputError(
                f"The {option('same_patient')} table says {quoted(answer)} of report {quoted(one)}; expected yes, no "
                "or nothing."
            )
        if not one or one == other or (same and not other):
            raise InputError(
                f"The {option('same_patient')} table pairs {quoted(one)} with {quoted(other)}; expected the ids of "
                "two reports."
            )
        if same:
            joined = patient.get(one, {one}) | patient.get(other, {other})
            patient |= dict.fromkeys(joined, joined)
        elif other:
            different.add((min(one, other), max(one, other)))
        else:
            alone.add(one)
    for one, other in sorted(different):
        if other in patient.get(one, ()):
            raise InputError(
                f"The {option('same_patient')} table says that {quoted(one)} and {quoted(other)} are two patients, "
                f"but also makes one patient of {listed(sorted(patient[one]))}. Take out one of those rows."
            )
    sets = {tuple(sorted(ids)) for ids in patient.values()}
    return Overrulings(tuple(sorted(sets)), tuple(sorted(different)), tuple(sorted(alone)))
