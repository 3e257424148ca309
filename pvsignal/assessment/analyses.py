"""The estimate under other reasonable analyses, and within subgroups. Each is a fit of its own."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.assessment.subject import FIGURES, Row, Subject
from pvsignal.detection.fit import only_drugs
from pvsignal.detection.subgroups.fitting import fit_subgroups
from pvsignal.detection.subgroups.levels import Subgroups, within
from pvsignal.errors import NoEstimateError
from pvsignal.model.jit.compiled import Flags
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.outcomes import YES, answers_to
from pvsignal.reports.periods import period
from pvsignal.study.cohort.dating import required_dating
from pvsignal.study.facts.delays import PROMPT, UNDATED, delays_of


class _NotRunError(Exception):
    """Says why the reports do not allow an analysis."""


def other_analyses(subject: Subject, burst: Row | None, comparators: Sequence[int]) -> list[Row]:
    """A row for each, with ``analysis`` and the figures; or, where it could not be run, a ``note`` that says why."""
    row = subject.estimate
    crude = {"odds_ratio": row["ror"], "ci_low": row["ror_low"], "ci_high": row["ror_high"]}
    counts = {name: row[name] for name in ("cases", "drug_reports")}
    blank = dict.fromkeys((*FIGURES, "event_reports", "reports", "note"))
    rows = [{"analysis": "crude", **blank, **counts, **crude}, {"analysis": "adjusted", **blank, **_figures(subject)}]
    opposite = "keep" if subject.settings.duplicates == "merge" else "merge"
    variants: dict[str, Callable[[], Subject]] = {
        f"duplicates {'kept' if opposite == 'keep' else 'merged'}": lambda: subject.under(
            replace(subject.settings, duplicates=opposite)  # type: ignore[arg-type]
        ),
        "suspect drugs only": lambda: _suspects_only(subject),
        "serious only": lambda: _serious_only(subject),
        "without late reports": lambda: _by_delay(subject, [PROMPT, UNDATED]),
        "known to be prompt": lambda: _by_delay(subject, [PROMPT]),
        "without the burst": lambda: _without_burst(subject, burst),
        "among comparators": lambda: _among(subject, comparators),
    }
    for name, variant in variants.items():
        try:
            figures = _figures(variant())
        except (_NotRunError, NoEstimateError) as reason:
            figures = {"note": str(reason)}
        rows.append({"analysis": name, **blank, **figures})
    return rows


def _figures(subject: Subject) -> Row:
    """With the cases and the reports of all drugs, from which those of the comparison group follow."""
    return subject.figures | {"event_reports": subject.estimate["event_reports"], "reports": subject.detector.total}


def by_subgroup(subject: Subject, column: str) -> list[Row] | None:
    """The pair's rows of ``fit --by``. None if no case gives this column."""
    own = subject.own
    if column not in own.covariates.column_names or not own.column(column).filter(subject.is_case).drop_null():
        return None
    whole = replace(subject.fitted, pairs=only_drugs(subject.fitted.pairs, [subject.drug_name]))
    levels = Subgroups(subject.cohort, column, subject.settings.age_bands)
    rows = fit_subgroups(levels, subject.settings, whole, None).pairs
    return list(rows.select(["level", *FIGURES, "heterogeneity_p"]).to_pylist())


def _only(subject: Subject, kept: Flags) -> Subject:
    if not kept[subject.rows].any():
        raise _NotRunError("none of the drug's reports would be left")
    return replace(subject, cohort=within(subject.cohort, kept))


def _suspects_only(subject: Subject) -> Subject:
    suspects = subject.suspects
    if suspects is None:
        raise _NotRunError("the reports do not tell suspect drugs from others")
    reports = subject.cohort.reports
    drugs = reports.drugs
    report = np.repeat(np.arange(len(reports)), drugs.sizes())
    named = np.repeat(np.arange(len(reports)), suspects.names.sizes()) << 32 | suspects.names.codes
    kept = np.isin(report << 32 | suspects.of_drug[drugs.codes], named)
    starts = np.append(0, np.cumsum(kept))[drugs.starts]
    reports = replace(reports, drugs=Mentions(drugs.names, starts, drugs.codes[kept]))
    return replace(subject, cohort=subject.cohort._replace(reports=reports))


def _serious_only(subject: Subject) -> Subject:
    answers = answers_to("serious", subject.cohort.reports.covariates)
    if answers is None:
        raise _NotRunError("the reports do not say which are serious")
    return _only(subject, answers == YES)


def _by_delay(subject: Subject, kept: list[int]) -> Subject:
    """Old cases often lack a date of onset, so leaving out only those known to be late can leave most of them in."""
    delays = subject.facts.of(delays_of)
    if delays is None:
        raise _NotRunError("the reports lack the dates of onset or of receipt")
    return _only(subject, np.isin(delays.level, kept))


def _without_burst(subject: Subject, burst: Row | None) -> Subject:
    """Every drug's reports of that time or place go, so that like is still compared with like."""
    if "burst" in subject.fitted.unchecked:
        raise _NotRunError("the reports give no dates or places")
    if burst is None:
        is_signal = subject.estimate["status"] == "signal"
        raise _NotRunError("no burst was found" if is_signal else "a burst is looked for only in a signal")
    reports = subject.cohort.reports
    if burst["in"] == "time":
        first = period(burst["first"])
        last = period(burst["last"])
        assert first and last
        days = required_dating(reports).days
        inside = pc.and_(pc.greater_equal(days, first[0]), pc.less_equal(days, last[1]))
    else:
        inside = pc.equal(reports.covariates[burst["in"]].cast(pa.string()), burst["first"])
    return _only(subject, ~np.asarray(inside.fill_null(False)))


def _among(subject: Subject, comparators: Sequence[int]) -> Subject:
    if not comparators:
        raise _NotRunError("no comparators were named")
    return _only(subject, subject.cohort.reports.drugs.listing([subject.drug, *comparators]))
