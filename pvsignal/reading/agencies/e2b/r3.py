"""E2B(R3). Its elements are HL7's and say what they hold by a code; the comments give ICH's numbers for them."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from functools import cache
from typing import Any

from pvsignal.reading.agencies.openfda.elements import Run, runs_of
from pvsignal.reading.formats.archives import Member
from pvsignal.reading.formats.json_records import Record
from pvsignal.reading.formats.xml_records import Document, Element

log = logging.getLogger("pvsignal")

ROOTS = ("MCCI_IN200100UV01", "PORR_IN049016UV")
_ICH = "2.16.840.1.113883.3.989.2.1"
_CRITERIA = {"34": "death", "21": "lifethreatening", "33": "hospitalization", "35": "disabling"}
_CRITERIA |= {"12": "congenitalanomali", "26": "other"}  # E.i.3.2
_ROLES = ("1", "3", "2", "4")  # G.k.1; of two on one drug the first counts
_RECURRED = {"1": "1", "2": "2"}  # G.k.9.i.4: the drug was given again, and the reaction did or did not come back
_AUTHOR = "controlActEvent/author/assignedEntity"
_ROLE = "component/adverseEventAssessment/subject1/primaryRole"
_DETAIL = "outboundRelationship2/observation"
_PRODUCT = "consumable/instanceOfKind/kindOfProduct"
_MOMENT = re.compile(r"(\d{8,14})(?:\.\d+)?([-+]\d{4})?")


def _coded(path: str, code: int | str) -> str:
    """The elements at a path that have one of ICH's codes. Regions add codes of their own, with the same numbers."""
    return f"{path}[code[@code='{code}'][not(@codeSystem) or starts-with(@codeSystem, '{_ICH}')]]"


def _observed(code: int) -> str:
    return f"{_ROLE}/{_coded('subjectOf2/observation', code)}"


def _term(path: str) -> str:
    """MedDRA's code; the reporter's words where there is none."""
    return f"{path}/value/@code | {path}/value/originalText"


_START = "effectiveTime/low/@value | effectiveTime/comp/low/@value | effectiveTime/@value"
_SENDER = f"subjectOf1/{_AUTHOR}/representedOrganization"
# Where each of R2's elements is.
_REPORT = {
    "safetyreportid": f"id[@root='{_ICH}.3.1']/@extension",  # C.1.1
    "companynumb": f"id[@root='{_ICH}.3.2']/@extension",  # C.1.8.1
    "receivedate": "effectiveTime/low/@value",
    "receiptdate": "availabilityTime/@value",
    "reporttype": _coded("subjectOf2/investigationCharacteristic", 1) + "/value/@code",  # C.1.3
    "casenullification": _coded("subjectOf2/investigationCharacteristic", 3) + "/value/@code",  # 2 is an amendment
    "literaturereference": "reference/document/bibliographicDesignationText",
    "senderorganization": f"({_SENDER}/name | {_SENDER}/assignedEntity/representedOrganization/name)[last()]",
    "narrativeincludeclinical": "text",  # H.1
    "occurcountry": _observed(29) + "/location/locatedEntity/locatedPlace/code/@code",
    "patientonsetage": _observed(3) + "/value/@value",
    "patientonsetageunit": f"translate({_observed(3)}/value/@unit, '{{}}', '')",
    "patientagegroup": _observed(4) + "/value/@code",  # D.2.3
    "patientweight": _observed(7) + "/value/@value",
    "patientbirthdate": f"{_ROLE}/player1/birthTime/@value",
    "patientsex": f"{_ROLE}/player1/administrativeGenderCode/@code",
    "patientdeathdate": f"{_ROLE}/player1/deceasedTime/@value",  # D.9.1
    "patientdeathreport": _term(_observed(32)),  # D.9.2
}
_REACTION = {
    "reactionmeddrapt": _term("."),
    "reactionoutcome": _coded(_DETAIL, 27) + "/value/@code",
    "reactionstartdate": _START,
}
_INTERVAL = "outboundRelationship1[@typeCode='SAS']/pauseQuantity"  # G.k.9.i.3.1: from the first dose to a reaction
_DRUG = {
    "medicinalproduct": f"({_PRODUCT}/code/@code | {_PRODUCT}/name[text()])[last()]",
    "drugstartperiod": f"{_INTERVAL}/@value",
    "drugstartperiodunit": f"{_INTERVAL}/@unit",
    "drugbatchnumb": "outboundRelationship2/substanceAdministration//lotNumberText",
    "drugauthorizationholder": f"{_PRODUCT}/asManufacturedProduct/subjectOf/approval/holder//name",
}


class R3(Document):
    def __init__(self, member: Member, encoding: str | None) -> None:
        super().__init__(member, encoding, "E2B(R3)", "PORR_IN049016UV")
        self._blinded = 0

    def runs(self) -> Iterator[Run]:
        records = (record for message in self.elements() for record in self._records(message))
        yield from runs_of(enumerate(records, start=1))
        if self._blinded:
            log.info(
                "%s has products that are still blinded: %s. Each may be a placebo, so its report counts without it.",
                *(self.label, f"{self._blinded:,}"),
            )

    def _records(self, message: Element) -> Iterator[Record]:
        """There is no version number: the moment at which the message was created (C.1.2) stands for it."""
        created = _at(message, "controlActProcess/effectiveTime/@value") or _at(message, "creationTime/@value")
        cases = _all(message, "controlActProcess/subject/investigationEvent")
        if not cases:
            yield {}
        for case in cases:
            record: Record = _fields(case, _REPORT)
            record["safetyreportid"] = record["safetyreportid"] or record["companynumb"]
            record["safetyreportversion"] = _seconds(created or _at(case, _REPORT["receiptdate"]))
            first_sender = _coded("outboundRelationship/relatedInvestigation", 1) + f"/subjectOf2/{_AUTHOR}/code/@code"
            if _at(case, first_sender) == "1":  # C.1.8.2: a regulator
                record["authoritynumb"] = record.pop("companynumb")
            record["primarysource"] = list(_sources(case))
            record["reaction"] = [_fields(reaction, _REACTION) for reaction in _all(case, _observed(29))]
            record["drug"] = list(self._drugs(case))
            yield record | _seriousness(case)

    def _drugs(self, case: Element) -> Iterator[Record]:
        roles = defaultdict(list)
        for judged in _all(case, _coded("component/adverseEventAssessment/component/causalityAssessment", 20)):
            if _at(judged, "value/@codeSystem") in ("", f"{_ICH}.1.13"):  # FDA adds roles of its own, for devices
                roles[_identity(judged, "subject2/productUseReference/id")].append(_at(judged, "value/@code"))
        # The organizer with the code 2 holds the drugs of the patient's past.
        for given in _all(case, f"{_ROLE}/{_coded('subjectOf2/organizer', 4)}/component/substanceAdministration"):
            if _at(given, _coded(_DETAIL, 6) + "/value/@value") == "true":  # G.k.2.5
                self._blinded += 1
                continue
            starts = [_day(_at(dose, _START)) for dose in _all(given, "outboundRelationship2/substanceAdministration")]
            substances = _all(given, f"{_PRODUCT}/ingredient/ingredientSubstance/name/text()")
            reasons = _all(given, _coded("inboundRelationship/observation", 19))
            yield _fields(given, _DRUG) | {
                "drugcharacterization": next((code for code in _ROLES if code in roles[_identity(given, "id")]), ""),
                "drugstartdate": min(filter(None, starts), default=""),
                "drugrecurreadministration": _RECURRED.get(_at(given, _coded(_DETAIL, 31) + "/value/@code")),
                "activesubstance": [
                    *({"activesubstancename": name} for name in substances),
                    *({"drugindication": _at(reason, _term("."))} for reason in reasons),
                ],
            }


def _seriousness(case: Element) -> Record:
    """Each reaction is judged. A criterion that is not met is given as 'no information'."""
    details = f"{_observed(29)}/{_DETAIL}"
    own = f"code[not(@codeSystem) or starts-with(@codeSystem, '{_ICH}')]/@code"
    asked = _CRITERIA.keys() & _all(case, f"{details}/{own}")
    met = asked.intersection(_all(case, f"{details}[value/@value='true' or value/@value='1']/{own}"))
    if not met:
        return {"serious": "2" if asked else ""}
    return {f"seriousness{_CRITERIA[code]}": "1" for code in met} | {"serious": "1"}


def _sources(case: Element) -> Iterator[Record]:
    """The reporters, the one that counts for regulatory purposes (C.2.r.5) first."""

    def is_secondary(person: Element) -> bool:
        return _at(person, "ancestor::outboundRelationship/priorityNumber/@value") != "1"

    people = _coded("outboundRelationship/relatedInvestigation", 2) + f"/subjectOf2/{_AUTHOR}/assignedPerson"
    for person in sorted(_all(case, people), key=is_secondary):
        yield {
            "qualification": _at(person, "asQualifiedEntity/code/@code"),
            "reportercountry": _at(person, "asLocatedEntity/location/code/@code"),
        }


def _fields(parent: Element, paths: dict[str, str]) -> Record:
    texts = {name: _at(parent, path) for name, path in paths.items()}
    return {name: _day(text) if name.endswith("date") else text for name, text in texts.items()}


def _day(moment: str) -> str:
    return re.split(r"[-+](?=\d{4}$)", moment)[0][:8]


def _seconds(moment: str) -> str:
    """Since the year 1, in universal time."""
    found = _MOMENT.fullmatch(moment)
    if found:
        with suppress(ValueError):
            time = datetime.strptime(found[1].ljust(14, "0") + (found[2] or "+0000"), "%Y%m%d%H%M%S%z")
            return str(int(time.timestamp()) + 62_135_596_800)
    return ""


@cache
def _compiled(path: str) -> Any:
    from lxml import etree

    return etree.XPath(path, regexp=False, smart_strings=False)


def _all(parent: Element, path: str) -> list[Any]:
    return list(_compiled(path)(parent))


def _at(parent: Element, path: str) -> str:
    return str(_compiled(f"string({path})")(parent).strip())


def _identity(parent: Element, path: str) -> tuple[str, str]:
    return _at(parent, f"{path}/@root").lower(), _at(parent, f"{path}/@extension")
