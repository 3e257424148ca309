"""E2B(R3). Its elements are HL7's and say what they hold by a code; the comments give ICH's numbers for them."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from xml.etree.ElementTree import Element

from pvsignal.reading.agencies.e2b.r2 import age_at
from pvsignal.reading.formats.archives import Member
from pvsignal.reading.formats.json_records import Record
from pvsignal.reading.formats.xml_records import Document

ROOTS = ("MCCI_IN200100UV01", "PORR_IN049016UV")
_ICH = "2.16.840.1.113883.3.989.2.1"
_CRITERIA = {"34": "death", "21": "lifethreatening", "33": "hospitalization", "35": "disabling"}
_CRITERIA |= {"12": "congenitalanomali", "26": "other"}  # E.i.3.2
_ROLES = ("1", "3", "2", "4")  # G.k.1; of two on one drug the first counts
_AUTHOR = "controlActEvent/author/assignedEntity"
_MOMENT = re.compile(r"(\d{8,14})(?:\.\d+)?([-+]\d{4})?")
_NOTHING = Element("")


class R3(Document):
    def __init__(self, member: Member, encoding: str | None) -> None:
        super().__init__(member, encoding, "E2B(R3)", "PORR_IN049016UV")


def records_of(message: Element) -> Iterator[Record]:
    """There is no version number: the moment at which the message was created (C.1.2) stands for it."""
    created = _at(message, "controlActProcess/effectiveTime") or _at(message, "creationTime")
    for case in message.findall("controlActProcess/subject/investigationEvent") or [_NOTHING]:
        yield _record(case) | {"safetyreportversion": _seconds(created or _at(case, "availabilityTime"))}


def _record(case: Element) -> Record:
    ids = {each.get("root"): each.get("extension") for each in case.findall("id")}
    related = _by_code(case, "outboundRelationship/relatedInvestigation")
    by_regulator = any(_at(first, f"subjectOf2/{_AUTHOR}/code", "code") == "1" for first in related["1"])  # C.1.8.2
    marks = _by_code(case, "subjectOf2/investigationCharacteristic")
    assessment = _one(case, "component/adverseEventAssessment")
    role = _one(assessment, "subject1/primaryRole")
    observed = _by_code(role, "subjectOf2/observation")
    reactions = [_reaction(each) for each in observed["29"]]
    sender = _one(case, f"subjectOf1/{_AUTHOR}/representedOrganization")
    literature = _text(case, "reference/document/bibliographicDesignationText")
    return {
        "safetyreportid": ids.get(f"{_ICH}.3.1") or ids.get(f"{_ICH}.3.2"),  # C.1.1, C.1.8.1
        "authoritynumb" if by_regulator else "companynumb": ids.get(f"{_ICH}.3.2"),
        "receivedate": _day(_at(case, "effectiveTime/low")),
        "receiptdate": _day(_at(case, "availabilityTime")),
        "reporttype": _value(marks["1"], "code"),  # C.1.3
        "casenullification": _value(marks["3"], "code"),  # C.1.11.1; 2 is an amendment
        **_seriousness(observed["29"]),
        "occurcountry": next(filter(None, (each["country"] for each in reactions)), ""),
        "primarysource": [*_sources(case), {"literaturereference": literature}],
        "sender": {
            "senderorganization": _text(sender, "assignedEntity/representedOrganization/name") or _text(sender, "name")
        },
        "patient": {
            **_age(role, observed["3"], reactions),
            "patientsex": _at(role, "player1/administrativeGenderCode", "code"),
            "patientweight": _value(observed["7"], "value"),
            "reaction": reactions,
            "drug": list(_drugs(assessment, role)),
        },
    }


def _age(role: Element, ages: list[Element], reactions: list[Record]) -> Record:
    if age := _value(ages, "value"):
        return {"patientonsetage": age, "patientonsetageunit": _value(ages, "unit").strip("{}")}
    return age_at(_at(role, "player1/birthTime"), [reaction["reactionstartdate"] for reaction in reactions])


def _reaction(observation: Element) -> Record:
    return {
        "reactionmeddrapt": _term(observation),
        "reactionoutcome": _value(_by_code(observation, "outboundRelationship2/observation")["27"], "code"),
        "reactionstartdate": _start(observation),
        "country": _at(observation, "location/locatedEntity/locatedPlace/code", "code"),
    }


def _seriousness(reactions: list[Element]) -> Record:
    """Each reaction is judged. A criterion that is not met is given as 'no information'."""
    details = [_by_code(reaction, "outboundRelationship2/observation") for reaction in reactions]
    answers = [
        (name, _value(each[code], "value")) for each in details for code, name in _CRITERIA.items() if each[code]
    ]
    met = {f"seriousness{name}": "1" for name, answer in answers if answer in ("true", "1")}
    return met | {"serious": "1" if met else "2" if answers else ""}


def _sources(case: Element) -> Iterator[Record]:
    """The reporters, the one that counts for regulatory purposes (C.2.r.5) first."""
    links = case.findall("outboundRelationship")
    for link in sorted(links, key=lambda link: _at(link, "priorityNumber") != "1"):
        for report in _by_code(link, "relatedInvestigation")["2"]:
            person = _one(report, f"subjectOf2/{_AUTHOR}/assignedPerson")
            yield {
                "qualification": _at(person, "asQualifiedEntity/code", "code"),
                "reportercountry": _at(person, "asLocatedEntity/location/code", "code"),
            }


def _drugs(assessment: Element, role: Element) -> Iterator[Record]:
    roles = defaultdict(list)
    for judged in _by_code(assessment, "component/causalityAssessment")["20"]:
        if _at(judged, "value", "codeSystem") in ("", f"{_ICH}.1.13"):  # FDA adds roles of its own, for devices
            roles[_identity(judged, "subject2/productUseReference/id")].append(_at(judged, "value", "code"))
    for organizer in _by_code(role, "subjectOf2/organizer")["4"]:  # 2 holds the drugs of the patient's past
        for given in organizer.findall("component/substanceAdministration"):
            product = _one(given, "consumable/instanceOfKind/kindOfProduct")
            substances = product.findall("ingredient/ingredientSubstance")
            starts = map(_start, given.findall("outboundRelationship2/substanceAdministration"))
            yield {
                "drugcharacterization": next((code for code in _ROLES if code in roles[_identity(given, "id")]), ""),
                "medicinalproduct": _text(product, "name") or _at(product, "code", "code"),
                "activesubstance": [{"activesubstancename": _text(each, "name")} for each in substances],
                "drugstartdate": min(filter(None, starts), default=""),
            }
            for reason in _by_code(given, "inboundRelationship/observation")["19"]:
                yield {"drugindication": _term(reason)}


def _term(observation: Element) -> str:
    """MedDRA's code; the reporter's words where there is none."""
    return _at(observation, "value", "code") or _text(observation, "value/originalText")


def _start(act: Element) -> str:
    return _day(_at(act, "effectiveTime/low") or _at(act, "effectiveTime/comp/low") or _at(act, "effectiveTime"))


def _day(moment: str) -> str:
    return re.split(r"[-+](?=\d{4}$)", moment)[0][:8]


def _seconds(moment: str) -> str:
    """Since the year 1, in universal time."""
    if found := _MOMENT.fullmatch(moment):
        with suppress(ValueError):
            time = datetime.strptime(found[1].ljust(14, "0") + (found[2] or "+0000"), "%Y%m%d%H%M%S%z")
            return str(int(time.timestamp()) + 62_135_596_800)
    return ""


def _by_code(parent: Element, path: str) -> dict[str, list[Element]]:
    found = defaultdict(list)
    for each in parent.findall(path):
        if _at(each, "code", "codeSystem").startswith(_ICH) or not _at(each, "code", "codeSystem"):
            found[_at(each, "code", "code")].append(each)
    return found


def _one(parent: Element, path: str) -> Element:
    return _NOTHING if (found := parent.find(path)) is None else found


def _at(parent: Element, path: str, attribute: str = "value") -> str:
    return _one(parent, path).get(attribute, "").strip()


def _text(parent: Element, path: str) -> str:
    return " ".join(_one(parent, path).itertext()).strip()


def _value(observations: list[Element], attribute: str) -> str:
    return _at(observations[0], "value", attribute) if observations else ""


def _identity(parent: Element, path: str) -> tuple[str, str]:
    return _at(parent, path, "root").lower(), _at(parent, path, "extension")
