"""What an assessment says must agree with its own tables. All reports here are simulated."""

import numpy as np
import pandas as pd
import pytest

import pvsignal
from pvsignal.render.assessment import about_cases
from pvsignal.render.assessment.blocks import Heading, Paragraph, Table
from pvsignal.render.assessment.outline import findings
from pvsignal.render.subgroup_words import is_it_a_signal
from pvsignal.render.words import estimate
from tests.assessment.drawn import KEPT, patients

SIDE_EVENTS = [f"Side {number}" for number in range(10)]


@pytest.fixture(scope="module")
def reports():
    """B raises E as much as A does, every drug is a suspect, and A's cases go by its maker's new name."""
    frame = patients(size=3000).drop(columns=["companion", "dechallenge", "event_date"]).assign(role="suspect")
    twins = frame[frame.drug == "A"].assign(drug="B", report_id=lambda rows: "b" + rows.report_id)
    frame = pd.concat([frame[frame.drug != "B"], twins], ignore_index=True)
    cases = frame.index[(frame.drug == "A") & (frame.event == "E")]
    frame["manufacturer"] = np.where(frame.index.isin(cases[20:]), "New name", "Old name")
    frame.loc[cases[:2], "event"] = ";".join(["E", *SIDE_EVENTS])
    frame.loc[cases[-1], "event"] = "E;Vaccine positive rechallenge"
    return frame


@pytest.fixture(scope="module")
def found(reports):
    return pvsignal.assess(reports, "E", "A", KEPT, among="B")


def text_of(found, heading):
    """From this heading to the next."""
    sections = {}
    for block in findings(found):
        if isinstance(block, Heading):
            words = sections[block.text] = []
        elif isinstance(block, Paragraph):
            words += [block.lead, block.text]
        elif isinstance(block, Table):
            words += [cell for row in zip(*block.columns.values(), strict=True) for cell in row]
    return " ".join(filter(None, sections[heading]))


def test_the_summary_names_an_analysis_that_loses_the_signal_and_the_comparators_are_counted(found):
    assert "But it is no signal in 1 of" in text_of(found, "In brief")
    assert "among comparators" in text_of(found, "In brief") and "received in " in text_of(found, "In brief")
    share = f"{found['estimate']['cases']} of {found['estimate']['drug_reports']}"
    assert text_of(found, "The estimate under other analyses").count(f"on {share} (") == 2  # B is A's twin
    assert "other signals: B, " in text_of(found, "Other drugs")


def test_a_rechallenge_that_is_coded_as_a_term_is_named_and_listed_first(found):
    [coded] = [case["report_id"] for case in found["cases"] if "rechallenge" in case["events"]]
    assert f"is on 1 report: {coded}." in text_of(found, "Recovery, challenge, dose and lot")
    headings = [block.text for block in about_cases.one_by_one(found) if isinstance(block, Heading)]
    assert headings[1] == f"Report {coded}"


def test_an_onset_like_the_events_own_is_not_called_ordinary(found):
    assert "may be the event's usual latency" in text_of(
        found | {"onset": found["onset"] | {"event_others": found["onset"]["event_others"] | {"p_value": 0.5}}},
        "Time to onset",
    )


def test_where_every_drug_is_a_suspect_suspicion_is_not_said_to_be_checked(found):
    assert "suspect. not checked: no drug roles" in text_of(found, "Doubts")


def test_a_list_of_events_keeps_its_ties_and_counts_the_rest(found):
    text = text_of(found, "The cases")
    assert all(event in text for event in SIDE_EVENTS) and "have 1 further event." in text


def test_two_names_on_the_same_lots_do_not_set_the_cases_apart(found):
    assert any(row["feature"] == "manufacturer" for row in found["features"])
    text = text_of(found, "What sets them apart")
    assert "probably one maker" in text and "Manufacturer:" not in text
    rivals = [case | {"lot": case["lot"] + case["manufacturer"]} for case in found["cases"]]
    assert "Manufacturer: New name" in text_of(found | {"cases": rivals}, "What sets them apart")


def test_several_terms_are_shown_one_by_one_beside_their_joint_figure(reports):
    text = text_of(pvsignal.assess(reports.drop(columns="received"), ["E", "E2"], "A", KEPT), "In brief")
    alone = pvsignal.fit(reports.drop(columns="received"), ["E", "E2"], KEPT, drug="A").to_dict("records")
    assert len(alone) == 2 and all(estimate(row) in text for row in alone) and "all the terms together" in text


@pytest.mark.parametrize(
    ("cases", "ratio", "low", "said"),
    [
        (11, 4, 1.96, "too little evidence"),
        (0, None, None, "no case"),
        (2, None, None, "cannot tell"),
        (5, 1, 0.6, "no"),
    ],
)
def test_what_is_no_signal_says_why(cases, ratio, low, said):
    assert is_it_a_signal({"status": "weak", "cases": cases, "odds_ratio": ratio, "ci_low": low}) == said


def with_analysis(found, name, **figures):
    return found | {"analyses": [one | figures if one["analysis"] == name else one for one in found["analyses"]]}


def test_a_peak_that_the_drugs_other_reports_share_is_not_passed_as_no_publicity():
    frame = patients(size=3000).drop(columns=["companion", "event_date"])
    own = frame[frame.drug == "A"]
    peak = own.index[::4].symmetric_difference(own.index)
    frame.loc[peak, "received"] = pd.Timestamp("2020-05-15")
    found = pvsignal.assess(frame, "E", "A", KEPT)
    cases = frame[(frame.drug == "A") & (frame.event == "E")]
    in_may = (cases.received.dt.strftime("%Y-%m") == "2020-05").sum()
    assert not found["estimate"]["doubts"]
    for heading in ("In brief", "Doubts"):
        text = text_of(found, heading)
        assert f"Publicity is not ruled out. Of the dated cases, {in_may} of {len(cases)} (" in text
        assert "came in May 2020, as did 7" in text


def test_a_doubt_that_only_other_fits_raise_is_told(found):
    assert "Publicity" not in text_of(found, "In brief") and "misses publicity" in text_of(found, "Doubts")
    first, *later = found["course"]["steps"]
    found = with_analysis(found, "serious only", doubts="burst")
    found["course"] = found["course"] | {"steps": [first | {"doubts": "burst"}, *later]}
    said = f"'burst' is raised in 2 other fits: serious only and as of {first['as_of']}. Publicity is not ruled out."
    assert said in text_of(found, "In brief")
    assert "lawsuit. raised only in other fits" in text_of(found, "Doubts")


def test_an_analysis_without_an_estimate_is_named_but_not_counted_against(found):
    blank = dict.fromkeys(("odds_ratio", "ci_low", "ci_high"))
    found = with_analysis(found, "among comparators", cases=0, drug_reports=13, **blank)
    assert "But it is" not in text_of(found, "In brief")
    assert "not counted: among comparators (0 cases in 13 reports)." in text_of(found, "In brief")
    signals = sum(one["status"] == "signal" for one in found["analyses"])
    text = text_of(found, "The estimate under other analyses")
    assert f"a signal in {signals} of the {signals} adjusted" in text and "'Unsure' means" in text


def test_every_share_of_a_count_names_its_whole(found):
    cells = [
        cell
        for block in findings(found)
        if isinstance(block, Table) and "Median onset" not in block.columns.get(" ", ())
        for column in block.columns.values()
        for cell in column
        if cell.endswith("%)")
    ]
    assert len(cells) > 40 and all(" of " in cell for cell in cells)
