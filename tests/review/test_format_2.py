"""A folder of format 2 opens in every later release, with its decisions, its queue and its baseline."""

import shutil

import pandas as pd
import pytest

from pvsignal import decide, decisions, open_scan, review_queue, scan, write_report
from tests.review.support import LATER, OTHER, PAIR, WATCHED, batch, reasons, reports_until, week
from tests.runs.test_publish import VERSION_1

QUEUE = {PAIR: "reopened: cases grew", WATCHED: "watched event"}
KNOWN = pd.DataFrame({"event": [OTHER[0]], "drug": [OTHER[1]]})


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(VERSION_1.with_name("format-2"), tmp_path / "results")


def test_it_is_read(stored, first_scan, tmp_path):
    old, new = open_scan(stored), open_scan(first_scan)
    assert old.run["format_version"] == 2 and reasons(review_queue(old)) == QUEUE
    assert decisions(old)["note"].tolist() == ["section 4.8", "other causes"]
    assert set(old.run) <= set(new.run) and set(old.run["counts"]) <= set(new.run["counts"])
    for table in ("signals", "pairs", "scores", "events", "changes"):
        assert set(getattr(old, table)) <= set(getattr(new, table))
    write_report(old, tmp_path / "report.html")
    assert "1 reopened and 1 with cases" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_it_is_carried_on(stored):
    before, watched = open_scan(stored).changes[["change", "event", "drug", "new_cases"]], batch(LATER, {WATCHED: 1})
    shuffled = reports_until(LATER, watched)[::-1]  # so that only the counts can show that it is a rescan
    again = scan(shuffled, stored, jobs=1, watch="liver *", known=KNOWN)
    assert len(before) and again.changes[list(before)].equals(before) and reasons(review_queue(stored)) == QUEUE
    decide(stored, *WATCHED, "watching", by="a test")
    scan(reports_until(LATER, watched, batch(week(2), {PAIR: 1})), stored, jobs=1, watch="liver *", known=KNOWN)
    assert review_queue(stored)[["drug", "last_cases", "new_cases"]].to_numpy().tolist() == [[PAIR[1], 40, 26]]
