"""`explained` tells a reviewer to look away, and a score stands for every pair."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pvsignal
from tests.designs import UNADJUSTED, as_frame, counted_reports, random_design
from tests.table.explained_counts import unearned


def test_the_named_drugs_are_on_half_of_the_excess_cases():
    explained = 0
    for seed in range(12):
        frame = as_frame(*random_design(seed, 4000, 30, 8))
        pairs = pvsignal.fit(frame, "E", UNADJUSTED, all_drugs=True)
        explained += (pairs["status"] == "explained").sum()
        assert unearned(frame, pairs) == []
    assert explained > 20


def test_cases_that_the_model_expects_but_that_did_not_occur_explain_nothing():
    # With A, B's reports should have 12 cases. They have 1, and B's other 11 cases come without A.
    cases = {("A", True): 200, ("A B", True): 1, ("B", True): 11, ("", True): 200}
    others = {("A", False): 1800, ("A B", False): 119, ("B", False): 369, ("", False): 40_000}
    frame = counted_reports(cases | others)
    row = pvsignal.fit(frame, "E", UNADJUSTED, drug="B").iloc[0]
    assert row["ror_low"] > 1 and row["expected_adjusted"] > row["cases"]
    assert row["status"] == "weak" and "partly explained" in row["note"] and pd.isna(row["explained_by"])


def test_a_drug_without_a_case_gets_no_odds_ratio_above_1():
    frame = counted_reports({("A", True): 50, ("A", False): 50, ("B", False): 30, ("", True): 3, ("", False): 20_000})
    row, found = pvsignal.fit(frame, "E", UNADJUSTED, drug="B").iloc[0], pvsignal.explain(frame, "E", "B")
    assert row["cases"] == 0 and pd.isna(row["odds_ratio"]) and pd.isna(row["ror"])
    assert found["odds_ratio"] is None and found["ror"] is None


def test_explain_says_when_the_comparison_group_shares_the_effect():
    groups = {("new", True): 40, ("old", True): 400, ("", True): 100}
    frame = counted_reports(groups | {("new", False): 460, ("old", False): 4600, ("", False): 10_000})
    (shared,) = pvsignal.explain(frame, "E", "new", UNADJUSTED)["sharing_the_effect"]
    assert (shared["drug"], shared["share"]) == ("old", pytest.approx(0.8))


@pytest.mark.parametrize("own", [{("new", True): 10, ("new old", True): 30}, {("new", True): 2, ("new", False): 20}])
def test_no_effect_is_shared_by_a_drug_that_is_on_its_cases_or_with_too_few_cases(own):
    others = {("old", True): 400, ("", True): 100, ("new", False): 460, ("old", False): 4600, ("", False): 10_000}
    found = pvsignal.explain(counted_reports(others | own), "E", "new", UNADJUSTED)
    assert found["table"]["cases"] > found["expected"] and found["sharing_the_effect"] == []


def test_the_adjusted_score_is_ic025_with_the_models_expectation():
    cases = {("A", True): 100, ("A B", True): 20, ("B", True): 2, ("", True): 200}
    frame = counted_reports(cases | {("A", False): 900, ("A B", False): 180, ("B", False): 198, ("", False): 19_800})
    rows = pvsignal.fit(frame, "E", UNADJUSTED, drug=["A", "B"]).set_index("drug")
    assert rows["expected_adjusted"].to_dict() == pytest.approx({"A": 12, "B": 22}, rel=1e-4)
    bound = np.log2(stats.gamma.ppf(0.025, 22.5) / 22.5)
    assert rows.loc["B", "ic025_adjusted"] == pytest.approx(bound, abs=0.06) and rows.loc["B", "ic025"] > 0
