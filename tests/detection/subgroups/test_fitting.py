import io

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from statsmodels.stats.meta_analysis import combine_effects

import pvsignal
from pvsignal import Settings
from tests.cli.running import SAMPLE, invoke
from tests.render.support import texts_in

FIGURES = ["cases", "drug_reports", "event_reports", "odds_ratio", "ci_low", "evidence", "case_reports"]


def drawn(seed, women, men, size=4000):
    """Simulated reports in which A has these log odds ratios for E."""
    rng = np.random.default_rng(seed)
    sex = rng.choice(["F", "M", None], size, p=[0.45, 0.45, 0.1])
    drug = rng.choice(list("ABCDE"), size)
    case = rng.random(size) < special.expit(-2.5 + (drug == "A") * np.where(sex == "F", women, men))
    return pd.DataFrame({"report_id": range(size), "drug": drug, "event": np.where(case, "E", "other"), "sex": sex})


@pytest.mark.parametrize(("by", "conditions"), [("sex", {"F": "F", "M": "M"}), ("age", {"45–64": "45..64"})])
def test_a_level_has_the_figures_of_a_fit_of_that_level(by, conditions):
    reports = pvsignal.read_reports(SAMPLE)
    rows = pvsignal.fit(reports, "Rhabdomyolysis", drug="Cerivastatin", by=by).set_index("level")
    for level, condition in conditions.items():
        alone = pvsignal.fit(reports, "Rhabdomyolysis", Settings(where={by: condition}), drug="Cerivastatin")
        assert list(rows.loc[level, FIGURES]) == pytest.approx(list(alone.loc[0, FIGURES]))
    whole = pvsignal.fit(reports, "Rhabdomyolysis", drug="Cerivastatin")
    assert list(rows[FIGURES[:3]].sum()) == list(whole.loc[0, FIGURES[:3]])


def test_a_signal_of_one_subgroup_has_a_row_in_each():
    frame = drawn(0, women=1.2, men=-3)
    assert "A" not in set(pvsignal.fit(frame, "E").drug)
    rows = pvsignal.fit(frame, "E", by="sex").query("drug == 'A'")
    assert list(rows.level) == ["F", "M", "not given"] and list(rows.status == "signal") == [True, False, False]
    assert rows.heterogeneity_p.max() < 0.001


def test_the_test_is_cochrans_q_without_those_who_give_no_value():
    rows = pvsignal.fit(drawn(1, women=1.5, men=1), "E", drug="A", by="sex")
    beta = np.log(rows.odds_ratio[:2].to_numpy(float))
    error = (beta - np.log(rows.ci_low[:2].to_numpy(float))) / stats.norm.ppf(0.975)
    assert list(rows.heterogeneity_p) == pytest.approx([combine_effects(beta, error**2).test_homogeneity().pvalue] * 3)


def test_equal_odds_ratios_give_even_p_values():
    p = [pvsignal.fit(drawn(seed, 1, 1, 1500), "E", drug="A", by="sex").heterogeneity_p[0] for seed in range(40)]
    assert stats.kstest(p, "uniform").pvalue > 0.01


def test_levels_are_named_and_ordered_as_people_would():
    frame = drawn(2, 2, 2).assign(site=np.resize([10, 9, 2.5], 4000), age=np.resize([0.2, 1, 30, 70, None], 4000))
    assert list(pvsignal.fit(frame, "E", drug="A", by="site").level) == ["2.5", "9", "10"]
    rows = pvsignal.fit(frame, "E", Settings(adjust="none", age_bands=[0.5, 2, 65]), drug="A", by="age")
    assert list(rows.level) == ["under 0.5", "0.5 to under 2", "2–64", "65 or older", "not given"]


@pytest.mark.parametrize(
    ("options", "fault"), [({"by": "ward"}, "no column 'ward'"), ({"by": "sex", "bootstrap": 2}, "does not go with")]
)
def test_what_cannot_be_done_is_refused(options, fault):
    with pytest.raises(pvsignal.InputError, match=fault):
        pvsignal.fit(drawn(0, 1, 1, 200), "E", **options)


def test_the_command_prints_and_draws_the_subgroups(tmp_path):
    drawn(0, women=2, men=0).to_csv(tmp_path / "reports.csv", index=False)
    command = "fit", tmp_path / "reports.csv", "--event", "E", "--by", "sex"
    shown = invoke(*command, "--format", "table", "--plot", tmp_path / "plot.svg").stdout
    heading = "A with E: the subgroups differ (p < 0.001)"
    assert heading in shown and {heading, "F", "M"} <= set(texts_in(tmp_path / "plot.svg"))
    assert list(pd.read_csv(io.StringIO(invoke(*command).stdout)).level) == ["F", "M", "not given"]


def test_who_decides_in_a_config_file_is_not_taken_for_a_column(tmp_path):
    (tmp_path / "team.toml").write_text('by = "vaccine team"')
    assert invoke("fit", SAMPLE, "--event", "Rash", "--config", tmp_path / "team.toml").exit_code == 0
