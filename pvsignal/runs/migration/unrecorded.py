"""Telling new reports from old ones in a folder that has no record of its reports: an older one, or a damaged one."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from scipy import sparse

from pvsignal.reports.groups import reported_terms
from pvsignal.reports.reports import Reports
from pvsignal.runs.pairs import numbers_of, tally
from pvsignal.runs.record import Run

Mask = NDArray[np.bool_]


def received_by(reports: Reports, day: date) -> Mask:
    if "received" not in reports.covariates.column_names:
        return np.zeros(len(reports), bool)
    return pc.less_equal(reports.covariates["received"], day).fill_null(False).to_numpy()


def came_with(reports: Reports, run: Run) -> Mask:
    """The reports that, by their dates, were new in that scan."""
    before = run.dates[-2] if run.number > 1 else run.date
    return received_by(reports, run.date) & ~received_by(reports, before)


@dataclass(frozen=True)
class UnrecordedPast:
    """What a folder without a record of its reports still knows of them: a date, and the counts of each pair."""

    last: Run
    run: Run
    counts: pa.Table | None
    differing: set[str]  # the choices by which the two runs count otherwise

    def sort_out(
        self, reports: Reports, old: Mask, present: Mask, fatal: Mask, watched: Mask
    ) -> tuple[Mask, Mask, list[dict[str, Any]]]:
        """The reports that are old, those that were fatal before, and the arrivals that cannot be given a report."""
        latest = max(self.last.dates)
        old = received_by(reports, latest) | (old & ~received_by(reports, self.run.date))
        if not self._comparable():
            return old, fatal, []
        terms = reported_terms(reports).matrix()
        died, deaths = self._risen(reports, terms, old & present & fatal, "fatal_cases", np.ones(len(watched), bool))
        came, cases = self._risen(reports, terms, old & present, "cases", watched)
        events, drugs = sparse.csr_array(deaths + cases).nonzero()
        untraced = [
            {
                "event": reports.events.names[event],
                "drug": reports.drugs.names[drug],
                "scan": self.last.number + 1,
                "deaths": int(deaths[event, drug]),
                "watched_cases": int(cases[event, drug]),
                "watched": bool(watched[event]),
                "labelled": False,
            }
            for event, drug in zip(events, drugs, strict=True)
        ]
        # A new watched case that is fatal counts as a new report only if its death is new too.
        return old & ~(came & (died | ~fatal)), fatal & ~died, untraced

    def _comparable(self) -> bool:
        """Reports as read can be set against the counts, whatever has become the default since."""
        settings = self.last.settings
        counted_as_read = settings["duplicates"] == "keep" and not settings["weight_col"]
        harmless = {"duplicates", "ingredients", "pvsignal", "folder's format"}
        return bool(self.counts) and counted_as_read and self.differing <= harmless

    def _risen(
        self, reports: Reports, terms: sparse.csr_array, chosen: Mask, column: str, events: Mask
    ) -> tuple[Mask, sparse.csr_array]:
        """The chosen reports that must be new to explain the rise in a count, and the rise that is left."""
        assert self.counts is not None
        names = self.counts["drug"].cast(pa.string()).combine_chunks().dictionary_encode()
        place = {name: number for number, name in enumerate(reports.drugs.names)}
        now_called = sparse.lil_array((len(names.dictionary), len(place)))
        for number, name in enumerate(names.dictionary.to_pylist()):
            now_called[number, [place[each] for each in reports.drugs.meant(name) if each in place]] = 1
        rows = numbers_of(self.counts["event"], reports.events.names)
        still_there = rows >= 0
        cells = rows[still_there], names.indices.to_numpy()[still_there]
        values = self.counts[column].fill_null(0).to_numpy()[still_there]
        before = sparse.csr_array((values, cells), (len(events), now_called.shape[0])) @ now_called.tocsr()

        is_complete = self.counts[column].null_count == 0
        by_event = _only(terms, events & is_complete)
        # A drug that no earlier name leads to may merely be read otherwise now, and is no evidence.
        by_drug = _only(reports.drugs.matrix(), now_called.sum(axis=0) > 0)

        def pairs_among(marked: sparse.csr_array) -> NDArray:
            return (by_event @ (marked > 0).astype(np.int32)).multiply(by_drug).sum(axis=1)

        rise = (tally(by_event, by_drug, chosen) - before).maximum(0)
        pairs = np.diff(by_event.indptr) * np.diff(by_drug.indptr)
        # A report can be new only if all its pairs rose. It must be if one of them has no other reports to explain it.
        possible = chosen & (pairs > 0) & (pairs_among(rise) == pairs)
        too_many = (tally(by_event, by_drug, possible) - rise) > 0
        certain = possible & (pairs_among(too_many) < pairs)
        return certain, (rise - tally(by_event, by_drug, certain)).maximum(0)

    def caveat(self, untraced: list[dict[str, Any]]) -> str:
        upgrade = self.last.format_version < self.run.format_version
        said = (
            "This is the folder's first scan since the upgrade. Its decisions and first_seen are kept, and from now "
            "on it knows each report by its id."
            if upgrade
            else "The folder's record of its reports is damaged or missing, and begins again."
        )
        if self.counts is not None and not self._comparable():
            said += f" This once, a death or watched case is told only if it was received after {self.last.date}."
        elif self.counts is not None:
            said += " This once, an old report's death is missed if another of the same drugs and events has gone."
        deaths = [f"{row['drug']} with {row['event']}" for row in untraced if row["deaths"]]
        if deaths:
            said += f" These have gained a fatal case whose report cannot be named: {'; '.join(deaths)}."
        return said


def _only(matrix: sparse.csr_array, columns: Mask) -> sparse.csr_array:
    kept = sparse.csr_array(matrix.multiply(columns[None, :]))
    kept.eliminate_zeros()
    return kept
