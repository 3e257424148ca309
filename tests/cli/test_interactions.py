import io
import json
import re

import numpy as np
import pandas as pd

import pvsignal
from tests.cli.running import ROOT, SAMPLE, invoke
from tests.cli.test_cases import texts

PAIR = "--event", "myopathy", "--drug", "gemfibrozil", "--with-drug", "cerivastatin"


def said(*args):
    return " ".join(invoke(*args, "--format", "table").stdout.split())


def test_the_sample_has_one_interaction_and_the_plot_shows_its_four_groups(tmp_path):
    found = pd.read_csv(io.StringIO(invoke("interactions", SAMPLE, "--plot", tmp_path / "pairs.svg").stdout))
    assert found[["event", "drug", "with_drug"]].values.tolist() == [["Myopathy", "Cerivastatin", "Gemfibrozil"]]
    row, labels = found.iloc[0], texts(tmp_path / "pairs.svg")
    assert {"Neither", "Cerivastatin only", "Gemfibrozil only", "Both", f"{row.cases} of {row.reports}"} <= set(labels)
    pvsignal.plot(pvsignal.interactions(SAMPLE, "Myopathy"), tmp_path / "python.svg")
    assert texts(tmp_path / "python.svg") == labels


def test_a_terminal_says_what_was_tried_and_what_is_not_listed():
    assert "1 interaction in 15,996 reports" in said("interactions", SAMPLE, "--event", "Myopathy", "--all")
    nothing = said("interactions", SAMPLE, "--event", "Rhabdomyolysis", "--drug", "Aspirin")
    assert "No interaction of Aspirin" in nothing and "only add up or multiply are not listed" in nothing


def test_python_takes_a_column_of_names():
    found = pvsignal.interactions(SAMPLE, pd.Series(["Myopathy", "Rash"]), drug=np.array(["Gemfibrozil", "Aspirin"]))
    assert list(found["drug"]) == ["Gemfibrozil"]


def test_explain_and_cases_take_a_pair():
    found = json.loads(invoke("explain", SAMPLE, *PAIR, "--format", "json").stdout)
    listing = pd.read_csv(io.StringIO(invoke("cases", SAMPLE, *PAIR).stdout))
    assert (
        found["case_ids"] == list(listing.report_id) and listing.drugs.str.contains("Cerivastatin.*Gemfibrozil").all()
    )
    assert f"Gemfibrozil + Cerivastatin with Myopathy: {found['cases']} cases" in said("cases", SAMPLE, *PAIR)
    assert "An interaction" in said("explain", SAMPLE, *PAIR)
    bystander = said("explain", SAMPLE, *PAIR[:-1], "Aspirin")
    assert "No interaction shown" in bystander and "allows for Cerivastatin + Gemfibrozil" in bystander
    assert "Not tried: they share 0 cases" in said("explain", SAMPLE, *PAIR[:-1], "Insulin")


def test_a_pairs_explanation_merges_duplicates_once():
    merged = *PAIR, "--duplicates", "merge", "--as-of", "1999-12-31", "--format", "json"
    done, listing = invoke("explain", SAMPLE, *merged), json.loads(invoke("cases", SAMPLE, *merged).stdout)
    assert done.stderr.count("Merged") == 1
    assert json.loads(done.stdout)["case_ids"] == [row["report_id"] for row in listing]


def test_a_drug_without_a_case_alone_has_no_odds_ratio_of_0(tmp_path):
    groups = {"A;B": (20, 20), "A": (0, 300), "B": (6, 300), **dict.fromkeys("CDEFGHIJ", (6, 300))}
    rows = [(drugs, event) for drugs, sizes in groups.items() for event in np.repeat(["Lupus", "Other"], sizes)]
    pd.DataFrame(rows, columns=["drugs", "events"]).to_csv(tmp_path / "in.csv", index_label="report_id")
    text = said("interactions", tmp_path / "in.csv", "--event", "Lupus")
    assert "A + B* 20 no case," in text and "finite (Firth) estimates" in text


def test_the_plot_of_explain_needs_two_drugs(tmp_path):
    done = invoke("explain", SAMPLE, *PAIR[:4], "--plot", tmp_path / "one.png")
    assert done.exit_code == 2 and "--with-drug" in done.stderr


def test_the_demo_is_short_and_shows_a_topic_a_pool_and_an_interaction(tmp_path, monkeypatch):
    recipe = re.search(r"^demo:.*\n((?:\t.*\n)+)", (ROOT / "Makefile").read_text(encoding="utf-8"), re.M)[1]
    monkeypatch.chdir(tmp_path)
    lines = []
    for command in recipe.splitlines():
        done = invoke(*(ROOT / word if word.startswith("sample_data") else word for word in command.split()[1:]))
        assert done.exit_code == 0, done.stderr
        lines += [line.rstrip() for line in done.stdout.splitlines()]
    assert len(lines) <= 48
    assert all(words in "\n".join(lines) for words in ("(5 terms)", "pooled signal", "1 interaction"))
