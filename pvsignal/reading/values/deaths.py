"""A death is a death wherever a source records it: in a box, as an outcome, or by its date."""

from collections.abc import Iterable
from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.reading.formats.table import encoded
from pvsignal.reading.values.case_values import TRUTH, stated, yes_no
from pvsignal.reading.values.cell_values import Column, looked_up

E2B_FATAL = "5"  # among the outcomes of a reaction
VIGIBASE_FATAL = "[578]"  # died; died, and the reaction may have contributed; died of something else
_WORDS = r"(?i)\b(de|fatal|death|died|dead|deceased)\b|死亡"
_DENIED = r"(?i)\b(no[nt]?.?(fatal|death|dead)|(f[o]?etal|brain) death)|胎児死亡|\pL de \pL"


def fatal(
    *,
    boxes: Iterable[Column] = (),
    outcomes: Iterable[Column] = (),
    dates: Iterable[Column] = (),
    judged: Iterable[Column] = (),
    codes: str | None = None,
) -> Column | None:
    """By row: yes if any column tells of a death, else no if any says something, else null. None without columns.

    ``codes`` is a pattern for the source's own codes of a fatal outcome. The columns ``judged`` tell of no death
    themselves, but where one is filled, somebody has looked at the case and left the boxes empty.
    """
    pattern = _WORDS if codes is None else rf"{_WORDS}|(^|[^\w.])({codes})(\.0)?($|[^\w.])"
    signs = [looked_up(column, TRUTH, pa.bool_()) for column in boxes]
    signs += [_tells_of_death(column, pattern) for column in outcomes]
    signs += [pc.if_else(pc.match_substring_regex(stated(column), r"\d"), True, None) for column in dates]
    signs += [pc.if_else(stated(column).is_valid(), False, None) for column in judged]
    if not signs:
        return None
    return yes_no(reduce(pc.max_element_wise, [sign.cast(pa.int8()) for sign in signs]).cast(pa.bool_()))


def _tells_of_death(column: Column, pattern: str) -> Column:
    cells = encoded(column)
    texts = pc.replace_substring_regex(pc.utf8_normalize(stated(cells.dictionary), "NFKC"), _DENIED, "-")
    return pc.match_substring_regex(texts, pattern).take(cells.indices)
