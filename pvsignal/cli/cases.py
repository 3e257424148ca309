"""``pvsignal cases``."""

from functools import partial
from pathlib import Path

import click

from pvsignal.cli.loading import load_reports_or_scan
from pvsignal.cli.messages import log
from pvsignal.cli.names import drug_and_event
from pvsignal.cli.output import Output, output_options, plot_option
from pvsignal.cli.reading import Inputs, reading_options
from pvsignal.cli.settings import FITTING_FLAGS, STRATA_FLAGS, settings_options
from pvsignal.cli.subcommand import subcommand
from pvsignal.study.settings import Settings


@subcommand(
    "cases",
    first=("--drug", "--event", "--topic", "--where", "-o", "--plot"),
    ignores=(*FITTING_FLAGS, *STRATA_FLAGS),
    example="reports.parquet --event Rhabdomyolysis --drug Cerivastatin -o cases.xlsx",
)
@partial(drug_and_event, required=False)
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

    A terminal shows their summary instead, beside the drug's other reports, and a workbook has both. Without an event,
    all the drug's reports are listed. A patient's reports share a duplicate_group. A scan's folder as INPUT brings
    its reports and settings.
    """
    from pvsignal.assessment.loading import Need
    from pvsignal.assessment.questions import cases_in
    from pvsignal.render.case_words import summary_rows
    from pvsignal.render.terminal.cases import draw_cases

    summarise = bool(plot) or output.format in ("table", "xlsx")
    loaded = load_reports_or_scan(inputs, settings, Need.CASES)
    reports = loaded.reports
    settings = loaded.settings
    if drug is None and "drugs" not in reports.unusable:
        raise click.UsageError("Missing option '--drug'.")
    output = output.holding(reports.audit.report_files())
    found = cases_in(loaded, events, drug, with_drug, topic, summarise)
    if plot:
        from pvsignal.render.plots import plot_cases

        plot_cases(found.summary, plot, settings)
    if not len(found.listing) and output.format != "table":
        log.info("No report has both %s and %s.", found.summary["drug"], found.summary["event"])
    sheet = summary_rows(found.summary) if summarise else ()
    output.table(found.listing, lambda console: draw_cases(console, found.summary, settings), sheet)
