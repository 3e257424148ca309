"""The sections that describe the cases: together, by what they say of the drug, and one by one."""

from collections import Counter, defaultdict
from itertools import combinations

from pvsignal.assessment.assess import TALLIED
from pvsignal.assessment.features import FEWEST
from pvsignal.render import case_words
from pvsignal.render.assessment.blocks import Blocks, Facts, Heading, Paragraph, Table, shares_of_all, side_by_side
from pvsignal.render.case_words import NOTABLE, TOPICS, reported_age
from pvsignal.render.words import count, counted, figure, listed, p_value
from pvsignal.reports.names import SEPARATOR

MOST_FEATURES = 15
MOST_EVENTS = 5
MOST_LEVELS = 10
MOST_CASES = 200  # in a document, besides any further fatal ones

_FIELDS = {
    "recovered": "Recovered",
    "dechallenge": "Dechallenge",
    "rechallenge": "Rechallenge",
    "dose_number": "Dose number",
    "manufacturer": "Manufacturer",
    "lot": "Lot",
}
_FEATURES = TOPICS | _FIELDS | {"year": "Year received", "report_type": "Type of report", "state": "State"}
_FEATURES |= {"drugs": "Other drug", "events": "Other event", "indications": "Indication"}
_DESCRIBED = ("terms", "sex", "age", "events", "indications", "country", "reporter")
_BOTH = ("Cases", "Other reports")


def described(found: Facts) -> Blocks:
    summary = found["summary"]
    yield Heading("The cases")
    if not summary["cases"]:
        yield Paragraph(f"No report has both {found['drug']} and {found['event']}.")
        return
    yield Paragraph(f"They are shown beside {counted(summary['others'], 'other report')} of {found['drug']}.")
    lines = case_words.headlines(summary)
    if lines:
        cells = [f"{line.figure} ({line.detail})" for line in lines]
        yield Table(
            {" ": [line.topic for line in lines], "Cases": cells, "Other reports": [line.others for line in lines]}
        )
    topics = {topic: case_words.levels(summary, topic, least=0) for topic in _DESCRIBED}
    topics["events"] = found["other_events"]
    groups = {TOPICS[topic]: levels for topic, levels in topics.items() if levels}
    if groups:
        labels, rows = _stacked(groups)
        yield Table(labels | shares_of_all(rows, summary), _BOTH)
    unlisted = found["unlisted"]["events"]
    further = f" The cases have {counted(unlisted, 'further event')}." if unlisted else ""
    yield Paragraph(
        "These shares are of all reports, also those that do not say. Events, indications, countries and reporters are "
        f"the commonest among the cases.{further}",
        aside=True,
    )
    unsaid = case_words.unsaid(summary)
    if unsaid:
        yield Paragraph(f"No case gives its {listed(unsaid, joint='or')}.")
    yield from _features(found)


def _stacked(groups: dict[str, list[Facts]]) -> tuple[dict[str, list[str]], list[Facts]]:
    """The two columns that name each row, with a group's title only beside its first; and the rows."""
    titles = []
    rows = []
    for title, levels in groups.items():
        titles += [title, *[""] * (len(levels) - 1)]
        rows += levels
    return {" ": titles, "  ": [row["level"] for row in rows]}, rows


def _features(found: Facts) -> Blocks:
    yield Heading("What sets them apart", 2)
    if not found["summary"]["others"]:
        yield Paragraph("The drug has no other report to compare them with.")
        return
    renamed = _renamed_makers(found["cases"])
    features = [row for row in found["features"] if not (row["feature"] == "manufacturer" and row["level"] in renamed)]
    if len(features) < len(found["features"]):
        yield Paragraph(
            f"The same lots are reported under {listed(renamed)}, so these are probably one maker. The difference "
            "between the names is left out."
        )
    if not features:
        yield Paragraph("No feature stands out.")
        return
    of_events = [row for row in features if row["feature"] == "events"]  # a syndrome's terms would fill the table
    rows = [row for row in features if row not in of_events[MOST_EVENTS:]][:MOST_FEATURES]
    names = [f"{_FEATURES[row['feature']]}: {row['level']}" for row in rows]
    contrasts = [f"{row['contrast']:+.1f}" for row in rows]
    yield Table({"Feature": names, **side_by_side(rows), "Contrast": contrasts}, [*_BOTH, "Contrast"])
    more = f" These are {len(rows)} of {len(features)}." if len(rows) < len(features) else ""
    yield Paragraph(
        "The contrast is a shrunk odds ratio on the log2 scale, as in vigiPoint: +1 means about twice the odds among "
        "the cases, and -1 half. A feature is listed if its 99% interval lies beyond 0.5 and Fisher's test agrees. "
        "Shares are of the reports that say. Features can go together, as age and dose do, or a maker's name and the "
        f"year.{more}",
        aside=True,
    )


def _renamed_makers(cases: list[Facts]) -> list[str]:
    """The names that share lots among the cases, as after a takeover. One shared lot could be a slip."""
    makers: dict[str, set[str]] = defaultdict(set)
    for case in cases:
        if case.get("lot") and case.get("manufacturer") and SEPARATOR not in case["lot"] + case["manufacturer"]:
            makers[case["lot"]].add(case["manufacturer"])
    shared = Counter(pair for names in makers.values() for pair in combinations(sorted(names), 2))
    return sorted({name for pair, lots in shared.items() if lots > 1 for name in pair})


def exposure(found: Facts) -> Blocks:
    yield Heading("Recovery, challenge, dose and lot")
    said = [name for name in TALLIED if found[name] and found[name]["of_cases"]]
    groups = {_FIELDS[name]: _shown_levels(found[name]) for name in said}
    if groups:
        labels, rows = _stacked(groups)
        yield Table(labels | side_by_side(rows), _BOTH)
        yield Paragraph(
            f"Shares are of the reports that say. All but recovery are those of {found['drug']} itself. A positive "
            "dechallenge means that the event eased when the drug was stopped, and a positive rechallenge that it came "
            "back when the drug was given again.",
            aside=True,
        )
    unsaid = [_FIELDS[name].lower() for name in TALLIED if name not in said]
    if unsaid:
        words = listed([word.replace("recovered", "recovery") for word in unsaid], joint="or")
        yield Paragraph(f"No case gives its {words} in a field of its own.")
    yield from _challenge_terms(found)
    yield from _lots(found["lots"])


def _challenge_terms(found: Facts) -> Blocks:
    """A source without fields for challenges can code them as events, such as 'Vaccine positive rechallenge'."""
    reports: dict[str, list[str]] = defaultdict(list)
    for case in found["cases"]:
        for term in (case["events"] or "").split(SEPARATOR):
            if "rechallenge" in term.casefold() or "dechallenge" in term.casefold():
                reports[term].append(case["report_id"])
    for term, ids in reports.items():
        yield Paragraph(
            f"The term {term} is on {counted(len(ids), 'report')}: {listed(ids, 10)}. It does not say which drug or "
            "event is meant."
        )


def _shown_levels(trait: Facts) -> list[Facts]:
    """The commonest among the cases, with numbers in their order. Each has the trait's totals."""
    levels = [level for level in trait["levels"] if level["cases"] or level["others"] >= NOTABLE * trait["of_others"]]
    commonest = sorted(levels, key=lambda level: (-level["cases"], -level["others"]))[:MOST_LEVELS]
    commonest.sort(key=lambda level: int(level["level"]) if level["level"].isdecimal() else float("inf"))
    return [{**trait, **level} for level in commonest]


def _lots(lots: Facts | None) -> Blocks:
    if not lots or not lots["of_cases"]:
        yield Paragraph("No case gives the lot of this drug.")
        return
    different = counted(lots["with_a_case"], "lot")
    said = f"The lot is known for {counted(lots['of_cases'], 'case')}, from {different}."
    rows = lots["standing_out"]
    if not lots["of_others"]:
        yield Paragraph(f"{said} No other report gives one, so lots cannot be compared.")
        return
    if not lots["tested"]:
        yield Paragraph(f"{said} None has the {FEWEST} reports that a test needs.")
        return
    said += f" Over all its reports, the drug has {counted(lots['tested'], 'lot')} with {FEWEST} or more."
    if not rows:
        yield Paragraph(f"{said} None of those stands out.")
        return
    yield Paragraph(f"{said} These have more than their share of the cases.")
    tests = [p_value(row["p_value"]) for row in rows]
    yield Table({"Lot": [row["level"] for row in rows], **side_by_side(rows), "Test": tests}, _BOTH)
    yield Paragraph(
        "Fisher's test, allowing for the number of lots. Reports do not say how many doses a lot had, and a lot that "
        "was in use during publicity, or at one clinic, can stand out for that reason alone.",
        aside=True,
    )


def one_by_one(found: Facts) -> Blocks:
    """A patient's reports stand together."""
    yield Heading("The cases one by one")
    patients: dict[str, list[Facts]] = defaultdict(list)
    for report in found["cases"]:
        patients[report["duplicate_group"] or report["report_id"]].append(report)
    if not patients:
        yield Paragraph("There are none.")
        return
    ordered = sorted(patients.values(), key=_priority, reverse=True)
    deaths = sum(died for died, _, _ in map(_priority, ordered))
    most = max(MOST_CASES, deaths)
    said = "Fatal cases come first, then those with a positive rechallenge, then the other serious ones."
    if len(ordered) > most:
        said += f" These are the first {count(most)} of {count(len(ordered))}. The line listing has them all."
    if not any(report.get("narrative") for report in found["cases"]):
        said += " None has a narrative."
    yield Paragraph(said)
    # A table that does not say which drug a lot belongs to has only the lots of the whole report.
    owner = found["drug"] if found["lots"] or "lot" not in found["cases"][0] else "On the report"
    for first, *further in ordered[:most]:
        yield from _report(first, "", owner)
        for report in further:
            yield from _report(report, f", probably the same patient as {first['report_id']}", owner)


def _priority(reports: list[Facts]) -> tuple[bool, ...]:
    """Whether the patient died, had a positive rechallenge, and was seriously ill."""

    def says(column: str, word: str) -> bool:
        return any(word in str(report.get(column)).casefold() for report in reports)

    rechallenged = says("rechallenge", "positive") or says("events", "positive rechallenge")
    return says("fatal", "yes"), rechallenged, says("serious", "yes")


def _report(report: Facts, remark: str, owner: str) -> Blocks:
    yield Heading(f"Report {report['report_id']}{remark}", 3)
    onset = report.get("onset_days")
    facts = {
        "Received": report.get("received"),
        "Age": reported_age(report.get("age")),
        "Sex": report.get("sex"),
        "Country": report.get("country"),
        "Onset": None if onset is None else f"day {figure(onset) if onset % 1 else count(onset)}",
        "Serious": report.get("serious"),
        "Fatal": report.get("fatal"),
        "Recovered": report.get("recovered"),
    }
    own = {_FIELDS[name].lower(): report.get(name) for name in _FIELDS if name != "recovered"}
    lists = {
        "Events": report["events"],
        "Drugs": report["drugs"],
        "Suspect": None if report.get("suspect_drugs") == report["drugs"] else report.get("suspect_drugs"),
        "Indications": report.get("indications"),
        owner: ", ".join(f"{name} {value}" for name, value in own.items() if value),
    }
    for line in (facts, lists):
        text = " ".join(f"{name}: {str(value).rstrip('.')}." for name, value in line.items() if value)
        if text:
            yield Paragraph(text, aside=True)
    for paragraph in (report.get("narrative") or "").splitlines():
        if paragraph.strip():
            yield Paragraph(paragraph)
