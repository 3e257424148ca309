import numpy as np
import pytest
from scipy import optimize, special, stats

from pvsignal.table.measures.ebgm import CUSTOMARY, GammaPrior, ebgm, fit_prior

OPEN_EBGM = GammaPrior(3.25379356, 0.39988854, 2.02612692, 1.90807970, 0.06534557)


def components(prior):
    return [(prior.shape1, prior.rate1, prior.share), (prior.shape2, prior.rate2, 1 - prior.share)]


def draw_cells(prior, size, seed):
    rng = np.random.default_rng(seed)
    expected = rng.lognormal(-1, 2, size)
    first, second = (rng.gamma(shape, 1 / rate, size) for shape, rate, _ in components(prior))
    cases = rng.poisson(expected * np.where(rng.random(size) < prior.share, first, second))
    return cases[cases > 0].astype(float), expected[cases > 0]


def naive_likelihood(prior, cases, expected):
    def log_marginal(count):
        terms = [np.log(p) + stats.nbinom.logpmf(count, a, b / (b + expected)) for a, b, p in components(prior)]
        return np.logaddexp(*terms)

    return (log_marginal(cases) - np.log(-np.expm1(log_marginal(0)))).sum()


def test_matches_the_openebgm_vignette():
    mean, low = ebgm(np.array([1.0, 16, 6]), np.array([0.0360548272, 0.40643623, 0.07866508]), OPEN_EBGM)
    assert mean == pytest.approx([2.23, 23.26, 18.28], abs=0.005)
    assert low == pytest.approx([0.49, 15.68, 10.16], abs=0.011)  # openEBGM's search stops at two decimals


@pytest.mark.parametrize("prior", [OPEN_EBGM, CUSTOMARY, GammaPrior(0.02, 0.001, 900, 900, 0.4)])
@pytest.mark.filterwarnings("error")
def test_eb05_leaves_five_percent_of_the_posterior_below_it(prior):
    rng = np.random.default_rng(1)
    expected = rng.lognormal(0, 4, 5000)
    cases = rng.poisson(expected * rng.lognormal(0, 1.5, 5000)).astype(float)
    log_weights = [np.log(p) + stats.nbinom.logpmf(cases, a, b / (b + expected)) for a, b, p in components(prior)]
    low = ebgm(cases, expected, prior)[1]
    below = [stats.gamma.cdf(low, shape + cases, scale=1 / (rate + expected)) for shape, rate, _ in components(prior)]
    assert (special.softmax(log_weights, axis=0) * below).sum(axis=0) == pytest.approx(0.05, abs=1e-7)


def test_a_cell_does_not_depend_on_the_others_in_the_call():
    cases, expected = draw_cells(OPEN_EBGM, 200, seed=2)
    alone = [ebgm(cases[i : i + 1], expected[i : i + 1], OPEN_EBGM) for i in range(len(cases))]
    assert np.array_equal(np.hstack(alone), ebgm(cases, expected, OPEN_EBGM))


@pytest.mark.parametrize("truth", [OPEN_EBGM, CUSTOMARY, GammaPrior(0.6, 0.2, 30, 30, 0.2)])
def test_the_binned_fit_is_as_likely_as_an_outside_solver_on_every_cell(truth):
    cases, expected = draw_cells(truth, 20_000, seed=3)
    bounds = [(0.02, 500), (1e-3, 500), (0.02, 500), (1e-3, 500), (1e-3, 0.999)]
    best = optimize.minimize(
        lambda x: -naive_likelihood(GammaPrior(*np.exp(x)), cases, expected), np.log(truth), bounds=np.log(bounds)
    )
    ours = fit_prior(cases, expected)
    assert naive_likelihood(ours, cases, expected) > -best.fun - 0.5
    ratio = ebgm(cases, expected, ours)[0] / ebgm(cases, expected, GammaPrior(*np.exp(best.x)))[0]
    assert np.abs(np.log(ratio)).mean() < 0.02


def test_the_order_of_cells_changes_no_bit():
    cases, expected = draw_cells(OPEN_EBGM, 400_000, seed=4)
    rng = np.random.default_rng(4)
    cases, order = cases * rng.uniform(0.2, 1.5, len(cases)), rng.permutation(len(cases))
    assert fit_prior(cases[order], expected[order]) == fit_prior(cases, expected)


def test_counts_that_are_whole_but_for_rounding_fit_as_whole():
    cases, expected = draw_cells(OPEN_EBGM, 5000, seed=5)
    assert fit_prior(cases - 1e-12, expected) == fit_prior(cases, expected)


@pytest.mark.parametrize(
    ("cases", "expected"),
    [
        ([], []),
        ([0, 3], [1, 0]),
        ([1], [1]),
        ([10**7], [10**7]),
        ([1] * 5000, [1e-7] * 5000),
        ([1] * 5000, [1e5] * 5000),
        ([50] * 5000, [50] * 5000),
        ([0.01, 0.3, 1e-9], [0.02, 0.001, 1e-20]),
    ],
)
@pytest.mark.filterwarnings("error")
def test_degenerate_tables_give_finite_positive_scores(cases, expected):
    scores = np.array(ebgm(np.array([0, 1, 3, 1e6]), np.array([40, 1e-6, 3, 1e3]), fit_prior(cases, expected)))
    assert np.isfinite(scores).all() and (scores > 0).all()
