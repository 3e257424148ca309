"""The shared examples of each source, and FDA's own XML."""

from pathlib import Path

import pytest

from pvsignal import read_reports

SHARED = Path(__file__).resolve().parents[4] / "shared"
pytestmark = pytest.mark.real_data


def counted(mentions):
    return dict(zip(mentions.names, mentions.counts().tolist(), strict=True))


@pytest.mark.parametrize(
    ("path", "size", "suspect", "concomitant", "events"),
    [
        ("faers_dashboard", 3, {"Alfazol": 3, "Betamab": 2}, {"Gammacin": 1, "Delta": 1}, {"Rash": 2, "Pyrexia": 2}),
        (
            "eudravigilance",
            3,
            {"ALFAZOL": 3, "BETAMAB": 1},
            {"GAMMACIN": 1, "DELTA DROPS": 1},
            {"Rash": 2, "Pyrexia": 2},
        ),
        (
            "daen",
            4,
            {"alfazol": 3, "betamab": 1, "gammacin": 1},
            {"betamab": 3},
            {"Rash": 2, "Fever": 1, "Nausea": 1},
        ),
        ("canada", 2, {"alfazol": 2, "betamab": 1}, {"HERB TEA": 1}, {"Rash": 1, "Pyrexia": 1}),
        ("caers", 3, {"OAT BAR, HONEY": 1, "RICE CAKE": 2}, {"FISH OIL": 1}, {"Nausea": 2, "Vomiting": 2}),
        ("e2b_r2/bare.xml", 2, {"ALFAZOL": 2}, {}, {"Rash": 1, "Pyrexia": 1}),
        ("e2b_r2/declared.xml", 2, {"ALFAZOL": 2}, {}, {"Rash": 1, "Pyrexia": 1}),
        ("e2b_r3", 1, {"Alfazol": 1}, {}, {"19999001": 1}),
        ("vigibase", 2, {"990001": 2}, {}, {"19999001": 2}),
        ("vigilyze", 3, {"Alfazol": 2, "Betamab": 1, "Gammacin": 1}, {"Betamab": 3}, {"Rash": 2, "Pyrexia": 2}),
    ],
)
def test_examples(path, size, suspect, concomitant, events):
    """``concomitant`` counts a drug in any role."""
    reports = read_reports(SHARED / "cases" / path)
    assert (len(reports), counted(reports.drugs), counted(reports.terms)) == (size, suspect | concomitant, events)
    assert counted(read_reports(SHARED / "cases" / path, roles="suspect").drugs) == suspect


def test_ages_and_dates_of_the_examples():
    def column(path, name):
        return read_reports(SHARED / "cases" / path).column(name).to_pylist()

    assert column("caers", "age") == pytest.approx([40, 8 / 12, 50])
    assert (column("daen", "age"), column("e2b_r2", "age")) == ([54, 0.5, None, 71], [0.5, 0.5])
    assert (column("e2b_r3", "age"), column("e2b_r3", "sex")) == ([33], ["F"])
    assert [str(column(path, "received")[0]) for path in ("canada", "e2b_r3")] == ["1968-03-14", "2023-03-01"]


def test_fda_s_own_xml():
    quarter, scenarios = (read_reports(SHARED / "data" / "native" / "e2b" / name) for name in ("r2", "r3"))
    assert (len(quarter), len(quarter.drugs.names), len(quarter.terms.names)) == (7, 9, 11)
    assert (len(scenarios), counted(scenarios.terms)) == (3, {"10009896": 3, "10027940": 3})
    assert "CureAll" not in scenarios.drugs.names
