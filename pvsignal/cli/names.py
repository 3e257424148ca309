"""The options that name drugs and events, declared once for each way of asking."""

import functools
from collections.abc import Callable
from typing import Any

import click

Command = Callable[..., Any]


def only(kind: str, meaning: str) -> Callable[[Command], Command]:
    """Add --event or --drug, which may be repeated. The command receives ``events`` or ``drugs``."""
    return click.option(f"--{kind}", f"{kind}s", metavar="NAME", multiple=True, help=f"{meaning} Repeat it for more.")


def events_or_drugs(command: Command) -> Command:
    """Add --event and --drug, of which at least one must be given."""

    @only("event", "The event.")
    @only("drug", "Only this drug, signal or not. Without --event, with every event that it has a case of.")
    @functools.wraps(command)
    def with_names(*args: Any, **given: Any) -> Any:
        if not (given["events"] or given["drugs"]):
            raise click.UsageError("Missing option '--event' or '--drug'.")
        return command(*args, **given)

    return with_names


def one_pair(command: Command, drug_required: bool = True) -> Command:
    """Add one --event and one --drug, and --with-drug. The command receives ``event``, ``drug`` and ``with_drug``."""
    drug = "The drug." if drug_required else "The drug. A table with no column of drugs needs none."
    for option in (
        click.option("--with-drug", metavar="NAME", help="A second drug, to ask about the two together."),
        click.option("--drug", metavar="NAME", required=drug_required, help=drug),
        click.option("--event", metavar="NAME", required=True, help="The event."),
    ):
        command = option(command)
    return command
