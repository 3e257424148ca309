"""What a drug's name, as a user gives it or an earlier scan has it, is called in the reports."""

from collections.abc import Mapping
from dataclasses import dataclass

from pvsignal.reports.ingredients.formulary import COMBINED, Formulary, Ingredients
from pvsignal.reports.ingredients.products import product
from pvsignal.reports.names import name_key, tidy

_SPELLING = Formulary({})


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

    def rows(self) -> dict[tuple[str, str], int]:
        """As a ``Formulary`` learns from them."""
        lines = (line.partition("\t") for line in self.brands.split("\n") if line)
        return {(brand, joined): 1 for brand, _, joined in lines}

    def _taught(self, name: str) -> Ingredients:
        for key in (name_key(name), name_key(product(name))):
            start = self.brands.find(f"\n{key}\t")
            if start >= 0:
                end = self.brands.find("\n", start + 1)
                line = self.brands[start : end if end >= 0 else None]
                return tuple(line.partition("\t")[2].split(COMBINED))
        return ()
