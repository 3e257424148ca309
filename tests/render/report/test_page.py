"""What can be checked without a browser."""

import base64
import json
import re
import shutil
import zlib
from html.parser import HTMLParser

import pyarrow as pa
import pytest

from pvsignal import InputError, Settings, decide, read_reports, review_digest, review_queue, scan, write_report
from pvsignal.detection.detector import Detector
from pvsignal.errors import NoEstimateError
from pvsignal.render.report import data
from pvsignal.render.report.wording import change_note, with_words
from pvsignal.render.words import by_chance
from tests.cli.running import SAMPLE, invoke
from tests.reading.support import faers_tables, quarter
from tests.render.support import ODD_NAMES
from tests.review.support import LATER, PAIR, reports_until
from tests.runs.test_publish import VERSION_1


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.words, self.scripts = [], [], [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join("".join(self.words).split())
        self.data = json.loads(self.scripts[0])

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        (self.scripts if self.cdata_elem == "script" else self.words).append(text)

    def details(self, drug):
        blob = self.data["details"][self.column("products", "drug").index(drug)]
        return json.loads(zlib.decompress(base64.b64decode(blob)))

    def column(self, table, name):
        column = (self.data[table] if isinstance(table, str) else table)[name]
        return column if isinstance(column, list) else [column["texts"][code] for code in column["codes"]]


def test_the_page_holds_every_signal_and_event_and_refers_to_nothing_outside(sample):
    page, signals = Page(sample.page), sample.scan.signals
    assert page.column("pairs", "drug")[: len(signals)] == list(signals["drug"])
    assert page.column("pairs", "odds_ratio")[: len(signals)] == pytest.approx(list(signals["odds_ratio"]), rel=1e-7)
    assert page.column("pairs", "status").count("explained") == (sample.scan.pairs["status"] == "explained").sum()
    assert page.column("events", "event") == list(sample.scan.events["event"])
    assert all(link.startswith("#") for link in page.links) and "url(" not in page.text


def test_it_leads_with_the_queue_and_what_is_new_and_lists_inputs_and_settings(sample):
    text = Page(sample.page).text
    assert f"Signals since the scan of 1997-12-31: {(sample.scan.changes['change'] == 'new').sum()} new" in text
    assert re.findall("<h2[^>]*>(.*?)<", sample.page.read_text(encoding="utf-8"))[:2] == ["To review", "What is new"]
    assert sample.scan.run["inputs"][0]["sha256"] in text and "methodrefined" in text


def test_names_cannot_become_markup(odd):
    page = Page(odd)
    assert page.tags.count("script") == 2 and not {"img", "i", "b"} & set(page.tags)
    assert set(ODD_NAMES.values()) <= set(page.column("pairs", "drug"))
    assert "Only reports" not in page.text
    assert "<i>odd.parquet" in page.text and "first scan" in page.text


def test_a_scan_with_only_failed_and_skipped_events(tmp_path, monkeypatch):
    def fail(*arguments, **options):
        raise NoEstimateError("no <luck>")

    monkeypatch.setattr(Detector, "_summarise", fail)
    events = scan(SAMPLE, tmp_path / "scan", Settings(min_cases=400), jobs=1).events
    assert invoke("report", tmp_path / "scan", "-o", tmp_path / "page.html").exit_code == 0
    text, counts = Page(tmp_path / "page.html").text, events["status"].value_counts()
    assert f"{counts['failed']} events could not be fitted" in text and f"{counts['skipped']} skipped, " in text
    assert "Failed: Rhabdomyolysis (432 cases): no <luck>" in text


def test_a_vast_scan_keeps_every_signal_and_says_what_it_leaves_out(sample, tmp_path, monkeypatch):
    others = sample.scan.pairs.query("status in ('explained', 'adjustment')")
    kept = others.sort_values("cases").groupby("event").tail(2)
    monkeypatch.setattr(data, "MOST_OTHERS", len(kept))
    invoke("report", sample.folder, "-o", tmp_path / "page.html")
    page, signals = Page(tmp_path / "page.html"), len(sample.scan.signals)
    assert page.column("pairs", "status").count("signal") == signals and "holds the 2 with most cases" in page.text
    assert sorted(page.column("pairs", "cases")[signals:]) == sorted(kept["cases"])


def test_a_missing_or_mixed_scan_is_refused(sample, tmp_path):
    mixed = shutil.copytree(sample.folder, tmp_path / "mixed")
    shutil.copy(mixed / "events.parquet", mixed / "signals.parquet")
    for folder, words in ((tmp_path / "absent", "no finished scan"), (mixed, "signals.parquet")):
        result = invoke("report", folder, "-o", tmp_path / "page.html")
        assert result.exit_code == 1 and words in result.stderr and not (tmp_path / "page.html").exists()


def test_the_queue_is_that_of_review_and_a_decision_needs_no_rescan(sample, tmp_path):
    folder = shutil.copytree(sample.folder, tmp_path / "scan")
    decide(folder, "Rhabdomyolysis", "Cerivastatin", "validated", note="</script>")
    write_report(folder, tmp_path / "page.html")
    page, queue = Page(tmp_path / "page.html"), review_queue(folder)
    assert len(queue) == len(review_queue(sample.folder)) - 1 and page.column("decisions", "note") == ["</script>"]
    assert all(page.column("queue", name) == list(queue[name]) for name in ("event", "drug", "reason", "cases"))


def test_a_report_on_one_drug(sample, tmp_path):
    assert invoke("report", sample.folder, "-o", tmp_path / "page.html", "--drug", "cerivastatin").exit_code == 0
    page, signals = Page(tmp_path / "page.html"), sample.scan.signals.query("drug == 'Cerivastatin'")
    assert {drug for table in ("queue", "changes", "products") for drug in page.column(table, "drug")} == {
        "Cerivastatin"
    }
    assert f"{len(signals)} signals, of the scan's {len(sample.scan.signals)}," in page.text
    assert "Simvastatin" in page.column("pairs", "drug")  # for the plot of rhabdomyolysis
    wrong = invoke("report", sample.folder, "-o", tmp_path / "other.html", "--drug", "Cerivastatn")
    assert wrong.exit_code == 1 and "Did you mean 'Cerivastatin'" in wrong.stderr


def test_cases_are_in_the_page_only_when_asked_for(tmp_path):
    reports, path = reports_until(LATER), tmp_path / "page.html"
    reports.to_parquet(tmp_path / "reports.parquet")
    scanned = scan(tmp_path / "reports.parquet", tmp_path / "scan", Settings(where={"sex": "F"}), jobs=1)
    write_report(scanned, path)
    page = Page(path)
    texts = [json.dumps(page.details(drug)) for drug in page.column("products", "drug")]
    assert not any("case-" in text for text in (*texts, page.scripts[0], page.text))

    assert invoke("report", tmp_path / "scan", "-o", path, "--cases", tmp_path / "reports.parquet").exit_code == 0
    page = Page(path)
    cases = page.details(PAIR[1])["cases"]
    listed = [
        one
        for one, event in zip(page.column(cases, "report_id"), page.column(cases, "event"), strict=True)
        if event == PAIR[0]
    ]
    expected = [r.report_id for r in reports.itertuples() if (*r.events, *r.drugs, r.sex) == (*PAIR, "F")]
    assert sorted(listed) == sorted(expected) != [] and "lists patients' reports" in page.text
    with pytest.raises(InputError, match="not the scan's"):
        write_report(scanned, path, cases=reports[10:])


def test_the_listed_cases_are_merged_as_a_reviewer_told_the_scan(tmp_path):
    reports = reports_until(LATER)
    ids = [r.report_id for r in reports.itertuples() if (*r.events, *r.drugs) == PAIR]
    (tmp_path / "same.csv").write_text(f"report_id,matched_id,same\n{ids[0]},{ids[1]},yes\n")
    scanned = scan(reports, tmp_path / "scan", Settings(same_patient=tmp_path / "same.csv"), jobs=1)
    write_report(scanned, tmp_path / "page.html", cases=reports)
    page = Page(tmp_path / "page.html")
    cases = page.details(PAIR[1])["cases"]
    assert page.column(cases, "event").count(PAIR[0]) == len(ids) - 1


def test_listed_cases_have_only_the_events_that_were_reported(tmp_path):
    reports = read_reports(reports_until(LATER), group={"Group": [PAIR[0]]})
    write_report(scan(reports, jobs=1), tmp_path / "page.html", cases=reports)
    page = Page(tmp_path / "page.html")
    cases = page.details(PAIR[1])["cases"]
    listed = set(zip(page.column(cases, "event"), page.column(cases, "events"), strict=True))
    assert {events for event, events in listed if event in ("Group", PAIR[0])} == {PAIR[0]}
    assert ("Group", PAIR[0]) in listed


def test_the_reading_counts_the_drugs_that_were_never_given(tmp_path):
    drugs = ["A", {"drugname": "B", "prod_ai": "B", "role_cod": "DN"}]
    quarter(tmp_path / "faers", "25Q1", faers_tables([(111, 11, drugs, ["Rash"], {})]))
    write_report(scan(tmp_path / "faers", jobs=1), tmp_path / "page.html")
    assert "Drugs never given left out1" in Page(tmp_path / "page.html").text


def test_a_folder_of_format_1_and_a_log_that_is_not_ours(tmp_path):
    folder = shutil.copytree(VERSION_1, tmp_path / "scan")
    (folder / "decisions.csv").write_text("my own notes\n", encoding="utf-8")
    result = invoke("report", folder, "-o", tmp_path / "page.html")
    page = Page(tmp_path / "page.html")
    assert result.exit_code == 0 and "No decision is shown" in page.text and len(page.column("queue", "drug")) == 7
    assert "Signals since the scan before: 1 new" in page.text


def test_the_page_says_what_was_allowed_for(sample):
    assert "Allowed for, besides the other drugs: age, sex, year" in sample.page.read_text(encoding="utf-8")


def test_the_queue_the_digest_and_the_page_give_and_filter_by_doubts_and_chance(sample):
    signals, queue = sample.scan.signals, review_queue(sample.folder).query("status == 'signal'")
    clear, chance = signals["doubts"].fillna("").eq("").sum(), sample.scan.run["counts"]["chance"]
    assert 0 < clear < len(signals) == len(queue) and chance > 1
    said = f"The scan has {len(signals)} signals ({clear} with no doubt raised). {by_chance(sample.scan.run['counts'])}"
    shown = invoke("review", sample.folder, "--format", "table", "--doubts", "duplicates").stdout
    for text in (sample.page.read_text(encoding="utf-8"), review_digest(sample.folder), shown):
        assert said.partition(" (see")[0] in " ".join(text.split())
    assert "Cataract" in shown and "Rhabdomyolysis" not in shown.partition("──")[2]
    assert "probably 1 patient" in review_digest(sample.folder, event="Cataract")
    assert len(review_queue(sample.folder, doubts="none").query("status == 'signal'")) == clear
    assert 0 < len(review_queue(sample.folder, max_q=0.01)) == (signals["q_value"] <= 0.01).sum() < len(signals)


def test_a_new_signal_is_told_apart_from_one_that_had_too_few_cases():
    row = {"new_cases": 2, "note": "the drug was not listed for this event before"}
    notes = [change_note(row | {"cases_after": cases}, 3) for cases in (3, 9)]
    assert notes == ["too few cases before", "too little evidence before"]


def test_weighted_counts_are_rounded_by_python_as_the_terminal_rounds_them():
    table = with_words(pa.table({"cases": [12.96, 0.25, 1200.0], "fatal_cases": [1.0, None, 2.0]}), min_cases=3)
    assert table["say_cases"].to_pylist() == ["13.0", "0.2", "1,200"]
    assert "say_fatal_cases" not in table.column_names
