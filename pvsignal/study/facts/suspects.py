"""Which drugs each report's sender suspects."""

from typing import NamedTuple

import numpy as np

from pvsignal.model.jit.compiled import Flags, Floats, Ints
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.names import name_key
from pvsignal.reports.reports import Reports


class Suspects(NamedTuple):
    names: Mentions  # each report's suspect drugs
    of_drug: Ints  # each drug's number among those names, or -1

    def opinions(self, rows: Ints, drug: int) -> tuple[Flags, Flags]:
        """For each of these reports: whether it suspects this drug, and whether it suspects any."""
        named = self.names.at(rows)
        code = self.of_drug[drug]
        return named.listing([code] if code >= 0 else []), named.sizes() > 0


def suspects_of(reports: Reports, weights: Floats | None = None) -> Suspects | None:
    """None without roles, or if most suspects go by other names than the drugs do. Weights play no part.

    None also where every drug counts as a suspect, as in VAERS: that is no reporter's opinion.
    """
    given = reports.lists.get("suspect_drugs")
    if given is None or len(given.codes) == len(reports.drugs.codes):
        return None
    number = {name_key(name): code for code, name in enumerate(given.names)}
    of_drug = np.array([number.get(name_key(name), -1) for name in reports.drugs.names], np.int64)
    matched = given.counts()[of_drug[of_drug >= 0]].sum()
    return Suspects(given, of_drug) if 2 * matched > len(given.codes) else None
