"""--adjust auto, on simulated infants whose age decides both their vaccines and their events."""

import logging

import numpy as np
import pandas as pd
import pytest
from scipy import special

import pvsignal
from pvsignal import Settings
from pvsignal.model.data.strata import FEWEST_REPORTS, choose_strata
from pvsignal.study.strata.confounders import confounders
from tests.designs import as_frame, compressed, dense_fit, indicators


def infants(seed, reports=20_000):
    """d00 is given in the first months, when E is common; d01 truly raises it. d02 goes with many other drugs."""
    rng = np.random.default_rng(seed)
    month = rng.integers(0, 12, reports)
    x = rng.random((reports, 12)) < np.where(rng.random(reports) < 0.2, 0.4, 0.05)[:, None]
    x[:, 0], x[:, 1] = rng.random(reports) < np.where(month < 4, 0.7, 0.1), rng.random(reports) < 0.1
    y = rng.random(reports) < special.expit(-4.5 + 2 * (month < 4) + x[:, 1])
    return as_frame(x, y, age=month / 12, sex=rng.choice(["F", "M"], reports), site=rng.integers(0, 3, reports))


def signals(frame, **settings):
    return set(pvsignal.fit(frame, "E", Settings(**settings))["drug"])


@pytest.mark.parametrize("seed", range(3))
def test_it_clears_a_vaccine_that_one_band_for_all_infants_blames(seed):
    frame = infants(seed)
    assert signals(frame, adjust="none") == signals(frame, adjust="none,age") == {"d00", "d01"}
    assert signals(frame) == signals(frame, adjust="site") == {"d01"}
    assert signals(frame, adjust="none,age", age_bands=[0.3]) == {"d01"}


def test_it_says_what_it_used_and_names_the_confounder(caplog):
    with caplog.at_level(logging.INFO, "pvsignal"):
        row = pvsignal.fit(infants(0), "E", Settings(adjust="auto"), drug="d00").iloc[0]
    assert "Allowing for age, sex and number of drugs, in " in caplog.text
    assert (row["status"], row["explained_by"]) == ("explained", "age")


def test_the_order_of_the_reports_does_not_matter():
    frame, settings = infants(1, 6000), Settings(adjust="auto")
    tables = (pvsignal.fit(one, "E", settings, all_drugs=True) for one in (frame, frame.sample(frac=1, random_state=0)))
    pd.testing.assert_frame_equal(*tables)


def test_strata_part_where_the_drugs_differ_and_nowhere_else():
    rng = np.random.default_rng(0)
    levels = rng.integers(0, [20, 5], (8000, 2))
    x = rng.random((8000, 6)) < np.where(levels[:, :1] < 7, [0.5, 0.1] * 3, [0.1, 0.5] * 3)
    strata = choose_strata(*compressed(x), levels, None)
    assert np.array_equal(strata == strata[0], (levels[:, 0] < 7) == (levels[0, 0] < 7))
    x = rng.random((8000, 20)) < np.where(levels[:, :1] == np.arange(20), 0.9, 0.02)
    assert np.bincount(choose_strata(*compressed(x[:900]), levels[:900], None)).min() >= FEWEST_REPORTS


def test_its_odds_ratio_is_that_of_a_column_for_each_stratum():
    rng = np.random.default_rng(0)
    female = rng.random(4000) < 0.5
    first = rng.random(4000) < np.where(female, 0.7, 0.2)
    y = rng.random(4000) < special.expit(-3 + female + first)
    frame = as_frame(np.column_stack([first, ~first]), y, sex=np.where(female, "F", "M"))
    beta = dense_fit(np.column_stack([first, indicators(female[:, None], len(y))]), y)[0][0]
    assert pvsignal.fit(frame, "E", Settings(adjust="auto"))["odds_ratio"].item() == pytest.approx(np.exp(beta), 1e-4)


def one_age(seed, like_reports=0):
    """d00 is given only at three months, and has many cases. Only ``like_reports`` others are of that age."""
    rng = np.random.default_rng(seed)
    drug = np.r_[np.zeros(600, int), rng.integers(1, 8, 8000)]
    age = np.where(np.arange(len(drug)) < 600 + like_reports, 0.25, rng.integers(1, 90, len(drug)))
    y = rng.random(len(drug)) < np.where(drug == 0, 0.5 if like_reports else 0.08, 0.02)
    return as_frame(drug[:, None] == np.arange(8), y, age=age)


@pytest.mark.parametrize("seed", range(3))
def test_a_drug_without_like_reports_keeps_its_signal_and_says_what_it_cannot_be_told_from(seed):
    found = pvsignal.explain(one_age(seed), "E", "d00")
    assert found["status"] == "signal" and found["doubt_figures"] == {"confounded": {"allowed_for": ["age"]}}
    assert found["ci_low"] < 0.08 / 0.92 * 49 < found["ci_high"]


def test_a_few_like_reports_that_bear_the_signal_out_lift_the_doubt():
    assert pvsignal.fit(one_age(0, like_reports=50), "E").doubts.isna().tolist() == [True]


def test_a_protected_drug_keeps_half_of_its_comparison():
    rng = np.random.default_rng(0)
    level = rng.integers(0, 30, (9000, 1))
    x = np.column_stack([level[:, 0] == 12, rng.random((9000, 5)) < np.linspace(0.05, 0.9, 30)[level]])

    def kept(strata):
        return ((x[:, 0] - pd.Series(x[:, 0]).groupby(strata).transform("mean")) ** 2).mean() / x[:, 0].var()

    assert kept(choose_strata(*compressed(x), level, None)) == 0
    strata = choose_strata(*compressed(x), level, None, protected=np.array([0]))
    assert kept(strata) >= 0.5 and strata.max() >= 4


def test_a_weeks_new_reports_move_no_cut():
    frame = infants(0).assign(received=pd.Timestamp("2015-01-01") + pd.to_timedelta(np.arange(20_000) // 10, "D"))
    settings = Settings(duplicates="keep")
    strata = []
    for day in ("2020-04-10", "2020-06-20"):
        reports = pvsignal.read_reports(frame[frame.received <= day])
        strata.append(pd.Series(confounders(reports, settings, None).levels[:, 0], reports.ids.to_pylist()))
    assert strata[0].nunique() > 3 and strata[0].equals(strata[1][strata[0].index])


@pytest.mark.parametrize(
    ("column", "values", "words"),
    [("country", ["FR", "US"], "country"), ("report_type", ["study", "spontaneous"], "type of report")],
)
def test_where_a_report_came_from_is_allowed_for(column, values, words):
    rng = np.random.default_rng(0)
    first = rng.random(6000) < 0.3
    drug = np.where(rng.random(6000) < np.where(first, 0.5, 0.03), 0, rng.integers(1, 6, 6000))
    y = rng.random(6000) < np.where(first, 0.15, 0.01)
    frame = as_frame(drug[:, None] == np.arange(6), y, **{column: np.where(first, *values)})
    assert signals(frame, adjust="none") == {"d00"} and signals(frame) == set()
    assert pvsignal.fit(frame, "E", drug="d00").explained_by[0] == words


def test_auto_and_none_together_are_refused():
    assert Settings(adjust="Site").adjust == ("Site", "auto") and Settings(adjust="NONE,age").adjust == ("age", "none")
    with pytest.raises(pvsignal.InputError, match="both auto and none"):
        Settings(adjust="auto,none")
