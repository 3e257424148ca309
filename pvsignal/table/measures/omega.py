"""Ω, the usual measure of two drugs and one event (Norén, Sundberg, Bate and Edwards, 2008). It knows no third drug."""

import numpy as np
from scipy import special

from pvsignal.table.measures.ebgm import Floats


def omega(cases: Floats, reports: Floats) -> tuple[Floats, Floats, Floats]:
    """The expected cases with both drugs, Ω, and its lower 95% bound from the gamma posterior.

    A row has the groups with both drugs, the first alone, the second alone and neither. The odds that each drug adds
    are expected to add up, and a drug that seems to lower them, or is never alone, adds nothing.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        _, first, second, neither = (cases / (reports - cases).clip(0)).T
        odds = np.where(np.isinf(neither), np.inf, np.fmax(first, neither) + np.fmax(second, neither) - neither)
    expected = reports[:, 0] * (1 - 1 / (1 + odds))
    shape = cases[:, 0] + 0.5
    shapes, which = np.unique(shape, return_inverse=True)
    low = special.gammaincinv(shapes, 0.025)[which]
    return expected, np.log2(shape / (expected + 0.5)), np.log2(low / (expected + 0.5))
