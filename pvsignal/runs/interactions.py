"""Interactions among a scan's signals. In the changes, the queue and the decisions, a pair stands as one drug.

It is then called "A + B (interaction)", which tells it from a product that is called "A + B", and its odds ratio is
the extra one.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from pvsignal.errors import InputError, option
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.names import JOINT, name_key
from pvsignal.runs.folder import Scan, read_table
from pvsignal.runs.pairs import INTERACTION, NO_DRUG, key_of, numbers_of, splits
from pvsignal.study.settings import as_names

_AS_SIGNAL = {"extra_odds_ratio": "odds_ratio", "extra_low": "ci_low", "extra_high": "ci_high"}


def interaction_name(drug: str, with_drug: str) -> str:
    return JOINT.join(sorted((drug, with_drug), key=name_key)) + INTERACTION


def drug_names(drug: str | Iterable[str] | None, with_drug: str | None) -> list[str]:
    """The drugs that were asked for; or, given ``with_drug``, the name of the interaction of the two."""
    names = as_names(drug) or []
    if with_drug is None:
        return names
    if len(names) != 1:
        raise InputError(
            f"{option('with_drug')} goes with one {option('drug')}, and there are {len(names)}. Name the pair's other "
            "drug."
        )
    return [interaction_name(names[0], with_drug)]


def as_signals(interactions: pa.Table) -> pa.Table:
    """The same rows, under the names of a signal table."""
    names = pc.binary_join_element_wise(interactions["drug"], JOINT, interactions["with_drug"], INTERACTION, "")
    renamed = interactions.rename_columns([_AS_SIGNAL.get(name, name) for name in interactions.column_names])
    renamed = renamed.append_column("evidence", renamed["delta_bic"])
    return renamed.set_column(renamed.column_names.index("drug"), "drug", names)


def interactions_of(scan: Scan) -> list[pa.Table]:
    """The scan's one table of them as signals, or an empty list."""
    table = read_table(scan, "interactions")
    return [] if table is None else [as_signals(table)]


def drugs_of(names: Iterable[str], drugs: Sequence[str]) -> dict[str, tuple[int, int]]:
    """For those of the names that are interactions of two of these drugs, the drugs' places."""
    places = {key_of(name): place for place, name in enumerate(drugs)}
    found = {}
    for name in names:
        for first, second in splits(key_of(name)):
            if first in places and second in places:
                found[name] = places[first], places[second]
    return found


def rows_with_both(drugs: Mentions, pairs: Iterable[tuple[int, int]]) -> list[np.ndarray[Any, Any]]:
    pairs = list(pairs)
    rows = {drug: drugs.rows(drug) for drug in {drug for pair in pairs for drug in pair}}
    return [np.intersect1d(rows[a], rows[b], assume_unique=True) for a, b in pairs]


@dataclass(frozen=True)
class Exposures:
    """All that can stand as a pair's drug: the drugs, then the interactions that are followed, and last NO_DRUG."""

    names: tuple[str, ...]
    both: list[tuple[int, int]]  # by interaction: its drugs
    followed: list[tuple[int, int]]  # the events that interactions are followed for, each with the place of its name

    @property
    def drugs(self) -> int:
        """How many of the names are plain drugs."""
        return self.no_drug - len(self.both)

    @property
    def no_drug(self) -> int:
        return len(self.names) - 1

    @classmethod
    def following(cls, pairs: pa.Table, drugs: Sequence[str], events: Sequence[str]) -> "Exposures":
        """With the interactions that are among these pairs."""
        pairs = pairs.filter(pc.ends_with(pairs["drug"], INTERACTION))
        names = pairs["drug"].to_pylist()
        found = drugs_of(names, drugs)
        both = sorted(set(found.values()))
        places = {two: place for place, two in enumerate(both, start=len(drugs))}
        numbered = zip(numbers_of(pairs["event"], events).tolist(), names, strict=True)
        followed = {(event, places[found[name]]) for event, name in numbered if event >= 0 and name in found}
        interactions = [interaction_name(drugs[a], drugs[b]) for a, b in both]
        return cls((*drugs, *interactions, NO_DRUG), both, sorted(followed))

    def of(self, drugs: sparse.csr_array) -> sparse.csr_array:
        """Reports x exposures, from reports x drugs."""
        rows = []  # for each exposure that is no drug, its reports
        if self.both:
            by_drug = drugs.tocsc()
            own = np.split(by_drug.indices, by_drug.indptr[1:-1])
            rows = [np.intersect1d(own[a], own[b], assume_unique=True) for a, b in self.both]
        rows.append(np.flatnonzero(np.diff(drugs.indptr) == 0))
        cells = np.concatenate(rows), np.repeat(np.arange(len(rows)), [len(each) for each in rows])
        further = sparse.csr_array((np.ones(len(cells[0]), drugs.dtype), cells), (drugs.shape[0], len(rows)))
        return sparse.csr_array(sparse.hstack([drugs, further], format="csr"))
