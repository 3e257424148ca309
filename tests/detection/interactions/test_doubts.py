import numpy as np
import pandas as pd
import pytest

import pvsignal
from pvsignal import Settings
from tests.cli.running import invoke
from tests.detection.interactions.drawn import draw, exposures, pairs, reports


@pytest.fixture(scope="module")
def true():
    given, rng = exposures(0)
    case = draw(given, {"AB": 15}, rng)
    received = pd.Timestamp("2010-01-01") + pd.to_timedelta(rng.integers(3650, size=len(case)), "D")
    table = reports(given, case, received=received, serious=rng.choice(["yes", "no"], len(case)))
    return table, (given.A & given.B & case).to_numpy()


def said(table, path, *options):
    table.to_parquet(path / "reports.parquet")
    pair = "--event=E", "--drug=A", "--with-drug=B"
    done = invoke("explain", path / "reports.parquet", *pair, *options, "--format=table")
    return " ".join(done.stdout.split())


def test_a_true_pair_raises_no_doubt_and_its_cases_are_counted(true):
    table, cases = true
    (row,) = pvsignal.interactions(table).itertuples()
    assert row.doubts is pd.NA and row.fatal_cases is pd.NA
    assert (row.distinct_cases, row.serious_cases) == (cases.sum(), (table.serious[cases] == "yes").sum())


def test_cases_that_came_in_one_month_are_a_burst(true, tmp_path):
    table, cases = true
    table = table.assign(received=table.received.mask(cases, pd.Timestamp("2015-03-10")))
    assert "burst" in pvsignal.interactions(table).doubts[0]
    assert f"({cases.sum()}) of the {cases.sum()} cases were received in 2015-03" in said(table, tmp_path)


def test_an_event_that_the_pair_is_taken_for_is_an_indication(true):
    table, cases = true
    table = table.assign(indications=[["E"] if one else ["Pain"] for one in cases])
    assert list(pvsignal.interactions(table).doubts) == ["indication"]


def test_a_patient_reported_many_times_makes_a_pair_that_is_doubted_and_goes_when_merged(tmp_path):
    given, rng = exposures(1)
    given.loc[given.A & (rng.random(len(given)) < 0.9), "B"] = False
    table = reports(given, draw(given, {}, rng), age=rng.integers(18, 90, len(given)))
    copy = {"drugs": ["A", "B"], "events": ["E", "Rare 1", "Rare 2", "Rare 3"], "age": 47}
    table = pd.concat([table, pd.DataFrame([copy] * 12)]).assign(report_id=np.arange(len(table) + 12))
    found = pvsignal.interactions(table, "E", Settings(duplicates="keep"))
    assert pairs(found) == {"AB"} and list(found.doubts) == ["duplicates"]
    assert found.distinct_cases[0] == found.cases[0] - 11
    assert f"Its {found.cases[0]} cases are probably" in said(table, tmp_path, "--duplicates", "keep")
    assert pvsignal.interactions(table, "E").empty
