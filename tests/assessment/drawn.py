"""Simulated reports with every field that an assessment reads, and the same patients as one row each for pandas.

A raises the odds of E, more so in women. Its cases begin later, are more often serious, and many have the lot L0.
"""

import numpy as np
import pandas as pd
from scipy import special

from pvsignal import Settings

KEPT = Settings(duplicates="keep")  # alike by chance, a few would be merged, and pandas would count otherwise


def patients(seed=0, size=6000):
    rng = np.random.default_rng(seed)
    drug = rng.choice(list("ABCDEF"), size)
    sex = rng.choice(["F", "M"], size)
    case = rng.random(size) < special.expit(-3.3 + (drug == "A") * np.where(sex == "F", 2.6, 1.2))
    ours = case & (drug == "A")
    received = pd.Timestamp("2019-01-01") + pd.to_timedelta(rng.integers(0, 1095, size), "D")
    return pd.DataFrame(
        {
            "report_id": [f"r{number:04}" for number in range(size)],
            "drug": drug,
            "companion": np.where(rng.random(size) < 0.3, np.where(drug == "A", "G", "A"), None),
            "event": np.where(case, rng.choice(["E", "E2"], size, p=[0.8, 0.2]), rng.choice(["X", "Y"], size)),
            "sex": sex,
            "age": rng.integers(18, 90, size),
            "received": received,
            "event_date": received - pd.to_timedelta(np.where(rng.random(size) < 0.1, 500, 20), "D"),
            "onset_days": np.floor(np.where(ours, 14 * rng.weibull(2.5, size), 6 * rng.weibull(0.7, size))),
            "serious": np.where(rng.random(size) < np.where(ours, 0.8, 0.3), "yes", "no"),
            "lot": np.where(ours & (rng.random(size) < 0.3), "L0", [f"L{n}" for n in rng.integers(0, 20, size)]),
            "dechallenge": rng.choice(["positive", "negative", None], size),
            "narrative": [f"Story of patient {number}." for number in range(size)],
        }
    )


def as_reported(frame):
    """A row for each drug. A companion is concomitant, and has a lot and a dechallenge that are not the suspect's."""
    suspects = frame.drop(columns="companion").assign(role="suspect")
    with_one = frame.dropna(subset="companion")
    companions = with_one.assign(drug=with_one.companion, role="concomitant", lot="other", dechallenge=None)
    return pd.concat([suspects, companions.drop(columns="companion")], ignore_index=True)
