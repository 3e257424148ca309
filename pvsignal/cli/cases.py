"""``pvsignal cases``."""

from functools import partial
from pathlib import Path

import click

from pvsignal.cli.messages import log
from pvsignal.cli.names import one_pair
from pvsignal.cli.output import Output, output_options, plot_option
from pvsignal.cli.reading import Inputs, reading_options
from pvsignal.cli.settings import settings_options
from pvsignal.signals.settings import Settings


@click.command(
    "cases", epilog="Example: pvsignal cases reports.parquet --event Rhabdomyolysis --drug Cerivastatin -o cases.xlsx"
)
@partial(one_pair, drug_required=False)
@plot_option("the summary")
@output_options
@settings_options
@reading_options
def command(
    inputs: Inputs,
    event: str,
    drug: str | None,
    with_drug: str | None,
    plot: Path | None,
    settings: Settings,
    output: Output,
) -> None:
    """List the reports behind a drug and an event, one a row.

    All of a patient's reports are listed, with their duplicate_group.
    A terminal shows their summary instead, beside the drug's other reports. A workbook has both. Nothing is fitted, so
    of the settings only those that choose reports matter.
    """
    from pvsignal.render.case_words import summary_rows
    from pvsignal.render.terminal.cases import draw_cases
    from pvsignal.signals.cases.listing import find_cases

    summarise = bool(plot) or output.format in ("table", "xlsx")
    reports = inputs.read_indexed(settings, None, to_fit=False)
    if drug is None and "drugs" not in reports.unusable:
        raise click.UsageError("Missing option '--drug'.")
    output = output.holding(reports.audit.report_files())
    found = find_cases(reports, event, drug or "the product", settings, with_drug, summarise=summarise)
    if plot:
        from pvsignal.render.plots import plot_cases

        plot_cases(found.summary, plot, settings)
    if not len(found.listing) and output.format != "table":
        log.info("No report has both %s and %s.", found.summary["drug"], found.summary["event"])
    sheet = summary_rows(found.summary) if summarise else ()
    output.table(found.listing, lambda console: draw_cases(console, found.summary, settings), sheet)
