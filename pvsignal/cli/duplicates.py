"""``pvsignal duplicates``."""

from datetime import date

import click

from pvsignal.cli.output import Output, output_options
from pvsignal.cli.reading import Inputs, reading_options
from pvsignal.cli.settings import as_of_option, same_patient_option
from pvsignal.cli.subcommand import subcommand
from pvsignal.study.settings import Settings


@subcommand(
    "duplicates", first=("--event", "--drug", "--same-patient", "-o"), example="reports.parquet -o duplicates.xlsx"
)
@click.option("--event", metavar="NAME", help="Only groups in which a report has this event.")
@click.option("--drug", metavar="NAME", help="Only groups in which a report has this drug; with --event, both.")
@as_of_option
@same_patient_option
@output_options
@reading_options
def command(
    inputs: Inputs, output: Output, event: str | None, drug: str | None, as_of: date | None, same_patient: str | None
) -> None:
    """List the reports that are probably one patient.

    Each row shows what a report shares with the one that it was matched to. Other commands count each group once,
    with the drugs and events of all its reports. Reports that have no duplicate are not listed.
    """
    from pvsignal.case_series.duplicates import duplicate_table
    from pvsignal.render.terminal.duplicates import draw_duplicates

    reports = inputs.read()
    output = output.holding(reports.audit.report_files())
    table = duplicate_table(reports, Settings(as_of=as_of, same_patient=same_patient), event, drug)
    output.table(table, lambda console: draw_duplicates(console, table))
