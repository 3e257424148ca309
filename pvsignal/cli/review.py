"""``pvsignal review``."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvsignal.cli.messages import log
from pvsignal.cli.names import names_option, rule_option
from pvsignal.cli.output import Output, output_options
from pvsignal.cli.subcommand import subcommand
from pvsignal.errors import PvsignalError
from pvsignal.files import same_file

if TYPE_CHECKING:
    from rich.console import Console

    from pvsignal.runs.folder import Scan

EXAMPLE = 'results/ --drug Warfarin --event Rash --decision refuted --note "Other causes in all 4"'

_NAMING = ("--drug", "--event", "--topic")
_FILTERING = ("--max-q", "--doubts", "--top")
_REMARKS = ("--action", "--source")
_RECORDING = (*_REMARKS, "--decision", "--note", "--by", "--import")
# The flags that ask for something other than the queue, each with those that it cannot go with. The first one wins.
_REFUSES = {
    "--history": ("--deaths", "--dismiss", *_FILTERING, *_RECORDING, "--format digest"),
    "--deaths": ("--dismiss", *_FILTERING, *_RECORDING, "--format digest"),
    "--dismiss": (*_FILTERING, *_REMARKS, "--decision", "--import", "-o"),
    "--import": (*_NAMING, *_FILTERING, *_REMARKS, "--decision", "--note", "-o"),
    "--decision": (*_FILTERING, "-o"),
    "--source": (*_FILTERING, "-o"),
}


@subcommand(
    "review", first=("--drug", "--event", "--topic", "--decision", "--note", "--history", "-o"), example=EXAMPLE
)
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@names_option("drug", "Only this drug.")
@click.option("--with-drug", metavar="NAME", help="With one --drug: the interaction of the two.")
@names_option("event", "Only this event.")
@click.option("--topic", metavar="NAME", help="With one --drug: the terms of this topic, all of them shown.")
@click.option(
    "--max-q",
    metavar="Q",
    type=float,
    help="Only signals with a q-value of at most this: at 0.05, about 5% of them are expected to be false.",
)
@click.option(
    "--doubts",
    metavar="WORD",
    multiple=True,
    help="Only signals with this doubt, such as duplicates, or with none. Repeat it for more. Neither it nor --max-q "
    "hides a watched event, or a decision that a death reopened.",
)
@rule_option("Also queue the pairs that your own procedure flags, such as 'eb05>=2,cases>=3'. Repeat it for more.")
@click.option(
    "--top",
    metavar="N",
    type=click.IntRange(min=1),
    help="Only the first N: topics on a terminal and in a digest, and otherwise pairs.  [default: 20 on a terminal]",
)
@click.option(
    "--decision",
    metavar="WORD",
    help="Record validated, refuted, labelled, watching or closed for --drug with each --event, or with each "
    "term of --topic.",
)
@click.option("--note", metavar="TEXT", help="Why it was so decided.")
@click.option("--action", metavar="TEXT", help="What was done about the signal, or is planned.")
@click.option(
    "--source",
    metavar="TEXT",
    help="Where a signal from outside came from, such as a paper. Without --decision, it is logged in the queue.",
)
@click.option("--by", metavar="NAME", help="Who decided.  [default: your login name]")
@click.option(
    "--import",
    "table",
    metavar="FILE",
    type=click.Path(readable=False),
    help="Record many decisions: a table of event, drug, decision and note, or the file that the report saves.",
)
@click.option("--history", is_flag=True, help="List the decisions that have been made.")
@click.option("--deaths", is_flag=True, help="List the deaths that have come since the folder's first scan.")
@click.option("--dismiss", is_flag=True, help="Clear the queue of signals lost to other settings or an upgrade.")
@partial(output_options, own_formats=["digest"])
def command(
    folder: Path,
    drugs: tuple[str, ...],
    with_drug: str | None,
    events: tuple[str, ...],
    topic: str | None,
    max_q: float | None,
    doubts: tuple[str, ...],
    rules: tuple[str, ...],
    top: int | None,
    decision: str | None,
    note: str | None,
    action: str | None,
    source: str | None,
    by: str | None,
    table: str | None,
    history: bool,
    deaths: bool,
    dismiss: bool,
    output: Output,
) -> None:
    """List what needs a person, the most pressing first, and record decisions. DIR is a scan's folder.

    The queue holds signals without a decision, decided pairs that new cases have reopened, and new cases of the events
    that the scan watches. Only a decision takes a pair out of it. --format digest gives its news as a short mail.
    With --config, DIR defaults to the scan's output.
    """
    if with_drug is not None:
        from pvsignal.runs.interactions import interaction_name

        if len(drugs) != 1:
            raise click.UsageError("--with-drug goes with one --drug.")
        drugs = (interaction_name(drugs[0], with_drug),)
    _check_together(_flags_given(output), len(drugs))
    if source is not None and decision is None:
        decision = "logged"
    from pvsignal.render.words import counted
    from pvsignal.review import decisions
    from pvsignal.review.queue import asked_terms
    from pvsignal.runs.folder import ANY_TABLES, RUN, open_scan, private_files
    from pvsignal.runs.ledger.decisions import COPY

    scan = open_scan(folder)
    if output.path and any(same_file(output.path, folder / name) for name in (COPY, RUN, *ANY_TABLES)):
        raise click.UsageError(f"-o {output.path} would overwrite a file of the scan's folder. Choose another name.")
    events = tuple(asked_terms(scan, drugs, events, topic))
    if table is not None:
        from pvsignal.review.importing import import_table

        added, refused = import_table(scan, table, by)
        log.info("Recorded %s in %s", counted(added, "decision"), folder)
        if refused:
            raise PvsignalError(f"{counted(refused, 'decision')} of {table} could not be recorded; see above.")
    elif decision is not None:
        _say_recorded(decisions.record(scan, events, drugs[0], decision, note, by, action, source))
    elif dismiss:
        dismissed = decisions.dismiss(scan, drug=drugs, event=events, note=note or "", by=by)
        log.info("Dismissed %s lost to other settings or an upgrade.", counted(dismissed, "signal"))
    elif history:
        from pvsignal.render.terminal.review import draw_history

        made = decisions.history(scan, drugs, events)
        output.table(made, lambda console: draw_history(console, made))
    elif deaths:
        from pvsignal.review.deaths import death_listing

        output.holding(private_files(scan)).table(death_listing(scan, drugs, events))
    else:
        _show_queue(scan, folder, output, drugs, events, rules, max_q, doubts, top)


def _flags_given(output: Output) -> set[str]:
    ctx = click.get_current_context()
    given = set()
    for param in ctx.command.params:
        value = ctx.params.get(param.name or "")
        if value is not None and value is not False and value != ():
            given.add(param.opts[0])
    if output.path is None:  # also for -o -
        given.discard("-o")
    if output.format == "digest":
        given.add("--format digest")
    return given


def _check_together(given: set[str], drugs: int) -> None:
    """Each run does one job. A flag of another job would be dropped, though its user believes that it was heeded."""
    jobs = [flag for flag in _REFUSES if flag in given]
    if not jobs:
        stray = [flag for flag in _RECORDING if flag in given]
        if stray:
            raise click.UsageError(f"{stray[0]} goes with --decision. Nothing was recorded.")
        return
    job = jobs[0]
    refused = [flag for flag in _REFUSES[job] if flag in given]
    if refused:
        raise click.UsageError(f"{job} does not go with {refused[0]}. Leave one out.")
    if job in ("--decision", "--source") and (drugs != 1 or not given & {"--event", "--topic"}):
        raise click.UsageError(f"{job} takes one --drug, and --event or --topic. For more, use --import.")


def _show_queue(
    scan: "Scan",
    folder: Path,
    output: Output,
    drugs: tuple[str, ...],
    events: tuple[str, ...],
    rules: tuple[str, ...],
    max_q: float | None,
    doubts: tuple[str, ...],
    top: int | None,
) -> None:
    from pvsignal.render.digest import MOST, digest
    from pvsignal.review.queue import INTERNAL, narrowed, whole_queue
    from pvsignal.runs.folder import private_files

    whole = whole_queue(scan, rule=rules)
    queue = narrowed(scan, whole, drugs, events, max_q, doubts)
    if output.format in ("digest", "table"):  # which name the new deaths
        output = output.holding(private_files(scan))
    if output.format == "digest":
        output.lines(digest(scan, queue, folder, top or MOST, drugs, events))
        return

    def draw(console: "Console") -> None:
        from pvsignal.render.terminal.review import SHOWN, draw_queue

        draw_queue(console, scan, queue, len(whole), top or SHOWN, drugs, events)

    output.table(queue.drop_columns(INTERNAL).slice(0, top), draw)


def _say_recorded(made: list[dict[str, Any]]) -> None:
    from pvsignal.render.queue_words import decided

    if not made:
        log.info("That decision is already the pair's latest, so nothing was added.")
    for decision in made:
        log.info("%s with %s: %s.", decision["drug"], decision["event"], decided(decision))
