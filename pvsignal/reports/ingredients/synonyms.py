"""What a drug's name, as a user gives it or an earlier scan has it, is called in the reports."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa

from pvsignal.reports.ingredients.formulary import COMBINED, Formulary, Ingredients
from pvsignal.reports.ingredients.products import is_placeholder, product
from pvsignal.reports.ingredients.votes import product_table
from pvsignal.reports.names import name_key, tidy

_SPELLING = Formulary()


@dataclass(frozen=True)
class Synonyms:
    """``brands`` has a line for each name that the input taught: its key, a tab and its ingredients.

    It is one text so that it can be stored anywhere, and costs nothing until a name is looked up.
    """

    brands: str = ""

    @classmethod
    def of(cls, brands: Mapping[str, Ingredients]) -> "Synonyms":
        return cls("".join(f"\n{key}\t{COMBINED.join(brands[key])}" for key in sorted(brands)))

    def ingredients(self, name: str) -> Ingredients:
        """Several for a combination, none for a placeholder, and the name itself if no more is known of it."""
        parts = map(tidy, name.split(COMBINED))
        return tuple(dict.fromkeys(drug for part in parts for drug in self._taught(part) or _SPELLING.drugs(part)))

    def rows(self) -> pa.Table:
        """As a ``Formulary`` learns from them."""
        return product_table(dict.fromkeys(self._lines.items(), 1))

    @cached_property
    def _lines(self) -> dict[str, str]:
        return dict(line.partition("\t")[::2] for line in self.brands.split("\n") if line)

    def _taught(self, name: str) -> Ingredients:
        if is_placeholder(name):
            return ()
        joined = self._lines.get(name_key(name)) or self._lines.get(name_key(product(name)))
        return tuple(joined.split(COMBINED)) if joined else ()
