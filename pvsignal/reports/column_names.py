"""The names that people give to the columns of reports."""

import re
from collections.abc import Collection, Sequence

from pvsignal.reports.names import column_key

# For each meaning, names that leave no doubt, then names that serve when none of those is there.
_USUAL = {
    "id": (
        "reportid caseid primaryid isr safetyreportid vaersid icsrid reportnumber reportno casenumber caseno "
        "casenum umcreportid aerid 識別番号",
        "id case report icsr recordid",
    ),
    "drug": (
        "drug drugs drugname drugnames druglist substance substances substancename activesubstance activesubstances "
        "activesubstancename ingredient ingredients activeingredient activeingredients prodai vaccine vaccines "
        "vaxtype medication medications medicine medicines 医薬品一般名",
        "product products productname medicinalproduct genericname suspectdrug suspectdrugs vaxname vaccinename "
        "exposure exposures meds",
    ),
    "event": (
        "event events eventname eventterm eventlist reaction reactions reactionname reactionterm pt pts ptname ptterm "
        "preferredterm preferredterms meddrapt reactionpt eventpt reactionmeddrapt ae aes adr adrs adverseevent "
        "adverseevents adversereaction adversereactions aedecod 有害事象",
        "symptom symptoms sideeffect sideeffects term terms meddraterm aeterm",
    ),
    "received": (
        "received receiveddate datereceived receivedate recvdate receivedon firstreceived initfdadt",
        "date reportdate reported datereported receiptdate fdadt",
    ),
    "age": ("age ageyears ageyrs ageinyears", "patientage"),
    "age_unit": ("ageunit ageunits agecod", ""),
    "sex": ("sex 性別", "gender gndrcod patientsex"),
    "role": ("role drugrole rolecod rolecode drugcharacterization 医薬品の関与", ""),
}
# Names that serve last, the best first. Such a column can still be asked for by its own name.
_FURTHER = {
    "id": "safetyreportid reportkey casekey casereference casereferencenumber caseidentifier reportidentifier",
    "drug": "medicinalproducts vaccinetype activesubstancenames cmdecod cmtrt activesubstancename medicinalproduct "
    "patientdrug",
    "event": "reactionmeddrapt patientreaction",
    "age": "patientageyears ageatonset ageatevent onsetage patientonsetage ageindays agedays ageinmonths agemonths "
    "ageinweeks ageweeks cageyr",
    "received": "initialreceiptdate initialreceiveddate firstreceiveddate datefirstreceived dateofreceipt "
    "casereceiptdate datintreceived reportreceiveddate",
    "sex": "patientsex patientgender",
    "role": "drugcharacterization drugroles roles drugcharacterisation drugcharacterizations characterization",
    "all_drugs": "alldrugs drugsall alldrugnames allmedications allmedicines allproducts allsubstances",
    "indications": "indications indication indicationpt drugindication drugindications indipt reasonforuse",
    "brand": "medicinalproduct drugname product products productname productnames brand brands brandname tradename",
    "version": "caseversion safetyreportversion reportversion",
    "count": "count counts n n11 nij freq frequency cases ncases casecount numberofcases reports nreports reportcount "
    "numberofreports numreports numcases observed eventsreported",
}
# Failing all those, a heading that is made of the usual words.
COMPOSED = {
    "drug": re.compile(
        r"(reported|coded|generic|active)?(drug|vax|vaccine|medicine|medication|substance|product|ingredient)s?"
        r"(lab|label|name|term|list|detail|text|reported|taken)s?|genericnames|medicinesreportedasbeingtaken"
    ),
    "event": re.compile(
        r"(meddra|adverse|drug|all|reported|coded)*(event|reaction|ae|adr|symptom|sideeffect|pt|preferredterm)s?"
        r"(meddra)?(lab|label|name|term|list|pt|detail|preferredterm)?s?|reactionlistpt.*"
    ),
}
# What flattening openFDA's records puts before the name of an element: patient.drug.0.medicinalproduct.
_PATH = re.compile(
    r"(?:results|patient|drug|reaction|activesubstance|primarysource|sender|summary|patientdeath|\d)+?"
    r"(medicinalproduct|activesubstancename|drug(?:characterization|indication|batchnumb)|reactionmeddrapt|"
    r"reactionoutcome|patient(?:sex|onsetage|onsetageunit|agegroup|weight|deathdate)|reportercountry|"
    r"qualification|narrativeincludeclinical|safetyreportid)"
)
FURTHER = {meaning: tuple(names.split()) for meaning, names in _FURTHER.items()}
TIERS = {meaning: [frozenset(tier.split()) for tier in tiers] for meaning, tiers in _USUAL.items()}
KNOWN = frozenset().union(*(tier for tiers in TIERS.values() for tier in tiers))


def element_key(name: str) -> str:
    """A heading's key, without the path to it in a nested record."""
    key = column_key(name)
    found = _PATH.fullmatch(key)
    return found[1] if found else key


def covariate_name(name: str) -> str | None:
    """``received``, ``age`` or ``sex``, if this is a usual name for one of them."""
    key = column_key(name)
    return next((meaning for meaning in ("received", "age", "sex") if any(key in t for t in TIERS[meaning])), None)


def candidates(header: Sequence[str], meaning: str) -> list[str]:
    """The equally good columns for a meaning."""
    for tier in TIERS[meaning]:
        found = [name for name in header if column_key(name) in tier]
        if found:
            return found
    return []


def keys_named(named: Collection[str]) -> set[str]:
    return {column_key(each) for name in named for each in (name, covariate_name(name) or name)}
