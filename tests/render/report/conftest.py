import shutil
from types import SimpleNamespace

import pytest

from pvsignal import Settings, read_reports, scan
from tests.cli.running import SAMPLE, invoke
from tests.designs import UNADJUSTED
from tests.render.support import odd_reports

QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"


def report_of(folder):
    result = invoke("report", folder, "-o", folder.with_suffix(".html"))
    assert result.exit_code == 0, result.stderr
    return folder.with_suffix(".html")


@pytest.fixture(scope="session")
def sample(tmp_path_factory):
    """The simulated sample, scanned after a scan of its reports up to 1997, before cerivastatin came.

    Its duplicates are kept, so that a signal has that doubt.
    """
    folder = tmp_path_factory.mktemp("report") / "sample"
    scan(SAMPLE, folder, Settings(as_of="1997-12-31", duplicates="keep"), jobs=1)
    latest = scan(SAMPLE, folder, Settings(duplicates="keep"), jobs=1)
    return SimpleNamespace(scan=latest, folder=folder, page=report_of(folder))


@pytest.fixture(scope="session")
def odd(tmp_path_factory):
    home = tmp_path_factory.mktemp("report")
    odd_reports().to_parquet(home / "<i>odd.parquet")
    scan(read_reports(home / "<i>odd.parquet", ingredients=False), home / "odd", UNADJUSTED, jobs=1)
    return report_of(home / "odd")


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium")
    assert chromium, "chromium is not on PATH"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=[*QUIET.split(), "--disable-sync"])
