"""Which ROR alarms are explained away, and by what. The word tells a reviewer to look away, so it must be earned.

With an odds ratio R, the share 1 − 1/R of a drug's cases is in excess. That share, and not the odds ratio, is what an
explanation must take away: from 50 to 5 leaves most of it.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.model.figures.rows import Rows
from pvsignal.model.jit.compiled import Flags, Floats, Ints, Matrix
from pvsignal.reports.names import SEPARATOR
from pvsignal.study.study import Study
from pvsignal.table.measures.pairwise import Z95
from pvsignal.table.status import is_ror_signal, reported_estimate

# Shares of an alarm's excess.
HALF = 0.5
MOST = 0.75
NEARLY_ALL = 0.9
NOTICEABLE = 0.2
LEAST_SEEN = 1e-6  # keeps a division finite
OTHER_DRUGS = "other drugs"


class Explained(NamedTuple):
    wholly: Flags
    partly: Flags  # the model expects most of the excess, but the reports do not bear it out, or some of it stands
    by: pa.Array  # where wholly: the confounders, then the drugs


def explain_away(study: Study, rows: Rows, events: Ints, cases: Floats, measures: Mapping[str, Floats]) -> Explained:
    """An alarm is explained if the model takes half of its excess and leaves an interval that reaches 1, and if the
    confounders, or the few drugs that can be named, are seen to do that."""
    beta, error = reported_estimate(study, rows)
    with np.errstate(all="ignore"):
        crude = 1 - 1 / measures["ror"]
        by_model = 1 + np.expm1(-beta) / crude
        by_strata = 1 - (1 - 1 / rows["strata_ratio"]) / crude
    lowered = rows["accounted"] & is_ror_signal(study, cases, measures["ror_low"]) & (by_model > 0)

    # The drugs must really be on the cases that are in excess, and not only be expected to bring some.
    rate = study.event_cases[events] / study.total
    chance = study.drug_reports[rows["drug"]] * rate
    with np.errstate(all="ignore"):
        with_drugs = (rows["cases_with_causes"] - rows["reports_with_causes"] * rate) / (cases - chance)
    drugs_suffice = (with_drugs >= HALF) & (rows["share_of_causes"] + by_strata.clip(0) >= HALF)
    strata_suffice = (by_strata >= HALF) & ((rows["strata_z"] <= Z95) | (by_strata >= MOST))
    wholly = lowered & (by_model >= HALF) & (beta <= Z95 * error) & (drugs_suffice | strata_suffice)
    partly = lowered & ~wholly & ((by_model >= HALF) | (2 * beta <= np.log(measures["ror"])))

    which = np.flatnonzero(wholly)
    drugs = rows["drug"][which]
    alone = _taken_by_each_confounder(study, events[which], drugs, cases[which], crude[which])
    best = alone.max(axis=1, initial=-np.inf, keepdims=True)
    # Confounders often act only together, as age and year do in a vaccine's schedule.
    together = best < NEARLY_ALL * by_strata[which, None].clip(max=1)
    confounders = (alone == best) | together
    # Where the drugs are the whole story, the confounders have only marked who takes them.
    only_drugs = drugs_suffice & (with_drugs >= NEARLY_ALL) & (rows["share_of_causes"] >= NEARLY_ALL)
    confounders &= ((by_strata >= NOTICEABLE) & ~only_drugs)[which, None]
    causes = np.column_stack([rows["causes"][which], np.where(rows["more_causes"][which], len(study.drug_names), -1)])
    causes[~drugs_suffice[which]] = -1
    return Explained(wholly, partly, _in_words(study, wholly, confounders, causes))


def _taken_by_each_confounder(study: Study, events: Ints, drugs: Ints, cases: Floats, crude: Floats) -> Matrix:
    """Pairs x confounders: the share of the excess that goes when that one alone is allowed for."""
    taken = np.zeros((len(drugs), len(study.margins)))
    for number, margins in enumerate(study.margins.values()):
        expected = margins.expected(events, drugs)
        # A level's rate includes the drug's own cases, so only part of its excess shows against that rate. The part
        # is about the ratio of the variance to the mean.
        seen = (margins.variance(events, drugs) / expected).clip(LEAST_SEEN)
        taken[:, number] = 1 - (1 - expected / cases) / seen / crude
    return taken


def _in_words(study: Study, wholly: Flags, confounders: Flags, drugs: Ints) -> pa.Array:
    names = pa.concat_arrays([pa.array(list(study.margins), pa.string()), study.drug_texts, pa.array([OTHER_DRUGS])])
    count = len(study.margins)
    terms = np.hstack([np.where(confounders, np.arange(count), -1), np.where(drugs < 0, -1, drugs + count)])
    lengths = np.zeros(len(wholly) + 1, np.int32)
    lengths[1:][wholly] = (terms >= 0).sum(axis=1)
    starts = np.cumsum(lengths, dtype=np.int32)
    lists = pa.ListArray.from_arrays(starts, names.take(terms[terms >= 0]), mask=pa.array(~wholly))
    return pc.binary_join(lists, SEPARATOR)
