import numpy as np
import pytest
from scipy import sparse

from pvsignal.reports.mentions import Mentions
from pvsignal.topics import company, dimensions


def mentions(listed):
    rows = sparse.csr_array(listed)
    return Mentions(tuple(map(str, range(listed.shape[1]))), rows.indptr.astype(np.int64), rows.indices)


@pytest.mark.parametrize("among_terms", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_company_is_the_excess_of_the_dense_table(seed, among_terms):
    random = np.random.default_rng(seed)
    terms = random.random((600, 30)) < 0.08
    terms[:, 1] |= terms[:, 0]
    terms[:, 29] = False
    names = terms if among_terms else np.column_stack([terms[:, 5], random.random((600, 11)) < 0.1])
    weights = random.integers(0, 4, 600) / 2
    observed = terms.T @ (weights[:, None] * names)
    if among_terms:
        np.fill_diagonal(observed, 0)
    expected = np.outer(observed.sum(axis=1), observed.sum(axis=0)) / observed.sum()
    above = observed > expected
    ratio = np.divide(observed, expected, out=np.ones_like(observed), where=above)
    clear = above & (2 * (observed * np.log(ratio) - observed + expected) >= company.CLEARLY)

    own = mentions(terms).with_rows()
    found = company.company_of(own, own if among_terms else mentions(names), weights)
    np.testing.assert_allclose(found.excess.toarray(), above * np.log((observed + 1) / (expected + 1)), atol=1e-12)
    assert clear.any()
    assert found.companions.tolist() == clear.sum(axis=1).tolist()


def test_leading_dimensions_give_the_inner_products_of_a_dense_svd():
    random = np.random.default_rng(0)
    wide = random.random((40, 2 * dimensions.STRIP + 7))
    wide[wide < 0.97] = 0
    narrow = random.random((40, 5))
    scales = random.random(40) + 0.5
    blocks = [dimensions.Block(sparse.csr_array(wide), scales), dimensions.Block(sparse.csr_array(narrow), np.ones(40))]
    found = dimensions.leading_dimensions(blocks, [f"term {number}" for number in range(40)])
    left, values, _ = np.linalg.svd(np.hstack([scales[:, None] * wide, narrow]), full_matrices=False)
    np.testing.assert_allclose(found @ found.T, left * values @ left.T, atol=1e-8)
