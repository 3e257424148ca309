"""For the sources whose senders number each case once for the whole world."""

import logging
from dataclasses import replace

import pyarrow.compute as pc

from pvsignal.errors import option
from pvsignal.reports.case_fields import LINKED_CASE
from pvsignal.reports.names import quoted
from pvsignal.reports.reports import Reports

log = logging.getLogger("pvsignal")


def with_shared_numbers(reports: Reports) -> Reports:
    """The reports that share a number are linked, whatever its form."""
    names = [name for name in ("sender_number", "authority_number") if name in reports.covariates.column_names]
    if not names:
        return reports
    numbers = pc.coalesce(*map(reports.column, names))
    counts = pc.value_counts(numbers.drop_null())
    shared = counts.field("values").filter(pc.greater(counts.field("counts"), 1))
    if not len(shared):
        return reports
    linked = pc.if_else(pc.is_in(numbers, shared), numbers, None)
    log.info(
        "%s reports share a worldwide case number, such as %s, under different ids. Each number counts as one case, "
        f"unless {option('duplicates')} is keep.",
        *(f"{len(linked) - linked.null_count:,}", quoted(pc.min(shared).as_py())),
    )
    return replace(reports, covariates=reports.covariates.append_column(LINKED_CASE, linked))
