import hashlib
import json
import shutil
from collections import Counter
from datetime import UTC, date, datetime

import pandas as pd
import pytest

from pvsignal import InputError, Settings, fit, read_reports, scan
from pvsignal.runs import request
from pvsignal.runs.folder import open_scan
from pvsignal.study import study
from pvsignal.study.cohort import patients
from tests.runs.support import AFTER, BEFORE, EVENTS, invoke, simulated, tables


def stop_after(count):
    def progress(done, total):
        if done >= count:
            raise KeyboardInterrupt

    return progress


def test_tables_hold_what_fit_gives(weeks):
    result = open_scan(weeks.old)
    cases = Counter(event for events in simulated(BEFORE)["events"] for event in events)
    assert dict(zip(result.events["event"], result.events["cases"], strict=True)) == cases
    assert result.events["cases"].is_monotonic_decreasing
    assert result.events.iloc[-1][["event", "status"]].tolist() == ["Rare", "skipped"]
    assert (result.events["status"][:-1] == "ok").all()
    names = result.events["event"][:-1].tolist()
    pd.testing.assert_frame_equal(result.pairs.drop(columns="q_value"), fit(weeks.first, names, all_drugs=True))
    pd.testing.assert_frame_equal(
        result.signals.drop(columns=["first_seen", "known", "topic", "q_value"]), fit(weeks.first, names)
    )
    assert set(zip(result.signals["event"], result.signals["drug"], strict=True)) == set(BEFORE)
    assert result.events["signals"].sum() == len(result.signals) == result.run["counts"]["signals"]
    text = pd.read_csv(weeks.old / "signals.csv", keep_default_na=False)
    assert text["odds_ratio"].tolist() == pytest.approx(result.signals["odds_ratio"].tolist(), rel=1e-14)


@pytest.mark.parametrize("jobs", [2, 7])
def test_bytes_do_not_depend_on_jobs_row_order_or_format(weeks, folder, tmp_path, jobs):
    shuffled = pd.read_parquet(weeks.second).sample(frac=1, random_state=jobs)
    shuffled.assign(drugs=shuffled["drugs"].str.join(";"), events=shuffled["events"].str.join(";")).to_csv(
        tmp_path / "in.csv", index=False
    )
    scan(tmp_path / "in.csv", folder, jobs=jobs)
    assert tables(folder) == tables(weeks.new)


def test_without_a_folder(weeks, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    steps = []
    result = scan(pd.read_parquet(weeks.first), progress=lambda done, total: steps.append((done, total)))
    assert not list(tmp_path.glob("pvsignal-scan*"))
    pd.testing.assert_frame_equal(result.signals, open_scan(weeks.old).signals)
    total = len(EVENTS)
    assert steps == sorted(steps) and (steps[0], steps[-1]) == ((0, total), (total, total))


def test_a_rerun_says_so_and_fits_nothing(weeks, folder, fitted):
    stamps = {path: path.stat().st_mtime_ns for path in folder.glob("*.*") if path.is_file()}
    result = invoke("scan", weeks.first, "-o", folder, "--jobs", 3)
    assert (result.exit_code, result.stdout) == (0, "") and "Nothing has changed" in result.stderr
    assert scan(weeks.first, folder).unchanged
    assert not fitted and stamps == {path: path.stat().st_mtime_ns for path in stamps}


@pytest.mark.parametrize("finished", [False, True])
@pytest.mark.parametrize("other", ["input", "dates", "settings", "reading", "prior", "events", "code"])
def test_work_is_not_reused_under_other_conditions(tmp_path, fitted, monkeypatch, other, finished):
    source, prior, options = tmp_path / "in.parquet", tmp_path / "prior.csv", {}
    simulated(BEFORE, "2021-01-04", 600).to_parquet(source)
    prior.write_text("drug,shift\nDrug A,1\n")
    settings = Settings(prior=prior)
    if finished:
        scan(source, tmp_path / "out", settings)
    else:
        with pytest.raises(KeyboardInterrupt):
            scan(source, tmp_path / "out", settings, progress=stop_after(5))
    if other in ("input", "dates"):
        (simulated(AFTER, "2021-01-04", 600) if other == "input" else simulated(BEFORE, None, 600)).to_parquet(source)
    elif other == "settings":
        settings = Settings(prior=prior, criterion="ebic")
    elif other == "reading":
        source = read_reports(source, drug_map=pd.DataFrame({"drug": ["Drug C"], "class": ["Drug B"]}))
    elif other == "prior":
        prior.write_text("drug,shift\nDrug A,2\n")
    elif other == "events":
        options = {"events": EVENTS}
    else:
        versions = {**request.code_versions(), "code": "edited"}
        monkeypatch.setattr(request, "code_versions", lambda: versions)
    fitted.clear()
    result = scan(source, tmp_path / "out", settings, **options)
    assert len(fitted) == result.run["counts"]["ok"] >= len(EVENTS)


@pytest.mark.parametrize("damage", [lambda data: data[:-9], lambda data: data[:99] + b"?" + data[100:], lambda _: b""])
def test_a_damaged_part_is_fitted_again(weeks, folder, fitted, damage):
    with pytest.raises(KeyboardInterrupt):
        scan(weeks.second, folder, jobs=1, progress=stop_after(5))
    part = min(folder.rglob("*.part"))
    part.write_bytes(damage(part.read_bytes()))
    scan(weeks.second, folder)
    assert [name for name, times in Counter(fitted).items() if times > 1] == ["Other"]
    assert tables(folder) == tables(weeks.new)
    assert not list(folder.rglob("*.part"))


def test_undated_reports_keep_the_day_on_which_the_scan_began(tmp_path, monkeypatch):
    class Clock:
        day = 1

        @classmethod
        def now(cls, zone):
            return datetime(2030, 5, cls.day, 23, 59, tzinfo=UTC)

    monkeypatch.setattr("pvsignal.runs.work.parts.datetime", Clock)
    reports = simulated(BEFORE)
    scan(reports, tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        scan(reports, tmp_path / "resumed", progress=stop_after(5))
    Clock.day = 2
    assert set(scan(reports, tmp_path / "resumed").signals["first_seen"]) == {date(2030, 5, 1)}
    assert tables(tmp_path / "resumed") == tables(tmp_path / "whole")


def test_the_scan_is_dated_by_as_of_and_not_by_a_typing_error():
    reports = simulated(BEFORE, "2021-01-04")
    reports.at[5, "received"] = date(date.today().year + 1, 12, 31)
    assert scan(reports).run["date"] == "2021-01-04"
    result = scan(reports, settings=Settings(as_of="2020-06-30"))
    assert result.run["date"] == "2020-06-30"
    assert result.run["counts"]["reports"] == (reports["received"] <= date(2020, 6, 30)).sum()


def test_events_from_fits_only_those_and_a_misspelt_one_fails_alone(weeks, tmp_path, fitted):
    (tmp_path / "list.txt").write_bytes("\ufeffFEVER \r\n\r\nödem\r\nRare\r\nCogh\r\nfever\r\n".encode())
    result = invoke("scan", weeks.first, "-o", tmp_path / "out", "--events-from", tmp_path / "list.txt")
    assert result.exit_code == 1 and "Did you mean 'Cough'?" in result.stderr
    assert sorted(fitted) == ["Fever", "Ödem"]
    events = open_scan(tmp_path / "out").events.set_index("event")
    assert events["status"][["Fever", "Rare", "Cough", "Cogh"]].tolist() == ["ok", "skipped", "skipped", "failed"]


@pytest.mark.parametrize(("names", "words"), [("\n", "is empty"), ("Cogh\n", "Did you mean")])
def test_a_list_without_any_event_leaves_the_results(weeks, folder, names, words):
    result = invoke("scan", weeks.second, "-o", folder, "--events-from", "-", input=names)
    assert result.exit_code == 1 and words in result.stderr
    assert tables(folder) == tables(weeks.old)


def test_no_event_with_enough_cases(weeks):
    result = scan(weeks.first, settings=Settings(min_cases=10_000))
    assert result.signals.empty and list(result.signals) == list(open_scan(weeks.old).signals)
    assert set(result.events["status"]) == {"skipped"}


def test_weighted_reports(tmp_path):
    reports = simulated(BEFORE).assign(weight=0.75)
    scan(reports, tmp_path)
    result = scan(reports, tmp_path, Settings(weight_col="weight"))
    assert result.run["counts"]["failed"] == 0 and result.run["counts"]["signals"] >= len(BEFORE)


@pytest.mark.parametrize("content", [b"", b"not a table", None])
def test_broken_input_leaves_the_results(weeks, folder, tmp_path, content):
    (tmp_path / "in.parquet").write_bytes(weeks.second.read_bytes()[:-500] if content is None else content)
    result = invoke("scan", tmp_path / "in.parquet", "-o", folder, "--quiet")
    assert result.exit_code == 1 and "in.parquet" in result.stderr and "fault in pvsignal" not in result.stderr
    assert tables(folder) == tables(weeks.old)


def test_the_folder_may_not_lie_in_the_input(weeks, tmp_path):
    shutil.copy(weeks.first, tmp_path)
    with pytest.raises(InputError, match="within the input"):
        scan(tmp_path, tmp_path / "results")
    assert [path.name for path in tmp_path.iterdir()] == [weeks.first.name]


def test_run_json_records_the_inputs(weeks):
    run = json.loads((weeks.new / "run.json").read_text())
    assert [source["sha256"] for source in run["inputs"]] == [hashlib.sha256(weeks.second.read_bytes()).hexdigest()]
    sums = {name: hashlib.sha256(content).hexdigest() for name, content in tables(weeks.new).items()}
    assert {name: entry["sha256"] for name, entry in run["files"].items()} == sums
    assert (run["format_version"], run["settings"]["method"]) == (3, "refined")


@pytest.mark.parametrize("duplicates", ["keep", "merge"])
def test_duplicates_are_sought_once_at_most(duplicates, weeks, tmp_path, monkeypatch):
    searches, search = [], patients.patients
    monkeypatch.setattr(patients, "patients", lambda *given: searches.append(1) or search(*given))
    scan(weeks.first, tmp_path / "scan", Settings(duplicates=duplicates))
    assert len(searches) == 1
    assert scan(weeks.first, tmp_path / "scan", Settings(duplicates=duplicates)).unchanged
    assert len(searches) == 1 + (duplicates == "merge")


@pytest.mark.parametrize("duplicates", ["keep", "merge"])
@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"adjust": "auto,sxe"}, "no column 'sxe'"),
        ({"age_bands": [40], "adjust": "none"}, "nothing to do"),
        ({"weight_col": "wieght"}, "no column 'wieght'"),
        ({"where": {"sxe": "F"}}, "no column 'sxe'"),
        ({"among": "Nothing"}, "'Nothing'"),
        ({"prior": pd.DataFrame({"drug": ["Nothing"], "shift": [1]})}, "'Nothing'"),
    ],
)
def test_mistyped_settings_are_refused_before_duplicates_are_sought(wrong, words, duplicates, weeks, monkeypatch):
    monkeypatch.setattr(patients, "patients", lambda *given: pytest.fail("the search came first"))
    with pytest.raises(InputError, match=words):
        scan(weeks.first, settings=Settings(duplicates=duplicates, **wrong))


def test_duplicates_are_sought_before_the_patterns_take_memory(weeks, monkeypatch):
    steps, search, collapse = [], patients.patients, study.collapse
    monkeypatch.setattr(patients, "patients", lambda *given: steps.append("search") or search(*given))
    monkeypatch.setattr(study, "collapse", lambda *given: steps.append("patterns") or collapse(*given))
    scan(weeks.first)
    assert steps == ["search", "patterns"]
