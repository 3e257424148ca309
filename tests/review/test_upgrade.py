"""A folder of format 2 opens in every later release, with its decisions and its queue, and is carried on."""

import csv
import io
import shutil
from datetime import date

import pandas as pd
import pytest

from pvsignal import (
    Settings,
    decide,
    decisions,
    open_scan,
    read_reports,
    review_deaths,
    review_queue,
    scan,
    write_report,
)
from tests.review.support import FIRST, LATER, OTHER, PAIR, WATCHED, batch, planted, reasons, reports_until, week
from tests.runs.test_publish import VERSION_1

QUEUE = {PAIR: "reopened: cases grew", WATCHED: "watched event"}
OPTIONS = {"jobs": 1, "watch": "liver *", "known": pd.DataFrame({"event": [OTHER[0]], "drug": [OTHER[1]]})}


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(VERSION_1.with_name("format-2"), tmp_path / "results")


def its_reports(*more):
    return reports_until(LATER, batch(LATER, {WATCHED: 1}), *more)


def test_it_is_read(stored, first_scan, tmp_path):
    old, new = open_scan(stored), open_scan(first_scan)
    assert old.run["format_version"] == 2 and reasons(review_queue(old)) == QUEUE
    assert decisions(old)["note"].tolist() == ["section 4.8", "other causes"]
    assert set(old.run) <= set(new.run) and set(old.run["counts"]) <= set(new.run["counts"])
    for table in ("signals", "pairs", "scores", "events", "changes"):
        assert set(getattr(old, table)) <= set(getattr(new, table))
    write_report(old, tmp_path / "report.html")
    assert "1 reopened and 1 with cases" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_its_first_scan_keeps_all_and_says_once_what_changed(stored, caplog):
    first_seen, decided = open_scan(stored).signals["first_seen"], decisions(stored)["decided_at"]
    after = scan(its_reports(), stored, **OPTIONS)
    assert after.run["format_version"] == 3 and planted(after.signals)["first_seen"].equals(first_seen)
    assert reasons(planted(review_queue(stored))) == QUEUE and decisions(stored)["decided_at"].equals(decided)
    decide(stored, *WATCHED, "watching", by="a test")
    scan(its_reports(batch(week(2), {PAIR: 1})), stored, **OPTIONS)
    assert planted(review_queue(stored))[["drug", "last_cases", "new_cases"]].to_numpy().tolist() == [[PAIR[1], 40, 26]]
    assert caplog.text.count("since the upgrade") == caplog.text.count('adjust was ["none"], is ["auto"]') == 1
    assert not list(stored.glob("*.edited-*"))


def test_the_deaths_of_the_week_of_the_upgrade_are_told_whatever_their_dates(stored):
    reports = its_reports(batch(week(2), {OTHER: 1}, fatal=True), batch(FIRST, {(WATCHED[0], "Drug D"): 1}))
    turned = reports.index[reports["report_id"] == f"case-{FIRST}-Rash-Drug A-0"]
    reports.loc[turned, "fatal"] = "yes"
    scan(reports, stored, **OPTIONS)
    assert set(review_deaths(stored)["drugs"]) == {PAIR[1], OTHER[1]}
    queue = reasons(review_queue(stored))
    assert "reopened: fatal case" in queue[PAIR] and queue[WATCHED[0], "Drug D"] == "watched event"


def test_a_lost_record_of_reports_calls_no_old_death_new_and_names_the_pair_of_one_it_cannot_name(tmp_path, caplog):
    settings = Settings(duplicates="keep")
    deaths = batch(FIRST, {PAIR: 3, OTHER: 2}, fatal=True)
    scan(reports_until(FIRST, deaths[1:]), tmp_path, settings, jobs=1)
    decide(tmp_path, *PAIR, "refuted")
    (tmp_path / "ledger-reports.parquet").unlink()
    scan(reports_until(FIRST, deaths), tmp_path, settings, jobs=1)
    assert review_deaths(tmp_path).empty and reasons(review_queue(tmp_path))[PAIR] == "reopened: fatal case"
    assert "cannot be named: Drug A with Rash." in caplog.text


@pytest.mark.parametrize(("separator", "day", "point"), [(",", "1/4/2021", "."), (";", "04.01.2021", ",")])
def test_decisions_that_excel_has_saved_count(stored, separator, day, point):
    heading, row = csv.reader((stored / "decisions.csv").read_text(encoding="utf-8").splitlines())
    row = [*row[:3], "déjà vu; twice", *(cell.replace(".", point) for cell in row[4:-1]), day]
    csv.writer(text := io.StringIO(), delimiter=separator).writerows([heading, row])
    added = "Fever,Drug C,watching,é,ann,2026-12-24T00:00:00Z,none,4,1,0,,,,,,,2021-01-11\nFever,Drug D,refu"
    (stored / "decisions.csv").write_bytes(text.getvalue().encode("cp1252") + added.encode())
    decide(stored, *WATCHED, "refuted", note="new")
    made = decisions(stored)[1:]
    assert made["note"].tolist() == ["déjà vu; twice", "é", "new"] and made["scan_date"][1] == date(2021, 1, 4)
    assert made["odds_ratio"][1] == pytest.approx(10.2647027) and len(list(stored.glob("decisions.edited-*"))) == 1


def test_what_was_stored_under_a_salt_finds_its_ingredient(tmp_path):
    salts = {"Drug A": "Warfarin sodium", "Drug B": "Morphine sulfate"}
    reports = reports_until(FIRST)
    reports["drugs"] = [[salts.get(drug, drug)] for (drug,) in reports["drugs"]]
    known = pd.DataFrame({"event": ["Fever"], "drug": ["Morphine sulfate"]})
    scan(read_reports(reports, ingredients=False), tmp_path, jobs=1, known=known)
    decide(tmp_path, "Rash", "Warfarin sodium", "refuted")
    after = scan(pd.concat([reports, batch(LATER, {("Other", "Drug C"): 1})]), tmp_path, jobs=1, known=known)
    assert set(planted(after.signals)["drug"]) == {"Warfarin", "Morphine"} and set(after.signals["first_seen"]) == {
        FIRST
    }
    assert after.changes.empty and planted(review_queue(tmp_path)).empty
    assert decisions(tmp_path, drug="warfarin sodium")["drug"].tolist() == ["Warfarin"]
