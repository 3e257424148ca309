"""The queue and the decisions, in the words that the terminal, the digest and the report share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from pvsignal.render.doubt_words import not_checked
from pvsignal.render.words import by_chance, count, counted, figure, listed
from pvsignal.review.decisions import BY_THE_LIST
from pvsignal.review.queue import LOST, NEW, RETURNED, has_reason
from pvsignal.review.reopening import DIED, REOPENED, WATCHED
from pvsignal.runs.folder import Scan

Row = Mapping[str, Any]

NEW_CASES = (
    "New cases are those since the decision. Without one, they are those since the scan before, or for a watched "
    "event all that have come while it was watched."
)

DOUBT_MEANINGS = {
    "confounded": "It cannot be told from age, year or the like, as the drug has no like reports to be compared with.",
    "duplicates": "It would not be a signal with each probable patient counted once.",
    "indication": "The drug's reports give this event as a reason for taking it.",
    "burst": "Its cases are bunched in time or place, as after publicity or a lawsuit.",
    "late": "Most of its cases were reported over a year after they began, unlike the drug's other reports.",
    "not suspected": "The reporters of its cases hardly ever name this drug as a suspect.",
    "stand-in": "A drug that is given with this one fits about as well in its place.",
    "below average": "It has fewer cases than chance gives, and stands out only against drugs outside the model.",
}


def scan_before(run: Row) -> str:
    """A folder of format 1 does not give its date."""
    return f"the scan of {run['previous_date']}" if run.get("previous_date") else "the scan before"


def gaps(run: Row) -> list[str]:
    """What no queue can show."""
    failed = run["counts"]["failed"]
    said = [f"{counted(failed, 'event')} could not be fitted, so signals may be missing."] if failed else []
    return said + unpaired_deaths(run)


def unpaired_deaths(run: Row) -> list[str]:
    new = run["counts"].get("new_unpaired_deaths")
    return [f"The queue cannot show {counted(new, 'new fatal report')} with no drug or no event."] if new else []


def trust(scan: Scan) -> list[str]:
    """How many of the scan's signals raise no doubt, how many are chance, and what was not checked."""
    counts = scan.run["counts"]
    found, chance = counted(counts["signals"], "signal"), by_chance(counts)
    if counts["signals"] and "without_doubts" in counts:
        found += f" ({count(counts['without_doubts'])} with no doubt raised)"
    unchecked = not_checked(scan.run.get("unchecked_doubts", ()))
    return [f"The scan has {found}. {chance}", *unchecked] if chance else unchecked


def make_up(queue: pa.Table) -> str:
    """'3 new signals, 1 reopened and 120 other signals'. Each pair counts once, and a lost one always as lost."""
    marks = {word: has_reason(queue, word) for word in (LOST, REOPENED, NEW, RETURNED, WATCHED, DIED)}
    kinds = np.bincount(np.select(list(marks.values()), range(6), 6), minlength=7)
    lost, reopened, new, returned, watched, died, waiting = kinds.tolist()
    news = {REOPENED: "reopened", WATCHED: "with cases of a watched event", DIED: "with a new fatal case"}
    besides = listed([f"{both:,} {words}" for why, words in news.items() if (both := (marks[LOST] & marks[why]).sum())])
    parts = [
        (new, counted(new, "new signal")),
        (returned, counted(returned, "returned signal")),
        (reopened, f"{reopened:,} {news[REOPENED]}"),
        (watched, f"{watched:,} {news[WATCHED]}"),
        (died, f"{died:,} undecided {news[DIED]}"),
        (waiting, f"{counted(waiting, 'signal')} waiting for a decision"),
        (lost, f"{counted(lost, 'signal')} lost before anyone decided" + f" ({besides})" * bool(besides)),
    ]
    return listed([words for number, words in parts if number], len(parts))


def deaths_of(row: Row, run: Row) -> str:
    """For a row of ``deaths_outside``."""
    which = f"new fatal cases since {scan_before(run)}" if row["new"] else "fatal cases"
    events = f", with {listed(row['events'])}" if "events" in row else ""
    return f"Outside this queue, {row['drug']} has {which}{events}."


def other_deaths(deaths: pa.Table, run: Row, of_products: bool) -> list[str]:
    """A line for each product that was asked about, or else one for all, whose fatal cases must be new."""
    if of_products:
        return [deaths_of(row, run) for row in deaths.to_pylist()]
    drugs = listed(deaths["drug"].to_pylist(), 8)
    return [f"Outside this queue, fatal cases have come since {scan_before(run)} for {drugs}."] if drugs else []


def decided(row: Row) -> str:
    """'refuted at 81 cases, by ann'."""
    if row["decided_by"] == BY_THE_LIST:
        return "on the list of known pairs"
    cases = "" if row["cases"] is None else f" at {counted(row['cases'], 'case')}"
    return f"{row['decision']}{cases}, by {row['decided_by']}"


def last_decision(row: Row) -> str | None:
    return row["last_decision"] and decided(
        {"decision": row["last_decision"], "cases": row["last_cases"], "decided_by": row["last_by"]}
    )


def q_value(q: float) -> str:
    return "q < 0.001" if q < 0.001 else f"q {figure(q)}"


def cases_of(row: Row) -> str:
    """'124 cases (2 new, 117 serious, 3 fatal of which 1 new)'."""
    details = [f"{count(row[f'{kind}_cases'])} {kind}" for kind in ("new", "serious", "fatal") if row[f"{kind}_cases"]]
    if row["fatal_cases"] and row["new_fatal_cases"]:
        details[-1] += f" of which {count(row['new_fatal_cases'])} new"
    if row["distinct_cases"] is not None and row["distinct_cases"] < row["cases"]:
        details.append(f"probably {counted(row['distinct_cases'], 'patient')}")
    return counted(row["cases"] or 0, "case") + (f" ({', '.join(details)})" if details else "")
