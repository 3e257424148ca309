"""``pvsignal index``."""

import click

from pvsignal.cli.messages import common_options, log
from pvsignal.cli.reading import Inputs, reading_options
from pvsignal.cli.settings import FITTING_FLAGS, settings_options
from pvsignal.cli.subcommand import subcommand
from pvsignal.reading.options import ReadOptions
from pvsignal.study.settings import Settings


@subcommand(
    "index", first=("--where", "--adjust", "--as-of"), ignores=(*FITTING_FLAGS, "--no-index"), example="reports.parquet"
)
@common_options
@settings_options
@reading_options
def command(inputs: Inputs, settings: Settings) -> None:
    """Prepare a large Parquet table once, so that commands on it are quick.

    A large table gets an index, FILE.parquet.pvi, when a command first misses it. This writes one beforehand, for the
    options that you will give to fit, and no automatic one takes its place. Results are the same without the index, and
    it is ignored once the table or pvsignal has changed.
    """
    if len(inputs.paths) > 1:
        raise click.UsageError("index takes one table. Join several with `pvsignal convert ... --index`.")
    write_index(inputs.paths[0], ReadOptions(**inputs.options), settings)


def write_index(table: str, options: ReadOptions, settings: Settings) -> None:
    from pvsignal.detection.indexing import index_with
    from pvsignal.render.terminal.progress import progress_bar

    with progress_bar("Indexing") as progress:
        written = index_with(table, options, settings, progress)
    log.info("Wrote %s: %s MB.", written, f"{written.stat().st_size / 1e6:,.1f}")
