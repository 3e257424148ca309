import numpy as np
import pandas as pd
import pytest

from pvsignal import InputError, Settings, fit, timeline
from tests.designs import as_frame, random_design


@pytest.fixture(scope="module")
def frame():
    rng, (x, y) = np.random.default_rng(1), random_design(1, 6000, rate=-2.0)
    received = np.datetime64("2020-01-01") + rng.integers(0, 700, len(y))
    sex, age = rng.choice(["F", "M"], len(y)), rng.uniform(0, 4, len(y)).round(2)
    return as_frame(x, y, sex=sex, age=age, received=received, serial=np.arange(len(y)))


@pytest.mark.parametrize(
    ("settings", "query"),
    [
        ({"where": {"sex": "f"}}, "sex == 'F'"),
        ({"where": {"year": 2021, "Sex": ["F", "M"]}}, "received >= '2021-01-01'"),
        ({"where": {"age": 0}}, "age < 1"),
        ({"where": {"age": "1..2"}}, "1 <= age < 3"),
        ({"where": {"age": ["..0", "3.."]}}, "age < 1 or age >= 3"),
        ({"where": {"serial": "100..4000"}}, "100 <= serial <= 4000"),
        ({"where": {"age": "0..1.5", "sex": "!=M"}}, "age <= 1.5 and sex == 'F'"),
        ({"as_of": "2020-12-31"}, "received <= '2020-12-31'"),
    ],
)
def test_a_subgroup_is_fitted_as_if_there_were_no_other_reports(frame, settings, query):
    rows = fit(frame, "E", Settings(**settings), all_drugs=True)
    assert (rows.status == "signal").any()
    pd.testing.assert_frame_equal(rows, fit(frame.query(query), "E", all_drugs=True))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"where": {"sex": "W"}}, "No report has sex = .W.. Its commonest values are"),
        ({"where": {"age": "65+"}}, "runs from 0 to 4. Give completed years, or a range"),
        ({"where": {"serial": 5, "year": 2020, "sex": "F", "age": 3}}, "No report meets all the conditions"),
        ({"where": "sex=F"}, "expected a mapping"),
        ({"as_of": "2000-01-01"}, "received by 2000-01-01. The first came on 2020-01-01"),
        ({"adjust": None}, "expected columns"),
        ({"adjust": "country"}, "no column .country."),
        ({"adjust": "serial"}, "6,000 different values"),
        ({"as_of": "31/12/2020"}, "expected a date such as"),
        ({"method": "fast"}, "expected refined or plain"),
        ({"min_cases": 0}, "1 or more"),
    ],
)
def test_a_wrong_setting_is_named(frame, settings, message):
    with pytest.raises(InputError, match=message):
        fit(frame, "E", Settings(**settings))


def test_settings_must_be_settings(frame):
    with pytest.raises(InputError, match="settings is a dict"):
        fit(frame, "E", {"adjust": ["sex"]})


def test_a_timeline_of_a_subgroup_starts_with_the_subgroup(frame):
    rows = timeline(frame, "E", Settings(where={"year": 2021}), every="quarter")
    assert len(rows) and min(rows.as_of).year == 2021
