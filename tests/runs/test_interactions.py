import pickle

import numpy as np
import pandas as pd
import pytest

import pvsignal
from pvsignal import InputError, Settings
from pvsignal.detection.interactions.detector import DetectorWithInteractions, InteractionDetector
from pvsignal.runs.work import parts
from tests.detection.interactions.drawn import draw, exposures, reports
from tests.runs.support import invoke, listed

AB, FG = "A + B (interaction)", "F + G (interaction)"
FIRST_YEAR = Settings(as_of="2020-12-31")


@pytest.fixture(scope="module")
def table():
    """A and B interact throughout. F and G do, and are given together, only in the second year."""
    given, rng = exposures(0, 8000)
    late = np.arange(8000) >= 4000
    given.loc[~late & given.F, "G"] = False
    case = draw(given, {"AB": 15, "FG": 15, "D": 3}, rng)
    fatal = np.where(late & case & given.A & given.B, "yes", "no")
    return reports(given, case, received=np.where(late, "2021-06-01", "2020-06-01"), fatal=fatal)


def scanned(table, folder, settings=None, **options):
    return pvsignal.scan(table, folder, settings, jobs=1, **{"interactions": True} | options)


def theirs(frame):
    return frame[frame.drug.str.endswith("(interaction)")].set_index("drug")


def test_a_scan_keeps_the_commands_table_and_leaves_its_own_as_they_were(table, tmp_path):
    found, plain = scanned(table, tmp_path), pvsignal.scan(table, jobs=1)
    pd.testing.assert_frame_equal(
        found.interactions.drop(columns=["first_seen", "known"]), pvsignal.interactions(table)
    )
    pd.testing.assert_frame_equal(found.signals, plain.signals)
    assert len(pd.read_csv(tmp_path / "interactions.csv")) == found.run["counts"]["interactions"] == 2
    assert scanned(table, tmp_path).unchanged
    with pytest.raises(InputError, match="did not look"):
        _ = plain.interactions


def test_an_interaction_is_followed_decided_and_reopened_as_a_signal_is(table, tmp_path):
    before = scanned(table, tmp_path, FIRST_YEAR).interactions
    assert list(theirs(pvsignal.review_queue(tmp_path, drug="b")).index) == [AB]
    done = invoke("review", tmp_path, "--drug", "b", "--with-drug", "a", "--event", "E", "--decision", "refuted")
    assert done.exit_code == 0 and theirs(pvsignal.review_queue(tmp_path)).empty
    assert list(pvsignal.decisions(tmp_path, drug="A").cases) == list(before.cases)

    after = scanned(table, tmp_path)
    now, queue = after.interactions.set_index("drug"), theirs(pvsignal.review_queue(tmp_path))
    assert ("new", "E", FG) in listed(after.changes) and str(now.first_seen["A"]) == "2020-12-31"
    assert queue.reason[FG] == "new signal; new fatal case" and "reopened: fatal case" in queue.reason[AB]
    assert queue.new_fatal_cases[FG] == sum({"F", "G"} <= set(drugs) for drugs in table.drugs[table.fatal == "yes"])
    assert queue.new_cases[AB] == queue.fatal_cases[AB] == now.cases["A"] - before.cases[0]
    assert (queue.odds_ratio[FG], queue.new_cases[FG]) == (now.extra_odds_ratio["F"], now.cases["F"])

    pvsignal.write_report(tmp_path, tmp_path / "report.html", drug="G", cases=table)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "1 pair of drugs" in page and FG in page and AB not in page
    assert ("lost", "E", FG) in listed(scanned(table, tmp_path, FIRST_YEAR).changes)


def test_python_names_an_interaction_by_its_two_drugs(table, tmp_path):
    scanned(table, tmp_path)
    pair = {"drug": "b", "with_drug": "a"}
    assert list(pvsignal.review_queue(tmp_path, **pair).drug) == [AB]
    assert f"1. {AB}" in (text := pvsignal.review_digest(tmp_path, **pair)) and "2. " not in text
    pvsignal.decide(tmp_path, "E", "B", "watching")
    pvsignal.decide(tmp_path, "E", "b", "refuted", with_drug="a")
    assert pvsignal.decisions(tmp_path, **pair)[["drug", "decision"]].to_numpy().tolist() == [[AB, "refuted"]]
    for drugs in (None, ["A", "F"]):
        with pytest.raises(InputError, match="goes with one"):
            pvsignal.review_queue(tmp_path, drug=drugs, with_drug="B")


def test_a_scan_that_does_not_look_loses_no_interaction_and_leaves_no_stale_table(table, tmp_path, caplog):
    scanned(table, tmp_path, FIRST_YEAR)
    assert theirs(scanned(table, tmp_path, interactions=False).changes).empty
    assert "interactions was true" in caplog.text and not list(tmp_path.glob("interactions*"))
    assert theirs(pvsignal.review_queue(tmp_path)).reason[AB] == "signal, not refitted; new fatal case"
    (tmp_path / "interactions.csv").write_text("mine")
    assert AB not in set(scanned(table, tmp_path).changes.query("change == 'new'").drug)
    assert [file.read_text() for file in tmp_path.glob("interactions.edited-*")] == ["mine"]


def test_a_known_interaction_stays_out_of_the_queue(table, tmp_path):
    found = scanned(table, tmp_path, FIRST_YEAR, known=pd.DataFrame({"drug": [AB.lower()], "event": ["E"]}))
    assert list(found.interactions.known) == [True] and theirs(pvsignal.review_queue(tmp_path)).empty


def test_a_stopped_scan_resumes_with_its_interactions(table, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("pvsignal.runs.scan.write_results", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            scanned(table, tmp_path)
    monkeypatch.setattr(parts.Detector, "fit", lambda *_, **__: 1 / 0)
    assert len(scanned(table, tmp_path).interactions) == 2


def test_a_worker_that_is_sent_the_screen_fits_the_same_part(table):
    detector = DetectorWithInteractions(pvsignal.read_reports(table), Settings())
    assert parts.fit_part(pickle.loads(pickle.dumps(detector)), [0, 1]) == parts.fit_part(detector, [0, 1])


def test_a_failed_search_fails_its_event_and_loses_nothing(table, tmp_path, monkeypatch):
    scanned(table, tmp_path, FIRST_YEAR)
    monkeypatch.setattr(InteractionDetector, "search", lambda *_: 1 / 0)
    found = scanned(table, tmp_path)
    assert "interactions: ZeroDivisionError" in found.events.set_index("event").note["E"]
    assert "lost" not in set(found.changes.change)
