import logging

import numpy as np
import pytest
from scipy import optimize, special

from pvsignal import InputError, NoEstimateError, estimate, estimate_path
from pvsignal.paper.path_options import ALGORITHMS
from tests.designs import awkward_design
from tests.paper.designs import (
    all_patterns,
    by_knot,
    correlated,
    independent,
    nested,
    tilted,
    violations,
    with_cases,
)

SEEDS = range(5)


def assert_same_path(first, second, drugs, tolerance=1e-6):
    for ours, theirs in zip(by_knot(first, drugs), by_knot(second, drugs), strict=True):
        assert ours == pytest.approx(theirs, abs=tolerance)


def solve_at(data, t, l1_ratio=1.0):
    """The penalised problem by a general solver, in the positive and negative parts of β."""
    x, cases, non_cases = data
    drugs = x.shape[1]

    def objective(parts):
        beta = parts[:drugs] - parts[drugs:]
        value = special.logsumexp(x @ beta, b=non_cases) - cases @ x @ beta / cases.sum()
        slope = (tilted(x, non_cases, beta) - cases / cases.sum()) @ x + t * (1 - l1_ratio) * beta
        penalty = t * (l1_ratio * parts.sum() + (1 - l1_ratio) * beta @ beta / 2)
        return value + penalty, np.r_[slope, -slope] + t * l1_ratio

    options = {"ftol": 0, "gtol": 1e-11}
    parts = optimize.minimize(
        objective, np.zeros(2 * drugs), jac=True, bounds=[(0, None)] * 2 * drugs, options=options
    ).x
    return parts[:drugs] - parts[drugs:]


@pytest.mark.parametrize("l1_ratio", [1, 0.5, 0.05])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_exact_path_is_a_general_solvers_and_ends_at_the_mle(seed, l1_ratio):
    data = correlated(seed)
    ts, betas = by_knot(estimate_path(*data, l1_ratio=l1_ratio), 5)
    for t, beta in zip(ts, betas, strict=True):
        assert beta == pytest.approx(solve_at(data, t, l1_ratio), abs=1e-5)
    assert ts[-1] == 0
    assert betas[-1] == pytest.approx(estimate(*data).beta, abs=1e-7)


def correction(x, non_cases, beta, means, active):
    """The paper's C and D, one above the other in the order of the drugs."""
    weights = non_cases * np.exp(x @ beta)
    return (x.T * weights) @ x[:, active] / (weights @ x)[:, None] - means[active]


def published_backward(x, cases, non_cases):
    observed, beta = cases @ x / cases.sum(), np.zeros(x.shape[1])
    gaps = observed - non_cases @ x / non_cases.sum()
    t = np.abs(gaps).max()
    nu, active, knots = gaps / t, [int(np.abs(gaps).argmax())], [(t, beta.copy())]
    while t > 0:
        means = observed - t * nu
        both = correction(x, non_cases, beta, means, active)
        phi = np.linalg.solve(both[active], np.sign(nu[active]) / means[active])
        psi = both @ phi
        steps = {j: (1 - np.exp(-beta[j])) / rate for j, rate in zip(active, phi, strict=True)}
        for j in set(range(len(beta))) - set(active):
            options = t * (1 - nu[j]) / (-1 + psi[j] * means[j]), t * (1 + nu[j]) / (-1 - psi[j] * means[j])
            steps[j] = max((step for step in options if step < -1e-12), default=-np.inf)
        step, drug = max([(step, j) for j, step in steps.items() if step < -1e-12] + [(-t, -1)])
        beta[active] += np.log(1 - phi * step)
        if t + step > 0:
            moved = (t * nu + step * psi * means) / (t + step)
            nu = np.where(np.isin(range(len(beta)), active), nu, moved)
            active = [j for j in active if j != drug] if drug in active else [*active, drug]
        t += step
        knots.append((t, beta.copy()))
    return knots


def published_forward(x, cases, non_cases):
    observed, beta, t = cases @ x / cases.sum(), estimate(x, cases, non_cases).beta, 0.0
    knots = [(t, beta.copy())]
    while len(active := np.flatnonzero(beta)):
        means = observed - t * np.sign(beta)
        phi = np.linalg.solve(correction(x, non_cases, beta, means, active)[active], (np.sign(beta) / means)[active])
        steps = (1 - np.exp(-beta[active])) / phi
        step = steps[steps > 0].min()
        beta[active] = np.where(steps == step, 0, beta[active] + np.log(1 - phi * step))
        t += step
        knots.append((t, beta.copy()))
    return knots[::-1]


@pytest.mark.parametrize(("algorithm", "naive"), [("backward", published_backward), ("forward", published_forward)])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_logarithmic_algorithms_are_the_published_ones(seed, algorithm, naive):
    data = correlated(seed)
    expected_t, expected_beta = zip(*naive(*data), strict=True)
    t, beta = by_knot(estimate_path(*data, algorithm), 5)
    assert t == pytest.approx(expected_t, abs=1e-7)
    assert beta == pytest.approx(np.array(expected_beta), abs=1e-6)


@pytest.mark.parametrize("algorithm", ["backward", "forward"])
@pytest.mark.parametrize("seed", range(3))
def test_intermediate_steps_divide_the_error(seed, algorithm):
    data = correlated(seed)
    coarse, fine = (violations(data, estimate_path(*data, algorithm, steps=steps)).max() for steps in (3, 39))
    assert 7 < coarse / fine < 14


def test_backward_lets_a_drug_leave_and_return():
    """Drug 2 marks either of the others, so it enters first and then gives way to them."""
    x = all_patterns(3)
    non_cases = (
        np.where(x[:, 2] == x[:, :2].max(axis=1), 1e4, 400) * np.where(x[:, 0], 0.2, 1) * np.where(x[:, 1], 0.2, 1)
    )
    data = x, non_cases * np.exp(x @ [1.5, 1.3, -0.3] - 5), non_cases
    exact, ours = estimate_path(*data), estimate_path(*data, "backward", steps=100)
    assert list(dict.fromkeys(np.sign(by_knot(exact, 3)[1][1:, 2]))) == [1, 0, -1]
    assert_same_path(ours, exact, 3, 0.02)


@pytest.mark.parametrize("l1_ratio", [1, 0.6, 0.1])
@pytest.mark.parametrize("seed", SEEDS)
def test_independent_is_exact_under_independence(seed, l1_ratio):
    data = independent(seed)
    path = estimate_path(*data, "independent", l1_ratio=l1_ratio)
    assert violations(data, path, l1_ratio).max() < 1e-9
    assert_same_path(path, estimate_path(*data, l1_ratio=l1_ratio), 5)


@pytest.mark.parametrize(
    ("algorithm", "parents"),
    [
        ("orthogonal", [-1] * 6),
        ("inclusion", [-1, 0]),
        ("inclusion", [-1, 0, 1, 2, 3]),
        ("inclusion", [-1, 0, 0, 2, -1, 4, -1]),
    ],
)
@pytest.mark.parametrize("seed", range(12))
def test_closed_forms_are_exact_on_their_designs(seed, algorithm, parents):
    x, cases, non_cases = nested(seed, parents)
    data = x[:, np.random.default_rng(seed).permutation(len(parents))], cases, non_cases
    path, exact = estimate_path(*data, algorithm), estimate_path(*data)
    assert violations(data, path).max() < 1e-9
    assert_same_path(path, exact, len(parents))
    assert path.bic.to_numpy(float) == pytest.approx(exact.bic.to_numpy(float), abs=0.01)


def exact_within_bounds(data):
    path, drugs = estimate_path(*data, "bounds"), data[0].shape[1]
    (ts, low), high = by_knot(path, drugs, "beta_low"), by_knot(path, drugs, "beta_high")[1]
    exact = np.array([solve_at(data, t) for t in ts])
    return ((low - 1e-5 <= exact) & (exact <= high + 1e-5)).all(), (high - low).max()


@pytest.mark.parametrize("seed", range(8))
def test_bounds_enclose_the_path_for_negative_correlation_and_small_means(seed, caplog):
    enclosed, width = exact_within_bounds(nested(seed, [-1] * 6, untreated=100))
    assert enclosed
    assert 0 < width < 0.3
    assert "fail to enclose" not in caplog.text


def test_bounds_say_when_they_fail(caplog):
    assert not exact_within_bounds(nested(0, [-1, 0, 1], untreated=100))[0]
    assert "fail to enclose the exact path" in caplog.text
    assert estimate_path(all_patterns(2), [1, 5, 6, 30], [100] * 4, "bounds").t.min() > 0  # the means add up to 1.7
    assert "bounds path breaks down below" in caplog.text


@pytest.mark.parametrize("algorithm", ["backward", "forward"])
def test_blocks_lose_nothing_for_groups_that_never_meet_and_little_if_they_rarely_do(algorithm):
    x = all_patterns(6)
    meet = x[:, :3].any(axis=1) & x[:, 3:].any(axis=1)
    non_cases = np.random.default_rng(0).uniform(500, 5000, 64) * np.where(x.any(axis=1), 1, 50)
    differences = []
    for chance in (0, 0.001):
        data = with_cases(x, non_cases * np.where(meet, chance, 1), 1, 0.5)
        whole, split = (by_knot(estimate_path(*data, algorithm, blocks=share), 6)[1] for share in (None, 0.05))
        differences.append(np.abs(whole - split).max())
    assert differences[0] < 1e-9 < differences[1] < 0.02


def test_blocks_of_one_drug_move_as_on_the_orthogonal_path():
    data = with_cases(all_patterns(3), np.array([9e4, 4e3, 5e3, 900, 3e3, 800, 700, 300]), 2)
    t, beta = by_knot(estimate_path(*data, "forward", blocks=1, steps=100), 3)
    means = data[1] @ data[0] / data[1].sum() - np.outer(t[-2:], np.sign(beta[-1]))
    expected = np.log(means / (1 - means.sum(axis=1, keepdims=True)))
    assert beta[-2] - beta[-1] == pytest.approx(expected[0] - expected[1], rel=1e-3)


def test_full_similarity_gives_the_path_of_nested_drugs_with_the_same_means():
    apart = np.array([[0, 0], [1, 0], [0, 1]]), np.array([50.0, 40, 10]), np.array([8800.0, 1000, 200])
    inside = np.array([[0, 0], [1, 0], [1, 1]]), np.array([60.0, 30, 10]), np.array([9000.0, 800, 200])
    corrected, expected = estimate_path(*apart, similarity=np.ones((2, 2)), steps=200), estimate_path(*inside)
    assert_same_path(corrected, expected, 2, 0.01)
    assert np.abs(by_knot(estimate_path(*apart), 2)[1][-1] - by_knot(expected, 2)[1][-1]).max() > 1
    assert_same_path(estimate_path(*apart, similarity=np.eye(2)), estimate_path(*apart, "backward"), 2, 1e-12)


@pytest.mark.parametrize("algorithm", ALGORITHMS[1:])
def test_the_violation_is_the_dense_one_and_is_reported(algorithm, caplog):
    caplog.set_level(logging.INFO, "pvsignal")
    data, shift = nested(3, [-1, 0, -1, -1], untreated=20), np.array([2.0, 0, 0, -1])
    data = np.r_[data[0], [[1, 0, 1, 0]]], np.r_[data[1], 20], np.r_[data[2], 3000]
    path = estimate_path(*data, algorithm, shift=shift)
    expected = violations(data, path, shift=shift)
    assert expected.max() > 1e-4
    assert path.groupby("knot").violation.first().to_numpy(float) == pytest.approx(expected, abs=1e-8)
    assert f"largest optimality violation is {expected.max():.3g}" in caplog.text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(25))
def test_ties_twins_and_separation_give_a_finite_path(seed):
    x, y = awkward_design(seed)
    for algorithm in ALGORITHMS[1:]:
        path = estimate_path(x, y, algorithm=algorithm)
        t, beta = by_knot(path, x.shape[1])
        assert (np.diff(t) < 0).all() and np.isfinite(beta).all() and not beta[0].any()
        assert path.violation.notna().all()


def test_a_path_with_no_solution_names_the_drugs(caplog):
    """No non-case has both of the first two drugs, and most cases do."""
    x = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0], [0, 0, 1]])
    path = estimate_path(x, [2, 3, 1, 20, 4], [500, 60, 50, 0, 70])
    assert path.t.min() >= 14 / 30 / 2
    assert "the strong overlap fails for column 0, column 1." in caplog.text


def test_a_shift_out_of_the_hull_leaves_no_path():
    with pytest.raises(NoEstimateError, match="no set of 30 reports gives '0' 10, '1' 11"):
        estimate_path([[0, 0], [1, 0], [1, 1]], [20, 4, 6], [100, 50, 50], shift=[0, 5])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": "lars"}, "expected one of exact"),
        ({"l1_ratio": 0}, "above 0"),
        ({"l1_ratio": float("nan")}, "above 0"),
        ({"l1_ratio": 0.5, "algorithm": "forward"}, "no elastic net"),
        ({"steps": -1}, "whole number"),
        ({"steps": 2, "algorithm": "exact"}, "takes no `steps`"),
        ({"blocks": True}, "a share"),
        ({"similarity": [[0, 1], [0, 0]]}, "symmetric"),
        ({"similarity": [[0, 2], [2, 0]]}, "from 0 to 2"),
        ({"similarity": [[1]]}, r"expected \(2, 2\)"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        estimate_path(*correlated(0, 2), **options)
