"""The sections of an assessment, in their order, and those that frame it."""

from pvsignal.render import case_words
from pvsignal.render.assessment import about_cases, caveats, evidence
from pvsignal.render.assessment.blocks import Blocks, Facts, Heading, Paragraph, Table
from pvsignal.render.queue_words import q_value, remarks
from pvsignal.render.subgroup_words import estimate_columns
from pvsignal.render.verdicts import grade
from pvsignal.render.words import count, counted, estimate, listed, scope, setting_value
from pvsignal.study.settings import Settings
from pvsignal.table.signals import NO_COMPARISON

NO_PROOF = "A signal is a reason to review cases. It is not proof of harm, and an odds ratio is not a rate."

_SIDE_FILES = ("prior", "same_patient")


def title(found: Facts) -> str:
    return f"{found['drug']} and {found['event']}"


def findings(found: Facts) -> Blocks:
    settings = _settings(found)
    yield from _in_brief(found, settings)
    yield from about_cases.described(found)
    yield from evidence.strength(found)
    yield from evidence.subgroups(found)
    yield from evidence.onset(found)
    yield from evidence.course(found)
    yield from about_cases.exposure(found)
    yield from evidence.other_explanations(found, settings)
    yield from _decisions(found)


def provenance(found: Facts) -> Blocks:
    yield Heading("Settings and inputs")
    yield Paragraph(f"Made by pvsignal {found['pvsignal_version']}.")
    given = {name: value for name, value in (found["settings"] | found["reading"]).items() if value or value is False}
    flags = [f"--{name.replace('_', '-')}" for name in given]
    yield Table({"Option": flags, "Value": list(map(setting_value, given.values()))})
    paths = [each["path"] for each in found["inputs"]]
    yield Table({"File": paths, "SHA-256, first 16": [each["sha256"][:16] for each in found["inputs"]]})


def _settings(found: Facts) -> Settings:
    return Settings(**{name: value for name, value in found["settings"].items() if name not in _SIDE_FILES})


def _in_brief(found: Facts, settings: Settings) -> Blocks:
    row = found["estimate"]
    yield Heading("In brief")
    outcomes = [
        f"{count(row[f'{kind}_cases'])} {kind}" for kind in ("serious", "fatal") if row[f"{kind}_cases"] is not None
    ]
    cases = counted(row["cases"], "case") + (f" ({', '.join(outcomes)})" if outcomes and row["cases"] else "")
    yield Paragraph(
        f"{cases} among {counted(row['drug_reports'], 'report')} of {found['drug']}. In all, the event has "
        f"{counted(row['event_reports'], 'case')} in {counted(found['reports'], 'report')}{scope(settings)}."
    )
    yield from _origin(found)
    if len(found["terms"]) > 1:
        yield Paragraph(
            f"A case has any of {listed(found['terms'], len(found['terms']), 'or')}, and counts once. They are fitted "
            "as one event. If they were picked for being signals, that flatters the odds ratio."
        )
    ratio = f"The adjusted odds ratio is {estimate(row)}." if estimate(row) else "It has no adjusted odds ratio."
    if row["status"] == "signal":
        doubts = f" Doubts: {row['doubts']}." if row["doubts"] else ""
        yield Paragraph(ratio + doubts, f"A statistical signal, with {grade(row['evidence'])} evidence.")
    elif NO_COMPARISON in (row["note"] or ""):
        yield Paragraph("Nearly every report has this drug, so no signal can be found or ruled out.", "No comparison.")
    else:
        yield Paragraph(f"{ratio} That does not show that the drug is safe.", "Not a statistical signal.")
    yield from _caveats(found)
    if found["by_term"]:
        yield Paragraph("That is the figure of all the terms together. A scan's queue gives each term's own, as here.")
        yield Table(estimate_columns(found["by_term"], "event", "Term alone"), ["Cases", "Reports"])
    scan = found["scan"]
    if scan and scan["changed"]:
        changed = listed([name.replace("_", "-") for name in scan["changed"]])
        yield Paragraph(f"These are the reports of the scan of {scan['date']}, with other settings: {changed}.")
    elif scan:
        chance = "" if scan["q_value"] is None else f" In it the pair has {q_value(scan['q_value'])}."
        yield Paragraph(f"These are the reports and settings of the scan of {scan['date']}.{chance}")
    if settings.weight_col:
        yield Paragraph("The fits count weights. Where cases are described, each counts once.")
    yield Paragraph(NO_PROOF, aside=True)


def _origin(found: Facts) -> Blocks:
    said = [] if found["source"] == "table" else [f"The source is {found['source']}."]
    periods = [row["level"] for row in case_words.dated(found["summary"])]
    if periods:
        said.append(f"The drug's reports were received in {case_words.stretch(periods[0], periods[-1])}.")
    if said:
        yield Paragraph(" ".join(said))


def _caveats(found: Facts) -> Blocks:
    """Whoever reads no further must still learn of them."""
    yield from caveats.disagreement(found)
    if found["estimate"]["status"] == "signal":
        yield from caveats.unanswered(found)
    yield from caveats.doubts_elsewhere(found)
    if caveats.is_bunched(found["summary"]) or "burst" in caveats.raised_elsewhere(found):
        yield from caveats.publicity(found)


def _decisions(found: Facts) -> Blocks:
    yield Heading("Earlier decisions")
    rows = found["decisions"]
    if rows is None:
        yield Paragraph("Not known, as this assessment was not made from a scan's folder.")
        return
    if not rows:
        yield Paragraph("None has been recorded.")
        return
    yield Table(
        {
            "Date": [(row["decided_at"] or "")[:10] for row in rows],
            **({"Term": [row["event"] for row in rows]} if len(found["terms"]) > 1 else {}),
            "Decision": [row["decision"] for row in rows],
            "Scan": [row["scan_date"] or "" for row in rows],
            "Cases": [count(row["cases"]) for row in rows],
            "By, and why": [": ".join(filter(None, [row["decided_by"], remarks(row)])) for row in rows],
        },
        ["Cases"],
    )
