"""The two piecewise-logarithmic algorithms as published: C is held fixed from one knot to the next, so exp β is linear.

Nothing corrects the error of a step. ``steps`` renews C that many times on the way to each knot, which divides the
error by about ``steps + 1``. One thing is added: a step that would take the logarithm of a number below 0 goes halfway
to that point, and C is renewed there.
"""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from pvsignal.model.jit.compiled import Floats
from pvsignal.model.lasso.points import UNBOUNDED
from pvsignal.paper.conditions import Knot
from pvsignal.paper.correction import Correction

TIE = 1e-10  # knots this close, relative to λ, are one
PATIENCE = 200  # renewals of C without reaching a knot, beyond those asked for


def backward(correction: Correction, floor: float, steps: int) -> Iterator[Knot]:
    """From the empty model down to λ = ``floor``, or to the last knot before the approximation breaks down."""
    conditions = correction.conditions
    means = conditions.expected.copy()
    beta = np.zeros(len(means))
    signs = np.zeros(len(means))
    pull = (conditions.observed - means) / conditions.weights
    level = float((pull if conditions.positive_only else np.abs(pull))[conditions.eligible].max(initial=0.0))
    yield Knot.of(level, beta)
    left = np.zeros(len(beta), bool)  # the drugs that have just left
    taken = 0  # steps since the last knot
    last = level  # that knot's
    while level > floor and taken <= steps + PATIENCE:
        drugs = np.flatnonzero(signs)
        rates = _rates(correction, beta, signs, means)
        if rates is None:
            return
        phi, psi = rates
        psi[drugs] = 0.0
        entry, entering, sign = conditions.next_entry(level, conditions.observed - means, psi * means, signs == 0, left)
        exits = _exits(beta[drugs], signs[drugs], phi)
        due = min(entry, exits.min(initial=math.inf), level - floor)
        if not due > TIE * level:
            due = 0.0
        fall = _safe(due / max(steps + 1 - taken, 1), np.append(phi, psi[conditions.eligible]))
        beta[drugs] += np.log1p(phi * fall)
        means *= 1 + psi * fall
        at_floor = level - floor <= fall + TIE * level
        level = level - fall
        if fall:
            left[:] = False
            taken = taken + 1
        if at_floor:
            level = floor
        elif fall == due and entry <= exits.min(initial=math.inf):
            signs[entering] = sign
        elif fall == due:
            leaving = drugs[exits.argmin()]
            beta[leaving] = 0.0
            signs[leaving] = 0.0
            left[leaving] = True
        means = np.where(signs != 0, conditions.observed - level * conditions.weights * signs, means)
        if fall == due and level < last:
            yield Knot.of(level, beta)
            taken = 0
            last = level


def forward(correction: Correction, start: Knot, steps: int) -> list[Knot] | None:
    """From ``start`` up to the empty model, returned with λ falling; None if the approximation breaks down on the way.

    A drug that has left never comes back.
    """
    conditions = correction.conditions
    level = start.level
    knots = [start]
    taken = 0
    beta = np.zeros(len(conditions.observed))
    beta[start.drugs] = start.beta
    while beta.any():
        drugs = np.flatnonzero(beta)
        signs = np.sign(beta)
        means = conditions.observed - level * conditions.weights * signs
        rates = _rates(correction, beta, signs, means)
        if rates is None or taken > steps + PATIENCE:
            return None
        # A drug whose p reaches 0, or all of the cases, can no longer be in the model, wherever its β has drifted to.
        room = np.where(signs > 0, means, conditions.cases - means)[drugs] / conditions.weights[drugs]
        exits = np.minimum(_exits(beta[drugs], signs[drugs], -rates[0]), room)
        due = float(exits.min())
        rise = _safe(due / max(steps + 1 - taken, 1), -rates[0])
        beta[drugs] += np.log1p(-rates[0] * rise)
        level = level + rise
        taken = taken + 1
        if rise == due:
            beta[drugs[exits <= due + TIE * level]] = 0.0
            knots.append(Knot.of(level, beta))
            taken = 0
    return knots[::-1]


def _rates(correction: Correction, beta: Floats, signs: Floats, means: Floats) -> tuple[Floats, Floats] | None:
    drugs = np.flatnonzero(signs)
    if np.abs(beta).max() < UNBOUNDED and (means[drugs] > 0).all():
        with contextlib.suppress(np.linalg.LinAlgError):
            phi, psi = correction.rates(drugs, beta[drugs], signs[drugs], means)
            return (phi, psi) if np.isfinite(phi).all() else None
    return None


def _exits(beta: Floats, signs: Floats, growth: Floats) -> Floats:
    """How long until each β is 0, when exp β grows at these relative rates."""
    return np.abs(np.divide(np.expm1(-beta), growth, out=np.full(len(beta), math.inf), where=signs * growth < 0))


def _safe(step: float, growth: Floats) -> float:
    fastest = -float(growth.min(initial=0.0))
    return step if step * fastest < 1 else 0.5 / fastest
