"""The way in: any source to ``Reports``."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

from pvsignal.errors import InputError
from pvsignal.files import as_meant
from pvsignal.reading.formats.archives import Progress, Sources
from pvsignal.reading.options import ReadOptions, SideTable
from pvsignal.reading.side_tables import side_columns, side_members
from pvsignal.reading.vocabulary import read_vocabulary
from pvsignal.reports.audit import Audit
from pvsignal.reports.column_names import keys_named
from pvsignal.reports.index.store import Store, store_beside
from pvsignal.reports.reports import Reports

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "Reports | SideTable | Sequence[SideTable]"

_WITH_COLUMNS = ("reports", "selection")  # the parts of an index that hold the reports' columns
_FRAME = re.compile(r"the DataFrame|DataFrame \d+")


def read_reports(
    source: Source,
    *,
    id_col: str | None = None,
    drug_col: str | None = None,
    event_col: str | None = None,
    date_col: str | None = None,
    role_col: str | None = None,
    age_col: str | None = None,
    sex_col: str | None = None,
    count_col: str | None = None,
    date_order: str | None = None,
    list_separator: str | None = None,
    drug_separator: str | None = None,
    event_separator: str | None = None,
    encoding: str | None = None,
    roles: str = "all",
    ingredients: bool = True,
    save_drug_map: str | os.PathLike[str] | None = None,
    drug_map: "SideTable | None" = None,
    event_groups: "SideTable | None" = None,
    meddra_level: str | None = None,
    group: Mapping[str, Sequence[str]] | None = None,
    complete_only: bool = False,
    allow_gaps: bool = False,
    strict: bool = False,
    no_index: bool = False,
    progress: Progress | None = None,
) -> Reports:
    """Read and clean spontaneous reports.

    ``source`` is a file, folder or archive, a DataFrame, or a list of them; ``Reports`` are returned as they are. Each
    keyword is the command-line option of the same name. ``progress(done, total)`` may be called from any thread. Notes
    and warnings go to the logger ``pvsignal``; input that cannot be read without guessing raises ``InputError``.
    """
    options = ReadOptions(**{name: value for name, value in locals().items() if name not in ("source", "progress")})
    return read_with(source, options, progress)


def read_with(
    source: Source,
    options: ReadOptions,
    progress: Progress | None = None,
    for_fit: Collection[str] | None = None,
    store: Store | None = None,
) -> Reports:
    """With ``for_fit``, the columns that a fit's settings name, a converted table gives only what a fit needs.

    ``store`` stands in for the source's own index.
    """
    if isinstance(source, Reports):
        if options.given():
            raise InputError(f"{', '.join(options.given())} cannot apply to reports already read. Pass their source.")
        return source
    items = list(source) if isinstance(source, list | tuple) else [source]
    store = store or (store_beside(items) if options.use_index else Store())
    given = _recorded_options(options)
    side = Audit()  # of the drug map and the event groups
    with Sources(side) as sources:
        drug_names = read_vocabulary("drug_map", options, sources)
        event_names = read_vocabulary("event_groups", options, sources)

    scope = given | {"drug_map": None, "event_groups": None}, [(each.use, each.sha256) for each in side.inputs]
    store = store.within(scope)
    # An index holds only the columns that fits need. Whoever asks for another has the reports read again.
    left_out: list[str] = store.kept("left out", None, list) if store.index and store.keeps("left out", None) else []
    if left_out and (for_fit is None or keys_named(for_fit) & set(left_out)):
        store = replace(store, remade=_WITH_COLUMNS)

    def finished() -> Reports:
        # Only now, since a fit from an index need not load the readers.
        from pvsignal.reading.afresh import cleaned, read_files
        from pvsignal.reading.needed import for_index

        if store.writer:
            reports, dropped = for_index(read_files(items, options, progress, None, with_details=False), for_fit or ())
            store.kept("left out", None, lambda: dropped)
        else:
            reports = read_files(items, options, progress, for_fit, with_details=for_fit is None)
        return cleaned(reports, drug_names, event_names, options)

    reports = store.kept("reports", None, finished)
    sources.check()
    audit = reports.audit
    if audit.has_stored_details:
        path = os.path.abspath(as_meant(audit.tables[0].file))
        audit.details.stored = path, os.stat(path).st_mtime_ns
    audit.details.drug_map = drug_names.targets if drug_names else {}
    audit.options = given
    audit.ignored = side.ignored + audit.ignored
    audit.inputs = sorted(side.inputs + audit.inputs, key=lambda each: bool(_FRAME.fullmatch(each.path)))
    object.__setattr__(reports, "store", store)
    return reports


def _recorded_options(options: ReadOptions) -> dict[str, object]:
    """The options that decide what is read, as tables and scans store them."""
    passed_over = ("save_drug_map", "no_index", "ingredients")
    given = {name: _as_json(value) for name, value in options.given().items() if name not in passed_over}
    if options.ingredients:  # although it is the default: in what older releases stored, its absence means "off"
        given["ingredients"] = True
    return given


def read_side_table(source: SideTable, having: Collection[str] = ()) -> "pd.DataFrame":
    """Any ordinary small table as a DataFrame of trimmed text, with '' for an empty cell."""
    import pandas as pd

    with Sources(Audit()) as sources:
        columns = side_columns(source, side_members(source, sources, "table"), sources, "table", having=having)
    return pd.DataFrame(columns, dtype=str)


def _as_json(value: object) -> object:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value if isinstance(value, str | bool | dict) else "DataFrame"
