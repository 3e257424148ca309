"""The estimate under other reasonable analyses, and within subgroups. Each is a fit of its own."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.assessment.assessed_pair import FIGURES, AssessedPair, Row
from pvsignal.detection.fit import only_drugs
from pvsignal.detection.side_by_side import side_by_side
from pvsignal.detection.subgroups.fitting import fit_subgroups
from pvsignal.detection.subgroups.levels import Subgroups, within
from pvsignal.errors import NoEstimateError
from pvsignal.model.jit.compiled import Flags
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.outcomes import YES, answers_to
from pvsignal.reports.periods import period
from pvsignal.study.cohort.dating import required_dating
from pvsignal.study.facts.delays import PROMPT, UNDATED, delays_of
from pvsignal.study.facts.suspects import suspects_of


class _NotRunError(Exception):
    """Says why the reports do not allow an analysis."""


def other_analyses(pair: AssessedPair, burst: Row | None, comparators: Sequence[int]) -> list[Row]:
    """A row for each, with ``analysis`` and the figures; or, where it could not be run, a ``note`` that says why."""
    row = pair.estimate
    crude = {"odds_ratio": row["ror"], "ci_low": row["ror_low"], "ci_high": row["ror_high"]}
    counts = {name: row[name] for name in ("cases", "drug_reports")}
    blank = dict.fromkeys((*FIGURES, "event_reports", "reports", "note"))
    rows = [{"analysis": "crude", **blank, **counts, **crude}, {"analysis": "adjusted", **blank, **pair.figures}]
    is_merged = pair.settings.duplicates == "merge"
    other_way = replace(pair.settings, duplicates="keep" if is_merged else "merge")
    variants: dict[str, Callable[[], AssessedPair]] = {
        "duplicates kept" if is_merged else "duplicates merged": lambda: pair.under(other_way),
        "suspect drugs only": lambda: _suspects_only(pair),
        "serious only": lambda: _serious_only(pair),
        "without late reports": lambda: _by_delay(pair, [PROMPT, UNDATED]),
        "known to be prompt": lambda: _by_delay(pair, [PROMPT]),
        "without the burst": lambda: _without_burst(pair, burst),
        "among comparators": lambda: _among(pair, comparators),
    }

    def analysis(name: str) -> Row:
        try:
            figures = variants[name]().refitted()
        except (_NotRunError, NoEstimateError) as reason:
            figures = {"note": str(reason)}
        return {"analysis": name, **blank, **figures}

    return rows + side_by_side(analysis, variants)


def by_subgroup(pair: AssessedPair, column: str) -> list[Row] | None:
    """The pair's rows of ``fit --by``. None if no case gives this column."""
    own = pair.drug_reports
    if column not in own.covariates.column_names or not own.column(column).filter(pair.is_case).drop_null():
        return None
    whole = replace(pair.fitted, pairs=only_drugs(pair.fitted.pairs, [pair.drug_name]))
    levels = Subgroups(pair.cohort, column, pair.settings.age_bands)
    rows = fit_subgroups(levels, pair.settings, whole, None, with_ebgm=False).pairs
    return list(rows.select(["level", *FIGURES, "heterogeneity_p"]).to_pylist())


def _only(pair: AssessedPair, kept: Flags) -> AssessedPair:
    if not kept[pair.rows].any():
        raise _NotRunError("none of the drug's reports would be left")
    return replace(pair, cohort=within(pair.cohort, kept))


def _suspects_only(pair: AssessedPair) -> AssessedPair:
    suspects = pair.facts.of(suspects_of)
    if suspects is None:
        raise _NotRunError("the reports do not tell suspect drugs from others")
    reports = pair.cohort.reports
    drugs = reports.drugs
    report = np.repeat(np.arange(len(reports)), drugs.sizes())
    named = np.repeat(np.arange(len(reports)), suspects.names.sizes()) << 32 | suspects.names.codes
    kept = np.isin(report << 32 | suspects.of_drug[drugs.codes], named)
    starts = np.append(0, np.cumsum(kept))[drugs.starts]
    reports = replace(reports, drugs=Mentions(drugs.names, starts, drugs.codes[kept]))
    return replace(pair, cohort=pair.cohort._replace(reports=reports))


def _serious_only(pair: AssessedPair) -> AssessedPair:
    answers = answers_to("serious", pair.cohort.reports.covariates)
    if answers is None:
        raise _NotRunError("the reports do not say which are serious")
    return _only(pair, answers == YES)


def _by_delay(pair: AssessedPair, kept: list[int]) -> AssessedPair:
    """Old cases often lack a date of onset, so leaving out only those known to be late can leave most of them in."""
    delays = pair.facts.of(delays_of)
    if delays is None:
        raise _NotRunError("the reports lack the dates of onset or of receipt")
    return _only(pair, np.isin(delays.level, kept))


def _without_burst(pair: AssessedPair, burst: Row | None) -> AssessedPair:
    """Every drug's reports of that time or place go, so that like is still compared with like."""
    if "burst" in pair.fitted.unchecked:
        raise _NotRunError("the reports give no dates or places")
    if burst is None:
        if pair.estimate["status"] != "signal":
            raise _NotRunError("a burst is looked for only in a signal")
        raise _NotRunError("the cases are not far more bunched than the drug's other reports, which can peak too")
    reports = pair.cohort.reports
    if burst["in"] == "time":
        first = period(burst["first"])
        last = period(burst["last"])
        assert first and last
        days = required_dating(reports).days
        inside = pc.and_(pc.greater_equal(days, first[0]), pc.less_equal(days, last[1]))
    else:
        inside = pc.equal(reports.covariates[burst["in"]].cast(pa.string()), burst["first"])
    return _only(pair, ~np.asarray(inside.fill_null(False)))


def _among(pair: AssessedPair, comparators: Sequence[int]) -> AssessedPair:
    if not comparators:
        raise _NotRunError("no comparators were named")
    return _only(pair, pair.cohort.reports.drugs.listing([pair.drug, *comparators]))
