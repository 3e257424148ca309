"""E2B(R2)'s elements, which openFDA's records have too, gathered into one row for each report.

An element's name says which group it belongs to, so a report is taken as a flat run of names and texts. Arrow then
sorts a whole batch of them at once.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.reading.formats.json_records import Record
from pvsignal.reading.formats.limits import check_cell
from pvsignal.reading.formats.table import Table, cell_text
from pvsignal.reading.values.row_groups import taken

CRITERIA = ("death", "lifethreatening", "hospitalization", "disabling", "congenitalanomali", "other")
REPORT = "safetyreport"
_FIELDS = {
    REPORT: (
        *("safetyreportid", "safetyreportversion", "receivedate", "receiptdate", "casenullification", "reporttype"),
        *("serious", *(f"seriousness{criterion}" for criterion in CRITERIA)),
        *("occurcountry", "primarysourcecountry", "reportercountry", "qualification", "literaturereference"),
        *("companynumb", "authoritynumb", "duplicatenumb", "duplicatesource", "senderorganization"),
        *("patientonsetage", "patientonsetageunit", "patientbirthdate", "patientagegroup", "patientsex"),
        *("patientweight", "patientdeathdate", "patientdeathreport", "narrativeincludeclinical"),
    ),
    "drug": (
        *("drugcharacterization", "medicinalproduct", "drugstartdate", "drugstartperiod", "drugstartperiodunit"),
        *("drugbatchnumb", "drugadditional", "drugrecurreadministration", "drugauthorizationholder"),
    ),
    "reaction": ("reactionoutcome", "reactionstartdate", "reactionfirsttime", "reactionfirsttimeunit"),
}
_TERMS = ("reactionmeddrapt", "reactionmeddrallt", "primarysourcereaction")  # a company may give only the last two
NAMES = (*_FIELDS, *(name for names in _FIELDS.values() for name in names), *_TERMS)
NAMES += ("activesubstancename", "drugindication")
_KINDS = {name: kind for kind, name in enumerate(NAMES)}
_WANTED = frozenset(NAMES) - set(_FIELDS)
_GROUPS = {"patient", "drug", "reaction", "activesubstance", "primarysource", "sender", "reportduplicate", "summary"}
_GROUPS |= {"patientdeath", "patientdeathcause"}
_AT_ONCE = 50_000  # elements


class Run(NamedTuple):
    """Whole reports, element by element. ``numbers`` has each report's line, or its place in the file."""

    numbers: list[int]
    names: pa.DictionaryArray
    texts: pa.Array


def runs_of(records: Iterable[tuple[int, Record]]) -> Iterator[Run]:
    numbers: list[int] = []
    names: list[str] = []
    texts: list[str | None] = []

    def add(group: str, record: Record) -> None:
        names.append(group)
        texts.append(None)
        for name, value in record.items():
            if name in _GROUPS:
                # Records converted from XML have a lone object where there should be a list of one.
                members = value if isinstance(value, list) else [value]
                for inner in members:
                    if isinstance(inner, dict):
                        add(name, inner)
            elif name in _WANTED and not isinstance(value, dict | list):
                names.append(name)
                texts.append(value if type(value) is str and value.isascii() else cell_text(value))

    def run() -> Run:
        return Run(numbers, pa.array(names, pa.string()).dictionary_encode(), pa.array(texts, pa.string()))

    for number, record in records:
        numbers.append(number)
        add(REPORT, record)
        if len(names) > _AT_ONCE:
            yield run()
            numbers = []
            names = []
            texts = []
    yield run()


def rows_of(run: Run, table: Table) -> pa.Table:
    """A column for each of a report's elements, and a column of lists for each of its drugs' or reactions'."""
    elements = _Elements(run)
    check_cell(table.label, pc.max(pc.binary_length(elements.texts)).as_py() or 0)
    columns = {name: elements.first(name, REPORT) for name in _FIELDS[REPORT]}
    for group in ("drug", "reaction"):
        columns |= {name: elements.by_report(elements.first(name, group), group) for name in _FIELDS[group]}
    terms = pc.coalesce(*(elements.first(name, "reaction") for name in _TERMS))
    substances = pc.binary_join(elements.every("activesubstancename", "drug"), "\\")
    columns["reactionmeddrapt"] = elements.by_report(terms, "reaction")
    columns["activesubstancename"] = elements.by_report(substances, "drug")
    columns["drugindication"] = elements.every("drugindication", REPORT)
    has_id = np.asarray(columns["safetyreportid"].is_valid())
    for row in np.flatnonzero(~has_id):
        table.audit.skip(run.numbers[row], "it has no safetyreportid")
    table.audit.rows += int(has_id.sum())
    return pa.table(columns) if has_id.all() else pa.table(columns).filter(has_id)


class _Elements:
    def __init__(self, run: Run) -> None:
        self.texts = pc.utf8_trim_whitespace(run.texts)
        kinds = np.array([_KINDS.get(name, -1) for name in run.names.dictionary.to_pylist()], np.int8)
        kinds = kinds[run.names.indices.to_numpy()]
        self._starts = {group: np.flatnonzero(kinds == _KINDS[group]) for group in _FIELDS}
        self._kinds = np.where(pc.binary_length(self.texts).fill_null(0).to_numpy() > 0, kinds, -1)
        self._offsets = {
            group: pa.array(np.append(np.searchsorted(starts, self._starts[REPORT]), len(starts)), pa.int32())
            for group, starts in self._starts.items()
        }
        self._nulls = pa.nulls(max(map(len, self._starts.values())), pa.string())  # shared by the absent elements

    def every(self, name: str, group: str) -> pa.ListArray:
        """For each report, drug or reaction: the texts of its elements of this name."""
        places, offsets = self._places(name, group)
        return pa.ListArray.from_arrays(offsets.astype(np.int32), self.texts.take(places))

    def first(self, name: str, group: str) -> pa.Array:
        places, offsets = self._places(name, group)
        if not len(places):
            return self._nulls[: len(offsets) - 1]
        return taken(self.texts, np.where(np.diff(offsets) > 0, places.take(offsets[:-1], mode="clip"), -1))

    def by_report(self, values: pa.Array, group: str) -> pa.ListArray:
        return pa.ListArray.from_arrays(self._offsets[group], values)

    def _places(self, name: str, group: str) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Where the elements of this name are, and which of them each group starts with."""
        places = np.flatnonzero(self._kinds == _KINDS[name])
        return places, np.append(np.searchsorted(places, self._starts[group]), len(places))
