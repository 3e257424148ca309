"""The questions that Python can put to reports or to a scan: its names, a pair's cases, and why it stands so."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from pvsignal.assessment.loading import LoadedInput, Need, ReportsOrScan, load_input, reports_of
from pvsignal.case_series.definition import CaseDefinition, define_cases, pooled
from pvsignal.case_series.listing import Cases, find_cases
from pvsignal.detection.detector import Detector
from pvsignal.detection.explain import explain_drug
from pvsignal.detection.interactions.explain import explain_pair
from pvsignal.errors import InputError, option
from pvsignal.logs import unlogged
from pvsignal.reading.overview import name_table
from pvsignal.reports.names import name_key
from pvsignal.review.topics import topic_terms
from pvsignal.study.cohort.selection import choose_cohort
from pvsignal.study.settings import Settings, as_names
from pvsignal.study.strata.confounders import check_adjustment
from pvsignal.table.signals import to_frame
from pvsignal.topics.fit import topics_of
from pvsignal.topics.table import terms_of

if TYPE_CHECKING:
    import pandas as pd

Events = str | Iterable[str] | None


def events(source: ReportsOrScan, *, min_cases: int = 1, match: str | None = None) -> "pd.DataFrame":
    """The events, commonest first: ``event`` and ``cases``. ``Fatal outcome`` is no term, and is not listed.

    ``match`` keeps those that contain a text, in any case, with or without accents, in British or American spelling.
    A scan, or its folder, stands for the reports that it counted.
    """
    return name_table(reports_of(source).terms, "event", min_cases, match).to_pandas()


def drugs(source: ReportsOrScan, *, min_reports: int = 1, match: str | None = None) -> "pd.DataFrame":
    """The drugs, commonest first: ``drug`` and ``reports``. The rest is as in ``events``."""
    reports = reports_of(source)
    reports.require_drugs()
    return name_table(reports.drugs, "drug", min_reports, match).to_pandas()


def cases(
    source: ReportsOrScan,
    event: Events = None,
    drug: str | None = None,
    settings: Settings | None = None,
    *,
    with_drug: str | None = None,
    topic: str | None = None,
) -> "pd.DataFrame":
    """The line listing: one row for each report behind this drug and this event, in the order in which they came.

    With several events, or a ``topic``, any of the terms makes a case. With none, all the drug's reports are listed.
    A patient's reports are all listed, each as it was sent, and have the same ``duplicate_group``.
    ``with_drug`` keeps the reports that have that drug too. Of ``settings``, only those that choose reports matter.
    ``source`` can be a scan or its folder, whose inputs are then read, and whose settings hold unless you give others.
    """
    loaded = load_input(source, settings, Need.CASES)
    return to_frame(cases_in(loaded, event, drug, with_drug, topic, summarise=False).listing)


def case_summary(
    source: ReportsOrScan,
    event: Events = None,
    drug: str | None = None,
    settings: Settings | None = None,
    *,
    with_drug: str | None = None,
    topic: str | None = None,
) -> dict[str, Any]:
    """The cases in figures, beside the drug's other reports. The arguments are those of ``cases``. ``plot`` draws it.

    ``cases`` and ``others`` count the drug's reports with the event and without. Each of ``age``, ``sex``,
    ``serious``, ``fatal``, ``onset_days``, ``received``, ``country``, ``reporter``, ``drugs``, ``events`` and
    ``indications`` that the reports have is a list of ``level``, ``cases`` and ``others``; the level None means
    "not given". So is ``terms``, if several were asked for.
    ``median_age``, ``median_onset_days`` and ``duplicates`` (the reports beyond one a patient) have both figures too.
    A merged patient counts once in all of these. ``case_reports`` counts the reports behind the cases, and
    ``fatal_reports`` those of them that are fatal.
    """
    loaded = load_input(source, settings, Need.CASES)
    return cases_in(loaded, event, drug, with_drug, topic, summarise=True).summary


def explain(
    source: ReportsOrScan,
    event: Events = None,
    drug: str | None = None,
    settings: Settings | None = None,
    *,
    with_drug: str | None = None,
    topic: str | None = None,
) -> dict[str, Any]:
    """What ``pvsignal explain --format json`` prints. A value that does not exist is None.

    Several events, or a ``topic``, are fitted as one. ``source`` can be a scan or its folder, as for ``cases``.
    With ``with_drug`` it is about the interaction of the two, and ``plot`` draws it.
    """
    return explanation_in(load_input(source, settings, Need.FIT), event, drug, with_drug, topic)


def cases_in(
    loaded: LoadedInput, event: Events, drug: str | None, with_drug: str | None, topic: str | None, summarise: bool
) -> Cases:
    if drug is None and "drugs" not in loaded.reports.unusable:
        raise InputError(f"The cases of which drug? Give {option('drug')}.")
    drug = drug or "the product"
    definition = case_definition(loaded, event, drug, topic)
    return find_cases(loaded.reports, definition, drug, loaded.settings, with_drug, summarise=summarise)


def explanation_in(
    loaded: LoadedInput, event: Events, drug: str | None, with_drug: str | None, topic: str | None
) -> dict[str, Any]:
    reports = loaded.reports
    settings = loaded.settings
    definition, number = required_pair(loaded, event, drug, topic)
    if with_drug is None:
        check_adjustment(reports, settings)
        cohort, code = pooled(choose_cohort(reports, settings), definition)
        detector = Detector(cohort.reports if definition.is_pooled else reports, settings, cohort=cohort)
        return explain_drug(detector, code, number)
    if definition.is_pooled:
        raise InputError(f"{option('with_drug')} takes one event. Make one of these terms with {option('group')}.")
    return explain_pair(reports, definition.name, reports.drugs.names[number], with_drug, settings)


def required_pair(
    loaded: LoadedInput, event: Events, drug: str | None, topic: str | None
) -> tuple[CaseDefinition, int]:
    """What counts as a case, and the number of the drug."""
    loaded.reports.require_drugs()
    if drug is None or not (event or topic):
        raise InputError(f"Give {option('drug')}, and {option('event')} or {option('topic')}.")
    return case_definition(loaded, event, drug, topic), loaded.reports.drugs.find(drug, "drug")


def case_definition(loaded: LoadedInput, event: Events, drug: str, topic: str | None) -> CaseDefinition:
    names = as_names(event) or []
    if topic is None:
        return define_cases(loaded.reports, names)
    terms = _topic_terms(loaded, drug, topic)
    name = next((term for term in terms if name_key(term) == name_key(topic)), topic)
    return define_cases(loaded.reports, [*terms, *names], None if names else name)


def _topic_terms(loaded: LoadedInput, drug: str, topic: str) -> list[str]:
    """The scan's topic, which the queue showed. Without a scan the drug's topics are found now."""
    reports = loaded.reports
    spelt = reports.drugs.names[reports.drugs.find(drug, "drug")]
    if loaded.scan is not None:
        return topic_terms(loaded.scan, spelt, topic)
    with unlogged():  # the question itself gives the same notes
        return terms_of(topics_of(reports, [spelt], loaded.settings), spelt, topic)
