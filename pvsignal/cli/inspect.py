"""``pvsignal inspect``."""

from pvsignal.cli.output import Output, output_options
from pvsignal.cli.reading import Inputs, reading_options
from pvsignal.cli.subcommand import subcommand


@subcommand("inspect", first=("--drug-col", "--event-col", "--id-col", "--date-col", "--format"), example="reports.csv")
@reading_options
@output_options
def command(inputs: Inputs, output: Output) -> None:
    """Show what was read from the input, and how.

    It accounts for every row: the columns and encoding chosen, the reports kept, the duplicates and deleted cases
    removed, the rows repaired and skipped. --format json has all the details.
    """
    from pvsignal.reading.overview import inspect
    from pvsignal.render.terminal.inspection import draw_account

    account = inspect(inputs.read())
    output.items(account, lambda console: draw_account(console, account))
