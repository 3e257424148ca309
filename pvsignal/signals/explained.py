"""Which ROR alarms are explained away, and by what. The word tells a reviewer to look away, so it must be earned."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.model.choice.rows import Rows
from pvsignal.model.jit.compiled import Flags, Floats, Ints
from pvsignal.reports.names import SEPARATOR
from pvsignal.signals.cohort.study import Study
from pvsignal.signals.measures.pairwise import Z95
from pvsignal.signals.status import is_ror_signal, reported_estimate

ALONE = 0.75  # of the confounders' part: one that brings this much by itself is the only one named


class Explained(NamedTuple):
    wholly: Flags
    partly: Flags  # the model expects most of the excess, but the reports do not bear it out, or some of it stands
    by: pa.Array  # where wholly: the confounders, then the drugs


def explain_away(study: Study, rows: Rows, events: Ints, cases: Floats, measures: Mapping[str, Floats]) -> Explained:
    """An alarm is explained if allowing for the model lowers its odds ratio, its interval then reaches 1, and half of
    its excess of cases either lies among its reports with the named drugs or is what the named confounders give."""
    beta, error = reported_estimate(study, rows)
    lowered = rows["accounted"] & is_ror_signal(study, cases, measures["ror_low"]) & ~(beta >= np.log(measures["ror"]))
    rate = study.event_cases[events] / study.total
    chance = study.drug_reports[rows["drug"]] * rate
    half, by_confounders = (cases - chance) / 2, rows["baseline_expected"] - chance
    by_drugs = rows["cases_with_causes"] - rows["reports_with_causes"] * rate
    wholly = lowered & (beta <= Z95 * error) & ((by_drugs >= half) | (by_confounders >= half))

    which = np.flatnonzero(wholly)
    needed = np.maximum(ALONE * by_confounders, np.where(by_drugs >= half, 0, half))[which]
    parts = np.zeros((len(which), len(study.margins)))
    for number, margins in enumerate(study.margins.values()):
        parts[:, number] = margins.expected(events[which], rows["drug"][which]) - chance[which]
    best = parts.max(axis=1, initial=0)
    named = (parts == best[:, None]) | (best < needed)[:, None]
    named &= (by_confounders >= 0.2 * half)[which, None]
    causes = rows["causes"][which]
    terms = np.hstack(
        [np.where(named, np.arange(parts.shape[1]), -1), np.where(causes < 0, -1, causes + parts.shape[1])]
    )
    lengths = np.zeros(len(rows) + 1, np.int32)
    lengths[which + 1] = (terms >= 0).sum(axis=1)
    names = pa.concat_arrays([pa.array(list(study.margins), pa.string()), study.drug_texts]).take(terms[terms >= 0])
    lists = pa.ListArray.from_arrays(np.cumsum(lengths, dtype=np.int32), names, mask=pa.array(~wholly))
    partly = lowered & ~wholly & ~((beta > Z95 * error) & (2 * beta > np.log(measures["ror"]))) & np.isfinite(beta)
    return Explained(wholly, partly, pc.binary_join(lists, SEPARATOR))
