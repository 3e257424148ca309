"""No new death goes untold, and no old one is told as new."""

import pyarrow as pa
import pytest

from pvsignal import decide, import_decisions, review_digest, review_queue, scan, write_report
from pvsignal.render.queue_words import make_up
from pvsignal.review.reopening import unseen
from tests.review.support import FIRST, OTHER, PAIR, batch, reasons, reports_until, week
from tests.runs.support import invoke

OLD_DEATHS = batch(FIRST, {PAIR: 8, OTHER: 1}, fatal=True)


def rescan(folder, *more):
    return scan(reports_until(FIRST, *more), folder, jobs=1)


def row_of(folder):
    queue = review_queue(folder, event=PAIR[0], drug=PAIR[1])
    return queue[["reason", "new_cases", "new_fatal_cases"]].to_numpy().tolist()


@pytest.mark.parametrize("leaves_first", [False, True])
def test_a_death_reopens_though_an_earlier_one_has_left_the_input(tmp_path, leaves_first):
    rescan(tmp_path, OLD_DEATHS)
    decide(tmp_path, *PAIR, "labelled")
    weeks = [OLD_DEATHS[1:], batch(week(1), {OTHER: 1})]
    if leaves_first:
        rescan(tmp_path, *weeks)
        assert row_of(tmp_path) == []
    for more in (batch(week(2), {PAIR: 1, OTHER: 1}, fatal=True), batch(week(3), {OTHER: 1})):
        weeks.append(more)
        rescan(tmp_path, *weeks)
        assert row_of(tmp_path) == [["reopened: fatal case", 1, 1]]
    assert reasons(review_queue(tmp_path))[OTHER] == "signal"
    decide(tmp_path, *PAIR, "labelled")
    assert row_of(tmp_path) == []


@pytest.mark.parametrize("fatal", [False, True])
def test_old_deaths_are_not_new_to_a_decision_that_did_not_count_them(tmp_path, fatal):
    rescan(tmp_path, OLD_DEATHS)
    sheet = review_queue(tmp_path, event=PAIR[0], drug=PAIR[1]).drop(columns="fatal_cases").assign(decision="labelled")
    weeks = [OLD_DEATHS, batch(week(1), {PAIR: 2}), batch(week(1), {PAIR: int(fatal)}, fatal=True)][: 2 + fatal]
    rescan(tmp_path, *weeks)
    import_decisions(tmp_path, sheet)
    rescan(tmp_path, *weeks, batch(week(2), {PAIR: 1}))
    assert row_of(tmp_path) == ([["reopened: fatal case", 4, 1]] if fatal else [])


def test_where_a_scan_could_not_tell_any_new_case_may_be_a_death():
    now = {"status": "signal", "cases": 42, "fatal_cases": 8, "new_fatal_cases": 0}
    decision = {"decision": "labelled", "status": "signal", "cases": 40, "fatal_cases": None, "scan_date": FIRST}
    untold = {"date": week(1), "new_cases": None, "new_fatal_cases": None, "watched": False}
    assert unseen(now, decision, [untold], False) == (2, 2, ["reopened: fatal case"])


@pytest.mark.parametrize("lacking", ["drugs", "events"])
@pytest.mark.parametrize("dated", [False, True])
def test_a_death_in_no_pair_is_told_once(tmp_path, lacking, dated):
    def digest(*more):
        scan(reports_until(FIRST, *more).drop(columns=[] if dated else "received"), tmp_path, jobs=1)
        return review_digest(tmp_path)

    old, new = (batch(day, {PAIR: 1}, fatal=True).assign(**{lacking: [[]]}) for day in (FIRST, week(1)))
    line = "The queue cannot show 1 new fatal report with no drug or no event."
    assert "cannot show" not in digest(old) and digest(old, new) == f"{line}\n"
    assert line in invoke("review", tmp_path, "--format", "table").stdout
    write_report(tmp_path, tmp_path / "report.html")
    assert line in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert digest(old, new, batch(week(2), {OTHER: 1})) == ""


def test_the_heading_names_every_kind_of_pair():
    kinds = ["new signal", "returned signal", "reopened: cases grew", "watched event", "signal", "lost signal"]
    said = make_up(pa.table({"reason": [*kinds, *["signal; new fatal case"] * 29]}))
    assert said.endswith(
        "29 undecided with a new fatal case, 1 signal waiting for a decision and 1 signal lost before anyone decided"
    )
