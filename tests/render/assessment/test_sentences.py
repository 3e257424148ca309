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
    ("cases", "low", "said"), [(11, 1.96, "too little evidence"), (0, None, "no case"), (5, 0.6, "no")]
)
def test_what_is_no_signal_says_why(cases, low, said):
    assert is_it_a_signal({"status": "weak", "cases": cases, "ci_low": low}) == said
