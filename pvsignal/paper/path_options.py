"""Which algorithm draws a path, and how. Light enough for ``--help`` to import."""

from dataclasses import dataclass
from numbers import Integral, Real

from pvsignal.errors import InputError, option

ALGORITHMS = ("exact", "backward", "forward", "independent", "orthogonal", "inclusion", "bounds")
LOGARITHMIC = ("backward", "forward")  # those that invert the co-occurrence matrix
ELASTIC = ("exact", "independent")


@dataclass(frozen=True)
class PathOptions:
    algorithm: str
    l1_ratio: float
    steps: int
    blocks: float | None
    full: bool


def path_options(
    algorithm: str | None, l1_ratio: float, steps: int, blocks: float | None, similarity: bool, full: bool
) -> PathOptions:
    """Check the options together. With no algorithm named it is ``exact``, or ``backward`` if an option needs that."""
    if not (isinstance(l1_ratio, Real) and 0 < l1_ratio <= 1):
        raise InputError(f"{option('l1_ratio')} is {l1_ratio!r}; expected a number above 0 and at most 1.")
    if not (isinstance(steps, Integral) and steps >= 0):
        raise InputError(f"{option('steps')} is {steps!r}; expected a whole number of 0 or more.")
    if blocks is not None and (isinstance(blocks, bool) or not (isinstance(blocks, Real) and 0 <= blocks <= 1)):
        raise InputError(f"{option('blocks')} is {blocks!r}; expected a share from 0 to 1, such as 0.05.")
    asked = {"steps": steps > 0, "blocks": blocks is not None, "similarity": similarity}
    needs_matrix = next((name for name, given in asked.items() if given), None)
    if algorithm is None:
        algorithm = "backward" if needs_matrix else "exact"
    if algorithm not in ALGORITHMS:
        raise InputError(f"algorithm is {algorithm!r}; expected one of {', '.join(ALGORITHMS)}.")
    if needs_matrix and algorithm not in LOGARITHMIC:
        raise InputError(
            f"The algorithm {algorithm} takes no {option(needs_matrix)}; only {' and '.join(LOGARITHMIC)} do."
        )
    if l1_ratio < 1 and algorithm not in ELASTIC:
        raise InputError(f"The algorithm {algorithm} has no elastic net; only {' and '.join(ELASTIC)} do.")
    return PathOptions(algorithm, float(l1_ratio), int(steps), blocks, full)
