"""The code that judges pvsignal and its peers must itself be right."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse

from benchmarks.data import ROOT, Table, collapse, replace_figures
from benchmarks.peers.run import run_peer
from benchmarks.planting import plant
from benchmarks.refit import best_refit, refit
from benchmarks.scoring import judge, kinds_of_false, rates

SAMPLE = ROOT / "sample_data"


@pytest.fixture(scope="module")
def table():
    return Table(SAMPLE / "reports.parquet")


def number(names, name):
    return list(names).index(name)


def test_collapse_finds_the_distinct_rows():
    dense = np.random.default_rng(0).random((500, 7)) < 0.2
    patterns = collapse(sparse.csr_array(dense))
    assert np.array_equal(patterns.matrix.toarray()[patterns.of_row], dense)
    assert sorted(patterns.reports) == sorted(np.unique(dense, axis=0, return_counts=True)[1])


def test_a_refit_matches_statsmodels_and_drops_a_repeated_drug(table):
    event, drugs = number(table.events, "Rhabdomyolysis"), [2, 9, 20, 33]
    ours = refit(table.patterns, table.pattern_cases(event), [*drugs, 9])
    x = sm.add_constant(table.exposure[:, drugs].toarray().astype(float))
    theirs = sm.Logit(table.outcome[:, [event]].toarray(), x).fit(disp=False)
    assert ours.drugs.tolist() == drugs
    assert ours.beta == pytest.approx(theirs.params[1:], abs=1e-3)
    assert ours.error == pytest.approx(theirs.bse[1:], rel=1e-3)
    assert ours.bic == pytest.approx(theirs.bic - np.log(len(x)))  # the intercept is not counted


def test_a_separated_refit_reaches_the_supremum():
    patterns = collapse(sparse.csr_array([[0], [1]]), np.array([1000, 3]))
    expected = -2 * (10 * np.log(0.01) + 990 * np.log(0.99)) + np.log(1003)
    assert refit(patterns, np.array([10, 3]), [0]).bic == pytest.approx(expected)


def test_every_event_has_the_same_chance_of_being_sampled(table):
    drawn = np.bincount([event for seed in range(2000) for event in table.sample_events(5, seed)])
    assert drawn / 2000 == pytest.approx(np.full(len(table.events), 5 / len(table.events)), abs=0.03)


def test_signals_are_counted_and_a_stand_in_is_recognised(table):
    named = [("Rhabdomyolysis", "Colchicine", 5, 9), ("Rhabdomyolysis", "Cerivastatin", 2, 3)]
    named += [("Hepatitis", "Pyridoxine", 2, 3), ("Fatigue", "Aspirin", 2, 3)]
    signals = table.numbered(pd.DataFrame(named, columns=["event", "drug", "ci_low", "ci_high"]))
    truth = table.truth(SAMPLE / "truth.csv", list(signals.event))
    pairs = judge(table, truth, signals)
    total = rates(pairs.assign(method="any"), ["method"]).iloc[0]
    assert total[["true", "found", "false", "on_null", "fdr", "coverage"]].tolist() == [9, 2, 2, 1, 0.5, 0.5]
    kinds = dict(zip(table.drugs[pairs.drug[pairs.false]], kinds_of_false(table, truth, pairs), strict=True))
    assert kinds["Pyridoxine"] == "Stand-in for one missed true drug"


def test_planted_effects_are_the_ones_in_the_truth(table, tmp_path):
    plant(table, 1, tmp_path)
    planted, errors = Table(tmp_path / "reports.parquet"), []
    for event, effects in planted.truth(tmp_path / "truth.csv", list(range(70))).groupby("event"):
        model = refit(planted.patterns, planted.pattern_cases(event), effects.drug)
        errors += list((model.beta - np.log(effects.odds_ratio)) / model.error)
    assert len(errors) == 640
    assert np.mean(np.abs(errors) < 1.96) == pytest.approx(0.95, abs=0.03)


def test_the_recipe_on_patterns_chooses_what_r_does_with_one_row_per_report(tmp_path):
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", "library(glmnet)"], check=False).returncode:
        pytest.skip("needs R with glmnet")
    pd.read_parquet(SAMPLE / "reports.parquet").head(1000).to_parquet(tmp_path / "few.parquet")
    table = Table(tmp_path / "few.parquet")
    events = [number(table.events, "Rhabdomyolysis")]
    for short, long in zip(run_peer("recipe", table, events)[0], run_peer("users", table, events)[0], strict=True):
        chosen = best_refit(table.patterns, table.pattern_cases(short.event), short.supports).drugs.tolist()
        assert chosen and [chosen] == long.supports


def test_figures_replace_only_what_is_between_the_marks(tmp_path):
    (page := tmp_path / "page.md").write_text("a\n<!-- figures -->\nold\n<!-- end of figures -->\nb\n")
    replace_figures(page, "new")
    assert page.read_text() == "a\n<!-- figures -->\n\nnew\n\n<!-- end of figures -->\nb\n"
