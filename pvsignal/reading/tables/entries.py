"""The cells in which EudraVigilance and DAEN list drugs and reactions, in their own files or in a user's table.

A rule takes a cell, and gives each name in it with its kind.
"""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

from pvsignal.reading.tables.cells import DESCRIBING, between_commas
from pvsignal.reading.values import roles
from pvsignal.reading.values.wording import is_missing
from pvsignal.reports.ingredients.products import is_placeholder
from pvsignal.reports.names import name_key

SUSPECT = "suspect"
CONCOMITANT = "concomitant"
EVENT = "event"
INDICATION = "indication"
BRAND = "brand"  # a product's name, a tab, and its ingredients
UNCLEAR = "unclear"  # text that a rule could not make out

Entry = tuple[str, str]

_BREAK = r"(?i)(?:<br ?/?>\s*)+"
_BETWEEN_REACTIONS = re.compile(rf"{_BREAK}|(?<=\)),")
_BETWEEN_DRUGS = re.compile(rf"{_BREAK}|(?<=\),)\s*[\r\n]|(?<=\]\)),")
_DETAILS = re.compile(r"(|.*? )[-–] (.*?) ?(?<= )[-–](?: |$)(.*)")  # duration, outcome, seriousness
_ROLE = re.compile(r"(?:^| )\(([SICN]|Suspect|Interacting|Concomitant) [-–] (.*?)(?: [-–] |\)$)")  # and the indication
# After one of these, a further word names the medicine and not a salt of it.
_FAMILIES = re.compile("insulin|interferon|epoetin|vitamin|sodium|potassium|calcium|magnesium|iron|zinc")
_CONJUGATES = ("tansine", "tecan", "dotin", "gamicin", "tesirine", "tiuxetan")  # of an antibody: no salts either
# A comma parts substances, but not inside brackets or before words that only describe one: 'VIRUS, LIVE ATTENUATED'.
_COMMA = re.compile(rf"(?i), (?![^(\[]*[)\]]|{DESCRIBING}(?:,|$)|unspecified|(?:type|strain) )")

BULLETS = r"[•\r\n]"
_BETWEEN_MEDICINES = re.compile(rf"(?i){BULLETS}|(?:(?<=suspected)|(?<=[-–] interaction))\s*[,;|]")
_MEDICINE = re.compile(r"(.*) ?[-–] (suspected|not suspected|interaction)", re.I)


def in_role(role: str, names: Iterable[str]) -> list[Entry]:
    """Drugs with their kind. Those in a role that is not known are kept as suspect, and those never taken are not."""
    rank = roles.RANKS.get("" if is_missing(role) else name_key(role))
    if rank is None:
        return [(UNCLEAR, role), *((SUSPECT, name) for name in names)]
    return [(SUSPECT if rank >= roles.SUSPECT else CONCOMITANT, name) for name in names if rank != roles.NOT_GIVEN]


def brand_of(brand: str, substances: list[str]) -> list[Entry]:
    """What a rule gives where a product's name stands beside its ingredients."""
    return [(BRAND, f"{brand}\t" + "\\".join(substances))] if substances else []


def eu_reactions(cell: str) -> Iterator[Entry]:
    """'Rash (2d - Recovered/Resolved - ), Shock (n/a - Fatal - Results in Death)'"""
    for term, details in map(_reaction, _items(cell, _BETWEEN_REACTIONS)):
        yield EVENT, term
        if not details:
            yield UNCLEAR, term


def eu_outcomes(cell: str) -> str | None:
    """What the brackets say became of the reactions, without the terms, some of which have 'death' in them."""
    details = [found for _, found in map(_reaction, _items(cell, _BETWEEN_REACTIONS)) if found]
    return "; ".join(f"{found[2]}; {found[3]}; given" for found in details) or None


def eu_serious(cell: str) -> str | None:
    details = [found for _, found in map(_reaction, _items(cell, _BETWEEN_REACTIONS)) if found]
    return max(("no" if is_missing(found[3]) else "yes" for found in details), default=None)


def eu_drugs(cell: str) -> Iterator[Entry]:
    """'BRAND [SUBSTANCE, SUBSTANCE] (S - indication - action - [duration - dose - route])'"""
    for item in _items(cell, _BETWEEN_DRUGS):
        found = _ROLE.search(item)
        if not found or _ROLE.search(item, found.end()):
            yield from ((UNCLEAR, item), (SUSPECT, item))
            continue
        brand, bracket = _last_bracket(item[: found.start()], "[]")
        substances = _substances(bracket)
        yield from brand_of(brand, substances)
        named = in_role(found[1], substances or [brand])
        if named:
            yield from named
            yield from ((INDICATION, term) for term in between_commas(found[2]))


def daen_medicines(cell: str) -> Iterator[Entry]:
    """'Trade name (ingredient; ingredient) - Suspected'"""
    for item in _items(cell, _BETWEEN_MEDICINES):
        found = _MEDICINE.fullmatch(item)
        product = found[1].strip() if found else item
        if not found or re.search(r"(?i) [-–] (not )?suspected\b", product):
            yield UNCLEAR, item
        trade_name, bracket = _last_bracket(product, "[]" if product.endswith("]") else "()")
        substances = _named(re.split(r";(?![^(]*\))", bracket))
        yield from brand_of(trade_name, substances)
        yield from in_role(found[2] if found else "", substances or _named([trade_name]))


def daen_reactions(cell: str) -> list[Entry]:
    terms = re.split(BULLETS, cell) if re.search(BULLETS, cell) else between_commas(re.sub("[;|]", ",", cell))
    return [(EVENT, term) for term in terms]


def _items(cell: str, between: re.Pattern[str]) -> list[str]:
    items = (" ".join(text.split()).removesuffix(",") for text in between.split(cell))
    return [item for item in items if not is_missing(item.strip("[]"))]


@lru_cache(maxsize=50_000)
def _reaction(item: str) -> tuple[str, re.Match[str] | None]:
    term, bracket = _last_bracket(item, "()")
    details = _DETAILS.fullmatch(bracket[:300])
    return term if details else item, details


def _substances(bracket: str) -> list[str]:
    """A substance that stands beside its own salt is one drug."""
    keys = {name.strip(): name_key(name) for name in _COMMA.split(bracket) if not is_missing(name)}
    dropped = set()
    for short, long in ((one, other) for one in keys for other in keys if keys[other].startswith(f"{keys[one]} ")):
        dropped.add(short if _FAMILIES.fullmatch(keys[short]) or keys[long].endswith(_CONJUGATES) else long)
    return [name for name in keys if name not in dropped]


def _named(names: list[str]) -> list[str]:
    return [name for name in names if not is_missing(name) and not is_placeholder(name)]


def _last_bracket(text: str, brackets: str) -> tuple[str, str]:
    """What precedes the bracket that ends the text, and what is in it; the text and '' if it ends otherwise."""
    text = text.strip()
    if not text.endswith(brackets[1]):
        return text, ""
    depth = 0
    for at in reversed(range(len(text))):
        depth += (text[at] == brackets[1]) - (text[at] == brackets[0])
        if not depth:
            return text[:at].strip(), text[at + 1 : -1]
    return text, ""
