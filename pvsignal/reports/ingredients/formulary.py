"""Which ingredients a name stands for: by its spelling, and by the rows of the input that give a brand beside them."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pyarrow as pa

from pvsignal.reports.ingredients.products import (
    DICTIONARY_CODE,
    JOINS,
    bracketed,
    is_generic,
    is_placeholder,
    product,
)
from pvsignal.reports.ingredients.salts import moiety
from pvsignal.reports.ingredients.votes import agreed, by_row, numbered
from pvsignal.reports.names import name_key, tidy, without_full_stop

COMBINED = "\\"  # between the ingredients of a combination, as FDA writes them
_LONGEST = 500  # FAERS's limit; anything longer is no name
_MAKER = re.compile(r"^(apo|pms|teva|sandoz|mylan)[- ]| (teva|sandoz|mylan|ratiopharm|hexal)$", re.I)
# An oral vaccine is not the injected one, and a placebo is not the drug that it imitates.
_AS_GIVEN = re.compile(r"vaccin|virus\b|placebo|blinded", re.I)

Ingredients = tuple[str, ...]


class Formulary:
    """``tables`` are as ``product_table`` makes them. Without any, only spelling counts."""

    def __init__(self, tables: Sequence[pa.Table] = ()) -> None:
        self._tables = [table for table in tables if len(table)]
        self._substances: dict[str, str] = {}
        # An ambiguous name has no ingredients here, which stops any further guess.
        self._exact: dict[str, Ingredients] = {}
        self._products: dict[str, Ingredients] = {}
        self._exceptions: list[str] = []  # the names that say otherwise with their strength or form than without
        if self._tables:
            self._learn(pa.concat_tables(self._tables))

    def _learn(self, rows: pa.Table) -> None:
        stated, answer = by_row(rows["substances"], _stated)
        self._substances = {name_key(each): each for each in sorted({each for own in stated for each in own})}
        answers, same = numbered([tuple(self._substances[name_key(each)] for each in own) for own in stated])
        keys, name = by_row(rows["name"], lambda written: name_key(written[:_LONGEST]))
        counts = np.where(np.array([bool(own) for own in stated])[answer], rows["rows"].to_numpy(), 0)
        products, product_of = numbered([product(key) for key in keys])
        exact = agreed(name, same[answer], counts)
        bare = agreed(product_of[name], same[answer], counts)
        answers.append(())  # for -1
        self._exact = {keys[number]: answers[won] for number, won in exact.items() if keys[number]}
        self._products = {products[number]: answers[won] for number, won in bare.items() if products[number]}
        self._exceptions = [keys[number] for number, won in exact.items() if won not in (-1, bare[product_of[number]])]

    @property
    def is_taught(self) -> bool:
        return bool(self._exact)

    def names(self) -> Counter[str]:
        """The rows with each name that was learnt from."""
        names: Counter[str] = Counter()
        for table in self._tables:
            for name, count in zip(table["name"].to_pylist(), table["rows"].to_pylist(), strict=True):
                names[name] += count
        learnt = (name for name in names if name_key(name) in self._exact and not is_placeholder(name))
        return Counter({_undotted(name): names[name] for name in learnt})

    def drugs(self, name: str) -> Ingredients:
        """What a name counts as: its ingredients, else the name without its strength. A placeholder counts as none."""
        parts = [part for part in map(tidy, name.split(COMBINED)) if part and not is_placeholder(part)]
        return tuple(drug for part in parts for drug in self.ingredients(part) or [self._tidied(part)])

    def ingredients(self, name: str) -> Ingredients:
        """Empty if they are unknown, or if the name is ambiguous."""
        name = _undotted(name)
        if not name or len(name) > _LONGEST:
            return ()
        known = self._known(name)
        if known is not None:
            return known
        if _AS_GIVEN.search(name):
            return ()
        if DICTIONARY_CODE.search(name):
            uncoded = DICTIONARY_CODE.sub("", name)
            return self.ingredients(uncoded) if self._are_plain(uncoded) else ()
        name = product(name)
        parts = bracketed(name)
        if parts:
            return self._in_brackets(*parts)
        pieces = JOINS.split(name)
        if len(pieces) > 1:
            each = [self.ingredients(piece) for piece in pieces]
            return tuple(sorted({one for own in each for one in own})) if all(each) else ()
        bare = moiety(_MAKER.sub("", name))
        if name_key(bare) in self._substances:
            return (self._substances[name_key(bare)],)
        # Only an ingredient has a salt, or the ending of a generic name.
        return (bare,) if " " not in bare and (moiety(name) != name or is_generic(name)) else ()

    def brands(self) -> dict[str, Ingredients]:
        """All that was learnt, by key. A name with its strength is left out if the name alone says the same."""
        brands = {key: own for key, own in self._products.items() if own and key not in self._substances}
        return brands | {key: self.drugs(key) for key in self._exceptions}

    def _in_brackets(self, outside: str, inside: str) -> Ingredients:
        """ZOCOR (SIMVASTATIN)."""
        inner = self.ingredients(inside)
        if name_key(outside) == name_key(inside):  # a product that goes by the name of its ingredient
            return inner or (moiety(inside),)
        if len(JOINS.split(outside)) > len(inner):  # the brackets give only a part of a combination
            return ()
        return inner if set(self.ingredients(outside)) <= set(inner) and self._are_plain(inside) else ()

    def _tidied(self, name: str) -> str:
        """One that is ambiguous stays as it is."""
        if len(name) > _LONGEST or self._known(_undotted(name)) is not None:
            return name
        return _by_spelling(name)

    def _known(self, name: str) -> Ingredients | None:
        if not self._substances:
            return None
        if name_key(name) in self._substances:
            return (name,)
        for text, learnt in ((name, self._exact), (product(name), self._products)):
            substance = _by_spelling(text)
            if name_key(substance) in self._substances:
                return (substance,)
            if name_key(text) in learnt:
                return learnt[name_key(text)]
        return None

    def _are_plain(self, text: str) -> bool:
        """Whether it lists ingredients, and no brand."""
        pieces = [product(piece) for piece in JOINS.split(text)]
        return all(moiety(each) != each or is_generic(each) or name_key(each) in self._substances for each in pieces)


@lru_cache(maxsize=100_000)
def _by_spelling(name: str) -> str:
    if _AS_GIVEN.search(name):
        return name
    bare = product(name, any_form=False)
    if not name.startswith(bare):  # a strength from the middle would leave a name that nobody wrote
        return name
    return bare if JOINS.search(bare) and ", " not in bare else moiety(bare)


def _stated(joined: str) -> Ingredients:
    """The ingredients that a source states, whatever their salts."""
    parts = filter(None, map(_undotted, joined.split(COMBINED)))
    return tuple(sorted({_by_spelling(part) for part in parts if not is_placeholder(part)}, key=name_key))


def _undotted(name: str) -> str:
    return without_full_stop(tidy(name))
