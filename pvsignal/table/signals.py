"""The signal table, from the engine's summaries."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa
from scipy import special

from pvsignal.model.data.patterns import Sparse
from pvsignal.model.figures.rows import Rows, joined_rows
from pvsignal.model.jit.compiled import Flags, Floats, Ints
from pvsignal.reports.mentions import NEARLY_ALL
from pvsignal.reports.names import SEPARATOR
from pvsignal.study.study import Study
from pvsignal.table.explained import explain_away
from pvsignal.table.measures.ebgm import GammaPrior
from pvsignal.table.measures.pairwise import SMALLEST_P, Z95, ic025, pairwise_measures
from pvsignal.table.status import (
    ADJUSTMENT,
    EXPLAINED,
    NONE,
    SIGNAL,
    STATUSES,
    WEAK,
    evidence_of,
    judge,
    reported_estimate,
)

if TYPE_CHECKING:
    import pandas as pd

WIDEST = 700  # beyond this log odds ratio a bound would round to 0 or to infinity
NO_CASE = "no odds ratio: it has no case"
NOT_ABOVE = "not clearly above like reports"
TOO_FEW = "too few cases to rule out chance"
IN_PLACE = "its odds ratio is with a drug left out that it cannot be told from"
NO_COMPARISON = "no comparison group: nearly every report has this drug"
PARTLY = "partly explained"
UNDETERMINED = "no odds ratio: the strata and the model's drugs leave nothing to estimate it from"


class SignalTable(NamedTuple):
    """A signal table and, by row, the engine's figures, the event's place, drug and status as numbers, and cases."""

    table: pa.Table
    rows: Rows
    place: Ints
    drug: Ints
    status: Ints
    cases: Floats


def count_array(study: Study, counts: np.ndarray) -> pa.Array:
    if counts.dtype.kind != "f":  # millions of them are kept compact, and need no rounding
        return pa.array(counts.astype(np.int64 if study.whole_counts else np.float64))
    return _whole(np.rint(counts)) if study.whole_counts else finite_or_null(counts)


def to_frame(table: pa.Table) -> "pd.DataFrame":
    """A DataFrame in which a value that does not exist is ``pd.NA``."""
    import pandas as pd

    kinds = {
        pa.int64(): pd.Int64Dtype(),
        pa.float64(): pd.Float64Dtype(),
        pa.bool_(): pd.BooleanDtype(),
        pa.string(): pd.StringDtype(),
    }
    return table.to_pandas(types_mapper=kinds.get)


def signal_table(
    study: Study, counts: Sparse, prior: GammaPrior | None, events: Ints, summaries: Mapping[int, Rows]
) -> SignalTable:
    """The rows for these events. ``counts`` and ``summaries`` go by place in them."""
    # 1. A row for each drug that the engine speaks of, and for its twins.
    rows = joined_rows(summaries.values())
    place = np.repeat(np.fromiter(summaries, np.int64), [len(one) for one in summaries.values()])
    source, drug, twins = _with_twins(rows["drug"], study)
    rows = rows.take(source)
    place = place[source]
    cases = counts.at(place, drug)
    drug_reports = study.drug_reports[drug]
    event_reports = study.event_cases[events[place]]

    # 2. Their figures and statuses.
    measures = pairwise_measures(cases, drug_reports, event_reports, study.total, prior)
    beta, error = reported_estimate(study, rows)
    judged = judge(study, rows, cases)
    evidence = evidence_of(study, rows)
    explained = explain_away(study, rows, events[place], cases, measures)
    conditions = [judged.signal, rows["in_model"], explained.wholly, rows["only_named"]]
    status = np.select(conditions, [SIGNAL, ADJUSTMENT, EXPLAINED, NONE], WEAK)
    fitted = np.isfinite(rows["delta"])
    # With no case, a ratio above 1 comes only from the correction for an empty cell, and must not be shown.
    invented = fitted & (cases == 0) & ~(beta <= 0)
    invented_ror = (cases == 0) & (measures["ror"] > 1)
    beta = np.where(invented, np.nan, beta)
    for name in ("ror", "ror_low", "ror_high"):
        measures[name][invented_ror] = np.nan

    # 3. Their order within each event, their notes, and the columns.
    order = np.lexsort((drug, -np.round(evidence, 9), status, place))
    rank = np.empty(len(order))
    sizes = np.bincount(place)
    rank[order] = np.arange(len(order)) - np.repeat(np.cumsum(sizes) - sizes, sizes) + 1
    gap = np.abs(rows["limit_beta"] - rows["beta"]) / np.sqrt(rows["variance"])
    unbounded = np.abs(beta) + Z95 * error > WIDEST
    error = np.where(unbounded, np.nan, error)
    reasons = {
        "separated": rows["separated"] & ~invented,
        NO_COMPARISON: drug_reports >= NEARLY_ALL * study.total,
        NOT_ABOVE: judged.not_above,
        TOO_FEW: judged.too_few,
        "not in the model": ~rows["in_model"] & fitted,
        "no model: the event was not fitted": ~fitted,
        PARTLY: explained.partly,
        IN_PLACE: (rows["in_place_of"] >= 0) & ~invented,
        UNDETERMINED: np.isnan(rows["beta"]) & fitted & ~invented,
        NO_CASE: invented,
        "no interval: it is unbounded": unbounded,
        "no limit estimate": rows["in_model"] & ~rows["separated"] & np.isnan(rows["limit_beta"]),
        "no PRR: every case has this drug": np.isnan(measures["prr"]) & (cases > 0),
        "no ROR: it has no case": invented_ror,
        "no ROR: a margin of its table is empty": np.isnan(measures["ror_low"]) & ~invented_ror,
    }
    columns = {
        "event": pa.array([study.event_names[event] for event in events], pa.string()).take(place),
        "drug": study.drug_texts.take(drug),
        "status": pa.array(STATUSES).take(status),
        "rank": _whole(np.where(status == SIGNAL, rank, np.nan)),
        "cases": count_array(study, cases),
        "drug_reports": count_array(study, drug_reports),
        "event_reports": count_array(study, event_reports),
        "expected": drug_reports * event_reports / (study.total or 1),
        "odds_ratio": np.exp(beta),
        "ci_low": np.exp(beta - Z95 * error),
        "ci_high": np.exp(beta + Z95 * error),
        "p_value": np.maximum(special.erfc(np.abs(beta / error) / np.sqrt(2)), SMALLEST_P),
        "evidence": evidence,
        "delta_bic": rows["delta"],
        "limit_beta": rows["limit_beta"],
        "limit_gap": gap,
        "entry_step": _whole(rows["entry_step"]),
        "explained_by": explained.by,
        "inseparable_from": twins,
        **measures,
        "note": _notes(reasons),
        "expected_adjusted": rows["expected"],
        "ic025_adjusted": ic025(cases, rows["cautious_expected"]),
    }
    table = pa.table({name: finite_or_null(c) if isinstance(c, np.ndarray) else c for name, c in columns.items()})
    return SignalTable(table.take(order), rows.take(order), place[order], drug[order], status[order], cases[order])


def _with_twins(drugs: Ints, study: Study) -> tuple[Ints, Ints, pa.Array]:
    """Repeat each row for the drugs on the same reports as its own. Return each new row's source, drug and twins."""
    twin = study.patterns.twin
    # The twins that a drug is the first of are members[first[drug] : first[drug] + size[drug]].
    size = np.bincount(twin, minlength=len(twin))
    members = np.argsort(twin, kind="stable")
    first = np.cumsum(size) - size
    source = np.repeat(np.arange(len(drugs)), size[drugs])
    copy = np.arange(len(source)) - np.searchsorted(source, source)
    drugs = members[first[drugs[source]] + copy]

    alone = size[twin[drugs]] == 1
    with_twins = np.unique(drugs[~alone])
    texts = []
    for drug in with_twins:
        group = members[first[twin[drug]] :][: size[twin[drug]]]
        texts.append(SEPARATOR.join(study.drug_names[other] for other in group if other != drug))
    text_of_row = pa.array(np.searchsorted(with_twins, drugs), mask=alone)
    return source, drugs, pa.array(texts, pa.string()).take(text_of_row)


def _notes(reasons: Mapping[str, Flags]) -> pa.Array:
    """Each row's reasons, joined. They are packed as bits, so that each combination is put in words only once."""
    bits = sum(flags << bit for bit, flags in enumerate(reasons.values()))
    kinds, which = np.unique(bits, return_inverse=True)
    texts = [SEPARATOR.join(text for bit, text in enumerate(reasons) if kind >> bit & 1) or None for kind in kinds]
    return pa.array(texts, pa.string()).take(which)


def finite_or_null(values: Floats) -> pa.Array:
    valid = np.packbits(np.isfinite(values), bitorder="little")  # several times quicker than Arrow is with a mask
    buffers = [pa.py_buffer(each) for each in (valid, np.ascontiguousarray(values, np.float64))]
    return pa.Array.from_buffers(pa.float64(), len(values), buffers)


def _whole(values: Floats) -> pa.Array:
    return finite_or_null(values).cast(pa.int64())
