"""Each sign of a misreading gets its warning, and sound reports get none."""

import itertools
import logging
import random

import pandas as pd
import pytest

from pvsignal import InputError, read_reports

DRUGS = ["Tea", "Salt (sea)", "Iron/zinc", "Oil, olive", "St John's wort", "Honey"]
EVENTS = ["Cough", "Ulcer", "Fall", "Dry eye", "Crohn's disease", "Hepatitis (acute)"]
TRIPLES = list(itertools.combinations(["Tea", "Salt", "Iron", "Zinc", "Honey", "Oats"], 3))


def said(caplog, options=None, level=logging.WARNING, **columns):
    """The messages about 60 sound reports, with these columns changed: each is a function of the row's number."""
    rng = random.Random(0)
    sound = {"id": lambda i: i, "drug": lambda i: rng.choice(DRUGS), "event": lambda i: rng.choice(EVENTS)}
    caplog.set_level(level, "pvsignal")
    frame = pd.DataFrame({name: [cell(i) for i in range(60)] for name, cell in (sound | columns).items()})
    read_reports(frame, **options or {})
    return caplog.messages


def test_sound_reports_get_no_word(caplog):
    assert not said(caplog, level=logging.INFO, product=lambda i: f"Brand {i % 9}", age=lambda i: i)


@pytest.mark.parametrize(
    ("columns", "cause", "flag"),
    [
        ({"event": lambda i: f"{EVENTS[i % 3]}<BR>{EVENTS[i % 5]}"}, "markup", "`list_separator"),
        ({"drug": lambda i: [f"['{DRUGS[i % 2]}'"]}, "printed list", "`drug_col"),
        ({"drug": lambda i: ["Tea (green", "black)", "Honey"][i % 3]}, "half of a pair", "`list_separator"),
        ({"event": lambda i: f"{i % 2 + 1}) {EVENTS[i % 3]}"}, "a number from a list", "`event_groups"),
        ({"drug": lambda i: f"{DRUGS[i % 2]} - Suspected"}, "a role", "`drug_map"),
        ({"event": lambda i: f"{EVENTS[i % 3]} ({i % 7}d)"}, "remark in brackets", "`event_groups"),
        ({"drug": lambda i: " + ".join(TRIPLES[i % 20])}, "joined by '+'", "`drug_separator='+'`"),
        ({"event": lambda i: f"Felt odd on day {i}"}, "only once", "`event_col"),
        ({"drug": lambda i: "nil" if i % 2 else DRUGS[i % 6]}, "'nil' was read as a drug (in 30", "`drug_col"),
        ({"drug": lambda i: [0, 0, 17, 23][i % 4]}, "'0' was read as a drug", "`drug_col"),
        ({"drug": lambda i: EVENTS[i % 6]}, "same names", "`event_col"),
        ({"age": lambda i: "unknown"}, "No report has a value for 'age'", "`age_col"),
        ({"received": lambda i: ""}, "No report has a value for 'received'", "`date_col"),
        ({"patient_id": lambda i: i // 3}, "rows share", "`id_col='patient_id'`"),
        ({"drug": lambda i: ["Tea", "TEA EXTRACT;Oats", "Tea;Honey"][i % 3]}, "no comparison", "pvsignal cases"),
        ({"event": lambda i: f"Fall;{EVENTS[i % 4]}"}, "export for one reaction", "other reactions"),
    ],
)
def test_one_warning_names_the_cause_and_the_remedy(caplog, columns, cause, flag):
    (warning,) = said(caplog, **columns)
    assert cause in warning and flag in warning


@pytest.mark.parametrize("separator", ["+", "none"])
def test_the_advice_ends_the_warning(caplog, separator):
    assert not said(caplog, {"drug_separator": separator}, drug=lambda i: " + ".join(TRIPLES[i % 20]))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"drug": lambda i: DRUGS[i % 6] * (i < 30), "product": lambda i: DRUGS[i % 6]}, "more rows.*'product'"),
        ({"event": lambda i: "AE", "symptoms": lambda i: f"Term {i % 25}"}, "many more.*`event_col='symptoms'`"),
        ({"event": lambda i: "/".join(EVENTS[(i + step) % 6] for step in range(3))}, "`event_separator='/'`"),
    ],
)
def test_a_reading_that_is_probably_wrong_stops(caplog, columns, message):
    with pytest.raises(InputError, match=message):
        said(caplog, **columns)
