"""``pvsignal convert``."""

from pathlib import Path

import click

from pvsignal.cli.messages import common_options, log
from pvsignal.cli.output import OutputFile, check_not_read
from pvsignal.cli.reading import Inputs, reading_options
from pvsignal.cli.subcommand import subcommand
from pvsignal.logs import messages_but
from pvsignal.reading.options import ReadOptions
from pvsignal.study.settings import Settings


@subcommand(
    "convert", first=("-o", "--drug-col", "--event-col", "--roles", "--drug-map"), example="faers/ -o reports.parquet"
)
@click.option("-o", "--output", type=OutputFile(["parquet"]), required=True, help="The Parquet file to write.")
@click.option("--index", is_flag=True, help="Also index it for the default settings, as `pvsignal index` does.")
@reading_options
@common_options
def command(inputs: Inputs, output: Path, index: bool) -> None:
    """Save any input as one clean Parquet table.

    It has one row per report: report_id, drugs and events (lists), then dates and covariates. Fitting from it gives
    the same results as fitting from the source, and starts much sooner.
    """
    from pvsignal.render.words import counted

    check_not_read(output)
    with messages_but() as notes:
        reports = inputs.read()
    reports.to_parquet(output)
    sizes = {"report": len(reports), "drug": len(reports.drugs.names), "event": len(reports.terms.names)}
    log.info("Wrote %s: %s.", output, ", ".join(counted(size, noun) for noun, size in sizes.items()))
    if index:
        from pvsignal.cli.index import write_index

        del reports
        with messages_but(notes):
            write_index(str(output), ReadOptions(), Settings())
