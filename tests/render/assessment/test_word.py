import os
import stat

import docx
import pytest

import pvsignal
from pvsignal.render.words import estimate
from tests.assessment.drawn import as_reported, patients
from tests.cli.running import invoke
from tests.render.support import ODD_EVENT, ODD_EVENT_SHOWN, odd_reports


def text_of(path):
    document = docx.Document(path)
    cells = [cell.text for table in document.tables for row in table.rows for cell in row.cells]
    return "\n".join([*(paragraph.text for paragraph in document.paragraphs), *cells])


def test_the_document_has_the_figures_the_plots_the_narratives_and_room_to_sign(tmp_path):
    frame = patients(size=1500).assign(narrative=lambda rows: rows.narrative + "\nThen <w:p> & \x07 more.")
    as_reported(frame).to_csv(tmp_path / "reports.csv", index=False)
    (tmp_path / "reports.csv").chmod(0o600)
    pair = "assess", tmp_path / "reports.csv", "--event", "E", "--drug", "A"
    done = invoke(*pair, "-o", tmp_path / "signal.docx")
    assert done.exit_code == 0 and done.stderr.count("Wrote") == 1
    text = text_of(tmp_path / "signal.docx")
    found = pvsignal.assess(tmp_path / "reports.csv", "E", "A")
    assert all(estimate(row) in text for row in found["analyses"]) and "Signature" in text
    assert all(row["narrative"].partition("\n")[0] in text for row in found["cases"]) and r"<w:p> & \x07" in text
    assert len(docx.Document(tmp_path / "signal.docx").inline_shapes) == 4
    assert os.name == "nt" or stat.S_IMODE((tmp_path / "signal.docx").stat().st_mode) == 0o600
    shown = invoke(*pair).stdout
    assert estimate(found["estimate"]) in shown and "Story of" not in shown


def test_each_section_without_data_says_so_and_names_stay_text(tmp_path):
    pvsignal.write_assessment(pvsignal.assess(odd_reports(), ODD_EVENT, "Bystander"), tmp_path / "signal.docx")
    text = text_of(tmp_path / "signal.docx")
    for words in ("its sex", "its age", "its time to onset", "the date", "its recovery", "the lot"):
        assert f"No case gives {words}" in text
    assert "Not a signal: [bold] accounts for" in text and ODD_EVENT_SHOWN in text and "None has a narrative" in text
    assert "the reports do not say which are serious" in text and "none was checked" in text


@pytest.mark.parametrize(("drug", "said"), [("A", "1 case ("), ("B", "No report has both B and Rare")])
def test_a_pair_with_one_case_or_none_can_be_assessed(tmp_path, drug, said):
    frame = patients(size=300).drop(columns="companion")
    frame.loc[frame.drug.eq("A").idxmax(), "event"] = "Rare"
    pvsignal.write_assessment(pvsignal.assess(frame, "Rare", drug), tmp_path / "signal.docx")
    assert said in text_of(tmp_path / "signal.docx")


def test_one_products_reports_are_not_said_to_show_no_signal(tmp_path):
    patients(size=300).drop(columns="companion").assign(drug="A").to_csv(tmp_path / "reports.csv", index=False)
    shown = invoke("assess", tmp_path / "reports.csv", "--event", "E", "--drug", "A").stdout
    assert "No comparison." in shown and "Not a statistical signal" not in shown


def test_no_fatal_case_is_cut_from_a_long_document(tmp_path, monkeypatch):
    monkeypatch.setattr("pvsignal.render.assessment.about_cases.MOST_CASES", 2)
    frame = odd_reports().assign(fatal=lambda rows: rows.report_id.isin([7, 9, 11]).map({True: "yes", False: "no"}))
    pvsignal.write_assessment(pvsignal.assess(frame, ODD_EVENT, "<script>"), tmp_path / "signal.docx")
    text = text_of(tmp_path / "signal.docx")
    assert "the first 3 of 15" in text and all(f"Report {number}\n" in text for number in (7, 9, 11))
