from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pvsignal import InputError, NoEstimateError, estimate_path, fit, lasso_path
from pvsignal.paper.path_options import ALGORITHMS
from tests.designs import UNADJUSTED, as_frame, dense_fit, indicators, random_design
from tests.paper.designs import by_knot, violations

PLAIN = replace(UNADJUSTED, method="plain")
X, Y = random_design(1, drugs=8, effects=3)
NAMES = [f"d{j:02d}" for j in range(8)]
REPORTS = as_frame(X, Y)


def test_under_the_plain_method_t_is_the_papers():
    path = lasso_path(REPORTS, "e", PLAIN)
    assert list(path) == ["knot", "t", "drug", "beta", "bic"]
    assert path.t[0] == pytest.approx(np.abs(X[Y].mean(axis=0) - X[~Y].mean(axis=0)).max())
    assert path.loc[0, ["drug", "beta"]].isna().all() and path.beta[1:].ne(0).all()
    assert violations((X, 1.0 * Y, 1.0 - Y), path, drugs=NAMES).max() < 1e-9


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_reports_and_arrays_give_one_path(algorithm):
    x, y = random_design(2, drugs=4, effects=1)
    ours = lasso_path(as_frame(x, y), "E", PLAIN, algorithm=algorithm, full=True)
    pd.testing.assert_frame_equal(ours, estimate_path(pd.DataFrame(x, columns=NAMES[:4]), y, algorithm=algorithm))


@pytest.mark.parametrize("algorithm", ["exact", "backward", "independent"])
@pytest.mark.parametrize("method", ["plain", "refined"])
def test_bic_is_that_of_a_dense_refit(method, algorithm):
    path = lasso_path(REPORTS, "E", replace(UNADJUSTED, method=method), algorithm=algorithm)
    for beta, bic in zip(by_knot(path, NAMES)[1], path.groupby("knot").bic.first(), strict=True):
        value = dense_fit(np.c_[np.ones(len(Y)), X[:, beta != 0]], Y, method == "plain")[1]
        assert bic == pytest.approx(np.count_nonzero(beta) * np.log(len(Y)) - 2 * value, abs=0.01)


def test_knots_are_numbered_as_fits_entry_step():
    entries = lasso_path(REPORTS, "E").groupby("drug").knot.min()
    table = fit(REPORTS, "E").set_index("drug")
    assert len(table) and table.entry_step.to_dict() == entries[table.index].to_dict()


@pytest.mark.parametrize("algorithm", ["backward", "forward"])
@pytest.mark.parametrize("options", [{}, {"positive_only": True}, {"adjust": "none,site,sex"}, {"adjust": "auto"}])
def test_small_steps_approach_the_exact_path_under_every_setting(algorithm, options):
    rng = np.random.default_rng(0)
    site = np.where(X[:, 0] & (rng.random(len(Y)) < 0.7), 0, rng.integers(3, size=len(Y)))
    site[np.flatnonzero(Y)[-3:]], site[np.flatnonzero(~Y)[-40:]] = 3, 4  # only cases; no cases
    reports, settings = as_frame(X, Y, site=site, sex=rng.choice(["F", "M"], len(Y))), replace(UNADJUSTED, **options)
    exact, ours = lasso_path(reports, "E", settings), lasso_path(reports, "E", settings, algorithm=algorithm, steps=40)
    assert ours.violation.max() < 0.01 * ours.t[0]
    assert by_knot(ours, NAMES)[1][-1] == pytest.approx(by_knot(exact, NAMES)[1][-1], abs=0.03)
    assert ours.t[0] == pytest.approx(exact.t[0], rel=0.01)


def test_the_violation_is_taken_with_the_confounders_refitted():
    site = np.where(X[:, 0], 0, np.arange(len(Y)) % 3)
    path = lasso_path(as_frame(X, Y, site=site), "E", replace(PLAIN, adjust="none,site"), algorithm="independent")
    (*_, t), (*_, beta) = by_knot(path, NAMES)
    base = indicators(site[:, None], len(Y))
    gap = X.T @ (Y - ~Y * np.exp(X @ beta + base @ dense_fit(base, Y, True, X @ beta)[0])) / Y.sum()
    expected = np.where(beta == 0, np.abs(gap) - t, np.abs(gap - t * np.sign(beta))).max()
    assert path.violation.iloc[-1] == pytest.approx(expected, abs=1e-7)


def test_a_drug_that_only_cases_have_is_kept_with_an_empty_beta(caplog):
    reports = as_frame(np.c_[X, Y & (np.cumsum(Y) <= 6)], Y)
    path = lasso_path(reports, "E")
    assert path[path.drug == "d08"].beta.isna().all() and "d08" in set(path.drug.dropna())
    assert "Only cases have 'd08'" in caplog.text
    assert "d08" not in set(lasso_path(reports, "E", algorithm="backward").drug.dropna())
    assert "this algorithm has no solution" in caplog.text
    assert lasso_path(reports, "E", l1_ratio=0.5).dropna(subset="drug").beta.notna().all()


def test_a_drug_that_fails_only_within_the_confounders_levels_is_named(caplog):
    """The drug has cases at both sites and non-cases at one, which has too few cases to take them all."""
    rows = np.repeat(
        [[1, 1, 0], [1, 1, 1], [0, 1, 0], [1, 0, 1], [0, 0, 0], [0, 0, 1]], [8, 1, 20, 30, 400, 400], axis=0
    )
    lasso_path(as_frame(rows[:, :1], rows[:, 1], site=rows[:, 2]), "E", replace(PLAIN, adjust="none,site"), full=True)
    assert "the strong overlap fails for 'd00'." in caplog.text


def test_a_twin_is_named(caplog):
    first = lasso_path(REPORTS, "E").drug[1]
    path = lasso_path(as_frame(np.c_[X, X[:, NAMES.index(first)]], Y), "E")
    assert path.drug[1] == first
    assert f"'{first}' also stands for 'd08'" in caplog.text


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_event_that_no_drug_bears_on_has_only_the_empty_model(algorithm):
    x, y = np.tile([[0], [1]], (20, 1)), np.arange(40) < 10
    path = lasso_path(as_frame(x, y), "E", algorithm=algorithm)
    assert len(path) == 1 and path.t[0] == 0 and path.drug.isna().all()


def test_too_few_cases():
    with pytest.raises(NoEstimateError, match="E has no path: 2 cases, and a signal needs 3"):
        lasso_path(as_frame(X, np.arange(len(Y)) < 2), "E")


def test_a_table_of_similarities_is_the_matrix():
    a, b = lasso_path(REPORTS, "E", PLAIN).drug.dropna().unique()[:2]
    matrix = pd.DataFrame(0.0, NAMES, NAMES)
    matrix.loc[a, b] = matrix.loc[b, a] = 0.4
    table = pd.DataFrame({"Similarity": [0.4, 0.4, 1], "one": [a.upper(), b, a], "other": [b, a, a]})
    path = lasso_path(REPORTS, "E", PLAIN, similarity=table, full=True)
    pd.testing.assert_frame_equal(path, estimate_path(pd.DataFrame(X, columns=NAMES), Y, similarity=matrix))
    assert not path.beta.equals(lasso_path(REPORTS, "E", PLAIN, algorithm="backward", full=True).beta)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"drug": ["d00"], "similarity": [1]}, "expected drug_a, drug_b and similarity"),
        ({"a": ["d00"], "b": ["d01"], "similarity": [1.2]}, "similarity '1.2'; expected a number from 0 to 1"),
        ({"a": ["d00"], "b": ["d01"], "similarity": ["high"]}, "similarity 'high'"),
        ({"a": ["d00", "d01"], "b": ["d01", "d00"], "similarity": [0.1, 0.2]}, "two different similarities"),
        ({"a": ["d00"], "b": ["d011"], "similarity": [1]}, "Did you mean"),
    ],
)
def test_bad_similarities(columns, message):
    with pytest.raises(InputError, match=message):
        lasso_path(REPORTS, "E", similarity=pd.DataFrame(columns))
