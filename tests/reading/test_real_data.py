"""The agencies' own files, against answers that were worked out without pvsignal."""

import csv
import re
import zipfile
from collections import defaultdict
from pathlib import Path

import pandas as pd
import pytest

from pvsignal import Settings, events, fit, inspect, read_reports
from tests.designs import UNADJUSTED
from tests.reading.support import contents

pytestmark = pytest.mark.real_data
DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("tables/vaers.parquet", {"reports": 574_543, "drugs": 100, "events": 9_145}),
        ("tables/faers-multidrug.parquet", {"reports": 40_164, "drugs": 2_504, "events": 3_901}),
        ("tables/faers-exposures.parquet", {"reports": 100_000, "drugs": 1_675, "events": 1}),
        ("native/faers/aers_ascii_2004q1.zip", {"reports": 100, "events": 285}),
        ("native/faers/faers_ascii_2017q2.zip", {"reports": 100, "events": 215}),
        ("native/openfda", {"reports": 100, "events": 154}),
    ],
)
def test_known_counts(source, expected):
    account = inspect(read_reports(DATA / source, strict=True, ingredients=False))
    assert {key: account[key] for key in expected} == expected


@pytest.fixture(scope="module")
def vaers():
    return read_reports(DATA / "native/vaers", strict=True)


def test_vaers_downloads(vaers):
    account, frame = inspect(vaers), vaers.to_frame()
    assert (account["reports"], account["drugs"], account["events"]) == (203_446, 59, 2_856)  # UNK is no drug
    assert frame["age"].isna().sum() == 16_779  # 16,765 have neither AGE_YRS nor CAGE_YR, and 14 an impossible one
    assert events(vaers, match="intussusception").iloc[0].tolist() == ["Intussusception", 174]
    rotavirus = frame[["RV" in drugs for drugs in frame["drugs"]]]
    cases = rotavirus[["Intussusception" in own for own in rotavirus["events"]]]
    assert (len(rotavirus), len(cases)) == (685, 124)
    assert [(each["received"] <= "1999-02-28").sum() for each in (rotavirus, cases)] == [52, 3]


def test_age_from_the_vaers_downloads_clears_an_infant_vaccine(vaers):
    crude = fit(vaers, "Intussusception", UNADJUSTED).set_index("drug")["odds_ratio"]
    assert crude["RV"] > 1000 and "PNC" in crude
    adjusted = fit(vaers, "Intussusception", Settings(adjust=("none", "age"), duplicates="keep")).set_index("drug")[
        "odds_ratio"
    ]
    assert 400 < adjusted["RV"] < 550 and 100 < adjusted["RV5"] < 150
    assert (adjusted.drop(["RV", "RV5"]) < 20).all()


@pytest.mark.parametrize("name", ["faers_ascii_2015q1_example.zip", "faers_ascii_2017q2.zip", "faers_ascii_2022Q4.zip"])
def test_a_faers_quarter_agrees_with_the_obvious_way(name):
    def rows(table):
        with zipfile.ZipFile(DATA / "native/faers" / name) as archive:
            [member] = [each for each in archive.namelist() if re.search(rf"{table}\d\dQ\d\.txt", each)]
            lines = archive.read(member).decode().splitlines()
        return list(csv.DictReader(lines, delimiter="$", quoting=csv.QUOTE_NONE))

    def keys(names):
        return {" ".join(each.lower().replace("^", "'").split()).rstrip(".") for each in names} - {""}

    found, latest = defaultdict(lambda: (set(), set())), {}
    for row in sorted(rows("DEMO") + rows("DRUG") + rows("REAC"), key=lambda row: int(row["primaryid"])):
        drugs, terms = found[row["primaryid"]]
        drugs |= keys((row.get("prod_ai") or row.get("drugname", "")).split("\\"))
        terms |= keys([row.get("pt", "")])
        latest[row["caseid"]] = drugs, terms
    read = contents(DATA / "native/faers" / name, ingredients=False)
    assert {case: (keys(drugs), keys(terms)) for case, (drugs, terms) in read.items()} == latest


@pytest.mark.parametrize("source", ["faers", "jader", "openfda"])
def test_converting_loses_nothing(tmp_path, source):
    reports = read_reports(DATA / "native" / source, strict=True, allow_gaps=True)
    reports.to_parquet(tmp_path / "a.parquet")
    pd.testing.assert_frame_equal(read_reports(tmp_path / "a.parquet").to_frame(), reports.to_frame())
