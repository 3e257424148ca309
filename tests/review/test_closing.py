"""Closing a signal, logging one from outside, and a team's own rule."""

import io

import pandas as pd
import pytest

import pvsignal
from pvsignal import InputError, decide, decisions, review_queue, scan
from tests.cli.running import invoke
from tests.review.support import FIRST, LATER, OTHER, PAIR, batch, reasons, reports_until

NO_CASE = ("Liver failure", "Drug A")


@pytest.mark.parametrize(
    ("more", "reason"),
    [
        (batch(LATER, {PAIR: 2}), None),
        (batch(LATER, {PAIR: 25}), "reopened: cases grew"),
        (batch(LATER, {PAIR: 1}, fatal=True), "reopened: fatal case"),
    ],
)
def test_a_closed_signal_reopens_as_a_refuted_one_does(folder, more, reason):
    decide(folder, *PAIR, "closed", action="Label changed", by="team")
    assert PAIR not in reasons(review_queue(folder))
    scan(reports_until(FIRST, more), folder, jobs=1)
    assert reasons(review_queue(folder)).get(PAIR) == reason


def test_the_action_and_the_source_are_kept_wherever_decisions_go(folder, first_scan, tmp_path, caplog):
    decide(folder, *OTHER, "refuted", by="team")
    pair = "--event", PAIR[0], "--drug", PAIR[1], "--by", "team"
    done = invoke("review", folder, *pair, "--decision", "closed", "--action", "=Letter sent", "--source", "A paper")
    assert done.exit_code == 0 and "edits to it" not in done.stderr
    assert "Letter sent" in invoke("review", folder, "--history", "--format", "table", COLUMNS="200").stdout
    recorded = decisions(folder)
    assert list(recorded.iloc[-1][["decision", "action", "source"]]) == ["closed", "=Letter sent", "A paper"]
    (folder / "ledger-decisions").rename(tmp_path / "lost")
    pd.testing.assert_frame_equal(decisions(folder), recorded)
    other = tmp_path / "other"
    scan(reports_until(FIRST), other, jobs=1)
    pvsignal.import_decisions(other, recorded)
    assert decisions(other)[["action", "source"]].equals(recorded[["action", "source"]])


def test_a_pair_without_a_case_is_logged_and_waits_for_a_decision(folder):
    done = invoke("review", folder, "--event", NO_CASE[0], "--drug", NO_CASE[1], "--source", "A regulator", "--by", "x")
    assert "logged at 0 cases" in done.stderr
    assert reasons(review_queue(folder))[NO_CASE] == "logged from outside"
    decide(folder, *NO_CASE, "watching", by="x")
    assert NO_CASE not in reasons(review_queue(folder))
    scan(reports_until(FIRST, batch(LATER, {NO_CASE: 3})), folder, jobs=1)
    assert "reopened: cases grew" in reasons(review_queue(folder))[NO_CASE]


def test_only_a_source_lets_in_a_name_that_no_report_has(folder, caplog):
    with pytest.raises(InputError, match="`source"):
        decide(folder, "Rashh", "Drug A", "validated", by="x")
    decide(folder, "Rashh", "Drug A", "validated", source="A paper", by="x")
    assert "Did you mean 'Rash'?" in caplog.text
    decide(folder, "rashh", "Drug A", "closed", by="x")
    assert list(decisions(folder, event="Rashh").decision) == ["validated", "closed"]


@pytest.mark.parametrize(
    ("rules", "query"),
    [
        (["prr>=0.3, chi_squared<6,cases>=3"], "prr >= 0.3 and chi_squared < 6"),
        (["EB05 ≥ 0.8,cases>100", "ror<0.3,cases>=3"], "(eb05 >= 0.8 and cases > 100) or ror < 0.3"),
    ],
)
def test_a_rule_queues_its_pairs_beside_the_signals(folder, rules, query, caplog):
    scores = pvsignal.open_scan(folder).scores.query(query, engine="python")
    expected = set(zip(scores.event, scores.drug, strict=True))
    queue = review_queue(folder, rule=rules)
    assert expected and {pair for pair, why in reasons(queue).items() if "meets your rule" in why} == expected
    assert set(reasons(queue)) == expected | set(reasons(review_queue(folder))) and not caplog.text
    decide(folder, *min(expected), "refuted", by="x")
    words = [word for rule in rules for word in ("--rule", rule)]
    rest = pd.read_csv(io.StringIO(invoke("review", folder, *words).stdout))
    assert set(reasons(rest)) == set(reasons(queue)) - {min(expected)}
    assert len(rest.merge(scores[["event", "drug"]]).query(query)) == len(expected) - 1


def test_a_scans_digest_takes_a_rule_as_the_queues_does(tmp_path):
    reports_until(FIRST).to_parquet(reports := tmp_path / "reports.parquet")
    scanning = ("scan", reports, "-o", tmp_path / "results", "--jobs", 1, "--format", "digest")
    assert "expected comparisons" in invoke(*scanning, "--rule", "cases").stderr
    assert not (tmp_path / "results").exists()
    told = invoke(*scanning, "--rule", "cases<2").stdout
    assert "Drug C, Liver failure: meets your rule" in told
    assert told == invoke("review", tmp_path / "results", "--format", "digest", "--rule", "cases<2").stdout


def test_a_rule_on_counts_sees_single_cases_and_one_on_scores_says_that_it_does_not(folder, caplog):
    assert "meets your rule" in reasons(review_queue(folder, rule="cases<2"))["Liver failure", "Drug C"]
    review_queue(folder, rule="eb05>=2")
    assert "fewer than 3 cases" in caplog.text


@pytest.mark.parametrize("rule", ["eb05", "eb05=2", "eb5>=2", "eb05>=1,5", ""])
def test_a_rule_that_cannot_be_read_is_refused(folder, rule):
    with pytest.raises(InputError, match="`rule"):
        review_queue(folder, rule=rule)


def test_an_imported_action_or_source_is_never_passed_over_in_silence(folder, caplog):
    decide(folder, *PAIR, "closed", by="team")
    assert pvsignal.import_decisions(folder, decisions(folder).assign(action="Letter sent")) == 1
    assert decisions(folder)["action"].iloc[-1] == "Letter sent"
    outside = pd.DataFrame([{"event": OTHER[0], "drug": OTHER[1], "decision": "", "source": "A paper"}])
    assert pvsignal.import_decisions(folder, outside) == 0 and "has a source but no decision" in caplog.text
