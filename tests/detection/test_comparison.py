"""A signal stands above all other reports like its own, whichever drugs the model leaves out."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pvsignal
from benchmarks.validity import few_products, refits
from pvsignal import Settings
from tests.cli.running import SAMPLE, invoke
from tests.designs import as_frame, counted_reports, random_design
from tests.test_real_data import SHARED, TABLES


def products(**groups):
    """One drug a report, from {drug: (cases, reports)}."""
    counts = {
        (drug, case): cases if case else size - cases for drug, (cases, size) in groups.items() for case in (1, 0)
    }
    return counted_reports(counts)


def said(tmp_path, frame, *words):
    frame.to_parquet(tmp_path / "reports.parquet")
    return " ".join(invoke(words[0], tmp_path / "reports.parquet", *words[1:], "--format", "table").stdout.split())


def faults(source, events, change=lambda rows: rows):
    reports = refits.stratified_reports(source)
    rows = change(pvsignal.fit(source, events, all_drugs=True))
    price = refits.price_of(reports)
    return [line for event in events for line in refits.faults(reports, event, rows[rows.event == event], price)]


@pytest.mark.parametrize("cases_alone", [0, 1])
def test_one_drug_without_cases_makes_no_signals_of_all_the_others(cases_alone):
    groups = {"A;B": (20, 20), "A": (cases_alone, 300), **dict.fromkeys("BCDEFGHIJ", (6, 300))}
    rows = [(drugs, event) for drugs, sizes in groups.items() for event in np.repeat(["E", "Other"], sizes)]
    frame = pd.DataFrame(rows, columns=["drugs", "events"]).rename_axis("report_id").reset_index()
    table = pvsignal.fit(frame, "E")
    assert set(table[table.status == "signal"].drug) == {"A", "B"}


def test_the_default_agrees_with_slow_refits_in_its_strata():
    assert faults(SAMPLE, ["Rhabdomyolysis", "Hip fracture"]) == []


@pytest.mark.parametrize("seed", range(6))
def test_it_does_so_where_drugs_mask_each_other(seed):
    x, y = random_design(seed, 2000, 8, 4, rate=-2.5)
    assert faults(as_frame(x, y, sex=np.where(x[:, 0] ^ (np.arange(len(y)) % 3 == 0), "F", "M")), ["E"]) == []


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows.assign(evidence=rows.delta_bic),
        lambda rows: rows.assign(ci_low=rows.ci_low * 1.05),
        lambda rows: rows.assign(status=rows.status.where(rows.drug != "B", "weak")),
    ],
)
def test_the_slow_check_can_fail(change):
    frame = products(A=(300, 5000), B=(60, 1000), C=(40, 4000))
    assert faults(frame, ["E"]) == [] != faults(frame, ["E"], change)


def test_two_culprits_that_fill_the_database_both_signal():
    signals = pvsignal.fit(products(A=(900, 15_000), B=(90, 1500), C=(60, 8000)), "E").set_index("drug")
    assert set(signals.index) == {"A", "B"} and (signals.evidence > 10).all()
    assert signals.odds_ratio["B"] == pytest.approx(90 / 1410 / (60 / 7940), rel=1e-4)


@pytest.mark.parametrize("count", range(2, 7))
def test_most_culprits_among_a_few_products_are_found_and_no_other_is_blamed(count):
    found = few_products.score(count, range(1000, 1008))
    assert found["Found"] >= 0.7 * found["At fault"] and found["Blamed"] == 0


def test_drugs_that_are_only_above_one_with_few_cases_are_no_signals():
    frame = products(**{f"D{j}": (100, 2000) for j in range(10)}, Low=(0, 1500))
    rows = pvsignal.fit(frame, "E", all_drugs=True)
    assert "signal" not in set(rows.status) and (rows.evidence < 0).all()


def test_drugs_that_barely_pay_together_have_no_strong_evidence():
    signals = pvsignal.fit(products(A=(120, 4000), B=(120, 4000), C=(120, 4000), Low=(2, 850)), "E")
    table = [[360, 11_640], [2, 848]]
    gain = stats.chi2_contingency(table, False, "log-likelihood").statistic - 3 * np.log(12_850)
    assert len(signals) == 3 and (signals.delta_bic > 10).all()
    assert signals.evidence.tolist() == pytest.approx(3 * [gain], abs=1e-3) and gain < 10


def test_a_drug_that_the_model_needs_but_that_is_average_says_so(tmp_path):
    frame = products(**{f"D{j}": (100, 2000) for j in range(8)}, Mean=(86, 2000), Low=(9, 4300))
    row = pvsignal.fit(frame, "E", drug="Mean").iloc[0]
    table = [[86, 1914], [809, 19_491]]
    standing = stats.chi2_contingency(table, False, "log-likelihood").statistic
    assert (row.status, row.note) == ("adjustment", "not clearly above like reports")
    assert row.delta_bic > 10 and row.evidence == pytest.approx(standing - stats.chi2.isf(0.05, 1), abs=1e-4)
    assert pd.isna(pvsignal.scan(frame, jobs=1).pairs.set_index(["event", "drug"]).q_value["E", "Mean"])
    text = said(tmp_path, frame, "explain", "--event", "E", "--drug", "Mean")
    assert "not clearly above all the reports that are like its own" in text
    assert f"it would have {2000 * 895 / 22_300:.1f}, and it has 86" in text


def test_a_masked_signal_names_the_culprit_and_compares_like_with_like(tmp_path):
    groups = {("Big", 1): 2000, ("Big", 0): 2000, ("Big Small", 1): 30, ("Big Small", 0): 10, ("Big Other", 0): 40}
    frame = counted_reports(groups | {("Small", 1): 40, ("Small", 0): 960, ("Other", 1): 100, ("Other", 0): 9900})
    found = pvsignal.explain(frame, "E", "Small", Settings(adjust="none"))
    assert found["status"] == "signal" and found["ror"] < 1
    assert found["doubt_figures"]["below average"]["masked_by"] == found["like_reports"]["masked_by"] == ["Big"]
    assert found["with_none_of_them"] == {"cases": 100, "reports": 10_000}
    text = said(tmp_path, frame, "explain", "--event", "E", "--drug", "Small", "--adjust", "none")
    assert "(4.00%), and reports with neither have 100 cases in 10,000 reports (1.00%)" in text


def test_where_drugs_outnumber_reports_chance_does_not_fill_the_models():
    rng = np.random.default_rng(0)
    drugs = [[f"D{j}" for j in rng.choice(500, 50, replace=False)] for _ in range(400)]
    events = [["Other", *(f"E{e}" for e in np.flatnonzero(rng.random(12) < 0.08))] for _ in drugs]
    scan = pvsignal.scan(pd.DataFrame({"report_id": range(400), "drugs": drugs, "events": events}), jobs=1)
    assert scan.run["counts"]["failed"] == 0 and len(scan.signals) <= 6


@pytest.mark.parametrize("cases", [1, 2, 10, 14])
def test_a_named_pair_gets_the_odds_ratio_of_its_table_and_changes_no_other_row(cases):
    frame = products(A=(100, 1000), B=(cases, 90 * cases), C=(100, 10_000))
    rows = pvsignal.fit(frame, "E", drug=["A", "B"]).set_index("drug")
    error = np.sqrt(1 / cases + 1 / (89 * cases) + 1 / 100 + 1 / 9900)
    assert np.log(rows.loc["B", ["odds_ratio", "ci_high"]].to_numpy(float)) == pytest.approx(
        np.log(99 / 89) + np.array([0, 1.959964 * error]), abs=0.01
    )
    assert rows.expected_adjusted["B"] == pytest.approx(0.9 * cases, rel=0.01)
    assert rows.loc["A"].drop("event").equals(pvsignal.fit(frame, "E").set_index("drug").loc["A"].drop("event"))


def test_of_two_drugs_that_divide_the_reports_each_has_an_odds_ratio():
    frame = products(A=(100, 1000), B=(50, 1000))
    ratios = pvsignal.fit(frame, "E", drug=["A", "B"]).set_index("drug").odds_ratio
    assert ratios.to_dict() == pytest.approx({"A": 19 / 9, "B": 9 / 19}, rel=1e-4)
    assert pvsignal.explain(frame, "E", "B")["in_place_of"] == "A"


def test_expected_cases_agree_with_the_odds_ratio_of_a_drug_that_has_most_cases():
    row = pvsignal.fit(products(A=(3, 2000), B=(1, 8000)), "E", drug="A").iloc[0]
    assert row.status != "signal" and row.cases / row.expected_adjusted == pytest.approx(row.odds_ratio, rel=0.06)


def test_an_odds_ratio_without_a_bound_is_shown_as_its_lower_bound_and_few_cases_as_such(tmp_path):
    frame = products(A=(40, 40), Few=(3, 18), B=(500, 50_000))
    low = pvsignal.fit(frame, "E").ci_low[0]
    text = said(tmp_path, frame, "fit", "--event", "E")
    assert f"> {low:,.0f}" in text and "too few cases to rule out chance: Few (3 cases, OR 19.8)" in text
    assert "adjustment" not in text


@pytest.mark.real_data
@pytest.mark.skipif(not SHARED.exists(), reason="needs the public reports")
def test_a_drug_that_the_model_all_but_determines_expects_no_more_than_its_odds_ratio_says():
    events = ["Cardiac failure", "Oedema", "Hypotension", "Decreased appetite"]
    rows = pvsignal.fit(TABLES / "faers-multidrug.parquet", events, all_drugs=True)
    raised = rows[rows.odds_ratio > 2]
    assert len(raised) > 50 and (raised.expected_adjusted < 1.2 * raised.cases).all()
