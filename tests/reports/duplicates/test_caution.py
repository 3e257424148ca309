"""Reports that are alike and still different patients, and reports that differ and are declared one."""

import numpy as np
import pandas as pd
import pytest

import pvsignal
from pvsignal.reports.duplicates.overrulings import Overrulings
from tests.reports.duplicates.test_search import BACKGROUND, DRUGS, EVENTS, LONG, labels

DAY = pd.Timestamp("2021-11-15")
GIRL = {"drugs": ["Vaccine"], "age": 12, "sex": "F", "event_date": DAY, "lot": "L7", "state": "OH"}
SYMPTOMS = ["Syncope", "Dizziness", "Pallor", "Tremor", "Headache", "Nausea", "Pyrexia"]


def school(size, late=0, **changes):
    rng = np.random.default_rng(size)
    return [
        GIRL
        | {"events": SYMPTOMS[:2] + [each for each in SYMPTOMS[2:5] if rng.random() < 0.5], "age": rng.integers(12, 14)}
        | {"received": DAY + pd.Timedelta(days=3 + late * k)}
        | changes
        for k in range(size)
    ]


@pytest.mark.parametrize(
    "girls",
    [
        school(30),
        school(3),
        school(100),
        school(6, late=2),
        school(12, lot=None),
        school(12, event_date=None),
        school(12, events=SYMPTOMS, age=12),
        school(12, drugs=["Vaccine", *DRUGS[200:204]]),
    ],
    ids=["30", "3", "100", "spread", "no lot", "no onset", "checklist", "five vaccines"],
)
def test_a_cluster_is_not_a_patient(girls):
    assert len(set(labels(*girls))) == len(girls)


def test_one_girl_who_is_reported_three_times_is_one_patient():
    assert labels(*school(3, late=20, age=12, events=SYMPTOMS[:3])) == "aaa"


def test_a_number_finds_the_duplicate_within_a_cluster():
    girls = school(8, events=SYMPTOMS[:3], age=12)
    numbered = [girl | {"sender_number": "S-1"} for girl in girls[:2]]
    assert labels(*numbered, *girls[2:]) == "aabcdefg"


def test_a_cluster_keeps_its_signal():
    girls = pd.DataFrame(school(30)).assign(report_id=[f"school{k}" for k in range(30)])
    row = pvsignal.fit(pd.concat([BACKGROUND, girls]), "Syncope", drug="Vaccine").iloc[0]
    assert (row.cases, row.case_reports) == (30, 30)


@pytest.mark.parametrize(
    ("case", "times"),
    [
        ({"drugs": ["New", "Newer"], "events": ["Unheard of"]}, 3),
        ({"drugs": ["New", "Newer"], "events": ["Unheard of", "Rare"]}, 20),
        ({"drugs": ["Vaccine"], "events": SYMPTOMS}, 50),
        ({"drugs": DRUGS[200:204], "events": SYMPTOMS[:4]}, 10),
    ],
)
def test_with_only_drugs_and_events_like_cases_are_different_patients(case, times):
    assert len(set(labels(*times * [case], table=BACKGROUND[["report_id", "drugs", "events"]]))) == times


def test_the_reports_made_from_a_count_are_different_patients(tmp_path):
    rows = BACKGROUND.drop(columns=["report_id", "received"]).assign(n=1)
    counts = pd.concat([rows, pd.DataFrame([LONG | {"age": 50.0, "sex": "F", "n": 5}])])
    pvsignal.read_reports(counts, count_col="n").to_parquet(tmp_path / "counts.parquet")
    assert pvsignal.fit(tmp_path / "counts.parquet", LONG["events"][0], drug=LONG["drugs"][0]).cases[0] >= 5
    assert pvsignal.duplicates(tmp_path / "counts.parquet").empty


SHORT = {"drugs": DRUGS[:1], "events": EVENTS[:1]}
CORRECTED = [
    SHORT | {"age": 40, "sex": "F", "event_date": DAY},
    SHORT | {"age": 47, "sex": "M", "event_date": DAY - pd.Timedelta(days=90)},
    {"drugs": DRUGS[1:2], "events": EVENTS[1:2]},
]


@pytest.mark.parametrize(
    ("column", "value", "expected"),
    [
        ("sender_number", "NO-MADEUP-2021-17", "aaa"),
        ("authority_number", "de-agency-0017", "aaa"),
        ("linked_case", "17", "aaa"),
        ("Linked Case", 17, "aaa"),
        ("linked_case", "yes", "abc"),
        ("linked_case", 1, "abc"),
        ("sender_number", "17", "abc"),
        ("sender_number", "US-MADEUP-UNKNOWN", "abc"),
        ("sender_number", "US-MADEUP-000", "abc"),
    ],
)
def test_what_the_source_declares_is_believed_whatever_was_corrected(column, value, expected):
    assert labels(*(row | {column: value} for row in CORRECTED)) == expected


def test_a_number_on_a_crowd_of_reports_is_a_placeholder():
    crowd = [SHORT | {"age": age, "sender_number": "US-MADEUP-1"} for age in range(1, 131, 2)]
    assert len(set(labels(*crowd))) == len(crowd)


@pytest.mark.parametrize(
    ("overrulings", "expected"),
    [
        (Overrulings(alone=("x0000",)), "abb"),
        (Overrulings(different=(("x0000", "x0001"),)), "aba"),
    ],
)
def test_a_reviewer_overrules_the_source(overrulings, expected):
    assert labels(*(row | {"linked_case": "17"} for row in CORRECTED), overrulings=overrulings) == expected
