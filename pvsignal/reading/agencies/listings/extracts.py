"""What the extracts of a whole database have in common: one file for each table, and a list of duplicates."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.errors import InputError, option
from pvsignal.reading.formats.table import Table
from pvsignal.reading.values.case_values import yes_no
from pvsignal.reports.case_fields import LINKED_CASE
from pvsignal.reports.duplicates.linking import linked_sets
from pvsignal.reports.reports import Reports

log = logging.getLogger("pvsignal")

Own = TypeVar("Own", bound=Table)


def one_of_each(tables: list[Table], kind: type[Own], source: str, needed: Mapping[str, str]) -> dict[str, Own]:
    """The tables by their content. ``needed`` names the files that must be there."""
    found: dict[str, Own] = {}
    for table in tables:
        assert isinstance(table, kind)
        first = found.setdefault(table.audit.content, table)
        if first is not table:
            raise InputError(
                f"{first.label} and {table.label} are the same table of {source}. Each extract is the whole "
                "database, so give only the latest."
            )
    for content, name in needed.items():
        if content not in found:
            raise InputError(
                f"{tables[0].label} is from {source}, but no {name} in its layout is among the inputs. Give the whole "
                "extract, unchanged."
            )
    return found


def flag_duplicates(reports: Reports, source: str, originals: pa.Array, repeats: pa.Array) -> Reports:
    """The agency's own judgement that ``repeats[i]`` is a duplicate of ``originals[i]``, as two columns.

    The reports stay. Two duplicates of a report that the input lacks are still one case.
    """
    flagged = pc.is_in(reports.ids, repeats)
    covariates = reports.covariates.append_column("suspected_duplicate", yes_no(flagged))
    count = pc.sum(flagged).as_py()
    if count:
        log.info(
            f"The agency marks %s reports as duplicates of others. They are merged, unless {option('duplicates')} is "
            "keep.",
            f"{count:,}",
        )
        stated = pc.and_(originals.is_valid(), repeats.is_valid())
        named = pa.concat_arrays([originals.filter(stated), repeats.filter(stated)])
        ids = pc.unique(named).sort()
        first = linked_sets(np.asarray(pc.index_in(named, ids), np.int64).reshape(2, -1).T)[1]
        cases = pc.binary_join_element_wise(source, ids.take(first), " ")
        covariates = covariates.append_column(LINKED_CASE, cases.take(pc.index_in(reports.ids, ids)))
    return replace(reports, covariates=covariates)
