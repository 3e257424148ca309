"""A q-value must say how often such pairs are false. All reports here are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pvsignal
from pvsignal.judgement.chance import companions, prior
from pvsignal.judgement.chance.q_values import q_values
from pvsignal.model.data.patterns import Sparse, collapse
from pvsignal.render.words import by_chance


def deviance(cases, expected):
    return 2 * (stats.poisson.logpmf(cases, np.maximum(cases, expected)) - stats.poisson.logpmf(cases, expected))


def test_a_q_value_is_the_false_share_of_the_shortest_list_that_has_the_pair():
    false = np.random.default_rng(0).integers(1, 20, 200) / 20
    assert q_values(false) == pytest.approx([false[false <= one].mean() for one in false])


def test_bayes_factors_and_power_are_the_negative_binomials():
    cases, expected = np.array([3.0, 7, 40, 1100]), np.array([0.01, 2, 20, 1000])
    counts = stats.nbinom(prior._SHAPE, prior._RATE / (prior._RATE + expected[:, None]))
    ratio = counts.pmf(cases[:, None]) / stats.poisson.pmf(cases, expected)[:, None]
    assert prior._bayes_factors(cases, expected) == pytest.approx(ratio)
    for place in range(0, 100, 7):
        mean, every = 2 ** prior._LOG2_GRID[place], np.arange(3, 1000)
        fewest = every[deviance(every, mean) > prior.NOTABLE][0]
        tail = stats.nbinom.sf(fewest - 1, prior._SHAPE, prior._RATE / (prior._RATE + mean))
        assert prior._power(3)[place] == pytest.approx(tail)


def poisson_pairs(seed, true_share, events=200):
    """Each raised pair's probability of being false, and whether it is. Events differ in how many causes they have."""
    random = np.random.default_rng(seed)
    rates, reports = 10 ** random.uniform(-3.5, -2, events), 10 ** random.uniform(1, 4, 500)
    expected = np.outer(rates, reports)
    true = random.random(expected.shape) < true_share * random.exponential(size=(events, 1))
    cases = random.poisson(expected * np.where(true, 1.5 * 10 ** random.random(true.shape), 1))
    raised = (cases >= 3) & (cases > expected)
    gain = deviance(cases[raised], expected[raised])
    evidence = prior.Evidence(np.nonzero(raised)[0], cases[raised].astype(float), gain, np.zeros(len(gain)))
    return prior.false_probabilities(evidence, rates, reports, 3), ~true[raised]


@pytest.mark.parametrize("true_share", [0.005, 0.05])
def test_q_values_are_calibrated_whether_effects_are_rare_or_common(true_share):
    draws = [poisson_pairs(seed, true_share) for seed in range(6)]
    q, false = np.concatenate([q_values(one) for one, _ in draws]), np.concatenate([one for _, one in draws])
    for level in (0.05, 0.1, 0.2):
        assert 0.65 * level < false[q <= level].mean() < 1.25 * level


@pytest.mark.parametrize("events", [1, 200])
def test_without_any_effect_hardly_a_scan_lists_a_pair(events):
    assert sum((q_values(poisson_pairs(seed, 0, events)[0]) <= 0.1).any() for seed in range(20)) <= 2


def test_a_round_of_the_fit_is_that_of_the_formulas():
    rng = np.random.default_rng(0)
    factors, by_size, group = rng.lognormal(0, 30, (200, 16)), rng.random(16), rng.integers(0, 7, 200)
    (context, stand_in, mixed, true), expected = rng.lognormal(0, 2, (4, 200)), rng.uniform(0, 50, 8)
    credit = prior._judge(factors, by_size, context, stand_in, mixed, true)
    assert mixed == pytest.approx(factors @ by_size, rel=1e-12, abs=0)
    assert true == pytest.approx(1 / (1 + 1 / (mixed * context) + stand_in), rel=1e-12, abs=0)
    assert credit == pytest.approx(true / mixed @ factors, rel=1e-12)
    found, before = np.bincount(group, true, 8) + 1, context.copy()
    assert prior._factor(group, true, expected, context) == pytest.approx(found / (expected + 1))
    assert context == pytest.approx(before * (found[group] - true) / (expected[group] + 1))


@pytest.mark.parametrize("strata", [1, 3])
def test_companions_are_the_shares_of_a_drugs_reports(strata):
    random = np.random.default_rng(0)
    listed, weights = random.random((900, 12)) < np.geomspace(0.004, 0.4, 12), random.uniform(0.5, 2, 900)
    listed[:, 7], listed[:, 3] = listed[:, 6], False
    starts, levels = np.append(0, listed.sum(axis=1).cumsum()), random.integers(0, strata, (900, 1))
    patterns, _ = collapse(starts, np.nonzero(listed)[1], 12, levels, weights)
    assert (patterns.co_report_row >= 0).any()
    both = (listed.T * weights) @ listed
    shares = both / np.maximum(both.diagonal(), 1e-9)[:, None] * (1 - np.eye(12))
    shares[:, 7] = shares[7, 6] = 0
    found = companions.find_companions(patterns).at(*np.divmod(np.arange(144), 12)).reshape(12, 12)
    assert found == pytest.approx(np.where(shares >= companions.LEAST_SHARE, shares, 0))


@pytest.fixture(scope="module")
def reports():
    """Forty drugs, and four more that each have 30 cases of Rash in 60 reports: Alone; Close and Closer, which
    differ by one report without it; and Twin, which is never without Other twin."""
    random = np.random.default_rng(0)
    drugs = [[f"Drug {j}" for j in random.choice(40, 2, replace=False)] for _ in range(6000)]
    events = [[f"Event {e}" for e in np.flatnonzero(random.random(30) < 0.02)] + ["Other"] for _ in drugs]
    for row in range(200, 6000, 50):
        events[row].append("Rash")
    for first, names in ((0, ["Alone"]), (60, ["Close", "Closer"]), (120, ["Twin", "Other twin"])):
        for row in range(first, first + 60):
            drugs[row][: len(names)] = names
            events[row] += ["Rash"] * (row % 2)
    drugs[180][0] = "Close"
    return pd.DataFrame({"report_id": range(6000), "drugs": drugs, "events": events, "sex": ["F", "M", "M"] * 2000})


@pytest.mark.parametrize("options", [{}, {"adjust": "none"}, {"criterion": "ebic"}])
def test_a_drug_shares_its_credit_with_a_companion_that_fits_as_well(reports, options):
    scan = pvsignal.scan(reports, settings=pvsignal.Settings(**options), jobs=1)
    q = scan.signals.query("event == 'Rash'").set_index("drug")["q_value"]
    assert q["Alone"] < 1e-20
    assert 0.1 < q["Closer"] < q["Twin"] == q["Other twin"] < 0.5
    assert scan.run["counts"]["chance"] in (len(scan.signals) - 3, len(scan.signals) - 2)


def test_raised_pairs_and_no_others_have_a_q_value_whatever_the_order_of_rows(reports):
    scan = pvsignal.scan(reports, jobs=1)
    pairs = scan.pairs
    assert (pairs.q_value.notna() == ((pairs.odds_ratio > 1) & (pairs.cases >= 3)).fillna(False)).all()
    assert pairs.query("event != 'Rash'").q_value.min() > 0.3
    assert pairs.query("status == 'signal'").q_value.tolist() == scan.signals.q_value.tolist()
    assert pvsignal.scan(reports.sample(frac=1, random_state=1), jobs=2).pairs.equals(pairs)


def test_an_event_that_fails_leaves_the_others_their_q_values(reports):
    impossible = pd.DataFrame({"drug": ["Drug 1"], "shift": [-500], "event": ["Event 3"]})
    scan = pvsignal.scan(reports, settings=pvsignal.Settings(prior=impossible), jobs=1)
    assert scan.run["counts"]["failed"] == 1 and scan.signals.q_value.min() < 1e-20


def test_a_scan_with_nothing_to_fit_has_no_chance_signals(reports):
    scan = pvsignal.scan(reports.head(2), jobs=1)
    assert scan.run["counts"]["chance"] == 0 and scan.pairs.q_value.empty


@pytest.mark.parametrize(
    ("signals", "chance", "words"),
    [
        (3644, 539, "about 539 of them"),
        (9, 1, "about 1 of them"),
        (9, 0, "fewer than 1 of them"),
        (193, 191, "Nearly all"),
        (1, 0, "It is unlikely"),
        (1, 1, "It may well"),
    ],
)
def test_the_sentence_follows_the_counts(signals, chance, words):
    assert words in by_chance({"signals": signals, "chance": chance})


def test_nothing_is_said_without_signals_or_of_an_older_folder():
    assert by_chance({"signals": 0, "chance": 0}) is by_chance({"signals": 5}) is None


@pytest.mark.parametrize("seed", range(5))
def test_the_odds_of_a_companion_are_those_of_the_formula(seed):
    rng, total = np.random.default_rng(seed), 5000
    shares = rng.uniform(0, 1, (12, 12)) * (rng.random((12, 12)) < 0.5) * ~np.eye(12, dtype=bool)
    pairs = np.argwhere(rng.random((6, 12)) < 0.7)
    expected, inside = rng.uniform(0.5, 20, len(pairs)), rng.random(len(pairs)) < 0.3
    cases = rng.poisson(expected * rng.uniform(0.5, 3, len(pairs))) + 1.0
    asked = np.flatnonzero((cases > expected) & (pairs[:, 0] != 2))

    def odds(j, k):
        share, own = shares[pairs[j, 1], pairs[k, 1]], deviance(cases[j], expected[j])
        moved = share * (cases[j] - expected[j])
        if inside[j]:
            beside = deviance(cases[k], expected[k])
            alone = deviance(cases[k], max(expected[k] - moved, expected[k] * expected[j] / cases[j]))
            alone = min(alone, own, (np.sqrt(share * own) + np.sqrt(beside)) ** 2)
        else:
            alone, beside = deviance(cases[k], expected[k]), deviance(cases[k], expected[k] + moved)
        return max(np.exp(alone / 2) - np.exp(beside / 2), 0) / np.exp(own / 2) / (1 + np.exp(beside / 2) / total**0.5)

    right = [sum(odds(j, k) for k in np.flatnonzero((pairs[:, 0] == pairs[j, 0]) & ~inside)) for j in asked]
    drug, other = np.nonzero(shares)
    listed = Sparse(np.searchsorted(drug, np.arange(13)), other.astype(np.uint32), shares[drug, other])
    cells = companions.Cells(pairs[:, 0] << 32 | pairs[:, 1], cases, expected, inside)
    assert max(right) > 1
    assert companions.stand_in_odds(cells, asked, listed, total) == pytest.approx(right, rel=1e-6)


def test_a_companion_counts_however_strong_the_evidence():
    cases, expected = np.array([9000.0, 9000.0]), np.array([10.0, 9000.0])
    cells = companions.Cells(np.arange(2), cases, expected, np.array([True, False]))
    listed = Sparse(np.array([0, 1, 1]), np.array([1], np.uint32), np.ones(1))
    odds = companions.stand_in_odds(cells, np.array([0]), listed, 10_000)
    assert odds == pytest.approx([1 / (1 + 1 / 100)])
