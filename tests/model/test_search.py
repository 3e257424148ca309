"""The search against all subsets, and its by-products against dense refits."""

import itertools

import numpy as np
import pytest
from scipy import special

from pvsignal.model.data.pruning import prune
from pvsignal.model.fitting.expansion import likelihood_nearby
from pvsignal.model.fitting.likelihood import maximise
from pvsignal.model.problem import Problem
from pvsignal.model.unpack import unpack_fit
from tests.designs import awkward_design, engine_input, indicators, random_design
from tests.model.test_choice import check_against_refits, chosen, drugs_of


def bic_of(x, y, levels):
    """BIC by set of drugs, from Newton's method on the distinct rows."""
    rows, group = np.unique(np.column_stack([x, indicators(levels, len(y))]), axis=0, return_inverse=True)
    cases, reports = np.bincount(group.ravel(), y), np.bincount(group.ravel())

    def bic(drugs):
        """Infinite if one of them lowers the odds."""
        design = np.column_stack([rows[:, x.shape[1] :], rows[:, list(drugs)]])
        beta = np.r_[special.logit(y.mean()), np.zeros(design.shape[1] - 1)]
        for _ in range(25):
            risk = special.expit(design @ beta)
            information = design.T @ (design * (reports * risk * (1 - risk))[:, None]) + 1e-9 * np.eye(len(beta))
            step = np.linalg.solve(information, design.T @ (cases - reports * risk))
            beta += step / max(1, np.abs(step).max())
        if (beta[len(beta) - len(drugs) :] < 0).any():
            return np.inf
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


def test_drugs_that_pay_only_together_enter():
    """Each alone would be compared with the other two, which have as many cases."""
    counts = np.array([[120, 4000], [120, 4000], [120, 4000], [0, 1000]])
    x = np.repeat(np.repeat(np.eye(4, 3, dtype=bool), 2, axis=0), counts.ravel(), axis=0)
    y = np.repeat([True, False] * 4, counts.ravel())
    bic = bic_of(x, y, None)
    assert bic([0, 1, 2]) < bic([]) < min(bic([0]), bic([0, 1]))
    assert drugs_of(chosen(x, y)[0]) == [0, 1, 2]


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
def test_a_table_so_small_that_a_drug_costs_less_than_a_near_miss(seed):
    check_against_refits(*random_design(seed, 100, 8))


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
def test_the_short_cuts_of_a_big_model_keep_the_stated_accuracy(seed):
    rng = np.random.default_rng(seed)
    x = rng.random((5000, 36)) < np.geomspace(0.2, 0.02, 36)
    x[:, 28:] |= x[:, :8] & (rng.random((len(x), 8)) < 0.8)
    y = rng.random(len(x)) < special.expit(-4 + x[:, :30] @ rng.uniform(0.4, 1.6, 30))
    levels = rng.integers(0, 4, (len(x), 1)) if seed % 2 else None
    assert len(check_against_refits(x, y, levels, profiled=seed == 1)) > 16


@pytest.mark.parametrize("seed", range(50, 70))
def test_they_do_so_where_risks_are_high_too(seed):
    check_against_refits(*awkward_design(seed))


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
