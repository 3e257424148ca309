import csv
import io
import random
from datetime import date

import pandas as pd
import pytest

from pvsignal import InputError, inspect, read_reports
from pvsignal.reading.formats import archives
from tests.reading.support import contents, faers_tables, quarter, values, write, zipped

THREE = [
    (1011, 101, ["ASPIRIN", "WARFARIN"], ["Rash"], {"fda_dt": 20141226, "age": 50, "age_cod": "YR", "sex": "F"}),
    (1021, 102, ["HEPARIN"], ["Nausea", "Pain"], {"fda_dt": 20141101, "age": 6, "age_cod": "MON", "sex": "M"}),
    (1031, 103, ["INSULIN"], ["Coma"], {"fda_dt": 20141005}),
]
CLEAN = {
    "101": (["ASPIRIN", "WARFARIN"], ["Rash"]),
    "102": (["HEPARIN"], ["Nausea", "Pain"]),
    "103": (["INSULIN"], ["Coma"]),
}
MANY = [(10 * case + 1, case, ["FILLER"], ["Filler"], {}) for case in range(1000, 1200)]


def damaged(tmp_path, table, before, after, old=False, reports=THREE):
    tables = faers_tables(reports, old)
    assert before in tables[table]
    tables[table] = tables[table].replace(before, after, 1)
    return quarter(tmp_path, "11Q2" if old else "14Q4", tables)


def test_old_rows_end_in_a_dollar_that_the_header_lacks(tmp_path):
    reports = [
        (n, case, drugs, events, {**own, "gndr_cod": own.get("sex", "")}) for n, case, drugs, events, own in THREE
    ]
    folder = quarter(tmp_path, "11Q2", faers_tables(reports, old=True))
    assert contents(folder) == CLEAN
    assert values(folder, "age") == [50, 0.5, None]
    assert values(folder, "sex") == ["F", "M", None]
    assert inspect(folder)["rows_repaired"] == 0


@pytest.mark.parametrize(
    ("table", "before", "after", "old"),
    [
        ("DRUG", "$\r\n1021$", "$1021$", True),
        ("DRUG", "$\r\n1021$", "1021$", True),
        ("DRUG", "$\r\n1021$", "$1021$", False),
        ("DRUG", "$\r\n1021$", "$QD1021$", False),
        ("REAC", "$\r\n1021$", "$1021$", True),
        ("DEMO", "$\r\n1021$", "$1021$", True),
    ],
)
def test_two_records_on_one_line(tmp_path, table, before, after, old):
    folder = damaged(tmp_path, table, before, after, old)
    assert contents(folder, strict=True) == CLEAN
    assert (inspect(folder)["rows"], inspect(folder)["rows_repaired"]) == (11, 2)


@pytest.mark.parametrize("old", [False, True])
def test_a_dollar_inside_a_demo_field(tmp_path, old):
    folder = damaged(tmp_path, "DEMO", "MADE UP", "MADE$UP", old)
    assert values(folder, "age", strict=True) == [50, 0.5, None]
    assert [(row["line"], row["reason"]) for row in inspect(folder)["repaired"]] == [(2, "a $ inside a field")]


def test_a_dollar_that_could_be_in_either_name_is_skipped_and_named(tmp_path, caplog):
    folder = damaged(tmp_path, "DRUG", "HEPARIN$HEPARIN", "HEP$ARIN$HEPARIN", reports=THREE + MANY)
    assert contents(folder)["102"] == ([], ["Nausea", "Pain"])
    assert "DRUG14Q4.txt, line 4" in caplog.text
    with pytest.raises(InputError, match=r"line 4.*`strict=True`"):
        read_reports(folder, strict=True)


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize("chunk", [7, 1 << 20])
def test_a_newline_inside_a_record(tmp_path, monkeypatch, old, chunk):
    monkeypatch.setattr(archives.Member.chunks, "__defaults__", (chunk,))
    tables = faers_tables(THREE, old)
    tables["DEMO"] = tables["DEMO"].replace("MADE UP", "MADE\n\nUP", 1)
    tables["REAC"] = tables["REAC"].replace("Pain", "Chest\r\npain")
    folder = quarter(tmp_path, "12Q1", tables)
    assert contents(folder, strict=True) == CLEAN | {"102": (["HEPARIN"], ["Chest pain", "Nausea"])}
    assert values(folder, "age") == [50, 0.5, None]


@pytest.mark.parametrize("byte", ["\x00", "\x1a", "\x0c"])
def test_control_bytes(tmp_path, byte):
    folder = damaged(tmp_path, "REAC", "1021$102$Nausea", f"10{byte}21$102$Nau{byte}sea")
    assert contents(folder, strict=True) == CLEAN
    assert inspect(folder)["rows_repaired"] == 1


def test_a_byte_order_mark_and_spaces_in_the_header(tmp_path):
    tables = faers_tables(THREE)
    tables["DRUG"] = "\ufeff" + tables["DRUG"]
    tables["DEMO"] = tables["DEMO"].replace("$rept_dt", "$ rept_dt").replace("$fda_dt", "$ fda_dt")
    folder = quarter(tmp_path, "12q4", tables)
    assert contents(folder) == CLEAN
    assert values(folder, "received")[0] == date(2014, 12, 26)


def test_a_few_cp1252_lines_in_a_utf8_file(tmp_path, caplog):
    tables = faers_tables(THREE)
    tables["DRUG"] = (
        tables["DRUG"].replace("HEPARIN", "HÉPARINE").encode().replace(b"INSULIN", "CRÈME®".encode("cp1252"))
    )
    folder = quarter(tmp_path, "19Q3", tables)
    assert read_reports(folder).drugs.names == ("ASPIRIN", "CRÈME®", "HÉPARINE", "WARFARIN")
    assert not caplog.records


@pytest.mark.parametrize(("old", "prefix"), [(True, "isr"), (False, "primaryid")])
def test_empty_case_ids_are_not_merged(tmp_path, old, prefix):
    folder = quarter(
        tmp_path,
        "05Q1",
        faers_tables([(7, "", ["A"], ["X"], {}), (8, "", ["B"], ["Y"], {}), (9, 7, ["C"], ["Z"], {})], old),
    )
    assert contents(folder) == {"7": (["C"], ["Z"]), f"{prefix}-7": (["A"], ["X"]), f"{prefix}-8": (["B"], ["Y"])}


def test_one_report_under_several_case_ids(tmp_path):
    folder = quarter(
        tmp_path, "05Q1", faers_tables([(7, 1, ["A"], ["X"], {}), (7, 2, [], [], {}), (7, "", [], [], {})], old=True)
    )
    assert contents(folder) == {"2": (["A"], ["X"])}
    assert inspect(folder)["duplicates_removed"] == 2


def test_the_same_quarter_twice(tmp_path):
    tables = faers_tables(THREE)
    zipped(tmp_path / "faers_ascii_2014q4.zip", {f"ascii/{name}14Q4_new.TXT": text for name, text in tables.items()})
    quarter(tmp_path / "unzipped", "14Q4", tables)
    assert contents(tmp_path) == CLEAN
    assert inspect(tmp_path)["duplicates_removed"] == 3


@pytest.mark.parametrize(("separator", "index"), [("$", False), ("$", True), (",", True), ("\t", False)])
def test_saved_again_by_pandas(tmp_path, separator, index):
    reports = [*THREE, (1041, 104, ['5" PATCH'], ["Rash"], {})]
    for name, text in faers_tables(reports).items():
        frame = pd.read_csv(io.StringIO(text), sep="$", quoting=csv.QUOTE_NONE).astype(
            {"primaryid": float, "caseid": float}
        )
        frame.to_csv(tmp_path / f"{name}14Q4.txt", sep=separator, index=index)
    assert "20141226.0" in (tmp_path / "DEMO14Q4.txt").read_text()
    assert contents(tmp_path) == CLEAN | {"104": (['5" PATCH'], ["Rash"])}
    assert values(tmp_path, "received") == [date(2014, 12, 26), date(2014, 11, 1), date(2014, 10, 5), None]


@pytest.mark.parametrize(
    ("reac", "message"),
    [
        (None, "2015Q1 has no REAC table"),
        ("primaryid$caseid$pt$drug_rec_act\n", "REAC15Q1.txt has no terms"),
        ("primaryid$caseid$pt$drug_rec_act\n1011$101$ $\n", "REAC15Q1.txt has no terms"),
        ("", "REAC15Q1.txt is empty"),
        ("1011$101$Rash$\n", "REAC15Q1.txt lacks the agency's header"),
    ],
)
def test_a_quarter_without_terms(tmp_path, reac, message):
    quarter(tmp_path, "14Q4", faers_tables(THREE))
    tables = faers_tables(THREE) | {"REAC": reac}
    quarter(tmp_path, "15Q1", {name: text for name, text in tables.items() if text is not None})
    with pytest.raises(InputError, match=message):
        read_reports(tmp_path)


def test_a_quotation_mark_is_data(tmp_path):
    folder = damaged(tmp_path, "DRUG", "$HEPARIN$1", '$"HEPARIN$1')
    assert contents(folder) == CLEAN | {"102": (['"HEPARIN'], ["Nausea", "Pain"])}


def test_a_cut_off_table(tmp_path):
    tables = faers_tables(THREE + MANY)
    with pytest.raises(InputError, match=r"DRUG14Q4\.txt.*cut off"):
        read_reports(quarter(tmp_path, "14Q4", tables | {"DRUG": tables["DRUG"][:-15]}))


def test_only_the_latest_version_counts_across_the_change_of_system(tmp_path):
    quarter(
        tmp_path,
        "11Q1",
        faers_tables(
            [(9001, 55, ["OLD"], ["OLD RASH"], {"fda_dt": 20110105}), (9002, 56, ["A"], ["X"], {"fda_dt": 20110301})],
            old=True,
        ),
    )
    quarter(tmp_path, "11Q2", faers_tables([(9003, 56, ["B"], ["Y"], {"fda_dt": 20110501})], old=True))
    quarter(
        tmp_path, "11Q3", faers_tables([(5510, 55, ["TENTH"], ["Z"], {"caseversion": 10, "init_fda_dt": 20130101})])
    )
    quarter(tmp_path, "11Q4", faers_tables([(559, 55, ["NINTH"], ["W"], {"caseversion": 9, "fda_dt": 20150601})]))
    assert contents(tmp_path) == {"55": (["TENTH"], ["Z"]), "56": (["B"], ["Y"])}
    assert values(tmp_path, "received") == [date(2011, 1, 5), date(2011, 3, 1)]
    assert read_reports(tmp_path).drugs.names == ("B", "TENTH")


def test_an_isr_and_a_primaryid_with_one_number_are_two_reports(tmp_path):
    quarter(tmp_path, "11Q1", faers_tables([(551, 9, ["A"], ["X"], {})], old=True))
    quarter(tmp_path, "11Q2", faers_tables([(551, 55, ["B"], ["Y"], {})]))
    assert contents(tmp_path) == {"9": (["A"], ["X"]), "55": (["B"], ["Y"])}


def test_a_report_issued_again_has_its_later_names(tmp_path):
    quarter(tmp_path / "b", "15Q1", faers_tables([(551, 55, ["A"], ["X"], {})]))
    quarter(tmp_path / "a", "15Q2", faers_tables([(551, 55, ["B"], ["Y"], {})]))
    assert contents(tmp_path) == {"55": (["B"], ["Y"])}


def test_a_report_that_demo_lacks_still_counts(tmp_path):
    tables = faers_tables([*THREE, (1012, 101, ["NEW"], ["Later"], {}), (1041, 104, ["ALONE"], [], {})])
    folder = quarter(tmp_path, "15Q1", tables | {"DEMO": faers_tables(THREE)["DEMO"]})
    assert contents(folder) == CLEAN | {"101": (["NEW"], ["Later"]), "104": (["ALONE"], [])}


@pytest.mark.parametrize("name", ["Deleted/DELETE22Q4.txt", "deleted/ADR19Q1DeletedCases.txt", "AllDeletedCases.txt"])
def test_deleted_cases(tmp_path, name):
    quarter(tmp_path, "14Q4", faers_tables(THREE))
    write(tmp_path / name, " \r\n101\t\r\n999\r\n103")
    assert contents(tmp_path, strict=True) == {"102": CLEAN["102"]}
    assert inspect(tmp_path)["deleted_removed"] == 2


def test_ingredients_and_roles(tmp_path):
    drugs = [
        {"drugname": "BACTRIM", "prod_ai": "SULFAMETHOXAZOLE\\TRIMETHOPRIM"},
        {"drugname": "HERBAL; TEA", "role_cod": "C"},
        {"drugname": "COUMADIN", "prod_ai": "WARFARIN", "role_cod": "I"},
        {"drugname": "ZOCOR", "prod_ai": " ", "role_cod": "SS"},
    ]
    folder = quarter(tmp_path, "15Q1", faers_tables([(11, 1, drugs, ["Rash"], {}), (21, 2, drugs[1:2], ["Rash"], {})]))
    suspect = ["SULFAMETHOXAZOLE", "TRIMETHOPRIM", "WARFARIN", "ZOCOR"]
    assert contents(folder)["1"][0] == ["HERBAL; TEA", *suspect]
    assert contents(folder, roles="suspect") == {"1": (suspect, ["Rash"]), "2": ([], ["Rash"])}
    assert inspect(read_reports(folder, roles="suspect"))["concomitant_removed"] == 2
    assert contents(folder, drug_col="drugname")["1"][0] == ["BACTRIM", "COUMADIN", "HERBAL; TEA", "ZOCOR"]


def test_a_full_stop_after_a_name_makes_no_second_drug(tmp_path):
    drugs = ["ASPIRIN.", "ASPIRIN", "FOLIC ACID. ", "SALINE I.V."]
    folder = quarter(tmp_path, "11Q1", faers_tables([(11, 1, drugs, ["Rash"], {})], old=True))
    assert read_reports(folder).drugs.names == ("ASPIRIN", "FOLIC ACID", "SALINE I.V.")


def test_what_a_folder_of_quarters_lacks_is_said(tmp_path, caplog):
    caplog.set_level("INFO")
    quarter(tmp_path, "12Q3", faers_tables(THREE, old=True))
    write(tmp_path / "STAT12Q3.TXT", "|ISR|CASE|\n|3|3|\n")
    assert contents(tmp_path) == CLEAN and not caplog.records
    quarter(tmp_path, "13Q2", faers_tables(THREE))
    write(tmp_path / "DELETE13Q2.txt", "")
    with pytest.raises(InputError, match=r"lack '2012Q4', '2013Q1'.*`allow_gaps=True`"):
        contents(tmp_path)
    assert contents(tmp_path, allow_gaps=True) == CLEAN
    for note in ("lack '2012Q4', '2013Q1'", "DELETE13Q2.txt has no rows"):
        assert note in caplog.text


def test_ids_as_r_writes_round_numbers(tmp_path):
    folder = quarter(tmp_path, "15Q1", faers_tables([(12_000_001, "1.2e+06", ["A"], ["X"], {})]))
    assert contents(folder) == {"1200000": (["A"], ["X"])}


def test_ages_and_partial_dates(tmp_path, caplog):
    ages = [(7, "DEC"), (18, "MON"), (52, "WK"), (730.5, "DY"), (8766, "HR"), (40, ""), (700, "YR")]
    days = ["2014", "201402", "20140230", "20140203", "", "", ""]
    reports = [
        (10 * i + 11, i + 1, ["A"], ["X"], {"age": age, "age_cod": unit, "init_fda_dt": days[i]})
        for i, (age, unit) in enumerate(ages)
    ]
    folder = quarter(tmp_path, "15Q1", faers_tables(reports))
    assert values(folder, "age") == [70, 1.5, pytest.approx(364 / 365.25), 2, 1, None, None]
    assert "2 cannot be used and so count as missing: 1 not from 0 to 150 years, 1 with no unit." in caplog.text
    assert values(folder, "received")[:4] == [date(2014, 12, 31), date(2014, 2, 28), None, date(2014, 2, 3)]


@pytest.mark.parametrize("seed", range(8))
def test_random_histories_agree_with_the_obvious_way(tmp_path, seed):
    rng, latest, first, versions = random.Random(seed), {}, {}, 0
    for number, tag in enumerate(["12Q2", "12Q3", "12Q4", "13Q1", "13Q2"]):
        old, reports = number < 2, []
        for case in rng.sample(range(100, 140), 20):
            day = date(2012 + number, 1, rng.randint(1, 28))
            drugs, events = (sorted(rng.sample(names, rng.randint(1, 3))) for names in ("ABCDEF", "UVWXYZ"))
            own = {"fda_dt": f"{day:%Y%m%d}", "caseversion": number}
            reports.append((rng.randrange(10**6, 10**9) if old else 10 * case + number, case, drugs, events, own))
            latest[str(case)], versions = (drugs, events), versions + 1
            first.setdefault(str(case), day)
        files = {}
        for name, text in faers_tables(reports, old).items():
            header, *rows = text.splitlines()
            files[f"{name}{tag}.txt"] = "\n".join([header, *rng.sample(rows, len(rows))]) + "\n"
        zipped(tmp_path / f"{rng.random()}.zip", files)
    deleted = rng.sample(sorted(latest), 5)
    write(tmp_path / "DELETE19Q1.txt", "\n".join(deleted))
    expected = {case: names for case, names in sorted(latest.items()) if case not in deleted}
    assert contents(tmp_path) == expected
    assert values(tmp_path, "received") == [first[case] for case in expected]
    account = inspect(tmp_path)
    assert account["reports"] + account["duplicates_removed"] + account["deleted_removed"] == versions
