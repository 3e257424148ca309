"""Every doubt, in the order in which they are shown. A new one takes a module, and a line here."""

from pvsignal.judgement.doubts import (
    below_average,
    burst,
    confounded,
    duplicates,
    indication,
    late,
    not_suspected,
    stand_in,
)

_IN_ORDER = (
    confounded.DOUBT,
    duplicates.DOUBT,
    indication.DOUBT,
    burst.DOUBT,
    late.DOUBT,
    not_suspected.DOUBT,
    stand_in.DOUBT,
    below_average.DOUBT,
)
DOUBTS = {doubt.name: doubt for doubt in _IN_ORDER}
