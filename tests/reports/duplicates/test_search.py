"""The search, on simulated reports to which particular patients are added."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest

import pvsignal
from benchmarks.duplicates.copies import with_copies
from pvsignal.reports.duplicates import search
from pvsignal.reports.duplicates.candidates import Candidates
from pvsignal.reports.duplicates.evidence import scores
from pvsignal.reports.duplicates.overrulings import Overrulings
from pvsignal.reports.duplicates.search import patients
from pvsignal.reports.duplicates.traits import LEAST_SCORE, traits_of

DRUGS, EVENTS = [f"d{k}" for k in range(300)], [f"e{k}" for k in range(200)]
LONG = {"drugs": DRUGS[100:108], "events": EVENTS[100:103]}
VACCINES = ["DTaP", "Hib", "IPV", "PCV", "HepB"]


def background(size=3000, seed=0):
    rng = np.random.default_rng(seed)

    def some(names, mean):
        chances = 1 / (np.arange(len(names)) + 10)
        drawn = rng.choice(len(names), (size, 30), p=chances / chances.sum())
        return [sorted({names[k] for k in row[: 1 + rng.poisson(mean)]}) for row in drawn]

    return pd.DataFrame(
        {
            "report_id": [f"r{k}" for k in range(size)],
            "drugs": some(DRUGS, 3),
            "events": some(EVENTS, 1.5),
            "age": rng.integers(18, 90, size).astype(float),
            "sex": rng.choice(["F", "M"], size),
            "received": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 1000, size), "D"),
        }
    )


BACKGROUND = background()


def labels(*added, table=BACKGROUND, overrulings=None):
    """The added reports' patients, as a letter each."""
    rows = pd.DataFrame([{"report_id": f"x{k:04d}", **row} for k, row in enumerate(added)])
    found = patients(pvsignal.read_reports(pd.concat([table, rows], ignore_index=True)), overrulings)[-len(added) :]
    return "".join(chr(ord("a") + code) for code in pd.factorize(found)[0])


@pytest.fixture(scope="module")
def copied():
    table, truth = with_copies(BACKGROUND, 1)
    reports = pvsignal.read_reports(table)
    return table, reports, truth.loc[reports.ids.to_pylist()]


def test_long_copies_are_found_and_strangers_are_not(copied):
    _, reports, truth = copied
    truth = truth.assign(found=patients(reports))
    joined = truth.duplicated(["found", "patient"], keep=False)
    assert joined[truth.is_copy & (truth.names >= 8)].mean() >= 0.95
    assert (truth.groupby("found").patient.nunique() > 1).sum() <= 1


def test_blocking_finds_the_links_of_a_comparison_of_all_pairs():
    table, _ = with_copies(background(600), 2)
    traits = traits_of(pvsignal.read_reports(table))
    found = set(Candidates(traits).of(np.ones(len(traits), bool)).tolist())
    lists = [{*row.drugs, *row.events} for row in pvsignal.read_reports(table).to_frame().itertuples()]
    pairs = itertools.combinations(range(len(lists)), 2)
    alike = np.array([a << 32 | b for a, b in pairs if len(lists[a] & lists[b]) >= max(5, len(lists[a] ^ lists[b]))])
    links = set(alike[scores(traits, alike >> 32, alike & 0xFFFFFFFF) >= LEAST_SCORE].tolist())
    assert len(links) > 10 and len(links & found) >= 0.95 * len(links)


def test_a_score_is_the_sum_of_its_weights():
    # Each of the pair's four names is on 20 other reports, none of which has another of them.
    rows = [(["A", "B", "C"], ["X"]), (["A", "B", "C", "own"], ["X"])]
    rows += 20 * [(["A"], ["Y"]), (["B"], ["Y"]), (["C"], ["Y"]), (["D"], ["X"])] + 918 * [(["D"], ["Y"])]
    table = pd.DataFrame(rows, columns=["drugs", "events"]).assign(report_id=[f"{k:04d}" for k in range(1000)])
    rarest = math.log(0.85 / (21 / 1000))  # the other report of the pair is left out of the count
    expected = rarest + 3 * min(rarest, 4) - 1.5 + math.log((4 + 1) / (4 + 1)) - math.log(1000)
    assert scores(traits_of(pvsignal.read_reports(table)), np.array([0]), np.array([1])) == pytest.approx([expected])


@pytest.mark.parametrize(("feverish", "others"), [(2, 300), (10, 300), (40, 300), (200, 0)])
def test_infants_with_the_same_vaccines_and_a_fever_are_different_patients(feverish, others):
    rng = np.random.default_rng(0)
    adults = BACKGROUND.assign(events=[own + ["Fever"] * (k % 20 == 0) for k, own in enumerate(BACKGROUND.events)])
    infants = [
        {"drugs": VACCINES, "events": [event], "age": rng.choice([2, 4, 6]) / 12, "sex": rng.choice(["F", "M"])}
        | {"received": rng.choice(BACKGROUND.received)}
        for event in [*rng.choice(EVENTS, others), *feverish * ["Fever"]]
    ]
    assert len(set(labels(*infants, table=adults)[-feverish:])) >= 0.98 * feverish


def test_the_cases_of_a_new_signal_are_not_one_patient():
    case = {"drugs": ["New"], "events": ["Unheard of"], "sex": "F"}
    assert len(set(labels(*(case | {"received": pd.Timestamp(2021, 3, day)} for day in range(1, 21))))) == 20


def test_a_case_series_is_not_one_patient():
    case = {"drugs": DRUGS[200:203], "events": EVENTS[150:152]}
    assert labels(*(case | {"received": pd.Timestamp(2021, 3, day)} for day in (1, 5, 9))) == "aaa"
    assert labels(*3 * [case | {"received": pd.Timestamp(2021, 3, 1)}]) == "abc"
    numbered = [case | {"age": 50, "sender": "Firm", "sender_number": number} for number in ("1", "2", "3")]
    assert labels(*numbered) == "abc"
    assert labels(*(row | {"sender": f"Firm {k}"} for k, row in enumerate(numbered))) == "aaa"


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        ({"age": 50}, {"age": 51}, "aa"),
        ({"age": 50}, {}, "aa"),
        ({"age": 50}, {"age": 60}, "ab"),
        ({"age": 0.2}, {"age": 0.9}, "ab"),
        ({"sex": "F"}, {"sex": "M"}, "ab"),
        ({"event_date": pd.Timestamp("2020-01-01")}, {"event_date": pd.Timestamp("2020-06-01")}, "ab"),
    ],
)
def test_fields_that_contradict_part_two_reports_and_missing_ones_do_not(one, other, expected):
    assert labels(LONG | one, LONG | other) == expected


def test_a_report_without_an_age_does_not_bridge_two_ages():
    assert len(set(labels(LONG | {"age": 30}, LONG | {"drugs": DRUGS[100:109]}, LONG | {"age": 70})[::2])) == 2


def test_a_senders_number_identifies_a_short_report():
    short = {"drugs": DRUGS[:1], "events": EVENTS[:1]}
    assert labels(short, short) == "ab"
    numbered = BACKGROUND.assign(sender_number=BACKGROUND.report_id)
    assert labels(*(short | {"sender_number": each, "age": 40} for each in ("ab-12 ", "AB-12")), table=numbered) == "aa"


@pytest.mark.parametrize("times", [30, 150])
def test_a_patient_reported_very_often_is_still_one(times):
    assert set(labels(*times * [{"drugs": DRUGS[200:240], "events": EVENTS[150:160]}])) == {"a"}


def test_groups_do_not_chain():
    steps = [{"drugs": DRUGS[100 + 2 * k : 120 + 2 * k], "events": EVENTS[100:102]} for k in range(60)]
    found = labels(*steps)
    assert found[0] == found[1] and max(found.rindex(each) - found.index(each) for each in found) <= 16


def test_row_order_changes_nothing(copied):
    table, reports, _ = copied
    assert (patients(pvsignal.read_reports(table.sample(frac=1, random_state=1))) == patients(reports)).all()


@pytest.mark.parametrize("seed", range(8))
def test_a_search_among_some_reports_agrees_with_the_whole(copied, seed, monkeypatch):
    monkeypatch.setattr(search, "FEW", 1.0)
    _, reports, truth = copied
    rng, ids = np.random.default_rng(seed), truth.index[truth.is_copy]
    rulings = Overrulings(((ids[seed], ids[-seed - 1]),), ((ids[20], ids[21]),), (ids[30],)) if seed % 2 else None
    among = rng.random(len(reports)) < np.where(truth.is_copy, 0.1, 0.01)
    whole = patients(reports, rulings)
    assert (patients(reports, rulings, among)[among] == whole[among]).all()
    assert (whole[among] != np.flatnonzero(among)).any()


def test_a_reviewer_overrules():
    other = {"drugs": DRUGS[:1], "events": EVENTS[:1], "sex": "M"}
    added = LONG | {"sex": "F"}, LONG, LONG, other
    assert labels(*added) == "aaab"
    assert labels(*added, overrulings=Overrulings(alone=("x0000",))) == "abbc"
    assert labels(*added, overrulings=Overrulings(different=(("x0001", "x0002"),))) == "aabc"
    assert labels(*added, overrulings=Overrulings(same=(("x0000", "x0003", "absent"),))) == "aaaa"
    both = Overrulings(same=(("x0002", "x0003"),), different=(("x0001", "x0003"),))
    found = labels(LONG, LONG, LONG, other, overrulings=both)
    assert found[2] == found[3] != found[1]


@pytest.mark.parametrize("rows", [[(["A"], ["X"])], [(["A"], ["X"]), (["B"], [])], 3 * [(["A", "B"], ["X"])]])
def test_tiny_tables_have_no_duplicates(rows):
    table = pd.DataFrame(rows, columns=["drugs", "events"]).assign(report_id=range(len(rows)), year="unknown")
    assert patients(pvsignal.read_reports(table)).tolist() == list(range(len(rows)))
