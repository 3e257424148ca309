import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.contingency_tables import Table2x2

from pvsignal.table.measures.ebgm import CUSTOMARY
from pvsignal.table.measures.pairwise import MEASURES, pairwise_measures


def of_table(a, b, c, d):
    return {name: values[0] for name, values in pairwise_measures(a, a + b, a + c, a + b + c + d, CUSTOMARY).items()}


def test_ic_matches_noren_2006():
    assert pairwise_measures(25, 1126, 87, 572_573, CUSTOMARY)["ic"][0] == pytest.approx(5.25, abs=0.005)


@pytest.mark.parametrize("seed", range(20))
def test_ratios_match_statsmodels(seed):
    a, b, c, d = np.random.default_rng(seed).integers(1, [30, 500, 500, 10**7])
    ours, theirs = of_table(a, b, c, d), Table2x2([[a, b], [c, d]])
    assert ours["ror"] == pytest.approx(theirs.oddsratio)
    assert (ours["ror_low"], ours["ror_high"]) == pytest.approx(theirs.oddsratio_confint())
    assert ours["prr"] == pytest.approx(theirs.riskratio)
    assert (ours["prr_low"], ours["prr_high"]) == pytest.approx(theirs.riskratio_confint())
    assert ours["chi_squared"] == pytest.approx(stats.chi2_contingency([[a, b], [c, d]]).statistic)
    expected = (a + b) * (a + c) / (a + b + c + d)
    assert stats.gamma.cdf(2 ** ours["ic025"], a + 0.5, scale=1 / (expected + 0.5)) == pytest.approx(0.025)


@pytest.mark.parametrize("cells", [(0, 5, 7, 90), (4, 0, 7, 90), (4, 5, 0, 90), (4, 5, 7, 0)])
def test_an_empty_cell_adds_a_half_to_all_four(cells):
    ours, theirs = of_table(*cells), Table2x2(np.reshape(cells, (2, 2)) + 0.5)
    assert (ours["ror"], ours["ror_low"]) == pytest.approx((theirs.oddsratio, theirs.oddsratio_confint()[0]))


@pytest.mark.parametrize(
    ("cells", "missing"),
    [
        ((4, 5, 0, 90), {"prr", "prr_low", "prr_high"}),
        ((0, 5, 7, 90), {"prr_low", "prr_high"}),
        ((4, 5, 0, 0), {"ror", "ror_low", "ror_high", "prr", "prr_low", "prr_high", "chi_squared"}),
        ((4, 0, 7, 0), {"ror", "ror_low", "ror_high", "chi_squared"}),
        ((0, 0, 7, 90), set(MEASURES)),
        ((0, 5, 0, 90), set(MEASURES)),
        ((0, 0, 0, 0), set(MEASURES)),
        ((1e-9, 5, 7, 90), {"ror_low", "ror_high", "prr_low", "prr_high"}),
    ],
)
@pytest.mark.filterwarnings("error")
def test_what_does_not_exist_is_nan(cells, missing):
    ours = of_table(*cells)
    assert {name for name in MEASURES if np.isnan(ours[name])} == missing
    assert not np.isinf(list(ours.values())).any()


def test_rounding_in_sums_of_weights_is_not_a_report():
    ours = pairwise_measures(0.3, 0.1 + 0.2, 5.3, 100.3, CUSTOMARY)
    assert ours["ror"][0] == pytest.approx(0.8 * 95.5 / (0.5 * 5.5))


def test_large_32_bit_counts_do_not_overflow():
    a, drug, event = (np.array([count], dtype=np.int32) for count in (100_000, 2_000_000, 1_000_000))
    assert pairwise_measures(a, drug, event, 20_000_000, CUSTOMARY)["ror"][0] == pytest.approx(1)


def test_no_rows():
    assert [len(values) for values in pairwise_measures([], [], [], 10, CUSTOMARY).values()] == [0] * len(MEASURES)
