"""A scan's folder as the input of ``cases``, ``explain`` and ``assess``; and asking for several events, or none."""

import io
import json

import pandas as pd
import pytest

import pvsignal
from pvsignal import InputError, Settings
from tests.assessment.drawn import KEPT, as_reported, patients
from tests.cli.running import SAMPLE, invoke

PAIR = ("--event", "E", "--drug", "Alpha")
OPTIONS = ("--drug-map", "map.csv", "--where", "sex=F", "--same-patient", "same.csv", "--as-of", "2020-12-31")


@pytest.fixture
def scanned(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    as_reported(patients(size=1500)).to_csv("reports.csv", index=False)
    (tmp_path / "map.csv").write_text("drug,ingredient\nA,Alpha\n")
    (tmp_path / "same.csv").write_text("report_id,matched_id,same\nr0001,r0002,yes\n")
    assert invoke("scan", "reports.csv", "-o", "deep/results", *OPTIONS).exit_code == 0
    return tmp_path / "deep" / "results"


@pytest.mark.parametrize("command", ["cases", "explain"])
def test_the_folder_stands_for_its_inputs_and_settings_from_anywhere(scanned, command, monkeypatch):
    direct = invoke(command, "reports.csv", *OPTIONS, *PAIR).stdout
    narrowed = invoke(command, "reports.csv", *OPTIONS, *PAIR, "--where", "age=65..", "--duplicates", "keep").stdout
    monkeypatch.chdir(scanned)
    assert invoke(command, ".", *PAIR).stdout == direct != narrowed
    typed = invoke(command, ".", *PAIR, "--where", "age=65..", "--duplicates", "keep")
    assert typed.stdout == narrowed and "The scan had another --where, --duplicates" in typed.stderr


def test_an_assessment_has_the_scans_figures_and_decisions(scanned):
    pvsignal.decide(scanned, "E", "Alpha", "validated", note="Worth a look", by="team")
    pvsignal.decide(scanned, "X", "Alpha", "refuted", by="team")
    found = json.loads(invoke("assess", scanned, *PAIR, "--among", "B", "--format", "json").stdout)
    signal = pvsignal.open_scan(scanned).signals.query("event == 'E' and drug == 'Alpha'").iloc[0]
    assert (found["estimate"]["odds_ratio"], found["scan"]["q_value"]) == (signal.odds_ratio, signal.q_value)
    assert [row["note"] for row in found["decisions"]] == ["Worth a look"] and found["comparators"] == ["B"]
    assert found == pvsignal.assess(scanned, "E", "Alpha", among="B")


@pytest.mark.parametrize(
    ("name", "line"), [("reports.csv", "z,A,E\n"), ("map.csv", "B,Beta\n"), ("same.csv", "r0003,r0004,yes\n")]
)
def test_a_file_that_has_changed_since_the_scan_is_refused(scanned, tmp_path, name, line):
    with open(tmp_path / name, "a") as file:
        file.write(line)
    with pytest.raises(InputError, match=f"not what the scan of 2020-12-31 read: .*{name}"):
        pvsignal.cases(scanned, "E", "Alpha")


def test_reports_that_have_moved_are_named_after_the_folder(scanned, tmp_path):
    before = pvsignal.cases(scanned, "E", "Alpha")
    (tmp_path / "reports.csv").rename("moved.csv")
    with pytest.raises(InputError, match="Name them after the folder"):
        pvsignal.cases(scanned, "E", "Alpha")
    assert pvsignal.cases([scanned, "moved.csv"], "E", "Alpha").equals(before)


@pytest.mark.parametrize("target", ["reports.csv", "same.csv", "deep/results/signals.csv"])
def test_no_file_of_the_scan_is_overwritten(scanned, target):
    assert "would overwrite" in invoke("cases", scanned, *PAIR, "-o", target).stderr


@pytest.mark.parametrize("command", ["drugs", "events"])
def test_the_names_are_counted_as_the_scan_counted_them(scanned, command):
    listed = invoke(command, scanned, "--format", "csv")
    counts = dict(pd.read_csv(io.StringIO(listed.stdout)).values.tolist())
    [row] = pvsignal.open_scan(scanned).pairs.query("event == 'E' and drug == 'Alpha'").itertuples()
    assert counts["Alpha"] == row.drug_reports if command == "drugs" else counts["E"] == row.event_reports
    assert "The scan had another" not in listed.stderr
    assert (
        getattr(pvsignal, command)(scanned).values.tolist() == pd.read_csv(io.StringIO(listed.stdout)).values.tolist()
    )


def test_another_command_says_that_it_needs_the_reports(scanned):
    assert "is a scan's folder" in invoke("fit", scanned, "--event", "E").stderr


def test_several_events_or_none(tmp_path):
    frame = patients(size=1500).drop(columns="companion")
    frame = pd.concat([frame, frame[frame.event == "E2"].assign(event="E")])
    frame.to_csv(tmp_path / "reports.csv", index=False)
    own = frame[frame.drug == "A"]
    for events, expected in ((["E", "E2"], own[own.event == "E"]), ([], own)):
        words = [word for event in events for word in ("--event", event)]
        listed = pd.read_csv(io.StringIO(invoke("cases", tmp_path / "reports.csv", "--drug", "A", *words).stdout))
        assert sorted(listed.report_id) == sorted(set(expected.report_id))
    summary = pvsignal.case_summary(frame, ["E", "E2"], "A", KEPT)
    assert {row["level"]: row["cases"] for row in summary["terms"]} == {e: (own.event == e).sum() for e in ("E", "E2")}
    assert (summary["event"], summary["cases"], summary["events"]) == ("E or E2", (own.event == "E").sum(), [])
    assert "A with any event" in invoke("cases", tmp_path / "reports.csv", "--drug", "A", "--format", "table").stdout


def test_a_pooled_topic_stands_for_its_terms_with_the_scans_own_odds_ratio(tmp_path):
    topics = pvsignal.scan(SAMPLE, tmp_path).topics
    topic = topics[topics.pooled].iloc[0]
    for source in (tmp_path, SAMPLE):
        found = pvsignal.explain(source, drug=topic.drug, topic=topic.topic.lower())
        assert (found["event"], found["table"]["cases"]) == (f"{topic.topic} (topic)", topic.cases)
        assert found["odds_ratio"] == pytest.approx(topic.odds_ratio)


def test_pooled_terms_that_were_treated_raise_the_doubt():
    frame = patients(size=1500)
    frame["indications"] = frame.drug.map({"A": "E2"}).fillna("Cough")
    assert "indication" in pvsignal.explain(frame.drop(columns="companion"), ["E", "E2"], "A", Settings())["doubts"]


def test_the_queue_has_the_larger_p_of_the_two_tests_of_onset(tmp_path):
    reports = pvsignal.read_reports(as_reported(patients()))
    pvsignal.scan(reports, tmp_path)
    onset = pvsignal.assess([tmp_path, reports], "E", "A")["onset"]
    larger = max(onset[name]["p_value"] for name in ("drug_others", "event_others"))
    assert pvsignal.review_queue(tmp_path, event="E", drug="A").onset_p[0] == pytest.approx(larger, rel=1e-9, abs=0)
    assert "unusual onset" in invoke("review", tmp_path, "--format", "table", COLUMNS="200").stdout
