"""The list of duplicates, --duplicates merge and the reviewer's file, as a user meets them."""

import io
import logging

import pandas as pd
import pytest

import pvsignal
from pvsignal import InputError, Settings
from pvsignal.study.cohort.selection import select_reports
from tests.cli.running import invoke
from tests.reports.duplicates.test_search import BACKGROUND, DRUGS
from tests.test_real_data import SHARED, TABLES

KEEP = Settings(duplicates="keep")
PATIENT = {"drugs": ["Culprit", *DRUGS[200:208]], "events": ["Cataract", "e150"], "age": 61.0, "sex": "F"}
COPIES = [
    PATIENT | {"report_id": "x1", "received": pd.Timestamp("2021-01-05")},
    PATIENT | {"report_id": "x2", "received": pd.Timestamp("2021-02-05"), "age": None},
    PATIENT | {"report_id": "x3", "received": pd.Timestamp("2021-03-05"), "events": ["Cataract"]},
    PATIENT
    | {"report_id": "x4", "received": pd.Timestamp("2021-09-05"), "drugs": [*PATIENT["drugs"], "d9"], "sex": None},
]
TABLE = pd.concat([BACKGROUND, pd.DataFrame(COPIES)], ignore_index=True)
TABLE["events"] = [[*events, "Cataract"] if k < 20 else events for k, events in enumerate(TABLE.events)]


@pytest.fixture(scope="module")
def reports():
    return pvsignal.read_reports(TABLE)


@pytest.fixture
def path(reports, tmp_path):
    reports.to_parquet(tmp_path / "reports.parquet")
    return tmp_path / "reports.parquet"


def rulings(*rows):
    return pd.DataFrame(rows, columns=["report_id", "matched_id", "same"])


def test_the_list_says_why_reports_were_joined(reports):
    found = pvsignal.duplicates(reports).set_index("report_id")
    assert found.group.to_dict() == dict.fromkeys(["x4", "x1", "x2", "x3"], "x4")
    assert found.kept.tolist() == [True, False, False, False] and found.score.min() >= 7.5
    assert found.loc["x3", "shared_drugs"] == "; ".join(PATIENT["drugs"])
    assert found.loc["x3", ["matched_id", "shared_events", "shared_fields"]].tolist() == ["x4", "Cataract", "age 61"]
    assert found.loc["x3", "unshared_fields"] == "sex F; received 2021Q1"
    assert found.unshared_drugs.dropna().to_dict() == {"x4": "d9"}


def test_the_command_prints_the_same_and_can_be_narrowed(reports, path):
    done = invoke("duplicates", path, "--event", "cataract", "--drug", "culprit")
    assert "Reports with culprit and cataract: 4. Probable patients: 1." in done.stderr
    assert pd.read_csv(io.StringIO(done.stdout)).report_id.tolist() == pvsignal.duplicates(reports).report_id.tolist()
    assert "4 reports of one patient, who is counted under x4" in invoke("duplicates", path, "--format", "table").stdout
    assert "No reports look like" in invoke("duplicates", path, "--drug", "d0", "--format", "table").stdout


def test_duplicates_are_merged_unless_they_are_kept(reports, caplog):
    assert "Culprit" in pvsignal.fit(reports, "Cataract", KEEP).drug.tolist()
    with caplog.at_level(logging.INFO, "pvsignal"):
        assert "Culprit" not in pvsignal.fit(reports, "Cataract").drug.tolist()
    assert "Merged 3 of 3,004 reports" in caplog.text


def test_a_timeline_merges_in_every_period(reports):
    assert "Culprit" in pvsignal.timeline(reports, "Cataract", KEEP, every="year").drug.tolist()
    assert "Culprit" not in pvsignal.timeline(reports, "Cataract", every="year").drug.tolist()


def test_as_of_sees_no_later_report(reports):
    early = pvsignal.duplicates(reports, as_of="2021-06-30")
    pd.testing.assert_frame_equal(early, pvsignal.duplicates(TABLE[TABLE.received <= "2021-06-30"]))
    assert set(early.group) == {"x1"}


@pytest.mark.parametrize(
    "options",
    [{"as_of": "2021-06-30"}, {"where": {"received": "2021-01..2021-06"}}, {"weight_col": "weight_given"}],
    ids=str,
)
def test_a_patient_is_not_lost_with_their_fullest_report(options):
    reports = pvsignal.read_reports(TABLE.assign(weight_given=(TABLE.report_id != "x4").astype(int)))
    found = pvsignal.explain(reports, "Cataract", "Culprit", Settings(**options))
    assert found["case_ids"] == ["x1"] and found["table"]["cases"] == 1


def test_the_list_can_be_marked_and_given_back(reports, path, tmp_path, caplog):
    marked = pvsignal.duplicates(reports).assign(same=["", "yes", "", "No"])
    pd.concat([marked, rulings(("r7", "r8", "yes"), ("r9", "gone", "yes"))]).to_csv(tmp_path / "same.csv", index=False)
    done = invoke("duplicates", path, "--same-patient", tmp_path / "same.csv")
    found = pd.read_csv(io.StringIO(done.stdout)).set_index("report_id")
    assert sorted(found.index) == ["r7", "r8", "x1", "x2", "x4"] and found.score[["r7", "r8"]].isna().all()
    assert "not in the input: 'gone'" in done.stderr


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.DataFrame({"a": ["x1"], "b": ["x2"]}), "expected report_id, matched_id and same"),
        (rulings(("x1", "x2", "maybe")), "'maybe' of report 'x1'; expected yes, no"),
        (rulings(("x1", "", "yes")), "expected the ids of two reports"),
        (rulings(("x1", "x2", "yes"), ("x2", "x3", "yes"), ("x3", "x1", "no")), "'x1' and 'x3' are two patients"),
    ],
)
def test_a_faulty_file_is_refused(reports, table, message):
    with pytest.raises(InputError, match=message):
        pvsignal.fit(reports, "Cataract", Settings(same_patient=table))


def test_a_scan_is_redone_when_the_setting_or_the_file_changes(reports, tmp_path):
    def scan(settings):
        return pvsignal.scan(reports, tmp_path / "scan", settings, events=["Cataract"], jobs=1)

    file = tmp_path / "same.csv"
    overruled, sizes = Settings(same_patient=file), []
    for settings, alone in ((KEEP, []), (Settings(), []), (overruled, ["x1"]), (overruled, ["x1", "x2"])):
        rulings(*((each, "", "no") for each in alone)).to_csv(file, index=False)
        sizes.append(scan(settings).run["counts"]["reports"])
    assert sizes == [3004, 3001, 3002, 3003] and scan(overruled).unchanged


@pytest.mark.real_data
def test_known_answers_on_public_reports():
    found = pvsignal.duplicates(TABLES / "faers-multidrug.parquet", event="Cataract", drug="Ibudilast")
    assert found.group.nunique() == 1 and len(found) >= 4
    vaers = pvsignal.read_reports(SHARED / "data" / "native" / "vaers")
    merged = select_reports(vaers, Settings()).to_frame()
    assert len(merged) > 0.99 * len(vaers)
    assert sum("RV" in row.drugs and "Intussusception" in row.events for row in merged.itertuples()) >= 115


@pytest.mark.parametrize(
    ("serious", "fatal", "options", "kept"),
    [
        ([], [], {}, "x4"),
        (["x3"], [], {}, "x3"),
        (["x1", "x3"], [], {}, "x1"),
        (["x3", "x4"], ["x3"], {}, "x3"),
        (["x3", "x4"], ["x3", "x4"], {"where": {"received": "2021-01..2021-06"}}, "x3"),
    ],
)
def test_the_gravest_report_stands_for_the_patient(serious, fatal, options, kept):
    table = TABLE.assign(serious=TABLE.report_id.isin(serious), fatal=TABLE.report_id.isin(fatal))
    assert pvsignal.explain(table, "Cataract", "Culprit", Settings(**options))["case_ids"] == [kept]
    if not options:
        listing = pvsignal.duplicates(table, drug="Culprit")
        assert set(listing.group) == set(listing.report_id[listing.kept]) == {kept} and len(listing) == len(COPIES)
