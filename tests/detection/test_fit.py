"""What real reports bring: each gets a right answer or a stated reason."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import pvsignal
from pvsignal import InputError, NoEstimateError, Settings, read_reports
from pvsignal.detection.detector import Detector
from pvsignal.model.engine import Engine
from tests.designs import UNADJUSTED, as_frame, awkward_design, counted_reports, random_design

BACKGROUND = {("other", False): 5000, ("other", True): 50}


def table(groups, **settings):
    rows = pvsignal.fit(counted_reports(groups), "E", replace(UNADJUSTED, **settings), all_drugs=True)
    assert np.isfinite(rows.select_dtypes("number").fillna(0).to_numpy(float)).all()
    return rows.set_index("drug")


def test_one_drug_has_the_figures_of_its_two_by_two_table():
    row = table({("A", True): 30, ("A", False): 170, ("", True): 70, ("", False): 4730}).loc["A"]
    ratio, error = 30 * 4730 / (170 * 70), np.sqrt(1 / 30 + 1 / 170 + 1 / 70 + 1 / 4730)
    observed, expected = np.array([30, 170, 70, 4730]), np.array([4, 196, 96, 4704])
    assert (row.status, row["rank"], row.entry_step) == ("signal", 1, 1)
    assert (row.cases, row.drug_reports, row.event_reports, row.expected) == (30, 200, 100, 4)
    bounds = ratio * np.exp(np.array([0, -1, 1]) * 1.959964 * error)
    np.testing.assert_allclose([row.odds_ratio, row.ci_low, row.ci_high], bounds, rtol=1e-4)
    np.testing.assert_allclose([row.ror, row.ror_low, row.ror_high], bounds, rtol=1e-6)
    assert row.delta_bic == pytest.approx(2 * observed @ np.log(observed / expected) - np.log(5000), abs=0.1)
    assert row.limit_beta == pytest.approx(np.log(ratio), abs=1e-4)


@pytest.mark.parametrize("method", ["refined", "plain"])
def test_a_drug_reported_only_with_the_event_is_the_first_signal(method):
    rows = table(
        {("A", True): 12, ("B", True): 15, ("B", False): 100, ("", True): 50, ("", False): 5000}, method=method
    )
    assert rows.status[["A", "B"]].tolist() == ["signal", "signal"]
    assert rows["rank"]["A"] == 1 and rows.note["A"] == "separated"
    assert rows.odds_ratio["A"] == pytest.approx(
        12.5 * 5000.5 / (0.5 * 50.5), rel=1e-2
    )  # Firth's adds half to each cell
    assert rows.odds_ratio["B"] == pytest.approx(15, rel=1e-3)
    assert pd.isna(rows.limit_beta["A"])


def test_a_common_drug_with_no_cases_stays_out_of_the_model_and_gets_firths_estimate():
    frame = counted_reports({("A", False): 3000, ("", True): 60, ("", False): 3000})
    row = pvsignal.fit(frame, "E", drug="A").iloc[0]
    assert (row.status, row.cases, row.note) == ("none", 0, "separated; not in the model")
    assert row.odds_ratio == pytest.approx(0.5 * 3000.5 / (3000.5 * 60.5), rel=0.03)


def test_drugs_on_the_same_reports_each_get_the_same_row():
    rows = table({("A B C", True): 20, ("A B C", False): 80, **BACKGROUND}).loc[["A", "B", "C"]]
    assert rows.inseparable_from.tolist() == ["B; C", "A; C", "A; B"]
    assert rows["rank"].tolist() == [1, 2, 3]
    assert rows.odds_ratio.nunique() == rows.delta_bic.nunique() == 1
    assert rows.odds_ratio["A"] == pytest.approx(25, rel=1e-4)


def test_a_drug_nested_in_another_is_measured_against_it():
    rows = table({("A", True): 30, ("A", False): 300, ("A B", True): 40, ("A B", False): 40, **BACKGROUND})
    np.testing.assert_allclose(rows.odds_ratio[["A", "B"]].to_numpy(float), [10, 10], rtol=1e-4)


def test_of_two_drugs_and_their_sum_only_two_are_in_the_model_and_the_third_says_why():
    rows = table({("A S", True): 60, ("A S", False): 60, ("B S", True): 30, ("B S", False): 300, **BACKGROUND})
    left_out = rows.loc[["A", "B", "S"]].query("odds_ratio.isna()")
    assert len(left_out) == 1
    assert "the model's drugs leave nothing to estimate it from" in left_out.note.item()


def test_a_drug_on_every_report_is_named_and_changes_nothing(caplog):
    rows = table({("A X", True): 20, ("A X", False): 80, ("X", True): 50, ("X", False): 5000})
    assert rows.index.tolist() == ["A"] and rows.odds_ratio["A"] == pytest.approx(25, rel=1e-4)
    assert "Every report lists 'X'" in caplog.text


def test_drugs_that_tie_are_ranked_by_name():
    rows = table({(drug, case): 20 if case else 80 for drug in "CAB" for case in (True, False)} | BACKGROUND)
    assert rows.query("status == 'signal'").index.tolist() == ["A", "B", "C"]
    assert rows.entry_step[["A", "B", "C"]].tolist() == [1, 1, 1]


def test_a_report_with_a_hundred_signals_on_it():
    drugs = [f"d{j:03d}" for j in range(100)]
    groups = {(drug, case): 15 for drug in drugs for case in (True, False)} | {("", True): 200, ("", False): 20_000}
    rows = table(groups | {(" ".join(drugs), True): 1})
    assert (rows.status == "signal").sum() == 100
    np.testing.assert_allclose(rows.odds_ratio.to_numpy(float), 100, rtol=1e-3)


@pytest.mark.parametrize(("reports", "status"), [(14, "signal"), (18, "adjustment"), (20, "adjustment"), (26, "weak")])
def test_very_few_cases_must_also_pass_an_exact_test(reports, status):
    row = table({("A", True): 3, ("A", False): reports - 3, ("", True): 500, ("", False): 50_000}).loc["A"]
    fisher = stats.fisher_exact([[3, reports - 3], [500, 50_000]], alternative="greater").pvalue
    assert row.status == status
    assert (fisher <= stats.norm.sf(np.sqrt(np.log(50_500 + reports)))) == (status == "signal")
    assert (str(row.note) == "too few cases to rule out chance") == (status == "adjustment")


def test_a_bystander_is_explained_by_the_drug_that_brings_its_cases():
    culprit = {("A", True): 100, ("A", False): 900, ("A B", True): 50, ("A B", False): 450}
    rare = {("B R", True): 4, ("B R", False): 1, ("R", True): 4, ("R", False): 1}
    row = table(culprit | rare | {("B", True): 5, ("B", False): 500, ("", True): 200, ("", False): 20_000}).loc["B"]
    assert (row.status, row.explained_by) == ("explained", "A")
    assert row.ror_low > 1 and row.odds_ratio == pytest.approx(1, abs=0.02) and row.delta_bic < 0


@pytest.mark.parametrize(
    ("groups", "reason"),
    [
        ({("A", True): 1, ("B", False): 100}, "1 case, and a signal needs 3"),
        ({("A", True): 10, ("B", True): 10}, "every report is a case"),
    ],
)
def test_an_event_that_cannot_be_fitted_says_why(groups, reason, caplog):
    assert table(groups).empty
    assert f"E was skipped: {reason}" in caplog.text


def test_an_event_with_no_signal_gives_the_columns_and_no_rows():
    frame = counted_reports({("A", True): 10, ("A", False): 1000, **BACKGROUND})
    for events in ("E", []):
        rows = pvsignal.fit(frame, events)
        assert rows.empty and list(rows.columns[:4]) == ["event", "drug", "status", "rank"]


def test_a_misspelt_event_is_answered_with_the_nearest():
    with pytest.raises(InputError, match=r"Did you mean .other."):
        pvsignal.fit(counted_reports(BACKGROUND), "othre")


def test_one_failed_event_does_not_stop_the_others(monkeypatch):
    reports, working = read_reports(as_frame(*random_design(0))), Engine.summary
    expected = Detector(reports, Settings()).fit([1])

    def failing(self, event, *more):
        return working(self, event, *more) if event.cases.sum() > len(reports) / 2 else 1 / 0

    monkeypatch.setattr(Engine, "summary", failing)
    fitted = Detector(reports, Settings()).fit([0, 1])
    assert fitted.events["status"].to_pylist() == ["failed", "ok"]
    assert fitted.pairs.equals(expected.pairs)
    with pytest.raises(NoEstimateError, match="E could not be fitted"):
        pvsignal.fit(reports, "E")


@pytest.mark.parametrize("method", ["refined", "plain"])
@pytest.mark.parametrize("seed", range(15))
def test_awkward_reports_in_any_order_give_one_table_in_which_every_gap_has_a_reason(method, seed):
    frame, settings = as_frame(*awkward_design(seed)), Settings(method=method)
    rows = pvsignal.fit(frame, "E", settings, all_drugs=True)
    shuffled = frame.sample(frac=1, random_state=seed).assign(report_id=np.arange(len(frame)))
    pd.testing.assert_frame_equal(rows, pvsignal.fit(shuffled, "E", settings, all_drugs=True), check_exact=True)
    numbers = rows.select_dtypes("number").drop(columns=["rank", "entry_step", "serious_cases", "fatal_cases"])
    assert np.isfinite(numbers.fillna(0).to_numpy(float)).all()
    assert rows.note[numbers.isna().any(axis=1)].notna().all()
    assert (rows[["odds_ratio", "ci_low", "p_value"]].fillna(1) > 0).all(axis=None)


def test_adjusted_odds_ratios_agree_with_statsmodels():
    rng, (x, _) = np.random.default_rng(0), random_design(0, 8000)
    age = np.where(rng.random(8000) < 0.1, np.nan, rng.uniform(0, 90, 8000).round(1))
    sex = rng.choice(np.array(["F", "M", None]), 8000)
    x[:, 1] = rng.random(8000) < np.where(age >= 65, 0.5, 0.02)
    x[:, 0] = rng.random(8000) < 0.1
    y = (rng.random(8000) < np.where(age >= 65, 0.15, 0.01) * np.where(x[:, 0], 4, 1)) & ~(age < 2)
    frame = as_frame(x, y, age=age, sex=sex)
    assert "d01" in pvsignal.fit(frame, "E", UNADJUSTED).drug.tolist()
    rows = pvsignal.fit(frame, "E", replace(UNADJUSTED, adjust="none,age,sex"), all_drugs=True).set_index("drug")
    assert (rows.status["d01"], rows.explained_by["d01"]) == ("explained", "age")

    model = rows[rows.status.isin(["signal", "adjustment"])]
    bands = pd.cut(age, [0, 1, 2, 12, 18, 45, 65, 200], right=False).codes
    levels = pd.get_dummies(pd.DataFrame({"age": bands, "sex": sex}).map(str)[~(age < 2)], drop_first=True)
    design = np.column_stack([x[~(age < 2)][:, [int(drug[1:]) for drug in model.index]], levels, np.ones(len(levels))])
    outside = sm.Logit(y[~(age < 2)], design.astype(float)).fit(disp=0)
    bounds = np.log(model[["ci_low", "ci_high"]].to_numpy(float))
    np.testing.assert_allclose(bounds, outside.conf_int()[: len(model)], atol=1e-3)


def test_ebic_charges_more_for_each_drug():
    groups = {("A", True): 30, ("A", False): 170, ("B", False): 20, ("C", False): 20, ("", True): 70, ("", False): 4730}
    extra = table(groups).delta_bic["A"] - table(groups, criterion="ebic").delta_bic["A"]
    assert extra == pytest.approx(2 * 0.25 * np.log(3), abs=1e-6)


@pytest.mark.parametrize("cases", [0, 2])
def test_of_two_drugs_that_divide_the_reports_the_one_with_more_cases_signals(cases):
    rows = table({("B", True): 100, ("B", False): 200, ("A", True): cases, ("A", False): 100})
    assert rows.status["B"] == "signal"
    assert rows.odds_ratio["B"] == pytest.approx(25 if cases else 100.5 * 100.5 / (200.5 * 0.5), rel=1e-2)


def test_a_drug_is_not_explained_by_one_that_it_never_meets():
    """A crowds the comparison group with non-cases, which gives B a high ROR."""
    groups = {("A", True): 5, ("A", False): 20_000, ("B", True): 20, ("B", False): 980}
    rows = table(groups | {("", True): 100, ("", False): 4900})
    assert rows.ror_low["B"] > 2 and rows.status["B"] == "signal" and pd.isna(rows.explained_by["B"])
