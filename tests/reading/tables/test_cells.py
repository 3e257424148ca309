"""Several names in one cell: separators, printed lists, and the habits of flattened files."""

import json
import random
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from pvsignal import InputError, read_reports
from tests.reading.support import contents


def table(drugs="Codeine", events="Cough", **others):
    size = next(len(cells) for cells in (drugs, events, *others.values()) if not isinstance(cells, str))
    return pd.DataFrame({"id": range(size), "drugs": drugs, "events": events, **others})


def drugs_of(source, **options):
    return [drugs for drugs, _ in contents(source, **options).values()]


@pytest.mark.parametrize("odd", ["Gait (see Ataxia; Falls)", "Pain; site unknown", "Either | or"])
def test_one_other_separator_does_not_end_the_question_about_commas(odd):
    frame = table(events=["Cough, Ulcer", "Ulcer", "Cough", "Ulcer, Fall", "Fall", "Cough, Fall", odd])
    with pytest.raises(InputError, match=r"commas.*`list_separator='comma'` \(`event_separator"):
        read_reports(frame)
    assert sorted(read_reports(frame, list_separator="comma").events.names) == sorted(["Cough", "Fall", "Ulcer", odd])


def test_lists_joined_by_spaces_are_questioned_but_names_of_several_words_are_not(caplog):
    frame = table(["A1 B2", "A1", "B2", "B2 C3 A1", "C3", "A1 B2"], "Dry cough")
    with pytest.raises(InputError, match=r"spaces.*`list_separator='space'`"):
        read_reports(frame)
    assert contents(frame, drug_separator="space")["3"] == (["A1", "B2", "C3"], ["Dry cough"])
    words = ["Chest pain", "Back pain", "Pain", "Neck pain", "Chest injury", "Back injury", "Injury", "Neck injury"]
    assert len(read_reports(table(events=words)).events.names) == 8
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_each_column_has_its_own_separator():
    frame = table(["Oats, rolled + Tea", "Tea"], ["Cough, Ulcer", "Fall"])
    expected = (["Oats, rolled", "Tea"], ["Cough", "Ulcer"])
    assert contents(frame, drug_separator="+", event_separator="comma")["0"] == expected
    assert contents(frame, drug_separator="+", list_separator=",")["0"] == expected


def test_a_separator_inside_a_names_brackets_is_part_of_it():
    cells = ["Tonic (iron; zinc);Tea", "Tonic (iro;Tea;Salt (sea)"]
    assert drugs_of(table(cells)) == [["Tea", "Tonic (iron; zinc)"], ["Salt (sea)", "Tea", "Tonic (iro"]]


def test_a_separator_that_splits_nothing_is_pointed_out_and_silences_nothing(caplog):
    with pytest.raises(InputError, match="commas"):
        read_reports(table(["A, B", "A", "B"]), list_separator="','")  # as cmd.exe passes it on
    assert "in no cell" in caplog.text and "`list_separator='comma'`" in caplog.text


@pytest.mark.parametrize(
    "cell",
    [
        """['Tea', None, "St John's wort"]""",
        """[nan, 'Tea', "St John's wort"]""",
        """[null, "Tea", "St John\\u0027s wort"]""",
        """c(NA, "Tea", "St John's wort")""",
        """('Tea', "St John's wort")""",
        """{'Tea', "St John's wort"}""",
        """[None 'Tea'\n "St John's wort"]""",
        """[np.str_('Tea'), np.nan, np.str_("St John's wort")]""",
        """array(['Tea', "St John's wort"], dtype=object)""",
        """[['Tea'], ["St John's wort"]]""",
        """[{'name': 'Tea', 'dose': 1.5}, {'dose': None, 'name': "St John's wort"}, {'name': None}]""",
        """[{"medicinalproduct": "Brew", "activesubstance": {"activesubstancename": "Tea"}, "ndc": ["1", "2"]},"""
        """ {"medicinalproduct": "St John^s wort."}]""",
    ],
)
def test_printed_lists(cell, caplog):
    assert drugs_of(table([cell, "[None]", "[]", "nan", "Salt"])) == [["St John's wort", "Tea"], [], [], [], ["Salt"]]
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_lists_without_quotation_marks_lose_their_brackets():
    assert drugs_of(table(["[A, B]", "[B]", "[]"]), list_separator="comma") == [["A", "B"], ["B"], []]


def test_openfda_as_pandas_flattens_it(tmp_path):
    drugs = [
        {"medicinalproduct": "DUO", "activesubstance": {"activesubstancename": "A\\B"}, "drugcharacterization": "1"},
        {"medicinalproduct": "TEA.", "drugcharacterization": "2", "drugindication": "Thirst"},
    ]
    patient = {"patientonsetage": "6", "patientonsetageunit": "802", "reaction": [{"reactionmeddrapt": "Cough"}]}
    frame = pd.json_normalize([{"safetyreportid": "7", "patient": patient | {"drug": drugs}}])
    frame.to_csv(tmp_path / "a.csv")
    for source in (frame, tmp_path / "a.csv"):
        row = read_reports(source).to_frame().loc[0, ["drugs", "events", "suspect_drugs", "indications", "age"]]
        assert row.tolist() == [["A", "B", "TEA"], ["Cough"], ["A", "B"], ["Thirst"], 0.5]


def test_long_lists_joined_by_spaces_are_noticed_though_some_terms_never_stand_alone():
    rng, common = random.Random(0), [f"Term_{letter}" for letter in "abcdefgh"]
    with pytest.raises(InputError, match="`list_separator='space'`"):
        read_reports(table(events=common + [" ".join([*rng.sample(common, 4), f"Rare_{i}"]) for i in range(20)]))


def test_records_give_roles_and_must_have_a_name():
    cells = [str([{"drug": "A", "drugcharacterization": "2"}, {"drug": "B", "drugcharacterization": 1}]), "[]"]
    assert drugs_of(table(cells), roles="suspect") == [["B"], []]
    with pytest.raises(InputError, match="fields 'thing', 'dose'"):
        read_reports(table(["[{'thing': 'A', 'dose': 1}]"]))


@pytest.mark.parametrize("cell", ["['A', 'B', 'Cod", "['A' 'B' ... ]", "[{'name': 'A'}, {'name': 'B'}, {'na"])
def test_a_list_that_was_cut_off(cell, caplog):
    assert drugs_of(table([cell])) == [["A", "B"]]
    assert "cut off" in caplog.text
    with pytest.raises(InputError, match="cut off"):
        read_reports(table([cell]), strict=True)


@pytest.mark.parametrize("printer", [str, json.dumps, lambda names: str(np.array(names, object)), ascii])
def test_whatever_is_printed_reads_as_the_list_itself(printer):
    rng = random.Random(1)
    lists = [
        [rng.choice([None, "".join(rng.choices("ab'\"\\[]{}(),;:=é中 ", k=6))]) for _ in range(rng.randrange(5))]
        for _ in range(300)
    ]
    assert contents(table(list(map(printer, lists)))) == contents(table(lists))


def test_garbled_lists_give_no_traceback():
    rng, pieces = (
        random.Random(2),
        [*"[]{}(),:;= '\"\\", "'a'", "'name'", "None", "c(", "\\u12", "\\x", "...", "\\ud800"],
    )
    for _ in range(40):
        with suppress(InputError):
            read_reports(table(["['" + "".join(rng.choices(pieces, k=rng.randrange(14))) for _ in range(8)]))


def test_a_closing_full_stop_makes_no_other_name():
    reports = read_reports(table(["ASPIRIN.", "ASPIRIN. ; Aspirin", "VITAMIN B.P."], "Crohn^s disease"))
    assert (reports.drugs.names, reports.events.names) == (("ASPIRIN", "VITAMIN B.P."), ("Crohn's disease",))
    assert reports.drugs.counts()[reports.drugs.find("aspirin.", "drug")] == 2


@pytest.mark.parametrize("mark", [",", ", "])
def test_a_term_keeps_its_own_comma(mark):
    terms = ["Ear, nose and throat disorder", "Hallucination, visual", "Hiatus hernia, obstructive", "Visual snow"]
    terms += ["Blood 1,25-dihydroxycholecalciferol increased", "Delusional disorder, mixed type", "Mixed dementia"]
    found = contents(table(events=[mark.join(terms), "Hallucination, Visual snow"]), event_separator=mark)
    assert (found["0"][1], found["1"][1]) == (sorted(terms), ["Hallucination", "Visual snow"])


def test_line_breaks_are_questioned_beside_a_column_of_concomitant_drugs():
    frame = pd.DataFrame({"id": [1, 2], "suspect_drugs": ["A\nB", "C"], "concomitant_drugs": "D", "event": "X"})
    with pytest.raises(InputError, match="`list_separator='newline'`"):
        read_reports(frame)
