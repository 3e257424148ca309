import json
import math

import pytest

import pvsignal
from pvsignal.render.terminal.explanation import _marked_by_confounders, _resting_on_the_model
from tests.cli.running import READERS, SAMPLE, invoke
from tests.designs import counted_reports

GROUPS = {
    **{("A", True): 1000, ("A", False): 1000, ("A Bystander", True): 200, ("A Bystander", False): 200},
    **{("Bystander", True): 5, ("Bystander", False): 500, ("Hidden", True): 30, ("Hidden", False): 470},
    **{("T U", True): 20, ("T U", False): 20, ("T U V", True): 60, ("T U V", False): 60, ("Rare", True): 2},
    **{("Lowers", False): 4000, ("[bold]x\x1b[2J", False): 9, ("", True): 100, ("", False): 10_000},
}


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    path = tmp_path_factory.mktemp("explain") / "reports.parquet"
    counted_reports(GROUPS).to_parquet(path)
    return path


@pytest.mark.parametrize(
    ("drug", "phrases"),
    [
        ("A", ["A signal, ranked 1", "The evidence is strong", "more, which --format json lists"]),
        ("Bystander", ["A accounts for most", "With A, Bystander has 200 cases in 400 reports", "5 cases in 505"]),
        ("Hidden", ["The model unmasked it", "seldom or never have Hidden"]),
        ("T", ["exactly the same reports as U"]),
        ("Rare", ["it has 2 cases, and a signal needs 3", "too few cases to compete"]),
        ("Lowers", ["it has 0 cases", "the odds ratio is 0.01", "its size is rough"]),
        ("[bold]x\x1b[2J", ["[bold]x\\x1b[2J and E"]),
    ],
)
def test_the_verdict_in_plain_words_at_80_columns(reports, drug, phrases):
    result = invoke("explain", reports, "--event", "E", "--drug", drug, "--adjust", "none", "--format", "table")
    assert result.exit_code == 0, result.output
    assert max(map(len, result.stdout.splitlines())) <= 80
    for phrase in phrases:
        assert phrase in " ".join(result.stdout.split())


def test_json_is_what_python_gives_and_a_pipe_gets_the_same_as_items():
    arguments = "explain", SAMPLE, "--event", "Hip fracture", "--drug", "Finasteride", "--adjust", "none,age"
    found = json.loads(invoke(*arguments, "--format", "json").stdout)
    assert found == pvsignal.explain(SAMPLE, "Hip fracture", "Finasteride", pvsignal.Settings(adjust="none,age"))
    assert (found["steps"][0]["kind"], found["steps"][0]["name"]) == ("confounders", "age")
    assert f"table.cases,{found['table']['cases']}" in invoke(*arguments).stdout.splitlines()


@pytest.mark.parametrize("extension", ["csv", "TSV", "parquet", "xlsx"])
def test_among_items_a_negative_number_stays_a_number_and_a_name_stays_text(tmp_path, extension):
    source, path = tmp_path / "reports.parquet", tmp_path / f"items.{extension}"
    groups = {("-1", True): 10, ("-1", False): 90, ("", True): 100, ("", False): 900}
    counted_reports(groups).to_parquet(source)
    assert invoke("explain", source, "--event", "E", "--drug=-1", "-o", path).exit_code == 0
    items = READERS[extension](path).set_index("item")["value"]
    assert float(items["delta_bic"]) == pytest.approx(-math.log(1100))  # no effect: only the price of one drug
    assert items["drug"] == ("'-1" if extension in ("csv", "TSV") else "-1")
    assert items["table.cases"] == (10 if extension == "xlsx" else "10")


def test_an_unknown_drug_is_answered_with_the_nearest(reports):
    result = invoke("explain", reports, "--event", "E", "--drug", "Bystandr")
    assert result.exit_code == 1 and "Did you mean" in result.stderr and "Bystander" in result.stderr


def test_the_crude_and_the_adjusted_expectation_are_told_apart():
    pair = SAMPLE, "--event", "Rhabdomyolysis", "--drug", "Gemfibrozil", "--format"
    found = json.loads(invoke("explain", *pair, "json").stdout)
    text = " ".join(invoke("explain", *pair, "table").stdout.split())
    assert f"about {found['expected']:.1f} cases, and the crude ROR" in text
    assert f"it would give {found['expected_adjusted']:.1f}," in text
    assert "Adj. expected is" in invoke("fit", SAMPLE, *pair[3:], "table").stdout


def _in_steps(status, ror, *steps, explained_by=None):
    return {
        "drug": "A",
        "status": status,
        "ror": ror,
        "explained_by": explained_by,
        "adjustment": {"used": ["age"]},
        "steps": [{"kind": kind, "odds_ratio": ratio} for kind, ratio in steps],
    }


def test_confounders_that_only_mark_a_culprits_patients_are_said_to():
    steps = ("confounders", 1.06), ("co-reported", 1.84)
    assert _marked_by_confounders(_in_steps("explained", 39.8, *steps, explained_by="B")) == (
        "Allowing for age lowers its odds ratio too, but only by singling out the patients who were given B."
    )
    assert not _marked_by_confounders(_in_steps("explained", 39.8, *steps, explained_by="age; B"))
    assert not _marked_by_confounders(_in_steps("explained", 39.8, ("confounders", 30), steps[1], explained_by="B"))


def test_a_signal_whose_ratio_comes_from_the_models_other_drugs_says_so():
    assert "before that it is 1.10" in _resting_on_the_model(
        _in_steps("signal", 6.1, ("confounders", 1.1), ("rest", 1.87))
    )
    assert not _resting_on_the_model(_in_steps("signal", 6.1, ("confounders", 1.7), ("rest", 1.87)))
    assert not _resting_on_the_model(_in_steps("signal", 6.1, ("confounders", 1.1), ("background", 1.87)))
