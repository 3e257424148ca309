"""``pvsignal explain``."""

from pathlib import Path

import click

from pvsignal.cli.loading import load_reports_or_scan
from pvsignal.cli.names import drug_and_event
from pvsignal.cli.output import Output, output_options, plot_option
from pvsignal.cli.reading import Inputs, reading_options
from pvsignal.cli.settings import settings_options
from pvsignal.cli.subcommand import subcommand
from pvsignal.study.settings import Settings


@subcommand(
    "explain",
    first=("--drug", "--event", "--topic", "--with-drug", "--where"),
    example="reports.parquet --event Rhabdomyolysis --drug Aspirin",
)
@drug_and_event
@plot_option("the odds ratios of --drug and --with-drug, alone and together")
@output_options
@settings_options
@reading_options
def command(
    inputs: Inputs,
    events: tuple[str, ...],
    topic: str | None,
    drug: str,
    with_drug: str | None,
    plot: Path | None,
    settings: Settings,
    output: Output,
) -> None:
    """Say why a drug is, or is not, a signal for an event.

    It gives the counts, any doubts, the other drugs that account for the cases, the strength of the evidence, and the
    cases to review. With --with-drug it says whether the two drugs interact. --format json has every case's id.
    A scan's folder as INPUT brings its reports and settings.
    """
    if plot and with_drug is None:
        raise click.UsageError("--plot draws two drugs, so it needs --with-drug. For one drug, use fit --plot.")
    from pvsignal.assessment.loading import Need
    from pvsignal.assessment.questions import explanation_in
    from pvsignal.render.terminal.explanation import draw_explanation
    from pvsignal.render.terminal.interactions import draw_pair_explanation

    loaded = load_reports_or_scan(inputs, settings, Need.FIT)
    settings = loaded.settings
    output = output.holding(loaded.reports.audit.report_files())  # it has the cases' ids
    explanation = explanation_in(loaded, events, drug, with_drug, topic)
    draw = draw_explanation if with_drug is None else draw_pair_explanation
    if plot:
        from pvsignal.render.plots import plot_interactions

        plot_interactions(explanation, plot, settings)
    output.items(explanation, lambda console: draw(console, explanation, settings))
