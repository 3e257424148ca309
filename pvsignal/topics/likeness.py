"""How alike two terms are, learnt from the reports alone.

Terms are alike if they keep the same company, if their names share stems, and if the same drugs bring them. Synonyms
are seldom on one report, so what counts is not that two terms meet, but that both meet the same others.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pvsignal.model.jit.compiled import Flags, Floats, Ints, Matrix
from pvsignal.reports.groups import reported_terms
from pvsignal.reports.names import name_key
from pvsignal.study.study import Study
from pvsignal.topics.company import company_of, summed_by_name
from pvsignal.topics.dimensions import Block, leading_dimensions

FEWEST_REPORTS = 1000  # with fewer, all terms are kept apart
# With fewer terms, two that one drug brings would look alike for that alone. So drugs are then left out, and a term's
# company counts only if it has some companions: terms that it meets clearly more often than by chance.
MANY_TERMS = 200
FEWEST_COMPANIONS = 3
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
        """The likeness of two such means is the mean likeness of their terms, to about 0.0001.

        On the grid, single precision multiplies them exactly, and in half the time.
        """
        return Vectors(_on_grid(shares @ self.dense).astype(np.float32), shares @ self.sparse)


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
    terms = terms if terms.by_name else terms.with_rows()
    reported = summed_by_name(terms, weights) > 0
    stems = _stems(terms.names, reported)

    # A long report would otherwise outvote many short ones, with the square of its length.
    length = np.maximum(terms.sizes(), 1)
    company, companions = company_of(terms, terms, weights * _on_grid(length**-0.5))
    if np.count_nonzero(reported) < MANY_TERMS:
        # Among few terms, those of one syndrome have little company but each other, so each counts as its own.
        company = company + sparse.diags_array(company.max(axis=1).toarray().ravel())
        vectors = _vectors([company], stems, terms.names, companions >= FEWEST_COMPANIONS)
        return Likeness(vectors, vectors)

    length = length * np.maximum(reports.drugs.sizes(), 1)
    drugs = company_of(terms, reports.drugs, weights * _on_grid(length**-0.5)).excess
    drugs *= DRUGS_WEIGHT
    # Side by side, each weighs by how much it says: 60 vaccines tell less of a term than 2,000 drugs do.
    with_drugs = _vectors([company, drugs], stems, terms.names, reported)
    return Likeness(with_drugs, _vectors([company], stems, terms.names, reported))


def _vectors(context: list[sparse.csr_array], stems: sparse.csr_array, names: Sequence[str], known: Flags) -> Vectors:
    """A term that is not ``known`` by its context goes by its name alone."""
    lengths = np.linalg.norm([_lengths(block) for block in context], axis=0)
    features = [Block(block, 1 / np.maximum(lengths, _GRID)) for block in context]
    features.append(Block(stems, np.full(len(names), STEMS_WEIGHT)))
    learnt = leading_dimensions(features, names)
    learnt = _on_grid(learnt / np.maximum(np.linalg.norm(learnt, axis=1, keepdims=True), _GRID))
    learnt[~known | (lengths == 0)] = 0
    return Vectors(np.sqrt(1 - NAMES_SHARE) * learnt, np.sqrt(NAMES_SHARE) * stems)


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
    shared = stems[:, np.flatnonzero(uses > 1)].sorted_indices()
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


def _on_grid(values: Floats) -> Floats:
    return np.rint(values / _GRID) * _GRID


def _lengths(rows: sparse.csr_array) -> Floats:
    return np.sqrt(rows.power(2).sum(axis=1))


def _scaled(rows: sparse.csr_array, factors: Floats) -> sparse.csr_array:
    values = rows.data * np.repeat(factors, np.diff(rows.indptr))
    return sparse.csr_array((values, rows.indices, rows.indptr), rows.shape)
