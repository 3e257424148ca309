"""``pvsignal drugs``."""

from pvsignal.cli.events import list_names, listing_options
from pvsignal.cli.output import Output
from pvsignal.cli.reading import Inputs
from pvsignal.cli.subcommand import subcommand


@subcommand(
    "drugs",
    first=("--match", "--min-reports", "-o"),
    ignores=("--age-col", "--sex-col", "--event-groups", "--meddra-level", "--group"),
    example="reports.parquet --match statin",
)
@listing_options("drug", "reports")
def command(inputs: Inputs, output: Output, least: int, match: str | None) -> None:
    """List the drugs, commonest first.

    Piped, it prints one bare name a line; --format csv adds the counts.
    INPUT can be a scan's folder.
    """
    list_names(inputs, output, "drug", least, match)
