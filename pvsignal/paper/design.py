"""A binary design with its cases and non-cases, checked and collapsed into the engine's patterns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pvsignal.errors import InputError
from pvsignal.model.data.event import Event
from pvsignal.model.data.patterns import Patterns, collapse
from pvsignal.model.data.tree import ROUNDING
from pvsignal.model.jit.compiled import Flags, Floats

_NAMED = 8  # drugs in one message


@dataclass(frozen=True, eq=False)
class Design:
    """One event's patterns, with the views of them that numpy and scipy work on."""

    patterns: Patterns
    event: Event
    names: tuple[Any, ...]

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """Patterns x drugs."""
        return drug_matrix(self.patterns)

    @cached_property
    def cases(self) -> Floats:
        """By pattern."""
        return np.bincount(self.event.patterns, self.event.cases, len(self.patterns.weights)).astype(float)

    @cached_property
    def non_cases(self) -> Floats:
        rest = self.patterns.weights - self.cases
        return np.where(rest > ROUNDING * self.patterns.weights, rest, 0.0)

    @cached_property
    def exposed(self) -> Flags:
        """Whether any non-case has the drug."""
        return self.matrix.T @ self.non_cases > 0

    @cached_property
    def observed(self) -> Floats:
        """Each drug's cases, with the prior's shift."""
        return self.patterns.drug_cases(self.event.patterns, self.event.cases) + self.event.shift

    def shifted(self, further: Floats) -> "Design":
        return Design(self.patterns, self.event._replace(shift=self.event.shift + further), self.names)

    def listed(self, drugs: ArrayLike) -> str:
        """These drugs as a message names them."""
        names = [self.names[j] for j in np.asarray(drugs, int)]
        shown = ", ".join(f"column {name}" if isinstance(name, int) else repr(name) for name in names[:_NAMED])
        return shown + (f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else "")


def drug_matrix(patterns: Patterns) -> sparse.csr_array:
    entries = np.ones(len(patterns.drugs)), patterns.drugs.astype(np.int64), patterns.starts
    return sparse.csr_array(entries, shape=(len(patterns.weights), len(patterns.twin)))


def with_intercept(matrix: sparse.csr_array) -> sparse.csr_array:
    return sparse.hstack([sparse.csr_array(np.ones((matrix.shape[0], 1))), matrix], format="csr")


def as_design(design: Any, cases: ArrayLike, non_cases: ArrayLike | None, shift: ArrayLike | None = None) -> Design:
    """Without ``non_cases``, each row is one report. A DataFrame's columns name the drugs; else they are numbered."""
    matrix = _binary(design)
    rows, width = matrix.shape
    cases = numbers("cases", cases, (rows,))
    if non_cases is None and cases.max() > 1:
        raise InputError(f"cases holds {cases.max():g}; expected 0 or 1 for each report. For counts, give non_cases.")
    non_cases = 1 - cases if non_cases is None else numbers("non_cases", non_cases, (rows,))
    for name, counts in (("cases", cases), ("non_cases", non_cases)):
        if counts.min() < 0 or not counts.any():
            raise InputError(f"The least of {name} is {counts.min():g}; expected counts of 0 or more, not all 0.")
    used = cases + non_cases > 0
    if not used.all():
        matrix = matrix[used]
        cases = cases[used]
        non_cases = non_cases[used]
    patterns, pattern_of = collapse(matrix.indptr, matrix.indices, width, None, cases + non_cases)
    by_pattern = np.bincount(pattern_of, cases).astype(float)
    filled = np.flatnonzero(by_pattern)
    shift = np.zeros(width) if shift is None else numbers("shift", shift, (width,))
    names = tuple(map(str, design.columns) if hasattr(design, "columns") else range(width))
    return Design(patterns, Event(filled.astype(np.uint32), by_pattern[filled], shift), names)


def numbers(name: str, values: Any, shape: tuple[int, ...] | None = None) -> Floats:
    """An argument as an array of finite numbers."""
    try:
        array = np.array(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} should hold numbers: {error}.") from None
    if shape is not None and array.shape != shape:
        raise InputError(f"{name} has the shape {array.shape}; expected {shape}, to match the design.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds {array[~np.isfinite(array)][0]}; expected finite numbers.")
    return array


def _binary(design: Any) -> sparse.csr_array:
    given = design if sparse.issparse(design) else numbers("design", design)
    if len(given.shape) != 2 or 0 in given.shape:
        raise InputError(f"design has the shape {given.shape}; expected rows of reports and a column for each drug.")
    matrix = sparse.csr_array(given, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    others = matrix.data[matrix.data != 1]
    if len(others):
        raise InputError(f"design holds {others[0]:g}; expected only 0 and 1.")
    return matrix
