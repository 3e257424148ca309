"""The narrative, and what a report says of each of its drugs."""

import pandas as pd
import pytest

import pvsignal
from pvsignal import InputError, read_reports
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.read import read_with
from tests.reading.agencies import samples
from tests.reading.agencies.samples import cases, r2_file, r2_report, tags
from tests.reading.support import faers_tables, quarter, write, zipped

STORY = "Went pale and limp"


@pytest.fixture
def vaers(tmp_path):
    tables = {
        "DATA": f"VAERS_ID,RECVDATE,SYMPTOM_TEXT,RECOVD\n1,01/02/2006,{STORY},Y\n2,01/03/2006,,N\n",
        "VAX": "VAERS_ID,VAX_TYPE,VAX_MANU,VAX_LOT,VAX_DOSE\n1,RV5,MADEUP,,0\n1,PNC,UNKNOWN MANUFACTURER,P1,2\n"
        "2,RV5,MADEUP,R7,1\n2,UNK,,U9,\n",
        "SYMPTOMS": "VAERS_ID,SYMPTOM1\n1,Pallor\n2,Pallor\n",
    }
    return zipped(tmp_path / "2006.zip", {f"2006VAERS{name}.csv": text for name, text in tables.items()})


def listed(source, drug, *columns, **options):
    frame = pvsignal.cases(read_reports(source, **options), "Pallor", drug)[list(columns)]
    return frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


def test_what_belongs_to_a_drug_stays_with_it_through_converting_and_indexing(vaers, tmp_path):
    read_reports(vaers).to_parquet(converted := tmp_path / "c.parquet")
    read_reports(converted).to_parquet(again := tmp_path / "again.parquet")
    pvsignal.index(again)
    assert STORY.encode() not in (tmp_path / "again.parquet.pvi").read_bytes()
    for source in (vaers, converted, again):
        found = listed(source, "RV5", "lot", "dose_number", "manufacturer", "recovered", "narrative")
        assert found == [[None, "1", "MADEUP", "yes", STORY], ["R7", "2", "MADEUP", "no", None]]
        assert listed(source, "PNC", "lot", "dose_number", "manufacturer") == [["P1", "3", None]]
    assert cases(converted) == cases(vaers)


def test_a_fit_loads_no_details(vaers, tmp_path):
    read_reports(vaers).to_parquet(converted := tmp_path / "c.parquet")
    for source in (vaers, converted):
        reports = read_with(source, ReadOptions(), for_fit=())
        assert not reports.audit.details.narratives and not reports.audit.details.drugs
        assert "narrative" not in reports.covariates.column_names


def test_details_are_not_taken_from_a_table_that_has_changed(vaers, tmp_path):
    read_reports(vaers).to_parquet(converted := tmp_path / "c.parquet")
    reports = read_reports(converted)
    converted.unlink()
    with pytest.raises(InputError, match="has changed"):
        reports.to_frame()


def test_details_follow_a_drug_to_its_ingredient_and_its_class_in_the_latest_version(tmp_path):
    old = {"drugname": "Duplo", "prod_ai": "KORVANE SODIUM\\LUMITOL", "dechal": "N"}
    reports = [(11, 1, [old], ["Pallor"], {}), (12, 1, [old | {"dechal": "Y"}, "MIREX"], ["Pallor"], {})]
    quarter(tmp_path, "20Q1", faers_tables(reports))
    assert [listed(tmp_path, drug, "dechallenge") for drug in ("KORVANE", "LUMITOL", "MIREX")] == [
        *[[["positive"]]] * 2,
        [[None]],
    ]
    classes = pd.DataFrame({"drug": ["KORVANE"], "class": ["Vanes"]})
    assert listed(tmp_path, "Vanes", "dechallenge", drug_map=classes) == [["positive"]]


def test_e2b_also_beside_another_source(tmp_path, vaers):
    drug = tags(medicinalproduct="A", drugbatchnumb="L1", drugrecurreadministration=2, drugauthorizationholder="Madeup")
    story = tags(summary=tags(narrativeincludeclinical="Pulse &lt; 40 &amp; weak"))
    path = write(tmp_path / "a.xml", r2_file(r2_report("X-1", ["Pallor"], [drug, "B"], story)))
    for source in (path, [path, vaers]):
        found = listed(source, "A", "lot", "rechallenge", "manufacturer", "narrative")
        assert found == [["L1", "negative", "Madeup", "Pulse < 40 & weak"]]
        assert listed(source, "B", "lot") == [[None]]


def test_vigibase_counts_a_dechallenge_only_if_the_drug_was_stopped(tmp_path):
    links = "1,1,1,1,2,1,-,-\n2,1,4,1,1,1,-,-\n"
    found = cases(zipped(tmp_path / "a.zip", samples.VIGIBASE_CSV | {"LINK.csv": links}))["91"]["drug_details"]
    assert {each["drug"]: (each["dechallenge"], each["rechallenge"]) for each in found} == {
        **dict.fromkeys(["Korvane", "Lumitol"], ("positive", None)),
        "880002": (None, "positive"),
    }


def test_an_own_table_also_with_an_index(tmp_path):
    frame = pd.DataFrame({"id": [1, 1, 2], "drug": ["A", "B", "A;B"], "event": "Pallor", "lot": ["L1", "L2", "L3"]})
    frame.assign(narrative=[STORY, STORY, ""]).to_parquet(path := tmp_path / "own.parquet")
    pvsignal.index(path)
    assert STORY.encode() not in (tmp_path / "own.parquet.pvi").read_bytes()
    assert listed(path, "A", "lot", "narrative") == [["L1", STORY], [None, None]]
    assert listed(path, "A", "report_lot")[1] == ["L3"]


def test_a_user_s_column_that_happens_to_be_called_drug_details_survives_converting(tmp_path):
    frame = pd.DataFrame({"id": [1], "drug": "A", "event": "X", "drug_details": "with food", "narrative": STORY})
    read_reports(frame).to_parquet(tmp_path / "c.parquet")
    assert cases(tmp_path / "c.parquet") == cases(frame)
    assert cases(frame)["1"]["drug_details"] == "with food"
