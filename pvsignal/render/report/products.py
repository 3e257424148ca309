"""What only a product's page needs. It is compressed a product at a time, and unpacked when that page is opened."""

import base64
import json
import zlib
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.render.queue_words import deaths_by_drug
from pvsignal.render.report.data import first_of_each, of_drugs, packed
from pvsignal.render.report.wording import summary_lines
from pvsignal.runs.folder import Scan, pieces, read_table
from pvsignal.runs.news.counts import FEWEST_SUMMARISED
from pvsignal.runs.pairs import key_of, keys_of, splits

MOST_SCORES = 100_000  # rows; past this, each product keeps its highest

_SCORES = ("event", "drug", "status", "cases", "drug_reports", "expected", "expected_adjusted", "ror", "ic025")
_ADJUSTED = "ic025_adjusted"
_DIGITS = 5
_SUMMARIES_AT_ONCE = 500


def scores_to_show(scan: Scan, drugs: Collection[str] | None) -> tuple[pa.Table, int | None]:
    """The products' events, and how many a product keeps if not all."""
    read = pieces(scan, "scores", (*_SCORES, _ADJUSTED))
    enough = pc.field("cases") >= scan.record.settings["min_cases"]
    scores = pa.concat_tables(of_drugs(piece.filter(enough), drugs) for piece in read)
    return first_of_each(scores, "drug", _ADJUSTED, MOST_SCORES)


def product_table(
    scan: Scan, scores: pa.Table, signals: pa.Table, queue: pa.Table, asked: Collection[str] | None
) -> pa.Table:
    reports = dict(zip(scores["drug"].to_pylist(), scores["drug_reports"].to_pylist(), strict=True))
    tallied = {"signals": signals, "queued": queue, "news": queue.filter(queue["news"])}
    counts = {name: Counter(table["drug"].to_pylist()) for name, table in tallied.items()}
    drugs = sorted({*reports, *counts["signals"], *counts["queued"], *(asked or ())})
    for name in ("queued", "news"):  # an interaction waits on the pages of both its drugs
        of_two = Counter(one for key in keys_of(tallied[name]["drug"]) for two in splits(key) for one in two)
        counts[name].update({drug: of_two[key_of(drug)] for drug in drugs})
    columns = {name: pa.array([tally[drug] for drug in drugs], pa.int64()) for name, tally in counts.items()}
    sizes = pa.array([reports.get(drug) for drug in drugs], pa.float64())
    deaths = deaths_by_drug(scan)
    columns["deaths"] = pa.array([deaths.get(drug) for drug in drugs], pa.string())
    return pa.table({"drug": pa.array(drugs, pa.string()), "reports": sizes, **columns})


def rare_events(scan: Scan, drugs: Collection[str]) -> tuple[pa.Table | None, int | None]:
    """The products' events that have too few cases for a score, and how many a product keeps if not all."""
    few = pc.field("cases") < scan.record.settings["min_cases"]
    read = pieces(scan, "counts", ("event", "drug", "cases", "serious_cases", "fatal_cases"))
    tables = [of_drugs(piece.filter(few), drugs) for piece in read]
    if not tables:
        return None, None
    rare = pa.concat_tables(tables)
    plain = pa.schema([one.with_type(pa.string()) if one.name in ("event", "drug") else one for one in rare.schema])
    return first_of_each(rare.cast(plain), "drug", "serious_cases", MOST_SCORES)


def summary_rows(scan: Scan, drugs: Collection[str] | None) -> pa.Table | None:
    """summaries.parquet as the lines that the page shows."""
    summaries = read_table(scan, "summaries")
    if summaries is None:
        return None
    summaries = of_drugs(summaries.filter(pc.field("cases") >= FEWEST_SUMMARISED), drugs)
    texts = dict.fromkeys(("event", "drug", "part", "level", "cases", "share", "others"), pa.string())
    schema = pa.schema(texts | dict.fromkeys(("bar", "others_bar"), pa.int64()))
    batches = (
        pa.RecordBatch.from_pylist([line for summary in batch.to_pylist() for line in summary_lines(summary)], schema)
        for batch in summaries.to_batches(_SUMMARIES_AT_ONCE)
    )
    return pa.Table.from_batches(batches, schema)


def details(products: pa.Table, tables: Mapping[str, pa.Table | None]) -> list[str]:
    """For each product, its rows of these tables as JSON, deflated and in base 64."""
    found: dict[str, dict[str, Any]] = defaultdict(dict)
    for name, table in tables.items():
        if table is None or not len(table):
            continue
        coded = table["drug"].combine_chunks().dictionary_encode()
        order = np.argsort(coded.indices.to_numpy(), kind="stable")
        ends = np.cumsum(np.bincount(coded.indices.to_numpy(), minlength=len(coded.dictionary)))
        rest = table.drop_columns(
            [one for one in ("drug", "drug_reports") if one in table.column_names]
        ).combine_chunks()
        for drug, rows in zip(coded.dictionary.to_pylist(), np.split(order, ends[:-1]), strict=True):
            found[drug][name] = json.dumps(packed(rest.take(rows), _DIGITS), separators=(",", ":"))
    texts = (
        ",".join(f'"{name}":{text}' for name, text in found[drug].items()) for drug in products["drug"].to_pylist()
    )
    return [base64.b64encode(zlib.compress(f"{{{text}}}".encode(), 4)).decode() for text in texts]
