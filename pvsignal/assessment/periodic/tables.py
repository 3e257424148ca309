"""Putting the periodic report's facts together: the product's cases, its signals, and the tabulation."""

import logging
import os
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.assessment.assessed_pair import Row
from pvsignal.assessment.loading import LoadedInput
from pvsignal.assessment.periodic.product import Interval, Product, product_until
from pvsignal.assessment.periodic.signal_lives import SignalLife, dated, lives_in
from pvsignal.assessment.periodic.tabulation import organ_classes, tabulation
from pvsignal.reports.outcomes import YES, outcomes_of
from pvsignal.review.queue import whole_queue
from pvsignal.runs.folder import Scan, parquet_file, read_table
from pvsignal.runs.interactions import drugs_of
from pvsignal.runs.known import Known
from pvsignal.runs.ledger.decisions import latest_decisions, read_decisions
from pvsignal.runs.pairs import concerning, key_of, pair_of, rows_by_pair
from pvsignal.runs.schemas import DISMISSED

log = logging.getLogger("pvsignal")


@dataclass(frozen=True)
class PeriodicFacts:
    """Each of ``signals`` has its ``life``, when it was ``detected``, its ``counts``, and any reason to be ``queued``.

    ``unvalidated`` are the product's other statistical signals, so that none goes unmentioned.
    """

    scan: Scan
    loaded: LoadedInput
    interval: Interval
    product: Product
    signals: list[Row]
    unvalidated: list[Row]
    tabulation: pa.Table


def periodic_facts(
    scan: Scan, loaded: LoadedInput, drug: str, interval: Interval, meddra: str | os.PathLike[str] | None
) -> PeriodicFacts:
    classes = None if meddra is None else organ_classes(meddra)
    product = product_until(loaded, drug, interval)
    if scan.record.date < interval.last:
        log.warning("The scan's reports end on %s, before the period does.", scan.record.date)
    if min(scan.record.dates) > interval.last:
        log.warning("The folder's first scan is of %s, so it knows no signal of this period.", min(scan.record.dates))

    def own(table: pa.Table) -> pa.Table:
        return table.filter(concerning(table["drug"], [product.name]))

    decisions = [row for row in read_decisions(scan) if row["decision"] != DISMISSED]
    theirs = concerning(pa.chunked_array([[row["drug"] for row in decisions]], pa.string()), [product.name])
    decisions = dated([row for row, kept in zip(decisions, theirs, strict=True) if kept], interval)
    history = rows_by_pair(own(_ever_signalled(scan)).filter(pc.field("first_seen") <= interval.last))
    queue = rows_by_pair(own(whole_queue(scan)))
    signals = []
    for life in lives_in(decisions, interval):
        pairs = [(key_of(term), key_of(life.drug)) for term in life.terms]
        seen = [history[pair][0]["first_seen"] for pair in pairs if pair in history]
        signals.append(
            {
                "life": life,
                "detected": min([*seen, life.opened]),
                "is_statistical": bool(seen),
                "counts": _counts(product, life),
                "queued": list(dict.fromkeys(queue[pair][0]["reason"] for pair in pairs if pair in queue)),
            }
        )

    ever = Interval(date.min, interval.last)
    validated = {(key_of(term), key_of(life.drug)) for life in lives_in(decisions, ever) for term in life.terms}
    latest = latest_decisions(decisions)
    known = Known(parquet_file(scan, "known").read())
    unvalidated = [
        row | {"decision": latest.get(pair_of(row)), "known": known.has(pair)}
        for pair, (row, *_) in history.items()
        if pair not in validated
    ]
    return PeriodicFacts(scan, loaded, interval, product, signals, unvalidated, tabulation(product, classes))


def _ever_signalled(scan: Scan) -> pa.Table:
    """The pairs that have been a signal, and after them those that have been in a pooled finding."""
    columns = ["event", "drug", "state", "first_seen"]
    alone = parquet_file(scan, "history").read(columns)
    pooled = read_table(scan, "ledger-pooled")
    if pooled is None:
        return alone
    days = [scan.record.dates[max(number, 1) - 1] for number in pooled["first_scan"].to_pylist()]
    pooled = pooled.append_column("first_seen", pa.array(days, pa.date32()))
    return pa.concat_tables([alone, pooled.select(columns).cast(alone.schema)])


def _counts(product: Product, life: SignalLife) -> dict[str, int]:
    """A case with several of the terms counts once."""
    reports = product.reports
    keys = set(map(key_of, life.terms))
    cases = reports.events.listing([code for code, name in enumerate(reports.events.names) if key_of(name) in keys])
    for drug in drugs_of([life.drug], reports.drugs.names).get(life.drug, ()):
        cases &= reports.drugs.listing([drug])
    chosen = {"cases": cases, "interval": cases & product.is_new}
    chosen |= {name: cases & (answers == YES) for name, answers in outcomes_of(reports.covariates).items()}
    return {name: int(np.count_nonzero(each)) for name, each in chosen.items()}
