import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, special, stats

import pvsignal
from pvsignal import Settings
from pvsignal.detection.interactions.counting import rough_evidence
from pvsignal.detection.interactions.screening import LEVEL, event_pairs, pairs_tried
from pvsignal.study.study import prepare_study
from tests.detection.interactions.drawn import draw, exposures, reports

Z = stats.norm.ppf(0.975)


def glm(case, design, weights=None):
    return sm.GLM(case * 1.0, sm.add_constant(design * 1.0), sm.families.Binomial(), freq_weights=weights).fit()


def chosen(table, settings=None):
    fitted = pvsignal.fit(table, "E", settings, all_drugs=True)
    return list(fitted.drug[fitted.status.isin(["signal", "adjustment"])])


@pytest.mark.parametrize("seed", range(3))
def test_the_figures_are_those_of_an_outside_fit_with_confounders_and_weights(seed):
    given, rng = exposures(seed)
    ward, sex, weight = rng.choice(list("xyz"), 6000), rng.choice(["F", "M"], 6000), rng.integers(1, 4, 6000) / 2
    case = draw(given, {"A": 3, "B": 2, "C": 4, "AB": 8}, rng, offset=(ward == "x") - 0.5 * (sex == "F"))
    table = reports(given, case, ward=ward, sex=sex, w=weight)
    settings = Settings(adjust="none,ward,sex", weight_col="w")
    (row,) = pvsignal.interactions(table, "E", settings).query("drug == 'A' and with_drug == 'B'").itertuples()

    design = given[sorted({"A", "B", *chosen(table, settings)})].assign(x=ward == "x", y=ward == "y", f=sex == "F")
    without, fit = glm(case, design, weight), glm(case, design.assign(AB=given.A & given.B), weight)
    assert row.delta_bic + row.price == pytest.approx(without.deviance - fit.deviance, abs=1e-2)
    for name, sum_of in {"drug_only": "A", "with_drug_only": "B", "both": "A + B + AB", "extra": "AB"}.items():
        test = fit.t_test(sum_of)
        ours = [getattr(row, f"{name}_{figure}") for figure in ("odds_ratio", "low", "high")]
        assert ours == pytest.approx(np.exp([test.effect[0], *test.conf_int()[0]]), rel=5e-3)
    for name, among in {
        "": given.A & given.B,
        "drug_only_": given.A & ~given.B,
        "neither_": ~given.A & ~given.B,
    }.items():
        assert (getattr(row, f"{name}cases"), getattr(row, f"{name}reports")) == (
            weight @ (among & case),
            weight @ among,
        )
    expected = special.expit(fit.model.exog[:, :-1] @ fit.params[:-1]) @ (weight * given.A * given.B)
    assert row.expected_adjusted == pytest.approx(expected, rel=5e-3)


def four_groups(cases, sizes):
    """Both drugs, A alone, B alone and neither."""
    given = pd.DataFrame({"A": [True, True, False, False], "B": [True, False, True, False]})
    given = pd.concat([given, given], ignore_index=True)
    table = reports(given, np.arange(8) < 4, w=np.r_[cases, np.subtract(sizes, cases)])
    return pvsignal.explain(table, "E", "A", Settings(weight_col="w"), with_drug="B")


def test_the_additive_excess_has_the_bounds_of_the_delta_method_on_many_reports():
    cases, sizes = np.array([9e4, 3e4, 2e4, 1e5]), np.array([1e6, 1e6, 1e6, 1e7])
    odds, variance = cases / (sizes - cases), 1 / cases + 1 / (sizes - cases)
    terms = odds[:3] / odds[3] * [1, -1, -1]
    error = np.sqrt(terms**2 @ variance[:3] + terms.sum() ** 2 * variance[3])
    found = four_groups(cases, sizes)
    assert found["reri"] == pytest.approx(terms.sum() + 1, rel=1e-4)
    assert [found["reri"] - found["reri_low"], found["reri_high"] - found["reri"]] == pytest.approx(
        [Z * error] * 2, rel=0.02
    )


def test_a_group_without_a_case_gets_firths_estimate_which_adds_a_half_to_each_cell():
    cases, sizes = np.array([12, 0, 4, 50]), np.array([20, 300, 200, 5000])
    odds, found = (cases + 0.5) / (sizes - cases + 0.5), four_groups(cases, sizes)
    assert found["status"] == "signal" and found["note"] == "separated"
    assert found["extra_odds_ratio"] == pytest.approx(odds[0] * odds[3] / odds[1] / odds[2], rel=0.02)
    invented = four_groups([12, 0, 4, 50], [20, 5, 200, 5000])
    assert invented["drug_only_odds_ratio"] is None and "without a case" in invented["note"]


@pytest.mark.parametrize("cases", [[30, 2, 3, 200], [30, 2, 40, 200], [8, 1, 1, 400]])
def test_the_evidence_gives_no_credit_for_drugs_that_lower_the_odds(cases):
    sizes, design = (
        np.array([300, 1000, 1000, 10_000]),
        np.array([[1, 1, 1, 1], [1, 1, 0, 0], [1, 0, 1, 0], [1, 0, 0, 0]]),
    )

    def least(product):
        def deviance(beta):
            return 2 * (sizes @ np.logaddexp(0, design @ beta) - cases @ (design @ beta))

        return optimize.minimize(deviance, [-4, 0, 0, 0], bounds=[(None, None), (0, None), (0, None), (0, product)]).fun

    found = four_groups(cases, sizes)
    assert found["delta_bic"] + found["price"] == pytest.approx(least(0) - least(None), abs=0.02)


def test_the_rough_evidence_is_exact_when_each_groups_reports_are_alike():
    cases, sizes, expected = np.array([[20, 30, 10, 50], [60, 400, 300, 5000], [5, 25, 12, 68]], float)
    design, offset = [[1, 1, 1], [1, 1, 0], [1, 0, 1], [1, 0, 0]], special.logit(expected / sizes)
    fit = sm.GLM(np.c_[cases, sizes - cases], design, sm.families.Binomial(), offset=offset).fit()
    assert rough_evidence(sizes[None], cases[None], expected[None])[0] == pytest.approx(fit.deviance, rel=1e-4)


def test_pairs_are_counted_as_a_dense_product_does_and_their_levels_add_up_to_the_bound():
    rng = np.random.default_rng(0)
    given = pd.DataFrame(
        rng.random((1500, 150)) < rng.uniform(0.01, 0.1, 150), columns=[f"D{j:03}" for j in range(150)]
    )
    case = rng.random(1500) < 0.3
    study = prepare_study(pvsignal.read_reports(reports(given, case)), Settings())
    tried, matrix = pairs_tried(study), given.to_numpy() * 1
    together, cases = (np.triu(one.T @ one, 1) for one in (matrix, matrix[case]))
    assert np.array_equal(tried.reports, together[together >= 3])
    found = event_pairs(study, tried, study.event_names.index("E"))
    assert np.array_equal([found.first, found.second, found.cases], [*np.nonzero(cases >= 3), cases[cases >= 3]])
    assert LEVEL / 4 < stats.norm.sf(np.sqrt(tried.price)).sum() < LEVEL
    assert (np.diff(tried.price[np.argsort(tried.reports)]) <= 0).all() and tried.price.min() >= study.method.price
