import json
import pickle
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pvsignal import InputError, events, inspect, read_reports
from pvsignal.reading.values.row_groups import best_rows, number_keys
from pvsignal.reports import converted
from pvsignal.reports.mentions import Pairs, build_mentions
from tests.reading.support import contents, faers_tables, quarter, values

FRAME = pd.DataFrame(
    {
        "report_id": ["007", "A-2", "A-3"],
        "drugs": [["Aspirin", "a;b"], [], ["Héparine"]],
        "events": [["Myocarditis", "Rash"], ["Rash"], ["Bell\x07"]],
        "received": [date(2021, 4, 3), None, date(1999, 2, 28)],
        "age": [0.5, None, 70.0],
        "sex": ["F", "M", None],
    }
)


def test_find():
    names = read_reports(FRAME).events
    assert names.names[names.find("  MYOCARDITIS", "event")] == "Myocarditis"
    assert names.find(r"Bell\x07", "event") == 0
    with pytest.raises(InputError, match=r"No event is called 'myocardits'.*'Myocarditis'"):
        names.find("myocardits", "event")
    with pytest.raises(InputError, match="pvsignal events"):
        names.find("zzz", "event")


def test_take_keeps_the_numbering():
    reports = pickle.loads(pickle.dumps(read_reports(FRAME)))
    some = reports.take(np.array([False, True, True]))
    assert contents(some) == {"A-2": ([], ["Rash"]), "A-3": (["Héparine"], ["Bell\x07"])}
    assert (some.events.names, some.events.counts().tolist()) == (reports.events.names, [1, 0, 1])
    assert values(some, "year") == [None, 1999]


def test_reports_are_not_read_again():
    reports = read_reports(FRAME)
    assert read_reports(reports) is reports
    with pytest.raises(InputError, match="roles"):
        read_reports(reports, roles="suspect")
    with pytest.raises(InputError, match="expected a path or a pandas DataFrame"):
        read_reports(42)


def test_events():
    assert events(FRAME).to_numpy().tolist() == [["Rash", 2], ["Bell\x07", 1], ["Myocarditis", 1]]
    assert events(FRAME, min_cases=2)["event"].tolist() == ["Rash"]
    assert events(FRAME, match="CARD")["event"].tolist() == ["Myocarditis"]


@pytest.mark.parametrize("seed", range(10))
def test_mentions_agree_with_sets(seed):
    rng, spellings = np.random.default_rng(seed), ["b", "B ", "a", "", "unused", "C"]
    pieces = [
        (np.sort(rows) if seed % 2 else rows, rng.choice([0, 1, 2, 3, 5], 40))
        for rows in rng.integers(30, size=(1 + seed % 3, 40))
    ]
    mentions = build_mentions([Pairs(rows, codes, pa.array(spellings)) for rows, codes in pieces], 31)
    expected = {
        (row, spellings[code].strip().lower())
        for rows, codes in pieces
        for row, code in zip(rows, codes, strict=True)
        if code != 3
    }
    pairs = Pairs.within(mentions)
    assert [(row, mentions.names[code].lower()) for row, code in zip(pairs.rows, pairs.codes, strict=True)] == sorted(
        expected
    )
    assert len(mentions.names) == 3


@pytest.mark.parametrize("seed", range(5))
def test_groups_agree_with_sorting(seed):
    keys, first, second = np.random.default_rng(seed).integers(-9, 9, size=(3, 60))
    distinct, group = number_keys(keys)
    assert distinct.tolist() == sorted(set(keys)) and (distinct[group] == keys).all()
    best = best_rows(group, len(distinct) + 1, first, second)
    assert best[-1] == -1
    for key, row in zip(distinct, best, strict=False):
        assert (keys[row], first[row], second[row]) == max(
            zip(keys[keys == key], first[keys == key], second[keys == key], strict=True)
        )


def test_converting_loses_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(converted, "_GROUP_ROWS", 2)
    reports = read_reports(FRAME)
    reports.to_parquet(tmp_path / "a.parquet")
    pd.testing.assert_frame_equal(read_reports(tmp_path / "a.parquet").to_frame(), reports.to_frame())
    table = pq.read_table(tmp_path / "a.parquet")
    assert table.column_names == list(FRAME.columns)
    assert table["drugs"].type.value_type == pa.string()
    assert table["received"].to_pylist() == FRAME["received"].tolist()
    about = json.loads(pq.read_metadata(tmp_path / "a.parquet").metadata[b"pvsignal"])
    assert (about["format_version"], about["inputs"]) == (1, inspect(reports)["inputs"])


def test_a_converted_table_needs_no_options_whatever_its_covariates_are_called(tmp_path):
    others = {"primaryid": 5, "substance": "S", "pt": "P", "receivedate": "x", "drugs2": "D"}
    frame = FRAME.rename(columns={"drugs": "given", "events": "seen"}).assign(**others)
    reports = read_reports(frame, id_col="report_id", drug_col="given", event_col="seen", date_col="received")
    reports.to_parquet(tmp_path / "a.parquet")
    assert set(others) < set(reports.covariates.column_names)
    pd.testing.assert_frame_equal(read_reports(tmp_path / "a.parquet").to_frame(), reports.to_frame())


def test_quarters_converted_apart_may_hold_two_versions_of_a_case(tmp_path, caplog):
    for number, tag in enumerate(["15Q1", "15Q2"], start=11):
        folder = quarter(tmp_path / tag, tag, faers_tables([(number, 1, [tag], ["X"], {})]))
        read_reports(folder).to_parquet(tmp_path / f"{tag}.parquet")
    read_reports([tmp_path / "15Q1.parquet", tmp_path / "15Q2.parquet"])
    assert "convert the downloads together" in caplog.text


def test_a_file_of_format_version_1():
    path = Path(__file__).parent / "data" / "converted-v1.parquet"
    assert contents(path) == {
        "007": (["a;b", "Aspirin"], ["Myocarditis", "Rash"]),
        "A-2": ([], ["Rash"]),
        "A-3": (["Héparine"], ["Bell\x07"]),
    }
    assert [values(path, name) for name in ("year", "age", "sex")] == [
        [2021, None, 1999],
        [0.5, None, 70],
        ["F", "M", None],
    ]


@pytest.mark.parametrize(("version", "remedy"), [(2, "Upgrade pvsignal"), (0, "Convert the source again")])
def test_other_format_versions(tmp_path, version, remedy):
    table = pa.Table.from_pandas(FRAME).replace_schema_metadata({"pvsignal": json.dumps({"format_version": version})})
    pq.write_table(table, tmp_path / "a.parquet")
    with pytest.raises(InputError, match=remedy):
        read_reports(tmp_path / "a.parquet")


def test_roles_survive_converting(tmp_path):
    folder = quarter(
        tmp_path / "in", "15Q1", faers_tables([(11, 1, ["A", {"drugname": "B", "role_cod": "C"}], ["X"], {})])
    )
    read_reports(folder, roles="suspect").to_parquet(tmp_path / "suspect.parquet")
    read_reports(folder).to_parquet(tmp_path / "all.parquet")
    assert contents(tmp_path / "suspect.parquet", roles="suspect") == {"1": (["A"], ["X"])}
    assert contents(tmp_path / "all.parquet", roles="suspect") == {"1": (["A"], ["X"])}
    with pytest.raises(InputError, match="converted with all drugs"):
        read_reports(Path(__file__).parent / "data" / "converted-v1.parquet", roles="suspect")
