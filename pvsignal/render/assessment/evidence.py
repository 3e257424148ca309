"""The sections that weigh the association: its strength, subgroups, onset, course and other explanations."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from pvsignal.assessment.weibull import FEWEST_FITTED
from pvsignal.case_series.onset import UNUSUAL
from pvsignal.judgement.doubts.known import DOUBTS
from pvsignal.render import case_words
from pvsignal.render.assessment import caveats
from pvsignal.render.assessment.blocks import (
    PICTURE_WIDTH,
    Blocks,
    Facts,
    Heading,
    Paragraph,
    Picture,
    Table,
    part_of,
    shares_of_all,
)
from pvsignal.render.doubt_words import doubt_sentences
from pvsignal.render.subgroup_words import CAUTION, difference, estimate_columns, is_it_a_signal, listed_levels
from pvsignal.render.terminal.explanation import other_drugs, step_columns, verdict
from pvsignal.render.verdicts import Row
from pvsignal.render.words import UNBOUNDED, adjusted_for, count, counted, estimate, figure, interval, listed, p_value
from pvsignal.study.settings import Settings

MOST_SIGNALS = 8  # of other drugs

_COUNTS = ("Cases", "Reports")
_COUNTED = {
    "late": "The report came over a year after onset in",
    "not suspected": "Reporters suspect the drug in",
    "indication": "The event is an indication in",
}


def strength(found: Facts) -> Blocks:
    yield Heading("The estimate under other analyses")
    run = [one | {"analysis": one["analysis"].capitalize()} for one in found["analyses"] if not one["note"]]
    adjusted = caveats.answering(found)
    signals = sum(one["status"] == "signal" for one in adjusted)
    if adjusted:
        yield Paragraph(f"It is a signal in {signals} of the {len(adjusted)} adjusted analyses that give an estimate.")
    else:
        yield Paragraph("No adjusted analysis gives an estimate.")
    yield from caveats.unanswered(found)
    yield Table(estimate_columns(run, "analysis", "Analysis"), _COUNTS)
    for one in found["analyses"]:
        if one["note"]:
            yield Paragraph(f"Not run, as {one['note']}.", f"{one['analysis'].capitalize()}.")
        elif one["analysis"] == "among comparators":
            yield Paragraph(_comparators(found, one), "Among comparators.")
    if any(one["odds_ratio"] for one in run):
        yield Picture(partial(_forest, {"": run}, "analysis", "The estimate under each analysis"), "A forest plot")
    measures = list(_crude_measures(found["estimate"]))
    if measures:
        yield Paragraph(f"{', '.join(measures)}.", "Crude measures.")
    yield Paragraph(
        f"Cases and reports are those of {found['drug']}. All but the crude ratio allow for "
        f"{adjusted_for(found['adjustment']['used'])}. A signal needs more evidence than a 95% interval above 1, since "
        "many drugs are tried at once. An analysis that leaves out reports leaves out those of other drugs too, so the "
        "odds ratio can move though no case has gone. A late report came over a year after onset, and one without both "
        "dates is not known to be prompt.",
        aside=True,
    )
    yield Paragraph(UNBOUNDED, aside=True)


def _crude_measures(row: Row) -> Iterator[str]:
    for name, column, bounds in (
        ("ROR", "ror", interval(row["ror_low"], row["ror_high"])),
        ("PRR", "prr", interval(row["prr_low"], row["prr_high"])),
        ("χ²", "chi_squared", ""),
        ("IC", "ic", f"IC025 {figure(row['ic025'])}"),
        ("EBGM", "ebgm", f"EB05 {figure(row['eb05'])}"),
    ):
        if row[column] is not None:
            yield f"{name} {figure(row[column])}" + (f" ({bounds})" if bounds else "")


def _comparators(found: Facts, row: Row) -> str:
    own = _rate(row["cases"], row["drug_reports"])
    theirs = _rate(row["event_reports"] - row["cases"], row["reports"] - row["drug_reports"])
    return (
        f"The event is on {own} reports of {found['drug']}, and on {theirs} reports of "
        f"{listed(found['comparators'], 20, 'or')} without it. The odds ratio compares only like reports, such as "
        "those of one year and age. If one product replaced the other, few are alike, and it can be far from these "
        "shares."
    )


def _rate(cases: float, reports: float) -> str:
    """Finer than ``part_of``, which would round 2.5% and 1.5% to 3% and 1%."""
    percent = f" ({figure(100 * cases / reports)}%)" if cases else ""
    return f"{count(cases)} of {count(reports)}{percent}"


def subgroups(found: Facts) -> Blocks:
    yield Heading("Subgroups")
    groups = {}
    for column, rows in found["subgroups"].items():
        if rows is None:
            yield Paragraph(f"No case gives its {column}.")
            continue
        yield Paragraph(f"{difference(rows)}.", f"By {column}:")
        yield Table(estimate_columns(listed_levels(rows), "level", column.capitalize()), _COUNTS)
        groups[column.capitalize()] = listed_levels(rows)
    if any(row["odds_ratio"] for rows in groups.values() for row in rows):
        yield Picture(partial(_forest, groups, "level", "The estimate within subgroups"), "A forest plot")
    if groups:
        method = "The test is Cochran's Q, without those who give no value. Age bands can be wider than above."
        yield Paragraph(f"{CAUTION} {method}", aside=True)


def _forest(groups: dict[str, list[Row]], label: str, title: str, path: Path) -> None:
    from pvsignal.render.plots.estimates import plot_estimates

    plot_estimates(groups, label, path, title, "")


def onset(found: Facts) -> Blocks:
    yield Heading("Time to onset")
    times = found["onset"]
    if times is None:
        yield Paragraph("No case gives its time to onset.")
        return
    names = {"cases": "The cases", "drug_others": "The drug's other reports", "event_others": "The event, other drugs"}
    groups = [times[name] for name in names]
    cases, drug_others, event_others = groups
    yield Table(
        {
            " ": list(names.values()),
            "Known": [count(group["known"]) for group in groups],
            "Median days (quartiles)": [_quartiles(group["quartiles"]) for group in groups],
            "Weibull shape (95% CI)": [_shape(group["weibull"]) for group in groups],
            "Against the cases": ["", _test(drug_others["p_value"]), _test(event_others["p_value"])],
        },
        ["Known"],
    )
    tests = _tests_in_words(drug_others["p_value"], event_others["p_value"])
    yield Paragraph(f"{tests} {_hazard(cases['weibull'])}")
    summary = found["summary"]
    bands = case_words.levels(summary, "onset_days", least=0)
    columns = shares_of_all(bands, summary)
    yield Table({"Onset": [row["level"] for row in bands], **columns}, list(columns))

    def draw(path: Path) -> None:
        from pvsignal.render.plots.onset import plot_onset

        plot_onset(dict(zip(names.values(), groups, strict=True)), path, PICTURE_WIDTH)

    if sum(cases["by_day"]):
        yield Picture(draw, "The cases by day of onset, and the share of each group that has begun by each day")
    yield Paragraph(
        f"The tests are Van Holle's: Kolmogorov-Smirnov, on the onsets of days 0 to {times['window']}. Most reported "
        "events have a shape below 1, since what follows soon after a dose is reported more often.",
        aside=True,
    )


def _quartiles(days: Sequence[float] | None) -> str:
    return "" if days is None else f"{count(days[1])} ({count(days[0])}–{count(days[2])})"


def _shape(fit: Facts | None) -> str:
    return "not fitted" if fit is None else f"{figure(fit['shape'])} ({interval(fit['low'], fit['high'])})"


def _test(p: float | None) -> str:
    return "too few" if p is None else p_value(p)


def _tests_in_words(against_drug: float | None, against_event: float | None) -> str:
    if against_drug is None or against_event is None:
        return "There are too few onsets for both tests."
    if max(against_drug, against_event) < UNUSUAL:
        return f"The cases' onset is unusual: it differs from that of both other groups, at p < {UNUSUAL}."
    if against_drug < UNUSUAL:
        return (
            "The cases' onset differs from that of the drug's other reports, but not clearly from that of this event "
            "with other drugs. It may be the event's usual latency, which is no reason to doubt a signal."
        )
    group = "the drug's other reports" if against_event < UNUSUAL else "either of the other groups"
    return (
        f"The cases' onset does not differ clearly from that of {group}, at p < {UNUSUAL}. That refutes nothing: many "
        "known reactions fail these tests too."
    )


def _hazard(fit: Facts | None) -> str:
    if fit is None:
        return f"A Weibull shape needs {FEWEST_FITTED} onsets, on three different days."
    if fit["high"] < 1:
        return "The cases' shape is below 1: on the whole, the rate falls with time. A peak can hide in that."
    if fit["low"] > 1:
        return "The cases' shape is above 1: onsets gather after a delay."
    return "The cases' shape cannot be told from 1, so it shows neither a rise nor a fall. A peak can hide in that."


def course(found: Facts) -> Blocks:
    yield Heading("The course over time")
    over_time = found["course"]
    if over_time is None:
        yield Paragraph("No case gives the date on which it was received.")
        return
    unit = "month" if over_time["dated_by"] == "day" else over_time["dated_by"]
    when = "on" if over_time["dated_by"] == "day" else "by"
    said = f"The first case came {when} {over_time['first_case']}, and the latest {when} {over_time['latest_case']}."
    first = over_time["first_signal"]
    if first is None:
        said += " It was a signal on none of the days below."
    else:
        said += (
            f" Fitted {unit} by {unit}, it first signals on {first['as_of']}, with {counted(first['cases'], 'case')}."
        )
    if found["scan"] and found["scan"]["first_seen"]:
        what = "one of its terms" if len(found["terms"]) > 1 else "it"
        said += f" The first scan to list {what} was that of {found['scan']['first_seen']}."
    yield Paragraph(said)

    def draw(path: Path) -> None:
        from pvsignal.render.plots.cases import plot_received

        plot_received(found["summary"], path, PICTURE_WIDTH)

    if case_words.dated(found["summary"]):
        yield Picture(draw, "The cases and the drug's other reports, by when they were received")
    steps = {step["as_of"]: step for step in filter(None, [*over_time["steps"], first])}
    yield Table(estimate_columns([steps[day] for day in sorted(steps)], "as_of", "As of"), _COUNTS)
    yield Paragraph(
        f"Each day is fitted on the reports received by then. The first signal is sought {unit} by {unit} before the "
        "first of the regular days that signals.",
        aside=True,
    )


def other_explanations(found: Facts, settings: Settings) -> Blocks:
    explanation = found["explanation"]
    yield Heading("Other explanations")
    if explanation is None:
        yield Paragraph("The event could not be fitted: it has too few cases, or nothing to be compared with.")
    elif explanation["status"] != "signal":
        yield Paragraph(verdict(explanation, settings))
    yield Paragraph(
        "Only other drugs and the doubts below are weighed here. An infection or an earlier illness can explain a case "
        "too: see the cases' other events, and their narratives.",
        aside=True,
    )
    yield Heading("Other drugs", 2)
    yield from _companions(found)
    if found["other_signals"]:
        signals = [f"{row['drug']}, {estimate(row)}" for row in found["other_signals"][:MOST_SIGNALS]]
        more = len(found["other_signals"]) - len(signals)
        if more:
            signals.append(f"and {count(more)} more")
        yield Paragraph(f"{'; '.join(signals)}.", "The odds ratios of the event's other signals:")
    if explanation:
        steps = {" ".join(heading.split()): cells for heading, cells in step_columns(explanation).items()}
        if steps:
            yield Table(steps, list(steps)[1:])
        yield from map(Paragraph, other_drugs(explanation))
    yield from _doubts(found, settings)


def _doubts(found: Facts, settings: Settings) -> Blocks:
    yield Heading("Doubts", 2)
    elsewhere = caveats.raised_elsewhere(found)
    if found["estimate"]["status"] == "signal":
        yield Table(
            {
                "Doubt": [one["doubt"] for one in found["doubts"]],
                "What it means": [DOUBTS[one["doubt"]].meaning for one in found["doubts"]],
                "Result": [_result(one, one["doubt"] in elsewhere) for one in found["doubts"]],
            }
        )
    else:
        yield Paragraph("Doubts are raised only about a signal, so none was checked.")
    yield from caveats.doubts_elsewhere(found)
    yield from caveats.publicity(found)
    if found["explanation"]:
        for doubt, sentence in doubt_sentences(found["explanation"], settings):
            yield Paragraph(sentence, f"Raised: {doubt}.")
    for one in found["doubts"]:
        counts = one["counts"]
        if counts and counts["of_cases"] and not one["raised"]:
            others = part_of(counts["others"], counts["of_others"])
            yield Paragraph(
                f"{_COUNTED[one['doubt']]} {part_of(counts['cases'], counts['of_cases'])} of the cases that say. "
                f"Other reports: {others}."
            )


def _result(doubt: Row, is_raised_elsewhere: bool) -> str:
    if doubt["raised"] is None:
        return f"not checked: no {DOUBTS[doubt['doubt']].lacking}"
    if is_raised_elsewhere:
        return "raised only in other fits"
    return "raised" if doubt["raised"] else "not raised"


def _companions(found: Facts) -> Blocks:
    rows = found["companions"]
    summary = found["summary"]
    if not rows:
        yield Paragraph("No case has another drug.")
        return
    yield Table(
        {
            "Given with it": [row["drug"] for row in rows],
            "Cases": [part_of(row["cases"], summary["cases"]) for row in rows],
            "Other reports": [case_words.share(row["others"], summary["others"]) for row in rows],
            "Its own odds ratio": [estimate(row) or "no estimate" for row in rows],
            "Signal": [is_it_a_signal(row) for row in rows],
        },
        ["Cases", "Other reports"],
    )
    said = f"{found['drug']} is the only drug on {part_of(found['alone'], summary['cases'])} of the cases."
    if found["unlisted"]["drugs"]:
        said += f" The table leaves out {counted(found['unlisted']['drugs'], 'rarer companion')}."
    yield Paragraph(said)
