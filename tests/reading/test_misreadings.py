"""Each kind of file that was misread or refused, on a made-up file of that kind."""

import json
import logging
from datetime import date

import pandas as pd
import pytest

import pvsignal
from pvsignal import InputError, read_reports
from tests.reading.agencies import samples
from tests.reading.agencies.samples import (
    as_csv,
    as_workbook,
    cases,
    coded,
    r2_file,
    r2_report,
    r3_file,
    r3_report,
    tags,
)
from tests.reading.support import contents, faers_tables, quarter, values, write, zipped


@pytest.fixture
def saved(tmp_path):
    return lambda content, name="a.csv": write(tmp_path / name, content)


def fields(source, name, **options):
    return read_reports(source, **options).covariates[name].to_pylist()


@pytest.mark.parametrize("age", ["45,995", "45995", "4-Dec", "2025-12-04 00:00:00", "4 DEC"])
def test_decades_that_excel_took_for_december(saved, age):
    header, row = samples.DASHBOARD[:2]
    row = [age if name == "Patient Age" else cell for name, cell in zip(header, row, strict=True)]
    assert values(saved(as_csv([header, row])), "age") == [40]


def test_a_few_strays_are_no_comparison_group(caplog):
    frame = pd.DataFrame({"id": range(100), "drug": ["Korvane"] * 96 + ["Mirex"] * 4, "event": ["X", "Y"] * 50})
    assert pvsignal.fit(frame, drug="Korvane")["note"].str.startswith("no comparison group").tolist() == [True, True]
    assert "96 of the 100 reports list 'Korvane'" in caplog.text


def test_a_comma_in_a_number_or_before_a_describing_word_splits_nothing(saved):
    path = saved('id,drug,event\n1,"Korvane 0,5% gel, Mirex 1,000 IU, Paraffin, liquid, 2,4-D",X\n')
    found = contents(path, list_separator="comma", ingredients=False)["1"][0]
    assert found == ["2,4-D", "Korvane 0,5% gel", "Mirex 1,000 IU", "Paraffin, liquid"]


@pytest.mark.parametrize("joint", ["_", "."])
def test_flattened_openfda_keeps_its_rules(joint):
    columns = {
        "safetyreportid": [1, 2, 3],
        "patient patientsex": [1, 2, 0],
        "patient patientonsetage": [6, 40, 3],
        "patient patientonsetageunit": [802, 801, 800],
        "patient drug activesubstance activesubstancename": ["A\\B,C", "A", "C"],
        "patient drug drugcharacterization": ["1,2", "1", "1"],
        "patient reaction reactionmeddrapt": ["X,Y", "X", "Y"],
        "patient reaction reactionoutcome": ["1,5", "6", "1"],
    }
    frame = pd.DataFrame({name.replace(" ", joint): cells for name, cells in columns.items()})
    found = read_reports(frame, list_separator="comma", ingredients=False)
    assert found.to_frame()[["drugs", "suspect_drugs"]].iloc[0].tolist() == [["A", "B", "C"], ["A", "B"]]
    expected = {"sex": ["M", "F", None], "age": [0.5, 40, 30], "fatal": ["yes", "no", "no"]}
    assert found.covariates.select(list(expected)).to_pydict() == expected


def test_printed_records_teach_their_brands():
    drugs = [{"medicinalproduct": "Duplo", "activesubstance": {"activesubstancename": "Korvane"}}]
    cells = [drugs, [{"medicinalproduct": "Duplo"}]]
    frame = pd.DataFrame({"safetyreportid": [1, 2], "patient.drug": map(str, cells), "reactions": "X"})
    assert read_reports(frame).drugs.names == ("Korvane",)


def test_joined_faers_keeps_its_rules(saved):
    path = saved(
        "primaryid,drugname,pt,age,age_cod,age_grp,wt,wt_cod,occr_country,reporter_country\n"
        "11,A,X,,,I,22,LBS,,FR\n21,B,X,40,YR,A,70,KG,DE,FR\n"
    )
    expected = {"age": [1, 40], "age_band": ["infant", "adult"], "weight_kg": [9.98, 70], "country": ["FR", "DE"]}
    assert read_reports(path).covariates.select(list(expected)).to_pydict() == expected


def test_joined_vaers_keeps_its_rules(saved):
    path = saved(
        "VAERS_ID,RECVDATE,AGE_YRS,CAGE_YR,CAGE_MO,SEX,DIED,DATEDIED,VAX_TYPE,SYMPTOM1\n"
        "1,02/03/2001,,0,.4,U,,02/02/2001,DTP,Apnoea\n2,03/04/2001,9,8,,F,,,MMR,Rash\n"
    )
    expected = {"age": [0.4, 9], "sex": [None, "F"], "fatal": ["yes", "no"]}
    assert read_reports(path).covariates.select(list(expected)).to_pydict() == expected


def test_terms_joined_by_spaces_are_refused_but_capitals_in_every_word_are_not():
    terms = ["Feeling abnormal", "Chills", "Muscle spasms", "Cough"]
    joined = [" ".join([terms[i % 4], terms[(i + 1 + i // 4) % 4]]) for i in range(12)]
    with pytest.raises(InputError, match="joined by spaces"):
        read_reports(pd.DataFrame({"id": range(12), "drug": "A", "event": joined}))
    titles = ["Back Pain", "Chest Pain", "Chest Discomfort", "Back Discomfort", "Loss of Consciousness"]
    assert len(read_reports(pd.DataFrame({"id": range(5), "drug": "A", "event": titles})).events.names) == 5


def test_lists_are_never_kept_whole_unasked_and_the_advice_is_right():
    events = ["Cough", "Cough, Fall", "Fall, Itch", "Chills, Itch", "Chills, Cough"]
    frame = pd.DataFrame({"id": range(5), "drug": "A", "event": events})
    with pytest.raises(InputError, match="`list_separator='comma'`"):
        read_reports(frame)
    assert read_reports(frame, list_separator="comma").events.names == ("Chills", "Cough", "Fall", "Itch")


def test_further_drugs_are_read_beside_any_column_of_drugs():
    frame = pd.DataFrame({"id": [1], "drugname": "Korvane", "event": "X"})
    assert contents(frame.assign(all_drugs="Korvane|Mirex"))["1"][0] == ["Korvane", "Mirex"]
    found = cases(frame.assign(concomitant_drugs="Mirex"))["1"]
    assert (found["drugs"], found["suspect_drugs"]) == (["Korvane", "Mirex"], ["Korvane"])


@pytest.mark.parametrize("answers", [[True, False, True], [1, 0, 1]])
def test_one_column_of_yes_and_no_is_one_event(answers):
    frame = pd.DataFrame({"id": [1, 2, 3], "drug": "A", "bleed": answers})
    assert [events for _, events in contents(frame, event_col="bleed").values()] == [["bleed"], [], ["bleed"]]


def test_a_list_beside_the_reports_is_asked_about(saved):
    path = saved("id,drug,,term\n1,A,,Cough\n2,B,,Fall\n")
    with pytest.raises(InputError, match="side by side"):
        read_reports(path)
    assert len(read_reports(path, event_col="term")) == 2


@pytest.mark.parametrize("other", ["1,A,X,M", "1,B,Y,F"])
def test_ids_that_clash_stop_the_reading(saved, other):
    paths = [saved("id,drug,event,sex\n1,A,X,F\n"), saved(f"id,drug,event,sex\n{other}\n", "b.csv")]
    with pytest.raises(InputError, match=r"same ids for different reports.*`id_col='none'`"):
        read_reports(paths)
    assert len(read_reports(paths, id_col="none")) == 2


def test_a_missing_year_of_vaers_stops_the_reading(tmp_path):
    for year in (2001, 2003):
        write(tmp_path / f"{year}VAERSVAX.csv", f"VAERS_ID,VAX_TYPE\n{year},MMR\n")
        write(tmp_path / f"{year}VAERSSYMPTOMS.csv", f"VAERS_ID,SYMPTOM1\n{year},Rash\n")
    with pytest.raises(InputError, match="lack '2002'"):
        read_reports(tmp_path)
    assert len(read_reports(tmp_path, allow_gaps=True)) == 2


def test_eudravigilance_s_and_daen_s_columns_keep_their_rules_in_any_table():
    eu = {
        "Reaction List PT (Duration – Outcome - Seriousness Criteria)": [
            "Cough (n/a - Unknown - ), Shock (1d - Fatal - Results in Death)",
            "Foetal death (n/a - Unknown - Other Medically Important Condition)",
        ],
        "Suspect/interacting Drug List (Drug Char)": ["X [TALC, PURIFIED, IRON OXIDE, YELLOW] (S - n/a - n/a - [n/a])"]
        * 2,
    }
    found = cases(pd.DataFrame({"id": [1, 2], **eu}))
    assert (found["1"]["drugs"], found["1"]["events"]) == (["IRON OXIDE, YELLOW", "TALC, PURIFIED"], ["Cough", "Shock"])
    assert [(each["fatal"], each["serious"]) for each in found.values()] == [("yes", "yes"), ("no", "yes")]
    medicines = "Duplo (korvane; lumitol) - Suspected,Mirex (mirexine) - Not suspected"
    daen = {"Medicines reported as being taken": [medicines], "MedDRA reaction terms": "Cough,Fall"}
    for key in ("id", "Case number"):
        found = cases(pd.DataFrame({key: [1], **daen}))["1"]
        assert (found["drugs"], found["events"]) == (["korvane", "lumitol", "mirexine"], ["Cough", "Fall"])
        assert found["suspect_drugs"] == ["korvane", "lumitol"]


@pytest.mark.parametrize(
    "death",
    [
        {"fatal": ["no", "no"], "outcome": ["Died", "Recovered"]},
        {"fatal_yn_1": ["N", "N"], "fatal_yn_2": ["Y", ""]},
        {"date_of_death": ["2020-01-02", ""]},
        {"Seriousness criteria": ["Results in death", "Non-fatal"]},
    ],
)
def test_a_death_in_any_own_column_counts_also_after_converting(tmp_path, death):
    frame = pd.DataFrame({"id": [1, 2], "drug": "A", "event": "X", "serious": "no", **death})
    read_reports(frame).to_parquet(tmp_path / "c.parquet")
    for source in (frame, tmp_path / "c.parquet"):
        assert fields(source, "fatal") == fields(source, "serious") == ["yes", "no"]
    assert pvsignal.fit(tmp_path / "c.parquet", "Fatal outcome", drug="A")["cases"].tolist() == [1]


def test_a_death_counts_wherever_an_agency_records_it(saved, tmp_path):
    dated = tags(patientdeath=tags(patientdeathdate=20200102))
    caused = tags(patientdeath=tags(patientdeathcause=tags(patientdeathreport="Shock")))
    reports = [r2_report(i, patient=own, serious=2) for i, own in enumerate([dated, caused, ""])]
    assert fields(saved(r2_file(*reports), "a.xml"), "fatal") == ["yes", "yes", "no"]

    alive = r3_report("A").replace('value="true"', 'nullFlavor="NI"')
    dead = alive.replace('"A"', '"B"').replace("<birthTime", '<deceasedTime value="20240101"/><birthTime')
    assert fields(saved(r3_file(alive, dead), "b.xml"), "fatal") == ["no", "yes"]

    outcomes = samples.VIGIBASE_CSV | {"ADR.csv": "91,1,19000001,1\n92,2,19000001,8\n", "OUT.csv": "91,-,N\n"}
    path = zipped(tmp_path / "v.zip", outcomes)
    assert fields(path, "fatal") == fields(path, "serious") == ["no", "yes"]

    sheet = samples.split(
        "UMC report ID|Sex|Serious|Fatal|WHODrug active ingredient variant|MedDRA preferred term|Outcome|Age|Age unit",
        *("1|Male|Yes||A\n‒|X|Died|7|‒", "2|Male|No||A|X|Recovered|7|Year"),
    )
    path = saved(as_workbook({"Cases": sheet}), "v.xlsx")
    assert (fields(path, "fatal"), values(path, "age"), contents(path)["1"][0]) == (["yes", "no"], [None, 7], ["A"])

    tables = faers_tables([(1, 1, ["A"], ["X"], {"e_sub": 20040101}), (2, 2, ["A"], ["X"], {"e_sub": ""})], old=True)
    tables["DEMO"] = tables["DEMO"].replace("E_SUB", "DEATH_DT")
    assert fields(quarter(tmp_path / "f", "04Q1", tables | {"OUTC": "ISR$OUTC_COD\n2$HO$\n"}), "fatal") == ["yes", "no"]


def test_stated_onsets_and_age_groups(saved, tmp_path):
    drug = tags(drugcharacterization=1, medicinalproduct="A", drugstartperiod=2, drugstartperiodunit=803)
    found = cases(saved(r2_file(r2_report(1, drugs=[drug], patient=tags(patientagegroup=3))), "a.xml"))["1"]
    assert (found["onset_days"], found["age_band"], found["age"]) == (14, "child", 7)

    interval = '<outboundRelationship1 typeCode="SAS"><pauseQuantity value="36" unit="h"/></outboundRelationship1>'
    report = (
        r3_report("A")
        .replace('<low value="20231210"/>', "")
        .replace('<id root="a"/><con', f'<id root="a"/>{interval}<con')
    )
    assert values(saved(r3_file(report), "b.xml"), "onset_days") == [1.5]

    found = cases(quarter(tmp_path / "f", "20Q1", faers_tables([(11, 1, ["A"], ["X"], {"age_grp": "E"})])))["1"]
    assert (found["age_band"], found.get("age")) == ("elderly", None)


def test_a_blinded_product_is_left_out_with_a_note(saved, caplog):
    caplog.set_level(logging.INFO)
    blinded = coded("outboundRelationship2/observation", 6, 'value="true"')
    report = r3_report("A").replace('<id root="a"/><con', f'<id root="a"/>{blinded}<con')
    assert contents(saved(r3_file(report), "a.xml"))["A"][0] == ["Mirex"]
    assert "still blinded: 1" in caplog.text


def test_durations_have_units():
    frame = pd.DataFrame({"id": [1, 2], "drug": "A", "event": "X"})
    durations = frame.assign(age=pd.to_timedelta([730.5, 0], "D"), tto=pd.to_timedelta([12, 48], "h"))
    assert (values(durations, "age"), fields(durations, "onset_days")) == ([2, 0], [0.5, 2])
    assert fields(frame.assign(tto=[12, 2], tto_unit=["hours", "weeks"]), "onset_days") == [0.5, 14]


@pytest.mark.parametrize("separator", ["\t", ","])
def test_an_export_from_wonder(saved, separator):
    rows = samples.split(
        "Notes|Vaccine|Vaccine Code|Symptoms|VAERS ID",
        *("|MEASLES|7|RASH|0700001-1", "|MEASLES|7|COUGH|0700001-2", "Total|MEASLES|7||", "|MUMPS|8|RASH|0700002-1"),
    )
    path = saved(as_csv(rows, delimiter=separator) + '"---"\n"Dataset: made up"\n"A note, with no line end"', "a.txt")
    assert contents(path) == {"0700001": (["MEASLES"], ["COUGH", "RASH"]), "0700002": (["MUMPS"], ["RASH"])}


@pytest.mark.parametrize(
    "header", ["VAX_LABEL,AE_NAME", "Medication Details,MedDRA reaction terms", "substance_list,adr_term"]
)
def test_headings_made_of_the_usual_words(saved, header):
    assert contents(saved(f"id,{header}\n1,A,X\n")) == {"1": (["A"], ["X"])}


def test_tables_are_joined_on_their_one_common_id(saved):
    paths = [saved("incident_no,drug\n7,A\n"), saved("incident_no,reaction\n7,X\n", "b.csv")]
    assert contents(paths) == {"7": (["A"], ["X"])}


def test_two_dates_are_asked_about_only_when_one_is_needed(saved, tmp_path):
    path = saved("id,report_date,receipt_date,drug,event\n1,20200101,20200202,A,X\n")
    read_reports(path).to_parquet(tmp_path / "c.parquet")
    for source in (path, tmp_path / "c.parquet"):
        with pytest.raises(InputError, match="`date_col"):
            values(source, "received")
        assert values(source, "received", date_col="receipt_date") == [date(2020, 2, 2)]


def test_one_product_s_cases_need_no_column_of_drugs(saved):
    path = saved("id,pt_1,pt_2\n1,Cough,Fall\n2,Fall,\n")
    assert pvsignal.events(path).to_numpy().tolist() == [["Fall", 2], ["Cough", 1]]
    assert pvsignal.cases(path, "Fall", "Korvane")["report_id"].tolist() == ["1", "2"]
    for call in (lambda: pvsignal.fit(path, "Fall"), lambda: pvsignal.drugs(path)):
        with pytest.raises(InputError, match="no drug column"):
            call()


def test_whodrug_s_folder_may_have_files_with_vigibase_s_names(tmp_path):
    files = {f"{'who' if name == 'MP.csv' else 'main'}/{name}": text for name, text in samples.VIGIBASE_CSV.items()}
    found = cases(zipped(tmp_path / "a.zip", files | {"who/SRCE.csv": '1,"A formulary","SWE"\n'}))["91"]
    assert (found["reporter"], found["suspect_drugs"]) == ("pharmacist", ["Korvane", "Lumitol"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("7\t01/02/2020\tKorvane\tCough\n8\t02/02/2020\tMirex\tFall\n", "no header row"),
        ("<MCCI_IN200100UV01><PORR_IN049006UV/></MCCI_IN200100UV01>", "veterinary"),
        (r2_file(), "E2B message with no safety report"),
        ("<cases>\n<case>1</case></cases>", "XML, but not E2B"),
        (json.dumps({"cough": [{"id": 1}], "fall": [{"id": 2}]}), "lists of records under 'cough', 'fall'"),
    ],
    ids=range(5),
)
def test_a_refusal_says_what_the_file_is(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_reports(saved(content, "a.txt"))
