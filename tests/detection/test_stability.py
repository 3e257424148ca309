import numpy as np
import pandas as pd
import pytest

from pvsignal import fit
from tests.designs import counted_reports

GROUPS = {("A", True): 40, ("A", False): 160, ("B", True): 7, ("B", False): 143, ("", True): 30, ("", False): 3000}


def test_reweighting_patterns_selects_as_often_as_resampling_reports():
    frame, rng = counted_reports(GROUPS), np.random.default_rng(0)
    stability = fit(frame, "E", all_drugs=True, bootstrap=1000).set_index("drug").stability
    copies = (
        frame.iloc[rng.integers(len(frame), size=len(frame))].assign(report_id=frame.report_id.values)
        for _ in range(150)
    )
    copied = np.mean(["B" in fit(copy, "E").drug.tolist() for copy in copies])
    assert stability["A"] == 1
    assert 0.2 < copied < 0.8
    assert stability["B"] == pytest.approx(copied, abs=0.12)  # three standard errors


def test_the_seed_decides_the_result_and_the_row_order_does_not():
    frame = counted_reports(GROUPS)
    first = fit(frame, "E", all_drugs=True, bootstrap=200, seed=1)
    pd.testing.assert_frame_equal(first, fit(frame[::-1], "E", all_drugs=True, bootstrap=200, seed=1))
    assert not first.equals(fit(frame, "E", all_drugs=True, bootstrap=200, seed=2))
    pd.testing.assert_frame_equal(first.drop(columns="stability"), fit(frame, "E", all_drugs=True))
