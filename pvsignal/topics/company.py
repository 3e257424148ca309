"""Which names a term is reported with more often than by chance."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pvsignal.model.data.patterns import exactly
from pvsignal.model.data.sparse import AHEAD
from pvsignal.model.data.strata import count_names
from pvsignal.model.jit.arrays import floats, ints, resized_floats, resized_indexes
from pvsignal.model.jit.compiled import Codes, Floats, Indexes, Ints, kernel, named_fields
from pvsignal.model.jit.instructions import prefetch
from pvsignal.model.lasso.path import deviance
from pvsignal.reports.mentions import Mentions

CLEARLY = 10.83  # in 2 log L: the 0.1% level


class Company(NamedTuple):
    excess: sparse.csr_array  # terms x names: ln((observed + 1) / (expected + 1)), where that is positive
    companions: Ints  # by term: the names whose excess is clear


@named_fields
class _Meetings(NamedTuple):
    """Who meets whom: each term's reports, and each report's names and weight. Then the margins of their table."""

    term_starts: Ints
    term_reports: Codes
    starts: Ints
    names: Codes
    weights: Floats
    by_term: Floats
    by_name: Floats
    among_terms: bool  # the names are the terms again, and none meets itself


def company_of(terms: Mentions, names: Mentions, weights: Floats) -> Company:
    """``terms`` must have ``by_name``. ``names`` are the drugs, or the very same terms."""
    assert terms.by_name
    among_terms = names is terms
    meetings = _Meetings(
        exactly(terms.by_name[0], np.int64),
        exactly(terms.by_name[1], np.int32),
        exactly(names.starts, np.int64),
        exactly(names.codes, np.int32),
        exactly(weights, np.float64),
        summed_by_name(terms, weights * (names.sizes() - among_terms)),
        summed_by_name(names, weights * (terms.sizes() - among_terms)),
        among_terms,
    )
    starts, columns, ratios, companions = _above_chance(meetings, meetings.by_term.sum() or 1.0)
    shape = len(terms.names), len(names.names)
    return Company(sparse.csr_array((ratios, columns.view(np.int32), starts.astype(np.int32)), shape), companions)


def summed_by_name(names: Mentions, by_report: Floats) -> Floats:
    one_cell = np.zeros(len(by_report), np.uint32)
    return exactly(count_names(names.starts, names.codes, np.arange(len(names.names)), one_cell, by_report)[0], float)


@kernel
def _count_meetings(meetings: _Meetings, term: int, counts: Floats) -> None:
    """Add the term's row of the table to ``counts``."""
    reports = meetings.term_reports
    starts = meetings.starts
    names = meetings.names
    weights = meetings.weights
    for i in range(meetings.term_starts[term], meetings.term_starts[term + 1]):
        if i + 2 * AHEAD < len(reports):
            prefetch(starts, reports[i + 2 * AHEAD])
            prefetch(weights, reports[i + AHEAD])
            prefetch(names, starts[reports[i + AHEAD]])
        report = reports[i]
        for k in range(np.uint64(starts[report]), np.uint64(starts[report + 1])):
            counts[np.uint32(names[k])] += weights[report]
    if meetings.among_terms:
        counts[term] = 0.0


@kernel
def _above_chance(meetings: _Meetings, total: float) -> tuple[Ints, Indexes, Floats, Ints]:
    """``Company``, with its matrix in compressed rows. Only one row of the whole table is ever held."""
    terms = len(meetings.by_term)
    by_name = meetings.by_name
    counts = floats(len(by_name), 0.0)
    starts = ints(terms + 1, 0)
    companions = ints(terms, 0)
    columns = np.empty(0, np.uint32)
    ratios = floats(0, 0.0)
    size = 0
    for term in range(terms):
        if size + len(counts) > len(columns):
            columns = resized_indexes(columns, size, 2 * size + len(counts))
            ratios = resized_floats(ratios, size, len(columns))
        _count_meetings(meetings, term, counts)
        for name in range(len(counts)):
            observed = counts[name]
            if not observed:
                continue
            counts[name] = 0.0
            expected = meetings.by_term[term] * by_name[name] / total
            if observed > expected:
                columns[size] = name
                ratios[size] = math.log((observed + 1) / (expected + 1))
                size += 1
                companions[term] += deviance(observed, expected) >= CLEARLY
        starts[term + 1] = size
    return starts, columns[:size], ratios[:size], companions
