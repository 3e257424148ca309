"""The options of the commands that fit, declared once: those that change results, and --jobs."""

import functools
import re
from collections.abc import Callable
from dataclasses import fields
from datetime import date
from typing import Any

import click

from pvsignal.study.settings import CRITERIA, DUPLICATES, METHODS, Settings

# For the commands that fit nothing, and so ignore them.
FITTING_FLAGS = ("--method", "--criterion", "--min-cases", "--positive-only", "--prior")
STRATA_FLAGS = ("--adjust", "--age-bands")

_CONDITION = re.compile(r"([^=]*[^=<>!](?==)|[^=<>!]+)(==?|!=|[<>]=?)(.*)", re.S)


def _columns(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> list[str]:
    return [column for columns in given for column in columns.split(",")]


def _date(ctx: click.Context, param: click.Parameter, given: str | None) -> date | None:
    try:
        return None if given is None else date.fromisoformat(given)
    except ValueError:
        raise click.BadParameter(f"{given!r} is not a date such as 2021-03-31.") from None


def _conditions(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> dict[str, list[str]]:
    spellings: dict[str, str] = {}
    wanted: dict[str, list[str]] = {}
    for condition in given:
        found = _CONDITION.fullmatch(condition.strip())
        if not found:
            raise click.BadParameter(
                f"{condition!r} should be a condition such as sex=F, age=18..44 or 'age>=65'. One with < or > needs "
                "its quotes, or the shell takes the rest for a file."
            )
        column, operator, value = (part.strip() for part in found.groups())
        column = spellings.setdefault(column.casefold(), column)
        wanted.setdefault(column, []).append(value if operator in ("=", "==") else operator + value)
    return wanted


as_of_option = click.option(
    "--as-of", metavar="DATE", callback=_date, help="Use only reports received by this day (YYYY-MM-DD)."
)
same_patient_option = click.option(
    "--same-patient",
    type=click.Path(dir_okay=False),
    help="Overrule the search for duplicates: a table of report_id, matched_id and same (yes or no).",
)
jobs_option = click.option(
    "-j", "--jobs", metavar="N", type=click.IntRange(min=1), help="Threads to fit on.  [default: the cores it may use]"
)
_OPTIONS = [
    click.option(
        "--method",
        type=click.Choice(METHODS),
        default=Settings.method,
        show_default=True,
        help="'plain' is the limit lasso as published; 'refined' goes by strength of evidence, and asks that a "
        "signal stand out from reports of like patients.",
    ),
    click.option(
        "--criterion",
        type=click.Choice(CRITERIA),
        default=Settings.criterion,
        show_default=True,
        help="How the model is chosen. 'ebic' is stricter: fewer signals, and fewer false ones.",
    ),
    click.option(
        "--min-cases",
        type=click.IntRange(min=1),
        metavar="N",
        default=Settings.min_cases,
        show_default=True,
        help="The fewest cases that can make a signal.",
    ),
    click.option(
        "--adjust",
        metavar="COL,...",
        multiple=True,
        callback=_columns,
        help="Also allow for these columns. Age, sex, year, country, source, type of report and number of drugs are "
        "allowed for already ('auto'), unless you name 'none'.",
    ),
    click.option("--age-bands", metavar="AGE,...", help="The ages at which strata may part, such as 0.5,2,65."),
    click.option("--positive-only", is_flag=True, help="With --method plain: let in only drugs that raise the odds."),
    click.option(
        "--prior",
        type=click.Path(dir_okay=False),
        help="Prior knowledge: a table of drug, shift (in cases) and, optionally, event.",
    ),
    click.option("--weight-col", metavar="COL", help="The column that gives each report's weight."),
    as_of_option,
    click.option(
        "--where",
        metavar="COL=VALUE",
        multiple=True,
        callback=_conditions,
        help="Use only reports with this value or range: sex=F, age=18..44, age=0..6m, received=2020-01..2020-06, "
        "'age>=65' or 'country!=US'. Repeat it for further columns (all must match) or further values of one column "
        "(any may).",
    ),
    click.option(
        "--among",
        metavar="DRUG",
        multiple=True,
        help="Use only reports with one of these drugs, to compare a drug with its like. Repeat it for more.",
    ),
    click.option(
        "--duplicates",
        type=click.Choice(DUPLICATES),
        default=Settings.duplicates,
        show_default=True,
        help="'merge' counts each probable patient once, with all that their reports say. 'keep' counts every report.",
    ),
    same_patient_option,
]


def settings_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add an option for each field of ``Settings``. The command receives ``settings``."""

    @functools.wraps(command)
    def with_settings(*args: Any, **kwargs: Any) -> Any:
        settings = Settings(**{field.name: kwargs.pop(field.name) for field in fields(Settings)})
        return command(*args, settings=settings, **kwargs)

    for option in reversed(_OPTIONS):
        with_settings = option(with_settings)
    return with_settings
