"""``cases``: the listing, the summary in words, the workbook and the plot."""

import io
import re

import pandas as pd
import pytest

import pvsignal
from pvsignal.render.case_words import headlines
from tests.cli.running import ROOT, SAMPLE, invoke

NATIVE_VAERS = ROOT.parent / "shared" / "data" / "native" / "vaers"
REPORTS = """report_id,drugs,events,received,age,sex,serious,fatal,onset_days,ward
5,A,E,2020-07-20,0.25,F,yes,no,7,x
1,A;B,E;Rash,2020-07-03,0.5,M,yes,yes,5,y
2,A;B,E;Rash,2020-01-09,0.3,F,no,no,,x
3,A,E,2020-08-01,,,,,30,x
4,A,E,,0.2,F,yes,no,8,x
6,A,E,2020-07-31,0.4,F,yes,no,6,x
7,A,Rash,2020-03-01,30,M,no,no,1,y
8,A;B,Cough,2020-07-01,50,M,yes,no,2,y
9,B,E,2020-02-01,9,F,no,no,0,y
10,C,Rash,2020-02-01,9,F,no,no,0,y
"""


@pytest.fixture
def pair(tmp_path):
    (tmp_path / "reports.csv").write_text(REPORTS)
    return "cases", tmp_path / "reports.csv", "--event", "e", "--drug", "a"


def texts(svg):
    return re.findall(r">([^<>]+)</text>", svg.read_text(encoding="utf-8"))


def test_the_listing_has_each_case_in_the_order_received(pair):
    rows = pd.read_csv(io.StringIO(invoke(*pair).stdout))
    assert " ".join(rows) == "report_id received age sex serious fatal onset_days drugs events duplicate_group ward"
    assert list(rows.report_id) == [2, 1, 5, 6, 3, 4]
    assert list(rows.loc[1, "age":"events"]) == [0.5, "M", "yes", "yes", 5, "A; B", "E; Rash"]
    assert list(pvsignal.cases(pair[1], "E", "A", pvsignal.Settings(where={"sex": "M"})).report_id) == ["1"]


def test_a_group_is_listed_by_the_terms_that_were_reported(pair):
    reports = pvsignal.read_reports(pair[1], group={"G": ["Rash", "Cough"]})
    assert list(pvsignal.cases(reports, "G", "A").events) == ["E; Rash", "Rash", "Cough", "E; Rash"]
    assert [row["level"] for row in pvsignal.case_summary(reports, "E", "A")["events"]] == ["Rash"]


def test_the_headlines_count_only_the_cases_that_say(pair):
    assert [tuple(vars(line).values()) for line in headlines(pvsignal.case_summary(pair[1], "E", "A"))] == [
        ("Serious", "4 of 5", "80% of those that say", "50%"),
        ("Fatal", "1 of 5", "20% of those that say", "0%"),
        ("Median onset", "7 days", "known for 5", "1.5 days"),
        ("Median age", "4 months", "known for 5", "40 years"),
        ("Most came in", "Jul 2020", "3 of 5, 60% of those that say", "50%"),
        ("Probable duplicates", "none found", "in 6 cases", ""),
    ]


def test_ages_in_whole_years_are_not_taken_for_newborns(pair):
    summary = pvsignal.case_summary(pd.read_csv(pair[1]).assign(age=0), "E", "A")
    assert summary["age"] == [{"level": "under 1 year", "cases": 6, "others": 2}]


@pytest.mark.parametrize("width", ["40", "80", "200"])
def test_the_terminal_has_the_summary(pair, width):
    shown = invoke(*pair, "--format", "table", COLUMNS=width).stdout
    assert "A with E: 6 cases" in shown and re.search(r"3–7 days +3 +50% +0%", shown)
    assert max(map(len, shown.splitlines())) <= int(width)


@pytest.mark.parametrize(
    ("months", "expected"),
    [
        (3, {"Feb 2001": 1, "Mar 2001": 1, "Apr 2001": 1}),
        (13, {"2001Q1": 2, "2001Q2": 3, "2001Q3": 3, "2001Q4": 3, "2002Q1": 2}),
        (48, {"2001": 11, "2002": 12, "2003": 12, "2004": 12, "2005": 1}),
        (155, {"2001": 11, **{f"{year}–{year + 1}": 24 for year in range(2002, 2014, 2)}}),
    ],
)
def test_the_terminal_counts_by_periods_of_one_length(pair, months, expected):
    received = pd.date_range("2001-02-01", periods=months, freq="MS")
    pd.DataFrame({"drugs": "A", "events": "E", "received": received}).to_csv(pair[1], index_label="report_id")
    shown = invoke(*pair, "--format", "table", COLUMNS="60").stdout.partition("Received")[2]
    assert {name: int(cases) for name, cases in re.findall(r"^ (\S.*?) +(\d+) +\d+%", shown, re.M)} == expected


def test_a_folded_name_keeps_its_indent(pair):
    pair[1].write_text(REPORTS.replace("E;Rash", "E;Gastrointestinal haemorrhage"))
    shown = invoke(*pair, "--format", "table", COLUMNS="40").stdout
    assert re.search(r"^ Gastrointestinal +2 .*\n haemorrhage", shown, re.M)


def test_one_patient_reported_twice_is_marked():
    frame = pvsignal.read_reports(SAMPLE).to_frame()
    drugs, events = (sorted({name for names in frame[kind] for name in names})[:7] for kind in ("drugs", "events"))
    twice = [{**frame.iloc[0], "report_id": name, "drugs": drugs, "events": events} for name in ("copy-1", "copy-2")]
    reports = pvsignal.read_reports(pd.concat([frame, pd.DataFrame(twice)]))
    marked = pvsignal.cases(reports, events[0], drugs[0]).dropna(subset="duplicate_group")
    assert dict(zip(marked.report_id, marked.duplicate_group, strict=True)) == dict.fromkeys(
        ["copy-1", "copy-2"], "copy-1"
    )
    kept = pvsignal.case_summary(reports, events[0], drugs[0], pvsignal.Settings(duplicates="keep"))
    merged = pvsignal.case_summary(reports, events[0], drugs[0])
    assert kept["duplicates"]["cases"] == 1 and kept["cases"] == merged["case_reports"] == merged["cases"] + 1


def test_the_workbook_has_the_summary_and_reads_back_as_reports(pair, tmp_path):
    assert invoke(*pair, "-o", tmp_path / "cases.xlsx", "--plot", tmp_path / "cases.svg").exit_code == 0
    sheets = pd.read_excel(tmp_path / "cases.xlsx", None, engine="calamine")
    assert list(sheets) == ["pvsignal", "pvsignal summary", "pvsignal settings"]
    assert ["Other drugs", "B", 2, 1] in sheets["pvsignal summary"].to_numpy().tolist()
    assert pvsignal.case_summary(tmp_path / "cases.xlsx", "E", "A")["median_onset_days"]["cases"] == 7
    assert {"4 of 5", "7 days", "Jul 2020: 3 cases", "3 (50%)"} <= set(texts(tmp_path / "cases.svg"))


@pytest.mark.parametrize("drug", ["B", "C"])
def test_few_cases_or_none_and_bare_reports_can_be_shown(pair, tmp_path, drug):
    pd.read_csv(pair[1]).iloc[[8, 9], :3].to_csv(pair[1], index=False)
    result = invoke(*pair[:-1], drug, "--format", "table", "--plot", tmp_path / "cases.svg")
    title = {"B": "B with E: 1 case", "C": "C with E: 0 cases"}[drug]
    assert result.exit_code == 0 and title in result.stdout and title in texts(tmp_path / "cases.svg")


def test_python_draws_each_kind_of_result(tmp_path):
    reports, event = pvsignal.read_reports(SAMPLE), "Rhabdomyolysis"
    results = {
        "Adjusted (95% CI)": pvsignal.fit(reports, event, all_drugs=True),
        "First signal": pvsignal.timeline(reports, event, every="year"),
        "Lasso path": pvsignal.lasso_path(reports, event),
        "Median age": pvsignal.case_summary(reports, event, "Cerivastatin"),
    }
    for mark, result in results.items():
        pvsignal.plot(result, tmp_path / "plot.svg")
        assert all(words in " ".join(texts(tmp_path / "plot.svg")) for words in (mark, "Cerivastatin"))
    with pytest.raises(pvsignal.InputError, match="case_summary or interactions gives"):
        pvsignal.plot(pvsignal.events(reports), tmp_path / "plot.svg")
    with pytest.raises(pvsignal.InputError, match="should end in"):
        pvsignal.plot(result, tmp_path / "plot.doc")


@pytest.mark.real_data
def test_rotavirus_vaccine_and_intussusception():
    reports = pvsignal.read_reports(NATIVE_VAERS)
    rows = pvsignal.cases(reports, "Intussusception", "RV")
    assert (len(rows), (rows.serious == "yes").sum(), (rows.fatal == "yes").sum()) == (124, 117, 1)
    assert (rows.onset_days.count(), (rows.received.astype(str) >= "1999-07-16").sum()) == (120, 108)
    figures = [line.figure for line in headlines(pvsignal.case_summary(reports, "Intussusception", "RV"))]
    assert {"117 of 124", "7 days", "Jul–Aug 1999"} <= set(figures)
