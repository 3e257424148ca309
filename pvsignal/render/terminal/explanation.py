"""One drug's verdict on a terminal, in plain words."""

from collections.abc import Iterable, Iterator
from typing import Any

from rich.console import Console
from rich.text import Text

from pvsignal.judgement.case_counts import FATAL_REPORTS
from pvsignal.render.doubt_words import doubt_sentences, not_checked, without_doubts
from pvsignal.render.terminal.console import grid, literal, say
from pvsignal.render.verdicts import BORDERLINE, STRONG, grade, is_ror_alarm, notes_of
from pvsignal.render.words import (
    HIGH_RATIO,
    adjusted_for,
    count,
    counted,
    estimate,
    figure,
    interval,
    is_unbounded,
    listed,
    scope,
    share,
)
from pvsignal.study.settings import Settings
from pvsignal.table.signals import NO_COMPARISON, NOT_ABOVE, PARTLY, TOO_FEW

IDS_SHOWN = 20
LARGEST_STEP = 10_000  # a step has no interval, and an odds ratio beyond this is next to infinite

Explanation = dict[str, Any]


def draw_explanation(console: Console, found: Explanation, settings: Settings) -> None:
    cases, drug_only, event_only, neither = found["table"].values()
    title = f"{found['drug']} and {found['event']}"
    total = f", in {counted(cases + drug_only + event_only + neither, 'report')}{scope(settings)}"
    say(console, Text.assemble(literal(title, "bold"), literal(total)))
    say(console, literal(verdict(found, settings), "bold"))
    if found["status"] == "signal" and not found["doubt_figures"]:
        say(console, literal(without_doubts(1, 1, found["unchecked_doubts"])))
    draw_doubts(console, doubt_sentences(found, settings))
    if found["status"] == "signal" or found["doubt_figures"]:
        draw_unchecked(console, found["unchecked_doubts"])
    draw_merged(console, found, cases)
    two_by_two = {
        "Reports": ["With the drug", "Without the drug"],
        "With the event": [count(cases), count(event_only)],
        "Without it": [count(drug_only), count(neither)],
    }
    console.print()
    console.print(grid(console, two_by_two, ["With the event", "Without it"]))
    console.print()
    say(console, literal(" ".join(_ratios(found))))
    steps = step_columns(found)
    if steps:
        console.print()
        console.print(grid(console, steps, list(steps)[1:]))
    paragraphs = (
        _with_and_without_companions(found),
        _marked_by_confounders(found),
        _resting_on_the_model(found),
        _like_reports(found),
        _shared_by_comparison_group(found),
        _shift_by_comparison_group(found),
        _strength_of_evidence(found, settings),
        *_look_alikes(found),
        _cases(found),
    )
    for paragraph in filter(None, paragraphs):
        console.print()
        say(console, literal(paragraph))


def draw_doubts(console: Console, doubts: Iterable[tuple[str, str]]) -> None:
    for doubt, sentence in doubts:
        console.print()
        say(console, Text.assemble(literal(f"Doubt: {doubt}. ", "bold yellow"), literal(sentence)))


def draw_unchecked(console: Console, unchecked: list[str]) -> None:
    for sentence in not_checked(unchecked, with_reasons=True):
        say(console, literal(sentence))


def draw_merged(console: Console, found: Explanation, cases: float) -> None:
    if not found["merged_ids"]:
        return
    said = f"Its {counted(found['case_reports'], 'report')} are probably {counted(cases, 'patient')}"
    deaths = "".join(f", and {note}" for note in (found["note"] or "").split("; ") if FATAL_REPORTS in note)
    say(console, literal(f"{said}{deaths}. `pvsignal duplicates` shows what the reports share."))


def first_ids(found: Explanation) -> str:
    merged = found["merged_ids"]
    ids = [f"{each} (with {listed(merged[each])})" if each in merged else each for each in found["case_ids"]]
    if len(ids) > IDS_SHOWN:
        ids[IDS_SHOWN:] = [f"and {len(ids) - IDS_SHOWN:,} more, which --format json lists"]
    return ", ".join(ids)


def other_drugs(found: Explanation) -> list[str]:
    """The paragraphs on what other drugs do to its odds ratio."""
    return list(
        filter(
            None,
            [
                _with_and_without_companions(found),
                _marked_by_confounders(found),
                _resting_on_the_model(found),
                _shared_by_comparison_group(found),
                _shift_by_comparison_group(found),
                *_look_alikes(found),
            ],
        )
    )


def _drugs_in_steps(found: Explanation, kind: str = "co-reported") -> list[str]:
    return [step["name"] for step in found["steps"] if step["kind"] == kind]


def verdict(found: Explanation, settings: Settings) -> str:
    cases = found["table"]["cases"]
    if found["status"] == "signal":
        hidden = " The model unmasked it: the crude ROR would have missed it." if found["unmasked"] else ""
        return f"A signal, ranked {found['rank']} for this event.{hidden}"
    if NO_COMPARISON in notes_of(found):
        return "There is no comparison group, as nearly all reports have it: no signal can be found or ruled out."
    if found["status"] == "explained":
        causes = found["explained_by"].split("; ")
        verb = "accounts" if len(causes) == 1 else "account"
        said = f"Not a signal: {listed(causes, len(causes))} {verb} for most of its excess of cases."
        if _shared_by_comparison_group(found):
            said += " But its comparison group may share the effect: see below."
        return said
    if PARTLY in (found["note"] or ""):
        if (found["ci_low"] or 0) > 1:
            return "Not a signal, but only partly explained: an excess remains, with too little evidence for a signal."
        return "Not a signal, but only partly explained: what the model allows for is absent from much of its excess."
    if NOT_ABOVE in notes_of(found):
        return "Not a signal: it stands above some drugs, but not clearly above all the reports that are like its own."
    if round(cases, 9) < settings.min_cases:
        return f"Not a signal: it has {counted(cases, 'case')}, and a signal needs {settings.min_cases}."
    if TOO_FEW in notes_of(found):
        return f"Not a signal yet: its odds ratio is raised, but {counted(cases, 'case')} could be chance."
    if found["odds_ratio"] is not None and found["odds_ratio"] <= 1:
        return "Not a signal: the event is not reported more often with it than the model expects."
    if settings.method == "plain" and (found["delta_bic"] or 0) > 0:
        return "Not a signal: the plain method's path left it out, though the evidence would give it a place."
    if is_ror_alarm(found | {"cases": cases}, settings.min_cases):
        return "Not a signal: the crude ROR flags it, but there is too little evidence once all else is allowed for."
    return "Not a signal: there is too little evidence."


def _ratios(found: Explanation) -> Iterator[str]:
    crude = f"Chance alone would give about {figure(found['expected'])} cases"
    if found["ror"] is None:
        yield f"{crude}."
    else:
        bounds = interval(found["ror_low"], found["ror_high"])
        yield f"{crude}, and the crude ROR is {figure(found['ror'])} (95% CI {bounds})."
    adjusted = []
    if figure(found["expected_adjusted"]):
        adjusted.append(f"it would give {figure(found['expected_adjusted'])}")
    if found["odds_ratio"] is not None:
        adjusted.append(f"the odds ratio is {estimate(found)}")
    if adjusted:
        yield f"Allowing for {adjusted_for(found['adjustment']['used'])}, {', and '.join(adjusted)}."
    if found["odds_ratio"] is None:
        why = next(note for note in found["note"].split("; ") if "no odds ratio" in note)
        yield f"It has {why[why.index('no odds ratio') :]}."
        return
    if found["in_place_of"]:
        yield f"That is with {found['in_place_of']} left out, as the reports cannot tell the two effects apart."
    if "separated" in notes_of(found) or is_unbounded(found):
        yield "The data set no bound to it on one side, so its size is rough."


def step_columns(found: Explanation) -> dict[str, list[str]]:
    """From the crude ratio to the adjusted one. Empty if no confounder or drug can be named."""
    if all(step["kind"] == "rest" for step in found["steps"]):
        return {}
    largest = HIGH_RATIO if is_unbounded(found) else LARGEST_STEP
    names = {"rest": "the model's other drugs"}
    ratios = [found["ror"], *(step["odds_ratio"] for step in found["steps"])]
    columns = {
        "Allowing for": ["nothing", *(f"+ {names.get(step['kind'], step['name'])}" for step in found["steps"])],
        "Odds\nratio": [figure(ratio) if (ratio or 0) < largest else "very high" for ratio in ratios],
        "Shared\ncases": ["", *(count(step["cases"]) for step in found["steps"])],
        "Shared\nreports": ["", *(count(step["reports"]) for step in found["steps"])],
    }
    return {title: cells for title, cells in columns.items() if any(cells)}


def _with_and_without_companions(found: Explanation) -> str:
    others = _drugs_in_steps(found)
    if not others:
        return ""

    def rate_in(counts: dict[str, float]) -> str:
        rate = f" ({figure(100 * counts['cases'] / counts['reports'])}%)" if counts["cases"] else ""
        return f"{counted(counts['cases'], 'case')} in {counted(counts['reports'], 'report')}{rate}"

    drug = found["drug"]
    allowed = found["adjustment"]["used"]
    return (
        f"With {listed(others, len(others), 'or')}, {drug} has {rate_in(found['with_those_drugs'])}. "
        f"Without, it has {rate_in(found['without_those_drugs'])}, and reports with "
        f"{'neither' if len(others) == 1 else 'none of these'} have {rate_in(found['with_none_of_them'])}."
    ) + (f" These rates do not allow for {listed(allowed, len(allowed), 'or')}." if allowed else "")


def _like_reports(found: Explanation) -> str:
    like = found["like_reports"]
    if like is None or "below average" in found["doubt_figures"]:
        return ""
    said = (
        "A second test compares it with all other reports of like patients, whatever their drugs. If cases fell on "
        f"all of them alike, it would have {figure(like['expected'])}, and it has {count(found['table']['cases'])}."
    )
    if like["masked_by"]:
        said += f" That discounts {listed(like['masked_by'])}, whose many cases would hide any other drug's."
    return said


def _shared_by_comparison_group(found: Explanation) -> str:
    """Only for a pair that is no signal, as only there could it mislead."""
    others = [one for one in found["sharing_the_effect"] if one["status"] != "signal"]
    if found["status"] == "signal" or not others:
        return ""
    shares = listed([f"{share(one['share'])} had {one['drug']} (crude ROR {figure(one['ror'])})" for one in others])
    return (
        f"{found['drug']} is compared with like reports, and of the cases among those, {shares}. If "
        f"{listed([one['drug'] for one in others], joint='or')} causes this event too, that would hide the same effect "
        f"of {found['drug']}."
    )


def _marked_by_confounders(found: Explanation) -> str:
    """Where only drugs are named as the explanation, and yet the steps show the confounders taking it away first."""
    used = found["adjustment"]["used"]
    if found["status"] != "explained" or not (used and found["steps"]):
        return ""
    causes = found["explained_by"].split("; ")
    if set(causes) & set(used) or found["steps"][0]["odds_ratio"] ** 2 > found["ror"]:
        return ""
    return (
        f"Allowing for {listed(used, len(used))} lowers its odds ratio too, but only by singling out the patients "
        f"who were given {listed(causes, len(causes), 'or')}."
    )


def _resting_on_the_model(found: Explanation) -> str:
    """For a signal that gains more than half of its log odds ratio in the last step, which names no drug."""
    ratios = [found["ror"], *(step["odds_ratio"] for step in found["steps"])]
    if found["status"] != "signal" or not found["steps"] or found["steps"][-1]["kind"] != "rest":
        return ""
    if ratios[-2] is None or ratios[-2] ** 2 >= ratios[-1]:
        return ""
    return (
        f"Most of its odds ratio comes from allowing for the model's other drugs: before that it is "
        f"{figure(ratios[-2])}. So it rests on the drugs that are left to compare with, and can jump when the model "
        "changes."
    )


def _shift_by_comparison_group(found: Explanation) -> str:
    others = _drugs_in_steps(found, "background")
    if not others:
        return ""
    drug = found["drug"]
    names = listed(others, len(others), "or")
    return (
        f"Reports of {names} seldom or never have {drug}, so they are among those that it is compared with. They have "
        f"a rate of this event of their own, and allowing for that changes the odds ratio of {drug}."
    )


def _strength_of_evidence(found: Explanation, settings: Settings) -> str:
    evidence = found["evidence"]
    name = settings.criterion.upper()
    if evidence is None or (found["odds_ratio"] or 1) < 1:
        return ""
    if found["status"] in ("signal", "adjustment") and evidence >= 0:
        return (
            f"The evidence is {grade(evidence)}: {figure(evidence)} on {name}'s scale, where strong begins at {STRONG}."
        )
    if found["status"] == "signal":
        return f"The plain method keeps it, though leaving it out would improve the {name} by {figure(-evidence)}."
    if evidence <= 0:
        near = " That is a near miss." if evidence > -BORDERLINE else ""
        return f"Its evidence is {figure(-evidence)} short of a signal's, on {name}'s scale.{near}"
    barred = "the search did not take it in" if found["eligible"] else "it has too few cases to compete"
    return f"Adding it to the model would improve the {name} by {figure(evidence)}, but {barred}."


def _look_alikes(found: Explanation) -> Iterator[str]:
    twins = [one["drug"] for one in found["similar_drugs"] if one["same_reports"]]
    if twins:
        yield f"It is on exactly the same reports as {listed(twins)}, so the data cannot tell them apart."
    in_a_doubt = found["doubt_figures"].get("stand-in", {}).get("drug")
    for one in found["similar_drugs"]:
        if not one["same_reports"] and one["drug"] != in_a_doubt:
            better = found["drug"] if one["delta_bic"] > 0 else one["drug"]
            yield (
                f"The data can barely tell it from {one['drug']}, which is on {count(one['cases'])} of its cases: "
                f"{better} fits better by only {figure(abs(one['delta_bic']))} in BIC. Review the two together."
            )


def _cases(found: Explanation) -> str:
    if not found["case_ids"]:
        return ""
    others = _drugs_in_steps(found)
    first = f"without {listed(others, len(others), 'or')}" if others else "with the fewest other drugs"
    return f"Cases to review, first the ones {first}: {first_ids(found)}."
