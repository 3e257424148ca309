import json

import numpy as np
import pytest

from pvsignal import NoEstimateError, Settings, explain, fit
from tests.designs import UNADJUSTED, as_frame, awkward_design, counted_reports, dense_fit, random_design

BYSTANDER = {
    **{("A", True): 100, ("A", False): 900, ("A B", True): 50, ("A B", False): 450},
    **{("B", True): 5, ("B", False): 500, ("", True): 100, ("", False): 10_000},
}


def test_a_bystander():
    frame = counted_reports(BYSTANDER)
    found = explain(frame, "e", "b", UNADJUSTED)
    assert (found["event"], found["drug"], found["status"], found["explained_by"]) == ("E", "B", "explained", "A")
    assert found["table"] == {"cases": 55, "drug_only": 950, "event_only": 200, "neither": 10_900}
    assert found["ror"] == pytest.approx(55 * 10_900 / (950 * 200))
    (step,) = found["steps"]
    assert step == {"kind": "co-reported", "name": "A", "odds_ratio": pytest.approx(1), "cases": 50, "reports": 500}
    assert found["with_those_drugs"] == {"cases": 50, "reports": 500}
    assert found["without_those_drugs"] == {"cases": 5, "reports": 505}
    assert found["delta_bic"] == pytest.approx(-np.log(len(frame)), abs=0.01)
    assert not found["unmasked"] and not found["similar_drugs"]
    cases = frame[(frame.events.str[0] == "E") & frame.drugs.map(lambda drugs: "B" in drugs)]
    assert sorted(found["case_ids"]) == sorted(map(str, cases.report_id))
    assert set(found["case_ids"][:5]) == set(map(str, cases.report_id[cases.drugs.map(len) == 1]))


def test_a_drug_that_another_hides_is_unmasked():
    groups = {("A", True): 2000, ("A", False): 2000, ("B", True): 40, ("B", False): 460}
    found = explain(counted_reports(groups | {("", True): 100, ("", False): 10_000}), "E", "B", UNADJUSTED)
    assert found["status"] == "signal" and found["unmasked"] and found["ror"] < 1
    assert [(step["kind"], step["name"]) for step in found["steps"]] == [("background", "A")]
    assert found["odds_ratio"] == pytest.approx(40 / 460 * 100, rel=1e-4)
    assert found["with_those_drugs"] is None


def test_twins_and_near_twins_are_named_from_either_side():
    groups = {("A B T", True): 30, ("A B T", False): 170, ("B", False): 4, ("", True): 50, ("", False): 5000}
    frame = counted_reports(groups)

    def value(*tables):
        return sum(n * np.log(n / sum(table)) for table in tables for n in table)

    margin = 2 * (value((30, 170), (50, 5004)) - value((30, 174), (50, 5000)))
    similar = [
        (one["drug"], one["same_reports"], one["delta_bic"])
        for one in explain(frame, "E", "A", UNADJUSTED)["similar_drugs"]
    ]
    assert similar == [("T", True, 0), ("B", False, pytest.approx(margin, abs=0.01))]
    similar = [(one["drug"], one["delta_bic"]) for one in explain(frame, "E", "B", UNADJUSTED)["similar_drugs"]]
    assert similar == [(drug, pytest.approx(-margin, abs=0.01)) for drug in "AT"]


@pytest.mark.parametrize("seed", range(4))
def test_every_step_and_margin_is_that_of_a_dense_refit(seed):
    x, y = random_design(seed, rate=-2.0)
    frame = as_frame(x, y)
    model = [
        int(drug[1:])
        for drug in fit(frame, "E", UNADJUSTED, all_drugs=True).query("status in ('signal', 'adjustment')").drug
    ]

    def refit(drugs):
        return dense_fit(np.column_stack([x[:, drugs], np.ones(len(y))]), y)

    checked = 0
    for drug in np.flatnonzero(x[y].any(axis=0) & x[~y].any(axis=0)):
        found, others = explain(frame, "E", f"d{drug:02d}", UNADJUSTED), [j for j in model if j != drug]
        beta, value, _ = refit([drug, *others])
        margin = 2 * (value - refit(others)[1]) * (beta[0] > 0) - np.log(len(y))
        assert found["delta_bic"] == pytest.approx(margin, abs=0.5, rel=0.02)
        assert found["steps"][-1]["odds_ratio"] == found["odds_ratio"]
        drugs = [drug]
        for step in found["steps"][:-1]:
            drugs.append(int(step["name"][1:]))
            assert np.log(step["odds_ratio"]) == pytest.approx(refit(drugs)[0][0], abs=1e-3)
            checked += 1
    assert checked > 3


@pytest.mark.parametrize(
    "settings", [{}, {"method": "plain"}, {"adjust": "sex", "weight_col": "w", "positive_only": True}]
)
@pytest.mark.parametrize("seed", range(4))
def test_any_drug_of_awkward_reports_has_an_explanation_in_strict_json(settings, seed):
    rng, (x, y) = np.random.default_rng(seed), awkward_design(seed)
    w = rng.choice([0, 1.5, 2], len(y))
    frame = as_frame(x, y, sex=rng.choice(["F", "M"], len(y)), w=w)
    w = w if "weight_col" in settings else np.ones(len(y))
    for drug in np.flatnonzero(x.any(axis=0)):
        found = explain(frame, "E", f"d{drug:02d}", Settings(**settings))
        json.dumps(found, allow_nan=False)
        assert found["table"]["cases"] == w @ (x[:, drug] & y)
        assert len(found["case_ids"]) == np.count_nonzero(w * x[:, drug] * y)
        assert found["odds_ratio"] or "no odds ratio" in found["note"]


def test_an_event_with_too_few_cases_has_no_explanation():
    with pytest.raises(NoEstimateError, match="E cannot be fitted: 2 cases"):
        explain(counted_reports({("A", True): 2, ("B", False): 50}), "E", "A")
