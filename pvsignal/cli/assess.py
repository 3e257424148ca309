"""``pvsignal assess``."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import click

from pvsignal.cli.loading import load_reports_or_scan
from pvsignal.cli.messages import common_options, log
from pvsignal.cli.names import drug_and_event
from pvsignal.cli.output import Output, OutputFile, check_not_read
from pvsignal.cli.reading import Inputs, reading_options
from pvsignal.cli.settings import settings_options
from pvsignal.cli.subcommand import subcommand
from pvsignal.study.settings import Settings

EXAMPLE = "results/ --drug Cerivastatin --event Rhabdomyolysis -o assessment.docx"


@subcommand("assess", first=("--drug", "--event", "--topic", "--among", "-o"), example=EXAMPLE)
@partial(drug_and_event, second_drug=False)
@click.option(
    "--format",
    "output_format",
    type=click.Choice(["table", "json"], case_sensitive=False),
    help="How to print the result.  [default: table]",
)
@click.option("-o", "--output", type=OutputFile(["docx", "json"]), help="Write to a file: .docx or .json.")
@common_options
@settings_options
@reading_options
def command(
    inputs: Inputs,
    settings: Settings,
    events: tuple[str, ...],
    topic: str | None,
    drug: str,
    output_format: str | None,
    output: Path | None,
) -> None:
    """Gather all that bears on one signal, for a medic to judge.

    It describes the cases, fits the pair in other ways and within subgroups, and looks at onset, the course over time,
    lots and other explanations. The Word document adds plots, the cases with their narratives, and room to conclude
    and sign. A scan's folder as INPUT brings its reports, settings and decisions.
    """
    chosen = output_format or "table"
    if output:
        check_not_read(output)
        chosen = output.suffix.lower().removeprefix(".")
        if output_format not in (None, chosen):
            raise click.UsageError(f"--format {output_format} does not match -o {output}. Leave out --format.")
    from pvsignal.assessment.assess import assessment_in
    from pvsignal.assessment.loading import Need
    from pvsignal.render.assessment.terminal import draw_assessment
    from pvsignal.render.terminal.progress import progress_bar

    loaded = load_reports_or_scan(inputs, replace(settings, among=None), Need.BOTH, except_for=["among"])
    with progress_bar("Assessing") as progress:
        found = assessment_in(loaded, events, drug, topic, settings.among or (), progress)
    if output and chosen == "docx":
        from pvsignal.render.assessment.word import write_assessment

        write_assessment(found, output)
        log.info("Wrote %s", output)
    else:
        destination = Output(chosen, output).holding(loaded.reports.audit.report_files())
        destination.items(found, lambda console: draw_assessment(console, found))


# Here it narrows one analysis, and not all of them.
command.option("--among").help = "Add an analysis among the reports of these comparators. Repeat it for more."
