"""A merged patient has all that their reports say. The oracle merges the listed groups with pandas."""

import numpy as np
import pandas as pd
import pytest

import pvsignal
from benchmarks.duplicates.copies import with_copies
from pvsignal import Settings
from pvsignal.study.cohort.selection import choose_cohort, select_reports
from tests.cli.running import invoke
from tests.reports.duplicates.test_search import BACKGROUND, DRUGS
from tests.test_real_data import SHARED, TABLES

PATIENT = {"drugs": ["Culprit", *DRUGS[200:206]], "events": ["Rash", "e150"], "age": 61.0, "sex": "F", "fatal": "no"}
REPORTS = [
    PATIENT | {"report_id": "x1", "received": pd.Timestamp("2021-01-05"), "events": ["Rash", "e150", "Blisters"]},
    PATIENT | {"report_id": "x2", "received": pd.Timestamp("2021-06-05"), "fatal": "yes", "sex": None},
    PATIENT | {"report_id": "x3", "received": pd.Timestamp("2021-07-05"), "drugs": [*PATIENT["drugs"], "Extra"]},
]
TABLE = pd.concat([BACKGROUND.assign(fatal="no"), pd.DataFrame(REPORTS)], ignore_index=True)
LISTS = ["drugs", "events", "suspect_drugs", "indications"]


@pytest.fixture(scope="module")
def copied():
    table = with_copies(BACKGROUND, 1)[0].sort_values("report_id", ignore_index=True)
    rng = np.random.default_rng(0)
    for outcome, chance in (("serious", 0.3), ("fatal", 0.1)):
        table[outcome] = rng.choice(["yes", "no", None], len(table), p=[chance, 0.8 - chance, 0.2])
    table.loc[table.fatal == "yes", "serious"] = "yes"
    table["suspect_drugs"] = [[rng.choice(drugs)] for drugs in table.drugs]
    table["indications"] = [[f"i{k}"] for k in rng.integers(0, 5, len(table))]
    return table.assign(received=pd.to_datetime(table.received))


def merged_by_hand(table):
    group = table.report_id.map(pvsignal.duplicates(table).set_index("report_id").group).fillna(table.report_id)
    gravest_first = table.assign(group=group).sort_values("report_id", key=lambda ids: ids != group, kind="stable")
    rules = dict.fromkeys(LISTS, lambda lists: sorted(set().union(*lists)))
    rules |= dict.fromkeys(["serious", "fatal"], lambda answers: max(answers.dropna(), default=None))
    rules |= {"age": "first", "sex": "first", "received": "min"}
    return gravest_first.groupby("group").agg(rules).rename_axis("report_id").reset_index()


@pytest.fixture(scope="module")
def by_hand(copied):
    return pvsignal.read_reports(merged_by_hand(copied))


@pytest.mark.parametrize("options", [{}, {"where": {"fatal": "no"}}, {"among": ["d20", "d21", "d22"]}], ids=str)
def test_the_patients_are_those_merged_by_hand(copied, by_hand, options):
    assert len(by_hand) < len(copied) - 50
    ours = select_reports(pvsignal.read_reports(copied.sample(frac=1, random_state=0)), Settings(**options)).to_frame()
    theirs = select_reports(by_hand, Settings(duplicates="keep", **options)).to_frame()
    pd.testing.assert_frame_equal(ours, theirs, check_like=True)


def test_so_are_the_figures_with_an_index_and_without(copied, by_hand, tmp_path):
    pvsignal.read_reports(copied).to_parquet(path := tmp_path / "reports.parquet")
    events = ["e0", "e7", "Fatal outcome"]
    plain = pvsignal.fit(path, events, drug=DRUGS[:20])
    theirs = pvsignal.fit(by_hand, events, Settings(duplicates="keep"), drug=DRUGS[:20])
    pd.testing.assert_frame_equal(*(each.drop(columns=["case_reports", "note"]) for each in (plain, theirs)))
    assert (plain.case_reports >= plain.cases).all() and (plain.case_reports > plain.cases).any()
    pvsignal.index(path)
    pd.testing.assert_frame_equal(pvsignal.fit(path, events, drug=DRUGS[:20]), plain)
    for row in plain[plain.case_reports > plain.cases].head(3).itertuples():
        assert len(pvsignal.cases(path, row.event, row.drug)) == row.case_reports


@pytest.mark.parametrize(
    "options", [{}, {"where": {"sex": "F"}}, {"where": {"fatal": "yes"}}, {"among": "Extra"}], ids=str
)
@pytest.mark.parametrize("drug", ["Culprit", "Extra"])
def test_a_patient_has_what_only_one_report_says(options, drug):
    row = pvsignal.fit(TABLE, "Blisters", Settings(**options), drug=drug).iloc[0]
    assert (row.cases, row.distinct_cases, row.fatal_cases, row.case_reports) == (1, 1, 1, 3)


def test_each_report_knows_which_it_is_counted_under():
    reports = pvsignal.read_reports(TABLE)
    standing = choose_cohort(reports, Settings(among="Extra")).counted_under()
    ids = reports.ids.to_pylist()
    counted_under = {ids[row]: ids[under] for row, under in enumerate(standing) if under != -1}
    assert counted_under == {"x1": "x2", "x2": "x2", "x3": "x2"}


def test_nothing_is_known_before_its_report_came():
    row = pvsignal.fit(TABLE, "Blisters", Settings(as_of="2021-05-31"), drug="Culprit").iloc[0]
    assert (row.cases, row.fatal_cases, row.case_reports) == (1, 0, 1)
    timeline = pvsignal.timeline(TABLE, "Blisters", every="quarter", drug="Culprit")
    assert timeline.case_reports.tolist()[:3] == [1, 2, 3]


def test_a_patient_is_in_the_period_of_any_of_their_reports():
    patients = select_reports(pvsignal.read_reports(TABLE), Settings(where={"received": "2021-07"})).to_frame()
    assert patients.set_index("report_id").loc["x3", ["received", "fatal"]].tolist() == [REPORTS[2]["received"], "yes"]


@pytest.mark.parametrize(
    ("weights", "cases", "reports"), [((0.5, 0.75, 0.25), 0.75, 1.5), ((1, 1, 0), 1, 2), ((1, 1, 40), 41, 42)]
)
def test_a_patient_weighs_as_the_heaviest_report_and_a_row_for_many_stays(weights, cases, reports):
    table = TABLE.assign(w=[1.0] * len(BACKGROUND) + list(weights))
    row = pvsignal.fit(table, "Rash", Settings(weight_col="w"), drug="Culprit").iloc[0]
    assert (row.cases, row.case_reports) == (cases, reports)


def test_cases_lists_every_report_as_it_was_sent():
    listing = pvsignal.cases(TABLE, "Blisters", "Culprit")
    assert listing.report_id.tolist() == ["x1", "x2", "x3"] and set(listing.duplicate_group) == {"x2"}
    assert listing.fatal.tolist() == ["no", "yes", "no"]
    assert listing.events.tolist() == ["Blisters; e150; Rash", "e150; Rash", "e150; Rash"]


def test_two_fatal_reports_of_one_patient_are_told_as_both_numbers(tmp_path):
    twins = TABLE.assign(fatal=np.where(TABLE.report_id.isin(["x1", "x2"]), "yes", "no"))
    twins.to_parquet(path := tmp_path / "twins.parquet")

    def said(*words):
        return " ".join(invoke(*words, "--format", "table").stdout.split())

    pair = path, "--event", "Rash", "--drug", "Culprit"
    assert "1 case, from 3 reports" in said("cases", *pair) and "2 fatal reports" in said("cases", *pair)
    explained = said("explain", *pair, "--min-cases", "1")
    assert "Its 3 reports are probably 1 patient, and 2 fatal reports count as 1 death." in explained
    assert "x1 (with x2 and x3)" in explained
    assert "2 fatal reports count as 1 death" in said("duplicates", *pair)
    assert "2 fatal reports count as 1 death" in pvsignal.fit(twins, "Rash", drug="Culprit").note[0]


@pytest.mark.real_data
@pytest.mark.parametrize("source", [SHARED / "data" / "native" / "vaers", TABLES / "faers-multidrug.parquet"], ids=str)
def test_no_pair_on_a_public_report_is_lost(source):
    reports = pvsignal.read_reports(source)
    group = pvsignal.duplicates(reports).set_index("report_id").group
    sent = reports.to_frame().set_index("report_id").loc[group.index]
    patients = select_reports(reports, Settings()).to_frame().set_index("report_id")
    assert len(patients) == len(reports) - len(group) + group.nunique() < len(reports)
    theirs = patients.loc[group]
    for column in ("drugs", "events"):
        assert all(set(own) <= set(whole) for own, whole in zip(sent[column], theirs[column], strict=True))
    if "fatal" in sent:
        assert (theirs.fatal[(sent.fatal == "yes").to_numpy()] == "yes").all()


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("folder", "event", "drug", "cases", "reports"),
    [
        ("merge_loses_event", "Stevens-Johnson syndrome", "Rarezumab", 1, 2),
        ("school_cluster", "Syncope", "HPV4", 81, 81),
        ("e2b_worldwide_id", "19999001", "Alfazol", 1, 3),
        ("vigibase_duplicates", "19999001", "990001", 1, 3),
    ],
)
def test_known_answers(folder, event, drug, cases, reports):
    row = pvsignal.fit(SHARED / "cases" / folder, event, drug=drug).iloc[0]
    assert (row.cases, row.case_reports) == (cases, reports)
