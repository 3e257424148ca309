"""INPUT... and the reading options, declared once for every command that reads reports."""

import functools
import os
from collections.abc import Callable, Collection
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import click

from pvsignal.cli.messages import log
from pvsignal.cli.provenance import remember_reading
from pvsignal.errors import InputError
from pvsignal.reading.options import DATE_ORDERS, MEDDRA_LEVELS, NO_SEPARATOR, ROLES, SEPARATOR_WORDS, ReadOptions

if TYPE_CHECKING:
    from pvsignal.reports.reports import Reports
    from pvsignal.study.settings import Settings

_MANY_REPORTS = 500_000


@dataclass(frozen=True)
class Inputs:
    """What the user asked to have read; ``options`` are keywords of ``read_reports``."""

    paths: tuple[str, ...]
    options: dict[str, Any]

    def read(self, for_fit: Collection[str] | None = None) -> "Reports":
        from pvsignal.reading.read import read_with
        from pvsignal.render.terminal.progress import progress_bar

        self._refuse_scans()
        with progress_bar("Reading") as progress:
            reports = read_with(self.paths, ReadOptions(**self.options), progress, for_fit)
        remember_reading(reports.audit)
        return reports

    def read_indexed(self, settings: "Settings", for_fit: Collection[str] | None, *, to_fit: bool = True) -> "Reports":
        """For a command that answers one question, and so is run again and again."""
        from pvsignal.detection.indexing import read_indexed
        from pvsignal.render.terminal.progress import progress_bar

        self._refuse_scans()
        with progress_bar("Reading") as progress:
            reports = read_indexed(self.paths, settings, ReadOptions(**self.options), progress, for_fit, to_fit=to_fit)
        remember_reading(reports.audit)
        is_one_table = len(self.paths) == 1 and self.paths[0].lower().endswith(".parquet")
        if not is_one_table and reports.audit.reports >= _MANY_REPORTS:
            log.info("Commands are much quicker on the table of `pvsignal convert INPUT... -o reports.parquet`.")
        return reports

    def scan_folders(self) -> list[str]:
        folders = list(filter(os.path.isdir, self.paths))
        if not folders:  # which spares a slow import
            return []
        from pvsignal.runs.folder import is_scan_folder

        return list(filter(is_scan_folder, folders))

    def _refuse_scans(self) -> None:
        for folder in self.scan_folders():
            raise InputError(
                f"{folder} is a scan's folder, which cases, explain, assess, events, drugs, review and report take. "
                "This command needs the reports themselves."
            )


def _groups(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> dict[str, list[str]] | None:
    groups: dict[str, list[str]] = {}
    for group in given:
        name, _, terms = group.partition("=")
        if not name.strip() or not terms.strip("; "):
            raise click.BadParameter(f"{group!r} should be a name and its terms, such as 'Fits=Convulsion;Seizure'.")
        groups.setdefault(name, []).extend(terms.split(";"))
    return groups or None


_PATH = click.Path(allow_dash=True, readable=False)  # a missing file is bad input, not wrong usage
_PARAMETERS = (
    click.argument("paths", metavar="INPUT...", nargs=-1, required=True, type=_PATH),
    click.option(
        "--id-col",
        metavar="COL",
        help="The column of report ids, if it is not recognised; 'none' if each row is a report.",
    ),
    click.option(
        "--drug-col",
        metavar="COL",
        help="The column of drugs. Several are joined by commas, and * stands for any text.",
    ),
    click.option("--event-col", metavar="COL", help="The column of events, or several."),
    click.option("--date-col", metavar="COL", help="The column with the date on which a report was received."),
    click.option("--role-col", metavar="COL", help="The column that says whether a drug is suspect."),
    click.option("--age-col", metavar="COL", help="The column of ages."),
    click.option("--sex-col", metavar="COL", help="The column with the patient's sex."),
    click.option("--count-col", metavar="COL", help="The column with the number of reports in each row, or 'none'."),
    click.option("--date-order", type=click.Choice(DATE_ORDERS), help="How to read a date such as 03/04/2021."),
    click.option(
        "--list-separator",
        metavar="TEXT",
        help=f"What joins the names in a cell: any text, or {', '.join(SEPARATOR_WORDS)} or {NO_SEPARATOR}.  "
        "[default: ; or |]",
    ),
    click.option("--drug-separator", metavar="TEXT", help="As --list-separator, for the drugs alone."),
    click.option("--event-separator", metavar="TEXT", help="As --list-separator, for the events alone."),
    click.option("--encoding", metavar="NAME", help="The encoding of text files, such as cp1250.  [default: detected]"),
    click.option(
        "--roles",
        type=click.Choice(ROLES),
        default="all",
        show_default=True,
        help="'suspect' leaves out concomitant drugs.",
    ),
    click.option(
        "--ingredients/--no-ingredients",
        default=True,
        show_default=True,
        help="Count brands and salts as their ingredients, and placeholders such as UNK as no drug.",
    ),
    click.option(
        "--save-drug-map",
        metavar="FILE",
        type=_PATH,
        help="Save each name's ingredients as a .csv file, to edit and to give to --drug-map.",
    ),
    click.option("--drug-map", metavar="FILE", type=_PATH, help="Two columns: a drug, and its ingredient or class."),
    click.option(
        "--event-groups", metavar="FILE", type=_PATH, help="Two columns: a term, and its group. Or a MedDRA folder."
    ),
    click.option(
        "--meddra-level",
        type=click.Choice(MEDDRA_LEVELS, case_sensitive=False),
        help="The groups to take from a MedDRA folder.",
    ),
    click.option(
        "--group",
        metavar="'NAME=TERM;TERM'",
        multiple=True,
        callback=_groups,
        help="One more event, beside the terms: the reports with any of these. * stands for any text, and "
        "fatal=yes or serious=yes for those reports. Repeat it for more.",
    ),
    click.option("--complete-only", is_flag=True, help="Drop reports that have no drug or no event."),
    click.option("--allow-gaps", is_flag=True, help="Go on though a quarter or a year is missing from the downloads."),
    click.option("--strict", is_flag=True, help="Stop at a row that cannot be read, instead of skipping it."),
    click.option("--no-index", is_flag=True, help="Neither write an index beside a large table, nor use one."),
)


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add INPUT... and the reading options; the command receives them as ``inputs``."""

    @functools.wraps(command)
    def with_inputs(*args: Any, paths: tuple[str, ...], **given: Any) -> Any:
        options = {field.name: given.pop(field.name) for field in fields(ReadOptions)}
        return command(*args, inputs=Inputs(paths, options), **given)

    for parameter in reversed(_PARAMETERS):
        with_inputs = parameter(with_inputs)
    return with_inputs
