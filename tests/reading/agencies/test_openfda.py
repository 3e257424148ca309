import json
from datetime import date

import pytest

from pvsignal import InputError, read_reports
from tests.reading.support import faers_tables, quarter, write

ERROR = {"error": {"code": "SERVER_ERROR", "message": "Check your request and try again"}}


def record(number, patient=(), **own):
    drugs = [{"medicinalproduct": "A", "drugcharacterization": "1"}]
    about = {"patientonsetage": "40", "patientonsetageunit": "801", "patientsex": "1"}
    patient = {"drug": drugs, "reaction": [{"reactionmeddrapt": "Rash"}], **about, **dict(patient)}
    return {"safetyreportid": str(number), "receivedate": "20200101", "patient": patient, **own}


def page(skip, total=6):
    meta = {"results": {"skip": skip, "limit": 2, "total": total}}
    return {"meta": meta, "results": [record(100 * total + skip + i) for i in range(2)]}


def saved(folder, replies, form="files"):
    if form == "files":
        for number, reply in enumerate(replies):
            write(folder / f"page{number}.json", json.dumps(reply, indent=1))
        return folder
    texts = [json.dumps(reply, indent=1 if form == "strung" else None) for reply in replies]
    text = f"[{','.join(texts)}]" if form == "array" else "\n".join(texts) + "\n"
    return write(folder / "pages.json", text)


FORMS = pytest.mark.parametrize("form", ["files", "array", "strung", "lines"])


@FORMS
def test_all_pages_are_read_however_they_were_saved(tmp_path, caplog, form):
    assert len(read_reports(saved(tmp_path, [page(0), page(2), page(4), page(0, total=2)], form))) == 8
    assert not caplog.text


@FORMS
@pytest.mark.parametrize("place", [0, 1, 2])
def test_an_error_reply_is_a_broken_download(tmp_path, form, place):
    replies = [page(0), page(4)]
    replies.insert(place, ERROR)
    with pytest.raises(InputError, match="SERVER_ERROR: Check your request"):
        read_reports(saved(tmp_path, replies, form))


@FORMS
def test_the_reply_that_nothing_more_matches_loses_nothing(tmp_path, form):
    assert len(read_reports(saved(tmp_path, [page(0, 2), {"error": {"code": "NOT_FOUND"}}], form))) == 2


@FORMS
@pytest.mark.parametrize(
    ("skips", "words"),
    [
        ((0, 4), "reports 3 to 4 of the 6"),
        ((2, 4), "reports 1 to 2 of"),
        ((0, 2), "end at report 4"),
        ((0,), "end at report 2 of the 6"),
    ],
)
def test_a_missing_page_is_named(tmp_path, caplog, form, skips, words):
    assert len(read_reports(saved(tmp_path, map(page, skips), form))) == 2 * len(skips)
    assert words in caplog.text


def test_each_quarter_must_have_all_its_parts(tmp_path, caplog):
    for number, (folder, part) in enumerate([("2020q1", 1), ("2020q1", 2), ("2020q2", 1)]):
        write(tmp_path / folder / f"drug-event-000{part}-of-0002.json", json.dumps({"results": [record(number)]}))
    read_reports(tmp_path / "2020q1")
    assert not caplog.text
    read_reports(tmp_path)
    assert "2020q2, part 2 of 2 is missing" in caplog.text


@pytest.mark.parametrize("isr", [5000001, 5000002])
def test_an_old_report_is_seen_in_both_faers_and_openfda(tmp_path, isr):
    versions = [(number, 77, ["A"], ["X"], {"fda_dt": 20050101}) for number in (5000001, 5000002)]
    folder = quarter(tmp_path / "in", "05Q1", faers_tables(versions, old=True))
    assert len(read_reports([folder, write(tmp_path / "other.json", json.dumps([record("5000003-1")]))])) == 2
    with pytest.raises(InputError, match=f"'{isr}-X', is in both"):
        read_reports([folder, write(tmp_path / "same.json", json.dumps([record(f"{isr}-X")]))])


def test_the_case_fields(tmp_path):
    drugs = [
        {"medicinalproduct": "A", "drugcharacterization": "1", "drugstartdate": "20200301", "drugindication": "Gout"},
        {"medicinalproduct": "C", "drugcharacterization": "2", "drugstartdate": "20190101"},
        {"medicinalproduct": "N", "drugcharacterization": "4"},
    ]
    patient = {
        "drug": drugs,
        "patientweight": "61.5",
        "summary": {"narrativeincludeclinical": "CASE EVENT DATE: 20200311"},
    }
    origin = {
        "primarysource": {"reportercountry": "CANADA", "qualification": "2"},
        "sender": {"senderorganization": "FDA-Public Use"},
        "reportduplicate": {"duplicatesource": "MAKER", "duplicatenumb": "CA-MAKER-1"},
    }
    records = [
        record(1, patient, serious="1", seriousnessdeath="1", **origin),
        record(2, serious="2", occurcountry="JP"),
        record(3),
        record(4, {"reaction": {"reactionmeddrapt": "Shock", "reactionoutcome": "5"}}),
        record(5),
        record(5, safetyreportversion="2", casenullification="1"),
    ]
    reports = read_reports(write(tmp_path / "a.json", json.dumps(records)))
    found = reports.covariates.to_pydict()
    assert found["serious"] == found["fatal"] == ["yes", "no", None, "yes"]
    assert found["country"] == ["CA", "JP", None, None]
    names = ("onset_days", "event_date", "reporter", "weight_kg", "sender", "sender_number")
    assert [found[name][0] for name in names] == [10, date(2020, 3, 11), "pharmacist", 61.5, "MAKER", "CA-MAKER-1"]
    first = reports.to_frame().iloc[0]
    assert (first["drugs"], first["suspect_drugs"], first["indications"]) == (["A", "C"], ["A"], ["Gout"])


def food_page(skip):
    products = [{"name_brand": "OAT BAR", "role": "SUSPECT"}]
    about = {"date_created": "20200101", "consumer": {"age": "40", "age_unit": "year(s)", "gender": "Female"}}
    results = [
        {"report_number": str(100 + skip + i), "products": products, "reactions": ["Rash"], **about} for i in range(2)
    ]
    return page(skip) | {"results": results}


@FORMS
def test_the_pages_of_caers_are_checked_too(tmp_path, caplog, form):
    assert len(read_reports(saved(tmp_path / "all", list(map(food_page, (0, 2, 4))), form))) == 6
    assert not caplog.text
    assert len(read_reports(saved(tmp_path / "gap", list(map(food_page, (0, 4))), form))) == 4
    assert "they lack reports 3 to 4 of the 6" in caplog.text
    with pytest.raises(InputError, match="SERVER_ERROR"):
        read_reports(saved(tmp_path / "error", [food_page(0), ERROR], form))


def test_the_parts_of_caers_are_checked_too(tmp_path, caplog):
    read_reports(write(tmp_path / "food-event-0001-of-0002.json", json.dumps(food_page(0))))
    assert "part 2 of 2 is missing" in caplog.text
