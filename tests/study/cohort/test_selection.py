"""Which reports --where, --among and --as-of keep, and what the heading says of them."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from pvsignal import InputError, Settings, fit, read_reports, timeline
from pvsignal.render.words import scope
from pvsignal.study.cohort.selection import select_reports
from tests.designs import as_frame, random_design


@pytest.fixture(scope="module")
def frame():
    rng, (x, y) = np.random.default_rng(1), random_design(1, 3000, rate=-2.0)
    received = pd.Series(np.datetime64("2020-01-01") + rng.integers(0, 700, len(y)))
    months = rng.integers(0, 60, len(y))
    columns = {
        "months": months,
        "age": np.where(rng.random(len(y)) < 0.1, np.nan, months / 12),
        "sex": rng.choice(["F", "M", None], len(y)),
        "band": rng.choice(["<1", "1..2", ">=3"], len(y)),
        "quarter": received.dt.to_period("Q").astype(str).to_numpy(),
    }
    return as_frame(x, y, received=received.to_numpy(), **columns)


@pytest.fixture(scope="module")
def reports(frame):
    return read_reports(frame)


AGED = "age == age and "


@pytest.mark.parametrize(
    ("where", "query", "heading"),
    [
        ({"age": "0..0.5"}, "age <= 0.5", "with age 0 to 0.5 years"),
        ({"age": ".5..2"}, "0.5 <= age < 3", "with age 0.5 to under 3 years"),
        ({"age": 0.5}, "age == 0.5", "with age = 0.5 years"),
        ({"age": 0}, "age < 1", "with age 0 to under 1 year"),
        ({"age": range(1, 3)}, "1 <= age < 3", "with age 1 to under 3 years"),
        ({"age": "2..6m"}, AGED + "2 <= months <= 6", "with age 2 to under 7 months"),
        ({"age": "7 months..1"}, AGED + "7 <= months < 24", "with age 7 months to under 2 years"),
        ({"age": "..8w"}, AGED + "months <= 2", "with age under 9 weeks"),
        ({"age": ">2"}, "age >= 3", "with age 3 years or more"),
        ({"age": ">0.5"}, "age > 0.5", "with age over 0.5 years"),
        ({"age": ["<=3", ">=1"]}, "1 <= age < 4", "with age 1 year or more and under 4 years"),
        ({"age": "!=1..2"}, "not 1 <= age < 3", "with age other than 1 to under 3 years (or not given)"),
        ({"sex": ["f", "M"]}, "sex == sex", "with sex = M or f"),
        ({"sex": "!=F"}, "sex != 'F'", "with sex other than F (or not given)"),
        ({"sex": ["!=F", "!="]}, "sex == 'M'", "with sex other than F"),
        ({"sex": "!="}, "sex == sex", "with sex given"),
        ({"months": "<7"}, "months < 7", "with months under 7"),
        ({"months": ["3..9", "!=5"]}, "3 <= months <= 9 and months != 5", "with months 3 to 9 and other than 5"),
        ({"year": ">2020"}, "received >= '2021'", "with year over 2020"),
        ({"band": "<1"}, "band == '<1'", "with band under 1"),
        ({"band": ["!=>=3", "1..2"]}, "band == '1..2'", "with band 1 to 2 and other than >=3"),
        ({"quarter": "2020Q3..2021q1"}, "'2020-07' <= received < '2021-04'", "from 2020-07-01 to 2021-03-31"),
        ({"received": "2020-02"}, "'2020-02' <= received < '2020-03'", "received from 2020-02-01 to 2020-02-29"),
        ({"received": "..2020-03-15"}, "received <= '2020-03-15'", "received up to 2020-03-15"),
        ({"received": ">2020"}, "received >= '2021'", "received after 2020-12-31"),
        ({"received": "<2021-02-03"}, "received < '2021-02-03'", "received before 2021-02-03"),
        ({"received": pd.Timestamp("2020-05-05")}, "'2020-05-04' < received < '2020-05-06'", "received on 2020-05-05"),
    ],
)
def test_the_reports_kept_are_those_that_the_heading_names(frame, reports, where, query, heading):
    settings, expected = Settings(where=where), frame.query(query)
    assert 0 < len(expected) < len(frame)
    assert select_reports(reports, settings).ids.equals(read_reports(expected).ids)
    assert scope(settings).endswith(f" {heading}")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"where": {"sex": "!=W"}}, "No report has sex = 'W'. Its commonest"),
        ({"where": {"sex": ">F"}}, "No report has sex > 'F'"),
        ({"where": {"age": "3..1"}}, "It runs from 0 to 4.9"),
        ({"where": {"age": "0..6 moons"}}, "or 2..6m"),
        ({"where": {"age": ["<1", ">3"]}}, "Comparisons must all hold"),
        ({"where": {"received": "01/02/2020.."}}, "Give dates such as 2020-01-01"),
        ({"where": {"received": "2020-02-30.."}}, "Give dates such as"),
        ({"among": "E"}, "'E' is an event"),
        ({"among": [3]}, "expected drugs"),
    ],
)
def test_what_selects_nothing_is_refused(reports, settings, message):
    with pytest.raises(InputError, match=message):
        select_reports(reports, Settings(**settings))


@pytest.mark.parametrize(
    ("where", "remedy"),
    [
        ({"age": (18, 44)}, "{'age': '18..44'}"),
        ({"age": [18, 44]}, "{'age': '18..44'}"),
        ({"received": (date(2020, 1, 1), date(2020, 6, 30))}, "'2020-01-01..2020-06-30'"),
        ({"year": (2020, 2021)}, None),
        ({"year": [2010, 2020]}, None),
        ({"sex": ("F", "M")}, None),
    ],
)
def test_two_values_that_look_like_a_range_get_one_warning(caplog, where, remedy):
    assert Settings(where=Settings(where=where).where).where.keys() == where.keys()
    assert [remedy in message for message in caplog.messages] == ([True] if remedy else [])


def test_among_fits_as_if_there_were_no_other_reports(frame, reports):
    drugs = reports.drugs.names[:4]
    kept = reports.to_frame().loc[lambda rows: ~rows.drugs.map(set(drugs).isdisjoint)]
    rows = fit(reports, "E", Settings(among=[name.lower() for name in drugs]), all_drugs=True)
    assert len(rows) and len(kept) < len(frame)
    pd.testing.assert_frame_equal(rows, fit(kept, "E", all_drugs=True))
    assert scope(Settings(among=["B", "A"], where={"sex": "F"})) == " of A or B with sex = F"


@pytest.mark.parametrize(
    ("every", "columns"),
    [
        ("year", {"year": "%Y"}),
        ("year", {"quarter": "%YQ%q"}),
        ("quarter", {"Year": "%Y", "Quarter": "Q%q"}),
        ("quarter", {"month": "%Y-%m"}),
        ("quarter", {"year": "%Y", "month": "%m"}),
    ],
)
def test_a_timeline_needs_dates_no_finer_than_its_periods(frame, every, columns):
    days = frame.received.dt.to_period("D")
    coarse = frame.drop(columns=["received", "quarter"]).assign(**{k: days.dt.strftime(v) for k, v in columns.items()})
    pd.testing.assert_frame_equal(timeline(coarse, "E", every=every), timeline(frame, "E", every=every))


def test_years_alone_cannot_be_cut_finer(frame):
    yearly = frame.drop(columns=["received", "quarter"]).assign(year=frame.received.dt.year)
    with pytest.raises(InputError, match=r"give only the year .* Add `every='year'`"):
        timeline(yearly, "E")
    with pytest.raises(InputError, match="Give the last day of a year"):
        fit(yearly, "E", Settings(as_of="2020-06-30"))
