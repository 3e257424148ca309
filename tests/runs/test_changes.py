import io
import shutil
from collections import Counter
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pytest

from pvsignal import InputError, Settings, diff, fit, read_reports, scan
from pvsignal.detection.detector import Detector
from pvsignal.runs.folder import open_scan
from tests.runs.support import AFTER, BEFORE, CHANGES, DRUGS, EVENTS, invoke, listed, simulated


def first_seen(result, event):
    return result.signals.set_index("event")["first_seen"][event]


def fail(monkeypatch, name):
    """Make the engine report one event as failed."""
    real = Detector.fit

    def failing(detector, events, **more):
        fitted = real(detector, events, **more)
        failed = {"status": "failed", "signals": None, "note": "did not converge"}
        rows = [row | failed if row["event"] == name else row for row in fitted.events.to_pylist()]
        pairs = fitted.pairs.filter(pc.not_equal(fitted.pairs["event"], name))
        return replace(fitted, pairs=pairs, events=pa.Table.from_pylist(rows, fitted.events.schema))

    monkeypatch.setattr(Detector, "fit", failing)


def test_the_planted_changes_are_listed_with_their_figures(weeks):
    result = open_scan(weeks.new)
    assert open_scan(weeks.old).changes.empty
    assert listed(result.changes) == CHANGES
    for when, effects in (("before", BEFORE), ("after", AFTER)):
        reports = simulated(effects)
        for row in result.changes.to_dict("records"):
            if (row["event"], row["drug"]) in effects:
                cells = Counter((row["drug"] in r.drugs, row["event"] in r.events) for r in reports.itertuples())
                both = cells[True, True]
                ratio = both * cells[False, False] / (cells[True, False] * cells[False, True])  # a model of one drug
                assert (row[f"status_{when}"], row[f"cases_{when}"]) == ("signal", both)
                assert row[f"odds_ratio_{when}"] == pytest.approx(ratio, rel=1e-4)
    assert (first_seen(result, "Fever"), first_seen(result, "Rash")) == (date(2021, 1, 4), date(2021, 1, 11))


def test_diff_gives_changes_csv(weeks):
    result = invoke("diff", weeks.old, weeks.new)
    assert (result.exit_code, result.stdout_bytes, result.stderr) == (0, (weeks.new / "changes.csv").read_bytes(), "")
    assert invoke("diff", weeks.old, weeks.new, "--exit-code").exit_code == 3
    same = invoke("diff", weeks.new, weeks.new / "signals.csv", "--exit-code", "--quiet")
    assert (same.exit_code, same.output) == (0, "")
    nothing = invoke("diff", weeks.old, weeks.old.parent, "--exit-code")
    assert nothing.exit_code == 1 and "no finished scan" in nothing.stderr


def test_diff_takes_tables(weeks, tmp_path):
    before, after = (fit(source, EVENTS, all_drugs=True) for source in (weeks.first, weeks.second))
    after.to_csv(tmp_path / "after.csv", index=False)
    untold = ["first_seen", "new_cases", "returned"]  # by a bare table
    expected = open_scan(weeks.new).changes.drop(columns=untold)
    for old, new in [(before, after), (open_scan(weeks.old), tmp_path / "after.csv")]:
        pd.testing.assert_frame_equal(diff(old, new).drop(columns=untold), expected)
    with pytest.raises(InputError, match="no column"):
        diff(weeks.first, after)
    with pytest.raises(InputError, match="twice"):
        diff(before, pd.concat([after, after]))


@pytest.mark.parametrize("seed", range(5))
def test_against_a_merge_of_random_tables(seed):
    random = np.random.default_rng(seed)
    grid = pd.MultiIndex.from_product([list("abcdefghij"), list("uvwxyz")], names=["event", "drug"]).to_frame(False)

    def table():
        ratio, width = random.lognormal(1, 0.3, len(grid)), random.uniform(1.05, 3, len(grid))
        status = random.choice(["signal", "signal", "weak"], len(grid))
        figures = {"odds_ratio": ratio, "ci_low": ratio / width, "ci_high": ratio * width, "delta_bic": ratio}
        return grid.assign(status=status, cases=5, **figures).sample(frac=0.8, random_state=random)

    old, new = table(), table()
    expected = {}
    for row in old.merge(new, "outer", ["event", "drug"]).itertuples():
        kind = {(False, True): "new", (True, False): "lost"}.get((row.status_x == "signal", row.status_y == "signal"))
        if row.status_x == row.status_y == "signal":
            if row.odds_ratio_y > min(row.odds_ratio_x * 1.5, row.ci_high_x):
                kind = "stronger"
            elif row.odds_ratio_y < max(row.odds_ratio_x / 1.5, row.ci_low_x):
                kind = "weaker"
        if kind:
            expected[kind, row.event, row.drug] = tuple(np.nan_to_num([row.odds_ratio_x, row.odds_ratio_y]))
    changes = diff(old, new.assign(drug=new["drug"].str.upper())).fillna(
        {"odds_ratio_before": 0, "odds_ratio_after": 0}
    )
    found = {
        (r.change, r.event, r.drug.lower()): (r.odds_ratio_before, r.odds_ratio_after) for r in changes.itertuples()
    }
    assert found == expected and len(changes) == len(expected) > 20


def test_a_new_spelling_is_no_change(folder):
    reports = simulated(BEFORE, "2021-01-11")
    result = scan(reports.assign(drugs=[[name.upper() for name in names] for names in reports["drugs"]]), folder)
    assert result.changes.empty and set(result.signals["first_seen"]) == {date(2021, 1, 4)}


def test_a_failed_event_stops_nothing_and_loses_no_signal(weeks, folder, monkeypatch):
    with monkeypatch.context() as patch:
        fail(patch, "Nausea")
        for _ in range(2):  # a rerun does not pass the failure off as success
            result = invoke("scan", weeks.second, "-o", folder, "--quiet")
            assert result.exit_code == 1 and "Nausea: did not converge" in result.stderr
    assert listed(open_scan(folder).changes) == listed(diff(weeks.old, folder)) == [CHANGES[0], *CHANGES[2:]]
    later = scan(simulated(AFTER, "2021-01-18"), folder)
    assert listed(later.changes) == [CHANGES[1]] and "failed before" in later.changes["note"][0]


def test_events_that_were_not_scanned_are_neither_lost_nor_new_again(weeks, folder):
    result = invoke("scan", weeks.first, "-o", folder, "--events-from", "-", "--quiet", input="Fever\n")
    assert (result.exit_code, result.output) == (0, "")
    again = scan(simulated(BEFORE, "2021-01-11"), folder)
    assert again.changes.empty and set(again.signals["first_seen"]) == {date(2021, 1, 4)}


def test_an_event_that_leaves_the_input_is_a_warning_and_not_a_loss(folder, caplog):
    reports = simulated(BEFORE)
    result = scan(reports.assign(events=[[e for e in names if e != "Fever"] for names in reports["events"]]), folder)
    assert result.changes.empty
    assert [r.levelname for r in caplog.records if "'Fever'" in r.getMessage()] == ["WARNING"]


def test_a_signal_that_returns_is_new_and_keeps_its_first_date(weeks, folder):
    scan(weeks.second, folder)
    result = scan(simulated(BEFORE, "2021-01-18"), folder)
    assert ("new", "Nausea", "Drug B") in listed(result.changes) and first_seen(result, "Nausea") == date(2021, 1, 4)


def test_other_settings_are_a_warning_even_when_quiet(weeks, folder):
    for arguments in (["scan", weeks.first, "-o", folder, "--criterion", "ebic"], ["diff", weeks.old, folder]):
        assert "criterion was bic, is ebic" in invoke(*arguments, "--quiet").stderr
    result = scan(weeks.first, folder, Settings(criterion="ebic"))
    assert result.unchanged and "criterion was bic, is ebic" in result.run["caveats"][0]
    assert open_scan(weeks.new).run["caveats"] == []


def test_an_edited_drug_map_is_another_setting_and_a_moved_one_is_not(weeks, tmp_path, caplog):
    def warnings(name, target):
        (tmp_path / name).write_text("drug,class\n" + "".join(f"{d},{d}\n" for d in DRUGS[:-1]) + f"Drug H,{target}\n")
        caplog.clear()
        scan(read_reports(weeks.first, drug_map=tmp_path / name), tmp_path / "results")
        return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]

    assert warnings("a.csv", "Drug H") == warnings("b.csv", "Drug H") == []
    assert "drug_map was" in warnings("b.csv", "Drug A")[0]


def test_an_input_that_has_shrunk_is_a_warning(folder, tmp_path):
    simulated(BEFORE)[:2000].to_parquet(tmp_path / "cut.parquet")
    result = invoke("scan", tmp_path / "cut.parquet", "-o", folder, "--quiet")
    assert result.exit_code == 0 and "2,000 reports, and the earlier had 3,000" in result.stderr


def test_first_seen_is_never_after_the_scans_date(weeks, folder):
    result = scan(weeks.first, folder, Settings(as_of="2020-12-01"))
    assert set(result.signals["first_seen"]) == {date(2020, 12, 1)}


def test_a_copy_of_signals_csv_marks_every_signal_as_known(weeks, folder, tmp_path):
    known = shutil.copy(weeks.old / "signals.csv", tmp_path / "reviewed.csv")
    assert "'=Pain" in known.read_text(encoding="utf-8")
    assert scan(weeks.first, folder, known=known).signals["known"].all()
    assert diff(known, folder).empty


def test_known_pairs_raise_no_alarm(weeks, folder, tmp_path):
    known = tmp_path / "known.csv"
    known.write_text("Drug,Event,reviewer\ndrug a,RASH,x\nDrug B,*,\nDrug C,Fever,\nDrug Z,Rash,\n")
    result = invoke("scan", weeks.second, "-o", folder, "--known", known, "--quiet")
    assert (listed(pd.read_csv(io.StringIO(result.stdout))), result.stderr) == (CHANGES[3:], "")
    stored = open_scan(folder)
    assert stored.changes["known"].tolist() == [True, True, True, False]
    assert set(stored.signals["event"][stored.signals["known"]]) == {"Rash", "Fever"}
    assert invoke("diff", weeks.old, weeks.new, "--known", known, "--exit-code").exit_code == 3
    known.write_text(known.read_text() + "Drug D,Cough,\n")
    result = invoke("diff", weeks.old, weeks.new, "--known", known, "--exit-code", "--quiet")
    assert (result.exit_code, result.output) == (0, "")
    assert scan(weeks.second, folder, known=known).signals["known"].sum() == 3


@pytest.mark.parametrize(("content", "words"), [("drug\nA\n", "expected 'drug' and"), ("drug,event\nA,\n", "Row 1")])
def test_a_wrong_known_file(weeks, tmp_path, content, words):
    (tmp_path / "known.csv").write_text(content)
    with pytest.raises(InputError, match=words):
        diff(weeks.old, weeks.new, known=tmp_path / "known.csv")


def test_the_terminal_view(weeks):
    text = invoke("diff", weeks.old, weeks.new, "--format", "table", env={"COLUMNS": "80"}).stdout
    row = open_scan(weeks.new).changes.iloc[2]
    assert all(f"1 {kind} signal" in text for kind, _, _ in CHANGES)
    assert f"{row['cases_before']} → {row['cases_after']}" in text and max(map(len, text.splitlines())) <= 80


def test_a_known_pair_that_marks_nothing_is_noted(caplog):
    reports = pd.DataFrame({"report_id": [1, 2], "drug": ["Aspirin", "Other"], "event": ["Rash", "Cough"]})
    known = pd.DataFrame({"drug": ["ASPIRIN", "Asprin", "Other"], "event": ["rash", "Rash", "*"]})
    with caplog.at_level("INFO", "pvsignal"):
        scan(reports, known=known)
    assert "no report has their drug or event: 1. Check the spelling of 'asprin'." in caplog.text
