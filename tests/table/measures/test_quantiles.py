"""The quantiles of mixtures, against scipy's distribution function and root finder."""

import numpy as np
import pytest
from scipy import optimize, special

from pvsignal.table.measures.quantiles import mixture_quantiles


@pytest.mark.parametrize("seed", range(3))
def test_quantiles_are_scipys_roots_for_any_shapes_and_weights(seed):
    rng, size = np.random.default_rng(seed), 300
    shape = np.exp(rng.uniform(-4, 6, (2, size))) + np.exp(rng.uniform(-8, 12, size))
    log_rate = np.log(shape) + rng.normal(0, 3, (2, size)) / np.sqrt(1 + shape.min(axis=0))
    weight = special.expit(rng.normal(0, 8, size) * [[1], [-1]])
    standard = np.log(special.gammaincinv(shape, 0.05))

    def root(k):
        def excess(at):
            return weight[:, k] @ special.gammainc(shape[:, k], np.exp(at + log_rate[:, k])) - 0.05

        own = standard[:, k] - log_rate[:, k]
        return optimize.brentq(excess, own.min() - 1, own.max() + 1, xtol=1e-13)

    found = mixture_quantiles(0.05, weight, shape, log_rate, special.gammaln(shape), standard - log_rate)
    assert found == pytest.approx([root(k) for k in range(size)], abs=1e-9, rel=0)
