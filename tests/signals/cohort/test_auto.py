"""--adjust auto, on simulated infants whose age decides both their vaccines and their events."""

import logging

import numpy as np
import pandas as pd
import pytest
from scipy import special

import pvsignal
from pvsignal import Settings
from pvsignal.model.data.strata import FEWEST_REPORTS, choose_strata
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
