"""``pvsignal report``."""

from pathlib import Path

import click

from pvsignal.cli.messages import common_options, log
from pvsignal.cli.names import names_option
from pvsignal.cli.output import OutputFile
from pvsignal.cli.subcommand import subcommand


@subcommand("report", first=("-o", "--drug", "--cases", "--period"), example="results/ -o report.html")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "-o",
    "--output",
    type=OutputFile(["html", "xlsx"]),
    required=True,
    help="The page, as .html; or with --period, .xlsx.",
)
@names_option("drug", "Only this drug.")
@click.option(
    "--period",
    metavar="FROM..TO",
    help="Write the tables of a periodic safety report on one --drug instead, as for 2021-01-01..2021-06-30.",
)
@click.option(
    "--meddra",
    metavar="DIR",
    type=click.Path(readable=False),
    help="With --period: your MedDRA, for the organ classes.",
)
@click.option(
    "--cases",
    metavar="INPUT",
    multiple=True,
    type=click.Path(readable=False),
    help="List each signal's cases, from the reports that were scanned. The page then holds patients' data. "
    "With --period, it only says where they are now. Repeat it for more.",
)
@common_options
def command(
    folder: Path, output: Path, drugs: tuple[str, ...], period: str | None, meddra: str | None, cases: tuple[str, ...]
) -> None:
    """Turn the scan in DIR into one page that opens offline and can be mailed.

    It opens on the review queue, and has a page for each product, each event and each signal's cases. Reviewers can
    mark decisions in it, and save them for review --import. With --config, DIR defaults to the scan's output.

    With --period it writes a workbook for ICH E2C(R2): the signals that are new, ongoing or closed, and the summary
    tabulation of terms.
    """
    if output.suffix.lower() == ".xlsx":
        if period is None or len(drugs) != 1:
            raise click.UsageError("The periodic report needs one --drug, and --period FROM..TO.")
        from pvsignal.render.assessment.periodic import periodic_report

        periodic_report(folder, drugs[0], period, output, meddra=meddra, cases=list(cases) or None)
        log.info("Wrote %s", output)
        return
    if period is not None:
        raise click.UsageError(f"--period writes a workbook, so -o {output} should end in .xlsx.")
    if meddra is not None:
        log.warning("--meddra is used only with --period. The page has no organ classes.")
    from pvsignal.render.report.page import write_report

    write_report(folder, output, drug=drugs, cases=list(cases) or None)
    log.info("Wrote %s", output)
