"""A death in a line: its report's id, its drugs and its events. Nothing else of a case is told."""

import pyarrow as pa

from pvsignal.render.queue_words import Row
from pvsignal.render.words import count, counted, listed

MOST_DEATHS = 500  # in a mail or a page
WITHHELD = "New deaths are not named here: their record is as private as the scan's input, and closed to this account."


def deaths_heading(deaths: pa.Table) -> str:
    known = sum(deaths["known"].to_pylist())
    new = len(deaths) - known
    parts = [(new, counted(new, "new death")), (known, f"more on {counted(known, 'known death')}")]
    return listed([words for number, words in parts if number]).capitalize()


def death_line(death: Row) -> str:
    """'Report 266239: MMR and VARCEL, with Pyrexia.'"""
    drugs = listed(death["drugs"], len(death["drugs"])) or "no named drug"
    events = listed(death["events"], len(death["events"])) or "no named event"
    line = f"Report {death['report_id']}: {drugs}, with {events}."
    if death["same_patient"]:
        line += f" Probably the same patient as {listed(death['same_patient'])}."
    if death["known"]:
        line += " The death was known before."
    return line


def further_deaths(deaths: pa.Table, shown: int) -> list[str]:
    return [f"And {count(len(deaths) - shown)} more: review --deaths lists them."] if len(deaths) > shown else []
