"""Seeded reports with known effects of drugs and of pairs, for the event E."""

import numpy as np
import pandas as pd
from scipy import special

DRUGS = list("ABCDFGHJKL")


def exposures(seed, size=6000):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(rng.random((size, len(DRUGS))) < 0.15, columns=DRUGS), rng


def draw(given, ratios, rng, rate=0.02, offset=0.0):
    """A key of ``ratios`` spells the drugs that must all be there."""
    odds = sum(np.log(ratio) * given[list(term)].all(axis=1) for term, ratio in ratios.items())
    return rng.random(len(given)) < special.expit(special.logit(rate) + odds + offset)


def reports(given, case, **columns):
    names = np.array(given.columns)
    drugs = [list(names[row]) for row in given.to_numpy()]
    events = [["E"] if one else ["Other"] for one in case]
    return pd.DataFrame({"report_id": np.arange(len(given)), "drugs": drugs, "events": events, **columns})


def pairs(table):
    return set(table.drug + table.with_drug)
