"""Intercepts that are profiled out, against dense fits with a column for each."""

import numpy as np
import pytest
from scipy import optimize, special

from pvsignal.model.engine import Engine
from pvsignal.model.fitting.expansion import likelihood_nearby
from pvsignal.model.fitting.likelihood import maximise
from pvsignal.model.fitting.local_refit import refit_nearby
from pvsignal.model.lasso.path import Rules
from pvsignal.model.problem import Problem
from pvsignal.model.unpack import unpack_fit
from tests.designs import awkward_design, dense_fit, engine_input, indicators, random_design, violation
from tests.model.test_choice import check_against_refits, chosen, drugs_of


def stratified(seed, design=lambda seed: random_design(seed, 1200, 10), named=False):
    """Risk sets that go with drugs and with the event; some have no case, and one may have nothing else."""
    x, y = design(seed)
    rng = np.random.default_rng(seed)
    sets = rng.integers(0, 5, len(y)) + 5 * (x[:, 0] & (rng.random(len(y)) < 0.8))
    sets[y & (rng.random(len(y)) < 0.2)] = 1
    sets[np.flatnonzero(~y)[: len(y) // 10]] = rng.integers(10, 13, len(y) // 10)
    sets[:2] = 13 if seed % 2 else 0
    sets = np.unique(sets, return_inverse=True)[1]
    return x, y, np.column_stack([sets, rng.integers(0, 3, len(y)), sets % 2] if named else [sets])


@pytest.mark.parametrize("seed", range(10))
def test_the_model_is_that_of_a_column_for_each_set(seed):
    check_against_refits(*stratified(seed, named=seed > 6), profiled=True)


@pytest.mark.parametrize("seed", range(12))
def test_awkward_designs(seed):
    check_against_refits(*stratified(seed, awkward_design), profiled=True)


@pytest.mark.parametrize("seed", range(4))
def test_the_path_is_optimal(seed):
    x, y, levels = stratified(seed, named=seed == 3)
    patterns, event = engine_input(x, y, levels, profiled=True)
    path = Engine(patterns, Rules(True, np.log(len(y)), 3)).path(event, to_the_end=True)
    assert len(path.levels) > 3
    assert max(violation(x, y, path, knot, levels, positive_only=True) for knot in range(len(path.levels))) < 1e-7


@pytest.mark.parametrize("seed", [0, 2])
def test_the_limit_estimate_and_its_sandwich(seed):
    x, y, levels = stratified(seed)
    inside, _ = chosen(x, y, refined=False, levels=levels, profiled=True)
    kept, size = np.isin(levels[:, 0], levels[y, 0]), len(inside)
    design, y = np.column_stack([x[kept][:, drugs_of(inside)], indicators(levels[kept], kept.sum())]), y[kept]
    beta, _, bread = dense_fit(design, y, limit=True)
    meat = design.T @ (design * np.where(y, 1, np.exp(2 * design @ beta))[:, None])
    assert size
    np.testing.assert_allclose(inside["limit_beta"], beta[:size], atol=1e-4)
    np.testing.assert_allclose(inside["limit_variance"], np.diag(bread @ meat @ bread)[:size], rtol=1e-3)


def test_a_separated_drug_gets_firths_estimate_on_the_profile_likelihood():
    x, y = random_design(4, 1000, 6, 2, rate=-2.0)
    x, sets = np.column_stack([x, y & (np.cumsum(y) <= 12)]), np.arange(len(y))[:, None] % 3
    inside, _ = chosen(x, y, levels=sets, profiled=True)
    drugs, base = x[:, drugs_of(inside)].astype(float), indicators(sets, len(y))

    def loss(beta):
        intercepts, value, _ = dense_fit(base, y, offset=drugs @ beta)
        risk, design = special.expit(drugs @ beta + base @ intercepts), np.column_stack([drugs, base])
        covariance = np.linalg.inv(design.T @ (design * (risk * (1 - risk))[:, None]))
        return np.linalg.slogdet(covariance[: len(beta), : len(beta)])[1] / 2 - value

    assert inside["separated"][-1]
    firth = optimize.minimize(loss, np.zeros(len(inside)), method="BFGS", jac="3-point").x
    assert inside["beta"][-1] == pytest.approx(firth[-1], abs=3e-3)


@pytest.mark.parametrize("profiled", [False, True])
def test_expected_cases_leave_out_each_drugs_own_effect(profiled):
    x, y, levels = stratified(2)
    x = np.column_stack([x, np.arange(len(y)) % 400 == 7])  # too rare to compete
    patterns, event = engine_input(x, y, levels, profiled=profiled)
    every = np.arange(x.shape[1], dtype=np.uint32)
    rows = Engine(patterns, Rules(True, np.log(len(y)), 3)).summary(event, named=every).rows
    model = drugs_of(rows[rows["in_model"]])
    assert model and sorted(rows["drug"]) == list(every)

    def without_own_effect(drug, drugs):
        design = np.column_stack([x[:, drugs], indicators(levels, len(y))])
        beta = dense_fit(design, y)[0]
        own = beta[drugs.index(drug)] if drug in drugs else 0
        return special.expit(design @ beta - own)[x[:, drug]].sum()

    for row in rows:
        drug = row["drug"]
        assert row["cautious_expected"] == pytest.approx(without_own_effect(drug, model), rel=1e-3)
        if (x[:, drug] & y).any():
            assert row["expected"] == pytest.approx(without_own_effect(drug, sorted({drug, *model})), rel=0.05)


def many_patterns(seed):
    """A tree that is worked on in parts. Each rarer drug keeps to a few sets, whose intercepts it moves."""
    rng = np.random.default_rng(seed)
    sets = rng.integers(0, 12, (30_000, 1))
    x = rng.random((len(sets), 20)) < np.r_[np.full(12, 0.35), np.geomspace(0.2, 0.02, 8)]
    x[:, 12:] &= rng.random((12, 8))[sets[:, 0]] < 0.4
    y = rng.random(len(x)) < special.expit(
        -5.5 + sets[:, 0] / 6 + x @ np.r_[rng.uniform(0, 0.6, 12), rng.uniform(1, 2, 8)]
    )
    problem = Problem(*engine_input(x, y, sets, profiled=True))
    fit = maximise(problem._tree, problem._columns(range(20)), np.zeros(21), True, 1e-8)
    return x, y, indicators(sets, len(y)), problem, fit


@pytest.mark.parametrize("seed", range(3))
def test_the_profile_likelihood_near_a_fit_is_as_close_as_asked(seed):
    x, y, base, problem, fit = many_patterns(seed)
    beta = unpack_fit(fit)[1] + np.r_[0, np.random.default_rng(seed).normal(0, 0.002, 20)]
    beta[-1 - seed], beta[-5] = 0, beta[-5] + 0.4
    value, score = likelihood_nearby(problem._tree, fit, beta, 0.05)
    intercepts, exact, _ = dense_fit(base, y, offset=x @ beta[1:])
    assert 1e-7 < abs(value - exact) < 0.025  # or the whole tree was used
    off = score[1:] - x.T @ (y - special.expit(x @ beta[1:] + base @ intercepts))
    assert np.abs(off / np.sqrt(x[y].sum(axis=0))).max() < 0.02


@pytest.mark.parametrize("seed", range(3))
def test_a_refit_nearby_is_as_close_as_asked(seed):
    x, y, base, problem, fit = many_patterns(seed)
    misses = []
    for drug in range(15, 20):
        columns, beta = (np.delete(each, 1 + drug) for each in unpack_fit(fit)[:2])
        _, beta, value, factor, _ = unpack_fit(refit_nearby(problem._tree, fit, columns, beta, 0.1))
        exact_beta, exact, covariance = dense_fit(np.column_stack([np.delete(x, drug, axis=1), base]), y)
        errors = np.sqrt(np.diag(covariance))[:19]
        assert np.abs((beta[1:] - exact_beta[:19]) / errors).max() < np.sqrt(0.1)
        np.testing.assert_allclose(np.sqrt(np.diag(np.linalg.inv(factor.T @ factor)))[1:], errors, rtol=0.03)
        misses.append(abs(value - exact))
    assert 1e-7 < max(misses) < 0.05
