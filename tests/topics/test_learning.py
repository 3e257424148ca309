import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

import pvsignal
from pvsignal.topics import pools
from pvsignal.topics.likeness import Vectors, stems_of
from pvsignal.topics.naming import Kind, kind_of
from tests.cli.running import ROOT

SAMPLE = ROOT / "sample_data" / "reports.parquet"
SYNDROME = {"Serotonin syndrome", "Clonus", "Hyperreflexia", "Hyperhidrosis", "Agitation"}


@pytest.mark.parametrize("seed", range(3))
def test_pools_are_scipys_clusters_at_each_cut(seed):
    random = np.random.default_rng(seed)
    points = random.normal(size=(120, 14))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    tree = hierarchy.linkage(squareform(1 - points @ points.T, checks=False), "average")
    expected = set()
    for cut in pools.CUTS:
        labels = hierarchy.fcluster(tree, 1 - cut, "distance")
        expected |= {tuple(np.flatnonzero(labels == label).tolist()) for label in set(labels)}
    found = pools.pools_of(Vectors(points[:, :9], sparse.csr_array(points[:, 9:])), np.arange(120))
    assert set(found) == {terms for terms in expected if 1 < len(terms) <= pools.MOST_TERMS}


def test_a_syndrome_is_learnt_from_its_company_in_any_language_and_row_order():
    frame = pd.read_parquet(SAMPLE).drop(columns="report_id")
    terms = sorted(set(frame.events.explode()))
    foreign = {term: chr(0x4E00 + 7 * place) + chr(0x6000 + 7 * place) for place, term in enumerate(terms)}
    frame["events"] = [[foreign[term] for term in own] for own in frame.events]
    topics = pvsignal.drug_topics(frame, "Sertraline")
    assert {foreign[term] for term in SYNDROME} in [set(events.split("; ")) for events in topics.events]
    pd.testing.assert_frame_equal(pvsignal.drug_topics(frame.sample(frac=1, random_state=0), "Sertraline"), topics)


def test_terms_that_only_share_a_drug_stay_apart():
    topics = pvsignal.drug_topics(SAMPLE, "Sertraline").set_index("topic")
    assert topics.odds_ratio_of["Serotonin syndrome"] == "Serotonin syndrome"
    assert list(topics.odds_ratio_of[topics.pooled]) == ["all terms"]
    assert list(pvsignal.drug_topics(SAMPLE, "Clozapine").events.sort_values()) == ["Agranulocytosis", "Constipation"]


def test_a_small_table_keeps_its_terms_apart():
    rows = [("A", "Rash;Rash macular")] * 30 + [("A", "Cough")] * 10 + [("B", "Cough")] * 200 + [("B", "Rash")] * 3
    topics = pvsignal.drug_topics(pd.DataFrame(rows, columns=["drugs", "events"]), "A")
    assert sorted(topics.events) == ["Rash", "Rash macular"]


def test_stems_are_shared_in_any_script_and_codes_stay_whole():
    assert set(stems_of("Thrombocytopenia")) & set(stems_of("THROMBOCYTOPENIC purpura"))
    assert set(stems_of("血小板減少症")) & set(stems_of("血小板数減少"))
    assert not set(stems_of("10012345")) & set(stems_of("10012346"))


@pytest.mark.parametrize(
    ("kind", "terms"),
    [
        (
            Kind.CLINICAL,
            "Myocarditis;Transfusion reaction;Depression;Post lumbar puncture syndrome;Haemodialysis complication",
        ),
        (Kind.RESULT, "Platelet count decreased;Electrocardiogram QT prolonged;Troponin I increased"),
        (Kind.NO_FINDING, "Chest X-ray normal;Blood culture negative;Colonoscopy;Appendicectomy;Full blood count"),
    ],
)
def test_kinds_of_term(kind, terms):
    assert {term: kind_of(term) for term in terms.split(";")} == dict.fromkeys(terms.split(";"), kind)
