"""Known answers on public reports, and the checks in ../shared that have no code in common with the project."""

import json
import os
import subprocess
import sys
from datetime import date
from pathlib import Path

import pytest

import pvsignal
from benchmarks.validity.steadiness import flips
from tests.designs import UNADJUSTED
from tests.table.explained_counts import unearned

SHARED = Path(__file__).resolve().parents[2] / "shared"
TABLES = SHARED / "data" / "tables"

ROTAVIRUS = {"RV", "RV1", "RV5", "RVX"}

pytestmark = pytest.mark.real_data


def tool(name, *arguments):
    command = [sys.executable, SHARED / "tools" / name, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"})
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def vaers():
    return pvsignal.read_reports(TABLES / "vaers.parquet")


def test_intussusception(vaers):
    rows = pvsignal.fit(vaers, "Intussusception", UNADJUSTED, all_drugs=True).set_index("drug")
    signals = rows[rows.status == "signal"]
    assert ((rows.ror_low > 1) & (rows.cases >= 3)).sum() == 16
    assert set(signals.index) >= ROTAVIRUS
    assert (signals.cases["RV5"], signals.event_reports["RV5"]) == (823, 1097)
    assert rows.explained_by["HIBV"].startswith("RV5")
    assert set(pvsignal.fit(vaers, "Intussusception").drug) >= ROTAVIRUS


def test_myocarditis(vaers):
    rows = pvsignal.fit(vaers, "myocarditis", UNADJUSTED, all_drugs=True).set_index("drug")
    assert list(rows.cases[:2].items()) == [("SMALL", 185), ("COVID19", 41)]
    assert rows.status[["ANTH", "TYP"]].tolist() == ["explained"] * 2
    found = pvsignal.explain(vaers, "myocarditis", "ANTH", UNADJUSTED)
    assert found["explained_by"] == found["steps"][0]["name"] == "SMALL"
    assert found["ror"] > 10 and found["steps"][0]["odds_ratio"] < 1.5


def test_every_named_pair_of_a_fitted_event_has_an_odds_ratio_and_an_interval(vaers):
    rows = pvsignal.fit(vaers, drug="HPV4").query("event_reports >= 3")
    assert len(rows) > 3000 and rows[["odds_ratio", "ci_low", "ci_high"]].notna().all(axis=None)


def test_both_mrna_vaccines_signal_where_three_products_fill_the_database():
    signals = pvsignal.fit(TABLES / "daen-covid.parquet", ["Myocarditis", "Pericarditis"])
    strong = signals[signals.evidence > 10]
    assert strong.drug.str.contains("tozinameran|elasomeran").sum() == 4 and not signals.drug.str.contains("chad").any()


def test_the_small_cases():
    (row,) = pvsignal.scan(SHARED / "cases" / "one_age" / "reports.csv.gz").signals.itertuples()
    assert (row.event, row.cases, row.doubts) == ("Haemorrhage", 185, "confounded")
    scan = pvsignal.scan(SHARED / "cases" / "many_drugs" / "reports.parquet")
    assert scan.run["counts"]["failed"] == 0 and len(scan.signals) <= 5


@pytest.fixture(scope="module")
def native():
    return pvsignal.read_reports(SHARED / "data" / "native" / "vaers")


def test_the_default_keeps_the_known_pairs_and_clears_shuffled_reports(native, tmp_path):
    real = pvsignal.scan(native).signals
    found = set(zip(real.drug, real.event, strict=True))
    known = {"RV": "Intussusception", "RV5": "Intussusception", "FLU3": "Guillain-Barre syndrome", "HPV4": "Syncope"}
    known |= {"MMR": "Thrombocytopenia", "OPV": "Poliomyelitis", "SMALL": "Myocarditis"}
    cot_death = "Sudden infant death syndrome"
    assert len(real) > 1000 and found >= set(known.items())
    assert ("PNC", "Intussusception") not in found and (real.event == cot_death).sum() <= 1
    native.to_frame()[["report_id", "drugs", "events", "age", "sex", "received"]].to_parquet(tmp_path / "real.parquet")
    tool("shuffled.py", tmp_path / "real.parquet", tmp_path / "shuffled.parquet")
    assert len(pvsignal.scan(tmp_path / "shuffled.parquet").signals) < 0.025 * len(real)


def test_strong_signals_hold_from_week_to_week(native):
    strong = flips(native, date(1999, 1, 31), weeks=4).query("evidence >= 10")
    assert len(strong) <= 2 and strong.new_case.all()


def test_separation_within_strata():
    assert "Clozapine" in set(pvsignal.fit(TABLES / "faers-multidrug.parquet", "Schizoaffective disorder").drug)


def test_intussusception_adjusted_for_age(native):
    crude = pvsignal.fit(native, "Intussusception", UNADJUSTED).set_index("drug").odds_ratio
    assert crude["RV"] > 1000 and "PNC" in crude
    settings = pvsignal.Settings(adjust="none,age", duplicates="keep")
    adjusted = pvsignal.fit(native, "Intussusception", settings).set_index("drug").odds_ratio
    assert 400 < adjusted["RV"] < 550 and 100 < adjusted["RV5"] < 150 and "PNC" not in adjusted


@pytest.mark.parametrize(
    ("name", "fitted", "events"),
    [
        ("faers-multidrug", 2643, 10),
        pytest.param("faers-multidrug", 2643, 100, marks=pytest.mark.slow),
        pytest.param("vaers", 5563, 100, marks=pytest.mark.slow),
    ],
)
def test_every_event_is_fitted_and_the_referee_agrees(name, fitted, events, tmp_path):
    table = TABLES / f"{name}.parquet"
    as_given = pvsignal.read_reports(table, ingredients=False)
    scan = pvsignal.scan(as_given, settings=UNADJUSTED)
    assert (scan.events.status == "ok").sum() == fitted and "failed" not in set(scan.events.status)
    # The referee expects signals in the order of delta_bic. Ours go by evidence.
    pairs = scan.pairs.assign(rank=scan.pairs.groupby("event").delta_bic.rank(method="first", ascending=False))
    pairs.to_parquet(tmp_path / "pairs.parquet")
    assert f"{events} of {events}" in tool(
        "referee.py", table, tmp_path / "pairs.parquet", "--events", events, "--raising"
    )
    tool("rival.py", table, tmp_path / "pairs.parquet", "--events", events // 2, "--raising")
    reports = as_given.to_frame()
    assert unearned(reports, pairs.sample(8000, random_state=0)) == []


@pytest.mark.parametrize(("name", "lasso_bic"), [("faers-exposures", 230), ("faers-multidrug", 278)])
def test_more_planted_effects_are_found_than_the_lasso_bic_package_finds(name, lasso_bic, tmp_path):
    tool("planted.py", "make", TABLES / f"{name}.parquet", tmp_path, "--seed", 1)
    pvsignal.scan(pvsignal.read_reports(tmp_path / "reports.parquet", ingredients=False), tmp_path / "scan")
    score = json.loads(tool("planted.py", "score", tmp_path / "truth.csv", tmp_path / "scan" / "signals.csv"))
    assert score["found"] >= 1.05 * lasso_bic and score["fdr"] <= 0.11
