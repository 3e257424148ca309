"""Inputs that show of themselves that reports are missing."""

import logging
import re

from pvsignal.errors import InputError, option
from pvsignal.reading.agencies.agency import Agency
from pvsignal.reading.agencies.faers.quarters import quarter_name, quarter_of
from pvsignal.reading.formats.table import Table
from pvsignal.reading.options import ReadOptions
from pvsignal.reports.names import listed

log = logging.getLogger("pvsignal")


def check_gaps(sources: dict[Agency, list[Table]], options: ReadOptions) -> None:
    """FAERS's quarters may come in any of its formats."""
    held = [(source, table) for source, tables in sources.items() for table in tables]
    gaps = [f"{table.label} says that it was cut short when exported" for _, table in held if table.is_cut_short]
    with_drugs = [(source, table) for source, table in held if "drugs" in (source.content(table) or "")]
    quarters = {quarter_of(table) for source, table in with_drugs if source.numbering == "FAERS"} - {0}
    missing = [quarter_name(quarter) for quarter in _between(quarters) if 1 <= quarter % 10 <= 4]
    if missing:
        gaps.append(f"Between the first and the last quarter of FAERS, the inputs lack {listed(missing, 4)}")
    years = {int(year) for _, table in with_drugs for year in re.findall(r"(?i)(\d{4})vaersvax", table.label)}
    missing = [str(year) for year in _between(years)]
    if missing:
        gaps.append(f"Between the first and the last year of VAERS, the inputs lack {listed(missing, 4)}")
    for gap in gaps:
        if not options.allow_gaps:
            raise InputError(f"{gap}, so reports are missing. Add them, or give {option('allow_gaps', True)}.")
        log.warning("%s, so reports are missing.", gap)


def _between(numbers: set[int]) -> list[int]:
    return [number for number in range(min(numbers, default=0), max(numbers, default=0)) if number not in numbers]
