"""Each doubt, on simulated reports that hold one hollow signal of its kind and one that is sound."""

import itertools
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pvsignal
from benchmarks.doubts import one_drug_a_report
from pvsignal import Settings
from pvsignal.detection.detector import Detector
from tests.cli.running import invoke
from tests.designs import UNADJUSTED
from tests.reports.duplicates.test_search import DRUGS, background
from tests.test_real_data import SHARED, TABLES

COLUMNS = ["doubts", "distinct_cases", "serious_cases", "fatal_cases", "case_reports"]
KEEP = Settings(duplicates="keep")
HOLLOW = {
    "duplicates": ("Cataract", "Copied"),
    "indication": ("Gout", "Treating"),
    "burst": ("Cancer", "Sued"),
    "stand-in": ("Rash", "Left"),
}
EVENTS = ["Bleeding", *(event for event, _ in HOLLOW.values())]


def simulated(size=4000):
    table, rng = background(size), np.random.default_rng(1)

    def some(chance):
        return rng.random(size) < chance

    old, late = table.age.to_numpy() >= 75, table.received.to_numpy() >= np.datetime64("2022-06-01")
    drugs = {name: some(0.06) for name in ("Sound", "Treating", "Sued", "Left")} | {"Elderly": some(0.01 + 0.4 * old)}
    drugs["Right"] = drugs["Left"] | some(0.0005)
    events = {
        "Bleeding": some(0.02 + 0.2 * drugs["Sound"]),
        "Fall": some(0.005 + 0.2 * old),
        "Gout": some(0.01 + 0.15 * drugs["Treating"]),
        "Cancer": some(0.01 + 0.8 * (drugs["Sued"] & late)),
        "Rash": some(0.01 + 0.2 * drugs["Left"]),
        "Cataract": some(0.005),
    }
    for column, added in (("drugs", drugs), ("events", events)):
        table[column] = [own + [name for name in added if added[name][k]] for k, own in enumerate(table[column])]
    table["indications"] = [["Gout" if gout else "Pain"] for gout in some(0.002 + 0.7 * drugs["Treating"])]
    table["serious"] = rng.choice(["yes", "no", None], size)
    table["fatal"] = np.where(events["Rash"], None, np.where((table.serious == "yes") & some(0.2), "yes", "no"))
    patient = {"drugs": ["Copied", *DRUGS[200:208]], "events": ["Cataract"], "age": 61.0, "sex": "F", "indications": []}
    copies = pd.DataFrame([patient | {"report_id": f"x{k}", "received": table.received[k]} for k in range(4)])
    return pd.concat([table, copies], ignore_index=True).assign(n=lambda t: rng.integers(0, 4, len(t)) / 2)


TABLE = simulated()


@pytest.fixture(scope="module")
def reports():
    return pvsignal.read_reports(TABLE)


@pytest.fixture(scope="module")
def fitted(reports):
    return pvsignal.fit(reports, EVENTS, KEEP, all_drugs=True).set_index(["event", "drug"])


def test_each_hollow_signal_has_its_doubt_and_the_sound_one_has_none(fitted):
    assert list(fitted.columns[-len(COLUMNS) :]) == COLUMNS
    for doubt, pair in HOLLOW.items():
        assert doubt in fitted.doubts[pair].split("; ")
    assert fitted.status["Bleeding", "Sound"] == "signal" and pd.isna(fitted.doubts["Bleeding", "Sound"])
    assert fitted.doubts[fitted.status != "signal"].isna().all()


@pytest.mark.parametrize(("doubt", "option"), [("duplicates", {"duplicates": "merge"})])
def test_the_remedy_takes_away_the_signal_and_the_doubt(reports, doubt, option):
    signals = pvsignal.fit(reports, EVENTS, Settings(**option))
    assert HOLLOW[doubt][1] not in set(signals.drug) and "Sound" in set(signals.drug)
    assert not signals.doubts.str.contains(doubt).any()


@pytest.mark.parametrize(
    "options", [{}, {"where": {"sex": "F"}}, {"weight_col": "n"}, {"as_of": "2021-12-31"}], ids=str
)
def test_the_counts_are_those_of_the_reports_and_a_scan_agrees(reports, options):
    settings = Settings(duplicates="keep", **options)
    rows = pd.concat([pvsignal.fit(reports, event, settings, all_drugs=True) for event in sorted(EVENTS)])
    groups = pvsignal.duplicates(reports, as_of=settings.as_of).set_index("report_id").group
    table = TABLE.assign(
        patient=TABLE.report_id.map(groups).fillna(TABLE.report_id), n=TABLE.n if settings.weight_col else 1
    )
    table = table[
        (table.n > 0) & (table.received <= options.get("as_of", "2100")) & ((table.sex == "F") | (not settings.where))
    ]
    cases = table.explode("events").query("events in @EVENTS").explode("drugs").groupby(["events", "drugs"])
    for row in rows[rows.cases > 0].itertuples():
        own = cases.get_group((row.event, row.drug))
        assert row.distinct_cases == own.groupby("patient").n.max().sum()
        for name, counted in (("serious", row.serious_cases), ("fatal", row.fatal_cases)):
            assert pd.isna(counted) if own[name].isna().all() else counted == own.n[own[name] == "yes"].sum()
    scanned = pvsignal.scan(reports, None, settings, events=EVENTS, jobs=1).pairs
    one, other = (each.set_index(["event", "drug"])[COLUMNS].sort_index() for each in (rows, scanned))
    pd.testing.assert_frame_equal(one, other)


def test_without_outcomes_the_counts_are_empty():
    signals = pvsignal.fit(TABLE[["report_id", "drugs", "events"]], "Bleeding")
    assert len(signals) and signals[["serious_cases", "fatal_cases"]].isna().all(axis=None)


def test_another_process_finds_the_same(reports):
    detector, events = Detector(reports, Settings()), [reports.events.find(name, "event") for name in EVENTS]
    assert pickle.loads(pickle.dumps(detector)).fit(events).pairs.equals(detector.fit(events).pairs)


def test_a_burst_is_the_best_window_of_them_all(reports):
    own = TABLE[["Sued" in drugs for drugs in TABLE.drugs]]
    month, case = own.received.dt.strftime("%Y-%m"), np.array(["Cancer" in events for events in own.events])
    windows = []
    for first, last in itertools.combinations_with_replacement(sorted(set(month))[-12:], 2):
        inside = month.between(first, last).to_numpy()
        cells = [[np.sum(inside & kind), np.sum(~inside & kind)] for kind in (case, ~case)]
        windows.append(
            (stats.chi2_contingency(cells, False, "log-likelihood")[0], first, last, cells[0][0], cells[1][0])
        )
    found = pvsignal.explain(reports, "Cancer", "Sued")["doubt_figures"]["burst"]
    assert (found["first"], found["last"], found["cases"], found["others"]) == max(windows)[1:]


def test_cases_of_one_country_are_a_burst():
    bleeds = np.array([{"Sound", "Bleeding"} <= {*row.drugs, *row.events} for row in TABLE.itertuples()])
    country = np.where(bleeds, "DK", np.random.default_rng(0).choice(["DK", "US", "US", "FR", "JP"], len(TABLE)))
    found = pvsignal.explain(TABLE.assign(country=country), "Bleeding", "Sound")["doubt_figures"]
    assert list(found) == ["burst"] and (found["burst"]["first"], found["burst"]["cases"]) == ("DK", bleeds.sum())


def test_with_one_drug_a_report_only_the_papers_method_gives_signals_that_are_below_average():
    table = one_drug_a_report(1, 120)
    assert (pvsignal.fit(table, "Event", Settings(weight_col="n")).ror > 1).all()
    signals = pvsignal.fit(table, "Event", Settings(weight_col="n", method="plain", positive_only=True))
    below = signals.doubts.fillna("").str.contains("below average")
    assert below.any() and below.equals(signals.ror < 1)


def test_the_terminal_and_explain_say_them(reports, tmp_path):
    reports.to_parquet(path := tmp_path / "reports.parquet")

    def said(*words):
        return " ".join(invoke(*words, "--duplicates", "keep", "--format", "table").stdout.split())

    shown = said("fit", path, "--event", "Cataract", "--event", "Bleeding")
    signals = sum(map(int, re.findall(r"(\d+) signals?\. The crude", shown)))
    assert shown.count("doubt: ") == 1 and "doubt: duplicates" in shown
    assert f"Signals without doubts: {signals - 1} of {signals}." in shown
    sentences = {
        "duplicates": "Its 4 cases are probably 1 patient, and a signal needs 3.",
        "indication": "Gout is given as a reason for treatment on",
        "burst": "publicity follows true signals too",
        "stand-in": "and fits about as well in its place",
    }
    for doubt, (event, drug) in HOLLOW.items():
        assert sentences[doubt] in said("explain", path, "--event", event, "--drug", drug)


@pytest.mark.real_data
def test_known_doubts_on_public_reports():
    def doubts(source, event, drug, settings=None):
        return pvsignal.fit(source, event, settings, drug=drug).doubts.fillna("")[0].split("; ")

    assert "duplicates" in doubts(TABLES / "faers-multidrug.parquet", "Cataract", "Ibudilast", UNADJUSTED)
    vaers = pvsignal.read_reports(SHARED / "data" / "native" / "vaers")
    assert doubts(vaers, "Intussusception", "RV") == ["burst"]
    row = pvsignal.fit(vaers, "Intussusception", drug="RV").iloc[0]
    assert (row.serious_cases, row.fatal_cases) == (117, 1)


@pytest.mark.parametrize(
    "columns",
    [
        {"received": pd.NaT, "country": None, "age": None, "serious": None, "indications": None},
        {"received": TABLE.received.where(TABLE.index % 2 == 0), "country": "US", "state": 7, "source": 0.5},
        {"age": "adult", "year": "unknown", "serious": "perhaps", "country": TABLE.report_id},
    ],
    ids=["empty", "partial", "unreadable"],
)
@pytest.mark.parametrize("options", [{}, {"method": "plain", "adjust": "sex"}], ids=str)
def test_columns_that_say_little_raise_no_error_and_no_false_doubt(columns, options):
    signals = pvsignal.fit(
        TABLE.assign(**columns), ["Bleeding", "Cataract"], Settings(duplicates="keep", **options)
    ).set_index("drug")
    assert pd.isna(signals.doubts["Sound"]) and "duplicates" in signals.doubts["Copied"]


def test_a_scan_is_redone_when_only_a_field_of_the_duplicate_search_changes(tmp_path):
    for apart, patients in ((0, 1), (100, 4)):
        dates = pd.Timestamp("2019-01-01") + pd.to_timedelta(TABLE.index % 4 * apart, "D")
        signals = pvsignal.scan(TABLE.assign(event_date=dates), tmp_path, KEEP, events=["Cataract"], jobs=1).signals
        assert signals.set_index("drug").distinct_cases["Copied"] == patients
