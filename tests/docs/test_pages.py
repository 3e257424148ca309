import inspect
import re
import subprocess

import pandas as pd
import pytest

import pvsignal
from docs.make_commands import PAGE, reference
from pvsignal.cli.main import COMMANDS
from tests.cli.running import ROOT, invoke
from tests.docs import fda
from tests.docs.pages import blocks, follow

README, TUTORIAL = ROOT / "README.md", ROOT / "docs" / "tutorial.md"
PAGES = [README, *sorted(ROOT.glob("*/*.md"))]


def test_the_command_reference_is_current():
    assert PAGE.read_text(encoding="utf-8") == reference(), "run: python docs/make_commands.py"


def test_the_readme_runs(tmp_path):
    assert "Cerivastatin" in follow(README, tmp_path, fda.publish(tmp_path / "fda"))


@pytest.mark.parametrize("page", ["reading.md", "doubts.md", "paper.md", "interactions.md"])
def test_the_examples_run(page, tmp_path):
    assert "Cerivastatin" in follow(ROOT / "docs" / page, tmp_path)


def test_the_page_on_topics_runs(tmp_path):
    assert "pooled signal" in follow(ROOT / "docs" / "topics.md", tmp_path)


def download_vaers(folder, years):
    (folder / "vaers").mkdir()
    for year in years:
        (download,) = (ROOT.parent / "shared" / "data" / "native" / "vaers").glob(f"{year}*.zip")
        (folder / "vaers" / download.name).symlink_to(download)


@pytest.mark.real_data
def test_the_readme_shows_what_vaers_gives(tmp_path):
    download_vaers(tmp_path, range(1990, 2007))
    assert "Intussusception" in follow(README, tmp_path, commands="sh vaers", output="text vaers")


@pytest.mark.real_data
def test_a_signal_is_followed_from_its_first_week_to_its_closing(tmp_path):
    download_vaers(tmp_path, range(1990, 2000))
    follow(ROOT / "docs" / "week.md", tmp_path)
    assert pvsignal.review_queue(tmp_path / "results", drug="RV", event="Intussusception").empty
    assert "3 serious cases in infants" in (tmp_path / "report.html").read_text(encoding="utf-8")

    follow(ROOT / "docs" / "signal.md", tmp_path)
    signals = pd.read_excel(tmp_path / "periodic.xlsx", engine="calamine").set_index("Signal term")
    assert signals.loc["Intussusception", "Status"] == "closed"
    assert signals.loc["Intussusception", "Actions taken or planned"] == "Vaccine withdrawn"


def test_the_python_page_runs_and_gives_every_public_name_with_its_arguments(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    page = ROOT / "docs" / "python.md"
    exec("\n".join(blocks(page, "python")), {})
    assert "explained" in capsys.readouterr().out
    listed = dict(re.findall(r"^\| `(\w+)(?:\((.*?)\))?` \|", page.read_text(encoding="utf-8"), re.M))
    assert sorted(listed) == pvsignal.__all__
    for name, arguments in listed.items():
        if arguments and "**" not in arguments:
            assert re.findall(r"\w+", arguments) == list(inspect.signature(getattr(pvsignal, name)).parameters)


def test_the_tutorial_leads_from_a_download_to_a_weekly_report(tmp_path):
    site = fda.publish(tmp_path / "fda")
    follow(TUTORIAL, tmp_path, site)
    work = tmp_path / "safety"
    assert len(list(work.glob("downloads/*.zip"))) == 4
    changes = pd.read_csv(work / "results" / "changes.csv").query("change == 'new' and event == 'Rhabdomyolysis'")
    assert "CERIVASTATIN" in set(changes["drug"])
    page = (work / "report.html").read_text(encoding="utf-8")
    merged = pvsignal.duplicates(work / "downloads")["group"].duplicated().sum()
    assert f"from {16_000 - fda.DELETED - merged:,} reports" in page and "Signals since the scan of 20" in page

    # The week after, FDA has nothing new, and cron has nothing to mail.
    path = f"{site}:{tmp_path / '.venv' / 'bin'}:/usr/bin:/bin"
    again = subprocess.run(["sh", work / "weekly.sh"], env={"PATH": path}, capture_output=True, text=True)
    assert (again.returncode, again.stdout, again.stderr) == (0, "", "")


@pytest.mark.parametrize(
    ("text", "fault"),
    [("```sh\nfalse\ntrue\n```\n", None), ("```sh\nmake\necho 1\n```\n```text output\n2\n```\n", "shows\n *2")],
)
def test_a_page_fails_if_a_command_does_or_the_output_differs(tmp_path, text, fault):
    (tmp_path / "page.md").write_text(text)
    with pytest.raises(AssertionError, match=fault):
        follow(tmp_path / "page.md", tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", _prose(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall("^#+ (.*)", _prose(target), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles], file


def _prose(page):
    return re.sub(r"^```.*?^```$", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)


def test_every_page_shows_only_options_that_exist():
    offered = {name: set(re.findall(r"--[\w-]+", invoke(name, "--help").stdout)) for name in COMMANDS}
    for page in PAGES:
        for block in blocks(page, "sh"):
            for name, rest in re.findall(r"pvsignal +([a-z]+) ([^\n|;#]*)", block.replace("\\\n", " ")):
                assert set(re.findall(r"--[\w-]+", rest)) <= offered[name], (page.name, name, rest)
