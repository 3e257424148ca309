import numpy as np
import pytest
from scipy import optimize

from pvsignal.model.engine import Engine
from pvsignal.model.lasso.path import AT_FLOOR, NO_SOLUTION, PAST_MINIMUM, Rules
from tests.designs import awkward_design, dense_fit, engine_input, indicators, knot_beta, random_design, violation


def whole_path(x, y, refined=True, levels=None, **method):
    patterns, event = engine_input(x, y, levels)
    return Engine(patterns, Rules(refined, np.log(len(y)), 3 * refined, **method)).path(event, to_the_end=True)


def worst_violation(x, y, path, *args, **kwargs):
    return max(violation(x, y, path, knot, *args, **kwargs) for knot in range(len(path.levels)))


@pytest.mark.parametrize("refined", [True, False])
@pytest.mark.parametrize("design", [random_design, awkward_design])
def test_every_knot_is_optimal_over_all_eligible_drugs(design, refined):
    left = 0
    for seed in range(60):
        x, y = design(seed)
        path = whole_path(x, y, refined)
        assert worst_violation(x, y, path, positive_only=refined) < 1e-8, seed
        assert (np.diff(path.levels) < 0).all(), seed
        supports = np.array([knot_beta(path, knot) != 0 for knot in range(len(path.levels))])
        left += (supports[:-1] & ~supports[1:]).sum()
    assert left >= 5 or design is random_design  # drugs leave as well as enter


@pytest.mark.parametrize("method", [{"l1_ratio": 0.4}, {"positive_only": True}])
def test_the_elastic_net_and_the_positive_path_are_optimal(method):
    for seed in range(30):
        x, y = awkward_design(seed)
        refined = seed % 2 == 0
        path = whole_path(x, y, refined, **method)
        assert worst_violation(x, y, path, **{"positive_only": refined} | method) < 1e-8, seed
        assert "l1_ratio" in method or (path.beta > 0).all()


def test_the_path_is_optimal_with_confounders():
    for seed in range(10):
        x, y = random_design(seed, 1500)
        levels = np.random.default_rng(seed).integers(0, [4, 2], (len(y), 2))
        levels[np.flatnonzero(~y)[:40], 0] = 4  # a level with no cases
        levels[:2, 1] = 2  # and one with nothing else
        refined = seed % 2 == 0
        path = whole_path(x, y, refined, levels=levels)
        assert len(path.levels) > 3
        assert worst_violation(x, y, path, levels, positive_only=refined) < 1e-8, seed


def test_eligibility_and_evidence_weights():
    x, y = random_design(3, 1200)
    observed, expected = x[y].sum(axis=0), x.sum(axis=0) * y.mean()
    g2 = 2 * (observed * np.log(np.maximum(observed, 1e-300) / expected) - observed + expected)
    eligible = np.maximum(observed, expected) >= 3
    assert 0 < eligible.sum() < len(eligible)
    weights = np.where(eligible, np.abs(observed - expected) / np.sqrt(g2), np.nan)
    np.testing.assert_allclose(whole_path(x, y).weights, weights, rtol=1e-6)


def outside_solution(x, y, penalties):
    """The rescaled likelihood, maximised by L-BFGS-B over the positive and negative parts of β."""
    controls, counts = np.unique(x[~y], axis=0, return_counts=True)

    def loss(parts):
        beta = np.subtract(*np.split(parts, 2))
        tilt = counts * np.exp(controls @ beta)
        gradient = y.sum() * controls.T @ tilt / tilt.sum() - x[y].sum(axis=0)
        value = y.sum() * np.log(tilt.sum()) - x[y].sum(axis=0) @ beta + np.tile(penalties, 2) @ parts
        return value, np.concatenate([penalties + gradient, penalties - gradient])

    start, options = np.zeros(2 * x.shape[1]), {"ftol": 1e-16, "gtol": 1e-9, "maxiter": 5000}
    found = optimize.minimize(loss, start, jac=True, bounds=[(0, 30)] * len(start), options=options)
    return np.subtract(*np.split(found.x, 2))


@pytest.mark.parametrize("seed", range(4))
def test_an_outside_solver_finds_the_same_knots_and_no_others(seed):
    x, y = random_design(seed, 6000, 8, 4, -2.0)
    path = whole_path(x, y, refined=False)
    for knot, level in enumerate(path.levels[:-1]):
        np.testing.assert_allclose(knot_beta(path, knot), outside_solution(x, y, level * path.weights), atol=2e-5)
        between = outside_solution(x, y, (level + path.levels[knot + 1]) / 2 * path.weights)
        np.testing.assert_array_equal(between != 0, (knot_beta(path, knot) != 0) | (knot_beta(path, knot + 1) != 0))


def test_one_drug_follows_the_closed_form():
    x, y = (
        np.repeat([1, 1, 0, 0], [30, 170, 70, 4730]).astype(bool)[:, None],
        np.repeat([1, 0, 1, 0], [30, 170, 70, 4730]),
    )
    path = whole_path(x, y.astype(bool), refined=False)
    t, share = path.levels / 100, 170 / 4900
    assert t[0] == pytest.approx(0.3 - share)
    assert path.beta[0] == pytest.approx(np.log((0.3 - t[1]) / (0.7 + t[1]) * (1 - share) / share))
    assert path.ending == AT_FLOOR


@pytest.mark.parametrize("refined", [True, False])
def test_each_knot_is_scored_by_its_refit(refined):
    x, y = random_design(5, rate=-2.0)
    path = whole_path(x, y, refined)
    for knot, criterion in enumerate(path.criteria):
        support = knot_beta(path, knot) != 0
        value = dense_fit(np.column_stack([indicators(None, len(y)), x[:, support]]), y, limit=not refined)[1]
        assert criterion == pytest.approx(-2 * value + support.sum() * np.log(len(y)), abs=0.01)


def test_the_path_stops_past_the_minimum_of_the_whole_path():
    x, y = random_design(1, 20_000, 60, 4)
    patterns, event = engine_input(x, y)
    short, whole = Engine(patterns, Rules(True, np.log(len(y)), 3)).path(event), whole_path(x, y)
    assert short.ending == PAST_MINIMUM
    assert len(short.levels) < len(whole.levels) / 2
    assert short.criteria.min() == pytest.approx(whole.criteria.min(), abs=0.01)


def test_a_drug_that_only_cases_have_runs_to_infinity_and_the_path_goes_on():
    x, y = random_design(2, rate=-2.0)
    only = y & (np.cumsum(y) <= 20)
    path = whole_path(np.column_stack([x, only]), y, refined=False)
    infinite = [np.isinf(knot_beta(path, knot)[-1]) for knot in range(len(path.levels))]
    assert path.levels[infinite.index(True)] == pytest.approx(20, rel=1e-4)
    assert path.ending == AT_FLOOR


def test_an_unbounded_pair_ends_the_path_at_its_bound():
    # A's non-cases all have B, and its 12 cases lack B: β_A − β_B gains 12 for a penalty of 2λ.
    rows, counts = np.array([[1, 0, 1], [1, 1, 0], [0, 1, 0], [0, 0, 1], [0, 0, 0]], bool), [12, 50, 300, 40, 2000]
    table = np.repeat(rows, counts, axis=0)
    path = whole_path(table[:, :2], table[:, 2], refined=False)
    assert path.ending == NO_SOLUTION
    assert path.levels[-1] >= 6
    assert np.isfinite(path.beta).all()


def test_rounding_does_not_hold_the_path_where_a_few_cases_have_many_drugs():
    rng, y = np.random.default_rng(120), np.arange(20_000) < 6
    x = rng.random((len(y), 120)) < np.geomspace(0.2, 0.0005, 120)
    x[:6] |= rng.random((6, 120)) < 0.08
    patterns, event = engine_input(x, y)
    path = Engine(patterns, Rules(False, np.log(len(y)), 0)).path(event)
    assert 30 < len(path.levels) < 200
    assert (
        worst_violation(
            x,
            y,
            path,
        )
        < 1e-7
    )
