"""What a release stored still serves."""

import shutil
from datetime import date

import pandas as pd

import pvsignal
from tests.promises.surface import EVENT, HERE, SAMPLE, first_reports, invoke

PAIR = ["event", "drug"]


def test_a_released_folder_opens_and_its_next_scan_keeps_first_seen(release, tmp_path):
    folder = shutil.copytree(release / "scan", tmp_path / "results")
    assert invoke("report", folder, "-o", tmp_path / "report.html").exit_code == 0
    assert pvsignal.diff(release / "scan", folder).empty
    before = pd.read_parquet(folder / "signals.parquet").replace({"drug": {"Valproate": "Valproic acid"}})
    before = before.set_index(PAIR)["first_seen"]
    assert set(before) == {date(1997, 12, 31), date(1998, 12, 31)}

    result = pvsignal.scan(SAMPLE, folder, jobs=1)
    after = pd.read_parquet(folder / "signals.parquet").set_index(PAIR)["first_seen"]
    staying = before.index.intersection(after.index)
    assert len(staying) > 20 and after[staying].equals(before[staying])
    changes = result.changes.set_index(PAIR)["change"]
    assert set(changes.index[changes == "new"]) == set(after.index) - set(before.index) != set()
    assert set(changes.index[changes == "lost"]) == set(before.index) - set(after.index)
    assert not list(folder.glob("*.edited-*"))
    queue = pvsignal.review_queue(folder).set_index(PAIR)
    gone = queue.loc[changes.index[changes == "lost"]]
    assert set(before.index) <= set(queue.index)
    if release.name.startswith("1."):  # their defaults were others
        assert set(gone["reason"]) <= {"lost to other settings or an upgrade"} and not gone["news"].any()


def test_a_released_folder_keeps_its_decisions(tmp_path):
    folder = shutil.copytree(HERE / "2.0.0" / "scan", tmp_path / "results")
    pvsignal.scan(SAMPLE, folder, jobs=1)
    kept = pvsignal.decisions(folder)[[*PAIR, "decision", "decided_by", "note"]]
    assert kept.to_numpy().tolist() == [[EVENT, "Cerivastatin", "watching", "test", "Ask for the CK values"]]


def test_a_released_converted_table_holds_the_same_reports_as_its_source(release, tmp_path):
    stored, fresh = map(pvsignal.read_reports, (release / "converted.parquet", first_reports(tmp_path)))
    columns = list(pd.read_parquet(release / "converted.parquet"))
    pd.testing.assert_frame_equal(stored.to_frame()[columns], fresh.to_frame()[columns])
    settings = pvsignal.Settings(adjust=["age", "sex"])
    old, new = (pvsignal.scan(reports, settings=settings, jobs=1).signals for reports in (stored, fresh))
    assert len(old) > 10 and old.equals(new)
