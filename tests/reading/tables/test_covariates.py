from datetime import date

import numpy as np
import pandas as pd
import pytest

from pvsignal import InputError, inspect, read_reports
from tests.reading.support import values

APRIL_3 = date(2021, 4, 3)


def table(**columns):
    size = len(next(iter(columns.values())))
    return pd.DataFrame({"id": range(size), "drug": "A", "event": "X", **columns})


@pytest.mark.parametrize(
    "text",
    [
        *("2021-04-03", "2021/4/3", "20210403", "20210403.0", "202104031530", "2021-04-03T23:10:00+09:00"),
        *("2021-04-03 10:00", "03APR2021", "03APR2021:10:00:00", "3-Apr-21", "April 3rd, 2021"),
        *(
            "Sat, 3 Apr 2021",
            "3. April 2021",
            "3 avr. 2021",
            "3 de abril de 2021",
            "2021年4月3日",
            "03.04.2021",
            "44289",
        ),
    ],
)
def test_spellings_of_a_date(text):
    assert values(table(received=[text, "", "NA"]), "received") == [APRIL_3, None, None]


@pytest.mark.parametrize(
    ("texts", "day"), [(["03/04/2021", "25/04/2021 9:30 PM"], APRIL_3), (["3/4/98", "4/25/98"], date(1998, 3, 4))]
)
def test_one_clear_date_settles_the_column(texts, day):
    assert values(table(date=texts), "received")[0] == day


def test_partial_dates_mean_their_last_day():
    texts = ["2020", "2020-02", "Feb 2021", "2021Q2", "04/2021"]
    assert list(map(str, values(table(received=texts), "received"))) == [
        "2020-12-31",
        "2020-02-29",
        "2021-02-28",
        "2021-06-30",
        "2021-04-30",
    ]


def test_a_time_zone_keeps_its_own_day():
    assert values(table(received=pd.to_datetime(["2021-04-03 00:30"]).tz_localize("Asia/Tokyo")), "received") == [
        APRIL_3
    ]


def test_ambiguous_dates_stop_only_those_who_use_them(tmp_path, caplog):
    frame = table(received=["03/04/2021", "05/06/2021"])
    reports = read_reports(frame)
    assert len(reports) == 2 and "`date_order" in caplog.text
    assert "received" in inspect(reports)["unusable"]
    for use in (
        lambda: reports.column("year"),
        lambda: reports.to_parquet(tmp_path / "a"),
        lambda: read_reports(frame, date_col="received"),
    ):
        with pytest.raises(InputError, match=r"'03/04/2021' could be 2021-04-03 or 2021-03-04.*`date_order"):
            use()
    assert values(frame, "received", date_order="dmy")[0] == APRIL_3
    assert values(frame, "received", date_order="mdy")[0] == date(2021, 3, 4)


@pytest.mark.parametrize(
    ("columns", "name", "message"),
    [
        ({"received": ["25/04/2021", "04/25/2021"]}, "received", "mixes day-first and month-first"),
        ({"received": ["21/04/19", "20/05/18"]}, "received", "ambiguous"),
        ({"received": ["soon", "later", "2021-01-01"]}, "received", "'later'"),
        ({"date": ["2021-01-01"], "report date": ["2021-01-02"]}, "received", "`date_col"),
        ({"weight": ["1,234", "2"]}, "weight", "decimals or thousands"),
        ({"id": [1, 1], "dose": [5, 10]}, "dose", "differs between the rows"),
        ({"tags": [["a"], ["b"]]}, "tags", "lists"),
        ({"age": [1], "site": ["x"]}, "country", "no column 'country'.*'age', 'site'"),
    ],
)
def test_a_column_that_would_need_a_guess(columns, name, message):
    reports = read_reports(table(**columns))
    with pytest.raises(InputError, match=message):
        reports.column(name)


def test_one_bad_date_is_missing_with_a_warning(caplog):
    frame = table(received=["2021-02-30", *["2021-04-03"] * 200])
    assert values(frame, "received")[:2] == [None, APRIL_3]
    assert "'2021-02-30'" in caplog.text
    with pytest.raises(InputError, match="2021-02-30"):
        values(frame, "received", strict=True)


@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("Age", ["71,5", "6 months", "unknown", "３４"], [71.5, 0.5, None, 34]),
        ("age", [40, 999, np.nan], [40, None, None]),
        ("age", ["18-44", "65+", "0"], ["18-44", "65+", "0"]),
        ("weight", ["1,5", "1.234,25", "."], [1.5, 1234.25, None]),
        ("weight", ["1,234.5", "2"], [1234.5, 2]),
        ("year", ["1990.0", "", "2001.0"], [1990, None, 2001]),
        ("zip", ["01234", "1234"], ["01234", "1234"]),
        ("serious", ["Yes", " yes", "Yes", "no"], ["Yes", "Yes", "Yes", "no"]),
        ("gender", ["female", "male"], ["female", "male"]),
        ("sex", ["female", "F", "M", "other"], ["F", "F", "M", "other"]),
    ],
)
def test_values(name, cells, expected):
    assert values(table(**{name: cells}), name.upper()) == expected


def test_age_with_a_column_of_units():
    assert values(table(age=[6, 30], age_unit=["MON", "Years"]), "age") == [0.5, 30]


def test_a_report_on_several_rows(caplog):
    frame = table(
        id=[1, 1, 2, 2], received=["2021-05-01", "2021-04-03", "", ""], site=["", "x", "y", "y"], age=[1, 1, 2, 3]
    )
    assert [values(frame, name) for name in ("received", "site", "age")] == [[APRIL_3, None], ["x", "y"], [1, None]]
    assert "'age'" in caplog.text
