"""Decisions that are marked in the report, in Chromium, are never lost and never credited to the wrong person."""

import pandas as pd
import pytest

from pvsignal import decisions, scan, write_report
from tests.cli.running import invoke
from tests.review.support import FIRST, LATER, OTHER, PAIR, batch, reports_until

pytestmark = pytest.mark.browser

THIRD = ("Itch", "Drug E")
MORE = batch(FIRST, {THIRD: 30})


@pytest.fixture
def folder(tmp_path):
    scan(reports_until(FIRST, MORE), tmp_path / "scan", jobs=1)
    return tmp_path / "scan"


@pytest.fixture
def tab(browser, folder):
    """Opens a report of the folder in a further tab of one browser."""
    context, faults = browser.new_context(offline=True), []
    context.on("weberror", lambda error: faults.append(error.error))
    context.on("dialog", lambda question: question.accept())

    def opened(drug=None):
        write_report(folder, path := folder.with_name(f"{drug}.html"), drug=drug)
        page = context.new_page()
        page.goto(path.as_uri())
        return page

    yield opened
    context.close()
    assert not faults


def menu(page, pair):
    return page.locator("#queue").get_by_label(f"Decision on {pair[1]} with {pair[0]}")


def open_pair(page, pair):
    page.locator("#queue tr", has=page.get_by_label(f"Decision on {pair[1]} with {pair[0]}")).locator(".cases").click()
    page.wait_for_selector("dialog [name=note]")


def save(page, name=None, button="text=Save decisions"):
    if name is not None:
        page.fill("#marks input", name)
    with page.expect_download() as download:
        page.click(button)
    return download.value.path()


def recorded(folder, *files):
    for file in files:
        done = invoke("review", folder, "--import", file)
        assert done.exit_code == 0, done.stderr
    return decisions(folder)[["drug", "decision", "decided_by"]].to_numpy().tolist()


def test_two_tabs_keep_each_others_marks(tab):
    first, second = tab(), tab()
    for page, pair in ((first, PAIR), (first, OTHER), (second, THIRD)):
        menu(page, pair).select_option("refuted")
    first.wait_for_selector("text=3 decisions marked")
    first.reload()
    assert first.locator("#queue select.marked").count() == 3


def test_each_products_report_saves_its_own_marks_under_its_own_name(tab, folder):
    pages = {pair: tab(pair[1]) for pair in (PAIR, OTHER)}
    for pair, page in pages.items():
        menu(page, pair).select_option("refuted")
    pages[PAIR].reload()
    files = [save(pages[OTHER], "bob"), save(pages[PAIR], "ann")]
    assert [len(pd.read_csv(file)) for file in files] == [1, 1]
    assert sorted(recorded(folder, *files)) == [["Drug A", "refuted", "ann"], ["Drug B", "refuted", "bob"]]


def test_a_saved_mark_keeps_its_name_when_someone_else_saves(tab, folder):
    page = tab()
    for pair, name in ((PAIR, "ann"), (OTHER, "bob")):
        menu(page, pair).select_option("refuted")
        file = save(page, name)
    assert sorted(recorded(folder, file)) == [["Drug A", "refuted", "ann"], ["Drug B", "refuted", "bob"]]


@pytest.mark.parametrize("second", ["ann", "bob"])
def test_a_mark_that_is_changed_after_its_import_counts(tab, folder, second):
    page = tab()
    for word, name in (("watching", "ann"), ("validated", second)):
        menu(page, PAIR).select_option(word)
        made = recorded(folder, save(page, name))
    assert made == [["Drug A", "watching", "ann"], ["Drug A", "validated", second]]
    assert tab().locator("#marks").is_hidden()


def test_the_arrow_keys_move_between_menus_and_decide_nothing(tab):
    page = tab()
    menus = page.locator("#queue select.decision")
    menus.first.focus()
    for key in ("ArrowDown", "ArrowDown", "ArrowRight", "End", "ArrowUp"):
        page.keyboard.press(key)
    assert page.locator("#marks").is_hidden()
    page.keyboard.press("r")
    assert [one.input_value() for one in menus.all()] == ["", "refuted", *[""] * (menus.count() - 2)]


def test_a_note_without_a_decision_is_not_dropped_in_silence(tab, folder):
    page = tab()
    open_pair(page, PAIR)
    page.fill("dialog [name=note]", "ask the sender")
    page.reload()
    assert "Choose one for Drug A with Rash" in page.inner_text("#marks")
    assert "has a note but no decision" in invoke("review", folder, "--import", save(page), "--quiet").stderr


def test_back_shows_the_newest_note(tab):
    page = tab()
    open_pair(page, PAIR)
    page.fill("dialog [name=note]", "old")
    page.click("dialog h2 button")
    page.click("dialog .queue .cases")
    page.fill("dialog [name=note]", "new")
    for _ in range(2):
        page.click("dialog >> text=Back")
    assert page.input_value("dialog [name=note]") == "new"


def test_the_name_is_asked_for_and_remembered(tab):
    page, downloads = tab(), []
    page.on("download", lambda download: downloads.append(download))
    menu(page, PAIR).select_option("refuted")
    page.click("text=Save decisions")
    assert "Give your name" in page.eval_on_selector("#marks input", "input => input.validationMessage")
    page.fill("#marks input", "Zoë")
    page.reload()
    assert not downloads and page.input_value("#marks input") == "Zoë" and "not yet saved" in page.inner_text("#marks")


def test_the_queues_export_can_be_imported_with_its_marks_or_filled_in(tab, folder, tmp_path):
    page = tab()
    sheet = pd.read_csv(save(page, button="#queue .export"))
    sheet.assign(decision="labelled").query("drug == 'Drug B'").to_csv(tmp_path / "filled.csv", index=False)
    menu(page, PAIR).select_option("refuted")
    made = recorded(folder, save(page, "ann", "#queue .export"), tmp_path / "filled.csv")
    assert [row[:2] for row in made] == [["Drug A", "refuted"], ["Drug B", "labelled"]] and made[0][2] == "ann"


def test_next_weeks_page_still_has_the_marks_that_were_not_imported(tab, folder):
    menu(tab(), PAIR).select_option("refuted")
    scan(reports_until(LATER, MORE), folder, jobs=1)
    recorded(folder, save(tab(), "ann"))
    assert decisions(folder)[["cases", "scan_date"]].to_numpy().tolist() == [[40, FIRST]]
