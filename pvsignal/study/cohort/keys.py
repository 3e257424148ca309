"""When two cells of a column hold the same value."""

import contextlib
import math

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pvsignal.reports.names import name_key


def distinct_keys(values: pa.Array) -> tuple[list[str | float], NDArray[np.integer]]:
    """The keys of a column's values, and which of them each report has."""
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    encoded = values.dictionary_encode("encode")
    return [value_key(value) for value in encoded.dictionary.to_pylist()], encoded.indices.to_numpy()


def value_key(value: object) -> str | float:
    """What makes two values the same: 2020 is 2020.0, F is f, and every kind of missing value is empty."""
    if isinstance(value, float) and math.isfinite(value):  # a short cut, as ages have thousands of values
        return value + 0.0  # which turns -0.0 into 0.0
    text = "" if value is None or value != value else name_key(str(value))
    with contextlib.suppress(ValueError):
        if np.isfinite(float(text)):
            return float(text) + 0.0
    return text
