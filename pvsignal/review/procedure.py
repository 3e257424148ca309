"""--rule: the pairs that a team's own procedure flags, whatever the model says of them."""

import logging
import re
from operator import ge, gt, le, lt
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.errors import InputError, option
from pvsignal.reports.names import column_key, quoted
from pvsignal.review.figures import Filter
from pvsignal.runs.folder import Scan, parquet_file, pieces
from pvsignal.runs.pairs import INTERACTION, NO_DRUG, Pair, pairs_of, rows_for
from pvsignal.study.settings import as_names
from pvsignal.table.measures.pairwise import MEASURES

_COUNTED = ("cases", "serious_cases", "fatal_cases", "new_cases")  # known for every pair with a case
_SCORED = ("drug_reports", "event_reports", "expected", *MEASURES, "expected_adjusted", "ic025_adjusted")
_OPERATORS = {">=": ge, "≥": ge, ">": gt, "<=": le, "≤": le, "<": lt}
_CONDITION = re.compile(r"([^<>≥≤=]+)([<>]=?|[≥≤])\s*(-?\d*\.?\d+)\s*")

log = logging.getLogger("pvsignal")


class Condition(NamedTuple):
    column: str
    sign: str
    bound: float


def read_rules(given: Filter) -> list[list[Condition]]:
    """A pair must meet all the conditions of any one rule."""
    return [[_condition(part, rule) for part in str(rule).split(",")] for rule in as_names(given) or ()]


def flagged_by(scan: Scan, rules: list[list[Condition]]) -> list[Pair]:
    return list(dict.fromkeys(pair for rule in rules for pair in _meeting(scan, rule)))


def with_scores(scan: Scan, queue: pa.Table, rules: list[list[Condition]]) -> pa.Table:
    """With the columns that the rules name, so that a reviewer sees why a pair is flagged."""
    named = dict.fromkeys(one.column for rule in rules for one in rule)
    lacking = [column for column in named if column not in queue.column_names]
    if not lacking:
        return queue
    scores = rows_for(pairs_of(queue), pieces(scan, "scores", ["event", "drug", *lacking]))
    for column in lacking:
        queue = queue.add_column(queue.column_names.index("doubts"), column, scores[column])
    return queue


def _condition(text: str, rule: str) -> Condition:
    found = _CONDITION.fullmatch(text)
    if not found:
        raise InputError(
            f"{option('rule')} is {quoted(rule)}; expected comparisons joined by commas, such as 'eb05>=2,cases>=3'. "
            "It needs its quotes, or the shell takes the rest for a file."
        )
    columns = {column_key(name): name for name in (*_COUNTED, *_SCORED)}
    if column_key(found[1]) not in columns:
        raise InputError(
            f"{option('rule')} names {quoted(found[1].strip())}; expected one of {', '.join(columns.values())}."
        )
    return Condition(columns[column_key(found[1])], found[2], float(found[3]))


def _meeting(scan: Scan, rule: list[Condition]) -> list[Pair]:
    scored = [one for one in rule if one.column in _SCORED]
    kept = {*parquet_file(scan, "scores").schema_arrow.names, *_COUNTED}
    if "scores" in scan._lacks or any(one.column not in kept for one in rule):
        raise InputError(
            f"This scan is from an earlier release, and lacks the figures that {option('rule')} needs. Scan again."
        )
    counted = _rows(scan, "counts", [one for one in rule if one.column in _COUNTED])
    if not scored:
        pairs = pairs_of(counted)
        return [(event, drug) for event, drug in pairs if drug != NO_DRUG and not drug.endswith(INTERACTION)]
    fewest = scan.record.settings["min_cases"]
    too_few = counted.filter(pc.field("cases") < fewest)
    if len(too_few):
        log.warning(
            f"The scan keeps no %s for pairs with fewer than %s cases, so {option('rule')} passes over those. Add "
            f"cases>=%s to the rule, or scan with a lower {option('min_cases')}.",
            *(scored[0].column, fewest, fewest),
        )
    both = rows_for(pairs_of(_rows(scan, "scores", scored)), [counted])
    return pairs_of(both.filter(both["event"].is_valid()))


def _rows(scan: Scan, table: str, conditions: list[Condition]) -> pa.Table:
    """A figure that does not exist meets no condition. But a PRR is missing only where it is infinite."""
    wanted = pc.scalar(True)
    for one in conditions:
        value = pc.field(one.column).cast(pa.float64())
        if one.column == "prr":
            value = pc.coalesce(value, pc.scalar(float("inf")))
        wanted &= _OPERATORS[one.sign](value, one.bound)
    columns = list(dict.fromkeys(["event", "drug", "cases", *(one.column for one in conditions)]))
    return pa.concat_tables(piece.filter(wanted) for piece in pieces(scan, table, columns))
