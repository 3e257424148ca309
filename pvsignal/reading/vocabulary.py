"""Drugs to ingredients or classes, and terms to groups. A name that the table does not know is kept, and counted."""

import logging
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from pvsignal.errors import InputError, option
from pvsignal.reading.formats.archives import Sources
from pvsignal.reading.meddra import Algorithm, is_meddra, read_meddra
from pvsignal.reading.options import MEDDRA_LEVELS, ReadOptions, SideTable
from pvsignal.reading.side_tables import HEADINGS, side_columns, side_members
from pvsignal.reports.mentions import Mentions, Pairs, build_mentions
from pvsignal.reports.names import column_key, listed, name_key

log = logging.getLogger("pvsignal")

_TARGETS = {"group", "groups", "eventgroup", "class", "drugclass", "category", "to"}


@dataclass(frozen=True)
class Vocabulary:
    """What each name's key maps to. ``header`` is a table's first row, which may prove to be a pair like the rest."""

    option: str
    targets: Mapping[str, list[str]]
    algorithms: tuple[Algorithm, ...] = ()
    coded: Mapping[str, str] = field(default_factory=dict)  # the name of each code
    header: tuple[str, str] | None = None

    def keys(self) -> set[str]:
        """Of all the names in the table, on either side."""
        targets = {target for row in self.targets.values() for target in row}
        return {*self.targets, *map(name_key, (*targets, *(self.header or ())))}

    def named(self, mentions: Mentions) -> Mentions:
        """With names in place of codes."""
        if not any(name in self.coded for name in mentions.names):
            return mentions
        pairs = Pairs.within(mentions).mapped(lambda name: [self.coded.get(name, name)])
        return build_mentions([pairs], len(mentions.starts) - 1)

    def _targets(self, keys: list[str]) -> Mapping[str, list[str]]:
        if not self.header or name_key(self.header[0]) not in keys:
            return self.targets
        first = name_key(self.header[0])
        return {**self.targets, first: [*self.targets.get(first, []), self.header[1]]}

    def mapped(self, mentions: Mentions) -> Mentions:
        """The mapped names, each once on a report."""
        keys = [name_key(name) for name in mentions.names]
        pairs = Pairs.within(mentions)
        reports = len(mentions.starts) - 1
        targets = self._targets(keys)
        parts = [targets.get(key, [name]) for key, name in zip(keys, mentions.names, strict=True)]
        pieces = [pairs.expanded(pa.array(parts, pa.list_(pa.string())))]
        for algorithm in self.algorithms:
            rows = np.flatnonzero(algorithm.met(pairs, keys, reports))
            pieces += [Pairs(rows, np.zeros(len(rows), np.int32), pa.array([name])) for name in algorithm.names]
        return build_mentions(pieces, reports)

    def apply(self, mentions: Mentions) -> tuple[Mentions, dict[str, Any]]:
        """The mapped names, and an account of those left as they were."""
        mentions = self.named(mentions)
        keys = [name_key(name) for name in mentions.names]
        targets = self._targets(keys)
        counts = mentions.counts()
        unmapped = [i for i in np.argsort(-counts, kind="stable") if keys[i] not in targets]
        account = {
            "names_mapped": len(keys) - len(unmapped),
            "names_unmapped": len(unmapped),
            "mentions_unmapped": int(counts[unmapped].sum()),
            "commonest_unmapped": [mentions.names[i] for i in unmapped[:20]],
        }
        if len(unmapped) == len(keys) and set(keys) & {name_key(each) for row in targets.values() for each in row}:
            log.warning(
                "%s changes nothing: it has the names only as targets. Are its columns swapped?",
                option(self.option),
            )
        elif unmapped:
            log.log(
                logging.WARNING if len(unmapped) == len(keys) else logging.INFO,
                "%s does not list %s of the %s names; they are kept as they are. The commonest: %s.",
                *(option(self.option), f"{len(unmapped):,}", f"{len(keys):,}"),
                listed(mentions.names[i] for i in unmapped[:3]),
            )
        return self.mapped(mentions), account


def read_vocabulary(keyword: str, options: ReadOptions, sources: Sources) -> Vocabulary | None:
    """The table given as ``drug_map`` or ``event_groups``, if any."""
    source: SideTable | None = getattr(options, keyword)
    if source is None:
        return None
    members = side_members(source, sources, keyword)
    label = os.fspath(source) if isinstance(source, str | os.PathLike) else "the DataFrame"
    if keyword == "event_groups" and is_meddra(members):
        if options.meddra_level is None:
            raise InputError(
                f"{label} is MedDRA. Choose its groups with {option('meddra_level')}: {', '.join(MEDDRA_LEVELS)}."
            )
        return Vocabulary(keyword, *read_meddra(members, options.meddra_level, label, options.encoding))
    if keyword == "event_groups" and options.meddra_level:
        raise InputError(
            f"{option('meddra_level')} needs a MedDRA folder, but {label} has no mdhier.asc. Give MedAscii, or leave "
            "it out."
        )
    return _from_table(keyword, label, side_columns(source, members, sources, keyword, options.encoding))


def _from_table(keyword: str, label: str, columns: dict[str, list[str]]) -> Vocabulary:
    header = list(columns)
    if len(header) == 3 and not column_key(header[0]).removeprefix("unnamed0"):
        del header[0]  # the row numbers that R and pandas write
    if len(header) != 2:
        raise InputError(
            f"{option(keyword)} {label} has the columns {listed(header)}; expected two: a name, then what it maps to."
        )
    if column_key(header[0]) in _TARGETS and column_key(header[1]) in HEADINGS - _TARGETS:
        header.reverse()
    targets: dict[str, list[str]] = {}
    for name, target in zip(columns[header[0]], columns[header[1]], strict=True):
        if name and target:
            targets.setdefault(name_key(name), []).append(target)
    vocabulary = Vocabulary(keyword, targets)
    if all(column_key(name) in HEADINGS for name in header) or not header[1].strip():
        return vocabulary
    return replace(vocabulary, header=(header[0], header[1]))
