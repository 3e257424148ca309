"""counts.parquet and summaries.parquet: what a scan keeps about each pair's cases. Neither describes a report."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.case_series.onset import onset_days, onset_tests
from pvsignal.case_series.summary import summarise_cases
from pvsignal.detection.detector import Detector
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.outcomes import UNKNOWN, YES, outcomes_of
from pvsignal.reports.reports import Reports
from pvsignal.runs.interactions import Exposures, rows_with_both
from pvsignal.runs.pairs import INTERACTION, NO_DRUG, cells_of, numbers_of, pair_codes, tally
from pvsignal.study.cohort.selection import report_weights
from pvsignal.table.signals import count_array, finite_or_null

FEWEST_SUMMARISED = 3  # the summary of fewer cases would describe a person
_summarise = partial(summarise_cases, most_names=4, most_periods=24)


def count_pairs(
    detector: Detector,
    cohort: Reports,
    exposures: Exposures,
    watched: Sequence[int],
    arrived: NDArray[np.bool_] | None,
    before: pa.Table | None,
) -> pa.Table:
    """Every pair with a case in the ``cohort`` that was fitted. An outcome that none of its cases gives is null.

    ``new_cases`` are those that have ``arrived`` or, as a follow-up can add an event to an old report, the rise above
    the counts ``before`` if that is more.
    """
    study = detector.study
    by_event = cohort.events.matrix()
    by_drug = exposures.of(cohort.drugs.matrix())
    weights = report_weights(cohort, study.settings.weight_col)
    starts, drugs, cases = detector.counts
    events = np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts))
    # The detector has counted the drugs. Interactions, and watched cases without a drug, are counted here.
    further = np.array([*exposures.followed, *((event, exposures.no_drug) for event in watched)], np.int32)
    if len(further):
        exposed = np.diff(by_drug.indptr) > cohort.drugs.sizes()
        further_cases = cells_of(tally(by_event, by_drug, exposed, weights), *further.T)
        has_case = further_cases > 0
        events = np.append(events, further[has_case, 0])
        drugs = np.append(drugs, further[has_case, 1])
        cases = np.append(cases, further_cases[has_case])
    drugs = drugs.astype(np.int32)

    def among(chosen: NDArray[np.bool_]) -> NDArray[np.float64]:
        return cells_of(tally(by_event, by_drug, chosen, weights), events, drugs).astype(float)

    counts: dict[str, NDArray | None] = dict.fromkeys(("cases", "serious_cases", "fatal_cases", "new_cases"))
    counts["cases"] = cases
    for outcome, answers in outcomes_of(cohort.covariates).items():
        unsaid = np.isclose(among(answers == UNKNOWN), cases, rtol=1e-12)
        counts[f"{outcome}_cases"] = np.where(unsaid, np.nan, among(answers == YES))  # a 0 would reassure
    if arrived is not None:
        earlier = cases if before is None else _cases_before(before, events, drugs, study.event_names, exposures.names)
        counts["new_cases"] = np.fmax(among(arrived), np.round(cases - np.asarray(earlier, float), 9))
    # Unlike Arrow's nulls, zeros that are never written to take no memory.
    unknown = pa.array(
        np.zeros(len(cases), np.int64 if study.whole_counts else np.float64), mask=np.ones(len(cases), bool)
    )
    return pa.table(
        {
            "event": pa.DictionaryArray.from_arrays(events, pa.array(study.event_names, pa.string())),
            "drug": pa.DictionaryArray.from_arrays(drugs, pa.array(exposures.names, pa.string())),
            **{name: unknown if values is None else count_array(study, values) for name, values in counts.items()},
        }
    )


def _cases_before(
    before: pa.Table, events: NDArray, drugs: NDArray, event_names: Sequence[str], drug_names: Sequence[str]
) -> NDArray[np.float64]:
    """A pair that the table lacks had no case. But an interaction or NO_DRUG may have gone uncounted, and is NaN."""
    old = pair_codes(numbers_of(before["event"], event_names), numbers_of(before["drug"], drug_names))
    cases = np.full(len(events), np.nan)
    if len(old):  # by sorting, since a hash table of millions of pairs would set the scan's peak of memory
        order = np.argsort(old, kind="stable")
        wanted = pair_codes(events, drugs)
        places = order.take(np.searchsorted(old, wanted, sorter=order), mode="clip")
        np.copyto(cases, before["cases"].to_numpy()[places], where=old[places] == wanted)
    is_drug = np.array([not (name.endswith(INTERACTION) or name == NO_DRUG) for name in drug_names])
    return np.where(np.isnan(cases) & is_drug[drugs], 0, cases)


def summarise_pairs(cohort: Reports, exposures: Exposures, pairs: pa.Table) -> pa.Table:
    """These pairs, and every interaction that is followed. ``onset_p`` is the larger p of a pair's two tests."""
    codes = pair_codes(numbers_of(pairs["drug"], cohort.drugs.names), numbers_of(pairs["event"], cohort.events.names))
    drugs, events = np.divmod(np.unique(codes[codes >= 0]), 1 << 32)
    summaries = [_summarise(cohort, events, drugs)]
    both = [exposures.both[place - exposures.drugs] for _, place in exposures.followed]
    for (event, place), two, rows in zip(exposures.followed, both, rows_with_both(cohort.drugs, both), strict=True):
        summary = _summarise(_without(cohort.at(rows), two[1]), [event], two[:1])
        summaries.append(summary.set_column(summary.column_names.index("drug"), "drug", [[exposures.names[place]]]))
    table = pa.concat_tables(summaries)
    onset_p = np.full(len(table), np.nan)
    days = onset_days(cohort)
    if days is not None and len(events):
        onset_p[: len(events)] = np.maximum(*onset_tests(cohort, days, events, drugs))
    return table.append_column("onset_p", finite_or_null(onset_p)).filter(pc.field("cases") >= FEWEST_SUMMARISED)


def _without(reports: Reports, drug: int) -> Reports:
    """A drug that is on every report is no news in their summary."""
    drugs = reports.drugs
    starts = drugs.starts - np.arange(len(drugs.starts))
    return replace(reports, drugs=Mentions(drugs.names, starts, drugs.codes[drugs.codes != drug]))
