"""Each doubt about a signal in a sentence, with its numbers."""

from collections.abc import Iterator, Sequence
from typing import Any

from pvsignal.judgement.doubts.known import DOUBTS
from pvsignal.render.words import count, counted, figure, listed, share
from pvsignal.study.settings import Settings

Figures = dict[str, Any]


def without_doubts(signals: int, undoubted: int, unchecked: Sequence[str] = ()) -> str:
    if undoubted < signals:
        return (
            f"Signals without doubts: {count(undoubted)} of {count(signals)}. `pvsignal explain` spells out each doubt."
        )
    return "No doubt is raised by the checks that could run." if unchecked else "No doubt is raised."


def not_checked(unchecked: Sequence[str], with_reasons: bool = False) -> list[str]:
    """A sentence on the doubts that could not be looked for, if there are any."""
    if not unchecked:
        return []
    if with_reasons:
        reasons = [f"{doubt} (no {DOUBTS[doubt].lacking})" for doubt in unchecked]
        return [f"Doubts not checked: {listed(reasons)}."]
    return [f"Doubts not checked, for lack of data: {', '.join(unchecked)}."]


def doubt_sentences(found: Figures, settings: Settings) -> Iterator[tuple[str, str]]:
    """From what ``explain`` found: each doubt, and its sentence. One that has none here is given its meaning."""
    for doubt, figures in found["doubt_figures"].items():
        if doubt in _SENTENCES:
            yield doubt, _SENTENCES[doubt](found, figures, settings)
        else:
            yield doubt, DOUBTS[doubt].meaning


# Each takes all that ``explain`` found, and the doubt's ``own`` figures.


def _confounded(found: Figures, own: Figures, settings: Settings) -> str:
    confounders = listed(own["allowed_for"])
    return (
        f"Its excess cannot be told from {confounders}. Hardly any report without {found['drug']} is like its own in "
        f"that respect, so it is compared with the nearest ones. Ask how often {found['event']} is reported for such "
        "patients elsewhere."
    )


def _duplicates(found: Figures, own: Figures, settings: Settings) -> str:
    said = f"Its {count(found['table']['cases'])} cases are probably {counted(own['distinct_cases'], 'patient')}"
    if round(own["distinct_cases"], 9) < settings.min_cases:
        said += f", and a signal needs {settings.min_cases}."
    else:
        said += f". Counted once each, they take its gain in BIC from {figure(found['delta_bic'])} to about "
        said += f"{figure(own['delta_bic'])}, too little for a signal"
        said += " with so few cases." if own["delta_bic"] >= 0 else "."
    return f"{said} `pvsignal duplicates` shows what the reports share."


def _indication(found: Figures, own: Figures, settings: Settings) -> str:
    return (
        f"{found['event']} is given as a reason for treatment on {_part_of(own['reports'], own['of_reports'])} "
        f"reports of {found['drug']} that give any, and on {count(own['cases'])} of its "
        f"{counted(found['table']['cases'], 'case')}. It may be the illness that was treated, or a lack of effect."
    )


def _burst(found: Figures, own: Figures, settings: Settings) -> str:
    if own["in"] == "time":
        span = f"in {own['first']}" if own["first"] == own["last"] else f"from {own['first']} to {own['last']}"
        known = "dated cases"
        where = f"were received {span}"
    else:
        known = f"cases with a known {own['in']}"
        where = f"came from {own['first']}"
    if abs(own["of_cases"] - found["table"]["cases"]) < 1e-6:  # every case says
        known = "cases"
    return (
        f"{_part_of(own['cases'], own['of_cases'])} {known} {where}, against "
        f"{_part_of(own['others'], own['of_others'])} other reports of {found['drug']}. Publicity, a lawsuit or one "
        "study can do that. But publicity follows true signals too, so look at the other cases by themselves."
    )


def _late(found: Figures, own: Figures, settings: Settings) -> str:
    return (
        f"{_part_of(own['cases'], own['of_cases'])} dated cases were reported over a year after they began, against "
        f"{_part_of(own['others'], own['of_others'])} other dated reports of {found['drug']}. Publicity or a claim for "
        "compensation can bring in old cases, but an illness that is slow to be diagnosed is reported late too. Check "
        "the dates in the records, and whether the prompt cases alone would make a signal."
    )


def _not_suspected(found: Figures, own: Figures, settings: Settings) -> str:
    drug = "either drug" if "with_drug" in found else found["drug"]
    return (
        f"Reporters suspect {drug} in {count(own['cases']) if own['cases'] else 'none'} of the "
        f"{counted(own['of_cases'], 'case')} that name a suspect drug. It may only mark the kind of patient, or go "
        "with the drug that they do suspect. But reporters seldom suspect a reaction that nobody has described yet."
    )


def _stand_in(found: Figures, own: Figures, settings: Settings) -> str:
    if own["same_reports"]:
        how = f"is on exactly the same {counted(found['table']['cases'] + found['table']['drug_only'], 'report')}"
        return f"{own['drug']} {how}, so it fits exactly as well. Review the two together."
    return (
        f"{own['drug']} is on {count(own['cases'])} of its {counted(found['table']['cases'], 'case')}, and fits "
        f"about as well in its place: the {settings.criterion.upper()} differs by only "
        f"{figure(abs(own['delta_bic']))}. Review the two together."
    )


def _below_average(found: Figures, own: Figures, settings: Settings) -> str:
    said = f"It has {counted(found['table']['cases'], 'case')} where chance gives {figure(own['expected'])}."
    if own["masked_by"]:
        return (
            f"{said} But so many of the event's cases come from {listed(own['masked_by'])} that chance is set too "
            f"high. With that allowed for, like reports would give it {figure(found['like_reports']['expected'])}."
        )
    return (
        f"{said} It stands out only against the drugs that the model left out, whose rate would give it "
        f"{figure(own['expected_adjusted'])}. Either other drugs mask a true signal, or those left out have unusually "
        "few cases."
    )


def _part_of(part: float, whole: float) -> str:
    return f"{share(part, whole)} ({count(part)}) of the {count(whole)}"


_SENTENCES = {
    "confounded": _confounded,
    "duplicates": _duplicates,
    "indication": _indication,
    "burst": _burst,
    "late": _late,
    "not suspected": _not_suspected,
    "stand-in": _stand_in,
    "below average": _below_average,
}
