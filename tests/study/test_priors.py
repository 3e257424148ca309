"""Exponential priors and report weights, through ``fit``, ``scan`` and ``lasso_path``."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from pvsignal import InputError, NoEstimateError, Settings, estimate, fit, lasso_path, scan
from tests.cli.running import invoke
from tests.designs import UNADJUSTED, as_frame, random_design
from tests.paper.designs import violations

X, Y = random_design(2, 6000, drugs=8, effects=3, rate=-2.5)
NAMES = [f"d{j:02d}" for j in range(8)]
REPORTS = as_frame(X, Y)
METHODS = pytest.mark.parametrize("method", ["plain", "refined"])


def prior(**shifts):
    return pd.DataFrame({"drug": list(shifts), "shift": list(shifts.values())})


@METHODS
def test_fit_gives_the_posterior_mode_and_the_real_counts(method):
    drug = fit(REPORTS, "E", UNADJUSTED).drug[0]
    table = fit(REPORTS, "E", Settings(method=method, adjust="none", prior=prior(**{drug: -6})), all_drugs=True)
    table = table[table.status.isin(["signal", "adjustment"])]
    x, shift = X[:, [NAMES.index(name) for name in table.drug]], np.where(table.drug == drug, -6.0, 0.0)

    def loss(b):
        eta = b[0] + x @ b[1:]
        return np.logaddexp(0, eta).sum() - eta[Y].sum() - shift @ b[1:]

    logistic = optimize.minimize(loss, np.zeros(1 + len(table)), jac="3-point").x[1:]
    limit = estimate(x, Y, shift=shift).beta
    assert shift.any() and table.cases.tolist() == x[Y].sum(axis=0).tolist()
    assert table.limit_beta.to_numpy(float) == pytest.approx(limit, abs=1e-3)
    assert np.log(table.odds_ratio.to_numpy(float)) == pytest.approx(limit if method == "plain" else logistic, abs=1e-3)


def test_the_path_is_that_of_the_shifted_means():
    path = lasso_path(REPORTS, "E", Settings(method="plain", adjust="none", prior=prior(d00=4.5, d03=-0.5)), full=True)
    shift = np.array([4.5, 0, 0, -0.5, 0, 0, 0, 0])
    assert violations((X, 1.0 * Y, 1.0 - Y), path, shift=shift, drugs=NAMES).max() < 1e-8


def test_an_events_own_shift_replaces_the_common_one(tmp_path):
    drug = fit(REPORTS, "E", UNADJUSTED).drug[0]
    both = Settings(prior=pd.DataFrame({"Drug": [drug, drug.upper()], "Event": ["", "e"], "Shift": [1, -4]}))
    expected = fit(REPORTS, "E", Settings(prior=prior(**{drug: -4})))
    pd.testing.assert_frame_equal(fit(REPORTS, "E", both), expected)
    scan(REPORTS, tmp_path / "scan", both)
    signals = pd.read_parquet(tmp_path / "scan" / "signals.parquet").query("event == 'E'")
    assert signals.odds_ratio.tolist() == pytest.approx(expected.odds_ratio.tolist())
    elsewhere = Settings(prior=prior(**{drug: -4}).assign(event="other"))
    pd.testing.assert_frame_equal(fit(REPORTS, "E", elsewhere), fit(REPORTS, "E"))


@METHODS
@pytest.mark.parametrize("function", [fit, lasso_path])
@pytest.mark.parametrize("shift", [-1000, 1000])
def test_one_mean_outside_the_hull(function, method, shift):
    with pytest.raises(NoEstimateError, match=r"takes 'd00' from \d+ to -?\d+ cases, outside the hull"):
        function(REPORTS, "E", Settings(method=method, prior=prior(d00=shift)))


@METHODS
@pytest.mark.parametrize("function", [fit, lasso_path])
@pytest.mark.parametrize("shift", [13, 30])
def test_means_that_leave_the_hull_only_together(function, method, shift):
    """Drug d01 is given only with d00, so it cannot have more cases than d00's 32."""
    counts = [100, 12, 20, 3000, 150, 150]
    x, y = np.repeat([[0, 0], [1, 0], [1, 1]] * 2, counts, axis=0), np.arange(sum(counts)) < 132
    assert len(function(as_frame(x, y), "E", Settings(method=method, prior=prior(d01=11))))
    with pytest.raises(NoEstimateError, match=f"outside the hull .* 132 reports gives 'd00' 32, 'd01' {20 + shift}"):
        function(as_frame(x, y), "E", Settings(method=method, prior=prior(d01=shift)))


def test_a_scan_fails_only_the_event_whose_prior_leaves_the_hull(tmp_path):
    REPORTS.to_parquet(reports := tmp_path / "reports.parquet")
    (tmp_path / "prior.csv").write_text("drug,event,shift\nd00,E,-1000\n")
    done = invoke("scan", reports, "-o", tmp_path / "scan", "--prior", tmp_path / "prior.csv")
    events = pd.read_csv(tmp_path / "scan" / "events.csv").set_index("event")
    assert done.exit_code == 1
    assert events.status.to_dict() == {"E": "failed", "other": "ok"}
    assert "outside the hull" in events.note["E"]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"drug": ["d00"], "beta": [1]}, "expected drug, shift"),
        ({"drug": ["d00"], "shift": ["inf"]}, "shift 'inf'; expected a number"),
        ({"drug": ["d00"], "shift": [None]}, "expected a number"),
        ({"drug": ["d00", "D00"], "shift": [1, 2]}, "two different shifts"),
        ({"drug": ["d001"], "shift": [1]}, "Did you mean"),
        ({"drug": ["d00"], "shift": [1], "event": ["others"]}, "No event is called"),
    ],
)
def test_bad_priors(columns, message):
    with pytest.raises(InputError, match=message):
        fit(REPORTS, "E", Settings(prior=pd.DataFrame(columns)))


WEIGHTS = np.random.default_rng(0).integers(0, 4, len(Y))
WEIGHTED, REPEATED = as_frame(X, Y, w=WEIGHTS), as_frame(np.repeat(X, WEIGHTS, axis=0), np.repeat(Y, WEIGHTS))


@METHODS
def test_whole_weights_equal_repeated_reports(method, tmp_path):
    weighted, plain = Settings(method=method, weight_col="w"), Settings(method=method)
    pd.testing.assert_frame_equal(
        fit(WEIGHTED, "E", weighted, all_drugs=True), fit(REPEATED, "E", plain, all_drugs=True)
    )
    for algorithm in ("exact", "backward"):
        ours, theirs = (
            lasso_path(r, "E", s, algorithm=algorithm) for r, s in ((WEIGHTED, weighted), (REPEATED, plain))
        )
        pd.testing.assert_frame_equal(ours, theirs)
    scan(WEIGHTED, tmp_path / "weighted", weighted)
    scan(REPEATED, tmp_path / "repeated", plain)
    pd.testing.assert_frame_equal(
        *(pd.read_parquet(tmp_path / name / "pairs.parquet") for name in ("weighted", "repeated"))
    )


def test_fractional_weights_give_the_weighted_likelihoods_estimates_and_intervals():
    weights = np.random.default_rng(1).uniform(0.3, 1.7, len(Y))
    table = fit(as_frame(X, Y, w=weights), "E", Settings(adjust="none", weight_col="w"), all_drugs=True)
    table = table[table.status.isin(["signal", "adjustment"])]
    expected = estimate(X[:, [NAMES.index(name) for name in table.drug]], weights * Y, weights * ~Y, "logistic")
    assert np.log(table.odds_ratio.to_numpy(float)) == pytest.approx(expected.beta, abs=1e-3)
    half_width = np.log(table.ci_high / table.odds_ratio).to_numpy(float)
    assert half_width == pytest.approx(1.959964 * expected.standard_errors, rel=1e-3)
