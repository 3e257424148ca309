"""Drawing whatever a public function gave."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pvsignal.errors import InputError
from pvsignal.render.plots.cases import plot_cases
from pvsignal.render.plots.estimates import plot_subgroups
from pvsignal.render.plots.forest import plot_forest
from pvsignal.render.plots.interactions import plot_interactions
from pvsignal.render.plots.path import plot_path
from pvsignal.render.plots.timeline import plot_timeline
from pvsignal.study.settings import Settings, or_default

if TYPE_CHECKING:
    import pandas as pd


def plot(
    result: "pd.DataFrame | Mapping[str, Any]", path: str | os.PathLike[str], settings: Settings | None = None
) -> None:
    """Draw what ``fit``, ``timeline``, ``lasso_path``, ``case_summary`` or ``interactions`` gave, as --plot does.

    ``path`` ends in .png, .svg or .pdf. Give the ``settings`` that made the result, for the caption. Just the rows
    given are drawn: with ``all_drugs=True`` a forest plot shows the bystanders too, and a timeline the lean periods.
    A table with more events than drugs, as ``drug=`` gives, gets a panel for each drug.
    """
    settings = or_default(settings)
    columns = set(getattr(result, "columns", ()))
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{os.fspath(path)} should end in .png, .svg or .pdf.")
    keys = set(result) if isinstance(result, Mapping) else set()
    if {"event", "drug", "cases", "others"} <= keys:
        plot_cases(result, path, settings)
    elif {"with_drug", "neither_cases", "extra_odds_ratio", "note"} <= keys | columns:
        plot_interactions(result, path, settings)
    elif {"knot", "t", "drug", "beta", "bic"} <= columns:
        plot_path(result, path, criterion=settings.criterion.upper())
    elif {"level", "heterogeneity_p", "drug_reports", "odds_ratio"} <= columns:
        plot_subgroups(result, path, settings)
    elif {"as_of", "event", "drug", "status", "cases", "odds_ratio", "evidence"} <= columns:
        plot_timeline(result, path, settings=settings, by=_panels(result))
    elif {"event", "drug", "status", "cases", "odds_ratio", "ci_low", "ci_high", "ror", "explained_by"} <= columns:
        plot_forest(result, path, settings=settings, by=_panels(result))
    else:
        raise InputError(
            f"Cannot draw this {type(result).__name__}; expected what fit, timeline, lasso_path, case_summary or "
            "interactions gives, with all its columns."
        )


def _panels(table: "pd.DataFrame") -> Literal["event", "drug"]:
    return "drug" if table["event"].nunique() > table["drug"].nunique() or "none" in set(table["status"]) else "event"
