import json
import logging

import pandas as pd
import pyarrow.parquet as pq
import pytest

from pvsignal import InputError, inspect, read_reports
from pvsignal.reports.ingredients.formulary import Formulary
from pvsignal.reports.ingredients.synonyms import Synonyms
from pvsignal.reports.ingredients.votes import product_table
from tests.reading.support import contents, faers_tables, quarter, values, write

ROWS = {
    ("ZOCOR", "SIMVASTATIN"): 3,
    ("LIPITOR", "ATORVASTATIN CALCIUM"): 3,
    ("VOLTAREN", "DICLOFENAC SODIUM"): 3,
    ("VOLTAREN", "DICLOFENAC POTASSIUM"): 3,
    ("TYLENOL", "ACETAMINOPHEN"): 99,
    ("TYLENOL", "CODEINE PHOSPHATE"): 1,
    ("VYTORIN", "EZETIMIBE\\SIMVASTATIN"): 1,
    ("FLOMAX", "TAMSULOSIN HYDROCHLORIDE"): 7,
    ("FLOMAX", "MORNIFLUMATE"): 3,
    ("DEPAKENE", "VALPROIC ACID"): 1,
    ("EPILIM", "VALPROATE SODIUM"): 1,
    ("SALINE", "SODIUM CHLORIDE."): 1,
    ("CALAMINE", "CALAMINE\\ZINC OXIDE"): 1,
}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Zocor 20 mg film-coated tablets", "SIMVASTATIN"),
        ("ZOCOR (SIMVASTATIN) (TABLETS)", "SIMVASTATIN"),
        ("ATORVASTATIN CALCIUM TRIHYDRATE", "ATORVASTATIN"),
        ("APO-ATORVASTATIN", "ATORVASTATIN"),
        ("VOLTAREN GEL 1%", "DICLOFENAC"),
        ("TYLENOL.", "ACETAMINOPHEN"),
        ("TYLENOL W/CODEINE", "ACETAMINOPHEN+CODEINE"),
        ("VYTORIN 10/20 MG", "EZETIMIBE+SIMVASTATIN"),
        ("SODIUM VALPROATE", "VALPROIC ACID"),
        ("SODIUM CHLORIDE 0.9%", "SODIUM CHLORIDE"),
        ("SIMVASTATIN /00000001/", "SIMVASTATIN"),
        ("CALAMINE", "CALAMINE"),
        ("Madeupine HCl", "Madeupine"),
        *[(name, "") for name in ("FLOMAX", "FLOMAX 0.4 MG", "TYLENOL 3", "TYLENOL PM", "TYLENOL (CODEINE)")],
        *[(name, "") for name in ("ZOCOR /00000001/", "ZOCOR AND SOMETHING", "ZOCOR (ELSEWHERE)", "10 MG", "(", "")],
    ],
)
def test_what_a_name_stands_for(name, expected):
    assert "+".join(Formulary([product_table(ROWS)]).ingredients(name)) == expected


def test_a_salt_that_is_the_medicine_stays():
    names = "SODIUM CHLORIDE,POTASSIUM CHLORIDE,CALCIUM CARBONATE,CALCIUM ACETATE,FERROUS SULFATE,MAGNESIUM SULFATE"
    names += ",DIMETHYL FUMARATE,SILVER NITRATE,ISOSORBIDE MONONITRATE,TENOFOVIR DISOPROXIL,CHLORIDE,CALCIUM,SODIUM"
    names = names.split(",")
    frame = pd.DataFrame({"id": range(len(names)), "drug": names, "event": "X"})
    assert [drugs for drugs, _ in contents(frame, ingredients=True).values()] == [[name] for name in names]
    formulary = Formulary([product_table({(name, name): 1 for name in names})])
    assert [formulary.ingredients(name) for name in names] == [(name,) for name in names]


@pytest.fixture
def both_eras(tmp_path):
    old = [["ZOCOR 10MG", "FLOMAX"], ["LIPITOR", "MYSTERY TABLETS"], ["FLOMAX", "SALINE"]]
    quarter(tmp_path / "in", "14Q2", faers_tables([(i, i, own, ["X"], {}) for i, own in enumerate(old, 1)], old=True))
    new = [{"drugname": name, "prod_ai": own} for (name, own), rows in ROWS.items() for _ in range(rows)]
    return quarter(tmp_path / "in", "14Q3", faers_tables([(91, 9, new, ["X"], {})]))


def test_later_quarters_teach_the_earlier(both_eras, caplog):
    caplog.set_level(logging.INFO)
    reports = read_reports(both_eras, ingredients=True)
    frame = reports.to_frame()
    expected = [["FLOMAX", "SIMVASTATIN"], ["ATORVASTATIN", "MYSTERY"], ["FLOMAX", "SODIUM CHLORIDE"]]
    assert frame["drugs"].tolist()[:3] == frame["suspect_drugs"].tolist()[:3] == expected
    assert {"ATORVASTATIN", "TAMSULOSIN", "MORNIFLUMATE"} < set(frame["drugs"][3])
    account = inspect(reports)["vocabulary"]["ingredients"]
    assert (account["mentions_unmapped"], account["commonest_unmapped"]) == (2, ["FLOMAX"])
    assert "for 2 of the 20 drug rows" in caplog.text and "'FLOMAX'" in caplog.text
    assert "several names" not in caplog.text


def test_the_map_is_saved_edited_and_used_elsewhere(both_eras, tmp_path, caplog):
    saved = tmp_path / "map.csv"
    read_reports(both_eras, ingredients=True, save_drug_map=saved)
    own = pd.DataFrame({"id": [1, 2, 3], "drug": ["Vytorin", "Flomax", "Lipitor 10 mg"], "event": "X"})

    def drugs(**options):
        return [names for names, _ in contents(own, drug_map=saved, **options).values()]

    assert drugs(ingredients=False) == [["EZETIMIBE", "SIMVASTATIN"], ["Flomax"], ["Lipitor 10 mg"]]
    write(saved, saved.read_bytes().replace(b"FLOMAX,\r", b"FLOMAX,TAMSULOSIN\r"))
    assert drugs(ingredients=True)[1:] == [["TAMSULOSIN"], ["ATORVASTATIN"]]
    with pytest.raises(InputError, match="would overwrite"):
        drugs(ingredients=True, save_drug_map=saved)
    with pytest.raises(InputError, match="cannot go with `ingredients=False`"):
        read_reports(own, ingredients=False, save_drug_map=saved)


def test_the_users_map_comes_first_and_may_group_ingredients(both_eras):
    classes = pd.DataFrame({"drug": ["SIMVASTATIN", "LIPITOR"], "class": ["Statin", "Mine"]})
    found = contents(both_eras, ingredients=True, drug_map=classes)
    assert (found["1"][0], found["2"][0]) == (["FLOMAX", "Statin"], ["Mine", "MYSTERY"])


def test_openfda_teaches_too(tmp_path):
    drugs = [{"medicinalproduct": "ZOCOR", "activesubstance": {"activesubstancename": "SIMVASTATIN"}}]
    drugs += [{"medicinalproduct": "ZOCOR"}]
    records = [{"safetyreportid": str(i), "patient": {"drug": [drug]}} for i, drug in enumerate(drugs)]
    assert read_reports(write(tmp_path / "a.json", json.dumps(records)), ingredients=True).drugs.names == (
        "SIMVASTATIN",
    )


@pytest.mark.parametrize(
    "names",
    [
        "LEVOTHYROXINE|LEVOTHYROXINE SODIUM|LEVOTHYROXINE SODIUM 50 MCG TABLETS|SODIUM LEVOTHYROXINE",
        "VALPROIC ACID|SODIUM VALPROATE|VALPROATE MAGNESIUM|DIVALPROEX SODIUM|VALPROATE",
        "Clopidogrel|Clopidogrel hydrogen sulfate|Clopidogrel bisulfate",
        "prednisolone|prednisolone sodium phosphate|prednisolone acetate",
        "PERINDOPRIL|PERINDOPRIL ARGININE|PERINDOPRIL ERBUMINE",
        "LITHIUM|LITHIUM CARBONATE|LITHIUM CITRATE",
        "DABIGATRAN|DABIGATRAN ETEXILATE MESYLATE",
        "ZINC SULFATE|ZINC SULFATE MONOHYDRATE",
        "モルヒネ|モルヒネ塩酸塩水和物|モルヒネ硫酸塩水和物|ﾓﾙﾋﾈ塩酸塩",
    ],
)
def test_a_salt_has_the_same_name_whatever_else_the_input_holds(names):
    first, *others = names.split("|")
    for name in others:
        assert contents(pd.DataFrame({"id": [1], "drug": [name], "event": "X"}))["1"][0] == [first]


def test_different_medicines_keep_their_names():
    names = (
        "FLUTICASONE FUROATE|HALOPERIDOL DECANOATE|OLANZAPINE PAMOATE|HYDROCORTISONE BUTYRATE|CAFFEINE CITRATE|"
        "TENOFOVIR ALAFENAMIDE|HYOSCINE BUTYLBROMIDE|ADENOSINE PHOSPHATE|CHLORAL HYDRATE|EDETATE DISODIUM|"
        "EDETATE CALCIUM DISODIUM|DIBASIC SODIUM PHOSPHATE|DIBASIC POTASSIUM PHOSPHATE|NATURE MADE CALCIUM|"
        "NATURE MADE MAGNESIUM|NATURE MADE ZINC GLUCONATE|DEXTROSE SODIUM CHLORIDE|CHOLECALCIFEROL CALCIUM|"
        "SODIUM OXYBATE|JOINT CREAM|POLIO VIRUS, ORAL|PLACEBO (ADALIMUMAB)|FLU(H1N1)|FLUX|HPVX|6VAX-F|DT|NA|"
        "塩化カリウム|塩化ナトリウム|炭酸カルシウム"
    )
    assert [name for name in names.split("|") if Synonyms().ingredients(name) != (name,)] == []


def test_a_name_that_is_given_finds_its_ingredient_also_after_converting(both_eras, tmp_path):
    read_reports(both_eras).to_parquet(tmp_path / "c.parquet")
    for source in (both_eras, tmp_path / "c.parquet"):
        drugs = read_reports(source).drugs
        for name in ("Lipitor", "LIPITOR 40 mg", "atorvastatin calcium", "Atorvastatin magnesium"):
            assert drugs.names[drugs.find(name, "drug")] == "ATORVASTATIN"
        assert (drugs.meant("Vytorin"), drugs.meant("UNK")) == (("EZETIMIBE", "SIMVASTATIN"), ())
        assert [drugs.names[each] for each in drugs.find_all(["Vytorin", "Zocor"], "drug")] == [*drugs.meant("Vytorin")]
        with pytest.raises(InputError, match="combination of 'EZETIMIBE', 'SIMVASTATIN'"):
            drugs.find("Vytorin", "drug")
    with pytest.raises(InputError, match="No drug is called"):
        read_reports(both_eras, ingredients=False).drugs.find("Atorvastatin magnesium", "drug")


def test_whoever_names_the_column_of_brands_gets_brands(both_eras):
    assert contents(both_eras, drug_col="drugname")["1"][0] == ["FLOMAX", "ZOCOR"]


def test_an_own_table_teaches_its_products():
    frame = pd.DataFrame({"id": [1, 2], "substance": ["Korvane sodium", "Korva"], "brand": ["Korva", ""], "event": "X"})
    assert [drugs for drugs, _ in contents(frame).values()] == [["Korvane"], ["Korvane"]]


def test_the_targets_of_a_map_are_not_split_from_the_same_name_in_the_input():
    frame = pd.DataFrame({"id": [1, 2], "drug": ["Korva", "Korvane sodium"], "event": "X"})
    own = pd.DataFrame({"name": ["Korva"], "to": ["Korvane sodium"]})
    assert read_reports(frame, drug_map=own).drugs.names == ("Korvane sodium",)


def test_a_placeholder_is_no_drug_but_its_report_and_its_death_stay(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    frame = pd.DataFrame({"id": [1, 2, 3], "drugs": ["UNK", "MMR;Unknown drug", "MMR"], "event": "X"})
    frame["fatal"] = ["yes", "yes", "no"]
    read_reports(frame).to_parquet(converted := tmp_path / "c.parquet")
    for source in (frame, converted):
        caplog.clear()
        reports = read_reports(source)
        assert reports.to_frame()["drugs"].tolist() == [[], ["MMR"], ["MMR"]]
        assert inspect(reports)["placeholders"] == {"names": ["UNK", "Unknown drug"], "reports": 1, "fatal": ["1"]}
        assert "1, 1 of them fatal" in caplog.text
        assert not [record for record in caplog.records if record.levelno >= logging.WARNING]
        assert contents(source, ingredients=False) == contents(frame, ingredients=False)


def test_a_product_stands_in_for_an_unspecified_ingredient(tmp_path):
    drugs = [{"drugname": name, "prod_ai": "UNSPECIFIED INGREDIENT"} for name in ("LEAF TEA", "KNEE CREAM")]
    quarter(tmp_path, "24Q1", faers_tables([(11, 1, drugs, ["X"], {})]))
    assert contents(tmp_path)["1"][0] == ["KNEE CREAM", "LEAF TEA"]
    assert contents(tmp_path, ingredients=False)["1"][0] == ["UNSPECIFIED INGREDIENT"]


def test_a_table_that_was_converted_with_its_salts_reads_as_its_source_does(tmp_path):
    frame = pd.DataFrame({"id": [1, 2, 3], "drugs": ["Korvane sodium;UNK", "Korvane", "Lumitol HCl"], "event": "X"})
    read_reports(frame, ingredients=False).to_parquet(tmp_path / "c.parquet")
    assert pq.read_table(tmp_path / "c.parquet")["drugs"][0].as_py() == ["Korvane sodium", "UNK"]
    assert read_reports(tmp_path / "c.parquet").to_frame().equals(read_reports(frame).to_frame())


def test_the_type_of_report(tmp_path):
    tables = faers_tables([(10 * case + 1, case, ["A"], ["X"], {}) for case in (1, 2, 3)])
    quarter(tmp_path, "24Q1", tables | {"RPSR": "primaryid$caseid$rpsr_cod\n11$1$HP\n11$1$SDY\n21$2$CSM\n"})
    assert values(tmp_path, "report_type") == ["study", "spontaneous", None]
    frame = pd.DataFrame({"id": [1, 2, 3], "drug": "A", "event": "X"})
    own = read_reports(frame.assign(report_type=["Unsolicited", "Report from study", "Solicited"]))
    assert own.covariates["report_type"].to_pylist() == ["spontaneous", "study", "study"]
    other = read_reports(frame.assign(report_type=["Initial", "Follow-up", "Initial"]))
    assert "report_type" not in other.covariates.column_names
