"""Simulated reports that come in week by week, each with one drug and one event, so that every count is known."""

import re
from datetime import date, timedelta

import pandas as pd

FIRST, LATER = date(2021, 1, 4), date(2021, 1, 11)
PAIR, OTHER = ("Rash", "Drug A"), ("Fever", "Drug B")
WATCHED = ("Liver failure", "Drug C")

_BACKGROUND = {
    (event, f"Drug {letter}"): cases
    for letter in "ABCDEF"
    for event, cases in {"Rash": 4, "Fever": 4, "Other": 200}.items()
}
_WEEKS = {FIRST: _BACKGROUND | {PAIR: 40, OTHER: 30, WATCHED: 1}, LATER: {PAIR: 25, OTHER: 2}}


def batch(day, cases, fatal=False, serious=False):
    rows = [(event, drug, number) for (event, drug), count in cases.items() for number in range(count)]
    return pd.DataFrame(
        {
            "report_id": [f"case-{day}-{event}-{drug}-{number}{'f' * fatal}" for event, drug, number in rows],
            "drugs": [[drug] for _, drug, _ in rows],
            "events": [[event] for event, _, _ in rows],
            "received": [day - timedelta(number % 5) for *_, number in rows],
            "sex": ["FMM"[number % 3] for *_, number in rows],
            "serious": ["yes" if fatal or serious or number % 4 == 3 else "no" for *_, number in rows],
            "fatal": "yes" if fatal else "no",
        }
    )


def reports_until(day, *more):
    return pd.concat([*(batch(one, cases) for one, cases in _WEEKS.items() if one <= day), *more], ignore_index=True)


def planted(frame):
    """Without the event Other, which fills up the reports, and so is a signal of the drugs that have no other."""
    return frame[frame["event"] != "Other"].reset_index(drop=True)


def week(number):
    return FIRST + timedelta(weeks=number)


def reasons(queue):
    return dict(zip(zip(queue["event"], queue["drug"], strict=True), queue["reason"], strict=True))


def told(text):
    """The ids of the deaths that a text names."""
    return re.findall(r"- Report (.*?): ", text)
