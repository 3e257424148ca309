"""VAERS, JADER and openFDA, and several databases at once."""

import json
from datetime import date

import pytest

from pvsignal import InputError, inspect, read_reports
from tests.reading.support import contents, faers_tables, quarter, values, write, zipped

SYMPTOMS = "VAERS_ID," + ",".join(f"SYMPTOM{i},SYMPTOMVERSION{i}" for i in range(1, 6))
VAERS = {
    "VAX": 'VAERS_ID,VAX_TYPE,VAX_NAME,ORDER\n0900110,FLU3,"INFLUENZA, SEASONAL",1\n'
    "0900110,TD,TD; ADSORBED,2\n0900111,MMR,MMR II,1\n",
    "SYMPTOMS": f"{SYMPTOMS}\n900110,A,1,B,1,C,1,D,1,E,1\n900110,Guillain-Barré syndrome,1,,,,,,,,,,\n"
    "900111,A,1,,,,,,,,\n",
    "DATA": "VAERS_ID,RECVDATE,AGE_YRS,SEX,SYMPTOM_TEXT,ORDER\n"
    '900110,05/06/2015,41,F,later,2\n900110,03/04/2015,40,U,"Said ""ouch"",\nthen fainted",1\n'
    "900111,01/02/2015,,M,,1\n",
}
VACCINATED = {
    "900110": (["FLU3", "TD"], ["A", "B", "C", "D", "E", "Guillain-Barré syndrome"]),
    "900111": (["MMR"], ["A"]),
}


def vaers_zip(folder, prefix="2015", tables=VAERS):
    return zipped(
        folder / f"{prefix}.zip", {f"{prefix}VAERS{name}.csv": text.encode("cp1252") for name, text in tables.items()}
    )


@pytest.mark.parametrize("prefix", ["2015", "NonDomestic"])
def test_vaers_follow_ups_are_one_report(tmp_path, prefix):
    path = vaers_zip(tmp_path, prefix)
    assert contents(path, strict=True) == VACCINATED
    assert values(path, "received") == [date(2015, 3, 4), date(2015, 1, 2)]
    assert (values(path, "age"), values(path, "sex")) == ([40, None], ["F", "M"])
    assert inspect(path)["duplicates_removed"] == 1


def test_vaers_by_brand_and_without_patients(tmp_path):
    path = vaers_zip(tmp_path, tables={name: VAERS[name] for name in ("VAX", "SYMPTOMS")})
    assert contents(path, drug_col="VAX_NAME")["900110"][0] == ["INFLUENZA, SEASONAL", "TD; ADSORBED"]


def test_a_vaers_year_that_lacks_a_table(tmp_path):
    vaers_zip(tmp_path)
    write(tmp_path / "2016VAERSVAX.csv", "VAERS_ID,VAX_TYPE\n600000,MMR\n")
    with pytest.raises(InputError, match=r"2016VAERSVAX\.csv.*table of events"):
        read_reports(tmp_path)
    with pytest.raises(InputError, match="no VAERSSYMPTOMS"):
        read_reports(tmp_path / "2016VAERSVAX.csv")


@pytest.mark.parametrize("encoding", ["cp932", "utf-8-sig"])
def test_jader(tmp_path, encoding):
    tables = {
        "drug": "識別番号,報告回数,医薬品の関与,医薬品（一般名）\nAB-1,01,被疑薬,旧薬\nAB-1,02,被疑薬,アスピリン\n"
        "AB-1,02,併用薬,ワルファリン\nAB-2,01,相互作用,ｱｽﾋﾟﾘﾝ\nAB-3,01,被疑薬,アスピリン\n",
        "reac": "識別番号,報告回数,有害事象\nAB-1,01,頭痛\nAB-1,02,発疹\nAB-2,01,発疹\n",
        "demo": "識別番号,報告回数,性別,年齢,報告年度・四半期\n"
        "AB-1,02,女性,６０歳代,2004・第一\nAB-2,01,不明,高齢者,2004・第四\n",
        "hist": "識別番号,報告回数,原疾患等連番,原疾患等\nAB-9,01,001,高血圧\n",
    }
    for name, text in tables.items():
        write(tmp_path / f"{name}202401.csv", text, encoding)
    assert contents(tmp_path) == {
        "AB-1": (["アスピリン", "ワルファリン"], ["発疹"]),
        "AB-2": (["アスピリン"], ["発疹"]),
        "AB-3": (["アスピリン"], []),
    }
    assert read_reports(tmp_path, roles="suspect").drugs.names == ("アスピリン",)
    assert values(tmp_path, "received") == [date(2004, 6, 30), date(2005, 3, 31), None]
    assert (values(tmp_path, "age"), values(tmp_path, "sex")) == ([65, None, None], ["F", None, None])
    assert values(tmp_path, "age_band") == ["60歳代", "高齢者", None]
    assert inspect(tmp_path)["duplicates_removed"] == 1


def test_jader_combinations(tmp_path):
    split = {
        "甲塩酸塩・乙配合剤（２）": ["乙", "甲塩酸塩"],
        "甲（遺伝子組換え）･乙": ["乙", "甲（遺伝子組換え）"],
    }
    whole = ["整腸配合剤（１）", "ワクチン（甲・乙株）", "甲・乙に作用するもの", "鎮静・鎮痛剤（一般薬）"]
    rows = "".join(f"{i},{name},甲・乙錠\n" for i, name in enumerate([*split, *whole]))
    write(tmp_path / "drug.csv", "識別番号,医薬品（一般名）,医薬品（販売名）\n" + rows, "cp932")
    write(tmp_path / "reac.csv", "識別番号,有害事象\n0,発疹・紅斑\n", "cp932")
    assert [drugs for drugs, _ in contents(tmp_path).values()] == [*split.values(), *([name] for name in whole)]
    assert contents(tmp_path, list_separator="none")["0"] == (["甲塩酸塩・乙配合剤（２）"], ["発疹・紅斑"])
    assert read_reports(tmp_path, drug_col="医薬品（販売名）").drugs.names == ("甲・乙錠",)


def test_vaers_under_a_title_and_with_an_empty_table(tmp_path, caplog):
    tables = VAERS | {"SYMPTOMS": "Exported,today,,,,,,,,,\n" + VAERS["SYMPTOMS"], "DATA": "VAERS_ID,RECVDATE\n"}
    assert contents(vaers_zip(tmp_path, tables=tables)) == VACCINATED
    assert "2015VAERSDATA.csv has no rows" in caplog.text


def record(number, version, drugs, events, **patient):
    reactions = [{"reactionmeddrapt": event} for event in events]
    return {
        "safetyreportid": number,
        "safetyreportversion": version,
        "receivedate": "20140306",
        "patient": {"drug": drugs, "reaction": reactions, **patient},
    }


RECORDS = [
    record(
        "1",
        "10",
        [
            {
                "medicinalproduct": "BACTRIM",
                "activesubstance": {"activesubstancename": "SULFA\\TRIM"},
                "drugcharacterization": "1",
            },
            {"medicinalproduct": "TEA [{", "drugcharacterization": "2"},
            {"medicinalproduct": "ZOCOR", "activesubstance": None, "drugcharacterization": 3},
        ],
        ["Rash"],
        patientsex="2",
        patientonsetage="18",
        patientonsetageunit="802",
    ),
    record("1", "9", [{"medicinalproduct": "OLD"}], ["Old"]),
    record("7000001-2", None, {"medicinalproduct": "ALONE"}, [], patientsex="0"),
]


@pytest.mark.parametrize("form", ["download", "array", "lines", "pages", "zip", "utf-16"])
def test_openfda(tmp_path, form):
    whole = json.dumps({"meta": {"results": {"total": 3}}, "results": RECORDS}, indent=2)
    text = {
        "array": json.dumps(RECORDS),
        "lines": "\n".join(map(json.dumps, RECORDS)),
        "pages": "\n".join(json.dumps({"meta": {}, "results": [each]}) for each in RECORDS),
    }.get(form, whole)
    path = (
        zipped(tmp_path / "a", {"a.json": text})
        if form == "zip"
        else write(tmp_path / "a", text, "utf-16" if form == "utf-16" else "utf-8")
    )
    assert contents(path) == {"1": (["SULFA", "TEA [{", "TRIM", "ZOCOR"], ["Rash"]), "7000001-2": (["ALONE"], [])}
    assert read_reports(path, roles="suspect").drugs.names == ("ALONE", "SULFA", "TRIM", "ZOCOR")
    assert (values(path, "age"), values(path, "sex")) == ([1.5, None], ["F", None])
    assert values(path, "received") == [date(2014, 3, 6)] * 2
    assert (inspect(path)["rows"], inspect(path)["duplicates_removed"]) == (3, 1)


def test_openfda_writes_a_caret_for_an_apostrophe(tmp_path):
    records = [record("1", "1", [{"medicinalproduct": "ASPIRIN."}], ["Crohn^s disease"])]
    path = write(tmp_path / "a.json", json.dumps(records))
    assert contents(path) == {"1": (["ASPIRIN"], ["Crohn's disease"])}
    assert read_reports(path).events.find("CROHN^S DISEASE", "event") == 0


@pytest.mark.parametrize("text", [json.dumps(RECORDS)[:-20], json.dumps({"meta": {}, "results": RECORDS})[:-2]])
def test_cut_off_json(tmp_path, text):
    with pytest.raises(InputError, match=r"cut.off"):
        read_reports(write(tmp_path / "a.json", text))


def test_two_databases_are_pooled_but_never_counted_twice(tmp_path, caplog):
    vaers_zip(tmp_path)
    quarter(tmp_path, "15Q1", faers_tables([(9001101, 900110, ["ASPIRIN"], ["A"], {}), (11, 1, ["X"], ["Y"], {})]))
    assert list(contents(tmp_path)) == ["FAERS:1", "FAERS:900110", "VAERS:900110", "VAERS:900111"]
    assert values(tmp_path, "source") == ["FAERS", "FAERS", "VAERS", "VAERS"]
    assert values(tmp_path, "age") == [None, None, 40, None]
    assert "The inputs pool FAERS and VAERS" in caplog.text
    write(tmp_path / "api.json", json.dumps(RECORDS))
    with pytest.raises(InputError, match="would count twice"):
        read_reports(tmp_path)
