import shutil

import numpy as np
import pandas as pd
import pytest

import pvsignal
from pvsignal import InputError, Settings, decide, periodic_report
from tests.assessment.drawn import as_reported, patients
from tests.cli.running import invoke


@pytest.fixture(scope="module")
def frame():
    drawn = patients(size=3000)
    number = np.arange(len(drawn))
    return drawn.assign(
        report_type=np.where(number % 7, "spontaneous", "study"), serious=drawn.serious.where(number % 11 > 0)
    )


@pytest.fixture(scope="module")
def history(frame, tmp_path_factory):
    """E is validated in 2019 and closed in 2021. E2 is validated in 2020, and X is refuted without being validated."""
    home = tmp_path_factory.mktemp("periodic")
    reported = as_reported(frame)
    pd.concat([reported, reported[reported.event == "E2"].assign(event="X")]).to_csv(home / "reports.csv", index=False)
    for day, event, word, more in (
        ("2019-12-31", "E", "validated", {"note": "=Mostly serious"}),
        ("2020-06-30", "E2", "validated", {"source": "A regulator"}),
        ("2020-06-30", "X", "refuted", {}),
        ("2021-12-31", "E", "closed", {"action": "Label changed"}),
    ):
        pvsignal.scan(home / "reports.csv", home / "results", Settings(as_of=day, duplicates="keep"), jobs=1)
        decide(home / "results", event, "A", word, by="team", **more)
    return home / "results"


@pytest.mark.parametrize(
    ("period", "expected"),
    [
        ("2019Q1..2019Q3", {}),
        ("2019", {"E": "new"}),
        ("2020-01-01..2020-12-31", {"E": "ongoing", "E2": "new"}),
        ("2021", {"E2": "ongoing", "E": "closed"}),
        ("2022", {"E2": "ongoing"}),
    ],
)
def test_a_signal_is_new_then_ongoing_then_closed_and_then_gone(history, period, expected):
    signals = periodic_report(history, "A", period)["Signals"]
    assert dict(zip(signals["Signal term"], signals["Status"], strict=True)) == expected


def test_a_period_before_the_first_scan_says_that_its_signals_are_unknown(history, caplog):
    caplog.set_level("INFO", "pvsignal")
    notes = periodic_report(history, "A", "2019Q1")["Notes"].set_index("Item")["Note"]
    assert "its signals are unknown" in notes["Scan"] and "knows no signal" in caplog.text
    assert f"has {notes['Cases'].split()[0]} case" in caplog.text and "Signals: 0 in the table" in caplog.text


def test_a_closing_after_the_data_lock_is_in_the_report_of_its_own_day_too(history):
    today = pvsignal.decisions(history).decided_at.iloc[-1][:10]
    signals = periodic_report(history, "A", today)["Signals"].set_index("Signal term")
    assert (signals.loc["E", "Status"], str(signals.loc["E", "Date closed"])) == ("closed", today)


def test_a_closed_signal_that_is_validated_again_has_a_second_row(history, tmp_path):
    folder = shutil.copytree(history, tmp_path / "results")
    decide(folder, "E", "A", "validated", by="team")
    signals = periodic_report(folder, "A", "2021")["Signals"]
    assert list(signals.loc[signals["Signal term"] == "E", "Status"]) == ["new", "closed"]


def test_the_totals_are_those_of_the_reports(history, frame):
    table = periodic_report(history, "A", "2020-03-15..2020-09-30")["Summary tabulation"].set_index("Term")
    own = frame[(frame.drug == "A") & (frame.received <= "2020-09-30")]
    kinds = {"serious": own.serious == "yes", "non-serious": own.serious == "no", "all": True}
    kinds["seriousness unknown"] = own.serious.isna()
    spans = {"interval": own.received >= "2020-03-15", "cumulative": True}
    assert len(table.columns) == 16
    for source, kind in ((source, kind) for source in ("Spontaneous", "Studies") for kind in kinds):
        for span, within in spans.items():
            cases = own[((own.report_type == "study") == (source == "Studies")) & kinds[kind] & within]
            terms = pd.concat([cases.event, cases.event[cases.event == "E2"].replace("E2", "X")])
            expected = {**terms.value_counts(), "Total of terms": len(terms), "Total of cases": len(cases)}
            assert dict(table[f"{source}, {kind}: {span}"]) == dict.fromkeys(table.index, 0) | expected


def test_the_workbook_has_organ_classes_and_says_what_it_left_out(history, frame, tmp_path):
    lines = [("1", "E", "Heart", "Y"), ("1", "E", "Lung", "N"), ("2", "E2", "Heart", "Y"), ("3", "X", "Skin", "Y")]
    (tmp_path / "meddra").mkdir()
    text = "".join(f"{code}$7$8$9${term}$h$g${organ}$o$$9${primary}$\n" for code, term, organ, primary in lines)
    (tmp_path / "meddra" / "mdhier.asc").write_text(text)
    options = "--drug", "A", "--period", "2021..2021", "--meddra", tmp_path / "meddra"
    done = invoke("report", history, *options, "-o", tmp_path / "tables.xlsx")
    assert done.exit_code == 0 and "Your MedDRA lacks 'Y'" in done.stderr
    sheets = pd.read_excel(tmp_path / "tables.xlsx", None, engine="calamine")
    totals = sheets["Summary tabulation"].set_index(["Organ class", "Term"])["Spontaneous, all: cumulative"]
    assert totals["Heart", "Subtotal"] == totals["Heart", "E"] + totals["Heart", "E2"] and "Lung" not in totals
    closed = sheets["Signals"].set_index("Signal term").loc["E"]
    cases = ((frame.drug == "A") & (frame.event == "E")).sum()
    assert closed["Actions taken or planned"] == "Label changed"
    assert closed.iloc[4].startswith(f"{cases} cases in all") and closed.iloc[4].endswith("=Mostly serious.")
    ours = frame[(frame.drug == "A") & (frame.event == "E")]
    serious = (ours.serious == "yes").sum()
    recent = (ours.received.dt.year == 2021).sum()
    assert f"({serious} serious). The interval brought {recent} of the {cases}." in closed.iloc[4]
    notes = sheets["Notes"].set_index("Item")["Note"]
    assert notes["Left out"].startswith(f"{(frame.companion == 'A').sum()} cases in which only other drugs")


def test_a_statistical_signal_that_nobody_validated_is_listed_apart(frame):
    reports = pvsignal.read_reports(as_reported(frame))
    sheets = periodic_report(pvsignal.scan(reports), "A", "2021", cases=reports)
    assert sheets["Signals"].empty and sheets["Other signals"].set_index("Term").Decision["E"] == "undecided"


@pytest.mark.parametrize("period", ["2021..2020", "2021..", "last year", "2019..2020..2021"])
def test_a_period_that_cannot_be_read_is_refused(history, period):
    with pytest.raises(InputError, match="`period"):
        periodic_report(history, "A", period)
