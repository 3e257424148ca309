"""What the other fits and the timing of the cases say against the main result. The summary must not hide it."""

from collections.abc import Iterator

from pvsignal.render import case_words
from pvsignal.render.assessment.blocks import Blocks, Facts, Paragraph, part_of
from pvsignal.render.verdicts import Row
from pvsignal.render.words import counted, estimate, listed, share
from pvsignal.reports.names import SEPARATOR

BUNCHED = 0.25  # most cases came within this share of the time in which the drug was reported


def answering(found: Facts) -> list[Row]:
    """The adjusted analyses that give an answer. One that is left without an estimate gives none."""
    return [one for one in _fitted(found) if one["status"] == "signal" or estimate(one)]


def _fitted(found: Facts) -> list[Row]:
    return [one for one in found["analyses"] if one["status"] is not None]


def unanswered(found: Facts) -> Blocks:
    answers = answering(found)
    silent = [
        f"{one['analysis']} ({counted(one['cases'], 'case')} in {counted(one['drug_reports'], 'report')})"
        for one in _fitted(found)
        if one not in answers
    ]
    if silent and answers:
        yield Paragraph(f"These analyses give no estimate, and are not counted: {'; '.join(silent)}.")


def disagreement(found: Facts) -> Blocks:
    is_signal = found["estimate"]["status"] == "signal"
    answers = answering(found)
    others = [one for one in answers if (one["status"] == "signal") != is_signal]
    if others:
        results = "; ".join(f"{one['analysis']}, {estimate(one) or 'no estimate'}" for one in others)
        lead = f"But it is {'no' if is_signal else 'a'} signal in {len(others)} of {len(answers)} analyses:"
        yield Paragraph(f"{results}.", lead)


def raised_elsewhere(found: Facts) -> dict[str, list[str]]:
    """For each doubt that the main fit does not raise, the further fits that do."""
    places: dict[str, list[str]] = {one["doubt"]: [] for one in found["doubts"] if not one["raised"]}
    for name, row in _further_fits(found):
        for doubt in (row["doubts"] or "").split(SEPARATOR):
            if doubt in places and name not in places[doubt]:
                places[doubt].append(name)
    return {doubt: names for doubt, names in places.items() if names}


def _further_fits(found: Facts) -> Iterator[tuple[str, Row]]:
    for row in found["analyses"]:
        yield row["analysis"], row
    for column, rows in found["subgroups"].items():
        for row in rows or ():
            yield f"{column} {row['level']}", row
    if found["course"]:
        for row in filter(None, [found["course"]["first_signal"], *found["course"]["steps"]]):
            yield f"as of {row['as_of']}", row


def doubts_elsewhere(found: Facts) -> Blocks:
    for doubt, names in raised_elsewhere(found).items():
        lead = f"The doubt '{doubt}' is raised in {counted(len(names), 'other fit')}:"
        yield Paragraph(f"{listed(names, 8)}.", lead)


def is_bunched(summary: Facts) -> bool:
    peak = case_words.busiest(summary)
    return bool(peak) and _periods(peak) <= BUNCHED * _periods(case_words.dated(summary))


def _periods(rows: list[Facts]) -> int:
    return case_words.period_number(rows[-1]["level"]) - case_words.period_number(rows[0]["level"]) + 1


def publicity(found: Facts) -> Blocks:
    """Only where the burst check ran and raised nothing, which is easily taken for publicity ruled out."""
    if not any(one["doubt"] == "burst" and one["raised"] is False for one in found["doubts"]):
        return
    said = (
        "The burst check asks only whether the cases are far more bunched than the drug's other reports. It misses "
        "publicity that raised both."
    )
    if is_bunched(found["summary"]):
        said = f"{_peak(found['summary'])} {said}"
    yield Paragraph(said, "Publicity is not ruled out.")


def _peak(summary: Facts) -> str:
    peak = case_words.busiest(summary)
    dated = case_words.dated(summary)

    def within(side: str) -> tuple[int, int]:
        return sum(row[side] for row in peak), sum(row[side] for row in dated)

    when = case_words.stretch(peak[0]["level"], peak[-1]["level"])
    others = share(*within("others"))
    beside = f", as did {others} of the drug's other reports" if others else ""
    return f"Of the dated cases, {part_of(*within('cases'))} came in {when}{beside}."
