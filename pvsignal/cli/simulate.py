"""``pvsignal simulate``: reports with known effects."""

from pathlib import Path

import click

from pvsignal.cli.messages import common_options, log
from pvsignal.cli.output import FILE_FORMATS, Output, OutputFile
from pvsignal.cli.subcommand import subcommand
from pvsignal.files import same_file


@subcommand(
    "simulate",
    first=("-o", "--preset", "--seed", "--truth"),
)
@click.option("-o", "--output", required=True, type=OutputFile(("parquet", "csv")), help="A .parquet or .csv file.")
@click.option(
    "--preset",
    type=click.Choice(["demo", "sample", "paper", "faers-2m", "faers-20m"], case_sensitive=False),
    default="demo",
    show_default=True,
    help="The size and kind of the reports.",
)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, metavar="N", help="Which random draw.")
@click.option("--reports", type=click.IntRange(1), metavar="N", help="This many reports instead of the preset's.")
@click.option("--drugs", type=click.IntRange(1), metavar="N", help="This many drugs (not with demo).")
@click.option("--events", type=click.IntRange(1), metavar="N", help="This many events (not with demo).")
@click.option("--truth", type=OutputFile(FILE_FORMATS), help="Also write the true odds ratios to this file.")
@common_options
def command(output: Path, preset: str, seed: int, truth: Path | None, **sizes: int | None) -> None:
    """Write simulated reports with known effects.

    \b
    demo       16,000 reports with familiar names, textbook effects and bystanders
    sample     the same, with an interaction, a duplicated patient and case details
    paper      330,000 reports, 2,000 drugs, 5,000 events: a national database
    faers-2m   2 million reports, 6,000 drugs, 20,000 events
    faers-20m  20 million such reports: the size of FAERS
    """
    if truth and same_file(truth, output):
        raise click.UsageError(f"--truth and -o are both {output}. Give each its own file.")
    if preset in ("demo", "sample") and (sizes["drugs"] or sizes["events"]):
        raise click.UsageError(
            f"The {preset} preset has its own drugs and events. To set their number, add --preset paper."
        )

    from pvsignal.render.terminal.progress import progress_bar
    from pvsignal.render.words import counted
    from pvsignal.simulation.simulate import Simulation

    with progress_bar("Simulating") as progress:
        simulation = Simulation(preset, seed=seed, **sizes)
        simulation.write(output, progress)
    log.info("Wrote %s: %s", output, counted(simulation.reports, "simulated report"))
    if truth:
        Output(truth.suffix.lower().removeprefix("."), truth).table(simulation.truth())
