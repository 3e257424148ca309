import csv
import io
import json
from dataclasses import replace

import pandas as pd
import pyarrow as pa
import pytest

from pvsignal.detection.detector import Detector
from tests.cli.running import FIT, SAMPLE, VAERS, imported_by, invoke, process
from tests.render.support import ODD_EVENT, ODD_EVENT_SHOWN, ODD_NAMES, odd_reports, texts_in

BYSTANDERS = {"Aspirin", "Atenolol", "Ramipril", "Glyceryl trinitrate"}


def frame_of(*arguments):
    result = invoke(*arguments)
    assert result.exit_code == 0, result.stderr
    return pd.read_csv(io.StringIO(result.stdout))


def test_the_signals_are_the_planted_drugs_and_all_adds_the_bystanders():
    truth = pd.read_csv(SAMPLE.with_name("truth.csv")).query("event == 'Rhabdomyolysis'")
    assert set(frame_of(*FIT)["drug"]) == set(truth["drug"])
    assert set(frame_of(*FIT, "--all").query("status != 'signal'")["drug"]) == BYSTANDERS


def test_the_demonstration_fits_one_screen_and_shows_the_bystanders():
    lines = invoke(*FIT, "--format", "table").stdout.splitlines()
    assert len(lines) <= 36 and max(map(len, lines)) <= 80
    assert sum(line.startswith(tuple(BYSTANDERS)) and "statin" in line for line in lines) >= 3


def test_events_come_in_the_order_given_and_once():
    events = frame_of("fit", SAMPLE, *("--event=rhabdomyolysis", "--event=Hip fracture", "--event=RHABDOMYOLYSIS"))
    assert list(events["event"].unique()) == ["Rhabdomyolysis", "Hip fracture"]
    assert not events.duplicated(["event", "drug"]).any()


def test_where_equals_fitting_the_subgroup(tmp_path):
    pd.read_parquet(SAMPLE).query("sex == 'F'").to_parquet(tmp_path / "women.parquet")
    expected = frame_of("fit", tmp_path / "women.parquet", *FIT[2:])
    pd.testing.assert_frame_equal(frame_of(*FIT, "--where", "sex=F"), expected, rtol=1e-6)


def test_the_seed_settles_the_bootstrap():
    first, again, other = (
        frame_of(*FIT, "--all", "--bootstrap", 20, "--seed", seed)["stability"] for seed in (1, 1, 2)
    )
    assert first.equals(again) and not first.equals(other) and first[0] == 1


def test_a_misspelt_event_suggests_the_name():
    result = invoke("fit", SAMPLE, "--event", "Rabdomyolisis")
    assert (result.exit_code, result.stdout) == (1, "") and "Rhabdomyolysis" in result.stderr


def test_a_skipped_event_is_a_header_and_a_warning(tmp_path):
    result = invoke(*FIT, "--min-cases", 1000, "-q", "--plot", tmp_path / "plot.svg")
    assert (result.exit_code, len(result.stdout.splitlines())) == (0, 1)
    assert "Rhabdomyolysis was skipped" in result.stderr and texts_in(tmp_path / "plot.svg") == ["No event was fitted."]


def test_a_failed_event_gives_status_1_after_the_others_are_written(monkeypatch):
    fit = Detector.fit

    def last_fails(detector, events, *more, **options):
        fitted = fit(detector, events[:-1], *more, **options)
        failed = {"event": detector.event_names[events[-1]], "cases": 9, "status": "failed", "note": "no luck"}
        return replace(fitted, events=pa.Table.from_pylist([*fitted.events.to_pylist(), failed]))

    monkeypatch.setattr(Detector, "fit", last_fails)
    result = invoke(*FIT, "--event", "Hip fracture")
    assert result.exit_code == 1 and "Cerivastatin" in result.stdout
    assert result.stderr.endswith("\nError: Hip fracture could not be fitted: no luck\n")


def test_a_piped_fit_imports_only_what_it_needs():
    unwanted = {"rich", "matplotlib", "jinja2", "xlsxwriter", "scipy.sparse", "scipy.stats", "scipy.optimize"}
    forced = process(python=("-c", "import sys, scipy.special; print(*sys.modules)")).stdout.split()  # by an old SciPy
    assert imported_by(*FIT) & unwanted <= set(forced)


def test_names_stay_text_from_input_to_every_output(tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    odd_reports().to_parquet("odd.parquet")
    fit = ("fit", "odd.parquet", "--no-ingredients", "--event", ODD_EVENT)
    shown = set(ODD_NAMES.values())

    screen = invoke(*fit, "--format", "table", "--plot", "plot.svg").stdout
    assert screen.startswith(ODD_EVENT_SHOWN) and all(f"\n{name} " in screen for name in shown)
    assert shown | {ODD_EVENT_SHOWN} <= set(texts_in("plot.svg"))
    cells = {row["drug"] for row in csv.DictReader(io.StringIO(invoke(*fit).stdout))}
    assert cells == shown - {"=1+1"} | {"'=1+1"}
    assert {row["drug"] for row in json.loads(invoke(*fit, "--format", "json").stdout)} == set(ODD_NAMES)
    invoke(*fit, "-o", "table.parquet")
    assert set(pd.read_parquet("table.parquet")["drug"]) == set(ODD_NAMES)
    invoke(*fit, "-o", "table.xlsx")
    assert set(pd.read_excel("table.xlsx", engine="calamine")["drug"]) == shown
    assert {path.stem for path in tmp_path.rglob("*")} == {"here", "odd", "plot", "table"}


@pytest.mark.real_data
def test_the_terminal_shows_that_smallpox_vaccine_explains_anthrax_vaccine():
    fit = ("fit", VAERS, "--event", "myocarditis", "--duplicates", "keep", "--no-index")
    lines = invoke(*fit, "--format", "table").stdout.splitlines()
    assert lines[0] == "Myocarditis: 344 cases in 574,543 reports (duplicates kept)"
    assert [line.split()[-1] for line in lines if line.startswith(("ANTH", "TYP"))] == ["SMALL", "SMALL"]


@pytest.mark.parametrize("events", [[], ["--event", "Rhabdomyolysis", "--event", "Cough"]])
def test_a_drugs_plot_has_a_line_for_each_event(events, tmp_path):
    result = invoke("fit", SAMPLE, "--drug", "Cerivastatin", *events, "--plot", tmp_path / "plot.svg")
    assert result.exit_code == 0, result.stderr
    assert {"Cerivastatin", "Signals", "Rhabdomyolysis"} <= set(texts_in(tmp_path / "plot.svg"))
    assert not events or "Cough" in texts_in(tmp_path / "plot.svg")
