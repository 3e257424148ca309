"""Topics from the scan to the decision, on the sample."""

import pandas as pd
import pytest

import pvsignal
from pvsignal.render.digest import urgent_news
from pvsignal.render.report.folding import folded_queue
from pvsignal.review.queue import whole_queue
from tests.cli.running import ROOT, invoke

SAMPLE = ROOT / "sample_data" / "reports.parquet"
DRUG = "Sertraline"


@pytest.fixture(scope="module")
def frame():
    return pd.read_parquet(SAMPLE)


@pytest.fixture(scope="module")
def scan():
    return pvsignal.scan(SAMPLE)


def without(frame, terms):
    return frame.assign(events=[[term for term in own if term not in terms] or ["Pain"] for own in frame.events])


def pooled_of(scan):
    [topic] = scan.topics[scan.topics.pooled & (scan.topics.drug == DRUG)].itertuples()
    return topic


def test_each_case_counts_once(scan, frame):
    for topic in scan.topics[scan.topics.drug == DRUG].itertuples():
        terms = set(topic.events.split("; "))
        cases = frame[[DRUG in row.drugs and not terms.isdisjoint(row.events) for row in frame.itertuples()]]
        assert (topic.cases, topic.fatal_cases) == (len(cases), (cases.fatal == "yes").sum())


def test_a_pool_has_the_figures_of_its_group_and_no_term_that_signals(scan):
    topic = pooled_of(scan)
    terms = topic.events.split("; ")
    [row] = pvsignal.fit(pvsignal.read_reports(SAMPLE, group={"Pool": terms}), "Pool", drug=DRUG).itertuples()
    assert (row.status, row.cases) == ("signal", topic.cases)
    assert (topic.odds_ratio, topic.evidence) == pytest.approx((row.odds_ratio, row.evidence))
    assert 0 < topic.q_value < 0.2
    assert not scan.signals[scan.signals.drug == DRUG].event.isin(terms).any()


def test_fit_and_scan_agree(scan):
    own = pvsignal.drug_topics(SAMPLE, DRUG)
    pd.testing.assert_frame_equal(scan.topics[scan.topics.drug == DRUG][own.columns].reset_index(drop=True), own)
    rows = pvsignal.fit(SAMPLE, drug=DRUG).query("status == 'signal'")
    signals = scan.signals[scan.signals.drug == DRUG]
    assert dict(zip(rows.event, rows.topic, strict=True)) == dict(zip(signals.event, signals.topic, strict=True))


def test_a_decision_covers_a_topic_and_a_term_that_joins_still_comes_up(tmp_path, frame):
    pvsignal.scan(without(frame, {"Clonus"}), tmp_path)
    asked = ("review", tmp_path, "--drug", DRUG, "--topic")
    assert "term of the topic 'Serotonin syndrome'" in invoke(*asked, "Agitation").stderr
    assert invoke(*asked, "serotonin syndrome", "--decision", "labelled").exit_code == 0
    assert set(pvsignal.decisions(tmp_path).event) == {
        "Serotonin syndrome",
        "Hyperreflexia",
        "Hyperhidrosis",
        "Agitation",
    }
    pvsignal.scan(frame, tmp_path)
    assert list(pvsignal.review_queue(tmp_path, drug=DRUG, topic="Serotonin syndrome").event) == ["Clonus"]


def test_a_pooled_finding_is_news_once_and_waits_when_it_is_lost(tmp_path, frame, scan):
    topic = pooled_of(scan)
    terms = topic.events.split("; ")

    def reasons():
        return set(pvsignal.review_queue(tmp_path, drug=DRUG, topic=topic.topic).reason)

    theirs = [DRUG in row.drugs and not set(terms).isdisjoint(row.events) for row in frame.itertuples()]
    fewer = frame.drop(frame.index[theirs][6:])
    pvsignal.scan(fewer, tmp_path)
    assert pooled_of(pvsignal.scan(frame, tmp_path)).new_cases == topic.cases - 6
    assert reasons() == {"new pooled signal"}
    assert f"{topic.topic} ({len(terms)} terms, pooled): new pooled signal" in pvsignal.review_digest(tmp_path)
    assert f"{DRUG}, {topic.topic}: new pooled signal." in urgent_news(pvsignal.open_scan(tmp_path))
    assert not urgent_news(pvsignal.scan(frame[1:], tmp_path))
    assert reasons() == {"pooled signal"}
    pvsignal.scan(fewer, tmp_path)
    assert reasons() == {"lost pooled signal"}
    pvsignal.decide(tmp_path, None, DRUG, "refuted", topic=topic.topic)
    assert not reasons()


def test_tests_alone_go_to_the_foot_and_a_designated_event_leads(frame):
    names = {"Hyponatraemia": "Blood sodium normal", "Insomnia": "Torsade de pointes"}
    renamed = frame.assign(events=[[names.get(term, term) for term in own] for own in frame.events])
    queue = pvsignal.review_queue(pvsignal.scan(renamed), drug=DRUG)
    assert (queue.event.iloc[0], queue.event.iloc[-1]) == ("Torsade de pointes", "Blood sodium normal")


def test_dme_is_a_watch_list_unless_a_file_has_that_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert invoke("scan", SAMPLE, "-o", "results", "--watch", "dme").exit_code == 0
    assert "Rhabdomyolysis" in pvsignal.open_scan("results").run["watch"]["events"]
    (tmp_path / "dme").write_text("Cough\n")
    assert pvsignal.scan(SAMPLE, watch="dme").run["watch"]["events"] == ["Cough"]


def test_a_decided_term_lends_neither_its_name_nor_its_cases_to_those_that_wait(tmp_path, frame):
    pvsignal.scan(frame, tmp_path)
    name = "Serotonin syndrome"

    def shown():
        table = invoke("review", tmp_path, "--drug", DRUG, "--topic", name, "--format", "table").stdout
        opened = pvsignal.open_scan(tmp_path)
        _, heads = folded_queue(opened, whole_queue(opened))
        heads = [head for head in heads.to_pylist() if (head["drug"], head["event"]) == (DRUG, name)]
        return " ".join(table.split()), pvsignal.review_digest(tmp_path, drug=DRUG, top=50), heads

    _, digest, [whole] = shown()
    assert whole["title"] == name and f"{whole['cases']:.0f} cases" in digest
    pvsignal.decide(tmp_path, name, DRUG, "labelled")
    table, digest, [head] = shown()
    assert (head["title"], head["cases"]) == (f"Related to {name}", None)
    assert "Related to" in table and f" {whole['cases']:.0f} " not in table
    assert f"Related to {name} (4 of 5 terms)" in digest and f"{whole['cases']:.0f} cases" not in digest
    pvsignal.decide(tmp_path, ["Hyperreflexia", "Hyperhidrosis", "Agitation"], DRUG, "labelled")
    table, _, heads = shown()
    assert not heads and f"{DRUG} Clonus" in table and "topic:" in table and "of 5" not in table
