from datetime import date, datetime

import pandas as pd
import pytest

from pvsignal import InputError, fit, read_reports
from tests.reading.agencies import samples
from tests.reading.agencies.samples import as_csv, as_workbook, cases
from tests.reading.support import contents, faers_tables, quarter, write, zipped

EXPORTS = {"DASHBOARD": "FAERS Dashboard", "CAERS": "CAERS", "EUDRAVIGILANCE": "EudraVigilance", "DAEN": "DAEN"}


def saved(folder, rows, name="export.csv"):
    return write(folder / name, as_csv(rows))


def changed(rows, heading, text, row=1):
    rows = [list(each) for each in rows]
    rows[row][next(i for i, name in enumerate(rows[0]) if name.startswith(heading))] = text
    return rows


def test_dashboard(tmp_path):
    found = cases(write(tmp_path / "a.xlsx", as_workbook({"Sheet": samples.DASHBOARD})))
    assert found["501"] == {
        "drugs": ["Aspirin", "Korvane", "Lumitol", "Mirex"],
        "events": ["Hallucination, Visual", "Headache"],
        **{"received": date(2020, 2, 14), "age": 1.5, "sex": "F", "serious": "yes", "fatal": "yes", "country": "GB"},
        **{"reporter": "health professional", "event_date": date(2020, 1, 2), "weight_kg": 9.98, "sender": "Madeup"},
        **{"sender_number": "GB-MADEUP-77", "indications": ["Gout", "Pain"], "suspect_drugs": ["Korvane", "Lumitol"]},
    }
    assert found["502"] == {
        **{"drugs": ["Novabrand"], "events": ["Headache"], "received": date(2021, 7, 7), "age": 60},
        **{"serious": "no", "fatal": "no", "reporter": "consumer", "suspect_drugs": ["Novabrand"]},
    }


@pytest.mark.parametrize("order", [1, -1])
def test_the_later_of_two_dashboard_exports_counts(tmp_path, order):
    later = changed(changed(samples.DASHBOARD, "Latest", "06-MAY-2021"), "Reactions", "Shock")
    paths = [saved(tmp_path, samples.DASHBOARD), saved(tmp_path, changed(later, "Outcomes", "Other"), "later.csv")]
    found = cases(paths[::order])["501"]
    assert (found["events"], found["fatal"]) == (["Shock"], "no")
    assert read_reports(paths).audit.duplicates_removed == 2


def test_a_dashboard_case_that_is_also_in_a_quarter_is_refused(tmp_path):
    faers = quarter(tmp_path / "faers", "21Q2", faers_tables([(5012, 501, ["KORVANE"], ["Headache"], {})]))
    with pytest.raises(InputError, match=r"'501'.* FAERS and the FAERS Dashboard input"):
        read_reports([faers, saved(tmp_path, samples.DASHBOARD)])


def test_caers(tmp_path):
    found = cases(saved(tmp_path, samples.CAERS))
    assert found["2020-CFS-01"] == {
        **{"drugs": ["TEA, GREEN; LOOSE", "ZINC"], "events": ["Choking", "Hallucination, visual"]},
        **{"received": date(2020, 2, 3), "age": pytest.approx(21 / 365.25), "sex": "M", "serious": "yes"},
        **{"fatal": "yes", "event_date": date(2020, 1, 30), "suspect_drugs": ["TEA, GREEN; LOOSE"]},
    }
    assert found["170002"] == {"events": ["Choking"], "received": date(2020, 2, 14), "serious": "no", "fatal": "no"}


@pytest.mark.parametrize(
    "header",
    [
        "CAERS Created Date|Report ID|Date of Event|Product Type|Product|Patient Age|Age Units|Sex|"
        "MedDRA Preferred Terms|Outcomes",
        "RA_CAERS.Created.Date|RA_Report..|AEC_Event.Start.Date|PRI_Product.Role|PRI_Reported.Brand.Product.Name|"
        "CI_Age.at.Adverse.Event|CI_Age.Unit|CI_Gender|SYM_One.Row.Coded.Symptoms|AEC_One.Row.Outcomes",
    ],
    ids=["2019", "2017"],
)
def test_caers_under_its_older_headings(tmp_path, header):
    older = saved(tmp_path, [header.split("|"), *samples.CAERS[1:]], "older.csv")
    assert cases(older) == cases(saved(tmp_path, samples.CAERS))


def test_eudravigilance(tmp_path):
    found = cases(saved(tmp_path, samples.EUDRAVIGILANCE))
    assert found["EU-EC-1"] == {
        **{"drugs": ["KORVANE", "MIREX", "VIRUS (LIVE, WEAK)"], "events": ["Lipoprotein (a) increased", "Shock"]},
        **{"received": date(2022, 1, 20), "age": 15, "sex": "M", "age_band": "12-17 Years", "serious": "yes"},
        **{"fatal": "yes", "recovered": "no", "reporter": "consumer", "indications": ["Gout"]},
        "suspect_drugs": ["KORVANE", "VIRUS (LIVE, WEAK)"],
    }
    assert [found["EU-EC-2"][name] for name in ("suspect_drugs", "age", "serious")] == [["LUMITOL"], 90, "no"]


@pytest.mark.parametrize("form", ["merged", "csv"])
def test_eudravigilance_with_a_row_for_each_reaction(tmp_path, form):
    header, first, second = (list(row) for row in samples.EUDRAVIGILANCE)
    first[7], further = first[7].split("<BR><BR>")
    first[1] = datetime(2022, 1, 20)
    rows = [header, first, [""] * 10, [*[""] * 7, further, "", ""], second]
    merged = [(1, 3, column) for column in range(10) if column != 7]
    path = write(tmp_path / "listing", as_workbook({"Sheet": rows}, merged) if form == "merged" else as_csv(rows))
    assert cases(path) == cases(saved(tmp_path, samples.EUDRAVIGILANCE))
    assert read_reports(path).audit.duplicates_removed == 0


def test_eudravigilance_keeps_names_whole(tmp_path):
    rows = changed(
        samples.EUDRAVIGILANCE, "Suspect", "[INSULIN, INSULIN MADEUP, POX, LIVE] (S - n/a - n/a - [n/a])", row=2
    )
    assert contents(saved(tmp_path, rows))["EU-EC-2"][0] == ["INSULIN MADEUP", "POX, LIVE"]


def test_eudravigilance_listings_join_on_the_id(tmp_path):
    other = changed(samples.EUDRAVIGILANCE, "EU Local", "EU-EC-3", row=2)
    reports = read_reports([saved(tmp_path, samples.EUDRAVIGILANCE), saved(tmp_path, other, "other.csv")])
    assert (reports.ids.to_pylist(), reports.audit.duplicates_removed) == (["EU-EC-1", "EU-EC-2", "EU-EC-3"], 1)


def test_daen(tmp_path):
    path = saved(tmp_path, [*samples.DAEN, [""] * 6, ["Applied filters: none", *[""] * 5]])
    assert cases(path) == {
        "601": {
            **{"drugs": ["korvane (as sodium)", "lumitol", "Mirex - extra"], "events": ["Headache", "Shock"]},
            **{"received": date(2019, 4, 3), "age": 0.5, "sex": "F"},
            "suspect_drugs": ["korvane (as sodium)", "lumitol"],
        },
        "602": {"drugs": ["lumitol"], "events": ["Headache"], "received": date(2019, 6, 25), "age": 0}
        | {"suspect_drugs": ["lumitol"]},
    }


@pytest.mark.parametrize("sheets", [3, 1])
def test_vigilyze_with_or_without_its_sheets_of_drugs_and_reactions(tmp_path, sheets):
    found = cases(write(tmp_path / "a.xlsx", as_workbook(dict(list(samples.VIGILYZE.items())[:sheets]))))
    assert found["701"] == {
        **{"drugs": ["Korvane", "Lumitol", "Mirex"], "events": ["Headache", "Shock"], "received": date(2018, 9, 30)},
        **{"age": 0.5, "sex": "M", "serious": "yes", "fatal": "no", "country": "BR", "reporter": "physician"},
        "suspect_drugs": ["Korvane", "Lumitol"],
    }
    assert found["702"]["drugs"] == found["702"]["suspect_drugs"] == ["Lumitol"]


def test_vigilyze_s_links_count_only_by_themselves(tmp_path):
    links = samples.split("UMC report ID|WHODrug active ingredient variant|MedDRA preferred term", "701|Mirex|Shock")
    path = write(tmp_path / "a.xlsx", as_workbook(samples.VIGILYZE | {"Links": links}))
    assert cases(path)["701"]["suspect_drugs"] == ["Korvane", "Lumitol"]
    assert contents(saved(tmp_path, links)) == {"701": (["Mirex"], ["Shock"])}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_is_the_same_in_any_form(tmp_path, name):
    header, *rows = getattr(samples, name)
    path = saved(tmp_path, [header, *rows])
    expected = cases(path)
    assert read_reports(path).audit.source == EXPORTS[name]
    turned = [["An export"], [], header[::-1], *(row[::-1] for row in rows[::-1])]
    assert cases(write(tmp_path / "b.csv", as_csv(turned, delimiter=";"), "utf-16")) == expected
    assert cases(pd.read_csv(path)) == expected
    read_reports(path).to_parquet(tmp_path / "c.parquet")
    assert cases(tmp_path / "c.parquet") == expected
    suspect = contents(path, roles="suspect")
    assert {key: drugs for key, (drugs, _) in suspect.items()} == {
        key: case.get("suspect_drugs", []) for key, case in expected.items()
    }


@pytest.mark.parametrize(
    ("name", "heading", "text"),
    [
        ("DASHBOARD", "Patient Age", "Female"),
        ("DASHBOARD", "Case ID", "Korvane"),
        ("CAERS", "PRODUCT_TYPE", "Bakery"),
        ("EUDRAVIGILANCE", "Reaction", "Headache"),
        ("EUDRAVIGILANCE", "Suspect", "[A] (S - n/a - n/a - [n/a]) [B] (S - n/a - n/a - [n/a])"),
        ("DAEN", "Medicines", "Duplo"),
        ("DAEN", "Sex", "54"),
    ],
)
def test_what_does_not_fit_its_column_is_refused(tmp_path, name, heading, text):
    with pytest.raises(InputError) as error:
        read_reports(saved(tmp_path, changed(getattr(samples, name), heading, text)))
    assert text in str(error.value)


def test_one_misfit_among_many_is_kept_and_named(tmp_path, caplog):
    rows = [*changed(samples.DAEN, "Medicines", "Duplo"), *([str(700 + i), *samples.DAEN[2][1:]] for i in range(200))]
    assert contents(saved(tmp_path, rows))["601"][0] == ["Duplo"]
    assert "has 'Duplo'; expected medicines such as" in caplog.text
    with pytest.raises(InputError, match="Duplo"):
        read_reports(tmp_path, strict=True)


def test_naming_a_column_reads_an_export_as_any_other_table(tmp_path, caplog):
    reports = read_reports(saved(tmp_path, samples.DASHBOARD), drug_col="Suspect Product Names", list_separator=";")
    assert (reports.audit.source, reports.drugs.names) == ("table", ("Duplo", "Novabrand"))
    assert "is from FAERS Dashboard, but with `drug_col" in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_canada(tmp_path, encoding):
    found = cases(zipped(tmp_path / "a.zip", {name: text.encode(encoding) for name, text in samples.CANADA.items()}))
    assert found["81"] == {
        **{"drugs": ['CRÈME "FORTE"', "korvane", "lumitol"], "events": ["Shock"], "received": date(1966, 11, 30)},
        **{"age": 0.5, "sex": "M", "serious": "yes", "fatal": "yes", "country": "CA", "reporter": "consumer"},
        **{"weight_kg": 4.99, "suspected_duplicate": "no", "linked_case": "Canada 81", "indications": ["Gout"]},
        "suspect_drugs": ["korvane", "lumitol"],
    }
    wanted = {"received": date(2024, 2, 1), "serious": "no", "sender_number": "X$1", "suspected_duplicate": "yes"}
    assert wanted.items() <= found["82"].items()


def test_canada_in_its_older_layout_and_in_an_unknown_one(tmp_path):
    def moved(by):
        rows = [{place + by * (place > 6): text for place, text in row.items()} for row in samples.CANADA_REPORTS]
        return zipped(tmp_path / f"{by}.zip", samples.CANADA | {"reports.txt": samples.dollars(42, *rows)})

    assert cases(moved(3)) == cases(moved(0))
    with pytest.raises(InputError, match="expected Female or Male"):
        read_reports(moved(-3))


@pytest.mark.parametrize("files", [samples.VIGIBASE, samples.VIGIBASE_CSV], ids=["fixed", "csv"])
def test_vigibase(tmp_path, files):
    path = zipped(tmp_path / "a.zip", files | {"Gender_Lx.txt": "1Male\n"})
    found = cases(path, event_groups=zipped(tmp_path / "meddra.zip", samples.MEDDRA), meddra_level="pt")
    assert found["91"] == {
        **{"drugs": ["880002", "Korvane", "Lumitol"], "events": ["Headache", "Shock"], "received": date(2019, 4, 4)},
        **{"age": pytest.approx((28 / 365.25 + 2) / 2), "sex": "M", "age_band": "28 days to 23 months"},
        **{"serious": "yes", "fatal": "yes", "onset_days": 4, "reporter": "pharmacist", "suspected_duplicate": "no"},
        **{"linked_case": "VigiBase 91", "recovered": "no"},
        **{"indications": ["Gout"], "suspect_drugs": ["Korvane", "Lumitol"], "report_type": "spontaneous"},
    }
    assert found["92"] == {
        "report_type": "spontaneous",
        **{"drugs": ["Korvane", "Lumitol"], "events": ["Headache"], "received": date(2020, 6, 6), "serious": "no"},
        **{
            "fatal": "no",
            "suspected_duplicate": "yes",
            "linked_case": "VigiBase 91",
            "suspect_drugs": ["Korvane", "Lumitol"],
        },
    }


@pytest.mark.parametrize("links", [["3,5", "1,1", "99,99"], ["99,99", "1,1", "3,5", "0,364"]])
def test_vigibase_gives_the_onset_of_the_first_event(tmp_path, links):
    rows = "".join(f"1,{event},-,-,-,-,{days}\n" for event, days in enumerate(links))
    assert cases(zipped(tmp_path / "a.zip", samples.VIGIBASE_CSV | {"LINK.csv": rows}))["91"]["onset_days"] == 1


def test_the_reports_that_vigibase_marks_as_duplicates_are_one_case(tmp_path):
    read_reports(zipped(tmp_path / "a.zip", samples.VIGIBASE_CSV)).to_parquet(tmp_path / "converted.parquet")
    for source in (tmp_path / "a.zip", tmp_path / "converted.parquet"):
        row = fit(source, "19000011", drug="Korvane").iloc[0]
        assert (row.cases, row.case_reports) == (1, 2)


def test_vigibase_drops_a_report_that_another_replaces(tmp_path):
    reports = read_reports(zipped(tmp_path / "a.zip", samples.VIGIBASE_CSV | {"FOLLOWUP.csv": "92,91\n"}))
    assert (reports.ids.to_pylist(), reports.terms.names) == (["92"], ("19000011",))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({name: text for name, text in samples.CANADA.items() if "ingr" not in name}, "no drug_product_ingredients"),
        (samples.CANADA | {"old/reports.txt": samples.CANADA["reports.txt"]}, "give only the latest"),
        (samples.VIGIBASE | {"ADR.txt": ""}, "no ADR"),
        (samples.VIGIBASE | {"ADR.txt": samples.VIGIBASE["ADR.txt"].replace(" 1900", "  1900")}, "eight digits"),
        (samples.VIGIBASE | {"DRUG.txt": samples.VIGIBASE["DRUG.txt"][:-9]}, "cut off"),
    ],
    ids=range(5),
)
def test_an_extract_that_is_not_whole_is_refused(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read_reports(zipped(tmp_path / "a.zip", files))


@pytest.mark.parametrize(
    ("rows", "heading", "text", "reason"),
    [
        (samples.CAERS[:2], "AGE_UNITS", "Not Available", "with no unit"),
        (samples.VIGILYZE["Cases"][:2], "Age unit", "", "with no unit"),
        (samples.DASHBOARD[:2], "Patient Age", "700 YR", "not from 0 to 150 years"),
    ],
    ids=["CAERS", "VigiLyze", "Dashboard"],
)
def test_an_age_that_cannot_be_used_is_counted(tmp_path, caplog, rows, heading, text, reason):
    assert read_reports(saved(tmp_path, changed(rows, heading, text))).column("age").to_pylist() == [None]
    assert f"export.csv, 1 cannot be used and so counts as missing: 1 {reason}." in caplog.text
