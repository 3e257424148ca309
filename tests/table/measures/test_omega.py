import numpy as np
import pytest

from pvsignal.table.measures.omega import omega


def of(cases, reports):
    return [float(figure[0]) for figure in omega(np.array([cases], float), np.array([reports], float))]


def test_a_published_example():
    """Calculation 18.4 of H. Selim's Drug-Drug Interactions in Drug Safety and Pharmacovigilance, as the book's
    companion toolkit quotes it: the expected cases, Ω and its bound from the gamma posterior."""
    assert of([3, 26, 200, 19_192], [60, 3_680, 80_000, 9_595_900]) == pytest.approx([0.45, 1.88, -0.17], abs=0.005)


def test_a_drug_that_lowers_the_odds_or_is_never_alone_adds_nothing():
    assert of([9, 1, 20, 10], [100, 1000, 100, 1000])[0] == pytest.approx(20)
    assert of([9, 0, 20, 10], [100, 0, 100, 1000])[0] == pytest.approx(20)


def test_a_drug_that_always_has_the_event_makes_every_report_an_expected_case():
    assert of([9, 5, 20, 10], [10, 5, 100, 1000])[0] == 10
