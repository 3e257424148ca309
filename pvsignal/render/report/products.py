"""What only a product's page needs. It is compressed a product at a time, and unpacked when that page is opened."""

import base64
import json
import zlib
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from itertools import chain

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
        of_two: Counter[str] = Counter()
        for key in keys_of(tallied[name]["drug"]):
            of_two.update(chain.from_iterable(splits(key)))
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
    members = defaultdict(list)  # by drug. As text, they take far less memory than as lists of numbers.
    for name, table in tables.items():
        for drug, rows in _by_drug(table):
            members[drug].append(f'"{name}":' + json.dumps(packed(rows, _DIGITS), separators=(",", ":")))
    texts = ("{" + ",".join(members[drug]) + "}" for drug in products["drug"].to_pylist())
    return [base64.b64encode(zlib.compress(text.encode(), 4)).decode() for text in texts]


def _by_drug(table: pa.Table | None) -> Iterator[tuple[str, pa.Table]]:
    """Each drug's rows, without the columns that are the same in all of them."""
    if not table:
        return
    drugs = table["drug"].combine_chunks().dictionary_encode()
    codes = drugs.indices.to_numpy()
    ends = np.cumsum(np.bincount(codes, minlength=len(drugs.dictionary)))
    rows_by_drug = np.split(np.argsort(codes, kind="stable"), ends[:-1])
    rest = table.select([name for name in table.column_names if name not in ("drug", "drug_reports")]).combine_chunks()
    for drug, rows in zip(drugs.dictionary.to_pylist(), rows_by_drug, strict=True):
        yield drug, rest.take(rows)


def about_events(has_scores: bool, most_scores: int | None, most_rare: int | None) -> str:
    """Says which of its events a product's page has."""
    extent = "Its events" if has_scores else "The events for which the scan kept this drug's row"
    sentences = [f"{extent}, signals first."]
    if most_scores:
        sentences.append(
            f"Beyond the signals, a product has at most its {most_scores:,} highest here; pvsignal report --drug gives "
            "all."
        )
    if most_rare:
        sentences.append(f"Of those with too few cases for a score, at most {most_rare:,} are here.")
    return " ".join([*sentences, "No signal does not mean safe."])
