import numpy as np
import pytest

from pvsignal.model.fitting.likelihood import softplus
from pvsignal.model.jit.matrices import cholesky, inverse, solve, whiten


@pytest.mark.parametrize("size", [1, 3, 4, 9, 40])
def test_linear_algebra_agrees_with_numpy(size):
    rng = np.random.default_rng(size)
    x = rng.normal(size=(3 * size, size))
    square, right = x.T @ x, rng.normal(size=(size, 7))
    factor = cholesky(square)
    np.testing.assert_allclose(factor, np.linalg.cholesky(square).T, atol=1e-10)
    np.testing.assert_allclose(solve(factor, right[:, 0].copy()), np.linalg.solve(square, right[:, 0]), atol=1e-9)
    np.testing.assert_allclose(inverse(factor), np.linalg.inv(square), atol=1e-9)
    np.testing.assert_allclose(whiten(factor, right.copy()), np.linalg.solve(factor.T, right), atol=1e-9)


def test_collinear_columns_get_a_huge_variance_and_the_others_keep_theirs():
    x = np.random.default_rng(0).normal(size=(50, 3))
    padded = np.column_stack([x, x[:, 0] + x[:, 1]])
    variance = np.diag(inverse(cholesky(padded.T @ padded)))
    assert np.isfinite(variance).all() and (variance[[0, 1, 3]] > 1e6).all()
    assert variance[2] == pytest.approx(np.linalg.inv(x.T @ x)[2, 2], rel=1e-4)


def test_softplus_is_right_to_rounding():
    odds = np.append(10.0 ** np.linspace(-100, 100, 2001), np.random.default_rng(0).uniform(0, 4, 2000))
    np.testing.assert_allclose([softplus(one) for one in odds], np.log1p(odds), rtol=1e-15)
    assert softplus(0.0) == 0
