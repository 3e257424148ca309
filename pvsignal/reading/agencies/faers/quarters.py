"""Which of FAERS's quarters are among the inputs, and whether each is whole."""

import logging
import re
from collections.abc import Mapping

from pvsignal.errors import InputError
from pvsignal.reading.formats.table import Table
from pvsignal.reports.names import listed

log = logging.getLogger("pvsignal")

TABLE_NAMES = {"reports": "DEMO", "drugs": "DRUG", "events": "REAC"}


def quarter_of(table: Table) -> int:
    """The quarter in the file's name, or else in its nearest folder's, as 20124; 0 if there is none."""
    found = re.findall(r"(\d\d)[-_ ]?q([1-4])(?!\d)", table.label, re.I)
    return 20_000 + int("".join(found[-1])) if found else 0


def by_quarter(tables: list[Table]) -> dict[int, list[Table]]:
    """Outcomes, indications and therapy dates with no reports of their quarter to apply to are not read."""
    quarters: dict[int, list[Table]] = {}
    for table in tables:
        quarters.setdefault(quarter_of(table), []).append(table)
    whole = {number: held for number, held in quarters.items() if any(t.audit.content in TABLE_NAMES for t in held)}
    if whole:
        for number in quarters.keys() - whole.keys():
            for table in quarters[number]:
                log.warning("%s is not read: its quarter's DEMO, DRUG and REAC tables are not here.", table.label)
    return whole or quarters


def check_quarters(quarters: Mapping[int, list[Table]]) -> None:
    for quarter, tables in sorted(quarters.items()):
        name = f"FAERS {quarter_name(quarter)}" if quarter else "FAERS"
        present = {table.audit.content for table in tables}
        beside = min(tables, key=lambda table: table.audit.content not in TABLE_NAMES).label
        for content in ("events", "drugs"):
            if content not in present:
                raise InputError(
                    f"{name} has no {TABLE_NAMES[content]} table to go with {beside}, so its reports would have no "
                    f"{content}. Add the table, or leave out the quarter."
                )
        if "reports" not in present:
            log.warning(
                "%s has no DEMO table: its reports have no date, age or sex, and old versions may remain.", name
            )


def check_outcomes(known: Mapping[int, bool]) -> None:
    if any(known.values()) and not all(known.values()):
        log.warning(
            "FAERS has no outcomes (OUTC) for %s, so it is unknown which of those reports are serious or fatal.",
            listed(
                [quarter_name(quarter) if quarter else "some files" for quarter, has in known.items() if not has], 4
            ),
        )


def quarter_name(quarter: int) -> str:
    return f"{quarter // 10}Q{quarter % 10}"
