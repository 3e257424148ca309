import pandas as pd
import pytest

from pvsignal import InputError, drugs, events, read_reports

TERMS = ["Diarrhoea", "Anaemia", "Guillain-Barre syndrome", "Sjögren's syndrome", "Leukopenia", "Edema", "Tumour pain"]
TERMS += ["Toe amputation", "Tetany", "ガス", "カス", "Anaesthesia", "Hypoaesthesia"]


@pytest.fixture(scope="module")
def reports():
    names = ["RV", "Cefalexin", "Ferrous sulphate", *["RV"] * (len(TERMS) - 3)]
    return read_reports(pd.DataFrame({"report_id": range(len(TERMS)), "drug": names, "event": TERMS}))


@pytest.mark.parametrize(
    ("typed", "found"),
    [
        ("diarrhea", ["Diarrhoea"]),
        ("ANEMIA", ["Anaemia"]),
        ("guillain barré", ["Guillain-Barre syndrome"]),
        ("sjogrens", ["Sjögren's syndrome"]),
        ("leucopenia", ["Leukopenia"]),
        ("œdema", ["Edema"]),
        ("tumor", ["Tumour pain"]),
        ("esthesia", ["Anaesthesia", "Hypoaesthesia"]),
        ("anesthesia", ["Anaesthesia"]),
        ("toe", ["Toe amputation"]),
        ("ガス", ["ガス"]),
        ("-", ["Guillain-Barre syndrome"]),
    ],
)
def test_a_name_is_found_in_any_spelling(reports, typed, found):
    assert list(events(reports, match=typed).event) == found


def test_drugs_are_listed_as_events_are(reports):
    assert drugs(reports, min_reports=2).to_dict("records") == [{"drug": "RV", "reports": len(TERMS) - 2}]
    assert list(drugs(reports, match="sulfate").drug) == ["Ferrous sulphate"]


@pytest.mark.parametrize(
    ("kind", "typed", "advice"),
    [
        ("event", "edema ", None),
        ("event", "Œdéma", "Did you mean 'Edema'"),
        ("event", "barré", "Did you mean 'Guillain-Barre syndrome'"),
        ("event", "rv", "'RV' is a drug: give it with `drug"),
        ("event", "Cephalexin", "'Cefalexin' is a drug"),
        ("drug", "Tetany", "'Tetany' is an event: give it with `event"),
        ("drug", "llain", "The commonest are 'RV'"),  # only a part of an event's name
        ("drug", "Zzz", "The commonest are 'RV'"),
    ],
)
def test_a_wrong_name_gets_advice(reports, kind, typed, advice):
    mentions = getattr(reports.take([True] * len(reports)), f"{kind}s")
    if advice is None:
        assert mentions.names[mentions.find(typed, kind)] == "Edema"
    else:
        with pytest.raises(InputError, match=advice):
            mentions.find(typed, kind)


def test_a_search_that_finds_nothing_says_what_is_near(reports, caplog):
    caplog.set_level("INFO", "pvsignal")
    assert events(reports, match="diarhea").empty and "Did you mean 'Diarrhoea'" in caplog.text
