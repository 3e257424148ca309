import numpy as np
import pytest

from pvsignal.model.jit.arrays import largest


@pytest.mark.parametrize("values", [[], [1, -3, 2], [np.nan, 0], [5, np.nan, 1e-12], [0, -np.inf, 1]])
def test_largest_agrees_with_numpy(values):
    np.testing.assert_equal(largest(np.array(values, float)), np.abs(values).max(initial=0))
