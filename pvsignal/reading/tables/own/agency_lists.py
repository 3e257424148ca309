"""A column of EudraVigilance's or DAEN's keeps its rule in a user's table."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

import pyarrow as pa

from pvsignal.reading.formats.table import encoded, is_text
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables import entries
from pvsignal.reading.tables.joining import Part
from pvsignal.reading.values.wording import is_missing
from pvsignal.reports.names import column_key

EU_REACTIONS = re.compile("reactionlistpt.*")
_RULES: dict[str, Callable[[str], Iterable[entries.Entry]]] = {
    EU_REACTIONS.pattern: entries.eu_reactions,
    "(suspectinteracting|concomitantnotadministered)druglist.*": entries.eu_drugs,
    "medicinesreportedasbeingtaken": entries.daen_medicines,
    "meddrareactionterms": entries.daen_reactions,
}
_NAMES = (entries.SUSPECT, entries.CONCOMITANT, entries.EVENT)
_ROLES = "\0role"  # a column that no file has
_LISTS = pa.list_(pa.string())


def with_agency_lists_split(part: Part, options: ReadOptions) -> Part:
    """The part with true lists of names in place of the agency's cells. A separator that the user gives comes first."""
    for kind in ("drug", "event"):
        for name in getattr(part.columns, kind):
            rule = next((rule for key, rule in _RULES.items() if re.fullmatch(key, column_key(name))), None)
            if rule is None or not is_text(part.data[name].type) or options.separator(kind):
                continue
            cells = encoded(part.data[name])
            found = [
                [entry for entry in rule(text or "") if entry[0] in _NAMES and not is_missing(entry[1])]
                for text in cells.dictionary.to_pylist()
            ]
            kinds = pa.array([[role for role, _ in own] for own in found], _LISTS).take(cells.indices)
            names = pa.array([[term for _, term in own] for own in found], _LISTS).take(cells.indices)
            part = part.having(name, names)
            if part.columns.drug == [name] and not part.columns.role:
                part = replace(part, columns=replace(part.columns, role=_ROLES)).having(_ROLES, kinds)
    return part
