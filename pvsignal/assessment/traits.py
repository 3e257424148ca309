"""What each of a drug's patients has, such as an age band, a companion drug or a lot, counted by case and other."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from pvsignal.assessment.assessed_pair import AssessedPair, Row
from pvsignal.case_series.levels import Levels, levels_of, months_of, numbers_of
from pvsignal.model.jit.compiled import Flags
from pvsignal.reports.groups import reported_terms
from pvsignal.reports.mentions import Mentions, Pairs, build_mentions, tally
from pvsignal.reports.names import SEPARATOR

_FURTHER_FIELDS = ("recovered", "report_type", "state")


@dataclass(frozen=True)
class Trait:
    """Each level has ``level``, ``cases`` and ``others``. Shares are of the patients who say."""

    levels: list[Row]
    of_cases: int
    of_others: int


def traits_of(pair: AssessedPair) -> dict[str, Trait]:
    """Those that the source has, under the names of their columns."""
    own = pair.drug_reports
    listed = {name: _as_mentions(levels) for name, levels in levels_of(own, numbers_of(own)).items()}
    cells = {name: own.column(name) for name in _FURTHER_FIELDS if name in own.covariates.column_names}
    dates = months_of(own)
    if dates is not None:
        cells["year"] = pa.array(dates[0] // 12, mask=dates[0] < 0)
    for name, values in cells.items():
        listed[name] = build_mentions([Pairs.of(np.arange(len(own)), values.cast(pa.string()))], len(own))
    listed |= _of_the_drug(pair)
    if "indications" in own.lists:
        listed["indications"] = own.lists["indications"]

    pool = {pair.cohort.reports.events.names[pair.event]} if pair.definition.is_pooled else set()
    is_case = pair.is_case
    traits = {name: _counted(each, is_case, each.sizes() > 0, pool) for name, each in listed.items()}
    everyone = np.ones(len(own), bool)
    traits["drugs"] = _counted(own.drugs, is_case, everyone, {pair.drug_name})
    traits["events"] = _counted(reported_terms(own), is_case, everyone, {*pair.terms, *pool})
    return traits


def _as_mentions(levels: Levels) -> Mentions:
    given = levels.codes < len(levels.names) - 1
    starts = np.append(0, np.cumsum(given))
    return Mentions(tuple(map(str, levels.names[:-1])), starts, levels.codes[given].astype(np.int32))


def _of_the_drug(pair: AssessedPair) -> dict[str, Mentions]:
    """The lot, dose and challenges of this drug alone, from all of a patient's reports."""
    merged = pair.cohort.merged
    theirs = np.isin(merged.into, pair.rows)
    rows = np.concatenate([pair.rows, merged.row[theirs]])
    patient = np.searchsorted(pair.rows, np.concatenate([pair.rows, merged.into[theirs]]))
    read = pair.as_read
    fields = read.audit.details.fields_of(read.ids.take(rows), read.drugs, [pair.drug_name])
    return {
        name: build_mentions([Pairs.of(patient, cells).mapped(lambda cell: cell.split(SEPARATOR))], len(pair.rows))
        for name, cells in fields.items()
    }


def _counted(mentions: Mentions, is_case: Flags, says: Flags, left_out: set[str]) -> Trait:
    cases = tally(mentions.take(is_case).codes, len(mentions.names))
    others = mentions.counts() - cases
    levels = [
        {"level": mentions.names[code], "cases": int(cases[code]), "others": int(others[code])}
        for code in np.flatnonzero(cases + others)
        if mentions.names[code] not in left_out
    ]
    return Trait(levels, int(np.count_nonzero(says & is_case)), int(np.count_nonzero(says & ~is_case)))
