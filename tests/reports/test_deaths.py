"""The event Fatal outcome: fitted like any other, and never taken for a term."""

import numpy as np
import pandas as pd
import pytest

import pvsignal
from pvsignal import InputError
from tests.cli.running import invoke
from tests.reports.duplicates.test_search import BACKGROUND
from tests.test_real_data import SHARED

_RNG = np.random.default_rng(0)
TAKEN = np.array(["d5" in drugs for drugs in BACKGROUND.drugs])
FATAL = _RNG.random(len(BACKGROUND)) < 0.02 + 0.2 * TAKEN
NO_TERM = BACKGROUND.assign(fatal=np.where(FATAL, "yes", "no"))
WITH_TERM = FATAL & (_RNG.random(len(FATAL)) < 0.3)
TABLE = NO_TERM.assign(
    events=[own + ["Death"] * int(told) for own, told in zip(NO_TERM.events, WITH_TERM, strict=True)]
)


def test_it_has_the_figures_of_a_term_on_the_same_reports():
    termed = BACKGROUND.assign(
        events=[own + ["Gone"] * int(died) for own, died in zip(BACKGROUND.events, FATAL, strict=True)]
    )
    columns = ["drug", "status", "cases", "event_reports", "odds_ratio"]
    ours = pvsignal.fit(NO_TERM, "fatal outcome")
    pd.testing.assert_frame_equal(ours[columns], pvsignal.fit(termed, "Gone")[columns])
    assert (ours.drug[0], ours.cases[0]) == ("d5", np.count_nonzero(FATAL & TAKEN))


def test_a_scan_fits_it():
    assert "Fatal outcome" in set(pvsignal.scan(TABLE, jobs=1).signals.event)


@pytest.mark.parametrize(("table", "shown"), [(TABLE, ["Death", "Fatal outcome"]), (NO_TERM, ["Fatal outcome"])])
def test_death_shows_the_term_and_the_outcome(table, shown):
    assert pvsignal.fit(table, "death", drug="d5").event.tolist() == shown
    assert pvsignal.timeline(table, "death", every="year", drug="d5").event.unique().tolist() == shown


def test_one_pair_with_the_term_warns_of_the_other_deaths(caplog):
    assert len(pvsignal.cases(TABLE, "Death", "d5")) == np.count_nonzero(WITH_TERM & TAKEN)
    assert f"no cases here: {np.count_nonzero(FATAL & ~WITH_TERM)}. The event 'Fatal outcome'" in caplog.text


@pytest.mark.parametrize("table", [BACKGROUND, BACKGROUND.assign(fatal=None)])
def test_without_outcomes_there_is_none(table):
    with pytest.raises(InputError, match="No event is called 'Fatal outcome'"):
        pvsignal.fit(table, "Fatal outcome")


def test_it_is_no_term(tmp_path):
    terms = set(TABLE.events.explode())
    TABLE.to_parquet(tmp_path / "given.parquet")
    done = invoke("convert", tmp_path / "given.parquet", "-o", converted := tmp_path / "converted.parquet")
    assert f"{len(terms)} events" in done.stderr and pvsignal.inspect(converted)["events"] == len(terms)
    assert set(pd.read_parquet(converted).events.explode()) == terms == set(pvsignal.events(converted).event)
    listing = pvsignal.cases(converted, "Fatal outcome", "d5")
    assert len(listing) == np.count_nonzero(FATAL & TAKEN) and not listing.events.str.contains("Fatal").any()
    assert "Fatal outcome" not in [row["level"] for row in pvsignal.case_summary(converted, "Death", "d5")["events"]]


def test_a_group_can_take_it_in():
    reports = pvsignal.read_reports(TABLE, group={"Grave": ["Fatal outcome", "e3"]})
    cases = np.count_nonzero(FATAL | ["e3" in events for events in TABLE.events])
    assert pvsignal.fit(reports, ["Grave", "Fatal outcome"], drug="d5").event_reports.tolist() == [cases, FATAL.sum()]


def test_a_term_of_that_name_stays_as_it_was_reported():
    table = TABLE.assign(events=[[name.replace("Death", "FATAL OUTCOME") for name in own] for own in TABLE.events])
    found = pvsignal.fit(table, ["Fatal outcome", "Fatal outcome (recorded)"], drug="d5")
    assert found.event_reports.tolist() == [WITH_TERM.sum(), FATAL.sum()]


@pytest.mark.real_data
def test_the_deaths_of_vaers():
    settings = pvsignal.Settings(duplicates="keep")
    found = pvsignal.fit(SHARED / "data" / "native" / "vaers", "Death", settings, drug="MMR")
    assert dict(zip(found.event, found.event_reports, strict=True)) == {"Death": 16, "Fatal outcome": 2637}
