"""What a terminal shows must not be read as something else. All reports here are simulated."""

import pandas as pd
import pytest

from tests.cli.running import SAMPLE, invoke

TABLE = ("--format", "table")


def shown(*arguments):
    result = invoke(*arguments)
    return " ".join((result.stdout + result.stderr).split())


@pytest.fixture
def separated(tmp_path):
    """The drug with a backslash is reported only with event E."""
    rows = [("A\\B", "E")] * 6 + [("C", "E")] * 4 + [("C", "F")] * 600 + [("D", "F")] * 300 + [("D", "E")] * 2
    pd.DataFrame(rows, columns=["drug", "event"]).rename_axis("report_id").to_csv(tmp_path / "reports.csv")
    return tmp_path / "reports.csv"


def test_a_suggested_name_can_be_typed_as_it_is_shown(separated):
    suggested = (
        shown("fit", separated, "--no-ingredients", "--drug", "A\\BB").partition("Did you mean '")[2].partition("'")[0]
    )
    assert suggested == "A\\B" and invoke("fit", separated, "--no-ingredients", "--drug", suggested).exit_code == 0


def test_an_odds_ratio_without_a_bound_is_marked_for_a_product_and_in_the_queue(separated, tmp_path):
    product = shown("fit", separated, "--no-ingredients", "--drug", "A\\B", *TABLE)
    assert "E* 6" in product and "these figures are rough" in product
    assert "rough" not in shown("fit", SAMPLE, "--drug", "Warfarin", "--event", "Gastric haemorrhage", *TABLE)
    invoke("scan", separated, "--no-ingredients", "-o", tmp_path / "results")
    assert "A\\B E 6 > " in shown("review", tmp_path / "results", *TABLE)


def test_an_odds_ratio_without_a_bound_is_given_no_size_over_time(separated, tmp_path):
    pd.read_csv(separated).assign(received="2020-06-01").to_csv(tmp_path / "dated.csv", index=False)
    assert "still 6 > " in shown("timeline", tmp_path / "dated.csv", "--event", "E", "--every", "year", *TABLE)


def test_footers_stand_once_beneath_several_tables():
    for names in (["--event=Rhabdomyolysis", "--event=Hepatitis"], ["--drug=Sertraline", "--drug=Warfarin"]):
        text = shown("fit", SAMPLE, *names, *TABLE)
        assert text.count("Doubts not checked") == text.count("not proof of harm") == 1


def test_a_products_queue_names_the_terms_that_it_folds_and_its_history_keeps_a_note_whole(tmp_path, monkeypatch):
    monkeypatch.setattr("pvsignal.render.topic_words.TERMS_SHOWN", 1)
    invoke("scan", SAMPLE, "-o", tmp_path, "--jobs", 1)
    queue = shown("review", tmp_path, "--drug", "Sertraline", *TABLE)
    assert " more " in queue and all(term in queue for term in ("Clonus", "Hyperreflexia", "Agitation"))
    note = "Other causes in all but two of the cases, which the reporters confirm"
    invoke("review", tmp_path, "--drug=Sertraline", "--event=Clonus", "--decision=refuted", "--by=ann", "--note", note)
    assert f"\n  {note}" in invoke("review", tmp_path, "--history", *TABLE).stdout


def test_changes_give_the_new_cases_of_a_pair_that_was_not_listed_and_say_when_time_goes_back(tmp_path):
    def scan(day):
        return shown("scan", SAMPLE, "-o", tmp_path, "--as-of", day, *TABLE)

    scan("1997-12-31")
    later, changes = scan("1998-12-31"), pd.read_csv(tmp_path / "changes.csv")
    unlisted = changes[changes["cases_before"].isna()]
    assert len(unlisted) and "goes back" not in later
    assert all(f"{row.cases_after:.0f} ({row.new_cases} new)" in later for row in unlisted.itertuples())
    assert "This scan goes back from 1998-12-31 to 1997-12-31" in scan("1997-12-31")


def test_a_timeline_gives_no_last_date_for_a_signal_that_stands():
    text = shown("timeline", SAMPLE, "--event", "Rhabdomyolysis", "--every", "year", *TABLE)
    end = text.partition(" years to ")[2][:10]
    assert "still" in text and text.count(end) == 1
