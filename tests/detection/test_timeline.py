import io
import re
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

from pvsignal import InputError, Settings, fit, read_reports, timeline
from pvsignal.detection.timeline import period_ends
from tests.cli.running import SAMPLE
from tests.runs.support import BEFORE, invoke, simulated

VAERS = Path(__file__).parents[3] / "shared" / "data" / "native" / "vaers"


@pytest.fixture(scope="module")
def reports():
    """A year of reports with none from April to September, a few undated, and no woman's in the first months."""
    frame = simulated(BEFORE, "2020-12-20")
    frame = frame[~frame["received"].between(date(2020, 4, 1), date(2020, 9, 30))].copy()
    frame.loc[frame["received"] < date(2020, 2, 10), "sex"] = "M"
    frame.loc[frame.index[:40], "received"] = None
    return frame


@pytest.mark.parametrize(("months", "alias"), [(1, "ME"), (3, "QE"), (12, "YE")])
def test_period_ends_are_the_calendars(months, alias):
    expected = pd.date_range("1999-12-31", "2004-12-31", freq=alias).date.tolist()
    assert period_ends(date(1999, 12, 31), date(2004, 12, 1), months, None) == expected
    cut = period_ends(date(1999, 12, 31), date(2004, 12, 1), months, date(2001, 2, 14))
    assert cut == [end for end in expected if end < date(2001, 2, 14)] + [date(2001, 2, 14)]


@pytest.mark.parametrize("all_drugs", [False, True])
def test_each_period_is_a_fit_of_the_reports_received_by_then(reports, all_drugs):
    found = timeline(reports, ["cough", "Nausea"], every="quarter", all_drugs=all_drugs)
    assert found.columns[0] == "as_of" and found["as_of"].is_monotonic_increasing
    assert sorted(set(found["as_of"]))[-4:] == pd.date_range("2020", "2021", freq="QE").date.tolist()
    for end, rows in found.groupby("as_of"):
        then = reports[reports["received"].fillna(date.max) <= end].drop(columns="received")
        expected = fit(then, ["Cough", "Nausea"], all_drugs=all_drugs)
        pd.testing.assert_frame_equal(rows.drop(columns="as_of").reset_index(drop=True), expected, rtol=1e-6)


def test_as_of_ends_it_and_early_periods_may_be_empty(reports):
    found = timeline(reports, "Cough", Settings(as_of="2020-11-15", where={"sex": "F"}), every="month")
    assert found["as_of"].min() >= date(2020, 2, 29) and found["as_of"].max() == date(2020, 11, 15)


def test_undated_reports_are_mentioned_once(reports, caplog):
    with caplog.at_level("INFO", "pvsignal"):
        timeline(reports, "Cough", every="month")
    assert len([message for message in caplog.messages if "40" in message]) == 1


def test_an_event_without_signals_gives_the_columns(reports):
    found = timeline(reports, "Rare")
    assert found.empty and list(found) == ["as_of", *fit(reports, "Cough")]


def test_what_cannot_be_done_is_said(reports):
    with pytest.raises(InputError, match="`date_col"):
        timeline(reports.drop(columns="received"), "Cough")
    with pytest.raises(InputError, match="month, quarter, year"):
        timeline(reports, "Cough", every="week")
    with pytest.raises(InputError, match="Did you mean 'Cough'"):
        timeline(reports, "Cogh")


def test_the_command(reports, tmp_path):
    reports.to_parquet(tmp_path / "in.parquet")
    arguments = ["timeline", tmp_path / "in.parquet", "--event", "Cough", "--every", "year"]
    result = invoke(*arguments, "--plot", tmp_path / "plot.svg")
    assert result.exit_code == 0 and (tmp_path / "plot.svg").stat().st_size
    assert set(pd.read_csv(io.StringIO(result.stdout))["status"]) == {"signal"}
    assert "\n2020-12-31,Cough,Drug D,signal,1," in result.stdout
    drawn = invoke(*arguments, "--format", "table", env={"COLUMNS": "80"}).stdout
    assert any(line.startswith("Drug D") and "2020-12-31" in line for line in drawn.splitlines())


@pytest.mark.real_data
def test_rotavirus_vaccine_first_signals_in_february_1999():
    where = ("--where", "received=1997-01-01..", "--as-of", "1999-04-30")
    result = invoke("timeline", VAERS, "--event", "Intussusception", "--every", "month", *where)
    first = pd.read_csv(io.StringIO(result.stdout)).query("drug == 'RV'").iloc[0]
    assert (first["as_of"], first["cases"], first["drug_reports"]) == (
        "1999-02-28",
        3,
        51,
    )  # of 52 reports, two are one patient


@pytest.mark.parametrize("event", [None, ["Rhabdomyolysis", "Cough"]])
def test_a_drug_is_followed_from_its_first_report_with_the_rows_that_fit_gives(event):
    reports = read_reports(SAMPLE)
    rows = timeline(reports, event, every="year", drug="cerivastatin")
    assert [str(end) for end in rows.as_of.unique()] == ["1998-12-31", "1999-12-31", "2000-12-31"]
    assert set(rows.drug) == {"Cerivastatin"} and len(set(rows.status)) > 1
    for end, found in rows.groupby("as_of"):
        expected = fit(reports, event, Settings(as_of=end), drug="Cerivastatin")
        pd.testing.assert_frame_equal(
            found.drop(columns="as_of").reset_index(drop=True), expected.drop(columns="topic", errors="ignore")
        )


def test_a_drug_is_shown_by_its_events(tmp_path):
    line = ("timeline", SAMPLE, "--drug", "Cerivastatin", "--every", "year", "--format", "table")
    shown = invoke(*line, "--event", "Rhabdomyolysis", "--event", "Cough", "--plot", tmp_path / "t.svg").stdout
    assert re.search("^Rhabdomyolysis +1998-12-31", shown, re.M) and "Never a signal: Cough." in shown
    drawn = re.findall(r">([^<>]+)</text>", (tmp_path / "t.svg").read_text(encoding="utf-8"))
    assert {"Cerivastatin", "Event", "Rhabdomyolysis", "1998-12-31", "Cough", "never"} <= set(drawn)
    assert invoke(*line[:2]).exit_code == 2
