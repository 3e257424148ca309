"""Each figure of an assessment, against pandas, scipy, or the command that gives it alone."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import pvsignal
from pvsignal import Settings
from pvsignal.assessment.features import key_features, unusual_lots
from pvsignal.assessment.traits import Trait
from pvsignal.assessment.weibull import weibull
from pvsignal.render.formats import to_json
from tests.assessment.drawn import KEPT, as_reported, patients
from tests.cli.running import ROOT

FIGURES = ["cases", "drug_reports", "odds_ratio", "ci_low", "ci_high"]


@pytest.fixture(scope="module")
def frame():
    return patients()


@pytest.fixture(scope="module")
def reports(frame):
    return pvsignal.read_reports(as_reported(frame))


@pytest.fixture(scope="module")
def found(reports):
    return pvsignal.assess(reports, "E", "A", KEPT, among="B")


@pytest.fixture(scope="module")
def sides(frame):
    own = frame[(frame.drug == "A") | (frame.companion == "A")]
    return own[own.event == "E"], own[own.event != "E"]


def same_figures(row, source, settings=KEPT, event="E"):
    alone = pvsignal.fit(source, event, settings, drug="A").iloc[0]
    return [row[name] for name in FIGURES] == pytest.approx(list(alone[FIGURES]))


def test_it_is_plain_json(found):
    assert json.loads(to_json(found)) == found


def test_each_analysis_is_the_fit_of_those_reports(found, frame, reports):
    rows = {row["analysis"]: row for row in found["analyses"]}
    prompt = as_reported(frame[(frame.received - frame.event_date).dt.days <= 365])
    assert same_figures(rows["adjusted"], reports) and same_figures(rows["duplicates merged"], reports, Settings())
    assert same_figures(rows["suspect drugs only"], pvsignal.read_reports(as_reported(frame), roles="suspect"))
    assert same_figures(rows["serious only"], reports, replace(KEPT, where={"serious": "yes"}))
    assert same_figures(rows["without late reports"], prompt) and same_figures(rows["known to be prompt"], prompt)
    assert same_figures(rows["among comparators"], reports, replace(KEPT, among=["A", "B"]))
    assert rows["without the burst"]["note"].startswith("the cases are not far more bunched than")
    assert rows["crude"]["odds_ratio"] == found["estimate"]["ror"]


def test_a_burst_is_left_out_for_every_drug(frame):
    frame = frame.copy()
    bunched = frame[(frame.drug == "A") & (frame.event == "E")].index[:-30]
    frame.loc[bunched, "received"] = pd.Timestamp("2020-05-15")
    reports = pvsignal.read_reports(as_reported(frame))
    found = pvsignal.assess(reports, "E", "A", KEPT)
    (row,) = (row for row in found["analyses"] if row["analysis"] == "without the burst")
    assert same_figures(row, reports, replace(KEPT, where={"received": "!=2020-05"}))


def test_subgroups_are_those_of_fit(found, reports):
    rows = pvsignal.fit(reports, "E", KEPT, drug="A", by="sex")
    assert [row["odds_ratio"] for row in found["subgroups"]["sex"]] == list(rows.odds_ratio)
    assert found["subgroups"]["sex"][0]["heterogeneity_p"] < 0.05 < found["subgroups"]["age"][0]["heterogeneity_p"]


def test_the_features_are_the_planted_ones_with_vigipoints_contrast(found, sides):
    cases, others = sides
    features = {(row["feature"], row["level"]): row for row in found["features"]}
    assert {("serious", "yes"), ("sex", "F"), ("onset_days", "8–14 days")} <= set(features)
    assert not {name for name, _ in features} & {"age", "year", "dechallenge"}
    a, c = ((side.serious == "yes").sum() for side in sides)
    k = len(cases) / 100
    posterior = stats.gamma(a + k, scale=1 / ((len(cases) - a) * c / (len(others) - c) + k))
    expected = np.log2([posterior.mean(), *posterior.interval(0.99)])
    assert [features["serious", "yes"][name] for name in ("contrast", "low", "high")] == pytest.approx(expected)


def test_a_feature_that_nearly_all_reports_have_sets_nothing_apart():
    assert key_features({"country": Trait([{"level": "US", "cases": 12, "others": 980}], 12, 1000)}) == []


def test_lots_and_dechallenges_are_the_drugs_own(found, sides):
    cases, others = (side.assign(lot=side.lot.where(side.drug == "A", "other")) for side in sides)
    lot = found["lots"]["standing_out"][0]
    cells = [[(side.lot == "L0").sum(), (side.lot != "L0").sum()] for side in (cases, others)]
    assert lot["level"] == "L0" and lot["p_value"] == pytest.approx(21 * stats.fisher_exact(cells, "greater").pvalue)
    counts = cases[cases.drug == "A"].dechallenge.value_counts()
    assert {row["level"]: row["cases"] for row in found["dechallenge"]["levels"]} == counts.to_dict()
    assert found["dechallenge"]["of_cases"] == counts.sum() and found["rechallenge"] is None


def test_lots_seldom_stand_out_by_chance():
    rng = np.random.default_rng(0)
    alarms = 0
    for _ in range(100):
        levels = [{"level": "", "cases": int(n), "others": 20 - int(n)} for n in rng.binomial(20, 0.1, 20)]
        cases = sum(level["cases"] for level in levels)
        alarms += bool(unusual_lots(Trait(levels, cases, 400 - cases))["standing_out"])
    assert alarms <= 5


def test_onset(found, frame, sides):
    cases, others = sides
    elsewhere = frame[frame.event == "E"].drop(cases.index)
    assert found["onset"]["cases"]["quartiles"] == list(cases.onset_days.quantile([0.25, 0.5, 0.75]))
    for name, side in (("drug_others", others), ("event_others", elsewhere)):
        one, other = (each.onset_days[each.onset_days <= 60] for each in (cases, side))
        z = stats.ks_2samp(one, other).statistic * np.sqrt(len(one) * len(other) / (len(one) + len(other)))
        assert found["onset"][name]["p_value"] == pytest.approx(stats.kstwobign.sf(z), rel=1e-6, abs=0)


@pytest.mark.parametrize(("shape", "scale"), [(0.35, 4), (1, 200), (4, 10)])
def test_the_weibull_fit_is_scipys_and_its_bounds_lie_on_the_profile(shape, scale):
    days = np.floor(scale * np.random.default_rng(0).weibull(shape, 80))
    ours = weibull(days)
    theirs = stats.weibull_min.fit(stats.CensoredData.interval_censored(days, days + 1), floc=0)
    assert (ours.shape, ours.scale) == pytest.approx(theirs[::2], rel=2e-3)

    def least_deviance(shape):
        def deviance(scale):
            return -2 * np.log(np.diff(stats.weibull_min.cdf([days, days + 1], shape, scale=scale), axis=0)).sum()

        return optimize.minimize_scalar(deviance, bounds=(0.7 * ours.scale, 1.5 * ours.scale)).fun

    rises = [least_deviance(bound) - least_deviance(ours.shape) for bound in (ours.low, ours.high)]
    assert rises == pytest.approx([stats.chi2.ppf(0.95, 1)] * 2, abs=0.01)


@pytest.mark.parametrize("days", [[1, 2, 3], [0] * 30, [4, 5] * 20])
def test_days_that_cannot_settle_a_shape_get_none(days):
    assert weibull(np.array(days, float)) is None


def test_the_course_is_the_timelines(found, reports):
    rows = pvsignal.timeline(reports, "E", replace(KEPT, as_of="2019-12-31"), every="month", drug="A")
    first = rows[rows.status == "signal"].iloc[0]
    assert [found["course"]["first_signal"][name] for name in ("as_of", "cases")] == [str(first.as_of), first.cases]
    step = found["course"]["steps"][2]
    assert same_figures(step, reports, replace(KEPT, as_of=step["as_of"]))


def test_a_mistyped_year_does_not_stretch_the_course(frame):
    frame = frame[:800].drop(columns="companion")
    frame.loc[0, "received"] = pd.Timestamp("2099-01-01")
    assert pvsignal.assess(frame, "E", "A")["course"]["steps"][-1]["as_of"] == str(frame.received[1:].max().date())


def test_companions_doubts_and_cases_are_counted_as_pandas_does(found, sides):
    cases, others = sides
    (companion,) = (row for row in found["companions"] if row["drug"] == "G")
    assert [companion["cases"], companion["others"]] == [(side.companion == "G").sum() for side in sides]
    doubts = {row["doubt"]: row for row in found["doubts"]}
    assert doubts["late"]["counts"]["cases"] == ((cases.received - cases.event_date).dt.days > 365).sum()
    assert doubts["not suspected"]["counts"]["others"] == (others.drug == "A").sum()
    assert (doubts["late"]["raised"], doubts["indication"]["raised"]) == (False, None)
    assert {row["report_id"]: row["narrative"] for row in found["cases"]} == dict(
        cases[["report_id", "narrative"]].values
    )


def test_several_events_are_fitted_as_a_group_would_be(frame, reports):
    grouped = pvsignal.read_reports(as_reported(frame), group={"Both": ["E", "E2"]})
    assert same_figures(pvsignal.assess(reports, ["E", "E2"], "A", KEPT)["estimate"], grouped, event="Both")


@pytest.mark.real_data
def test_rotavirus_vaccine_has_its_known_cases_and_only_its_own_lots():
    found = pvsignal.assess(ROOT.parent / "shared" / "data" / "native" / "vaers", "Intussusception", "RV5")
    cases = {row["report_id"]: row for row in found["cases"]}
    assert len(cases) == 24 and all(row["narrative"] for row in cases.values()) and cases["262993"]["lot"] is None
    assert {row["level"]: row["cases"] for row in found["recovered"]["levels"]}["yes"] == 17
    assert found["lots"]["of_cases"] == sum(row["lot"] is not None for row in cases.values())
