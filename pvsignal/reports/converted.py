"""The converted table: one row per report in Parquet, with its version and origin in the file's metadata."""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from pvsignal import __version__
from pvsignal.errors import InputError
from pvsignal.files import atomic_write
from pvsignal.reports.audit import Audit
from pvsignal.reports.case_fields import CASE_FIELDS
from pvsignal.reports.details import DRUG_DETAILS, DRUG_FIELDS, NARRATIVE
from pvsignal.reports.ingredients.synonyms import Synonyms
from pvsignal.reports.names import quoted

FORMAT_VERSION = 1
_KEY = "pvsignal"
_BRANDS = "pvsignal brands"  # there if the drugs are ingredients; apart from the JSON, as it can be long
_GROUP_ROWS = 1 << 20
_SELDOM_REPEATED = {"sender_number", "authority_number"}


@dataclass(frozen=True)
class Converted:
    """What a converted file says of its making: the names of the files of reports, and --roles."""

    files: frozenset[str]
    roles: str
    has_case_fields: bool  # all that could be made of its other columns
    source: str  # the database whose brands it lacks, or 'table'
    synonyms: Synonyms | None  # None if its drugs have yet to be made ingredients
    is_renamed: bool  # whether that changed any
    details: tuple[str, ...]  # its columns of details; in an older table, those names may be the user's own
    has_row_numbers: bool | None  # for ids, as its source had none; an older table does not say


def write_converted(
    path: str | os.PathLike[str], rows: Callable[[int, int], pa.Table], length: int, reading: Audit
) -> None:
    """Write the table whole or not at all. ``rows(start, stop)`` gives a range of its ``length`` rows."""
    audit = reading.as_json()
    changed = audit["vocabulary"].get("ingredients", {}).get("names_changed")
    about = {
        "format_version": FORMAT_VERSION,
        "pvsignal_version": __version__,
        "case_fields": True,
        "row_numbers": reading.has_row_numbers,
        "details": reading.details.columns(),
        "renamed": reading.synonyms is not None and changed != 0,
        **{key: audit[key] for key in ("source", "options", "inputs")},
    }
    schema = rows(0, 0).schema
    lists = [field.name for field in schema if pa.types.is_list(field.type) and field.name != DRUG_DETAILS]
    covariates = [name for name in schema.names[1:] if name not in (*lists, DRUG_DETAILS, NARRATIVE)]
    repeated = [f"{name}.list.element" for name in lists]
    repeated += [f"{DRUG_DETAILS}.list.element.{name}" for name in ("drug", *DRUG_FIELDS)]
    # Without Arrow's own schema in the file, every reader sees plain lists of text and not dictionaries.
    with (
        atomic_write(Path(path), reading.report_files()) as temporary,
        pq.ParquetWriter(
            temporary,
            schema,
            compression="zstd",
            store_schema=False,
            write_page_checksum=True,
            dictionary_pagesize_limit=1 << 26,
            use_dictionary=[*repeated, *set(covariates) - _SELDOM_REPEATED],
            write_statistics=[name for name in covariates if name not in CASE_FIELDS],
        ) as writer,
    ):
        for start in range(0, length, _GROUP_ROWS):
            writer.write_table(rows(start, start + _GROUP_ROWS), row_group_size=_GROUP_ROWS)
        writer.add_key_value_metadata({_KEY: json.dumps(about)})
        if reading.synonyms is not None:
            writer.add_key_value_metadata({_BRANDS: reading.synonyms.brands})


def converted_from(metadata: Mapping[bytes, bytes] | None, where: str) -> Converted | None:
    """What a converted file says about itself; None for any other Parquet file."""
    metadata = metadata or {}
    text = metadata.get(_KEY.encode())
    if text is None:
        return None
    try:
        about = json.loads(text)
        version = about["format_version"]
        if version == FORMAT_VERSION:
            files = frozenset(os.path.basename(each["path"]) for each in about["inputs"] if each["use"] == "reports")
            brands = metadata.get(_BRANDS.encode())
            synonyms = None if brands is None else Synonyms(brands.decode())
            roles = about["options"].get("roles", "all")
            source = "table" if about["options"].get("ingredients") else about.get("source", "table")
            return Converted(
                files,
                roles,
                "case_fields" in about,
                source,
                synonyms,
                about.get("renamed", False),
                tuple(about.get("details", ())),
                about.get("row_numbers"),
            )
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise InputError(f"{where}: its pvsignal metadata is damaged. Convert the source again.") from None
    newer = isinstance(version, int) and version > FORMAT_VERSION
    raise InputError(
        f"{where} has format version {quoted(version)}; pvsignal {__version__} reads version {FORMAT_VERSION}. "
        + ("Upgrade pvsignal." if newer else "Convert the source again.")
    )
