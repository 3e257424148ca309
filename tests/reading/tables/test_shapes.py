"""Tables that are not one report to an id: indicators, counts, rows without ids, versions."""

import io
import logging
import random
from contextlib import suppress
from datetime import date

import pandas as pd
import pytest

from pvsignal import InputError, Settings, fit, inspect, read_reports
from tests.reading.support import contents, values, write


def csv(text):
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)


@pytest.mark.parametrize(("yes", "no"), [("1", "0"), ("1.0", "0.0"), ("TRUE", "FALSE"), ("Y", "N"), ("1", "")])
@pytest.mark.parametrize(
    ("header", "options", "names"),
    [
        ("drug1,drug2,event", {}, ("drug1", "drug2", "event")),
        ("drug_tea,drug_salt,ae_cough", {}, ("tea", "salt", "cough")),
        ("tea,salt,Y", {"drug_col": "tea,salt"}, ("tea", "salt", "Y")),
        ("tea,salt,cough", {"drug_col": "*", "event_col": "cough"}, ("tea", "salt", "cough")),
    ],
)
def test_indicator_columns(yes, no, header, options, names):
    rows = "".join(
        f"{i},{','.join(yes if mark == 'x' else no for mark in row)},{i % 2}\n"
        for i, row in enumerate(["x.x", "xx.", "...", ".xx"])
    )
    first, second, event = names
    reports = read_reports(csv(f"id,{header},sex\n{rows}"), **options)
    expected = [([first], [event]), (sorted([first, second]), []), ([], []), ([second], [event])]
    assert list(contents(reports).values()) == expected
    assert reports.covariates.column_names == ["sex"]


def test_columns_that_only_begin_like_indicators_are_not_guessed():
    with pytest.raises(InputError, match="no drug column"):
        read_reports(csv("id,drug_route,drug_dose,event\n1,oral,5,Cough\n"))


PAIRS = 'Tea,Cough,30\nTea,Ulcer,20\nSalt,Cough,10\nSalt,Ulcer,"1,940"\nSalt,Fall,0\n'


@pytest.mark.parametrize("header", ["drug,event,count", "Drug lab,AE lab,n11", "name,AE,count", "id,drug,event,n"])
def test_a_count_is_a_number_of_reports(header, caplog):
    caplog.set_level(logging.INFO, "pvsignal")
    rows = "".join(f"{i}," * header.startswith("id") + row for i, row in enumerate(PAIRS.splitlines(True)))
    reports = read_reports(csv(f"{header}\n{rows}"))
    assert (len(reports), reports.events.names, reports.events.counts().tolist()) == (
        2000,
        ("Cough", "Ulcer"),
        [40, 1960],
    )
    assert "no co-medication" in caplog.text
    assert set(values(reports, header.split(",")[-1])) == {1}


def test_a_count_that_is_also_given_as_the_weight_counts_once():
    frame = csv("drug,event,count\n" + PAIRS.replace('"1,940"', "1940"))
    weighed = Settings(weight_col="count")
    for reports, settings in ((frame, None), (frame, weighed), (read_reports(frame, count_col="none"), weighed)):
        row = fit(reports, "Cough", settings=settings).set_index("drug").loc["Tea"]
        assert (row.cases, row.ror) == (30, pytest.approx(30 * 1940 / (20 * 10)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("drug,event,count\nA,X,<5\nA,Y,7\nB,Y,8\n", "'<5'.*whole number"),
        ("drug,event,count\nA,X,1.5\n", "'1.5'.*whole number"),
        ("drug,event,count\nA,X,99999999999\n", "`weight_col='count'`"),
        ("drug,event,cases,reports\nA,X,5,9\n", "Choose one with `count_col"),
        ("Fall Nr,drug,event\n1,A,X\n", "Is it 'Fall Nr'.*`id_col='none'`"),
        ("dossier,drug,event\na,A,X\na,B,X\nb,A,Y\nc,A,X\nc,A,Y\n", "Is it 'dossier'"),
    ],
)
def test_rows_without_an_id_that_would_need_a_guess(text, message):
    with pytest.raises(InputError, match=message):
        read_reports(csv(text))


def test_without_an_id_each_row_is_a_report(tmp_path, caplog):
    caplog.set_level(logging.INFO, "pvsignal")
    path = write(tmp_path / "a.csv", "drug,event,sex\nA;B,X,F\n,,\ndrug,event,sex\nA,Y,F\nA,Y,F\nTotal,,\n")
    assert list(contents(path).values()) == [(["A", "B"], ["X"]), (["A"], ["Y"]), (["A"], ["Y"])]
    assert "each row is one report" in caplog.text
    assert len(read_reports(csv("id,drug,event\n1,A,X\n1,B,X\n"), id_col="none")) == 2


def test_a_number_beside_real_reports_is_no_count():
    assert len(read_reports(csv("id,drug,event,age,frequency\n1,A,X,40,2\n2,A,X,50,3\n"))) == 2


JOINED = """primaryid,caseid,role_cod,drugname,prod_ai,pt,age,age_cod
7010,70,PS,BRAND,TEA\\SALT.,Ulcer,6,MON
709,70,PS,BRAND,TEA,Cough,5,MON
811,81,PS,BREW,TEA,Cough,4,DEC
811,81,C,HERBS,,Cough,4,DEC
811,81,DN,SPARE,SPARE,Cough,4,DEC
921,,PS,BREW,TEA,Fall,,
"""


@pytest.mark.parametrize(("options", "ids"), [({}, "70 81 primaryid-921"), ({"id_col": "primaryid"}, "811 921 7010")])
def test_faers_tables_joined_into_one(options, ids):
    reports = read_reports(csv(JOINED), **options)
    assert list(contents(reports)) == ids.split()
    assert sorted(contents(reports).values()) == [
        (["HERBS", "TEA"], ["Cough"]),
        (["SALT", "TEA"], ["Ulcer"]),
        (["TEA"], ["Fall"]),
    ]
    assert set(values(reports, "age")) == {0.5, 40, None}
    assert inspect(reports)["duplicates_removed"] == 1


@pytest.mark.parametrize("header", ["safetyreportid,safetyreportversion", "caseid,caseversion"])
def test_only_the_highest_version_counts(header):
    frame = csv(f"{header},drug,event\n1,10,A,Y\n1,9,B,X\n1,10,C,Y\n2,,A,X\n")
    assert contents(frame) == {"1": (["A", "C"], ["Y"]), "2": (["A"], ["X"])}


def test_a_case_that_any_version_nullifies_is_dropped_and_named(caplog):
    header = "safetyreportid,safetyreportversion,casenullification,drug,event"
    reports = read_reports(csv(f"{header}\n7,1,,A,X\n7,2,1,,\n8,1,1,A,X\n8,2,,A,Y\n9,1,,B,X\n10,1,2,C,Y\n"))
    assert contents(reports) == {"9": (["B"], ["X"]), "10": (["C"], ["Y"])}
    assert inspect(reports)["deleted_removed"] == 2 and "2 ('7', '8')" in caplog.text
    with pytest.raises(InputError, match="every case is deleted"):
        read_reports(csv(f"{header}\n7,1,1,A,X\n"))


def test_dates_and_ages_as_diana_keeps_them():
    frame = csv(
        "primaryid,substance,pt,init_fda_dt,fda_dt,age_in_days\n1,a,x,NA,20050607,23725\n2,b,y,20150102,20160101,30\n"
    )
    assert values(frame, "received") == [date(2005, 6, 7), date(2015, 1, 2)]
    assert values(frame, "age") == [65, pytest.approx(30 / 365.25)]
    assert values(frame, "age_in_days") == [23725, 30]


def test_any_mixture_of_columns_and_cells_is_read_or_refused_in_words():
    headings = (
        "id primaryid caseid caseversion drug1 drug2 drug_tea prod_ai drugname all_drugs suspect_drugs "
        "concomitant_drugs role_cod roles ae_cough Y count n age age_unit age_in_days serious outcome onset_days "
        "casenullification country event_date indications init_fda_dt fda_dt"
    )
    kinds = [
        ["0", "1"],
        ["A;B", "C", ""],
        ["PS", "C;SS", "DN"],
        ["['A']", "[{'name': 1}]"],
        [3, 40],
        [None],
        [["A"], []],
    ]
    rng = random.Random(3)
    for _ in range(150):
        names = {
            *rng.sample(headings.split(), rng.randint(1, 7)),
            *rng.sample(["drug", "event", "id"], rng.randint(2, 3)),
        }
        frame = pd.DataFrame({name: rng.choices(rng.choice(kinds), k=5) for name in sorted(names)})
        with suppress(InputError):
            read_reports(frame, roles=rng.choice(["all", "all", "suspect"])).to_frame()


def test_a_count_under_an_unusual_name_is_asked_about():
    frame = csv("drug,event,year,a,b\nTea,Cough,2020,30,4\nTea,Fall,2020,2,5\nOats,Fall,2021,7,6\n")
    assert (len(read_reports(frame, count_col="none")), len(read_reports(frame, count_col="a"))) == (3, 39)
    read_reports(frame.iloc[[0, 0, 1, 2]], id_col="none")
    with pytest.raises(InputError, match="If 'a' or another column is the number of reports"):
        read_reports(frame)
