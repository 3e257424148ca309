"""A topic's cases, each counted once however many of its terms the report has."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pvsignal.case_series.tallies import cases_among, lists_at
from pvsignal.model.data.patterns import exactly
from pvsignal.model.jit.compiled import Flags, Floats, Matrix
from pvsignal.reports.outcomes import UNKNOWN, YES, outcomes_of
from pvsignal.reports.reports import Reports
from pvsignal.study.study import Study
from pvsignal.topics.pools import Terms

Group = tuple[int, Terms]  # a drug and some terms. No two groups of one drug share a term.


def count_cases(reports: Reports, weights: Floats | None, groups: Sequence[Group], among: Sequence[Flags]) -> Matrix:
    """Groups x masks: the cases among the reports of each mask."""
    places = defaultdict(list)
    for place, (drug, _) in enumerate(groups):
        places[drug].append(place)
    drugs = reports.drugs if reports.drugs.by_name else reports.drugs.with_rows()
    events = exactly(reports.events.starts, np.int64), exactly(reports.events.codes, np.int32)
    counts = np.zeros((len(groups), len(among)))
    for drug, own in places.items():
        group_of = np.full(len(reports.events.names), -1)
        for number, place in enumerate(own):
            group_of[list(groups[place][1])] = number
        rows = exactly(drugs.rows(drug), np.int64)
        bounds, found = cases_among(*lists_at(rows, *events), group_of, len(own))
        group = np.repeat(np.arange(len(own)), np.diff(bounds))
        is_first = np.diff(group * len(rows) + found, prepend=-1) > 0  # of a report's terms in that group
        group = group[is_first]
        case = rows[found[is_first]]
        weight = 1.0 if weights is None else weights[case]
        for column, mask in enumerate(among):
            counts[own, column] = np.bincount(group, weight * mask[case], len(own))
    return counts


def count_outcomes(study: Study, groups: Sequence[Group]) -> list[dict[str, float | None]]:
    """``cases``, ``serious_cases`` and ``fatal_cases``. An outcome that no case gives is None: a 0 would reassure."""
    reports = study.cohort.reports
    outcomes = outcomes_of(reports.covariates)
    masks = {"cases": np.ones(len(reports), bool)}
    for name, answers in outcomes.items():
        masks |= {name: answers == YES, f"{name} known": answers != UNKNOWN}
    counts = count_cases(reports, study.weights, groups, list(masks.values()))
    if study.whole_counts:
        counts = np.rint(counts).astype(int)
    found = []
    for own in counts.tolist():
        row = dict(zip(masks, own, strict=True))
        given = {f"{name}_cases": row[name] if row[f"{name} known"] else None for name in outcomes}
        found.append({"cases": row["cases"], **given})
    return found
