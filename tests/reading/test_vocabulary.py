"""Maps and groups. The MedDRA files here are made up; only their layout is MedDRA's."""

import pandas as pd
import pytest

from pvsignal import InputError, inspect, read_reports
from pvsignal.reading.read import read_side_table
from tests.reading.support import contents, write, zipped

REPORTS = pd.DataFrame({"id": [1, 2, 3], "drugs": ["Bactrim;trimethoprim", "Advil;Motrin", "Tea"], "events": "Rash"})
PAIRS = "BACTRIM,Sulfamethoxazole\nbactrim,trimethoprim\nAdvil,Ibuprofène\nMotrin,Ibuprofène\nIbuprofène,NSAID\nTea,\n"
TERMS = {1: "Shock", 2: "Wheeze", 3: "Hives", 4: "Low pressure", 5: "Itch"}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("name,ingredient\n" + PAIRS, "utf-8"),
        (PAIRS, "utf-8-sig"),
        (("Produkt,Stoff\n" + PAIRS).replace(",", ";"), "utf-16"),
    ],
)
def test_drug_map(tmp_path, text, encoding):
    reports = read_reports(REPORTS, drug_map=write(tmp_path / "map.csv", text, encoding))
    assert [drugs for drugs, _ in contents(reports).values()] == [
        ["Sulfamethoxazole", "trimethoprim"],
        ["Ibuprofène"],
        ["Tea"],
    ]
    assert inspect(reports)["vocabulary"]["drug_map"] == {
        "names_mapped": 3,
        "names_unmapped": 2,
        "mentions_unmapped": 2,
        "commonest_unmapped": ["Tea", "trimethoprim"],
    }


def test_a_report_counts_once_in_a_group():
    groups = pd.DataFrame({"group": ["Skin", "Skin", "Allergy"], "term": ["Rash", "Itch", "Itch"]})
    reports = read_reports(REPORTS.assign(events=["Rash;Itch", "rash", "Coma"]), event_groups=groups)
    assert dict(zip(reports.events.names, reports.events.counts(), strict=True)) == {"Allergy": 1, "Coma": 1, "Skin": 2}


@pytest.mark.parametrize(
    ("text", "message"), [("a,b,c\n1,2,3\n", "expected two"), ("name,to\nA,B\nC,D\nE, x,F\n", "line 4")]
)
def test_a_bad_map(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_reports(REPORTS, drug_map=write(tmp_path / "map.csv", text))


def test_a_map_in_the_input_folder_is_not_taken_for_reports(tmp_path):
    REPORTS.to_csv(tmp_path / "reports.csv")
    assert (
        "Ibuprofène" in read_reports(tmp_path, drug_map=write(tmp_path / "map.csv", "drug,class\n" + PAIRS)).drugs.names
    )


def test_side_tables_are_text(tmp_path):
    path = write(tmp_path / "a.csv", "Known pairs\nDrug;Event;shift\n'-x; NA ;0,5\n;;\n007;;1\n", "utf-16")
    assert read_side_table(path).to_dict("list") == {"Drug": ["-x", "007"], "Event": ["NA", ""], "shift": ["0,5", "1"]}
    assert read_side_table(pd.DataFrame({"drug": ["A", "B"], "shift": [0.5, None]}))["shift"].tolist() == ["0.5", ""]


@pytest.fixture
def meddra(tmp_path):
    paths = [
        (1, "a", "Immune", "Y"),
        (2, "b", "Lungs", "Y"),
        (3, "c", "Skin", "Y"),
        (3, "a", "Immune", "N"),
        (3, "d", "Immune", "N"),
        (4, "e", "Vessels", "Y"),
        (5, "c", "Skin", "Y"),
    ]
    queries = [
        (10, "Anaphylaxis (SMQ)", "A or (B and C)"),
        (11, "Weighted (SMQ)", "A or Sum(Category Term Weight)>4"),
        (12, "Skin (SMQ)", "N"),
        (13, "Parent (SMQ)", "N"),
        (14, "Unheard of (SMQ)", "A unless B"),
    ]
    content = [  # SMQ, term, level, scope, category, weight, status
        *("10$1$4$2$A$0$A", "10$2$4$1$B$0$A", "10$3$4$1$C$0$A"),
        *("11$1$4$2$A$0$A", "11$3$4$1$B$3$A", "11$5$4$1$B$3$A", "11$4$4$1$C$2$A"),
        *("12$3$4$2$A$0$A", "12$5$4$1$A$0$A", "12$2$4$2$A$0$I"),
        *("13$10$0$0$S$0$A", "13$12$0$0$S$0$A", "14$4$4$2$A$0$A"),
    ]
    files = {
        "mdhier.asc": [
            f"{pt}$0$0$0${TERMS[pt]}$HLT {hlt}$HLGT {soc}${soc}$x$$0${primary}" for pt, hlt, soc, primary in paths
        ],
        "llt.asc": ["30$Nettle rash$3$$$$$$$Y$"],
        "smq_list.asc": [f"{code}${name}$1$About$$$1.0$A${rule}" for code, name, rule in queries],
        "smq_content.asc": content,
    }
    return zipped(
        tmp_path / "meddra.zip", {f"MedAscii/{name}": "$\r\n".join(rows) + "$\r\n" for name, rows in files.items()}
    )


def grouped(meddra, level):
    events = ["SHOCK", "Wheeze", "Wheeze;Nettle rash", "Hives;Itch", "Itch;Low pressure", "Other"]
    reports = contents(
        pd.DataFrame({"id": range(6), "drug": "A", "events": events}), event_groups=meddra, meddra_level=level
    )
    names = {name for _, own in reports.values() for name in own}
    return {name: [int(number) for number, (_, own) in reports.items() if name in own] for name in names}


def test_the_hierarchy(meddra):
    common = {"Lungs": [1, 2], "Skin": [2, 3, 4], "Vessels": [4], "Other": [5]}
    assert grouped(meddra, "soc") == common | {"Immune": [0, 2, 3]}
    assert grouped(meddra, "primary-soc") == common | {"Immune": [0]}
    assert grouped(meddra, "hlgt")["HLGT Immune"] == [0, 2, 3]
    assert grouped(meddra, "hlt")["HLT c"] == [2, 3, 4]


def smqs(meddra, level):
    return {name.removesuffix(" (SMQ)"): cases for name, cases in grouped(meddra, level).items() if "SMQ" in name}


def test_a_broad_smq_follows_its_algorithm(meddra, caplog):
    assert smqs(meddra, "smq-broad") == {
        "Anaphylaxis": [0, 2],
        "Weighted": [0, 4],
        "Skin": [2, 3, 4],
        "Parent": [0, 2, 3, 4],
    }
    assert "cannot be applied: 'Unheard of (SMQ)'" in caplog.text


def test_a_narrow_smq(meddra):
    assert smqs(meddra, "smq-narrow") == {"Anaphylaxis": [0], "Weighted": [0], "Skin": [2, 3], "Parent": [0, 2, 3]}


def test_meddra_needs_a_level_and_a_level_needs_meddra(meddra, tmp_path):
    with pytest.raises(InputError, match=r"`meddra_level`: hlt,"):
        read_reports(REPORTS, event_groups=meddra)
    with pytest.raises(InputError, match="no mdhier"):
        read_reports(REPORTS, event_groups=write(tmp_path / "a.csv", "term,group\nA,B\n"), meddra_level="soc")


def test_an_empty_meddra_file(tmp_path):
    with pytest.raises(InputError, match=r"mdhier\.asc is empty"):
        read_reports(REPORTS, event_groups=write(tmp_path / "mdhier.asc", ""), meddra_level="soc")


def test_a_map_the_wrong_way_round(tmp_path, caplog):
    reports = read_reports(REPORTS, drug_map=write(tmp_path / "map.csv", "Stoff,Produkt\nIbuprofen,Advil\n"))
    assert "Advil" in reports.drugs.names and "columns swapped" in caplog.text
