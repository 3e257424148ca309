"""Choosing among a few drugs where the likelihood is quadratic: each enters or leaves by a sweep (Goodnight, 1979).

In a swept matrix the last row holds each insider's β and each outsider's score, and an insider's diagonal is negative.
The last entry keeps the change in the criterion. A model is an integer with a bit for each insider.
"""

import math

import numpy as np

from pvsignal.model.jit.arrays import floats, ints, matrix
from pvsignal.model.jit.compiled import Floats, Ints, Matrix, inner_kernel, kernel

LEAST_FREE = 1e-3  # of a drug's variance: if the insiders leave less, what it seems to gain is rounding
LEAST_PIVOT = 1e-9  # the same for a drug that began as an insider, whose variance alone is not known
LEAST_FALL = 1e-6  # a smaller fall may be rounding, and following it might never end
# Where drugs that replace each other leave a comparison group without cases, the quadratic shows only this share of
# what they gain together. They are known by gaining so many times more together than apart.
UNDERSTATED = 0.5
SYNERGY = 2.0
SWEEPS_A_DRUG = 4  # a descent ends long before; the limit only guards against a cycle


@kernel
def _sweep(swept: Matrix, k: int, price: float) -> None:
    """Let drug k enter or leave."""
    pivot = swept[k, k]
    size = len(swept)
    for i in range(size):
        if i != k:
            outside = i < size - 1 and swept[i, i] >= 0
            share = swept[i, k] / pivot
            for j in range(np.uint32(size)):
                swept[i, j] -= share * swept[k, j]
            if outside and swept[i, i] < 0:  # the insiders now determine it, and rounding must not make it one of them
                swept[i, i] = 0.0
    for i in range(size):
        swept[i, k] = swept[k, i] = swept[k, i] / abs(pivot)
    swept[k, k] = -1 / pivot
    swept[size - 1, size - 1] += math.copysign(price, pivot)


@inner_kernel
def _change(pivot: float, value: float, floor: float, price: float) -> float:
    """In the criterion, if the drug with this diagonal and last entry enters or leaves."""
    if 0 <= pivot < floor:
        return math.inf
    if value < 0:  # it lowers the odds, so it may not enter and must leave
        return math.copysign(math.inf, pivot)
    return math.copysign(price, pivot) - value**2 / pivot


@kernel
def _leads_on(swept: Matrix, floors: Floats, forced: int, price: float) -> bool:
    """Whether any other move would pay after that of the drug ``forced``, if one is. It needs no whole sweep."""
    last = len(floors)
    for k in range(last):
        pivot = swept[k, k]
        value = swept[k, last]
        if forced >= 0:
            share = swept[forced, k] / swept[forced, forced]
            pivot -= share * swept[forced, k]
            value -= share * swept[forced, last]
        if k != forced and _change(pivot, value, floors[k], price) < -LEAST_FALL:
            return True
    return False


@kernel
def _model_of(swept: Matrix) -> int:
    model = 0
    for k in range(len(swept) - 1):
        model |= (swept[k, k] < 0) << k
    return model


@kernel
def _descend(swept: Matrix, floors: Floats, held: int, price: float) -> None:
    """Make the best single move until none pays, at first with ``held`` as it is."""
    last = len(floors)
    for _ in range(SWEEPS_A_DRUG * last):
        best = -1
        best_change = -LEAST_FALL
        for k in range(last):
            change = _change(swept[k, k], swept[k, last], floors[k], price)
            if change < best_change and k != held:
                best = k
                best_change = change
        if best >= 0:
            _sweep(swept, best, price)
        elif held >= 0:
            held = -1
        else:
            break


@kernel
def _copy(source: Matrix, target: Matrix) -> None:
    for i in range(len(source)):
        for j in range(np.uint32(len(source))):
            target[i, j] = source[i, j]


@kernel
def _all_in(present: Matrix, swept: Matrix, floors: Floats, price: float) -> None:
    """Let in every outsider that has an excess, and descend from there."""
    last = len(floors)
    _copy(present, swept)
    for k in range(last):
        if present[k, last] > 0 and swept[k, k] > floors[k]:
            _sweep(swept, k, price)
    _descend(swept, floors, -1, price)


@kernel
def _pays_only_together(present: Matrix, swept: Matrix, price: float) -> bool:
    """Whether the drugs that have entered gain far more than the sum of what each would alone."""
    last = len(present) - 1
    together = -swept[last, last]
    alone = 0.0
    for k in range(last):
        if present[k, k] > 0 > swept[k, k]:
            together += price
            alone += present[k, last] ** 2 / present[k, k]
    return together > SYNERGY * alone


@kernel
def other_minima(present: Matrix, price: float) -> tuple[Ints, Floats, Matrix]:
    """The local minima that are reached by forcing each drug in or out, and by letting all in.

    Return their models, their changes in the criterion and their β. The change is infinite for one that is not new.
    """
    last = len(present) - 1
    own = _model_of(present)
    floors = floats(last, LEAST_PIVOT)
    for k in range(last):
        if present[k, k] > 0:
            floors[k] = LEAST_FREE * present[k, k]
    starts = last + 2
    models = ints(starts, own)
    changes = floats(starts, math.inf)
    beta = matrix(starts, last)
    swept = matrix(last + 1, last + 1)
    settled = not _leads_on(present, floors, -1, price)

    for start in range(starts):
        if start < last:
            if settled and not _leads_on(present, floors, start, price):
                continue
            _copy(present, swept)
            _sweep(swept, start, price)
            _descend(swept, floors, start, price)
        elif start == last:
            _all_in(present, swept, floors, price)
        else:
            _all_in(present, swept, floors, UNDERSTATED * price)
            if not _pays_only_together(present, swept, UNDERSTATED * price):
                continue
            swept[last, last] = max(swept[last, last], 0.0)  # so that it waits behind those that pay in full

        models[start] = _model_of(swept)
        moved = models[start] ^ own
        is_new = moved & (moved - 1) != 0  # two bits or more: single moves have been tried exactly
        for earlier in range(start):
            if models[earlier] == models[start] and changes[earlier] < swept[last, last] + LEAST_FALL:
                is_new = False
        if is_new:
            changes[start] = swept[last, last]
        for k in range(last):
            beta[start, k] = swept[k, last]
    return models, changes, beta
