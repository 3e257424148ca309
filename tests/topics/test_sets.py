import numpy as np
import pandas as pd
import pytest

import pvsignal
from pvsignal.detection.detector import Detector
from pvsignal.topics.sets import detector_of_sets, set_name
from tests.cli.running import ROOT

SETS = [("Clonus", "Hyperreflexia"), ("Nausea", "Rhabdomyolysis")]


@pytest.mark.parametrize("settings", [{}, {"weight_col": "weight"}, {"where": {"sex": "F"}}, {"adjust": "none"}])
def test_a_set_is_fitted_as_if_it_had_been_reported_as_one_term(settings):
    frame = pd.read_parquet(ROOT / "sample_data/reports.parquet")
    frame["weight"] = np.random.default_rng(0).integers(0, 4, len(frame)) / 2
    settings = pvsignal.Settings(duplicates="keep", **settings)
    reports = pvsignal.read_reports(frame)
    sets = [tuple(sorted(reports.events.find_all(terms, "event"))) for terms in SETS]
    found = detector_of_sets(Detector(reports, settings), sets).fit([0, 1]).pairs.to_pandas()

    name_of = {term: set_name(number) for number, terms in enumerate(SETS) for term in terms}
    frame["events"] = [[name_of.get(term, term) for term in own] for own in frame.events]
    expected = pvsignal.fit(frame, [set_name(0), set_name(1)], settings, all_drugs=True)
    columns = ["event", "drug", "status", "cases", "odds_ratio", "evidence", "explained_by", "expected_adjusted"]
    assert (found.status == "signal").sum() > 1
    pd.testing.assert_frame_equal(found[columns].astype(expected.dtypes[columns]), expected[columns])
