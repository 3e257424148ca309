"""Drug-safety signal detection. Only the names in ``__all__`` are public."""

TYPE_CHECKING = False  # importing typing takes long enough for a Ctrl-C to land in it
if TYPE_CHECKING:
    from typing import Any

__version__ = "2.0.0"

# Each name is imported on first use, so that ``pvsignal --help`` loads nothing heavy.
_MODULE_OF = {
    "FolderBusyError": "errors",
    "Scan": "runs.folder",
    "open_scan": "runs.folder",
    "review_queue": "review.queue",
    "review_digest": "render.digest",
    "decide": "review.decisions",
    "dismiss": "review.decisions",
    "review_deaths": "review.deaths",
    "import_decisions": "review.importing",
    "decisions": "review.decisions",
    "write_report": "render.report.page",
    "periodic_report": "render.assessment.periodic",
    "diff": "runs.news.diff",
    "scan": "runs.scan",
    "timeline": "detection.timeline",
    "InputError": "errors",
    "PvsignalError": "errors",
    "Reports": "reports.reports",
    "NoEstimateError": "errors",
    "explain": "assessment.questions",
    "assess": "assessment.assess",
    "write_assessment": "render.assessment.word",
    "fit": "topics.fit",
    "drug_topics": "topics.fit",
    "interactions": "detection.interactions.find",
    "lasso_path": "detection.path",
    "estimate_path": "detection.path",
    "estimate": "paper.estimators",
    "Estimate": "paper.estimators",
    "overlap_failures": "paper.overlap",
    "Settings": "study.settings",
    "simulate": "simulation.simulate",
    "events": "assessment.questions",
    "drugs": "assessment.questions",
    "cases": "assessment.questions",
    "case_summary": "assessment.questions",
    "duplicates": "case_series.duplicates",
    "plot": "render.plots.results",
    "inspect": "reading.overview",
    "index": "detection.indexing",
    "read_reports": "reading.read",
}

__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> "Any":
    from importlib import import_module

    if name not in _MODULE_OF:
        raise AttributeError(f"module 'pvsignal' has no attribute {name!r}")
    return getattr(import_module(f"pvsignal.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
