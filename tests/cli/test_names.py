"""Names stay text in every command's view, and in every file of a scan."""

from datetime import date

import pandas as pd
import pytest

from tests.cli.running import invoke
from tests.render.support import ODD_EVENT, ODD_EVENT_SHOWN, ODD_NAMES, odd_reports, texts_in

SHOWN = set(ODD_NAMES.values())


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    odd_reports().assign(received=date(2020, 5, 1)).to_parquet("odd.parquet")
    return tmp_path


def screen(*arguments):
    result = invoke(
        *arguments,
        "--no-ingredients",
        "--adjust=none" if arguments[0] != "events" else "-q",
        "--format",
        "table",
        COLUMNS="200",
    )
    assert result.exit_code == 0, result.stderr
    assert result.output.replace("\n", "").isprintable()
    return result.stdout


@pytest.mark.parametrize("command", ["path", "timeline"])
def test_in_a_table_and_its_plot(folder, command):
    text = screen(command, "odd.parquet", "--event", ODD_EVENT, "--plot", "plot.svg")
    assert text.startswith(ODD_EVENT_SHOWN) and all(name in text for name in SHOWN)
    assert SHOWN.issubset(texts_in("plot.svg"))


def test_in_an_explanation_and_the_list_of_events(folder):
    assert ODD_EVENT_SHOWN in screen("events", "odd.parquet")
    assert ODD_EVENT_SHOWN in invoke("events", "odd.parquet").stdout.splitlines()
    for drug, shown in [("Bystander", "[bold]"), *((name, ODD_NAMES[name]) for name in ("[/]", "\x1b[31mred\x07"))]:
        text = screen("explain", "odd.parquet", "--event", ODD_EVENT, "--drug", drug)
        assert shown in text and ODD_EVENT_SHOWN in text


def test_in_a_scan_its_changes_and_its_files(folder):
    odd_reports().assign(drugs="Plain").to_parquet("plain.parquet")
    screen("scan", "plain.parquet", "-o", "scan")
    text = screen("scan", "odd.parquet", "-o", "scan")
    assert ODD_EVENT_SHOWN in text and all(name in text for name in SHOWN)
    for table in ("signals", "changes"):
        assert set(ODD_NAMES) <= set(pd.read_parquet(f"scan/{table}.parquet")["drug"])
        assert SHOWN - {"=1+1"} | {"'=1+1"} <= set(pd.read_csv(f"scan/{table}.csv")["drug"])
    assert {path.name for path in folder.iterdir()} == {"here"}  # the odd event's name begins with ../
    assert {path.stem for path in (folder / "here").iterdir()} == {"odd", "plain", "scan"}
