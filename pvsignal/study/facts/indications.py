"""Which reports give a reason for treatment, and which events are among those reasons."""

from typing import NamedTuple

import numpy as np

from pvsignal.model.jit.compiled import Floats, Ints
from pvsignal.reports.names import name_key
from pvsignal.reports.reports import Reports
from pvsignal.study.facts.tally import Tally, tally_levels

GIVES_NONE, GIVES_ANY = range(2)


class Indications(NamedTuple):
    of_event: Ints  # the indication that has each event's name, or -1
    giving: Tally  # GIVES_NONE or GIVES_ANY
    total: float  # reports that give any


def indications_of(reports: Reports, weights: Floats | None) -> Indications | None:
    given = reports.lists.get("indications")
    if given is None or not given.names:
        return None
    number = {name_key(name): code for code, name in enumerate(given.names)}
    of_event = np.array([number.get(name_key(name), -1) for name in reports.events.names], np.int64)
    gives_any = given.sizes() > 0
    total = np.count_nonzero(gives_any) if weights is None else weights[gives_any].sum()
    return Indications(of_event, tally_levels(reports, weights, gives_any.astype(np.uint8), 2), float(total))
