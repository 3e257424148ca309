import json
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from pvsignal import InputError, fit, inspect, read_reports
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.read import read_with
from pvsignal.reading.values import case_values
from tests.reading.support import contents, faers_tables, quarter, values, write

CONCOMITANT = {"drugname": "C", "prod_ai": "C", "role_cod": "C"}
SECONDARY = {"drugname": "S", "prod_ai": "S\\T", "role_cod": "SS"}
DETAILS = {
    "OUTC": "primaryid$caseid$outc_cod\n11$1$DE\n12$1$HO\n21$2$HO\n21$2$DE\n991$99$DE\n",
    "INDI": "primaryid$caseid$indi_drug_seq$indi_pt\n11$1$1$Old\n12$1$1$Gout\n12$1$2$Acne\n21$2$1$GOUT\n991$99$1$Z\n",
    "THER": "primaryid$caseid$dsg_drug_seq$start_dt$end_dt\n"
    "12$1$1$20200301$\n12$1$1$20200220$\n12$1$2$20190101$\n12$1$3$20200101$\n"  # the primary suspect's first course
    "21$2$2$20200305$\n"  # no date for the primary suspect
    "31$3$1$202002$\n31$3$1$20200301$\n"  # the first course is known only to the month
    "41$4$1$20200401$\n",  # after the event
}


def faers(folder, tag="20Q2", **details):
    began = {"event_dt": 20200310}
    marks = {"wt": 110, "wt_cod": "LBS", "occp_cod": "MD", "mfr_num": "007", "auth_num": "A-1", "lit_ref": "A paper"}
    reports = [
        (11, 1, ["A"], ["X"], {"caseversion": 1, "mfr_num": "OLD"}),
        (12, 1, ["A", CONCOMITANT, SECONDARY], ["X"], {"caseversion": 2, "occr_country": "NA", **began, **marks}),
        (21, 2, ["A", SECONDARY], ["X"], {"reporter_country": "KOREA, REPUBLIC OF", "occp_cod": "CN", **began}),
        (31, 3, ["A"], ["Y"], {"reporter_country": "COUNTRY NOT SPECIFIED", "mfr_num": "UNKNOWN", **began}),
        (41, 4, ["B", CONCOMITANT], [], {"occr_country": "FR", "reporter_country": "US", **began}),
    ]
    return quarter(folder, tag, faers_tables(reports) | DETAILS | details)


def lists(source, name, **options):
    return read_reports(source, **options).to_frame()[name].tolist()


def test_faers_gives_the_fields_of_each_cases_latest_version(tmp_path):
    reports = read_reports(faers(tmp_path))
    expected = {
        "serious": ["yes", "yes", "no", "no"],
        "fatal": ["no", "yes", "no", "no"],
        "onset_days": [19, 5, None, None],
        "country": ["NA", "KR", None, "FR"],
        "reporter": ["physician", "consumer", None, None],
        "event_date": [date(2020, 3, 10)] * 4,
        "weight_kg": [49.9, None, None, None],
        "sender": ["MADE UP"] * 4,
        "sender_number": ["007", None, None, None],
        "authority_number": ["A-1", None, None, None],
        "literature": ["A paper", None, None, None],
    }
    assert reports.covariates.drop_columns(["received", "age", "sex"]).to_pydict() == expected
    assert [[name.lower() for name in own] for own in lists(reports, "indications")] == [
        ["acne", "gout"],
        ["gout"],
        [],
        [],
    ]
    assert lists(reports, "suspect_drugs") == [["A", "S", "T"], ["A", "S", "T"], ["A"], ["B"]]


@pytest.mark.parametrize("options", [{}, {"roles": "suspect"}, {"complete_only": True}])
def test_a_converted_table_says_what_its_source_says(tmp_path, options):
    source, converted = faers(tmp_path / "in"), tmp_path / "all.parquet"
    options = {**options, "drug_map": pd.DataFrame({"drug": ["S", "B"], "class": ["A", "Z"]})}
    read_reports(source).to_parquet(converted)
    expected = read_reports(source, **options).to_frame()
    assert expected["suspect_drugs"][0] == ["A", "T"]
    pd.testing.assert_frame_equal(read_reports(converted, **options).to_frame(), expected)


@pytest.mark.parametrize(
    "outcomes", [None, "primaryid$caseid$outc_cod\n", "primaryid$caseid$outc_cod\nx$5$DE\n51$5$DE\n"]
)
def test_without_its_outcomes_a_quarter_is_unknown_and_never_no(tmp_path, caplog, outcomes):
    later = faers_tables([(51, 5, ["A"], ["X"], {}), (22, 2, ["A"], ["X"], {"caseversion": 2})])
    quarter(faers(tmp_path), "20Q3", later | ({"OUTC": outcomes} if outcomes else {}))
    assert values(tmp_path, "serious") == ["yes", None, "no", "no", None]
    assert values(tmp_path, "fatal") == ["no", None, "no", "no", None]
    assert "no outcomes (OUTC) for '2020Q3'" in caplog.text


def test_outcomes_of_reports_that_the_other_tables_lack_are_told(tmp_path, caplog):
    outcomes = "primaryid$caseid$outc_cod\n51$5$HO\n61$6$HO\n61$6$DE\n71$7$HO\n"
    quarter(tmp_path, "20Q3", faers_tables([(51, 5, ["A"], ["X"], {})]) | {"OUTC": outcomes})
    assert values(tmp_path, "serious") == ["yes"]
    assert "of 2020Q3 name reports that its other tables lack: 2, of which 1 fatal" in caplog.text


def test_a_damaged_table_of_details_stops_only_a_strict_reading(tmp_path, caplog):
    faers(tmp_path, INDI="primaryid$caseid$indi_drug_seq$indi_pt\nx$1$1$Gout\n")
    assert "indications" not in read_reports(tmp_path).lists
    assert "its indications are unknown" in caplog.text
    with pytest.raises(InputError, match="INDI20Q2"):
        read_reports(tmp_path, strict=True)


def test_a_row_is_not_lost_for_doubt_about_the_senders_number(tmp_path):
    row = (11, 1, ["A"], ["X"], {"mfr_num": "JP-1$E2B", "mfr_sndr": "MAKER", "age": 40, "age_cod": "YR"})
    reports = read_reports(
        quarter(tmp_path, "12Q4", faers_tables([row, *((10 * i + 1, i, ["A"], ["X"], {}) for i in (2, 3))]))
    )
    assert (values(reports, "age")[0], values(reports, "sender_number")[0]) == (40, None)


@pytest.mark.parametrize("roles", ["all", "suspect"])
def test_a_drug_that_was_never_given_is_no_drug(tmp_path, roles):
    quarter(tmp_path, "26Q1", faers_tables([(11, 1, ["A", {"drugname": "N", "role_cod": "DN"}], ["X"], {})]))
    assert contents(tmp_path, roles=roles) == {"1": (["A"], ["X"])}
    account = inspect(read_reports(tmp_path, roles=roles))
    assert (account["not_administered_removed"], account["concomitant_removed"]) == (1, 0)


def vaers(folder, header, *rows):
    ids = sorted({row.split(",")[0] for row in rows})
    write(folder / "2025VAERSDATA.csv", "\n".join([f"VAERS_ID,RECVDATE,{header}", *rows, ""]))
    lots = "".join(f"{each},MMR,L2\n{each},HEP,UNKNOWN\n{each},DTP,L1\n" for each in ids)
    write(folder / "2025VAERSVAX.csv", f"VAERS_ID,VAX_TYPE,VAX_LOT\n{lots}")
    write(folder / "2025VAERSSYMPTOMS.csv", "VAERS_ID,SYMPTOM1\n" + "".join(f"{each},Rash\n" for each in ids))
    return folder


def test_vaers_takes_the_worst_outcome_of_a_reports_submissions(tmp_path):
    vaers(
        tmp_path,
        "DIED,L_THREAT,HOSPITAL,X_STAY,DISABLE,ER_VISIT,NUMDAYS,ONSET_DATE,STATE,ORDER",
        "1,03/14/2025,,,,,,,3,03/02/2025,OH,1",
        "1,04/14/2025,Y,,,,,,9,,,2",
        "2,03/14/2025,,,,,,Y,-4,99/99/2025,FR,1",
        "3,03/14/2025,,,,,Y,,0,,,1",
    )
    found = read_reports(tmp_path).covariates.to_pydict()
    assert (found["serious"], found["fatal"]) == (["yes", "no", "yes"], ["yes", "no", "no"])
    assert (found["onset_days"], found["event_date"]) == ([3, None, 0], [date(2025, 3, 2), None, None])
    assert (found["country"], found["state"], found["lot"]) == (["US", None, None], ["OH", None, None], ["L1; L2"] * 3)


def test_vaers_takes_no_day_of_onset_from_a_month(tmp_path):
    vaers(tmp_path, "ONSET_DATE", "1,03/14/2025,02/2025", "2,03/14/2025,02/03/2025")
    assert values(tmp_path, "event_date") == [None, date(2025, 2, 3)]


def test_vaers_cut_to_a_few_columns_does_not_say_no(tmp_path):
    assert values(vaers(tmp_path, "DIED", "1,03/14/2025,Y", "2,03/14/2025,"), "serious") == ["yes", None]


def test_vaers_calculated_age(tmp_path):
    cells = [",2,0.3", "7,2,0.3", ",40,", ",-1,0.6", ",900,", ",,"]
    vaers(tmp_path, "AGE_YRS,CAGE_YR,CAGE_MO", *(f"{i},03/14/2025,{own}" for i, own in enumerate(cells, 1)))
    assert values(tmp_path, "age") == [2.3, 7, 40, None, None, None]


def test_vaers_counts_the_ages_that_no_one_has(tmp_path, caplog):
    cells = ["151,51,", "200,,", ",900,", "-3,-3,", "150,900,", ",40,", "UNK,,", ",,"]
    vaers(tmp_path, "AGE_YRS,CAGE_YR,CAGE_MO", *(f"{i},03/14/2025,{own}" for i, own in enumerate(cells, 1)))
    assert values(tmp_path, "age") == [51, None, None, None, 150, 40, None, None]
    assert "in VAERS, 3 cannot be used and so count as missing: 3 not from 0 to 150 years" in caplog.text
    assert "in VAERS, 1 cannot be used (not from 0 to 150 years), so CAGE_YR or another" in caplog.text


def jader(folder):
    tables = {
        "drug": "識別番号,報告回数,医薬品の関与,医薬品（一般名）,投与開始日,使用理由\nA,01,被疑薬,甲,20100101,古い\n"
        "A,02,被疑薬,甲,20200301,痛風\nA,02,併用薬,乙,20190101,\nB,01,相互作用,乙,202003,\nC,01,被疑薬,甲,,\n",
        "reac": "識別番号,報告回数,有害事象,転帰,有害事象の発現日\n"
        "A,02,発疹,回復,202003112000\nA,02,発熱,死亡,20200320\n"
        "B,01,発疹,軽快,20200311\nC,01,発疹,不明,\n",
        "demo": "識別番号,報告回数,性別,報告者の資格\nA,02,男性,薬剤師;医師\nB,01,女性,消費者等\nC,01,女性,\n",
    }
    for name, text in tables.items():
        write(folder / f"{name}202501.csv", text, "cp932")
    return folder


def test_jader(tmp_path):
    reports = read_reports(jader(tmp_path))
    assert (values(reports, "fatal"), values(reports, "onset_days")) == (["yes", "no", None], [10, None, None])
    assert values(reports, "reporter") == ["physician", "consumer", None]
    assert "serious" not in reports.covariates.column_names
    assert lists(reports, "indications") == [["痛風"], [], []]
    assert lists(reports, "suspect_drugs") == [["甲"], ["乙"], ["甲"]]


def test_meddras_japanese_names_find_their_groups(tmp_path):
    write(tmp_path / "m" / "mdhier.asc", "1$5$6$7$Rash$H$G$Skin$S$$7$Y$\n2$5$6$8$Pyrexia$H$G$General$G$$8$Y$\n")
    write(tmp_path / "m" / "llt.asc", "1$Rash$1$\n2$Pyrexia$2$\n3$Fever$2$\n")
    write(tmp_path / "m" / "pt_j.asc", "1$発疹$$$\n2$熱$$$\n", "cp932")
    write(tmp_path / "m" / "llt_j.asc", "3$発熱$Y$$$\n", "cp932")
    found = contents(jader(tmp_path / "in"), event_groups=tmp_path / "m", meddra_level="soc")
    assert found["A"][1] == ["General", "Skin"]


def test_pooled_sources_keep_their_own_fields_and_no_drug_is_ruled_out(tmp_path):
    own = write(tmp_path / "own.jsonl", json.dumps({"id": "x", "drugs": ["Q"], "events": ["X"]}) + "\n")
    frame = read_reports([faers(tmp_path / "in"), own]).to_frame()
    assert frame["suspect_drugs"].tolist()[-2:] == [["B"], ["Q"]]
    assert frame["indications"].map(len).tolist() == [2, 1, 0, 0, 0]
    assert frame["serious"].isna().tolist() == [False] * 4 + [True]


def test_day_marks_agree_with_the_calendar():
    rng = np.random.default_rng(0)
    parts = list(zip(*(rng.integers(*ends, 2000).tolist() for ends in ((1890, 2110), (0, 14), (0, 33))), strict=True))

    def day(year, month, day):
        try:
            return date(year, month, day) if 1900 <= year < 2100 else None
        except ValueError:
            return None

    marks = case_values.day_marks(pa.array([f"{y}{m:02}{d:02}" for y, m, d in parts]))
    assert case_values.whole_days(marks).to_pylist() == [day(*each) for each in parts]
    texts = ["2020-02-29", "20200229.0", "202002291030-0500", "202002", "2020", "", None, "soon", "9" * 30]
    found = case_values.whole_days(case_values.day_marks(pa.array(texts))).to_pylist()
    assert found == [date(2020, 3, 1) - timedelta(1)] * 3 + [None] * 6


def test_a_fit_loads_only_the_columns_that_it_needs(tmp_path):
    frame = read_reports(faers(tmp_path / "in")).to_frame().assign(site="x", notes="y")
    read_reports(frame).to_parquet(tmp_path / "a.parquet")

    def left_out(*named, **options):
        return set(frame) - set(read_with(tmp_path / "a.parquet", ReadOptions(**options), for_fit=named).to_frame())

    assert left_out() == {"onset_days", "reporter", "site", "notes"}
    assert left_out("Site", "reporter", "year", roles="suspect") == {"onset_days", "notes"}
    assert left_out("misspelt") == set()


def test_inspect_names_what_was_not_read(tmp_path):
    account = inspect(faers(tmp_path, STAT="Counts of records\n"))
    assert [each["file"][-12:] for each in account["ignored"]] == ["STAT20Q2.txt"]
    unread = {table["content"]: table["columns_not_read"] for table in account["tables"]}
    assert (unread["events"], unread["therapy dates"]) == (["drug_rec_act"], ["caseid", "end_dt"])
    assert account["lists"]["indications"] == {"names": 2, "missing": 2}


def test_a_group_can_join_the_term_and_the_fatal_reports():
    frame = pd.DataFrame({"id": range(40), "drug": ["A", "B"] * 20, "event": ["Death"] * 4 + ["Rash"] * 36})
    frame["died"] = ["Y" if row in (0, 1, 2) or (row < 30 and row % 2 == 0) else "N" for row in range(40)]
    found = fit(read_reports(frame, group={"Fatal": ["Death", "fatal=yes"]}), "Fatal", drug="A")
    assert found[["cases", "event_reports"]].to_numpy().tolist() == [[15, 17]]
    with pytest.raises(InputError, match="do not say"):
        read_reports(frame, group={"Grave": ["serious=yes"]})
