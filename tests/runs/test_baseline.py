"""A rescan of the same reports keeps its baseline, whatever led to it."""

import io
import shutil

import pandas as pd
import pytest

from pvsignal import Settings, diff, open_scan, review_queue, scan
from pvsignal.runs import request
from pvsignal.runs.terms import match_terms
from tests.review.support import FIRST, LATER, PAIR, batch, reports_until, week
from tests.runs.support import AFTER, BEFORE, CHANGES, invoke, listed, simulated, tables
from tests.runs.test_publish import VERSION_1

KNOWN = pd.DataFrame({"drug": ["Drug C"], "event": ["Fever"]})


@pytest.fixture
def second(weeks, tmp_path):
    return shutil.copytree(weeks.new, tmp_path / "results")


@pytest.mark.parametrize("cause", ["known", "upgrade", "format", "watch", "settings", "damage"])
def test_the_weeks_news_survives(weeks, second, tmp_path, monkeypatch, cause):
    source, expected = weeks.second, open_scan(second).changes.drop(columns="known")
    options = {"watch": {"watch": "Rash"}, "settings": {"settings": Settings(criterion="ebic")}}.get(cause, {})
    if cause == "known":
        options = {"known": KNOWN}
    elif cause == "upgrade":
        versions = {**request.code_versions(), "code": "edited"}
        monkeypatch.setattr(request, "code_versions", lambda: versions)
    elif cause == "format":
        source = pd.read_parquet(source).sample(frac=1, random_state=0)
    elif cause == "damage":
        (second / "changes.csv").unlink()
    result = scan(source, second, jobs=1, **options)
    assert not result.unchanged and result.run["previous_date"] == "2021-01-04"
    same = [name for name in expected if cause != "settings" or not name.startswith(("delta_bic", "evidence"))]
    pd.testing.assert_frame_equal(result.changes[same], expected[same])
    assert scan(simulated(AFTER, "2021-01-18"), second, jobs=1, **options).changes.empty
    assert len(list(second.glob(".pvsignal/baseline/*"))) == 1


def test_only_what_was_not_told_is_printed_again(weeks, folder, tmp_path):
    KNOWN.to_csv(tmp_path / "known.csv", index=False)
    invoke("scan", weeks.second, "-o", folder, "--known", tmp_path / "known.csv")
    result = invoke("scan", weeks.second, "-o", folder)
    assert listed(pd.read_csv(io.StringIO(result.stdout))) == [CHANGES[2]]
    assert "baseline is kept" in result.stderr and "Since the scan of 2021-01-04: 1 new" in result.stderr
    assert tables(folder) == tables(weeks.new)


@pytest.mark.parametrize("stored", ["format 1", "without its baseline"])
def test_a_rescan_with_no_baseline_is_compared_with_the_last_scan(weeks, tmp_path, stored):
    folder = shutil.copytree(VERSION_1 if stored == "format 1" else weeks.new, tmp_path / "results")
    shutil.rmtree(folder / ".pvsignal", ignore_errors=True)
    (folder / "ledger-peaks.parquet").write_bytes(b"mine")
    source = weeks.second if stored != "format 1" else simulated(AFTER, "2021-01-11")
    assert scan(source, folder, jobs=1, known=KNOWN).changes.empty
    assert review_queue(folder, event="Rash")["reason"].tolist() == ["signal" if stored == "format 1" else "new signal"]
    assert [path.read_bytes() for path in folder.glob("ledger-peaks.edited-*")] == [b"mine"]


def test_a_first_scan_made_again_is_still_the_first(weeks, folder):
    assert scan(weeks.first, folder, jobs=1, known=KNOWN).run["replaced"] is None


def test_another_selection_of_the_same_file_is_another_scan(tmp_path):
    reports = simulated(BEFORE, "2021-01-04")
    runs = [scan(reports, tmp_path, Settings(as_of=day), jobs=1).run for day in ("2020-10-01", "2020-11-01", None)]
    assert [(run["previous_date"], run["caveats"]) for run in runs[1:]] == [("2020-10-01", []), ("2020-11-01", [])]


def test_counts_and_new_cases_against_pandas(tmp_path):
    new = batch(LATER, {PAIR: 2, ("Itch", "Drug E"): 30}, fatal=True)
    scan(reports_until(FIRST), tmp_path / "old", jobs=1)
    result = scan(reports := reports_until(LATER, new), shutil.copytree(tmp_path / "old", tmp_path / "new"), jobs=1)
    flags = {"cases": True, "serious_cases": reports["serious"] == "yes", "fatal_cases": reports["fatal"] == "yes"}
    flags |= {"new_cases": reports["received"] > FIRST}
    expected = reports.assign(event=reports["events"].str[0], drug=reports["drugs"].str[0], **flags)
    expected = expected.groupby(["event", "drug"])[list(flags)].sum()
    counts = pd.read_parquet(tmp_path / "new" / "counts.parquet").query("event != 'Fatal outcome'")
    counts = counts.set_index(["event", "drug"])
    assert counts.to_dict("index") == expected.to_dict("index")
    changes = result.changes.query("event != 'Fatal outcome'").set_index(["event", "drug"])["new_cases"].to_dict()
    assert changes == {pair: expected["new_cases"][pair] for pair in changes} and changes["Itch", "Drug E"] == 30
    scan(reports_until(LATER, new, batch(week(2), {("Itch", "Drug E"): 1})), tmp_path / "new", jobs=1)
    assert diff(tmp_path / "old", tmp_path / "new").query("event == 'Itch'")["new_cases"].tolist() == [31]


def test_patterns(caplog):
    names = ["Blood test normal", "Blood test abnormal", "Pain (site)", "Rash, mild", "aba"]
    terms = ["* NORMAL", "pain (*)", '"Rash, mild"', "ab*ba", "Pain"]
    assert match_terms(terms, names, "--watch") == ([0, 2, 3], ["ab*ba", "Pain"]) and "WARNING" not in caplog.text
    assert match_terms(["Pian"], names, "watch")[0] == [] and "'Pian', of `watch`" in caplog.text
