"""``pvsignal cases``."""

from functools import partial
from pathlib import Path

import click

from pvsignal.cli.material import gathered
from pvsignal.cli.messages import log
from pvsignal.cli.names import one_problem
from pvsignal.cli.output import Output, output_options, plot_option
from pvsignal.cli.reading import Inputs, reading_options
from pvsignal.cli.settings import settings_options
from pvsignal.study.settings import Settings


@click.command(
    "cases", epilog="Example: pvsignal cases reports.parquet --event Rhabdomyolysis --drug Cerivastatin -o cases.xlsx"
)
@partial(one_problem, required=False)
@plot_option("the summary")
@output_options
@settings_options
@reading_options
def command(
    inputs: Inputs,
    events: tuple[str, ...],
    topic: str | None,
    drug: str | None,
    with_drug: str | None,
    plot: Path | None,
    settings: Settings,
    output: Output,
) -> None:
    """List the reports behind a drug and an event, one a row.

    Without an event, all the drug's reports are listed. So are all of a patient's, with their duplicate_group.
    Give a scan's folder as INPUT, and its reports and settings are used.
    A terminal shows their summary instead, beside the drug's other reports. A workbook has both. Nothing is fitted, so
    of the settings only those that choose reports matter.
    """
    from pvsignal.assessment.material import Need
    from pvsignal.assessment.questions import cases_in
    from pvsignal.render.case_words import summary_rows
    from pvsignal.render.terminal.cases import draw_cases

    summarise = bool(plot) or output.format in ("table", "xlsx")
    material = gathered(inputs, settings, Need.CASES)
    reports = material.reports
    settings = material.settings
    if drug is None and "drugs" not in reports.unusable:
        raise click.UsageError("Missing option '--drug'.")
    output = output.holding(reports.audit.report_files())
    found = cases_in(material, events, drug, with_drug, topic, summarise)
    if plot:
        from pvsignal.render.plots import plot_cases

        plot_cases(found.summary, plot, settings)
    if not len(found.listing) and output.format != "table":
        log.info("No report has both %s and %s.", found.summary["drug"], found.summary["event"])
    sheet = summary_rows(found.summary) if summarise else ()
    output.table(found.listing, lambda console: draw_cases(console, found.summary, settings), sheet)
