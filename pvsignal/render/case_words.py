"""A summary of cases in words: its headlines, and its topics as rows. The terminal, plot and workbook share them."""

import calendar
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from pvsignal.case_series.levels import INFANT
from pvsignal.render.words import count, counted, scope, share
from pvsignal.study.settings import Settings

Summary = Mapping[str, Any]
Level = Mapping[str, Any]

TOPICS = {
    "terms": "Terms",
    "serious": "Serious",
    "fatal": "Fatal",
    "sex": "Sex",
    "onset_days": "Time to onset",
    "age": "Age",
    "received": "Received",
    "drugs": "Other drugs",
    "events": "Other events",
    "indications": "Indications",
    "country": "Country",
    "reporter": "Reporter",
}
NOT_GIVEN = "not given"

_YES = {"yes", "y", "true", "1", "serious"}
_NO = {"no", "n", "false", "0", "non-serious"}
NOTABLE = 0.02  # of the other reports, for a level that no case has
_FEWEST_TO_BUNCH = 4


@dataclass(frozen=True)
class Headline:
    """'Serious', '117 of 124', '94%', '23%': a topic, its figure, a word on that, and the other reports' figure."""

    topic: str
    figure: str
    detail: str
    others: str


def heading(summary: Summary, settings: Settings) -> tuple[str, str]:
    reports = counted(summary["cases"] + summary["others"], "report")
    chosen = scope(replace(settings, weight_col=None, duplicates="merge"))
    title = f"{summary['drug']} with {summary['event']}: {counted(summary['cases'], 'case')}"
    if summary.get("case_reports", 0) > summary["cases"]:
        title += f", from {counted(summary['case_reports'], 'report')}"
    caption = f"{summary['drug']} is on {reports}"
    if chosen:
        caption += f" among those{chosen}"
    if summary["cases"] and summary["others"]:
        caption += f": the {counted(summary['cases'], 'case')} and {counted(summary['others'], 'other')}"
    return title, f"{caption}."


def headlines(summary: Summary) -> list[Headline]:
    if not summary["cases"]:
        return []
    return [*_outcomes(summary), *_medians(summary), *_peak(summary), *_duplicates(summary)]


def levels(summary: Summary, topic: str, least: float = NOTABLE) -> list[Level]:
    """A topic's rows for people, or none if no case says. One without a case needs the ``least`` share of others."""
    rows = [row for row in summary.get(topic, ()) if row["cases"] or row["others"] >= least * summary["others"]]
    if topic in ("serious", "fatal"):
        rows.sort(key=lambda row: str(row["level"]).casefold() not in _YES)
    if not any(row["cases"] and row["level"] is not None for row in rows):
        return []
    return [{**row, "level": NOT_GIVEN} if row["level"] is None else row for row in rows]


def summary_rows(summary: Summary) -> list[Sequence[object]]:
    """For a sheet: a header, the headlines, and every level of every topic."""
    rows: list[Sequence[object]] = [("topic", "level", "cases", "others")]
    rows += [("Reports", summary["drug"], summary["cases"], summary["others"])]
    rows += [(line.topic, None, f"{line.figure} ({line.detail})", line.others) for line in headlines(summary)]
    for topic, title in TOPICS.items():
        rows += [(title, row["level"] or NOT_GIVEN, row["cases"], row["others"]) for row in summary.get(topic, ())]
    return rows


def unsaid(summary: Summary) -> list[str]:
    """What a reviewer would look for, and no case gives."""
    wanted = {"serious": "seriousness", "onset_days": "time to onset", "age": "age", "sex": "sex", "received": "date"}
    return [words for topic, words in wanted.items() if not levels(summary, topic)]


def dated(summary: Summary) -> list[Level]:
    return [row for row in summary.get("received", ()) if row["level"] is not None]


def period_months(name: str) -> int:
    """The length of a period that is named as 1999-07, 1999Q3 or 1999."""
    return {"-": 1, "Q": 3, "": 12}[name[4:5]]


def period_number(name: str) -> int:
    """Periods of one length that follow each other have numbers that do."""
    year = int(name[:4])
    part = int(name[5:] or 1) - 1
    return year * 12 // period_months(name) + part


def stretch(first: str, last: str) -> str:
    """'Jul 1999', 'Jul–Sep 1999', '1999Q3–2000Q1'."""
    if first == last:
        return _period_in_words(first)
    start = _period_in_words(first).removesuffix(f" {last[:4]}")
    return f"{start}–{_period_in_words(last)}"


def _period_in_words(name: str) -> str:
    year, _, month = name.partition("-")
    return f"{calendar.month_abbr[int(month)]} {year}" if month else name


def busiest(summary: Summary) -> list[Level]:
    """The shortest run of periods that holds over half of the dated cases; of several, the one with most."""
    rows = dated(summary)
    total = sum(row["cases"] for row in rows)
    if total < _FEWEST_TO_BUNCH:
        return []
    runs = []
    for start in range(len(rows)):
        held = 0
        for stop in range(start, len(rows)):
            held += rows[stop]["cases"]
            if 2 * held > total:
                length = period_number(rows[stop]["level"]) - period_number(rows[start]["level"])
                runs.append((length, -held, start, stop + 1))
                break
    _, _, start, stop = min(runs)
    return rows[start:stop]


def _outcomes(summary: Summary) -> Iterator[Headline]:
    for topic in ("serious", "fatal"):
        rows = [row for row in summary.get(topic, ()) if row["level"] is not None]
        is_yes_or_no = all(row["level"].casefold() in _YES | _NO for row in rows)
        if is_yes_or_no and any(row["cases"] for row in rows):
            yes = [row for row in rows if row["level"].casefold() in _YES]
            line = _part(TOPICS[topic], summary, yes, rows)
            if topic == "fatal" and summary.get("fatal_reports", 0) > sum(row["cases"] for row in yes):
                line = replace(line, detail=f"{line.detail}; {counted(summary['fatal_reports'], 'fatal report')}")
            yield line


def _medians(summary: Summary) -> Iterator[Headline]:
    age = partial(_age_in_words, whole_years=any(row["level"] == INFANT for row in summary.get("age", ())))
    for topic, title, say in (("onset_days", "Median onset", _days), ("age", "Median age", age)):
        median = summary.get(f"median_{topic}")
        if median and median["cases"] is not None:
            known = sum(row["cases"] for row in summary[topic] if row["level"] is not None)
            others = "" if median["others"] is None else say(median["others"])
            yield Headline(title, say(median["cases"]), f"known for {count(known)}", others)


def _peak(summary: Summary) -> Iterator[Headline]:
    run = busiest(summary)
    if run and len(dated(summary)) > 1:
        part = _part("Most came in", summary, run, dated(summary))
        yield replace(part, figure=stretch(run[0]["level"], run[-1]["level"]), detail=f"{part.figure}, {part.detail}")


def _duplicates(summary: Summary) -> Iterator[Headline]:
    repeats = summary.get("duplicates")
    merged = summary.get("case_reports", 0) - summary["cases"]
    if merged > 0:
        yield Headline("Merged duplicates", count(merged), f"of {counted(summary['case_reports'], 'report')}", "")
    elif repeats:
        others = share(repeats["others"], summary["others"]) if repeats["others"] else ""
        if repeats["cases"]:
            patients = counted(summary["cases"] - repeats["cases"], "patient")
            detail = f"{share(repeats['cases'], summary['cases'])}, so {patients}"
            yield Headline("Probable duplicates", count(repeats["cases"]), detail, others)
        else:
            yield Headline("Probable duplicates", "none found", f"in {counted(summary['cases'], 'case')}", others)


def _part(topic: str, summary: Summary, part: list[Level], whole: list[Level]) -> Headline:
    cases = sum(row["cases"] for row in part)
    known = sum(row["cases"] for row in whole)
    others = sum(row["others"] for row in part)
    others_known = sum(row["others"] for row in whole)
    detail = share(cases, known) + (" of those that say" if known < summary["cases"] else "")
    return Headline(topic, f"{count(cases)} of {count(known)}", detail, share(others, others_known))


def _days(days: float) -> str:
    return "same day" if days == 0 else counted(round(days, 1), "day")


def reported_age(age: float | str | None) -> str | None:
    """One report's, which can be a band. An age of 0 may be in whole years, so it says no more than that."""
    return _age_in_words(age, whole_years=age == 0) if isinstance(age, int | float) else age


def _age_in_words(years: float, whole_years: bool) -> str:
    if years >= 1:
        return counted(int(years), "year")
    if whole_years:
        return INFANT
    return counted(round(years * 12), "month") if years >= 1 / 12 else "under 1 month"
