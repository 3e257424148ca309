"""Which drugs are suspect. Interacting drugs are; a drug whose role is not stated is not ruled out."""

import logging

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pvsignal.errors import InputError, option
from pvsignal.reading.formats.table import encoded
from pvsignal.reading.values.cell_values import looked_up
from pvsignal.reports.names import listed, name_key

log = logging.getLogger("pvsignal")

NOT_GIVEN, CONCOMITANT, SUSPECT, PRIMARY = range(4)
_WORDS = {
    PRIMARY: "ps|primary suspect",
    SUSPECT: "|ss|s|i|1|3|suspect|suspected|secondary suspect|interacting|interaction|被疑薬|相互作用",
    CONCOMITANT: "c|2|concomitant|not suspected|併用薬",
    NOT_GIVEN: "dn|n|4|not administered|drug not administered",
}
RANKS = {word: rank for rank, words in _WORDS.items() for word in words.split("|")}


def role_ranks(roles: pa.Array | pa.ChunkedArray) -> NDArray[np.int8]:
    """From a drug that was never taken, up to the primary suspect."""
    return looked_up(roles, RANKS, pa.int8()).fill_null(SUSPECT).to_numpy()


def is_suspect(roles: pa.Array | pa.ChunkedArray, where: str) -> NDArray[np.bool_]:
    """It speaks up about roles that it does not know."""
    cells = encoded(roles)
    keys = {name_key(role or "").removesuffix(".0") for role in cells.dictionary.to_pylist()} - {""}
    unknown = sorted(keys - set(RANKS))
    if unknown:
        fault = (
            f"{where} has the roles {listed(unknown, 5)}; expected suspect, interacting or concomitant (PS, SS, I, C)."
        )
        if len(unknown) == len(keys):
            raise InputError(f"{fault} Recode them, or leave out {option('roles')}.")
        log.warning("%s Those drugs were kept.", fault)
    return role_ranks(cells) >= SUSPECT
