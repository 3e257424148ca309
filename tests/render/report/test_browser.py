"""The report in headless Chromium, opened from a file with the network off."""

import itertools
import math

import pandas as pd
import pytest

from pvsignal import Settings, decisions, review_queue, scan, write_report
from tests.cli.running import SAMPLE, VAERS, invoke
from tests.render.report.conftest import report_of
from tests.render.support import ODD_EVENT_SHOWN, ODD_NAMES
from tests.review.support import FIRST, LATER, PAIR, reports_until
from tests.runs.test_publish import VERSION_1

pytestmark = pytest.mark.browser


@pytest.fixture
def visit(browser):
    """Opens a report, and fails the test on any error in the page or any request for another file."""
    page, faults = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))

    def opened(path):
        page.on("request", lambda request: request.url == path.as_uri() or faults.append(request.url))
        page.goto(path.as_uri())
        return page

    yield opened
    page.close()
    assert not faults


def cells(page, place, number):
    return page.locator(f"{place} tbody td:nth-child({number})").all_text_contents()


def exported(page, place):
    with page.expect_download() as download:
        page.locator(place).get_by_role("button", name="Export").click()
    return pd.read_csv(download.value.path(), dtype={"drug": str})


def test_new_signals_come_first(visit, sample):
    page = visit(sample.page)
    assert [cells(page, "#changes", number)[0] for number in (1, 2, 3)] == ["new", "Rhabdomyolysis", "Cerivastatin"]
    assert cells(page, "#queue", 2)[0] == review_queue(sample.folder)["drug"][0]
    assert len(exported(page, "#changes")) == len(sample.scan.changes)


def test_the_news_narrows_to_one_drug_and_an_event_names_the_signals_it_lost(visit, sample):
    page, changes = visit(sample.page), sample.scan.changes
    page.select_option("#changes [name=drug]", "Cerivastatin")
    assert cells(page, "#changes", 2) == list(changes.query("drug == 'Cerivastatin'")["event"])
    lost = changes.query("change == 'lost'").iloc[0]
    page.select_option("#changes [name=drug]", lost["drug"])
    page.click(f"#changes tbody >> text={lost['event']}")
    assert f"Lost since the scan of 1997-12-31: {lost['drug']}" in page.inner_text("dialog")


def test_search_filter_sort_and_export(visit, sample):
    page, signals = visit(sample.page), sample.scan.signals
    assert len(cells(page, "#signals", 1)) == 25 < len(signals) == len(exported(page, "#signals"))
    page.fill("#signals input", "STATIN rhábdo")
    expected = signals[(signals["event"] == "Rhabdomyolysis") & signals["drug"].str.contains("statin")]
    assert len(expected) > 1 and cells(page, "#signals", 2) == list(expected["drug"])
    page.click("#signals th >> text=Cases")
    assert cells(page, "#signals", 2) == list(expected.sort_values("cases", ascending=False)["drug"])
    page.click("#signals th >> text=Cases")
    rows = exported(page, "#signals")
    assert list(rows["odds_ratio"]) == pytest.approx(list(expected.sort_values("cases")["odds_ratio"]), rel=1e-7)

    page.fill("#signals input", "")
    page.select_option("#signals [name=drug]", "Simvastatin")
    assert sorted(cells(page, "#signals", 1)) == sorted(signals.query("drug == 'Simvastatin'")["event"])
    page.click("#signals .controls >> text=Clear")
    page.select_option("#signals [name=event]", "Rhabdomyolysis")
    page.select_option("#signals [name=show]", "Explained ROR alarms")
    explained = sample.scan.pairs.query("event == 'Rhabdomyolysis' and status == 'explained'")
    assert set(cells(page, "#signals", 2)) == set(explained["drug"]) != set()
    page.fill("#signals input", "zzz")
    assert page.inner_text("#signals [role=status]") == "No rows for Rhabdomyolysis, Explained ROR alarms, “zzz”."


def test_the_keyboard_alone_opens_an_event_and_returns(visit, sample):
    page = visit(sample.page)
    page.keyboard.press("/")
    page.keyboard.type("rhabdo")
    for _ in range(20):
        if page.locator("#queue tbody :focus").count():
            break
        page.keyboard.press("Tab")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    assert page.inner_text("dialog h2") == "Rhabdomyolysis"
    assert any("explained by" in note and "statin" in note for note in cells(page, "dialog", 8))
    page.keyboard.press("Escape")
    assert page.locator("dialog").is_hidden() and page.locator("#queue tbody tr:nth-child(2) :focus").count() == 1


def test_the_forest_plots_marks_stand_at_their_ratios_on_the_axis(visit, sample):
    page = visit(sample.page)
    page.click("#changes tbody >> text=Rhabdomyolysis")

    def centres(selector):
        return [box["x"] + box["width"] / 2 for box in (one.bounding_box() for one in page.locator(selector).all())]

    page.wait_for_selector(".forest")
    ticks = dict(zip(page.locator("dialog text").all_text_contents(), centres("dialog text"), strict=True))
    signals = sample.scan.signals.query("event == 'Rhabdomyolysis'")
    for mark, column in (("circle", "ror"), ("rect", "odds_ratio")):
        places = [ticks["1"] + (ticks["10"] - ticks["1"]) * math.log10(value) for value in signals[column]]
        assert centres(f"dialog .signal {mark}") == pytest.approx(places, abs=1.5)


def test_print_has_all_rows_and_no_controls_or_else_only_the_open_event(visit, sample):
    page = visit(sample.page)
    assert page.pdf().startswith(b"%PDF") and len(cells(page, "#signals", 1)) == len(sample.scan.signals)
    page.set_viewport_size({"width": 700, "height": 1000})  # A4, within its margins
    page.emulate_media(media="print")
    assert page.locator("#signals input").is_hidden() and page.evaluate("document.body.scrollWidth") <= 700
    page.click("#changes tbody >> text=Rhabdomyolysis")
    assert page.locator("main").is_hidden() and page.locator(".forest").is_visible()


@pytest.mark.real_data
@pytest.mark.skipif(not VAERS.exists(), reason="needs the public reports")
def test_a_whole_scan_of_vaers_is_small_enough_to_mail_and_prints_within_the_page(visit, tmp_path):
    scan(VAERS, tmp_path / "vaers", Settings(where={"year": [str(year) for year in range(1990, 2016)]}))
    signals = scan(VAERS, tmp_path / "vaers").signals
    report = report_of(tmp_path / "vaers")
    page = visit(report)
    assert report.stat().st_size < 14e6  # mail adds a third, and is commonly limited to 20 MB
    assert page.locator("tr").count() < 200
    assert len(exported(page, "#signals")) == len(signals)
    page.select_option("#changes [name=show]", "Only stronger")
    page.select_option("#signals [name=event]", "Myocarditis")
    assert cells(page, "#signals", 2)[:2] == ["SMALL", "COVID19"]
    page.set_viewport_size({"width": 700, "height": 1000})
    page.emulate_media(media="print")
    assert page.evaluate("document.body.scrollWidth") <= 700


def test_names_stay_text_in_the_tables_the_plot_and_the_export(visit, odd):
    page, shown = visit(odd), set(ODD_NAMES.values())
    page.select_option("#signals [name=event]", ODD_EVENT_SHOWN)
    assert set(cells(page, "#signals", 2)) == shown
    assert set(exported(page, "#signals")["drug"]) == shown - {"=1+1"} | {"'=1+1"}
    page.click("#signals tbody button")
    assert page.inner_text("dialog h2") == ODD_EVENT_SHOWN and shown <= set(cells(page, "dialog", 1))
    assert "explained by [bold]" in cells(page, "dialog", 8) and page.locator("img, b, i").count() == 0


@pytest.mark.parametrize("width", [1280, 1000, 420])
def test_no_label_of_a_plot_is_covered_and_no_figure_is_off_the_screen(visit, sample, width):
    page = visit(sample.page)
    page.set_viewport_size({"width": width, "height": 900})
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    edges = "all => all.map(one => one.getBoundingClientRect()).map(box => [box.left, box.right])"
    assert max(right for _, right in page.eval_on_selector_all(".table td strong", edges)) <= width
    for event in sample.scan.signals["event"].unique():
        page.evaluate("event => (openViews.length = 0, showView(eventView, event))", event)
        ((start, end),), labels = (
            page.eval_on_selector_all(f".forest thead {one}", edges) for one in (".plot", "text")
        )
        assert len(labels) > 1 and start <= labels[0][0] and labels[-1][1] <= end, event
        assert all(one[1] < other[0] for one, other in itertools.pairwise(labels)), event
        assert max(right for _, right in page.eval_on_selector_all(".forest strong", edges)) <= width


def test_a_products_page_has_its_events_with_the_signals_first(visit, sample):
    page, signals = visit(sample.page), sample.scan.signals.query("drug == 'Simvastatin'")
    page.fill("#products input", "simva")
    page.click("#products tbody button")
    page.wait_for_selector("dialog .events")
    events = cells(page, "dialog .events", 1)
    assert events[: len(signals)] == list(signals.sort_values("evidence", ascending=False)["event"])
    assert len(events) > len(signals) and "signal" not in cells(page, "dialog .events", 2)[len(signals) :]
    page.click("dialog .events .cases")
    page.wait_for_selector(".topics")
    page.click("dialog >> text=Back")
    assert page.inner_text("dialog h2") == "Simvastatin"


def test_a_pairs_cases_are_summarised_and_listed(visit, tmp_path):
    reports = reports_until(LATER)
    write_report(scan(reports, tmp_path / "scan", jobs=1), tmp_path / "page.html", cases=reports)
    page, theirs = visit(tmp_path / "page.html"), reports[reports["drugs"].str[0] == PAIR[1]]
    cases, others = (theirs[(theirs["events"].str[0] == PAIR[0]) == wanted] for wanted in (True, False))
    page.fill("#queue input", " ".join(PAIR))
    page.click("#queue .cases")
    women = page.locator("figure:has-text('Sex') tr:has(th:text-is('F')) td").all_text_contents
    page.wait_for_selector(".topics")
    shares = [f"{(group['sex'] == 'F').mean():.0%}" for group in (cases, others)]
    assert women() == [str((cases["sex"] == "F").sum()), "", *shares]
    assert f"{(cases['serious'] == 'yes').sum()} of {len(cases)}" in page.inner_text("dialog .headlines")
    assert not page.locator("figcaption:text-is('Serious')").count()
    assert set(exported(page, "dialog .cases")["report_id"]) == set(cases["report_id"])


@pytest.mark.parametrize(
    ("cases_say", "words"),
    [(True, "16 of 16 (100% of those that say); other reports: 100%"), (False, None)],
)
def test_a_summary_takes_no_silence_for_a_no_and_no_whole_year_for_months(visit, tmp_path, cases_say, words):
    reports = reports_until(LATER).assign(age=0)
    is_case = (reports["events"].str[0] == PAIR[0]) & (reports["drugs"].str[0] == PAIR[1])
    reports["serious"] = reports["serious"].where((reports["serious"] == "yes") & (cases_say | ~is_case))
    write_report(scan(reports, tmp_path / "scan", jobs=1), tmp_path / "page.html", cases=reports)
    page = visit(tmp_path / "page.html")
    page.fill("#queue input", " ".join(PAIR))
    page.click("#queue .cases")
    lead = page.inner_text("dialog .headlines")
    assert ("Serious" in lead) == cases_say and (words or "under 1 year (known") in lead
    assert set(cells(page, "dialog .cases", 3)) == {"under 1 year"}


def test_marks_outlast_a_reload_and_are_imported_with_the_figures_that_were_seen(visit, tmp_path):
    folder = tmp_path / "scan"
    write_report(scan(reports_until(FIRST), folder, jobs=1), tmp_path / "page.html")
    page, seen = visit(tmp_path / "page.html"), review_queue(folder, event=PAIR[0])["cases"][0]
    page.on("dialog", lambda question: question.accept())
    page.fill("#queue input", " ".join(PAIR))
    page.click("#queue .cases")
    page.select_option("dialog select.decision", "refuted")
    page.fill("dialog [name=note]", '=Other causes, "all" of them')
    page.reload()
    assert page.locator("#queue select.marked").count() == 1 and "not yet saved" in page.inner_text("#marks")
    page.fill("#marks input", "Zoë")
    with page.expect_download() as download:
        page.click("text=Save decisions")
    download.value.save_as(tmp_path / "marks.csv")

    scan(reports_until(LATER), folder, jobs=1)
    assert invoke("review", folder, "--import", tmp_path / "marks.csv").exit_code == 0
    (row,) = decisions(folder).to_dict("records")
    assert (row["event"], row["drug"], row["decision"], row["cases"]) == (*PAIR, "refuted", seen)
    assert (row["note"], row["decided_by"]) == ('=Other causes, "all" of them', "Zoë")
    assert "cases grew" in review_queue(folder, event=PAIR[0])["reason"][0]


def test_a_folder_of_format_1_opens_every_view(visit, tmp_path):
    write_report(VERSION_1, tmp_path / "page.html")
    page = visit(tmp_path / "page.html")
    assert "listed" not in page.inner_text("#changes")
    page.click("#queue .cases")
    page.wait_for_selector("text=kept no summaries")
    page.click("dialog h2 button")
    page.wait_for_selector("dialog .events")


def test_an_interaction_has_its_section_its_cases_and_a_place_on_its_drugs_pages(visit, tmp_path):
    (row,) = scan(SAMPLE, tmp_path / "results", events=["Myopathy"], interactions=True).interactions.itertuples()
    page = visit(report_of(tmp_path / "results"))
    assert f"{row.drug_only_cases} of {row.drug_only_reports}" in page.inner_text("#interactions tbody")
    page.click("#interactions button.cases")
    page.wait_for_selector(f"dialog >> text=Extra odds ratio {row.extra_odds_ratio:.1f}")
    page.keyboard.press("Escape")
    assert "interaction" not in page.inner_text("#products tbody")
    page.select_option("#queue [name=drug]", "Gemfibrozil")
    assert "Cerivastatin + Gemfibrozil" in page.inner_text("#queue tbody")
    page.click("#products button:text-is('Gemfibrozil')")
    assert "Cerivastatin + Gemfibrozil" in page.inner_text("dialog .interactions")
    assert "Cerivastatin + Gemfibrozil" in page.inner_text("dialog .queue")
    waiting = len(review_queue(tmp_path / "results", drug="Gemfibrozil"))
    assert page.locator("dialog .queue tbody tr").count() == waiting
    assert f"and {waiting} pair" in page.inner_text("dialog .lead")


def test_the_queue_narrows_by_doubt_and_q_as_review_does(visit, sample):
    page = visit(sample.page)
    page.select_option("#queue [name=chance]", "q at most 0.01")
    assert len(exported(page, "#queue")) == len(review_queue(sample.folder, max_q=0.01))
    page.select_option("#queue [name=chance]", "Any q")
    page.select_option("#queue [name=doubts]", "Doubt: duplicates")
    assert cells(page, "#queue", 1) == list(review_queue(sample.folder, doubts="duplicates")["event"]) == ["Cataract"]
    page.click("#queue tbody .cases")
    assert "They are probably 1 patient." in page.locator("dialog[open]").text_content()


def test_a_mark_does_not_overrule_a_decision_that_the_page_did_not_show_and_is_not_dropped(visit, tmp_path):
    folder, path = tmp_path / "scan", tmp_path / "page.html"
    write_report(scan(reports_until(FIRST), folder, jobs=1), path)
    page = visit(path)
    page.on("dialog", lambda question: question.accept())
    invoke("review", folder, "--event", PAIR[0], "--drug", PAIR[1], "--decision", "validated", "--by", "ann")
    page.fill("#queue input", " ".join(PAIR))
    page.select_option("#queue select.decision", "refuted")
    write_report(folder, path)
    page.reload()
    page.fill("#marks input", "bob")
    with page.expect_download() as download:
        page.click("text=Save decisions")
    download.value.save_as(tmp_path / "marks.csv")
    assert "ann decided validated" in invoke("review", folder, "--import", tmp_path / "marks.csv").stderr
    assert list(decisions(folder)["decision"]) == ["validated"]


def test_a_topic_is_decided_at_once_and_saved_and_printed(visit, sample):
    page = visit(sample.page)
    page.on("dialog", lambda question: question.accept())
    page.fill("#queue input", "sertraline")
    page.locator("#queue tr.topic:has-text('Serotonin syndrome') select").select_option("labelled")
    page.fill("#marks input", "ann")
    with page.expect_download() as download:
        page.keyboard.press("Control+s")
    terms = review_queue(sample.folder, drug="Sertraline", topic="Serotonin syndrome").event
    assert len(terms) > 1 and set(pd.read_csv(download.value.path()).event) == set(terms)
    page.emulate_media(media="print")
    assert page.locator("#queue select.decision:visible").count() == len(terms) + 1


def test_the_save_bar_never_covers_the_focus(visit, sample):
    page = visit(sample.page)
    page.set_viewport_size({"width": 420, "height": 800})
    page.locator("#queue select.decision").first.select_option("refuted")
    page.focus("#queue input")
    for _ in range(50):
        page.keyboard.press("Tab")
        bottom = page.evaluate("document.activeElement.getBoundingClientRect().bottom")
        assert bottom <= page.locator("#marks").bounding_box()["y"]


def test_clear_restores_the_queues_order_and_back_leaves_only_a_view(visit, sample):
    page = visit(sample.page)
    order = cells(page, "#queue", 1)
    page.click("#queue th >> text=Cases")
    assert cells(page, "#queue", 1) != order
    page.click("#queue .controls >> text=Clear")
    assert cells(page, "#queue", 1) == order
    page.click("#queue .cases")
    page.wait_for_selector("dialog[open]")
    page.go_back()
    page.wait_for_selector("dialog", state="hidden")
    assert page.locator("#queue").is_visible()
