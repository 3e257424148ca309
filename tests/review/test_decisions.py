import io
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pandas as pd
import pytest

from pvsignal import InputError, decide, decisions, import_decisions, open_scan, review_queue, scan
from tests.review.support import FIRST, LATER, OTHER, PAIR, batch, reasons, reports_until
from tests.runs.support import invoke

NAMED = ("--event", PAIR[0], "--drug", PAIR[1])


def table(*rows, more=()):
    return pd.DataFrame(rows, columns=["event", "drug", "decision", *more])


def test_a_decision_records_who_when_why_and_the_figures_of_the_day(folder):
    signal = open_scan(folder).signals.set_index(["event", "drug"]).loc[PAIR]
    result = invoke("review", folder, *NAMED, "--decision", "labeled", "--note", '-5,\n"é"', "--by", "ann")
    assert result.exit_code == 0 and "labelled at 40 cases, by ann" in result.stderr
    first = (folder / "decisions.csv").read_bytes()
    scan(reports_until(LATER), folder, jobs=1)
    decide(folder, *PAIR, "validated")
    assert (folder / "decisions.csv").read_bytes().startswith(first) and b"'-5" in first
    then, now = decisions(folder).to_dict("records")
    assert (then["note"], then["decided_by"], then["scan_date"], now["scan_date"]) == ('-5, "é"', "ann", FIRST, LATER)
    assert (then["cases"], then["serious_cases"], now["cases"], then["odds_ratio"]) == (
        40,
        10,
        65,
        signal["odds_ratio"],
    )
    assert abs((datetime.now(UTC) - datetime.fromisoformat(now["decided_at"])).total_seconds()) < 600
    assert len(pd.read_csv(io.StringIO(invoke("review", folder, "--history", *NAMED).stdout))) == 2
    shown = invoke("review", folder, "--history", "--format", "table", env={"COLUMNS": "80"}).stdout
    assert "by ann" in shown and '-5, "é"' in shown and str(FIRST) in shown and str(LATER) in shown


@pytest.mark.parametrize("content", [b"", b"event;drug\r\nRash;Drug \xc4\r\n", None])
def test_whatever_becomes_of_decisions_csv_the_decisions_count_and_it_is_mended(folder, content):
    copy = folder / "decisions.csv"
    decide(folder, *OTHER, "refuted", note="é")
    copy.unlink() if content is None else copy.write_bytes(content)
    assert OTHER not in reasons(review_queue(folder))
    decide(folder, *PAIR, "validated")
    assert list(pd.read_csv(copy)["decision"]) == list(decisions(folder)["decision"]) == ["refuted", "validated"]
    assert [path.read_bytes() for path in folder.glob("decisions.edited-*")] == [content] * bool(content)


def test_a_decision_needs_no_lock(folder, monkeypatch):
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", None)
    decide(folder, *PAIR, "refuted")
    assert len(decisions(folder)) == 1


def test_a_workbook_with_a_further_sheet_is_imported(folder, tmp_path):
    with pd.ExcelWriter(tmp_path / "queue.xlsx", engine="xlsxwriter") as book:
        pd.DataFrame({"drug": ["Drug A"], "event": ["Rash"], "minutes": ["agreed"]}).to_excel(book, sheet_name="Notes")
        review_queue(folder).assign(decision="refuted").to_excel(book, sheet_name="Queue", index=False)
    assert import_decisions(folder, tmp_path / "queue.xlsx") > 0 and review_queue(folder).empty


def test_a_sheet_that_is_changed_after_its_import_counts_again_and_its_first_state_does_not(folder):
    sheet = review_queue(folder, event=PAIR[0], drug=PAIR[1])
    counts = [import_decisions(folder, sheet.assign(decision=word)) for word in ("watching", "refuted", "watching")]
    assert counts == [1, 1, 0] and list(decisions(folder)["decision"]) == ["watching", "refuted"]
    assert import_decisions(folder, sheet.assign(decision="validated"), by="someone else") == 0


def test_a_sheet_as_excel_saves_it_keeps_the_scan_that_was_seen(folder, tmp_path):
    why = "Guillain-Barré, déjà connu"
    sheet = review_queue(folder, event=PAIR[0], drug=PAIR[1]).assign(decision="refuted", note=why, scan_date="04.01.21")
    sheet.to_csv(tmp_path / "queue.csv", sep=";", decimal=",", encoding="cp1252", index=False)
    scan(reports_until(FIRST, batch(FIRST, {PAIR: 1}, fatal=True)), folder, jobs=1)
    assert import_decisions(folder, tmp_path / "queue.csv") == 1 and decisions(folder)["note"][0] == why
    assert reasons(review_queue(folder))[PAIR] == "reopened: fatal case"


def test_a_blank_name_is_not_the_importers_and_a_bare_note_is_named(folder, caplog):
    rows = table((*PAIR, "refuted", "", ""), (*OTHER, "", "ask the sender", ""), more=["note", "decided_by"])
    with pytest.raises(InputError, match="decided_by is empty"):
        import_decisions(folder, rows)
    assert import_decisions(folder, rows, by="ann") == 1 and "Drug B with Fever has a note but no" in caplog.text


def test_writers_at_once_lose_nothing(folder):
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda number: decide(folder, *PAIR, "watching", note=f"{number}" * 2000), range(18)))
    assert sorted(decisions(folder)["note"]) == sorted(f"{number}" * 2000 for number in range(18))
    assert len(pd.read_csv(folder / "decisions.csv")) == 18 and not list(folder.glob("*.edited-*"))


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_a_saved_queue_is_filled_in_and_imported_once(folder, tmp_path, kind):
    path = tmp_path / f"queue.{kind}"
    invoke("review", folder, "-o", path)
    assert "Recorded 0 decisions" in invoke("review", folder, "--import", path).stderr
    queue = review_queue(folder)
    queue.loc[queue["event"] == PAIR[0], "decision"] = "Refuted"
    queue.to_csv(path, index=False) if kind == "csv" else queue.to_excel(path, index=False, engine="xlsxwriter")
    scan(reports_until(LATER), folder, jobs=1)
    assert [import_decisions(folder, path) for _ in range(2)] == [1, 0]
    assert reasons(review_queue(folder))[PAIR] == "reopened: cases grew"  # the reviewer has not seen these


def test_an_old_file_does_not_undo_a_later_decision_nor_a_fast_clock_outrank_one(folder):
    import_decisions(folder, table((*PAIR, "watching", "2999-01-01T00:00:00Z"), more=["decided_at"]))
    decide(folder, *PAIR, "validated")
    old = table((*PAIR, "refuted", "2021-01-05T10:00:00+01:00"), more=["decided_at"])
    assert [import_decisions(folder, old) for _ in range(2)] == [1, 0]
    assert list(decisions(folder)["decision"]) == ["refuted", "watching", "validated"]


def test_the_history_of_one_folder_can_be_imported_into_another(folder, tmp_path):
    decide(folder, *PAIR, "refuted", note="why", by="ann")
    scan(reports_until(LATER), tmp_path / "other", jobs=1)
    import_decisions(tmp_path / "other", folder / "decisions.csv")
    pd.testing.assert_frame_equal(decisions(tmp_path / "other"), decisions(folder))


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (("Rash", "Drug AA", "refuted"), "Row 2.*Did you mean 'Drug A'"),
        ((*OTHER, "maybe"), "Row 2.*expected validated, refuted"),
        (("", "Drug A", "refuted"), "Row 2.*has no event"),
    ],
)
def test_one_wrong_row_records_nothing(folder, row, words):
    with pytest.raises(InputError, match=words):
        import_decisions(folder, table((*PAIR, "refuted"), row))
    assert not (folder / "decisions.csv").exists()


@pytest.mark.parametrize(
    "arguments",
    [
        ("--decision", "refuted", "--drug", "Drug A"),
        (*NAMED, "--note", "lost otherwise"),
        (*NAMED, "--decision", "refuted", "--history"),
        ("--import", "x.csv", "--drug", "Drug A"),
        ("--history", "-o", "{}/decisions.csv"),
    ],
)
def test_wrong_usage_changes_nothing(folder, arguments):
    assert invoke("review", folder, *(word.format(folder) for word in arguments)).exit_code == 2
    assert not (folder / "decisions.csv").exists()


def test_a_file_of_the_users_at_the_logs_name_is_left_alone(folder):
    (folder / "decisions.csv").write_text("mine\n", encoding="utf-8")
    with pytest.raises(InputError, match="move it out"):
        decide(folder, *PAIR, "refuted")
    assert (folder / "decisions.csv").read_text(encoding="utf-8") == "mine\n"
    with pytest.raises(InputError, match="no folder"):
        decide(scan(reports_until(FIRST), jobs=1), *PAIR, "refuted")


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize("decided_before", [False, True])
def test_a_saved_queue_does_not_overrule_a_decision_made_since(folder, tmp_path, kind, decided_before):
    if decided_before:
        decide(folder, *PAIR, "watching")
    scan(reports_until(LATER), folder, jobs=1)
    path, queue = tmp_path / f"queue.{kind}", review_queue(folder).assign(decision="refuted", note="mine")
    queue.to_csv(path, index=False) if kind == "csv" else queue.to_excel(path, index=False, engine="xlsxwriter")
    decide(folder, *PAIR, "validated", note="hers", by="ann")
    done = invoke("review", folder, "--import", path, "--quiet")
    said = done.stderr
    assert done.exit_code == 1 and "1 decision of" in said
    assert "Drug A with Rash: ann decided validated (hers)" in said and "refuted (mine) is not recorded" in said
    latest = decisions(folder).groupby(["event", "drug"])["decision"].last()
    assert said.count("Warning") == 1 and (latest[PAIR], latest[OTHER]) == ("validated", "refuted")
    decide(folder, *OTHER, "labelled")
    assert import_decisions(folder, path) == 0


def test_a_queue_that_shows_the_latest_decision_replaces_it(folder):
    decide(folder, *PAIR, "watching")
    scan(reports_until(LATER), folder, jobs=1)
    sheet = review_queue(folder, event=PAIR[0], drug=PAIR[1]).assign(decision="refuted")
    elsewhere = pd.Timestamp(sheet["last_at"][0]).tz_convert("+05:30").isoformat()
    assert import_decisions(folder, sheet.assign(last_at=elsewhere)) == 1


@pytest.mark.parametrize(("when", "fate"), [("2021-01-05", "kept in the history"), ("2021-01-07", "not recorded")])
def test_marks_from_an_older_page_do_not_overrule_either(folder, caplog, when, fate):
    import_decisions(folder, table((*PAIR, "validated", "2021-01-06T12:00:00Z"), more=["decided_at"]))
    import_decisions(folder, table((*PAIR, "refuted", f"{when}T12:00:00Z", ""), more=["decided_at", "last_at"]))
    assert fate in caplog.text
    assert list(decisions(folder)["decision"]) == ["refuted"] * ("kept" in fate) + ["validated"]


def test_an_event_and_a_drug_that_are_swapped_are_called_so(folder):
    event, drug = PAIR
    with pytest.raises(InputError, match=f"'{event}' is an event. Are the event and the drug swapped"):
        decide(folder, drug, event, "refuted")
    with pytest.raises(InputError, match=f"'{drug}' is a drug"):
        review_queue(folder, event=drug)
    assert decisions(folder).empty
