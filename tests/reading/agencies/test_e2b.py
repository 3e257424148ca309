import json
import re
from datetime import date

import pytest

from pvsignal import InputError, fit, read_reports
from pvsignal.reading.formats import limits, xml_records
from tests.reading.agencies import samples
from tests.reading.agencies.samples import as_csv, cases, coded, r2_file, r2_report, r3_file, r3_report, tags
from tests.reading.support import contents, faers_tables, quarter, values, write, zipped

FDA = {"sender": tags(senderorganization="FDA-Public Use")}


@pytest.fixture
def saved(tmp_path):
    return lambda content, encoding="utf-8": write(tmp_path / "cases.xml", content, encoding)


@pytest.fixture
def meddra(tmp_path):
    return zipped(tmp_path / "meddra.zip", samples.MEDDRA)


def test_r2_from_a_company(saved, meddra):
    reactions = [tags(reactionmeddrallt=19000011, reactionstartdate=20200311), tags(reactionmeddrapt=19000002)]
    drug = tags(drugcharacterization=1, medicinalproduct="Duplo", drugstartdate=20200301, drugindication=19000012)
    drug += tags(activesubstance=tags(activesubstancename="Korvane")) + "<activesubstance/>"
    past = tags(patientbirthdate=20000311, patientpastdrugtherapy=tags(patientdrugname="Pastex"))
    report = r2_report("SE-MADEUP-1", reactions, [drug], past, receivedate=20200401, serious=2, occurcountry="SE")
    assert cases(saved(r2_file(report)), event_groups=meddra, meddra_level="pt")["SE-MADEUP-1"] == {
        **{"drugs": ["Korvane"], "events": ["Headache", "Shock"], "received": date(2020, 4, 1), "age": 20},
        **{"serious": "no", "fatal": "no", "onset_days": 10, "country": "SE", "event_date": date(2020, 3, 11)},
        **{"indications": ["Shock"], "suspect_drugs": ["Korvane"]},
    }


@pytest.mark.parametrize("order", [1, -1])
def test_r2_follow_ups_and_withdrawals(saved, caplog, order):
    reports = [
        *(r2_report("A", [f"Event {version}"], safetyreportversion=version) for version in (9, 10)),
        *(r2_report("B", [f"Event {day}"], receiptdate=day) for day in (20200101, 20200202)),
        *(r2_report("C", safetyreportversion=3), r2_report("C", [], [], casenullification=1)),
    ]
    path = saved(r2_file(*reports[::order]))
    assert contents(path) == {"A": (["KORVANE"], ["Event 10"]), "B": (["KORVANE"], ["Event 20200202"])}
    assert read_reports(path).audit.deleted_removed == 1
    assert "nullified" not in caplog.text


NULLIFIED = coded("subjectOf2/investigationCharacteristic", 3, 'code="1"')


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("file", "report", "nullification", "later"),
    [
        (r2_file, r2_report, {"casenullification": 1, "safetyreportversion": 1}, {"safetyreportversion": 2}),
        (
            r2_file,
            r2_report,
            {"casenullification": 1, "safetyreportversion": 1, "receiptdate": 20200101},
            {"safetyreportversion": 1, "receiptdate": 20200202},
        ),
        (r3_file, r3_report, {"marks": NULLIFIED, "created": "20240101"}, {"created": "20240202"}),
    ],
    ids=["number", "date", "R3"],
)
def test_a_nullification_voids_later_versions_too(saved, caplog, order, file, report, nullification, later):
    reports = read_reports(saved(file(*[report("A", **nullification), report("A", **later), report("B")][::order])))
    assert (reports.ids.to_pylist(), reports.audit.deleted_removed, reports.audit.duplicates_removed) == (["B"], 1, 1)
    assert "a later version is here for 1 of them ('A')" in caplog.text


@pytest.mark.parametrize("number", ["SE-MADEUP-1", "17"])
def test_reports_with_one_worldwide_number_are_one_case_though_the_age_was_corrected(saved, number):
    ages = {"A": 40, "B": 52, "C": 60}
    patients = {name: tags(patientonsetage=age, patientonsetageunit=801) for name, age in ages.items()}
    same = [r2_report(name, patient=patient, companynumb=number) for name, patient in patients.items()]
    other = r2_report("D", patient=patients["A"], companynumb="SE-MADEUP-2")
    row = fit(saved(r2_file(*same, other)), "Headache", drug="KORVANE").iloc[0]
    assert (row.cases, row.case_reports) == (2, 4)


def test_r3(saved, meddra):
    assert cases(saved(r3_file(r3_report("A"))), event_groups=meddra, meddra_level="pt")["A"] == {
        **{"drugs": ["Korvane", "Lumitol", "Mirex"], "events": ["Shock"], "received": date(2023, 12, 20), "age": 70},
        **{"sex": "M", "serious": "yes", "fatal": "yes", "onset_days": 9, "country": "SE"},
        **{"event_date": date(2023, 12, 10), "indications": ["Headache"], "suspect_drugs": ["Korvane", "Lumitol"]},
    }


def test_codes_are_grouped_with_meddra_and_pointed_out_without(saved, meddra, caplog):
    path = saved(r3_file(r3_report("A", age='nullFlavor="UNK"')))
    assert contents(path, event_groups=meddra, meddra_level="soc")["A"][1] == ["Vessels"]
    assert "MedDRA codes" not in caplog.text
    found = cases(path)["A"]
    assert (found["events"], round(found["age"], 2)) == (["19000012"], 10)
    assert "`meddra_level='pt'`" in caplog.text


@pytest.mark.parametrize("order", [1, -1])
def test_r3_follow_ups_withdrawals_and_amendments(saved, order):
    nullified, amended = (coded("subjectOf2/investigationCharacteristic", 3, f'code="{code}"') for code in (1, 2))
    reports = [
        r3_report("A", "20240101230000-0500", "19000001", marks=amended),  # later, in universal time
        *(r3_report("A", "20240102030000"), r3_report("B"), r3_report("B", marks=nullified)),
    ]
    assert {key: events for key, (_, events) in contents(saved(r3_file(*reports[::order]))).items()} == {
        "A": ["19000001"]
    }


def test_r3_with_a_prefix_or_without_its_batch(saved):
    expected = cases(saved(whole := r3_file(r3_report("A"))))
    assert cases(saved(re.sub("<(/?)", r"<\1v3:", whole).replace("xmlns", "xmlns:v3"))) == expected
    assert cases(saved(r3_report("A"))) == expected


def test_a_quarter_with_its_deleted_cases_and_beside_the_ascii_files(tmp_path):
    files = {"XML/1_ADR20Q1.xml": r2_file(r2_report(11, **FDA), r2_report(12, **FDA)), "Deleted/DELETE20Q1.txt": "12\n"}
    reports = read_reports(path := zipped(tmp_path / "a.zip", files))
    assert (reports.audit.source, reports.ids.to_pylist(), reports.audit.deleted_removed) == ("FAERS XML", ["11"], 1)
    ascii_files = quarter(tmp_path / "ascii", "20Q1", faers_tables([(111, 11, ["KORVANE"], ["Headache"], {})]))
    with pytest.raises(InputError, match="would count twice"):
        read_reports([path, ascii_files])
    with pytest.raises(InputError, match="2_ADR20Q1"):
        read_reports(zipped(tmp_path / "b.zip", files | {"XML/2_ADR20Q1.xml": ""}))


@pytest.mark.parametrize("with_ascii", [False, True])
@pytest.mark.parametrize("source", ["FAERS XML", "openFDA", "FAERS Dashboard", "E2B"])
def test_deleted_cases_leave_every_source_with_faers_s_numbers(tmp_path, source, with_ascii):
    numbers = {501: "Rash", 502: "Headache"}
    patients = {
        n: {"drug": [{"medicinalproduct": "A"}], "reaction": [{"reactionmeddrapt": numbers[n]}]} for n in numbers
    }
    name, content = {
        "FAERS XML": ("1_ADR20Q2.xml", r2_file(*(r2_report(n, [numbers[n]], **FDA) for n in numbers))),
        "openFDA": ("a.json", json.dumps([{"safetyreportid": str(n), "patient": patients[n]} for n in numbers])),
        "FAERS Dashboard": ("a.csv", as_csv(samples.DASHBOARD)),
        "E2B": ("a.xml", r2_file(*(r2_report(n, ["Headache"]) for n in numbers))),
    }[source]
    write(tmp_path / name, content)
    write(tmp_path / "Deleted/DELETE20Q1.txt", "12\n501\n")
    if with_ascii:
        quarter(tmp_path, "20Q1", faers_tables([(10 * n + 1, n, ["KORVANE"], ["Headache"], {}) for n in (11, 12)]))
    reports, own = read_reports(tmp_path), ["501", "502"] if source == "E2B" else ["502"]
    assert set(reports.ids.to_pylist()) == ({"FAERS:11", *(f"{source}:{n}" for n in own)} if with_ascii else set(own))
    assert reports.audit.deleted_removed == with_ascii + 2 - len(own)
    assert reports.terms.names == ("Headache",)


@pytest.mark.parametrize("with_ascii", [False, True])
def test_a_deleted_case_in_several_sources_is_one_deleted_case(tmp_path, with_ascii):
    patient = {"drug": [{"medicinalproduct": "A"}], "reaction": [{"reactionmeddrapt": "Rash"}]}
    write(tmp_path / "1_ADR20Q2.xml", r2_file(r2_report(12, **FDA), r2_report(21, **FDA)))
    write(tmp_path / "a.json", json.dumps([{"safetyreportid": str(n), "patient": patient} for n in (12, 13, 31)]))
    write(tmp_path / "Deleted/DELETE20Q1.txt", "12\n13\n14\n")
    if with_ascii:
        quarter(tmp_path, "20Q1", faers_tables([(10 * n + 1, n, ["KORVANE"], ["Headache"], {}) for n in (11, 12)]))
    audit = read_reports(tmp_path).audit
    assert (audit.reports, audit.deleted_removed, audit.duplicates_removed) == (2 + with_ascii, 2, 1 + with_ascii)


@pytest.mark.parametrize(("header", "deleted"), [(FDA, 1), ({}, 2)])
def test_a_nullified_case_is_a_deleted_one_only_under_the_same_database_s_number(tmp_path, header, deleted):
    name = "1_ADR20Q2.xml" if header else "a.xml"
    write(tmp_path / name, r2_file(r2_report(12, casenullification=1, **header), r2_report(21, **header)))
    write(tmp_path / "Deleted/DELETE20Q1.txt", "12\n")
    quarter(tmp_path, "20Q1", faers_tables([(10 * n + 1, n, ["KORVANE"], ["Headache"], {}) for n in (11, 12)]))
    audit = read_reports(tmp_path).audit
    assert (audit.reports, audit.deleted_removed, audit.duplicates_removed) == (2, deleted, 2 - deleted)


def test_a_source_may_lose_all_its_cases_beside_another(tmp_path):
    write(tmp_path / "1_ADR20Q2.xml", r2_file(r2_report(12, **FDA)))
    write(tmp_path / "Deleted/DELETE20Q1.txt", "12\n")
    with pytest.raises(InputError, match="every case is deleted"):
        read_reports(tmp_path)
    quarter(tmp_path, "20Q1", faers_tables([(111, 11, ["KORVANE"], ["Headache"], {})]))
    assert contents(tmp_path) == {"FAERS:11": (["KORVANE"], ["Headache"])}


def test_a_company_s_case_that_is_also_in_faers_is_pointed_out(tmp_path, saved, caplog):
    tables = faers_tables([(111, 11, ["KORVANE"], ["Headache"], {"mfr_num": "SE-MADEUP-1"})])
    read_reports([quarter(tmp_path / "ascii", "20Q1", tables), saved(r2_file(r2_report("SE-MADEUP-1")))])
    assert re.search("'SE-MADEUP-1'.* count twice", caplog.text)


@pytest.mark.parametrize(
    ("sound", "faulty"),
    [("<safetyreport>", "</patient>\n</safetyreport>\n<safetyreport>"), ("<safetyreport>", ""), ("KOR", "KO\x12R")],
    ids=["stray end", "no start", "control"],
)
def test_the_faults_of_the_old_sgml_are_mended(saved, caplog, sound, faulty):
    path = saved(r2_file(r2_report("4000001-5", **FDA), start="").replace(sound, faulty))
    assert contents(path) == {"4000001-5": (["KORVANE"], ["Headache"])}
    assert [row["line"] for row in read_reports(path).audit.tables[0].repaired] == [3]
    assert "each follow-up counts as another report" in caplog.text


@pytest.mark.parametrize(
    ("declared", "encoding", "name"),
    [
        *(("ISO-8859-1", actual, "CRÈME") for actual in ("latin-1", "utf-8", "utf-8-sig")),
        *(("UTF-8", "cp1252", "CRÈME"), ("UTF-16", "utf-16", "CRÈME"), ("Shift_JIS", "shift_jis", "薬剤")),
    ],
)
def test_encodings(saved, declared, encoding, name):
    text = r2_file(r2_report(1, drugs=[name]), start=f'<?xml version="1.0" encoding="{declared}"?>')
    assert contents(saved(text, encoding))["1"][0] == [name]


def test_comments_are_no_reports_and_accents_may_be_named(saved):
    drug = tags(medicinalproduct="CR&Egrave;ME &amp; <![CDATA[<OIL>]]>")
    path = saved(r2_file(f"<!-- {r2_report(1)} -->", r2_report(2, drugs=[drug])))
    assert contents(path) == {"2": (["CRÈME & <OIL>"], ["Headache"])}


@pytest.mark.parametrize("definition", ['"KORVANE"', 'SYSTEM "name.txt"'], ids=["inner", "outer"])
def test_entities_are_never_applied(tmp_path, saved, definition):
    write(tmp_path / "name.txt", "KORVANE")
    start = f"<!DOCTYPE ichicsr [<!ENTITY name {definition}>]>"
    with pytest.raises(InputError, match="definition of 'name'"):
        read_reports(saved(r2_file(r2_report(1, drugs=["&name;"]), start=start)))


def test_a_folder_of_exports_with_their_dtd_and_a_broken_file(tmp_path, caplog):
    dtd = "<!ELEMENT safetyreport (\nsafetyreportid, receivedate, patient)>\n"
    path = zipped(tmp_path / "a.zip", {"1.xml": r2_file(r2_report(1)), "2.xml": "", "icsr.dtd": dtd})
    assert list(contents(path)) == ["1"]
    assert "2.xml is not XML, or is cut off" in caplog.text


def test_a_dtd_is_never_opened(tmp_path, saved):
    dtd = write(tmp_path / "own.dtd", '<!ENTITY name "KORVANE">')
    start = f'<!DOCTYPE ichicsr SYSTEM "{dtd.as_uri()}">'
    with pytest.raises(InputError, match="definition of 'name'"):
        read_reports(saved(r2_file(r2_report(1, drugs=["&name;"]), start=start)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (r2_file(r2_report(1), r2_report(2))[:-40], "cut-off XML .* at line 6"),
        (r2_file(r2_report(1, patient="<a>" * 5000 + "</a>" * 5000)), "nested too deep; the limit is 64"),
        (r2_file(r2_report(1, patient="<a/>" * 100_000)), "a record runs past"),
        (r2_file(r2_report(1), tags(batch=r2_report(2))), "inside 'batch'"),
        (tags(export=r2_file(r2_report(1), start="")), "inside 'export'"),
        (r2_file(r2_report("")), "no safetyreportid"),
        ("<ichicsrack/>", "acknowledges"),
    ],
    ids=range(7),
)
def test_refusals(saved, monkeypatch, content, message):
    monkeypatch.setattr(limits, "RECORD_BYTES", 200_000)
    with pytest.raises(InputError, match=message):
        read_reports(saved(content))


def test_the_reading_does_not_depend_on_where_the_stream_is_cut(saved, monkeypatch):
    path = saved(r2_file(*(r2_report(i, [f"É{i % 7}"], [f"D{i % 5}"]) for i in range(1, 40))).replace("\n", ""))
    monkeypatch.setattr(limits, "RECORD_BYTES", 1000)
    for size in (1, 7, 300):
        monkeypatch.setattr(xml_records, "_AT_ONCE", size)
        assert contents(path) == {str(i): ([f"D{i % 5}"], [f"É{i % 7}"]) for i in range(1, 40)}


@pytest.mark.parametrize(
    "start", ["", '<!DOCTYPE ichicsr PUBLIC "-//MADEUP//DTD\nICSR//EN">', '<!doctype ichicsr system "absent.dtd">']
)
def test_what_sgml_allows(tmp_path, start):
    drug = tags(medicinalproduct="R&D CR&Egrave;ME <5 % &amp; OIL")
    path = write(tmp_path / "a.sgm", r2_file(r2_report(1, drugs=[drug]), start=start))
    assert contents(path) == {"1": (["R&D CRÈME <5 % & OIL"], ["Headache"])}


def test_a_control_character_given_by_its_number_is_dropped(saved):
    assert contents(saved(r2_file(r2_report(1, drugs=["KOR&#x1A;VA&#2;NE&#32;&#xC9;"]))))["1"][0] == ["KORVANE É"]


def test_an_age_in_any_known_unit_is_read_and_another_unit_is_named(saved, caplog):
    units = ("{Decade}", "decade", "801", "mo", "{trimester}")
    found = cases(saved(r3_file(*(r3_report(i, age=f'value="3" unit="{unit}"') for i, unit in enumerate(units)))))
    assert [each.get("age") for each in found.values()] == [30, 30, 3, 0.25, None]
    assert "not known ('trimester')" in caplog.text


@pytest.mark.parametrize("release", [2, 3])
def test_ages_that_cannot_be_used_are_counted(saved, caplog, release):
    ages = [(6, ""), (0, ""), (6, 802), (200, 801), ("UNK", "")]
    r2 = (r2_report(i, patient=tags(patientonsetage=a, patientonsetageunit=unit)) for i, (a, unit) in enumerate(ages))
    r3 = (r3_report(i, age=f'value="{a}"' + f' unit="{unit}"' * bool(unit)) for i, (a, unit) in enumerate(ages))
    assert values(saved(r2_file(*r2) if release == 2 else r3_file(*r3)), "age") == [None, None, 0.5, None, None]
    assert "3 cannot be used and so count as missing: 2 with no unit, 1 not from 0 to 150 years." in caplog.text


def test_a_minor_version_follows_its_major_one(saved):
    reports = (r2_report("A", [f"Event {version}"], safetyreportversion=version) for version in ("1.1", "2.1", "2.0"))
    assert contents(saved(r2_file(*reports)))["A"][1] == ["Event 2.1"]
