"""Turning the drugs of reports into their ingredients, setting placeholders aside, and saving the map."""

import csv
import logging
import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from pvsignal.errors import option
from pvsignal.files import atomic_write
from pvsignal.reading.formats.table import Table
from pvsignal.reading.options import NO_SEPARATOR, ReadOptions
from pvsignal.reports.audit import Audit
from pvsignal.reports.case_fields import UNNAMED
from pvsignal.reports.ingredients.formulary import COMBINED, Formulary, Ingredients
from pvsignal.reports.ingredients.products import is_placeholder
from pvsignal.reports.ingredients.synonyms import Synonyms
from pvsignal.reports.mentions import Mentions, Pairs, build_mentions
from pvsignal.reports.names import listed, name_key
from pvsignal.reports.outcomes import YES, answers_to
from pvsignal.reports.reports import Reports
from pvsignal.text import FORMULA

log = logging.getLogger("pvsignal")

_WITHOUT_BRANDS = {"table", "VAERS", "CAERS"}  # the sources that lose nothing by being converted with names as given


def note_converted(tables: list[Table], options: ReadOptions, audit: Audit) -> None:
    """A converted table brings the brands that its source taught."""
    made = {table.label: table.converted for table in tables if table.converted}
    for label, converted in made.items():
        if converted.is_renamed and not options.ingredients:
            log.warning(
                f"%s has ingredients already. For the names as given, convert with {option('ingredients', False)}.",
                label,
            )
        elif converted.synonyms is None and options.ingredients and converted.source not in _WITHOUT_BRANDS:
            log.warning(
                "%s was converted without the brands that %s gives, so only its salts are joined. Convert it again.",
                *(label, converted.source),
            )
    joined = [converted.synonyms for converted in made.values() if converted.synonyms is not None]
    if options.ingredients and len(tables) == len(joined) == 1:
        audit.synonyms = joined[0]
    elif options.ingredients:
        for synonyms in joined:
            audit.clues.products.append(synonyms.rows())


def as_ingredients(reports: Reports, settled: Collection[str], options: ReadOptions) -> Reports:
    """``settled`` has the keys of the names in the user's own map, which takes care of them."""
    audit = reports.audit
    if audit.synonyms is not None and options.save_drug_map is None:  # it was done when the table was converted
        _tell_of_placeholders(reports)
        return reports
    formulary = Formulary([audit.synonyms.rows()] if audit.synonyms else audit.clues.products)
    whole = options.separator("drug") == NO_SEPARATOR

    def targets(name: str) -> Ingredients:
        if name_key(name) in settled or (whole and COMBINED in name):
            return (name,)
        return formulary.drugs(name)

    def placeholders(name: str) -> list[str]:
        return [part for part in name.split(COMBINED) if is_placeholder(part) and name_key(part) not in settled]

    meant = {name: targets(name) for name in reports.drugs.names}
    audit.synonyms = _synonyms(formulary, meant)
    audit.vocabulary["ingredients"] = _account(reports, meant, formulary)
    if options.save_drug_map is not None:
        _save(Path(options.save_drug_map).expanduser(), formulary, reports.drugs)
    lists = dict(reports.lists)
    if "suspect_drugs" in lists:
        lists["suspect_drugs"] = _mapped(lists["suspect_drugs"], lambda name: meant.get(name) or targets(name))
    if any(map(placeholders, meant)):
        lists[UNNAMED] = _united(_mapped(reports.drugs, placeholders), lists.get(UNNAMED))
    reports = replace(reports, drugs=_mapped(reports.drugs, meant.__getitem__), lists=lists)
    _tell_of_placeholders(reports)
    return reports


def with_placeholders(reports: Reports) -> Reports:
    """For --no-ingredients: those that a converted table has set aside are drugs again."""
    if UNNAMED not in reports.lists:
        return reports
    lists = dict(reports.lists)
    return replace(reports, drugs=_united(reports.drugs, lists.pop(UNNAMED)), lists=lists)


def _mapped(mentions: Mentions, targets: Callable[[str], Sequence[str]]) -> Mentions:
    parts = [list(targets(name)) for name in mentions.names]
    if parts == [[name] for name in mentions.names]:
        return mentions
    pairs = Pairs.within(mentions).expanded(pa.array(parts, pa.list_(pa.string())))
    return build_mentions([pairs], len(mentions.starts) - 1)


def _united(one: Mentions, other: Mentions | None) -> Mentions:
    return one if other is None else build_mentions([Pairs.within(one), Pairs.within(other)], len(one.starts) - 1)


def _synonyms(formulary: Formulary, meant: dict[str, Ingredients]) -> Synonyms:
    """Whatever became of a name in the input, the same becomes of it when the user gives it."""
    if not formulary.is_taught:
        return Synonyms()
    parts = {part for name, own in meant.items() if own != (name,) for part in name.split(COMBINED)}
    targets = {part: meant.get(part) or formulary.drugs(part) for part in sorted(parts)}
    changed = {name_key(part): own for part, own in targets.items() if own}
    return Synonyms.of(formulary.brands() | changed)


def _account(reports: Reports, meant: dict[str, Ingredients], formulary: Formulary) -> dict[str, object]:
    """Only an agency that gives ingredients can show that a name is none."""
    rows = dict(zip(reports.drugs.names, reports.drugs.counts().tolist(), strict=True))
    kept = [name for name in rows if meant[name] == (name,)]
    unknown = Counter({name: rows[name] for name in kept if not (formulary.is_taught and formulary.ingredients(name))})
    if formulary.is_taught and reports.audit.source != "table" and unknown.total() > 0.05 * sum(rows.values()):
        log.info(
            "The input gives no ingredient for %s of the %s drug rows, whose names are kept. The commonest: %s. Map "
            f"any that are brands with {option('drug_map')}.",
            *(f"{unknown.total():,}", f"{sum(rows.values()):,}", listed(name for name, _ in unknown.most_common(5))),
        )
    return {
        "names_mapped": len(rows) - len(unknown),
        "names_changed": sum(own not in ((), (name,)) for name, own in meant.items()),
        "names_unmapped": len(unknown),
        "mentions_unmapped": unknown.total(),
        "commonest_unmapped": [name for name, _ in unknown.most_common(20)],
    }


def _tell_of_placeholders(reports: Reports) -> None:
    """A report with no other drug is in no pair, so its death would be told nowhere else."""
    unnamed = reports.lists.get(UNNAMED)
    if unnamed is None or not unnamed.names:
        return
    alone = (unnamed.sizes() > 0) & (reports.drugs.sizes() == 0)
    fatal = answers_to("fatal", reports.covariates)
    deaths = [] if fatal is None else reports.ids.filter(alone & (fatal == YES)).to_pylist()
    reports.audit.placeholders = {"names": list(unnamed.names), "reports": int(alone.sum()), "fatal": deaths}
    if alone.any():
        commonest = unnamed.names[int(np.argmax(unnamed.counts()))]
        log.info(
            "%s is no drug. Reports with no other drug still count: %s%s. To list their cases, give %s and %s.",
            *(listed([commonest]), f"{alone.sum():,}", f", {len(deaths):,} of them fatal" if deaths else ""),
            *(option("ingredients", False), option("drug", commonest)),
        )


def _save(path: Path, formulary: Formulary, drugs: Mentions) -> None:
    """The commonest names first. One with no ingredient has an empty cell, for the user to fill in."""
    rows = Counter(dict(zip(drugs.names, drugs.counts().tolist(), strict=True))) | formulary.names()
    names = {name_key(name): name for name, _ in reversed(rows.most_common())}
    with atomic_write(path) as temporary, open(temporary, "w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["name", "ingredient"])
        for name in sorted(names.values(), key=lambda name: (-rows[name], name)):
            targets = formulary.drugs(name)
            if targets == (name,) and not formulary.ingredients(name):
                targets = ("",)
            for target in targets:
                writer.writerow([re.sub(f"^(?={FORMULA})", "'", cell) for cell in (name, target)])
