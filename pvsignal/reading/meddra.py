"""Groups of terms from the user's own copy of MedDRA: its hierarchy, or its standardised queries (SMQs)."""

import ast
import logging
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pvsignal.errors import InputError, option
from pvsignal.reading.formats.archives import Member
from pvsignal.reading.formats.decoding import Text
from pvsignal.reading.options import ReadOptions
from pvsignal.reports.mentions import Mentions, Pairs
from pvsignal.reports.names import listed, name_key

log = logging.getLogger("pvsignal")

_NAME_FIELD = {"pt": 4, "hlt": 5, "hlgt": 6, "soc": 7, "primary-soc": 7}  # in mdhier.asc
_CHILD = "0"
_NARROW = "2"
_WEIGHTED = re.compile(r"sum ?\( ?category term weight ?\)")
_ALLOWED = (ast.BoolOp, ast.boolop, ast.Name, ast.Load, ast.Compare, ast.Gt, ast.GtE, ast.Constant)

Targets = dict[str, list[str]]


@dataclass(frozen=True)
class Algorithm:
    """An SMQ that takes a report only for certain combinations of its terms, such as 'A or (B and C)'."""

    names: tuple[str, ...]  # its own, and those of the SMQs above it
    rule: ast.expr
    categories: Mapping[str, set[str]]  # the keys of each one's terms
    weights: Mapping[str, int]

    def met(self, pairs: Pairs, keys: Sequence[str], reports: int) -> NDArray[np.bool_]:
        """Which reports meet the rule. A category's weight counts once, however many of its terms a report has."""
        has: dict[str, NDArray[np.bool_]] = defaultdict(lambda: np.zeros(reports, bool))
        for category, terms in self.categories.items():
            has[category][pairs.rows[np.array([key in terms for key in keys], bool)[pairs.codes]]] = True

        def value(node: ast.expr) -> NDArray[np.bool_]:
            if isinstance(node, ast.BoolOp):
                combine = np.logical_and if isinstance(node.op, ast.And) else np.logical_or
                return combine.reduce([value(part) for part in node.values])
            if isinstance(node, ast.Compare):
                total = sum((weight * has[name] for name, weight in self.weights.items()), np.zeros(reports, int))
                return total >= ast.literal_eval(node.comparators[0]) + isinstance(node.ops[0], ast.Gt)
            return has[ast.unparse(node)]

        return value(self.rule)


def is_meddra(members: list[Member]) -> bool:
    return any(member.name.lower() in ("mdhier.asc", "smq_list.asc") for member in members)


def read_meddra(
    members: list[Member], level: str, label: str, encoding: str | None
) -> tuple[Targets, tuple[Algorithm, ...], dict[str, str]]:
    """The groups of each term's key, the SMQs that cannot be written so, and the preferred term of each code."""

    def rows(name: str, width: int, needed: bool = True) -> Iterator[list[str]]:
        found = [member for member in members if member.name.lower() == name]
        if len(found) > 1 or (needed and not found):
            raise InputError(f"{label} has {len(found)} files named {name}; expected one. Give one release's MedAscii.")
        for member in found:
            if not member.head.strip():
                raise InputError(f"{member.label} is empty. Unpack the release again.")
            yield from _rows(member, width, "cp932" if name.endswith("_j.asc") else encoding)

    hierarchy = list(rows("mdhier.asc", 12))
    # Old reports use terms that have since become lowest level terms of another PT.
    lowest = list(rows("llt.asc", 3, needed=False))
    pt_of = {name_key(row[1]): row[2] for row in lowest}
    # MedDRA/J gives its names in files of their own, by code. Several English terms may share one Japanese name.
    parent = {row[0]: row[2] for row in lowest}
    japanese = sorted(rows("llt_j.asc", 2, needed=False), key=lambda row: row[2:3] == ["Y"])  # current names win
    pt_of |= {name_key(row[1]): parent.get(row[0], row[0]) for row in japanese if row[1]}
    pt_of |= {name_key(row[1]): row[0] for row in rows("pt_j.asc", 2, needed=False) if row[1]}
    pt_of |= {name_key(row[4]): row[0] for row in hierarchy}
    keys: dict[str, set[str]] = defaultdict(set)
    for key, pt in pt_of.items():
        keys[pt].add(key)
    coded = {row[0]: row[4] for row in hierarchy}
    coded = {code: coded[pt] for code, pt in parent.items() if pt in coded} | coded
    if level not in _NAME_FIELD:
        queries = list(rows("smq_list.asc", 9)), list(rows("smq_content.asc", 7))
        return *_queries(*queries, keys, level == "smq-broad"), coded
    targets: Targets = defaultdict(list)
    for row in hierarchy:
        if level != "primary-soc" or row[11] == "Y":
            for key in keys[row[0]]:
                targets[key].append(row[_NAME_FIELD[level]])
    return targets, (), coded


def warn_of_codes(events: Mentions, options: ReadOptions) -> None:
    """For a source that may give MedDRA's codes with no names."""
    codes = [name for name in events.names if re.fullmatch(r"1\d{7}", name)]
    if codes and options.event_groups is None:
        log.warning(
            "%s of the %s events are MedDRA codes, such as %s, and the cases of one preferred term may be spread "
            f"over several. Name and join them with your MedDRA folder as {option('event_groups')}, and "
            f"{option('meddra_level', 'pt')}.",
            *(f"{len(codes):,}", f"{len(events.names):,}", codes[0]),
        )


def _rows(member: Member, width: int, encoding: str | None) -> Iterator[list[str]]:
    blocks = Text(member, usual=encoding).blocks()
    for number, line in enumerate((line for block in blocks for line in block.splitlines()), start=1):
        fields = [field.strip() for field in line.decode().split("$")]
        if len(fields) >= width:
            yield fields
        elif any(fields):
            raise InputError(
                f"{member.label}, line {number}: {len(fields)} fields where MedDRA has {width} or more. "
                "Unpack the release again."
            )


def _queries(
    listing: list[list[str]], content: list[list[str]], keys: Mapping[str, set[str]], broad: bool
) -> tuple[Targets, tuple[Algorithm, ...]]:
    """A broad search includes the narrow terms. Only it applies an algorithm: the narrow terms need none."""
    names = {row[0]: row[1] for row in listing if row[7] != "I"}
    formulas = {row[0]: row[8] for row in listing if row[0] in names and row[8] not in ("N", "")}
    parents: dict[str, set[str]] = defaultdict(set)
    terms: dict[str, list[list[str]]] = defaultdict(list)
    for row in content:
        if row[6] == "A" and row[0] in names:
            if row[2] == _CHILD:
                parents[row[1]].add(row[0])
            elif broad or row[3] == _NARROW:
                terms[row[0]].append(row)
    rules = {code: _rule(formula) for code, formula in formulas.items()}
    # A narrow list stands by itself only if the algorithm takes any one of its terms, as 'A or ...' does.
    listable = {
        code for code, rule in rules.items() if not broad and _takes_any(rule, {r[4].lower() for r in terms[code]})
    }
    unclear = {code for code, rule in rules.items() if code not in listable and (rule is None or not broad)}
    left_out = {above for code in unclear for above in _lineage(code, parents)}
    targets: Targets = defaultdict(list)
    algorithms = []
    for code, rows in terms.items():
        groups = [names[above] for above in _lineage(code, parents) if above not in left_out]
        rule = rules.get(code) if broad else None
        categories: dict[str, set[str]] = defaultdict(set)
        if groups:
            for row in rows:
                categories[row[4].lower()] |= keys.get(row[1], set())
                if rule is None:
                    for key in keys.get(row[1], ()):
                        targets[key] += groups
        if groups and rule is not None:
            weights = {row[4].lower(): int(row[5]) for row in rows if row[5].isdecimal()}
            algorithms.append(Algorithm(tuple(groups), rule, categories, weights))
    if left_out:
        log.warning("Left out, as their algorithm cannot be applied: %s.", listed(sorted(names[c] for c in left_out)))
    applied = sorted(names[code] for code in formulas if code not in left_out)
    if applied:
        how = (
            "follow their algorithms"
            if broad
            else "are algorithmic; only their narrow terms, which need none, are used"
        )
        log.info("These SMQs %s: %s.", how, listed(applied))
    return targets, tuple(algorithms)


def _lineage(code: str, parents: Mapping[str, set[str]]) -> list[str]:
    """An SMQ and all those above it."""
    found = [code]
    for each in found:
        found += sorted(parents.get(each, set()) - set(found))
    return found


def _rule(formula: str) -> ast.expr | None:
    """The formula as a tree of 'and', 'or', category letters and 'weight > n'; None if it is anything else."""
    try:
        rule = ast.parse(_WEIGHTED.sub("weight", name_key(formula[:2000])), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None
    without_sums = re.sub(r"\bweight >=? \d+\b", "a", ast.unparse(rule))
    return rule if re.fullmatch(r"(\b([a-z]|and|or)\b|[ ()])+", without_sums) and _is_plain(rule) else None


def _is_plain(rule: ast.expr) -> bool:
    return all(isinstance(node, _ALLOWED) for node in ast.walk(rule))


def _takes_any(rule: ast.expr | None, categories: set[str]) -> bool:
    options = rule.values if isinstance(rule, ast.BoolOp) and isinstance(rule.op, ast.Or) else [rule]
    return categories <= {option.id for option in options if isinstance(option, ast.Name)}
