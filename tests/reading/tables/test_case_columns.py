"""Roles, ages and the case fields from a user's own columns."""

from datetime import date

import pandas as pd
import pytest

from pvsignal import InputError, Settings, inspect, read_reports
from pvsignal.study.cohort.selection import select_reports
from tests.reading.support import contents, values


def table(**columns):
    return pd.DataFrame({"id": range(len(next(iter(columns.values())))), "drug": "A", "event": "X", **columns})


def field(reports, name):
    return reports.to_frame()[name].tolist() if name in reports.lists else reports.covariates[name].to_pylist()


@pytest.mark.parametrize(
    ("column", "cells", "name", "expected"),
    [
        ("serious", ["Y", "N", "U"], "serious", ["yes", "no", None]),
        ("Serious", [1, 2, 1], "serious", ["yes", "no", "yes"]),
        ("serious", [True, False], "serious", ["yes", "no"]),
        ("Seriousness", ["Non-Serious", "Serious", ""], "serious", ["no", "yes", None]),
        ("DIED", ["Y", ""], "fatal", ["yes", "no"]),
        ("outcome", ["Recovered", "Recovered; Fatal", "Unknown"], "fatal", ["no", "yes", None]),
        ("outc_cod", ["HO", "DE", ""], "serious", ["yes", "yes", "no"]),
        ("outc_cod", ["HO", "DE", ""], "fatal", ["no", "yes", "no"]),
        ("onset_days", [0, 12, -3], "onset_days", [0, 12, None]),
        ("Time to onset (days)", ["2,5", "7 days", "?"], "onset_days", [2.5, 7, None]),
        ("Country", ["Germany", "US", "Narnia", "unknown"], "country", ["DE", "US", "Narnia", None]),
        ("occr_country", ["Italy", "NA"], "country", ["IT", None]),
        ("occr_country", ["IT", "NA"], "country", ["IT", "NA"]),
        ("Initial Receipt Date", ["03-JAN-2020"], "received", [date(2020, 1, 3)]),
        ("occp_cod", ["MD", "CN"], "reporter", ["physician", "consumer"]),
        ("Event date", ["25/04/2021", ""], "event_date", [date(2021, 4, 25), None]),
        ("event_dt", ["20210425", "202104", "2021", "Apr 2021"], "event_date", [date(2021, 4, 25), None, None, None]),
        ("lot", [123, 456], "lot", ["123", "456"]),
        ("indications", ["Gout; Acne", "", "Unknown"], "indications", [["Acne", "Gout"], [], []]),
        ("drugindication", ["['Gout', None]"], "indications", [["Gout"]]),
    ],
)
def test_a_field_is_read_and_the_column_stays_as_written(tmp_path, column, cells, name, expected):
    reports = read_reports(table(**{column: cells}))
    reports.to_parquet(tmp_path / "a.parquet")
    written = values(table(anything=cells), "anything")
    for read in (reports, read_reports(tmp_path / "a.parquet")):
        assert field(read, name) == expected
        assert values(read, column) == written
    if column != "indications":
        assert reports.to_frame()[column].equals(read_reports(table(anything=cells)).to_frame()["anything"])
        assert column in inspect(reports)["covariates"]


def test_where_and_adjust_take_the_users_own_words_and_where_takes_ours_too(caplog):
    reports = read_reports(table(serious=["Y", "N", "U", "", "Y"], country=["UK", "GB", "France", "FR", "FR"]))
    for value, ids in {"Y": "0 4", "U": "2", "yes": "0 4", "no": "1"}.items():
        assert select_reports(reports, Settings(where={"serious": [value]})).ids.to_pylist() == ids.split()
    assert set(values(reports, "country")) == {"UK", "GB", "France", "FR"}
    assert len(select_reports(reports, Settings(where={"country": ["FR"]}))) == 2
    assert "other words, such as 'France'" in caplog.text


def test_a_report_has_the_worst_outcome_and_the_first_onset_of_its_rows():
    reports = read_reports(table(id=[1, 1, 2, 2], serious=["N", "Y", "N", ""], onset_days=[9, 4, None, 2]))
    assert (field(reports, "serious"), field(reports, "onset_days")) == (["yes", "no"], [4, 2])


def test_words_that_are_not_understood_give_no_field_rather_than_no_serious_cases(caplog):
    reports = read_reports(table(serious=["grade 3", "grade 1"]))
    assert "serious" not in reports.covariates.column_names and "expected yes or no" in caplog.text
    assert values(reports, "serious") == ["grade 3", "grade 1"]


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"drugs": ["A;B", "B;C"], "suspect_drugs": ["A.", "B;C"]}, {}),
        ({"all_drugs": ["A; B", "B; C"], "suspect_drugs": ["A", "B; C"]}, {}),
        ({"Suspect drugs": ["A", "B;C"], "Concomitant medications": ["B", ""]}, {}),
        ({"drugs": ["B;A", "B;C"], "roles": ["C;PS", "SS"]}, {}),
        ({"drugs": [["B", "A"], ["B", "C"]], "role": [["2", "1"], ["1", "3"]]}, {}),
        ({"id": [0, 0, 1, 1], "drug": [*"ABBC"], "suspect_drug": [*"YNYY"]}, {}),
        ({"id": [0, 0, 1, 1], "drug": [*"ABBC"], "Rolle": [*"SCSI"]}, {"role_col": "rolle"}),
    ],
)
def test_ways_to_give_roles(tmp_path, columns, options):
    frame = pd.DataFrame({"id": [0, 1], "event": "X"} | columns)
    reports = read_reports(frame, **options)
    assert (reports.to_frame().drugs.tolist(), field(reports, "suspect_drugs")) == (
        [[*"AB"], [*"BC"]],
        [["A"], [*"BC"]],
    )
    reports.to_parquet(tmp_path / "a.parquet")
    for suspect in (contents(frame, roles="suspect", **options), contents(tmp_path / "a.parquet", roles="suspect")):
        assert [drugs for drugs, _ in suspect.values()] == [["A"], ["B", "C"]]


def test_roles_that_are_not_understood_stop_only_those_who_ask_for_them():
    frame = table(role=["nurse", "doctor"])
    assert not read_reports(frame).lists
    with pytest.raises(InputError, match="has the roles"):
        read_reports(frame, roles="suspect")


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"age": [30, 6], "age_unit": ["Year(s)", "Month(s)"]}, {}),
        ({"patient_age": [3, 6], "patient_age_unit": [800.0, 802.0]}, {}),
        ({"patientonsetage": [30, 6], "patientonsetageunit": ["a", "MTH"]}, {}),
        ({"patient_age": [3, 6], "patient_age_unit": [800, 802], "age_years": [30, 0.5]}, {}),
        ({"Age (months)": [360, 6]}, {}),
        ({"age": [1, 1], "Alter": [30, 6], "Alter unit": ["Jahre", "Monate"]}, {"age_col": "Alter"}),
    ],
)
def test_ages_and_their_units(columns, options):
    assert values(table(**columns), "age", **options) == [30, 0.5]


def test_a_unit_that_is_not_known_is_named(caplog):
    assert values(table(age=[30, 2, 5], age_unit=["yr", "moons", ""]), "age") == [30, None, None]
    assert "'moons', ''" in caplog.text and "2 rows" in caplog.text
    with pytest.raises(InputError, match=r"'moons'.*`age_col"):
        values(table(age=[2], age_unit=["moons"]), "age")


def test_an_age_beside_its_unit_that_is_no_number_is_counted(caplog):
    ages = ["30", ">89", "40Y", "-1", "UNK", None]
    assert values(table(age=ages, age_unit=["yr"] * 6), "age") == [30, *[None] * 5]
    assert "not a number from 0 to 150 years. Age counts as missing in 3 rows" in caplog.text


def test_the_sex_column_can_be_named():
    assert values(table(sexe=["F", "M"]), "sex", sex_col="Sexe") == ["F", "M"]
    with pytest.raises(InputError, match="`sex_col` is 'genre'"):
        read_reports(table(sexe=["F"]), sex_col="genre")


@pytest.mark.parametrize(
    "boxes",
    [
        {"DIED": ["Y", "", "", ""], "HOSPITAL": ["", "Y", "", ""], "DISABLE": ["", "", "Y", ""]},
        {"seriousnessdeath": [1, None, 2, 2], "seriousnesshospitalization": [2, 1, 1, None]},
    ],
)
def test_a_box_for_each_criterion_of_seriousness(boxes):
    assert field(read_reports(table(**boxes)), "serious") == ["yes", "yes", "yes", "no"]


@pytest.mark.parametrize(("column", "roles"), [("role_cod", ["PS", "DN"]), ("drugcharacterization", [1, 4])])
def test_a_drug_that_was_not_administered_is_no_drug(column, roles):
    assert contents(table(id=[1, 1], drug=["A", "B"], **{column: roles})) == {"1": (["A"], ["X"])}


def test_a_comma_between_thousands_of_days_is_no_decimal_comma(caplog):
    reports = read_reports(table(onset_days=["1,200", "0.5"], age_in_days=["14,610", "365.25"]))
    assert (field(reports, "onset_days"), field(reports, "age")) == ([1200, 0.5], [40, 1])
    assert field(read_reports(table(onset_days=["1.200 days", "0,5", "unknown"])), "onset_days") == [1200, 0.5, None]
    for name, column in (("onset_days", "onset_days"), ("age", "age_in_days")):
        with pytest.raises(InputError, match="decimals or thousands"):
            values(table(**{column: ["1,200", "3"]}), name)
    assert "the time to onset is not read" in caplog.text
