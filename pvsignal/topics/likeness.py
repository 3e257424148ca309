"""How alike two terms are, learnt from the reports alone.

Terms are alike if they keep the same company, if their names share stems, and if the same drugs bring them. Synonyms
are seldom on one report, so what counts is not that two terms meet, but that both meet the same others.
"""

import hashlib
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse, special

from pvsignal.model.jit.compiled import Flags, Floats, Ints, Matrix
from pvsignal.reports.groups import reported_terms
from pvsignal.reports.names import name_key
from pvsignal.study.study import Study

FEWEST_REPORTS = 1000  # with fewer, all terms are kept apart
# With fewer terms, two that one drug brings would look alike for that alone. So drugs are then left out, and a term's
# company counts only if it has some companions: terms that it meets clearly more often than by chance.
MANY_TERMS = 200
FEWEST_COMPANIONS = 3
CLEARLY = 10.83  # in 2 log L: the 0.1% level
DIMENSIONS = 104  # a multiple of 8, as each is a bit of a hash
ROUNDS = 3
STEM = 5  # letters, with the word's two ends counted as letters
DRUGS_WEIGHT = 2.0  # beside a term's company
STEMS_WEIGHT = 0.5  # beside both, when the dimensions are chosen
NAMES_SHARE = 0.35  # of the likeness goes by the stems alone
_GRID = 2.0**-12  # sums of its multiples are exact, and so the same in any order


@dataclass(frozen=True)
class Vectors:
    """A row for each term, in two blocks. Likeness is the inner product, at most 1."""

    dense: Matrix
    sparse: sparse.csr_array

    def take(self, rows: Ints) -> "Vectors":
        return Vectors(self.dense[rows], self.sparse[rows])

    def likeness(self, others: "Vectors") -> Matrix:
        products = self.dense @ others.dense.T
        shared = (self.sparse @ others._turned).tocoo()
        products[shared.row, shared.col] += shared.data
        return np.asarray(products)

    @cached_property
    def _turned(self) -> "sparse.csr_array":
        return self.sparse.T.tocsr()

    def means(self, shares: sparse.csr_array) -> "Vectors":
        """The likeness of two such means is the mean likeness of their terms."""
        return Vectors(shares @ self.dense, shares @ self.sparse)


@dataclass(frozen=True)
class Likeness:
    """Rows go by event. One that nobody reported, such as the fatal outcome or a --group, is like no other.

    Pools are made ``without_drugs``: terms that were chosen for having a drug in common would signal for it by design.
    """

    with_drugs: Vectors
    without_drugs: Vectors


def learn_likeness(study: Study) -> Likeness:
    reports = study.cohort.reports
    terms = reported_terms(reports)
    if study.total < FEWEST_REPORTS or not len(terms.codes):
        apart = Vectors(np.zeros((len(terms.names), 1)), sparse.csr_array((len(terms.names), 1)))
        return Likeness(apart, apart)
    weights = np.ones(len(reports)) if study.weights is None else study.weights
    listed = terms.matrix()
    by_term = listed.T.tocsr()

    # A long report would otherwise outvote many short ones, with the square of its length.
    length = np.maximum(terms.sizes(), 1)
    meetings = _count(by_term, listed, weights * _on_grid(length**-0.5))
    reported = meetings.diagonal() > 0
    meetings = meetings - sparse.diags_array(meetings.diagonal())
    company, companions = _excess(meetings)
    stems = _stems(terms.names, reported)
    if np.count_nonzero(reported) < MANY_TERMS:
        # Among few terms, those of one syndrome have little company but each other, so each counts as its own.
        company = company + sparse.diags_array(company.max(axis=1).toarray().ravel())
        vectors = _vectors(company, stems, terms.names, companions >= FEWEST_COMPANIONS)
        return Likeness(vectors, vectors)

    length = length * np.maximum(reports.drugs.sizes(), 1)
    drugs, _ = _excess(_count(by_term, reports.drugs.matrix(), weights * _on_grid(length**-0.5)))
    # Side by side, each weighs by how much it says: 60 vaccines tell less of a term than 2,000 drugs do.
    both = sparse.hstack([company, DRUGS_WEIGHT * drugs], format="csr")
    return Likeness(_vectors(both, stems, terms.names, reported), _vectors(company, stems, terms.names, reported))


def _vectors(context: sparse.csr_array, stems: sparse.csr_array, names: Sequence[str], known: Flags) -> Vectors:
    """A term that is not ``known`` by its context goes by its name alone."""
    features = sparse.hstack([_unit_rows(context), STEMS_WEIGHT * stems], format="csr")
    learnt = _leading_dimensions(features, names)
    learnt[~known | (_lengths(context) == 0)] = 0
    return Vectors(np.sqrt(1 - NAMES_SHARE) * learnt, np.sqrt(NAMES_SHARE) * stems)


def _count(by_term: sparse.csr_array, names: sparse.csr_array, weights: Floats) -> sparse.csr_array:
    weighted = sparse.csr_array((weights[by_term.indices], by_term.indices, by_term.indptr), by_term.shape)
    counts = weighted @ names
    counts.sort_indices()
    return counts


def _excess(counts: sparse.csr_array) -> tuple[sparse.csr_array, Ints]:
    """ln((observed + 1) / (expected + 1)) where that is positive; and by row, in how many cells the excess is clear."""
    cells = counts.tocoo()
    expected = counts.sum(axis=1)[cells.row] * counts.sum(axis=0)[cells.col] / (counts.sum() or 1)
    above = cells.data > expected
    observed = cells.data[above]
    expected = expected[above]
    places = cells.row[above], cells.col[above]
    clear = 2 * special.kl_div(observed, expected) >= CLEARLY
    ratios = sparse.csr_array((np.log1p(observed) - np.log1p(expected), places), counts.shape)
    return ratios, np.bincount(places[0][clear], minlength=counts.shape[0])


def _stems(names: Sequence[str], reported: Flags) -> sparse.csr_array:
    """Terms x stems, in rows of length 1 or less. A rare stem weighs most, and one that no other name has is idle."""
    numbers: dict[str, int] = {}
    rows = []
    columns = []
    for term in np.flatnonzero(reported).tolist():
        own = [numbers.setdefault(stem, len(numbers)) for stem in dict.fromkeys(stems_of(names[term]))]
        rows += [term] * len(own)
        columns += own
    uses = np.bincount(np.array(columns, np.int64), minlength=1)
    weight = np.log(max(np.count_nonzero(reported), 1) / np.maximum(uses, 1))
    stems = sparse.csr_array((weight[columns], (rows, columns)), (len(names), len(uses)))
    shared = stems[:, np.flatnonzero(uses > 1)]
    # A name that shares only what nearly all names have must not be stretched into their twin.
    return _scaled(shared, 1 / np.maximum(_lengths(shared), max(weight.max(), 1)))


def stems_of(name: str) -> Iterator[str]:
    """Every run of a few letters in its words. Two do in Chinese or Japanese, and a number or a code stays whole."""
    for word in re.findall(r"\w+", name_key(name)):
        if any(map(str.isdigit, word)):
            yield word
            continue
        wide = unicodedata.east_asian_width(word[-1]) == "W"
        text = word if wide else f"<{word}>"
        size = 2 if wide else STEM
        yield from (text[start : start + size] for start in range(max(len(text) - size + 1, 1)))


def _leading_dimensions(features: sparse.csr_array, names: Sequence[str]) -> Matrix:
    """U√Σ of the leading singular vectors, by subspace iteration, in rows of length 1.

    Each term starts from a hash of its name, so next week's further terms leave the others nearly where they were.
    """
    hashes = b"".join(hashlib.shake_128(name_key(name).encode()).digest(DIMENSIONS // 8) for name in names)
    basis = np.unpackbits(np.frombuffer(hashes, np.uint8)).reshape(len(names), DIMENSIONS) - 0.5
    for _ in range(ROUNDS):
        basis = features @ (features.T @ basis)
    basis = np.linalg.qr(basis)[0]
    squares, rotation = np.linalg.eigh(basis.T @ (features @ (features.T @ basis)))
    vectors = basis @ rotation * np.maximum(squares, 0) ** 0.25
    return _on_grid(vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), _GRID))


def _on_grid(values: Floats) -> Floats:
    return np.rint(values / _GRID) * _GRID


def _lengths(rows: sparse.csr_array) -> Floats:
    return np.sqrt(rows.power(2).sum(axis=1))


def _scaled(rows: sparse.csr_array, factors: Floats) -> sparse.csr_array:
    values = rows.data * np.repeat(factors, np.diff(rows.indptr))
    return sparse.csr_array((values, rows.indices, rows.indptr), rows.shape)


def _unit_rows(rows: sparse.csr_array) -> sparse.csr_array:
    return _scaled(rows, 1 / np.maximum(_lengths(rows), _GRID))
