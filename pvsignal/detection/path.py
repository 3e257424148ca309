"""An event's lasso path as a table, from reports or from arrays."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from pvsignal.detection.indexing import read_indexed
from pvsignal.detection.similarity import Similarities, read_similarity, similarity_matrix, similarity_pairs
from pvsignal.errors import NoEstimateError, option
from pvsignal.model.lasso.path import NO_SOLUTION, PAST_MINIMUM, Rules
from pvsignal.paper.algorithms import Approximate, Exact, approximate_path, exact_path
from pvsignal.paper.design import Design, as_design
from pvsignal.paper.path_options import PathOptions, path_options
from pvsignal.reading.read import SideTable, Source
from pvsignal.reports.reports import Reports
from pvsignal.study.priors import require_hull
from pvsignal.study.settings import Settings, or_default
from pvsignal.study.study import prepare_study
from pvsignal.table.signals import to_frame

if TYPE_CHECKING:
    import pandas as pd

TOLERABLE = 0.1  # a violation above this share of its knot's t is a warning, and not just a note

log = logging.getLogger("pvsignal")


@dataclass(frozen=True)
class EventPath:
    event: str
    cases: float
    table: pa.Table
    exact: pa.Table | None  # beside an approximate path
    remarks: list[tuple[int, str]]  # each with its level of logging

    def log_remarks(self) -> None:
        for level, remark in self.remarks:
            log.log(level, "%s", remark)


def lasso_path(
    source: Source,
    event: str,
    settings: Settings | None = None,
    *,
    algorithm: str | None = None,
    l1_ratio: float = 1.0,
    steps: int = 0,
    blocks: float | None = None,
    similarity: "SideTable | None" = None,
    full: bool = False,
) -> "pd.DataFrame":
    """The table of ``pvsignal path``, whose options these are: one row for each knot and each drug not zero there.

    Knot 0 is the empty model, and has one row with no drug. An approximate ``algorithm`` adds the column ``violation``.
    """
    options = path_options(algorithm, l1_ratio, steps, blocks, similarity is not None, full)
    settings = or_default(settings)
    reports = read_indexed(source, settings, for_fit=settings.columns)
    found = event_path(reports, event, settings, options, similarity)
    found.log_remarks()
    return to_frame(found.table)


def estimate_path(
    design: Any,
    cases: ArrayLike,
    non_cases: ArrayLike | None = None,
    algorithm: str | None = None,
    *,
    shift: ArrayLike | None = None,
    l1_ratio: float = 1.0,
    steps: int = 0,
    blocks: float | None = None,
    similarity: Any = None,
) -> "pd.DataFrame":
    """The paper's whole path, on the arrays that ``estimate`` takes: ``lasso_path`` with the plain method and ``full``.

    ``similarity`` is a symmetric matrix, drugs x drugs.
    """
    options = path_options(algorithm, l1_ratio, steps, blocks, similarity is not None, True)
    given = as_design(design, cases, non_cases, shift)
    twin = given.patterns.twin
    given = given.shifted(np.bincount(twin, given.event.shift, len(twin)) - given.event.shift)
    pairs = None if similarity is None else similarity_pairs(similarity, len(twin))
    method = Rules(False, math.log(max(given.patterns.weights.sum(), 2)), 0)
    try:
        if shift is not None:
            require_hull(given.patterns, given.event, given.names, 0, {})
        found = _follow("", given, method, options, pairs)
    except NoEstimateError as error:
        raise NoEstimateError(f"There is no path: {error}") from None
    found.log_remarks()
    return to_frame(found.table)


def event_path(
    reports: Reports, name: str, settings: Settings, options: PathOptions, similarity: "SideTable | None"
) -> EventPath:
    number = reports.events.find(name, "event")
    pairs = None if similarity is None else read_similarity(similarity, reports)
    study = prepare_study(reports, settings)
    name = reports.events.names[number]
    patterns = study.patterns
    if options.algorithm != "exact":  # these have no risk sets, so each stratum gets a column as a named level does
        patterns = replace(patterns, profiled=False)
    try:
        reason = study.why_skipped(number)
        if reason:
            raise NoEstimateError(f"{reason}.")
        design = Design(patterns, study.event(number), study.drug_names)
        return _follow(name, design, study.method, options, pairs)
    except NoEstimateError as error:
        raise NoEstimateError(f"{name} has no path: {error}") from None


def _follow(name: str, design: Design, method: Rules, options: PathOptions, pairs: Similarities | None) -> EventPath:
    method = method._replace(l1_ratio=options.l1_ratio)
    cases = float(design.cases.sum())
    exact = exact_path(design, method, options.full)
    table = _table(design, exact)
    remarks = list(_about_exact(design, exact, options))
    if options.algorithm == "exact":
        return EventPath(name, cases, table, None, [*_about_twins(design, exact), *remarks])
    similarity = None if pairs is None else similarity_matrix(pairs, design.patterns.twin)
    rough = approximate_path(design, method, exact, options, similarity)
    remarks += _about_approximate(rough, len(exact.finite), cases, options.algorithm, pairs is not None)
    return EventPath(name, cases, _table(design, rough), table, [*_about_twins(design, rough), *remarks])


def _table(design: Design, path: Exact | Approximate) -> pa.Table:
    """A knot with no drug keeps one row. Within a knot, drugs are in the order in which they first entered."""
    knots = path.knots
    cases = design.cases.sum()
    knot = np.repeat(np.arange(len(knots)), [max(len(one.drugs), 1) for one in knots])
    drug = np.concatenate([one.drugs if len(one.drugs) else [-1] for one in knots])
    figures: dict[str, Any] = {"beta": [one.beta for one in knots], "bic": path.criteria[knot]}
    if isinstance(path, Approximate):
        figures["violation"] = path.violations[knot] / cases
    bounds = [one.bounds for one in knots if one.bounds is not None]
    if bounds:
        figures["beta_low"], figures["beta_high"] = ([pair[side] for pair in bounds] for side in (0, 1))
    columns = {
        "knot": pa.array(knot),
        "t": pa.array(np.array([one.level for one in knots])[knot] / cases),
        "drug": pa.array(design.names).take(pa.array(drug, mask=drug < 0)),
    }
    for heading, parts in figures.items():
        by_knot = isinstance(parts, list)
        values = np.concatenate([part if len(part) else [math.nan] for part in parts]) if by_knot else parts
        columns[heading] = pa.array(values, mask=~np.isfinite(values))
    _, first_row, which = np.unique(drug, return_index=True, return_inverse=True)
    return pa.table(columns).take(np.lexsort((drug, knot[first_row][which], knot)))


def _about_twins(design: Design, path: Exact | Approximate) -> Iterator[tuple[int, str]]:
    twin = design.patterns.twin
    entered = np.concatenate([knot.drugs for knot in path.knots])
    hidden = np.flatnonzero((twin != np.arange(len(twin))) & np.isin(twin, entered))
    for first in np.unique(twin[hidden]):
        others = design.listed(hidden[twin[hidden] == first])
        yield logging.WARNING, f"{design.listed([first])} also stands for {others}: they are on the same reports."


def _about_exact(design: Design, exact: Exact, options: PathOptions) -> Iterator[tuple[int, str]]:
    last = exact.knots[-1]
    cases = design.cases.sum()
    infinite = last.drugs[np.isinf(last.beta)]
    if len(infinite):
        found = f"Only cases have {design.listed(infinite)}, so below t = {exact.finite[-1].level / cases:.3g}"
        if options.algorithm != "exact":
            yield logging.WARNING, f"{found} this algorithm has no solution. The exact one goes on."
            return
        yield logging.WARNING, f"{found} some β is infinite. It is left empty, and that drug's reports are set aside."
    if exact.ending == NO_SOLUTION:
        cause = f": the strong overlap fails for {design.listed(exact.unbounded)}" if len(exact.unbounded) else ""
        yield logging.WARNING, f"The path ends early. No further knot exists below t = {last.level / cases:.3g}{cause}."
    elif exact.ending == PAST_MINIMUM:
        yield (
            logging.INFO,
            f"The path stops where BIC is clearly past its minimum. {option('full', True)} follows it to its end.",
        )


def _about_approximate(
    path: Approximate, exact_knots: int, cases: float, algorithm: str, corrected: bool
) -> Iterator[tuple[int, str]]:
    t = np.array([knot.level for knot in path.knots]) / cases
    worst = int(path.violations.argmax())
    violation = path.violations[worst] / cases
    remark = (
        f"The {algorithm} path is approximate. Its largest optimality violation is {violation:.3g}, "
        f"at knot {worst}, where t is {t[worst]:.3g}."
    )
    tolerable = TOLERABLE * np.maximum(t, t[t > 0].min(initial=1))
    poor = np.count_nonzero(path.violations / cases > tolerable)
    if corrected:
        yield (
            logging.INFO,
            f"{remark} That is against the reports as they are, so it includes the similarities' effect.",
        )
    elif path.missed is not None:
        yield logging.INFO, f"{remark} That is for the path midway between the bounds."
    elif poor:
        yield logging.WARNING, f"{remark} It is over a tenth of t at {poor} of {len(t)} knots: do not rely on those."
    else:
        yield logging.INFO, remark
    if path.broke_down:
        yield logging.WARNING, f"The {algorithm} path breaks down below t = {t[-1]:.3g}, where the exact one goes on."
    if path.missed:
        yield logging.WARNING, f"The bounds fail to enclose the exact path at {path.missed} of its {exact_knots} knots."
