"""The summary tabulation: each term's cases by seriousness and source, in the interval and cumulatively."""

import logging
import os
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.assessment.periodic.product import Product
from pvsignal.errors import InputError
from pvsignal.model.jit.compiled import Flags
from pvsignal.reading.formats.archives import Sources
from pvsignal.reading.meddra import is_meddra, read_meddra
from pvsignal.reading.side_tables import side_members
from pvsignal.reports.audit import Audit
from pvsignal.reports.groups import reported_terms
from pvsignal.reports.mentions import tally
from pvsignal.reports.names import listed, name_key
from pvsignal.reports.outcomes import UNKNOWN, YES, answers_to

NO_CLASS = "Not in this MedDRA"
SUBTOTAL = "Subtotal"
ALL_TERMS = "Total of terms"
ALL_CASES = "Total of cases"

log = logging.getLogger("pvsignal")


def organ_classes(meddra: str | os.PathLike[str]) -> dict[str, str]:
    """The primary class of each term's key, so that no term is counted twice."""
    with Sources(Audit()) as sources:
        members = side_members(meddra, sources, "meddra")
        if not is_meddra(members):
            raise InputError(f"{os.fspath(meddra)} has no mdhier.asc; expected MedDRA's folder MedAscii.")
        classes, _, coded = read_meddra(members, "primary-soc", os.fspath(meddra), None)
    found = {key: names[0] for key, names in classes.items()}
    return {code: found[name_key(name)] for code, name in coded.items() if name_key(name) in found} | found


def tabulation(product: Product, classes: Mapping[str, str] | None) -> pa.Table:
    """A case counts under each of its terms, with its own seriousness: few sources give that of each event."""
    terms = reported_terms(product.reports)
    groups = _groups(product)
    counts = np.array([tally(terms.take(chosen).codes, len(terms.names)) for chosen in groups.values()]).T
    by_class = defaultdict(list)
    for code in np.flatnonzero(terms.counts()):
        by_class[None if classes is None else classes.get(name_key(terms.names[code]), NO_CLASS)].append(code)
    if NO_CLASS in by_class:
        unknown = listed((terms.names[code] for code in by_class[NO_CLASS]), 5)
        log.warning("Your MedDRA lacks %s. They stand last, under %r.", unknown, NO_CLASS)

    rows = []
    for name in sorted(by_class, key=lambda name: (name == NO_CLASS, name)):
        rows += [(name, terms.names[code], *counts[code]) for code in by_class[name]]
        if name is not None:
            rows.append((name, SUBTOTAL, *counts[by_class[name]].sum(axis=0)))
    rows.append((None, ALL_TERMS, *counts.sum(axis=0)))
    rows.append((None, ALL_CASES, *map(np.count_nonzero, groups.values())))
    schema = pa.schema({"Organ class": pa.string(), "Term": pa.string(), **dict.fromkeys(groups, pa.int64())})
    table = pa.table(list(map(list, zip(*rows, strict=True))), schema=schema)
    return table.drop_columns("Organ class") if classes is None else table


def _groups(product: Product) -> dict[str, Flags]:
    """The cases of each column. Those for studies, and for unknown seriousness, are there only if they have any."""
    reports = product.reports
    serious = answers_to("serious", reports.covariates)
    if serious is None:
        serious = np.full(len(reports), UNKNOWN, np.int8)
    study = np.zeros(len(reports), bool)
    if "report_type" in reports.covariates.column_names:
        study = np.asarray(pc.equal(reports.covariates["report_type"], "study").fill_null(False))
    kinds = {"serious": serious == YES, "non-serious": serious == 0, "seriousness unknown": serious == UNKNOWN}
    kinds["all"] = np.ones(len(reports), bool)
    groups = {}
    for source, from_it in (("Spontaneous", ~study), ("Studies", study)):
        for kind, of_kind in kinds.items():
            chosen = from_it & of_kind
            if chosen.any() or (source == "Spontaneous" and kind != "seriousness unknown"):
                groups[f"{source}, {kind}: interval"] = chosen & product.is_new
                groups[f"{source}, {kind}: cumulative"] = chosen
    return groups
