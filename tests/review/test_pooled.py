"""Pooled findings from scan to scan. The ledger is given its topics, so that each history is exact."""

import pyarrow as pa
import pytest

from pvsignal import Settings, decide, review_queue, scan
from pvsignal.review.facts import Facts
from pvsignal.review.reasons import Reason, reasons_of
from pvsignal.runs.ledger.pooled import next_pooled
from pvsignal.runs.pairs import key_of
from pvsignal.runs.schemas import State
from tests.review.support import FIRST, OTHER, batch, reports_until, week

COUNTS = pa.table({"event": list("ABC"), "drug": ["X"] * 3})


def after(*weeks, displaced=False):
    """The ledger's row for each term. A week is the terms of its pool, and those that signal alone."""
    table = None
    for number, (pool, alone) in enumerate(weeks, start=1):
        topics = pa.table({"drug": ["X"], "topic": ["A"], "pooled": [bool(pool)], "terms": [list(pool or alone)]})
        table = next_pooled(table, topics, COUNTS, number, lambda pair: displaced)
    return {row["event"]: row for row in table.to_pylist()}


def reasons(pooled, scan, new_cases=0, decision=None, dismissal=None, history=None):
    figures = {"cases": 2 + new_cases, "new_cases": new_cases}
    return reasons_of(
        Facts(scan, figures, history or {}, decision=decision or {}, dismissal=dismissal or {}, pooled=pooled)
    )


def test_a_term_that_drops_out_of_a_living_finding_still_waits():
    assert reasons(after(("ABC", ""), ("AB", ""))["C"], 2) == [Reason.LOST_POOLED]


def test_when_one_term_signals_alone_the_others_still_wait():
    rows = after(("ABC", ""), ("", "A"))
    assert reasons(rows["B"], 2) == reasons(rows["C"], 2) == [Reason.LOST_POOLED]


@pytest.mark.parametrize("new_cases", [0, 1])
def test_a_move_between_a_pool_and_a_signal_of_its_own_is_news_only_with_a_new_case(new_cases):
    signal = {"state": State.SIGNAL, "first_scan": 2, "since_scan": 2, "last_scan": 2}
    was_pooled = after(("AB", ""), ("", "A"))["A"]
    assert reasons(was_pooled, 2, new_cases, history=signal) == [Reason.NEW if new_cases else Reason.WAITING]
    lost = signal | {"state": State.LOST}
    assert reasons(was_pooled, 3, history=lost) == [Reason.LOST]
    for first_week in (("AB", ""), ("", "C")):
        pooled = after(first_week, ("", "A"), ("AB", ""))["A"]
        assert reasons(pooled, 3, new_cases, history=lost) == [Reason.NEW_POOLED if new_cases else Reason.POOLED]


@pytest.mark.parametrize(("new_cases", "reason"), [(0, Reason.POOLED), (1, Reason.NEW_POOLED)])
def test_a_finding_that_returns_is_news_with_a_new_case(new_cases, reason):
    assert reasons(after(("AB", ""), ("", "C"), ("AB", ""))["A"], 3, new_cases) == [reason]
    assert reasons(after(("AB", ""), ("AB", ""), ("AB", ""))["A"], 3, new_cases) == [Reason.POOLED]


@pytest.mark.parametrize(("decided_in", "new_cases", "expected"), [(1, 1, [Reason.NEW_POOLED]), (1, 0, []), (2, 1, [])])
def test_a_decision_on_a_lone_term_does_not_hide_a_later_finding(decided_in, new_cases, expected):
    decision = {"decision": "refuted", "status": None, "scan": decided_in, "cases": 2}
    assert reasons(after(("", "C"), ("AB", ""))["A"], 2, new_cases, decision) == expected


@pytest.mark.parametrize(("displaced", "expected"), [(True, []), (False, [Reason.LOST_POOLED])])
def test_a_dismissal_covers_only_what_the_settings_took(displaced, expected):
    row = after(("AB", ""), ("", "C"), displaced=displaced)["A"]
    assert reasons(row, 2, dismissal={"scan": 1}) == expected


def test_a_dismissed_signal_that_came_back_and_is_then_lost_waits():
    history = {"state": State.LOST, "first_scan": 0, "since_scan": 0, "last_scan": 1}
    pair = Facts(2, {"cases": 3, "new_cases": 0}, history, dismissal={"scan": 1})
    assert reasons_of(pair) == [Reason.LOST]


@pytest.mark.parametrize(("growing", "reopened"), [(2, 0), (3, 3), (5, 5)])
def test_a_decided_topic_reopens_when_its_rare_terms_grow_together(folder, monkeypatch, growing, reopened):
    """Six terms with two cases each, of which some gain two. None gains the three that would reopen it alone."""
    terms = [f"Rare {letter}" for letter in "ABCDEF"]
    topic = {"drug": "Drug E", "topic": terms[0], "pooled": False}
    topics = {(key_of(term), key_of("Drug E")): topic for term in terms}
    monkeypatch.setattr("pvsignal.review.decisions.topics_by_pair", lambda scan: topics)
    batches = [batch(week(1), {(term, "Drug E"): 2 for term in terms})]

    def queue_after(number, cases):
        batches.append(batch(week(number), cases))
        scan(reports_until(FIRST, *batches), folder, settings=Settings(min_cases=5, duplicates="keep"), jobs=1)
        return review_queue(folder).query("event in @terms", local_dict={"terms": terms})

    queue_after(1, {OTHER: 1})
    decide(folder, terms, "Drug E", "refuted", by="team")
    grown = queue_after(2, {(term, "Drug E"): 2 for term in terms[:growing]})
    assert sorted(grown["event"]) == terms[:reopened]
    assert (grown["reason"] == "reopened: cases grew").all() and grown["news"].all()
    later = queue_after(3, {OTHER: 1})
    assert len(later) == reopened and not later["news"].any()

    topics.clear()  # the topic falls apart, and one of its terms is decided again
    decide(folder, terms[0], "Drug E", "validated", by="team")
    assert sorted(queue_after(4, {OTHER: 1})["event"]) == terms[1:reopened]
