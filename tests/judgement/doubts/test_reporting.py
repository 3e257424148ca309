"""The doubts ``late`` and ``not suspected``, and the word that a check could not run."""

import numpy as np
import pandas as pd
import pytest

import pvsignal
from tests.cli.running import invoke
from tests.reports.duplicates.test_search import background
from tests.test_real_data import SHARED

NEW = ["late", "not suspected"]


def simulated(size=4000):
    """Each drug, and the pair A with B, raises an event of its own name. All of Slow's reports are late."""
    table = background(size)
    rng = np.random.default_rng(2)
    taken = {name: rng.random(size) < 0.06 for name in ("Sound", "Claimed", "Bystander", "Slow")}
    taken |= {name: rng.random(size) < 0.2 for name in "AB"}
    exposed = {name: taken[name] for name in ("Sound", "Claimed", "Bystander", "Slow")} | {
        "AB": taken["A"] & taken["B"]
    }
    cases = {name: rng.random(size) < 0.01 + 0.4 * exposure for name, exposure in exposed.items()}
    table["suspect_drugs"] = [
        own[:1] + [name for name in ("Sound", "Claimed", "Slow") if taken[name][k]] for k, own in enumerate(table.drugs)
    ]
    for column, added in (("drugs", taken), ("events", cases)):
        table[column] = [own + [name for name in added if added[name][k]] for k, own in enumerate(table[column])]
    late = rng.random(size) < np.where(cases["Claimed"] | cases["AB"] | taken["Slow"], 0.9, 0.03)
    onset = table.received - pd.to_timedelta(np.where(late, 366, 365), "D")
    return table.assign(event_date=onset.where(rng.random(size) < 0.8), late=late)


TABLE = simulated()


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("reporting") / "reports.parquet"
    pvsignal.read_reports(TABLE).to_parquet(path)
    return path


def said(*words):
    return " ".join(invoke(*words, "--format", "table").stdout.split())


def test_only_the_hollow_signals_have_them_in_a_fit_and_in_a_scan(path):
    names = ["Sound", "Claimed", "Bystander", "Slow"]
    for signals in (pvsignal.fit(path, names), pvsignal.scan(path, events=names, jobs=1).signals):
        doubts = signals[signals.event == signals.drug].set_index("drug").doubts.fillna("")
        assert doubts.to_dict() == {"Sound": "", "Claimed": "late", "Bystander": "not suspected", "Slow": ""}


def test_their_figures_are_counts_of_the_reports(path):
    own = TABLE[["Claimed" in drugs for drugs in TABLE.drugs]].dropna(subset="event_date")
    case = np.array(["Claimed" in events for events in own.events])
    counts = {"cases": own.late[case].sum(), "of_cases": case.sum()}
    counts |= {"others": own.late[~case].sum(), "of_others": (~case).sum()}
    assert pvsignal.explain(path, "Claimed", "Claimed")["doubt_figures"] == {"late": counts}
    shown = said("explain", path, "--event", "Claimed", "--drug", "Claimed")
    assert f"({counts['cases']}) of the {counts['of_cases']} dated cases were reported over a year after" in shown
    cases = sum("Bystander" in row.drugs and "Bystander" in row.events for row in TABLE.itertuples())
    shown = said("explain", path, "--event", "Bystander", "--drug", "Bystander")
    assert f"Reporters suspect Bystander in none of the {cases} cases" in shown


def test_an_interaction_has_them_unless_one_of_its_drugs_is_suspected(path):
    assert pvsignal.explain(path, "AB", "A", with_drug="B")["doubts"].split("; ") == NEW
    assert "Reporters suspect either drug in none" in said("explain", path, "--event=AB", "--drug=A", "--with-drug=B")
    suspects = [row.suspect_drugs + ["B"] * ("B" in row.drugs) for row in TABLE.itertuples()]
    assert pvsignal.interactions(TABLE.assign(suspect_drugs=suspects), "AB").doubts.tolist() == ["late"]


@pytest.mark.parametrize(
    ("columns", "unchecked"),
    [
        ({}, ["indication"]),
        ({"event_date": pd.NaT, "suspect_drugs": None}, ["indication", *NEW]),
        ({"suspect_drugs": "A brand"}, ["indication", "not suspected"]),
        ({"suspect_drugs": TABLE.drugs}, ["indication", "not suspected"]),
        ({"received": pd.NaT, "indications": "Pain"}, ["burst", "late"]),
    ],
)
def test_a_check_that_lacks_its_column_is_named(columns, unchecked):
    assert pvsignal.explain(TABLE.assign(**columns), "Sound", "Sound")["unchecked_doubts"] == unchecked


def test_no_doubt_is_never_said_without_what_was_not_checked(tmp_path):
    TABLE.drop(columns="event_date").to_parquet(path := tmp_path / "reports.parquet")
    words = "Doubts not checked, for lack of data: indication, late."
    event, drug = ["--event", "Sound"], ["--drug", "Sound"]
    assert words in said("fit", path, *event) and words in said("fit", path, *event, *drug)
    assert "indication (no indications) and late (no onset or receipt dates)." in said("explain", path, *event, *drug)
    assert words in said("interactions", path, "--event", "AB")
    done = invoke("scan", path, "-o", tmp_path / "scan", "--jobs", 1)
    assert words in " ".join((done.stdout + done.stderr).split()) and words in said("review", tmp_path / "scan")


@pytest.mark.real_data
def test_autism_is_late_and_no_known_cause_is():
    vaers = pvsignal.read_reports(SHARED / "data" / "native" / "vaers")
    autism = pvsignal.fit(vaers, "Autism")
    assert len(autism) and autism.doubts.fillna("").str.contains("late").all()
    known = {
        "Intussusception": ["RV", "RV5"],
        "Guillain-Barre syndrome": ["FLU3"],
        "Thrombocytopenia": ["MMR"],
        "Poliomyelitis": ["OPV"],
        "Syncope": ["HPV4"],
        "Myocarditis": ["SMALL"],
    }
    doubts = pvsignal.fit(vaers, list(known)).set_index(["event", "drug"]).doubts.fillna("")
    assert not [drug for event, drugs in known.items() for drug in drugs if "late" in doubts[event, drug]]
