"""No new death goes untold, and no old one is told as new."""

import json

import pandas as pd
import pyarrow.parquet as pq
import pytest

from pvsignal import (
    Settings,
    decide,
    import_decisions,
    read_reports,
    review_deaths,
    review_digest,
    review_queue,
    scan,
    write_report,
)
from tests.review.support import FIRST, OTHER, PAIR, WATCHED, batch, reasons, reports_until, told, week
from tests.runs.support import invoke
from tests.test_real_data import SHARED

OLD_DEATHS = batch(FIRST, {PAIR: 8, OTHER: 1}, fatal=True)


def rescan(folder, *more, **options):
    return scan(reports_until(FIRST, *more), folder, jobs=1, **options)


def death(name, drugs, events, day=FIRST, fatal="yes"):
    return pd.DataFrame([{"report_id": name, "drugs": drugs, "events": events, "received": day, "fatal": fatal}])


def cron(folder, reports, *options):
    """What the documented job prints on standard error."""
    reports.to_parquet(folder.with_name("in.parquet"))
    done = invoke("scan", folder.with_name("in.parquet"), "-o", folder, "--quiet", "--jobs", 1, *options)
    assert done.exit_code == 0 and (done.stdout == "" or done.stdout.startswith("change,")), done.output
    return done.stderr


def row_of(folder):
    queue = review_queue(folder, event=PAIR[0], drug=PAIR[1])
    return queue[["reason", "new_cases", "new_fatal_cases"]].to_numpy().tolist()


@pytest.mark.parametrize("leaves_first", [False, True])
def test_a_death_reopens_though_an_earlier_one_has_left_the_input(tmp_path, leaves_first):
    rescan(tmp_path, OLD_DEATHS)
    decide(tmp_path, *PAIR, "labelled")
    weeks = [OLD_DEATHS[1:], batch(week(1), {OTHER: 1})]
    if leaves_first:
        rescan(tmp_path, *weeks)
        assert row_of(tmp_path) == []
    for more in (batch(week(2), {PAIR: 1, OTHER: 1}, fatal=True), batch(week(3), {OTHER: 1})):
        weeks.append(more)
        rescan(tmp_path, *weeks)
        assert row_of(tmp_path) == [["reopened: fatal case", 1, 1]]
    assert reasons(review_queue(tmp_path))[OTHER] == "signal"
    decide(tmp_path, *PAIR, "labelled")
    assert row_of(tmp_path) == []


@pytest.mark.parametrize("fatal", [False, True])
def test_old_deaths_are_not_new_to_a_decision_that_did_not_count_them(tmp_path, fatal):
    rescan(tmp_path, OLD_DEATHS)
    sheet = review_queue(tmp_path, event=PAIR[0], drug=PAIR[1]).drop(columns="fatal_cases").assign(decision="labelled")
    weeks = [OLD_DEATHS, batch(week(1), {PAIR: 2}), batch(week(1), {PAIR: int(fatal)}, fatal=True)][: 2 + fatal]
    rescan(tmp_path, *weeks)
    import_decisions(tmp_path, sheet)
    rescan(tmp_path, *weeks, batch(week(2), {PAIR: 1}))
    assert row_of(tmp_path) == ([["reopened: fatal case", 4, 1]] if fatal else [])


def test_one_death_does_not_cancel_another_though_no_count_or_date_moves(tmp_path):
    one, other = (death(name, [PAIR[1]], [PAIR[0]]) for name in ("one", "other"))
    rescan(tmp_path, one, other.assign(fatal="no"))
    decide(tmp_path, *PAIR, "refuted")
    rescan(tmp_path, one.assign(fatal="no"), other)
    assert told(review_digest(tmp_path)) == ["other"] and row_of(tmp_path) == [["reopened: fatal case", 1, 1]]


def test_a_changed_map_hides_no_death_and_no_watched_case_and_repeats_none(folder, tmp_path):
    (tmp_path / "map.csv").write_text("drug,class\nDrug B,Class B\n")
    (tmp_path / "watch.txt").write_text(WATCHED[0])
    options = "--watch", tmp_path / "watch.txt"
    old = [death("old", ["Drug B"], ["Fever"]), death("turns", ["Drug B"], ["Rash"], fatal="no")]
    assert told(cron(folder, reports_until(FIRST, *old), *options)) == ["old"]
    new = [old[0], old[1].assign(fatal="yes"), death("late", ["Drug D"], [WATCHED[0]], fatal="no")]
    said = cron(folder, reports_until(FIRST, *new), *options, "--drug-map", tmp_path / "map.csv")
    assert told(said) == ["turns"] and "Report turns: Class B, with Rash." in said
    assert "Watched: Drug D with Liver failure has 1 new case." in said and "late" not in said
    again = cron(folder, reports_until(FIRST, *new), *options)
    assert told(again) == [] and "Watched" not in again and told(review_digest(folder)) == ["turns"]


def test_january_march_january_march_counts_a_death_once(folder):
    decide(folder, *PAIR, "refuted")
    reports = reports_until(FIRST, death("march", [PAIR[1]], [PAIR[0]], week(9)))
    said = [told(cron(folder, reports, "--as-of", day)) for day in (week(9), FIRST, week(9))]
    assert said == [["march"], [], []] and review_digest(folder) == ""
    assert row_of(folder) == [["reopened: fatal case", 1, 1]] and len(review_deaths(folder)) == 1


def test_a_death_that_reopens_three_pairs_is_one_death_everywhere(folder, tmp_path):
    import_decisions(
        folder, pd.DataFrame([PAIR, OTHER, ("Rash", "Drug B")], columns=["event", "drug"]).assign(decision="refuted")
    )
    rescan(folder, death("266239", ["Drug A", "Drug B"], ["Rash", "Fever"], week(1)).assign(age=77.0))
    write_report(folder, tmp_path / "report.html")
    shown = invoke("review", folder, "--format", "table", "--drug", "Drug A", env={"COLUMNS": "200"}).stdout
    for text in (review_digest(folder), shown, (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert "1 new death" in text and text.count("Report 266239: Drug A and Drug B, with Fever and Rash.") == 1
    assert review_digest(folder).count("\n  Drug") == 3 and "\n1. " not in review_digest(folder)
    assert "Drug A has 1 fatal case in all" in shown and review_digest(folder, drug="Drug C") == ""
    rescan(folder, batch(week(2), {OTHER: 1}))
    listing = invoke("review", folder, "--deaths", "--drug", "Drug B").stdout.splitlines()
    assert listing == [
        "report_id,scan_date,drugs,events,same_patient,seen_before",
        "266239,2021-01-11,Drug A; Drug B,Fever; Rash,,false",
    ]


def test_a_patients_reports_are_one_death_and_a_further_one_is_told_as_that(folder):
    same = pd.DataFrame({"report_id": ["a", "a"], "matched_id": ["b", "c"], "same": "yes"})
    reports = [death(name, [PAIR[1]], [PAIR[0]], week(1)) for name in "abc"]
    rescan(folder, *reports[:2], settings=Settings(same_patient=same))
    assert "1 new death:\n- Report a: Drug A, with Rash. Probably the same patient as b." in review_digest(folder)
    decide(folder, *PAIR, "refuted")
    rescan(folder, *reports, settings=Settings(same_patient=same))
    assert "More on 1 known death:\n- Report c:" in review_digest(folder) and row_of(folder) == []
    rescan(folder, *reports, batch(week(2), {OTHER: 1}), settings=Settings(duplicates="keep"))
    assert told(review_digest(folder)) == [] and row_of(folder) == []


def test_a_follow_up_that_adds_a_drug_or_a_watched_event_is_news_once(folder):
    decide(folder, *PAIR, "refuted")
    before = [death("dead", ["Drug B"], [PAIR[0]]), death("ill", ["Drug D"], ["Other"], fatal="no")]
    after = [before[0].assign(drugs=[["Drug A", "Drug B"]]), before[1].assign(events=[["Other", WATCHED[0]]])]
    news = []
    for reports in (before, after, before, after):
        rescan(folder, *reports, watch="liver *")
        news.append(reasons(review_queue(folder).query("news")))
    assert news[1:] == [{PAIR: "reopened: fatal case", (WATCHED[0], "Drug D"): "watched event"}, {}, {}]


def test_a_death_that_a_selection_left_out_is_told_when_it_is_taken_in(tmp_path):
    women = Settings(where={"sex": "F"})
    old, new = (death(name, ["Drug B"], ["Fever"]).assign(sex="M") for name in ("old", "new"))
    for more, settings in (([old], women), ([old, new], women), ([old, new], Settings())):
        rescan(tmp_path, *more, settings=settings)
    assert list(review_deaths(tmp_path)["report_id"]) == told(review_digest(tmp_path)) == ["new"]


def test_reports_without_ids_are_known_by_their_content(tmp_path):
    def deaths(*more, **options):
        reports = pd.concat([*more, reports_until(FIRST)]).drop(columns="report_id")
        scan(read_reports(reports, **options), tmp_path, jobs=1)
        return list(review_deaths(tmp_path)["drugs"])

    old, new = death("", ["Drug B"], ["Fever"]), death("", ["Drug C"], ["Fever"], week(1))
    assert deaths(old) == [] and deaths(new, old) == ["Drug C"]  # which takes the old one's row
    assert deaths(new, old, old, drug_map=pd.DataFrame({"drug": ["Drug B"], "class": ["Class B"]})) == [
        "Drug C",
        "Class B",
    ]


@pytest.mark.parametrize("by_release_1_1", [False, True])
def test_row_numbers_do_not_become_ids_by_being_converted(tmp_path, by_release_1_1):
    path = tmp_path / "converted.parquet"

    def deaths(*more):
        read_reports(pd.concat([*more, reports_until(FIRST)]).drop(columns="report_id")).to_parquet(path)
        if by_release_1_1:
            table = pq.read_table(path)
            about = json.loads(pq.read_metadata(path).metadata[b"pvsignal"])
            del about["row_numbers"]
            pq.write_table(table.replace_schema_metadata({"pvsignal": json.dumps(about)}), path)
        scan(path, tmp_path / "scan", jobs=1)
        return list(review_deaths(tmp_path / "scan")["drugs"])

    old = death("", ["Drug B"], ["Fever"])
    new = death("", ["Drug B"], ["Fever"], week(1))
    other = death("", ["Drug C"], ["Rash"], week(1))
    assert deaths(old) == []
    assert sorted(deaths(new, other, old)) == ["Drug B", "Drug C"]  # the first takes the old one's row
    assert sorted(review_deaths(tmp_path / "scan")["report_id"]) == ["1", "2"]


@pytest.mark.parametrize("dated", [False, True])
def test_a_death_or_a_watched_case_in_no_pair_is_told_once(tmp_path, dated):
    def digest(*more):
        reports = reports_until(FIRST, *more).drop(columns=[] if dated else "received")
        scan(reports, tmp_path, jobs=1, watch="liver *")
        return review_digest(tmp_path)

    new = [death("x", [], ["Rash"]), death("y", ["Drug A"], []), death("z", [], [WATCHED[0]], fatal="no")]
    assert told(digest(death("old", [], []))) == []
    text = digest(*new)
    assert "Report x: no named drug, with Rash." in text and "Report y: Drug A, with no named event." in text
    assert "1. (no drug), Liver failure: watched event\n   1 case (1 new" in text
    assert digest(*new, batch(week(2), {OTHER: 1})) == ""
    decide(tmp_path, WATCHED[0], "(no drug)", "refuted")
    assert review_queue(tmp_path, event=WATCHED[0]).empty


@pytest.mark.real_data
def test_the_shared_cases(tmp_path):
    def weeks(name, *options):
        for number in (1, 2):
            (tmp_path / "map.csv").write_text("drug,class\nAspirin,Aspirin\n" + "Other,Else\n" * (number - 1))
            source = SHARED / "cases" / name / f"week{number}.csv.gz"
            yield invoke("scan", source, "-o", tmp_path / name, "--quiet", *options).stderr

    said = weeks("death_replaces_death")
    next(said)
    decide(tmp_path / "death_replaces_death", "Haemorrhage", "Warfarin", "refuted")
    assert told(text := next(said)) == ["R000824"] and "Haemorrhage: reopened: fatal case" in text
    watch = SHARED / "cases" / "death_with_changed_map" / "watch.txt"
    said = weeks("death_with_changed_map", "--watch", watch, "--drug-map", tmp_path / "map.csv")
    assert [sorted(told(text)) for text in said] == [[], ["LATE1", "R000050"]]
