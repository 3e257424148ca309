"""Inputs in the shapes of public files give their right readings, and real samples raise no alarm."""

import logging
from datetime import date
from pathlib import Path

import pytest

from pvsignal import InputError, fit, read_reports
from tests.reading.support import values

pytestmark = pytest.mark.real_data
SHARED = Path(__file__).resolve().parents[4] / "shared"
CASES = SHARED / "cases"
TWO = (2, {"Alfazol": 2, "Betamab": 1}, {"Nausea": 1, "Rash": 1})
COUNTED = (400, {"Alfazol": 100, "Betamab": 300}, {"Nausea": 355, "Rash": 45})


def counted(reports):
    return len(reports), *(
        dict(zip(m.names, m.counts().tolist(), strict=True)) for m in (reports.drugs, reports.events)
    )


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("printed_list_of_dicts", (4, {"ALFAZOL": 3, "BETAMAB": 2}, {"Fever": 4, "Rash": 4})),
        ("printed_list_with_none/reports.csv", (5, {"ALFAZOL": 3, "BETAMAB": 2}, {"Rash": 5})),
        ("wide_indicators", (12, {"drug_1": 6, "drug_2": 4, "drug_3": 3}, {"event": 4})),
        ("counts_and_no_id/counts.csv", COUNTED),
        ("counts_and_no_id/counts_with_id.csv", COUNTED),
        ("counts_and_no_id/no_id.csv", (2, {"Alfazol": 1, "Betamab": 1}, {"Nausea": 1, "Rash": 2})),
        ("openfda_flat", (3, {"ALFAZOL": 3, "BETAMAB": 2, "GAMMACIN": 1}, {"Crohn's disease": 1, "Rash": 2})),
        ("faers_joined_versions", (2, {"ALFAZOL": 1, "BETAMAB": 2, "HERB TEA": 1}, {"Pyrexia": 1, "Rash": 1})),
        ("workbooks/hidden.xlsx", (3, {"A": 3}, {"Rash": 3})),
        ("workbooks/datecell_neg.xlsx", (1, {"A": 1}, {"Rash": 1})),
        ("merged_id_cells", (2, {"Alfazol": 1, "Betamab": 1}, {"Nausea": 1, "Pyrexia": 1, "Rash": 2})),
        *((f"r_sas_sqlite/reports.{ending}", TWO) for ending in ("db", "rds", "xpt")),
    ],
)
def test_counts(name, expected):
    assert counted(read_reports(CASES / name)) == expected


@pytest.mark.parametrize(
    ("name", "word", "reports", "events", "event", "cases"),
    [
        ("comma_lists_one_semicolon/reports.csv", "comma", 13, 4, "Rash", 6),
        ("space_joined_lists", "space", 12, 2, "EventX", 9),
    ],
)
def test_questions(name, word, reports, events, event, cases):
    with pytest.raises(InputError, match=f"`list_separator='{word}'`"):
        read_reports(CASES / name)
    size, _, found = counted(read_reports(CASES / name, list_separator=word))
    assert (size, len(found), found[event]) == (reports, events, cases)


def test_values():
    for name, ages in {
        "age_unit_unknown": [40, 0.5, 70],
        "openfda_flat": [0.5, 0.055, 70],
        "diana_dates": [40, 10],
    }.items():
        assert values(CASES / name, "age") == pytest.approx(ages, abs=5e-4)
    assert values(CASES / "diana_dates", "received")[0] == date(2006, 3, 1)
    assert counted(read_reports(CASES / "openfda_flat", roles="suspect"))[1] == {"ALFAZOL": 2, "BETAMAB": 1}
    assert fit(CASES / "counts_and_no_id/counts.csv", "Rash").ror[0] == pytest.approx(39.3, abs=0.05)


SAMPLES = [
    *SHARED.glob("data/tables/*"),
    *SHARED.glob("data/native/faers/*"),
    *SHARED.glob("data/native/e2b/*"),
    *(SHARED / "data/native" / name for name in ("jader", "openfda", "vaers", "vaers/1990VAERSData.zip")),
]


@pytest.mark.parametrize("sample", sorted(SAMPLES), ids=lambda path: path.name)
def test_real_samples_look_like_reports(sample, caplog):
    caplog.set_level(logging.WARNING, "pvsignal")
    read_reports(sample)
    assert not [each.message for each in caplog.records if each.module in ("plausibility", "rivals", "cells")]
