"""Loading INPUT... for the commands that also take a scan's folder."""

from collections.abc import Collection
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from pvsignal.cli.provenance import remember_reading
from pvsignal.cli.reading import Inputs
from pvsignal.files import same_file
from pvsignal.study.settings import Settings

if TYPE_CHECKING:
    from pvsignal.assessment.loading import LoadedInput, Need


def load_reports_or_scan(
    inputs: Inputs, settings: Settings, need: "Need", except_for: Collection[str] = ()
) -> "LoadedInput":
    """The options that were typed overrule a scan's own, ``except_for`` these. --where adds to the scan's."""
    from pvsignal.assessment.loading import LoadedInput, load_as_scanned, split_scan
    from pvsignal.render.terminal.progress import progress_bar

    scan, paths = split_scan(inputs.paths)
    if scan is None:
        return LoadedInput(inputs.read_indexed(settings, **need.reading(settings)), settings)
    ctx = click.get_current_context()
    values = inputs.options | {one.name: getattr(settings, one.name) for one in fields(Settings)}
    typed = {
        name: value
        for name, value in values.items()
        if ctx.get_parameter_source(name) not in (None, ParameterSource.DEFAULT) and name not in except_for
    }
    if "where" in typed:
        typed["where"] = scan.record.settings["where"] | typed["where"]
    with progress_bar("Reading") as progress:
        loaded = load_as_scanned(scan, need, paths, typed, progress)
    remember_reading(loaded.reports.audit)
    _check_not_of_scan(ctx.params["output"], loaded)
    return loaded


def _check_not_of_scan(output: Path | None, loaded: "LoadedInput") -> None:
    """The files that a folder leads to are not on the command line, where the usual check looks."""
    from pvsignal.runs.folder import ANY_TABLES, RUN
    from pvsignal.runs.ledger.decisions import COPY

    folder = loaded.scan and loaded.scan._folder
    settings = loaded.settings
    read = [each.path for each in loaded.reports.audit.inputs]
    read += [path for path in (settings.prior, settings.same_patient) if isinstance(path, str)]
    if folder:
        read += [str(folder / name) for name in (COPY, RUN, *ANY_TABLES)]
    if output and any(same_file(output, path) for path in read):
        raise click.UsageError(f"-o {output} would overwrite a file that this command reads. Choose another name.")
