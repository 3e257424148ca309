"""Reports in memory: what every reader gives and every analysis takes."""

import logging
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.errors import InputError, option
from pvsignal.reports.audit import Audit
from pvsignal.reports.case_fields import AS_WRITTEN, as_written
from pvsignal.reports.column_names import candidates, covariate_name
from pvsignal.reports.converted import write_converted
from pvsignal.reports.details import DRUG_DETAILS, NARRATIVE
from pvsignal.reports.index.deferring import Deferring
from pvsignal.reports.index.store import Store, Value
from pvsignal.reports.list_edits import without_mentions
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.names import column_key, listed, quoted, tidy

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("pvsignal")


@dataclass(frozen=True, eq=False, repr=False)
class Reports(Deferring):
    """Cleaned spontaneous reports, as ``read_reports`` gives them; pass them wherever a source is asked for.

    Public are ``len(reports)``, ``to_frame`` and ``to_parquet``. The rest is internal: ``ids`` are text, in sorted
    order. ``covariates`` has one row per report: ``received`` (date32), ``age`` (years, float64) and ``sex`` where the
    input gives them, the case fields, and any further columns of the input. ``lists`` has ``indications`` and
    ``suspect_drugs`` where the input gives them. ``unusable`` says why a column could not be read without guessing;
    that is an error only for whoever asks for the column. Where the reports record outcomes, ``events`` has one more
    than was reported, which ``fatal_event`` names.
    """

    DEFERRED = ("ids", "covariates")

    ids: pa.Array
    drugs: Mentions
    events: Mentions
    covariates: pa.Table
    audit: Audit = field(default_factory=Audit)
    unusable: Mapping[str, str] = field(default_factory=dict)
    lists: Mapping[str, Mentions] = field(default_factory=dict)
    fatal_event: str | None = None
    store: Store = field(default_factory=Store, init=False)  # so a subset, or any changed copy, has no index

    def __post_init__(self) -> None:
        object.__setattr__(self, "drugs", replace(self.drugs, beside=self.events.names, synonyms=self.audit.synonyms))
        object.__setattr__(self, "events", replace(self.events, beside=self.drugs.names))

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"<Reports: {len(self):,} reports, {len(self.drugs.names):,} drugs, {len(self.terms.names):,} events>"

    @cached_property
    def terms(self) -> Mentions:
        """The events without the fatal outcome, and numbered without it: as they are listed, counted and saved."""
        if self.fatal_event not in self.events.names:
            return self.events
        code = self.events.names.index(self.fatal_event)
        rest = without_mentions(self.events, [code])
        names = rest.names[:code] + rest.names[code + 1 :]
        return Mentions(names, rest.starts, rest.codes - (rest.codes > code), self.drugs.names)

    def to_frame(self) -> "pd.DataFrame":
        """One row per report: ``report_id``, ``drugs`` and ``events`` (lists of names), then all else that is known."""
        rows = self._rows(0, len(self))
        lists = {"drugs": self.drugs, "events": self.terms, **self.lists}
        frame = rows.drop_columns(list(lists)).to_pandas(date_as_object=False)
        for column, mentions in lists.items():
            position = rows.column_names.index(column)
            names = [mentions.names[code] for code in mentions.codes.tolist()]
            starts = mentions.starts.tolist()
            frame.insert(position, column, [names[starts[i] : starts[i + 1]] for i in range(len(self))])
        return frame

    def to_parquet(self, path: str | os.PathLike[str]) -> None:
        """Write the table that ``pvsignal convert`` writes."""
        self.require_drugs()
        # Two columns that could each be the date are both kept, so the question stays open.
        is_open = len(candidates(self.covariates.column_names, "received")) > 1
        if "received" in self.unusable and not is_open:
            raise InputError(self.unusable["received"])
        left_out = [name for name in self.unusable if name != "received"]
        if left_out:
            log.warning("Left out, as they have no single clear value for each report: %s.", listed(left_out))
        write_converted(path, self._rows, len(self), self.audit)

    def require_drugs(self) -> None:
        """A table with no column of drugs can be read for its events and cases, but no more."""
        if "drugs" in self.unusable:
            raise InputError(self.unusable["drugs"])

    def of_product(self, name: str) -> "Reports":
        """A table with no column of drugs is about one product, whatever the user calls it."""
        if "drugs" not in self.unusable:
            return self
        drugs = Mentions((tidy(name),), np.arange(len(self) + 1), np.zeros(len(self), np.int32))
        return replace(self, drugs=drugs, unusable={key: why for key, why in self.unusable.items() if key != "drugs"})

    def _rows(self, start: int, stop: int) -> pa.Table:
        lists = {"drugs": self.drugs.lists(start, stop), "events": self.terms.lists(start, stop)}
        covariates = {name: column[start:stop] for name, column in as_written(self.covariates).items()}
        further = {name: mentions.lists(start, stop) for name, mentions in self.lists.items()}
        ids = self.ids[start:stop]
        details = self.audit.details
        detailed = {NARRATIVE: details.narratives_of(ids), DRUG_DETAILS: details.records_of(ids, self.drugs)}
        further |= {name: cells for name, cells in detailed.items() if cells is not None}
        return pa.table({"report_id": ids, **lists, **covariates, **further})

    def kept(self, name: str, key: object, make: Callable[[], Value]) -> Value:
        """``make()``, or the index's copy of it. ``key`` holds all the settings that it depends on."""
        return self.store.kept(name, key, make)

    def remembered(self, name: str, key: object, make: Callable[[], Value]) -> Value:
        """As ``kept``, and at hand for the next question about these reports."""
        return self.store.remembered(name, key, make)

    def at(self, rows: NDArray[np.integer]) -> "Reports":
        """As ``take``, for rising row numbers, and without a look at the other reports."""
        return replace(
            self,
            ids=self.ids.take(rows),
            drugs=self.drugs.at(rows),
            events=self.events.at(rows),
            covariates=self.covariates.take(rows) if self.covariates.num_columns else self.covariates,
            lists={name: mentions.at(rows) for name, mentions in self.lists.items()},
        )

    def take(self, mask: NDArray[np.bool_]) -> "Reports":
        """The reports where ``mask`` is true. Names keep their numbers, also those left on no report."""
        mask = np.asarray(mask, dtype=bool)
        if 10 * np.count_nonzero(mask) < len(mask):
            return self.at(np.flatnonzero(mask))
        chosen = pa.array(mask)
        return replace(
            self,
            ids=self.ids.filter(chosen),
            drugs=self.drugs.take(mask),
            events=self.events.take(mask),
            covariates=self.covariates.filter(chosen) if self.covariates.num_columns else self.covariates,
            lists={name: mentions.take(mask) for name, mentions in self.lists.items()},
        )

    def only(self, mask: NDArray[np.bool_]) -> "Reports":
        """As ``take``, but the names that are left on no report go too."""
        kept = self.take(mask)
        lists = {name: mentions.in_use() for name, mentions in kept.lists.items()}
        return replace(kept, drugs=kept.drugs.in_use(), events=kept.events.in_use(), lists=lists)

    def column(self, name: str) -> pa.Array:
        """A covariate, by its name in any case or spacing. ``year`` comes from ``received`` unless it is a column.

        A user's column comes as it was written, also where ``covariates`` has a case field of the same name.
        """
        present = {column_key(each): each for each in (*self.covariates.column_names, *self.unusable)}
        found = present.get(column_key(name + AS_WRITTEN)) or present.get(column_key(name))
        found = found or present.get(covariate_name(name) or "")
        if found is not None and found in self.unusable:
            raise InputError(self.unusable[found])
        if found is not None:
            return self.covariates[found].combine_chunks()
        if column_key(name) in map(column_key, self.lists):
            raise InputError(f"{quoted(name)} is a list on each report; expected a column with one value for each.")
        if column_key(name) == "year" and "received" in present:
            return pc.year(self.column("received"))
        names = [*as_written(self.covariates), *(["year"] if "received" in present and "year" not in present else [])]
        remedy = f" Name the date column with {option('date_col')}." if column_key(name) in ("year", "received") else ""
        raise InputError(f"The reports have no column {quoted(name)}; their columns are: {listed(names)}.{remedy}")
