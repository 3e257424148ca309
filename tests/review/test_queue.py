import io
import shutil

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from pvsignal import (
    InputError,
    Settings,
    decide,
    decisions,
    dismiss,
    import_decisions,
    open_scan,
    review_digest,
    review_queue,
    scan,
    write_report,
)
from pvsignal.render.queue_words import queue_in_words
from pvsignal.review.queue import _order
from pvsignal.review.reasons import Reason
from tests.review.support import FIRST, LATER, OTHER, PAIR, WATCHED, batch, planted, reasons, reports_until, week
from tests.runs.support import ROOT, invoke
from tests.runs.test_publish import VERSION_1

DISPLACED = "lost to other settings or an upgrade"


def rescan(folder, *more, **options):
    return scan(reports_until(FIRST, *more), folder, jobs=1, **{"watch": "liver *", **options})


def test_every_signal_waits_until_it_is_decided(folder):
    signals = open_scan(folder).signals
    assert reasons(review_queue(folder)) == dict.fromkeys(zip(signals["event"], signals["drug"], strict=True), "signal")
    decide(folder, "RASH", "drug a", "Refuted")
    assert len(review_queue(folder)) == len(signals) - 1 and PAIR not in reasons(review_queue(folder))


@pytest.mark.parametrize(
    ("decision", "more", "fatal", "reason"),
    [
        ("refuted", 19, False, None),
        ("refuted", 20, False, "reopened: cases grew"),
        ("watching", 9, False, None),
        ("watching", 10, False, "reopened: cases grew"),
        ("labelled", 1, True, "reopened: fatal case"),
    ],
)
def test_a_decision_at_40_cases_reopens_by_the_rule(folder, decision, more, fatal, reason):
    decide(folder, *PAIR, decision, note="why", by="ann")
    rescan(folder, batch(LATER, {PAIR: more}, fatal))
    queue = review_queue(folder)
    assert reasons(queue).get(PAIR) == reason
    if reason:
        top = queue.iloc[0]
        assert (top["new_cases"], top["cases"], top["last_cases"], top["last_note"]) == (more, 40 + more, 40, "why")
        decide(folder, *PAIR, "validated")
        assert PAIR not in reasons(review_queue(folder))


def test_growth_counts_from_the_decision_and_not_from_the_scan_before(folder):
    decide(folder, *PAIR, "refuted")
    for weeks, expected in ((1, False), (2, True)):
        rescan(folder, *(batch(week(number + 1), {PAIR: 10}) for number in range(weeks)))
        assert (PAIR in reasons(review_queue(folder))) == expected


def test_each_new_case_of_a_watched_event_stays_until_it_is_seen(folder):
    one, other = batch(week(1), {WATCHED: 1}), batch(week(2), {OTHER: 1})
    assert WATCHED not in reasons(review_queue(folder))
    rescan(folder, one)
    rescan(folder, one, other, watch=None)
    top = review_queue(folder).iloc[0]
    assert (top["event"], top["reason"], top["new_cases"], top["cases"]) == (WATCHED[0], "watched event", 1, 2)
    decide(folder, *WATCHED, "refuted")
    assert WATCHED not in reasons(review_queue(folder))
    rescan(folder, other, batch(week(3), {WATCHED: 1}))  # one case is withdrawn as another comes
    assert reasons(review_queue(folder))[WATCHED] == "watched event"


def test_a_watched_case_is_seen_without_dates_and_after_a_rescan_that_adds_the_list(tmp_path):
    weeks = [reports_until(FIRST, *more).drop(columns="received") for more in ([], [batch(LATER, {WATCHED: 1})])]
    for reports, watch in ((weeks[0], None), (weeks[1], None), (weeks[1], [WATCHED[0]]), (weeks[1], ["*failure"])):
        scan(reports, tmp_path, jobs=1, watch=watch)
    assert review_queue(tmp_path, event=WATCHED[0])["new_cases"].tolist() == [1]


def test_known_pairs_count_as_labelled_but_hide_no_death_or_watched_case(folder):
    known = pd.DataFrame(
        [(*PAIR, "section 4.8"), ("*", "Drug B", None), (*WATCHED, "")], columns=["event", "drug", "reason"]
    )
    rescan(folder, batch(week(1), {PAIR: 50}), known=known)
    assert not {PAIR, OTHER} & set(reasons(review_queue(folder)))
    assert decisions(folder, drug="Drug A")[["decision", "note"]].to_numpy().tolist() == [["labelled", "section 4.8"]]
    rescan(folder, batch(week(1), {PAIR: 50}), batch(week(2), {PAIR: 1, OTHER: 1, WATCHED: 1}, fatal=True), known=known)
    queue = review_queue(folder)
    assert [reasons(queue).get(pair) for pair in (PAIR, OTHER, WATCHED)] == [
        "reopened: fatal case",
        None,
        "watched event; new fatal case",
    ]
    assert queue["last_note"][0] == "section 4.8"
    decide(folder, *PAIR, "labelled")
    assert PAIR not in reasons(review_queue(folder))


def test_a_signal_that_is_lost_and_returns_never_leaves(folder):
    crowd = batch(week(1), {("Fever", f"Drug {letter}"): 26 for letter in "ACDEF"})
    rescan(folder, crowd)
    assert list(reasons(planted(review_queue(folder))).items())[-1] == (OTHER, "lost signal")
    diluted = batch(week(2), {("Other", f"Drug {letter}"): 1500 for letter in "ACDEF"})
    changes = planted(rescan(folder, crowd, diluted).changes).set_index(["event", "drug"])
    assert changes.loc[OTHER, ["change", "new_cases", "returned"]].tolist() == ["new", 0, True]
    assert changes["returned"].sum() == 1 and reasons(review_queue(folder))[OTHER] == "signal"


def test_a_signal_that_other_settings_take_away_waits_at_the_foot_until_it_is_dismissed(folder, tmp_path):
    later = [batch(LATER, {PAIR: 1})]
    reports_until(FIRST, *later).to_parquet(tmp_path / "in.parquet")
    done = invoke("scan", tmp_path / "in.parquet", "-o", folder, "--min-cases", 35, "--quiet")
    assert done.stdout == review_digest(folder) == "" and "--dismiss" in done.stderr
    later.append(batch(week(2), {PAIR: 1}))
    rescan(folder, *later, settings=Settings(min_cases=35))
    assert list(reasons(planted(review_queue(folder))).items()) == [(PAIR, "signal"), (OTHER, DISPLACED)]
    assert dismiss(folder, drug=PAIR[1]) == 0
    assert "Dismissed 1 signal" in invoke("review", folder, "--dismiss", "--by", "ann").stderr
    assert list(reasons(planted(review_queue(folder)))) == [PAIR] and dismiss(folder) == 0
    assert decisions(folder)[["drug", "decision", "decided_by"]].to_numpy().tolist() == [[OTHER[1], "dismissed", "ann"]]
    rescan(folder, *later, batch(week(3), {PAIR: 1}))
    assert reasons(review_queue(folder))[OTHER] == "returned signal"


def test_the_signals_of_an_event_that_is_skipped_or_not_fitted_stay(folder):
    result = rescan(folder, batch(LATER, {PAIR: 1}), skip_events=["r*SH"])
    assert result.events.set_index("event")["note"]["Rash"] == "left out by --skip-events"
    assert reasons(review_queue(folder))[PAIR] == DISPLACED and "lost" not in set(result.changes["change"])
    rescan(folder, batch(LATER, {PAIR: 2}), events=["Rash"])
    assert reasons(planted(review_queue(folder))) == {PAIR: "signal", OTHER: "signal, not refitted"}


def test_growth_stays_a_reason_when_other_settings_lower_the_count(folder):
    decide(folder, *PAIR, "refuted")
    for settings in (Settings(), Settings(where={"sex": "M"})):
        rescan(folder, batch(LATER, {PAIR: 20}), settings=settings)
        assert reasons(review_queue(folder))[PAIR] == "reopened: cases grew"
    assert not review_queue(folder, drug=PAIR[1])["news"].any()


def test_an_outcome_that_no_case_gives_is_unknown_and_not_0(tmp_path):
    reports = reports_until(FIRST)
    reports.loc[reports["drugs"].str[0] == PAIR[1], ["serious", "fatal"]] = None
    scan(reports, tmp_path, jobs=1)
    counts = review_queue(tmp_path).set_index(["event", "drug"])[["serious_cases", "fatal_cases"]]
    assert counts.loc[PAIR].isna().all() and counts.loc[OTHER].tolist() == [7, 0]
    shown = invoke("review", tmp_path, "--format", "table").stdout
    assert next(line for line in shown.splitlines() if line.startswith(PAIR[1])).split()[3:6] == ["40", "?", "?"]
    assert "40 cases (outcome unknown)" in review_digest(tmp_path)


def test_an_empty_watch_list_is_refused(folder, tmp_path):
    reports_until(FIRST).to_parquet(tmp_path / "in.parquet")
    (tmp_path / "watch.txt").write_text("\ufeff \r\n", encoding="utf-8")
    done = invoke("scan", tmp_path / "in.parquet", "-o", folder, "--watch", tmp_path / "watch.txt")
    assert done.exit_code == 1 and "watch.txt is empty" in done.stderr
    with pytest.raises(InputError, match="is empty"):
        rescan(folder, watch=tmp_path / "watch.txt")


def test_the_manual_gives_every_reason():
    page = (ROOT / "docs" / "week.md").read_text(encoding="utf-8")
    rows = "".join(line.partition(" | ")[0] for line in page.splitlines() if line.startswith("| `"))
    assert [reason for reason in Reason if f" `{reason.value.words}`" not in rows] == []


def test_a_small_serious_new_signal_comes_before_large_mild_and_old_ones(folder):
    rescan(
        folder,
        batch(LATER, {("Stroke", "Drug G"): 4}, serious=True),
        batch(LATER, {("Itch", "Drug E"): 90, WATCHED: 1}),
    )
    assert list(review_queue(folder)["event"][:3]) == ["Stroke", WATCHED[0], "Itch"]


@pytest.mark.parametrize("seed", range(2))
def test_no_pair_enters_twice_without_new_cases_and_none_leaves_undecided(tmp_path, seed):
    random, reports = np.random.default_rng(seed), []
    pairs = [(f"Event {number}", f"Drug {letter}") for number in range(12) for letter in "ABCDE"]
    rates = random.lognormal(-0.5, 1.1, len(pairs))
    waiting, decided_at, entries = set(), {}, 0
    for number in range(8):
        reports.append(batch(week(number), dict(zip(pairs, random.poisson(rates), strict=True))))
        scan(pd.concat(reports), tmp_path, jobs=1, watch="Event 1")
        queue = review_queue(tmp_path).set_index(["event", "drug"], drop=False)
        assert waiting <= set(queue.index)
        for pair in set(queue.index) - waiting:
            entries += pair in decided_at
            assert queue["cases"][pair] > decided_at.get(pair, 0)
        chosen = queue[random.random(len(queue)) < 0.6]
        import_decisions(tmp_path, chosen.assign(decision="refuted"))
        decided_at |= chosen["cases"].to_dict()
        waiting = set(queue.index) - set(chosen.index)
        assert set(reasons(review_queue(tmp_path))) == waiting
    assert entries > 3


def test_the_command_filters_and_says_what_it_hides(folder):
    table = pd.read_csv(io.StringIO(invoke("review", folder, "--drug", "drug a", "--drug", "Drug B").stdout))
    assert list(table)[:4] == ["event", "drug", "reason", "new_cases"] and {PAIR, OTHER} == set(reasons(table))
    text = invoke("review", folder, "--event", "rash", "--format", "table", env={"COLUMNS": "80"}).stdout
    assert f"The filters hide {len(review_queue(folder)) - 1} more" in text and max(map(len, text.splitlines())) <= 80
    with pytest.raises(InputError, match="Did you mean 'Rash'"):
        review_queue(folder, event="Rsah ")


def test_the_digest_tells_the_news_and_is_silent_without_any(folder, tmp_path):
    def mail(*more):
        reports_until(FIRST, *more).to_parquet(tmp_path / "in.parquet")
        result = invoke("scan", tmp_path / "in.parquet", "-o", folder, "--format", "digest", "--quiet")
        assert (result.exit_code, result.stderr) == (0, "")
        return result.stdout

    decide(folder, *PAIR, "refuted", note="other causes", by="ann")
    assert mail(batch(week(1), {PAIR: 1})) == ""
    text = mail(batch(week(1), {PAIR: 1}), batch(week(2), {PAIR: 1}, fatal=True))
    assert "New means since the scan of 2021-01-11" in text and "Drug A, Rash: reopened: fatal case" in text
    assert "Was refuted at 40 cases, by ann: other causes" in text
    assert invoke("review", folder, "--format", "digest").stdout == review_digest(folder) == text
    assert invoke("review", folder, "--format", "digest", "--drug", OTHER[1]).stdout == ""


def test_a_folder_of_format_1_is_reviewed(tmp_path):
    folder = shutil.copytree(VERSION_1, tmp_path / "results")
    assert next(iter(reasons(review_queue(folder)).items())) == (("Rash", "Drug A"), "new signal")
    decide(folder, "Rash", "Drug A", "watching")
    assert len(review_queue(folder)) == 5 + 1 and reasons(review_queue(folder))["Nausea", "Drug B"] == "lost signal"
    assert decisions(folder)["cases"].tolist() == [48]
    with pytest.raises(InputError, match="Scan again"):
        review_queue(folder, max_q=0.05)


def test_a_death_is_news_also_where_nobody_has_decided(folder):
    first = batch(week(1), {OTHER: 1}, fatal=True)
    rescan(folder, first)
    rescan(folder, first, batch(week(2), {OTHER: 2}, fatal=True), batch(week(2), {PAIR: 5}))
    top = review_queue(folder, event=[OTHER[0], PAIR[0]]).iloc[0]
    assert (top["event"], top["reason"], top["new_fatal_cases"]) == (OTHER[0], "signal; new fatal case", 2)
    text = review_digest(folder, event=[OTHER[0], PAIR[0]])
    assert "To review: 1 with a new fatal case." in text and "2 new deaths:" in text
    assert "Undecided in the queue: Drug B with Fever." in text and "Still in the queue from before: 1 signal" in text


def test_the_digest_accounts_for_the_topics_that_stand_under_a_death(folder):
    first = batch(week(1), {OTHER: 1}, fatal=True)
    rescan(folder, first)
    rescan(folder, first, batch(week(2), {OTHER: 2}, fatal=True), batch(week(2), {("Itch", "Drug E"): 12}))
    text = review_digest(folder, event=[OTHER[0], "Itch"], drug=[OTHER[1], "Drug E"])
    assert "1. Drug E, Itch" in text and "\n2. " not in text
    assert "And 1 more, whose only news is among the deaths below." in text


def test_the_digest_and_the_terminal_say_which_signals_are_borderline(folder, monkeypatch):
    evidence = review_queue(folder, event=PAIR[0], drug=PAIR[1]).evidence[0]
    for limit, is_said in ((evidence, False), (evidence + 0.01, True)):
        monkeypatch.setattr("pvsignal.render.queue_words.BORDERLINE", limit)
        monkeypatch.setattr("pvsignal.render.verdicts.BORDERLINE", limit)
        monkeypatch.setattr("pvsignal.render.verdicts.STRONG", 2 * limit)
        for form in ("digest", "table"):
            shown = invoke("review", folder, "--event", PAIR[0], "--drug", PAIR[1], "--format", form).stdout
            assert ("borderline" in shown.casefold()) == is_said


def test_the_digest_tells_each_piece_of_news_once_and_counts_what_still_waits(folder):
    decide(folder, *PAIR, "refuted")
    watched = WATCHED[0], "Drug D"  # too few for a signal
    weeks = [batch(week(1), {PAIR: 1, watched: 1}, fatal=True)]
    rescan(folder, *weeks)
    assert "To review: 1 reopened and 1 with cases of a watched event." in review_digest(folder)
    rescan(folder, *weeks, settings=Settings(as_of=week(2)))
    assert review_digest(folder) == "" and {PAIR, watched} <= set(reasons(review_queue(folder)))
    rescan(folder, *weeks, batch(week(3), {("Itch", "Drug E"): 12, watched: 1, PAIR: 1}))
    text = review_digest(folder, event=["Itch", PAIR[0], WATCHED[0]], drug=["Drug A", "Drug D", "Drug E"])
    assert "1. Drug E, Itch: new signal" in text and "from before: 1 reopened" in text and "Rash" not in text
    assert "2. Drug D, Liver failure: watched event\n" in text
    assert "   2 cases (1 new, 1 serious, 1 fatal)." in text and "Since it entered the queue: 2 cases, 1 fatal." in text


def test_a_reopened_pair_is_news_again_when_one_scan_adds_as_much_as_would_reopen_it(folder):
    decide(folder, *PAIR, "refuted")
    weeks = []
    for number, (more, told) in enumerate([(10, []), (10, [True]), (20, [False]), (40, [True])], start=1):
        weeks.append(batch(week(number), {PAIR: more}))
        rescan(folder, *weeks)
        assert review_queue(folder, event=PAIR[0], drug=PAIR[1])["news"].tolist() == told


def test_a_decided_pair_that_then_signals_stays_though_the_signal_is_lost(folder):
    pair = "Fever", "Drug F"
    decide(folder, *pair, "refuted")
    weeks = [batch(week(1), {pair: 1}), batch(week(1), {("Other", f"Drug {letter}"): 1500 for letter in "ACDE"})]
    rescan(folder, *weeks)
    assert reasons(review_queue(folder))[pair] == "reopened: now a signal"
    rescan(folder, *weeks, batch(week(2), {("Other", "Drug F"): 1500}))
    assert reasons(review_queue(folder))[pair] == "lost signal"


def test_a_signal_that_returns_with_new_cases_is_said_to_have_returned(folder):
    crowd = batch(week(1), {("Fever", f"Drug {letter}"): 26 for letter in "ACDEF"})
    rescan(folder, crowd)
    rescan(folder, crowd, batch(week(2), {OTHER: 60}))
    assert reasons(review_queue(folder))[OTHER] == "returned signal"
    assert "To review: 1 returned signal." in review_digest(folder, event=OTHER[0])


def test_a_doubt_puts_back_a_mild_pair_and_never_a_grave_one():
    rows = [  # in the order that is expected
        ("reopened: fatal case", 97, "burst", 27),
        ("new signal", 60, "", 11),
        ("reopened: fatal case", 97, "", 5),
        ("new signal; new fatal case", 5, "", 1.2),
        ("new signal", 5, "", 3),
        ("new signal", 5, "burst", 500),
    ]
    queue = pd.DataFrame(rows[::-1], columns=["reason", "serious_cases", "doubts", "ci_low"])
    bits = {reason.value.words: reason.bit for reason in Reason}
    queue["reasons"] = [sum(bits[words] for words in text.split("; ")) for text in queue["reason"]]
    queue = pa.Table.from_pandas(queue.assign(cases=101, new_cases=1, status="signal"))
    names = [[f"Event {place}" for place in range(len(queue))]]
    queue = queue.append_column("event", names).append_column("topic", names).append_column("drug", names)
    assert _order(queue, queue.to_pylist()).tolist() == list(range(len(rows)))[::-1]


def test_saving_a_drug_map_is_no_setting_and_a_report_does_not_save_it_again(tmp_path):
    first, later, saved, folder = (tmp_path / name for name in ("a.parquet", "b.parquet", "map.csv", "scan"))
    reports_until(FIRST).to_parquet(first)
    reports_until(LATER).to_parquet(later)
    assert invoke("scan", first, "-o", folder, "--ingredients", "--save-drug-map", saved).exit_code == 0
    saved.write_text("edited")
    write_report(folder, tmp_path / "report.html", cases=first)
    assert saved.read_text() == "edited"
    assert "Nothing has changed" in invoke("scan", first, "-o", folder, "--ingredients").stderr
    done = invoke("scan", later, "-o", folder, "--ingredients")
    assert done.exit_code == 0 and "settings differ" not in done.stderr


@pytest.mark.parametrize(
    ("fatal", "watch", "news"),
    [
        (True, None, "1 with a new fatal case"),
        (False, OTHER[0], "1 with cases of a watched event"),
        (True, OTHER[0], "1 with cases of a watched event and 1 with a new fatal case"),
    ],
)
def test_a_lost_signal_counts_as_lost_whatever_else_is_new(folder, fatal, watch, news):
    crowd = batch(week(1), {("Fever", f"Drug {letter}"): 28 for letter in "ACDEF"})
    found = rescan(folder, crowd, batch(week(1), {OTHER: 1}, fatal), watch=watch)
    assert list(planted(found.changes).query("change == 'lost'")["drug"]) == [OTHER[1]]
    assert f"1 signal lost before anyone decided ({news})." in review_digest(folder, event=OTHER[0])


def test_python_shortens_the_digest_as_the_command_does(folder):
    text = review_digest(folder, top=1)
    assert text == invoke("review", folder, "--format", "digest", "--top", 1).stdout
    assert "\n1. " in text and "\n2. " not in text and "\n2. " in review_digest(folder)
    with pytest.raises(InputError, match="top is 0"):
        review_digest(folder, top=0)


def test_a_drug_that_the_scan_lacks_may_have_had_no_report_yet(folder):
    with pytest.raises(InputError, match=r"scan of 2021-01-04.*It may have had no report by then"):
        review_queue(folder, drug="LYME")


def test_the_heading_names_every_kind_of_pair():
    kinds = [reason.bit for reason in Reason if not reason.value.secondary]
    reasons = [*kinds, *[Reason.WAITING.bit | Reason.NEW_DEATH.bit] * 29]
    apart = [str(place) for place in range(len(reasons))]
    reopening = sum(bool(reason.value.reopens) for reason in Reason)
    assert queue_in_words(pa.table({"reasons": reasons, "drug": apart, "topic": apart})) == (
        f"1 new signal, 1 returned signal, 1 term newly pooled, {reopening} reopened, 1 with cases of a watched event, "
        "29 with a new fatal case, "
        "2 signals waiting for a decision, 1 logged from outside, 1 flagged by your rule, 1 pooled "
        "term, 1 signal lost before anyone decided, 1 term no longer pooled and 1 signal lost to other settings or an "
        "upgrade"
    )
