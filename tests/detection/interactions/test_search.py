import io
import re

import numpy as np
import pandas as pd
import pytest
from rich.console import Console

import pvsignal
from pvsignal import InputError, NoEstimateError, Settings
from pvsignal.detection.interactions import detector, search
from pvsignal.render.terminal.interactions import draw_pair_explanation
from tests.detection.interactions.drawn import draw, exposures, pairs, reports

SEEDS = range(4)


@pytest.fixture(scope="module")
def planted():
    given, rng = exposures(0)
    given["C"] |= given.A & (rng.random(len(given)) < 0.5)
    return reports(
        given, draw(given, {"A": 2, "D": 3, "AB": 12, "FG": 12}, rng), sex=rng.choice(["F", "M"], len(given))
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_pairs_that_travel_with_a_true_pair_or_a_culprit_raise_omega_but_are_no_signals(seed):
    given, rng = exposures(seed)
    given["C"] |= given.A & (rng.random(len(given)) < 0.6)
    given["D"] |= given.F & given.G & (rng.random(len(given)) < 0.8)
    table = reports(given, draw(given, {"AB": 25, "D": 10}, rng))
    found = pvsignal.interactions(table, "E", all_pairs=True)
    assert pairs(found[found.status == "signal"]) == {"AB"}
    assert pairs(found[(found.status == "explained") & (found.omega025 > 0)]) >= {"BC", "FG"}
    assert pvsignal.explain(table, "E", "G", with_drug="F")["causes"][0]["name"] == "D"


def four_cells(**cells):
    """Each keyword spells the drugs of some reports, and gives their cases and their number."""
    rows = [(list(drugs), "E" if n < cases else "Other") for drugs, (cases, size) in cells.items() for n in range(size)]
    return pd.DataFrame(rows, columns=["drugs", "events"]).rename_axis("report_id").reset_index()


def test_a_drug_on_exactly_the_other_reports_is_the_pairs_rival_and_does_not_hide_it():
    table = four_cells(C=(10, 1000), A=(5, 500), B=(5, 500), AB=(40, 100))
    [found] = pvsignal.interactions(table, "E").to_dict("records")
    for row in (found, pvsignal.explain(table, "E", "A", with_drug="B")):
        assert (row["drug"], row["with_drug"], row["status"], row["rival"]) == ("A", "B", "signal", "C")
        assert "stand-in" in row["doubts"] and row["extra_odds_ratio"] == pytest.approx(40 / 60 * 99, rel=1e-3)


def test_such_a_drug_makes_no_pair_by_its_own_effect():
    assert pvsignal.interactions(four_cells(C=(300, 1000), A=(5, 500), B=(5, 500), AB=(4, 300)), "E").empty


def test_a_culprit_with_as_many_reports_as_have_neither_drug_is_still_allowed_for():
    table = four_cells(C=(360, 900), D=(1, 100), A=(5, 500), B=(5, 500), ABC=(40, 100), AB=(1, 100))
    assert pvsignal.interactions(table, "E").empty


@pytest.mark.parametrize("seed", SEEDS)
def test_a_pair_loses_to_a_drug_that_the_model_lacks(seed, monkeypatch):
    given, rng = exposures(seed)
    given["C"] = np.where(given.A & given.B, rng.random(len(given)) < 0.9, rng.random(len(given)) < 0.005)
    table = reports(given, draw(given, {"C": 20}, rng))
    monkeypatch.setattr(detector, "Model", lambda regression, drugs: search.Model(regression, {}))
    assert pvsignal.interactions(table, "E").empty
    assert pvsignal.explain(table, "E", "A", with_drug="B")["rival"] == "C"


def test_two_drugs_that_are_nearly_always_together_are_not_tried():
    given, rng = exposures(1)
    given["B"] = given.A ^ (rng.random(len(given)) < 0.01)
    table = reports(given, draw(given, {"AB": 20}, rng))
    assert pvsignal.interactions(table, "E").empty
    assert pvsignal.explain(table, "E", "A", with_drug="B")["not_tried"] == "nearly always together"


def test_effects_that_only_multiply_give_few_false_pairs():
    given, rng = exposures(2)
    table = reports(given, np.zeros(len(given), bool))
    cases = np.array([draw(given, {"A": 6, "B": 4, "C": 0.2, "D": 0.2}, rng) for _ in range(40)])
    table["events"] = [["Other", *(f"E{k}" for k in np.flatnonzero(own))] for own in cases.T]
    assert len(pvsignal.interactions(table, jobs=1)) <= 2


def test_a_pair_that_marks_a_confounder_goes_when_that_is_allowed_for():
    given, rng = exposures(3)
    old = rng.random(len(given)) < np.where(given.A & given.B, 0.9, 0.05)
    table = reports(given, draw(given, {}, rng, offset=2.7 * old), age=np.where(old, 80, 30))
    assert pairs(pvsignal.interactions(table, "E", Settings(adjust="none"))) == {"AB"}
    for adjust in ("none,age", "auto"):
        assert pvsignal.interactions(table, "E", Settings(adjust=adjust)).empty


def test_the_same_rows_come_for_any_order_jobs_or_filter_and_from_explain(planted):
    found = pvsignal.interactions(planted, jobs=1)
    assert pairs(found) == {"AB", "FG"} and found.delta_bic.is_monotonic_decreasing
    pd.testing.assert_frame_equal(pvsignal.interactions(planted.sample(frac=1, random_state=1), jobs=2), found)
    pd.testing.assert_frame_equal(pvsignal.interactions(planted, all_pairs=True)[:2], found)
    (row,) = found[found.drug == "A"].to_dict("records")
    (turned,) = pvsignal.interactions(planted, drug="b").to_dict("records")
    assert (turned["drug"], turned["drug_only_cases"]) == ("B", row["with_drug_only_cases"])
    assert turned["with_drug_only_high"] == row["drug_only_high"]
    explained = pvsignal.explain(planted, "E", "B", with_drug="A")
    assert {name: explained[name] for name in turned} == turned
    assert explained["case_ids"] == list(pvsignal.cases(planted, "E", "A", with_drug="B").report_id)
    assert len(explained["case_ids"]) == row["cases"]


def test_drugs_on_the_same_reports_each_get_a_row_that_names_the_other(planted):
    table = planted.assign(drugs=[[*own, "Z"] if "B" in own else own for own in planted.drugs])
    found = pvsignal.interactions(table, "E", drug="A")
    assert dict(zip(found.with_drug, found.rival, strict=True)) == {"B": "A + Z", "Z": "A + B"}
    assert set(found.doubts) == {"stand-in"}


@pytest.mark.parametrize(
    "options",
    [
        {"method": "plain"},
        {"criterion": "ebic", "positive_only": True},
        {"where": {"sex": "F"}, "min_cases": 5},
        {"prior": pd.DataFrame({"drug": ["A"], "shift": [-2]})},
    ],
)
def test_it_takes_the_settings_of_fit(planted, options):
    found, plain = (pvsignal.interactions(planted, "E", one, drug="A") for one in (Settings(**options), None))
    assert pairs(found) == {"AB"}
    if "method" not in options:
        assert found.delta_bic[0] != pytest.approx(plain.delta_bic[0], abs=0.05)


def test_pairs_that_cannot_be_estimated_are_explained_all_the_same(planted):
    table = planted.assign(drugs=[own or ["Z"] for own in planted.drugs])
    apart = pvsignal.explain(table, "E", "A", with_drug="Z")
    assert (apart["reports"], apart["not_tried"], apart["extra_odds_ratio"]) == (0, "too few cases", None)
    with pytest.raises(InputError, match="two different drugs"):
        pvsignal.explain(planted, "E", "A", with_drug="a")
    with pytest.raises(NoEstimateError, match="and a signal needs"):
        pvsignal.explain(planted, "E", "A", Settings(min_cases=5000), with_drug="B")


def test_reports_without_any_pair_give_an_empty_table_with_its_columns():
    table = pd.DataFrame({"report_id": range(40), "drug": ["A", "B"] * 20, "event": ["E", "E", "E", "F"] * 10})
    found = pvsignal.interactions(table)
    assert found.empty and list(found)[:3] == ["event", "drug", "with_drug"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(0, 42, 3))
def test_awkward_tables_give_finite_figures_and_sentences(seed):
    """Twins, complements, a drug on every report, groups of only cases or none, and minute weights."""
    rng = np.random.default_rng(seed)
    given = pd.DataFrame(rng.random((rng.choice([30, 200]), 4)) < rng.uniform(0.1, 0.9, 4), columns=list("ABCD"))
    given["D"] = [given.D, given.A, ~given.A, True][seed % 4]
    case = rng.random(len(given)) < np.where(given.A & given.B, rng.choice([1, 0.8]), rng.choice([0.02, 0.4]))
    case[:2] = True, False
    table = reports(given, case, w=rng.choice([0.01, 0.5, 1, 40], len(given)), site=rng.integers(4, size=len(given)))
    table.loc[:1, "w"] = 1
    settings = Settings(weight_col="w", adjust=["site"] * (seed % 2), min_cases=1)
    figures = pvsignal.interactions(table, None, settings, all_pairs=True, jobs=1).select_dtypes("number")
    assert np.isfinite(figures.fillna(0).to_numpy(float)).all()
    for other in "BD":
        console = Console(file=io.StringIO())
        draw_pair_explanation(console, pvsignal.explain(table, "E", "A", settings, with_drug=other), settings)
        assert not re.search(r"\b(nan|inf|None)\b", console.file.getvalue())
