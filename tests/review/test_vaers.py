"""A reviewer's work on VAERS's own files, against answers that were worked out without pvsignal.

Those answers count reports, so duplicates are kept.
"""

import pytest

from pvsignal import Settings, case_summary, cases, decide, fit, read_reports, review_queue, scan
from tests.test_real_data import SHARED

pytestmark = pytest.mark.real_data


@pytest.fixture(scope="module")
def vaers():
    return read_reports(SHARED / "data" / "native" / "vaers")


def test_half_a_year_is_not_rounded_to_all_infants(vaers):
    """24,505 reports by the age that they state, and 298 by the age that VAERS calculates from their dates."""
    row = fit(vaers, "Intussusception", Settings(where={"age": "0..0.5"}, duplicates="keep")).iloc[0]
    assert row["drug_reports"] * row["event_reports"] / row["expected"] == pytest.approx(24_505 + 298)


def test_the_cases_of_rotavirus_vaccine_and_intussusception(vaers):
    found = cases(vaers, "Intussusception", "RV")
    assert (len(found), (found["serious"] == "yes").sum(), (found["fatal"] == "yes").sum()) == (124, 117, 1)
    assert (found["onset_days"].count(), found["onset_days"].median()) == (120, 7)
    assert (found["received"].astype(str) >= "1999-07-16").sum() == 108
    assert case_summary(vaers, "Intussusception", "RV", Settings(duplicates="keep"))["others"] == 685 - 124


def test_a_refuted_signal_is_back_when_its_cases_have_grown(vaers, tmp_path):
    def queue(day):
        scan(vaers, tmp_path, Settings(as_of=day, duplicates="keep"), events=["Arthralgia"], jobs=1)
        return review_queue(tmp_path, drug="LYME")

    assert queue("1999-12-31")["cases"].tolist() == [81]
    decide(tmp_path, "Arthralgia", "LYME", "refuted", by="a test")
    assert review_queue(tmp_path, drug="LYME").empty
    (row,) = queue("2000-12-31").itertuples()
    assert (row.reason, row.last_cases, row.cases, row.new_cases) == ("reopened: cases grew", 81, 380, 299)
