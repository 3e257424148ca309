"""The options that name drugs and events, or a rule for them, declared once for each way of asking."""

import functools
from collections.abc import Callable
from typing import Any

import click

Command = Callable[..., Any]


def names_option(kind: str, meaning: str) -> Callable[[Command], Command]:
    """Add --event or --drug, which may be repeated. The command receives ``events`` or ``drugs``."""
    return click.option(f"--{kind}", f"{kind}s", metavar="NAME", multiple=True, help=f"{meaning} Repeat it for more.")


def rule_option(meaning: str) -> Callable[[Command], Command]:
    """Add --rule, which may be repeated. The command receives ``rules``."""
    return click.option("--rule", "rules", metavar="TEXT", multiple=True, help=meaning)


def events_or_drugs(command: Command) -> Command:
    """Add --event and --drug, of which at least one must be given."""

    @names_option("event", "The event.")
    @names_option("drug", "The drug, signal or not. Without --event, with every event that it has a case of.")
    @functools.wraps(command)
    def with_names(*args: Any, **given: Any) -> Any:
        if not (given["events"] or given["drugs"]):
            raise click.UsageError("Missing option '--event' or '--drug'.")
        return command(*args, **given)

    return with_names


def drug_and_event(command: Command, second_drug: bool = True, required: bool = True) -> Command:
    """Add --drug, and --event or --topic. The command gets ``drug``, ``events``, ``topic`` and ``with_drug``."""

    @functools.wraps(command)
    def with_names(*args: Any, **given: Any) -> Any:
        if required and not (given["events"] or given["topic"]):
            raise click.UsageError("Missing option '--event' or '--topic'.")
        return command(*args, **given)

    drug = "The drug." if required else "The drug. A table with no column of drugs needs none."
    options = [
        names_option("event", "The event. Several count as one, and a report with any of them is a case."),
        click.option("--topic", metavar="NAME", help="One of the drug's topics, which stands for its terms."),
        click.option("--drug", metavar="NAME", required=required, help=drug),
    ]
    if second_drug:
        options.append(
            click.option("--with-drug", metavar="NAME", help="A second drug, to ask about the two together.")
        )
    decorated: Command = with_names
    for option in reversed(options):
        decorated = option(decorated)
    return decorated
