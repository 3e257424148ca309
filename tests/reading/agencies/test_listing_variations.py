"""The other forms in which the agencies give their listings, and the odd cells that real ones have."""

from datetime import date

import pytest

from pvsignal import InputError, case_summary, read_reports
from pvsignal.reading.agencies.listings import daen
from tests.reading.agencies import samples
from tests.reading.agencies.samples import as_rowset, as_workbook, cases
from tests.reading.agencies.test_listings import changed, saved
from tests.reading.support import write


def test_caers_from_openfda(tmp_path):
    assert cases(write(tmp_path / "a.json", samples.CAERS_JSON)) == cases(saved(tmp_path, samples.CAERS))


def test_caers_by_case_is_refused_for_the_file_by_product(tmp_path):
    rows = changed(changed(samples.CAERS, "PRODUCT_TYPE", "SUSPECT_PRODUCTS", 0), "PRODUCT", "CONCOMITANT_PRODUCTS", 0)
    with pytest.raises(InputError, match="product-based file"):
        read_reports(saved(tmp_path, rows))


def test_eudravigilance_as_xml(tmp_path):
    rows = samples.EUDRAVIGILANCE
    assert cases(write(tmp_path / "a.xml", as_rowset(rows))) == cases(saved(tmp_path, rows))


def test_eudravigilance_as_companies_get_it(tmp_path, caplog):
    caplog.set_level("INFO", "pvsignal")
    numbers = ("Worldwide Unique Case Identification", "SE-MADEUP-1", "SE-MADEUP-1")
    rows = [[*row, number] for row, number in zip(samples.EUDRAVIGILANCE, numbers, strict=True)]
    found = cases(saved(tmp_path, rows))["EU-EC-2"]
    assert (found["country"], found["sender_number"]) == ("SE", "SE-MADEUP-1")
    assert "2 reports share a worldwide case number" in caplog.text


@pytest.mark.parametrize(
    ("source", "heading", "text", "field", "expected"),
    [
        ("EUDRAVIGILANCE", "Concomitant", "[Not reported]", "drugs", ["KORVANE", "VIRUS (LIVE, WEAK)"]),
        ("EUDRAVIGILANCE", "Suspect", "[A] (S - Gout, Acne - n/a - )", "indications", ["Acne", "Gout"]),
        ("EUDRAVIGILANCE", "Suspect", "[A] (S - n/a - n/a - [1d - 40[iU] - n/a - More])", "suspect_drugs", ["A"]),
        ("EUDRAVIGILANCE", "Reaction", "Rash (-1d - Unknown - )", "serious", "no"),
        ("EUDRAVIGILANCE", "Reaction", "Rash ( -  - Disabling)", "serious", "yes"),
        ("EUDRAVIGILANCE", "Reaction", "Shock (n/a - Fatal - )", "serious", "yes"),
        ("EUDRAVIGILANCE", "Patient Age Group", "2 Months - 2 Years", "age", pytest.approx(19 / 12)),
        ("DASHBOARD", "Suspect Product Active", "Virus (A; Live);B", "suspect_drugs", ["B", "Virus (A; Live)"]),
        ("DASHBOARD", "Suspect Product Active", "Mix [A;B];C [D]", "suspect_drugs", ["C [D]", "Mix [A;B]"]),
        ("DAEN", "Medicines", "Duplo (a; virus (b; live)) - Suspected", "drugs", ["a", "virus (b; live)"]),
        ("EUDRAVIGILANCE", "Suspect", "[MAB, MAB VEDOTIN] (S - n/a - n/a - )", "suspect_drugs", ["MAB VEDOTIN"]),
        ("EUDRAVIGILANCE", "Suspect", "[MAB, MAB SODIUM] (S - n/a - n/a - )", "suspect_drugs", ["MAB"]),
        ("DASHBOARD", "Event Date", "MAR-2020", "event_date", None),
        ("DASHBOARD", "Initial", "14-Feb-68", "received", date(1968, 2, 14)),
        ("DASHBOARD", "Initial", "14-Feb-24", "received", date(2024, 2, 14)),
    ],
)
def test_odd_cells(tmp_path, source, heading, text, field, expected):
    rows = changed(getattr(samples, source), heading, text)
    assert cases(saved(tmp_path, rows))[rows[1][0]].get(field) == expected


def test_caers_withholds_names_under_an_older_word_too(tmp_path):
    rows = [[cell.replace("EXEMPTION 4", "REDACTED").replace("ZINC", "ZINC.") for cell in row] for row in samples.CAERS]
    assert cases(saved(tmp_path, rows)) == cases(saved(tmp_path, samples.CAERS))


def test_daen_reactions_that_run_together_are_refused(tmp_path):
    rows = changed(changed(samples.DAEN, "MedDRA", "Chest pain Shock"), "MedDRA", "Headache", 2)
    with pytest.raises(InputError, match="'Chest pain Shock'; expected each on a line"):
        read_reports(saved(tmp_path, rows))


def test_a_dashboard_export_without_its_ingredients_has_brands(tmp_path):
    found = cases(saved(tmp_path, [row[:2] + row[3:] for row in samples.DASHBOARD]))
    assert [each["suspect_drugs"] for each in found.values()] == [["Duplo"], ["Novabrand"]]


@pytest.mark.parametrize("written", ['TUBE 1/2"', 'TUBE 1/2\\"', 'TUBE 1/2""'])
def test_a_quotation_mark_in_a_canadian_name(tmp_path, written):
    for name, text in samples.CANADA.items():
        write(tmp_path / name, text.replace('CRÈME ""FORTE""', written))
    assert cases(tmp_path, strict=True)["81"]["drugs"] == ["korvane", "lumitol", 'TUBE 1/2"']


def test_a_daen_export_that_is_full_is_pointed_out(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(daen, "_MOST_ROWS", (2,))
    read_reports(saved(tmp_path, samples.DAEN))
    assert "others may be missing" in caplog.text


def test_an_export_s_sheets_of_notes_raise_no_alarm(tmp_path, caplog):
    sheets = {"Summary": [["Search criteria"], ["All"]], **samples.VIGILYZE}
    assert len(read_reports(write(tmp_path / "a.xlsx", as_workbook(sheets)))) == 2
    assert "Ignored" not in caplog.text


@pytest.mark.parametrize("files", [samples.CANADA, samples.VIGIBASE | {"Gender_Lx.txt": "1Male\n2Female\n"}])
def test_an_extract_s_files_may_be_named_one_by_one(tmp_path, files):
    assert cases([write(tmp_path / name, text) for name, text in files.items()]) == cases(tmp_path)


def test_a_summary_of_cases_keeps_to_the_source_s_age_bands(tmp_path):
    rows = changed(samples.EUDRAVIGILANCE, "Suspect", "[LUMITOL] (S - n/a - n/a - )")
    summary = case_summary(saved(tmp_path, rows), "Shock", "LUMITOL")
    found = [(row["level"], row["cases"], row["others"]) for row in summary["age"] if row["level"]]
    assert found == [("12-17 Years", 1, 0), ("More than 85 Years", 0, 1)] and "median_age" not in summary


def test_the_separator_that_a_warning_advises_splits_a_listing_s_names(tmp_path, caplog):
    rows = changed(changed(samples.DAEN, "MedDRA", "• Headache; Shock"), "MedDRA", "Headache\nShock", 2)
    path = saved(tmp_path, changed(rows, "Medicines", "Duplo (a + b) - Suspected"))
    assert cases(path)["601"]["events"] == ["Headache; Shock"] and "`event_separator='semicolon'`" in caplog.text
    found = cases(path, event_separator="semicolon", drug_separator="+")["601"]
    assert (found["drugs"], found["events"]) == (["a", "b"], ["Headache", "Shock"])
