import numpy as np
import pytest

from pvsignal.model.fitting.likelihood import softplus
from pvsignal.model.jit.matrices import cholesky, inverse, solve, subtract_product, subtract_squares, whiten


@pytest.mark.parametrize("size", [1, 2, 3, 4, 5, 9, 16, 17, 40, 70])
def test_linear_algebra_agrees_with_numpy(size):
    rng = np.random.default_rng(size)
    x = rng.normal(size=(3 * size, size))
    square, right = x.T @ x, rng.normal(size=(size, 2 * size + 5))
    factor = cholesky(square)
    np.testing.assert_allclose(factor, np.linalg.cholesky(square).T, atol=1e-10)
    np.testing.assert_allclose(solve(factor, right[:, 0].copy()), np.linalg.solve(square, right[:, 0]), atol=1e-9)
    np.testing.assert_allclose(inverse(factor), np.linalg.inv(square), atol=1e-9)
    np.testing.assert_allclose(whiten(factor, right.copy()), np.linalg.solve(factor.T, right), atol=1e-9)


@pytest.mark.parametrize("shape", [(0, 3, 2), (1, 1, 1), (3, 5, 16), (7, 6, 17), (20, 11, 150)])
def test_a_product_is_subtracted_and_no_other_memory_is_written(shape):
    (depth, rows, columns), rng = shape, np.random.default_rng(0)
    left, right, room = rng.normal(size=(depth, rows)), rng.normal(size=(depth, columns)), np.ones((rows + 8, columns))
    subtract_product(room[4:-4], left, right)
    np.testing.assert_allclose(room, 1 - np.pad(left.T @ right, ((4, 4), (0, 0))), atol=1e-12)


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


@pytest.mark.parametrize("size", [1, 3, 8, 13, 64, 65, 70, 139])
def test_subtracting_squares_gives_both_halves(size):
    rng = np.random.default_rng(size)
    rows, scales, target = rng.normal(size=(11, size)), rng.normal(size=11), rng.normal(size=(size, size))
    target = target + target.T
    expected = target - rows.T @ (rows * scales[:, None])
    subtract_squares(target, rows, scales)
    np.testing.assert_allclose(target, expected, atol=1e-12)
