"""Figures as PNG, SVG or PDF, by the file's extension. Importing this package imports matplotlib."""

from pvsignal.render.plots.cases import plot_cases
from pvsignal.render.plots.estimates import plot_subgroups
from pvsignal.render.plots.forest import plot_forest
from pvsignal.render.plots.interactions import plot_interactions
from pvsignal.render.plots.path import plot_path
from pvsignal.render.plots.timeline import plot_timeline

__all__ = ["plot_cases", "plot_forest", "plot_interactions", "plot_path", "plot_subgroups", "plot_timeline"]
