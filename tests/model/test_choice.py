"""The chosen model and its figures, against refits on one row per report."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, special

from pvsignal.model.engine import Engine
from pvsignal.model.fitting.local_refit import FEWEST_NODES
from pvsignal.model.lasso.path import Rules
from tests.designs import awkward_design, dense_fit, engine_input, indicators, random_design


def chosen(x, y, refined=True, levels=None, profiled=False, **method):
    """The rows of the model's drugs, and those of every other eligible drug."""
    patterns, event = engine_input(x, y, levels, profiled=profiled)
    engine = Engine(patterns, Rules(refined, np.log(len(y)), 3 * refined, **method))
    rows, _, _, converged = engine.summary(event, np.arange(x.shape[1], dtype=np.uint32))
    assert converged
    return rows[rows["in_model"] == 1], rows[rows["in_model"] == 0]


def drugs_of(rows):
    return rows["drug"].astype(int).tolist()


def check_against_refits(x, y, levels=None, profiled=False):
    inside, outside = chosen(x, y, levels=levels, profiled=profiled)
    assert (inside["beta"][~inside["separated"]] > 0).all()
    model, price = drugs_of(inside), np.log(len(y))

    def refit(drugs):
        return dense_fit(np.column_stack([x[:, drugs], indicators(levels, len(y))]), y)

    beta, value, covariance = refit(model)
    for k, row in enumerate(inside):
        delta = 2 * (value - refit(model[:k] + model[k + 1 :])[1]) - price
        assert delta > -0.01
        assert row["delta"] == pytest.approx(delta, abs=0.05 + 0.01 * delta)
        assert row["separated"] == (covariance[k, k] > 1e4)
        if row["separated"]:
            assert abs(row["beta"]) < 20 and row["variance"] < 100
        else:
            assert row["beta"] == pytest.approx(beta[k], abs=1e-3)
            assert row["variance"] == pytest.approx(covariance[k, k], rel=2e-3)
    for drug, row in zip(drugs_of(outside), outside, strict=True):
        beta, larger, covariance = refit([drug, *model])
        delta = 2 * (larger - value) * (beta[0] > 0) - price
        if (beta[: len(model) + 1] > 0).all():
            assert delta < 0.01 and row["delta"] < 0.01
        assert row["delta"] == pytest.approx(delta, abs=0.75)
        if np.isnan(row["beta"]):
            assert larger == pytest.approx(value, abs=1e-3)
        elif not row["separated"]:
            assert row["beta"] == pytest.approx(beta[0], abs=0.3 * np.sqrt(covariance[0, 0]))
            assert np.sqrt(row["variance"]) == pytest.approx(np.sqrt(covariance[0, 0]), rel=0.2)
    return inside


@pytest.mark.parametrize("design", [random_design, awkward_design])
@pytest.mark.parametrize("seed", range(25))
def test_no_single_move_helps_and_the_figures_are_right(design, seed):
    check_against_refits(*design(seed))


@pytest.mark.parametrize("seed", range(6))
def test_with_confounders(seed):
    x, y = random_design(seed, 1500)
    levels = np.random.default_rng(seed).integers(0, [4, 2, 1], (len(y), 3))
    levels[:, 1] |= x[:, 0]
    levels[np.flatnonzero(~y)[:40], 0] = 4  # a level with no cases
    levels[:2, 1] = 2  # one with nothing else
    levels[:, 2] = levels[:, 0] // 2  # and a confounder that another determines
    check_against_refits(x, y, levels)


def test_a_model_large_enough_for_leaps():
    rng = np.random.default_rng(0)
    x = rng.random((5000, 60)) < 0.025
    x[:, 45:] |= x[:, :15] & (rng.random((5000, 15)) < 0.7)
    inside = check_against_refits(x, rng.random(5000) < special.expit(-4 + 2.2 * x[:, :45].sum(axis=1)))
    assert len(inside) > 35
    assert len(set(inside["entry_step"])) > 30


def test_a_tree_large_enough_to_be_refitted_in_parts():
    rng = np.random.default_rng(0)
    x = rng.random((12_000, 30)) < np.geomspace(0.5, 0.01, 30)
    x[:, 22:] |= x[:, 12:20] & (rng.random((12_000, 8)) < 0.8)
    eta = x[:, :24] @ rng.uniform(0.6, 1.5, 24)
    inside = check_against_refits(x, rng.random(12_000) < special.expit(eta - np.median(eta) - 2))
    assert len(np.unique(x[:, drugs_of(inside)], axis=0)) > FEWEST_NODES


@pytest.mark.parametrize("seed", range(5))
def test_both_estimates_agree_with_statsmodels(seed):
    x, y = random_design(seed, 8000, rate=-2.5)
    inside, _ = chosen(x, y, refined=False)
    design = np.column_stack([x[:, drugs_of(inside)], np.ones(len(y))])
    logistic = sm.GLM(y.astype(float), design, sm.families.Binomial()).fit(tol=1e-12)
    np.testing.assert_allclose(inside["beta"], logistic.params[:-1], atol=1e-4)
    np.testing.assert_allclose(inside["variance"], logistic.bse[:-1] ** 2, rtol=1e-3)
    # As the non-cases' weight grows, logistic regression becomes the limit estimate, and HC0 its sandwich.
    weights = np.where(y, 1, 1e7)
    heavy = sm.GLM(y.astype(float), design, sm.families.Binomial(), var_weights=weights).fit(tol=1e-12, cov_type="HC0")
    np.testing.assert_allclose(inside["limit_beta"], heavy.params[:-1], atol=1e-4)
    np.testing.assert_allclose(inside["limit_variance"], heavy.bse[:-1] ** 2, rtol=1e-3)


def test_a_separated_drug_gets_firths_estimate():
    x, y = random_design(4, rate=-2.0)
    x = np.column_stack([x, y & (np.cumsum(y) <= 12)])
    inside, _ = chosen(x, y)
    design = np.column_stack([x[:, drugs_of(inside)], np.ones(len(y))])

    def loss(beta):
        risk = special.expit(design @ beta)
        information = design.T @ (design * (risk * (1 - risk))[:, None])
        return -np.log(np.where(y, risk, 1 - risk)).sum() - np.linalg.slogdet(information)[1] / 2

    firth = optimize.minimize(loss, np.zeros(design.shape[1]), method="BFGS", jac="3-point").x
    assert drugs_of(inside[inside["separated"] == 1]) == [14]
    np.testing.assert_allclose(inside["beta"][-1], firth[-2], atol=2e-3)


def test_the_papers_method_takes_drugs_that_lower_the_odds_and_can_be_told_to_give_them_no_credit():
    lowering = 0
    for seed in range(15):
        x, y = random_design(seed, rate=-2.0)
        lowering += (chosen(x, y, refined=False)[0]["beta"] < 0).sum()
        outside = chosen(x, y, refined=False, positive_only=True)[1]
        assert (outside["delta"][outside["beta"] < 0] == -np.log(len(y))).all()
    assert lowering > 5


def test_an_engine_forgets_the_event_before():
    x, y = random_design(0, 20_000)
    patterns, first = engine_input(x, y)
    second, wanted = engine_input(x, np.roll(y, 1) | (x[:, 3] & np.roll(y, 2)))[1], np.arange(14, dtype=np.uint32)
    used, fresh = (Engine(patterns, Rules(True, 10.0, 3)) for _ in range(2))
    used.summary(first, wanted)
    assert (
        used.summary(second, wanted).rows[["drug", "beta", "delta"]].tolist()
        == fresh.summary(second, wanted).rows[["drug", "beta", "delta"]].tolist()
    )
