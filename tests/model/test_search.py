"""The search against all subsets, and its by-products against dense refits."""

import itertools

import numpy as np
import pytest
from scipy import special

from pvsignal.model.choice.hurry import hurry
from pvsignal.model.data.pruning import prune
from pvsignal.model.engine import Engine
from pvsignal.model.fitting.expansion import likelihood_nearby
from pvsignal.model.fitting.likelihood import log_likelihood, maximise
from pvsignal.model.lasso.path import Rules
from pvsignal.model.problem import Problem
from pvsignal.model.unpack import unpack_fit
from tests.designs import awkward_design, dense_fit, engine_input, indicators, random_design
from tests.model.test_choice import check_against_refits, chosen, drugs_of


def bic_of(x, y, levels):
    """BIC by set of drugs, from Newton's method on the distinct rows."""
    rows, group = np.unique(np.column_stack([x, indicators(levels, len(y))]), axis=0, return_inverse=True)
    cases, reports = np.bincount(group.ravel(), y), np.bincount(group.ravel())

    def bic(drugs):
        design = np.column_stack([rows[:, x.shape[1] :], rows[:, list(drugs)]])
        beta = np.r_[special.logit(y.mean()), np.zeros(design.shape[1] - 1)]
        for _ in range(25):
            risk = special.expit(design @ beta)
            information = design.T @ (design * (reports * risk * (1 - risk))[:, None]) + 1e-9 * np.eye(len(beta))
            step = np.linalg.solve(information, design.T @ (cases - reports * risk))
            beta += step / max(1, np.abs(step).max())
        eta = design @ beta
        return 2 * (reports @ np.logaddexp(0, eta) - cases @ eta) + len(drugs) * np.log(len(y))

    return bic


def schedule(seed, reports=6000):
    """Drugs 0 and 1 replace each other and raise the odds. Drug 2 is harmless, and goes with either."""
    rng = np.random.default_rng(seed)
    age = rng.integers(0, 3, reports)
    x = rng.random((reports, 7)) < [0, 0, 0.03, 0.2, 0.1, 0.1, 0.05]
    due, brand = rng.random(reports) < 0.7 - 0.25 * age, rng.random(reports) < rng.uniform(0.35, 0.65)
    x[:, 0], x[:, 1] = due & brand, due & ~brand
    x[:, 2] |= due & (rng.random(reports) < rng.uniform(0.8, 0.95))
    x[:, 3] |= x[:, 4] & (rng.random(reports) < 0.8)
    eta = -3 - 0.4 * age + rng.uniform(0.7, 1.3) * due + x[:, 3:] @ rng.normal(0, 0.5, 4)
    return x, rng.random(reports) < special.expit(eta), age[:, None]


@pytest.mark.parametrize("seed", range(16))
def test_the_adjusted_search_finds_the_best_of_all_subsets(seed):
    x, y, age = schedule(seed)
    bic = bic_of(x, y, age)
    best = min(bic(drugs) for size in range(8) for drugs in itertools.combinations(range(7), size))
    for profiled in (False, True):
        assert bic(drugs_of(chosen(x, y, levels=age, profiled=profiled)[0])) < best + 0.01


def test_two_drugs_that_pay_only_together_enter_beside_drugs_that_walds_test_would_drop():
    rng = np.random.default_rng(0)
    x = rng.random((20_000, 7)) < [0.3, 0, 0.2, 0.008, 0.008, 0.008, 0.008]
    x[:, 0] |= x[:, 2] & (rng.random(len(x)) < 0.5)
    x[:, 1] = x[:, 0] ^ (rng.random(len(x)) < 0.03)
    y = rng.random(len(x)) < special.expit(-2.5 + 0.8 * x[:, 0] - 0.8 * x[:, 1] + x[:, 2])
    y[x[:, 3:].any(axis=1)] = False
    y[x[:, 3:].argmax(axis=0)] = True
    bic, others = bic_of(x, y, None), [2, 3, 4, 5, 6]
    assert bic([0, 1, *others]) < bic(others) < min(bic([0, *others]), bic([1, *others]))
    assert drugs_of(chosen(x, y)[0]) == list(range(7))


def test_two_drugs_that_pay_only_together_enter():
    rng = np.random.default_rng(0)
    x = np.zeros((20_000, 2), bool)
    x[:, 0] = rng.random(len(x)) < 0.3
    x[:, 1] = x[:, 0] ^ (rng.random(len(x)) < 0.03)
    y = rng.random(len(x)) < special.expit(-2.5 + 0.8 * x[:, 0] - 0.8 * x[:, 1])
    bic = bic_of(x, y, None)
    assert bic([0, 1]) < bic([]) < min(bic([0]), bic([1]))
    assert drugs_of(chosen(x, y)[0]) == [0, 1]


def test_a_companions_margin_is_that_of_the_swapped_model():
    named = 0
    for seed in range(12):
        x, y = random_design(seed, 1500, 8, 3)
        x = np.column_stack([x, x ^ (np.random.default_rng(seed).random(x.shape) < 0.004)])
        inside, bic = chosen(x, y)[0], bic_of(x, y, None)
        model = drugs_of(inside)
        for row in inside[inside["companion"] >= 0]:
            swapped = [row["companion"] if drug == row["drug"] else drug for drug in model]
            assert row["companion_margin"] == pytest.approx(bic(swapped) - bic(model), abs=0.1)
            assert row["companion_margin"] > -0.1
            assert row["cases_with_companion"] == (y & x[:, row["drug"]] & x[:, row["companion"]]).sum()
            named += 1
    assert named > 8


@pytest.mark.parametrize("seed", range(6))
def test_a_given_model_keeps_the_drugs_that_still_pay(seed):
    x, y, age = schedule(seed)
    patterns, event = engine_input(x, y, age, profiled=True)
    rows = Engine(patterns, Rules(True, np.log(len(y)), 3)).refit(event, np.arange(7), np.zeros(7))
    kept, bic = drugs_of(rows[rows["in_model"]]), bic_of(x, y, age)
    assert 0 < len(kept) < 7 and (rows["delta"][~rows["in_model"]] < 0).all()
    assert all(bic(set(kept) - {drug}) > bic(kept) for drug in kept)
    beta = dense_fit(np.column_stack([x[:, kept], indicators(age, len(y))]), y)[0]
    np.testing.assert_allclose(rows["beta"][rows["in_model"]], beta[: len(kept)], atol=0.02)


@pytest.mark.parametrize(("reports", "pays"), [(60, True), (250, True), (360, False)])
def test_a_given_drug_with_few_cases_is_judged_by_its_deviance_though_walds_test_is_content(reports, pays):
    x, y, price = np.arange(100_000)[:, None] < reports, np.arange(100_000) % 3331 == 3330, np.log(2e6)
    y[:3], sets = True, np.arange(len(y))[:, None] % 2
    patterns, event = engine_input(x, y, sets, profiled=True)
    (row,) = Engine(patterns, Rules(True, price, 3)).refit(event, np.arange(1), np.zeros(1))
    bic = bic_of(x, y, sets)
    assert row["beta"] ** 2 / row["variance"] > 2 * price
    assert row["delta"] == pytest.approx(bic([]) - bic([0]) + np.log(len(y)) - price, abs=0.1, rel=0.25)
    assert row["in_model"] == pays


@pytest.mark.parametrize("seed", range(6))
def test_a_table_so_small_that_a_drug_costs_less_than_a_near_miss(seed):
    check_against_refits(*random_design(seed, 100, 8))


@pytest.mark.parametrize("seed", range(20))
def test_a_given_model_with_separated_drugs_keeps_only_those_that_pay(seed):
    x, y = awkward_design(seed)
    sets, drugs = np.arange(len(y))[:, None] % 3, np.array(drugs_of(chosen(x, y)[0]), int)
    patterns, event = engine_input(x, y, sets, profiled=True)
    rows = Engine(patterns, Rules(True, np.log(len(y)), 3)).refit(event, drugs, np.zeros(len(drugs)))

    def bic(some):
        design = np.column_stack([x[:, sorted(some)], indicators(sets, len(y))])
        return len(some) * np.log(len(y)) - 2 * dense_fit(design, y)[1]

    kept = set(drugs_of(rows[rows["in_model"]]))
    assert all(bic(kept - {drug}) > bic(kept) - 0.1 for drug in kept)
    assert bic(kept) < bic(drugs) + 0.1


@pytest.mark.parametrize("seed", range(4))
def test_the_likelihood_near_a_fit_is_as_close_as_asked(seed):
    rng = np.random.default_rng(seed)
    x = rng.random((20_000, 24)) < np.geomspace(0.3, 0.003, 24)
    y = rng.random(len(x)) < special.expit(-3 + x @ rng.uniform(0, 1, 24))
    problem = Problem(*engine_input(x, y))
    fit = maximise(problem._tree, problem._columns(range(24)), np.zeros(25), True, 1e-8)
    beta = unpack_fit(fit)[1] + rng.normal(0, 0.002, 25)
    beta[-1 - seed], beta[-6] = 0, beta[-6] + 0.4
    value, score = likelihood_nearby(problem._tree, fit, beta, 0.02)
    design = np.column_stack([np.ones(len(x)), x])
    assert 1e-9 < abs(value - (y @ design @ beta - np.logaddexp(0, design @ beta).sum())) < 0.01
    np.testing.assert_allclose(score, design.T @ (y - special.expit(design @ beta)), atol=0.1)


def test_cases_that_several_drugs_separate_within_risk_sets_still_give_a_model():
    rng = np.random.default_rng(1)
    x, sets = rng.random((6000, 7)) < 0.5, rng.integers(0, 4, (6000, 1))
    y = x @ [1, 1, 2, 3, 5, 8, 13] > 26 + sets[:, 0]
    inside, _ = chosen(x, y, levels=sets, profiled=True)
    assert len(inside) == 7 and inside["separated"].all()


@pytest.mark.parametrize("seed", range(6))
def test_the_short_cuts_of_a_vast_table_keep_the_stated_accuracy(seed, monkeypatch):
    monkeypatch.setattr("pvsignal.model.data.tree.VAST", 0)
    rng = np.random.default_rng(seed)
    x = rng.random((5000, 36)) < np.geomspace(0.2, 0.02, 36)
    x[:, 28:] |= x[:, :8] & (rng.random((len(x), 8)) < 0.8)
    y = rng.random(len(x)) < special.expit(-4 + x[:, :30] @ rng.uniform(0.4, 1.6, 30))
    levels = rng.integers(0, 4, (len(x), 1)) if seed % 2 else None
    assert len(check_against_refits(x, y, levels, profiled=seed == 1)) > 16


@pytest.mark.parametrize("seed", range(50, 70))
def test_they_do_so_where_risks_are_high_too(seed, monkeypatch):
    monkeypatch.setattr("pvsignal.model.data.tree.VAST", 0)
    check_against_refits(*awkward_design(seed))


def test_a_drug_that_only_seemed_needless_is_still_in_the_pruned_tree(monkeypatch):
    """Wald's test understates a drug that lowers the odds so much that it has hardly a case."""
    monkeypatch.setattr("pvsignal.model.data.tree.VAST", 0)
    rng = np.random.default_rng(0)
    x = rng.random((40_000, 17)) < np.r_[np.full(16, 0.04), 0.1]
    y = (rng.random(len(x)) < special.expit(-4.5 + 2 * x[:, :16].sum(axis=1))) & ~x[:, 16]
    y[np.flatnonzero(x[:, 16])[:3]] = True
    problem = Problem(*engine_input(x, y))
    fit = maximise(problem._tree, problem._columns(range(17)), np.zeros(18), True, 1e-8)
    columns, beta, *_ = unpack_fit(hurry(problem._tree, fit, Rules(True, 200.0, 3.0)))
    assert len(columns) == 18
    exact = dense_fit(np.column_stack([x, np.ones(len(x))]), y)[1]
    assert log_likelihood(problem._tree, columns, beta, True) == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize("profiled", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_a_pruned_tree_gives_the_same_sums_also_when_its_drugs_return(seed, profiled):
    rng, (x, y) = np.random.default_rng(seed), random_design(seed)
    levels = rng.integers(0, 3, (len(y), 1))
    pruned, whole = (Problem(*engine_input(x, y, levels, profiled=profiled)) for _ in range(2))
    assert (pruned.patterns.co_report_row >= 0).any()
    for size in (12, 9, 14, 5):
        drugs = rng.permutation(x.shape[1])[:size]
        beta, direction = rng.normal(size=(2, len(whole.base) + size))
        ours, theirs = ([*one.evaluate(drugs, beta, False), *one.outside(direction)] for one in (pruned, whole))
        for own, other in zip(ours, theirs, strict=True):
            np.testing.assert_allclose(own, other, atol=1e-6)
        prune(pruned._tree, pruned._columns(drugs[:3]))
        pruned._split = set()


def test_cases_with_the_causes_are_counted_though_there_are_more_causes_than_bits():
    rng = np.random.default_rng(0)
    causes = rng.random((60_000, 70)) < 0.01
    x = np.column_stack([causes, (causes & (rng.random(causes.shape) < 0.4)) | (rng.random(causes.shape) < 0.003)])
    y = rng.random(len(x)) < special.expit(-5 + 3 * causes.sum(axis=1))
    outside = chosen(x, y)[1]
    outside = outside[outside["accounted"]]
    assert len(set(outside["causes"].ravel())) > 65
    for row in outside:
        both = x[:, row["drug"]] & x[:, row["causes"][row["causes"] >= 0]].any(axis=1)
        assert (row["cases_with_causes"], row["reports_with_causes"]) == (y[both].sum(), both.sum())
